"""Data with a known truth, for examples, tests and studies."""

from pyctrex.datasets.example import Gauss_data
from pyctrex.datasets.simulated import Dataset, doa_snapshot, sparse_regression
from pyctrex.selector.blocks.circular import generate_ccg_data

__all__ = ["Dataset", "Gauss_data", "doa_snapshot", "generate_ccg_data", "sparse_regression"]

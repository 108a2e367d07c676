"""Simulation studies: data with a known truth, a Monte Carlo runner, the paper's baselines."""

from pyctrex.datasets.simulated import Dataset, doa_snapshot, sparse_regression
from pyctrex.studies.baselines.adaptive import aen, alasso, saen
from pyctrex.studies.baselines.knockoffs import KnockoffResult, cknock
from pyctrex.studies.baselines.order import gic_order
from pyctrex.studies.paper.figures import plot_doa_study, plot_regression_study
from pyctrex.studies.paper.recoveries import format_recoveries
from pyctrex.studies.runner import monte_carlo
from pyctrex.studies.scores import score_selection
from pyctrex.studies.study_result import StudyResult
from pyctrex.studies.tables import read_table, write_table

__all__ = [
    "Dataset",
    "KnockoffResult",
    "StudyResult",
    "aen",
    "alasso",
    "cknock",
    "doa_snapshot",
    "format_recoveries",
    "gic_order",
    "monte_carlo",
    "plot_doa_study",
    "plot_regression_study",
    "read_table",
    "saen",
    "score_selection",
    "sparse_regression",
    "write_table",
]

"""Data for examples, tests and studies: simulated with a known truth, or measured.

A ``fetch_*`` function downloads a measured data set once, from its public repository at a fixed
commit, and checks its hash. It takes the arguments of ``Where``, and returns a ``MeasuredData``.
"""

from pyctrex.datasets.arrays import (
    fetch_infrasound,
    fetch_lofar,
    fetch_office,
    fetch_radar_frame,
    fetch_radar_snapshot,
)
from pyctrex.datasets.download import MeasuredData, Where
from pyctrex.datasets.example import Gauss_data
from pyctrex.datasets.gps import fetch_gps, gps_replica
from pyctrex.datasets.regressions import fetch_amplifier, fetch_hiv, fetch_riboflavin
from pyctrex.datasets.simulated import Dataset, doa_snapshot, sparse_regression
from pyctrex.datasets.time_series import (
    fetch_beam,
    fetch_brain_spectrum,
    fetch_planets,
    fetch_speech,
    fetch_tides,
)
from pyctrex.selector.blocks.circular import generate_ccg_data

__all__ = [
    "Dataset",
    "Gauss_data",
    "MeasuredData",
    "Where",
    "doa_snapshot",
    "fetch_amplifier",
    "fetch_beam",
    "fetch_brain_spectrum",
    "fetch_gps",
    "fetch_hiv",
    "fetch_infrasound",
    "fetch_lofar",
    "fetch_office",
    "fetch_planets",
    "fetch_radar_frame",
    "fetch_radar_snapshot",
    "fetch_riboflavin",
    "fetch_speech",
    "fetch_tides",
    "generate_ccg_data",
    "gps_replica",
    "sparse_regression",
]

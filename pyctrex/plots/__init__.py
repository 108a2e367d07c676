"""Pictures of a T-LARS path and of a selection. Each function takes and returns an Axes."""

from pyctrex.plots.lars_path import plot_path
from pyctrex.plots.voting import plot_calibration, plot_votes

__all__ = ["plot_calibration", "plot_path", "plot_votes"]

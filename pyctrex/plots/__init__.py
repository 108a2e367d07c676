"""Pictures of a T-LARS path and of a selection. Each function takes and returns an Axes."""

from pyctrex.lars.plotting import plot_path
from pyctrex.selector.plotting import plot_calibration, plot_votes

__all__ = ["plot_calibration", "plot_path", "plot_votes"]

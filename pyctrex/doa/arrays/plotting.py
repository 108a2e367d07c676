"""The picture of an array."""

import numpy as np
from matplotlib.axes import Axes

from pyctrex._utils.numerics import FloatArray
from pyctrex._utils.style import BLUE, as_axes


def plot_geometry(positions: FloatArray, ax: Axes | None) -> Axes:
    """Draw the sensors from above, or from the side that shows more; colour is the third axis."""
    ax = as_axes(ax, figsize=(5.5, 4.5))
    spreads = np.ptp(positions, axis=0)
    hidden = 2 if spreads[2] <= 10 * spreads[:2].min() else int(spreads[:2].argmin())
    shown = [axis for axis in range(3) if axis != hidden]
    places = positions[:, shown]
    if spreads[hidden] > 0.02 * spreads.max():
        dots = ax.scatter(places[:, 0], places[:, 1], c=positions[:, hidden])
        ax.figure.colorbar(dots, ax=ax, label=f"{'xyz'[hidden]} (m)")
    else:
        ax.scatter(*places.T, color=BLUE)
    for channel, (x, y) in enumerate(places if len(places) <= 64 else []):
        ax.annotate(str(channel), (x, y), (3, 3), textcoords="offset points", fontsize=8)
    ax.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    return ax

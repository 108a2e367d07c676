"""The picture of a direction-finding result."""

import numpy as np
from matplotlib.axes import Axes

from pyctrex._utils.numerics import ComplexArray, FloatArray, squared_norms
from pyctrex.doa.arrays import SensorArray, manifold_of
from pyctrex.doa.result import DOAResult
from pyctrex.doa.snapshots import compress
from pyctrex.plots.style import BLUE, VERMILION, as_axes


def plot_sources(result: DOAResult, snapshots: ComplexArray, ax: Axes | None) -> Axes:
    """Draw the sources over the spectrum of (M, N) snapshots in which 0 dB is the strongest."""
    ax = as_axes(ax, figsize=(8, 4))
    angles, spectrum = _beamformer(result.array, snapshots)
    if not result.angles.size and snapshots.any():
        spectrum -= spectrum.max()
    floor = min(-40, result.power_db.min(initial=0) - 10, -(result.dynamic_range_db or 0) - 5)
    ax.plot(angles, spectrum, color=BLUE, linewidth=1, label="beamformer")
    ax.vlines(result.angles, floor, result.power_db, color=VERMILION, linewidth=1.2)
    label = f"sources at target FDR {result.tFDR:g}" if result.angles.size else "no source found"
    ax.plot(result.angles, result.power_db, "o", color=VERMILION, label=label, clip_on=False)
    if result.dynamic_range_db is not None:
        ax.axhline(-result.dynamic_range_db, color="#666666", linestyle="--", label="dynamic range")
    ax.set(
        xlim=(result.angles.min(initial=angles[0]), result.angles.max(initial=angles[-1])),
        ylim=(floor, max(spectrum.max(), 0) - 0.2 * floor),
        xlabel=f"angle ({result.array.label})" if result.array.unit else result.array.label,
        ylabel="power relative to the strongest (dB)",
    )
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax


def _beamformer(array: SensorArray, snapshots: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Return angles and the mean delay-and-sum power there, in decibels."""
    manifold = manifold_of(array)
    steps = np.linspace(0, manifold.edges.size - 1, max(1000, 4 * manifold.edges.size))
    angles = manifold.to_angles(np.interp(steps, np.arange(manifold.edges.size), manifold.edges))
    columns = compress(snapshots)
    blocks = np.array_split(angles, angles.size // 500)
    power = np.concatenate([squared_norms(array.steering(b).conj().T @ columns) for b in blocks])
    return angles, 10 * np.log10(np.maximum(power / snapshots.shape[1], 1e-30))

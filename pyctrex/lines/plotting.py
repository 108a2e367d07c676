"""The picture of a `LinesResult`."""

import numpy as np
from matplotlib.axes import Axes

from pyctrex._utils.style import BLUE, GREY, PALE, VERMILION, as_axes
from pyctrex.lines.result import LinesResult


def plot_lines(result: LinesResult, ax: Axes | None = None) -> Axes:
    """Draw the mean of the channels' spectra and floors, with each line at its own height."""
    ax, places = as_axes(ax), result.spectrum_frequencies
    spectrum, floor = (
        10 * np.log10(values.reshape(len(places), -1).mean(axis=1).clip(1e-300))
        for values in (result.spectrum, result.noise_floor)
    )
    channels = result.spectrum.size // len(places)
    feet = np.interp(result.frequencies, places, floor)
    tops = feet + result.snr_db - 10 * np.log10(channels)
    ax.plot(places, spectrum, color=GREY, linewidth=0.6, label="Periodogram")
    ax.plot(places, floor, color=VERMILION, label="Noise floor")
    ax.vlines(result.frequencies, feet, tops, color=BLUE, linewidth=0.8)
    ax.plot(result.frequencies, tops, "o", color=BLUE, markersize=4, label="Lines")
    if (named := ~np.isnan(result.aliases)).any():
        ax.plot(
            result.aliases[named],
            tops[named],
            "o",
            color=BLUE,
            markersize=4,
            fillstyle="none",
            label="Aliases",
        )
    low, high = floor.min() - 15, max(spectrum.max(), floor.max(), *tops)
    ax.grid(axis="y", color=PALE)
    ax.set(
        xlim=result.band,
        ylim=(low, high + 0.15 * (high - low)),
        xlabel="Frequency" + " (cycles per sample)" * (not result._has_unit),
        ylabel="Spectral density (dB)",
        title=result._headline(),
    )
    ax.legend(loc="upper center", ncols=4, frameon=False, fontsize="small")
    return ax

"""The peaks of a residual's spectrum that deserve a place in the fit."""

import numpy as np
from scipy.special import gammainccinv

from pyctrex._utils.numerics import ComplexArray, FloatArray, IntArray, squared
from pyctrex.lines.fitting import frequencies, widths
from pyctrex.lines.floor import SMOOTH, block_size, rough_floor
from pyctrex.lines.groups import CORE
from pyctrex.lines.spectrum import Spectrum, chances

ODDS = 20  # one frequency fits clearly better than another if it is this many times as likely
_TRIES = 3  # a peak that is still there after so many poles were put on it is left to the floor
_MOST_PEAKS = 1000  # that are compared with one another at a time


Peaks = tuple[ComplexArray, FloatArray, FloatArray]  # poles, and (channels, ·) energies and floors


def next_peaks(
    spectrum: Spectrum, level: float, band: tuple[float, float], tried: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    """Return the poles of peaks with a p-value below `level`, highest first, and their floors.

    The fit that follows decides which of them are lines. Poles were put on `tried` before.
    """
    for find in (_over_rough_floor, _over_floor):
        poles, floors = _promising(spectrum, find(spectrum, level), level, band)
        distances = spectrum.sampling.apart(frequencies(poles), frequencies(tried))
        fresh = (distances < widths(poles)[:, None] / 2).sum(axis=1) < _TRIES
        if fresh.any():
            break
    return poles[fresh], floors[fresh]


def _over_rough_floor(spectrum: Spectrum, level: float) -> Peaks:
    """Return the peaks that stand above the median of the bins around them.

    Broad modes fill the spectrum and hide one another, but they die away. So for them the floor
    is read from the middle of the record.
    """
    sampling, floor, stride = spectrum.sampling, spectrum.rough, spectrum.sampling.oversampling
    found = [_above(spectrum, spectrum.powers[0], floor, stride, 0, level)]
    if spectrum.fit.model.damped:
        bins = sampling.bins(squared(sampling.scan(spectrum.residual, sampling.taper)))
        floor = (
            rough_floor(bins + spectrum.rounding, spectrum.weights, block_size(sampling))
            / spectrum.weights.max()
        )
    for decay, power in zip(spectrum.decays[1:], spectrum.powers[1:], strict=True):
        found.append(_above(spectrum, power, floor, stride, decay, level))
    poles, energies, floors = (np.concatenate(x, axis=-1) for x in zip(*found, strict=True))
    return poles, energies, floors


def _over_floor(spectrum: Spectrum, level: float) -> Peaks:
    """Return the steady peaks above the floor proper, which follows slopes that medians do not."""
    sampling = spectrum.sampling
    stride = sampling.oversampling * (1 + len(spectrum.weights) // _MOST_PEAKS)
    places = sampling.frequencies[::stride] + sampling.step * (stride - 1) / 2
    floor = np.array([floor.at(places)[0] for floor in spectrum.floors])
    return _above(spectrum, spectrum.powers[0], floor, stride, 0, level)


def _above(
    spectrum: Spectrum,
    power: FloatArray,
    floor: FloatArray,
    stride: int,
    decay: float,
    level: float,
) -> Peaks:
    # Between two points of the scan a peak may be a fifth higher than at either.
    bar = 0.8 * gammainccinv(len(power), level)
    ratios = power / floor.repeat(stride, axis=1)[:, : power.shape[1]]
    places = np.flatnonzero(ratios.sum(axis=0) > bar)
    return _summits(spectrum, power, places, floor[:, places // stride], decay)


def _promising(
    spectrum: Spectrum, peaks: Peaks, level: float, band: tuple[float, float]
) -> tuple[ComplexArray, FloatArray]:
    """Keep the peaks that are neither noise, nor a line's skirt, nor a higher peak's leakage."""
    sampling, fit = spectrum.sampling, spectrum.fit
    poles, energies, floors = peaks
    # Outside the band a peak matters only if it leaks into it, or into the floor around it.
    beyond = sampling.beyond(frequencies(poles), band)
    leak = np.maximum(beyond / SMOOTH / widths(poles), 1) ** -2
    surprise = (energies / floors).sum(axis=0) * np.minimum(leak + sampling.side_lobe**2, 1)
    passing = np.flatnonzero(chances(fit.model, surprise, len(floors)) < level)
    # Of two aliases that fit about equally well, the one within the band comes first.
    totals = energies.sum(axis=0) - (beyond > 0) * np.log(ODDS) * floors.mean(axis=0)
    order = passing[np.argsort(-totals[passing], kind="stable")][:_MOST_PEAKS]
    poles, energies, floors = poles[order], energies[:, order], floors[:, order]

    # Within a line's core a peak may be a second line, which only a fit can tell.
    distances = sampling.apart(frequencies(poles), frequencies(fit.poles))
    outside = (distances > CORE * widths(fit.poles)).all(axis=1, keepdims=True)
    floors_here = floors + spectrum.skirts(frequencies(poles), np.asarray(outside))
    repetition = spectrum.repetition(poles)
    surprise = (energies / floors_here).sum(axis=0) / repetition
    clear = chances(fit.model, surprise, len(floors) / repetition) < level
    poles, floors, heights = poles[clear], floors[:, clear], np.sqrt(energies[:, clear].sum(axis=0))

    # A peak waits for the next round unless it is twice what a higher one can leak into it.
    spans, distances = widths(poles), sampling.apart(frequencies(poles), frequencies(poles))
    leaks = np.sqrt(spans * spans[:, None]) / np.maximum(2 * distances, 1e-9)
    # A line's misfit shows on both sides of it, and one more pole may take up both.
    leaks[distances < 2 * CORE * np.minimum(spans, spans[:, None])] = 1
    leaks = np.tril(np.minimum(leaks + sampling.side_lobe, 1), -1) * heights
    own = heights > 2 * leaks.max(axis=1, initial=0)
    return poles[own], floors[:, own].min(axis=0)


def _summits(
    spectrum: Spectrum, power: FloatArray, places: IntArray, floors: FloatArray, decay: float
) -> Peaks:
    """Return the poles, energies and floors of the local maxima among points of the scan."""
    sampling = spectrum.sampling
    centres = sampling.frequencies[places]
    around = power[:, sampling.index(centres + sampling.step * np.arange(-1, 2)[:, None])]
    left, middle, right = np.sqrt((around / floors[:, None]).sum(axis=0))
    top = (middle > left) & (middle >= right)
    left, middle, right = left[top], middle[top], right[top]
    shift = (right - left) / (2 * middle - left - right) / 2
    centres = centres[top] + shift * sampling.step
    if sampling.real:  # at either end the sine vanishes, and a pole could not move away
        centres = centres.clip(sampling.limits[0] + 0.25, sampling.limits[1] - 0.25)
    energies = around[:, 1, top] * (1 + shift * (right - left) / (4 * middle)) ** 2
    return 2j * np.pi * centres - decay, energies, floors[:, top]

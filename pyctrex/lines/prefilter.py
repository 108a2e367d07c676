"""A filter for noise so steep that its strong parts leak over its weak ones.

An exponential leaves a filter as the same exponential, with another amplitude. So the search runs
on the filtered samples as on any others, without the few that the filter needs to start.
"""

import numpy as np
from scipy.linalg import solve_toeplitz

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, squared
from pyctrex.lines.fitting import LineModel, frequencies, known_rows
from pyctrex.lines.floor import SMOOTH, rough_floor
from pyctrex.lines.record import MIN_SAMPLES
from pyctrex.lines.sampling import Sampling
from pyctrex.lines.spectrum import Spectrum

_ORDERS = (1, 2, 4, 8, 16, 32)
_LEAKY = 1.5  # the factor by which leakage may raise the floor, in a tenth of the band


class Prefilter:
    """A filter with the given taps, for samples on a lattice. With one tap it does nothing.

    The filtered samples have a `sampling` of their own, which starts at the time `delay` and lasts
    for `duration`.
    """

    def __init__(self, source: Sampling, taps: Array) -> None:
        self.taps, self.sampling, self.delay, self.duration = taps, source, 0.0, 1.0
        self._lags = np.arange(len(taps)) / (source.length or 1)
        if order := len(taps) - 1:
            self._rows = _following(source, order)
            slots = source.slots[self._rows]
            length = int(slots[-1] - slots[0]) + 1
            self.delay, self.duration = source.times[self._rows[0]], length * self._lags[1]
            limits = (0.0 if source.real else -length / 2, length / 2)
            self.sampling = Sampling((slots - slots[0]) / length, source.real, limits, length)

    def apply(self, signals: Array) -> Array:
        """Filter some rows."""
        return np.asarray(
            sum(tap * signals[:, self._rows - lag] for lag, tap in enumerate(self.taps))
        )

    def model(self, model: LineModel) -> LineModel:
        """Return a model of the filtered signals."""
        known = known_rows(self.apply(model.known), self.sampling.real)
        return LineModel(self.sampling, self.apply(model.signals), known, model.damped)

    def response(self, poles: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the factor on a line's amplitude at the start, and its logarithm's slope."""
        shifts = self.delay - self._lags
        terms = self.taps * np.exp(poles[:, None] * shifts)
        return terms.sum(axis=1), terms @ shifts / terms.sum(axis=1)


def against_leakage(spectrum: Spectrum) -> Prefilter | None:
    """Return the shortest filter that ends the leakage in a residual, if it has any."""
    sampling = spectrum.sampling
    places = np.linspace(*sampling.limits, 256)
    floors = np.array([floor.at(places)[0] for floor in spectrum.floors])
    # Leakage is at most about 1 / n of the strongest part of the floor.
    is_steep = (floors.max(axis=1) > np.sqrt(len(sampling.times)) * floors.min(axis=1)).any()
    if sampling.length is None or not is_steep:
        return None
    if _leakage(sampling, spectrum.residual, spectrum.rounding)[0] < _LEAKY:
        return None
    # The slowest lines may well be drift, which the filter is to remove.
    fit, slow = spectrum.fit, SMOOTH / 4
    noise = spectrum.residual + fit.mixing @ fit.signal(np.abs(frequencies(fit.poles)) < slow)
    least, bins = _leakage(sampling, noise, spectrum.rounding)
    places = sampling.frequencies[:: sampling.oversampling]
    # Medians keep the filter from notching lines that the leakage has hidden so far, and make it
    # err on the quiet side at a sharp edge. Only drift is too narrow for them.
    bins = np.where(np.abs(places) < 2 * slow, bins, rough_floor(bins))
    shape = (bins / bins.mean(axis=1, keepdims=True)).mean(axis=0)
    cycles = places / sampling.length
    lags = np.array([shape @ np.exp(2j * np.pi * lag * cycles) for lag in range(_ORDERS[-1] + 1)])
    lags = lags.real if sampling.real else lags
    lags[0] *= 1 + 1e-12
    best = None
    for order in _ORDERS:
        kept = len(_following(sampling, order)) - len(spectrum.fit.model.known)
        if least < _LEAKY or kept < max(7 / 8 * len(sampling.times), MIN_SAMPLES):
            break
        taps = np.append(1, -solve_toeplitz(lags[:order], lags[1 : order + 1]))
        tried = Prefilter(sampling, taps)
        leakage, _ = _leakage(tried.sampling, tried.apply(noise), spectrum.rounding)
        if leakage < max(least / _LEAKY, _LEAKY):
            least, best = leakage, tried
    return best


def _following(sampling: Sampling, order: int) -> Array:
    """Return the samples that follow so many others without a gap."""
    return order + np.flatnonzero(sampling.slots[order:] - sampling.slots[:-order] == order)


def _leakage(sampling: Sampling, residual: Array, rounding: FloatArray) -> tuple[float, FloatArray]:
    """Return how far the floor lies above that of a tapered periodogram, and that periodogram."""
    edges = np.flatnonzero(np.diff(sampling.slots, prepend=-2, append=-2) != 1)
    lengths = np.diff(edges)
    steps = np.arange(len(sampling.slots)) - edges[:-1].repeat(lengths)
    taper = np.sin(np.pi * (steps + 0.5) / lengths.repeat(lengths)) ** 2
    plain, tapered = (
        sampling.bins(squared(sampling.scan(residual, each))) + rounding for each in (None, taper)
    )
    return float(np.quantile(rough_floor(plain) / rough_floor(tapered), 0.9)), tapered

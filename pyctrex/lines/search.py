"""The search: fit every promising peak, then drop what the calibrated vote does not keep."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, ComplexArray, FloatArray, IntArray, squared
from pyctrex.lines.fitting import Fit, Model, frequencies, widths
from pyctrex.lines.groups import group, overlaps
from pyctrex.lines.peaks import Peaks, highest_mode, over_floor, over_rough_floor, promising
from pyctrex.lines.spectrum import RING_WORTH, Spectrum, p_values
from pyctrex.selector.rank_votes import count_selected

# Poles move until a step gains less than this share of a cell's noise, or for so many steps.
_ROUGH, _FINE = (0.3, 8), (0.01, 25)
# What is not reported stays in the fit if noise would feign it once in so many recordings.
_CERTAIN = 1 / 100
_PATIENCE = 5  # so many broad modes are fitted on trial, as they may hide one another
_TRIES = 3  # a peak that is still there after so many poles were put on it is left to the floor


@dataclass(frozen=True)
class Settings:
    """What a search is told. `band` is in cycles over the record."""

    target: float
    band: tuple[float, float]
    white: bool
    K: int
    max_lines: int
    seed: int
    rounding: FloatArray  # for each channel, the energy that rounding may have put into one line


class Found(NamedTuple):
    """The end of a search. Each group of poles is one line."""

    fit: Fit
    spectrum: Spectrum  # of the fit before its last, small move
    noise: FloatArray  # (channels, K)
    labels: IntArray  # (K,) the group of each pole
    leads: IntArray  # (G,) the strongest pole of each group
    inside: BoolArray  # (G,) whether it is a line within the band
    limit: int | None  # the number of poles at which the search ended early
    periodogram: FloatArray  # of the model's own channels, before any line was taken


def search(model: Model, settings: Settings) -> Found:
    """Return the lines that the vote selects."""
    empty = Fit(model, np.empty(0, complex), np.eye(len(model.signals)))
    spectrum = Spectrum(empty, settings.white, settings.rounding)
    periodogram = spectrum.powers[0]
    spectrum, limit = _grow(spectrum, settings)
    while True:
        fit = spectrum.fit
        if not len(fit.poles):
            none = np.empty(0, np.intp)
            return Found(fit, spectrum, fit.energies, none, none, none > 0, limit, periodogram)
        noise, worth = spectrum.noise()
        labels = group(fit, noise)
        alone = _p_values(spectrum, fit.gains(np.arange(len(labels))[:, None]), noise, worth)
        p, leads = _judge_groups(spectrum, labels, noise, worth)
        inside = within(model, fit.poles[leads], settings.band)
        inside &= ~is_background(model, fit.poles[leads])
        kept = p * np.ptp(model.sampling.limits) < _CERTAIN
        kept[inside] = _vote(p[inside], settings)
        failing = ~kept[labels] | (alone > _level(settings.band, settings.target, len(p)))
        # Of poles that can stand in for each other, only the weakest goes at a time.
        rank = np.argsort(np.argsort(alone, kind="stable"))
        failing &= ~(_rivals(fit) & failing & (rank > rank[:, None])).any(axis=1)
        tolerance = _FINE[0] * noise.min(axis=0)[~failing]
        smaller = Fit(model, fit.poles[~failing], _mixing(spectrum)) if failing.any() else fit
        smaller = smaller.refined(tolerance, _FINE[1])
        if not failing.any():
            return Found(smaller, spectrum, noise, labels, leads, inside, limit, periodogram)
        spectrum = Spectrum(smaller, settings.white, settings.rounding)


def _grow(spectrum: Spectrum, settings: Settings) -> tuple[Spectrum, int | None]:
    """Add peaks round by round until none is left, or a limit is reached, which is returned."""
    fit, model = spectrum.fit, spectrum.fit.model
    sampling, channels = model.sampling, len(model.signals)
    # Half of the samples' degrees of freedom stay with the noise.
    room = (len(sampling.times) - len(model.known)) * (2 - sampling.real) // (6 + 2 * model.damped)
    most = min(settings.max_lines, room)
    tried, floors = np.empty(0, complex), np.empty(0)
    patience = _PATIENCE * model.damped
    while True:
        if channels > 1:
            fit = Fit(model, fit.poles, _mixing(spectrum))
            spectrum = Spectrum(fit, settings.white, settings.rounding)
        level = _level(settings.band, settings.target, len(fit.poles))
        peaks, under = _fresh(spectrum, over_rough_floor(spectrum, level), level, tried)
        if not peaks.size:
            peaks, under = _fresh(spectrum, over_floor(spectrum, level), level, tried)
        if not peaks.size and patience:
            peaks, under = _fresh(spectrum, highest_mode(spectrum), level, tried)
            patience -= 1
        if not peaks.size or (left := most - len(fit.poles)) <= 0:
            return spectrum, most if peaks.size else None
        tried, floors = np.append(tried, peaks[:left]), np.append(floors, under[:left])
        fit = Fit(model, np.append(fit.poles, peaks[:left]), fit.mixing)
        floors = np.minimum(
            floors, np.median(spectrum.cells[:, :: 1 + len(spectrum.weights) // 999])
        )
        fit = fit.refined(_ROUGH[0] * floors, _ROUGH[1])
        spectrum = Spectrum(fit, settings.white, settings.rounding)


def _fresh(
    spectrum: Spectrum, peaks: Peaks, level: float, tried: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    poles, floors = promising(spectrum, peaks, level)
    near = (
        spectrum.sampling.apart(frequencies(poles), frequencies(tried)) < widths(poles)[:, None] / 2
    )
    fresh = near.sum(axis=1) < _TRIES
    return poles[fresh], floors[fresh]


def _level(band: tuple[float, float], target: float, count: int) -> float:
    """Return a p-value that the vote would not pass beside `count` lines, with room to spare."""
    return min((2 + min(target, 0.2) * count) / max(band[1] - band[0], 1), 0.1)


def _mixing(spectrum: Spectrum) -> Array:
    """Return the matrix that takes the channels to their noise's principal axes, at like levels."""
    fit, sampling = spectrum.fit, spectrum.sampling
    if len(fit.residual) == 1:
        return fit.mixing
    cells = sampling.scan(fit.residual)[:, :: sampling.oversampling]

    def levelled(mixing: Array) -> Array:
        levels = np.median(squared(mixing @ cells), axis=1, keepdims=True)
        return np.asarray(
            mixing / np.sqrt(levels + 1e-24 * squared(mixing).sum(axis=1, keepdims=True))
        )

    mixing = levelled(np.eye(len(cells)))
    if not _can_rotate(fit.model):
        return mixing
    scaled = mixing @ fit.residual
    return levelled(np.linalg.eigh(scaled @ scaled.conj().T)[1].conj().T @ mixing)


def _can_rotate(model: Model) -> bool:
    """Tell whether there are enough samples to estimate the covariance of the channels."""
    return 8 * len(model.signals) <= len(model.sampling.times)


def _p_values(
    spectrum: Spectrum,
    gains: FloatArray,
    noise: FloatArray,
    worth: FloatArray,
    leads: Array | slice = slice(None),
) -> FloatArray:
    """Return the p-values of (channels, ·) gains over floors that are worth so many cells."""
    model, channels = spectrum.fit.model, len(gains)
    # Axes that were fitted to the residual make it look quieter than it is (Hotelling).
    share = 1 - _can_rotate(model) * (channels - 1) / len(model.sampling.times)
    # The ratio to an estimated floor follows an F law, which this makes exponential.
    surprise = (worth * np.log1p(share * gains / noise / worth)).sum(axis=0)
    repetition = spectrum.repetition(spectrum.fit.poles[leads])
    return p_values(model, surprise / repetition, channels / repetition)


def _judge_groups(
    spectrum: Spectrum, labels: IntArray, noise: FloatArray, worth: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Return each group's p-value, and its strongest pole."""
    fit = spectrum.fit
    members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    own = spectrum.energies.sum(axis=0)
    leads = np.array([lines[own[lines].argmax()] for lines in members])
    gains = np.hstack([fit.gains(lines[None]) for lines in members])
    shared = overlaps(fit)
    energies = np.array([shared[np.ix_(lines, lines)].sum() for lines in members])
    places = frequencies(fit.poles[leads])
    skirts = spectrum.skirts(places, energies[labels] > energies[:, None])
    noise, worth = noise[:, leads], worth[:, leads]
    worth = np.where(skirts > noise, np.minimum(worth, RING_WORTH), worth)
    p = _p_values(spectrum, gains, np.maximum(noise, skirts), worth, leads)
    return p, leads


def within(model: Model, poles: ComplexArray, band: tuple[float, float]) -> BoolArray:
    """Mark the poles whose frequencies lie in the band."""
    above = frequencies(poles) - band[0]
    if model.sampling.period:
        above %= model.sampling.period
    return (above >= 0) & (above <= (band[1] - band[0]) * (1 + 1e-12))


def is_background(model: Model, poles: ComplexArray) -> BoolArray:
    """Mark the poles that do not ring: trends, and the transients at the start."""
    is_slow = model.sampling.real & (2 * frequencies(poles) < widths(poles))
    return np.asarray(is_slow | (model.damped & (-poles.real >= model.most_decay)))


def _vote(p: FloatArray, settings: Settings) -> BoolArray:
    """Mark the p-values that CT-Rex's vote selects, with a variable for each cell of the band."""
    order = np.argsort(p, kind="stable")
    cells = max(round(settings.band[1] - settings.band[0]), 1)
    rng = np.random.default_rng(settings.seed)
    [count] = count_selected(
        p[order][None], np.array([len(p)]), cells, settings.target, settings.K, rng
    )
    return np.argsort(order) < count


def _rivals(fit: Fit) -> BoolArray:
    """Mark the pairs of poles whose amplitudes are correlated by more than 0.3."""
    count, scales = len(fit.poles), np.sqrt(fit.inverse.diagonal())
    squares = (fit.inverse / scales / scales[:, None]) ** 2
    return np.asarray(squares.reshape(2, count, 2, count).sum(axis=(0, 2)) > 2 * 0.3**2)

"""The spectrum of a fit's residual, and the chance that noise feigns a line in it."""

from functools import cached_property

import numpy as np
from scipy.special import gammaincc

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, squared
from pyctrex.lines.fitting import BROAD, LineFit, LineModel, frequencies, widths
from pyctrex.lines.floor import SMOOTH, Floor, bin_weights, block_size, rough_floor

# The surroundings of a line are read at these multiples of its width.
_RING = np.array([side * step for side in (-1, 1) for step in range(1, 9)])
# A median of the ring is as precise as the mean of ln²2 times as many bins.
_RING_WORTH = len(_RING) * np.log(2) ** 2
# The misfit of a line is taken to be at most this share of its energy in any bin beside it: a
# change of a tenth in amplitude, or a phase that wanders by 0.2 radians over the record.
MISFIT = 1e-3


def ladder(model: LineModel) -> FloatArray:
    """Return the decays that are scanned. A mode between two of them keeps 93% of its energy."""
    steps = int(np.log(model.most_decay) / np.log(3)) if model.damped else 0
    return np.append(0, 3.0 ** np.arange(1, steps + 1))


def chances(model: LineModel, surprise: FloatArray, channels: FloatArray | int) -> FloatArray:
    """Return how many peaks of noise in one bin are expected to be as high as these.

    `surprise` is a sum of unit exponentials, one for each channel. A peak may lie anywhere in its
    bin, which Rice's formula counts, and have any decay, which adds the Euler characteristic of
    a field over frequency and decay (Worsley, Advances in Applied Probability 26, 1994).
    """
    looks = np.sqrt(4 * np.pi * model.sampling.variance * surprise) + 0.77 * model.damped * surprise
    return np.asarray(np.minimum(np.maximum(looks, 1) * gammaincc(channels, surprise), 1))


class Spectrum:
    """What a fit leaves, in its mixed channels.

    Attributes
    ----------
    powers : list of ndarray
        For each decay of the `ladder`, the (channels, frequencies) energies of single lines.
    bins : ndarray
        The periodogram, with one value for each bin.
    rounding : ndarray of shape (channels, 1)
        The least density that is not put down to rounding.
    """

    def __init__(self, fit: LineFit, white: bool, rounding: FloatArray) -> None:
        self.fit, self._white, self.sampling = fit, white, fit.model.sampling
        self._rounding = rounding
        self.rounding = squared(fit.mixing) @ rounding[:, None]
        self.residual = np.dot(fit.mixing, fit.residual)
        scan = self.sampling.scan(self.residual)
        self._values = scan[:, :: self.sampling.oversampling]
        self.decays, self.powers = ladder(fit.model), [squared(scan)]
        for decay in self.decays[1:]:
            taper = np.exp(-np.minimum(decay * self.sampling.times, 100))
            self.powers.append(squared(self.sampling.scan(self.residual, taper)))
        self.bins = self.sampling.bins(self.powers[0]) + self.rounding
        self.weights = bin_weights(fit)

    def of(self, fit: LineFit) -> "Spectrum":
        """Return the spectrum that another fit of the same recording leaves."""
        return Spectrum(fit, self._white, self._rounding)

    @cached_property
    def rough(self) -> FloatArray:
        """A floor under each bin that lines do not raise."""
        floor = rough_floor(self.bins, self.weights, block_size(self.sampling))
        if self.sampling.real:  # drift piles up in the lowest bins, fewer than a block
            low = np.s_[..., : SMOOTH // 2]
            floor[low] = np.maximum(floor[low], rough_floor(self.bins[low], self.weights[low]))
        return np.asarray(floor / self.weights.max())

    @cached_property
    def floors(self) -> list[Floor]:
        """The floor of each channel."""
        return [
            Floor(self.fit, bins, self.weights, energies, self._white)
            for bins, energies in zip(self.bins, self.fit.energies, strict=True)
        ]

    @cached_property
    def _rings(self) -> FloatArray:
        """The (channels, K, ring) energies of lines like each fitted one, on both sides of it.

        Where a line was taken they count as high, as they were before.
        """
        poles = self.fit.poles
        places = self.sampling.index(frequencies(poles)[:, None] + widths(poles)[:, None] * _RING)
        rungs = np.abs(np.log(widths(poles)[:, None] / widths(self.decays))).argmin(axis=1)
        rings = np.empty((len(self.bins), *places.shape))
        for rung, power in enumerate(self.powers):
            rings[:, rungs == rung] = power[:, places[rungs == rung]]
        taken = self.weights[places // self.sampling.oversampling] < self.weights.max() / 2
        rings[:, taken] = np.inf
        return rings

    def noise(self) -> tuple[FloatArray, FloatArray]:
        """Return the (channels, K) densities under the fitted lines, and the bins they are worth.

        A click at the start is weak in the periodogram, but strong in every fast mode. So a broad
        line is held against its like as well, where those are clearly above the floor.
        """
        poles = self.fit.poles
        density, worth = np.stack([floor.under(poles) for floor in self.floors], axis=1)
        ring = np.median(self._rings, axis=2) / np.log(2)
        raised = (
            (widths(poles) > BROAD)
            & np.isfinite(ring)
            & (ring > density * (1 + 4 / np.sqrt(_RING_WORTH)))
        )
        return np.where(raised, ring, density), np.where(raised, _RING_WORTH, worth)

    def skirts(self, places: FloatArray, counts: Array) -> FloatArray:
        """Return the (channels, places) density of the misfit of the lines that `counts` marks.

        A line whose amplitude or phase wanders has a skirt that falls with the square of the
        distance. Its height is read from the residual around the line.
        """
        poles = self.fit.poles
        floor = self.rough[:, self.sampling.index(frequencies(poles)) // self.sampling.oversampling]
        heights = np.median((self._rings / np.log(2) - floor[..., None]) * _RING**2, axis=2)
        heights = np.minimum(heights, MISFIT * self.fit.energies)
        distances = np.maximum(self.sampling.apart(places, frequencies(poles)) / widths(poles), 1)
        reach = counts / distances**2
        return np.stack([(reach * height).max(axis=1, initial=0) for height in heights])

    def p_values(self, poles: ComplexArray, ratios: FloatArray, worth: FloatArray) -> FloatArray:
        """Return the p-values of (channels, ·) gains over floors that are worth so many bins."""
        channels = len(ratios)
        # Axes that were fitted to the residual make it look quieter than it is (Hotelling).
        share = 1 - self._can_rotate * (channels - 1) / len(self.sampling.times)
        # The ratio to an estimated floor follows an F law, which this makes exponential.
        surprise = (worth * np.log1p(share * ratios / worth)).sum(axis=0)
        repetition = self.repetition(poles)
        return chances(self.fit.model, surprise / repetition, channels / repetition)

    @property
    def _can_rotate(self) -> bool:
        """Whether there are enough samples to estimate the covariance of the channels."""
        return 8 * len(self.bins) <= len(self.sampling.times)

    def better_mixing(self) -> Array:
        """Return the matrix that takes the channels to their noise's principal axes, levelled."""
        if len(self.bins) == 1:
            return self.fit.mixing
        values = np.linalg.solve(self.fit.mixing, self._values)

        def levelled(mixing: Array) -> Array:
            levels = np.median(squared(mixing @ values), axis=1) + squared(mixing) @ self._rounding
            return np.asarray(mixing / np.sqrt(levels)[:, None])

        mixing = levelled(np.eye(len(values)))
        if not self._can_rotate:
            return mixing
        scaled = mixing @ self.fit.residual
        return levelled(np.linalg.eigh(scaled @ scaled.conj().T)[1].conj().T @ mixing)

    def repetition(self, poles: ComplexArray) -> FloatArray:
        """Return how many channels count as one near each line, as their noise is coherent."""
        channels, count = self._values.shape
        if channels == 1:
            return np.ones(len(poles))
        size = min(2 * SMOOTH, count)
        centres = self.sampling.index(frequencies(poles)) // self.sampling.oversampling
        starts = np.clip(centres - size // 2, 0, count - size)
        near = self._values[:, starts[:, None] + np.arange(size)].transpose(1, 0, 2)
        near = near / (np.linalg.norm(near, axis=2, keepdims=True) + 1e-150)
        coherence = squared(near @ near.conj().mT).sum(axis=(1, 2)) / channels
        chance = (channels - 1) / self.sampling.independent(np.array(size))
        return np.asarray(np.maximum(coherence - chance * (1 - coherence / channels), 1))

"""The spectrum of a fit's residual, and the chance that noise feigns a line in it."""

from functools import cached_property

import numpy as np
from scipy.special import gammaincc

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, squared
from pyctrex.lines.fitting import Fit, Model, frequencies, widths
from pyctrex.lines.floor import SMOOTH, Floor, cell_weights

# The surroundings of a line are read at these multiples of its width.
_RING = np.array([side * step for side in (-1, 1) for step in range(1, 9)])
# A median of the ring is as precise as the mean of ln²2 times as many cells.
RING_WORTH = len(_RING) * np.log(2) ** 2
# At most this share of a line's energy is put down to its not being an exact exponential.
MISFIT = 0.01


def ladder(model: Model) -> FloatArray:
    """Return the decays that are scanned. A mode between two of them keeps 93% of its energy."""
    steps = int(np.log(model.most_decay) / np.log(3)) if model.damped else 0
    return np.append(0, 3.0 ** np.arange(1, steps + 1))


def p_values(model: Model, surprise: FloatArray, channels: FloatArray | int) -> FloatArray:
    """Return how many peaks of noise in one cell are expected to be as high as these.

    `surprise` is a sum of unit exponentials, one for each channel. A peak may lie anywhere in its
    cell, which Rice's formula counts, and have any decay, which adds the Euler characteristic of
    a field over frequency and decay (Worsley, Advances in Applied Probability 26, 1994).
    """
    looks = np.sqrt(4 * np.pi * model.sampling.variance * surprise) + 0.77 * model.damped * surprise
    return np.minimum(np.maximum(looks, 1) * gammaincc(channels, surprise), 1)


class Spectrum:
    """What a fit leaves, in its mixed channels.

    Attributes
    ----------
    powers : list of ndarray
        For each decay of the `ladder`, the (channels, frequencies) energies of single lines.
    cells : ndarray
        The periodogram, with one value for each cell.
    rounding : ndarray of shape (channels, 1)
        The least density that is not put down to rounding.
    """

    def __init__(self, fit: Fit, white: bool, rounding: FloatArray) -> None:
        self.fit, self._white, self.sampling = fit, white, fit.model.sampling
        self.rounding = squared(fit.mixing) @ rounding[:, None]
        self.residual = np.dot(fit.mixing, fit.residual)
        scan = self.sampling.scan(self.residual)
        self._values = scan[:, :: self.sampling.oversampling]
        self.decays, self.powers = ladder(fit.model), [squared(scan)]
        for decay in self.decays[1:]:
            taper = np.exp(-np.minimum(decay * self.sampling.times, 100))
            self.powers.append(squared(self.sampling.scan(self.residual, taper)))
        self.cells = self.powers[0][:, :: self.sampling.oversampling] + self.rounding
        self.weights = cell_weights(fit)
        self.energies = fit.energies

    @cached_property
    def floors(self) -> list[Floor]:
        """The floor of each channel."""
        return [
            Floor(self.fit, cells, self.weights, energies, self._white)
            for cells, energies in zip(self.cells, self.energies, strict=True)
        ]

    @cached_property
    def _rings(self) -> FloatArray:
        """The (channels, K, ring) energies of lines like each fitted one, on both sides of it."""
        poles = self.fit.poles
        places = self.sampling.index(frequencies(poles)[:, None] + widths(poles)[:, None] * _RING)
        rungs = np.abs(np.log(widths(poles)[:, None] / widths(self.decays + 0j))).argmin(axis=1)
        rings = np.empty((len(self.cells), *places.shape))
        for rung, power in enumerate(self.powers):
            rings[:, rungs == rung] = power[:, places[rungs == rung]]
        return rings

    def noise(self) -> tuple[FloatArray, FloatArray]:
        """Return the (channels, K) densities under the fitted lines, and the cells they are worth.

        A click at the start is weak in the periodogram, but strong in every fast mode. So a broad
        line is held against its like as well, where those are clearly above the floor.
        """
        poles = self.fit.poles
        density, worth = np.stack([floor.under(poles) for floor in self.floors], axis=1)
        ring = np.median(self._rings, axis=2) / np.log(2)
        raised = (widths(poles) > 2) & (ring > density * (1 + 4 / np.sqrt(RING_WORTH)))
        return np.where(raised, ring, density), np.where(raised, RING_WORTH, worth)

    def skirts(self, places: FloatArray, counts: Array) -> FloatArray:
        """Return the (channels, places) density of the misfit of the lines that `counts` marks.

        A line whose amplitude or phase wanders has a skirt that falls with the square of the
        distance. Its height is read from the residual around the line.
        """
        poles = self.fit.poles
        heights = np.median(self._rings * _RING**2, axis=2) / np.log(2)
        heights = np.minimum(heights, MISFIT * self.energies)
        distances = np.maximum(self.sampling.apart(places, frequencies(poles)) / widths(poles), 1)
        reach = counts / distances**2
        return np.stack([(reach * height).max(axis=1, initial=0) for height in heights])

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

"""The noise floor: a smooth spectral density, and the number of bins that it is worth.

It is an autoregression of low order, times the local mean of the periodogram over that shape.
A bin from which a line was taken counts as missing, not as quiet, so that taking lines away
does not lower the floor.
"""

import numpy as np
from scipy.linalg import toeplitz

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, spaced
from pyctrex.lines.fitting import LineFit, frequencies, widths
from pyctrex.lines.sampling import Sampling

# "Smooth" means that the floor is about level over this many bins.
SMOOTH = 32
_MEDIAN = 0.77  # of a bin of noise over its mean; ln 2 if a bin were one point of the scan
_STEP = 10.0  # medians of blocks that differ by this factor do not do so by chance
_MOST_ORDER = 4  # two resonances; finer structure is left to the local mean
_POOLED = 512  # the shape is fitted to at most so many averages of bins
# A line counts towards the shape with at most this many times the floor, which one bin of noise
# in fifty exceeds. So a hump of noise keeps its shape when its peaks are taken for lines.
CLIP = 4.0
# Two means differ if they are this many standard deviations apart: a chance of 1 in 2,000.
_DIFFERENT = 3.5


def bin_weights(fit: LineFit) -> FloatArray:
    """Return the share of each bin's noise that is still in the residual."""
    sampling, model = fit.model.sampling, fit.model
    bins = sampling.frequencies[:: sampling.oversampling]
    weights = np.ones(len(bins))
    cost = 2.0 if model.damped else 1.5  # a line's real parameters, at two to a bin
    centres = np.rint(sampling.index(frequencies(fit.poles)) / sampling.oversampling)
    for centre, width in zip(centres.astype(int), widths(fit.poles), strict=True):
        offsets = np.arange(-int(width), int(width) + 1)
        hole = 1 / (1 + (2 * offsets / width) ** 2)
        np.subtract.at(weights, (centre + offsets).clip(0, len(bins) - 1), cost * hole / hole.sum())
    weights[sampling.index(np.zeros(1)) // sampling.oversampling] -= bool(len(model.known))
    weights = weights.clip(0.01)
    # With uneven times a line takes its share of many other bins too.
    spent = cost * len(fit.poles) * (1 + sampling.real) + len(model.known)
    return np.asarray(weights * max(1 - spent / len(sampling.times), 0.01) / weights.mean())


def block_size(sampling: Sampling) -> int:
    """Return how many bins are level. Samples that come in clumps blur them, so it takes more."""
    sizes = SMOOTH * 2 ** np.arange(7)
    return int(sizes[(sampling.independent(sizes[:-1]) < SMOOTH / 4).sum()])


def rough_floor(
    bins: FloatArray, weights: FloatArray | None = None, size: int = SMOOTH
) -> FloatArray:
    """Return a floor under (C, m) bins that lines do not raise, from medians of blocks."""
    count = bins.shape[1]
    size = min(size, count)
    kept = np.ones(count, bool) if weights is None else weights > weights.max() / 2
    whole = count // size * size

    def blocks(values: Array) -> Array:
        tail = values[..., count - size * (whole < count) :]
        joined = np.concatenate([values[..., :whole], tail], axis=-1)
        return joined.reshape(*values.shape[:-1], -1, size)

    # The bins of lines that were taken count as high, as they were before.
    ordered = np.sort(blocks(np.where(kept, bins, np.inf)))
    middle = np.clip(blocks(kept).sum(axis=1) - 1, 0, (size - 1) / 2)
    rows = np.arange(len(middle))
    medians = sum(ordered[:, rows, side(middle).astype(int)] for side in (np.floor, np.ceil))
    levels = np.pad(
        np.minimum(medians, 2 * bins.max()) / (2 * _MEDIAN), ((0, 0), (2, 2)), "symmetric"
    )
    near = np.lib.stride_tricks.sliding_window_view(levels, 5, axis=1)
    # Beside a step, which is far more than medians differ by chance, the higher side counts.
    is_step = near.max(axis=2) > _STEP * near.min(axis=2)
    level = np.maximum(near.mean(axis=2), is_step * near[..., 1:4].max(axis=2))
    return np.asarray(level.repeat(size, axis=1)[:, :count])


class Floor:
    """The floor of one channel, from the periodogram of a fit's residual.

    `energies` are those that the lines took from it. If `white`, the floor is level.
    """

    def __init__(
        self,
        fit: LineFit,
        bins: FloatArray,
        weights: FloatArray,
        energies: FloatArray,
        white: bool,
    ) -> None:
        self._sampling = sampling = fit.model.sampling
        self._count, self._white = len(bins), white
        edges = np.append(spaced(len(bins), _POOLED), len(bins))
        self._centres = (edges[:-1] + edges[1:] - 1) / 2
        self._shape, self._doubt = np.ones(len(edges) - 1), np.zeros(len(edges) - 1)
        if not white:
            homes = np.searchsorted(edges, self._bin(frequencies(fit.poles)), "right") - 1
            sums, counts = (np.add.reduceat(values, edges[:-1]) for values in (bins, weights))
            worth = float(sampling.independent(np.array(len(bins))))
            self._shape, self._doubt = _shape(sums, counts, homes, energies, sampling.real, worth)
            if self._doubt.any():
                bins = bins / np.interp(np.arange(len(bins)), self._centres, self._shape)
        self._sums = np.zeros((2, len(bins) + 1))
        np.cumsum(bins, out=self._sums[0, 1:])
        np.cumsum(weights, out=self._sums[1, 1:])
        doublings = np.arange(max(np.ceil(np.log2(4 * len(bins) / SMOOTH)), 0) + 1)
        reaches = SMOOTH // 4 * 2 ** doublings.astype(int)  # of the windows on each side of a bin
        self._reaches = reaches[reaches >= min(block_size(sampling) // 4, reaches[-1])]
        if not white:
            self._reaches = self._reaches[: self._widest_level()]

    def _bin(self, places: FloatArray) -> Array:
        return self._sampling.index(places) // self._sampling.oversampling

    def _between(self, start: Array, stop: Array) -> FloatArray:
        """Return the sum of the bins and of their weights, on a first axis."""
        upper, lower = (self._sums[:, np.clip(end, 0, self._count)] for end in (stop, start))
        return np.maximum(upper - lower, 1e-16 * upper + 1e-150)

    def _beside(self, home: Array, reaches: Array) -> tuple[FloatArray, FloatArray]:
        """Return the sums over the windows on each side of a bin, which skip what is missing."""
        weights = self._sums[1]
        start, stop = (weights.searchsorted(weights[home] + side * reaches) for side in (-1, 1))
        return self._between(start, home[None]), self._between(home[None], stop)

    def _widest_level(self) -> int:
        """Return how many of the reaches are level, on the whole."""
        for index, reach in enumerate(self._reaches[2:], 2):
            pairs = min(max(self._count // (2 * reach), 1), _POOLED)
            middles = (2 * np.arange(pairs) + 1) * self._count // (2 * pairs)
            left, right = self._beside(middles, reach[None, None])
            # Chance gives a mean deviance of 1. At 2, a wider window's bias equals its error.
            if self._deviance(left, left + right).mean() > 2 + 3 * np.sqrt(2 / pairs):
                return index
        return len(self._reaches)

    def at(self, places: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the density at some frequencies, and how many bins each value is worth."""
        if self._white:
            total, weight = self._sums[:, -1:].repeat(len(places), axis=1)
            return total / weight, self._sampling.independent(weight)
        density, worth = self._local(places)
        # Drift is steepest in the lowest few bins, where no window can follow it. So a floor
        # that rises towards zero is taken to go on rising, by the same power of the frequency.
        knee, (low, high) = min(SMOOTH / 4, self._count / 8), self._sampling.limits
        if (slow := np.abs(places) < knee).any() and low <= 0 and 4 * knee <= high:
            knees = np.copysign(knee, places[slow])
            near, far = self._local(np.append(knees, 4 * knees))[0].reshape(2, -1)
            octaves = np.log2(knee / np.maximum(np.abs(places[slow]), 1))
            density[slow] = np.maximum(
                density[slow], (near > 2 * far) * near * (near / far) ** (octaves / 2)
            )
        return density, worth

    def _local(self, places: FloatArray) -> tuple[FloatArray, FloatArray]:
        home = self._bin(places)
        left, right = map(self._side, self._beside(home, self._reaches[:, None]))
        # At the edge of a filter's band, the higher side is the one that can feign a line.
        higher = np.where(left[0] / left[1] > right[0] / right[1], left, right)
        both = left + right
        total, weight = np.where(self._differ(left, both) | self._differ(right, both), higher, both)
        shape, doubt = (np.interp(home, self._centres, x) for x in (self._shape, self._doubt))
        return shape * total / weight, 1 / (1 / self._sampling.independent(weight) + doubt)

    def _side(self, windows: FloatArray) -> FloatArray:
        """Return the widest of some nested windows that agrees with all those within it."""
        clash = np.triu(self._differ(windows[:, :, None], windows[:, None]).transpose(2, 0, 1), 1)
        widest = np.logical_and.accumulate(~clash.any(axis=1), axis=1).sum(axis=1) - 1
        return windows[:, widest, np.arange(len(widest))]

    def _differ(self, part: FloatArray, whole: FloatArray) -> Array:
        return self._deviance(part, whole) > _DIFFERENT**2

    def _deviance(self, part: FloatArray, whole: FloatArray) -> FloatArray:
        """Return the evidence, as χ² with one degree, that part of a window has its own mean."""
        rest = np.maximum(whole - part, 1e-150)
        level = whole[0] / whole[1]
        deviance = sum(2 * x[1] * np.log(level * x[1] / x[0]) for x in (part, rest))
        fewer = np.minimum(part[1], rest[1])
        return np.asarray(deviance * self._sampling.independent(fewer) / fewer)

    def under(self, poles: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Like `at`, for lines. A damped one also gathers noise from afar, through its tails."""
        density, worth = self.at(frequencies(poles))
        if poles.real.any() and not self._white:
            places = self._sampling.frequencies[:: self._sampling.oversampling]
            places = places[self._centres.astype(int)]
            step, decays = np.ptp(places) / (len(places) - 1), np.maximum(-poles.real, 0)[:, None]
            angles = 2 * np.pi * self._sampling.apart(frequencies(poles), places)
            tails = 2 * decays * step / (decays**2 + np.maximum(angles, np.pi * step) ** 2)
            density += (tails * (self.at(places)[0] - density[:, None])).sum(axis=1).clip(0)
        return density, worth


def _shape(
    sums: FloatArray,
    counts: FloatArray,
    homes: Array,
    energies: FloatArray,
    real: bool,
    worth: float,
) -> tuple[FloatArray, FloatArray]:
    """Fit an autoregression to pooled bins, with its order by Schwarz's criterion.

    Returns its spectrum, and the variance of that spectrum's logarithm.
    """
    angles = (2 - real) * np.pi * (np.arange(len(sums)) + 0.5) / len(sums)
    waves = np.exp(1j * np.arange(1, _MOST_ORDER + 1)[:, None] * angles)
    most = int(np.clip(worth * (1 + real) / (2 * SMOOTH), 1, _MOST_ORDER))
    sizes = counts + np.bincount(homes, minlength=len(sums))
    best = np.ones(len(sums)), np.zeros(len(sums))
    level = np.full(len(sums), sums.sum() / counts.sum())
    for _ in range(3):  # the clipped lines follow the floor upwards
        clipped = np.minimum(energies, CLIP * level[homes])
        power = (sums + np.bincount(homes, clipped, len(sums))) / sizes
        power = power + 1e-12 * power.mean()
        lags = np.append(1, waves @ power / power.sum())
        lags = lags.real if real else lags
        least, response = worth * np.log(power.mean()), np.ones(len(sums), complex)
        chosen = 0
        for order in range(1, most + 1):
            taps = np.linalg.solve(toeplitz(lags[:order]), lags[1 : order + 1])
            tried = 1 - taps @ waves[:order].conj()
            gain = np.abs(tried) ** 2
            loss = worth * (np.log((power * gain).mean()) - np.log(gain).mean())
            loss += order * (2 - real) * np.log(2 * worth) / 2
            if loss < least:
                least, response, chosen = loss, tried, order
        if not chosen:
            return best
        gain = np.abs(response) ** 2
        level = (power * gain).mean() / gain
    slopes = waves[:chosen].conj() / response
    slopes = slopes.real if real else np.vstack([slopes.real, slopes.imag])
    basis = np.linalg.qr((slopes - slopes.mean(axis=1, keepdims=True)).T)[0]
    return 1 / gain, (basis**2).sum(axis=1) * len(sums) / worth

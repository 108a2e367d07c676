"""The times of the samples, and the spectrum of a signal at those times.

Within this subpackage the record lasts one unit of time. So a frequency counts cycles over the
record, and two frequencies one unit apart lie in neighbouring bins of a periodogram.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, squared
from pyctrex.lines.atoms import Atoms, Lattice, LatticeAtoms

# Uneven samples are spread over a grid with a Gaussian, which leaves errors near 1e-5 at this
# reach (Greengard and Lee, SIAM Review 46, 2004). The fits themselves are exact.
_REACH = 6
_VARIANCE = 2 * _REACH / (3 * math.pi)


class Sampling:
    """Ascending times in [0, 1), and the frequencies that are scanned.

    Parameters
    ----------
    times : ndarray of shape (n,)
    real : bool
        Whether the signals are real.
    limits : (float, float)
        The lowest and highest frequency. On a lattice they span all that it can tell apart.
    length : int or None
        If the times are distinct multiples of 1 / length, that number.

    Attributes
    ----------
    frequencies : ndarray
        Of the scan, which has `oversampling` of them to a bin.
    """

    def __init__(
        self, times: FloatArray, real: bool, limits: tuple[float, float], length: int | None
    ) -> None:
        self.times, self.real, self.limits, self.length = times, real, limits, length
        self.is_complete = length == len(times)
        self.period = None if real else length
        # Gaps sharpen the peaks, and bring rivals of nearly the same height.
        self.oversampling = 2 if self.is_complete else 4
        self._lattice = None
        if length is None:
            self.step = 1 / self.oversampling
            count = math.ceil((limits[1] - limits[0]) / self.step) + 1
            require_memory(200 * count, "The scan of this band", "Give a narrower band.")
            self._size = fft.next_fast_len(2 * count)
        else:
            self.slots = np.rint(times * length).astype(np.intp)
            self._size = self.oversampling * fft.next_fast_len(length, real)
            self.step = length / self._size
            count = self._size // 2 + 1 if real else self._size
            if 2 * len(times) > length:
                self._lattice = Lattice(self.slots, length)
        self.frequencies = limits[0] + self.step * np.arange(count)

    @cached_property
    def variance(self) -> float:
        """That of the times, which says how sharp a peak is."""
        return float(self.times.var())

    @cached_property
    def taper(self) -> FloatArray:
        """Hann's window, which keeps strong parts of a spectrum from leaking into weak ones."""
        return np.asarray(np.sin(np.pi * (self.times + (1 - self.times[-1]) / 2)) ** 2)

    def atoms(self, poles: ComplexArray) -> Atoms | LatticeAtoms:
        """Return the exponentials of `poles` at these times."""
        if self._lattice is None:
            return Atoms.at(self.times, poles)
        return LatticeAtoms(self._lattice, poles)

    def scan(self, signals: Array, taper: FloatArray | None = None) -> Array:
        """Return the transform of each row, scaled so that white noise keeps its variance."""
        scale = len(self.times) ** -0.5 if taper is None else taper / np.linalg.norm(taper)
        if self.length is None:
            spread, sharpen = self._spreading
            grid = fft.fft((spread @ (signals * scale).T).T)
            return np.asarray(np.roll(grid, len(sharpen) // 2, axis=1)[:, : len(sharpen)] * sharpen)
        grid = np.zeros((len(signals), self._size), signals.dtype)
        grid[:, slice(self.length) if self.is_complete else self.slots] = signals * scale
        if self.real:
            return np.asarray(fft.rfft(grid))
        return np.asarray(fft.fftshift(fft.fft(grid, overwrite_x=True), axes=1))

    @cached_property
    def _spreading(self) -> tuple[sparse.csc_array, FloatArray]:
        count, places = len(self.frequencies), self.times * self.step * self._size
        near = np.floor(places).astype(np.intp)[:, None] + np.arange(1 - _REACH, _REACH + 1)
        shift = np.exp(-2j * np.pi * self.frequencies[count // 2] * self.times)
        weights = np.exp(-((near - places[:, None]) ** 2) / (2 * _VARIANCE)) * shift[:, None]
        columns = np.arange(0, near.size + 1, 2 * _REACH)
        spread = sparse.csc_array(
            (weights.ravel(), near.ravel() % self._size, columns), (self._size, len(places))
        )
        angles = 2 * np.pi * (np.arange(count) - count // 2) / self._size
        return spread, np.exp(_VARIANCE * angles**2 / 2) / math.sqrt(2 * np.pi * _VARIANCE)

    def bins(self, powers: FloatArray) -> FloatArray:
        """Average the rows of a squared scan over each bin.

        Leakage rises and falls within a bin, so one point of each could miss all of it.
        """
        size = self.oversampling
        bins = powers[:, ::size].copy()
        bins[:, 1:] += sum(
            powers[:, size - lag :: size][:, : bins.shape[1] - 1] for lag in range(1, size)
        )
        bins[:, 1:] /= size
        return bins

    def index(self, frequencies: FloatArray) -> IntArray:
        """Return the nearest points of the scan. Frequencies beyond its ends fold back."""
        places = np.rint((frequencies - self.limits[0]) / self.step).astype(np.intp)
        last = len(self.frequencies) - 1
        return places % (last + 1) if self.period else last - abs(last - places % (2 * last))

    def beyond(self, frequencies: FloatArray, band: tuple[float, float]) -> FloatArray:
        """Return how far some frequencies lie outside a band; zero within it."""
        reach = (band[1] - band[0]) / 2 * (1 + 1e-12)
        return np.maximum(self.apart(frequencies, np.array([sum(band) / 2]))[:, 0] - reach, 0)

    def apart(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return the distance from each of some frequencies to each of some others."""
        distances = np.abs(first[:, None] - second)
        return (
            np.abs((distances + self.period / 2) % self.period - self.period / 2)
            if self.period
            else distances
        )

    @cached_property
    def _window(self) -> FloatArray:
        """The squared correlation of two tones, by their distance in points of the scan."""
        tone = np.exp(2j * np.pi * self.limits[0] * self.times)
        window = squared(self.scan((tone.real if self.real and self.length else tone)[None])[0])
        return np.asarray(window[: len(window) // 2 if self.period else None] / window[0])

    @cached_property
    def side_lobe(self) -> float:
        """The most by which two tones correlate beyond what they would in even samples."""
        if self.is_complete:
            return 0.0
        distances = self.step * np.arange(1, len(self._window))
        return float(max((np.sqrt(self._window[1:]) - 1 / (np.pi * distances)).max(), 0))

    @cached_property
    def alias_lobe(self) -> float:
        """The highest correlation of two tones that a dip keeps apart."""
        window = self._window
        return float(np.sqrt(window[np.argmax(np.diff(window) > 0) :].max()))

    def independent(self, bins: Array) -> FloatArray:
        """Return how many independent values so many neighbouring bins of white noise hold."""
        if self.is_complete:
            return np.asarray(bins * self.step * self.oversampling)
        shared = 2 * np.cumsum(self._window[:: self.oversampling]) - 1
        worth = bins / shared[np.minimum(bins // 2, len(shared) - 1).astype(np.intp)]
        return np.asarray(np.minimum(worth, len(self.times) / (1 + self.real)))

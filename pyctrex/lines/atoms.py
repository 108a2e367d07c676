"""Sums over the samples of the exponentials exp(pole · t), in memory that grows with t alone."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, spans

_PIECE = 2**21  # values of exponentials that are held at a time


class Atoms:
    """K exponentials at any times. `rows` gives their (·, K) values at a slice of the times."""

    def __init__(self, times: FloatArray, count: int, rows: Callable[[slice], Array]) -> None:
        self._times, self._count, self._rows = times, count, rows
        self._parts = spans(len(times), _PIECE // max(count, 1))
        self.held = rows(slice(None)) if len(self._parts) <= 1 else None

    @classmethod
    def at(cls, times: FloatArray, poles: ComplexArray) -> "Atoms":
        """Return the exponentials of `poles`."""
        return cls(times, len(poles), lambda part: np.exp(times[part, None] * poles))

    def _pieces(self) -> Iterator[tuple[slice, Array]]:
        for part in self._parts:
            yield part, self._rows(part) if self.held is None else self.held

    def products(self, conjugate: bool) -> ComplexArray:
        """Return Σ tᵐ aⱼ aₖ for m = 0, 1, 2, with aⱼ conjugated if asked; shape (3, K, K)."""
        sums = np.zeros((3, self._count, self._count), complex)
        for part, rows in self._pieces():
            left = rows.conj().T if conjugate else rows.T
            for moment in sums:
                moment += left @ rows
                left = left * self._times[part]
        return sums

    def correlate(self, signals: Array) -> ComplexArray:
        """Return Σ tᵐ conj(aₖ) y for m = 0, 1 and each row y; shape (2, rows, K)."""
        sums = np.zeros((2, len(signals), self._count), complex)
        for part, rows in self._pieces():
            piece = signals[:, part].conj()
            sums += np.stack([piece, piece * self._times[part]]) @ rows
        return sums.conj()

    def synthesise(self, amplitudes: ComplexArray, real: bool) -> Array:
        """Return the (rows, n) sums with (rows, K) amplitudes, or their real parts."""
        signals = np.empty((len(amplitudes), len(self._times)), float if real else complex)
        for part, rows in self._pieces():
            values = amplitudes @ rows.T
            signals[:, part] = values.real if real else values
        return signals


class Lattice:
    """Evenly spaced times, of which those at `slots` were sampled, laid out in a square.

    A time is the start of its row plus an offset, so an exponential is the outer product of two
    vectors of length √n. That turns every sum over the samples into small matrix products.
    """

    def __init__(self, slots: IntArray, length: int) -> None:
        self.length, self.width = length, math.isqrt(length - 1) + 1
        self.starts = np.arange(0, length, self.width) / length
        self.offsets = np.arange(self.width) / length
        self.slots = slice(length) if len(slots) == length else slots
        empty = np.ones(len(self.starts) * self.width, bool)
        empty[self.slots] = False
        self.empty = np.flatnonzero(empty)


class LatticeAtoms:
    """The sums of `Atoms` on a `Lattice`."""

    def __init__(self, lattice: Lattice, poles: ComplexArray) -> None:
        self._lattice, self._count = lattice, len(poles)
        self._coarse = coarse = np.exp(lattice.starts[:, None] * poles)
        self._fine = fine = np.exp(lattice.offsets[:, None] * poles)
        row, column = np.divmod(lattice.empty, lattice.width)
        self._factors = (
            Atoms(lattice.starts, len(poles), coarse.__getitem__),
            Atoms(lattice.offsets, len(poles), fine.__getitem__),
            Atoms(
                lattice.empty / lattice.length,
                len(poles),
                lambda p: coarse[row[p]] * fine[column[p]],
            ),
        )

    def products(self, conjugate: bool) -> ComplexArray:
        """See `Atoms.products`."""
        a, b, unsampled = (factor.products(conjugate) for factor in self._factors)
        whole = a * b[0]
        whole[1] += a[0] * b[1]
        whole[2] += 2 * a[1] * b[1] + a[0] * b[2]
        return np.asarray(whole - unsampled)

    def correlate(self, signals: Array) -> ComplexArray:
        """See `Atoms.correlate`."""
        lattice, count = self._lattice, self._count
        padded = np.zeros((len(signals), len(lattice.starts) * lattice.width), signals.dtype)
        padded[:, lattice.slots] = signals
        fine = np.hstack([self._fine, self._fine * lattice.offsets[:, None]]).conj()
        square = padded.reshape(len(signals), len(lattice.starts), lattice.width)
        rows = (square @ fine.view(signals.dtype)).view(complex)
        plain, timed = rows[..., :count], rows[..., count:]
        both = np.stack([plain, timed + plain * lattice.starts[:, None]])
        return np.asarray((both * self._coarse.conj()).sum(axis=2))

    def synthesise(self, amplitudes: ComplexArray, real: bool) -> Array:
        """See `Atoms.synthesise`."""
        left, right = np.ascontiguousarray(amplitudes[:, None] * self._coarse), self._fine
        square = left.view(float) @ right.conj().view(float).T if real else left @ right.T
        return np.asarray(square.reshape(len(amplitudes), -1)[:, self._lattice.slots])

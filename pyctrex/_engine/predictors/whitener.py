"""The linear map that turns dependent noise into independent noise of one variance.

The rows form one or more groups, each in time order. Within a group the noise is an
autoregression, plus an offset of the group's own. A row is replaced by the error of predicting it
from the rows before it in its group, over that error's standard deviation. What is left of each
offset is then shrunk to the size of the other errors.

A missing row is an unknown. The filter runs as if it were 0, and its trace in the errors is then
projected out, which gives the exact likelihood of the other rows.
"""

from typing import Any

import numpy as np
from scipy import fft, sparse

from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared


def group_matrix(groups: IntArray, factors: Array | None = None) -> sparse.csr_array:
    """Return the rows × groups matrix that sums each group, times any factor that it has."""
    entries = np.ones(len(groups)) if factors is None else factors[groups]
    return sparse.csr_array((entries, (np.arange(len(groups)), groups)))


def time_order(groups: IntArray) -> tuple[IntArray, IntArray]:
    """Return the rows group by group, and for each of them how many of its group come before."""
    sizes = np.bincount(groups)
    ages = np.arange(len(groups)) - np.repeat(sizes.cumsum() - sizes, sizes)
    return np.argsort(groups, kind="stable"), ages


def mirror_onto(basis: Array, pivots: IntArray) -> Array:
    """Return the rows W for which I − WᵀW̄ takes the span of a basis to the pivot coordinates.

    It is a block of Householder reflections, and unique if the basis has full rank at the pivots.
    """
    # Turn the basis within its span until its square at the pivots is Hermitian and positive.
    left, cosines, right = np.linalg.svd(basis[:, pivots])
    mirror = left.conj().T @ basis
    mirror[:, pivots] += right
    return np.asarray(mirror / np.sqrt(1 + cosines)[:, None])


class Whitener:
    """Whitens vectors, which are given as rows.

    Parameters
    ----------
    groups : ndarray of int
        Each row's group, from 0.
    reflections : ndarray of shape (order,)
        The partial autocorrelations of the autoregression, each of modulus below 1.
    offset_variance : float
        The variance of the groups' offsets, over that of the autoregression.
    gaps : ndarray of int, optional
        How many rows of its group are missing just before each row.

    Attributes
    ----------
    taps : ndarray of shape (order + 1,)
        The filter for rows that have ``order`` rows before them. The noise's spectrum is one over
        the squared modulus of its response.
    log_determinant : float
        That of the whole map.
    """

    def __init__(
        self,
        groups: IntArray,
        reflections: Array,
        offset_variance: float = 0.0,
        gaps: IntArray | None = None,
    ) -> None:
        self.reflections, self.offset_variance = reflections, offset_variance
        # Levinson's recursion gives the shorter filters for the first rows on its way.
        order, taps = len(reflections), np.ones(1, reflections.dtype)
        self._start = np.zeros((order, order), reflections.dtype)
        for m, k in enumerate(reflections):
            self._start[m, : m + 1] = taps[::-1]
            taps = np.append(taps, 0)
            taps = (taps - k * taps[::-1].conj()) / np.sqrt(1 - abs(k) ** 2)
        self.taps = taps
        # The filter works on one line, with a place for every row, missing or not.
        rows, ages = time_order(groups)
        places = np.arange(len(rows)) + (0 if gaps is None else gaps[rows].cumsum())
        self._places, self._firsts, self._size = (
            places[np.argsort(rows)],
            places[ages == 0],
            places[-1] + 1,
        )
        self._in_place = np.array_equal(self._places, np.arange(self._size))
        self._in_head = np.arange(order) < np.diff(self._firsts, append=self._size)[:, None]
        self._heads = np.minimum(self._firsts[:, None] + np.arange(order), self._size - 1)
        self._length = fft.next_fast_len(self._size + order, real=True)
        diagonal = np.log(self._start.diagonal().real)
        rest = self._size - self._in_head.sum()
        self.log_determinant = float((self._in_head @ diagonal).sum() + rest * np.log(taps[0].real))
        self._mirror = np.empty((0, self._size))
        if order and self._size > len(rows):
            self._allow_for(np.setdiff1d(np.arange(self._size), places))
        self._kept = np.ones(0)
        if offset_variance:
            pattern = self._filter(np.ones((1, len(groups))))[0]
            energies = np.bincount(groups, squared(pattern))
            self._patterns = group_matrix(groups, energies**-0.5).multiply(pattern[:, None]).tocsr()
            self._kept = (1 + offset_variance * energies) ** -0.5
            self.log_determinant += float(np.log(self._kept).sum())

    def _allow_for(self, missing: IntArray) -> None:
        require_memory(
            64.0 * len(missing) * self._size,
            f"Serial noise with {len(missing):,} rows of weight 0 among {self._size:,}",
            "Leave the rows of long gaps out, and begin a new label of row_groups after each.",
        )
        traces = self._run((missing[:, None] == np.arange(self._size)) * 1.0)
        basis, triangle = np.linalg.qr(traces.T)
        self._mirror = mirror_onto(basis.T, missing)
        self.log_determinant -= float(np.log(np.abs(triangle.diagonal())).sum())

    def _convolve(self, vectors: Array, adjoint: bool) -> Array:
        real = vectors.dtype.kind != "c" and self.taps.dtype.kind != "c"
        forward: Any
        back: Any
        forward, back = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
        spectra, response = forward(vectors, self._length), forward(self.taps, self._length)
        spectra *= response.conj() if adjoint else response
        return np.asarray(back(spectra, self._length, overwrite_x=True)[:, : vectors.shape[1]])

    def _run(self, line: Array, adjoint: bool = False) -> Array:
        """Filter vectors that are laid out on the line."""
        heads, own = line[:, self._heads] * self._in_head, self._heads[self._in_head]
        if adjoint:
            later = line.copy()
            later[:, own] = 0
            result = self._convolve(later, adjoint)
            result[:, own] += (heads @ self._start.conj())[:, self._in_head]
        else:
            result = self._convolve(line, adjoint)
            result[:, own] = (heads @ self._start.T)[:, self._in_head]
        return result

    def _lay_out(self, vectors: Array) -> Array:
        if self._in_place:
            return vectors
        line = np.zeros((len(vectors), self._size), vectors.dtype)
        line[:, self._places] = vectors
        return line

    def _reflect(self, line: Array) -> Array:
        return line - line @ self._mirror.conj().T @ self._mirror if len(self._mirror) else line

    def _filter(self, vectors: Array, adjoint: bool = False) -> Array:
        if not len(self.reflections):
            return vectors
        line = self._lay_out(vectors)
        line = (
            self._run(self._reflect(line), adjoint) if adjoint else self._reflect(self._run(line))
        )
        return line if self._in_place else line[:, self._places]

    def _scale_offsets(self, vectors: Array, factors: FloatArray) -> Array:
        if not len(factors):
            return vectors
        along = (vectors @ self._patterns.conj()) * (factors - 1)
        return np.asarray(vectors + along @ self._patterns.T)

    def apply(self, vectors: Array) -> Array:
        """Whiten."""
        return self._scale_offsets(self._filter(vectors), self._kept)

    def adjoint(self, vectors: Array) -> Array:
        """Return vectors whose products with x are those of ``vectors`` with the whitened x."""
        return self._filter(self._scale_offsets(vectors, self._kept), adjoint=True)

    def undo(self, vectors: Array) -> Array:
        """Return the vectors that `apply` takes to these."""
        from scipy.signal import lfilter

        errors = self._reflect(self._lay_out(self._scale_offsets(vectors, 1 / self._kept)))
        parts, one = [], np.ones(1)
        for own in np.split(errors.astype(np.result_type(errors, self.taps)), self._firsts[1:], 1):
            if m := min(own.shape[1], len(self.reflections)):
                # These are the errors that the full filter would give the first rows, after zeros.
                head = np.linalg.solve(self._start[:m, :m], own[:, :m].T).T
                own[:, :m] = lfilter(self.taps, one, head)
            parts.append(lfilter(one, self.taps, own))
        return np.hstack(parts)[:, self._places]

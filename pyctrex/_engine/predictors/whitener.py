"""The linear map that turns dependent noise into independent noise of one variance.

The rows form one or more groups, each in time order. Within a group the noise is an
autoregression, plus an offset of the group's own. A row is replaced by the error of predicting it
from the rows before it in its group, over that error's standard deviation. What is left of each
offset is then shrunk to the size of the other errors.
"""

from typing import Any

import numpy as np
from scipy import fft, sparse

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

    Attributes
    ----------
    taps : ndarray of shape (order + 1,)
        The filter for rows that have ``order`` rows before them. The noise's spectrum is one over
        the squared modulus of its response.
    """

    def __init__(self, groups: IntArray, reflections: Array, offset_variance: float = 0.0) -> None:
        self.groups, self.reflections, self.offset_variance = groups, reflections, offset_variance
        # Levinson's recursion gives the shorter filters for the first rows on its way.
        order, taps = len(reflections), np.ones(1, reflections.dtype)
        self._start = np.zeros((order, order), reflections.dtype)
        for m, k in enumerate(reflections):
            self._start[m, : m + 1] = taps[::-1]
            taps = np.append(taps, 0)
            taps = (taps - k * taps[::-1].conj()) / np.sqrt(1 - abs(k) ** 2)
        self.taps = taps
        rows, self._ages = time_order(groups)
        self._rows = None if (np.diff(groups) >= 0).all() else rows
        firsts, sizes = np.flatnonzero(self._ages == 0), np.bincount(groups)
        self._real_heads = np.arange(order) < sizes[:, None]
        self._heads = np.minimum(firsts[:, None] + np.arange(order), len(groups) - 1)
        self._length = fft.next_fast_len(len(groups) + order, real=True)
        self._kept = np.ones(0)
        if offset_variance:
            pattern = self._filter(np.ones((1, len(groups))))[0]
            energies = np.bincount(groups, squared(pattern))
            self._patterns = group_matrix(groups, energies**-0.5).multiply(pattern[:, None]).tocsr()
            self._kept = (1 + offset_variance * energies) ** -0.5

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of the map."""
        diagonal = np.append(self._start.diagonal(), self.taps[0]).real
        own = diagonal[np.minimum(self._ages, len(self.reflections))]
        return float(np.log(own).sum() + np.log(self._kept).sum())

    def _convolve(self, vectors: Array, adjoint: bool) -> Array:
        real = vectors.dtype.kind != "c" and self.taps.dtype.kind != "c"
        forward: Any
        back: Any
        forward, back = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
        spectra, response = forward(vectors, self._length), forward(self.taps, self._length)
        spectra *= response.conj() if adjoint else response
        return np.asarray(back(spectra, self._length, overwrite_x=True)[:, : vectors.shape[1]])

    def _filter(self, vectors: Array, adjoint: bool = False) -> Array:
        if not len(self.reflections):
            return vectors
        ordered = vectors if self._rows is None else vectors[:, self._rows]
        heads, real = ordered[:, self._heads] * self._real_heads, self._real_heads
        if adjoint:
            result = self._convolve(ordered * (self._ages >= len(self.reflections)), True)
            result[:, self._heads[real]] += (heads @ self._start.conj())[:, real]
        else:
            result = self._convolve(ordered, False)
            result[:, self._heads[real]] = (heads @ self._start.T)[:, real]
        return result if self._rows is None else result[:, np.argsort(self._rows)]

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

        errors = self._scale_offsets(vectors, 1 / self._kept)
        result = errors.astype(np.result_type(errors, self.taps))
        for rows in np.split(time_order(self.groups)[0], np.flatnonzero(self._ages == 0)[1:]):
            own, m = result[:, rows], min(len(rows), len(self.reflections))
            if m:  # the errors that the full filter would give the first rows, after zeros
                head = np.linalg.solve(self._start[:m, :m], own[:, :m].T).T
                own[:, :m] = lfilter(self.taps, np.ones(1), head)
            result[:, rows] = lfilter(np.ones(1), self.taps, own)
        return result

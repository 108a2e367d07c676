"""A linear map of the rows, which X, y and the dummies all go through. X itself is never mapped.

The map picks and scales rows, whitens dependent noise, and projects out covariates.
The projection keeps only the coordinates of what the covariates leave, so mapped columns have
fewer rows, and a plain Gaussian dummy with that many rows is a null column like any other.
"""

import copy
from typing import Self

import numpy as np
from scipy import linalg

from pyctrex._engine.predictors.storage import working_dtype
from pyctrex._engine.predictors.whitener import Whitener, mirror_onto
from pyctrex._engine.predictors.whitener import group_matrix as group_matrix
from pyctrex._utils.numerics import (
    EPS,
    Array,
    FloatArray,
    IntArray,
    double_dtype,
    squared_norms,
    unit_rows,
)

_EXPLAINED = 1e-10  # share of its length that a vector must keep to count as more than rounding


class RowMap:
    """Maps vectors of ``total`` entries to vectors of ``num_rows``. Vectors are given as rows.

    Parameters
    ----------
    rows, scales : ndarray of shape (k,)
        The rows to pick, and what to multiply them by.
    covariates : ndarray of shape (q, k)
        What to project out, after the constant vector if ``intercept``.
    whitener : Whitener
        What to pass the scaled rows through.

    Attributes
    ----------
    basis : ndarray of shape (rank, k)
        An orthonormal basis of the whitened covariates.
    """

    def __init__(
        self,
        total: int,
        rows: IntArray,
        scales: FloatArray | None = None,
        covariates: Array | None = None,
        *,
        intercept: bool = False,
        whitener: Whitener | None = None,
    ) -> None:
        self.total, self.rows, self.intercept = total, rows, intercept
        self.scales = np.ones(len(rows)) if scales is None else scales
        self.whitener = whitener
        given = np.empty((0, len(rows))) if covariates is None else covariates
        spanning = np.vstack(
            [np.ones((int(intercept), len(rows))), unit_rows(given, intercept).rows]
        )
        whitened = unit_rows(self.whiten(spanning), False).rows
        self.basis, self._mirror, pivots = _basis_and_mirror(whitened)
        # The first coordinates are dropped, after those that are no pivots have moved to the rest.
        self._first = np.setdiff1d(np.arange(len(pivots)), pivots)
        self._later = np.sort(pivots[pivots >= len(pivots)])
        self.num_rows = len(rows) - len(self.basis)

    @property
    def is_complex(self) -> bool:
        """Whether real vectors come out complex."""
        return "c" in (self.basis.dtype.kind, self.whitener and self.whitener.taps.dtype.kind)

    @property
    def weights(self) -> FloatArray:
        """How much each of the ``total`` rows counts in a squared length."""
        return np.asarray(np.bincount(self.rows, self.scales**2, self.total), float)

    def picking(self, rows: IntArray) -> Self:
        """Return the same map with other rows in place of the picked ones."""
        twin = copy.copy(self)
        twin.rows = rows
        return twin

    def _reflect(self, vectors: Array) -> Array:
        if not len(self._mirror):
            return vectors
        single = vectors.dtype in (np.float32, np.complex64)  # as explicit dummies are
        mirror = self._mirror.astype(working_dtype(self._mirror.dtype, single), copy=False)
        along: Array = np.dot(vectors @ mirror.conj().T, mirror)
        return np.subtract(vectors, along, out=along)

    def whiten(self, picked: Array) -> Array:
        """Scale vectors over the picked rows, and pass them through the whitener."""
        return self.whitener.apply(picked * self.scales) if self.whitener else picked * self.scales

    def restore(self, whitened: Array) -> Array:
        """Undo `whiten`."""
        return (self.whitener.undo(whitened) if self.whitener else whitened) / self.scales

    def project(self, whitened: Array) -> Array:
        """Return the coordinates of what the covariates leave of some vectors."""
        reflected = self._reflect(whitened)
        reflected[:, self._later] = reflected[:, self._first]
        return reflected[:, len(self.basis) :]

    def lift(self, mapped: Array) -> Array:
        """Undo `project`: return residuals of the covariates, with one entry per picked row."""
        reflected = np.hstack([np.zeros((len(mapped), len(self.basis))), mapped])
        reflected[:, self._first], reflected[:, self._later] = reflected[:, self._later], 0
        return self._reflect(reflected)

    def pull(self, lifted: Array) -> Array:
        """Return vectors whose products with X are those of ``lifted`` with the whitened X."""
        lifted = self.whitener.adjoint(lifted) if self.whitener else lifted
        pulled = np.zeros((self.total, len(lifted)), lifted.dtype)
        np.add.at(pulled, self.rows, (lifted * self.scales).T)
        return pulled.T

    def apply(self, vectors: Array) -> Array:
        """Map finite vectors. One that the covariates explain comes out as exact zeros."""
        picked = vectors[:, self.rows]
        if not len(self.basis):
            return self.whiten(picked.astype(double_dtype(picked), copy=False))
        units, means, lengths = unit_rows(picked, self.intercept)
        whitened = self.whiten(units)
        mapped = self.project(whitened)
        precision = np.finfo(vectors.dtype).eps if vectors.dtype.kind in "fc" else EPS
        offsets = np.abs(means) / np.where(lengths > 0, lengths, np.inf) * np.sqrt(len(self.rows))
        floor = np.maximum(_EXPLAINED, 2 * precision * (1 + offsets))
        left = squared_norms(mapped) > floor**2 * squared_norms(whitened)
        return np.asarray(mapped * (lengths * left)[:, None])


def _basis_and_mirror(units: Array) -> tuple[Array, Array, IntArray]:
    """Return an orthonormal basis of the rows' span, its `mirror_onto` pivots, and those."""
    if not len(units):
        return units, units, np.empty(0, np.intp)
    _, sizes, basis = np.linalg.svd(units, full_matrices=False)
    basis = basis[sizes > _EXPLAINED * sizes[0]]
    # The basis need not have full rank at the first rows, and 0/1 covariates tie for others. So
    # fixed irregular weights decide, and rounding does not.
    weights = 2 + np.sin(np.arange(basis.shape[1]) ** 2.0)
    pivots = linalg.qr(basis * weights, mode="r", pivoting=True)[1][: len(basis)].astype(np.intp)
    return basis, mirror_onto(basis, pivots), pivots

"""A linear map of the rows, which X, y and the dummies all go through. X itself is never mapped.

The map picks and scales rows, shrinks the means of groups of rows, and projects out covariates.
The projection keeps only the coordinates of what the covariates leave, so mapped columns have
fewer rows, and a plain Gaussian dummy with that many rows is a null column like any other.
"""

import copy
from typing import Self

import numpy as np
from scipy import sparse

from pyctrex._engine.predictors.storage import working_dtype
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


def group_matrix(groups: IntArray, factors: Array | None = None) -> sparse.csr_array:
    """Return the rows × groups matrix that sums each group, times any factor that it has."""
    entries = np.ones(len(groups)) if factors is None else factors[groups]
    return sparse.csr_array((entries, (np.arange(len(groups)), groups)))


class RowMap:
    """Maps vectors of ``total`` entries to vectors of ``num_rows``. Vectors are given as rows.

    Parameters
    ----------
    rows, scales : ndarray of shape (k,)
        The rows to pick, and what to multiply them by.
    covariates : ndarray of shape (q, k)
        What to project out, after the constant vector if ``intercept``.
    groups, correlation
        Each picked row's group, and the correlation within groups that the map removes.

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
        groups: IntArray | None = None,
        correlation: float = 0.0,
    ) -> None:
        self.total, self.rows, self.intercept = total, rows, intercept
        self.scales = np.ones(len(rows)) if scales is None else scales
        self.shrinks = groups is not None and correlation > 0
        if groups is not None and self.shrinks:
            sizes = np.bincount(groups)
            kept = np.sqrt((1 - correlation) / (1 - correlation + sizes * correlation))
            self._group_means = group_matrix(groups, np.sqrt((1 - kept) / sizes))
        given = np.empty((0, len(rows))) if covariates is None else covariates
        spanning = np.vstack(
            [np.ones((int(intercept), len(rows))), unit_rows(given, intercept).rows]
        )
        self.basis, self._mirror = _basis_and_mirror(unit_rows(self.whiten(spanning), False).rows)
        self.num_rows = len(rows) - len(self.basis)

    @property
    def is_complex(self) -> bool:
        """Whether real vectors come out complex."""
        return self.basis.dtype.kind == "c"

    @property
    def weights(self) -> FloatArray:
        """How much each of the ``total`` rows counts in a squared length."""
        return np.asarray(np.bincount(self.rows, self.scales**2, self.total), float)

    def picking(self, rows: IntArray) -> Self:
        """Return the same map with other rows in place of the picked ones."""
        twin = copy.copy(self)
        twin.rows = rows
        return twin

    def _shrink(self, vectors: Array) -> Array:
        if not self.shrinks:
            return vectors
        return np.asarray(vectors - vectors @ self._group_means @ self._group_means.T)

    def _reflect(self, vectors: Array) -> Array:
        if not len(self._mirror):
            return vectors
        single = vectors.dtype in (np.float32, np.complex64)  # as explicit dummies are
        mirror = self._mirror.astype(working_dtype(self._mirror.dtype, single), copy=False)
        along: Array = np.dot(vectors @ mirror.conj().T, mirror)
        return np.subtract(vectors, along, out=along)

    def whiten(self, picked: Array) -> Array:
        """Scale vectors over the picked rows, and shrink their groups' means."""
        return self._shrink(picked * self.scales)

    def project(self, whitened: Array) -> Array:
        """Return the coordinates of what the covariates leave of some vectors."""
        return self._reflect(whitened)[:, len(self.basis) :]

    def lift(self, mapped: Array) -> Array:
        """Undo `project`: return residuals of the covariates, with one entry per picked row."""
        return self._reflect(np.hstack([np.zeros((len(mapped), len(self.basis))), mapped]))

    def pull(self, lifted: Array) -> Array:
        """Return vectors whose products with X are those of ``lifted`` with the whitened X."""
        pulled = np.zeros((self.total, len(lifted)), lifted.dtype)
        np.add.at(pulled, self.rows, (self._shrink(lifted) * self.scales).T)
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


def _basis_and_mirror(units: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis Q of the rows' span, and the rows W of a block reflection.

    I − WᵀW̄ takes the span to the first coordinates, as a Householder reflection does a vector.
    """
    if not len(units):
        return units, units
    _, sizes, basis = np.linalg.svd(units, full_matrices=False)
    basis = basis[sizes > _EXPLAINED * sizes[0]]
    # Turn the basis within its span until its leading square is Hermitian and positive.
    left, cosines, right = np.linalg.svd(basis[:, : len(basis)])
    mirror = left.conj().T @ basis
    mirror[:, : len(basis)] += right
    return basis, mirror / np.sqrt(1 + cosines)[:, None]

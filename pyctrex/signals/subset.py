"""One sparse linear model, kept in the form that makes every single change cheap to weigh.

Columns and y have unit length. The coefficient of an active column is Gaussian with the noise's
variance over a ridge λ. With the coefficients and the noise level integrated out, the log Bayes
factor of adding a column is

    −κ [log((f + λ) / λ) + m log(1 − |c|² / ((f + λ) RSS))].

Here f is the part of the column's squared length that the active columns leave unexplained, c its
product with the residual, m the residual degrees of freedom of the empty model, and κ is ½ for real
data and 1 for complex.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from pyctrex._engine.predictors.columns import best
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared

EMPTY = -1
_BEAM = 24  # models that a search keeps at each size
_TINY = 1e-30


def log_bayes_factors(
    free: Array, inner: Array, rss: Array, ridge: Array | float, dof: float
) -> Array:
    """Return the formula of this module without its κ, from f, c, RSS, λ and m."""
    padded = free + ridge
    left = np.maximum(1 - squared(inner) / (padded * rss), _TINY)
    factors: Array = np.log(ridge / padded) - dof * np.log(left)
    return factors


def beam_search(
    gram: Array, closed: BoolArray, ridge: float, dof: float
) -> Iterator[tuple[IntArray, float]]:
    """Yield the best model found of each size from 1, and its log Bayes factor without the κ.

    Each step extends several of the best models, so one misleading column does not spoil the path.
    ``gram`` is as in `Model`, and the ``closed`` columns, y among them, stay out.
    """
    width = len(gram)
    free, inner, fits = np.abs(gram.diagonal())[None], gram[-1:], np.zeros(1)
    paths, halves = np.empty((1, 0), np.intp), np.empty((1, 0, width), gram.dtype)
    labels, keys = np.sin(np.arange(1, width + 1) ** 2) * 2**40 // 1, np.zeros(1)
    closed = closed[None]
    while not closed.all():
        scores = fits[:, None] + log_bayes_factors(free, inner, free[:, -1:], ridge, dof)
        scores[closed] = -np.inf
        ranked = best(np.flatnonzero(~closed), scores[~closed], 2 * _BEAM).ids
        parents, columns = np.divmod(ranked, width)
        # Sums of labels tell models apart, whatever the order in which their columns entered.
        kept = np.sort(np.unique(keys[parents] + labels[columns], return_index=True)[1])[:_BEAM]
        parents, columns, own = parents[kept], columns[kept], np.arange(len(kept))
        keys, fits, halves = (
            keys[parents] + labels[columns],
            scores[parents, columns],
            halves[parents],
        )
        rows = gram[columns] - (halves[own, :, columns].conj()[:, None] @ halves)[:, 0]
        rows /= np.sqrt(free[parents, columns] + ridge)[:, None]
        free = np.abs(free[parents] - squared(rows))
        inner = inner[parents] - rows * rows[:, -1:].conj()
        halves = np.concatenate([halves, rows[:, None]], axis=1)
        paths, closed = np.column_stack([paths[parents], columns]), closed[parents]
        closed[own, columns] = True
        yield paths[0], float(fits[0])


class Model:
    """Slots that are empty or hold a column, each with a ridge of its own.

    Parameters
    ----------
    gram : ndarray of shape (p + 1, p + 1)
        The products of some columns and, last, of y.
    slots : ndarray of int
        The column in each slot, or `EMPTY`.
    ridges : ndarray
        The λ of each slot.

    Attributes
    ----------
    free, inner : ndarray of shape (p + 1,)
        f and c of each column. The last entry of each is the RSS.
    table : ndarray of shape (slots, p + 1 + slots)
        H [XₐᴴX, Xₐᴴy, I], with H = (XₐᴴXₐ + Λ)⁻¹ for the active columns Xₐ. Empty slots have zeros.
    """

    def __init__(self, gram: Array, slots: IntArray, ridges: FloatArray) -> None:
        self.gram, self.slots, self.ridges = gram, slots, ridges
        self.width = width = len(gram)
        filled = np.flatnonzero(slots != EMPTY)
        self.size = len(filled)
        rows = gram[slots[filled]]
        factor = np.linalg.cholesky(rows[:, slots[filled]] + np.diag(ridges[filled]))
        inverse = np.linalg.inv(factor)
        halves = np.zeros((self.size, width + len(slots)), gram.dtype)
        halves[:, :width], halves[:, width + filled] = inverse @ rows, inverse
        self.table = np.zeros((len(slots), width + len(slots)), gram.dtype)
        self.table[filled] = inverse.conj().T @ halves
        halves = halves[:, :width]
        self.free = gram.diagonal().real - squared(halves).sum(axis=0)
        self.inner = gram[-1] - halves[:, -1].conj() @ halves
        self._rank_one = blas.zgeru if gram.dtype.kind == "c" else blas.dger
        self._axpy = blas.zaxpy if gram.dtype.kind == "c" else blas.daxpy

    @property
    def coefficients(self) -> Array:
        """The posterior mean of each slot's coefficient."""
        return self.table[:, self.width - 1]

    @property
    def inverse(self) -> Array:
        """H: the posterior covariance of the slots' coefficients, over the noise's variance."""
        return self.table[:, self.width :]

    def without(self, slot: int) -> tuple[FloatArray, Array]:
        """Return what `free` and `inner` would be if a filled slot were empty."""
        row, width = self.table[slot, : self.width], self.width
        weight = 1 / self.table.item(slot, width + slot).real
        return (
            blas.daxpy(squared(row), self.free.copy(), width, weight),
            self._axpy(row, self.inner.copy(), width, weight * row.item(-1).conjugate()),
        )

    def drop(self, slot: int, free: FloatArray, inner: Array) -> None:
        """Empty a slot, given the outcome of `without`."""
        row = self.table[slot].copy()
        self._update(-1 / row.item(self.width + slot).real, row)
        self.table[slot] = self.table[:, self.width + slot] = 0
        self.free, self.inner, self.slots[slot] = free, inner, EMPTY
        self.size -= 1

    def add(self, slot: int, column: int) -> None:
        """Put a column in an empty slot."""
        products, width = self.gram[column], self.width
        row = self._axpy(products, (-products.take(self.slots)).dot(self.table), width)
        row[width + slot] = 1
        weight = 1 / (abs(row.item(column)) + self.ridges.item(slot))
        self._update(weight, row)
        blas.daxpy(squared(row), self.free, width, -weight)
        self._axpy(row, self.inner, width, -weight * row.item(width - 1).conjugate())
        self.slots[slot] = column
        self.size += 1

    def _update(self, weight: float, row: Array) -> None:
        """Add a multiple of the row to each row of the table, in place."""
        self._rank_one(weight, row, row[self.width :].conj(), 1, 1, self.table.T, 1, 1, 1)

"""One sparse linear model, kept in the form that makes every single change cheap to weigh.

Columns and y have unit length. The coefficient of an active column is Gaussian with the noise's
variance over a ridge λ. With the coefficients and the noise level integrated out, the log Bayes
factor of adding a column is

    −κ [log((f + λ) / λ) + m log(1 − |c|² / ((f + λ) RSS))].

Here f is the part of the column's squared length that the active columns leave unexplained, c its
product with the residual, m the residual degrees of freedom of the empty model, and κ is ½ for real
data and 1 for complex.
"""

import math

import numpy as np
from scipy.linalg import get_blas_funcs

from pyctrex._utils.numerics import Array, FloatArray, IntArray

EMPTY = -1
_TINY = 1e-30


def squared(values: Array) -> FloatArray:
    """Return the squared moduli."""
    squares: FloatArray = (
        (values * values.conj()).real if values.dtype.kind == "c" else values * values
    )
    return squares


def log_bayes_factors(free: Array, inner: Array, rss: Array, ridge: Array, dof: float) -> Array:
    """Return the formula of this module without its κ, from f, c, RSS, λ and m."""
    padded = free + ridge
    left = np.maximum(1 - squared(inner) / (padded * rss), _TINY)
    factors: Array = np.log(ridge / padded) - dof * np.log(left)
    return factors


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
        self.inner = gram[:, -1] - halves[:, -1] @ halves.conj()
        self._rank_one = get_blas_funcs("geru" if gram.dtype.kind == "c" else "ger", (gram,))

    @property
    def coefficients(self) -> Array:
        """The posterior mean of each slot's coefficient."""
        return self.table[:, self.width - 1]

    @property
    def variances(self) -> FloatArray:
        """The posterior variance of each slot's coefficient, over that of the noise."""
        return self.table[:, self.width :].diagonal().real

    def without(self, slot: int) -> tuple[FloatArray, Array]:
        """Return what `free` and `inner` would be if a filled slot were empty."""
        row = self.table[slot, : self.width]
        scaled = row.conj() * (1 / self.table.item(slot, self.width + slot).real)
        return self.free + (scaled * row).real, self.inner + scaled * row.item(-1)

    def drop(self, slot: int, free: FloatArray, inner: Array) -> None:
        """Empty a slot, given the outcome of `without`."""
        row = self.table[slot].copy()
        self._update(-1 / row.item(self.width + slot).real, row)
        self.table[slot] = self.table[:, self.width + slot] = 0
        self.free, self.inner, self.slots[slot] = free, inner, EMPTY
        self.size -= 1

    def add(self, slot: int, column: int) -> None:
        """Put a column in an empty slot."""
        products = self.gram[column]
        row = -products.take(self.slots) @ self.table
        part = row[: self.width]
        part += products
        row[self.width + slot] = 1
        weight = 1 / (max(part.item(column).real, 0.0) + self.ridges.item(slot))
        self._update(weight, row)
        scaled = part.conj() * weight
        self.free -= (scaled * part).real
        self.inner -= scaled * part.item(-1)
        self.slots[slot] = column
        self.size += 1

    def _update(self, weight: float, row: Array) -> None:
        self._rank_one(weight, row, row[self.width :].conj(), 1, 1, self.table.T, 1, 1, 1)

    def scores(self, free: FloatArray, inner: Array, ridge: float, dof: float) -> FloatArray:
        """Return `log_bayes_factors` for one ridge, in as few steps as possible."""
        padded = free + ridge
        left = squared(inner)
        left /= padded
        left *= -1 / free.item(-1)
        left += 1
        scores: FloatArray = np.log(np.maximum(left, _TINY, out=left), out=left)
        scores *= -dof
        scores -= np.log(padded, out=padded)
        scores += math.log(ridge)
        return scores

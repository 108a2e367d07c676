"""The linear algebra of one model. `reference` has its formula and its symbols."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared
from pyctrex.signals.design import ranges, totals

EMPTY = -1
_TINY = 1e-30


def inverse_root(matrix: Array) -> Array:
    """Return L⁻¹, where L Lᴴ is a Hermitian matrix that is positive but for rounding."""
    real = matrix.dtype.kind != "c"
    factorise, invert = (lapack.dpotrf, lapack.dtrtri) if real else (lapack.zpotrf, lapack.ztrtri)
    factor, failed = factorise(matrix, lower=1)
    if failed:
        shift = 2 * abs(np.linalg.eigvalsh(matrix)[0]) + 1e-15 * abs(matrix.trace()) + _TINY
        return inverse_root(matrix + shift * np.eye(len(matrix)))
    return np.asarray(invert(factor, lower=1, overwrite_c=1)[0])


class SubsetFit:
    """The fit of some variables, from the products among their directions and the responses.

    Attributes
    ----------
    root : ndarray
        L⁻¹, where L Lᴴ = XₐᴴXₐ + Λ. Its H = L⁻ᴴL⁻¹ is the covariance of B, over the noise's.
    noise_root : ndarray of shape (r, r)
        The same for S, the products among the residuals. It takes them to a basis.
    coefficients : ndarray of shape (directions, r)
        The mean of B, for that basis.
    """

    def __init__(self, gram: Array, sizes: IntArray, slabs: FloatArray) -> None:
        k = sizes.sum()
        self.sizes, self.counts = sizes, sizes * (len(gram) - k)
        self.ridges = np.repeat(np.sqrt(self.counts) / slabs, sizes)
        inverse = inverse_root(gram + np.diag(np.append(self.ridges, np.zeros(len(gram) - k))))
        self.root, self.noise_root = inverse[:k, :k], inverse[k:, k:]
        self.coefficients = -inverse[k:, :k].conj().T

    @cached_property
    def variances(self) -> FloatArray:
        """The diagonal of H."""
        return np.asarray(squared(self.root).sum(axis=0))

    def log_bayes_factor(self, dof: float) -> float:
        """Return that of the whole model, without its κ."""
        volume = np.log(squared(self.root.diagonal()) * self.ridges).sum() * len(self.noise_root)
        return float(volume + dof * np.log(squared(self.noise_root.diagonal())).sum())

    def gains(self, dof: float) -> FloatArray:
        """Return what each variable adds to that, given the others. For a group it is rough."""
        costs = totals(np.log(self.ridges * self.variances), self.sizes) * len(self.noise_root)
        fits = totals(squared(self.coefficients).sum(axis=1) / self.variances, self.sizes)
        return np.asarray(costs + dof * np.log1p(fits))


class Shortlist:
    """The variables among which a chain moves for a while.

    Attributes
    ----------
    ids, sizes : ndarray of int
        Their numbers, ascending, and how many directions each has.
    gram : ndarray
        The products among their directions and, last, the responses.
    log_weights : ndarray
        The log of the number of variables that each stands for.
    """

    def __init__(self, ids: IntArray, sizes: IntArray, gram: Array, log_weights: Array) -> None:
        self.ids, self.sizes, self.gram, self.log_weights = ids, sizes, gram, log_weights
        self.starts, self.width = sizes.cumsum() - sizes, int(sizes.sum())
        # Groups are weighed together if their sizes have the same power of two, padded with zeros.
        self.stacks = []
        powers = np.ceil(np.log2(sizes))
        for power in np.unique(powers[sizes > 1]):
            places = np.flatnonzero(powers == power)
            steps = np.arange(sizes[places].max())
            real = steps < sizes[places, None]
            self.stacks.append((places, (self.starts[places, None] + steps) * real, real))

    def directions(self, places: IntArray) -> IntArray:
        """Return the rows of `gram` that belong to some places on the list."""
        return ranges(self.starts[places], self.sizes[places])

    def fit(self, places: IntArray, slabs: FloatArray) -> SubsetFit:
        """Return the fit of the variables at some places."""
        rows = np.append(self.directions(places), np.arange(self.width, len(self.gram)))
        return SubsetFit(self.gram[rows[:, None], rows], self.sizes[places], slabs)


# The parts that are needed of a shortlist's `gram` once a model is regressed out: its diagonal, the
# rows of the responses, and the groups' blocks on the diagonal.
Left = tuple[FloatArray, Array, list[Array]]


class SlotModel:
    """Slots that are empty or hold a variable, in the form that makes a change cheap to weigh.

    ``held`` has each slot's place on the shortlist, or `EMPTY`. The model keeps the table
    H [XₐᴴX, XₐᴴY, I], in which each active direction has a row, and spare rows are zero. Nearly all
    the sampler's time is spent here, in the calls to NumPy more than in their arithmetic.
    """

    def __init__(self, shortlist: Shortlist, held: IntArray, slabs: FloatArray) -> None:
        self.shortlist, gram, filled = shortlist, shortlist.gram, np.flatnonzero(held != EMPTY)
        self._width, self._end = shortlist.width, len(gram)
        self._multiply = blas.zgemm if gram.dtype.kind == "c" else blas.dgemm
        fit = shortlist.fit(held[filled], slabs[filled])
        self._directions, ends = shortlist.directions(held[filled]), fit.sizes.cumsum().tolist()
        self._rows = dict(zip(filled.tolist(), map(slice, [0, *ends], ends), strict=False))
        self._vacant: dict[int, list[slice]] = {}  # spare rows, by their number
        halves = fit.root @ gram[self._directions]
        self._table = fit.root.conj().T @ np.hstack([halves, fit.root])
        blocks = [
            gram[own[:, :, None], own[:, None]] * (real[:, :, None] & real[:, None])
            for _, own, real in shortlist.stacks
        ]
        self.left = self._plus((gram.diagonal().real, gram[self._width :], blocks), halves, -1)
        self._logs = np.empty((2, self._end))

    def _plus(self, left: Left, rows: Array, weight: float) -> Left:
        """Add a multiple of ZᴴZ, where Z is the ``rows``."""
        (free, inner, blocks), rows = left, rows[:, : self._end]
        squares = squared(rows[0]) if len(rows) == 1 else squared(rows).sum(axis=0)
        if len(rows):
            inner = self._multiply(weight, rows.T, rows[:, self._width :].conj(), 1, inner.T).T
        if blocks:
            parts = [rows.T[own] * real[:, :, None] for _, own, real in self.shortlist.stacks]
            blocks = [b + weight * z.conj() @ z.mT for b, z in zip(blocks, parts, strict=True)]
        return blas.daxpy(squares, free.copy(), self._end, weight), inner, blocks

    def _update(self, rows: Array, weight: float) -> None:
        """Make the same change to the table, in place."""
        self._multiply(weight, rows.T, rows[:, self._end :].conj(), 1, self._table.T, 0, 0, 1)

    def _own(self, slot: int) -> tuple[Array, float]:
        rows = self._rows[slot]
        return _factor(self._table[rows], self._end + rows.start, 0)

    def without(self, slot: int) -> Left:
        """Return what `left` would be if a filled slot were empty."""
        return self._plus(self.left, *self._own(slot))

    def drop(self, slot: int, left: Left) -> None:
        """Empty a slot, given the outcome of `without`."""
        own, weight = self._own(slot)
        self._update(own.copy(), -weight)
        rows, self.left = self._rows.pop(slot), left
        self._table[rows] = self._table[:, self._end + rows.start : self._end + rows.stop] = 0
        self._vacant.setdefault(len(own), []).append(rows)

    def add(self, slot: int, place: int, slab: float) -> None:
        """Put a variable in an empty slot."""
        start, size = self.shortlist.starts.item(place), self.shortlist.sizes.item(place)
        if not self._vacant.get(size):
            count, width = self._table.shape
            table = np.zeros((count + size, width + size), self._table.dtype)
            table[:count, :width] = self._table
            self._table, self._vacant[size] = table, [slice(count, count + size)]
            self._directions = np.concatenate([self._directions, np.zeros(size, np.intp)])
        self._rows[slot] = rows = self._vacant[size].pop()
        products = self.shortlist.gram[start : start + size]
        new = (-products.take(self._directions, 1)).dot(self._table)
        new[:, : self._end] += products
        for k in range(size):
            self._directions[rows.start + k], new[k, self._end + rows.start + k] = start + k, 1
        new, weight = _factor(new, start, (size * (self._end - self._width)) ** 0.5 / slab)
        self._update(new, weight)
        self.left = self._plus(self.left, new, -weight)

    def weigh(self, left: Left, slab: float, dof: float) -> tuple[FloatArray, float]:
        """Return the log Bayes factor of adding each variable, as its own term and a common one.

        They are without their κ. For a column with the free squared length f, the products c with
        the residuals, and their own products S, the factor is (λ/(f+λ))ʳ (1 − cᴴS⁻¹c / (f+λ))⁻ᵐ.
        """
        (free, inner, blocks), shortlist, logs = left, self.shortlist, self._logs
        r = len(inner)
        ridge, (inner, weight) = r**0.5 / slab, _factor(inner, self._width, 0)
        explained = squared(inner[0]) if r == 1 else squared(inner).sum(axis=0)
        logs[1] = np.add(free, ridge, logs[0])
        blas.daxpy(explained, logs[1], self._width, -weight)
        np.log(np.maximum(logs, _TINY, out=logs), logs)
        factors, constant = np.dot((dof - r, -dof), logs)[: self._width], r * math.log(ridge)
        if blocks:
            factors = factors[shortlist.starts]
        for block, (places, own, real) in zip(blocks, shortlist.stacks, strict=True):
            ridges = np.sqrt(shortlist.sizes[places])[:, None, None] * ridge
            padded, parts = block / ridges + np.eye(own.shape[1]), inner.T[own] * real[:, :, None]
            before = np.linalg.slogdet(padded)[1]
            after = np.linalg.slogdet(padded - parts.conj() @ parts.mT * (weight / ridges))[1]
            factors[places] = (dof - r) * before - dof * after - constant
        return factors, constant


def _factor(rows: Array, start: int, ridge: float) -> tuple[Array, float]:
    """Write RᴴM⁻¹R as a multiple of ZᴴZ, with M the rows' square from ``start`` plus a ridge."""
    if len(rows) == 1:
        return rows, 1 / (abs(rows.item(start)) + ridge + _TINY)
    square = rows[:, start : start + len(rows)]
    return inverse_root(square + ridge * np.eye(len(rows)) if ridge else square) @ rows, 1.0

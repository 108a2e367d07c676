"""One LARS step for several paths at once: its geometry, and the known columns that race in it.

Correlations are kept as rᴴx. A column that is active or skipped is closed: it has 0 in ``open``
and in ``correlation``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms, with_room

_TINY = 1e-300


@dataclass(slots=True)
class Step:
    """A tentative step of each lane: from (r, C) to (r − g v, C − g). Sources can shorten it.

    Attributes
    ----------
    residual, direction : ndarray of shape (lanes, n)
        r and v at the start of the step.
    max_corr, length : ndarray of shape (lanes,)
        C and g.
    slack : ndarray of shape (lanes,)
        A correlation this close to C ties with it.
    floor : float
        A correlation below this is zero but for rounding.
    asking : ndarray of bool, shape (lanes,)
        The lanes that move and have room for another column.
    """

    residual: Array
    direction: Array
    max_corr: FloatArray
    length: FloatArray
    slack: FloatArray
    floor: float
    asking: BoolArray

    def end(self, lanes: IntArray) -> tuple[Array, FloatArray]:
        """Return the residuals at the end, and the correlation from which a column matters."""
        length = self.length[lanes]
        residual = self.residual[lanes] - length[:, None] * self.direction[lanes]
        return residual, np.maximum(
            self.max_corr[lanes] - length - 2 * self.slack[lanes], self.floor
        )

    def ratios(self) -> FloatArray:
        """Return C / ‖r‖ at the start."""
        return self.max_corr / np.sqrt(np.maximum(squared_norms(self.residual), 1e-200))

    def stop_at_ratio(self, lanes: IntArray, ratios: FloatArray) -> None:
        """Stop ``lanes`` where C / ‖r‖ falls to the given values, as it does within the step."""
        residual, direction, max_corr = (
            self.residual[lanes],
            self.direction[lanes],
            self.max_corr[lanes],
        )
        a = 1 - ratios**2 * squared_norms(direction)
        b = max_corr - ratios**2 * np.vecdot(residual, direction).real
        d = max_corr * max_corr - ratios**2 * squared_norms(residual)
        length = d / np.maximum(b + np.sqrt(np.maximum(b * b - a * d, 0)), _TINY)
        self.length[lanes] = np.minimum(np.maximum(length, self.slack[lanes]), self.length[lanes])

    def meet(self, correlation: Array, slope: Array) -> None:
        """Stop each lane where the first of some columns, shape (lanes, m), catches up."""
        if correlation.shape[1]:
            rates = catch_up_rates(correlation, slope, self.max_corr[:, None], self.slack[:, None])
            reach = 1 / np.maximum(rates.max(axis=1), _TINY)
            np.minimum(self.length, reach, out=self.length, where=self.asking)

    def meet_own(self, lanes: IntArray, correlation: Array, slope: Array) -> None:
        """Like `meet`, for columns that each belong to one of the asking ``lanes``."""
        rates = catch_up_rates(correlation, slope, self.max_corr[lanes], self.slack[lanes])
        np.minimum.at(self.length, lanes, 1 / np.maximum(rates, _TINY))


def catch_up_rates(c: Array, a: Array, max_corr: FloatArray, slack: FloatArray) -> FloatArray:
    """Return 1/g for the smallest g > 0 with |c − g a| = C − g.

    With reciprocals the first column to catch up is a plain maximum, and c = a = 0 stands for a
    column that is out of the race.

    >>> catch_up_rates(np.array([0.5, 0.5j]), np.zeros(2), np.ones(1), np.zeros(1))
    array([2., 2.])
    """
    if c.dtype.kind != "c":
        # The quadratic factors into one root for each sign.
        rising = (1 - a) / np.maximum(max_corr - c, slack)
        falling = (1 + a) / np.maximum(max_corr + c, slack)
        return np.asarray(np.maximum(rising, falling, out=rising))
    cross = c * a.conj()
    b = max_corr - cross.real
    # This form of b² − (1 − |a|²) d stays accurate at a perfect fit, where the root is double.
    q = np.sqrt(np.maximum(np.abs(c - max_corr * a) ** 2 - cross.imag**2, 0))
    d = np.maximum(max_corr * max_corr - np.abs(c) ** 2, (max_corr + slack) * slack)
    rates: FloatArray = (b + q) / d
    if np.count_nonzero(receding := b < 0):
        rates[receding] = (np.abs(a[receding]) ** 2 - 1) / (q[receding] - b[receding])
    return rates


class Ties(NamedTuple):
    """Columns that have reached the C of a lane, one row for each."""

    lanes: IntArray
    ids: IntArray
    columns: Array
    correlations: Array

    def take(self, rows: IntArray | BoolArray) -> "Ties":
        """Return some of the rows."""
        return Ties(*(field[rows] for field in self))


def ranks_within(lanes: IntArray) -> IntArray:
    """Number the repeats of each value in an ascending array: 0, 1, 2, ..."""
    return np.arange(len(lanes)) - lanes.searchsorted(lanes)


class ColumnStore:
    """The columns, as rows, that all lanes share. It only grows."""

    def __init__(self, columns: Array, ids: IntArray) -> None:
        self._columns, self.ids = columns, ids

    @property
    def columns(self) -> Array:
        """The stored columns, with shape (m, n)."""
        return self._columns[: len(self.ids)]

    def add(self, columns: Array, ids: IntArray) -> None:
        """Append columns."""
        start = len(self.ids)
        self.ids = np.concatenate([self.ids, ids])
        self._columns = with_room(self._columns, len(self.ids))
        self._columns[start : len(self.ids)] = columns


class Pool(ABC):
    """Correlations and slopes, with shape (lanes, slots), of the columns that lanes know."""

    def __init__(self, lanes: int, dtype: np.dtype[np.generic]) -> None:
        self.correlation: Array = np.zeros((lanes, 0), dtype)
        self.slope: Array = np.zeros((lanes, 0), dtype)
        self.open: FloatArray = np.zeros((lanes, 0))

    @abstractmethod
    def _products(self, vectors: Array) -> Array:
        """Return the product of each lane's vector with the column in each slot."""

    @abstractmethod
    def _lookup(self, lanes: IntArray, slots: IntArray) -> tuple[IntArray, Array]:
        """Return the ids and the columns in the given slots."""

    @abstractmethod
    def lane_ids(self, lane: int) -> IntArray:
        """Return the id of the column in each of a lane's slots."""

    def race(self, step: Step) -> None:
        """Shorten the step to where the first open column catches up."""
        self.slope = self._products(step.direction.conj())
        self.slope *= self.open
        step.meet(self.correlation, self.slope)

    def race_still(self, step: Step) -> None:
        """Like `race`, for a residual that has jumped and now stands still."""
        self.correlation = self._products(step.residual.conj())
        self.correlation *= self.open
        self.slope = np.zeros_like(self.correlation)
        step.meet(self.correlation, self.slope)

    def move(self, length: FloatArray) -> None:
        """Follow the step of the last `race`."""
        self.slope *= length[:, None]
        self.correlation -= self.slope

    def take_ties(self, threshold: FloatArray) -> Ties:
        """Close and return the columns whose correlation reaches each lane's threshold."""
        tied = (np.abs(self.correlation) >= threshold[:, None]).ravel().nonzero()[0]
        lanes, slots = np.divmod(tied, max(self.open.shape[1], 1))
        correlations = self.correlation[lanes, slots]
        self.correlation[lanes, slots] = self.open[lanes, slots] = 0
        return Ties(lanes, *self._lookup(lanes, slots), correlations)

    def reopen(self, lane: int, column: int, correlation: complex) -> None:
        """Let a dropped column compete again, if it is in this pool."""
        for slot in np.flatnonzero(self.lane_ids(lane) == column):
            self.open[lane, slot], self.correlation[lane, slot] = 1, correlation

    def _widen(self, correlation: Array, slope: Array, is_open: float) -> None:
        self.correlation = np.concatenate([self.correlation, correlation], axis=1)
        self.slope = np.concatenate([self.slope, slope], axis=1)
        self.open = np.concatenate([self.open, np.full(slope.shape, is_open)], axis=1)


class SharedPool(Pool):
    """The lanes' view of a `ColumnStore`."""

    def __init__(self, store: ColumnStore, residual: Array) -> None:
        super().__init__(len(residual), residual.dtype)
        self._store = store
        correlation = residual.conj() @ store.columns.T
        self._widen(correlation, correlation, 1.0)

    def _products(self, vectors: Array) -> Array:
        products: Array = vectors @ self._store.columns[: self.open.shape[1]].T
        return products

    def _lookup(self, lanes: IntArray, slots: IntArray) -> tuple[IntArray, Array]:
        return self._store.ids[slots], self._store.columns[slots]

    def lane_ids(self, lane: int) -> IntArray:
        return self._store.ids[: self.open.shape[1]]

    def add(self, step: Step, columns: Array, ids: IntArray) -> None:
        """Put columns in the store, and let them into the race."""
        self._store.add(columns, ids)
        columns = self._store.columns[self.open.shape[1] :]
        correlation, slope = step.residual.conj() @ columns.T, step.direction.conj() @ columns.T
        self._widen(correlation, slope, 1.0)
        step.meet(correlation, slope)

    def close(self, lanes: IntArray, ids: IntArray) -> None:
        """Take the same columns out of the race in all of ``lanes``."""
        order = np.argsort(self._store.ids)
        slots = order[self._store.ids.searchsorted(ids, sorter=order)]
        self.correlation[lanes[:, None], slots] = self.open[lanes[:, None], slots] = 0


class OwnPool(Pool):
    """The columns that belong to one lane each: its dummies."""

    def __init__(self, lanes: int, num_rows: int, dtype: np.dtype[np.generic]) -> None:
        super().__init__(lanes, dtype)
        self.size = np.zeros(lanes, np.intp)
        self.columns: Array = np.zeros((lanes, 0, num_rows), dtype)
        self._ids: IntArray = np.zeros((lanes, 0), np.intp)

    def _products(self, vectors: Array) -> Array:
        products: Array = (self.columns[:, : self.open.shape[1]] @ vectors[:, :, None])[:, :, 0]
        return products

    def _lookup(self, lanes: IntArray, slots: IntArray) -> tuple[IntArray, Array]:
        return self._ids[lanes, slots], self.columns[lanes, slots]

    def lane_ids(self, lane: int) -> IntArray:
        return self._ids[lane, : self.size[lane]]

    def add(self, step: Step, lanes: IntArray, columns: Array, ids: IntArray) -> None:
        """Give each of the ascending ``lanes`` one more column, and let it into the race."""
        slots = self.size[lanes] + ranks_within(lanes)
        self.size += np.bincount(lanes, minlength=len(self.size))
        if (missing := int(self.size.max()) - self.open.shape[1]) > 0:
            blank = np.zeros((len(self.size), missing + 2), self.columns.dtype)
            self._widen(blank, blank, 0.0)
            self.columns = with_room(self.columns, self.open.shape[1], axis=1)
            self._ids = with_room(self._ids, self.open.shape[1], axis=1)
        self.columns[lanes, slots], self._ids[lanes, slots] = columns, ids
        self.open[lanes, slots] = 1
        self.correlation[lanes, slots] = correlation = np.vecdot(step.residual[lanes], columns)
        self.slope[lanes, slots] = slope = np.vecdot(step.direction[lanes], columns)
        step.meet_own(lanes, correlation, slope)

"""Estimate from the sampler's record the chance that a set of columns holds a true one."""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.signals.chain import Sweeps
from pyctrex.signals.subset import EMPTY


def _estimate(visits: Array, entries: Array, exits: Array, sweeps: int) -> FloatArray:
    """Correct the share of the sweeps in which an event held by its expected entries less exits.

    These balance in the long run, so the correction has mean zero. Weighted by the time that the
    event takes to forget its state, it cancels most of the noise.
    """
    memory = (visits * (1 - visits / sweeps) + 1) / ((entries + exits) / 2 + 1)
    estimates: FloatArray = (visits + np.minimum(memory, 1) * (entries - exits)) / sweeps
    return estimates.clip(0, 1)


class Trace:
    """The records of one or more chains over ``count`` columns, and their totals."""

    def __init__(self, count: int) -> None:
        self.records: list[Sweeps] = []
        self.sweeps = 0
        self._totals = np.zeros((3, count))

    def add(self, record: Sweeps) -> None:
        """Count each column's visits, expected entries and expected exits."""
        before, width = record.states[:-1].ravel(), len(record.ids)
        steps = np.flatnonzero(before != EMPTY)
        visits = np.bincount(before[steps], minlength=width)
        stays = np.bincount(before[steps], record.chances[steps, before[steps]], width)
        entries = record.chances.sum(axis=0, dtype=float) - stays
        self._totals[:, record.ids] += visits, entries, visits - stays
        self.records.append(record)
        self.sweeps += len(record.states) - 1

    def join(self, other: "Trace") -> "Trace":
        """Return both traces as one."""
        both = Trace(0)
        both.records, both.sweeps = self.records + other.records, self.sweeps + other.sweeps
        both._totals = self._totals + other._totals
        return both

    def probability(self) -> FloatArray:
        """Return the posterior probability of each column."""
        visits, entries, exits = self._totals
        return _estimate(visits, entries, exits, self.sweeps)


class Draws:
    """Every redraw of a slot in two joined chains, as far as it concerns the columns ``ids``.

    Attributes
    ----------
    chances : ndarray of shape (len(ids), redraws)
        The chance that a column had in each redraw.
    beside : ndarray of bool, of the same shape
        Whether it was in another slot at the time.
    """

    def __init__(self, trace: Trace, ids: IntArray, count: int) -> None:
        self.sweeps = trace.sweeps
        rows = np.full(count, EMPTY)
        rows[ids] = np.arange(len(ids))
        total = sum(len(record.chances) for record in trace.records)
        self.chances = np.zeros((len(ids), total), np.float32)
        beside = np.zeros((len(ids) + 1, total), bool)  # the last row takes what is `EMPTY`
        self._holders, self._weights = np.empty(total, np.intp), np.empty(total, np.float32)
        start = 0
        for record in trace.records:
            span, slots = slice(start, start + len(record.chances)), record.states.shape[1]
            own = np.append(rows[record.ids], EMPTY)
            kept = np.flatnonzero(own != EMPTY)
            self.chances[own[kept], span] = record.chances.T[kept]
            # Slots are redrawn in turn, so the model is always the latest outcomes.
            history, steps = own[record.states.ravel()], np.arange(len(record.chances))[:, None]
            beside[history[steps + np.arange(1, slots)], start + steps] = True
            self._holders[span], self._weights[span] = history[:-slots], 1 / slots
            start = span.stop
        self.beside = beside[:-1]
        ends = np.cumsum([len(record.chances) for record in trace.records])
        first = np.arange(total) < ends[len(ends) // 2 - 1]
        self._halves = np.array([first, ~first], np.float32).T

    def coverage(self, members: IntArray) -> FloatArray:
        """Return the probability of holding a true column, for each leading part of some rows.

        The members were picked by these very draws, so the lower of the two chains' figures counts.
        """
        covered = np.logical_or.accumulate(self.beside[members])
        inside = np.logical_or.accumulate(self._holders == members[:, None])
        chances, held = self.chances[members].cumsum(axis=0), covered | inside
        visits, entries = (held * self._weights) @ self._halves, (chances * ~held) @ self._halves
        exits = np.maximum(((1 - chances) * (inside & ~covered)) @ self._halves, 0)
        both = _estimate(visits, entries, exits, self.sweeps // 2).astype(float)
        lower: FloatArray = both.min(axis=1)
        return lower

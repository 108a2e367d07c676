"""Estimate from the sampler's record the chance that a set of columns holds a true one."""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.signals.chain import Sweeps
from pyctrex.signals.model import EMPTY

_NEGLIGIBLE = 1e-3  # the probability below which a column joins no set


class Draws:
    """Every redraw of a slot, as far as it concerns the columns that matter.

    Attributes
    ----------
    probability : ndarray of shape (p,)
        The posterior probability of each column of X.
    ids : ndarray of int
        The columns that matter. The rows of the other arrays follow them.
    chances : ndarray of shape (len(ids), redraws)
        The chance that a column had in each redraw.
    held : ndarray of bool, of the same shape
        Whether it was in the model before.
    holders : ndarray of shape (redraws,)
        The row of the column that was in the slot before, or `EMPTY`.
    weights : ndarray of shape (redraws,)
        Each redraw's share of the time.
    """

    def __init__(self, records: list[Sweeps], count: int) -> None:
        self.sweeps = sum(len(record.states) for record in records)
        self.probability = np.zeros(count)
        for record in records:
            self.probability[record.ids] += record.chances.sum(axis=0) / self.sweeps
        self.ids = np.flatnonzero(self.probability > _NEGLIGIBLE)
        rows = np.full(count, EMPTY)
        rows[self.ids] = np.arange(len(self.ids))
        total = sum(len(record.chances) for record in records)
        chances = np.zeros((len(self.ids), total), np.float32)
        changes = np.zeros((len(self.ids) + 1, total + 1), np.int8)
        self.holders, self.weights = np.empty(total, np.intp), np.empty(total, np.float32)
        start = 0
        for record in records:
            span = slice(start, start + len(record.chances))
            own = np.append(rows[record.ids], EMPTY)
            kept = np.flatnonzero(own != EMPTY)
            chances[own[kept], span] = record.chances.T[kept]
            after = own[record.states.ravel()]
            self.holders[span] = np.append(own[record.first], after[: -len(record.first)])
            self.weights[span] = 1 / (len(record.first) * self.sweeps)
            steps = np.arange(span.start, span.stop) + 1
            changes[own[record.first], start] += 1
            changes[self.holders[span], steps] -= 1
            changes[after, steps] += 1
            changes[own[record.states[-1]], span.stop] -= 1
            start = span.stop
        self.chances = chances
        self.held = changes[:-1, :-1].cumsum(axis=1, dtype=np.int8) > 0
        steps = np.flatnonzero(self.holders != EMPTY)
        holders = self.holders[steps]
        exits = np.bincount(holders, 1 - chances[holders, steps], len(self.ids))
        stays = np.bincount(holders, chances[holders, steps], len(self.ids))
        self.probability[self.ids] = self._estimate(
            self.held @ self.weights, np.maximum(chances.sum(axis=1) - stays, 0), exits
        )

    def _estimate(self, shares: Array, entries: Array, exits: Array) -> FloatArray:
        """Correct the share of the time that an event held by its expected entries less exits.

        These balance in the long run, so the correction has mean zero. Weighted by the time that
        the event takes to forget its state, it cancels most of the noise.
        """
        memory = (shares * (1 - shares) * self.sweeps + 1) / ((entries + exits) / 2 + 1)
        estimates: FloatArray = shares + np.minimum(memory, 1) * (entries - exits) / self.sweeps
        return estimates.clip(0, 1)

    def coverage(self, members: IntArray) -> FloatArray:
        """Return the probability of holding a true column, for each leading part of some rows."""
        counts = self.held[members].cumsum(axis=0)
        chances = self.chances[members].cumsum(axis=0)
        inside = (self.holders == members[:, None]).cumsum(axis=0)
        entries = (chances * (counts == 0)).sum(axis=1)
        exits = ((1 - chances) * ((counts == 1) & (inside == 1))).sum(axis=1)
        return self._estimate((counts > 0) @ self.weights, entries, np.maximum(exits, 0))

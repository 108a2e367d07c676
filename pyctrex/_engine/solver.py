"""The LARS solver. It advances several paths, its lanes, together in batched arrays.

A path alternates between `Solver.move`, to the next knot, and `Solver.turn`, where a column enters
or leaves. It starts with no active column and C above every correlation, so the first entry
is a knot like any other. The response has unit length.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyctrex._engine.factor import Factor, RidgeFactor
from pyctrex._engine.step import ColumnStore, OwnPool, Pool, SharedPool, Step, Ties, ranks_within
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray

_TIE = 1e-11  # relative to C
_NOISE = 1e-14  # relative to the largest possible correlation, like the next
_ZERO = 1e-12


@dataclass(frozen=True)
class Settings:
    """What a path needs to know about its problem.

    Attributes
    ----------
    first_dummy : int
        Columns from this id on are dummies.
    max_active : int
        The rank that the columns can reach.
    reach : float
        No column is longer.
    ridge : bool
        The columns are in the form that `RidgeFactor` describes.
    omp : bool
        The path is that of `Pursuit`.
    """

    first_dummy: int
    max_active: int
    lasso: bool = False
    reach: float = 1.0
    ridge: bool = False
    omp: bool = False

    @property
    def max_steps(self) -> int:
        """The limit on the number of steps, which only a lasso path can reach."""
        return 8 * self.max_active

    @property
    def floor(self) -> float:
        """The C at which a path has ended."""
        return _ZERO * self.reach

    def slack(self, max_corr: FloatArray) -> FloatArray:
        """Return how far below ``max_corr`` a correlation still ties with it."""
        return _TIE * max_corr + _NOISE * self.reach


class Source(Protocol):
    """Holds columns that the solver does not know yet."""

    def reveal(self, step: Step, solver: "Solver") -> None:
        """Add to the solver's pools every column that would catch up within the step.

        |xᴴr| − C is convex along a step, so those are the ones that matter at its end.
        """


class Solver:
    """LARS and lasso paths over a pool of columns that sources add to.

    Attributes
    ----------
    residual, direction : ndarray of shape (lanes, n)
        r, and the vector v in the span of the active columns with X_Aᴴ v = s.
    max_corr : ndarray of shape (lanes,)
        C, the modulus of every active correlation. It is 0 once a path has ended.
    dummies : ndarray of shape (lanes,)
        The number of active dummies, without one that is about to leave.
    leaving : ndarray of shape (lanes,)
        The position of the active column that the next turn drops, or −1.
    """

    def __init__(
        self,
        residual: Array,
        store: ColumnStore,
        settings: Settings,
        sources: Sequence[Source] = (),
    ) -> None:
        lanes, num_rows = residual.shape
        self.settings, self.sources = settings, sources
        self.residual = residual
        self.direction = np.zeros_like(residual)
        self.max_corr = np.full(lanes, 2 * settings.reach)
        self.factor = (RidgeFactor if settings.ridge else Factor)(lanes, num_rows, residual.dtype)
        self.shared = SharedPool(store, residual)
        self.own = OwnPool(lanes, num_rows, residual.dtype)
        self.dummies = np.zeros(lanes, np.intp)
        self.leaving = np.full(lanes, -1)
        self._pools: list[Pool] = [self.shared, self.own] if sources else [self.shared]

    def active(self, lane: int) -> IntArray:
        """Return a lane's active columns in order of entry."""
        return self.factor.ids[lane, : self.factor.size[lane]].copy()

    def move(self, moving: BoolArray) -> None:
        """Take the ``moving`` lanes to their next knot, or as far as a source can vouch for."""
        settings, factor = self.settings, self.factor
        step = Step(
            self.residual,
            self.direction,
            self.max_corr,
            self.max_corr * moving,
            settings.slack(self.max_corr),
            settings.floor,
            moving & (factor.size < settings.max_active),
        )
        drops = self._limit_by_drops(step, moving) if settings.lasso else []
        for pool in self._pools:
            self._race(pool, step)
        for source in self.sources:
            source.reveal(step, self)

        length = step.length
        np.copyto(length, self.max_corr, where=self.max_corr - length <= settings.floor)
        self.max_corr = self.max_corr - length
        self.residual -= length[:, None] * self.direction
        factor.fit += length[:, None] * factor.slope
        for pool in self._pools:
            pool.move(length)
        for lane, position, distance in drops:
            if length[lane] == distance and self.max_corr[lane] > 0:
                self.mark_leaving(lane, position)

    def _race(self, pool: Pool, step: Step) -> None:
        pool.race(step)

    def _limit_by_drops(self, step: Step, moving: BoolArray) -> list[tuple[int, int, float]]:
        """Stop each lane where a coefficient reaches zero; return (lane, position, distance)."""
        factor, drops = self.factor, []
        for lane in np.flatnonzero(moving & (factor.size > 0)).tolist():
            signs = factor.phases[lane, : factor.size[lane]]
            sizes = np.maximum(signs * factor.coefficients(lane), 0)
            rates = -signs * factor.solve(lane, factor.slope)
            distances = np.divide(sizes, rates, out=np.full(len(signs), np.inf), where=rates > 0)
            position = int(distances.argmin())
            if distances[position] < step.length[lane]:
                step.length[lane] = distances[position]
                drops.append((lane, position, distances[position]))
        return drops

    def mark_leaving(self, lane: int, position: int) -> None:
        """Note that the next turn drops the active column at ``position``."""
        self.leaving[lane] = position
        self.dummies[lane] -= self.factor.ids[lane, position] >= self.settings.first_dummy

    def turn(self, turning: BoolArray) -> None:
        """In each ``turning`` lane, drop the leaving column or add all that reach C."""
        entering = turning & (self.max_corr > 0)
        if self.settings.lasso:
            for lane in np.flatnonzero(entering & (self.leaving >= 0)).tolist():
                entering[lane] = False
                self._drop(lane)
        threshold = np.where(entering, self.max_corr - self.settings.slack(self.max_corr), np.inf)
        found = [pool.take_ties(threshold) for pool in self._pools]
        ties = Ties(*map(np.concatenate, zip(*found, strict=True))) if len(found) > 1 else found[0]
        if len(set(ties.lanes.tolist())) < len(ties.lanes):
            # Of dependent columns that tie, the first in X wins, however they came into the pool.
            ties = ties.take(np.lexsort((ties.ids, ties.lanes)))
            self._enter_tied(ties, ranks_within(ties.lanes))
        elif len(ties.lanes):
            self.enter(ties)

    def _enter_tied(self, ties: Ties, ranks: IntArray) -> None:
        for rank in range(ranks.max() + 1):
            self.enter(ties.take(ranks == rank))

    def enter(self, ties: Ties) -> None:
        """Make one column active in each of ``ties.lanes``, unless it depends on the others."""
        self._append(ties, ties.correlations.conj() / np.abs(ties.correlations))

    def _append(self, ties: Ties, phases: Array) -> BoolArray:
        added = self.factor.append(ties.lanes, ties.ids, ties.columns, phases, self.direction)
        self.dummies[ties.lanes] += added & (ties.ids >= self.settings.first_dummy)
        return added

    def _drop(self, lane: int) -> None:
        position, factor = self.leaving[lane], self.factor
        correlation = factor.phases[lane, position] * self.max_corr[lane]
        for pool in self._pools:
            pool.reopen(lane, factor.ids[lane, position], correlation)
        self.direction[lane] = factor.remove(lane, position)
        self.leaving[lane] = -1

"""The path without dummies, which every experiment follows until its first dummy enters."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyctrex._engine.pursuit import Pursuit
from pyctrex._engine.solver import Settings, Solver, Source
from pyctrex._engine.step import ColumnStore, Step
from pyctrex._utils.numerics import Array, FloatArray, IntArray

Depth = Callable[[Array, float], float]


class _Knot(NamedTuple):
    """Where a step starts."""

    residual: Array
    direction: Array
    max_corr: float
    fit: Array


class _End(NamedTuple):
    """Where a step ends. For LARS, that is where the next one starts."""

    residual: Array
    max_corr: float
    depth: float


class Trunk:
    """The first steps of the path over the stored columns, kept so that lanes can fork from it.

    It ends once ``depth(r, C)`` reaches 1 at the end of a step, or before a step that ends the path
    or drops a column. So its factor only grows, and a prefix of it serves each knot.
    """

    def __init__(self, y: Array, store: ColumnStore, settings: Settings, depth: Depth) -> None:
        self._store, self._settings, self._depth = store, settings, depth
        self._kind = Pursuit if settings.omp else Solver
        self._solver = self._kind(y[None].copy(), store, settings)
        self._knots: list[_Knot] = []
        self._ends: list[_End] = []
        self._trace()

    def _trace(self) -> None:
        solver, factor, moving = self._solver, self._solver.factor, np.ones(1, bool)
        while True:
            residual, max_corr = solver.residual[0].copy(), float(solver.max_corr[0])
            fit = factor.fit[0, : factor.size[0]].copy()
            self._knots.append(_Knot(residual, solver.direction[0].copy(), max_corr, fit))
            # A dummy's chances along LARS nearly hold one another; each refit of OMP is a new one.
            if sum(end.depth for end in self._ends[0 if self._settings.omp else -1 :]) >= 1:
                break
            solver.move(moving)
            residual, max_corr = solver.residual[0].copy(), float(solver.max_corr[0])
            self._ends.append(_End(residual, max_corr, self._depth(residual, max_corr)))
            if max_corr == 0 or solver.leaving[0] >= 0:
                break
            solver.turn(moving)

    def retrace(self, step: int) -> None:
        """Trace the path again from the start of ``step``, as the store has gained columns."""
        self._solver = self.fork(np.array([step]), self._settings)
        del self._knots[step:], self._ends[step:]
        self._trace()

    def steps(self) -> Step:
        """Return all steps, one in each row."""
        residual = np.array([knot.residual for knot in self._knots])[:-1]
        direction = np.array([knot.direction for knot in self._knots])[:-1]
        max_corr, settings = np.array([knot.max_corr for knot in self._knots[:-1]]), self._settings
        length = max_corr - [end.max_corr for end in self._ends[: len(max_corr)]]
        slack, asking = settings.slack(max_corr), np.ones(len(max_corr), bool)
        return Step(residual, direction, max_corr, length, slack, settings.floor, asking)

    def questions(self) -> tuple[Array, FloatArray]:
        """Return the end of each step as `Step.end` does, and of an abandoned last step too."""
        settings, ends = self._settings, self._ends
        if self._solver.factor.size[0] >= settings.max_active:
            ends = ends[: len(self._knots) - 1]
        residuals, max_corrs = [end.residual for end in ends], [end.max_corr for end in ends]
        slack = settings.slack(np.array([knot.max_corr for knot in self._knots[: len(max_corrs)]]))
        return np.array(residuals), np.maximum(np.array(max_corrs) - 2 * slack, settings.floor)

    def active(self, step: int) -> IntArray:
        """Return the columns that are active during a step."""
        return self._solver.factor.ids[0, : len(self._knots[step].fit)]

    def fork(self, steps: IntArray, settings: Settings, sources: Sequence[Source] = ()) -> Solver:
        """Return a solver whose k-th lane has taken the first ``steps[k]`` steps."""
        residual = np.array([self._knots[step].residual for step in steps])
        solver = self._kind(residual, self._store, settings, sources)
        solver.factor.reserve(len(self._knots[steps.max()].fit) + 1)
        for step in set(steps.tolist()):
            lanes, knot = np.flatnonzero(steps == step), self._knots[step]
            solver.direction[lanes], solver.max_corr[lanes] = knot.direction, knot.max_corr
            solver.factor.copy_prefix(lanes, self._solver.factor, knot.fit)
            solver.shared.close(lanes, self.active(step))
        return solver

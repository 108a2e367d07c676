"""The path without dummies, which every experiment follows until its first dummy enters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyctrex._engine.solver import Settings, Solver, Source
from pyctrex._engine.step import ColumnStore, Step
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared_norms


class _Knot(NamedTuple):
    residual: Array
    direction: Array
    max_corr: float
    fit: Array


class Trunk:
    """The first steps of the path over the stored columns, kept so that lanes can fork from it.

    It ends once C is at most ``depth`` times the residual's length, or before a step that
    ends the path or drops a column. So its factor only grows, and a prefix of it serves each knot.
    """

    def __init__(self, y: Array, store: ColumnStore, settings: Settings, depth: float) -> None:
        self._store, self._settings, self._depth = store, settings, depth
        self._solver = Solver(y[None].copy(), store, settings)
        self._knots: list[_Knot] = []
        self._trace()

    def _trace(self) -> None:
        solver, factor, moving = self._solver, self._solver.factor, np.ones(1, bool)
        while True:
            residual, max_corr = solver.residual[0].copy(), float(solver.max_corr[0])
            fit = factor.fit[0, : factor.size[0]].copy()
            self._knots.append(_Knot(residual, solver.direction[0].copy(), max_corr, fit))
            if max_corr**2 <= self._depth**2 * squared_norms(residual):
                break
            solver.move(moving)
            if solver.max_corr[0] == 0 or solver.leaving[0] >= 0:
                break
            solver.turn(moving)

    def retrace(self, step: int) -> None:
        """Trace the path again from the start of ``step``, as the store has gained columns."""
        self._solver = self.fork(np.array([step]), self._settings)
        del self._knots[step:]
        self._trace()

    def steps(self) -> Step:
        """Return all steps, one in each row."""
        residual = np.array([knot.residual for knot in self._knots])[:-1]
        direction = np.array([knot.direction for knot in self._knots])[:-1]
        max_corrs = np.array([knot.max_corr for knot in self._knots])
        max_corr, settings = max_corrs[:-1], self._settings
        slack, asking = settings.slack(max_corr), np.ones(len(max_corr), bool)
        return Step(
            residual, direction, max_corr, max_corr - max_corrs[1:], slack, settings.floor, asking
        )

    def questions(self) -> tuple[Array, FloatArray]:
        """Return the end of each step as `Step.end` does, and of an abandoned last step too."""
        solver, settings, knots = self._solver, self._settings, self._knots[1:]
        residuals, max_corrs = [knot.residual for knot in knots], [knot.max_corr for knot in knots]
        abandoned = solver.max_corr[0] == 0 or solver.leaving[0] >= 0
        if abandoned and solver.factor.size[0] < settings.max_active:
            residuals.append(solver.residual[0])
            max_corrs.append(solver.max_corr[0])
        slack = settings.slack(np.array([knot.max_corr for knot in self._knots[: len(max_corrs)]]))
        return np.array(residuals), np.maximum(np.array(max_corrs) - 2 * slack, settings.floor)

    def active(self, step: int) -> IntArray:
        """Return the columns that are active during a step."""
        return self._solver.factor.ids[0, : len(self._knots[step].fit)]

    def fork(self, steps: IntArray, settings: Settings, sources: Sequence[Source] = ()) -> Solver:
        """Return a solver whose k-th lane has taken the first ``steps[k]`` steps."""
        residual = np.array([self._knots[step].residual for step in steps])
        solver = Solver(residual, self._store, settings, sources)
        solver.factor.reserve(len(self._knots[steps.max()].fit) + 1)
        for step in set(steps.tolist()):
            lanes, knot = np.flatnonzero(steps == step), self._knots[step]
            solver.direction[lanes], solver.max_corr[lanes] = knot.direction, knot.max_corr
            solver.factor.copy_prefix(lanes, self._solver.factor, knot.fit)
            solver.shared.close(lanes, self.active(step))
        return solver

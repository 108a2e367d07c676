"""Run K random experiments together, and note who is active as each dummy enters."""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.dummies.caps import real_reach
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._engine.solver import Solver
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.numerics import Array, BoolArray, IntArray, squared_norms
from pyctrex.selector.dummies.augmentation import Augmentation, AugmentedDesign

# The trunk ends where L times the tail H of its cap reaches this: by then nearly every experiment
# has met a dummy. Over a large X it goes further, so that its one pass also serves the experiments.
_TRUNK_TAIL = 10.0
_LARGE_TRUNK_TAIL = 30.0


class Stop(NamedTuple):
    """An experiment's active columns at some knot, and their coefficients if they are kept."""

    active: IntArray
    coefficients: Array | None


class RandomExperiments:
    """K random experiments. They only ever advance, and their course is fixed by the seed.

    Attributes
    ----------
    design : AugmentedDesign
        That of the latest `restart`.
    """

    design: AugmentedDesign
    _trunk: Trunk

    def __init__(
        self, augmentation: Augmentation, count: int, keep_coefficients: bool = False
    ) -> None:
        self.augmentation, self.count, self._keep = augmentation, count, keep_coefficients
        self._predictors: ScreenedPredictors | None = None
        self._solver: Solver | None = None

    def restart(self, num_dummies: int) -> None:
        """Begin new experiments, each with ``num_dummies`` fresh dummies."""
        if self._predictors is not None:  # free the old dummies before new ones are drawn
            del self.design
            self._solver = None
        self.design = design = self.augmentation.augment(self.count, num_dummies)
        if design.predictors is not self._predictors:
            self._predictors = design.predictors
            self._trunk = design.predictors.trunk(design.settings, self._trunk_depth)
        self._departures = design.dummies.follow(self._trunk)
        # LARS settles coefficients and drops only at the knot after a dummy has entered.
        self._settle = (self._keep or design.settings.lasso) and not design.settings.omp
        self._steps = self._departures.steps
        self._stops: list[list[Stop]] = [[] for _ in range(self.count)]
        self._reached = np.zeros(self.count, np.intp)

    @property
    def solver(self) -> Solver:
        """The experiments' paths. They fork from the trunk only when it no longer serves."""
        if self._solver is None:
            design = self.design
            sources = design.predictors, design.dummies
            self._solver = self._trunk.fork(self._departures.steps, design.settings, sources)
        return self._solver

    def _trunk_depth(self, residual: Array, max_corr: float) -> float:
        """Return the tail H of the cap at a knot, as a share of that at which the trunk ends."""
        problem, design = self.augmentation.problem, self.design
        tail = (_LARGE_TRUNK_TAIL if design.predictors.large else _TRUNK_TAIL) / design.num_dummies
        power = problem.columns.num_rows * (1.0 if problem.complex_columns else 0.5)
        oval = residual.dtype.kind == "c" and not problem.complex_columns
        length = float(real_reach(residual) if oval else squared_norms(residual) ** 0.5)
        edge = min(max_corr / max(design.settings.reach * length, 1e-100), 1)
        return float((1 - edge * edge) ** power / min(tail, 0.5))

    def run(self, T: float) -> None:
        """Advance until every experiment has had T dummies or has ended."""
        while (live := self.solver.max_corr > 0).any():
            slowest = int(self._reached[live].min())
            if slowest >= T:
                break
            # A step costs about the same for one lane as for all, so quick lanes run ahead.
            self._step(live & (self._reached <= slowest + min(3 * slowest, 3 + slowest // 4)))

    def _step(self, moving: BoolArray) -> None:
        solver = self.solver
        before = solver.factor.size.copy()
        solver.move(moving)
        dummies = solver.dummies.copy()
        solver.turn(moving)
        acted = solver.factor.size != before
        self._steps = self._steps + acted
        solver.max_corr[self._steps > solver.settings.max_steps] = 0
        if self._settle:
            due, sizes = acted & (dummies > self._reached), np.minimum(before, solver.factor.size)
        else:
            dummies, sizes = solver.dummies, solver.factor.size
            due = dummies > self._reached
        lanes = due.nonzero()[0]
        for lane, size, count in zip(
            *(a.tolist() for a in (lanes, sizes[lanes], dummies[lanes])), strict=True
        ):
            stops = self._stops[lane]
            stops += [self._snapshot(lane, size)] * (count - len(stops))
        self._reached[lanes] = dummies[lanes]

    def _snapshot(self, lane: int, size: int) -> Stop:
        factor = self.solver.factor
        coefficients = factor.coefficients(lane)[:size] if self._keep else None
        return Stop(factor.ids[lane, :size].copy(), coefficients)

    def stops(self, T: float) -> list[Stop]:
        """Return each experiment's state at T dummies, or at its end if it never gets there."""
        self.run(T)
        sizes = self.solver.factor.size
        return [
            stops[int(T) - 1] if len(stops) >= T else self._snapshot(lane, sizes[lane])
            for lane, stops in enumerate(self._stops)
        ]

    def votes(self, T: float) -> IntArray:
        """Return the variables active at T dummies, for all experiments end to end."""
        if T == 1 and self._departures.exact and not self._settle:
            return np.concatenate([self._trunk.active(step) for step in self._departures.steps])
        active = np.concatenate([stop.active for stop in self.stops(T)])
        return active[active < self.design.settings.first_dummy]

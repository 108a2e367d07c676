"""Explicit dummies: one matrix for each experiment, drawn outright and screened like X."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pyctrex._engine.predictors.columns import Columns
from pyctrex._engine.predictors.screen import Screen
from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Step
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.numerics import Array, IntArray
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Stream
from pyctrex._utils.workers import map_jobs

REAL = "Gaussian"
COMPLEX = "Complex Gaussian"
CIRCULAR = "Complex Circular Uniform"


def draw_dummies(
    stream: Stream, count: int, num_rows: int, law: str, single: bool = False
) -> Array:
    """Return ``count`` dummies as rows, with independent entries of mean 0 and variance 1.

    ``single`` draws NumPy's numbers in single precision, which halves their memory.
    """
    size, real = count * num_rows, np.float32 if single else np.float64
    values: Array
    if law == CIRCULAR:
        turns = stream.runif(size) if isinstance(stream, RRandom) else stream.random(size, real)
        values = np.exp(2j * np.pi * turns)
    elif isinstance(stream, RRandom):
        values = stream.rnorm(size)
        if law == COMPLEX:
            values = values + 1j * stream.rnorm(size)
    elif law == COMPLEX:
        values = stream.standard_normal(2 * size, real).view(np.result_type(real, np.complex64))
    else:
        values = stream.standard_normal(size, real)
    if law == COMPLEX:
        values *= 0.5**0.5
    return values.reshape(count, num_rows)


class Departures(NamedTuple):
    """For each experiment, a number of the trunk's ``steps`` in which no dummy enters.

    If ``exact``, a dummy enters in the step that comes next, in every experiment.
    """

    steps: IntArray
    exact: bool


class Dummies(Protocol):
    """The L dummies of each of K experiments, as a source for the solver."""

    @property
    def reach(self) -> float:
        """No dummy is longer."""

    def follow(self, trunk: Trunk) -> Departures:
        """Return where the experiments leave the trunk."""

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the dummies that catch up within the step."""

    def locate(self, lane: int, numbers: IntArray) -> tuple[IntArray, Array]:
        """Return the columns of the dummy matrix that revealed dummies stand in, and their scales.

        A dummy's number is its id less that of the first dummy.
        """

    def matrix(self, lane: int, solver: Solver) -> Array:
        """Return all of an experiment's dummies as rows, on the scale of their coefficients."""


class DummyBlock:
    """The stored dummies of one lane, numbered from ``start``."""

    def __init__(
        self, lane: int, columns: Columns, start: int = 0, limit: int | None = None
    ) -> None:
        self.columns = columns
        self._lane, self._start = np.array([lane]), start
        self._screen = Screen(columns, limit=limit)

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the dummies that catch up within the step."""
        settled = self._screen.exhausted or not step.asking[self._lane[0]]
        while not settled:
            numbers, settled = self._screen.ask(*step.end(self._lane))
            if len(numbers):
                ids = solver.settings.first_dummy + self._start + numbers
                lanes = self._lane.repeat(len(ids))
                solver.own.add(step, lanes, self.columns.gather(numbers), ids)


class StoredDummies:
    """Dummies that were drawn in full. ``limit`` is that of their `Screen`."""

    def __init__(
        self, matrices: Sequence[Columns], workers: int = 1, limit: int | None = None
    ) -> None:
        self._matrices, self._workers = matrices, workers
        self._blocks = [DummyBlock(k, columns, 0, limit) for k, columns in enumerate(matrices)]
        self.reach = max(columns.statistics.reach for columns in matrices)

    def follow(self, trunk: Trunk) -> Departures:
        steps = trunk.steps()
        ends, thresholds = steps.end(np.arange(len(steps.max_corr)))

        def departure(columns: Columns) -> tuple[int, bool]:
            start, error = 0, columns.statistics.error
            while start < len(ends):  # in growing parts, as the trunk may go on for much longer
                part = slice(start, start + 4 + start // 2)
                excess = np.abs(columns.products(ends[part])).max(axis=1) - thresholds[part]
                if len(near := np.flatnonzero(excess >= -error)):
                    return start + near[0], excess[near[0]] > 2 * error
                start = part.stop
            return len(ends), False

        numbers = sum(columns.count * columns.num_rows for columns in self._matrices)
        found = map_jobs(departure, self._matrices, self._workers, numbers / 8)
        return Departures(np.array([step for step, _ in found]), all(sure for _, sure in found))

    def reveal(self, step: Step, solver: Solver) -> None:
        for block in self._blocks:
            block.reveal(step, solver)

    def locate(self, lane: int, numbers: IntArray) -> tuple[IntArray, Array]:
        return numbers, self._matrices[lane].scales(numbers)

    def matrix(self, lane: int, solver: Solver) -> Array:
        columns = self._matrices[lane]
        return columns.raw(np.arange(columns.count))

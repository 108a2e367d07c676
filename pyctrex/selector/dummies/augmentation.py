"""Build the augmented design [X, dummies] of each of K experiments."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyctrex._engine.dummies.explicit import CIRCULAR, REAL, Dummies, StoredDummies, draw_dummies
from pyctrex._engine.dummies.lazy import MIN_ROWS, LazyDummies
from pyctrex._engine.dummies.space import Space
from pyctrex._engine.predictors.columns import Columns
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._engine.solver import Settings
from pyctrex._utils.inputs import warn
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, IntArray, double_dtype
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Stream, split
from pyctrex._utils.workers import map_jobs
from pyctrex.lars.model import check_path_type
from pyctrex.lars.path import Design, make_design
from pyctrex.problem.regression import Problem
from pyctrex.selector.options import Options


@dataclass(frozen=True)
class AugmentedDesign:
    """The column sources of K experiments with ``num_dummies`` dummies each."""

    predictors: ScreenedPredictors
    dummies: Dummies
    num_dummies: int
    settings: Settings


class Augmentation(Protocol):
    """A way to append dummies to the variables of a problem."""

    problem: Problem

    def augment(self, num_experiments: int, num_dummies: int) -> AugmentedDesign:
        """Draw fresh dummies."""

    def scales(self, design: AugmentedDesign, ids: IntArray) -> Array:
        """Return the factors from the solver's columns of X to those that coefficients refer to."""

    def dense(self, design: AugmentedDesign, dummies: Array) -> Design:
        """Return one experiment as a dense problem, given its `Dummies.matrix`."""


def dummy_law(problem: Problem, options: Options) -> str:
    """Return the law of the dummies' entries, which must be of the same kind as the columns."""
    if problem.complex_columns:
        return options.dummy_type
    if options.dummy_type == CIRCULAR:
        warn(f"dummy_type={CIRCULAR!r} is ignored: X is real, so the dummies must be.")
    return REAL


def why_explicit(problem: Problem, options: Options, stream: Stream) -> str | None:
    """Return the reason why dummies have to be drawn in full, or None if they can be lazy."""
    reasons = {
        "RRandom replays R's draws": isinstance(stream, RRandom),
        "GVS dummies copy the correlations of X": options.method == "trex+GVS",
        "circular uniform dummies are not spherical": problem.complex_columns
        and options.dummy_type == CIRCULAR,
        "standardize=False leaves the dummies unscaled": not options.standardize,
        f"X has fewer than {MIN_ROWS} rows": problem.columns.num_rows < MIN_ROWS,
    }
    reason = next((text for text, holds in reasons.items() if holds), None)
    if reason and options.dummies == "lazy":
        raise ValueError(f"dummies='lazy' is not possible here: {reason}. Use dummies='auto'.")
    return reason or ("dummies='explicit' asks for it" if options.dummies == "explicit" else None)


class Store(Protocol):
    """A maker of dummies that are not lazy."""

    def fill(self, num_experiments: int, count: int, make: Callable[[Array], Columns]) -> Dummies:
        """Return ``count`` dummies for each experiment. ``make`` turns rows into columns."""


@dataclass(frozen=True)
class DummyStore:
    """Draws explicit dummies for all experiments, once it is clear that they fit in memory."""

    stream: Stream
    num_rows: int
    law: str
    reason: str
    workers: int
    single: bool = True

    def fill(
        self, num_experiments: int, count: int, make: Callable[[Array], Columns]
    ) -> StoredDummies:
        """Return the dummies that ``make`` forms from each experiment's independent draws."""
        stream, numbers = self.stream, num_experiments * count * self.num_rows
        # Single precision halves the memory, but makes screening too coarse for very tall X.
        single = self.single and not isinstance(stream, RRandom) and self.num_rows <= 10_000
        require_memory(
            numbers * (4 if single else 8) * (1 if self.law == REAL else 2),
            f"{num_experiments} matrices of {self.num_rows:,} x {count:,} dummies",
            f"They are drawn in full because {self.reason}. Lower max_num_dummies, num_dummies or "
            "K, or use the default lazy dummies, which need no matrix.",
        )

        def draw(own: Stream) -> Columns:
            return make(draw_dummies(own, count, self.num_rows, self.law, single))

        if isinstance(stream, RRandom):
            return StoredDummies([draw(stream) for _ in range(num_experiments)], self.workers)
        matrices = map_jobs(draw, split(stream, num_experiments), self.workers, numbers)
        return StoredDummies(matrices, self.workers)


class PlainAugmentation:
    """The variables as they are, against dummies with independent entries or a ``store``'s."""

    def __init__(
        self, problem: Problem, options: Options, stream: Stream, store: Store | None = None
    ) -> None:
        self.problem, self._stream, self._store = problem, stream, store
        columns = problem.columns
        self._omp = options.type == "omp"
        self._lasso = not self._omp and check_path_type(options.type, problem.y.dtype.kind == "c")
        self._predictors = ScreenedPredictors(columns, problem.y, problem.y_sketch)
        # R's selector centres complex dummies only; an intercept centres every column.
        self._center = columns.center and (problem.complex_columns or not problem.unit_sd)
        if store is None:
            law, reason = dummy_law(problem, options), why_explicit(problem, options, stream)
            if reason is not None:
                self._store = DummyStore(stream, columns.num_rows, law, reason, options.workers)

    def augment(self, num_experiments: int, num_dummies: int) -> AugmentedDesign:
        problem, columns, center = self.problem, self.problem.columns, self._center
        predictors = self._predictors
        dummies: Dummies
        if self._store is not None:
            dummies = self._store.fill(
                num_experiments,
                num_dummies,
                lambda rows: LocalColumns(rows.T, center, columns.standardize),
            )
        else:
            assert not isinstance(self._stream, RRandom)
            predictors, space = self._coordinates(num_dummies)
            complex_y = problem.y.dtype.kind == "c"
            dummies = LazyDummies(self._stream, num_experiments, num_dummies, space, complex_y)
        settings = Settings(
            first_dummy=columns.count,
            max_active=min(problem.num_variables + num_dummies, columns.num_rows - center),
            lasso=self._lasso,
            reach=max(columns.statistics.reach, dummies.reach),
            omp=self._omp,
        )
        return AugmentedDesign(predictors, dummies, num_dummies, settings)

    def _coordinates(self, num_dummies: int) -> tuple[ScreenedPredictors, Space]:
        """Return X, and the space of lazy dummies, in the same coordinates."""
        problem = self.problem
        space = Space(problem.columns.num_rows, problem.complex_columns, self._center)
        return self._predictors, space

    def scales(self, design: AugmentedDesign, ids: IntArray) -> Array:
        return self.problem.scales(ids)

    def dense(self, design: AugmentedDesign, dummies: Array) -> Design:
        problem, columns = self.problem, self.problem.columns
        ids = np.arange(columns.count)
        rows, y = columns.raw(ids), problem.y_mean + problem.y_scale * problem.y
        if problem.y.dtype.kind != "c" and double_dtype(rows, y).kind == "c":
            # Real data in complex arrays: the lasso needs it in real ones.
            rows = columns.gather(ids) * np.abs(columns.scales(ids))[:, None]
            y = problem.y * problem.working_scale
        stacked = np.vstack([rows, dummies])
        return make_design(stacked.T, y, intercept=columns.center, standardize=columns.standardize)

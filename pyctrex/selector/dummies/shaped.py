"""Dummies for rows that are not alike: whatever shapes the null columns shapes the dummies too."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyctrex._engine.dummies.explicit import COMPLEX, REAL, StoredDummies
from pyctrex._engine.predictors.columns import Columns, ColumnStatistics
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.row_map import RowMap, group_matrix
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared_norms, unit_rows
from pyctrex._utils.seeds import Stream, as_generator, split
from pyctrex.problem.regression import PERMUTED, Problem
from pyctrex.selector.dummies.augmentation import DummyStore, PlainAugmentation, dummy_law
from pyctrex.selector.options import Options

_SAMPLE = 1000  # columns whose split of variance the dummies copy


class ShapedAugmentation(PlainAugmentation):
    """The variables against permuted dummies, or Gaussian ones with the shape of X's rows."""

    def __init__(self, problem: Problem, options: Options, stream: Stream) -> None:
        if options.dummies == "lazy":
            raise ValueError(
                f"dummies='lazy' is not possible with {problem.shaped_by}, as the dummies are not "
                "spherical then. Use dummies='auto'."
            )
        super().__init__(problem, replace(options, dummies="auto", dummy_type=COMPLEX), stream)
        store = _Permuted if options.dummy_type == PERMUTED else _Gaussian
        self._store = store(problem, options, stream)  # type: ignore[assignment]


class _Gaussian:
    """Gaussian dummies with the variances of X's rows, and its split between and within groups."""

    def __init__(self, problem: Problem, options: Options, stream: Stream) -> None:
        rows, row_map = problem.rows, problem.row_map
        assert row_map is not None
        self._map, self._groups, law = row_map, rows.groups, dummy_law(problem, options)
        reason = f"they must resemble the columns under {problem.shaped_by}"
        self._draws = DummyStore(stream, len(rows.kept), law, reason, options.workers)
        self._scales = np.ones(len(rows.kept)) if rows.variances is None else rows.variances**0.5
        if rows.groups is not None:
            sizes = np.bincount(rows.groups)
            self._sums = group_matrix(rows.groups, sizes**-0.5)
            ids = problem.sample(_SAMPLE)
            sample = row_map.lift(problem.columns.gather(ids)) / np.maximum(self._scales, 1e-3)
            self._between, self._within = self._split(unit_rows(sample, False).rows, sizes)

    def _split(self, units: Array, sizes: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return each column's standard deviations along each group's mean, and across it.

        They are those of a one-way analysis of variance, less the freedom that covariates take.
        """
        n, count = len(self._scales), len(sizes)
        basis = self._map.basis @ self._sums
        taken = (np.abs(basis) ** 2).sum(axis=0)
        along = squared_norms(units @ self._sums)
        freedom = n - count - (len(basis) - taken.sum())
        within = np.where(along < 1 - 1e-9, 1 - along, 0) / max(freedom, 1)
        shared = (along - within * (1 - taken).sum()) / max(sizes @ (1 - taken), 1)
        between = np.maximum(within[:, None] + shared[:, None] * sizes, 0)
        return np.sqrt(between), np.sqrt(within)[:, None]

    def _shape(self, draws: Array) -> Array:
        if self._groups is not None:
            # This widens them: rounded, dummies constant within groups would leave the span of X.
            model = np.arange(len(draws)) % len(self._within)
            within = self._within[model]
            extra = (draws @ self._sums) * (self._between[model] - within)
            draws = draws * within
            draws += extra @ self._sums.T
        draws *= self._scales.astype(draws.real.dtype)
        return self._map.project(draws)

    def fill(
        self, num_experiments: int, count: int, make: Callable[[Array], Columns]
    ) -> StoredDummies:
        size = (4 if self._groups is None else 8) * (1 if self._draws.law == REAL else 2)
        require_memory(
            float(size) * num_experiments * count * len(self._scales),
            f"{num_experiments} matrices of {len(self._scales):,} x {count:,} dummies",
            f"They are drawn in full because {self._draws.reason}. Lower max_num_dummies or K, or "
            "pass dummy_type='permuted', which needs no matrix.",
        )
        return self._draws.fill(num_experiments, count, lambda draws: make(self._shape(draws)))


class _Permuted:
    """Each p dummies are X with its rows permuted. They are read from X, and never stored."""

    def __init__(self, problem: Problem, options: Options, stream: Stream) -> None:
        self._problem, self._rng, self._workers = problem, as_generator(stream), options.workers
        rows = problem.rows
        self._map = problem.row_map or RowMap(rows.total, rows.kept)
        # Weights may undo the scales of X's own rows, so a row takes the place of a similar one.
        own = np.ones(len(rows.kept))
        if rows.weights is not None:
            own = (1.0 if rows.variances is None else rows.variances) / rows.weights
        self._variances = own

    def fill(
        self, num_experiments: int, count: int, make: Callable[[Array], Columns]
    ) -> StoredDummies:
        problem, columns, rows = self._problem, self._problem.columns, self._problem.rows
        require_memory(
            16.0 * num_experiments * count,
            f"The lengths of {num_experiments} times {count:,} permuted dummies",
            "Lower max_num_dummies or K.",
        )

        def draw(rng: np.random.Generator) -> Columns:
            maps = [
                self._map.picking(rows.kept[rows.shuffle(self._variances, rng)])
                for _ in range(0, count, problem.num_variables)
            ]
            blocks = [
                LocalColumns(problem.storage, columns.center, columns.standardize, row_map=row_map)
                for row_map in maps
            ]
            for block in blocks:
                block.derotate = columns.derotate
            return _SideBySide(blocks, problem.usable, count)

        return StoredDummies([*map(draw, split(self._rng, num_experiments))], self._workers)


class _SideBySide(Columns):
    """The ``usable`` columns of several blocks, one block after another, up to ``count``."""

    def __init__(self, blocks: Sequence[Columns], usable: IntArray, count: int) -> None:
        self._blocks, self._usable = blocks, usable
        self.num_rows, self.count = blocks[0].num_rows, count
        parts = [block.statistics for block in blocks]
        self.statistics = ColumnStatistics(
            np.flatnonzero(np.concatenate([np.isin(usable, part.blank) for part in parts])[:count]),
            max(part.reach for part in parts),
            max(part.error for part in parts),
        )

    def _collect(self, ids: IntArray, read: Callable[[Columns, IntArray], Array]) -> Array:
        homes, places = np.divmod(ids, len(self._usable))
        parts = [
            read(self._blocks[home], self._usable[places[homes == home]])
            for home in np.unique(homes).tolist() or [0]
        ]
        return np.concatenate(parts)[np.argsort(np.argsort(homes, kind="stable"))]

    def raw(self, ids: IntArray) -> Array:
        return self._collect(ids, lambda block, own: block.raw(own))

    def gather(self, ids: IntArray) -> Array:
        return self._collect(ids, lambda block, own: block.gather(own))

    def scales(self, ids: IntArray) -> Array:
        return self._collect(ids, lambda block, own: block.scales(own))

    def products(self, vectors: Array) -> Array:
        parts = [block.products(vectors)[:, self._usable] for block in self._blocks]
        return np.hstack(parts)[:, : self.count]

"""Dummies for rows that are not alike: whatever shapes the null columns shapes the dummies too."""

from collections.abc import Callable

import numpy as np

from pyctrex._engine.dummies.explicit import REAL, StoredDummies
from pyctrex._engine.predictors.columns import Columns
from pyctrex._engine.predictors.row_map import group_matrix
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared_norms, unit_rows
from pyctrex._utils.seeds import Stream
from pyctrex.problem.regression import PERMUTED, Problem
from pyctrex.selector.dummies.augmentation import DummyStore, PlainAugmentation, dummy_law
from pyctrex.selector.dummies.permuted import PermutedDummies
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
        store = PermutedDummies if options.dummy_type == PERMUTED else _Gaussian
        super().__init__(problem, options, stream, store(problem, options, stream))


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

"""Dummies that are X with its rows shuffled, and so keep each column's own distribution."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pyctrex._engine.dummies.explicit import StoredDummies
from pyctrex._engine.predictors.columns import Columns, ColumnStatistics
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.storage import Moments, Storage
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray, double_dtype
from pyctrex._utils.seeds import Stream, as_generator, split
from pyctrex.problem.regression import Problem
from pyctrex.selector.options import Options


class PermutedDummies:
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
        self._storage = _Adjusted(problem, self._map) if len(rows.covariates) else problem.storage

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
                LocalColumns(self._storage, columns.center, columns.standardize, row_map=row_map)
                for row_map in maps
            ]
            for block in blocks:
                block.derotate = columns.derotate
            return _SideBySide(blocks, problem.usable, count)

        return StoredDummies([*map(draw, split(self._rng, num_experiments))], self._workers)


class _Adjusted(Storage):
    """X less its fit by the covariates. Shuffled, that fit would escape their projection."""

    def __init__(self, problem: Problem, row_map: RowMap) -> None:
        self._raw, self.shape = problem.storage, problem.storage.shape
        self.dtype = double_dtype(self._raw, row_map.basis)
        self._basis = np.zeros((len(row_map.basis), row_map.total), row_map.basis.dtype)
        self._basis[:, row_map.rows] = row_map.restore(row_map.basis)
        self._fit = self._multiply(row_map.pull(row_map.basis).conj())

    def _multiply(self, vectors: Array) -> Array:
        if vectors.dtype.kind == "c" and self._raw.dtype.kind != "c":
            return self._multiply(vectors.real) + 1j * self._multiply(vectors.imag)
        return self._raw.products(vectors, single=False)

    def gather(self, ids: IntArray) -> Array:
        return np.asarray(self._raw.gather(ids) - self._fit[:, ids].T @ self._basis)

    def products(self, vectors: Array, single: bool) -> Array:
        return np.asarray(self._multiply(vectors) - vectors @ self._basis.T @ self._fit)

    def moments(self, vectors: Array, weights: FloatArray | None = None) -> Moments:
        weighted = self._basis.conj() * (1 if weights is None else weights)
        whole = self._raw.moments(vectors[:0].real, weights).squares
        lost = 2 * self._multiply(weighted) - weighted @ self._basis.T @ self._fit
        squares = whole - np.vecdot(self._fit.T, lost.T).real
        # Where that cancels, NaN has the column measured again.
        squares[squares < 1e-6 * whole] = np.nan
        return Moments(self.products(vectors, single=False), squares, None)

    def row_blocks(self, height: int) -> Iterator[tuple[slice, Array]]:
        for rows, block in self._raw.row_blocks(height):
            yield rows, block - self._basis[:, rows].T @ self._fit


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

"""Standardised columns over a Dask cluster. X stays on the workers, in blocks of whole columns.

Each block runs the code of an in-memory matrix. Only vectors of length n, short rankings and
gathered columns travel. Every task is pure, so Dask rebuilds whatever a lost worker held.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import dask
import numpy as np

from pyctrex._engine.predictors.columns import (
    ColumnStatistics,
    LocalSketch,
    Query,
    Ranking,
    StandardColumns,
    merge,
)
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.streamed import unmasked
from pyctrex._utils.numerics import Array, IntArray


def _tasks(function: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
    """Return one task for each block; each of the ``arguments`` has one item per block."""
    return [dask.delayed(function, pure=False)(*items) for items in zip(*arguments, strict=True)]


def _shared(value: object, blocks: Sequence[Any]) -> list[Any]:
    """Put a value in the graph once, for the tasks of all blocks."""
    return [dask.delayed(value, traverse=False, pure=False)] * len(blocks)


def _by_block(ids: IntArray, starts: IntArray) -> list[IntArray]:
    """Split ascending column numbers into each block's own numbering."""
    parts = np.split(ids, ids.searchsorted(starts[1:]))
    return [part - start for part, start in zip(parts, starts, strict=True)]


def _rank_block(sketch: LocalSketch, query: Query, known: IntArray, start: int) -> Ranking:
    ids, scores = sketch.rank(query._replace(known=known))
    return Ranking(ids + start, scores)


class DaskSketch:
    """A sketch whose blocks stay beside their columns."""

    def __init__(self, blocks: Sequence[Any], starts: IntArray) -> None:
        self._blocks, self._starts = dask.persist(*blocks, optimize_graph=False), starts

    def join(self, other: "DaskSketch") -> "DaskSketch":
        return DaskSketch(_tasks(LocalSketch.join, self._blocks, other._blocks), self._starts)

    def take(self, vectors: slice) -> "DaskSketch":
        parts = _tasks(LocalSketch.take, self._blocks, [vectors] * len(self._blocks))
        return DaskSketch(parts, self._starts)

    def rank(self, query: Query) -> Ranking:
        known = _by_block(np.sort(query.known), self._starts)
        queries = _shared(query._replace(known=query.known[:0]), self._blocks)
        tasks = _tasks(_rank_block, self._blocks, queries, known, self._starts.tolist())
        return merge(dask.compute(*tasks, optimize_graph=False), query.limit)


def _open_block(values: Any, settings: tuple[bool, bool, Array, RowMap | None]) -> LocalColumns:
    return LocalColumns(unmasked(values), *settings)


class DaskColumns(StandardColumns):
    """A Dask array, measured in one pass that also multiplies it with the ``first`` vectors."""

    def __init__(
        self, values: Any, center: bool, standardize: bool, first: Array, row_map: RowMap | None
    ) -> None:
        if len(values.chunks[0]) > 1:
            values = values.rechunk({0: -1, 1: "auto"})
        self.num_rows, self.count = first.shape[1], values.shape[1]
        self.center, self.standardize = center, standardize
        widths = np.array(values.chunks[1])
        self._starts = (widths.cumsum() - widths)[widths > 0]
        parts = values.to_delayed().ravel()[widths > 0].tolist()
        settings = _shared((center, standardize, first, row_map), parts)
        self._blocks = dask.persist(*_tasks(_open_block, parts, settings), optimize_graph=False)
        parts = dask.compute(*_tasks(attrgetter("statistics"), self._blocks), optimize_graph=False)
        self.statistics = _combine(parts, self._starts.tolist())
        self.first_sketch = DaskSketch(
            _tasks(attrgetter("first_sketch"), self._blocks), self._starts
        )

    def raw(self, ids: IntArray) -> Array:
        order = np.argsort(ids)
        wanted = zip(self._blocks, _by_block(ids[order], self._starts), strict=True)
        tasks = [
            dask.delayed(LocalColumns.raw, pure=False)(b, own) for b, own in wanted if len(own)
        ]
        parts = dask.compute(*tasks, optimize_graph=False) or [np.empty((0, self.num_rows))]
        return np.concatenate(parts)[np.argsort(order)]

    def products(self, vectors: Array) -> Array:
        tasks = _tasks(LocalColumns.products, self._blocks, _shared(vectors, self._blocks))
        return np.hstack(dask.compute(*tasks, optimize_graph=False))

    def sketch(self, vectors: Array) -> DaskSketch:
        tasks = _tasks(LocalColumns.sketch, self._blocks, _shared(vectors, self._blocks))
        return DaskSketch(tasks, self._starts)


def _combine(parts: Sequence[ColumnStatistics], starts: Sequence[int]) -> ColumnStatistics:
    placed = list(zip(parts, starts, strict=True))
    faults = [(s.fault[0], s.fault[1] + start, s.fault[2]) for s, start in placed if s.fault]
    sums, minima = zip(*(s.noncircularity for s in parts), strict=True)
    return ColumnStatistics(
        blank=np.concatenate([s.blank + start for s, start in placed]),
        reach=max(s.reach for s in parts),
        error=max(s.error for s in parts),
        noncircularity=(sum(sums), min(minima)),
        fault=min(faults, key=lambda fault: fault[:2], default=None),
    )

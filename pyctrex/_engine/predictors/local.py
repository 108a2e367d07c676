"""Standardised columns over a matrix in this process."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pyctrex._engine.predictors.columns import (
    SKETCH_ERROR,
    ColumnStatistics,
    LocalSketch,
    StandardColumns,
    noncircularity,
)
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.storage import open_storage, working_dtype
from pyctrex._utils.numerics import (
    EPS,
    SINGLE_EPS,
    Array,
    IntArray,
    spans,
    squared_norms,
    unit_rows,
)

_CHUNK = 2**19  # numbers gathered at a time
_CANCELS = 1e-4  # Σx² − n·mean² is trusted down to this share of Σx²
_AWKWARD = 1e7  # past this ratio of a column's raw to its centred length, products cancel too
_WORTH_NARROWING = 24  # vectors from which single precision repays converting the tiles


class LocalColumns(StandardColumns):
    """A matrix or its `Storage`, seen through any ``row_map``, and measured in one pass.

    The same pass multiplies the columns with the ``first`` vectors. Whether the columns are complex
    is judged before the map, whose coordinates would hide it.

    Attributes
    ----------
    first_sketch : LocalSketch
        The sketch of the ``first`` vectors.
    """

    def __init__(
        self,
        values: Any,
        center: bool,
        standardize: bool = True,
        first: Array | None = None,
        row_map: RowMap | None = None,
    ) -> None:
        self._storage = storage = open_storage(values)
        n, self.count = storage.shape
        self.num_rows = n if row_map is None else row_map.num_rows
        self.center, self.standardize, self._map = center, standardize, row_map
        self._intercept = center or (row_map is not None and row_map.intercept)
        first = np.empty((0, self.num_rows)) if first is None else first
        weights = None if row_map is None else row_map.weights
        ones = np.ones(n) if weights is None else weights
        with np.errstate(all="ignore"):
            vectors, unfold = self._fold(first, with_covariates=True)
            products, squares, pseudo = storage.moments(np.vstack([vectors, ones]), weights)
            empty = (squares == 0) & ~products.any(axis=0)
            sums, products = products[-1] * self._intercept, unfold(products[:-1])
            centred = squares - np.abs(sums) ** 2 / ones.sum()
            self._ratios = np.ones(self.count)
            if pseudo is not None:
                self._ratios = (np.abs(pseudo - sums * sums / ones.sum()) / centred) ** 2
            if row_map is not None and row_map.whitener is not None:
                centred = squares = self._whitened_squares(row_map)
            if len(products) > len(first):
                centred = squares - squared_norms(products[len(first) :].T)
            self._lengths, self._offsets = np.sqrt(centred), np.sqrt(squares / centred)
            trusted = (centred > _CANCELS * squares) & (squares > 1e-280) & (squares < 1e280)
            self._lengths[empty] = 0
            fault = self._measure_again(np.flatnonzero(~trusted & ~empty))
            self.statistics = self._conclude(fault)
            self.first_sketch = self._compact(self._finish(products[: len(first)].copy(), first))

    def _chunks(self, ids: IntArray) -> Iterator[IntArray]:
        return (ids[span] for span in spans(len(ids), _CHUNK // self.num_rows))

    def _whitened_squares(self, row_map: RowMap) -> Array:
        """Return the squared lengths of the whitened columns, in a pass of its own."""
        parts = []
        for chunk in self._chunks(np.arange(self.count)):
            raw = self._storage.gather(chunk)
            picked = raw if len(row_map.rows) == row_map.total else raw[:, row_map.rows]
            parts.append(squared_norms(row_map.whiten(picked)))
        return np.concatenate(parts)

    def _measure_again(self, ids: IntArray) -> tuple[int, int, Any] | None:
        """Measure columns whose plain sums cancel or overflow; return the first fault, if any."""
        faults = []
        for chunk in self._chunks(ids):
            raw = self._storage.gather(chunk)
            if not (finite := np.isfinite(raw)).all():
                row, column = np.argwhere(~finite.T)[0]
                faults.append((int(row), int(chunk[column]), raw[column, row]))
                continue
            mapped = raw if self._map is None else self._map.apply(raw)
            rows, _, self._lengths[chunk] = unit_rows(mapped, self.center)
            if self._map is not None:
                rows = unit_rows(raw[:, self._map.rows], self._intercept).rows
                raw = raw[:, self._map.rows] * self._map.scales
            self._offsets[chunk] = unit_rows(raw, center=False).lengths / self._lengths[chunk]
            self._ratios[chunk] = noncircularity(rows)
        return min(faults, key=lambda fault: fault[:2], default=None)

    def _conclude(self, fault: tuple[int, int, Any] | None) -> ColumnStatistics:
        """Choose the precision of later passes, and bound their error."""
        lengths, n = self._lengths, self.num_rows
        usable = lengths > 0
        ordinary = usable & (self._offsets < _AWKWARD) & (lengths > 1e-200) & (lengths < 1e200)
        self._awkward = np.flatnonzero(usable & ~ordinary & (fault is None))
        self._factors = np.where(ordinary, 1 / lengths if self.standardize else 1.0, 0.0)
        growth = (self._storage.shape[0] + 8) * self._offsets.max(where=ordinary, initial=1.0)
        # Correlations that matter are a few times 1/√n, so a much smaller error costs nothing.
        self._single = (
            growth * SINGLE_EPS * np.sqrt(n) < 0.2
            and self._map is None  # rows of little weight may hold any number
            and not (ordinary & ((lengths < 1e-20) | (lengths * self._offsets > 1e20))).any()
        )
        reach = 1.0 if self.standardize else float(lengths.max(where=usable, initial=0.0))
        error = growth * (SINGLE_EPS if self._single else EPS) + SKETCH_ERROR
        ratios = self._ratios[usable]
        summary = float(ratios.sum()), float(ratios.min(initial=1.0))
        del self._lengths, self._offsets, self._ratios
        return ColumnStatistics(
            np.flatnonzero(~usable), reach, float(error * reach), summary, fault
        )

    def _fold(
        self, vectors: Array, with_covariates: bool = False
    ) -> tuple[Array, Callable[[Array], Array]]:
        """Return vectors to multiply the raw matrix with, and how to read the outcome."""
        if self.center:  # centring either factor of a product centres the other
            vectors = vectors - vectors.sum(axis=1, keepdims=True) / self.num_rows
        if self._map is not None:
            lifted = self._map.lift(vectors)
            vectors = self._map.pull(
                np.vstack([lifted, self._map.basis]) if with_covariates else lifted
            )
        if vectors.dtype.kind != "c" or self._storage.dtype.kind == "c":
            return vectors.conj(), lambda products: products
        half = len(vectors)
        return np.vstack([vectors.real, vectors.imag]), lambda p: p[:half] - 1j * p[half:]

    def _finish(self, products: Array, vectors: Array) -> Array:
        products *= self._factors
        products[:, self.statistics.blank] = 0
        for chunk in self._chunks(self._awkward):
            products[:, chunk] = vectors.conj() @ self.gather(chunk).T
        return products

    def _compact(self, products: Array) -> LocalSketch:
        return LocalSketch(
            products.astype(working_dtype(products.dtype, self.standardize), copy=False)
        )

    def raw(self, ids: IntArray) -> Array:
        raw = self._storage.gather(ids)
        return raw if self._map is None else self._map.apply(raw)

    def products(self, vectors: Array, rough: bool = False) -> Array:
        dtype = self._storage.dtype
        narrow = dtype.itemsize < working_dtype(dtype, single=False).itemsize
        folded, unfold = self._fold(vectors)
        with np.errstate(all="ignore"):  # columns that overflow here are replaced in _finish
            products = self._storage.products(folded, self._single and (narrow or rough))
            return self._finish(unfold(products), vectors)

    def sketch(self, vectors: Array) -> LocalSketch:
        return self._compact(self.products(vectors, rough=len(vectors) >= _WORTH_NARROWING))

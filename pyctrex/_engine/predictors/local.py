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
from pyctrex._engine.predictors.storage import open_storage, working_dtype
from pyctrex._utils.numerics import EPS, SINGLE_EPS, Array, IntArray, spans, unit_rows

_CHUNK = 2**19  # numbers gathered at a time
_CANCELS = 1e-4  # Σx² − n·mean² is trusted down to this share of Σx²
_AWKWARD = 1e7  # past this ratio of a column's raw to its centred length, products cancel too
_WORTH_NARROWING = 24  # vectors from which single precision repays converting the tiles


class LocalColumns(StandardColumns):
    """A NumPy array, memory map or sparse matrix, measured in one pass.

    The same pass multiplies the columns with the ``first`` vectors.

    Attributes
    ----------
    first_sketch : LocalSketch
        The sketch of the ``first`` vectors.
    """

    def __init__(
        self, values: Any, center: bool, standardize: bool = True, first: Array | None = None
    ) -> None:
        self._storage = storage = open_storage(values)
        self.num_rows, self.count = n, _ = storage.shape
        self.center, self.standardize = center, standardize
        first = np.empty((0, n)) if first is None else first
        with np.errstate(all="ignore"):
            vectors, unfold = self._fold(first)
            products, squares, pseudo = storage.moments(np.vstack([vectors, np.ones(n)]))
            sums = products[-1] * center
            centred = squares - np.abs(sums) ** 2 / n
            self._lengths, self._offsets = np.sqrt(centred), np.sqrt(squares / centred)
            self._ratios = np.ones(self.count)
            if pseudo is not None:
                self._ratios = (np.abs(pseudo - sums * sums / n) / centred) ** 2
            trusted = (centred > _CANCELS * squares) & (squares > 1e-280) & (squares < 1e280)
            empty = (squares == 0) & ~products.any(axis=0)
            self._lengths[empty] = 0
            fault = self._measure_again(np.flatnonzero(~trusted & ~empty))
            self.statistics = self._conclude(fault)
            self.first_sketch = self._compact(self._finish(unfold(products[:-1]), first))

    def _chunks(self, ids: IntArray) -> Iterator[IntArray]:
        return (ids[span] for span in spans(len(ids), _CHUNK // self.num_rows))

    def _measure_again(self, ids: IntArray) -> tuple[int, int, Any] | None:
        """Measure columns whose plain sums cancel or overflow; return the first fault, if any."""
        faults = []
        for chunk in self._chunks(ids):
            raw = self.raw(chunk)
            if not (finite := np.isfinite(raw)).all():
                row, column = np.argwhere(~finite.T)[0]
                faults.append((int(row), int(chunk[column]), raw[column, row]))
                continue
            rows, means, lengths = unit_rows(raw, self.center)
            self._lengths[chunk] = lengths
            self._offsets[chunk] = 1 + self.center * np.abs(means) / lengths * np.sqrt(
                self.num_rows
            )
            self._ratios[chunk] = noncircularity(rows)
        return min(faults, key=lambda fault: fault[:2], default=None)

    def _conclude(self, fault: tuple[int, int, Any] | None) -> ColumnStatistics:
        """Choose the precision of later passes, and bound their error."""
        lengths, n = self._lengths, self.num_rows
        usable = lengths > 0
        ordinary = usable & (self._offsets < _AWKWARD) & (lengths > 1e-200) & (lengths < 1e200)
        self._awkward = np.flatnonzero(usable & ~ordinary & (fault is None))
        self._factors = np.where(ordinary, 1 / lengths if self.standardize else 1.0, 0.0)
        growth = (n + 8) * self._offsets.max(where=ordinary, initial=1.0)
        # Correlations that matter are a few times 1/√n, so a much smaller error costs nothing.
        self._single = (
            growth * SINGLE_EPS * np.sqrt(n) < 0.2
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

    def _fold(self, vectors: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return vectors to multiply the raw matrix with, and how to read the outcome."""
        if self.center:  # centring either factor of a product centres the other
            vectors = vectors - vectors.sum(axis=1, keepdims=True) / self.num_rows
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
        return self._storage.gather(ids)

    def products(self, vectors: Array, rough: bool = False) -> Array:
        dtype = self._storage.dtype
        narrow = dtype.itemsize < working_dtype(dtype, single=False).itemsize
        folded, unfold = self._fold(vectors)
        with np.errstate(all="ignore"):  # columns that overflow here are replaced in _finish
            products = self._storage.products(folded, self._single and (narrow or rough))
            return self._finish(unfold(products), vectors)

    def sketch(self, vectors: Array) -> LocalSketch:
        return self._compact(self.products(vectors, rough=len(vectors) >= _WORTH_NARROWING))

"""Columns with the extra rows of an elastic net, centred and scaled, without storing those rows."""

import numpy as np

from pyctrex._engine.predictors.columns import SKETCH_ERROR, Columns, ColumnStatistics
from pyctrex._engine.predictors.storage import DenseStorage
from pyctrex._utils.numerics import EPS, SINGLE_EPS, Array, FloatArray, IntArray, double_dtype


class _Augmented(Columns):
    """Stored ``rows`` that each get one more entry, of the given weight, among ``full_rows``."""

    def __init__(self, rows: Array, weights: FloatArray, full_rows: int, blank: IntArray) -> None:
        self._rows, self._storage = rows, DenseStorage(rows.T)
        self._weights, self._full_rows = weights, full_rows
        self.count, self._n = rows.shape
        sums, squares, _ = self._storage.moments(np.ones((1, self._n)))
        self._means: Array = (sums[0] + weights) / full_rows
        offsets = full_rows * np.abs(self._means) ** 2
        self._lengths: FloatArray = np.sqrt(squares + weights * weights - offsets)
        self._single = rows.dtype != double_dtype(rows)
        # Bounds the part that is kept of a column, which under the elastic net can be very short.
        visible = np.sqrt(self._visible_squares(squares, offsets)) / self._lengths
        reach = float(visible.max()) * (1 + 1e-9)
        growth = (self._n + 8) * float((np.sqrt(squares) / self._lengths).max())
        error = growth * (SINGLE_EPS if self._single else EPS) + SKETCH_ERROR * reach
        self.statistics = ColumnStatistics(blank, reach, error)

    def _visible_squares(self, squares: FloatArray, offsets: FloatArray) -> FloatArray:
        return self._lengths**2

    def _data_products(self, vectors: Array) -> Array:
        data = vectors[:, : self._n].conj()
        if data.dtype.kind == "c" and self._rows.dtype.kind != "c":
            return np.asarray(self._data_products(data.real) + 1j * self._data_products(data.imag))
        return self._storage.products(data, self._single)

    def raw(self, ids: IntArray) -> Array:
        rows: Array = self.gather(ids) * self.scales(ids)[:, None]
        return rows

    def scales(self, ids: IntArray) -> Array:
        """Return the length of a column with unit standard deviation, as R scales them so."""
        return np.full(len(ids), np.sqrt(self._full_rows - 1))


class RidgeColumns(_Augmented):
    """The elastic net (EN): each column has a row of its own. See `RidgeFactor` for the form."""

    def __init__(self, rows: Array, penalty: float, full_rows: int, blank: IntArray) -> None:
        super().__init__(rows, np.full(len(rows), np.sqrt(penalty)), full_rows, blank)
        self.num_rows = self._n + 1
        self._last = -self._means * np.sqrt(full_rows)

    def _visible_squares(self, squares: FloatArray, offsets: FloatArray) -> FloatArray:
        return squares + offsets

    def gather(self, ids: IntArray) -> Array:
        columns = np.column_stack([self._rows[ids], self._last[ids]])
        columns /= self._lengths[ids, None]
        return columns

    def products(self, vectors: Array) -> Array:
        products: Array = self._data_products(vectors) + vectors[:, -1:].conj() * self._last
        products /= self._lengths
        return products


class ClusterColumns(_Augmented):
    """The informed elastic net (IEN): the columns of a cluster share a row."""

    def __init__(
        self, rows: Array, penalty: float, clusters: IntArray, sizes: IntArray, blank: IntArray
    ) -> None:
        self.num_rows = rows.shape[1] + len(sizes)
        super().__init__(rows, np.sqrt(penalty / sizes[clusters]), self.num_rows, blank)
        self._places = self._n + clusters

    def gather(self, ids: IntArray) -> Array:
        columns = np.zeros((len(ids), self.num_rows), double_dtype(self._rows))
        columns[:, : self._n] = self._rows[ids]
        columns[np.arange(len(ids)), self._places[ids]] = self._weights[ids]
        columns -= self._means[ids, None]
        columns /= self._lengths[ids, None]
        return columns

    def products(self, vectors: Array) -> Array:
        conjugates = vectors.conj()
        extra = conjugates[:, self._places] * self._weights
        centring = conjugates.sum(axis=1, keepdims=True) * self._means
        products: Array = (self._data_products(vectors) + extra - centring) / self._lengths
        return products

"""Raw access to a matrix where it lies: in memory, memory-mapped or sparse. Nothing is copied."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyctrex._utils.inputs import is_dask
from pyctrex._utils.numerics import Array, FloatArray, IntArray, double_dtype, spans
from pyctrex._utils.workers import blas_threads, in_place_of_blas

_TILE = 2**17  # numbers; a tile stays in cache while it is widened and multiplied
_RUN = 4096  # numbers along the contiguous axis of a tile
_FEW = 3  # up to this many vectors, separate products beat one for which BLAS repacks the tile


class Moments(NamedTuple):
    """Per column: the products with some vectors, the sum of |x|² and, if complex, of x²."""

    products: Array
    squares: FloatArray
    pseudo: Array | None


class Storage(ABC):
    """An n × p matrix."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]

    @abstractmethod
    def gather(self, ids: IntArray) -> Array:
        """Return some columns, as rows."""

    @abstractmethod
    def products(self, vectors: Array, single: bool) -> Array:
        """Return ``vectors @ X``, in single precision if ``single``; real for real X."""

    @abstractmethod
    def moments(self, vectors: Array, weights: FloatArray | None = None) -> Moments:
        """Return ``vectors @ X`` and the columns' second moments, with row weights, in one pass."""

    @abstractmethod
    def row_blocks(self, height: int) -> Iterator[tuple[slice, Array]]:
        """Yield the rows ``height`` at a time, as dense blocks."""


def working_dtype(dtype: np.dtype[Any], single: bool) -> np.dtype[Any]:
    """Return the floating-point type in which to multiply a matrix of the given type."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if single else np.complex128)
    return np.dtype(np.float32 if single else np.float64)


class DenseStorage(Storage):
    """A NumPy array or memory map of any numeric type and order, widened one tile at a time."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self.shape, self.dtype = (values.shape[0], values.shape[1]), values.dtype
        self._by_column = abs(values.strides[0]) < abs(values.strides[1])

    def gather(self, ids: IntArray) -> Array:
        return self._values.T[ids]

    def row_blocks(self, height: int) -> Iterator[tuple[slice, Array]]:
        return ((rows, self._values[rows]) for rows in spans(self.shape[0], height))

    def _scan(
        self, visit: Callable[[slice, slice, Array], None], dtype: np.dtype[Any], many: int
    ) -> None:
        """Call ``visit(rows, columns, tile)`` on every tile, to multiply ``many`` vectors."""
        n, p = self.shape
        # With many vectors the arithmetic outweighs the reading, and wants taller tiles.
        size, run = (_TILE, _RUN) if many <= 8 else (4 * _TILE, _RUN // 4)
        threads = blas_threads(n * p)
        width = size // min(n, run) if self._by_column else run
        strips = threads * -(-p // (width * threads))
        width = -(-p // strips)

        def scan_strip(columns: slice) -> None:
            with np.errstate(all="ignore"):  # the caller looks into what is not finite
                for rows in spans(n, -(-size // width)):
                    visit(rows, columns, self._values[rows, columns].astype(dtype, copy=False))

        in_place_of_blas(scan_strip, spans(p, width), threads)

    def products(self, vectors: Array, single: bool) -> Array:
        values, dtype = self._values, working_dtype(self.dtype, single)
        vectors = vectors.astype(dtype, copy=False)
        rereads = 1 < len(vectors) <= _FEW and values.size > 4 * _TILE  # beyond the cache
        if values.dtype == dtype and values.flags.forc and values.flags.aligned and not rereads:
            return _multiply(vectors, values)
        products = np.zeros((len(vectors), self.shape[1]), dtype)

        def visit(rows: slice, columns: slice, tile: Array) -> None:
            products[:, columns] += _multiply(vectors[:, rows], tile)

        self._scan(visit, dtype, len(vectors))
        return products

    def moments(self, vectors: Array, weights: FloatArray | None = None) -> Moments:
        dtype, p = double_dtype(self), self.shape[1]
        vectors = vectors.astype(dtype, copy=False)
        products, squares = np.zeros((len(vectors), p), dtype), np.zeros(p)
        pseudo = np.zeros(p, dtype) if dtype.kind == "c" else None

        def visit(rows: slice, columns: slice, tile: Array) -> None:
            products[:, columns] += _multiply(vectors[:, rows], tile)
            if weights is not None:
                tile = tile * np.sqrt(weights[rows, None])
            if self._by_column:
                squares[columns] += np.vecdot(tile.T, tile.T).real
            elif pseudo is None:
                squares[columns] += np.einsum("ij,ij->j", tile, tile)
            else:
                parts = (tile if tile.strides[1] == tile.itemsize else tile.copy()).view(float)
                sums = np.einsum("ij,ij->j", parts, parts)
                squares[columns] += sums[::2] + sums[1::2]
            if pseudo is not None:
                pseudo[columns] += np.einsum("ij,ij->j", tile, tile)

        self._scan(visit, dtype, len(vectors))
        return Moments(products, squares, pseudo)


def _multiply(vectors: Array, tile: Array) -> Array:
    return np.asarray((vectors[:, None] @ tile)[:, 0] if len(vectors) <= _FEW else vectors @ tile)


class SparseStorage(Storage):
    """A SciPy sparse matrix. CSR and CSC are used in place; other formats become CSC."""

    def __init__(self, values: Any) -> None:
        if values.format not in ("csr", "csc") or not values.has_canonical_format:
            values = sparse.csc_array(values, copy=True)
            values.sum_duplicates()
        self._values = values
        self.shape, self.dtype = values.shape, values.dtype

    def gather(self, ids: IntArray) -> Array:
        return np.asarray(self._values[:, ids].T.toarray())

    def row_blocks(self, height: int) -> Iterator[tuple[slice, Array]]:
        values = self._values.tocsr()
        return ((rows, values[rows].toarray()) for rows in spans(self.shape[0], height))

    def products(self, vectors: Array, single: bool) -> Array:
        vectors = vectors.astype(working_dtype(self.dtype, single), copy=False)
        return np.ascontiguousarray((self._values.T @ vectors.T).T)

    def _column_sums(self, data: Array, weights: FloatArray | None) -> Array:
        values = self._values
        same_pattern = type(values)((data, values.indices, values.indptr), shape=self.shape)
        return np.asarray(same_pattern.T @ (np.ones(self.shape[0]) if weights is None else weights))

    def moments(self, vectors: Array, weights: FloatArray | None = None) -> Moments:
        data = self._values.data.astype(double_dtype(self), copy=False)
        pseudo = self._column_sums(data * data, weights) if data.dtype.kind == "c" else None
        squares = self._column_sums((data.conj() * data).real, weights)
        return Moments(self.products(vectors, single=False), squares, pseudo)


def open_storage(values: Any) -> Storage:
    """Wrap a NumPy array, a sparse matrix or a Dask array, unless that is done."""
    if isinstance(values, Storage):
        return values
    if is_dask(values):
        from pyctrex._engine.predictors.streamed import StreamedStorage

        return StreamedStorage(values)
    return SparseStorage(values) if sparse.issparse(values) else DenseStorage(np.asarray(values))

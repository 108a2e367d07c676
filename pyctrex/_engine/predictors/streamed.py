"""A Dask array as a `Storage`: each pass computes its chunks, a few at a time, and keeps none."""

from collections.abc import Callable, Iterator
from typing import Any

import dask
import numpy as np

from pyctrex._engine.predictors.storage import Moments, Storage, open_storage
from pyctrex._utils.numerics import Array, FloatArray, IntArray, double_dtype, spans

_SLAB = 2**24  # numbers computed at a time when the rows are read in order


def unmasked(values: Any) -> Any:
    """Turn masked cells into NaN, which the first pass then reports as missing."""
    return values.astype(double_dtype(values)).filled(np.nan) if np.ma.is_masked(values) else values


def _visit(chunk: Any, method: str, arguments: tuple[Any, ...]) -> Any:
    return getattr(open_storage(unmasked(chunk)), method)(*arguments)


def _slices(sizes: tuple[int, ...]) -> list[tuple[int, slice]]:
    stops = np.cumsum(sizes).tolist()
    return [(i, slice(stop - sizes[i], stop)) for i, stop in enumerate(stops) if sizes[i]]


class StreamedStorage(Storage):
    """A Dask array, in whatever chunks it has."""

    def __init__(self, values: Any) -> None:
        self.shape, self.dtype, self._chunks = values.shape, values.dtype, values.to_delayed()
        self._rows, self._columns = map(_slices, values.chunks)
        self._values = values

    def _run(
        self, method: str, arguments: Callable[[slice, slice], tuple[Any, ...] | None]
    ) -> list[list[Any]]:
        """Call a method on each chunk that has arguments; return a list per strip of columns."""
        tasks = [
            [
                dask.delayed(_visit, pure=False)(self._chunks[i, j], method, own)
                for i, rows in self._rows
                if (own := arguments(rows, columns)) is not None
            ]
            for j, columns in self._columns
        ]
        return [strip for strip in dask.compute(*tasks) if strip]

    def gather(self, ids: IntArray) -> Array:
        order = np.argsort(ids)
        wanted = ids[order]

        def arguments(_: slice, columns: slice) -> tuple[IntArray] | None:
            own = wanted[slice(*wanted.searchsorted([columns.start, columns.stop]))]
            return (own - columns.start,) if len(own) else None

        strips = [np.hstack(strip) for strip in self._run("gather", arguments)]
        return np.vstack([np.empty((0, self.shape[0]), self.dtype), *strips])[np.argsort(order)]

    def row_blocks(self, height: int) -> Iterator[tuple[slice, Array]]:
        n, p = self.shape
        for slab in spans(n, height * max(_SLAB // (height * p), 1)):
            for rows, block in open_storage(self._values[slab].compute()).row_blocks(height):
                yield slice(slab.start + rows.start, slab.start + rows.stop), block

    def products(self, vectors: Array, single: bool) -> Array:
        strips = self._run("products", lambda rows, _: (vectors[:, rows], single))
        return np.hstack([sum(strip) for strip in strips])

    def moments(self, vectors: Array, weights: FloatArray | None = None) -> Moments:
        strips = self._run(
            "moments",
            lambda rows, _: (vectors[:, rows], None if weights is None else weights[rows]),
        )

        def total(field: int) -> Array:
            return np.hstack([sum(part[field] for part in strip) for strip in strips])

        return Moments(total(0), total(1), total(2) if self.dtype.kind == "c" else None)

"""Dummies whose draws are overlapping windows of one random sequence.

Each dummy has the law of one that is drawn by itself, but takes the memory of a few numbers, and
the products of a vector with all of them are a convolution. The windows make the products of two
dummies correlate as the vector does with itself at their distance. The random signs of `RowShape`
make that as small as chance.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pyctrex._engine.dummies.explicit import draw_dummies
from pyctrex._engine.predictors.columns import SKETCH_ERROR, ColumnStatistics, StandardColumns
from pyctrex._engine.predictors.storage import working_dtype
from pyctrex._utils.numerics import (
    Array,
    FloatArray,
    IntArray,
    double_dtype,
    spans,
    squared,
    squared_norms,
)
from pyctrex._utils.seeds import Stream
from pyctrex.selector.dummies.row_shape import RowShape

# Fewer dummies than this spread their windows over as many draws. That keeps the variance of how
# many of them reach a level within a few percent of that of independent ones.
_MIN_DRAWS = 2**13
_CANCELS = 1e-6  # a squared length from convolutions is trusted down to this share of the largest
_CHUNK = 2**16  # numbers at a time, to stay in cache


class WindowColumns(StandardColumns):
    """``count`` dummies of one ``shape``, with entries of a ``law`` before they are shaped."""

    center = False  # the shape projects out any intercept

    def __init__(
        self, shape: RowShape, stream: Stream, law: str, count: int, standardize: bool
    ) -> None:
        self._shape, self._width = shape, shape.profiles.shape[1]
        self.num_rows, self.count, self.standardize = shape.row_map.num_rows, count, standardize
        self._stride = _MIN_DRAWS // count | 1  # odd, to stay out of step with groups of even size
        length = (count - 1) * self._stride + self._width
        self._draws = draw_dummies(stream, 1, length, law, single=True)[0]
        lengths = np.sqrt(self._squared_lengths())
        self._divisors = lengths.astype(np.float32) if standardize else np.float32(1)
        reach = 1.0 if standardize else float(lengths.max())
        self.statistics = ColumnStatistics(reach=reach, error=SKETCH_ERROR * reach)

    def _slide(self, sequence: Array, real: bool = True) -> Callable[[Array], Array]:
        """Return a function that gives a vector's plain product with each window of ``sequence``.

        This is the overlap-save method: transforms of a few windows' length cost the least.
        """
        width, starts = self._width, (self.count - 1) * self._stride + 1
        blocks = -(-starts // max(4 * width, 1024))
        hop = -(-starts // blocks)
        size = fft.next_fast_len(hop + width - 1, real=True)
        padded = np.zeros((blocks - 1) * hop + size, double_dtype(sequence))
        padded[: len(sequence)] = sequence
        forward: Callable[..., Array] = fft.rfft if real else fft.fft
        backward: Callable[..., Array] = fft.irfft if real else fft.ifft
        spectra = forward(sliding_window_view(padded, size)[::hop])

        def products(vector: Array) -> Array:
            sums = backward(spectra * forward(vector.conj(), size).conj(), size)
            return np.asarray(sums[:, :hop].ravel()[: starts : self._stride])

        return products

    def _raw_products(self, lifted: Array) -> Iterator[Array]:
        """Yield the products of each vector with the dummies, before these are scaled."""
        real = double_dtype(self._draws, lifted).kind != "c"
        slide, shape = self._slide(self._draws, real), self._shape
        terms = list(zip(shape.factors(np.arange(self.count)).T, shape.profiles, strict=True))
        for vector in shape.pull(lifted).conj():
            yield np.asarray(sum(factor * slide(vector * profile) for factor, profile in terms))

    def _squared_lengths(self) -> FloatArray:
        shape, squares = self._shape, np.zeros(self.count)
        # A lag takes about three transforms. Large groups with weights have too many lags.
        if 3 * shape.num_lags * len(self._draws) < self.count * self._width:
            draws = self._draws.astype(double_dtype(self._draws))
            terms = list(zip(shape.factors(np.arange(self.count)).T, shape.profiles, strict=True))
            for lag, band in enumerate(shape.bands()):
                slide = self._slide((draws[: len(draws) - lag].conj() * draws[lag:]).real)
                for (factor, profile), (other, later) in product(terms, terms):
                    if (weights := band * profile[: len(band)] * later[lag:]).any():
                        squares += factor * other * slide(weights)
        floor = _CANCELS * squares.max()
        for along in self._raw_products(shape.row_map.basis):
            squares -= squared(along)
        doubtful = np.flatnonzero(squares <= floor)
        for span in spans(len(doubtful), _CHUNK // self._width):
            squares[doubtful[span]] = squared_norms(self.raw(doubtful[span]))
        return squares

    def raw(self, ids: IntArray) -> Array:
        windows = sliding_window_view(self._draws, self._width)
        return self._shape.dummies(windows[ids * self._stride], ids)

    def products(self, vectors: Array) -> Array:
        dtype = working_dtype(double_dtype(vectors, self._draws, self._shape.row_map.basis), True)
        products = np.empty((len(vectors), self.count), dtype)
        for k, row in enumerate(self._raw_products(self._shape.row_map.lift(vectors))):
            products[k] = row / self._divisors
        return products

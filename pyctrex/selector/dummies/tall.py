"""Run the experiments on a tall X in a few coordinates, so that n drops out of their cost.

Gaussian dummies look the same in every orthonormal basis. So X and y may be replaced by the
triangular factor of their QR decomposition, which has the same inner products.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pyctrex._engine.dummies.space import FoldedSpace, Space
from pyctrex._engine.predictors.columns import Columns
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._utils.numerics import EPS, Array, double_dtype, spans
from pyctrex.problem.regression import Problem
from pyctrex.selector.dummies.augmentation import PlainAugmentation

_MIN_ROWS = 2048
_MIN_SAVING = 3  # rows for each coordinate that takes their place
_MAX_COLUMNS = 700  # beyond this, the decomposition costs more than it spares the experiments
_TILE_ROWS = 2048
_CHUNK = 2**19  # numbers whitened at a time
_PANEL = 16  # columns that LAPACK reflects at a time


def is_tall(problem: Problem) -> bool:
    """Tell whether `TallAugmentation` may pay.

    It is for the selectors alone: a `tlars_model` needs the dummies in the rows of X.
    """
    columns = problem.columns
    shape_pays = columns.num_rows >= _MIN_ROWS and columns.count <= _MAX_COLUMNS
    return shape_pays and problem.unit_sd and not columns.derotate


class TallAugmentation(PlainAugmentation):
    """Like `PlainAugmentation`, but lazy dummies compete with the triangular factor of X."""

    @cached_property
    def _triangle(self) -> Array:
        return triangular_factor(self.problem)

    def _coordinates(self, num_dummies: int) -> tuple[ScreenedPredictors, Space]:
        predictors, rows = super()._coordinates(num_dummies)
        p = self.problem.columns.count
        space = FoldedSpace(rows.dimension, rows.is_complex, p + 2, num_dummies)
        if _MIN_SAVING * space.num_rows > rows.num_rows:
            return predictors, rows
        factor = np.pad(self._triangle, ((0, space.num_rows - len(self._triangle)), (0, 0)))
        y = factor[:, p] if factor.shape[1] == p + 1 else factor[:, p] + 1j * factor[:, p + 1]
        return ScreenedPredictors(LocalColumns(factor[:, :p], center=False), y), space


def triangular_factor(problem: Problem) -> Array:
    """Return R with [X, y] = Q R, for X as the solver sees it, up to the columns' scales.

    Beside a real X, a complex y counts as two columns: its real and its imaginary part.
    """
    storage, row_map, y = problem.storage, problem.row_map, problem.y[None]
    if y.dtype.kind == "c" and not problem.complex_columns:
        y = np.vstack([y.real, y.imag])
    if row_map is not None and row_map.whitener is not None:  # it mixes rows of different blocks
        return _gram_root(problem.columns, y)
    n, p = storage.shape
    # What is projected out comes first, and its rows and columns of R are dropped.
    removed = np.ones((int(problem.columns.center), n))
    kept, scales, shifted = np.arange(n), np.ones(n), problem.columns.center
    if row_map is not None:
        kept, scales, y = row_map.rows, row_map.scales, row_map.lift(y)
        removed = np.vstack([removed[:, kept], row_map.basis])
        shifted |= row_map.intercept

    q, width, origin = len(removed), len(removed) + p + len(y), None
    triangle = np.zeros((width, width), double_dtype(storage), order="F")
    extend = lapack.ztpqrt if triangle.dtype.kind == "c" else lapack.dtpqrt
    for rows, block in storage.row_blocks(_TILE_ROWS):
        own = slice(*kept.searchsorted([rows.start, rows.stop]))
        if own.start == own.stop:
            continue
        tile = np.empty((own.stop - own.start, width), triangle.dtype, order="F")
        tile[:, :q], tile[:, q + p :], X = removed[:, own].T, y[:, own].T, tile[:, q : q + p]
        X[:] = block if len(block) == len(X) else block[kept[own] - rows.start]
        if origin is None:  # taking off a large offset first keeps the digits that vary
            origin = X[0] * shifted
        X -= origin
        X *= scales[own, None]
        triangle = extend(0, min(_PANEL, width), triangle, tile, overwrite_b=True)[0]
    triangle = triangle[q:, q:]
    triangle[:, problem.columns.statistics.blank] = 0
    return triangle


def _gram_root(columns: Columns, y: Array) -> Array:
    """Return the Hermitian R with RᴴR = [X, y]ᴴ [X, y], from products with a few columns at a time.

    It is half as precise as a QR decomposition, which will do where there is noise to remove.
    """
    blocks = spans(columns.count, max(_CHUNK // columns.num_rows, _PANEL))
    own = [columns.products(columns.gather(np.arange(b.start, b.stop))) for b in blocks]
    of_y = columns.products(y)
    gram = np.block([[np.vstack(own), of_y.conj().T], [of_y, y.conj() @ y.T]])
    values, vectors = np.linalg.eigh(gram)
    roots = np.sqrt(np.where(values > len(values) * EPS * values[-1], values, 0))
    return np.asarray((vectors * roots) @ vectors.conj().T * (gram.diagonal() != 0))

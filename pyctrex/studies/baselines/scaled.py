"""The checked and scaled data that every baseline starts from."""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.inputs import check_dense, check_response, require_same_rows
from pyctrex._utils.numerics import Array, double_dtype, unit_rows


def checked(X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Return finite X and y in double precision, with at least three rows."""
    require_same_rows(X=X, y=y)
    matrix = check_dense(X).values
    if len(matrix) < 3:
        raise ValueError(f"X must have at least 3 rows; got shape {matrix.shape}.")
    return np.asarray(matrix, double_dtype(matrix)), check_response(y, matrix.shape)


def unit_length(array: Array) -> Array:
    """Scale a vector, or each column of a matrix, to length 1. Zeros stay zeros."""
    return unit_rows(np.atleast_2d(array.T), center=False).rows.T.reshape(array.shape)

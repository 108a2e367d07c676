"""Checks on data: turn what users pass as X and y into arrays, without copying X."""

import numbers
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, double_dtype

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Predictors:
    """A numeric matrix (NumPy, SciPy sparse or Dask) and its column names, if it had any."""

    values: Any
    names: tuple[str, ...] | None

    def describe(self, columns: Sequence[int] | Array) -> str:
        """Name a few columns for a message."""
        labels = [f"{j} ({self.names[j]!r})" if self.names else str(j) for j in columns[:10]]
        more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
        return f"column{'s' if len(columns) > 1 else ''} {', '.join(labels)}{more}"


def warn(message: str) -> None:
    """Issue a ``UserWarning`` that points at the first caller outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def is_dask(value: object) -> bool:
    """Tell whether ``value`` is a Dask array, without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(value, module.Array)


def _unwrap(value: Any) -> Any:
    """Return the matrix inside a data frame."""
    return value.to_numpy() if hasattr(value, "to_numpy") else value


def as_numeric(name: str, value: Any) -> Array:
    """Return ``value`` as a NumPy array of numbers or booleans; an array is not copied."""
    if value is None:
        raise TypeError(f"{name} is required, and must hold numbers; got None.")
    value = _unwrap(value)
    if sparse.issparse(value) or is_dask(value):
        size = np.prod(value.shape, dtype=float) * value.dtype.itemsize
        require_memory(size, f"A dense copy of {name}", "trex reads such a matrix in place.")
        value = value.compute() if is_dask(value) else value.toarray()
    if np.ma.is_masked(value):
        raise non_finite_error(name, np.argwhere(np.ma.getmaskarray(value))[0], "a masked value")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length.") from error
    if array.dtype == object and array.ndim:
        return _from_objects(name, array)
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "US" else f"{type(value).__name__} ({array.dtype})"
        raise TypeError(f"{name} must hold numbers; got {found}.")
    return array


def _from_objects(name: str, array: Array) -> Array:
    """Convert mixed cells, such as a data frame's, and name the first that is no number."""
    kinds = set(map(type, array.flat))
    if all(issubclass(kind, numbers.Real | np.bool_) for kind in kinds):
        return array.astype(float)
    cells = np.empty(array.size, complex)
    for position, cell in enumerate(array.flat):
        try:
            cells[position] = complex(cell + 0)
        except (TypeError, ValueError):
            index = np.unravel_index(position, array.shape)
            if cell is None or type(cell).__name__ == "NAType":
                raise non_finite_error(name, index, "a missing value") from None
            raise TypeError(f"{name} must hold numbers; {_place(index)} is {cell!r}.") from None
    return (cells if cells.imag.any() else cells.real.copy()).reshape(array.shape)


def _place(index: Sequence[Any] | Array) -> str:
    if len(index) > 2:
        return f"index {tuple(map(int, index))}"
    return ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), index, strict=False))


def non_finite_error(name: str, index: Sequence[Any] | Array, found: object) -> ValueError:
    """Return the error for a value that is missing or infinite."""
    if not isinstance(found, str):
        found = "NaN" if np.isnan(np.asarray(found)) else "infinity"
    return ValueError(
        f"{name} contains {found}, first at {_place(index)} (counting from 0). "
        "Remove or impute missing and infinite values."
    )


def require_finite(name: str, array: Array) -> None:
    """Raise a ``ValueError`` that names the first NaN or infinity, if there is one."""
    finite = np.isfinite(array)
    if not finite.all():
        index = np.unravel_index(np.argmin(finite), array.shape)
        raise non_finite_error(name, index, array[index])


def column_names(table: Any) -> tuple[str, ...] | None:
    """Return a data frame's column names, or None for an array."""
    columns = getattr(table, "column_names" if hasattr(table, "num_columns") else "columns", None)
    return None if columns is None else tuple(map(str, columns))


def check_predictors(X: Any) -> Predictors:
    """Check the type and shape of X. Its values are checked by the first pass over it."""
    values = _unwrap(X)
    if not (sparse.issparse(values) or is_dask(values)):
        values = as_numeric("X", values)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"X must hold numbers; got {values.dtype}.")
    if values.ndim != 2:
        hint = " For one predictor, pass X.reshape(-1, 1)." if values.ndim == 1 else ""
        raise ValueError(
            f"X must be a matrix with one row per observation; got shape {values.shape}.{hint}"
        )
    if np.isnan(values.shape).any():
        raise ValueError("X is a Dask array of unknown shape; call X.compute_chunk_sizes() first.")
    if 0 in values.shape:
        raise ValueError(f"X is empty: its shape is {values.shape}.")
    return Predictors(values, column_names(X))


def check_dense(X: Any) -> Predictors:
    """Like `check_predictors`, for callers that need a finite NumPy array."""
    predictors = check_predictors(X)
    values = as_numeric("X", predictors.values)
    require_finite("X", values)
    return Predictors(values, predictors.names)


def check_response(y: Any, shape: tuple[int, ...], name: str = "y") -> Array:
    """Return a copy of y in double precision with shape (n,), for an X of the given shape."""
    values = as_numeric(name, y)
    if values.ndim != 1 and values.shape[1:] != (1,):
        hint = ""
        if values.ndim == 2:
            row = len(values) == 1
            hint = " Its transpose would fit." if row else " trex_many takes several responses."
        raise ValueError(
            f"{name} must have shape (n,) or (n, 1), but X has shape {shape} "
            f"and {name} has shape {values.shape}.{hint}"
        )
    return check_rows(values, shape, name).ravel()


def check_rows(values: Array, shape: tuple[int, ...], name: str) -> Array:
    """Return a finite double-precision copy of responses that have one row per row of X."""
    if len(values) != shape[0]:
        hint = ""
        if len(values) == shape[1]:
            hint = " The transpose of X would fit: observations go in rows."
        elif values.shape[1:] == shape[:1]:
            hint = f" The transpose of {name} would fit."
        raise ValueError(
            f"X and {name} must have the same number of rows, but X has shape {shape} "
            f"and {name} has shape {values.shape}.{hint}"
        )
    require_finite(name, values)
    return values.astype(double_dtype(values))

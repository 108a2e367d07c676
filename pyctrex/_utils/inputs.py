"""Checks on data: turn what users pass as X and y into arrays, without copying X."""

import itertools
import numbers
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple, NewType, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, IntArray, double_dtype

_QUIET = ContextVar("quiet", default=False)
_PACKAGE = str(Path(__file__).parents[1])
# How the names of such types start in pandas, Arrow and Polars, in lower case.
CATEGORY_TYPES = ("categor", "dictionary", "enum")
_TIME_TYPES = ("date", "time", "duration", "period")
HOW_TO_FILL = (
    "Fill missing values from the other columns of X, and never from y: "
    "sklearn.impute.IterativeImputer().fit_transform(X) does."
)

if TYPE_CHECKING:

    class _Shaped(Protocol):
        """An array of any library, a sparse matrix, a data frame, a series or a ``Table``."""

        @property
        def shape(self) -> object: ...

    VectorLike: TypeAlias = ArrayLike | _Shaped
    MatrixLike: TypeAlias = ArrayLike | _Shaped
else:  # so that help() shows the name, and not the union
    VectorLike = NewType("VectorLike", object)
    MatrixLike = NewType("MatrixLike", object)


class Levels(NamedTuple):
    """The labels of a category or text. Those from ``first`` on have a 0/1 column each."""

    labels: tuple[Any, ...]
    first: int


@dataclass(frozen=True)
class Predictors:
    """A numeric matrix (NumPy, SciPy sparse or Dask) and its column names, if it had any.

    If it codes a data frame with ``factors``, the frame's own columns are ``frame_names``.
    """

    values: Any
    names: tuple[str, ...] | None
    factors: Mapping[int, Levels] = field(default_factory=dict)
    frame_names: tuple[str, ...] = ()

    @cached_property
    def owners(self) -> IntArray:
        """The user's column behind each column of the matrix."""
        widths = np.ones(len(self.frame_names) or self.values.shape[1], np.intp)
        for j, factor in self.factors.items():
            widths[j] = len(factor.labels) - factor.first
        return np.arange(len(widths)).repeat(widths)

    def name(self, column: int) -> str:
        """Return the name of a column of the matrix."""
        return self.names[column] if self.names else f"x{column}"

    def describe(self, columns: Sequence[int] | Array) -> str:
        """Name a few columns for a message."""
        labels = [
            f"{self.owners[j]} ({self.names[j]!r})" if self.names else str(j) for j in columns[:10]
        ]
        more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
        return f"column{'s' if len(columns) > 1 else ''} {', '.join(labels)}{more}"


@contextmanager
def quiet() -> Iterator[None]:
    """Silence `warn` in this thread alone; Python's own filters are the whole process's."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first caller outside the package."""
    if _QUIET.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_dask(value: object) -> bool:
    """Tell whether ``value`` is a Dask array, without importing Dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(value, module.Array)


def from_xarray(name: str, value: Any) -> Any:
    """Return an xarray object whose columns have names as pandas holds it; all else as it is."""
    if hasattr(type(value), "data_vars"):
        if len(dims := {part.dims for part in value.data_vars.values()}) != 1 or len(*dims) != 1:
            raise TypeError(
                f"{name} is an xarray Dataset whose variables do not all lie along one dimension. "
                f"Pass one of them: {', '.join(map(repr, value.data_vars))}."
            )
        return value[[*value.data_vars]].to_dataframe()[[*value.data_vars]]
    if hasattr(type(value), "coords") and (
        value.ndim == 1 or (value.ndim == 2 and value.dims[1] in value.coords)
    ):
        return value.to_pandas()
    return value


def _unwrap(name: str, value: Any) -> Any:
    """Return the matrix inside a data frame."""
    require_magnitudes(name, value := from_xarray(name, value))
    if hasattr(type(value), "null_count") and hasattr(value, "type"):  # Arrow's won't copy
        return np.asarray(value)
    return value.to_numpy() if hasattr(value, "to_numpy") else value


def require_magnitudes(name: str, value: Any, unless: Collection[int] = ()) -> None:
    """Refuse the categories and times of a data frame or series, which convert to numbers.

    A category with two labels passes, since any two numbers code it equally well.
    """
    if isinstance(value, np.ndarray):
        return
    labels = column_names(value)
    for j, dtype in enumerate(column_types(value)):
        if dtype is None or (isinstance(dtype, np.dtype) and dtype.kind not in "mM"):
            continue
        what = name if labels is None else f"Column {j} ({labels[j]!r}) of {name}"
        if str(dtype).lower().startswith(_TIME_TYPES):
            raise TypeError(
                f"{what} holds dates or times ({dtype}), not numbers. Leave it out, or convert it "
                "to the number that you mean, such as days since the start."
            )
        if j not in unless and str(dtype).lower().startswith(CATEGORY_TYPES):
            column = value if labels is None else column_at(value, j)
            if (count := len(set(np.asarray(column).tolist()))) > 2:
                raise labels_error(what, count)


def labels_error(what: str, count: int) -> TypeError:
    """Return the error for a column of labels, where only numbers will do."""
    return TypeError(
        f"{what} is categorical, and its {count} labels are not magnitudes. If they are, convert "
        "it with astype(float). Otherwise use find_signals, which takes such a column as one "
        "variable. After pandas.get_dummies the target counts levels, not variables, and the share "
        "of false variables can be far higher."
    )


def is_frame(value: object) -> bool:
    """Tell whether ``value`` is a data frame of any library, or a ``Table``."""
    return hasattr(type(value), "columns")


def column_types(value: Any) -> Any:
    """Return the type of each column of a data frame, or that of a vector, if it has one."""
    if not is_frame(value):
        return [getattr(value, "dtype", getattr(value, "type", None))]
    return value.schema.types if hasattr(value, "num_columns") else getattr(value, "dtypes", ())


def column_at(frame: Any, j: int) -> Any:
    """Return a column of a data frame, a ``Table`` or a matrix."""
    if hasattr(frame, "iloc"):
        return frame.iloc[:, j]
    if hasattr(frame, "is_text"):
        return np.array(frame.labels(j), object) if frame.is_text(j) else frame[j]
    return frame.column(j) if hasattr(frame, "num_columns") else frame[:, j]


def is_missing(label: object) -> bool:
    """Tell whether a cell is None, NaN, pandas' NA or empty text."""
    return label is None or type(label).__name__ == "NAType" or label != label or label == ""


def require_same_rows(**inputs: object) -> None:
    """Refuse inputs whose row labels show that pairing them by position would be wrong.

    The labels are a pandas or xarray index, or the row names of a ``Table``; an input without any
    is paired by position. The same labels in another order are an error. Labels that overlap in
    part and are out of step get a warning, since a lagged series is meant that way. Inputs of
    different lengths are left to the checks of shape.
    """
    labelled = [(name, row_labels(value)) for name, value in inputs.items()]
    labelled = [(name, labels) for name, labels in labelled if labels is not None]
    for (first, ours), (second, theirs) in itertools.combinations(labelled, 2):
        if (clash := row_clash(ours, theirs)) is None:
            continue
        found = f"row {clash.row} is {clash.ours!r} in {first} and {clash.theirs!r} in {second}"
        way_out = f"To pair them by position, pass numpy.asarray({second})."
        if clash.is_reordered:
            is_pandas = all(hasattr(inputs[name], "iloc") for name in (first, second))
            how = f", as with {second}.loc[{first}.index]" if is_pandas else ""
            raise ValueError(
                f"{first} and {second} have the same row labels in different orders: {found}. "
                f"Put them in one order{how}. {way_out}"
            )
        warn(
            f"{first} and {second} are paired by position, but their row labels are out of "
            f"step: {found}. If that is not meant, keep the rows that both have. {way_out}"
        )


class RowClash(NamedTuple):
    """The first row at which two lists of labels disagree, and whether only their order differs."""

    row: int
    ours: str
    theirs: str
    is_reordered: bool


def row_clash(ours: Any, theirs: Any) -> RowClash | None:
    """Find a label that both lists hold at different rows, unless one list only counts rows."""
    are_indexes = hasattr(ours, "equals") and hasattr(theirs, "equals")
    if len(ours) != len(theirs) or (are_indexes and ours.equals(theirs)):
        return None
    ours, theirs = list(map(str, ours)), list(map(str, theirs))
    is_reordered = ours != theirs and sorted(ours) == sorted(theirs)
    if is_reordered or not (ours == theirs or _only_count(ours) or _only_count(theirs)):
        shared = set(ours) & set(theirs)
        for row, (a, b) in enumerate(zip(ours, theirs, strict=True)):
            if a != b and (a in shared or b in shared):
                return RowClash(row, a, b, is_reordered)
    return None


def row_labels(value: Any) -> Any:
    if hasattr(value, "iloc"):
        return value.index
    if hasattr(value, "indexes") and getattr(value, "dims", None):
        return value.indexes.get(next(iter(value.dims)))
    return getattr(value, "row_names", None)


def _only_count(labels: Sequence[str]) -> bool:
    """Whether labels are the row numbers that pandas or R gives by default."""
    start = int(labels[0] == "1")
    return all(label == str(number) for number, label in enumerate(labels, start))


def as_numeric(name: str, value: Any) -> Array:
    """Return ``value`` as a NumPy array of numbers or booleans; an array is not copied."""
    if value is None:
        raise TypeError(f"{name} is required, and must hold numbers; got None.")
    value = _unwrap(name, value)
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
    advice = "Remove or impute missing and infinite values."
    if name == "y" or found == "a missing label":
        advice = "Leave out such rows" + ", or give them a label of their own" * (name != "y") + "."
    elif name == "X" and found != "infinity":
        advice = f"{HOW_TO_FILL} Means or medians raise the FDR if the columns are correlated."
    return ValueError(
        f"{name} contains {found}, first at {_place(index)} (counting from 0). {advice}"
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


def check_predictors(X: MatrixLike) -> Predictors:
    """Check the type and shape of X. Its values are checked by the first pass over it."""
    values = _unwrap("X", X := from_xarray("X", X))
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


def check_dense(X: MatrixLike) -> Predictors:
    """Like `check_predictors`, for callers that need a finite NumPy array."""
    predictors = check_predictors(X)
    values = as_numeric("X", predictors.values)
    require_finite("X", values)
    return Predictors(values, predictors.names)


def check_response(y: VectorLike, shape: tuple[int, ...], name: str = "y") -> Array:
    """Return a copy of y in double precision with shape (n,), for an X of the given shape."""
    values = as_numeric(name, y)
    if values.ndim != 1 and values.shape[1:] != (1,):
        hint = " Its transpose would fit." * (values.ndim == 2 and len(values) == 1)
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

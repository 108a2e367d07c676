"""Categories and text, in pandas, polars, Arrow or a `Table`, and their coding as 0/1 columns."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pyctrex._engine.predictors.storage import open_storage
from pyctrex._utils.inputs import (
    CATEGORY_TYPES,
    Levels,
    Predictors,
    as_numeric,
    check_predictors,
    column_at,
    column_names,
    column_types,
    from_xarray,
    is_frame,
    is_missing,
    non_finite_error,
    require_magnitudes,
)
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array

_TEXT_TYPES = ("object", "str", "large_str")  # as pandas, Arrow and polars start their names


def _may_hold_labels(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "OUST"
    return dtype is None or str(dtype).lower().startswith((*CATEGORY_TYPES, *_TEXT_TYPES))


def _is_categorical(column: Any) -> bool:
    return str(column_types(column)[0]).lower().startswith(CATEGORY_TYPES)


def _cells(name: str, column: Any, place: Sequence[int]) -> list[Any]:
    """Return the cells of a column, none of them missing. ``place`` is its index, if it has one."""
    cells: list[Any] = np.ma.asarray(column, object).ravel().tolist()
    if any(map(is_missing, set(cells))):
        raise non_finite_error(
            name, [[*map(is_missing, cells)].index(True), *place], "a missing label"
        )
    return cells


def labels_of(name: str, column: Any, *place: int) -> tuple[Any, ...] | None:
    """Return the labels that occur, in the order of any categories; or None for numbers."""
    dtype = column_types(column)[0]
    if not _may_hold_labels(dtype):
        return None
    if not _is_categorical(column):
        cells = np.asarray(column, object).ravel()
        kinds = set(map(type, cells))
        is_text = any(issubclass(kind, str | bytes) for kind in kinds)
        # Any other objects label rows too, if there is no number among them.
        are_labels = all(
            issubclass(kind, Hashable) and not issubclass(kind, numbers.Number | np.bool_)
            for kind in kinds
        )
        if not (is_text or are_labels):
            return None
    found = set(_cells(name, column, place))
    if isinstance(dtype, np.dtype) or not hasattr(getattr(dtype, "categories", None), "to_list"):
        return tuple(sorted(found, key=lambda label: (str(type(label)), label)))
    return tuple(label for label in dtype.categories.to_list() if label in found)


def are_numbers(labels: Iterable[Any]) -> bool:
    """Tell whether all labels are real numbers."""
    return all(isinstance(label, numbers.Real) for label in labels)


def _reads_as_number(label: Any) -> bool:
    try:
        float(label)
    except (TypeError, ValueError):
        return False
    return True


def require_classes(what: str, column: Any, labels: Sequence[Any]) -> None:
    """Refuse text that is no set of classes: identifiers, or numbers with a stray word."""
    words = [label for label in labels if not _reads_as_number(label)]
    if 0 < 2 * len(words) < len(labels) and not _is_categorical(column):
        raise TypeError(
            f"{what} must hold numbers or classes, but has {words[0]!r} among numbers. Mend that "
            "cell, or if they are all labels, make the column categorical."
        )
    if len(labels) > max(len(column) / 2, 2):
        advice = "Leave out an identifier" if words else "Convert numbers with astype(float)"
        raise TypeError(
            f"{what} must hold numbers or classes, but has {len(labels)} different labels in "
            f"{len(column)} rows, such as {labels[0]!r}. {advice}."
        )


def indicators(name: str, column: Any, factor: Levels, *place: int) -> Array:
    """Return a factor's 0/1 columns, as rows."""
    size = 16.0 * len(column) * len(factor.labels)  # in doubles, which are then stacked
    require_memory(size, f"The 0/1 columns of a factor of {name}", "Merge its rarest labels.")
    number = {label: k for k, label in enumerate(factor.labels)}
    cells = _cells(name, column, place)
    codes = np.array([number.get(cell, -1) for cell in cells], np.intp)
    if (codes < 0).any():
        row = int(codes.argmin())
        raise ValueError(
            f"{name} has the label {cells[row]!r} at row {row}, column {place[0]} (counting from "
            "0), which the fit has not seen."
        )
    return np.asarray(codes == np.arange(factor.first, len(factor.labels))[:, None], float)


def _labelled(name: str, frame: Any) -> dict[int, tuple[Any, ...]]:
    """Return the labels of each column of a data frame that has any."""
    if hasattr(frame, "is_text"):
        suspects = [j for j in sorted(frame._flaws) if frame.is_text(j)]
    else:
        types = column_types(frame) if is_frame(frame) else ()
        suspects = [j for j, dtype in enumerate(types) if _may_hold_labels(dtype)]
    return {j: labels for j in suspects if (labels := labels_of(name, column_at(frame, j), j))}


def find_factors(name: str, frame: Any, center: bool) -> dict[int, Levels]:
    """Return the factors among the variables of a data frame, with no reference level.

    Beside an intercept one column stands for two labels. Two that are numbers stay as they are.
    """
    factors, labelled = {}, _labelled(name, frame)
    names = (labelled and column_names(frame)) or ()
    for j, labels in labelled.items():
        if len(labels) > 2 or not are_numbers(labels):
            require_classes(f"Column {j} ({names[j]!r}) of {name}", column_at(frame, j), labels)
            factors[j] = Levels(labels, int(center and len(labels) == 2))
    return factors


def code_columns(name: str, frame: Any, wanted: Iterable[tuple[int, Levels | None]]) -> Array:
    """Return some columns of a frame as finite rows: one each, or one per label of a factor."""
    parts = [np.empty((0, frame.shape[0]))]
    for j, factor in wanted:
        column = column_at(frame, j)
        if factor:
            parts.append(indicators(name, column, factor, j))
            continue
        parts.append(as_numeric(f"Column {j} of {name}", column)[None])
        if not (finite := np.isfinite(parts[-1][0])).all():
            raise non_finite_error(name, (finite.argmin(), j), parts[-1][0, finite.argmin()])
    return np.vstack(parts)


def coded_names(names: Sequence[str], factors: Iterable[Levels | None]) -> list[str]:
    """Return the names of the rows of `code_columns`, as `pandas.get_dummies` spells them."""
    return [
        f"{name}{ending}"
        for name, factor in zip(names, factors, strict=True)
        for ending in ([f"_{label}" for label in factor.labels[factor.first :]] if factor else [""])
    ]


def code_frame(
    name: str, frame: Any, factors: Mapping[int, Levels], order: Sequence[int] = ()
) -> Predictors:
    """Return a data frame as a matrix of numbers, with its columns in any given ``order``."""
    names = column_names(frame) or ()
    require_magnitudes(name, frame, unless=factors)
    wanted = [(j, factors.get(j)) for j in order or range(len(names))]
    coded = coded_names([names[j] for j, _ in wanted], (factor for _, factor in wanted))
    return Predictors(code_columns(name, frame, wanted).T, tuple(coded), factors, names)


def as_matrix(name: str, values: Any) -> Any:
    """Return a series as a data frame, and a vector as a matrix."""
    values = from_xarray(name, values)
    if is_frame(values):
        return values
    if hasattr(values, "to_frame"):
        return values.to_frame(values.name or "z0")
    return np.reshape(as_numeric(name, values), (-1, 1)) if np.ndim(values) == 1 else values


def factors_last(count: int, factors: Mapping[int, Levels]) -> list[int]:
    """Return the order in which covariates are coded, which is that of `pandas.get_dummies`."""
    return sorted(range(count), key=factors.__contains__)


def code_covariates(covariates: Any, center: bool) -> Predictors:
    """Return covariates as numbers. An intercept serves the first label of each factor."""
    frame = as_matrix("covariates", covariates)
    if labelled := _labelled("covariates", frame):
        factors = {j: Levels(labels, int(center)) for j, labels in labelled.items()}
        return code_frame("covariates", frame, factors, factors_last(frame.shape[1], factors))
    names = column_names(frame)
    return Predictors(as_numeric("covariates", frame), names, frame_names=names or ())


def read_again(
    name: str,
    data: Any,
    fitted: Sequence[str] | int,
    factors: Mapping[int, Levels],
    columns: Sequence[int],
) -> Array:
    """Return some columns of new data as rows, coded as they were for a fit.

    ``fitted`` is the number of columns that the fit saw, or their names, by which they are sought.
    """
    names, places = column_names(data := from_xarray(name, data)), list(columns)
    if not (is_frame(data) or factors):
        data = check_predictors(data).values
    elif not is_frame(data):
        data = np.asarray(data, object)
    count = fitted if isinstance(fitted, int) else len(fitted)
    if not isinstance(fitted, int) and names is not None and names != tuple(fitted):
        if lacking := [fitted[j] for j in columns if names.count(fitted[j]) != 1]:
            raise ValueError(f"{name} must have one column named {lacking[0]!r}, as in the fit.")
        places = [names.index(fitted[j]) for j in columns]
    elif ((len(names),) if names else data.shape[1:]) != (count,):
        raise ValueError(f"{name} must have the fit's {count} columns; got shape {data.shape}.")
    if is_frame(data) or factors:
        return code_columns(name, data, zip(places, map(factors.get, columns), strict=True))
    rows = open_storage(data).gather(np.array(places, np.intp))
    if len(faults := np.argwhere(~np.isfinite(rows))):
        raise non_finite_error(name, (faults[0, 1], places[faults[0, 0]]), rows[*faults[0]])
    return rows

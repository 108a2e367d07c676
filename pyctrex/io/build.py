"""Make tables of the arrays and typed columns that binary formats hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DROP_HINT, DataFileError, cell_fault, quote, warn_of_labels
from pyctrex.io.grid.cells import are_labels, parse_number
from pyctrex.io.table import Table, describe_shape

NUMERIC_KINDS = "biufc"
# A larger memory map is left for the selector to check, which saves a pass over the disk.
_LARGEST_SCANNED_MAP = 2**28


def from_array(
    source: str,
    values: Any,
    header: Sequence[str] | None = None,
    row_names: Sequence[str] | None = None,
) -> Table:
    """Wrap a dense, masked or sparse array, noting its missing and infinite values."""
    if isinstance(values, np.ndarray):
        values = _unmasked(values)
    else:
        values = sparse.csc_array(values)
        values.check_format(full_check=True)
    if values.dtype.kind not in NUMERIC_KINDS:
        raise DataFileError(f"{source} holds values of type {values.dtype}, not numbers")
    if values.ndim not in (1, 2) or 0 in values.shape:
        raise DataFileError(
            f"{source} is not a vector or matrix with data: its shape is "
            + describe_shape(values.shape)
        )
    flaws = {
        j: cell_fault(source, i + 1, j + 1, header[j] if header else None, problem)
        for i, j, problem in _non_finite(values)
    }
    names = tuple(header) if header else None
    return Table(values, source, names, tuple(row_names) if row_names else None, flaws)


def _unmasked(values: Any) -> Any:
    if not isinstance(values, np.ma.MaskedArray):
        return values
    return np.where(values.mask, np.nan, values.data) if values.mask.any() else values.data


def _non_finite(values: Any) -> list[tuple[int, int, str]]:
    """Return the first such row of each column, with its column and what is wrong."""
    if values.dtype.kind in "biu" or (
        isinstance(values, np.memmap) and values.nbytes > _LARGEST_SCANNED_MAP
    ):
        return []
    if not isinstance(values, np.ndarray):
        entries = values.tocoo()
        bad = np.flatnonzero(~np.isfinite(entries.data))
        bad = bad[np.unique(entries.col[bad], return_index=True)[1]]
        rows, columns, found = entries.row[bad], entries.col[bad], entries.data[bad]
    else:
        matrix = values.reshape(len(values), -1)
        finite = np.isfinite(matrix)
        columns = np.flatnonzero(~finite.all(axis=0))
        rows = finite[:, columns].argmin(axis=0)
        found = matrix[rows, columns]
    problems = np.where(np.isnan(found), "the value is missing (NaN)", "the value is infinite")
    return sorted(zip(rows.tolist(), columns.tolist(), problems.tolist(), strict=True))


def from_columns(
    source: str,
    names: Sequence[str],
    columns: Sequence[Array],
    row_names: Sequence[str] | None = None,
) -> Table:
    """Join the columns of a data frame. Text that spells numbers is read as numbers."""
    if not columns:
        raise DataFileError(f"{source} has no columns")
    if len(columns) > 1 and _is_text(columns[0]) and are_labels(columns[0].tolist()):
        warn_of_labels(source, names[0])
        names, columns, row_names = names[1:], columns[1:], columns[0].tolist()
    numbers, faults = [], {}
    for j, column in enumerate(columns):
        values, bad_row = _as_numbers(column)
        numbers.append(values)
        if bad_row is not None:
            problem = f"{quote(str(column[bad_row]))} is not a number{DROP_HINT}"
            faults[j] = cell_fault(source, bad_row + 1, j + 1, names[j], problem)
    table = from_array(source, np.column_stack(numbers), names, row_names)
    return Table(table.values, source, table.header, table.row_names, {**table._flaws, **faults})


def _is_text(column: Array) -> bool:
    return column.dtype.kind in "OU" and all(isinstance(cell, str) for cell in column)


def _as_numbers(column: Array) -> tuple[Array, int | None]:
    """Return the column as numbers, and the first row that is not one."""
    if column.dtype.kind in NUMERIC_KINDS:
        return _unmasked(column), None
    numbers = []
    for row, cell in enumerate(column):
        number = np.nan if cell is None else parse_number(str(cell), ".")
        if number is None:
            return np.zeros(len(column)), row
        numbers.append(number)
    return np.array(numbers), None

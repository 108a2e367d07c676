"""Make tables of the arrays and typed columns that binary formats hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import Array
from pyctrex.io import summaries
from pyctrex.io.errors import DataFileError, cell_fault, quote
from pyctrex.io.grid.cells import is_name, parse_number
from pyctrex.io.reading import Reading
from pyctrex.io.table import Flaw, Table, describe_shape

NUMERIC_KINDS = "biufc"
CATEGORIES, DATES = "a factor or categories", "dates or times"
LABELLED = "has value labels, and its codes were read as numbers"
# A larger memory map is left for the selector to check, which saves a pass over the disk.
_LARGEST_SCANNED_MAP = 2**28


def from_array(
    reading: Reading, values: Any, header: Sequence[str] = (), row_names: Sequence[str] = ()
) -> Table:
    """Wrap a dense or sparse array, noting its missing and infinite values."""
    if footer := reading.options.skip_footer:
        values = (values if isinstance(values, np.ndarray) else sparse.csr_array(values))[:-footer]
        row_names = row_names[:-footer]
    table = _wrap(reading, values, header, row_names)
    if header or row_names:
        summaries.review(reading, table)
    return table


def _wrap(reading: Reading, values: Any, header: Sequence[str], row_names: Sequence[str]) -> Table:
    source = reading.source
    if not isinstance(values, np.ndarray):
        reading.spend(8 * max(values.shape))
        if hasattr(values, "check_format"):
            values.check_format(full_check=True)
        values = sparse.csc_array(values)
    if values.dtype.kind not in NUMERIC_KINDS:
        raise DataFileError(f"{source} holds values of type {values.dtype}, not numbers")
    if values.ndim not in (1, 2) or 0 in values.shape:
        shape = describe_shape(values.shape)
        raise DataFileError(f"{source} is not a vector or matrix with data: its shape is {shape}")
    flaws = {}
    for i, j, value in sorted(_non_finite(values, reading.options.gaps), key=lambda cell: cell[:2]):
        problem = "the value is " + ("missing (NaN)" if np.isnan(value) else "infinite")
        flaws[j] = Flaw(cell_fault(source, i + 1, j + 1, header[j] if header else None, problem))
    return Table(values, source, tuple(header) or None, tuple(row_names) or None, flaws)


def _non_finite(values: Any, gaps: bool) -> Iterable[tuple[int, int, Any]]:
    """Return the row, column and value of the first such cell in each column, gaps aside."""
    is_large_map = isinstance(values, np.memmap) and values.nbytes > _LARGEST_SCANNED_MAP
    if values.dtype.kind in "biu" or is_large_map:
        return []
    if isinstance(values, np.ndarray):
        matrix = values.reshape(len(values), -1)
        finite = ~np.isinf(matrix) if gaps else np.isfinite(matrix)
        columns = np.flatnonzero(~finite.all(axis=0))
        rows = finite[:, columns].argmin(axis=0)
        return zip(rows.tolist(), columns.tolist(), matrix[rows, columns], strict=True)
    entries = values.tocoo()
    bad = np.flatnonzero(np.isinf(entries.data) if gaps else ~np.isfinite(entries.data))
    bad = bad[np.unique(entries.col[bad], return_index=True)[1]]
    return zip(entries.row[bad].tolist(), entries.col[bad].tolist(), entries.data[bad], strict=True)


class Column(NamedTuple):
    """A column of a data frame. ``kind`` says what its cells are if they are not magnitudes."""

    name: str
    cells: Array
    kind: str = ""


def from_columns(reading: Reading, columns: list[Column], row_names: Sequence[str] = ()) -> Table:
    """Join the columns of a data frame. Text that spells numbers is read as numbers."""
    if not columns:
        raise DataFileError(f"{reading.source} has no columns")
    if footer := reading.options.skip_footer:
        columns = [column._replace(cells=column.cells[:-footer]) for column in columns]
        row_names = row_names[:-footer]
    first = columns[0].cells
    are_names = all(isinstance(cell, str) and is_name(cell) for cell in first)
    if len(columns) > 1 and are_names and len(set(first)) == len(first):
        reading.note_row_names(columns[0].name, sure=False)
        columns, row_names = columns[1:], first.tolist()
    is_complex = any(column.cells.dtype.kind == "c" for column in columns)
    reading.spend((16 if is_complex else 8) * len(first) * len(columns))
    reading.note_logical([column.name for column in columns if column.cells.dtype == bool])
    numbers, rows, problems = zip(*map(_as_numbers, columns), strict=True)
    table = _wrap(reading, np.column_stack(numbers), [c.name for c in columns], row_names)
    flaws = dict(table._flaws)
    for j, column in enumerate(columns):
        fault, doubt = flaws[j].fault if j in flaws else None, None
        if problems[j]:
            fault = cell_fault(reading.source, rows[j] + 1, j + 1, column.name, problems[j])
        elif column.kind == CATEGORIES:
            doubt = "is a factor with two labels, which were read as numbers"
        elif column.kind == LABELLED:
            doubt = LABELLED
        elif column.cells.dtype.kind not in NUMERIC_KINDS and numbers[j].dtype.kind != "c":
            doubt = "is text, which was read as numbers"
        if problems[j] or doubt:
            flaws[j] = Flaw(fault, doubt, partial(_as_labels, column))
    summaries.review(reading, table := replace(table, _flaws=flaws))
    return table


def _as_labels(column: Column) -> tuple[list[str | None], bool]:
    return [None if c is None or c != c else str(c) for c in column.cells.tolist()], True


def _as_numbers(column: Column) -> tuple[Array, int, str]:
    """Return the column as numbers or else zeros, the first row that is none, and the cause."""
    zeros, values = np.zeros(len(column.cells)), column.cells
    if column.kind not in ("", CATEGORIES, LABELLED):
        return zeros, 0, f"the column holds {column.kind}, not numbers"
    if values.dtype.kind not in NUMERIC_KINDS:
        numbers = []
        for row, cell in enumerate(values):
            numbers.append(np.nan if cell is None else parse_number(str(cell), "."))
            if numbers[-1] is None:
                return zeros, row, f"{quote(str(cell))} is not a number"
        values = np.array(numbers)
    # Any two numbers code two categories equally well.
    if column.kind == CATEGORIES and len(np.unique(values[~np.isnan(values)])) > 2:
        return zeros, 0, f"the column holds {CATEGORIES}, whose labels are not magnitudes"
    return values, 0, ""

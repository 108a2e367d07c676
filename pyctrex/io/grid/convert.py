"""Turn rows of cells into a table of numbers."""

import cmath
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DROP_HINT, DataFileError, cell_fault, quote, warn
from pyctrex.io.grid.cells import (
    Row,
    is_missing,
    is_number,
    is_text,
    parse_number,
    parse_plain,
    reads_either_way,
)
from pyctrex.io.grid.layout import HEADER_HINT, Layout, find_layout
from pyctrex.io.grid.splitting import ONE_COLUMN, sample
from pyctrex.io.options import ReadOptions
from pyctrex.io.table import Table, preview

_ENOUGH_VOTES = 200
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average"}


def read_grid(
    source: str, rows: Callable[[], Iterable[Row]], options: ReadOptions, delimiter: str = ""
) -> Table:
    """Read the table in a grid. Each call of ``rows`` starts again from the top."""
    layout = find_layout(source, sample(rows()), options.header)
    decimal, sure = options.decimal, True
    if decimal is None:
        decimal, sure = _find_decimal(source, rows(), layout, delimiter)
    parser = _RowParser(source, layout, decimal, sure=sure)
    numbers, labels = [], []
    for row in _data_rows(source, rows(), layout):
        numbers.append(parser.parse(row))
        if layout.labelled:
            labels.append(row.cells[layout.columns.start - 1])
    if labels and labels[-1].lower().rstrip(":") in _SUMMARY_LABELS:
        raise DataFileError(f"{source}: the last row ({labels[-1]!r}) is a summary; remove it")
    return Table(np.array(numbers), source, layout.names, tuple(labels) or None, parser.flaws)


def _data_rows(source: str, rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """Yield the rows that hold data, and warn of gaps between them."""
    skipped: list[int] = []
    gaps: list[int] = []
    started = False
    for row in rows:
        if row.number < layout.first_row:
            continue
        # pandas writes a missing value in a single column as a pair of quotes.
        if row.is_comment or not (any(row.cells) or row.line == '""'):
            skipped.append(row.number)
            continue
        _check_width(source, row, layout.columns, layout.labelled)
        gaps += skipped if started else []
        skipped, started = [], True
        yield row
    if gaps:
        warn(source, f"skipped as empty or a comment: row {preview(gaps)}")


def _check_width(source: str, row: Row, columns: range, labelled: bool) -> None:
    first = columns.start - labelled
    if len(row.cells) < columns.stop:
        column, problem = len(row.cells) + 1, "the row ends too early for the table"
    elif any(row.cells[columns.stop :]) or any(row.cells[:first]):
        outside = (j for j, cell in enumerate(row.cells) if cell and not first <= j < columns.stop)
        column = next(outside) + 1
        problem = f"{quote(row.cells[column - 1])} lies outside the table"
    else:
        return
    problem += f", which has {columns.stop - first} columns"
    raise DataFileError(cell_fault(source, row.number, column, None, problem))


def _find_decimal(
    source: str, rows: Iterable[Row], layout: Layout, delimiter: str
) -> tuple[str, bool]:
    """Return the decimal mark of most cells that can be read in only one way.

    Also return whether such a cell shows that the other mark separates thousands.
    """
    votes: Counter[str] = Counter()
    doubtful, grouped = "", False
    for row in rows:
        if row.number < layout.first_row or row.is_comment:
            continue
        for cell in (c for c in row.cells[layout.columns.start :] if "." in c or "," in c):
            marks = [mark for mark in ".," if parse_number(cell, mark, sure=True) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                grouped |= "." in cell and "," in cell
            elif marks:
                doubtful = cell
        if votes.total() >= _ENOUGH_VOTES:
            break
    if votes:
        return "," if votes[","] > votes["."] else ".", grouped
    # Semicolons are what decimal commas are written with.
    if "," in doubtful and delimiter in (";", ONE_COLUMN):
        return ",", False
    if doubtful and delimiter == ";":
        warn(
            source,
            f"the point in {doubtful!r} was read as a decimal point; if it separates "
            "thousands give decimal=',' (--decimal ,)",
        )
    return ".", False


def _holds_only_words(row: Row) -> bool:
    return not any(map(is_number, row.cells)) and any(map(is_text, row.cells))


class _RowParser:
    """Parses rows, and notes the first unusable cell of each column."""

    def __init__(self, source: str, layout: Layout, decimal: str, *, sure: bool) -> None:
        self.source, self.layout, self.decimal, self.sure = source, layout, decimal, sure
        self.flaws: dict[int, str] = {}

    def parse(self, row: Row) -> Array:
        cells = row.cells[self.layout.columns.start : self.layout.columns.stop]
        numbers = parse_plain(cells, self.decimal)
        if numbers is not None and np.isfinite(numbers).all():
            return numbers
        return np.array([self._parse_cell(row, j, cell) for j, cell in enumerate(cells)])

    def _parse_cell(self, row: Row, j: int, cell: str) -> float | complex:
        number = parse_number(cell, self.decimal, sure=self.sure)
        if number is not None and cmath.isfinite(number):
            return number
        if j not in self.flaws:
            name = self.layout.names[j] if self.layout.names else None
            problem = f"{quote(cell)} is too large" if number else self._diagnose(row, cell)
            column = self.layout.columns[j] + 1
            self.flaws[j] = cell_fault(self.source, row.number, column, name, problem)
        return np.nan

    def _diagnose(self, row: Row, cell: str) -> str:
        is_first = row.number == self.layout.first_row
        if is_first and self.layout.names and _holds_only_words(row):
            return (
                f"{quote(cell)} is not a number. If this row holds units, remove it; if it holds "
                "the names, skip the rows above it with skip_rows (--skip-rows)"
            )
        if is_missing(cell):
            what = "infinite" if "inf" in cell.lower() else "missing"
            return f"the value is {what}" + (f" ({quote(cell)})" if cell else "")
        if reads_either_way(cell):
            return (
                f"the mark in {quote(cell)} may be a decimal mark or separate thousands; "
                "name the decimal mark with decimal (--decimal)"
            )
        if is_number(cell):
            return f"{quote(cell)} does not fit the decimal mark {self.decimal!r} of this file"
        if is_first and not self.layout.names:
            return f"{quote(cell)} is not a number. If this row holds names, {HEADER_HINT}"
        return f"{quote(cell)} is not a number{DROP_HINT}"

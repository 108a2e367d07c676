"""Gather the rows under the header into a table of numbers."""

import cmath
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError, cell_fault, quote
from pyctrex.io.grid.cells import (
    Row,
    is_missing,
    is_number,
    is_text,
    parse_number,
    reads_either_way,
)
from pyctrex.io.grid.layout import HEADER_HINT, Layout, is_worded
from pyctrex.io.grid.plain import parse_block
from pyctrex.io.grid.splitting import ONE_COLUMN
from pyctrex.io.reading import Reading
from pyctrex.io.table import Table, preview

_ENOUGH_VOTES, _MOST_CELLS = 50, 500
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average"}


class Body:
    """The numbers so far, and the first unusable cell of each column.

    ``marked`` holds rows of data from which the decimal mark is judged.
    """

    def __init__(
        self,
        reading: Reading,
        layout: Layout,
        most_rows: int,
        marked: Iterable[Row],
        delimiter: str = "",
    ) -> None:
        self.reading, self.layout, self.delimiter = reading, layout, delimiter
        self.decimal, self.sure = reading.options.decimal or "", True
        if not self.decimal:
            self.decimal, self.sure = self._find_decimal(marked)
        reading.spend(8 * most_rows * len(layout.columns))
        self.values: Array = np.empty((most_rows, len(layout.columns)))
        self.count = self.last_line = 0
        self.labels: list[str] = []
        self.flaws: dict[int, str] = {}
        self.gaps: list[int] = []

    def add_block(self, text: str, start: int) -> int:
        """Add the lines after line ``start`` at once if they are plain; return how many, or 0."""
        found = parse_block(text, self.delimiter, self.decimal, self.layout, list(self.flaws))
        if found is None:
            return 0
        self._store(*found, start + 1, len(found[0]))
        return len(found[0])

    def add_row(self, row: Row) -> None:
        """Add a row cell by cell, unless it is empty or a comment."""
        if not row.is_data:
            return
        self._check_width(row)
        start, stop = self.layout.columns.start, self.layout.columns.stop
        numbers = [self._parse(row, j, cell) for j, cell in enumerate(row.cells[start:stop])]
        labels = row.cells[start - self.layout.labelled : start]
        self._store(np.array([numbers]), labels, row.number, row.num_lines)

    def table(self, rows: Callable[[], Iterable[Row]]) -> Table:
        """Return all that was added. ``rows`` gives the rows again, if labels are asked for."""
        source, labels = self.reading.source, tuple(self.labels) or None
        if labels and labels[-1].lower().rstrip(":") in _SUMMARY_LABELS:
            raise DataFileError(f"{source}: the last row ({labels[-1]!r}) is a summary; remove it")
        if self.gaps:
            self.reading.note(
                f"skipped as empty or a comment: row {preview(self.gaps)}", sure=False
            )
        values, names = self.values[: self.count], self.layout.names
        doubts = self.layout.doubts
        texts = {j: partial(self._labels, rows, j) for j in (*self.flaws, *doubts)}
        return Table(values, source, names, labels, self.flaws, _doubts=doubts, _texts=texts)

    def _labels(self, rows: Callable[[], Iterable[Row]], j: int) -> tuple[list[str | None], bool]:
        cells = [row.cells[self.layout.columns[j]] for row in rows() if row.is_data]
        are_labels = j in self.layout.doubts or any(map(is_text, set(cells)))
        return [None if is_missing(cell) else cell for cell in cells], are_labels

    def _store(self, values: Array, labels: list[str], first_line: int, num_lines: int) -> None:
        if values.dtype.kind == "c" and self.values.dtype.kind != "c":
            self.reading.spend(self.values.nbytes)
            real, self.values = self.values, np.empty(self.values.shape, complex)
            self.values[: self.count] = real[: self.count]
        if self.count:
            self.gaps += range(self.last_line + 1, first_line)
        self.values[self.count : self.count + len(values)] = values
        self.count, self.last_line = self.count + len(values), first_line + num_lines - 1
        self.labels += labels

    def _check_width(self, row: Row) -> None:
        first, stop = self.layout.columns.start - self.layout.labelled, self.layout.columns.stop
        if len(row.cells) < stop:
            column, problem = len(row.cells) + 1, "the row ends too early for the table"
        elif any(row.cells[stop:]) or any(row.cells[:first]):
            column = 1 + next(j for j, c in enumerate(row.cells) if c and not first <= j < stop)
            problem = f"{quote(row.cells[column - 1])} lies outside the table"
        else:
            return
        problem += f", which has {stop - first} columns"
        raise DataFileError(cell_fault(self.reading.source, row.number, column, None, problem))

    def _find_decimal(self, rows: Iterable[Row]) -> tuple[str, bool]:
        """Return the decimal mark of most cells that can be read in only one way.

        Also return whether such a cell shows that the other mark separates thousands.
        """
        votes: Counter[str] = Counter()
        doubtful, grouped, start = "", False, self.layout.columns.start
        cells = (c for row in rows for c in row.cells[start:] if "." in c or "," in c)
        for cell in itertools.islice(cells, _MOST_CELLS):
            marks = [mark for mark in ".," if parse_number(cell, mark, sure=True) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                grouped |= "." in cell and "," in cell
            elif marks:
                doubtful = cell
            if votes.total() >= _ENOUGH_VOTES:
                break
        if not votes and "," in doubtful and self.delimiter in (";", ONE_COLUMN):
            votes[","] = 1  # semicolons are what decimal commas are written with
        if not votes and doubtful and self.delimiter == ";":
            self.reading.note(
                f"the point in {doubtful!r} was read as a decimal point; if it separates "
                "thousands give decimal=',' (--decimal ,)",
                sure=False,
            )
        mark, other = (",", ".") if votes[","] > votes["."] else (".", ",")
        if mark == "," or grouped:
            thousands = f", and {other!r} separates thousands" * grouped
            self.reading.note(f"the decimal mark is {mark!r}{thousands}")
        return mark, grouped

    def _parse(self, row: Row, j: int, cell: str) -> float | complex:
        if j in self.flaws:
            return np.nan
        number = parse_number(cell, self.decimal, sure=self.sure)
        if number is not None and cmath.isfinite(number):
            return number
        name = self.layout.names[j] if self.layout.names else None
        problem = f"{quote(cell)} is too large" if number else self._diagnose(row, cell)
        column = self.layout.columns[j] + 1
        self.flaws[j] = cell_fault(self.reading.source, row.number, column, name, problem)
        return np.nan

    def _diagnose(self, row: Row, cell: str) -> str:
        is_first = row.number == self.layout.first_row
        if is_first and self.layout.names and is_worded(row):
            return (
                f"{quote(cell)} is not a number. If this row holds units, remove it; if it holds "
                "the names, skip the rows above it with skip_rows (--skip-rows)"
            )
        if not is_first and is_worded(row) and len(self.layout.columns) > 1:
            return "the row holds no numbers; remove it if it is a footnote or a second header"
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
        return f"{quote(cell)} is not a number"

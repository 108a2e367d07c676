"""Gather the rows of a text file or sheet into a table of numbers."""

import cmath
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io import summaries
from pyctrex.io.errors import DataFileError, cell_fault, quote
from pyctrex.io.grid import cells
from pyctrex.io.grid.cells import Row, parse_number
from pyctrex.io.grid.header import HEADER_HINT
from pyctrex.io.grid.layout import Layout
from pyctrex.io.grid.splitting import ONE_COLUMN
from pyctrex.io.reading import Reading
from pyctrex.io.table import Flaw, Table, preview

_ENOUGH_VOTES, _MOST_CELLS = 50, 500
_FOOTNOTE = "; skip_footer (--skip-footer) leaves out footnotes at the end"


class Grid:
    """Reads a table cell by cell. ``rows(skip)`` gives the rows after ``skip`` lines."""

    delimiter = ""

    def __init__(self, reading: Reading, rows: Callable[[int], Iterable[Row]], skip: int) -> None:
        self.reading, self.rows = reading, rows
        self.layout = Layout(reading, list(cells.sample(rows(skip))))

    def read(self, most_rows: int, marked: Iterable[Row]) -> Table:
        """Return the table. The decimal mark is judged from the ``marked`` rows of data."""
        reading, layout, given = self.reading, self.layout, self.reading.options.decimal
        self.decimal, self.sure = (given, True) if given else self._find_decimal(marked)
        reading.spend(8 * most_rows * len(layout.columns))
        self._gather(most_rows)
        if layout.labelled and not layout.is_index and _repeat(self.labels):
            layout.labelled = False  # they repeat further down, so they are a variable
            self._gather(most_rows)
        doubts, is_told = layout.review(), bool(reading.options.comments)
        if self.hidden:
            way_out = "; if it is data give comments=False (--no-comments), else True (--comments)"
            rows = preview(self.hidden) + way_out * (not is_told)
            reading.note(
                f"skipped as a comment, though it looks like data: row {rows}", sure=is_told
            )
        if gaps := sorted(set(self.gaps) - set(self.hidden)):
            what = "read as a gap, unless" if self._keeps_gaps else "skipped as empty or"
            reading.note(f"{what} a comment: row {preview(gaps)}", sure=False)
        flaws = {
            j: Flaw(self.faults.get(j), doubts.get(j), partial(self._texts, j, j in doubts))
            for j in (*self.faults, *doubts)
        }
        names = tuple(layout.names[layout.columns.start : layout.stop]) or None
        table = Table(self.values[: self.count], reading.source, names, "".join(self.labels), flaws)
        summaries.review(reading, table)
        return table

    def _gather(self, most_rows: int) -> None:
        self.values: Array = np.empty((most_rows, len(self.layout.columns)))
        self.count = self.last_line = 0
        self.labels: list[str] = []  # texts with a CR after each row name
        self.faults: dict[int, str] = {}  # the first unusable cell of each column
        self.gaps: list[int] = []
        self.num_comments = 0  # since the last row of data
        self.hidden: list[int] = []  # comments that look like data
        self.worded = 0, False  # a line, and whether it holds only words
        self.add_all()

    @property
    def _keeps_gaps(self) -> bool:
        """Whether an empty row is a missing value, as a spreadsheet writes it in a lone column."""
        return self.reading.options.gaps and self.layout.stop - self.layout.start == 1

    def add_all(self) -> None:
        """Add the rows of data."""
        for row in self.rows(self.layout.skip):
            self.add_row(row)

    def add_row(self, row: Row) -> None:
        """Add a row cell by cell, unless it is empty or a comment."""
        if not row.is_data:
            self.num_comments += row.is_comment
            self.hidden += [row.number] * self.layout.looks_like_data(row)
            return
        self._check_width(row)
        start, stop = self.layout.columns.start, self.layout.stop
        numbers = [self._parse(row, j, cell) for j, cell in enumerate(row.cells[start:stop])]
        label = row.cells[start - 1].replace("\r", "\n") + "\r" if self.layout.labelled else ""
        self.add(np.array([numbers]), label, row.number, row.num_lines)

    def add(self, values: Array, labels: str, first_line: int, num_lines: int) -> None:
        """Add rows of numbers, and their names if they have any."""
        if values.dtype.kind == "c" and self.values.dtype.kind != "c":
            self.reading.spend(self.values.nbytes)
            real, self.values = self.values, np.empty(self.values.shape, complex)
            self.values[: self.count] = real[: self.count]
        if self.count:
            self.gaps += (between := range(self.last_line + 1, first_line))
            if self._keeps_gaps:
                empty = len(between) - self.num_comments
                self.values[self.count : self.count + empty] = np.nan
                self.count += empty
        self.num_comments = 0
        self.values[self.count : self.count + len(values)] = values
        self.count, self.last_line = self.count + len(values), first_line + num_lines - 1
        self.labels.append(labels)

    def _texts(self, j: int, is_doubted: bool) -> tuple[list[str | None], bool]:
        rows = (row for row in self.rows(self.layout.skip) if row.is_data)
        found = cells.column(rows, self.layout.columns[j])
        are_labels = is_doubted or any(map(cells.is_text, set(found)))
        return [None if cells.is_missing(cell) else cell for cell in found], are_labels

    def _check_width(self, row: Row) -> None:
        start, stop = self.layout.start, self.layout.stop
        if len(row.cells) < stop:
            j, problem = len(row.cells), "the row ends too early for the table"
        elif any(row.cells[stop:]) or any(row.cells[:start]):
            j = next(j for j, cell in enumerate(row.cells) if cell and not start <= j < stop)
            problem = f"{quote(row.cells[j])} lies outside the table"
        else:
            return
        problem += f", which has {stop - start} columns"
        problem += _FOOTNOTE * row.is_worded
        raise DataFileError(cell_fault(self.reading.source, row.number, j + 1, None, problem))

    def _find_decimal(self, rows: Iterable[Row]) -> tuple[str, bool]:
        """Return the decimal mark of most cells that can be read in only one way.

        Also return whether such a cell shows that the other mark separates thousands.
        """
        votes: Counter[str] = Counter()
        doubtful, grouped, start = "", False, self.layout.columns.start
        texts = (c for row in rows for c in row.cells[start:] if type(c) is not cells.Number)
        marked = (cell for cell in texts if "." in cell or "," in cell)
        for cell in itertools.islice(marked, _MOST_CELLS):
            marks = [mark for mark in ".," if parse_number(cell, mark, sure=True) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                grouped |= "." in cell and "," in cell
            elif marks:
                doubtful = cell
            if votes.total() >= _ENOUGH_VOTES:
                break
        if not votes and cells.EITHER_WAY.fullmatch(doubtful):
            votes[self._doubt_decimal(doubtful)] = 1
        mark, other = (",", ".") if votes[","] > votes["."] else (".", ",")
        if mark == "," or grouped:
            thousands = f", and {other!r} separates thousands" * grouped
            self.reading.note(f"the decimal mark is {mark!r}{thousands}")
        return mark, grouped

    def _doubt_decimal(self, cell: str) -> str:
        """Choose the mark where all that have one read like 1,200 or 1.200, and tell any doubt."""
        name, mark, other = ("comma", ",", ".") if "," in cell else ("point", ".", ",")
        if mark == "," and self.delimiter not in (";", ONE_COLUMN):
            return "."  # decimal commas come with semicolons, so this cell is a fault
        if mark == "," or self.delimiter in (";", "") or self.layout.has_bare_hundreds():
            self.reading.note(
                f"the {name} in {cell!r} was read as a decimal {name}; if it separates thousands "
                f"give decimal={other!r} (--decimal {other}), and if not decimal={mark!r} "
                f"(--decimal {mark})",
                sure=False,
            )
        return mark

    def _parse(self, row: Row, j: int, cell: str) -> float | complex:
        if j not in self.faults:
            number = parse_number(cell, self.decimal, sure=self.sure)
            if number is not None and cmath.isfinite(number):
                return number
            if self.reading.options.gaps and cells.is_missing(cell) and "inf" not in cell.lower():
                return np.nan
            place, names = self.layout.columns[j], self.layout.names
            problem = f"{quote(cell)} is too large" if number else self._diagnose(row, cell)
            name = names[place] if names else None
            problem = self.reading.options.worded(problem) if "--" in problem else problem
            self.faults[j] = cell_fault(self.reading.source, row.number, place + 1, name, problem)
        return np.nan

    def _diagnose(self, row: Row, cell: str) -> str:
        if self.worded[0] != row.number:  # once for a row, which may have a fault in every cell
            self.worded = row.number, row.is_worded
        is_first, is_worded = row.number == self.layout.skip + 1, self.worded[1]
        if is_first and self.layout.names and is_worded:
            return (
                f"{quote(cell)} is not a number. If this row holds units, remove it; if it holds "
                "the names, skip the rows above it with skip_rows (--skip-rows)"
            )
        if not is_first and is_worded and len(self.layout.columns) > 1:
            return f"the row holds no numbers{_FOOTNOTE}; remove it if it is a second header"
        if cells.is_missing(cell):
            what = "infinite" if "inf" in cell.lower() else "missing"
            return f"the value is {what}" + (f" ({quote(cell)})" if cell else "")
        if cells.EITHER_WAY.fullmatch(cell):
            return (
                f"the mark in {quote(cell)} may be a decimal mark or separate thousands; "
                "name the decimal mark with decimal (--decimal)"
            )
        if cells.is_number(cell):
            return f"{quote(cell)} does not fit the decimal mark {self.decimal!r} of this file"
        if is_first and not self.layout.names:
            return f"{quote(cell)} is not a number. If this row holds names, {HEADER_HINT}"
        return f"{quote(cell)} is not a number"


def _repeat(labels: list[str]) -> bool:
    """Whether a row name comes twice. Hashes tell it in a fraction of a set's time and memory."""
    names = itertools.chain.from_iterable(text.split("\r")[:-1] for text in labels)
    hashes = np.sort(np.fromiter(map(hash, filter(None, names)), np.int64))
    return bool((hashes[1:] == hashes[:-1]).any())

"""Find the title, the header, the row names and the data among the first rows of a grid."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyctrex.io.errors import DataFileError, quote
from pyctrex.io.grid.cells import (
    BOOLEANS,
    Row,
    are_labels,
    count_from,
    is_integer,
    is_name,
    is_number,
    is_text,
    usual_width,
)
from pyctrex.io.grid.numbered import count_signs
from pyctrex.io.reading import Reading
from pyctrex.io.table import preview

HEADER_HINT = "give header=True or False (--header, --no-header), or skip_rows (--skip-rows)"

# What R, pandas and readr write above a column of row names.
INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|[Rr]ow\.names|rownames?")
_QUOTED_INTEGER = re.compile(r'"(-?\d+)"')
_STUDIED_COLUMNS = 32


@dataclass(frozen=True)
class Layout:
    """Where the numbers are.

    Attributes
    ----------
    first_row : int
        The 1-based number of the first row that may hold data.
    columns : range
        The 0-based cells of each row that hold data.
    names : tuple of str or None
        One name per data column.
    labelled : bool
        Whether the cell before ``columns`` holds the row's name.
    doubts : dict
        What speaks against a data column as a variable, by its position.
    """

    first_row: int
    columns: range
    names: tuple[str, ...] | None
    labelled: bool
    doubts: dict[int, str]


def find_layout(reading: Reading, sample: Sequence[Row], first_cells: Iterable[str]) -> Layout:
    """Work out the layout from the first rows that are not empty.

    The ``first_cells`` of all rows are gone through only if they may be row names.
    """
    source, has_header = reading.source, reading.options.header
    rows = [row for row in sample if not row.is_comment]
    if not any(is_number(cell) for row in rows[::-1] for cell in row.cells):
        found = f"; it starts with {_spell(rows[0])}" if rows else ""
        raise DataFileError(f"{source} holds no numbers{found}")
    top = _TopRows(source, rows)
    header = None if has_header is False else top.find_header(required=bool(has_header))
    if header:
        body = [row for row in rows if row.number > header.number]
    else:
        body = list(top.without_titles())
        if has_header is not False:
            header = top.commented_header([r for r in sample if r.number < body[0].number])
    if not body:
        raise DataFileError(f"{source} has a header but no rows of data")
    first_row = header.number + 1 if header and not header.is_comment else body[0].number
    skipped = [row for row in sample if row.number < body[0].number and row is not header]
    _note_skipped(reading, skipped)
    if top.doubt:
        reading.note(top.doubt, sure=False)
    elif has_header is None and header:
        reading.note(f"row {header.number} was read as column names")
    elif has_header is None:
        reading.note(f"no header was found, so row {first_row} is data")
    return _arrange(reading, header, body, first_row, first_cells)


def _note_skipped(reading: Reading, rows: Sequence[Row]) -> None:
    if titles := [row for row in rows if not row.is_comment]:
        numbers = preview([row.number for row in titles])
        reading.note(f"skipped as a title: row {numbers} ({_spell(titles[0])})", sure=False)
    if comments := [row.number for row in rows if row.is_comment]:
        reading.note(f"skipped as a comment: row {preview(comments)}")


class _TopRows:
    """Judges the rows at the top by the rows further down, which are surely data."""

    def __init__(self, source: str, rows: Sequence[Row]) -> None:
        self.source, self.rows = source, rows
        self.doubt = ""  # about the header
        later = rows[len(rows) // 2 :]
        self.width = usual_width(rows)
        self.span = self.width - min(_indent(row) for row in later)
        numeric = (j for j in range(self.width) if any(map(is_number, _column(later, j))))
        self.numeric = list(itertools.islice(numeric, _STUDIED_COLUMNS)) or range(self.width)
        self.start = next((i for i, row in enumerate(rows) if self._is_data(row)), len(rows))

    def _is_data(self, row: Row) -> bool:
        cells = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        return any(cells) and not any(map(is_text, cells))

    def _is_title(self, row: Row) -> bool:
        """A lone text above a wider table, unless it is the name of its only data column."""
        filled = [cell for cell in row.cells if cell]
        if len(filled) > 1 or self.span <= 1 or not is_text(filled[0]):
            return False
        # R writes cbind(X, y) as "","","y": the names of the other columns are empty.
        if self.start and row is self.rows[self.start - 1] and len(row.cells) > 1:
            is_in_last_column = self.width - 1 <= row.width == len(row.cells)
            if is_in_last_column or '""' in row.line:
                return False
        if self.span > 2:
            return True
        below = self.rows[self.start :]
        are_keys = " " not in filled[0] and _are_distinct_keys(_column(below, 0))
        is_above_row_names = len(row.cells) == 1 and (are_keys or _are_row_names(below))
        return not (row.width == self.width or is_above_row_names)

    def without_titles(self) -> Sequence[Row]:
        """Return the rows from the first that is not a title."""
        first = next((i for i, row in enumerate(self.rows) if not self._is_title(row)), 0)
        return self.rows[first:]

    def find_header(self, *, required: bool) -> Row | None:
        """Return the row of column names. If it is ``required`` any row but a title will do."""
        above = [row for row in self.rows[: self.start] if not self._is_title(row)]
        worded = [row for row in above if is_worded(row)]
        if worded:
            if not required and self.start < len(self.rows):
                self._doubt_second_header(worded[-1], self.rows[self.start])
            return self._first_of_stack(worded)
        first = self.without_titles()[0]
        return first if required or self._is_numbered_header(first) else None

    def _first_of_stack(self, worded: Sequence[Row]) -> Row:
        """Take the lowest row of words, or the top of like rows: those under it are faulty data."""
        header = worded[-1]
        for row in reversed(worded[:-1]):
            is_sentence = self.span <= 2 and any(" " in cell for cell in row.cells)
            if row.number + 1 < header.number or row.width < header.width or is_sentence:
                break
            if row.width > max(header.width, self.width):
                break
            header = row
        return header

    def commented_header(self, above: Sequence[Row]) -> Row | None:
        """Return the header that ``numpy.savetxt`` writes as the last comment above the data."""
        fits = above and above[-1].is_comment and above[-1].width == self.width
        return above[-1] if fits and is_worded(above[-1]) else None

    def _doubt_second_header(self, header: Row, row: Row) -> None:
        """Doubt a row of numbers as names under the words, as a pandas MultiIndex leaves it."""
        signs, is_doubtful = self._signs(row)
        if signs >= 2 and is_doubtful:
            self.doubt = (
                f"row {row.number} ({_spell(row)}) was read as data, but may hold names too; if so "
                f"give skip_rows={header.number} and header=True (--skip-rows {header.number} "
                "--header), and if not header=True alone"
            )

    def _is_numbered_header(self, row: Row) -> bool:
        """Whether a row with numbers in it holds names all the same."""
        below = [other for other in self.rows if other.number > row.number]
        if not below:
            return False
        cells = row.cells[: row.width]
        if row.line.count('"') >= 2 * len(cells) and below[0].line.count('"') <= 2:
            return True
        has_corner = len(cells) > 1 and not cells[0] and any(_column(below, 0))
        if (has_corner or len(row.cells) == self.width - 1) and (
            _are_row_names(below) or (has_corner and count_from(0, cells[1:]))
        ):
            return True
        signs, is_doubtful = self._signs(row)
        if signs < 2 and len(cells) > 2 and count_from(0, cells):
            raise DataFileError(
                f"{self.source}: row {row.number} reads 0, 1, 2, ..., which may be the "
                f"column names of pandas or data; {HEADER_HINT}"
            )
        if signs >= 2 or is_doubtful:
            outcome = "names" if signs >= 2 else "data, but may hold names"
            self.doubt = (
                f"row {row.number} ({_spell(row)}) was read as {outcome}; if wrong {HEADER_HINT}"
            )
        return signs >= 2

    def _signs(self, row: Row) -> tuple[int, bool]:
        shift = len(row.cells) == self.width - 1  # R writes nothing above its row names
        names = [*[""] * shift, *row.cells, *[""] * self.width]
        under = [
            [other.cells[j] for j in self.numeric]
            for other in self.rows
            if other.number > row.number and len(other.cells) > self.numeric[-1]
        ]
        return count_signs([names[j] for j in self.numeric], under)


def _spell(row: Row) -> str:
    return quote(", ".join(itertools.islice(filter(None, row.cells), 20)))


def _indent(row: Row) -> int:
    return next(j for j, cell in enumerate(row.cells) if cell)


def _column(rows: Sequence[Row], j: int) -> list[str]:
    return [row.cells[j] if j < len(row.cells) else "" for row in rows]


def is_worded(row: Row) -> bool:
    """Whether a row holds names and no number."""
    if any(map(is_number, row.cells)):
        return False
    return any(map(is_name, row.cells)) or sum(map(is_text, row.cells)) > 1


def _are_row_names(body: Sequence[Row], j: int = 0) -> bool:
    """Whether a column's cells differ and are quoted, are names, or count the rows."""
    cells = _column(body, j)
    counts = count_from(0, cells) or count_from(1, cells)
    return counts or are_labels(cells) or _starts_quoted(body)


def _starts_quoted(body: Sequence[Row]) -> bool:
    """Whether the first cells differ and, unlike others, have quotes that no number would need."""
    cells = _column(body, 0)
    return len(set(cells)) == len(cells) and all(
        row.line.startswith('"')
        and row.line.count('"') < 2 * row.width
        and (is_text(cell) or not set(cell) & set(",ij"))
        for row, cell in zip(body, cells, strict=True)
    )


def _are_distinct_keys(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) and all(is_integer(c) or is_text(c) for c in cells)


def _arrange(
    reading: Reading,
    header: Row | None,
    body: Sequence[Row],
    first_row: int,
    first_cells: Iterable[str],
) -> Layout:
    """Line the header up with the data, and set a column of row names apart."""
    width = usual_width(body)
    indent = min(_indent(row) for row in ([header, *body] if header else body))
    names = [unicodedata.normalize("NFC", cell) for cell in header.cells] if header else []
    if header:
        if len(names) == width - 1 and (
            _are_distinct_keys(_column(body, 0)) or _starts_quoted(body)
        ):
            names.insert(0, "")  # R's write.table
        if len(names) < width:
            raise DataFileError(
                f"{reading.source}: row {header.number} looks like a header with {len(names)} "
                f"names, but the rows below have {width} cells. Mend it, quoting any text that "
                f"holds the delimiter, or give skip_rows={header.number} (--skip-rows "
                f"{header.number}), and drop=0 (--drop 0) too if the first column holds row names"
            )
        width = max(width, header.width)
    labelled = width - indent > 1 and _has_labels(
        reading, body, indent, names[indent:width], first_cells
    )
    columns = range(indent + labelled, width)
    names = names[columns.start : width]
    last = body[-1].cells[columns.start : width]
    reading.note_logical(
        [names[j] if names else f"x{j}" for j, cell in enumerate(last) if cell.lower() in BOOLEANS]
    )
    unnamed = [j for j, name in enumerate(names) if not name]
    doubts = dict.fromkeys(unnamed if len(unnamed) <= 2 else [], "has no name, like an index")
    for j in _quoted_codes(body, columns):
        doubts[j - columns.start] = "is quoted like text or a factor, and was read as numbers"
    return Layout(first_row, columns, tuple(names) or None, labelled, doubts)


def _has_labels(
    reading: Reading, body: Sequence[Row], j: int, names: Sequence[str], first_cells: Iterable[str]
) -> bool:
    """Whether the first column names the rows. Without a header there are no ``names``."""
    cells, name = _column(body, j), names[0] if names else None
    if name == "" and 2 * names.count("") > len(names) and not _are_row_names(body, j):
        return False  # where most names are empty, an empty one says nothing
    if name is not None and (not name or INDEX_NAME.fullmatch(name)):
        is_sure = _are_distinct_keys(cells)
    elif name in ("Row", "#") and _are_row_names(body, j):  # as MATLAB and people write
        is_sure = are_labels(cells)
    elif (are_labels(cells) or _starts_quoted(body)) and not (name and _repeat(first_cells)):
        is_sure = name is None and all(map(is_integer, cells))
    else:
        return False
    reading.note_row_names(name or "", sure=is_sure)
    return True


def _repeat(cells: Iterable[str]) -> bool:
    filled = list(filter(None, cells))
    return len(set(filled)) < len(filled)


def _quoted_codes(body: Sequence[Row], columns: range) -> list[int]:
    """Return the columns of whole numbers that are quoted in every row, unless all of many are."""
    found, is_alone = list(columns), len(columns) == 1
    for row in body:
        is_choosy = is_alone or row.line.count('"') < 2 * row.width
        quoted = _QUOTED_INTEGER.findall(row.line) if is_choosy else []
        if len(row.cells) >= columns.stop and found:
            own = set(quoted[columns.start > 0 and is_integer(row.cells[0]) :])
            found = [j for j in found if row.cells[j] in own]
    return found if is_alone or len(found) < len(columns) else []

"""Line the header up with the data, and set a column of row names apart."""

import re
import unicodedata
from collections.abc import Sequence

from pyctrex.io.errors import DataFileError
from pyctrex.io.grid import cells
from pyctrex.io.grid.cells import Keys, Row, column, grade_keys
from pyctrex.io.grid.header import TopRows
from pyctrex.io.reading import Reading

# What R, pandas and readr write above a column of row names.
INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|[Rr]ow\.names|rownames?")
_HUNDREDS = re.compile(r"^-?[1-9]\d\d$", re.MULTILINE)
_QUOTED_INTEGER = re.compile(r'"(-?\d+)"')


class Layout:
    """Where the numbers are, judged from a sample of the first rows.

    Attributes
    ----------
    skip : int
        The number of lines above the data.
    start, stop : int
        The 0-based cells of each row that belong to the table.
    names : list of str
        The header's name for each cell of a row. Empty without a header.
    labelled : bool
        Whether the table's first cell holds the row's name.
    is_index : bool
        Whether the header says so too. If not, the row names must all differ.
    """

    def __init__(self, reading: Reading, sample: Sequence[Row]) -> None:
        header, self._rows = TopRows(reading, sample).split()
        rows, self._reading = self._rows, reading
        first, above = rows[0], [row for row in sample if row.number < rows[0].number]
        # Without a header, the data begin with any comments that look like them.
        while not header and above and self.looks_like_data(above[-1]):
            first = above.pop()
        self.skip = header.number if header else first.number - 1
        self.start = cells.indent([header, *rows] if header else rows)
        self.stop = max(cells.usual_width(rows), header.width if header else 0)
        self.names = [unicodedata.normalize("NFC", c) for c in header.cells] if header else []
        if header and len(self.names) == self.stop - 1 and grade_keys(rows):
            self.names.insert(0, "")  # R's write.table
        if header and len(self.names) < self.stop:
            raise DataFileError(
                f"{reading.source}: row {header.number} looks like a header with {len(self.names)} "
                f"names, but the rows below have {self.stop} cells. Mend it, quoting any text that "
                f"holds the delimiter, or give skip_rows={header.number} (--skip-rows "
                f"{header.number}), and drop=0 (--drop 0) too if the first column holds row names"
            )
        self.labelled, self.is_index, self._is_sure = self._find_row_names()

    @property
    def columns(self) -> range:
        """The 0-based cells of each row that hold data."""
        return range(self.start + self.labelled, self.stop)

    def looks_like_data(self, row: Row) -> bool:
        """Whether a comment is as wide as a row of data, and has numbers where that has."""
        model = self._rows[0]
        if not row.is_comment or row.width != model.width:
            return False
        found = [a for a, b in zip(row.cells, model.cells, strict=False) if cells.is_number(b)]
        return any(map(cells.is_number, found)) and not any(map(cells.is_text, found))

    def has_bare_hundreds(self) -> bool:
        """Whether a column mixes cells like 950 and 1.200, as if the point separated thousands."""
        texts = ("\n".join(column(self._rows, j)) for j in self.columns)
        return any(_HUNDREDS.search(text) and "." in text for text in texts)

    def _find_row_names(self) -> tuple[bool, bool, bool]:
        """Whether the first column names the rows, the header says so, and no doubt is left."""
        names, keys = self.names[self.start : self.stop], grade_keys(self._rows, self.start)
        first = column(self._rows, self.start)
        if self.stop - self.start < 2:
            return False, False, False
        if not names:  # R numbers the rows in quotes
            return keys == Keys.MARKED, True, all(map(cells.is_integer, first))
        if not names[0] and 2 * names.count("") > len(names):  # here an empty name says nothing
            return keys >= Keys.COUNTED, True, True
        if not names[0] or INDEX_NAME.fullmatch(names[0]):
            return True, True, keys > Keys.NONE
        if names[0] in ("Row", "#"):  # as MATLAB and people write
            return keys >= Keys.COUNTED, True, all(map(cells.is_name, first))
        return keys == Keys.MARKED, False, False

    def review(self) -> dict[int, str]:
        """Note row names and truth values, and return what speaks against columns as variables."""
        columns, names = self.columns, self.names
        if self.labelled:
            self._reading.note_row_names(names[self.start] if names else "", sure=self._is_sure)
        last = enumerate(self._rows[-1].cells[columns.start : columns.stop])
        logical = [j for j, cell in last if cell.lower() in cells.BOOLEANS]
        self._reading.note_logical([names[columns[j]] if names else f"x{j}" for j in logical])
        unnamed = [j for j in columns if names and not names[j]]
        doubts = dict.fromkeys(unnamed if len(unnamed) <= 2 else [], "has no name, like an index")
        for j in _quoted_codes(self._rows, columns):
            doubts[j] = "is quoted like text or a factor, and was read as numbers"
        return {j - columns.start: doubt for j, doubt in doubts.items()}


def _quoted_codes(rows: Sequence[Row], columns: range) -> list[int]:
    """Return the columns of whole numbers that are quoted in every row, unless all of many are."""
    found, is_alone = list(columns), len(columns) == 1
    for row in (row for row in rows if len(row.cells) >= columns.stop):
        is_choosy = is_alone or row.line.count('"') < 2 * row.width
        quoted = _QUOTED_INTEGER.findall(row.line) if is_choosy else []
        own = set(quoted[columns.start > 0 and cells.is_integer(row.cells[0]) :])
        found = [j for j in found if row.cells[j] in own]
    return found if is_alone or len(found) < len(columns) else []

"""Tell the title, the header and the data apart among the first rows of a grid."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyctrex.io.errors import DataFileError
from pyctrex.io.grid import cells
from pyctrex.io.grid.cells import Keys, Row, column, grade_keys, is_number, is_text
from pyctrex.io.reading import Reading
from pyctrex.io.table import preview

HEADER_HINT = "give header=True or False (--header, --no-header), or skip_rows (--skip-rows)"
_STUDIED_COLUMNS, _FEWEST_ROWS, _FEWEST_IN_ORDER = 32, 5, 6


class TopRows:
    """Judges the rows at the top by the rows further down, which are surely data."""

    def __init__(self, reading: Reading, sample: Sequence[Row]) -> None:
        self.reading, self.sample = reading, sample
        self.rows = rows = [row for row in sample if not row.is_comment]
        if not any(is_number(cell) for row in rows[::-1] for cell in row.cells):
            found = f"; it starts with {rows[0]}" if rows else ""
            raise DataFileError(f"{reading.source} holds no numbers{found}")
        self.doubt = ""  # about the header
        later, self.width = rows[len(rows) // 2 :], cells.usual_width(rows)
        self.span = self.width - cells.indent(later)
        numeric = (j for j in range(self.width) if any(map(is_number, column(later, j))))
        self.numeric = list(itertools.islice(numeric, _STUDIED_COLUMNS)) or range(self.width)
        self.start = next((i for i, row in enumerate(rows) if self._is_data(row)), len(rows))

    def split(self) -> tuple[Row | None, list[Row]]:
        """Return the header and the rows of data, and note what was found or skipped."""
        reading, has_header = self.reading, self.reading.options.header
        first = next((row for row in self.rows if not self._is_title(row)), self.rows[0])
        header = None if has_header is False else self._find_header(first, bool(has_header))
        if not (body := self._below(header.number if header else first.number - 1)):
            raise DataFileError(f"{reading.source} has a header but no rows of data")
        skipped = [row for row in self.sample if row.number < body[0].number and row is not header]
        if titles := [row for row in skipped if not row.is_comment]:
            numbers = preview([row.number for row in titles])
            reading.note(f"skipped as a title: row {numbers} ({titles[0]})", sure=False)
        if comments := [row.number for row in skipped if row.is_comment]:
            reading.note(f"skipped as a comment: row {preview(comments)}")
        if self.doubt:
            reading.note(self.doubt, sure=False)
        elif has_header is None and header:
            is_cut = header.is_comment and not header.cells[0].startswith("#")
            cut = ", without its #; comments=False (--no-comments) keeps it" * is_cut
            reading.note(f"row {header.number} was read as column names{cut}")
        elif has_header is None:
            reading.note(f"no header was found, so row {first.number} is data")
        return header, body

    def _below(self, number: int) -> list[Row]:
        return [row for row in self.rows if row.number > number]

    def _is_data(self, row: Row) -> bool:
        found = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        if row.width == self.width and any(map(is_number, found)):  # 12% or (5) is then a fault
            return not any(map(cells.is_name, found))
        return any(found) and not any(map(is_text, found))

    def _is_title(self, row: Row) -> bool:
        """A lone text above a wider table, unless it can be the header."""
        filled = [cell for cell in row.cells if cell]
        if len(filled) > 1 or self.span <= 1 or not is_text(filled[0]):
            return False
        if self.span == 2 and row.width == self.width:  # the name of the one column of data
            return False
        if not self.start or row is not self.rows[self.start - 1]:
            return True
        if len(row.cells) > 1:  # R writes cbind(X, y) as "","","y"
            return not (self.width - 1 <= row.width == len(row.cells) or '""' in row.line)
        below, needed = self._below(row.number), Keys.COUNTED if " " in filled[0] else Keys.POSSIBLE
        return self.span > 2 or not all(column(below[:1], 1)) or grade_keys(below) < needed

    def _find_header(self, first: Row, is_required: bool) -> Row | None:
        """Return a row of words, else the ``first`` that is no title, else savetxt's comment."""
        if worded := [r for r in self.rows[: self.start] if r.is_worded and not self._is_title(r)]:
            if not is_required and self.start < len(self.rows):
                self._doubt_second_header(worded[-1].number, self.rows[self.start])
            return self._first_of_stack(worded)
        last = next((row for row in self.sample[::-1] if row.number < first.number), first)
        comment = last if last.is_comment and last.width == self.width and last.is_worded else None
        if is_required and comment:
            self.doubt = (
                f"row {first.number} ({first}) was read as names; if the comment above it holds "
                "them, leave out header=True (--header)"
            )
        if is_required or self._is_numbered_header(first):
            return first
        if comment and comment.cells[0].startswith("of "):  # "# of visits" is all name
            return comment._replace(cells=[f"# {comment.cells[0]}", *comment.cells[1:]])
        return comment

    def _first_of_stack(self, worded: Sequence[Row]) -> Row:
        """Take the lowest row of words, or the top of like rows: those under it are faulty data."""
        header = worded[-1]
        for row in reversed(worded[:-1]):
            is_sentence = self.span <= 2 and any(" " in cell for cell in row.cells)
            is_alike = header.width <= row.width <= max(header.width, self.width)
            if row.number + 1 < header.number or is_sentence or not is_alike:
                break
            header = row
        return header

    def _doubt_second_header(self, above: int, row: Row) -> None:
        """Doubt a row of numbers as names under the words, as a pandas MultiIndex leaves it."""
        signs, is_doubtful = self._count_signs(row)
        if signs >= 2 and is_doubtful:
            self.doubt = (
                f"row {row.number} ({row}) was read as data, but may hold names too; if so give "
                f"skip_rows={above} and header=True (--skip-rows {above} --header), and if not "
                "header=True alone"
            )

    def _is_numbered_header(self, row: Row) -> bool:
        """Whether a row with numbers in it, such as wavelengths, holds names all the same."""
        if not (below := self._below(row.number)):
            return False
        needs_quotes = row.width == 1 and "," in row.cells[0]
        is_quoted = row.line.count('"') >= 2 * row.width and not needs_quotes
        if is_quoted and below[0].line.count('"') <= 2 * (below[0].width > 1):  # for a row name
            return True
        has_corner = not row.cells[0] and any(column(below, 0))
        if (has_corner or len(row.cells) == self.width - 1) and grade_keys(below) >= Keys.COUNTED:
            return True
        if has_corner and cells.count_from(0, row.cells[1 : row.width]):
            return True
        signs, is_doubtful = self._count_signs(row)
        signs += 2 * (is_quoted and below[0].width == 1)  # the name of a factor, or its first label
        if signs < 2 < row.width and cells.count_from(0, row.cells[: row.width]):
            raise DataFileError(
                f"{self.reading.source}: row {row.number} reads 0, 1, 2, ..., which may be the "
                f"column names of pandas or data; {HEADER_HINT}"
            )
        if signs >= 2 or is_doubtful:
            outcome = "names" if signs >= 2 else "data, but may hold names"
            self.doubt = f"row {row.number} ({row}) was read as {outcome}; if wrong {HEADER_HINT}"
        return signs >= 2

    def _count_signs(self, row: Row) -> tuple[int, bool]:
        """Count the ways in which a row is like a header and no row below it is.

        Two signs make it a header. Also return whether one sign is reason for a warning.
        """
        shift = len(row.cells) == self.width - 1  # R writes nothing above its row names
        names = [*[""] * shift, *row.cells, *[""] * self.width]
        places = [j for j in self.numeric if is_number(names[j])]
        below = [r.cells for r in self._below(row.number) if len(r.cells) > self.numeric[-1]]
        texts = [[other[j] for j in places] for other in (names, *below)]
        numbers = [[cells.parse_number(c, "," if "," in c else ".") for c in r] for r in texts]
        values, width = np.array(numbers, complex), len(places)  # NaN for what is no number
        if not places or not below or values[0].imag.any():
            return 0, False
        if sum(cells.is_name(names[j]) for j in self.numeric) > width:
            return 2, False
        whole = [all(map(cells.is_integer, other)) for other in texts]
        whole[0] &= 2 * len(set(texts[0])) > width
        with np.errstate(all="ignore"):
            steps, first, rest = np.diff(values), values[0].real, values[1:].real
            even: Any = (abs(steps - steps[:, :1]) < abs(steps[:, :1]) / 100).all(1) & (width > 2)
            in_order: Any = (steps.real > 0).all(1) | (steps.real < 0).all(1)
            low, high = np.fmin.reduce(rest), np.fmax.reduce(rest)
            are_far = np.maximum(low - first, first - high) > 2 * (high - low)
        tests = whole, even, in_order & (width >= _FEWEST_IN_ORDER)
        signs = [passed[0] and not any(passed[1:]) for passed in tests]
        if len(below) >= _FEWEST_ROWS and are_far.mean() > 0.5:
            signs += [True, in_order[0] and width > 2]
        elif not whole[0] and len(below) < _FEWEST_ROWS and width < _FEWEST_IN_ORDER:
            return 0, False  # so few numbers show anything by chance
        # The 0, 1, 2, ... of pandas needs only one number below it that is not whole.
        if cells.count_from(0, texts[0]) and (not all(whole) if row.width > 1 else signs[0]):
            return 2, width > 2
        # A word among the numbers may be a fault, so it only confirms another sign.
        return sum(signs) + (width < len(self.numeric)), any(signs) and width > 2

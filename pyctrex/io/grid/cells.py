"""What a single cell says (a number, nothing, or text), and what a row of cells is."""

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from pyctrex.io.errors import quote

_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}")
# savetxt has written a negative imaginary part as "+-".
_COMPLEX = re.compile(
    rf"(?:([+-]?{_UNSIGNED}) *(\+ *-|[+-]) *|([+-]?))({_UNSIGNED})\*?(?:im|[ijIJ])"
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?")
# The one mark in such a cell could be the decimal mark, or separate thousands.
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_QUANTITY = re.compile(r"(?!#)\W{0,2}\d[\d.,]*\s*(?:\W{1,2}|\s\w{1,3})?|\W?\d+[.,]\d.*")
_NON_FINITE = re.compile(r"\(?[+-]?(?:nan|inf|infinity)(?: *[+-].*[ij])?\)?", re.IGNORECASE)

_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019．，－＋", "--   '.,-+")
_SWAP_MARKS = str.maketrans(".,", ",.")
BOOLEANS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "NA", "N/A", "n/a", "<NA>", "#N/A", "null", "NULL", "None", ".", "-", "?"}
_MOST_ROWS, _FEWEST_ROWS, _ENOUGH_CHARACTERS = 200, 10, 12_000


class Number(str):
    """A cell that a sheet stores as a number, so that no decimal mark applies to it."""

    __slots__ = ()


class Row(NamedTuple):
    """The cells of one row, without surrounding blanks."""

    number: int  # the 1-based line of the file, or row of the sheet, at which it starts
    cells: list[str]
    line: str = ""  # as written, since quotes can tell names from numbers; empty for a sheet
    is_comment: bool = False
    num_lines: int = 1

    @property
    def is_data(self) -> bool:
        """Whether it is neither empty nor a comment. pandas quotes a lone missing value."""
        return not self.is_comment and (any(self.cells) or self.line == '""')

    @property
    def is_worded(self) -> bool:
        """Whether it holds names and no number."""
        if any(map(is_number, self.cells)):
            return False
        return any(map(is_name, self.cells)) or sum(map(is_text, self.cells)) > 1

    @property
    def width(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        if self.cells and self.cells[-1]:
            return len(self.cells)
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)

    def __str__(self) -> str:
        return quote(", ".join(filter(None, self.cells)))


def sample(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the first rows that are not empty: enough to tell the layout, and quick to study."""
    sizes = []
    for row in (row for row in rows if any(row.cells)):
        yield row
        if not row.is_comment:
            sizes.append(len(row.line) or 8 * len(row.cells))
            # Long rows stop it early, once they outnumber the short rows of a title.
            is_clear = len(sizes) >= _FEWEST_ROWS and 4 * sizes[len(sizes) // 2 - 1] >= sizes[-1]
            if len(sizes) >= _MOST_ROWS or (is_clear and sum(sizes) > _ENOUGH_CHARACTERS):
                return


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest width in the later half of the rows, which is clear of any title."""
    widths = [row.width for row in rows]
    later = widths[len(rows) // 2 :]
    return max(set(later), key=lambda w: (later.count(w), widths.count(w), w), default=0)


def indent(rows: Iterable[Row]) -> int:
    """Return the number of empty columns at the left."""
    return min(row.cells.index(next(filter(None, row.cells))) for row in rows)


def column(rows: Iterable[Row], j: int) -> list[str]:
    """Return a cell of each row."""
    return [row.cells[j] if j < len(row.cells) else "" for row in rows]


def parse_number(cell: str, decimal: str, *, sure: bool = False) -> float | complex | None:
    """Return the number that a cell spells, or None.

    With a decimal point, ``1,234`` counts as 1234 only if we are ``sure`` of the decimal mark.

    Examples
    --------
    >>> parse_number("1,5-2e-03i", ","), parse_number("1,234.5", "."), parse_number("1,234", ".")
    ((1.5-0.002j), 1234.5, None)
    """
    if type(cell) is Number or (decimal == "." and _REAL.fullmatch(cell)):
        return float(cell)
    if cell[:1].isalpha():
        return BOOLEANS.get(cell.lower())
    text = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if _REAL.fullmatch(text):
        return float(text)
    bare = text[1:-1].strip() if text[:1] == "(" and text[-1] == ")" else text
    if parts := _COMPLEX.fullmatch(bare):
        sign = -1.0 if "-" in (parts[2] or parts[3]) else 1.0
        return complex(float(parts[1] or 0), sign * float(parts[4]))
    if (groups := _GROUPED.fullmatch(text)) and (sure or not EITHER_WAY.fullmatch(text)):
        return float(text.replace(groups[1], ""))
    return BOOLEANS.get(text.lower())


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if _REAL.fullmatch(cell):
        return True
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, marks a missing value, or spells NaN or infinity."""
    return cell in _MISSING or bool(_NON_FINITE.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return not is_missing(cell) and not is_number(cell)


def is_name(cell: str) -> bool:
    """Whether a cell is text, and not a mistyped number or a quantity such as ``12%``."""
    return is_text(cell) and not _QUANTITY.fullmatch(cell)


def is_integer(cell: str) -> bool:
    """Whether a cell is a whole number written without a decimal mark."""
    return cell.removeprefix("-").isdecimal()


def count_from(start: int, cells: Sequence[str]) -> bool:
    """Whether the cells read ``start``, ``start + 1``, and so on."""
    return all(cell == str(number) for number, cell in enumerate(cells, start))


class Keys(IntEnum):
    """How well a column could name its rows. Each grade but the first needs cells that differ."""

    NONE = 0
    POSSIBLE = 1  # whole numbers or text
    COUNTED = 2  # 0, 1, 2, ... or 1, 2, 3, ...
    MARKED = 3  # names, or in quotes that other cells lack and no number would need


def grade_keys(rows: Sequence[Row], j: int = 0) -> Keys:
    """Grade a column as row names."""
    cells = column(rows, j)
    if len(set(cells)) < len(cells):
        return Keys.NONE
    if all(map(is_name, cells)) or all(map(_is_quoted_key, rows)):
        return Keys.MARKED
    if count_from(0, cells) or count_from(1, cells):
        return Keys.COUNTED
    return Keys(all(is_integer(cell) or is_text(cell) for cell in cells))


def _is_quoted_key(row: Row) -> bool:
    needs_none = is_text(row.cells[0]) or not set(row.cells[0]) & set(",ij")
    return row.line.startswith('"') and row.line.count('"') < 2 * row.width and needs_none

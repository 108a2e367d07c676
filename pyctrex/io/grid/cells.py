"""What a single cell says: a number, nothing, or text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array

_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_UNSIGNED}")
# savetxt has written a negative imaginary part as "+-".
_COMPLEX = re.compile(
    rf"(?:([+-]?{_UNSIGNED}) *(\+ *-|[+-]) *|([+-]?))({_UNSIGNED})\*?(?:im|[ijIJ])"
)
_BARE_UNIT = re.compile(r"j(?<![\d.]j)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_QUANTITY = re.compile(r"\W{0,2}\d[\d.,]*\s*(?:\W{1,2}|\s\w{1,3})?|\W?\d+[.,]\d.*")
_NON_FINITE = re.compile(r"\(?[+-]?(?:nan|inf|infinity)(?: *[+-].*[ij])?\)?", re.IGNORECASE)

_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019．，－＋", "--   '.,-+")
_SWAP_MARKS = str.maketrans(".,", ",.")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_MISSING = {"", "NA", "N/A", "n/a", "<NA>", "#N/A", "null", "NULL", "None", ".", "-", "?"}


class Row(NamedTuple):
    """The cells of one row, without surrounding blanks.

    Attributes
    ----------
    number : int
        The 1-based line of the file, or row of the sheet.
    line : str
        The line as written, whose quotes can tell names from numbers. Empty for a sheet.
    """

    number: int
    cells: list[str]
    line: str = ""
    is_comment: bool = False

    @property
    def width(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


def parse_number(cell: str, decimal: str, *, sure: bool = False) -> float | complex | None:
    """Return the number that a cell spells, or None.

    With a decimal point, ``1,234`` counts as 1234 only if we are ``sure`` of the decimal mark.

    Examples
    --------
    >>> parse_number("1,5-2e-03i", ","), parse_number("1,234.5", "."), parse_number("1,234", ".")
    ((1.5-0.002j), 1234.5, None)
    """
    text = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    if _REAL.fullmatch(text):
        return float(text)
    bare = text[1:-1].strip() if text[:1] == "(" and text[-1] == ")" else text
    if parts := _COMPLEX.fullmatch(bare):
        sign = -1.0 if "-" in (parts[2] or parts[3]) else 1.0
        return complex(float(parts[1] or 0), sign * float(parts[4]))
    if (groups := _GROUPED.fullmatch(text)) and (sure or not reads_either_way(text)):
        return float(text.replace(groups[1], ""))
    return _BOOLEANS.get(text.lower())


def parse_plain(cells: Sequence[str], decimal: str) -> Array | None:
    """Parse a row of plainly spelt numbers at once, several times as fast; else return None."""
    text = "\0".join(cells).replace("i", "j")
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    # Python would also read 1_0, an accountant's negative (5), and a bare j.
    if "_" in text or "J" in text or text.count(")") != text.count("j)") or _BARE_UNIT.search(text):
        return None
    try:
        numbers = np.array(list(map(complex if "j" in text else float, text.split("\0"))))
    except ValueError:
        return None
    return numbers if len(numbers) == len(cells) else None


def reads_either_way(cell: str) -> bool:
    """Whether the one mark in a cell could be the decimal mark or separate thousands."""
    return bool(_EITHER_WAY.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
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


def are_labels(cells: Sequence[str]) -> bool:
    """Whether a column names its rows: every cell is a name, and no two are alike."""
    return len(set(cells)) == len(cells) and all(map(is_name, cells))


def count_from(start: int, cells: Sequence[str]) -> bool:
    """Whether the cells read ``start``, ``start + 1``, and so on."""
    return all(cell == str(number) for number, cell in enumerate(cells, start))

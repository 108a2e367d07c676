"""Hand a block of plainly written rows to Arrow's number parser, or else to NumPy's.

The cells go as one list, so a wide table costs no more than a tall one. A block with anything
unusual in it is given back, to be read cell by cell.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.grid.layout import Layout
from pyctrex.io.grid.splitting import COMMENT

_NEWLINE, _SPACE, _QUOTE = b'\n "'
_MOST_CHARACTERS = 2**29  # places in a block are 32-bit integers
_WORTH_ARROW = 2**15  # bytes; a smaller block does not repay the import


def parse_block(
    text: str, delimiter: str, decimal: str, layout: Layout, flawed: Sequence[int]
) -> tuple[Array, list[str]] | None:
    """Return the numbers and row names of whole lines, with NaN in the ``flawed`` columns."""
    if len(text) > _MOST_CHARACTERS or not delimiter.isascii():
        return None
    if "#" in text and COMMENT.search(text):
        return None
    data, columns = text.encode(), layout.columns
    data = _squeeze(data) if delimiter == " " else data
    if (cells := _find_cells(data, ord(delimiter))) is None or cells.shape[1] < columns.stop:
        return None
    first = columns.start - layout.labelled
    labels = _join(data, cells[:, first]) if layout.labelled else ""
    margins = cells[:, :first], cells[:, columns.stop :]
    if '"' in labels or any(margin.size and np.diff(margin).any() for margin in margins):
        return None
    cells = cells[:, columns.start : columns.stop]
    wanted = np.delete(np.arange(len(columns)), flawed) if flawed else slice(None)
    numbers = _parse_with_truth(_swap_marks(data) if decimal == "," else data, cells[:, wanted])
    if numbers is None or not np.isfinite(numbers).all():
        return None
    values: Array = numbers.reshape(len(cells), -1)
    if flawed:
        values, usable = np.full(cells.shape[:2], np.nan, numbers.dtype), values
        values[:, wanted] = usable
    return values, labels.split("\n")[:-1]


def _squeeze(data: bytes) -> bytes:
    """Leave one space between cells, and none around them."""
    codes = np.frombuffer(b"\n" + data.replace(b"\t", b" "), np.uint8)
    spare = (codes[1:] == _SPACE) & (codes[:-1] <= _SPACE)
    codes = codes[1:][~spare] if spare.any() else codes[1:]
    trails = ((codes[:-1] == _SPACE) & (codes[1:] == _NEWLINE)).any()
    return codes.tobytes().replace(b" \n", b"\n") if trails else codes.tobytes()


def _find_cells(data: bytes, delimiter: int) -> Array | None:
    """Return where each cell starts and ends, as (rows, columns, 2), if all rows are as long."""
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == _NEWLINE
    num_rows, marks = np.count_nonzero(breaks), breaks | (codes == delimiter)
    ends = np.flatnonzero(marks | (codes == _QUOTE) if _QUOTE in data else marks)
    if _QUOTE in data:  # a delimiter between quotes is text
        are_quotes = ~marks.take(ends)
        ends = ends[~(are_quotes | np.logical_xor.accumulate(are_quotes))]
    width, rest = divmod(len(ends), num_rows)
    if rest or not width or not breaks[ends[width - 1 :: width]].all():
        return None
    cells = np.zeros((len(ends), 2), np.int32)
    cells[:, 1] = ends
    np.add(cells[:-1, 1], 1, out=cells[1:, 0])
    starts, stops = cells.T
    for padding in (code for code in b' \t"' if code != delimiter and code in data):
        for edges, offset, step in ((starts, 0, 1), (stops, -1, -1)):
            padded = np.flatnonzero(codes.take(edges + offset) == padding)
            while len(padded := padded[starts[padded] < stops[padded]]):
                edges[padded] += step
                padded = padded[codes.take(edges[padded] + offset) == padding]
    return cells.reshape(num_rows, width, 2)


def _join(data: bytes, cells: Array) -> str:
    """Return the text of the cells, one to a line."""
    sizes = (cells[..., 1] - cells[..., 0]).ravel() + 1
    stops = sizes.cumsum()
    places = np.repeat(cells[..., 1].ravel() + 1 - stops, sizes) + np.arange(sizes.sum())
    codes: Array = np.frombuffer(data, np.uint8).take(places)
    codes[stops - 1] = _NEWLINE
    return codes.tobytes().decode()


def _swap_marks(data: bytes) -> bytes:
    """Exchange points and commas, whose codes differ in one bit."""
    codes = np.frombuffer(data, np.uint8)
    return bytes((codes ^ ((codes | 2 == ord(".")) * np.uint8(2))).data)


def _parse_with_truth(data: bytes, cells: Array) -> Array | None:
    if not any(letter in data for letter in b"USus"):
        return _parse(data, cells)
    initials = np.frombuffer(data, np.uint8)[cells[..., 0]] | 32  # in lower case
    are_words = (initials == ord("t")) | (initials == ord("f"))
    if not are_words.any():
        return _parse(data, cells)
    words, numbers = _join(data, cells[are_words]).lower(), _parse(data, cells[~are_words])
    if numbers is None or 5 * words.count("true\n") + 6 * words.count("false\n") != len(words):
        return None
    values: Array = (initials == ord("t")).astype(numbers.dtype)
    values[~are_words] = numbers
    return values


def _parse(data: bytes, cells: Array) -> Array | None:
    if len(data) > _WORTH_ARROW and cells.size:
        with suppress(ImportError, ValueError):
            return _parse_with_arrow(data, cells)
    text = _join(data, cells).replace("i", "j")
    # NumPy would read an accountant's negative, (5), as a complex number.
    if "," in text or text == "\n" or (")" in text and text.count(")") != text.count("j)")):
        return None
    with suppress(ValueError):
        line, dtype = text[:-1].replace("\n", ","), complex if "j" in text else float
        return np.loadtxt([line], dtype, None, ",", ndmin=1) if text else np.zeros(0)
    return None


def _parse_with_arrow(data: bytes, cells: Array) -> Array:
    """Show the bytes to Arrow as strings, in place: cells, and nulls for what lies between."""
    import pyarrow

    count = cells.size - 1
    every_other = b"\x55" * (count // 8 + 1)
    buffers = map(pyarrow.py_buffer, (every_other, np.ascontiguousarray(cells).ravel(), data))
    numbers = pyarrow.Array.from_buffers(pyarrow.binary(), count, list(buffers)).cast("float64")
    # Arrow's own conversion to NumPy would import pandas.
    return np.frombuffer(numbers.buffers()[1], count=count)[::2]

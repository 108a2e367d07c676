"""Hand a block of plainly written rows to Arrow's number parser or, without Arrow, to NumPy's.

The cells go as one list, so a wide table costs no more than a tall one. A block with anything
unusual in it is given back, to be read cell by cell.
"""

from collections.abc import Sequence

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.grid.layout import Layout
from pyctrex.io.grid.splitting import COMMENT

_NEWLINE, _SPACE, _QUOTE = b'\n "'
_MOST_CHARACTERS = 2**29  # places in a block are 32-bit integers


def parse_block(
    text: str, delimiter: str, decimal: str, layout: Layout, flawed: Sequence[int]
) -> tuple[Array, list[str]] | None:
    """Return the numbers and row names of whole lines, with NaN in the ``flawed`` columns."""
    has_comment = "#" in text and COMMENT.search(text)
    if has_comment or len(text) > _MOST_CHARACTERS or not delimiter.isascii():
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
    if decimal == ",":  # a point then separates thousands, which is not plain
        data = data.replace(b".", b"?").replace(b",", b".")
    try:
        numbers = _parse(data, cells[:, wanted])
    except ValueError:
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


def _parse(data: bytes, cells: Array) -> Array:
    """Return real, complex and logical cells as finite numbers, or raise `ValueError`."""
    if not any(letter in data for letter in b"ijUSus"):  # as in 2i, TRUE and false
        return _parse_real(data, cells)
    codes, cells = np.frombuffer(data, np.uint8), cells.reshape(-1, 2)
    initials = codes.take(cells[:, 0]) | 32  # in lower case
    are_true = initials == ord("t")
    if not (are_words := are_true | (initials == ord("f"))).any():
        return _parse_complex(data, cells)
    words = _join(data, cells[are_words]).lower()
    if 5 * words.count("true\n") + 6 * words.count("false\n") != len(words):
        raise ValueError("a word is neither true nor false")
    numbers = _parse_complex(data, cells[~are_words])
    values: Array = are_true.astype(numbers.dtype)
    values[~are_words] = numbers
    return values


def _parse_complex(data: bytes, cells: Array) -> Array:
    """Cut each cell that ends in i or j at its inner sign, which is not that of an exponent."""
    codes, (starts, stops) = np.frombuffer(data, np.uint8), cells.T
    in_brackets = (codes.take(starts) == ord("(")) & (codes.take(stops - 1) == ord(")"))
    units = codes.take(stops - 1 - in_brackets)
    if not (are_complex := (units == ord("i")) | (units == ord("j"))).any():
        return _parse_real(data, cells)
    in_brackets &= are_complex  # (5) is an accountant's negative
    starts, stops = starts + in_brackets, stops - in_brackets - are_complex
    signs = np.flatnonzero((codes == ord("+")) | (codes == ord("-")))
    signs = np.append(signs[codes.take(signs - 1) | 32 != ord("e")], len(data))
    inner = signs[np.searchsorted(signs, starts, "right")]
    cuts = np.where(are_complex, np.where(inner < stops, inner, starts), stops)
    values, has_real = np.zeros(len(cells), complex), ~are_complex | (cuts > starts)
    values.real[has_real] = _parse_real(data, np.c_[starts, cuts][has_real])
    values.imag[are_complex] = _parse_real(data, np.c_[cuts, stops][are_complex])
    return values


def _parse_real(data: bytes, cells: Array) -> Array:
    if not cells.size:
        return np.zeros(0)
    try:
        numbers = _parse_with_arrow(data, cells)
    except ImportError:
        line = _join(data, cells).replace(",", "?").replace("\n", ",") + "0"
        numbers = np.loadtxt([line], comments=None, delimiter=",")[:-1]
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    return numbers


def _parse_with_arrow(data: bytes, cells: Array) -> Array:
    """Show the bytes to Arrow as strings, in place: cells, and nulls for what lies between."""
    import pyarrow

    count, offsets = cells.size - 1, np.ascontiguousarray(cells, np.int32).ravel()
    every_other = b"\x55" * (count // 8 + 1)
    buffers = [pyarrow.py_buffer(buffer) for buffer in (every_other, offsets, data)]
    parsed = pyarrow.Array.from_buffers(pyarrow.binary(), count, buffers).cast("float64")
    # Arrow's own conversion to NumPy would import pandas.
    return np.frombuffer(parsed.buffers()[1], count=count)[::2]

"""Hand a block of plainly written rows to Arrow's number parser or, without Arrow, to NumPy's.

The cells go as one list, so a wide table costs no more than a tall one. A cell is known by where it
starts and stops in the block. Anything unusual is a `ValueError`, and is then read cell by cell.
"""

from collections.abc import Sequence

import numpy as np

from pyctrex._utils.numerics import Array

_NEWLINE, _RETURN, _SPACE, _QUOTE = b'\n\r "'


def parse_block(
    data: bytes, delimiter: str, decimal: str, table: range, labelled: bool, faulty: Sequence[int]
) -> tuple[Array, str]:
    """Return the numbers and row names of whole lines, with NaN in the ``faulty`` columns."""
    data = _squeeze(data) if delimiter == " " else data
    cells = _trim(data, _find_cells(data, delimiter, table.stop), delimiter)
    cells = _trim(data, _unquote(data, cells)) if _QUOTE in data else cells
    margins = cells[:, :, : table.start], cells[:, :, table.stop :]
    if cells.shape[2] < table.stop or any((a < b).any() for a, b in margins):
        raise ValueError("the cells do not fit the table")
    if '"' in (labels := _join(data, cells[:, :, table.start]) if labelled else ""):
        raise ValueError("a row name holds a quote")
    if decimal == ",":  # swap commas and points, whose codes differ in one bit
        codes = np.frombuffer(data, np.uint8)
        data = (codes ^ np.uint8(2) * (codes | 2 == ord("."))).tobytes()
    cells = cells[:, :, table.start + labelled : table.stop]
    values = _parse(data, np.delete(cells, faulty, axis=2) if faulty else cells)
    if faulty:
        values = np.insert(values, np.sort(faulty) - np.arange(len(faulty)), np.nan, axis=1)
    return values, labels


def _squeeze(data: bytes) -> bytes:
    """Leave one space between cells, and none around them."""
    codes = np.frombuffer(b"\n" + data.replace(b"\t", b" ").replace(b"\r", b""), np.uint8)
    spare = (codes[1:] == _SPACE) & (codes[:-1] <= _SPACE)
    codes = codes[1:][~spare] if spare.any() else codes[1:]
    trails = ((codes[:-1] == _SPACE) & (codes[1:] == _NEWLINE)).any()
    return codes.tobytes().replace(b" \n", b"\n") if trails else codes.tobytes()


def _find_cells(data: bytes, delimiter: str, width: int) -> Array:
    """Return the starts and stops of the cells, as (2, rows, columns)."""
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == _NEWLINE
    num_rows, marks = np.count_nonzero(breaks), breaks | (codes == ord(delimiter.encode("ascii")))
    if _QUOTE in data and np.count_nonzero(marks) != num_rows * width:
        marks &= ~np.logical_xor.accumulate(codes == _QUOTE)  # a delimiter between quotes is text
    stops = np.flatnonzero(marks)
    cells: Array = np.zeros((2, len(stops)), np.intp)
    np.add(stops[:-1], 1, out=cells[0, 1:])
    cells[1] = stops
    cells = cells.reshape(2, num_rows, -1)
    if not cells.size or not breaks.take(cells[1, :, -1]).all():
        raise ValueError("the rows differ in length")
    if _RETURN in data:
        cells[1, :, -1] -= codes.take(cells[1, :, -1] - 1) == _RETURN
    return cells


def _unquote(data: bytes, cells: Array) -> Array:
    codes, (starts, stops) = np.frombuffer(data, np.uint8), cells
    quoted = codes.take(starts) == _QUOTE
    starts += quoted
    stops -= (closed := codes.take(stops - 1) == _QUOTE)
    if (quoted != closed).any() or (starts > stops).any():
        raise ValueError("a quote is not closed")
    return cells


def _trim(data: bytes, cells: Array, delimiter: str = "") -> Array:
    """Move the edges of the cells past any blanks, which need no search if they delimit."""
    codes, (starts, stops) = np.frombuffer(data, np.uint8), (edges := cells.reshape(2, -1))
    for padding in (ord(blank) for blank in " \t" if blank != delimiter and ord(blank) in data):
        for edge, offset, step in ((starts, 0, 1), (stops, -1, -1)):
            padded = np.flatnonzero(codes.take(edge + offset) == padding)
            while len(padded := padded[starts[padded] < stops[padded]]):
                edge[padded] += step
                padded = padded[codes.take(edge[padded] + offset) == padding]
    return edges.reshape(cells.shape)


def _join(data: bytes, cells: Array) -> str:
    """Return the text of the cells, with a CR after each."""
    starts, stops = cells.reshape(2, -1)
    ends = np.cumsum(stops + 1 - starts)
    steps = np.ones(ends[-1], np.intp)  # from each wanted byte to the next
    steps[0], steps[ends[:-1]] = starts[0], starts[1:] - stops[:-1]
    codes: Array = np.frombuffer(data, np.uint8).take(steps.cumsum(out=steps))
    codes[ends - 1] = _RETURN
    return codes.tobytes().decode()


def _parse(data: bytes, cells: Array) -> Array:
    """Return real, complex and logical cells as numbers."""
    codes, (starts, stops) = np.frombuffer(data, np.uint8), cells
    endings = codes.take(stops - 1)
    if (endings | 32 == ord("e")).any():  # as in TRUE and false
        data = data.lower().replace(b"true", b" 1  ").replace(b"false", b" 0   ")
        starts, stops = cells = _trim(data, cells)
    if not any(ending in endings.tobytes() for ending in b"ij)"):
        return _parse_real(data, cells)
    in_brackets = (endings == ord(")")) & (codes.take(starts) == ord("("))
    units = codes.take(stops - 1 - in_brackets)
    are_complex = (units == ord("i")) | (units == ord("j"))
    # A complex cell is cut at its inner sign, which is not that of an exponent.
    in_brackets &= are_complex  # (5) is an accountant's negative
    starts, stops = starts + in_brackets, stops - in_brackets - are_complex
    signs = np.flatnonzero((codes == ord("+")) | (codes == ord("-")))
    signs = np.append(signs[codes.take(signs - 1) | 32 != ord("e")], len(data))
    inner = signs[np.searchsorted(signs, starts, "right")]
    cuts = np.where(are_complex, np.where(inner < stops, inner, starts), stops)
    values, has_real = np.zeros(starts.shape, complex), ~are_complex | (cuts > starts)
    values.real[has_real] = _parse_real(data, np.array([starts[has_real], cuts[has_real]]))
    values.imag[are_complex] = _parse_real(data, np.array([cuts[are_complex], stops[are_complex]]))
    return values


def _parse_real(data: bytes, cells: Array) -> Array:
    try:
        numbers = _parse_with_arrow(data, cells) if cells.size else np.zeros(0)
    except ImportError:
        line = _join(data, cells)[:-1].replace(" ", "?").replace("\r", ",") or "?"
        numbers = np.loadtxt([line], comments=None, delimiter=",")
    if not np.isfinite(numbers).all():
        raise ValueError("a number is not finite")
    return numbers.reshape(cells.shape[1:])


def _parse_with_arrow(data: bytes, cells: Array) -> Array:
    """Show the bytes to Arrow as strings, in place: cells, and nulls for what lies between."""
    import pyarrow

    count, offsets = cells.size - 1, np.stack(tuple(cells), axis=-1)
    every_other = b"\x55" * (count // 8 + 1)
    buffers = [pyarrow.py_buffer(buffer) for buffer in (every_other, offsets.ravel(), data)]
    parsed = pyarrow.Array.from_buffers(pyarrow.large_binary(), count, buffers).cast("float64")
    # Arrow's own conversion to NumPy would import pandas.
    return np.frombuffer(parsed.buffers()[1], count=count)[::2]

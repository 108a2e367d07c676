"""CSV, TSV and other delimited text."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import TextIO

from pyctrex.io.grid.body import Body
from pyctrex.io.grid.cells import Row, sample
from pyctrex.io.grid.decoding import TextFile
from pyctrex.io.grid.layout import find_layout
from pyctrex.io.grid.splitting import (
    ONE_COLUMN,
    declared_delimiter,
    find_delimiter,
    split_leniently,
    split_rows,
)
from pyctrex.io.reading import BLOCK, Reading
from pyctrex.io.source import Variable
from pyctrex.io.table import Table

_WORTH_ARROW = 2**16  # bytes; a smaller file is read cell by cell sooner than Arrow is imported


def variables(file: Reading) -> list[Variable]:
    """Return the one table of a text file."""
    return [file.variable("", "a table", _load)]


def _load(reading: Reading) -> Table:
    file = TextFile(reading)
    with file.open() as stream:
        declared = declared_delimiter(stream.readline(100))
    start = max(reading.options.skip_rows, 1 if declared else 0)
    if not (delimiter := reading.options.delimiter or declared):
        with file.open(start) as stream:
            delimiter = find_delimiter(reading, stream)
        if delimiter not in (",", ONE_COLUMN):
            reading.note(
                f"cells are separated by {'blanks' if delimiter == ' ' else repr(delimiter)}"
            )

    def rows(skip: int) -> Iterator[Row]:
        with file.open(skip) as stream:
            yield from split_rows(reading.source, stream, skip, delimiter)

    with file.open(start) as stream:
        cell = re.compile(rf' *(?:#.*|("[^"]*"|[^{re.escape(delimiter)}\n]*))')
        first_cells = (found[1] for line in stream if (found := cell.match(line)))
        layout = find_layout(reading, list(sample(rows(start))), first_cells)
    start = layout.first_row - 1
    most_rows = min(file.most_lines - start, file.size // layout.columns.stop + 1)
    with file.open(start) as stream:
        marked = split_leniently(_lines_with_marks(stream, delimiter), delimiter)
        body = Body(reading, layout, most_rows, marked, delimiter)
    with file.open(start) as stream:
        for block in _blocks(stream):
            start = _add(body, block, start, stream, at_once=file.size > _WORTH_ARROW)
    return body.table(lambda: rows(layout.first_row - 1))


def _blocks(stream: TextIO) -> Iterator[str]:
    """Yield whole lines. The first block is short, since it shows the columns that hold text."""
    yield stream.read(BLOCK // 128) + stream.readline()
    while block := stream.read(BLOCK):
        yield block + stream.readline()


def _lines_with_marks(stream: TextIO, delimiter: str) -> Iterator[str]:
    """Yield the lines that may show the decimal mark, however far down they are."""
    marks = ".,".replace(delimiter, "") + '"' * (delimiter == ",")
    for block in _blocks(stream):
        if any(mark in block for mark in marks):
            yield from (line for line in block.split("\n") if any(mark in line for mark in marks))


def _add(body: Body, block: str, start: int, rest: TextIO, *, at_once: bool) -> int:
    """Add the block that follows line ``start``, and return the last line that was read."""
    if block.isspace() or not block:
        return start + block.count("\n")
    filled = block if block[-1] == "\n" != block[-2] else block.rstrip("\n") + "\n"
    trailing = max(len(block) - len(filled), 0)
    if at_once and (count := body.add_block(filled, start)):
        return start + count + trailing
    stop = start + filled.count("\n") + trailing
    lines = itertools.chain(io.StringIO(block), rest)  # a quoted cell may run on past the block
    for row in split_rows(body.reading.source, lines, start, body.delimiter):
        body.add_row(row)
        if (start := row.number + row.num_lines - 1) >= stop:
            break
    return start

"""CSV, TSV and other delimited text, read in blocks so that the file is never held in memory."""

import codecs
import io
import itertools
from collections import deque
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from pyctrex.io.detect import marked_encoding
from pyctrex.io.errors import DataFileError
from pyctrex.io.grid import splitting
from pyctrex.io.grid.body import Grid
from pyctrex.io.grid.cells import Row
from pyctrex.io.grid.plain import parse_block
from pyctrex.io.reading import BLOCK, Reading, Variable
from pyctrex.io.table import Table

_EMPTY = ' ,;|"\t\r\n\x1a'
_BYTES_PER_CHARACTER = 64  # of a line, while the first few are split into cells
_WORTH_ARROW = 2**16  # bytes; a smaller file is read cell by cell sooner than Arrow is imported


def variables(file: Reading) -> list[Variable]:
    """Return the one table of a text file."""
    return [file.variable("", "a table", lambda reading: _TextFile(reading).load())]


class _TextFile(Grid):
    """A grid whose plain rows are read a block at a time."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._find_encoding()
        self.end: int | None = None  # the number of lines above the footer
        if footer := reading.options.skip_footer:
            filled = (i for i, line in enumerate(self._lines(0)) if line.strip(_EMPTY))
            self.end = min(deque(filled, maxlen=min(footer, self.most_lines)), default=0)
        self.delimiter, skip = splitting.find_delimiter(reading, self._lines)
        super().__init__(reading, self._rows, skip)

    def load(self) -> Table:
        skip, delimiter = self.layout.skip, self.delimiter
        # The decimal mark may first show far down. Between commas, a decimal comma is in quotes.
        marks = ".,".replace(delimiter, "") + '"' * (delimiter == ",")
        with self._open(skip) as stream:
            blocks = (block for block in _blocks(stream) if any(mark in block for mark in marks))
            lines = (s for block in blocks for s in block.split("\n") if any(m in s for m in marks))
            most_rows = min(self.most_lines - skip, self.size // self.layout.stop + 1)
            return self.read(most_rows, splitting.split_leniently(self.reading, lines, delimiter))

    def _find_encoding(self) -> None:
        reading = self.reading
        given = marked_encoding(next(reading.blocks())[:4096]) or reading.options.encoding
        for self.encoding in [given] if given else ["utf-8", "cp1252"]:
            try:
                self._measure()
                break
            except UnicodeDecodeError as error:
                near = error.object[max(error.start - 20, 0) : error.end + 20]
        else:
            raise DataFileError(
                f"{reading.source}: the text near {near!r} is not "
                f"{given or 'UTF-8 or Windows-1252'}; name the right encoding (--encoding)"
            )
        if not given and self.encoding == "cp1252":
            doubt = "if names look wrong give encoding (--encoding)"
            reading.note(f"not UTF-8, so read as Windows-1252; {doubt}", sure=False)

    def _measure(self) -> None:
        """Go through the file once, to test the encoding and to count the bytes and lines."""
        decoder, unbroken, last = codecs.getincrementaldecoder(self.encoding)(), 0, b"\n"
        self.size, self.most_lines, self.has_lone_returns = 0, 1, False
        for block in self.reading.blocks():
            decoder.decode(block)
            breaks = np.frombuffer(block, np.uint8) == ord("\n")
            if b"\r" in block or last == b"\r":  # alone, it ends an old Macintosh line
                lone = (np.frombuffer(last + block, np.uint8)[:-1] == ord("\r")) > breaks
                breaks, self.has_lone_returns = breaks | lone, self.has_lone_returns or lone.any()
            self.size, last = self.size + len(block), block[-1:]
            self.most_lines += int(np.count_nonzero(breaks))
            unbroken = 0 if breaks.any() else unbroken + len(block)
            self.reading.check_size(max(8 * self.most_lines, _BYTES_PER_CHARACTER * unbroken))
        decoder.decode(b"", final=True)

    def _open(self, skip: int) -> TextIO:
        """Open the file after ``skip`` lines. CR LF is left as it is, since translating is slow."""
        newline = None if self.has_lone_returns else "\n"
        stream: TextIO = self.reading.open("rt", encoding=self.encoding, newline=newline)
        next(itertools.islice(stream, skip, skip), None)
        return stream

    def _lines(self, skip: int) -> Iterator[str]:
        with self._open(skip) as stream:
            yield from itertools.islice(stream, self.end and max(self.end - skip, 0))

    def _rows(self, skip: int) -> Iterator[Row]:
        return splitting.split_rows(self.reading, self._lines(skip), skip, self.delimiter)

    def add_all(self) -> None:
        # Once it has freed so much at once, glibc keeps one block's memory for the next. Getting it
        # from the system each time would take half as long again as the parsing.
        np.empty(2**24, np.uint8)
        with self._open(done := self.layout.skip) as stream:
            for block in _blocks(stream):
                if self.end is not None and done + block.count("\n") >= self.end:
                    block = "".join(io.StringIO(block).readlines()[: max(self.end - done, 0)])
                done = self._add_at_once(block, done) or self._add_by_row(block, done, stream)

    def _add_at_once(self, block: str, done: int) -> int:
        """Add a plain block that follows line ``done``, and return its last line; or return 0."""
        if self.size <= _WORTH_ARROW or _has_comment(block):
            return 0
        filled, layout = block.rstrip("\r\n"), self.layout
        place = range(layout.start, layout.stop), layout.labelled, list(self.faults)
        try:
            found = parse_block(f"{filled}\n".encode(), self.delimiter, self.decimal, *place)
        except ValueError:
            return 0
        self.add(*found, done + 1, len(found[0]))
        return self.last_line + max(block.count("\n", len(filled)) - 1, 0)  # and empty lines

    def _add_by_row(self, block: str, done: int, rest: TextIO) -> int:
        lines = io.StringIO(block).readlines()
        stop, more = done + len(lines), itertools.chain(lines, rest)  # a quoted cell may run on
        for row in splitting.split_rows(self.reading, more, done, self.delimiter):
            self.add_row(row)
            if (done := row.number + row.num_lines - 1) >= stop:
                break
        return done


def _has_comment(block: str) -> bool:
    return ("#" in block or "!" in block) and bool(splitting.COMMENT.search(block))


def _blocks(stream: TextIO) -> Iterator[str]:
    """Yield whole lines. The first block is short, since it shows the columns that hold text."""
    yield stream.read(BLOCK // 64) + stream.readline()
    while block := stream.read(BLOCK):
        yield block + stream.readline()

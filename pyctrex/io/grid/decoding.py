"""Turn the bytes of a text file into lines, without holding the file in memory."""

import codecs
import itertools
from typing import TextIO

import numpy as np

from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import Reading

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTES_PER_CHARACTER = 64  # of a line, while the first few are split into cells


def marked_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding that a byte-order mark or the zero bytes of UTF-16 reveal."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class TextFile:
    """A text file that has been gone through once, for its encoding, size and number of lines."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._opener = reading, reading.opener()
        given = marked_encoding(next(reading.blocks())[:4096]) or reading.options.encoding
        for encoding in [given] if given else ["utf-8", "cp1252"]:
            try:
                self._encoding, (self.size, self.most_lines) = encoding, self._measure(encoding)
                break
            except UnicodeDecodeError as error:
                near = error.object[max(error.start - 20, 0) : error.end + 20]
        else:
            raise DataFileError(
                f"{reading.source}: the text near {near!r} is not "
                f"{given or 'UTF-8 or Windows-1252'}; name the right encoding (--encoding)"
            )
        if not given and encoding == "cp1252":
            doubt = "if names look wrong give encoding (--encoding)"
            reading.note(f"not UTF-8, so read as Windows-1252; {doubt}", sure=False)

    def open(self, skip: int = 0) -> TextIO:
        """Open the file after ``skip`` lines. Unix, Windows and old Macintosh line ends will do."""
        stream: TextIO = self._opener(self._reading.path, "rt", encoding=self._encoding)
        next(itertools.islice(stream, skip, skip), None)
        return stream

    def _measure(self, encoding: str) -> tuple[int, int]:
        decoder, size, lines, unbroken = codecs.getincrementaldecoder(encoding)(), 0, 1, 0
        for block in self._reading.blocks():
            decoder.decode(block)
            codes = np.frombuffer(block, np.uint8)
            breaks = codes == ord("\n")
            if b"\r" in block:
                breaks |= (codes == ord("\r")) & ~np.append(breaks[1:], False)
            size, lines = size + len(block), lines + int(np.count_nonzero(breaks))
            unbroken = 0 if breaks.any() else unbroken + len(block)
            self._reading.check_size(max(8 * lines, _BYTES_PER_CHARACTER * unbroken))
        decoder.decode(b"", final=True)
        return size, lines

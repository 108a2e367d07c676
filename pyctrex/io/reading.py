"""One file, or one variable in it, while it is read: its bytes, its size limit and its notes."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyctrex._utils import inputs
from pyctrex._utils.display import printable
from pyctrex._utils.memory import require_memory
from pyctrex.io.errors import DataFileError
from pyctrex.io.options import ReadOptions
from pyctrex.io.source import Variable, join_names
from pyctrex.io.table import Table, preview

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_WAY_OUT = "Save it as .npy, which is memory-mapped at any size"
BLOCK = 2**19  # bytes or characters that are handled at once


class Reading:
    """What a format's reader needs beside the format."""

    def __init__(self, path: Path, options: ReadOptions, name: str = "") -> None:
        self.path, self.options, self.source = path, options, join_names(path, name)
        self.notes: list[str] = []
        self._spent, self._row_names_header = 0, ""

    def variable(
        self, name: str, shape: tuple[int, ...] | str, read: Callable[..., Table], *arguments: Any
    ) -> Variable:
        """Offer a variable that ``read(reading, *arguments)`` loads, with notes of its own."""

        def load() -> Table:
            reading = Reading(self.path, self.options, name)
            table, header = read(reading, *arguments), reading._row_names_header
            return replace(table, notes=tuple(reading.notes), _row_names_header=header)

        return Variable(name, shape, load)

    def note(self, message: str, *, sure: bool = True) -> None:
        """Record a decision, and warn of it too unless the file settles it."""
        self.notes.append(message)
        if not sure:
            inputs.warn(printable(f"{self.source}: {message}"))

    def note_row_names(self, name: str, *, sure: bool) -> None:
        """Record that the first column is not a variable."""
        self._row_names_header, label = name, f" ({name!r})" if name else ""
        self.note(f"the first column{label} was read as row names, not as a variable", sure=sure)

    def note_logical(self, names: Sequence[str]) -> None:
        """Record which columns held truth values."""
        if names:
            self.note(f"true and false were read as 1 and 0 in: {preview(names)}")

    def check_size(self, size: int) -> None:
        """Refuse the file if ``size`` bytes are past the limit."""
        if size > self.options.max_bytes:
            raise DataFileError(
                f"{self.source} is too large: it holds at least {_in_units(size)} and the size "
                f"limit is {_in_units(self.options.max_bytes)}. {_WAY_OUT}, or raise max_bytes "
                "(--max-bytes)"
            )

    def spend(self, size: int) -> None:
        """Count bytes that are about to be allocated, against the limit and the free memory."""
        self._spent += size
        self.check_size(self._spent)
        require_memory(size, f"Reading {printable(self.source)}", _WAY_OUT + ".")

    def spend_on_archive(self) -> None:
        """Count all the members of a ZIP archive."""
        with zipfile.ZipFile(self.path) as archive:
            self.spend(sum(member.file_size for member in archive.infolist()))

    def opener(self) -> Callable[..., Any]:
        """Return `open`, or its like for a file that is packed with gzip, bzip2 or xz."""
        with self.path.open("rb") as stream:
            head = stream.read(10)
        return next((_OPENERS[start] for start in _OPENERS if re.match(start, head)), open)

    def blocks(self) -> Iterator[bytes]:
        """Yield the unpacked content in pieces, and stop at the limit."""
        size, opener = self.path.stat().st_size, self.opener()
        if opener is gzip.open:
            with self.path.open("rb") as stream:
                stream.seek(size - 4)
                declared = int.from_bytes(stream.read(4), "little")
            # Deflate shrinks at most 1032-fold. A larger figure is the end of a cut-off file.
            self.check_size(declared if declared <= 1032 * size else 0)
        with opener(self.path, "rb") as stream:
            while block := stream.read(BLOCK):
                self.check_size(stream.tell())
                yield block


def _in_units(size: float) -> str:
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if size >= scale:
            return f"{size / scale:.4g} {unit}"
    return f"{size:.0f} bytes"

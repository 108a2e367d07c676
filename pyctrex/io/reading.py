"""One file, or one variable in it, while it is read: its options, bytes, size limit and notes."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pyctrex._utils.checks import check_choice, check_flag, check_int
from pyctrex._utils.display import printable
from pyctrex._utils.inputs import warn
from pyctrex._utils.memory import require_memory
from pyctrex.io.errors import DataFileError
from pyctrex.io.table import Table, changed, describe_shape, preview

MAX_BYTES = 2 * 2**30
BLOCK = 2**18  # bytes or characters that are handled at once
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_WAY_OUT = "Save it as .npy, which is memory-mapped at any size"


@dataclass(frozen=True)
class ReadOptions:
    """The options of :func:`pyctrex.read_data` that the format readers need."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    max_bytes: int = MAX_BYTES
    skip_footer: int | None = None
    comments: bool | None = None
    gaps: bool = False  # whether a missing value is NaN, and no fault
    role: str = ""  # of a file with flags of its own, such as --geometry-header

    def __post_init__(self) -> None:
        check_int("skip_rows", self.skip_rows, 0)
        check_int("max_bytes", self.max_bytes, 1)
        if self.skip_footer is not None:
            check_int("skip_footer", self.skip_footer, 0)
        for name in "header", "comments":
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_flag(name, getattr(self, name)))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.delimiter is not None and (
            not isinstance(self.delimiter, str) or len(self.delimiter) != 1
        ):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise ValueError(f"encoding {self.encoding!r} is unknown; try 'cp1252'") from None

    def worded(self, advice: str) -> str:
        """Return advice that names the flags of this file."""
        role = self.role and f"{self.role}-"
        return re.sub(r"--(no-)?(header|skip-rows)\b", rf"--\1{role}\2", advice)


class Variable(NamedTuple):
    """Something in a file that can be asked for by name."""

    name: str  # with colons between the levels of nesting; empty where a format has no names
    shape: tuple[int, ...] | str  # or, if it holds no numbers, what it is instead
    load: Callable[[], Table] | None = None  # None if it holds no numbers
    is_part: bool = False  # of a data frame or a fitted model, and so not the obvious choice

    def __str__(self) -> str:
        shape = self.shape if isinstance(self.shape, str) else describe_shape(self.shape)
        return f"{self.name} ({shape})" if self.name else shape


def join_names(*names: object) -> str:
    """Join a file and the levels of a nested variable, as a user writes them."""
    return ":".join(str(name) for name in names if name != "")


class Reading:
    """What a format's reader needs beside the format."""

    def __init__(self, path: Path, options: ReadOptions, name: str = "") -> None:
        self.path, self.options, self.source = path, options, join_names(path, name)
        self.notes: list[str] = []
        self._spent, self._row_names_header = 0, ""
        with path.open("rb") as stream:
            head = stream.read(10)
        self.unpacker = next((_UNPACKERS[s] for s in _UNPACKERS if re.match(s, head)), None)

    def variable(
        self, name: str, shape: tuple[int, ...] | str, read: Callable[..., Table], *arguments: Any
    ) -> Variable:
        """Offer a variable that ``read(reading, *arguments)`` loads, with notes of its own."""

        def load() -> Table:
            reading = Reading(self.path, self.options, name)
            table, header = read(reading, *arguments), reading._row_names_header
            return changed(table, notes=tuple(reading.notes), _row_names_header=header)

        return Variable(name, shape, load)

    def note(self, message: str, *, sure: bool = True) -> None:
        """Record a decision, and warn of it too unless the file settles it."""
        self.notes.append(message := self.options.worded(message))
        if not sure:
            warn(printable(f"{self.source}: {message}"))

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

    def open(self, mode: str = "rb", **settings: Any) -> Any:
        """Open the file, and unpack it on the way if it is packed with gzip, bzip2 or xz."""
        return (self.unpacker or open)(self.path, mode, **settings)

    def blocks(self) -> Iterator[bytes]:
        """Yield the unpacked content in pieces, and stop at the limit."""
        if self.unpacker is gzip.open:
            with self.path.open("rb") as stream:
                size = stream.seek(-4, 2) + 4
                declared = int.from_bytes(stream.read(4), "little")
            # Deflate shrinks at most 1032-fold. A larger figure is the end of a cut-off file.
            self.check_size(declared if declared <= 1032 * size else 0)
        with self.open() as stream:
            while block := stream.read(BLOCK):
                self.check_size(stream.tell())
                yield block


def check_samples(path: Path, size: int, max_bytes: int) -> None:
    """Refuse a recording whose ``size`` in bytes is past the limit or the free memory."""
    if size > max_bytes:
        raise DataFileError(
            f"{path} expands to at least {size:,} bytes, and the limit is {max_bytes:,}. Cut out "
            "a part, or raise max_bytes (--max-bytes)"
        )
    require_memory(size, f"The samples of {path}", "Cut out a part of the recording.")


def _in_units(size: int) -> str:
    power = min(max(int(size).bit_length() - 1, 0) // 10, 3)
    return f"{size / 1024**power:.4g} {('bytes', 'KiB', 'MiB', 'GiB')[power]}"

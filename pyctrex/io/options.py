"""How to read a file, and the size limit that every format obeys."""

import codecs
from dataclasses import dataclass

from pyctrex._utils.checks import check_choice, check_flag, check_int
from pyctrex.io.errors import DataFileError

MAX_BYTES = 2 * 2**30


@dataclass(frozen=True)
class ReadOptions:
    """The options of :func:`pyctrex.read_data` that the format readers need."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    max_bytes: int = MAX_BYTES

    def __post_init__(self) -> None:
        check_int("skip_rows", self.skip_rows, 0)
        check_int("max_bytes", self.max_bytes, 1)
        if self.header is not None:
            object.__setattr__(self, "header", check_flag("header", self.header))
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

    def check_size(self, source: str, size: float) -> None:
        """Refuse ``source`` if ``size`` bytes are past the limit."""
        if size > self.max_bytes:
            raise DataFileError(
                f"{source} is too large: it holds at least {_in_units(size)} and the size limit is "
                f"{_in_units(self.max_bytes)}. Save it as .npy, which is memory-mapped at any "
                "size, or raise max_bytes (--max-bytes)"
            )


def _in_units(size: float) -> str:
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if size >= scale:
            return f"{size / scale:.4g} {unit}"
    return f"{size:.0f} bytes"

"""How to read a file."""

import codecs
from dataclasses import dataclass

from pyctrex._utils.checks import check_choice, check_flag, check_int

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

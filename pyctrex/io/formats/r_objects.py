"""R's serialisation, which .rds and .RData share, as "R Internals" describes it in section 1.8.

A workspace has no index, so the way to one object leads through all before it: byte code,
environments, pointers and formulas thousands of terms deep. We keep the vectors and step over the
rest. The rdata package stops at several of these, such as the byte code in any fitted glm; it
also recurses, and allocates before a size limit could refuse.
"""

import codecs
import io
import struct
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import MAX_BYTES, Reading

# R's numbers for the types of objects.
SYMBOL, FUNCTION, ENVIRONMENT, LOGICAL, TEXT, LIST, S4, NULL = 1, 3, 4, 10, 16, 19, 25, 254
NUMBERS = {LOGICAL: "i4", 13: "i4", 14: "f8", 15: "c16"}
_CHARACTERS, _EXPRESSION, _BYTECODE, _POINTER, _WEAK, _RAW = 9, 20, 21, 22, 23, 24
_ALTREP, _CODE_AGAIN, _CODE_SHARED, _REFERENCE = 238, 243, 244, 255
_PAIRS, _PAIRS_WITH_ATTRIBUTES = (2, FUNCTION, 5, 6, 17), (239, 240)
_BUILTINS, _PACKAGES, _CONSTANTS = (7, 8), (247, 248, 249), (241, 242, 250, 251, 252, 253, NULL)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_IS_LATIN1, _IS_UTF8 = 1 << 14, 1 << 15

_MISSING_INTEGER = -(2**31)
_BYTES_PER_OBJECT, _BYTES_PER_TEXT = 256, 64
# Objects cost time rather than bytes. The default size limit admits a million, or a few seconds.
_LIMIT_PER_OBJECT, _DEEPEST = 2048, 100_000

_ALONE = "save only the matrix or data frame, with saveRDS"

# A step yields the steps that it would call, and is sent their results. So any depth will do.
Step = Generator[Any, Any, Any]


@dataclass(slots=True)
class RObject:
    """An object. A sequence such as 1:1e9 stays a range until its numbers are asked for."""

    kind: int
    value: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    __iter__ = None  # or a damaged file could make Python try __getitem__ without end

    def __getitem__(self, attribute: str) -> "RObject":
        return self.attributes.get(attribute) or _NULL

    def numbers(self) -> Array:
        """Return the values as a flat array, with NaN for NA."""
        value, dtype = self.value, NUMBERS[self.kind]
        if isinstance(value, range):
            return np.arange(value.start, value.stop, value.step, dtype=dtype)
        if dtype == "i4" and (missing := value == _MISSING_INTEGER).any():
            return np.where(missing, np.nan, value)
        return np.array(value, dtype=bool if self.kind == LOGICAL else dtype)

    def texts(self) -> list[Any]:
        """Return the values as strings, with None for NA."""
        if self.kind in NUMBERS or isinstance(self.value, RObject):
            numbers = (self if self.kind in NUMBERS else self.value).numbers().tolist()
            return [f"{number:.15g}" if number == number else None for number in numbers]
        return list(self.value) if self.kind == TEXT else []

    def length(self) -> int:
        """Return the number of values."""
        return self.value.length() if isinstance(self.value, RObject) else len(self.value)


_NULL = RObject(NULL)


def parse(file: Reading) -> dict[str, RObject]:
    """Return the objects of a workspace by name, or that of an .rds file under no name."""
    file.spend(size := sum(map(len, file.blocks())))  # measured before any of it is kept
    with file.open() as stream:
        data = stream.read(size)
    stack, result = [_Parser(file, data).everything()], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
            if len(stack) > _DEEPEST:
                raise DataFileError(f"{file.source} nests its objects too deeply; {_ALONE}")
        except StopIteration as stop:
            result = stop.value
            stack.pop()
    return dict(result or ())


class _Parser:
    def __init__(self, file: Reading, data: bytes) -> None:
        self.spend, self.data, self.stream = file.spend, data, io.BytesIO(data)
        self.is_workspace = data.startswith(b"RD") and bool(self.stream.readline())
        self.order = {b"X": ">", b"B": "<", b"A": ""}[self.stream.readline().strip()]
        self.seen: list[RObject] = []
        self.source, self.encoding = file.source, "utf-8"
        self.room = max(file.options.max_bytes, MAX_BYTES) // _LIMIT_PER_OBJECT

    def admit(self, count: int) -> None:
        """Count objects that are about to be read."""
        self.room -= count
        if self.room < 0:
            raise DataFileError(
                f"{self.source} is too large: it holds too many R objects; {_ALONE}, or raise "
                "max_bytes (--max-bytes)"
            )
        self.spend(_BYTES_PER_OBJECT * count)

    def everything(self) -> Step:
        if self.array("i4", 3)[0] == 3:  # the versions of the format, of R, and the least R
            with suppress(LookupError):  # that of the texts which have no mark of their own
                self.encoding = codecs.lookup(self.text(0) or "").name
        root = yield self.item()
        return root.value if self.is_workspace else [("", root)]

    def integer(self) -> int:
        if self.order:
            return int(struct.unpack(self.order + "i", self.stream.read(4))[0])
        return int(self.stream.readline())

    def length(self) -> int:
        length = self.integer()
        return length if length >= 0 else (self.integer() << 32) + self.integer() % 2**32

    def array(self, dtype: str, length: int) -> Array:
        if self.order:
            values = np.frombuffer(self.data, self.order + dtype, length, self.stream.tell())
            self.stream.seek(values.nbytes, io.SEEK_CUR)
            return values
        if dtype == "c16":
            return self.array("f8", 2 * length).view(complex)
        self.spend(length * np.dtype(dtype).itemsize)
        missing = str(_MISSING_INTEGER) if dtype == "i4" else "nan"
        words = (self.stream.readline().decode().replace("NA", missing) for _ in range(length))
        numbers = (float.fromhex(w) if "x" in w or dtype == "u1" else float(w) for w in words)
        return np.fromiter(numbers, dtype, length)

    def text(self, flags: int) -> str | None:
        if (length := self.integer()) < 0:
            return None
        if self.order:
            data = self.stream.read(length)
        else:
            escaped = self.stream.readline().strip().replace(rb"\?", b"?")
            data = escaped.decode("unicode_escape").encode("latin-1")
        if data.isascii():
            return data.decode()
        if not flags & _IS_LATIN1:
            for encoding in ["utf-8"] if flags & _IS_UTF8 else [self.encoding, "utf-8"]:
                with suppress(UnicodeDecodeError):
                    return data.decode(encoding)
        return data.decode("cp1252", "replace")  # which R takes Latin-1 for

    def texts(self) -> list[str | None]:
        self.spend(_BYTES_PER_TEXT * (length := self.length()))
        return [self.text(self.integer()) for _ in range(length)]

    def item(self, flags: int | None = None) -> Step:
        flags = self.integer() if flags is None else flags
        found = RObject(kind := flags & 255)
        if kind == _REFERENCE:
            return self.seen[((flags >> 8) or self.integer()) - 1]
        if kind in _PAIRS:
            return (yield self.pairs(flags))
        if kind == _ALTREP:
            return (yield self.alternative())
        if kind in (SYMBOL, ENVIRONMENT, _POINTER, _WEAK, *_PACKAGES):
            self.seen.append(found)
        found.value = (yield from self.content(kind, flags)) if kind not in _CONSTANTS else ()
        if flags & _HAS_ATTRIBUTES or kind == ENVIRONMENT:
            found.attributes = dict((yield self.item()).value)
        return found

    def content(self, kind: int, flags: int) -> Step:
        if kind in NUMBERS or kind == _RAW:
            return self.array(NUMBERS.get(kind, "u1"), self.length())
        if kind in (SYMBOL, ENVIRONMENT, _BYTECODE, *_PACKAGES):
            flags = self.integer()  # those of a symbol's name, or a lock or a count
        if kind in (SYMBOL, _CHARACTERS, *_BUILTINS):
            return self.text(flags) or ""
        if kind in (TEXT, *_PACKAGES):
            return self.texts()
        if kind == _BYTECODE:
            return (yield self.bytecode())
        sizes = {ENVIRONMENT: 3, _POINTER: 2, _WEAK: 0, S4: 0}
        if kind not in (LIST, _EXPRESSION, *sizes):
            raise ValueError(f"R has no objects of type {kind}")
        length = sizes[kind] if kind in sizes else self.length()
        self.admit(length)
        members = []
        for _ in range(length):
            members.append(_NULL if (flags := self.integer()) == NULL else (yield self.item(flags)))
        return members if kind == LIST else ()

    def pairs(self, flags: int) -> Step:
        """Read a chain of (tag, object), in which R keeps workspaces, attributes and calls."""
        found = RObject(flags & 255, [])
        while flags & 255 in _PAIRS:
            self.admit(1)
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()).value if flags & _HAS_TAG else ""
            found.value.append((tag, (yield self.item())))
            flags = self.integer()
        yield self.item(flags)
        return found if found.kind == _PAIRS[0] else RObject(found.kind)

    def alternative(self) -> Step:
        """Read a vector that R stores in a compact form (ALTREP)."""
        name = (yield self.item()).value[0][1].value
        state, found = (yield self.item()), RObject(_ALTREP)
        if name in ("compact_intseq", "compact_realseq"):
            length, start, step = map(int, np.real(state.value[:4]))
            self.spend(8 * length)
            kind = 13 if name == "compact_intseq" else 14
            found = RObject(kind, range(start, start + length * step, step))
        elif name == "deferred_string":
            found = RObject(TEXT, state.value[0][1])
            self.spend(_BYTES_PER_TEXT * found.length())
        elif name.startswith("wrap_"):
            found = state.value[0] if state.kind == LIST else state.value[0][1]
        return RObject(found.kind, found.value, dict((yield self.item()).value))

    def bytecode(self) -> Step:
        yield self.item()
        for _ in range(self.integer()):
            yield self.constant()
        return ()

    def constant(self) -> Step:
        self.spend(_BYTES_PER_OBJECT // 4)
        kind = self.integer()
        if kind in (_CODE_AGAIN, _CODE_SHARED):
            self.integer()  # its place among the shared code
            kind = self.integer() if kind == _CODE_SHARED else kind
        if kind in (2, 6, *_PAIRS_WITH_ATTRIBUTES):
            for _ in range(2 if kind in _PAIRS_WITH_ATTRIBUTES else 1):  # and the tag
                yield self.item()
            yield self.constant()
            yield self.constant()
        elif kind != _CODE_AGAIN:
            yield self.bytecode() if kind == _BYTECODE else self.item()

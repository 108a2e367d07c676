"""R's .rds, .RData and .rda, through the parser of rdata.

We walk the parsed tree ourselves, since rdata's conversion to pandas cannot hold a data frame with
a matrix column, and stops at any object of a workspace that it does not know.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.extras import require
from pyctrex._utils.numerics import Array
from pyctrex.io.build import from_array, from_columns
from pyctrex.io.options import ReadOptions
from pyctrex.io.packing import read_unpacked
from pyctrex.io.source import Variable, join_names
from pyctrex.io.table import Table

_NUMERIC = ("LGL", "INT", "REAL", "CPLX")
_OTHER = {"STR": "text", "CLO": "a function", "ENV": "an environment", "NILVALUE": "NULL"}
_CODED_CLASSES = {"factor": "a factor", "integer64": "a bit64 vector; convert it with as.numeric"}


def variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return the objects, with the members of a list as ``list:member``."""
    parser = _rdata().parser
    data = read_unpacked(path, options)
    is_workspace = data.startswith(b"RD")
    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    for kind in (b"compact_intseq", b"compact_realseq"):
        expanders[kind] = partial(_expand_sequence, expanders[kind], path, options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        extension = ".rda" if is_workspace else ".rds"
        parsed = parser.parse_data(data, altrep_constructor_dict=expanders, extension=extension)
    root = _Node(parsed.object)
    objects = root.pairs() if is_workspace else {"": root}
    return [
        variable
        for name, node in objects.items()
        if name != ".Random.seed"
        for variable in _walk(path, name, node)
    ]


def _rdata() -> ModuleType:
    return require("rdata", "io", "reading R files")


def _expand_sequence(
    expand: Callable[[Any], Any], path: Path, options: ReadOptions, state: Any
) -> Any:
    """Spell out a sequence such as 1:1e10, which takes a few bytes in the file."""
    length, start, step = state.value
    options.check_size(str(path), 8 * length)
    # Only the type is taken from rdata, whose version 1.1 cuts a falling sequence short.
    kind, values = expand(replace(state, value=np.array([1, start, 1])))
    return kind, (start + step * np.arange(length)).astype(values.dtype)


class _Node:
    """An R object as rdata parses it."""

    def __init__(self, parsed: Any) -> None:
        self.parsed = parsed.referenced_object or parsed
        self.kind: str = self.parsed.info.type.name
        self.value = self.parsed.value

    def pairs(self) -> dict[str, "_Node"]:
        """Return the members of a pairlist by name."""
        members, node = {}, self
        while node.kind == "LIST":
            members[_text(_Node(node.parsed.tag).value) or ""] = _Node(node.value[0])
            node = _Node(node.value[1])
        return members

    def attribute(self, name: str) -> "_Node | None":
        attributes = self.parsed.attributes
        return _Node(attributes).pairs().get(name) if attributes else None

    def words(self, attribute: str) -> list[str]:
        """Return an attribute that is a character vector, or else nothing."""
        node = self.attribute(attribute)
        return node.strings() if node else []

    def strings(self) -> list[str]:
        return [_text(item) or "" for item in self.value] if self.kind == "STR" else []

    def members(self) -> list[tuple[str, "_Node"]]:
        """Return the members of a list. One without a name gets its 1-based position."""
        names = self.words("names") or [""] * len(self.value)
        pairs = zip(names, self.value, strict=True)
        return [(name or str(i), _Node(item)) for i, (name, item) in enumerate(pairs, 1)]

    def shape(self) -> tuple[int, ...]:
        dim = self.attribute("dim") or self.attribute("Dim")
        return tuple(map(int, dim.value)) if dim else (len(self.value),)

    def axis_names(self, axis: int) -> list[str]:
        names = self.attribute("dimnames") or self.attribute("Dimnames")
        if names is None:
            return self.words("names") if axis == 0 else []
        return _Node(names.value[axis]).strings() if axis < len(names.value) else []

    def coded_as(self) -> str | None:
        """Say what the object is, if the numbers stored for it are codes and not its values."""
        return next((_CODED_CLASSES[c] for c in self.words("class") if c in _CODED_CLASSES), None)

    def is_numeric(self) -> bool:
        return self.kind in _NUMERIC and not self.coded_as()

    def numbers(self) -> Array:
        values: Array = np.asanyarray(self.value)
        return values.reshape(self.shape(), order="F")


def _text(parsed: Any) -> str | None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        text = _rdata().conversion.convert_char(parsed, default_encoding="utf-8")
    return text.decode("cp1252", "replace") if isinstance(text, bytes) else text


def _walk(path: Path, name: str, node: _Node, *, is_part: bool = False) -> Iterator[Variable]:
    source, classes = join_names(path, name), node.words("class")
    if node.is_numeric() or "dgCMatrix" in classes:
        yield Variable(name, node.shape(), partial(_load_matrix, source, node), is_part)
    elif "data.frame" in classes:
        shapes = [member.shape() for _, member in node.members()]
        shape = (shapes[0][0] if shapes else 0, sum(int(np.prod(s[1:])) for s in shapes))
        yield Variable(name, shape, partial(_load_frame, source, node))
        for key, member in node.members():
            if len(member.shape()) == 2:
                yield from _walk(path, join_names(name, key), member, is_part=True)
    elif node.kind == "VEC":
        for key, member in node.members():
            yield from _walk(path, join_names(name, key), member)
    else:
        other = f"an R object of class {classes[0]}" if classes else "an R object"
        yield Variable(name, node.coded_as() or _OTHER.get(node.kind, other))


def _load_matrix(source: str, node: _Node) -> Table:
    values: Any
    if node.kind == "S4":
        slots = _Node(node.parsed.attributes).pairs()
        rows, columns = node.shape()
        values = sparse.csc_array(tuple(slots[key].value for key in "xip"), shape=(rows, columns))
    else:
        values = node.numbers()
    return from_array(source, values, node.axis_names(1), node.axis_names(0))


def _load_frame(source: str, frame: _Node) -> Table:
    """Read a data frame. A matrix column becomes as many columns, under their own names."""
    labels: list[tuple[str, str]] = []
    columns: list[Array] = []
    for name, member in frame.members():
        values = _cells(member)
        if values.ndim == 1:
            labels.append((name, name))
            columns.append(values)
            continue
        inner = member.axis_names(1) or [""] * values.shape[1]
        for j, own in enumerate(inner, 1):
            full = name if len(inner) == 1 else f"{name}.{own or j}"
            labels.append((own if own and len(inner) > 1 else full, full))
        columns.extend(values.T)
    uses = Counter(short for short, _ in labels)
    names = [short if uses[short] == 1 else full for short, full in labels]
    return from_columns(source, names, columns, frame.words("row.names"))


def _cells(node: _Node) -> Array:
    """Return a column of a data frame: numbers, or else objects that show in a message."""
    if node.is_numeric():
        return node.numbers()
    cells: list[str | None]
    if levels := node.words("levels"):
        codes = np.ma.filled(node.value, 0)
        cells = [levels[code - 1] if code > 0 else None for code in codes]
    elif node.kind == "STR":
        cells = [_text(item) for item in node.value]
    else:
        cells = [node.coded_as() or "a list"] * len(node.value)
    return np.array(cells, dtype=object).reshape(node.shape(), order="F")

"""MATLAB files up to version 7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import scipy.io
from scipy import sparse

from pyctrex.io.build import NUMERIC_KINDS, from_array
from pyctrex.io.reading import Reading, Variable, join_names
from pyctrex.io.table import Table

OBJECT = "a MATLAB object; save a table as a matrix with table2array, or with writetable"

_HEADER_BYTES, _COMPRESSED = 128, 15


def variables(file: Reading) -> list[Variable]:
    """Return the variables, with the fields of a struct as ``struct:field``."""
    file.spend(_unpacked_size(file.path))
    content = scipy.io.loadmat(str(file.path), appendmat=False)
    return [
        variable
        for name, value in content.items()
        if not name.startswith("__")
        for variable in _walk(file, name, value)
    ]


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables declare, which SciPy does not tell for a struct."""
    total = 0
    with path.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(_HEADER_BYTES)[-2:])
        while order and len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = stream.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(stream.read(min(size, 2**16)), 8)
                total += struct.unpack(f"{order}II", inner)[1]
            stream.seek(end)
    return total


def as_table(reading: Reading, values: Any) -> Table:
    """Wrap a matrix. MATLAB has no one-dimensional arrays, so a single row becomes a vector."""
    is_row = not sparse.issparse(values) and values.ndim == 2 and len(values) == 1
    if is_row and values.size > 1:
        reading.note("a single row was read as a vector")
    return from_array(reading, values[0] if is_row else values)


def _walk(file: Reading, name: str, value: Any) -> Iterator[Variable]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque) or not hasattr(value, "dtype"):
        yield Variable(name, OBJECT)
    elif sparse.issparse(value) or value.dtype.kind in NUMERIC_KINDS:
        yield file.variable(name, value.shape, as_table, value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(file, join_names(name, field), value[field].item())
    else:
        yield Variable(name, "text" if value.dtype.kind == "U" else "a cell or struct array")

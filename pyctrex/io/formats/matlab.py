"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.io
from scipy import sparse

from pyctrex._utils.extras import require
from pyctrex.io.build import NUMERIC_KINDS, from_array
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import Reading, Variable, join_names
from pyctrex.io.table import Table

_OBJECT = "a MATLAB object; save a table as a matrix with table2array, or with writetable"
_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_OTHER_CLASSES = {"char": "text", "cell": "a cell array"}
_HEADER_BYTES, _COMPRESSED = 128, 15


def variables(file: Reading) -> list[Variable]:
    """Return the variables, with the fields of a struct as ``struct:field``."""
    with file.open() as stream:
        head = stream.read(516)
        if b"\x89HDF" in (head[:4], head[512:]):
            with _open_hdf5(file) as root:
                return list(_walk_hdf5(file, root))
        file.spend(_unpacked_size(stream))
    content = scipy.io.loadmat(str(file.path), appendmat=False)
    return [v for name in content if name[:2] != "__" for v in _walk(file, name, content[name])]


def _as_table(reading: Reading, values: Any) -> Table:
    """Wrap a matrix. MATLAB has no one-dimensional arrays, so a single row becomes a vector."""
    is_row = not sparse.issparse(values) and values.ndim == 2 and len(values) == 1
    if is_row and values.size > 1:
        reading.note("a single row was read as a vector")
    return from_array(reading, values[0] if is_row else values)


def _unpacked_size(stream: IO[bytes]) -> int:
    """Add up the sizes that the variables declare, which SciPy does not tell for a struct."""
    stream.seek(_HEADER_BYTES - 2)
    total, order = 0, {b"IM": "<", b"MI": ">"}.get(stream.read(2))
    while order and len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = stream.tell() + size
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(stream.read(min(size, 2**16)), 8)
            total += struct.unpack(f"{order}II", inner)[1]
        stream.seek(end)
    return total


def _walk(file: Reading, name: str, value: Any) -> Iterator[Variable]:
    if isinstance(value, scipy.io.matlab.MatlabOpaque) or not hasattr(value, "dtype"):
        yield Variable(name, _OBJECT)
    elif sparse.issparse(value) or value.dtype.kind in NUMERIC_KINDS:
        yield file.variable(name, value.shape, _as_table, value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(file, join_names(name, field), value[field].item())
    else:
        yield Variable(name, "text" if value.dtype.kind == "U" else "a cell or struct array")


def _open_hdf5(file: Reading) -> Any:
    return require("h5py", "io", "reading MATLAB 7.3 files").File(file.path, "r")


def _members(file: Reading, group: Any) -> Iterator[tuple[str, Any]]:
    """Open the members of a group, unless one would have HDF5 read some other file."""
    for key in (key for key in group if not key.startswith("#")):  # MATLAB's own bookkeeping
        is_link = hasattr(group.get(key, getlink=True), "path")  # a soft or an external one
        if is_link or any(getattr(group[key], name, None) for name in ("external", "is_virtual")):
            raise DataFileError(f"{file.path}: {key!r} is a link, which is not followed")
        yield key, group[key]


def _walk_hdf5(file: Reading, group: Any) -> Iterator[Variable]:
    for _, node in _members(file, group):
        name = node.name.strip("/").replace("/", ":")
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), dict(_members(file, node))["jc"].size - 1
            yield file.variable(name, shape, _load_sparse, node.name, shape)
        elif not hasattr(node, "dtype") and kind in ("struct", ""):
            yield from _walk_hdf5(file, node)
        elif node.attrs.get("MATLAB_empty"):
            yield Variable(name, "empty")
        elif kind.startswith(_NUMERIC_CLASSES) or (not kind and _is_numeric(node.dtype)):
            yield file.variable(name, node.shape[::-1], _load_dense, node.name)
        else:
            yield Variable(name, _OTHER_CLASSES.get(kind, _OBJECT))


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in NUMERIC_KINDS or dtype.names == ("real", "imag")


def _load_dense(reading: Reading, name: str) -> Table:
    # MATLAB stores columns first, so HDF5 sees the transpose.
    return _as_table(reading, _read(reading, name)[0].T)


def _load_sparse(reading: Reading, name: str, shape: tuple[int, int]) -> Table:
    data, rows, starts = map(np.ravel, _read(reading, f"{name}/data", f"{name}/ir", f"{name}/jc"))
    parts = data, rows.astype(np.int64), starts.astype(np.int64)
    return from_array(reading, sparse.csc_array(parts, shape=shape))


def _read(reading: Reading, *names: str) -> list[Any]:
    """Read datasets. A sparse matrix of zeros lacks some, which count as empty."""
    with _open_hdf5(reading) as root:
        datasets = [root.get(name, np.zeros(0)) for name in names]
        reading.spend(sum(d.size * (16 if d.dtype.names else d.dtype.itemsize) for d in datasets))
        arrays = [np.asarray(dataset[()]) for dataset in datasets]
    return [a["real"] + 1j * a["imag"] if a.dtype.names else a for a in arrays]

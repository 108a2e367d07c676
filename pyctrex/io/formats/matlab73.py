"""MATLAB 7.3 files, which are HDF5, through h5py."""

from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.extras import require
from pyctrex._utils.numerics import Array
from pyctrex.io.build import NUMERIC_KINDS
from pyctrex.io.errors import DataFileError
from pyctrex.io.formats.matlab import OBJECT, as_table
from pyctrex.io.reading import Reading, Variable
from pyctrex.io.table import Table

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_OTHER_CLASSES = {"char": "text", "cell": "a cell array"}


def variables(file: Reading) -> list[Variable]:
    """Return the variables, with the fields of a struct as ``struct:field``."""
    with _h5py().File(file.path, "r") as root:
        return list(_walk(file, root))


def _h5py() -> ModuleType:
    return require("h5py", "io", "reading MATLAB 7.3 files")


def _walk(file: Reading, group: Any) -> Iterator[Variable]:
    h5py, path = _h5py(), file.path
    for key in group:
        if key.startswith("#"):  # MATLAB's own bookkeeping
            continue
        node = _member(path, group, key)
        name = node.name.strip("/").replace("/", ":")
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in node.attrs:
            yield file.variable(name, _sparse_shape(path, node), _load, node.name)
        elif isinstance(node, h5py.Group) and kind in ("struct", ""):
            yield from _walk(file, node)
        elif node.attrs.get("MATLAB_empty"):
            yield Variable(name, "empty")
        elif kind.startswith(_NUMERIC_CLASSES) or (not kind and _is_numeric(node.dtype)):
            yield file.variable(name, node.shape[::-1], _load, node.name)
        else:
            yield Variable(name, _OTHER_CLASSES.get(kind, OBJECT))


def _member(path: Path, group: Any, key: str) -> Any:
    """Open a member, unless it would have HDF5 read some other file."""
    h5py = _h5py()
    if isinstance(group.get(key, getlink=True), h5py.HardLink):
        node = group[key]
        if not isinstance(node, h5py.Dataset) or not (node.external or node.is_virtual):
            return node
    raise DataFileError(f"{path}: {key!r} is a link to data elsewhere, which is not followed")


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in NUMERIC_KINDS or dtype.names == ("real", "imag")


def _sparse_shape(path: Path, node: Any) -> tuple[int, int]:
    return int(node.attrs["MATLAB_sparse"]), _member(path, node, "jc").size - 1


def _load(reading: Reading, name: str) -> Table:
    with _h5py().File(reading.path, "r") as root:
        node = root[name]
        if "MATLAB_sparse" not in node.attrs:
            # MATLAB stores columns first, so HDF5 sees the transpose.
            return as_table(reading, _read(reading, [node])[0].T)
        members = [key in node and _member(reading.path, node, key) for key in ("data", "ir", "jc")]
        data, rows, starts = _read(reading, [member or np.zeros(0) for member in members])
        parts = (data.ravel(), rows.ravel().astype(np.int64), starts.ravel().astype(np.int64))
        return as_table(reading, sparse.csc_array(parts, shape=_sparse_shape(reading.path, node)))


def _read(reading: Reading, datasets: list[Any]) -> list[Array]:
    reading.spend(sum(d.size * (16 if d.dtype.names else d.dtype.itemsize) for d in datasets))
    arrays = (np.asarray(dataset[()]) for dataset in datasets)
    return [a["real"] + 1j * a["imag"] if a.dtype.names else a for a in arrays]

"""MATLAB 7.3 files, which are HDF5, through h5py."""

from collections.abc import Iterator
from functools import partial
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
from pyctrex.io.options import ReadOptions
from pyctrex.io.source import Variable, join_names
from pyctrex.io.table import Table

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_OTHER_CLASSES = {"char": "text", "cell": "a cell array"}


def variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return the variables, with the fields of a struct as ``struct:field``."""
    with _h5py().File(path, "r") as file:
        return list(_walk(path, file, options))


def _h5py() -> ModuleType:
    return require("h5py", "io", "reading MATLAB 7.3 files")


def _walk(path: Path, group: Any, options: ReadOptions) -> Iterator[Variable]:
    h5py = _h5py()
    for key in group:
        if key.startswith("#"):  # MATLAB's own bookkeeping
            continue
        node = _member(path, group, key)
        name = node.name.strip("/").replace("/", ":")
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        load = partial(_load, path, name, options)
        if "MATLAB_sparse" in node.attrs:
            yield Variable(name, _sparse_shape(path, node), load)
        elif isinstance(node, h5py.Group) and kind in ("struct", ""):
            yield from _walk(path, node, options)
        elif node.attrs.get("MATLAB_empty"):
            yield Variable(name, "empty")
        elif kind.startswith(_NUMERIC_CLASSES) or (not kind and _is_numeric(node.dtype)):
            yield Variable(name, node.shape[::-1], load)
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


def _load(path: Path, name: str, options: ReadOptions) -> Table:
    source = join_names(path, name)
    with _h5py().File(path, "r") as file:
        node = file[name.replace(":", "/")]
        if "MATLAB_sparse" not in node.attrs:
            # MATLAB stores columns first, so HDF5 sees the transpose.
            return as_table(source, _read(source, node, options).T)
        data, rows, starts = (
            _read(source, _member(path, node, key), options).ravel() if key in node else np.zeros(0)
            for key in ("data", "ir", "jc")
        )
        parts = (data, rows.astype(np.int64), starts.astype(np.int64))
        return as_table(source, sparse.csc_array(parts, shape=_sparse_shape(path, node)))


def _read(source: str, dataset: Any, options: ReadOptions) -> Array:
    options.check_size(source, dataset.size * dataset.dtype.itemsize)
    values = np.asarray(dataset[()])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values

"""NumPy's .npy and .npz, and the .npz of ``scipy.sparse.save_npz``. Nothing is unpickled."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import Array
from pyctrex.io.build import NUMERIC_KINDS, from_array, from_columns
from pyctrex.io.options import ReadOptions
from pyctrex.io.packing import check_zip_size
from pyctrex.io.source import Variable, join_names
from pyctrex.io.table import Table

_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}
_PICKLED = "an array of pickled Python objects, which are never loaded"


def variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return the array of a .npy file, or those of a .npz file."""
    with path.open("rb") as stream:
        if stream.read(2) != b"PK":
            stream.seek(0)
            return [_describe(path, "", stream, options)]
    with zipfile.ZipFile(path) as archive:
        if _SPARSE_MEMBERS.issubset(archive.namelist()):
            check_zip_size(path, options)
            return [Variable("", "a sparse matrix", partial(_load_sparse, path, options))]
        found = []
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as packed:
                    found.append(_describe(path, member.removesuffix(".npy"), packed, options))
    return found


def _describe(path: Path, name: str, stream: IO[bytes], options: ReadOptions) -> Variable:
    shape, dtype = _read_header(stream)
    if dtype.hasobject:
        return Variable(name, _PICKLED)
    if dtype.kind not in NUMERIC_KINDS and not dtype.names:
        return Variable(name, "text" if dtype.kind in "SU" else f"of type {dtype}")
    # Only a plain array in a file of its own is mapped; all else takes up memory.
    size = math.prod(shape) * dtype.itemsize if name or dtype.names else 0
    return Variable(name, shape, partial(_load, path, name, size, options))


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    return shape, dtype


def _load(path: Path, name: str, size: int, options: ReadOptions) -> Table:
    source = join_names(path, name)
    options.check_size(source, size)
    if not name:
        return _as_table(source, np.load(path, mmap_mode="r", allow_pickle=False))
    with np.load(path, allow_pickle=False) as archive:
        return _as_table(source, archive[name])


def _as_table(source: str, array: Array) -> Table:
    fields = array.dtype.names
    if fields and all(array[field].ndim == 1 for field in fields):
        return from_columns(source, fields, [array[field] for field in fields])
    return from_array(source, array)


def _load_sparse(path: Path, options: ReadOptions) -> Table:
    matrix = sparse.load_npz(path)
    options.check_size(str(path), 8 * max(matrix.shape))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return from_array(str(path), matrix)

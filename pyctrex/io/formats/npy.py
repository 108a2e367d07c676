"""NumPy's .npy and .npz, and the .npz of ``scipy.sparse.save_npz``. Nothing is unpickled."""

import math
import zipfile
from typing import IO

import numpy as np
from scipy import sparse

from pyctrex.io.build import DATES, NUMERIC_KINDS, Column, from_array, from_columns
from pyctrex.io.reading import Reading, Variable
from pyctrex.io.table import Table

_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}
_PICKLED = "an array of pickled Python objects, which are never loaded"


def variables(file: Reading) -> list[Variable]:
    """Return the array of a .npy file, or those of a .npz file."""
    with file.path.open("rb") as stream:
        if stream.read(2) != b"PK":
            stream.seek(0)
            return [_describe(file, "", stream)]
    with zipfile.ZipFile(file.path) as archive:
        if _SPARSE_MEMBERS.issubset(archive.namelist()):
            return [file.variable("", "a sparse matrix", _load_sparse)]
        names = [member for member in archive.namelist() if member.endswith(".npy")]
        return [_describe(file, name.removesuffix(".npy"), archive.open(name)) for name in names]


def _describe(file: Reading, name: str, stream: IO[bytes]) -> Variable:
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        return Variable(name, _PICKLED)
    if dtype.kind not in NUMERIC_KINDS and not dtype.names:
        return Variable(name, "text" if dtype.kind in "SU" else f"of type {dtype}")
    return file.variable(name, shape, _load, name, math.prod(shape) * dtype.itemsize)


def _load(reading: Reading, name: str, size: int) -> Table:
    if name:
        reading.spend(size)
        with np.load(reading.path, allow_pickle=False) as archive:
            array = archive[name]
    else:
        array = np.load(reading.path, mmap_mode="r", allow_pickle=False)
    fields = array.dtype.names
    if not fields or any(array[field].ndim != 1 for field in fields):
        return from_array(reading, array)
    columns = [Column(f, array[f], DATES if array[f].dtype.kind in "mM" else "") for f in fields]
    return from_columns(reading, columns)


def _load_sparse(reading: Reading) -> Table:
    reading.spend_on_archive()
    return from_array(reading, sparse.load_npz(reading.path))

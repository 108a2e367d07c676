"""Parquet files, through pyarrow."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyctrex._utils.extras import require
from pyctrex._utils.numerics import Array
from pyctrex.io.build import from_columns
from pyctrex.io.options import ReadOptions
from pyctrex.io.source import Variable
from pyctrex.io.table import Table

_PART_NAMES = (["real", "imag"], ["re", "im"], ["r", "i"])


def variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return the one table of a Parquet file."""
    return [Variable("", "a table", partial(_load, path, options))]


def _load(path: Path, options: ReadOptions) -> Table:
    parquet = require("pyarrow.parquet", "io", "reading Parquet files")
    with path.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        options.check_size(str(path), max(stored, 8 * about.num_rows * about.num_columns))
        frame = file.read(use_threads=False)
    # pandas stores its index as columns, and lists them in the metadata.
    listed = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    index = [name for name in listed if name in frame.column_names]
    row_names = [str(label) for label in frame[index[0]].to_pylist()] if len(index) == 1 else None
    frame = frame.drop_columns(index)
    columns = [_as_array(column.combine_chunks()) for column in frame.columns]
    return from_columns(str(path), frame.column_names, columns, row_names)


def _as_array(column: Any) -> Array:
    """Convert a column. Parquet has no complex type, so a pair of parts stands for one."""
    types = require("pyarrow", "io", "reading Parquet files").types
    if types.is_struct(column.type) and [field.name for field in column.type] in _PART_NAMES:
        real, imaginary = map(_as_array, column.flatten())
        return real + 1j * imaginary
    if types.is_integer(column.type) or types.is_floating(column.type):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    return np.fromiter(column.to_pylist(), dtype=object, count=len(column))

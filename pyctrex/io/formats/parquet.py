"""Parquet files, through pyarrow."""

import base64
from functools import partial
from typing import Any

import numpy as np

from pyctrex._utils.extras import require
from pyctrex.io.build import CATEGORIES, DATES, Column, from_columns
from pyctrex.io.reading import Reading, Variable
from pyctrex.io.table import Table, preview

_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary"))
_PURPOSE = "reading Parquet files"


def variables(file: Reading) -> list[Variable]:
    """Return the one table of a Parquet file."""
    return [file.variable("", "a table", _load)]


def _load(reading: Reading) -> Table:
    parquet = require("pyarrow.parquet", "io", _PURPOSE)
    with reading.path.open("rb") as stream:
        # Buffering ahead serves remote files. Here it would only cost a thread and a copy.
        open_file = partial(parquet.ParquetFile, stream, pre_buffer=False)
        about = parquet.read_metadata(stream)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        chunks = [(j, group.column(j)) for group in groups for j in range(about.num_columns)]
        widths = [max(8, about.schema.column(j).length) for j in range(about.num_columns)]
        size = sum(max(c.total_uncompressed_size, c.num_values * widths[j]) for j, c in chunks)
        unpacking = Reading(reading.path, reading.options)
        unpacking.spend(size)
        # Texts that share their starts have no declared size, so they are measured in passing.
        shared = {c.path_in_schema for _, c in chunks if "DELTA_BYTE_ARRAY" in c.encodings}
        if shared:
            for batch in open_file().iter_batches(64, None, list(shared), False):
                unpacking.spend(batch.nbytes)
        # A text that is stored once for many rows stays one text.
        coded = {c.path_in_schema for _, c in chunks if c.has_dictionary_page} - shared
        frame = open_file(read_dictionary=coded).read(use_threads=False)
    # pandas lists its index and its categories in the metadata.
    pandas = frame.schema.pandas_metadata or {}
    index = [name for name in pandas.get("index_columns", []) if name in frame.column_names]
    kinds = {c.get("field_name"): _pandas_kind(c) for c in pandas.get("columns", [])}
    kinds |= dict.fromkeys(_dictionaries(about.metadata or {}), CATEGORIES)
    row_names = []
    if index:
        reading.note(f"the pandas index ({preview(index)}) was read as row names")
        labels = zip(*(_column(name, frame[name]).cells.tolist() for name in index), strict=True)
        row_names = [str(label if len(index) > 1 else label[0]) for label in labels]
        frame = frame.drop_columns(index)
    columns = [
        column._replace(kind=kinds.get(column.name) or column.kind)
        for column in map(_column, frame.column_names, frame.columns)
    ]
    return from_columns(reading, columns, row_names)


def _dictionaries(metadata: dict[bytes, bytes]) -> list[str]:
    """Name the columns that Arrow held as categories, as it does for polars and for R's factors."""
    if not (stored := metadata.get(b"ARROW:schema")):
        return []
    arrow = require("pyarrow", "io", _PURPOSE)
    schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(stored)))
    return [field.name for field in schema if arrow.types.is_dictionary(field.type)]


def _pandas_kind(about: dict[str, str]) -> str:
    if about["pandas_type"] == "categorical":
        return CATEGORIES
    return DATES if about["numpy_type"].startswith("period") else ""


def _column(name: str, cells: Any) -> Column:
    """Convert a column. Parquet has no complex type, so a pair of parts stands for one."""
    types, kind = require("pyarrow", "io", _PURPOSE).types, cells.type
    cells = cells.combine_chunks() if hasattr(cells, "chunks") else cells
    if types.is_dictionary(kind):
        labels = np.array([*cells.dictionary.to_pylist(), None], dtype=object)
        return Column(name, labels[cells.indices.fill_null(-1).to_numpy()])
    if types.is_struct(kind):
        parts = {
            field.name.lower(): part for field, part in zip(kind, cells.flatten(), strict=True)
        }
        for pair in (pair for pair in _PART_NAMES if set(pair) == set(parts)):
            real, imaginary = (parts[key].cast("float64", safe=False) for key in pair)
            return Column(name, _column("", real).cells + 1j * _column("", imaginary).cells)
    if types.is_nested(kind):
        return Column(name, np.zeros(len(cells)), "lists or records")
    if types.is_decimal(kind):  # through text, which rounds correctly
        cells = cells.cast("string").cast("float64")
    if types.is_boolean(kind) and cells.null_count:
        cells = cells.cast("float64")
    values = np.asarray(cells.to_numpy(zero_copy_only=False))
    return Column(name, values, DATES if types.is_temporal(kind) else "")

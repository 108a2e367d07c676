"""Result tables: lists of dicts, kept as CSV and shown as aligned text."""

import csv
import numbers
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pyctrex._utils.display import align
from pyctrex._utils.numerics import Array
from pyctrex._utils.version import __version__
from pyctrex.io.records import write_csv

FORMAT_VERSION = 1
Row = dict[str, Any]


def write_table(rows: Sequence[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    """Write rows as CSV, adding the columns ``pyctrex_version`` and ``format_version``.

    The file is replaced in one step, so an interruption leaves the old one whole.

    Parameters
    ----------
    rows : sequence of dict
        Such as ``result.rows()``. Floats keep ten digits; None and missing keys are empty cells.
    path : path-like
    """
    stamp = {"pyctrex_version": __version__, "format_version": FORMAT_VERSION}
    stamped = [{**row, **stamp} for row in rows]
    columns = [name for name in _columns(rows) if name not in stamp] + list(stamp)
    write_csv(path, columns, ([_rounded(row.get(name)) for name in columns] for row in stamped))


def read_table(path: str | os.PathLike[str]) -> list[Row]:
    """Read a file of `write_table` or of ``pyctrex reproduce``.

    Returns
    -------
    list of dict
        One per row. Numbers and booleans are converted, and an empty cell is None.
    """
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        rows = [{name: _value(cell) for name, cell in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        version = row.pop("format_version", None)
        if not isinstance(version, int):
            raise ValueError(f"{path} is not a table of study results: it has no format_version.")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} has format version {version}, but this pyctrex reads up to version "
                f"{FORMAT_VERSION}. Upgrade pyctrex."
            )
    return rows


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay rows out as right-aligned text under a header."""
    columns = _columns(rows)
    lines = [columns, *([_text(row.get(name)) for name in columns] for row in rows)]
    return "\n".join(align(lines))


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """Return rows as named columns. Anything but scalars is kept as it is, in an object array."""
    cells = {name: [row.get(name) for row in rows] for name in _columns(rows)}
    return {
        name: np.array(own) if all(map(np.isscalar, own)) else np.fromiter(own, object)
        for name, own in cells.items()
    }


def _columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.10g}")
    return value if isinstance(value, numbers.Integral) else _text(value)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if callable(value):
        return str(getattr(value, "__name__", value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _value(cell: Any) -> Any:
    for number in (int, float):
        with suppress(ValueError, TypeError):
            return number(cell)
    return {"": None, "True": True, "False": False}.get(str(cell), cell)

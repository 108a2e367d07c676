"""Excel workbooks (.xlsx), through openpyxl. Each sheet is a variable."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

from pyctrex._utils.extras import require
from pyctrex.io.grid.cells import Row, is_number
from pyctrex.io.grid.convert import read_grid
from pyctrex.io.options import ReadOptions
from pyctrex.io.packing import check_zip_size
from pyctrex.io.source import Variable, join_names


def variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return the sheets."""
    openpyxl = require("openpyxl", "io", "reading .xlsx files")
    check_zip_size(path, options)
    with path.open("rb") as stream, warnings.catch_warnings():
        # It warns of styles and extensions that it would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: _rows(str(path), sheet, options) for sheet in book.worksheets}
    return [_describe(path, name, rows, options) for name, rows in sheets.items()]


def _describe(path: Path, name: str, rows: list[Row], options: ReadOptions) -> Variable:
    filled = [row for row in rows if any(row.cells)]
    if not any(is_number(cell) for row in filled for cell in row.cells):
        return Variable(name, "text" if filled else "empty")
    load = partial(read_grid, join_names(path, name), lambda: rows, options)
    return Variable(name, (len(filled), len(filled[0].cells)), load)


def _rows(source: str, sheet: Any, options: ReadOptions) -> list[Row]:
    sheet.reset_dimensions()  # some writers declare a wrong size
    rows, width = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = Row(number, ["" if value is None else str(value).strip() for value in values])
        del row.cells[row.width :]
        width = max(width, len(row.cells))
        options.check_size(source, 8 * width * number)
        if number > options.skip_rows:
            rows.append(row)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows

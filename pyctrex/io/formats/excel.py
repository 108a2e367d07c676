"""Excel workbooks (.xlsx), through openpyxl. Each sheet is a variable."""

import warnings
from collections.abc import Iterator
from typing import Any

from pyctrex._utils.extras import require
from pyctrex.io.grid.body import Grid
from pyctrex.io.grid.cells import Number, Row, is_number
from pyctrex.io.reading import Reading, Variable
from pyctrex.io.table import Table

_BYTES_PER_CELL = 64  # as a Python string
Cells = dict[int, dict[int, str]]  # by 1-based row and 0-based column; only those that are filled


def variables(file: Reading) -> list[Variable]:
    """Return the sheets."""
    openpyxl = require("openpyxl", "io", "reading .xlsx files")
    file.spend_on_archive()
    with file.path.open("rb") as stream, warnings.catch_warnings():
        # It warns of styles and extensions that it would not write back.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        return [_describe(file, sheet.title, _cells(file, sheet)) for sheet in book.worksheets]


def _cells(file: Reading, sheet: Any) -> Cells:
    sheet.reset_dimensions()  # some writers declare a wrong size
    cells = {}
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        file.spend(_BYTES_PER_CELL * (len(values) + 1))
        row = {j: text for j, v in enumerate(values) if v is not None and (text := _text(v))}
        if row and number > file.options.skip_rows:
            cells[number] = row
    return dict(list(cells.items())[: -(file.options.skip_footer or 0) or None])


def _text(value: object) -> str:
    return Number(value) if type(value) in (int, float) else str(value).strip()


def _describe(file: Reading, name: str, cells: Cells) -> Variable:
    if not any(is_number(cell) for row in cells.values() for cell in row.values()):
        return Variable(name, "text" if cells else "empty")
    width = max(max(row) + 1 for row, _ in zip(cells.values(), range(200), strict=False))
    return file.variable(name, (len(cells), width), _load, cells, width)


def _load(reading: Reading, cells: Cells, width: int) -> Table:
    def rows(skip: int) -> Iterator[Row]:
        for number, row in cells.items():
            if number > skip:
                yield Row(number, [row.get(j, "") for j in range(max(width, max(row) + 1))])

    grid = Grid(reading, rows, 0)
    return grid.read(max(cells) if reading.options.gaps else len(cells), rows(grid.layout.skip))

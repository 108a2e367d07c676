"""The XML in which acoular keeps a microphone array: an element ``pos`` for each, in metres."""

from xml.etree import ElementTree

import numpy as np

from pyctrex.io.build import from_array
from pyctrex.io.errors import DataFileError, cell_fault, quote
from pyctrex.io.grid.cells import parse_number
from pyctrex.io.reading import Reading, Variable
from pyctrex.io.table import Table

_BYTES_PER_BYTE = 64  # of the file, as a tree of elements


def variables(file: Reading) -> list[Variable]:
    """Return the one table, with the columns x, y and z."""
    return [file.variable("", "a table", _load)]


def _load(reading: Reading) -> Table:
    reading.spend(_BYTES_PER_BYTE * reading.path.stat().st_size)
    root = ElementTree.fromstring(reading.path.read_bytes().lstrip())
    if not (sensors := root.findall(".//{*}pos")):
        raise DataFileError(f"{reading.source} is XML, but not a microphone array of acoular")
    values = np.empty((len(sensors), 3))
    for i, j in np.ndindex(values.shape):
        text = sensors[i].get("xyz"[j], "")
        if not isinstance(number := parse_number(text, "."), float):
            problem = f"{quote(text)} is not a number"
            raise DataFileError(cell_fault(reading.source, i + 1, j + 1, "xyz"[j], problem))
        values[i, j] = number
    return from_array(reading, values, "xyz")

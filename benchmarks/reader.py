"""Time and memory of `read_data` beside ``pandas.read_csv``, on tall and wide text tables.

The readers are pandas, pyctrex with the extra ``io``, and pyctrex as the base install has it,
without pyarrow. They take turns in one process, and the least CPU time of each counts. The memory
is the rise of the peak during one read in a new process, after its imports, on Linux.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute

from benchmarks.timing import save
from pyctrex.io import read_data

READERS = ("pandas", "pyctrex", "base")
TURNS = (*READERS[:2] * 5, "base") * 2  # the base install is slow, and so takes fewer


class Shape(NamedTuple):
    """How a table is written."""

    size: int  # columns, or rows if negative
    cell: str
    row_name: str = ""
    delimiter: str = ","
    decimal: str = "."
    line_end: str = "\n"


TABLES = {
    "1 column": Shape(1, "%.4f"),
    "3 columns and an index": Shape(3, "%.17g", "%d"),
    "5 columns from savetxt": Shape(5, "%.18e"),
    "10 columns": Shape(10, "%.17g"),
    "10 columns and row names": Shape(10, "%.15g", '"%d"'),
    "20 columns, decimal commas, CRLF": Shape(20, "%.6f", "", ";", ",", "\r\n"),
    "100 columns of genotypes": Shape(100, "%d"),
    "500 columns": Shape(500, "%.17g"),
    "100 rows": Shape(-100, "%.17g"),
}


def write_table(path: Path, megabytes: int, shape: Shape) -> None:
    """Write a table of about the given size, by repeating a few random rows."""
    rng, (size, cell, row_name, delimiter, decimal, line_end) = np.random.default_rng(0), shape
    width = size if size > 0 else megabytes * 10**6 // (20 * -size)
    drawn = (max(20_000 // width, 4), width)
    values = rng.integers(0, 3, drawn) if cell == "%d" else rng.normal(size=drawn)
    rows = [(delimiter.join([cell] * width) % tuple(row)).replace(".", decimal) for row in values]
    count = int(
        megabytes * 1e6 / np.mean([len(row + line_end) + 8 * bool(row_name) for row in rows])
    )
    with path.open("w", newline=line_end) as file:
        print(*['""'] * bool(row_name), *(f"v{j}" for j in range(width)), sep=delimiter, file=file)
        for i in range(count):
            file.write((row_name and row_name % (i + 1) + delimiter) + rows[i % len(rows)] + "\n")


def _peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def read(reader: str, path: str, table: str) -> float:
    """Read a file, and return the CPU time."""
    sys.modules["pyarrow"] = None if reader == "base" else pyarrow
    start = time.process_time()
    if reader == "pandas":
        pd.read_csv(path, sep=TABLES[table].delimiter, decimal=TABLES[table].decimal)
    else:
        read_data(path)
    return time.process_time() - start


def compare(path: str, table: str) -> dict[str, float]:
    """Return the time and memory of each reader."""
    times, found = [(reader, read(reader, path, table)) for reader in TURNS], {}
    for reader in READERS:
        command = [sys.executable, "-m", __spec__.name, "--memory", reader, path, table]
        found[f"{reader}_seconds"] = min(seconds for name, seconds in times if name == reader)
        found[f"{reader}_MB"] = float(subprocess.check_output(command))
    return found


def main() -> None:
    """Run the comparison and save it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--memory", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.memory:
        before = _peak_megabytes()
        read(*args.memory)
        print(_peak_megabytes() - before)
        return
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for megabytes in args.megabytes:
            for name, shape in TABLES.items():
                write_table(path, megabytes, shape)
                rows.append({"file_MB": str(megabytes), "table": name, **compare(str(path), name)})
    save("reader", rows, "file_MB")


if __name__ == "__main__":
    main()

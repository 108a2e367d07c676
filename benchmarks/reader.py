"""Time and memory of `read_data` beside ``pandas.read_csv``, on tall and wide text tables.

Each reader runs in a new process, after its imports. The time is CPU time, the best of three.
The memory is the rise of the process's peak during the first read, on Linux.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# name: (columns, or rows if negative; format of a cell; whether rows have R's quoted names)
TABLES = {
    "1 column": (1, "%.4f", False),
    "10 columns": (10, "%.17g", False),
    "10 columns and row names": (10, "%.15g", True),
    "100 columns of genotypes": (100, "%d", False),
    "500 columns": (500, "%.17g", False),
    "100 rows": (-100, "%.17g", False),
}


def write_table(path: Path, megabytes: int, size: int, cell: str, named: bool) -> None:
    """Write a table of about the given size, by repeating a few random rows."""
    rng = np.random.default_rng(0)
    width = size if size > 0 else megabytes * 10**6 // (20 * -size)
    shape = (max(20_000 // width, 4), width)
    values = rng.integers(0, 3, shape) if cell == "%d" else rng.normal(size=shape)
    rows = [",".join([cell] * width) % tuple(row) + "\n" for row in values]
    count = int(megabytes * 1e6 / np.mean([len(row) + 8 * named for row in rows]))
    with path.open("w") as file:
        file.write('"",' * named + ",".join(f"v{j}" for j in range(width)) + "\n")
        file.writelines(f'"{i + 1}",' * named + rows[i % len(rows)] for i in range(count))


def _peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def measure(reader: str, path: str) -> dict[str, float]:
    """Read a file three times in this process."""
    if reader == "pandas":
        from pandas import read_csv as read
    else:
        import pyarrow.compute  # noqa: F401

        from pyctrex.io import read_data as read
    before, seconds, peaks = _peak_megabytes(), [], []
    for _ in range(3):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
        peaks.append(_peak_megabytes() - before)
    return {"seconds": min(seconds), "MB": peaks[0]}


def main() -> None:
    """Run the comparison and save it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        print(json.dumps(measure(*args.measure)))
        return
    from benchmarks.timing import save

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for megabytes in args.megabytes:
            for name, layout in TABLES.items():
                write_table(path, megabytes, *layout)
                rows.append({"file_MB": str(megabytes), "table": name})
                for reader in ("pandas", "pyctrex"):
                    command = [sys.executable, "-m", __spec__.name, "--measure", reader, path]
                    found = json.loads(subprocess.check_output(command))
                    rows[-1] |= {f"{reader}_{key}": value for key, value in found.items()}
    save("reader", rows, "file_MB")


if __name__ == "__main__":
    main()

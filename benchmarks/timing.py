"""What the speed and scale benchmarks share: clocks, test problems and result files."""

import argparse
import csv
import json
import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
import scipy

import pyctrex
from benchmarks import RESULTS
from pyctrex._utils.numerics import IntArray
from pyctrex.datasets.simulated import Dataset, sparse_regression

Outcome = TypeVar("Outcome")

TARGET_FDR = 0.1


def chosen(description: str, names: Collection[str]) -> list[str]:
    """Return the names that the command line gives, or else all."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    given = parser.parse_args().names
    if unknown := set(given) - set(names):
        parser.error(f"nothing is named {min(unknown)}")
    return list(given or names)


def timed(function: Callable[..., Outcome], *args: Any, **options: Any) -> tuple[Outcome, float]:
    """Return the outcome of a call, and the seconds it took."""
    start = time.perf_counter()
    outcome = function(*args, **options)
    return outcome, time.perf_counter() - start


def processor_time(
    function: Callable[..., Outcome], *args: Any, **options: Any
) -> tuple[Outcome, float]:
    """Like `timed`, but in processor seconds, which other processes hardly change."""
    start = time.process_time()
    outcome = function(*args, **options)
    return outcome, time.process_time() - start


def peak_bytes(function: Callable[..., object], *args: Any, **options: Any) -> int:
    """Return the most memory that Python and NumPy held at once during a call."""
    tracemalloc.start()
    try:
        function(*args, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def real_problem(
    n: int, p: int, seed: int, num_true: int = 10, snr: float = 1.0, **design: Any
) -> Dataset:
    """Return the standard real problem: Gaussian X, 10 true variables, SNR 1."""
    return sparse_regression(n, p, num_true, snr, complex_valued=False, seed=seed, **design)


def quality(selected: IntArray, support: IntArray) -> tuple[float, float]:
    """Return the false discovery and the true positive proportion."""
    hits = len(np.intersect1d(selected, support))
    return (len(selected) - hits) / max(len(selected), 1), hits / len(support)


def save(name: str, rows: Sequence[Mapping[str, Any]], key: str | tuple[str, ...]) -> None:
    """Write ``rows`` to the book's results, in place of the old rows with the same ``key``."""

    def key_of(row: Mapping[str, Any]) -> tuple[str, ...]:
        return tuple(str(row[column]) for column in ([key] if isinstance(key, str) else key))

    path, fresh = RESULTS / f"{name}.csv", {key_of(row) for row in rows}
    kept: list[Mapping[str, Any]] = []
    if path.exists():
        with path.open(newline="", encoding="utf-8") as old:
            kept = [row for row in csv.DictReader(old) if key_of(row) not in fresh]
    rounded = [{k: f"{v:.4g}" if isinstance(v, float) else v for k, v in r.items()} for r in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows([*kept, *rounded])
    (RESULTS / "machine.json").write_text(json.dumps(_machine(), indent=1) + "\n", encoding="utf-8")
    for row in rounded:
        print(", ".join(f"{k} {v}" for k, v in row.items()), flush=True)


def _machine() -> dict[str, Any]:
    processor, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        lines = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = lines[0].partition(": ")[2] if lines else processor
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_GiB": round(psutil.virtual_memory().total / 2**30),
        "system": platform.system(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "pyctrex": pyctrex.__version__,
    }

"""How direction finding scales: ``python -m benchmarks.doa_speed [--release FOLDER]``.

Writes book/results/doa_speed.csv, with CPU time on one core and the peak of traced memory. FOLDER
holds a copy of pyctrex 0.1.0, whose loop over `estimate` is then timed on the same cells. With
Dask installed, `estimate_many` is also compared with its run on a local cluster.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import RESULTS
from benchmarks.doa_scenes import circular
from pyctrex import doa, studies

LOOP = """
import sys, time, numpy as np
from pyctrex import doa
cells, array = np.load(sys.argv[1]), doa.ULA(8)
doa.estimate(cells[0], array)
start = time.process_time()
for seed, y in enumerate(cells):
    doa.estimate(y, array, seed=seed)
print((time.process_time() - start) / len(cells))
"""
# The loop is timed on so many of the cells, as it takes the same time for each.
LOOPED = 600


def draw_cells(rng, count, sensors=8):
    """Return single snapshots with 0, 1 and 2 sources in turn, at 10 dB a sensor."""
    array, cells = doa.ULA(sensors), circular(rng, (count, sensors))
    for source, centre in enumerate((-25, 30)):
        waves = array.steering(centre + rng.uniform(-10, 10, count)).T
        waves *= np.sqrt(10 * sensors) * np.exp(2j * np.pi * rng.random((count, 1)))
        cells += waves * (np.arange(count) % 3 > source)[:, None]
    return cells


def measure(function, repeats=1):
    """Return the least CPU time of some calls, and the peak memory of one more."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": min(times), "peak_mb": peak / 1e6}


def _on_new_line(y):
    return doa.estimate(y, doa.ULA(len(y)), seed=1)


def _release_loop(folder, cells):
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := Path(scratch, "cells.npy"), cells[:LOOPED])
        settings = {**os.environ, "PYTHONPATH": ".", "OPENBLAS_NUM_THREADS": "1"}
        words = [sys.executable, "-c", LOOP, str(path)]
        return len(cells) * float(subprocess.check_output(words, cwd=folder, env=settings))


def is_same_on_dask(cells, array):
    """Tell whether a local cluster gives the very table that one process gives."""
    from distributed import Client

    alone = doa.estimate_many(cells, array, seed=1).table()
    cluster = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        shared = doa.estimate_many(cells, array, seed=1).table()
    return all(np.array_equal(alone[name], shared[name]) for name in alone)


def _rows(release):
    rng = np.random.default_rng(1)
    for sensors in (512, 4096, 10_000, 100_000):
        y = doa.ULA(sensors).steering([-20.3, 0.1, 25.7]) @ [10, 10j, -10] + circular(rng, sensors)
        yield {"call": "estimate", "size": sensors, **measure(partial(_on_new_line, y), 3)}
    array = doa.ULA(8)
    for count in (10_000, 100_000):
        cells = draw_cells(rng, count)
        call = partial(doa.estimate_many, cells, array, seed=1)
        row = {"call": "estimate_many", "size": count, **measure(call)}
        if count == 10_000 and release is not None:
            row["release_seconds"] = _release_loop(release, cells)
        if count == 10_000 and importlib.util.find_spec("distributed"):
            row["same_on_dask"] = is_same_on_dask(cells, array)
        yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    parser.add_argument("--output", type=Path, default=RESULTS)
    args = parser.parse_args()
    with threadpool_limits(1):
        rows = list(_rows(args.release))
    print(*rows, sep="\n")
    studies.write_table(rows, args.output / "doa_speed.csv")


if __name__ == "__main__":
    main()

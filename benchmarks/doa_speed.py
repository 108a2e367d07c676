"""How direction finding scales: ``python -m benchmarks.doa_speed``.

Writes book/results/doa_speed.csv, with CPU time on one core and the peak of traced memory.
"""

import argparse
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import RESULTS
from benchmarks.doa_scenes import circular
from pyctrex import doa, studies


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


def _rows():
    rng = np.random.default_rng(1)
    for sensors in (512, 4096, 10_000, 100_000):
        y = doa.ULA(sensors).steering([-20.3, 0.1, 25.7]) @ [10, 10j, -10] + circular(rng, sensors)
        yield {"call": "estimate", "size": sensors, **measure(partial(_on_new_line, y), 3)}
    array = doa.ULA(8)
    for count in (10_000, 100_000):
        cells = draw_cells(rng, count)
        call = partial(doa.estimate_many, cells, array, seed=1)
        yield {"call": "estimate_many", "size": count, **measure(call)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=RESULTS)
    args = parser.parse_args()
    with threadpool_limits(1):
        rows = list(_rows())
    print(*rows, sep="\n")
    studies.write_table(rows, args.output / "doa_speed.csv")


if __name__ == "__main__":
    main()

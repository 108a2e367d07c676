"""Time one job of `benchmarks.shapes` in this process, and print the figures as JSON.

It uses NumPy and pyctrex's public names alone, so that it runs on an older pyctrex too, and on the
same data.
"""

import json
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import pyctrex as px
from pyctrex import doa

Call = Callable[[], object]
_RESPONSES, _CELLS = 12, 10_000


def _noise(rng: np.random.Generator, *shape: int) -> Any:
    return rng.standard_normal((*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def scene(seed: int, n: int, p: int, *, responses: int = 1, rho: float = 0.0) -> tuple[Any, Any]:
    """Return equicorrelated X, and responses with 10 true variables each and an SNR of 1."""
    rng = np.random.default_rng([1, seed])
    X = rng.standard_normal((n, p))
    if rho:
        X = np.sqrt(1 - rho) * X + np.sqrt(rho) * rng.standard_normal((n, 1))
    signals = [
        X[:, rng.choice(p, 10, replace=False)] @ rng.choice([-1, 1], 10) for _ in range(responses)
    ]
    return X, np.column_stack([s + s.std() * rng.standard_normal(n) for s in signals])


def selection(n: int, p: int, seed: int, rho: float = 0.0, **options: Any) -> Call:
    """Prepare a call of `trex` on a `scene`."""
    X, y = scene(seed, n, p, rho=rho)
    return lambda: px.trex(X, y, 0.1, seed=seed, verbose=False, **options)


def _least_squares(seed: int) -> Call:
    X, y = scene(seed, 100_000, 60)
    return lambda: np.linalg.lstsq(X, y)


def complex_response(seed: int) -> Call:
    """Prepare a call of `trex` on a real X and a complex y."""
    X = (rng := np.random.default_rng([1, seed])).standard_normal((300, 1200))
    y = X[:, :10] @ np.exp(2j * np.pi * rng.random(10)) + np.sqrt(10) * _noise(rng, 300)
    return lambda: px.trex(X, y, 0.1, seed=seed, verbose=False)


def _responses(n: int, p: int, seed: int, together: bool) -> Call:
    X, Y = scene(seed, n, p, responses=_RESPONSES)
    rng = np.random.default_rng(seed)  # an int would give all responses the same luck
    if together:
        return lambda: px.trex_many(X, Y, 0.1, seed=rng, verbose=False)
    return lambda: [px.trex(X, y, 0.1, seed=rng, verbose=False) for y in Y.T]


def _line(sensors: int, seed: int) -> Call:
    array, rng = doa.ULA(sensors), np.random.default_rng([1, seed])
    y = array.steering(rng.uniform(-60, 60, 3)).sum(axis=1) + sensors**-0.5 * _noise(rng, sensors)
    return lambda: doa.estimate(y, array, seed=seed)


def _cells(seed: int) -> Call:
    array, rng = doa.ULA(8), np.random.default_rng([1, seed])
    cells = array.steering(rng.uniform(-60, 60, _CELLS)).T + 0.03 * _noise(rng, _CELLS, 8)
    if hasattr(doa, "estimate_many"):
        return lambda: doa.estimate_many(cells, array, seed=seed)
    return lambda: [doa.estimate(cell, array, seed=seed) for cell in cells]


class Job(NamedTuple):
    """Prepares a call for each seed. With ``memory``, a second run of the first one is traced."""

    prepare: Callable[[int], Call]
    seeds: int
    memory: bool = False


JOBS = {
    "tall": Job(partial(selection, 100_000, 60), 3, memory=True),
    "lstsq": Job(_least_squares, 3),
    "plain": Job(partial(selection, 300, 1200), 30),
    "neighbours": Job(partial(selection, 300, 1200, method="trex+DA+NN"), 3),
    "complex y": Job(complex_response, 12),
    "omp": Job(partial(selection, 300, 1200, type="omp"), 12),
    "equicorrelated": Job(partial(selection, 1000, 5000, rho=0.8), 1),
    "independent": Job(partial(selection, 1000, 5000), 4),
    "many small": Job(partial(_responses, 300, 1000, together=True), 1),
    "loop small": Job(partial(_responses, 300, 1000, together=False), 1),
    "many large": Job(partial(_responses, 1000, 100_000, together=True), 1),
    "loop large": Job(partial(_responses, 1000, 100_000, together=False), 1),
    "long line": Job(partial(_line, 4096), 2, memory=True),
    "short line": Job(partial(_line, 512), 8),
    "cells": Job(_cells, 1),
}


def measure(job: Job) -> dict[str, Any]:
    """Return the mean processor seconds, and the peak of allocations in MB, if it is traced."""
    seconds, peak = 0.0, None
    for seed in range(job.seeds):
        call = job.prepare(seed)
        start = time.process_time()
        call()
        seconds += (time.process_time() - start) / job.seeds
    if job.memory:
        call = job.prepare(0)
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
    return {"seconds": seconds, "MB": peak, "version": px.__version__}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Imports and the start of BLAS are not timed.
    for call in (
        selection(100, 50_000, 0),
        selection(30, 20, 0, method="trex+DA+NN"),
        _line(16, 0),
    ):
        call()
    with threadpool_limits(1):
        print(json.dumps(measure(JOBS[sys.argv[1]])))

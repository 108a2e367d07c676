"""Measure how time and memory grow, on hard cases, and with X on disk, sparse or on a cluster.

    python -m benchmarks.scale [PART ...]

Times are processor times on one thread, but for the cluster's, which is by the clock.
Memory is the peak of Python's and NumPy's allocations beyond X, from a second, untimed run.
"""

import multiprocessing
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import pyctrex as px
from benchmarks.timing import (
    TARGET_FDR,
    chosen,
    peak_bytes,
    processor_time,
    quality,
    real_problem,
    save,
    timed,
)
from pyctrex import doa
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._utils.numerics import Array, IntArray, spans

Row = dict[str, Any]
FIELDS = ("part", "case", "seconds", "extra_MB", "passes", "vectors", "gathered", "T", "fdp", "tpp")


def _select(X: Any, y: Array, seed: int, **options: Any) -> px.TRexResult:
    return px.trex(X, y, TARGET_FDR, seed=seed, verbose=False, **options)


def _measure(X: Any, y: Array, support: IntArray, seed: int, **options: Any) -> Row:
    """Time a run, then repeat it to count its memory, its passes over X and the columns read."""
    result, seconds = processor_time(_select, X, y, seed, **options)
    spies = {
        name: mock.patch.object(
            LocalColumns, name, autospec=True, side_effect=vars(LocalColumns)[name]
        )
        for name in ("sketch", "raw")
    }
    extra = peak_bytes(_select, X, y, seed, **options)
    with spies["sketch"] as sketch, spies["raw"] as raw:
        _select(X, y, seed, **options)
    vectors, gathered = (
        [len(call.args[1]) for call in spy.call_args_list if call.args[0].count == X.shape[1]]
        for spy in (sketch, raw)
    )
    fdp, tpp = quality(result.selected, support)
    counts = {"passes": 1 + len(vectors), "vectors": 2 + sum(vectors), "gathered": sum(gathered)}
    return counts | {
        "seconds": seconds,
        "extra_MB": extra / 1e6,
        "T": result.T_stop,
        "fdp": fdp,
        "tpp": tpp,
    }


def _mean(case: str, rows: list[Row]) -> Row:
    means = {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}
    return {"case": case} | means | {"extra_MB": max(row["extra_MB"] for row in rows)}


def _over_seeds(case: str, n: int, p: int, seeds: int, **design: Any) -> Row:
    problems = (real_problem(n, p, seed, **design) for seed in range(seeds))
    return _mean(case, [_measure(d.X, d.y, d.support, seed) for seed, d in enumerate(problems)])


def storage() -> Iterator[Row]:
    """1,000 × 100,000 in each order and precision."""
    forms: dict[str, Callable[[Array], Array]] = {
        "float64, C order (800 MB)": np.ascontiguousarray,
        "float64, Fortran order (800 MB)": np.asfortranarray,
        "float32 (400 MB)": lambda X: X.astype(np.float32),
        "int8 (100 MB)": lambda X: (20 * X).astype(np.int8),
    }
    runs: dict[str, list[Row]] = {name: [] for name in forms}
    for seed in range(3):
        data = real_problem(1000, 100_000, seed)
        for name, form in forms.items():
            runs[name].append(_measure(form(data.X), data.y, data.support, seed))
    yield from (_mean(name, rows) for name, rows in runs.items())


def growth() -> Iterator[Row]:
    """Ten times p, ten times n, and a hundred times the dummies."""
    for n, p in ((500, 10_000), (500, 100_000), (5000, 10_000)):
        yield _over_seeds(f"{n:,} × {p:,}", n, p, 5)
    seconds = {10_000: 0.0, 1_000_000: 0.0}
    for seed in range(10):
        data = real_problem(500, 10_000, seed)
        for L in seconds:
            options: Row = {"T_stop": 10, "num_dummies": L, "seed": seed, "verbose": False}
            seconds[L] += processor_time(px.random_experiments, data.X, data.y, **options)[1] / 10
    yield from ({"case": f"L = {L:,}", "seconds": s, "T": 10} for L, s in seconds.items())


def unlike_rows() -> Iterator[Row]:
    """Unequal weights and groups of four rows at 1,000 × 10,000, and at ten times n or p."""
    for n, p, seeds in ((1000, 10_000, 4), (1000, 100_000, 1), (10_000, 10_000, 1)):
        weights = {"sample_weight": np.random.default_rng(0).uniform(0.1, 1, n)}
        groups = {"row_groups": np.arange(n) // 4}
        calls = {"plain": {}, "weights": weights, "groups": groups, "both": weights | groups}
        runs: dict[str, list[Row]] = {name: [] for name in calls}
        for seed in range(seeds):
            data = real_problem(n, p, seed)
            for name, options in calls.items():
                call = partial(_select, data.X, data.y, seed, **options)
                seconds, extra = processor_time(call)[1], 0 if seed else peak_bytes(call)
                runs[name].append({"seconds": seconds, "extra_MB": extra / 1e6})
        yield from (_mean(f"{name}, {n:,} × {p:,}", rows) for name, rows in runs.items())


def hard() -> Iterator[Row]:
    """Problems of 1,000 × 5,000 with long paths or weak bounds."""
    yield _over_seeds("100 true variables, SNR 5", 1000, 5000, 3, num_true=100, snr=5)
    yield _over_seeds("AR(1) columns, ρ = 0.95", 1000, 5000, 3, design="ar1", rho=0.95)
    yield _over_seeds("nearly noise-free, SNR 1e8", 1000, 5000, 3, snr=1e8)
    yield _over_seeds("noise at rounding level, SNR 1e30", 1000, 5000, 1, snr=1e30)
    data = real_problem(1000, 5000, 0, num_true=100, snr=1e8)
    yield {"case": "nearly noise-free, 100 true"} | _measure(data.X, data.y, data.support, 0)


def grouped() -> Iterator[Row]:
    """GVS at 300 × 1,000, with a response that drives L to 10 p."""
    data = real_problem(300, 1000, 0, num_true=1)
    for kind in ("EN", "IEN"):
        options: Row = {"method": "trex+GVS", "GVS_type": kind, "tFDR": 0.05, "seed": 0}
        result, seconds = processor_time(px.trex, data.X, data.y, **options)
        extra = peak_bytes(px.trex, data.X, data.y, **options)
        case = f"{kind}, L = {result.num_dummies:,}"
        yield {"case": case, "seconds": seconds, "extra_MB": extra / 1e6, "T": result.T_stop}


def _on_columns(call: Callable[..., object], times: int, seed: int) -> Callable[[], object]:
    data = real_problem(500, 10_000 * times, seed, snr=2)
    return partial(call, data.X, data.y, TARGET_FDR, seed=seed, verbose=False)


def _on_cells(times: int, seed: int) -> Callable[[], object]:
    array, rng = doa.ULA(8), np.random.default_rng(seed)
    cells = array.steering(rng.uniform(-60, 60, 10_000 * times)).T
    cells += 0.02 * rng.standard_normal((len(cells), 16)).view(complex)
    return partial(doa.estimate_many, cells, array, seed=seed, verbose=False)


def tenfold() -> Iterator[Row]:
    """Other jobs at their usual size, 500 × 10,000 or 10,000 cells, and at ten times that."""
    covariates = np.random.default_rng(0).standard_normal((500, 10))
    jobs: dict[str, tuple[Callable[[int, int], Callable[[], object]], int]] = {
        "find_signals": (partial(_on_columns, px.find_signals), 3),
        "trex with 10 covariates": (
            partial(_on_columns, partial(px.trex, covariates=covariates)),
            5,
        ),
        "audit, 20 trials": (partial(_on_columns, partial(px.audit, trials=20)), 1),
        "doa.estimate_many": (_on_cells, 1),
    }
    for (name, (prepare, seeds)), times in product(jobs.items(), (1, 10)):
        extra = peak_bytes(prepare(times, 0))
        seconds = np.mean([processor_time(prepare(times, seed))[1] for seed in range(seeds)])
        yield {"case": f"{name} × {times}", "seconds": float(seconds), "extra_MB": extra / 1e6}


def _require_same(results: list[px.TRexResult], expected: list[px.TRexResult]) -> None:
    if any(
        a.selected.tolist() != b.selected.tolist() for a, b in zip(results, expected, strict=True)
    ):
        raise RuntimeError("The selections differ.")


def _from_disk(path: Path, y: Array) -> Row:
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
    threadpool_limits(1)
    return _measure(np.load(path, mmap_mode="r"), y, np.arange(10), 0)


def disk() -> Iterator[Row]:
    """Genotypes of 2,000 × 1,000,000 from a 2 GB file, in a process limited to 1 GB of heap."""
    n, p, rng = 2000, 1_000_000, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        X = np.lib.format.open_memmap(path := Path(folder, "X.npy"), "w+", np.int8, (n, p))
        for rows in spans(n, 50):
            X[rows] = rng.integers(0, 3, X[rows].shape, np.int8)
        X.flush()
        signal = X[:, :10].sum(axis=1)
        y = signal + signal.std() * rng.standard_normal(n)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            row = pool.submit(_from_disk, path, y).result()
        del X
    yield {"case": "2,000 × 1,000,000 int8, memory map (2 GB)"} | row


def sparse_matrix() -> Iterator[Row]:
    """A matrix that would take 16 GB if it were dense."""
    rng = np.random.default_rng(0)
    X = sparse.random_array((10_000, 200_000), density=0.005, format="csc", rng=rng)
    signal = X[:, :10].sum(axis=1)
    y = signal + signal.std() * rng.standard_normal(10_000)
    yield {"case": "10,000 × 200,000 CSC, 0.5% filled (120 MB)"} | _measure(X, y, np.arange(10), 0)


def cluster() -> Iterator[Row]:
    """1,000 × 100,000 in ten blocks on two worker processes."""
    try:
        import dask.array as da
        from distributed import Client, wait
    except ImportError:
        print("cluster: skipped, as the extra 'dask' is not installed")
        return
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        X = da.random.default_rng(0).standard_normal((1000, 100_000), chunks=(-1, 10_000)).persist()
        wait(X)
        local = X.compute()
        y = local[:, :10].sum(axis=1) + np.sqrt(10) * np.random.default_rng(1).standard_normal(1000)
        _select(X[:, :20_000], y, 0)  # the workers import pyctrex
        results, seconds = timed(lambda: [_select(X, y, seed) for seed in range(3)])
    _require_same(results, [_select(local, y, seed) for seed in range(3)])
    yield {"case": "1,000 × 100,000 Dask array, 2 workers", "seconds": seconds / 3}


PARTS = {
    "storage": storage,
    "growth": growth,
    "tenfold": tenfold,
    "rows": unlike_rows,
    "hard": hard,
    "grouped": grouped,
    "disk": disk,
    "sparse": sparse_matrix,
    "cluster": cluster,
}


def main() -> None:
    """Run the chosen parts, and update book/results/scale.csv."""
    parts = chosen(__doc__, PARTS)
    _over_seeds("", 300, 1000, 1)  # imports and BLAS start-up are not timed
    threadpool_limits(1)
    for part in parts:
        if rows := [dict.fromkeys(FIELDS, "") | {"part": part} | row for row in PARTS[part]()]:
            save("scale", rows, key="part")


if __name__ == "__main__":
    main()

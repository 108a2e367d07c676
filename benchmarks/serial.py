"""Measure ``noise="serial"`` and the warning that names it.

    python -m benchmarks.serial [trex] [signals] [gps] [speed] [--trials N] [--jobs N]

``trex`` and ``signals`` run the scenes of serial_scenes.py. ``plain_`` scores are without the
argument, at a target of 0.1; ``named`` is the share of those runs whose warning names it, and
``warned`` the share that still get a warning with it. ``gps`` needs the measured recording.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pyctrex as px
from benchmarks import RESULTS
from benchmarks.serial_scenes import SCENES
from benchmarks.signals import run_signals
from pyctrex._utils.numerics import IntArray
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.options import Options
from pyctrex.selector.selection import select
from pyctrex.studies import monte_carlo, score_selection, write_table

TARGETS = (0.05, 0.1, 0.2)
SERIAL = RowArguments(noise="serial")
DECOYS = 5000
SWEEPS = 48  # of find_signals in the scenes; its default samples longer where it is unsure


def _scores(result: Any, support: IntArray, pattern: str) -> dict[str, float]:
    scores = score_selection(result.selected, support)
    return {pattern.format(key): scores[key] for key in ("fdr", "tpr")[: 1 + (len(support) > 0)]}


def _plain(result: Any, support: IntArray) -> dict[str, float]:
    named = any("noise='serial'" in note for note in result.notes)
    return _scores(result, support, "plain_{}") | {"named": named}


def trex(rng: np.random.Generator, scene: str) -> dict[str, float]:
    """Run `trex` as it is, and with the argument at each target. One filter serves them all."""
    X, y, support = SCENES[scene].draw(rng)
    scores = _plain(px.trex(X, y, 0.1, seed=rng, verbose=False), support)
    problem = open_problem(X, y, Options(), unit_sd=True, rows=SERIAL)
    for target in TARGETS:
        result = select(problem, Options(tFDR=target, verbose=False), rng, (None, np.nan))
        scores |= _scores(result, support, f"{{}}_{target}")
    return scores | {"warned": bool(result.notes)}


def signals(rng: np.random.Generator, scene: str) -> dict[str, float]:
    """Run `find_signals` with the argument, and in a fifth of the trials without it too."""
    X, y, support = SCENES[scene].draw(rng)
    seed, scores = int(rng.integers(2**31)), {}
    for kind, target, found, *_ in run_signals({"X": X, "y": y, "noise": "serial"}, seed, SWEEPS):
        hits = np.array([np.isin(members, support).sum() for members in found])
        prefix = "set_" * kind.endswith("sets")
        scores[f"{prefix}fdr_{target}"] = (hits == 0).sum() / max(len(hits), 1)
        if len(support):
            scores[f"{prefix}tpr_{target}"] = hits.sum() / len(support)
    if seed % 5 == 0:
        scores |= _plain(px.find_signals(X, y, seed=rng, sweeps=SWEEPS, verbose=False), support)
    return scores


def gps() -> list[dict[str, Any]]:
    """Select among the 7 satellites and codes of absent ones, in each of 10 milliseconds."""
    data, rng = px.datasets.fetch_gps(), np.random.default_rng(2026)
    absent = np.setdiff1d(np.arange(1, 33), data.satellites)
    X = px.datasets.gps_replica(
        np.r_[data.satellites, rng.choice(absent, DECOYS)],
        np.r_[data.delays, rng.uniform(0, 1023, DECOYS)],
        np.r_[data.dopplers, rng.uniform(-5000, 5000, DECOYS)],
    )
    rows = []
    for selector in px.ctrex, px.find_signals:
        for noise in None, "serial":
            results = [selector(X, y, noise=noise, seed=rng) for y in data.y.reshape(10, -1)]
            scores = [score_selection(result.selected, np.arange(7)) for result in results]
            rows.append(
                {
                    "selector": selector.__name__,
                    "noise": noise or "white",
                    "false_share": np.mean([own["fdr"] for own in scores]),
                    "satellites": 7 * np.mean([own["tpr"] for own in scores]),
                    "warned": np.mean([bool(result.notes) for result in results]),
                }
            )
    return rows


def speed() -> list[dict[str, Any]]:
    """Time `trex` on white data, and with the argument on the same data after AR(1) 0.9 filters."""
    rows, rng = [], np.random.default_rng(2026)
    for n, p in (1000, 1000), (1000, 10_000), (10_000, 1000), (1000, 100_000), (10_000, 10_000):
        X, noise = rng.normal(size=(n, p)), rng.normal(size=n) * np.sqrt(n / 100)
        slow_X, slow = (lfilter([0.19**0.5], [1, -0.9], own, axis=0) for own in (X, noise))
        calls = {
            "plain": (X, noise, None),
            "noise": (X, slow, "serial"),
            "both": (slow_X, slow, "serial"),
        }
        seconds: dict[str, list[float]] = {name: [] for name in calls}
        for seed in range(3):
            for name, (columns, own, kind) in calls.items():
                y, start = columns[:, :10].sum(axis=1) + own, time.process_time()
                px.trex(columns, y, 0.1, noise=kind, seed=seed, verbose=False)
                seconds[name].append(time.process_time() - start)
        rows.append({"n": n, "p": p} | {name: np.median(own) for name, own in seconds.items()})
    return rows


def main() -> None:
    """Run the chosen parts, and write their tables to book/results/."""
    trials, tables = {"trex": trex, "signals": signals}, {"gps": gps, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(trials | tables))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", px.AssumptionWarning)
    for name in args.parts or trials | tables:
        if name in tables:
            rows = tables[name]()
        else:
            settings = {"scene": [*SCENES]}
            rows = monte_carlo(
                trials[name], settings, trials=args.trials, seed=2026, n_jobs=args.jobs
            ).rows()
        write_table(rows, RESULTS / f"serial_{name}.csv")


if __name__ == "__main__":
    main()

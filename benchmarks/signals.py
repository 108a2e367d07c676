"""FDR, power and time of `find_signals`, beside T-Rex and susieR.

Run ``python -m benchmarks.signals``. It writes book/results/signals.csv, with a row for each scene,
method and target. susieR is left out if it is not installed, and on complex data. With ``--race``
it times `find_signals` and susieR in one short run, and writes signals_speed.csv.
"""

import argparse
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock

import numpy as np

import pyctrex
from benchmarks import RESULTS, row_scenes, signals_susie
from benchmarks.scenes import SCENES
from pyctrex import studies
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.signals import api, discoveries

TARGETS = (0.05, 0.1, 0.2)
ROW_SCENES = {
    f"{prefix}{name}": (scene, prefix != "")
    for name, (scene, _) in row_scenes.SCENES.items()
    for prefix in ("", "complex ")
}
RACE = [*list(SCENES)[:8], *(name for name in SCENES if name.startswith(("HIV", "ribo", "geno")))]
Outcome = tuple[str, float, Sequence[IntArray], float, bool]  # method, target, claims, time, warned


def score(claims: Sequence[IntArray], support: IntArray) -> tuple[float, float, int, int]:
    """Return the FDP and the TPP of some disjoint sets, their number and that of their members."""
    hits = np.array([np.isin(members, support).sum() for members in claims])
    false = (hits == 0).sum() / max(len(claims), 1)
    return false, hits.sum() / max(len(support), 1), len(claims), sum(map(len, claims))


def draw(name: str, trial: int) -> tuple[dict, IntArray]:
    """Return the arguments of one trial, and its true columns."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), trial])
    if name in SCENES:
        X, y, support = SCENES[name](rng)
        return {"X": X, "y": y}, support
    scene, is_complex = ROW_SCENES[name]
    study = scene(rng, is_complex)
    study.fitting.pop("dummy_type", None)
    return study.fitting, study.support[study.support < study.fitting["X"].shape[1]]


def run_signals(arguments: dict, trial: int, sweeps: int | None) -> Iterator[Outcome]:
    """Sample once, for a target of 0.1, and draw the conclusions at every target."""
    with mock.patch.object(api, "conclude", wraps=api.conclude) as conclude:
        start = time.process_time()
        pyctrex.find_signals(**arguments, tFDR=0.1, seed=trial, sweeps=sweeps, verbose=False)
        seconds = time.process_time() - start
    for target in TARGETS:
        design, posterior, _ = conclude.call_args.args
        findings = discoveries.find(posterior.design, posterior.draws, target)
        result = api.conclude(design, posterior._replace(findings=findings), target)
        yield "signals: columns", target, result.selected[:, None], seconds, bool(result.notes)
        yield "signals: sets", target, result.sets, seconds, bool(result.notes)


def run_trex(arguments: dict, trial: int) -> Iterator[Outcome]:
    for kind in "lar", "omp":
        start = time.process_time()
        result = pyctrex.trex(**arguments, tFDR=0.1, type=kind, seed=trial, verbose=False)
        seconds = time.process_time() - start
        yield f"trex: {kind}", 0.1, result.selected[:, None], seconds, bool(result.notes)


def run_susie(X: Array, y: Array, effects: int, cache: Path | None) -> Iterator[Outcome]:
    """Its sets are the 95% credible ones. Its columns may spend the whole target."""
    seconds, likely, probabilities, sets = signals_susie.susie(X, y, effects, cache)
    order = np.argsort(probabilities)[::-1]
    errors = (1 - np.array(probabilities)[order]).cumsum() / np.arange(1, len(order) + 1)
    for target in TARGETS:
        columns = np.array(likely, int)[order[errors <= target]]
        yield "susieR: columns", target, columns[:, None], seconds, False
        yield "susieR: sets", target, sets, seconds, False


def study(name: str, args: argparse.Namespace) -> Iterator[dict]:
    """Run the methods in turn on each trial of a scene, and summarise them."""
    scores = defaultdict(list)
    for trial in range(max(args.trials, args.trex_trials, args.susie_trials)):
        arguments, support = draw(name, trial)
        outcomes = [*run_signals(arguments, trial, args.sweeps)] if trial < args.trials else []
        if trial < args.trex_trials and name in SCENES:
            outcomes += run_trex(arguments, trial)
        real = name in SCENES and not np.iscomplexobj(arguments["y"])
        if trial < args.susie_trials and real and signals_susie.is_installed():
            outcomes += run_susie(*arguments.values(), max(10, 2 * len(support)), args.cache)
        for method, target, claims, *rest in outcomes:
            scores[method, target].append((*score(claims, support), *rest))
    for (method, target), own in scores.items():
        fdr, tpr, found, members, seconds, warned = np.mean(own, axis=0)
        fdr_se, tpr_se = np.std(own, axis=0)[:2] / np.sqrt(max(len(own) - 1, 1))
        figures = {"fdr": fdr, "fdr_se": fdr_se, "tpr": tpr, "tpr_se": tpr_se}
        figures |= {"size": members / (found or 1), "seconds": seconds, "warned": warned}
        row = {"scene": name, "method": method, "target": target, "trials": len(own)}
        yield row | {key: round(float(value), 4) for key, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=[*SCENES, *ROW_SCENES], help="by default all")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--trex-trials", type=int, default=200)
    parser.add_argument("--susie-trials", type=int, default=200)
    parser.add_argument("--sweeps", type=int, help="by default until the findings are stable")
    parser.add_argument("--cache", type=Path, help="a folder that keeps susieR's answers")
    parser.add_argument("--output", type=Path, default=RESULTS / "signals.csv")
    parser.add_argument("--race", action="store_true", help="time both afresh on the main scenes")
    args = parser.parse_args()
    if args.race:
        args.scenes, args.output = RACE, RESULTS / "signals_speed.csv"
        args.trials, args.susie_trials, args.trex_trials, args.cache = 10, 10, 0, None
    warnings.simplefilter("ignore", UserWarning)
    # Rows of an earlier run stay, unless this one measures them again.
    earlier = studies.read_table(args.output) if args.output.exists() else []
    rows = {(row["scene"], row["method"], row["target"]): row for row in earlier}
    for name in args.scenes:
        for row in study(name, args):
            rows[name, row["method"], row["target"]] = row
            print(*row.values(), sep="  ", flush=True)
        studies.write_table(list(rows.values()), args.output)


if __name__ == "__main__":
    main()

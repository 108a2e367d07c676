"""Time the selector beside whichever peers are installed, and score both sides' selections.

    python -m benchmarks.speed [CASE ...] [--seeds N]

For each seed, pyctrex and each peer run once, one after the other, on the same data. Times are
summed over the seeds. The cases on measured data need the folder that PYCTREX_DATA names.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyctrex as px
from benchmarks.peers import NEO, R_CTREX, R_TREXSELECTOR, TREXSELECTOR, VD_SELECTORS, Peer, Timed
from benchmarks.timing import TARGET_FDR, processor_time, quality, real_problem, save, timed
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.datasets.simulated import Dataset, doa_snapshot, sparse_regression
from r_compat.cases import case_data

Data = tuple[Array, Array, IntArray | None]


def _one_product(X: Array, y: Array, tFDR: float, seed: int) -> Timed:
    return np.empty(0, np.intp), float(np.median([timed(np.matmul, y, X)[1] for _ in range(5)]))


PRODUCT = Peer("one product y @ X", False, "NumPy", lambda: np.__version__, _one_product)


@dataclass(frozen=True)
class Case:
    """A problem for each seed, and the peers to run on it."""

    title: str
    data: Callable[[int], Data]
    peers: tuple[Peer, ...]
    seeds: int
    tFDR: float = TARGET_FDR
    replay: bool = False
    measured: bool = False


def _simulated(make: Callable[[int], Dataset]) -> Callable[[int], Data]:
    return lambda seed: ((data := make(seed)).X, data.y, data.support)


def _real(n: int, p: int) -> Callable[[int], Data]:
    return _simulated(lambda seed: real_problem(n, p, seed))


def _measured(**data: str) -> Callable[[int], Data]:
    return lambda _: (*case_data({"data": data}, Path(os.environ["PYCTREX_DATA"])), None)


CASES = {
    "small": Case("real 300 × 1,000", _real(300, 1000), (VD_SELECTORS, TREXSELECTOR, NEO), 40),
    "medium": Case("real 500 × 10,000", _real(500, 10_000), (VD_SELECTORS, NEO), 15),
    "large": Case("real 1,000 × 100,000", _real(1000, 100_000), (PRODUCT, VD_SELECTORS), 3),
    "complex": Case(
        "complex 300 × 1,000", _simulated(lambda seed: sparse_regression(seed=seed)), (R_CTREX,), 3
    ),
    "doa": Case(
        "DOA 80 × 180, 20 dB", _simulated(lambda seed: doa_snapshot(seed=seed)), (R_CTREX,), 4
    ),
    "replay": Case(
        "R replay, real 300 × 1,000", _real(300, 1000), (R_TREXSELECTOR,), 4, replay=True
    ),
    "riboflavin": Case(
        "riboflavin 71 × 4,088",
        _measured(file="riboflavin/riboflavin.RData"),
        (R_TREXSELECTOR,),
        4,
        tFDR=0.2,
        measured=True,
    ),
    "hiv": Case(
        "HIV (ABC) 1,246 × 228",
        _measured(file="hiv/HIV.rda", drug="ABC"),
        (R_TREXSELECTOR,),
        5,
        measured=True,
    ),
}


def _scores(runs: list[Timed], supports: list[IntArray | None], prefix: str) -> dict[str, Any]:
    known = [
        quality(s, truth) for (s, _), truth in zip(runs, supports, strict=True) if truth is not None
    ]
    fdp, tpp = np.mean(known, axis=0) if known else ("", "")
    return {
        f"{prefix}seconds": sum(seconds for _, seconds in runs),
        f"{prefix}selected": np.mean([len(selected) for selected, _ in runs]),
        f"{prefix}fdp": fdp,
        f"{prefix}tpp": tpp,
    }


def compare(case: Case, seeds: int) -> list[dict[str, Any]]:
    """Return one row for each peer that is installed."""
    peers = [peer for peer in case.peers if not peer.missing]
    ours: list[Timed] = []
    processor_seconds = 0.0
    theirs: list[list[Timed]] = [[] for _ in peers]
    supports = []
    for seed in range(seeds):
        X, y, support = case.data(seed)
        supports.append(support)
        stream = px.RRandom(seed) if case.replay else seed
        run = partial(px.trex, X, y, case.tFDR, seed=stream, verbose=False)
        (result, seconds), used = processor_time(timed, run)
        processor_seconds += used
        ours.append((result.selected, seconds))
        for peer, runs in zip(peers, theirs, strict=True):
            runs.append(peer(X, y, case.tFDR, seed))
    own = _scores(ours, supports, "")
    print(f"{case.title}: pyctrex {own}")
    rows = []
    for peer, runs in zip(peers, theirs, strict=True):
        other = _scores(runs, supports, "peer_")
        if peer is PRODUCT:
            other |= dict.fromkeys(("peer_selected", "peer_fdp", "peer_tpp"), "")
        head = {"case": case.title, "peer": peer.name, "version": peer.version, "seeds": seeds}
        row = head | own | other | ({"seconds": processor_seconds} if peer.one_core else {})
        rows.append(row | {"ratio": row["peer_seconds"] / row["seconds"]})
    return rows


def main() -> None:
    """Run the chosen cases, and update book/results/speed.csv."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, help="in place of each case's own number")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no case is named {min(unknown)}")
    warnings.simplefilter("ignore", UserWarning)  # centring erases the DOA grid's 0° column
    px.trex(*CASES["small"].data(99)[:2])  # imports and BLAS start-up are not timed
    for name in args.cases or CASES:
        case = CASES[name]
        for reason in filter(None, (peer.missing for peer in case.peers)):
            print(f"{case.title}: {reason}")
        if case.measured and "PYCTREX_DATA" not in os.environ:
            print(f"{case.title}: skipped, as PYCTREX_DATA is not set")
        elif rows := compare(case, args.seeds or case.seeds):
            save("speed", rows, key=("case", "peer"))


if __name__ == "__main__":
    main()

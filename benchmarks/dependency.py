"""FDR and power of T-Rex, its dependency-aware variants and `find_signals` on correlated designs.

Run ``python -m benchmarks.dependency``; it writes book/results/dependency.csv. Every selector sees
the same data sets. A setting misses its target if its FDR is more than two standard errors above.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import pyctrex as px
from benchmarks import RESULTS
from benchmarks.signals import score
from pyctrex.studies import monte_carlo, sparse_regression, write_table
from pyctrex.studies.tables import format_table

RESULT = RESULTS / "dependency.csv"
PROBLEM = {"n": 100, "p": 200, "num_true": 5, "snr": 2.0, "rho": 0.8, "tFDR": 0.1}
# Each design, and the method for a fixed correlation structure that comes closest to it.
DESIGNS = {"ar1": "trex+DA+AR1", "equi": "trex+DA+equi", "block": "trex+DA+AR1"}


def trial(
    rng: np.random.Generator, field: str, method: str, tFDR: float, **problem: Any
) -> dict[str, float]:
    """Draw one data set and score one selector on it."""
    data = sparse_regression(complex_valued=field == "complex", seed=rng, **problem)
    options = {"tFDR": tFDR, "seed": rng, "verbose": False}
    with warnings.catch_warnings(action="ignore", category=px.AssumptionWarning):
        if method == "find_signals":
            signals = px.find_signals(data.X, data.y, **options)
            lists = {"": signals.selected[:, None], "sets_": signals.sets}
        else:
            lists = {"": px.trex(data.X, data.y, method=method, **options).selected[:, None]}
    scores = {}
    for prefix, claims in lists.items():
        scores[f"{prefix}fdr"], scores[f"{prefix}tpr"] = score(claims, data.support)[:2]
    return scores


def settings() -> list[dict[str, Any]]:
    """Pair each design with plain T-Rex, its closest fixed structure, BT, NN and `find_signals`."""
    return [
        {"field": field, "design": design, "method": method, **PROBLEM}
        for field in ("real", "complex")
        for design, closest in DESIGNS.items()
        for method in ("trex", closest, "trex+DA+BT", "trex+DA+NN", "find_signals")
    ]


def main() -> None:
    """Run the study, write its table and print it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--checkpoint", help="a file from which an interrupted run resumes")
    parser.add_argument("--output", default=RESULT)
    args = parser.parse_args()
    study = monte_carlo(
        trial,
        settings(),
        trials=args.trials,
        seed=args.seed,
        n_jobs=args.jobs,
        checkpoint=args.checkpoint,
    )
    rows = [
        {**row, "misses_target": bool(row["fdr"] > row["tFDR"] + 2 * row["fdr_se"])}
        for row in study.rows()
    ]
    write_table(rows, args.output)
    print(format_table([{k: v for k, v in row.items() if k not in PROBLEM} for row in rows]))


if __name__ == "__main__":
    main()

"""Measure the row arguments and the assumption warnings.

    python -m benchmarks.rows [remedies] [warnings] [audits] [--trials N] [--jobs N]

``remedies`` runs each scene of row_scenes.py with and without its argument. ``warnings`` counts the
warnings on correlated designs, where they are due, and on independent ones, where they are not.
``audits`` audits five data sets of each design, to set beside the FDR that ``warnings`` measures.
"""

import argparse
import warnings

import numpy as np

import pyctrex as px
from benchmarks import RESULTS, row_scenes, scenes
from pyctrex._utils.numerics import IntArray
from pyctrex.datasets.simulated import gaussian
from pyctrex.studies import monte_carlo, write_table

TARGET = 0.1
ROW_SCENES = row_scenes.SCENES | row_scenes.NEEDLESS
_MEASURED = ("HIV", "riboflavin", "genotypes")
DESIGNS = [*scenes.SCENES][:12] + [name for name in scenes.SCENES if name.startswith(_MEASURED)]


def _scores(result: px.TRexResult, support: IntArray, prefix: str = "") -> dict[str, float]:
    hits = np.isin(result.selected, support)
    scores = {f"{prefix}fdr": (~hits).sum() / max(len(hits), 1)}
    return scores | ({f"{prefix}tpr": hits.sum() / len(support)} if len(support) else {})


def remedy(rng: np.random.Generator, scene: str, is_complex: bool) -> dict[str, float]:
    """Select as a user might, and then as the warning advises."""
    make, advice = ROW_SCENES[scene]
    X, y, support, fitting = make(rng, is_complex)
    with warnings.catch_warnings(action="ignore"):
        plain = px.trex(X, y, TARGET, seed=rng, verbose=False)
        mended = px.trex(**fitting, tFDR=TARGET, seed=rng, verbose=False)
    return (
        _scores(plain, support, "plain_")
        | {"named": any(advice in note for note in plain.notes)}
        | _scores(mended, support[support < fitting["X"].shape[1]])
    )


INDEPENDENT = {
    "Gaussian columns": lambda rng, shape: gaussian(rng, shape, False),
    "complex Gaussian columns": lambda rng, shape: gaussian(rng, shape, True),
    "t(3) columns": lambda rng, shape: rng.standard_t(3, shape),
    "common genotypes": lambda rng, shape: rng.binomial(2, rng.uniform(0.05, 0.5, shape[1]), shape),
}


def warning(rng: np.random.Generator, scene: str) -> dict[str, float]:
    """Select on one design, and note which warnings come."""
    if scene in INDEPENDENT:
        X, support = INDEPENDENT[scene](rng, (150, 500)), np.arange(8)
        signal = X[:, support] @ rng.choice([-1, 1], 8)
        y = signal + signal.std() / np.sqrt(2) * gaussian(rng, (150,), np.iscomplexobj(X))
    else:
        X, y, support = scenes.SCENES[scene](rng)
    with warnings.catch_warnings(action="ignore"):
        result = px.trex(X, y, TARGET, seed=rng, verbose=False)
    named = any("find_signals" in note for note in result.notes)
    return _scores(result, support) | {"warned": bool(result.notes), "named": named}


def audited(rng: np.random.Generator, scene: str) -> dict[str, float]:
    """Audit one data set of a design."""
    X, y, _ = scenes.SCENES[scene](rng)
    with warnings.catch_warnings(action="ignore"):
        result = px.audit(X, y, TARGET, trials=40, seed=rng, verbose=False)
    return {name: result[name] for name in ("fdr", "tpr", "num_true", "snr")}


def main() -> None:
    """Run the chosen parts, and write their tables to book/results/."""
    parts = {
        "remedies": (remedy, {"scene": [*ROW_SCENES], "is_complex": [False, True]}),
        "warnings": (warning, {"scene": [*INDEPENDENT, *DESIGNS]}),
        "audits": (audited, {"scene": DESIGNS}),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(parts))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for name in args.parts or parts:
        trials = args.trials // 40 if name == "audits" else args.trials
        study = monte_carlo(
            *parts[name], trials=trials, seed=2026 + (name == "audits"), n_jobs=args.jobs
        )
        rows = study.rows()
        for row, values in zip(rows, study.scores["fdr"], strict=True):
            row |= {"lowest": values.min(), "highest": values.max()} if name == "audits" else {}
        write_table(rows, RESULTS / f"rows_{name}.csv")
        print(study)


if __name__ == "__main__":
    main()

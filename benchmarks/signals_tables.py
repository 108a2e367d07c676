"""FDR and power of `find_signals` with several responses, classes, groups and `min_effect`.

Run ``python -m benchmarks.signals_tables``. It writes book/results/signals_tables.csv, with a row
for each scene and method at a target of 0.1. Findings are counted by the user's own variables. Each
scene is also run on the first ``--remedy-trials`` data sets as one would without the feature.
"""

import argparse
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import pyctrex
from benchmarks import RESULTS
from benchmarks.scenes import correlated, fourier
from benchmarks.signals import score
from pyctrex import studies
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.datasets.simulated import gaussian

TARGET = 0.1
Lists = tuple[IntArray, list[IntArray]]  # the selected variables, and the sets


class Case(NamedTuple):
    """Arguments of `find_signals`, the true variables, and a way to do without the feature."""

    arguments: dict
    support: IntArray
    remedy: tuple[str, Callable[[Callable[..., Lists]], Lists]]


def responses(
    rng: np.random.Generator, design: Callable, r: int, snr: float, true: int = 8
) -> Case:
    """Gaussian effects on each response. Their noise has a correlation of 0.5."""
    X = design(rng)
    draw = partial(gaussian, rng, complex_valued=np.iscomplexobj(X))
    support = rng.choice(X.shape[1], true, replace=False)
    noise = (draw((len(X), r)) + draw((len(X), 1))) / np.sqrt(2)
    Y = X[:, support] @ draw((true, r)) * np.sqrt(snr / max(true, 1)) + noise

    def one_by_one(find: Callable[..., Lists]) -> Lists:
        columns, sets = zip(*(find(X=X, y=y, tFDR=TARGET / r) for y in Y.T), strict=True)
        apart: list[IntArray] = []
        for members in sorted((members for own in sets for members in own), key=len):
            apart += [] if any(np.isin(members, kept).any() for kept in apart) else [members]
        return np.unique(np.concatenate(columns)), apart

    return Case({"X": X, "y": Y}, support, (f"{r} calls at a target of {TARGET / r:g}", one_by_one))


def classes(rng: np.random.Generator, shares: list[float], rho: float = 0.0) -> Case:
    """Five columns mark the second class. If columns correlate, the five cause it instead."""
    X, support = correlated("ar1", rho, 300, 100)(rng), rng.choice(100, 5, replace=False)
    scores = np.log(shares) + rng.gumbel(size=(300, len(shares)))
    scores[:, 1] += 1.2 * X[:, support].sum(axis=1) * (rho > 0)
    codes = scores.argmax(axis=1)
    X[:, support] += 1.5 * (codes == 1)[:, None] * (rho == 0)
    recoded = np.where(codes == 1, len(shares) - 1, codes - (codes > 1))
    remedy = "that class coded as the highest", lambda find: find(X=X, y=recoded)
    return Case({"X": X, "y": codes.astype(str)}, support, remedy)


def factors(rng: np.random.Generator, rare: bool = False, null: int = 0) -> Case:
    """Three of 100 numbers and two factors of 30 levels are true; ``null`` more factors are not.

    With ``rare``, each level is 0.8 times as common as the last, and the noise has t(3) tails.
    """
    X, shares = rng.standard_normal((600, 100)), (0.8 if rare else 1) ** np.arange(30.0)
    codes = rng.choice(30, (600, 2 + null), p=shares / shares.sum())
    y = 0.4 * X[:, :3].sum(axis=1) + (rng.standard_t(3, 600) if rare else rng.standard_normal(600))
    y += rng.standard_normal((30, 2))[codes[:, :2], [0, 1]].sum(axis=1)
    frame = pd.concat([pd.DataFrame(X), pd.DataFrame(codes).astype("category")], axis=1)
    frame.columns = [f"x{j}" for j in range(frame.shape[1])]

    def by_level(find: Callable[..., Lists]) -> Lists:
        coded = pd.get_dummies(frame, drop_first=True, dtype=float)
        return merged(find(X=coded, y=y), np.array([int(s[1:].split("_")[0]) for s in coded]))

    return Case({"X": frame, "y": y}, np.array([0, 1, 2, 100, 101]), ("get_dummies", by_level))


def groups(rng: np.random.Generator) -> Case:
    """Four of 60 groups of five AR(1) 0.8 columns are true, through two columns each."""
    X, support = correlated("ar1", 0.8, 200, 300)(rng), rng.choice(60, 4, replace=False)
    columns = np.concatenate([5 * k + rng.choice(5, 2, replace=False) for k in support])
    y = X[:, columns] @ rng.choice([-0.35, 0.35], len(columns))
    y, labels = y + rng.standard_normal(200), np.arange(300) // 5
    remedy = "single columns", lambda find: merged(find(X=X, y=y), labels)
    return Case({"X": X, "y": y, "column_groups": labels}, support, remedy)


def negligible(rng: np.random.Generator) -> Case:
    """Of 20 real effects among AR(1) 0.5 columns, only those of at least 0.3 are of interest."""
    X, support = correlated("ar1", 0.5, 300, 100)(rng), rng.choice(100, 20, replace=False)
    beta = rng.uniform(-0.6, 0.6, 20)
    y = X[:, support] @ beta + 0.5 * rng.standard_normal(300)
    remedy = "no min_effect", lambda find: find(X=X, y=y)
    return Case({"X": X, "y": y, "min_effect": 0.3}, support[np.abs(beta) >= 0.3], remedy)


def merged(lists: Lists, owners: IntArray) -> Lists:
    """Count findings of columns by the variables that own them."""
    sets = {tuple(np.unique(owners[members])) for members in lists[1]}
    return np.unique(owners[lists[0]]), [np.array(each) for each in sets]


SCENES: dict[str, Callable[[np.random.Generator], Case]] = {
    "10 responses": partial(responses, design=correlated(p=300), r=10, snr=0.15),
    "10 responses, AR(1) 0.9": partial(
        responses, design=correlated("ar1", 0.9, p=300), r=10, snr=0.3
    ),
    "5 snapshots, Fourier 32 x 127": partial(responses, design=fourier(32, 4), r=5, snr=1, true=3),
    "3 classes": partial(classes, shares=[1 / 3] * 3),
    "4 unequal classes, AR(1) 0.8": partial(classes, shares=[0.7, 0.1, 0.17, 0.03], rho=0.8),
    "2 factors of 30 levels": factors,
    "rare levels, t(3) noise, 4 null factors": partial(factors, rare=True, null=4),
    "groups of 5, AR(1) 0.8": groups,
    "negligible effects": negligible,
}


def study(name: str, args: argparse.Namespace) -> Iterator[dict]:
    """Summarise the trials of a scene."""

    def find(**arguments: Array) -> Lists:
        options = {"tFDR": TARGET, "seed": trial, "sweeps": args.sweeps, "verbose": False}
        result = pyctrex.find_signals(**options | arguments)
        owners = arguments.get("column_groups", np.arange(len(result.probability)))
        return merged((result.selected, result.sets), owners)

    scores = defaultdict(list)
    for trial in range(args.trials):
        case = SCENES[name](np.random.default_rng([zlib.crc32(name.encode()), trial]))
        methods = [("find_signals", lambda find, case=case: find(**case.arguments))]
        for method, run in methods + [case.remedy] * (trial < args.remedy_trials):
            start = time.process_time()
            selected, sets = run(find)
            seconds = time.process_time() - start
            both = (score(claims, case.support)[:2] for claims in (selected[:, None], sets))
            scores[method].append([*np.ravel([*both]), seconds])
    for method, own in scores.items():
        names = ["fdr", "tpr", "sets_fdr", "sets_tpr", "seconds"]
        errors = np.std(own, axis=0)[:4] / np.sqrt(max(len(own) - 1, 1))
        figures = np.append(np.mean(own, axis=0), errors).round(4).tolist()
        row = {"scene": name, "method": method, "trials": len(own), "sweeps": args.sweeps}
        yield row | dict(zip(names + [f"{each}_se" for each in names[:4]], figures, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=[*SCENES], help="by default all")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--remedy-trials", type=int, default=200)
    parser.add_argument("--sweeps", type=int, help="by default until the findings are stable")
    parser.add_argument("--output", default=RESULTS / "signals_tables.csv")
    args, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", UserWarning)
    for name in args.scenes:
        for row in study(name, args):
            rows.append(row)
            print(*row.values(), sep="  ", flush=True)
        studies.write_table(rows, args.output)


if __name__ == "__main__":
    main()

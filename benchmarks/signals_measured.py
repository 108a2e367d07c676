"""What `find_signals` finds on the measured riboflavin and HIV responses, and its time at scale.

Run ``python -m benchmarks.signals_measured``. It writes two tables in book/results, at a target of
0.1. signals_findings.csv has a row for each set of seed 1; an HIV set is "listed" if one of its
positions is among Stanford's treatment-selected mutations. signals_seeds.csv compares ten seeds.
With ``--large`` it writes the times at 1,000 × 100,000 to signals_large.csv.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np

import pyctrex
from benchmarks import RESULTS
from benchmarks.scenes import correlated, planted
from pyctrex import datasets, studies
from pyctrex._utils.numerics import Array, BoolArray

TARGET, SEEDS = 0.1, 10


def responses() -> Iterator[tuple[str, object, Array, BoolArray | None]]:
    """Yield each response's name, X, y, and which columns an outside source lists."""
    genes, hiv = datasets.fetch_riboflavin(), datasets.fetch_hiv()
    yield "riboflavin", genes.X, genes.y, None
    for drug in hiv.Y.columns:
        yield f"HIV {drug}", hiv.X, hiv.Y[drug], hiv.listed
    yield "HIV, all five drugs", hiv.X, hiv.Y, hiv.listed


def findings() -> Iterator[dict]:
    """Yield the sets of one seed, each with its columns in the order of X."""
    for name, X, y, listed in responses():
        result = pyctrex.find_signals(X, y, TARGET, seed=1, verbose=False)
        for k in np.argsort([members[0] for members in result.sets]):
            members = result.sets[k]
            yield {
                "response": name,
                "columns": " ".join(result.set_names[k]),
                "probability": round(float(result.set_probability[k]), 3),
                "selected": bool(np.isin(members, result.selected).any()),
                "listed": None if listed is None else bool(listed[members].any()),
            }


def agree(one: pyctrex.SignalsResult, other: pyctrex.SignalsResult) -> bool:
    """Tell whether two results select the same columns, and have sets that overlap in pairs."""
    overlaps = np.array([[np.isin(a, b).any() for a in one.sets] for b in other.sets])
    paired = all((overlaps.sum(axis=axis) == 1).all() for axis in (0, 1))
    return paired and np.array_equal(one.selected, other.selected)


def seeds() -> Iterator[dict]:
    """Count the seeds that give the commonest findings, and those that differ in silence."""
    for name, X, y, listed in responses():
        start = time.process_time()
        runs = [pyctrex.find_signals(X, y, TARGET, seed=k, verbose=False) for k in range(SEEDS)]
        same = np.array([[agree(one, other) for other in runs] for one in runs])
        usual, settled = same.sum(axis=1).argmax(), np.array([each.settled for each in runs])
        sets = runs[usual].sets
        yield {
            "response": name,
            "sets": len(sets),
            "listed": None if listed is None else sum(bool(listed[own].any()) for own in sets),
            "same": int(same[usual].sum()),
            "settled": int(settled.sum()),
            "differ_yet_settled": int((settled & ~same[usual]).sum()),
            "seconds": round((time.process_time() - start) / SEEDS, 2),
        }


def large() -> Iterator[dict]:
    """Yield the CPU seconds of both selectors, on independent and on correlated columns."""
    for design in "independent", "ar1":
        X, y, support = planted(correlated(design, 0.9, 1000, 100_000), 10, 1)(
            np.random.default_rng(1)
        )
        for method in pyctrex.trex, pyctrex.find_signals:
            start = time.process_time()
            selected = method(X, y, TARGET, seed=1, verbose=False).selected
            yield {
                "design": design,
                "method": method.__name__,
                "seconds": round(time.process_time() - start, 2),
                "selected": len(selected),
                "true": int(np.isin(selected, support).sum()),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    warnings.simplefilter("ignore", UserWarning)
    for rows in [large] if parser.parse_args().large else [findings, seeds]:
        studies.write_table(list(rows()), RESULTS / f"signals_{rows.__name__}.csv")


if __name__ == "__main__":
    main()

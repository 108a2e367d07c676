"""What `find_signals` and T-Rex find on the measured riboflavin and HIV responses, and at scale.

Run ``python -m benchmarks.signals_measured`` with PYCTREX_DATA set. It writes
book/results/signals_findings.csv, with a row for each finding at a target of 0.1. An HIV finding is
"listed" if one of its positions is among Stanford's treatment-selected mutations for this class of
drugs, the NRTIs. With ``--large`` it writes the times at 1,000 × 100,000 to signals_large.csv.
"""

import argparse
import json
import re
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pyctrex
from benchmarks import RESULTS
from benchmarks.scenes import DATA, correlated, planted
from pyctrex import studies
from pyctrex._utils.numerics import Array

TARGET = 0.1


def ranked_sets(result: pyctrex.SignalsResult) -> Iterator[tuple[Array, float]]:
    """Yield each set, with its likeliest column first, and its probability."""
    for members, probability in zip(result.sets, result.set_probability, strict=True):
        yield members[np.argsort(-result.probability[members])], probability


def findings(
    X: Array, y: Array, names: list[str], listed: set[int] | None, **rows: object
) -> Iterator[dict]:
    """Yield the findings of each method. ``rows`` are what is known about the rows."""
    result = pyctrex.find_signals(X, y, TARGET, seed=1, sweeps=600, verbose=False)
    rows["sample_weight"] = "auto"
    evened = pyctrex.find_signals(X, y, TARGET, seed=1, sweeps=600, verbose=False, **rows)
    claims = {
        "signals: sets": ranked_sets(result),
        "signals: sets, with row arguments": ranked_sets(evened),
        "signals: columns": (([j], result.probability[j]) for j in result.selected),
    }
    for kind in "lar", "omp":
        selected = pyctrex.trex(X, y, TARGET, type=kind, seed=1, verbose=False).selected
        claims[f"trex: {kind}"] = [([j], None) for j in selected]
    for method, own in claims.items():
        for members, probability in own:
            labels = [names[j] for j in members]
            yield {
                "method": method,
                "columns": " ".join(labels),
                "probability": probability and round(float(probability), 3),
                "settled": (evened if "row" in method else result).settled if probability else None,
                "listed": listed and any(int(re.search(r"\d+", s)[0]) in listed for s in labels),
            }


def measured() -> Iterator[dict]:
    import rdata

    data = rdata.read_rda(Path(DATA, "riboflavin/riboflavin.RData"), constructor_dict={})
    X, y = data["riboflavin"]["x"], np.asarray(data["riboflavin"]["y"])
    batches = [re.search(r"Fbat(\d+)", name)[1] for name in X[X.dims[0]].values.tolist()]
    for row in findings(X.values, y, X[X.dims[1]].values.tolist(), None, row_groups=batches):
        yield {"response": "riboflavin", **row}
    data = rdata.read_rda(Path(DATA, "hiv/HIV.rda"))
    X, Y = data["XX"], data["YY"]
    names = [name.removeprefix("X.") for name in X[X.dims[1]].values.tolist()]
    mutations = json.loads(Path(DATA, "hiv/tsms_hiv1.json").read_text())["NRTI"]
    for drug, y in zip(Y[Y.dims[1]].values.tolist(), Y.values.T, strict=True):
        for row in findings(X.values, y, names, {each["position"] for each in mutations}):
            yield {"response": f"HIV {drug}", **row}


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
    rows, name = (large, "large") if parser.parse_args().large else (measured, "findings")
    warnings.simplefilter("ignore", UserWarning)
    studies.write_table(list(rows()), RESULTS / f"signals_{name}.csv")


if __name__ == "__main__":
    main()

"""Measure the FDR and the power of each pair of options, on data that needs both.

    python -m benchmarks.pairs [--trials N] [--jobs N]

Each option brings its own trouble to a plain regression of 200 rows and 80 columns, four of them
true. Half of the trials are complex. A pair that a selector refuses has ``refused`` 1.
``silent_fdr`` counts only the false picks of runs without a warning.
"""

import argparse
import itertools
import warnings
from typing import Any

import numpy as np
from scipy.signal import lfilter

import pyctrex as px
from benchmarks import RESULTS
from pyctrex._utils.numerics import Array
from pyctrex.datasets.simulated import gaussian
from pyctrex.studies import monte_carlo, score_selection, write_table

N, P, TRUE, TARGET = 200, 80, 4, 0.1
ROWS = ("covariates", "weights", "auto", "row_groups", "serial", "center=False")
TREX = ("permuted", "omp", "GVS", "DA+AR1")


def draw(
    rng: np.random.Generator, needs: tuple[str, ...], is_complex: bool
) -> tuple[Array, Array, dict[str, dict[str, Any]]]:
    """Return X, y, and for each of the ``needs`` the arguments that meet it."""
    both = gaussian(rng, (N, P + 1), is_complex)  # X, and last the noise
    subject, weights = np.arange(N) // 5, 0.98 ** np.arange(N)
    Z = gaussian(rng, (N, 2), is_complex)
    effect = 0.5
    if "permuted" in needs:
        both[:, :P] *= (rng.random((N, P)) < 0.03) / 0.03**0.5
        both[:, P] *= rng.lognormal(size=N) / np.e
    if "DA+AR1" in needs:
        both[:, :P] = lfilter([0.51**0.5], [1, -0.7], both[:, :P])
    if "serial" in needs:
        both = lfilter([0.19**0.5], [1, -0.9], both, axis=0)
    if "row_groups" in needs:
        shared = gaussian(rng, (N // 5, P + 1), is_complex)[subject]
        both, effect = (both + shared * (both != 0)) / 2**0.5, 0.7
    if "auto" in needs:
        both *= np.sqrt(3 / rng.chisquare(3, (N, 1)))
    X = both[:, :P]
    if "covariates" in needs:
        X = X + 3 * Z @ gaussian(rng, (2, P), is_complex)
    y = effect * X[:, :: P // TRUE].sum(axis=1) + both[:, P]
    arguments: dict[str, dict[str, Any]] = {
        "covariates": {"covariates": Z},
        "weights": {"sample_weight": weights},
        "auto": {"sample_weight": "auto"},
        "row_groups": {"row_groups": subject},
        "serial": {"noise": "serial"},
        "center=False": {"center": False},
        "permuted": {"dummy_type": "permuted"},
        "omp": {"type": "omp"},
        "GVS": {"method": "trex+GVS", "max_num_dummies": 4},
        "DA+AR1": {"method": "trex+DA+AR1"},
    }
    return X, y + ("covariates" in needs) * Z.sum(axis=1), {k: arguments[k] for k in needs}


def trial(rng: np.random.Generator, selector: str, first: str, second: str) -> dict[str, float]:
    """Select with both options."""
    X, y, arguments = draw(rng, (first, second), bool(rng.integers(2)))
    select, support = getattr(px, selector), np.arange(0, P, P // TRUE)
    with warnings.catch_warnings(action="ignore"):
        try:
            result = select(
                X, y, TARGET, seed=rng, verbose=False, **arguments[first], **arguments[second]
            )
        except ValueError:
            return {"refused": 1}
    scores = score_selection(result.selected, support)
    silent = scores["fdr"] * (not result.notes)
    return {
        "refused": 0,
        "fdr": scores["fdr"],
        "tpr": scores["tpr"],
        "warned": bool(result.notes),
        "silent_fdr": silent,
    }


def main() -> None:
    """Write book/results/pairs.csv."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    one_argument = {("weights", "auto"), ("GVS", "DA+AR1")}
    settings = [
        {"selector": selector, "first": first, "second": second}
        for selector, options in (("trex", ROWS + TREX), ("find_signals", ROWS))
        for first, second in itertools.combinations(options, 2)
        if (first, second) not in one_argument
    ]
    study = monte_carlo(trial, settings, trials=args.trials, seed=2026, n_jobs=args.jobs)
    write_table(study.rows(), RESULTS / "pairs.csv")
    print(study)


if __name__ == "__main__":
    main()

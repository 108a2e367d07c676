"""Count how often OMP's patience, which ends the search over T early, changes the selection.

    python -m benchmarks.patience

Each run draws a random scene and searches T up to n/2. The same votes are then calibrated again
with patience.
"""

import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.timing import real_problem, save
from pyctrex._utils.numerics import IntArray
from pyctrex.problem.opening import open_problem
from pyctrex.selector.calibration import OMP_PATIENCE, Rule, calibrate
from pyctrex.selector.dummies.augmentation import PlainAugmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options

ROWS, RUNS = 200, 60
DESIGNS = (("independent", 0.0), ("ar1", 0.5), ("ar1", 0.9), ("equi", 0.5), ("equi", 0.8))


class Recorded:
    """Experiments that give a second calibration the votes of the first."""

    def __init__(self, experiments: RandomExperiments) -> None:
        self._experiments, self._num_dummies = experiments, 0
        self._votes: dict[tuple[int, int], IntArray] = {}

    def restart(self, num_dummies: int) -> None:
        self._num_dummies = num_dummies
        if (num_dummies, 1) not in self._votes:
            self._experiments.restart(num_dummies)

    def votes(self, T: int) -> IntArray:
        if (self._num_dummies, T) not in self._votes:
            self._votes[self._num_dummies, T] = self._experiments.votes(T)
        return self._votes[self._num_dummies, T]


def trial(rng: np.random.Generator) -> dict[str, int]:
    """Run one scene both ways."""
    p, true = int(rng.choice([60, 200, 600])), int(rng.choice([3, 10, 30]))
    (design, rho), snr = DESIGNS[rng.integers(len(DESIGNS))], rng.choice([0.5, 2, 20])
    data = real_problem(ROWS, p, int(rng.integers(2**32)), true, snr, design=design, rho=rho)
    options = Options(type="omp")
    problem = open_problem(data.X, data.y, options, unit_sd=True)
    experiments = Recorded(RandomExperiments(PlainAugmentation(problem, options, rng), options.K))
    rule = Rule(rng.choice([0.05, 0.1, 0.2, 0.4]), p, max_stop=ROWS // 2)
    full = calibrate(experiments, rule)
    short = calibrate(experiments, replace(rule, patience=OMP_PATIENCE))
    return {
        "ended_early": int(len(short.surfaces) < len(full.surfaces)),
        "changed": int(not np.array_equal(short.selected, full.selected)),
        "true_in_full": len(np.intersect1d(full.selected, data.support)),
        "true_with_patience": len(np.intersect1d(short.selected, data.support)),
    }


def main() -> None:
    """Update book/results/patience.csv."""
    warnings.simplefilter("ignore", UserWarning)
    rng = np.random.default_rng(0)
    totals: Counter[str] = Counter()
    for _ in range(RUNS):
        totals.update(trial(rng))
    save("patience", [{"rows": ROWS, "runs": RUNS} | totals], key="rows")


if __name__ == "__main__":
    main()

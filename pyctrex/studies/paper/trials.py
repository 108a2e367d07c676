"""One trial of each experiment in the paper.

A trial draws its data before anything else, so all methods see the same data for the same seed.
Its scores are named "method/score".
"""

import numpy as np

from pyctrex import doa
from pyctrex._utils.inputs import quiet
from pyctrex._utils.numerics import IntArray
from pyctrex.datasets.simulated import DOA_GRID, Dataset, doa_snapshot, sparse_regression
from pyctrex.selector.api import ctrex
from pyctrex.studies.baselines.adaptive import PLANS, Stages
from pyctrex.studies.baselines.knockoffs import cknock
from pyctrex.studies.baselines.order import gic_order
from pyctrex.studies.paper.published import AMPLITUDES, TARGET_FDR
from pyctrex.studies.scores import score_selection


def regression_ctrex(rng: np.random.Generator, snr: float) -> dict[str, float]:
    """Run CT-Rex on the complex regression."""
    data = sparse_regression(snr=snr, seed=rng)
    result = ctrex(data.X, data.y, tFDR=TARGET_FDR, seed=rng, verbose=False)
    return _score(data, {"CT-Rex": result.selected})


def regression_baselines(rng: np.random.Generator, snr: float) -> dict[str, float]:
    """Run cKnock on the complex regression."""
    data = sparse_regression(snr=snr, seed=rng)
    result = cknock(data.X, data.y, TARGET_FDR, seed=rng)
    return _score(data, {"cKnock union": result.union, "cKnock intersection": result.intersection})


def doa_ctrex(rng: np.random.Generator, powers: str, snr_db: float) -> dict[str, float]:
    """Run CT-Rex on one array snapshot."""
    data = doa_snapshot(amplitudes=AMPLITUDES[powers], snr_db=snr_db, seed=rng)
    with quiet():  # the paper's grid holds 0°, which centring erases; no source lies there
        result = doa.estimate(
            data.y, doa.ULA(len(data.y)), method="paper", grid=DOA_GRID, tFDR=TARGET_FDR, seed=rng
        )
    return _score(data, {"CT-Rex": np.searchsorted(DOA_GRID, result.angles)})


def doa_baselines(rng: np.random.Generator, powers: str, snr_db: float) -> dict[str, float]:
    """Run SAEN, AEN and ALasso on one array snapshot, with the GIC's number of sources.

    Scores that end in ``_shrunken`` take that number from ``gic_order(refit=False)``.
    """
    data = doa_snapshot(amplitudes=AMPLITUDES[powers], snr_db=snr_db, seed=rng)
    refitted, shrunken = (gic_order(data.X, data.y, refit=refit) for refit in (True, False))
    scores = {}
    for k in {refitted, shrunken}:
        stages = Stages(data.X, data.y, k)
        scores[k] = _score(data, {method: stages.select(method) for method in PLANS})
    return scores[refitted] | {f"{name}_shrunken": v for name, v in scores[shrunken].items()}


def _score(data: Dataset, selections: dict[str, IntArray]) -> dict[str, float]:
    return {
        f"{method}/{score}": value
        for method, selected in selections.items()
        for score, value in score_selection(selected, data.support).items()
    }

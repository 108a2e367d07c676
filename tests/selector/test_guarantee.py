"""Monte Carlo checks of FDR and power together. These are simulations, not proofs."""

import numpy as np
import pytest

import pyctrex as px


def rates(select, true, trials):
    """Return the FDR, its standard error and the TPR; the first `true` variables are true."""
    selections = [select(seed).selected for seed in range(trials)]
    fdp = np.array([(s >= true).sum() / max(len(s), 1) for s in selections])
    found = np.mean([(s < true).sum() for s in selections])
    return fdp.mean(), fdp.std() / np.sqrt(trials), found / max(true, 1)


# On the real design R's TRexSelector has a power of 0.53 and 0.76 (50 runs). The floors are three
# standard errors of this test lower.
@pytest.mark.parametrize(
    ("is_complex", "target", "floor"), [(False, 0.1, 0.43), (False, 0.2, 0.67), (True, 0.1, 0.9)]
)
def test_fdr_and_power(make_data, is_complex, target, floor):
    def select(seed):
        return px.trex(
            *make_data(120, 200, 8, 2, is_complex=is_complex, seed=seed), target, seed=seed
        )

    fdr, _, power = rates(select, 8, 60)
    assert fdr <= target
    assert power >= floor


def test_pure_noise(make_data, is_complex):
    def select(seed):
        return px.trex(*make_data(60, 100, 0, is_complex=is_complex, seed=seed), 0.1, seed=seed)

    fdr, error, _ = rates(select, 0, 150)
    assert fdr <= 0.1 + 2 * error


@pytest.mark.parametrize(
    "kind", ["X + 0j", "real X, complex y", "circular uniform", "lasso", "omp"]
)
def test_other_kinds_of_dummies(make_data, kind):
    def select(seed):
        X, y = make_data(80, 100, 6, is_complex=kind == "circular uniform", seed=seed)
        options = {"tFDR": 0.1, "K": 10, "seed": seed}
        if kind == "X + 0j":
            return px.trex(X + 0j, y + 0j, **options)
        if kind == "real X, complex y":
            return px.trex(X, y + 0.5j * np.random.default_rng(seed).normal(size=80), **options)
        if kind in ("lasso", "omp"):
            return px.trex(X, y, type=kind, **options)
        return px.ctrex(X, y, dummy_type="Complex Circular Uniform", **options)

    fdr, _, power = rates(select, 6, 25)
    assert fdr <= 0.1
    assert power >= 0.8

"""The laws that stand in for dummy vectors, against dummy vectors."""

import numpy as np
import pytest
from scipy import stats

from pyctrex.doa.pvalues import chance_to_beat


def explained(rng, residual, shape):
    dummies = rng.normal(size=(*shape, len(residual), 2)) @ [1, 1j]
    return (np.abs(dummies.conj() @ residual) ** 2).sum(-1) / (np.abs(dummies) ** 2).sum(-1)


@pytest.mark.parametrize("snapshots", [1, 3, 9])
def test_p_values_of_explicit_dummies_are_uniform(snapshots):
    rng = np.random.default_rng(1)
    residual = rng.normal(size=(6, snapshots, 2)) @ [1, 1j] * np.arange(1, snapshots + 1)
    spectrum = np.linalg.svd(residual, compute_uv=False) ** 2
    gains = explained(rng, residual, (3000,))
    right, wrong = (chance_to_beat(gains, spectrum, m) for m in (6, 7))
    assert stats.kstest(right, "uniform").pvalue > 0.001
    assert stats.kstest(wrong, "uniform").pvalue < 0.001


def test_tiny_chances_keep_their_digits():
    expected = stats.beta.sf(0.9, 10, 70)
    assert chance_to_beat(0.9, np.ones(10), 80) == pytest.approx(expected, rel=1e-9, abs=0)

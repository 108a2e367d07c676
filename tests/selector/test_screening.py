import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyctrex as px


def test_estimate_bounds_the_fdr_with_power(make_data, is_complex):
    by_vote, by_bootstrap = [], []
    for seed in range(60):
        X, y = make_data(100, 150, 6, is_complex=is_complex, seed=seed)
        result = px.screen_trex(X, y, bootstrap=True, R=200, seed=seed)
        by_vote.append(np.flatnonzero(result.Phi > 0.5))
        by_bootstrap.append(result.selected)
        assert len(result.selected) <= len(by_vote[-1])
        assert result.FDR_estimate == (1 / len(result.selected) if len(result.selected) else 0)
        assert 0 <= result.conf_level <= 1
    plain = px.screen_trex(X, y, seed=seed)
    assert_array_equal(plain.selected, by_vote[-1])
    assert plain.FDR_estimate == 1 / len(plain.selected)
    assert np.isnan(plain.conf_level)
    # R's bootstrap, too, selects nothing in about a sixth of such runs.
    for selections, power in ((by_vote, 0.95), (by_bootstrap, 0.7)):
        false = [np.sum(s >= 6) / max(len(s), 1) for s in selections]
        estimates = [1 / len(s) if len(s) else 0 for s in selections]
        assert np.mean(false) <= np.mean(estimates) + 2 * stats.sem(false)
        assert np.mean([np.sum(s < 6) / 6 for s in selections]) >= power


def test_lazy_dummy_coefficients_have_the_explicit_law(make_data, is_complex):
    X, y = make_data(20, 40, is_complex=is_complex)
    samples = []
    for dummies in ("lazy", "explicit"):
        betas = px.screen_trex(X, y, K=600, dummies=dummies, seed=0).dummy_beta_mat
        assert_array_equal((betas != 0).sum(axis=1), 1)
        assert stats.chisquare((betas != 0).sum(axis=0)).pvalue > 1e-3
        samples.append(betas.sum(axis=1))
    for view in (np.abs, np.real):
        assert stats.ks_2samp(*map(view, samples)).pvalue > 1e-3


@pytest.mark.parametrize("method", ["trex", "trex+GVS", "trex+DA+AR1", "trex+DA+equi"])
def test_coefficients_follow_the_unit_of_y_and_not_of_X(make_data, is_complex, method):
    X, y = make_data(50, 30, is_complex=is_complex, rho=0.3)
    options = {"method": method, "K": 5, "seed": 1, "bootstrap": True}
    result, scaled = px.screen_trex(X, y, **options), px.screen_trex(7 * X, -1e200 * y, **options)
    assert_allclose(scaled.beta_mat, -1e200 * result.beta_mat)
    assert_allclose(scaled.Phi, result.Phi)
    assert_array_equal(scaled.selected, result.selected)


def test_bootstrap_without_any_dummy_keeps_the_vote(make_data):
    X, _ = make_data(50, 30)
    assert_array_equal(px.screen_trex(X, X[:, 4], bootstrap=True, seed=1).selected, [4])

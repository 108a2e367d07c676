"""The fast engine agrees with the paper's algorithm on the same dummies."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px
from pyctrex import reference
from pyctrex.selector import selection


@pytest.mark.parametrize("rho", [0, 0.8])
def test_model_follows_algorithm_1(make_data, is_complex, rho):
    X, y = make_data(30, 90, is_complex=is_complex, rho=rho)
    X, y = reference.standardise(X), y - y.mean()
    model, path = px.tlars_model(X, y, 40), reference.ct_lars(X, y, 40)
    for T in range(1, 31):  # the path ends on the way
        assert_allclose(px.tlars(model, T).get_beta(), next(path), atol=1e-7)
    assert model.get_num_active_dummies() < 30


def test_lazy_experiments_follow_algorithm_1(make_data, is_complex):
    X, y = make_data(40, 900, is_complex=is_complex, rho=0.5)
    X, y = reference.standardise(X), y - y.mean()
    result = px.random_experiments(X, y, K=3, T_stop=4, seed=1)
    for betas, model in zip(result.rand_exp_last_betas_mat, result.lars_state_list, strict=True):
        path = reference.ct_lars(model.get_all()["X"], y, 900)
        assert_allclose(betas, [next(path) for _ in range(4)][-1][:900], atol=1e-8)


@pytest.mark.parametrize(
    ("n", "p", "true", "alpha", "K"),
    [(50, 40, 5, 0.2, 10), (40, 25, 3, 0.1, 7), (60, 12, 8, 0.3, 8), (30, 30, 0, 0.2, 6)],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_selector_equals_the_reference(
    make_data, monkeypatch, is_complex, n, p, true, alpha, K, seed
):
    # RRandom hands both the same dummies. R's tie-break, which it also brings, is no part of it.
    rule = selection.Rule
    monkeypatch.setattr(selection, "Rule", lambda **own: rule(**own | {"replay_r": False}))
    X, y = make_data(n, p, true, 0.5, is_complex=is_complex, seed=seed)
    stream = px.RRandom(seed)
    plain = reference.ct_rex(X, y, alpha, K, lambda L: px.add_dummies(X, L, seed=stream)[:, p:])
    fast = px.trex(X, y, alpha, K=K, seed=px.RRandom(seed))
    assert fast.num_dummies == plain.L
    assert_allclose(fast.Phi_mat, plain.Phi[1:], atol=1e-12)
    estimates = [
        [reference.estimate_fdp(plain.Phi[: T + 1], plain.L, v) for v in fast.V]
        for T in range(1, fast.T_stop + 1)
    ]
    assert_allclose(fast.FDP_hat_mat, estimates, atol=1e-10)
    assert_array_equal(fast.selected, plain.selected)
    assert len(set(fast.selected) & set(range(true))) >= true / 2

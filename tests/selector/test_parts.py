import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px

FORMS = {
    "as it is": lambda result: result.lars_state_list,
    "models": lambda result: list(result.lars_state_list),
    "states": lambda result: [model.get_all() for model in result.lars_state_list],
    "pickle": lambda result: pickle.loads(pickle.dumps(result)).lars_state_list,
}
GVS = {"method": "trex+GVS", "GVS_type": "IEN", "corr_max": 0.4, "lambda_2_lars": 2.0}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{"type": "lasso"}, GVS], ids=["lasso", "GVS"])
def test_resuming_keeps_the_options_can_go_back_and_changes_nothing(make_data, form, options):
    X, y = make_data(30, 20, rho=0.7)
    states = FORMS[form](px.random_experiments(X, y, K=3, T_stop=5, seed=1, **options))
    before = pickle.dumps(states)
    for T in (8, 2):
        resumed = px.random_experiments(X, y, K=3, T_stop=T, lars_state_list=states)
        whole = px.random_experiments(X, y, K=3, T_stop=T, seed=1, **options)
        assert_array_equal(resumed.Phi, whole.Phi)
        assert_allclose(resumed.rand_exp_last_betas_mat, whole.rand_exp_last_betas_mat, atol=1e-6)
        assert {name: resumed[name] for name in [*options, "seed"]} == options | {"seed": 1}
        assert {model.get_num_active_dummies() for model in resumed.lars_state_list} == {T}
    assert pickle.dumps(states) == before
    with pytest.warns(UserWarning, match="corr_max=0.9 is ignored"):
        px.random_experiments(X, y, K=3, T_stop=2, lars_state_list=states, corr_max=0.9)


@pytest.mark.parametrize("kind", ["EN", "IEN"])
def test_states_without_an_origin_still_tell_their_method(make_data, kind):
    X, y = make_data(30, 20)
    first = px.random_experiments(X, y, K=2, seed=1, **GVS | {"GVS_type": kind})
    states = [{k: v for k, v in state.items() if k != "origin"} for state in FORMS["states"](first)]
    resumed = px.random_experiments(X, y, K=2, T_stop=2, lars_state_list=states)
    assert (resumed.method, resumed.GVS_type) == ("trex+GVS", kind)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_continuing_experiments_equals_one_go(make_data, is_complex, form, dummies):
    X, y = make_data(40, 50, is_complex=is_complex)
    options = {"K": 5, "seed": 1, "dummy_coef": True, "dummies": dummies}
    first = px.random_experiments(X, y, T_stop=2, **options)
    states = FORMS[form](first)
    more = px.random_experiments(X, y, T_stop=6, lars_state_list=states, **options)
    whole = px.random_experiments(X, y, T_stop=6, **options)
    for field in ("phi_T_mat", "Phi", "rand_exp_last_betas_mat", "dummy_rand_exp_last_betas_mat"):
        assert_allclose(more[field], whole[field], atol=1e-9)
    assert_array_equal(first.phi_T_mat, whole.phi_T_mat[:, :2])
    assert_array_equal((whole.dummy_rand_exp_last_betas_mat != 0).sum(axis=1), 6)


def test_any_number_of_lazy_dummies_can_be_reported(make_data):
    result = px.random_experiments(*make_data(600, 20), num_dummies=10**11, T_stop=2, seed=1)
    assert_array_equal(result.Phi, np.arange(20) < 3)


def test_states_of_other_data_are_refused(make_data):
    X, y = make_data(20, 10)
    states = px.random_experiments(X, y, seed=1).lars_state_list
    with pytest.raises(ValueError, match="for 10 variables"):
        px.random_experiments(X[:, :5], y, T_stop=2, lars_state_list=states)


@pytest.mark.parametrize("options", [{}, {"intercept": True}, {"standardize": False}], ids=str)
def test_lm_dummy_is_tlars_on_added_dummies(make_data, is_complex, options):
    X, y = make_data(30, 20, is_complex=is_complex)
    X, y = 2 * X + 1, y + 3
    model = px.lm_dummy(X, y, num_dummies=35, seed=px.RRandom(2), **options)
    assert px.lm_dummy(X, y, model, T_stop=4) is model
    expected = px.tlars_model(px.add_dummies(X, 35, seed=px.RRandom(2)), y, 35, **options)
    assert_allclose(model.get_beta_path(), px.tlars(expected, 4).get_beta_path(), atol=1e-10)
    assert_allclose(model.get_meanX(), expected.get_meanX(), atol=1e-12)


@pytest.mark.parametrize("law", ["Complex Gaussian", "Complex Circular Uniform"])
def test_complex_dummies_are_circular_with_unit_variance(make_data, law):
    X, _ = make_data(200, 3, is_complex=True)
    both = px.add_dummies(X, 200, dummy_type=law, seed=0)
    assert_array_equal(both[:, :3], X)
    assert np.mean(np.abs(both[:, 3:]) ** 2) == pytest.approx(1, abs=0.02)
    assert abs(np.mean(both[:, 3:] ** 2)) < 0.02
    assert np.allclose(np.abs(both[:, 3:]), 1) == law.endswith("Uniform")


def test_scores():
    assert (px.FDP([0, 0], [1, 0]), px.TPP([1, 0], [0, 0])) == (0, 0)
    assert px.FDP([1j, True, 1e-20, 3], [1, 0, 0, 0]) == pytest.approx(2 / 3)
    assert px.TPP([1, 0, 0], [1, 1j, 0]) == 0.5


def test_scores_from_indices():
    assert px.FDP(selected_vars=[1, 2, 3, 4, 5], true_actives=[6, 7, 8, 9, 10]) == 1
    assert px.TPP(selected_vars=[0, 9], true_actives={0, 1, 2, 3}) == 0.25
    assert px.FDP(selected_vars=[], true_actives=[1]) == px.TPP(selected_vars=[1], true_actives=[])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("score", [px.FDP, px.TPP])
def test_scores_notice_the_other_form(score):
    with pytest.warns(UserWarning, match="look like indices.*selected_vars="):
        assert score([1, 2, 3, 4, 5], [6, 7, 8, 9, 10]) == (score is px.TPP)
    with pytest.warns(UserWarning, match="looks like coefficients"):
        score(selected_vars=[1, 0, 0], true_actives=[1, 1, 0])
    with pytest.raises(ValueError, match="selected_vars="):
        score([1, 2], [1, 2, 3])
    with pytest.raises(ValueError, match="must hold indices"):
        score(selected_vars=[0.5, 0], true_actives=[1])
    with pytest.raises(TypeError, match="either"):
        score([1, 0], true_actives=[1])
    assert score([1, 0], [0, 1]) == score([0, 0, 3], [5, 5, 0]) == (score is px.FDP)

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px


@pytest.mark.parametrize(
    "options", [{}, {"method": "ctrex+GVS"}, {"method": "ctrex+GVS", "gvs_type": "cIEN"}], ids=str
)
def test_continuing_equals_one_go(make_data, options):
    X, y = make_data(30, 20, is_complex=True, rho=0.6)
    X = X * np.arange(1, 21)
    first, whole = (px.complex_random_experiments(X, y, 3, T, seed=1, **options) for T in (1, 4))
    learners = pickle.loads(pickle.dumps(first)).ctlars_learner_lst
    more = px.complex_random_experiments(X, y, 3, 4, ctlars_learner_lst=learners)
    assert more.method == options.get("method", "ctrex")
    assert_array_equal(more.phi_T_mat, whole.phi_T_mat)
    betas = [learner.get_beta_hat()[:20] for learner in more.ctlars_learner_lst]
    assert_allclose(whole.rand_exp_last_betas_mat, betas, atol=1e-6)
    assert [len(learner.get_active_dummies()) for learner in learners] == [1, 1, 1]


def test_generated_data_has_the_moments_and_the_snr_asked_for():
    data = px.generate_ccg_data(4000, 6, 1, 2, -3, 0.5, snr_is_linear=False, snr_val_db=7, seed=0)
    parts = np.array([data.X.real.ravel(), data.X.imag.ravel()])
    assert_allclose([parts.mean(axis=1), parts.std(axis=1)], [[1, -3], [2, 0.5]], atol=0.05)
    signal = data.X[:, data.support - 1].sum(axis=1) * (1 + 1j)
    snr = np.linalg.norm(signal) ** 2 / np.linalg.norm(data.y - signal) ** 2
    assert snr == pytest.approx(10**0.7, rel=0.06)
    assert data.snr_linear == 10**0.7


def test_the_simulation_stops_at_the_values_of_t_vec_and_obeys_its_seed():
    def simulate(T_vec, seed=0):
        return px.simulate_model_TPR_FDR(T_vec, MC=12, n=50, seed=seed)

    assert simulate([20]).FDR[0] > 0.7 > 0.4 > simulate([1]).FDR[0]
    assert not np.array_equal(simulate([5]).FDP, simulate([5], seed=1).FDP)
    with pytest.raises(ValueError, match="T_vec"):
        simulate([1, 0])

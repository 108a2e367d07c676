import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px


@pytest.fixture
def data(make_data):
    X, y = make_data(12, 30, is_complex=True)
    return 3 * X + 2, y + 1j


@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize("standardize", [True, False])
def test_standardize_alone_decides_on_centring(data, has_intercept, standardize):
    X, y = data
    learner = px.ctlars(X, y, has_intercept, standardize, num_dummies=15)
    learner.execute_clars_step(2)
    x = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1) if standardize else X
    model = px.tlars(px.tlars_model(x, y - standardize * y.mean(), 15, standardize=False), 2)
    assert_allclose(learner.x, x)
    assert_array_equal(learner.get_active_set(), model.get_actions())
    assert_allclose(learner.get_beta_history(), model.get_beta_path()[1:].T, atol=1e-12)
    assert_allclose(np.linalg.norm(learner.y - learner.get_y_hat()) ** 2, learner.get_ssr()[-1])
    assert (learner.get_n(), learner.get_p(), learner.get_num_dummies()) == (12, 15, 15)

    learner.execute_clars_step(99)
    assert len(learner.get_active_set()) == 12 - (has_intercept or standardize)


def test_by_default_every_column_is_a_dummy_and_a_copy_goes_on_alone(data):
    learner = px.ctlars(*data)
    learner.execute_clars_step(2)
    for twin in (learner.clone(), pickle.loads(pickle.dumps(learner))):
        twin.execute_clars_step(4)
        assert len(twin.get_active_dummies()) == 4
    assert (learner.get_p(), len(learner.get_active_set())) == (0, 2)


def test_bad_arguments_are_named(data):
    with pytest.raises(ValueError, match="num_dummies"):
        px.ctlars(*data, num_dummies=31)
    with pytest.raises(ValueError, match="t_stop"):
        px.ctlars(*data).execute_clars_step(0)

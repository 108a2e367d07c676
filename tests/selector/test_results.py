import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import pyctrex as px


@pytest.fixture
def data(make_data, is_complex):
    X, y = make_data(80, 50, 4, is_complex=is_complex)
    return 3 * X + 2, y - 7


def test_fields_have_the_shapes_of_R(data):
    result = px.trex(*data, seed=1)
    T = result["T_stop"]
    assert result.FDP_hat_mat.shape == (T, 11)
    assert result.R_mat.shape == (T - 1, 11)
    assert result.Phi_mat.shape == result.phi_T_mat.T.shape == (T, 50)
    assert_array_equal(np.flatnonzero(result.selected_var), result.selected)
    assert np.isnan([result.rho_thresh, result.cor_coef]).all()
    gridded = px.trex(*data, method="trex+DA+NN", hc_grid_length=5, seed=1)
    T = gridded.T_stop
    assert gridded.FDP_hat_array_BT.shape == (T, 11, 5)
    assert gridded.Phi_array_BT.shape == (T, 50, 5)
    assert gridded.phi_T_array_BT.shape == (50, T, 5)
    assert "R_mat" not in gridded


def test_coefficients_are_least_squares_on_the_scale_of_the_data(data):
    X, y = data
    result = px.trex(X, y, seed=1)
    expected = np.linalg.lstsq(np.column_stack([X[:, result.selected], np.ones(80)]), y)[0]
    assert_allclose([*result.coef, result.intercept], expected)


@pytest.mark.parametrize("select", [px.trex, px.screen_trex])
def test_result_is_frozen_and_survives_pickling(data, select):
    result = select(*data, seed=1)
    with pytest.raises(AttributeError, match="frozen"):
        result.selected = None
    with pytest.raises(AttributeError, match=r"only.*selected_var"):
        _ = result.selected_vars
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert_equal(dict(twin), dict(result))
    with pytest.raises(ValueError, match="format version 99"):
        copy.copy(result).__setstate__(result.__getstate__() | {"version": 99})


def test_display_lists_names_and_escapes_them(data):
    pd = pytest.importorskip("pandas")
    result = px.trex(pd.DataFrame(data[0]).rename(columns={0: "<b>"}), data[1], seed=1)
    assert repr(result) == repr(result.summary())
    assert "<b>" in repr(result)
    assert "<td>&lt;b&gt;</td>" in result._repr_html_()


def test_empty_selection_says_why(make_data):
    X, y = make_data(60, 30, 1, 0.5)
    result = px.trex(X, y, tFDR=0.001, seed=1)
    assert (result.selected.size, result.T_chosen) == (0, None)
    assert np.isnan(result.v_thresh)
    assert "no set of variables meets the target" in result.summary()
    unrelated = y - (ones := np.column_stack([X, np.ones(60)])) @ np.linalg.lstsq(ones, y)[0]
    assert "no variable stood out" in px.screen_trex(X, unrelated, seed=1).summary()


def test_empty_selection_names_the_dependency_penalty(make_data):
    X, y = make_data(60, 30, 3, 0.5)
    assert set(px.trex(X, y, 0.2, seed=1).selected) >= {0, 1, 2}
    for target in (0.001, 0.05):
        summary = px.trex(X, y, target, method="trex+DA+NN", seed=1).summary()
        assert "Nothing is selected because" in summary
        assert "no correlated neighbour" in summary
        assert "Use method='trex' for independent columns" in summary

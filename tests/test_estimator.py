import importlib
import inspect
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

import pyctrex as px
from pyctrex.datasets.simulated import sparse_regression
from pyctrex.io import Table

NAMES = [f"v{j}" for j in range(30)]


@pytest.fixture(params=[False, True], ids=["real", "complex"])
def data(request):
    return sparse_regression(80, 30, 3, snr=20, complex_valued=request.param, seed=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@estimator_checks.parametrize_with_checks(
    [px.TRexSelector(), px.TRexSelector(method="signals")],
    expected_failed_checks=lambda estimator: estimator.expected_failed_checks,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
    ],
)
def test_data_frame_checks(check):
    check("TRexSelector", px.TRexSelector(K=2, max_num_dummies=1, random_state=0))


def test_a_weight_of_zero_drops_a_row_and_equal_weights_change_nothing(make_data):
    (X, y), kept = make_data(90, 30), np.arange(90) % 3 > 0
    weighted = px.TRexSelector(seed=1).fit(X, y + 50 * ~kept * X[:, 9], sample_weight=4 * kept)
    assert weighted.support_[:3].all()
    assert_allclose(weighted.scores_, px.TRexSelector(seed=1).fit(X[kept], y[kept]).scores_)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, np.ndarray.tolist])
def test_selects_what_trex_selects(data, kind):
    selected = px.trex(data.X, data.y, tFDR=0.1, seed=3).selected
    assert set(data.support) <= set(selected)
    selector = clone(px.TRexSelector(0.1, random_state=3)).fit(kind(data.X), data.y)
    assert_array_equal(selector.get_support(indices=True), selected)
    reduced = selector.transform(kind(data.X))
    assert_array_equal(sparse.csr_array(reduced).toarray(), data.X[:, selected])
    restored = sparse.csr_array(selector.inverse_transform(reduced)).toarray()
    assert_array_equal(restored, data.X * selector.get_support())


def test_takes_the_options_of_trex_with_their_defaults():
    options = inspect.signature(px.trex).parameters
    of_fit = ("X", "y", "covariates", "sample_weight", "row_groups")
    defaults = {name: option.default for name, option in options.items() if name not in of_fit}
    own = {"verbose": False, "random_state": None, "one_per_set": False}
    own |= {"column_groups": None, "min_effect": None}
    assert px.TRexSelector().get_params() == defaults | own


def test_names_and_set_output(data):
    frame = pd.DataFrame(data.X, columns=NAMES, index=range(100, 180))
    selector = px.TRexSelector(seed=1).set_output(transform="pandas")
    reduced = selector.fit_transform(frame, pd.Series(data.y))
    names = list(selector.result_.selected_names)
    assert selector.get_feature_names_out().tolist() == names
    pd.testing.assert_frame_equal(reduced, frame[names])
    with pytest.raises(ValueError, match="feature names"):
        selector.transform(frame[NAMES[::-1]])


def test_a_table_from_a_file(data, tmp_path):
    pd.DataFrame(data.X, columns=NAMES).assign(y=data.y).to_csv(tmp_path / "d.csv")
    table = px.read_data(tmp_path / "d.csv")
    X, y = table.split("y")
    selector = px.TRexSelector(seed=1)
    assert_array_equal(selector.fit_transform(X, y), data.X[:, selector.get_support()])
    assert {NAMES[j] for j in data.support} <= set(selector.get_feature_names_out())
    with pytest.raises(ValueError, match="columns"):
        selector.transform(table)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_a_table_in_cross_validation(kind):
    data = sparse_regression(80, 30, 3, snr=20, complex_valued=False, seed=0)
    X, y = Table(kind(data.X), "X.csv", tuple(NAMES)), Table(data.y, "y.csv")
    pipeline = make_pipeline(px.TRexSelector(seed=1), LinearRegression())
    scores = cross_val_score(pipeline, X, y, cv=2, error_score="raise")
    assert_allclose(scores, cross_val_score(pipeline, data.X, data.y, cv=2), rtol=1e-4)
    assert scores.min() > 0.8


def test_a_dask_array(data):
    X = pytest.importorskip("dask.array").from_array(data.X, chunks=(80, 10))
    selector = px.TRexSelector(seed=1).fit(X, data.y)
    assert selector.support_[data.support].all()
    reduced = selector.transform(X)
    assert_array_equal(reduced, data.X[:, selector.support_], strict=True)
    assert_array_equal(selector.inverse_transform(X[:, selector.support_]), X * selector.support_)
    with pytest.raises(ValueError, match="NaN"):
        selector.transform(X * np.nan)


def test_labels_of_frames_are_checked(data):
    X, y = pd.DataFrame(data.X), pd.Series(data.y)
    with pytest.raises(ValueError, match="different orders"):
        px.TRexSelector().fit(X, y[::-1])
    codes = pd.Categorical(np.arange(80) % 3)
    for inputs in [(X, codes), (X.rename(columns=str).assign(site=codes), y)]:
        with pytest.raises(TypeError, match="categorical"):
            px.TRexSelector().fit(*inputs)


def test_pipeline(is_complex):
    # Complex columns explain only half of a real part, so it takes more rows to find them.
    data = sparse_regression(300, 30, 3, snr=20, complex_valued=is_complex, seed=0)
    parts = FunctionTransformer(lambda X: np.c_[X.real, X.imag])
    pipeline = make_pipeline(px.TRexSelector(seed=1), parts, LinearRegression())
    assert cross_val_score(pipeline, data.X, data.y.real, cv=2).min() > 0.8


def test_metadata_reach_the_selector_only_on_request(make_data):
    (X, y), age, groups = make_data(90, 12, sigma=0.2), np.arange(90.0), np.arange(90) // 3
    with config_context(enable_metadata_routing=True):
        selector = px.TRexSelector(0.3, K=6, seed=1).set_fit_request(covariates=True)
        pipeline = make_pipeline(selector, LinearRegression())
        pipeline.fit(X, y + 2 * age, covariates=age)
        assert_allclose(selector.result_.covariate_coef, 2, rtol=0.01)
        with pytest.warns(UserWarning, match="Support for groups"):
            scores = cross_val_score(pipeline, X, y, cv=GroupKFold(2), params={"groups": groups})
    assert scores.min() > 0.9


def test_bad_input(data):
    selector = px.TRexSelector(seed=1)
    with pytest.raises(NotFittedError):
        selector.transform(data.X)
    with pytest.raises(ValueError, match="tFDR"):
        px.TRexSelector(tFDR=2).fit(data.X, data.y)
    selector.fit(data.X, data.y)
    with pytest.raises(ValueError, match="features"):
        selector.transform(data.X[:, :5])
    with pytest.raises(ValueError, match="NaN"):
        selector.transform(data.X * np.nan)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "pyctrex.estimator")
    with pytest.raises(ImportError, match=r"\[sklearn\]"):
        importlib.import_module("pyctrex.estimator")

"""Files in each released version of each format. They must always open: never rewrite them."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import pyctrex as px

HERE = Path(__file__).parent


@pytest.fixture
def stored():
    """Objects, each beside the plain values that it had when it was stored."""
    return pickle.loads((HERE / "objects_v1.pickle").read_bytes())


@pytest.mark.parametrize("name", ["trex", "nn", "screen", "experiments"])
def test_result_opens_whole(stored, name):
    result, fields = stored["results"][name]
    assert_equal({key: result[key] for key in fields}, fields)
    assert repr(result)


def test_direction_estimate_opens_whole(stored):
    result, fields = stored["doa"]
    assert_equal({key: getattr(result, key) for key in fields}, fields)
    assert "1 source" in result.summary()


def test_models_continue(stored):
    expected = px.tlars(px.tlars_model(stored["X"], stored["y"], 8, intercept=True), 5)
    with np.load(HERE / "tlars_v1.npz") as state:
        models = [stored["model"], px.tlars_model(lars_state=state)]
    for model in models:
        assert model.get_num_active_dummies() == 2
        assert_allclose(px.tlars(model, 5).get_beta_path(), expected.get_beta_path(), atol=1e-10)


def test_experiments_continue(stored):
    first = stored["results"]["experiments"][0]
    X, y = stored["X"][:12, :8], stored["y"][:12]
    more = px.random_experiments(X, y, K=2, T_stop=3, lars_state_list=first.lars_state_list)
    assert_equal(more.phi_T_mat[:, :2], first.phi_T_mat)


def test_fields_that_version_1_lacks_are_filled_in(stored):
    for name in ("trex", "screen"):
        result = stored["results"][name][0]
        assert (result.notes, result.covariate_names, result.covariate_coef.size) == ([], [], 0)
    assert stored["results"]["screen"][0].center is None


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_objects_open_from_the_modules_that_they_were_in():
    old = pickle.loads((HERE / "moved_v1.pickle").read_bytes())
    data = old["dataset"]
    assert_equal(old["stream"].rnorm(2), px.RRandom(5).rnorm(5)[3:])
    assert_equal(old["estimator"].transform(data.X), data.X[:, old["estimator"].result_.selected])
    assert_equal(old["grouped"].X_Dummy[:, :5], data.X)
    assert old["summary"] == old["estimator"].result_.summary()
    assert old["study"].mean("a") == 1
    assert (old["function"], old["example"]) == (px.FDP, px.Gauss_data)


@pytest.mark.parametrize("name", ["trex", "screen", "audit"])
def test_results_with_notes_open_whole(name):
    result, fields = pickle.loads((HERE / "results_v2.pickle").read_bytes())[name]
    assert_equal({key: result[key] for key in fields}, fields)
    assert "notes" in fields
    assert repr(result)


@pytest.mark.parametrize("name", ["trex", "screen", "serial", "signals", "groups"])
def test_results_that_predict_open_whole(name):
    result, fields, new, predicted = pickle.loads((HERE / "results_v3.pickle").read_bytes())[name]
    assert_equal({key: result[key] for key in fields}, fields)
    again = result.predict(*(part and pd.DataFrame(part) for part in new))
    (assert_equal if result.classes else assert_allclose)(again, predicted)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_earlier_selections_have_a_table_and_predict(stored):
    second = pickle.loads((HERE / "results_v2.pickle").read_bytes())
    for result in [
        own[name][0] for own in (stored["results"], second) for name in ("trex", "screen")
    ]:
        assert (result.response, result.classes, result.noise_spectrum) == ("numbers", [], None)
        assert_equal(result.table()["coefficient"], result.coef)
        X, others = np.eye(len(result.names)), len(result.covariate_names)
        covariates = np.zeros((len(X), others)) if others else None
        assert_allclose(
            result.predict(X, covariates)[result.selected], result.coef + result.intercept
        )
    assert_equal(second["audit"][0].table()["method"][0], "trex")
    old = pickle.loads((HERE / "moved_v1.pickle").read_bytes())
    assert old["estimator"].fit(old["dataset"].X, old["dataset"].y).get_params()["n_jobs"] is None

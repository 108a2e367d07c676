"""The warnings name the right cause, and do not cry wolf. test_rows.py has those about rows."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import pyctrex as px
from benchmarks.rows import INDEPENDENT
from benchmarks.scenes import SCENES
from pyctrex.selector import selection

pytestmark = pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")


def notes(X, y, **options):
    return px.screen_trex(X, y, K=4, seed=0, **options).notes


@pytest.mark.parametrize("scene", ["AR(1) 0.9", "all pairs 0.5", "5 factors", "complex blocks 0.9"])
def test_correlated_columns_lead_to_find_signals(scene):
    rng = np.random.default_rng(0)
    for _ in range(5):
        (note,) = notes(*SCENES[scene](rng)[:2])
        assert "find_signals" in note


@pytest.mark.parametrize("design", INDEPENDENT)
def test_independent_columns_raise_no_alarm(design):
    rng, alarms = np.random.default_rng(0), 0
    for shape in [(60, 40), (100, 300)] * 10:
        X = INDEPENDENT[design](rng, shape)
        alarms += bool(notes(X, X[:, :4].sum(axis=1) + rng.normal(size=len(X))))
    assert alarms <= 1


@pytest.mark.parametrize("shape", [(100, 30_000), (30_000, 40)])
def test_one_rival_is_found_in_a_large_X(make_data, shape):
    X, y = make_data(*shape, sigma=0.3)
    assert not notes(X, y)
    X[:, 31] = 0.9 * X[:, 1] + 0.4 * X[:, 31]
    (note,) = notes(pd.DataFrame(X).add_prefix("g"), y)
    assert "g31" in note
    assert f"{np.corrcoef(X[:, 1], X[:, 31])[0, 1]:.2f}" in note


def test_the_warning_is_kept_and_changes_nothing(make_data, monkeypatch, assert_same_run):
    X, y = make_data(80, 60, rho=0.9)
    with pytest.warns(px.AssumptionWarning) as caught:
        result = px.trex(X, y, seed=1)
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(result)).notes == [str(w.message) for w in caught]
    assert "Warning. Correlated columns" in result.summary()
    monkeypatch.setattr(selection, "check_assumptions", lambda *_: [])
    with warnings.catch_warnings(action="error"):
        assert_same_run(px.trex(X, y, seed=1), result)

"""The warnings name the right cause, and do not cry wolf. test_rows.py has those about rows."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pyctrex as px
from benchmarks.rows import INDEPENDENT
from benchmarks.scenes import SCENES
from pyctrex.problem import selection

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


def causes(X, y, **options):
    return [note.partition(":")[0] for note in notes(X, y, **options)]


@pytest.mark.parametrize(("count", "size"), [(1, 30), (3, 10), (8, 5)])
def test_a_few_huge_rows_are_a_matter_of_scale(make_data, is_complex, count, size):
    for seed in range(3):
        X, y = make_data(150, 100, is_complex=is_complex, seed=seed)
        X[:count] *= size
        y[:count] *= size
        assert causes(X, y) == ["Rows of unequal scale"]
    assert not notes(X, y, sample_weight="auto")


@pytest.mark.parametrize("kind", ["measured, in any order", "binary, in order"])
def test_a_few_columns_of_the_subjects_show_repeated_rows(make_data, kind):
    for seed in range(3):
        X, y = make_data(240, 150, 0, 0.6, seed=seed)
        subject = np.arange(240) // 6
        if "any order" in kind:
            subject = np.random.default_rng(seed).permutation(subject)
        own, effects = make_data(40, 30, 0, 1.3, seed=seed)
        X[:, :30] = (own if "measured" in kind else np.sign(own))[subject]
        y += X[:, :4].sum(axis=1) + effects[subject]
        assert causes(X, y) == ["Repeated or dependent rows"]
        assert not notes(X, y, row_groups=subject)
    if "measured" in kind:  # labels of something else do not silence it
        assert causes(X, y, row_groups=np.arange(240) % 3) == ["Repeated or dependent rows"]
    X[:, 40] = X[:, 0]
    y += 3 * X[:, 0]  # only a selected column has rivals
    assert causes(X, y, row_groups=subject) == ["Correlated columns"]


def test_the_order_within_groups_calls_for_serial_noise(make_data):
    X, y = (lfilter([0.6], [1, -0.8], part, axis=0) for part in make_data(300, 60, 4))
    stretch = np.arange(300) // 30
    (note,) = notes(X, y, row_groups=stretch)
    assert "noise='serial'" in note


@pytest.mark.parametrize(
    "transform",
    [np.exp, lambda X: np.exp(1.5 * X), lambda X: 1.0 * (X > 1.5)],
    ids=["log-normal", "heavier", "rare"],
)
def test_shared_outliers_are_no_dependence(make_data, transform):
    for seed in range(4):
        X, y = make_data(2000, 200, 0, rho=0.85, seed=seed)
        X = transform(X)
        y += X[:, :5].sum(axis=1) / X.std()
        assert causes(X, y) == ["Correlated columns"]
    thrice = np.random.default_rng(0).permutation(900) // 3
    assert "Repeated or dependent rows" in causes(X[thrice], y[thrice])


def test_one_duplicate_is_no_dependence(make_data):
    X, y = make_data(100, 81, is_complex=True, rho=0.8)
    X[:, 80] = X[:, 5]
    assert causes(X, y) == ["Correlated columns"]


def test_unequal_rows_show_among_few_columns(make_data):
    X, y = make_data(200, 6, 1)
    scales = np.geomspace(1, 30, 200)
    assert causes(X * scales[:, None], y * scales) == ["Rows of unequal scale"]


def test_sorted_rows_and_smooth_columns_are_no_dependence(make_data):
    X, y = make_data(200, 30, 1, 0.5)
    for order in np.argsort(y), np.argsort(X[:, 0]):
        assert not notes(X[order], np.exp(y[order]))
    waves = np.exp(2j * np.pi * np.outer(np.arange(200), np.arange(1, 31)) / 200)
    assert not notes(waves, waves[:, :3].sum(axis=1) + y)


def test_the_warning_is_kept_and_changes_nothing(make_data, monkeypatch, assert_same_run):
    X, y = make_data(80, 60, rho=0.9)
    with pytest.warns(px.AssumptionWarning) as caught:
        result = px.trex(X, y, seed=1)
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(result)).notes == [str(w.message) for w in caught]
    assert "Warning. Correlated columns" in result.summary()
    assert max(map(len, repr(result).splitlines())) < 80
    assert result.notes[0] in result._repr_html_()
    monkeypatch.setattr(selection, "check_assumptions", lambda *_: [])
    with warnings.catch_warnings(action="error"):
        assert_same_run(px.trex(X, y, seed=1), result)

"""What every selector accepts, and what every result offers."""

import inspect
import pickle
from functools import cache

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import pyctrex as px
from pyctrex.selector.options import Options

DATA = px.datasets.sparse_regression(60, 20, 3, snr=30, complex_valued=False, seed=0)
ARRAY = px.doa.ULA(8)
CELLS = ARRAY.steering([10, 30]).T + np.random.default_rng(0).normal(size=(2, 8, 2)) @ [0.01, 0.01j]


def _first_of_many(X, y, **options):
    return px.trex_many(X, y, **options)[0]


def _estimator(X, y, covariates=None, sample_weight=None, row_groups=None, **options):
    fit = px.TRexSelector(**options).fit
    return fit(X, y, sample_weight, covariates=covariates, row_groups=row_groups).result_


SELECTORS = {
    "trex": px.trex,
    "ctrex": px.ctrex,
    "screen_trex": px.screen_trex,
    "trex_many": _first_of_many,
    "TRexSelector": _estimator,
    "find_signals": px.find_signals,
}
# Each entry point, with the arguments that come before its options.
CALLS = {name: (function, DATA.X, DATA.y) for name, function in SELECTORS.items()} | {
    "audit": (lambda *data, **options: px.audit(*data, trials=2, K=4, **options), DATA.X, DATA.y),
    "find_lines": (px.find_lines, np.cos(np.arange(60)) + 0.1 * DATA.X[:, 0]),
    "estimate": (px.doa.estimate, CELLS[0], ARRAY),
    "estimate_many": (px.doa.estimate_many, CELLS, ARRAY),
}
every_call = pytest.mark.parametrize("name", CALLS)
every_selector = pytest.mark.parametrize("selector", SELECTORS.values(), ids=SELECTORS)


def call(name, **options):
    function, *data = CALLS[name]
    return function(*data, **{"seed": 1} | options)


seeded = cache(call)


@every_call
def test_a_result_is_a_table_a_text_and_a_picture(name):
    result = seeded(name)
    table = result.table()
    assert all(isinstance(column, np.ndarray) and column.ndim == 1 for column in table.values())
    assert len(pd.DataFrame(table)) > 0
    assert repr(result) == str(result.summary())
    ax = Figure().add_subplot()
    assert result.plot(ax) is ax


@every_call
def test_a_result_is_frozen_and_pickles(name):
    result = seeded(name)
    with pytest.raises(AttributeError):
        result.tFDR = 1
    restored = pickle.loads(pickle.dumps(result))
    assert_equal(restored.table(), result.table())
    assert repr(restored) == repr(result)


@every_call
def test_a_result_has_each_field_that_it_declares(name):
    result = seeded(name)
    declared = {key for kind in type(result).__mro__ for key in inspect.get_annotations(kind)}
    only_on_a_grid = {"rho_grid", "FDP_hat_array_BT", "R_array", "Phi_array_BT", "phi_T_array_BT"}
    public = {key for key in declared - only_on_a_grid if not key.startswith("_")}
    assert {key for key in public if not hasattr(result, key)} == set()


@every_call
def test_a_seed_repeats_the_result_and_leaves_numpy_alone(name):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert_equal(call(name).table(), seeded(name).table())
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    with pytest.raises(TypeError, match="seed"):
        call(name, seed="one")


@pytest.mark.parametrize("name", [name for name in CALLS if name != "screen_trex"])  # it has none
def test_the_target_is_checked_and_shown(name):
    assert "0.15" in repr(call(name, tFDR=0.15)).splitlines()[0]
    with pytest.raises(ValueError, match="tFDR"):
        call(name, tFDR=1.5)


def test_the_target_is_shown_where_defaults_differ():
    assert repr(px.TRexSelector()) == "TRexSelector(tFDR=0.2)"
    assert repr(px.TRexSelector(method="signals")) == "TRexSelector(method='signals', tFDR=0.2)"
    assert repr(px.TRexSelector(0.05)) == "TRexSelector(tFDR=0.05)"
    assert "tFDR=0.1" in px.audit(DATA.X, DATA.y, trials=10, K=4, seed=1).advice


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ("estimate", "find_lines")])
def test_n_jobs_changes_no_result(name):
    with joblib.parallel_config("threading"):
        assert_equal(call(name, n_jobs=2).table(), seeded(name).table())
    with pytest.raises(ValueError, match="n_jobs"):
        call(name, n_jobs=0)


def test_n_jobs_sets_the_threads_as_joblib_counts_them(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    assert [Options(n_jobs=n).workers for n in (None, 1, 3, 9, -1, -2, -9)] == [1, 1, 3, 4, 4, 3, 1]
    with pytest.raises(ValueError, match="only one"):
        Options(n_jobs=2, parallel_process=True)


@pytest.mark.parametrize("name", [name for name in SELECTORS if name != "find_signals"])
def test_omp_has_two_spellings(name):
    by_method, by_type = call(name, method="omp"), call(name, type="omp")
    assert (by_method.method, by_method.type) == ("trex", "omp")
    assert_array_equal(by_method.Phi, by_type.Phi)
    assert "OMP" in repr(by_method)
    with pytest.raises(ValueError, match="lasso"):
        call(name, method="omp", type="lasso")


@every_selector
def test_a_selection_is_that_of_the_frame(selector):
    X = pd.DataFrame(DATA.X).add_prefix("v")
    result = selector(X, pd.Series(DATA.y), seed=1)
    assert {*DATA.support} <= {*result.selected}
    assert result.selected_names == X.columns[result.selected_var == 1].tolist()
    table = pd.DataFrame(result.table()).set_index("name").loc[result.selected_names]
    fit = np.linalg.lstsq(np.column_stack([DATA.X[:, result.selected], np.ones(60)]), DATA.y)[0]
    assert_allclose([*table["coefficient"], result.intercept], fit)
    assert_array_equal(table["index"], result.selected)


@every_selector
def test_a_selector_takes_the_row_arguments_and_changes_no_input(selector):
    X, age = DATA.X.copy(), np.arange(60.0)
    rows = {"covariates": age, "sample_weight": 1 + age % 2, "row_groups": age // 2}
    y = DATA.y + 3 * age
    for array in (X, y, *rows.values()):
        array.flags.writeable = False
    result = selector(X, y, seed=1, **rows)
    assert {*DATA.support} <= {*result.selected}
    assert_allclose(result.covariate_coef, 3, rtol=0.01)


@every_selector
def test_a_selector_names_bad_input(selector):
    with pytest.raises(ValueError, match="NaN"):
        selector(np.where(DATA.X > 2, np.nan, DATA.X), DATA.y)
    with pytest.raises(ValueError, match=r"number.? of (rows|samples)"):
        selector(DATA.X, DATA.y[1:])
    with pytest.raises(TypeError, match="Kay"):
        selector(DATA.X, DATA.y, Kay=3)
    with pytest.warns(UserWarning, match="constant"):
        assert pd.DataFrame(selector(DATA.X, np.ones(60)).table()).empty


def test_studies_and_experiments_have_tables_too():
    study = px.studies.monte_carlo(lambda rng, f: {"a": f([1, 2])}, {"f": [min, max]}, trials=2)
    assert pd.DataFrame(study.table()).to_dict("records") == study.rows()
    experiments = px.random_experiments(DATA.X, DATA.y, K=2, seed=1, n_jobs=2)
    table = experiments.table()
    assert {*DATA.support} <= {*table["index"][table["votes"] == 1]}

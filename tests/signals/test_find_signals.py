"""`find_signals` as a user meets it: inputs, awkward cases and the result."""

import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import pyctrex as px
from benchmarks import RESULTS, signals_measured

pytestmark = pytest.mark.filterwarnings("error::pyctrex.AssumptionWarning")
STORED = Path(__file__).parents[1] / "stored"


def listed(result):
    return sorted(members.tolist() for members in result.sets)


def as_dask(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(-1, 150))


@pytest.mark.parametrize("convert", [sparse.csr_array, np.asfortranarray, as_dask])
def test_every_kind_of_x_gives_the_same_probabilities(make_data, is_complex, convert):
    X, y = make_data(60, 300, is_complex=is_complex, rho=0.8)
    plain, other = (px.find_signals(each, y, seed=1, sweeps=12) for each in (X, convert(X)))
    np.testing.assert_allclose(other.probability, plain.probability, atol=1e-5)
    assert listed(other) == listed(plain) != []


@pytest.mark.parametrize("shape", [(400, 10_000), (20_000, 200)])
def test_a_memory_map_is_not_copied(tmp_path, shape):
    rng = np.random.default_rng(0)
    X = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", float, shape)
    X[:] = rng.standard_normal(shape)
    y = X[:, [5, 150]].sum(axis=1) + rng.standard_normal(len(X))
    tracemalloc.start()
    result = px.find_signals(X, y, 0.05, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.selected.tolist() == [5, 150]
    assert peak < X.nbytes / 2


@pytest.mark.parametrize("effects", [[1, 1, 1], [1e4, 1, 0.1], [1, 1j, -2]])
def test_a_response_without_noise_is_recovered_exactly(make_data, is_complex, effects):
    X, _ = make_data(40, 300, is_complex=is_complex, rho=0.9)
    result = px.find_signals(X, 3 + X[:, [3, 50, 51]] @ effects, seed=1)
    assert listed(result) == [[3], [50], [51]]
    np.testing.assert_allclose([*result.coef, result.intercept], [*effects, 3], atol=1e-7)


@pytest.mark.parametrize(("p", "copies"), [(6, 1), (400, 1), (400, 300)])
def test_duplicates_share_a_set_and_are_never_named(make_data, is_complex, p, copies):
    X, y = make_data(80, p, true=2, sigma=0.5, is_complex=is_complex)
    X[:, -copies:] = 1 - (2j if is_complex else 2) * X[:, :1]
    result = px.find_signals(X, y, 0.05, seed=1)
    assert listed(result) == [[0, *range(p - copies, p)], [1]]
    assert result.selected.tolist() == [1]
    assert result.probability[0] == pytest.approx(1 / (copies + 1), rel=0.05)


def test_signals_too_many_to_show_one_by_one_are_found_when_rows_outnumber_columns(make_data):
    X, y = make_data(100, 60, true=55, sigma=0.5)
    assert px.find_signals(X, y, seed=1).selected[:55].tolist() == list(range(55))


@pytest.mark.parametrize(("n", "p", "found"), [(3, 1, 0), (3, 300, 0), (12, 1, 1), (12, 300, 1)])
def test_tiny_problems(make_data, n, p, found):
    X, y = make_data(n, p, true=found, sigma=0.01)
    assert px.find_signals(X, y, seed=1).selected.tolist() == list(range(found))


def test_constant_columns_and_responses(make_data):
    X, y = make_data(60, 300, sigma=0.3)
    X[:, 5:9] = 2
    with pytest.warns(UserWarning, match="Constant columns 5, 6, 7"):
        result = px.find_signals(X, y, 0.05, seed=1)
    assert result.selected.tolist() == [0, 1, 2]
    assert not result.probability[5:9].any()
    with pytest.warns(UserWarning, match="y is constant"):
        result = px.find_signals(X[:, :5], np.ones(60))
    assert result.sets == []
    assert "y is constant" in str(result)


@pytest.mark.parametrize(
    "bad",
    [
        *({"tFDR": 2}, {"sweeps": 0}, {"seed": "a"}, {"center": "no"}, {"n_jobs": 0}),
        *({"min_effect": each} for each in (-1, [1, 2], np.nan, 1j)),
        *({"column_groups": each} for each in ([1, 2], [[0, 1], [2]], [0, 0, None, 1, 1])),
        {"row_groups": [1, 2]},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(make_data, bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        px.find_signals(*make_data(20, 5), **bad)


def example():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 12))
    X[:, 7] = X[:, 2]
    y = 2 * X[:, 0] - X[:, 2] + 0.3 * rng.standard_normal(80)
    return pytest.importorskip("pandas").DataFrame(X, columns=list("abcdefghijkl")), y


def test_the_table_and_the_plot_name_the_sets():
    result = px.find_signals(*example(), seed=1)
    assert sorted(result.set_names) == [["a"], ["c", "h"]]
    lines = str(result).splitlines()
    assert lines[0] == "2 sets found and 1 of 12 variables selected at a target FDR of 0.1"
    assert ["c", "2", "0.50", "not", "selected", "h"] in [line.split()[2:] for line in lines]
    table = result.table()
    assert table["name"].tolist() == ["a", "c", "h"]
    assert table["selected"].tolist() == [True, False, False]
    assert table["set"][0] != table["set"][1] == table["set"][2]
    selected, rivals, _ = result.plot(Figure().subplots()).collections
    assert selected.get_offsets()[:, 0].tolist() == [0]
    assert rivals.get_offsets()[:, 0].tolist() == [2, 7]


def test_a_stored_result_opens():
    result = pickle.loads((STORED / "find_signals_v2.pkl").read_bytes())
    assert isinstance(result, px.SignalsResult)
    assert sorted(result.set_names) == [["a"], ["c", "h"]]
    assert result.coef == pytest.approx([2], abs=0.3)
    assert (result.borderline, result.selected_groups) == ([], ["a"])
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_predictions_use_one_column_of_each_set():
    X, y = example()
    result = px.find_signals(X, y, seed=1)
    assert result.predictive.tolist() in ([0, 2], [0, 7])
    assert np.std(y - result.predict(X)) < 0.35


def test_threads_leave_the_warning_filters_alone(make_data):
    X, y = make_data(60, 20)
    groups = np.arange(60) // 3
    y, before = y + 2 * np.random.default_rng(0).normal(size=20)[groups], list(warnings.filters)

    def run(seed):
        return px.find_signals(X, y, seed=seed, row_groups=groups, sweeps=96).group_correlation

    with ThreadPoolExecutor(4) as pool:
        assert min(pool.map(run, range(8))) > 0.5  # so each call opened X again, in silence
    assert warnings.filters == before


@pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")
def test_the_recorded_findings_are_those_of_a_rerun(data_dir):
    recorded = px.studies.read_table(RESULTS / "signals_findings.csv")
    for stored, fresh in zip(recorded, signals_measured.findings(), strict=True):
        assert stored["probability"] == pytest.approx(fresh["probability"], abs=0.01)
        assert all(stored[key] == fresh[key] for key in ("response", "columns", "selected"))

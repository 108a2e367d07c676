"""`audit` measures the FDR and the power that a direct simulation does."""

import pickle
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure

import pyctrex as px
from benchmarks import row_scenes
from pyctrex.auditing import api
from pyctrex.auditing.planting import Planter, fit_planter
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.options import Options

QUICK = {"K": 8, "max_num_dummies": 4}


def problem(rho, is_complex=False, true=4, seed=0):
    return px.datasets.sparse_regression(
        100, 80, true, 4, complex_valued=is_complex, design="ar1", rho=rho, seed=seed
    )


def test_independent_columns_pass(is_complex):
    data = problem(0, is_complex)
    result = px.audit(data.X, data.y, 0.1, num_true=4, trials=12, seed=0, **QUICK)
    assert result.snr == pytest.approx(4, rel=0.4)
    assert result.fdr < 0.1
    assert result.tpr > 0.9
    assert result.advice.startswith("Use trex")


def test_the_planted_count_is_mostly_the_true_one(is_complex):
    draws = [problem(0, is_complex, seed=seed) for seed in range(12)]
    counts = [px.audit(data.X, data.y, trials=2, seed=0, **QUICK).num_true for data in draws]
    assert min(counts) == 4
    assert np.mean(counts) < 5


def test_correlated_columns_fail_and_signals_mends_it():
    data = problem(0.9)
    result = px.audit(
        data.X, data.y, method=["trex", "signals"], trials=15, seed=0, sweeps=48, **QUICK
    )
    assert result.fdr[0] - 2 * result.fdr_se[0] > 0.2
    assert result.fdr[1] < 0.2
    assert "find_signals" in result.advice
    assert result.table[2]["tpr"] > result.tpr[1]  # sets hold signals that no column names
    assert pickle.loads(pickle.dumps(result)).table == result.table
    ax = result.plot(Figure().add_subplot())
    assert [bar.get_height() for bar in ax.patches[:2]] == result.fdr.tolist()


def test_the_noise_keeps_the_scales_of_the_rows():
    X, y, _, fitting = row_scenes.weighted(np.random.default_rng(0), False)
    options = {"trials": 16, "num_true": 5, "snr": 1.25, "seed": 0, **QUICK}
    plain = px.audit(X, y, **options)
    assert plain.fdr > 0.2  # about 0.45, and 0.05 if the noise is shuffled freely
    assert "pass sample_weight" in plain.advice
    assert px.audit(**fitting, **options).fdr < 0.2


def test_rounding_changes_no_result(is_complex):
    data, rng = problem(0.8, is_complex), np.random.default_rng(0)
    X = np.column_stack([data.X, data.X[:, data.support[0]]])  # a tie among the true columns
    rows = {"covariates": rng.normal(size=(100, 2)), "sample_weight": np.linspace(1, 2, 100)}
    nudged = [part * (1 + rng.choice([-2e-16, 2e-16], part.shape)) for part in (X, data.y)]
    one, other = (
        px.audit(*both, trials=4, seed=0, **rows, **QUICK) for both in [(X, data.y), nudged]
    )
    assert one.table == other.table
    assert one.snr == pytest.approx(other.snr)


def test_each_trial_is_scored_against_what_it_planted(monkeypatch):
    """A selector that names three of the four planted columns, and then 2 or 6 others."""
    planted, draw = [], Planter.draw

    def selector(X, y, tFDR, method, **options):
        true = planted[-1][1]
        false = np.setdiff1d(np.arange(80), true)[: 2 if len(planted) % 2 else 6]
        assert (tFDR, method, options["K"], y is planted[-1][0]) == (0.05, "trex", 3, True)
        return px.TRexResult(selected=np.append(true[:3], false))

    monkeypatch.setattr(Planter, "draw", lambda *args: planted.append(draw(*args)) or planted[-1])
    monkeypatch.setattr(api, "run_method", selector)
    data = problem(0)
    result = px.audit(data.X, data.y, 0.05, trials=2, num_true=4, seed=0, K=3)
    assert [result.fdr, result.fdr_se] == pytest.approx([(2 / 5 + 6 / 9) / 2, (6 / 9 - 2 / 5) / 2])
    assert (result.tpr, result.tpr_se) == (0.75, 0)
    assert {*planted[0][1]} != {*planted[1][1]}


def test_a_set_is_true_if_it_holds_a_planted_column():
    sets = [np.array(members) for members in ([0, 7], [8, 9], [1])]
    assert api._score(sets, np.arange(4)) == {"fdr": 1 / 3, "tpr": 0.5}


def test_omp_runs_omp_by_either_spelling():
    data, options = problem(0.9), {"trials": 6, "seed": 0, **QUICK}
    both = px.audit(data.X, data.y, method=["trex", "omp"], **options)
    assert both.fdr[1] < both.fdr[0] - 0.1  # OMP does not go on to the neighbours of its picks
    assert px.audit(data.X, data.y, type="omp", **options).fdr == both.fdr[1]


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ({"trex": (0.05, 0.6), "omp": (0.1, 0.7), "signals": (0.11, 0.9)}, "Use trex with type"),
        ({"trex": (0.13, 0.9), "omp": (0.3, 1)}, "0.13 from trex, which is within the error"),
        ({"trex": (0.15, 0.9)}, "not 0.1, so try find_signals"),
        ({"trex": (0.4, 1), "signals": (0.2, 0.9)}, "0.20 from find_signals at best, so lower"),
    ],
)
def test_the_advice_follows_the_table(rows, advice):
    table = [
        {"method": k, "fdr": fdr, "fdr_se": 0.02, "tpr": tpr} for k, (fdr, tpr) in rows.items()
    ]
    assert advice in api._advise(table, 0.1, ())


def test_planted_responses_have_the_strength_that_the_weighted_fit_shows(make_data, is_complex):
    X, y = make_data(400, 30, 4, is_complex=is_complex)  # at an SNR of 4
    rows = {"sample_weight": np.geomspace(1, 0.05, 400), "covariates": X[::-1, :5]}

    def opened(y):
        return open_problem(X, y, Options(), unit_sd=True, rows=RowArguments(**rows))

    planter = fit_planter(opened(y), 1.0 * (np.arange(30) < 4), None, None)
    planted, support = planter.draw(np.random.default_rng(0))
    left = np.linalg.norm(opened(planted).refit(support).residual) ** 2
    assert len(support) == 4
    own = 1 / np.linalg.norm(opened(y).refit(np.arange(4)).residual) ** 2 - 1
    assert planter.snr == pytest.approx(own, rel=0.03)
    assert 1 / left - 1 == pytest.approx(own, rel=0.15)


def test_planted_responses_have_the_fitted_sizes_with_random_signs_and_fresh_noise(make_data):
    X, noise = make_data(200, 30, 0, sigma=0.1)
    y = X[:, :2] @ [3, 1] + noise
    opened = open_problem(X, y, Options(), unit_sd=True)
    planter, rng = (
        fit_planter(opened, 1.0 * (np.arange(30) < 2), None, None),
        np.random.default_rng(0),
    )
    fits = [
        open_problem(X, own, Options(), unit_sd=True).refit(true)
        for own, true in (planter.draw(rng) for _ in range(12))
    ]
    ratios = np.array([fit.coef[0] / fit.coef[1] for fit in fits])
    own = 3 * X[:, 0].std() / X[:, 1].std()  # effects are planted on standardised columns
    assert np.median(np.abs(ratios)) == pytest.approx(own, rel=0.15)
    assert {*np.sign(ratios)} == {-1, 1}
    assert abs(fits[0].residual @ fits[1].residual) < 0.4 * fits[0].residual @ fits[0].residual


def test_the_strength_allows_for_what_the_fit_takes_from_the_noise(make_data):
    X, y = make_data(25, 8, 8, sigma=0.1)
    opened = open_problem(X, y, Options(), unit_sd=True)
    noise_variance = np.linalg.lstsq(np.c_[X, np.ones(25)], y)[1][0] / (25 - 9)
    snr = fit_planter(opened, np.ones(8), None, None).snr
    assert snr == pytest.approx(y.var(ddof=1) / noise_variance - 1)


def test_dependent_rows_are_not_passed_in_silence():
    X, y, _, _ = row_scenes.SCENES["four visits"][0](np.random.default_rng(0), False)
    with pytest.warns(px.AssumptionWarning, match="row_groups"):
        assert "row_groups" in px.audit(X, y, trials=2, seed=0, K=2).advice


def test_pure_noise_plants_nothing():
    data = problem(0, true=0)
    result = px.audit(data.X, data.y, trials=5, seed=0, **QUICK)
    assert (result.num_true, np.isnan(result.tpr)) == (0, True)
    assert "num_true" in repr(result)


@pytest.mark.filterwarnings("error::pyctrex.AssumptionWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_workers_change_no_result_and_leave_the_warnings_on(backend):
    data = problem(0.5)
    options = {"trials": 18, "seed": 0, "covariates": np.arange(100), **QUICK}  # in two rounds
    filters = [*warnings.filters]
    with parallel_config(backend):
        spread = px.audit(data.X, data.y, n_jobs=2, **options)
    assert warnings.filters == filters
    assert spread.table == px.audit(data.X, data.y, **options).table


@pytest.mark.parametrize(
    "arguments",
    [{"trials": 1}, {"method": "lasso"}, {"snr": -1}, {"num_true": 81}, {"Kay": 3}, {"K": 1}],
    ids=str,
)
def test_bad_arguments_are_named(arguments):
    data = problem(0)
    with pytest.raises((TypeError, ValueError), match=next(iter(arguments))):
        px.audit(data.X, data.y, **arguments)


def test_serial_noise_is_named_and_then_reproduced(make_data):
    smooth = make_data(41, 300, rho=0.9)[0].T  # each column is a series
    X, noise = smooth[:, 1:], smooth[:, 0]
    y, options = X[:, :3].sum(axis=1) + noise, {"trials": 8, "seed": 0, **QUICK}
    with pytest.warns(px.AssumptionWarning, match="serial"):
        assert "noise='serial'" in px.audit(X, y, **options).advice
    assert px.audit(X, y, noise="serial", num_true=3, snr=3, **options).tpr > 0.9
    opened = open_problem(X, y, Options(), unit_sd=True, rows=RowArguments(noise="serial"))
    planted = fit_planter(opened, 1.0 * (np.arange(40) < 3), 0, 1).draw(np.random.default_rng(0))[0]
    assert np.corrcoef(planted[1:], planted[:-1])[0, 1] > 0.7

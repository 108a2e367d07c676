"""`audit` measures the FDR and the power that a direct simulation does."""

import pickle
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure

import pyctrex as px
from benchmarks import row_scenes
from pyctrex.auditing.planting import fit_planter
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.options import Options

QUICK = {"K": 8, "max_num_dummies": 4}


def problem(rho, is_complex=False, true=4):
    return px.datasets.sparse_regression(
        100, 80, true, 4, complex_valued=is_complex, design="ar1", rho=rho, seed=0
    )


def test_independent_columns_pass(is_complex):
    data = problem(0, is_complex)
    result = px.audit(data.X, data.y, 0.1, trials=12, seed=0, **QUICK)
    assert result.num_true == 4
    assert result.snr == pytest.approx(4, rel=0.4)
    assert result.fdr < 0.1
    assert result.tpr > 0.9
    assert result.advice.startswith("Use trex")


def test_correlated_columns_fail_and_signals_mends_it():
    data = problem(0.9)
    result = px.audit(data.X, data.y, method=["trex", "signals"], trials=15, seed=0, **QUICK)
    assert result.fdr[0] - 2 * result.fdr_se[0] > 0.2
    assert result.fdr[1] < 0.2
    assert "find_signals" in result.advice
    assert pickle.loads(pickle.dumps(result)).table == result.table
    ax = result.plot(Figure().add_subplot())
    assert [bar.get_height() for bar in ax.patches[:2]] == result.fdr.tolist()


def test_the_noise_keeps_the_scales_of_the_rows():
    X, y, _, fitting = row_scenes.weighted(np.random.default_rng(0), False)
    options = {"trials": 8, "num_true": 5, "snr": 1.25, "seed": 0, **QUICK}
    plain = px.audit(X, y, **options)
    assert plain.fdr > 0.3
    assert "pass sample_weight" in plain.advice
    assert px.audit(**fitting, **options).fdr < 0.2


def test_planted_responses_have_the_strength_that_the_weighted_fit_shows(make_data, is_complex):
    X, y = make_data(400, 30, 4, is_complex=is_complex)  # at an SNR of 4
    rows = {"sample_weight": np.geomspace(1, 0.05, 400), "covariates": X[::-1, :5]}

    def opened(y):
        return open_problem(X, y, Options(), unit_sd=True, rows=RowArguments(**rows))

    planter = fit_planter(opened(y), 1.0 * (np.arange(30) < 4), None, None)
    planted, support = planter.draw(np.random.default_rng(0))
    left = np.linalg.norm(opened(planted).refit(support).residual) ** 2
    assert len(support) == 4
    assert [planter.snr, 1 / left - 1] == pytest.approx([4, planter.snr], rel=0.15)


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
def test_threads_change_no_result_and_leave_the_warnings_on():
    data = problem(0.5)
    options = {"trials": 6, "seed": 0, "covariates": np.arange(100), **QUICK}
    filters = [*warnings.filters]
    with parallel_config("threading"):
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

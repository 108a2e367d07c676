"""Screening changes no path."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex._engine.predictors import screen
from pyctrex._engine.predictors.columns import best
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.screen import Anchors


@pytest.mark.usefixtures("screening")
@pytest.mark.parametrize("rho", [0, 0.95])
@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_screened_run_equals_unscreened_run(make_data, monkeypatch, is_complex, rho, dummies):
    X, y = make_data(50, 700, 6, is_complex=is_complex, rho=rho)
    X[:, 600], X[:, 5] = X[:, 2], X[:, 5] + 1e6
    options = {"K": 5, "T_stop": 12, "seed": 1, "dummies": dummies, "intercept": True}
    screened = px.random_experiments(X, y, **options)
    monkeypatch.setattr(screen, "_TAKE_ALL", np.inf)
    unscreened = px.random_experiments(X, y, **options)
    assert_allclose(screened.phi_T_mat, unscreened.phi_T_mat)
    assert_allclose(screened.rand_exp_last_betas_mat, unscreened.rand_exp_last_betas_mat, atol=1e-9)
    assert screened.Phi[600] == 0


@pytest.mark.usefixtures("screening")
@pytest.mark.parametrize(
    "options",
    [{}, {"type": "lasso"}, {"standardize": False}, {"early_stop": False, "type": "lasso"}],
    ids=str,
)
def test_screened_experiments_equal_dense_paths(make_data, options):
    X, y = make_data(30, 300, rho=0.8)
    X *= np.linspace(0.5, 2, 300)
    result = px.random_experiments(
        X, y, K=3, T_stop=9, seed=px.RRandom(1), dummy_coef=True, **options
    )
    stream, early_stop = px.RRandom(1), options.get("early_stop", True)
    dense = {name: value for name, value in options.items() if name != "early_stop"}
    for k in range(3):
        model = px.tlars_model(px.add_dummies(X, 300, seed=stream), y, 300, **dense)
        beta = px.tlars(model, 9, early_stop).get_beta()
        assert_allclose(result.rand_exp_last_betas_mat[k], beta[:300], atol=1e-8)
        assert_allclose(result.dummy_rand_exp_last_betas_mat[k], beta[300:], atol=1e-8)


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("offset", [0, 30, 3e4])
def test_single_precision_misses_no_column(make_data, monkeypatch, is_complex, anchored, offset):
    monkeypatch.setattr(screen, "_MARGIN", 1 - 1e-9)  # a margin would make up for any rounding
    X, y = make_data(60, 3000, is_complex=is_complex)
    X = (X + offset).astype(np.complex64 if is_complex else np.float32)
    columns = LocalColumns(X, center=True)
    exact, rng = columns.gather(np.arange(3000)), np.random.default_rng(0)
    residual = y[None] / np.linalg.norm(y)
    anchors = Anchors(columns, residual, columns.sketch(residual)) if anchored else None
    source, known = screen.Screen(columns, anchors), np.zeros(3000, bool)
    for _ in range(25):
        residual = residual + 0.004 * rng.standard_normal((3, 60))
        sizes = np.abs(residual.conj() @ exact.T)
        # The threshold ties with the best unknown column, so any rounding error could hide it.
        thresholds, settled = sizes[:, ~known].max(axis=1), False
        while not settled:
            ids, settled = source.ask(residual, thresholds)
            known[ids] = True
        assert (sizes[:, ~known] < thresholds[:, None]).all()
    assert known.sum() < 2000


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_turn_towards_a_hidden_column_reveals_it(make_data, is_complex, anchored, standardize):
    """Cauchy-Schwarz is sharp here, so no certificate or anchor has any slack to give away."""
    X, y = make_data(400, 500, 0, is_complex=is_complex)
    columns = LocalColumns(X, center=False, standardize=standardize)
    first, exact = y[None] / np.linalg.norm(y), columns.gather(np.arange(500))
    reach, sizes = columns.statistics.reach, np.abs(exact @ first[0].conj())
    for hidden in np.argsort(sizes)[:3]:
        anchors = Anchors(columns, first, columns.sketch(first)) if anchored else None
        source = screen.Screen(columns, anchors)
        assert hidden not in source.ask(first, sizes.max(keepdims=True)).ids
        turned = first + exact[hidden] / reach
        threshold = 0.999 * np.abs(turned.conj() @ exact[hidden])
        assert hidden in source.ask(turned, threshold).ids


@pytest.mark.parametrize(
    ("single", "offset"), [(True, 0), (True, 500), (True, 1e5), (False, 5e6), (False, 1e13)]
)
def test_stated_error_bounds_the_rounding(make_data, is_complex, single, offset):
    X = make_data(200, 300, is_complex=is_complex)[0] + offset
    X = X.astype(np.complex64 if is_complex else np.float32) if single else X
    columns = LocalColumns(X, center=True)
    vectors = (0.6 + 0.8j) * columns.gather(np.arange(30))
    exact = vectors.conj() @ columns.gather(np.arange(300)).T
    worst = np.abs(columns.sketch(vectors).products - exact).max()
    assert 0 < worst <= columns.statistics.error < 0.02


def test_certificates_allow_for_the_stated_error(make_data, monkeypatch):
    class Understating(LocalColumns):
        def products(self, vectors, rough=False):
            return 0.9 * super().products(vectors)

    monkeypatch.setattr(screen, "_MARGIN", 1 - 1e-9)
    X, y = make_data(400, 200, 0)
    columns, residual = Understating(X, center=False), y[None] / np.linalg.norm(y)
    sizes = np.abs(columns.gather(np.arange(200)) @ residual[0])
    columns.statistics = replace(columns.statistics, error=0.1 * sizes.max())
    source = screen.Screen(columns)
    assert not len(source.ask(residual, 1.01 * sizes.max(keepdims=True)).ids)
    assert sizes.argmax() in source.ask(residual, 0.99 * sizes.max(keepdims=True)).ids


def test_a_question_with_too_many_answers_stays_open(make_data):
    X, y = make_data(200, 30_000, 0)
    columns, y = LocalColumns(X, center=False), y[None] / np.linalg.norm(y)
    sizes = np.abs(columns.products(y)[0])
    source = screen.Screen(columns, Anchors(columns, y, columns.sketch(y)))
    threshold, found, settled = np.sort(sizes)[-600:][:1], set(), False
    while not settled:
        ids, settled = source.ask(y, threshold)
        found |= set(ids)
    assert found >= set(np.flatnonzero(sizes >= threshold))


@pytest.mark.parametrize("count", [0, 3, 40, 300])
def test_equal_scores_rank_by_column(count):
    ids = np.random.default_rng(0).permutation(200)
    expected = sorted(ids, key=lambda column: (-(column % 7), column))[:count]
    assert best(ids, ids % 7.0, count).ids.tolist() == expected


def test_large_problem_takes_few_passes_and_columns(make_data, reads):
    X, y = make_data(300, 20_000, 5)
    passes, gathered = reads(X, "sketch"), reads(X, "raw")
    assert set(px.trex(X, y, 0.1, seed=0).selected) >= set(range(5))
    assert len(passes) <= 8
    assert sum(gathered) < 2000

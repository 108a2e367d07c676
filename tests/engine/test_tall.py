"""A tall X gives way to its triangular factor. test_lazy.py checks the law of the paths."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyctrex as px
from pyctrex._engine.dummies.space import FoldedSpace
from pyctrex._utils.numerics import unit_rows
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.dummies import tall
from pyctrex.selector.options import Options

N = 2500  # more than one tile


@pytest.mark.filterwarnings("ignore:.*set aside", "ignore:.*far from circular")
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("rows", ["plain", "covariates", "weights", "serial"])
def test_factor_keeps_the_inner_products(make_data, is_complex, center, rows):
    X, y = make_data(N, 8, is_complex=is_complex)
    X[:, 3], X[:, 4], X[:, 5], X[:, 6] = X[:, 0], 0, X[:, 5] + 1e11, 1e200 * X[:, 6]
    arguments = {
        "plain": {},
        "covariates": {"covariates": X[:, :2] + make_data(N, 2, is_complex=is_complex)[0]},
        "weights": {"sample_weight": np.arange(N) % 3},
        "serial": {"noise": np.convolve(make_data(N, 1, 0)[1], [1, 0.8])},
    }[rows]
    problem = open_problem(
        X, y, Options(center=center), unit_sd=True, rows=RowArguments(**arguments)
    )
    seen = np.vstack([problem.columns.gather(np.arange(8)), problem.y])
    factor = unit_rows(tall.triangular_factor(problem).T, center=False).rows
    assert_allclose(factor.conj() @ factor.T, seen.conj() @ seen.T, atol=1e-12)


def test_folded_dummies_have_the_inner_products_of_full_ones(is_complex):
    space, rng = FoldedSpace(50, is_complex, shared=2, num_dummies=3), np.random.default_rng(0)
    dummies = space.settle(space.noise(rng, 30_000), np.arange(30_000) % 3).reshape(-1, 3, 6)
    gram = dummies.conj() @ dummies.transpose(0, 2, 1)
    assert_allclose(gram.mean(axis=0), 50 * np.eye(3), atol=0.4)
    assert_allclose(gram.var(axis=0), 50 * (1 + np.eye(3) * (not is_complex)), rtol=0.07)


@pytest.mark.parametrize("complex_y", [False, True])
def test_storage_changes_no_vote(make_data, assert_same_run, complex_y):
    X, y = make_data(N, 30, 6, sigma=8)
    X[:, 20], y = X[:, 25], y + (1j * X[:, 6] if complex_y else 0)
    expected = px.trex(X, y, seed=0)
    assert set(range(6 + complex_y)) <= set(expected.selected)
    assert len(expected.selected) <= 10
    assert_same_run(px.trex(sparse.csc_array(X), y, seed=0), expected)
    da = pytest.importorskip("dask.array")
    assert_same_run(px.trex(da.from_array(X, chunks=(700, 16)), y, seed=0), expected)


def test_memory_stays_below_the_size_of_x():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60_000, 100))
    tracemalloc.start()
    selected = px.trex(X, X[:, :5].sum(axis=1) + 20 * rng.standard_normal(len(X)), seed=0).selected
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(range(5)) <= set(selected)
    assert peak < X.nbytes

"""``type="omp"`` is orthogonal matching pursuit. test_lazy.py checks the law of its dummies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex.problem.opening import open_problem
from pyctrex.selector.dummies.augmentation import PlainAugmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options


def dense_omp(columns, y, p, T):
    """Return the active columns and their coefficients once T columns from p on are among them."""
    active, residual = [], y
    while sum(j >= p for j in active) < T and np.linalg.norm(residual) > 1e-11:
        active.append(int(np.abs(columns.conj().T @ residual).round(13).argmax()))
        coefficients = np.linalg.lstsq(columns[:, active], y)[0]
        residual = y - columns[:, active] @ coefficients
    return active, coefficients


def assert_paths_are_dense_omp(X, y, L, stops, dummies):
    options, p = Options(type="omp", dummies=dummies), X.shape[1]
    problem = open_problem(X, y, options, unit_sd=True)
    augmentation = PlainAugmentation(problem, options, np.random.default_rng(0))
    experiments = RandomExperiments(augmentation, 4, keep_coefficients=True)
    experiments.restart(L)
    first_votes = experiments.votes(1)
    rows, source, votes = [experiments.stops(T) for T in stops], experiments.design.dummies, []
    for lane in range(4):
        columns = np.column_stack([X, source.matrix(lane, experiments.solver).T])
        columns = columns.astype(problem.y.dtype)
        centred = columns if np.iscomplexobj(X) else columns[:, :p]  # real dummies are not
        centred -= centred.mean(axis=0)
        columns /= np.linalg.norm(columns, axis=0)
        votes += dense_omp(columns, problem.y, p, 1)[0]
        for T, row in zip(stops, rows, strict=True):
            active, coefficients = row[lane].active.copy(), row[lane].coefficients
            active[active >= p] = p + source.locate(lane, active[active >= p] - p)[0]
            expected = dense_omp(columns, problem.y, p, T)
            assert active.tolist() == expected[0]
            assert_allclose(coefficients, expected[1], atol=1e-8)
    assert first_votes.tolist() == [j for j in votes if j < p]


@pytest.mark.usefixtures("screening")
@pytest.mark.parametrize("dummies", ["lazy", "explicit"])
def test_screened_paths_equal_dense_omp(make_data, is_complex, dummies):
    X, y = make_data(50, 500, 5, is_complex=is_complex, rho=0.7)
    X[:, 400] = X[:, 2]
    assert_paths_are_dense_omp(X, y, 500, (1, 2, 8), dummies)


def test_paths_equal_dense_omp_across_the_switch_and_to_an_exact_fit(make_data, is_complex):
    assert_paths_are_dense_omp(*make_data(30, 20, is_complex=is_complex), 12, (3, 10), "lazy")
    exact = make_data(60, 20, sigma=0, is_complex=is_complex)
    assert_paths_are_dense_omp(*exact, 20, (1, 3), "lazy")


def test_the_best_of_several_strong_columns_enters(make_data):
    X, _ = make_data(40, 6)
    X[:, 2:] = X[:, [1]] + [0.5, 0.4, 0.3, 0.2] * X[:, 2:]
    assert_paths_are_dense_omp(X, 9 * X[:, 0] + X[:, 5] + 0.01 * X[::-1, 1], 6, (1,), "lazy")


def test_of_two_columns_that_tie_only_the_first_enters():
    half = np.random.default_rng(0).standard_normal((3, 20))
    mirrored = np.hstack([half, half[:, ::-1]]).T
    x = mirrored[:, 0] + 0.3 * np.random.default_rng(1).standard_normal(40)
    # The response is its own mirror image, so x ties with the mirror image of x.
    X = np.column_stack([x, x[::-1], mirrored[:, 1]])
    assert_paths_are_dense_omp(X, mirrored @ [1, 0.5, 0.1], 3, (1, 2), "lazy")
    # The other one stays in the race.
    assert_paths_are_dense_omp(X, x + x[::-1] + 0.01 * mirrored[:, 2], 200, (1, 2), "lazy")


def test_every_selector_takes_omp(make_data, is_complex, assert_same_run):
    X, y = make_data(100, 200, 4, is_complex=is_complex)
    result = px.ctrex(X, y, type="omp", seed=0)
    assert result.type == "omp"
    assert set(range(4)) <= set(result.selected)
    assert len(result.selected) <= 5
    assert not np.array_equal(result.Phi_mat, px.ctrex(X, y, seed=0).Phi_mat)
    assert_same_run(px.trex_many(X, y[:, None], 0.1, type="omp", seed=0)[0], result)
    for bootstrap in (False, True):
        screened = px.screen_trex(X, y, type="omp", bootstrap=bootstrap, seed=0)
        assert set(range(4)) <= set(screened.selected)
        assert len(screened.selected) <= 7


def test_what_needs_lars_refuses_omp(make_data):
    X, y = make_data(30, 20)
    with pytest.raises(ValueError, match="omp"):
        px.trex(X, y, type="omp", method="trex+GVS")
    with pytest.raises(ValueError, match="omp"):
        px.tlars_model(X, y, 5, type="omp")
    with pytest.raises(ValueError, match="omp"):
        px.lm_dummy(X, y, type="omp")
    with pytest.raises(ValueError, match="omp"):
        px.random_experiments(X, y, type="omp")

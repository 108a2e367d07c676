import numpy as np
import pytest

from pyctrex.lars.path import lars_path
from pyctrex.studies import sparse_regression
from pyctrex.studies.baselines.lasso import FOLDS, LassoFits, cross_validated_lasso


def unit_problem(**options):
    data = sparse_regression(60, 100, 4, 4.0, complex_valued=False, seed=0, **options)
    return data.X / np.linalg.norm(data.X, axis=0), data.y / np.linalg.norm(data.y)


def exact_lasso(X, y, penalties):
    path = lars_path(X, y, lasso=True, standardize=False)
    lambdas = np.append(path.lambdas, 0)
    return np.array([np.interp(-penalties, -lambdas, column) for column in path.coefs.T]).T


@pytest.mark.parametrize("design", ["independent", "equi"])
def test_every_fold_agrees_with_the_lars_path(design):
    X, y = unit_problem(design=design)
    training = np.column_stack([np.arange(60) % 3 > 0, np.ones(60, bool)])
    fits = LassoFits(X, y, training)
    penalties = fits.largest_penalty * np.array([0.9, 0.5, 0.15])
    exact = [exact_lasso(X[rows], y[rows], penalties * rows.mean()) for rows in training.T]
    for step, penalty in enumerate(penalties):
        fits.solve(float(penalty))
        for fit in range(2):
            np.testing.assert_allclose(fits.coefficients(fit), exact[fit][step], atol=4e-3)
    assert np.count_nonzero(exact[1][-1]) > 4


def test_the_penalty_is_that_of_a_plain_cross_validation():
    X, y = unit_problem()
    fold = np.random.default_rng(1).permutation(60) % FOLDS
    subsets = [fold != f for f in range(FOLDS + 1)]
    largest = max(np.abs(y[rows] @ X[rows]).max() / rows.mean() for rows in subsets)
    penalties = largest * 0.85 ** np.arange(29)
    paths = [exact_lasso(X[rows], y[rows], penalties * rows.mean()) for rows in subsets]
    errors = sum(
        ((y[~rows] - path @ X[~rows].T) ** 2).sum(axis=1)
        for rows, path in zip(subsets, paths, strict=True)
    )
    found = cross_validated_lasso(X, y, np.random.default_rng(1))
    np.testing.assert_allclose(found, paths[-1][errors.argmin()], atol=4e-3)


def test_reordering_and_rescaling_columns_only_reorders_the_coefficients():
    X, y = unit_problem()
    first = cross_validated_lasso(X, y, np.random.default_rng(1))
    second = cross_validated_lasso(X[:, ::-1] * 1e100, y * 1e-100, np.random.default_rng(1))
    np.testing.assert_allclose(first, second[::-1], atol=1e-3)

import numpy as np
import pytest

from pyctrex.lars.path import lars_path
from pyctrex.studies import doa_snapshot, gic_order, sparse_regression


@pytest.mark.parametrize("seed", range(4))
def test_each_variant_minimises_its_formula(seed):
    n, p = 40, 60
    data = sparse_regression(n, p, 6, 2.0, seed=seed)
    order = lars_path(data.X, data.y, max_steps=10).active
    fits = [data.X[:, order[:k]] for k in range(11)]
    rss = [np.linalg.norm(data.y - X @ np.linalg.lstsq(X, data.y)[0]) ** 2 for X in fits]
    k, log = np.arange(11), np.log
    for variant, price in enumerate([log(n), log(n) * log(log(p)), log(p) * log(log(n))]):
        expected = np.argmin(n * log(rss / (n - k)) + k * price)
        assert gic_order(data.X, data.y, variant=variant) == expected


def test_exact_fits_and_limits():
    data = doa_snapshot(seed=0)
    assert gic_order(data.X, data.X @ data.beta) == 3
    assert gic_order(data.X, np.zeros(80)) == 0
    assert gic_order(data.X, data.y, max_order=2) == 2
    assert gic_order(data.X[:, 125:126], data.y) == 1
    with pytest.raises(ValueError, match="variant"):
        gic_order(data.X, data.y, variant=3)


def test_without_a_refit_the_criterion_takes_the_knots_and_overshoots():
    orders = []
    for seed in range(12):
        data = doa_snapshot(seed=seed)
        knots, k = lars_path(data.X, data.y, max_steps=20).coefs, np.arange(21)
        rss = np.linalg.norm(data.y - knots @ data.X.T, axis=1) ** 2
        expected = np.argmin(80 * np.log(rss / (80 - k)) + k * np.log(180) * np.log(np.log(80)))
        orders.append(gic_order(data.X, data.y, refit=False))
        assert orders[-1] == expected
    assert min(orders) == 3 < max(orders)

"""Fixtures for the whole suite."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from pyctrex._engine.predictors.local import LocalColumns

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def share_the_cores():
    """Under ``pytest -n``, threads of BLAS would only wait for the other workers' cores."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured data, which is not part of the project."""
    folder = os.environ.get("PYCTREX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYCTREX_DATA does not name the folder of measured data")
    return Path(folder)


def _noise(rng, shape, is_complex):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else values


@pytest.fixture(scope="session")
def make_data():
    """Build X with AR(1) columns, and y as the sum of the first `true` columns plus noise."""

    def make(n, p, true=3, sigma=1.0, *, is_complex=False, rho=0.0, seed=0):
        rng = np.random.default_rng([seed, n, p])
        X = _noise(rng, (n, p), is_complex)
        for j in range(1, p if rho else 0):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
        return X, X[:, :true].sum(axis=1) + sigma * _noise(rng, n, is_complex)

    return make


@pytest.fixture(params=[False, True], ids=["real", "complex"])
def is_complex(request):
    return request.param


@pytest.fixture(scope="session")
def assert_same_run():
    """Check that two `trex` results have the same votes at every T, not just the same selection."""

    def check(a, b):
        assert (a.num_dummies, a.T_stop) == (b.num_dummies, b.T_stop)
        np.testing.assert_array_equal(a.selected, b.selected)
        votes = "Phi_mat" if "Phi_mat" in a else "Phi_array_BT"
        np.testing.assert_allclose(a[votes], b[votes], atol=1e-12)

    return check


@pytest.fixture
def reads(monkeypatch):
    """List the size of each request that a method of `LocalColumns` gets for the whole of X."""

    def watch(X, name):
        sizes, method = [], getattr(LocalColumns, name)

        def spy(columns, wanted):
            if columns.count == X.shape[1]:
                sizes.append(len(wanted))
            return method(columns, wanted)

        monkeypatch.setattr(LocalColumns, name, spy)
        return sizes

    return watch

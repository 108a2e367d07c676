import joblib
import numpy as np
import pytest

import pyctrex as px

da = pytest.importorskip("dask.array", reason="needs the extra 'dask'")
distributed = pytest.importorskip("distributed", reason="needs the extra 'dask'")

from pyctrex._engine.predictors.distributed import DaskColumns, DaskSketch  # noqa: E402


@pytest.mark.parametrize("chunks", [(-1, 2500), (40, 4000), (-1, (5000, 0, 4000))])
def test_dask_array_gives_the_in_memory_run(make_data, is_complex, chunks, assert_same_run):
    X, y = make_data(160, 9000, is_complex=is_complex)
    X = np.roll(X, 4999, axis=1)
    expected, result = px.trex(X, y, seed=1), px.trex(da.from_array(X, chunks), y, seed=1)
    assert set(expected.selected) >= {4999, 5000, 5001}
    assert_same_run(result, expected)
    np.testing.assert_allclose(result.coef, expected.coef)


@pytest.mark.parametrize("method", ["trex+DA+NN", "trex+DA+AR1", "trex+GVS"])
def test_variants_run_on_dask(make_data, method, assert_same_run):
    X, y = make_data(60, 90, rho=0.4)
    options = {"method": method, "seed": 1, "K": 6}
    assert_same_run(px.trex(da.from_array(X, (60, 40)), y, **options), px.trex(X, y, **options))


def test_faults_are_placed_across_blocks(make_data):
    X, y = make_data(20, 30)
    X[:, 25] = 1
    with pytest.warns(UserWarning, match="column 25 of X"):
        px.trex(da.from_array(X, (20, 10)), y)
    with pytest.raises(ValueError, match="row 0, column 25"):
        px.trex(da.from_array(np.ma.masked_equal(X, 1), (20, 10)), y)
    X[9, 3] = X[4, 17] = np.nan
    with pytest.raises(ValueError, match="row 4, column 17"):
        px.trex(da.from_array(X, (20, 10)), y)


def test_cluster_keeps_X_on_the_workers_and_survives_losing_one(monkeypatch, assert_same_run):
    X = da.random.default_rng(0).standard_normal((150, 12_000), chunks=(150, 3000))
    local = X.compute()
    y = local[:, [5, 4000, 7000, 11_000]].sum(axis=1) + np.random.default_rng(0).normal(size=150)
    expected = px.trex(local, y, seed=1)
    assert set(expected.selected) >= {5, 4000, 7000, 11_000}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        rank, raw, lost, gathered = DaskSketch.rank, DaskColumns.raw, [], []

        def rank_and_lose_a_worker(self, query):
            if len(gathered) == 1 and not lost:
                holdings = client.has_what()
                victim = max(holdings, key=lambda address: len(holdings[address]))
                lost.extend(holdings[victim])
                nanny = next(w for w in cluster.workers.values() if w.worker_address == victim)
                nanny.process.process.kill()
            return rank(self, query)

        monkeypatch.setattr(DaskSketch, "rank", rank_and_lose_a_worker)
        monkeypatch.setattr(DaskColumns, "raw", lambda s, i: gathered.append(len(i)) or raw(s, i))
        monkeypatch.setattr(DaskColumns, "products", None)  # it would fetch vectors of length p
        assert_same_run(px.trex(X, y, seed=1), expected)
    assert lost
    assert sum(gathered) < 12_000 / 8


@pytest.fixture
def client():
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, processes=False, **options) as client:
        yield client


@pytest.mark.usefixtures("client")
def test_find_signals_with_covariates_on_a_cluster(make_data, is_complex):
    X, y = make_data(80, 600, is_complex=is_complex, rho=0.6)
    options = {"covariates": np.random.default_rng(1).normal(size=(80, 2)), "seed": 1}
    expected = px.find_signals(X, y, **options)
    result = px.find_signals(da.from_array(X, (-1, 200)), y, **options)
    assert len(expected.selected)
    np.testing.assert_array_equal(result.selected, expected.selected)
    np.testing.assert_allclose(result.probability, expected.probability, atol=1e-6)


def test_audit_on_a_cluster(make_data, client):
    X, y = make_data(60, 100)
    options = {"trials": 4, "num_true": 3, "snr": 2, "K": 4, "seed": 1}
    expected = px.audit(X, y, **options).summary()
    with joblib.parallel_config(backend="dask"), distributed.get_task_stream(client) as stream:
        assert px.audit(X, y, **options).summary() == expected
    assert stream.data
    assert px.audit(da.from_array(X, (-1, 50)), y, **options).summary() == expected

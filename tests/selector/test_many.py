import threading

import numpy as np
import pytest

import pyctrex as px
from pyctrex._engine.predictors.local import LocalColumns


@pytest.fixture
def data(make_data, is_complex):
    X, noise = make_data(200, 6000, 0, is_complex=is_complex)
    responses = [X[:, 3 * k : 3 * k + 3].sum(axis=1) + np.roll(noise, k) for k in range(5)]
    return X, np.column_stack(responses)


def test_each_result_is_that_of_trex_in_fewer_passes(data, reads, assert_same_run):
    X, Y = data
    passes = reads(X, "sketch")
    results = px.trex_many(X, Y, seed=3, K=10)
    shared, alone = len(passes), []
    for k, result in enumerate(results):
        assert set(result.selected) >= {3 * k, 3 * k + 1, 3 * k + 2}
        passes.clear()
        assert_same_run(result, px.trex(X, Y[:, k], seed=3, K=10))
        alone.append(len(passes))
    assert shared <= max(alone) < sum(alone)


@pytest.mark.parametrize("method", ["trex", "trex+DA+BT", "trex+GVS"])
def test_r_stream_runs_on_between_responses(make_data, method, assert_same_run):
    X, y = make_data(40, 30)
    Y, stream = np.column_stack([y, y + 1j * X[:, 9]]), px.RRandom(1)
    for k, result in enumerate(px.trex_many(X, Y, seed=px.RRandom(1), K=4, method=method)):
        assert_same_run(result, px.trex(X, Y[:, k], seed=stream, K=4, method=method))


def test_an_interruption_leaves_no_thread(data, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    monkeypatch.setattr(LocalColumns, "sketch", interrupt)
    with pytest.raises(KeyboardInterrupt):
        px.trex_many(*data, verbose=False)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_bad_responses_are_named(make_data):
    X, _ = make_data(20, 10)
    Y = X[:, :3].copy()
    with pytest.raises(ValueError, match="transpose of Y"):
        px.trex_many(X, Y.T)
    with pytest.raises(TypeError, match="'fdr'"):
        px.trex_many(X, Y, fdr=0.1)
    Y[4, 2] = np.nan
    with pytest.raises(ValueError, match=r"Y contains NaN.*row 4, column 2"):
        px.trex_many(X, Y)

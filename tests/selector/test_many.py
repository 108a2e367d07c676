import numpy as np
import pytest

import pyctrex as px


@pytest.fixture
def data(make_data, is_complex):
    X, noise = make_data(200, 6000, 0, is_complex=is_complex)
    responses = [X[:, 3 * k : 3 * k + 3].sum(axis=1) + np.roll(noise, k) for k in range(5)]
    return X, np.column_stack(responses)


def test_each_result_is_that_of_trex(data, assert_same_run):
    X, Y = data
    for k, result in enumerate(px.trex_many(X, Y, seed=3, K=10)):
        assert set(result.selected) >= {3 * k, 3 * k + 1, 3 * k + 2}
        assert_same_run(result, px.trex(X, Y[:, k], seed=3, K=10))


@pytest.mark.parametrize("method", ["trex", "trex+DA+BT", "trex+GVS"])
def test_r_stream_runs_on_between_responses(make_data, method, assert_same_run):
    X, y = make_data(40, 30)
    Y, stream = np.column_stack([y, y + 1j * X[:, 9]]), px.RRandom(1)
    for k, result in enumerate(px.trex_many(X, Y, seed=px.RRandom(1), K=4, method=method)):
        assert_same_run(result, px.trex(X, Y[:, k], seed=stream, K=4, method=method))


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

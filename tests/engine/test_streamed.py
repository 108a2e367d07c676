"""Without a cluster, a lazy Dask array is streamed."""

import tracemalloc

import dask
import dask.array as da
import pytest

import pyctrex as px


@pytest.mark.parametrize("chunks", [(200, 2500), (10, 50_000)], ids=["by column", "by row"])
def test_a_lazy_array_is_never_held_whole(chunks):
    def chunk(block_id):
        return base.reshape(chunks) * (block_id[0] + block_id[1] + 1.0) % 1

    base = da.random.default_rng(0).random(500_000).compute()
    X = da.map_blocks(chunk, chunks=da.empty((200, 50_000), chunks=chunks).chunks, dtype=float)
    y = X[:, [5, 30_007]].sum(axis=1).compute()
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        selected = px.screen_trex(X, y, K=4, seed=1).selected
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {5, 30_007} <= set(selected)
    assert peak < X.nbytes / 2

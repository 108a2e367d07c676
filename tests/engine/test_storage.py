"""However X is stored, a seed gives the same run, and X is neither copied nor changed."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import pyctrex as px


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.08, (200, 6000)).astype(np.int8)
    y = X[:, :5].sum(axis=1) + 0.5 * rng.standard_normal(200)
    return X, y, px.trex(X.astype(float), y, seed=1)


def memory_map(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def with_duplicate_entries(X, _):
    half = sparse.csr_array(X / 2)
    parts = half.data.repeat(2), half.indices.repeat(2), 2 * half.indptr
    return sparse.csr_array(parts, shape=X.shape)


FORMS = {
    "int8": lambda X, _: X,
    "Fortran int8": lambda X, _: np.asfortranarray(X),
    "float16": lambda X, _: X.astype(np.float16),
    "float32": lambda X, _: X.astype(np.float32),
    "Fortran float64": lambda X, _: np.asfortranarray(X, float),
    "big-endian": lambda X, _: X.astype(">f8"),
    "long double": lambda X, _: X.astype(np.longdouble),
    "complex64": lambda X, _: X.astype(np.complex64),
    "strided": lambda X, _: X.astype(float).repeat(2, axis=1)[:, ::2],
    "memory map": memory_map,
    "csc": lambda X, _: sparse.csc_array(X),
    "csr matrix": lambda X, _: sparse.csr_matrix(X.astype(np.float32)),
    "coo": lambda X, _: sparse.coo_array(X),
    "duplicate entries": with_duplicate_entries,
}


@pytest.mark.parametrize("form", FORMS)
def test_storage_does_not_change_the_run(counts, form, tmp_path, assert_same_run):
    X, y, expected = counts
    assert set(expected.selected) >= set(range(5))
    assert_same_run(px.trex(FORMS[form](X, tmp_path), y, seed=1), expected)


def test_complex_storage_does_not_change_the_run(make_data, assert_same_run):
    X, y = make_data(200, 6000, is_complex=True)
    X = (X * (np.abs(X) > 0.8)).astype(np.complex64)
    expected = px.trex(X.astype(complex), y, seed=1)
    assert set(expected.selected) >= {0, 1, 2}
    for form in (X, np.asfortranarray(X), sparse.csc_array(X)):
        assert_same_run(px.trex(form, y, seed=1), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8])
def test_no_copy_of_X(order, dtype):
    rng = np.random.default_rng(0)
    X = rng.integers(-9, 10, (400, 40_000), np.int8).astype(dtype, order=order)
    y = X[:, :5].sum(axis=1) + 5 * rng.standard_normal(400)
    X.flags.writeable = False
    tracemalloc.start()
    try:
        result = px.trex(X, y, tFDR=0.1, seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert set(result.selected) >= set(range(5))
    assert peak < X.size * 8 / 4


def test_sparse_matrix_is_never_densified():
    rng = np.random.default_rng(0)
    X = sparse.random_array((3000, 100_000), density=0.01, format="csc", random_state=rng)
    y = X[:, :4].sum(axis=1) + 0.05 * rng.standard_normal(3000)
    tracemalloc.start()
    try:
        result = px.trex(X, y, tFDR=0.1, K=5, seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert set(result.selected) >= set(range(4))
    assert peak < 3000 * 100_000 * 8 / 10

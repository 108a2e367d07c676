"""Conversions and RRandom against live R. These need only R and rpy2."""

import numpy as np
import pytest

import pyctrex as px
from r_compat import from_r, to_r
from r_compat.cases import case_data


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("dtype", "r_type"),
    [
        (bool, "logical"),
        (np.int8, "integer"),
        (np.uint64, "integer"),
        (np.float32, "double"),
        (">f8", "double"),
        (np.complex64, "complex"),
        (complex, "complex"),
    ],
)
def test_a_matrix_keeps_its_layout_and_kind(r, dtype, r_type, order):
    values = np.arange(6).reshape(2, 3) * (1 - 2j if r_type == "complex" else 1)
    matrix = np.array(values, dtype=dtype, order=order)
    matrix.flags.writeable = False
    seen = r("list(type = typeof(M), dim = dim(M), first_row = M[1, ], M = M)", M=matrix)
    assert seen["type"] == [r_type]
    assert seen["dim"].tolist() == [2, 3]
    np.testing.assert_array_equal(seen["first_row"], matrix[0])
    np.testing.assert_array_equal(seen["M"], matrix)


def test_a_complex_array_from_r_is_in_r_order(r):
    cube = r("array(complex(real = 1:24, imaginary = -(1:24)), c(2, 3, 4))")
    assert cube.shape == (2, 3, 4)
    assert cube[1, 2, 0] == 6 - 6j


def test_a_strided_vector_is_a_plain_vector(r):
    assert r("is.vector(y) && identical(y, c(0, 3, 6, 9))", y=np.arange(12.0)[::3])


def test_large_integers_do_not_wrap(r):
    assert r("x == c(2^40, -2^31)", x=np.array([2**40, -(2**31)])).all()


@pytest.mark.parametrize("code", ["c(1, NA)", "c(1L, NA)", "c(TRUE, NA)", "c(1+0i, NA)"])
def test_na_becomes_nan(r, code):
    np.testing.assert_array_equal(r(code) * 1, [1, np.nan])


def test_lists_nest(r):
    value = {"a": {"b": None, "c": "text"}, "d": [np.zeros((0, 1)), ["x", "y"]], "e": {}}
    assert r("is.null(v$a$b) && v$a$c == 'text' && identical(v$d[[2]], c('x', 'y'))", v=value)
    back = from_r(to_r(value))
    assert back["a"] == {"b": None, "c": ["text"]}
    assert back["d"][0].shape == (0, 1)


def test_no_member_of_a_list_is_lost(r):
    found = r("setNames(list('a', 'b', 'c', 'd', 'e'), c('x', '', 'x', '', NA))")
    assert found == {"x": ["a"], 1: ["b"], 2: ["c"], 3: ["d"], 4: ["e"]}


def test_a_factor_gives_its_labels(r):
    assert r("factor(c(10, 5, NA, 10))") == ["10", "5", None, "10"]
    assert r("data.frame(dose = ordered(c('low', 'high')))") == {"dose": ["low", "high"]}


def test_classes_that_store_other_numbers_than_they_mean(r):
    assert r("structure(c(1, 7) * 2^-1074, class = 'integer64')").tolist() == [1, 7]
    period = r("setClass('Span', contains = 'numeric', slots = c(hour = 'numeric'))(0, hour = 2)")
    assert list(period.do_slot("hour")) == [2]


def test_values_are_copied(r):
    vector = np.ones(3)
    in_r = to_r(vector)
    vector[0] = from_r(in_r)[1] = 7
    assert from_r(in_r).tolist() == [1, 1, 1]


@pytest.mark.parametrize("convert", [to_r, from_r])
def test_a_foreign_object_is_refused(r, convert):
    with pytest.raises(TypeError, match="value must"):
        convert(object())


@pytest.mark.parametrize("seed", [0, 1, 1234, -5, 2**31 - 1, 1 - 2**31])
def test_rrandom_follows_set_seed_through_mixed_draws(r, seed):
    theirs = r("set.seed(seed); c(runif(3), rnorm(20001), runif(700), rnorm(2))", seed=seed)
    stream = px.RRandom(seed)
    ours = [stream.runif(3), stream.rnorm(20001), stream.runif(700), stream.rnorm(2)]
    np.testing.assert_allclose(np.concatenate(ours), theirs, rtol=0, atol=1e-14)


def test_add_dummies_fills_by_column_as_r_does(r):
    X = np.eye(4)
    theirs = r("set.seed(3); cbind(X, matrix(rnorm(4 * 5), 4))", X=X)
    np.testing.assert_allclose(px.add_dummies(X, 5, seed=px.RRandom(3)), theirs, atol=1e-14)


def test_case_data_is_what_r_draws(r):
    recipe = {"seed": 9, "n": 5, "p": 9, "s": 2, "sigma": 2, "rho": 0.6, "complex": True}
    theirs = r("""
        set.seed(9)
        X <- matrix(complex(real = rnorm(45), imaginary = rnorm(45)), 5)
        for (j in 2:9) X[, j] <- 0.6 * X[, j - 1] + 0.8 * X[, j]
        list(X, X[, 1] + X[, 8] + 2 * complex(real = rnorm(5), imaginary = rnorm(5)))
    """)
    for ours, expected in zip(case_data({"data": recipe}), theirs, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("m", "size", "replace"),
    [(1, 1, False), (10, 10, False), (65537, 40, False), (10**8, 40, False), (2**40, 9, True)]
    + [(m, 300, True) for m in (1, 5, 64, 2**15 + 1, 2**16)],
)
def test_sample_is_r_s_and_leaves_the_stream_where_r_does(r, m, size, replace):
    code = "set.seed(3); c(sample.int(m, size, replace), rnorm(2, 1, 0), runif(2, -1, 3))"
    stream = px.RRandom(3)
    ours = np.r_[stream.sample(m, size, replace), stream.rnorm(2, 1, 0), stream.runif(2, -1, 3)]
    np.testing.assert_allclose(ours, r(code, m=m, size=size, replace=replace), rtol=1e-14)


def test_sample_takes_any_population_and_refuses_too_small_a_one():
    assert "".join(px.RRandom(1).sample(list("abcde"))) == "adceb"
    assert px.RRandom(1).sample([7], 2, replace=True).tolist() == [7, 7]
    with pytest.raises(ValueError, match="replace=True"):
        px.RRandom(1).sample([1, 2], 3)

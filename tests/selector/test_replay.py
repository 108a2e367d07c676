"""An inexact replay of R says so, and following its advice ends the warning."""

import warnings

import pytest

import pyctrex as px

INEXACT = "RRandom does not replay R exactly"
GVS = {"method": "trex+GVS"}


def said(function, *data, seed=None, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*data, seed=seed or px.RRandom(1), **options)
    return [str(item.message) for item in caught if INEXACT in str(item.message)]


@pytest.mark.parametrize("function", [px.trex, px.screen_trex, px.random_experiments])
@pytest.mark.parametrize(
    ("options", "advice", "exact"),
    [
        (GVS, "pass one lambda_2_lars and corr_max=1 in", {"lambda_2_lars": 1, "corr_max": 1}),
        (GVS | {"corr_max": 1}, "pass one lambda_2_lars in", {"lambda_2_lars": 1}),
        (GVS | {"lambda_2_lars": 1}, "pass corr_max=1 in", {"corr_max": 1}),
    ],
)
def test_the_warning_names_what_makes_it_exact(function, options, advice, exact, make_data):
    data = make_data(30, 10, rho=0.7)
    (text,) = said(function, *data, K=2, **options)
    assert advice in text
    assert said(function, *data, K=2, **options | exact) == []
    assert said(function, *data, K=2, seed=1, **options) == []


def test_complex_groups_are_exact(make_data):
    assert said(px.ctrex, *make_data(40, 6, sigma=0.1, rho=0.7, is_complex=True), K=2, **GVS) == []


@pytest.mark.parametrize(
    ("options", "cause", "exact"),
    [
        ({"type": "lasso"}, "miscounts", {"type": "lar"}),
        ({"method": "trex+DA+AR1"}, "cor_coef", {"cor_coef": 0.5}),
    ],
)
def test_other_options_on_which_r_goes_another_way(options, cause, exact, make_data):
    (text,) = said(px.trex, *make_data(30, 10), K=2, **options)
    assert cause in text
    assert said(px.trex, *make_data(30, 10), K=2, **options | exact) == []


def test_data_on_which_r_goes_another_way(make_data):
    X, y = make_data(30, 10, rho=0.7)
    assert "real dummies" in said(px.ctrex, X, y + 1j * y[::-1], K=2)[0]
    assert "corr_max=1" in said(px.add_dummies_GVS, X, 10)[0]
    noise = make_data(30, 10, true=0, is_complex=True)
    assert "dummy entered first" in said(px.ctrex, *noise, 1)[0]

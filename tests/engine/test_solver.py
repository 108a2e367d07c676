"""The geometry of a step and the factor, each against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex._engine.factor import Factor
from pyctrex._engine.step import Step, catch_up_rates
from pyctrex._utils.numerics import unit_rows


def test_catch_up_rates_give_the_first_meeting(make_data, is_complex):
    c, a = make_data(500, 2, 0, is_complex=is_complex)[0].T
    c, a = (
        0.99 * c / np.abs(c).max(),
        3 * a,
    )  # some recede at first, and overtake with the other sign
    lengths = 1 / catch_up_rates(c, a, np.ones(1), np.zeros(1))
    assert ((lengths > 0) & (lengths <= 1)).all()
    assert_allclose(np.abs(c - lengths * a), 1 - lengths, atol=1e-12)


@pytest.fixture
def step(make_data, is_complex):
    residual, other = unit_rows(make_data(9, 2, 0, is_complex=is_complex)[0].T, False).rows
    start, length, slack = np.array([[0.6], [0.5], [1e-9]])
    direction = 0.5 * residual + other
    return Step(residual[None], direction[None], start, length, slack, 0.0, np.ones(1, bool))


def test_a_step_stops_at_the_ratio_asked_for(step):
    step.stop_at_ratio(np.array([0]), np.array([0.45]))
    residual, threshold = step.end(np.array([0]))
    assert threshold[0] / np.linalg.norm(residual) == pytest.approx(0.45)


def test_sources_are_asked_for_every_column_that_ties(step):
    assert step.end(np.array([0]))[1] < step.max_corr - step.length - step.slack


def test_factor_keeps_nearly_dependent_columns_orthogonal(make_data, is_complex):
    X, _ = make_data(30, 8, is_complex=is_complex)
    columns = unit_rows(X[:, 0] + 1e-5 * X.T, center=False).rows
    factor, lane, direction = Factor(1, 30, X.dtype), np.array([0]), np.zeros((1, 30), X.dtype)
    added = [
        factor.append(lane, lane, column[None], np.ones(1), direction)[0]
        for column in (*columns, columns[3])
    ]
    assert added == [True] * 8 + [False]
    basis = factor.basis[0, :8]
    assert_allclose(basis.conj() @ basis.T, np.eye(8), atol=1e-13)
    assert_allclose(factor.triangle[0, :8, :8] @ basis, columns, atol=1e-14)


def test_a_dummy_that_the_lasso_drops_counts_no_more(make_data):
    X, y = make_data(16, 10)
    result = px.random_experiments(
        X, y, K=60, T_stop=7, num_dummies=40, type="lasso", dummy_coef=True, seed=0
    )
    assert ((np.abs(result.dummy_rand_exp_last_betas_mat) > 1e-12).sum(axis=1) >= 7).all()

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyctrex as px

problems = st.fixed_dictionaries(
    {
        "n": st.integers(5, 25),
        "p": st.integers(6, 30),
        "is_complex": st.booleans(),
        "rho": st.sampled_from([0.0, 0.9]),
        "seed": st.integers(0, 10**6),
    }
)


def full_path(X, y, **options):
    return px.tlars(px.tlars_model(X, y, 0, **options), early_stop=False)


@settings(max_examples=40)
@given(problems, st.booleans())
def test_active_correlations_are_equal_and_largest(make_data, problem, intercept):
    X, y = make_data(**problem)
    model = full_path(X, y, intercept=intercept)
    X, y = X - intercept * X.mean(axis=0), y - intercept * y.mean()
    unit = X / np.linalg.norm(X, axis=0)
    for step, beta in enumerate(model.get_beta_path()[:-1]):
        sizes, level = np.abs(unit.conj().T @ (y - X @ beta)), model.get_lambda()[step]
        assert_allclose(sizes[model.active[: step + 1]], level, atol=1e-9)
        assert sizes.max() <= level + 1e-9
    assert_allclose(unit.conj().T @ (y - X @ model.get_beta()), 0, atol=1e-8)


@settings(max_examples=30)
@given(problems, st.sampled_from([1e-100, 3.0, 1e100]))
def test_path_is_invariant_to_scale_and_phase(make_data, problem, scale):
    X, y = make_data(**problem)
    rng = np.random.default_rng(problem["seed"])
    turns = rng.random(X.shape[1] + 1)
    phases = np.exp(2j * np.pi * turns) if problem["is_complex"] else np.sign(turns - 0.5)
    factors = phases[1:] * scale ** rng.choice([-1, 0, 1], X.shape[1])
    plain, turned = full_path(X, y), full_path(X * factors, y * phases[0] * scale)
    assert_array_equal(turned.get_actions(), plain.get_actions())
    assert_allclose(turned.get_beta() * factors / (phases[0] * scale), plain.get_beta(), atol=1e-7)


@settings(max_examples=40)
@given(problems, st.booleans(), st.booleans())
def test_continuing_equals_one_go(make_data, problem, lasso, through_state):
    X, y = make_data(**problem)
    kind = "lasso" if lasso and not problem["is_complex"] else "lar"
    whole = px.tlars(px.tlars_model(X, y, 5, type=kind), T_stop=5)
    model = px.tlars_model(X, y, 5, type=kind)
    for T in range(1, 6):
        if through_state:
            model = px.tlars_model(lars_state=model.get_all())
        model.execute_lars_step(T, True)
    assert_array_equal(model.get_actions(), whole.get_actions())
    assert_allclose(model.get_beta_path(), whole.get_beta_path(), atol=1e-7)
    assert_allclose(model.get_RSS(), whole.get_RSS(), atol=1e-7)


def test_tied_columns_enter_together():
    model = full_path(np.eye(6)[:, :4], [2, 2, 0, 0, 0, 0])
    assert_allclose(model.get_beta_path(), [[0, 0, 0, 0], [2, 2, 0, 0]], atol=1e-12)
    assert_array_equal(model.get_actions(), [1, 2])
    assert_array_equal(model.get_df(), [0, 2])


@pytest.mark.parametrize("rho", [0, 0.99])
def test_noise_free_response_takes_one_column(make_data, is_complex, rho):
    X, _ = make_data(20, 50, is_complex=is_complex, rho=rho)
    model = full_path(X, 3 * X[:, 7], intercept=True)
    assert_array_equal(model.active, [7])
    assert_allclose(model.get_beta(), 3 * np.eye(50)[7], atol=1e-12)
    assert_allclose(model.get_R2(), [0, 1])


def test_first_of_two_duplicates_wins(make_data, is_complex):
    X, y = make_data(30, 8, is_complex=is_complex)
    model = full_path(np.column_stack([X, -2 * X[:, 1], X[:, 0]]), y)
    assert_array_equal(model.get_actions(), full_path(X, y).get_actions())
    assert_allclose(model.get_beta()[:8], np.linalg.lstsq(X, y)[0])


def test_dependent_columns_give_a_least_squares_fit(make_data, is_complex):
    X, y = make_data(30, 5, is_complex=is_complex)
    wide = np.column_stack([X, X[:, 0] + X[:, 1], X[:, 2] - 3 * X[:, 3]])
    model = full_path(wide, y)
    assert len(model.active) == 5
    assert_allclose(wide @ model.get_beta(), X @ np.linalg.lstsq(X, y)[0])


@pytest.mark.parametrize("intercept", [False, True])
def test_wide_path_ends_at_an_exact_fit(make_data, is_complex, intercept):
    X, y = make_data(15, 60, is_complex=is_complex)
    X.flags.writeable = y.flags.writeable = False
    model = full_path(X, y, intercept=intercept)
    assert len(model.active) == 15 - intercept
    assert model.get_RSS()[-1] < 1e-18
    assert np.isnan(model.get_Cp()).all()


def test_real_columns_keep_the_imaginary_part_of_y(make_data):
    X, y = make_data(30, 6)
    y = y + 1j * X[:, 4]
    assert_allclose(full_path(X, y).get_beta(), np.linalg.lstsq(X, y)[0])


@pytest.mark.parametrize("shape", [(40, 25), (20, 40)])
def test_lasso_matches_scikit_learn(make_data, shape):
    linear_model = pytest.importorskip("sklearn.linear_model")
    X, y = make_data(*shape, rho=0.95)
    model = full_path(X, y, type="lasso", standardize=False)
    assert (model.get_actions() < 0).any()
    expected = linear_model.lars_path(X, y, method="lasso")[2].T
    assert_allclose(model.get_beta_path(), expected, atol=1e-7)


def test_lasso_on_indicator_columns_is_optimal_at_every_knot():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, y = rng.integers(0, 2, (8, 12)).astype(float), rng.integers(0, 3, 8).astype(float)
        X = X[:, X.any(axis=0)]
        model = full_path(X, y, type="lasso", standardize=False)
        for beta, level in zip(model.get_beta_path(), model.get_lambda(), strict=False):
            correlations = X.T @ (y - X @ beta)
            # As in R, a column that was once dependent stays out even after a drop.
            assert np.abs(np.delete(correlations, model.get_all()["skipped"])).max() <= level + 1e-8
            assert correlations @ beta == pytest.approx(level * np.abs(beta).sum(), abs=1e-7)


def test_constant_column_is_set_aside_and_constant_y_gives_no_step(make_data):
    X, y = make_data(12, 4)
    X[:, 2] = 0.1
    with pytest.warns(UserWarning, match="Constant column 2 of X"):
        assert 2 not in full_path(X, y, intercept=True).active
    assert 2 in full_path(X, y).active
    model = full_path(X[:, :2], np.full(12, 0.1), intercept=True)
    assert_array_equal(model.get_beta_path(), [[0, 0]])
    assert_array_equal(model.get_R2(), [0])


def test_getters_report_the_input(make_data):
    X, y = make_data(12, 6)
    model = px.tlars(px.tlars_model(X, y, 2, intercept=True), 2)
    assert_allclose(model.get_meanX(), X.mean(axis=0))
    assert_allclose(model.get_norm_X(), np.linalg.norm(X - X.mean(axis=0), axis=0))
    assert model.get_mean_y() == pytest.approx(y.mean())
    assert (model.get_num_dummies(), model.get_num_active_dummies()) == (2, 2)
    assert model.get_num_active() == len(model.active) - 2
    assert len(model.get_lambda()) == 8 * 6


def test_printing_and_info(make_data, caplog):
    X, y = make_data(30, 10, is_complex=True)
    with caplog.at_level(logging.INFO, "pyctrex"):
        model = px.tlars(px.tlars_model(X, y, 5, info=False))
    assert "CT-LARS" in repr(model)
    assert "active dummies: 1" in repr(model)
    assert caplog.messages == [repr(model)]


def test_complex_lasso_is_refused(make_data):
    with pytest.raises(ValueError, match="real data only"):
        px.tlars_model(*make_data(9, 4, is_complex=True), 1, type="lasso")


def test_r_s_fields_and_a_state_in_first_place(make_data):
    X, y = make_data(20, 8)
    model = px.tlars_model(px.tlars_model(X + 1, y, 3, intercept=True, type="lasso").get_all())
    centred = X - X.mean(axis=0)
    np.testing.assert_allclose(model.X, centred / np.linalg.norm(centred, axis=0))
    np.testing.assert_allclose(model.y, y - y.mean())
    fields = model.num_dummies, model.intercept, model.standardize, model.type, model.verbose
    assert fields == (3, True, True, "lasso", False)
    with pytest.raises(ValueError, match="read-only"):
        model.X[0, 0] = 1


def test_an_exact_fit_has_no_cp(make_data):
    assert np.isnan(px.tlars(px.tlars_model(*make_data(20, 8, sigma=0), 0)).get_Cp()).all()

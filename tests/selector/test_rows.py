"""Covariates, weights, row groups and permuted dummies."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import pyctrex as px
from benchmarks import row_scenes
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.whitener import Whitener
from pyctrex._utils.numerics import squared_norms, unit_rows
from pyctrex.problem.opening import open_problem, open_source
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.dummies.tall import triangular_factor
from pyctrex.selector.options import Options
from pyctrex.selector.selection import make_augmentation

pytestmark = pytest.mark.filterwarnings(
    "ignore::pyctrex.AssumptionWarning", "ignore:Constant column", "ignore:.*far from circular"
)


@pytest.fixture
def study(make_data, is_complex):
    X, y = make_data(80, 60, 3, 0.5, is_complex=is_complex)
    Z = make_data(80, 3, is_complex=is_complex)[0] + 5
    return X + Z[:, :1], y + Z @ [4, -2, 1] + 7, Z


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize("real_X", [False, True])
def test_mapped_columns_are_generalised_least_squares_residuals(study, kind, correlation, real_X):
    X, _, Z = study
    X = X.real.copy() if real_X else X
    X[:, 7] += 1e9
    rng, rows = np.random.default_rng(0), np.arange(5, 80)
    scales, groups = rng.uniform(0.2, 1, 75), rng.permutation(75) % 11
    whitener = Whitener(groups, np.empty(0), correlation / (1 - correlation))
    row_map = RowMap(80, rows, scales, Z[rows].T, intercept=True, whitener=whitener)
    columns = LocalColumns(kind(X), False, row_map=row_map)
    noise = np.where(np.eye(75), 1, correlation * (groups[:, None] == groups))
    whiten = linalg.fractional_matrix_power(noise, -0.5).real * scales
    rest = linalg.null_space((whiten @ np.column_stack([np.ones(75), Z[rows]])).conj().T)
    expected = rest.conj().T @ whiten @ (X - X.mean(axis=0))[rows]
    expected /= np.linalg.norm(expected, axis=0)
    units = columns.gather(np.arange(60))
    assert units.shape == (60, 71)
    assert_allclose(units.conj() @ units.T, expected.conj().T @ expected, atol=1e-9)
    assert_allclose(columns.products(units[:4]), units[:4].conj() @ units.T, atol=1e-9)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("selector", [px.ctrex, px.screen_trex, px.trex_many])
@pytest.mark.parametrize("dummy_type", ["Complex Gaussian", "permuted"])
def test_all_arguments_together_give_the_weighted_fit(study, selector, dummy_type, center):
    X, y, Z = study
    w, y = np.append(np.linspace(0.5, 2, 76), [0] * 4), y - 7 * (not center)
    rows = {"covariates": Z, "sample_weight": w, "row_groups": np.arange(80) % 23}
    result = selector(X, y, K=6, seed=1, dummy_type=dummy_type, center=center, **rows)
    result = result[0] if selector is px.trex_many else result
    assert {0, 1, 2} <= set(result.selected)
    design = np.column_stack([X[:, result.selected], Z, np.full(80, center)])
    fit = np.linalg.lstsq(design * np.sqrt(w)[:, None], y * np.sqrt(w))[0]
    assert_allclose([*result.coef, *result.covariate_coef, result.intercept], fit, atol=1e-9)


def test_covariates_count_by_their_span_and_keep_the_dummies_lazy(study):
    X, y, Z = study
    dependent = np.column_stack([Z, Z[:, 0] - 1e6 * Z[:, 1], np.ones(80), np.zeros(80)])
    X[:, 9] = Z @ [1, 2, 3] + 4
    with pytest.warns(UserWarning, match="column 9 of X after the covariates"):
        result = px.trex(X, y, 0.1, covariates=dependent, dummies="lazy", seed=1)
    assert {0, 1, 2} <= set(result.selected) - {9}
    fitted = X[:, result.selected] @ result.coef + dependent @ result.covariate_coef
    residual = y - fitted - result.intercept
    assert_allclose(residual.conj() @ np.column_stack([Z, np.ones(80)]), 0, atol=1e-6)


def test_a_response_that_the_covariates_explain_selects_nothing(study):
    X, _, Z = study
    with pytest.warns(UserWarning, match="y is explained fully"):
        result = px.trex(X, Z @ [1, 2, 3], covariates=Z)
    assert not len(result.selected)
    assert_allclose(result.covariate_coef, [1, 2, 3])


def test_categorical_covariates_are_coded(make_data):
    X, y = make_data(90, 40, sigma=0.1)
    frame = pd.DataFrame({"site": list("abc") * 30, "age": np.arange(90.0)})
    result = px.trex(X, y + 5 * (frame.site == "c").to_numpy(), covariates=frame, seed=1)
    coefficients = dict(zip(result.covariate_names, result.covariate_coef, strict=True))
    assert coefficients == pytest.approx({"age": 0, "site_b": 0, "site_c": 5}, abs=0.1)
    result = px.trex(X, y + 5, covariates=frame.site, center=False, seed=1)
    assert_allclose(result.covariate_coef, [5, 5, 5], atol=0.1)


def test_equal_weights_change_nothing_and_zero_drops_a_row(study, assert_same_run):
    X, y, Z = study
    assert_same_run(px.trex(X, y, sample_weight=[3] * 80, seed=1), px.trex(X, y, seed=1))
    keep, w = np.arange(80) % 5 > 0, np.linspace(1, 3, 80)
    X[0], y[5] = 1e200, -1e200
    for weights, covariates in [(np.ones(80), None), (w, Z)]:
        dropped = px.trex(X, y, K=6, sample_weight=weights * keep, covariates=covariates, seed=1)
        rest = {
            "sample_weight": weights[keep],
            "covariates": None if covariates is None else Z[keep],
        }
        without = px.trex(X[keep], y[keep], K=6, seed=1, **rest)
        assert_same_run(dropped, without)
        assert_allclose([*dropped.coef, dropped.intercept], [*without.coef, without.intercept])


@pytest.mark.parametrize("kind", [sparse.coo_array, lambda X: da.from_array(X, (50, 25))])
@pytest.mark.parametrize("dummy_type", ["Complex Gaussian", "permuted"])
def test_storage_changes_nothing(study, kind, dummy_type, assert_same_run):
    X, y, Z = study
    options = {
        "covariates": Z,
        "sample_weight": "auto",
        "dummy_type": dummy_type,
        "K": 2,
        "seed": 1,
        "max_num_dummies": 1,
        "tFDR": 0.05,
    }
    assert_same_run(px.trex(kind(X), y, **options), px.trex(X, y, **options))


def test_covariates_copy_no_X(make_data):
    X, y = make_data(400, 30_000, 5)
    tracemalloc.start()
    result = px.trex(X, y, 0.1, covariates=X[:, 100:110] + X[::-1, 200:210], seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(range(5)) <= set(result.selected)
    assert peak < X.nbytes / 3


def test_permuted_dummies_hold_the_values_of_the_columns():
    rng = np.random.default_rng(0)
    X = rng.poisson(np.linspace(0.2, 3, 6), (40, 6))
    model = px.lm_dummy(X, rng.normal(size=40), num_dummies=12, dummy_type="permuted", seed=1)
    dummies = (model.get_all()["X"] * model.get_norm_X())[:, 6:].round()
    for block in dummies[:, :6], dummies[:, 6:]:
        assert sorted(map(tuple, block)) == sorted(map(tuple, X))
        assert (block != X).any()
    assert (dummies[:, :6] != dummies[:, 6:]).any()


def test_groups_move_whole_among_their_like_and_keep_their_neighbours():
    rng = np.random.default_rng(0)
    groups = rng.permutation(120) // 6
    variances = np.where(groups < 10, 1, 100)
    source = RowArguments(row_groups=groups).check(120, True).shuffle(variances, rng)
    assert sorted(source) == [*range(120)]
    assert_array_equal(variances[source], variances)
    assert np.mean(groups[source] != groups) > 0.5
    moved = np.array([source[groups == group] for group in range(20)])
    assert (np.ptp(groups[moved], axis=1) == 0).all()
    assert set((np.diff(moved) < 0).sum(axis=1)) == {0, 1}


def test_a_huge_constant_column_is_set_aside_without_overflow(study):
    X, y, Z = study
    X[:, 9] = 1e170
    with pytest.warns(UserWarning, match="column 9 of X") as caught:
        px.screen_trex(X, y, K=2, covariates=Z)
    assert RuntimeWarning not in [warning.category for warning in caught]


def test_a_cluster_changes_nothing(study, assert_same_run):
    from distributed import Client

    X, y, Z = study
    options = {
        "covariates": Z,
        "sample_weight": np.arange(80) % 9,
        "row_groups": np.arange(80) % 23,
    }
    options |= {"K": 2, "max_num_dummies": 1, "tFDR": 0.05, "seed": 1}
    with Client(n_workers=1, processes=False, dashboard_address=None):
        spread = px.trex(da.from_array(X, (50, 30)), y, **options)
    local = px.trex(X, y, **options)
    assert_same_run(spread, local)
    assert_allclose(spread.covariate_coef, local.covariate_coef)


def columns_and_dummies(X, y, dummy_type, **rows):
    """Both as unit rows, with one entry for each row of X."""
    options = Options(dummy_type=dummy_type)
    problem, p = open_problem(X, y, options, unit_sd=True, rows=RowArguments(**rows)), X.shape[1]
    design = make_augmentation(problem, options, np.random.default_rng(0)).augment(1, p)
    both = problem.columns.gather(np.arange(p)), design.dummies.matrix(0, None)
    return [unit_rows(problem.row_map.lift(mapped), center=False).rows for mapped in both]


@pytest.mark.parametrize("dummy_type", ["Complex Gaussian", "permuted"])
def test_dummies_split_their_variance_as_each_column_does(make_data, is_complex, dummy_type):
    subject = np.random.default_rng(0).integers(50, size=200)
    if dummy_type == "permuted":  # a group that replaces a larger one would repeat rows
        subject = np.random.default_rng(0).permutation(200) // 4
    X, y = make_data(200, 150, is_complex=is_complex)
    share = np.repeat([0, 0.5, 1], 50)
    X = X * np.sqrt(1 - share) + make_data(50, 150, is_complex=is_complex)[0][subject] * share**0.5
    same = subject[:, None] == subject
    own, theirs = (
        (np.abs(units @ (same / same.sum(axis=0))) ** 2).reshape(3, -1).sum(axis=1) / 50
        for units in columns_and_dummies(X, y, dummy_type, row_groups=subject)
    )
    assert_allclose(theirs, own, atol=0.04)


def test_automatic_weights_undo_the_scales_of_the_rows(make_data, is_complex):
    X, y = make_data(60, 2000, is_complex=is_complex)
    scales = np.geomspace(1, 8, 60)
    rows = {"sample_weight": "auto", "covariates": np.arange(60) // 2 == 15}  # halves two rows
    problem = open_problem(
        X * scales[:, None], y, Options(), unit_sd=True, rows=RowArguments(**rows)
    )
    product = problem.rows.weights * scales**2
    assert_allclose(product / product.mean(), 1, atol=0.2)
    assert problem.shaped_by is None
    _, dummies = columns_and_dummies(X * scales[:, None], y, "permuted", sample_weight="auto")
    assert squared_norms(dummies.T).max() < 4 * np.median(squared_norms(dummies.T))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.random((1000, 100)) < 0.005,
        lambda rng: rng.random((400, 100)) < rng.uniform(0, 0.2, (400, 1)),
        lambda rng: rng.normal(size=(200, 1)),
        lambda rng: rng.normal(size=(200, 3)) @ [[1, 1, 1], [0, 1, 0], [0, 0, 1]],
        lambda rng: rng.normal(size=(150, 300)) + rng.normal(size=(150, 1)),
        lambda rng: rng.standard_t(3, (150, 300)),
    ],
    ids=["rare", "rows of unequal load", "one column", "three", "a factor", "heavy tails"],
)
def test_automatic_weights_stay_at_one_unless_the_rows_differ_in_scale(draw):
    for seed in range(3):
        X = draw(np.random.default_rng(seed))
        assert open_source(X, True, RowArguments(sample_weight="auto")).rows.weights is None


@pytest.mark.parametrize("complex_Z", [False, True])
def test_permuted_dummies_are_shuffled_after_the_covariates_are_removed(make_data, complex_Z):
    X, y = make_data(120, 100, 4)
    Z = make_data(120, 2, is_complex=complex_Z, seed=1)[0]
    X = X + 3 * Z.real @ make_data(2, 100)[0]
    Z = np.hstack([Z, Z.conj()])  # a complex basis, which spans the real parts
    X[:, 7] += 1e7
    options, rows = Options(dummy_type="permuted"), RowArguments(Z, np.arange(120) % 7)
    problem = open_problem(X, y, options, unit_sd=True, rows=rows)
    design = make_augmentation(problem, options, np.random.default_rng(0)).augment(1, 100)
    (columns,) = design.dummies._matrices
    dummies = columns.gather(np.arange(100))
    assert_allclose(columns.products(dummies[:3]), dummies[:3].conj() @ dummies.T, atol=1e-6)
    own = problem.columns.gather(np.arange(100))
    assert np.linalg.norm(dummies, 2) < 1.25 * np.linalg.norm(own, 2)  # no factor is left in them


def test_the_coordinates_that_covariates_leave_do_not_depend_on_rounding(make_data):
    X, Z = make_data(90, 5)[0], np.eye(3)[np.arange(90) // 30].T  # the first rows are alike
    first, second = (
        RowMap(90, np.arange(90), covariates=own, intercept=True).apply(X.T)
        for own in (Z, Z[::-1] + 1e-15 * make_data(3, 90)[0])
    )
    assert_allclose(first, second, atol=1e-10)


def test_the_factor_of_a_tall_X_takes_weights_and_covariates(study):
    X, y, Z = study
    rows = {"sample_weight": np.arange(80) % 9, "covariates": Z}
    problem = open_problem(X[:, :20], y, Options(), unit_sd=True, rows=RowArguments(**rows))
    mapped = np.vstack([problem.columns.raw(np.arange(20)), problem.y])
    factor = triangular_factor(problem)
    assert_allclose(factor.conj().T @ factor, mapped.conj() @ mapped.T, atol=1e-9)


def test_permuted_dummies_ignore_the_phases_of_real_columns(make_data, assert_same_run):
    X, y = make_data(40, 20)
    options = {"K": 4, "dummy_type": "permuted", "seed": 1}
    turned = px.trex(X * np.exp(1j * np.arange(20)), y, **options)
    assert_same_run(turned, px.trex(X, y, **options))


def test_group_labels_may_be_anything(study):
    X, y, _ = study
    numbers = np.random.default_rng(0).integers(30, size=80)
    forms = numbers, [f"s{g}" for g in numbers], pd.Categorical(-numbers)
    first, *others = (px.trex(X, y, K=4, row_groups=labels, seed=1).Phi for labels in forms)
    for votes in others:
        assert_array_equal(votes, first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_weight": [-1] + [1] * 19}, "sample_weight must not be negative; row 0"),
        ({"sample_weight": [1] * 19}, "sample_weight must have one entry"),
        ({"sample_weight": [np.nan] * 20}, "sample_weight contains NaN"),
        ({"sample_weight": [0] * 20}, "sample_weight must be above zero"),
        ({"sample_weight": [1j] * 20}, "sample_weight must be real"),
        ({"sample_weight": "Auto"}, "sample_weight must be one of 'auto'"),
        ({"covariates": np.eye(20, 25)}, "covariates has 25 columns"),
        ({"covariates": np.ones((3, 20))}, "covariates must have one row"),
        ({"covariates": pd.Series(["a", None] * 10)}, "covariates contains a missing"),
        ({"row_groups": [1, 2]}, "row_groups must have one entry"),
        ({"row_groups": [1] * 20}, "row_groups puts all rows in one"),
        *[
            ({"row_groups": [1, 2] * 9 + [1, absent]}, "row_groups has a missing label at row 19")
            for absent in (None, np.nan, pd.NA, pd.NaT, "")
        ],
        ({"covariates": np.arange(20), "seed": px.RRandom(1)}, "RRandom .* covariates"),
        ({"dummy_type": "permuted", "seed": px.RRandom(1)}, "RRandom .*permuted"),
        ({"row_groups": [1, 2] * 10, "dummies": "lazy"}, "not possible with row_groups"),
        ({"row_groups": [1, 2] * 10, "method": "trex+GVS"}, "cannot work with row_groups"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_named(make_data, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        px.trex(*make_data(20, 10), **arguments)


@pytest.mark.parametrize("name", [name for name in row_scenes.SCENES if "visits, no" not in name])
def test_the_warning_names_a_remedy_that_holds_the_fdr(name, is_complex):
    scene, remedy = row_scenes.SCENES[name]
    rng, false, found, named = np.random.default_rng(0), [], [], []
    for seed in range(14 if "covariates" in name else 6):  # its power varies most
        X, y, support, fitting = scene(rng, is_complex)
        named.append(any(remedy in note for note in px.screen_trex(X, y, K=4, seed=seed).notes))
        result = px.trex(**fitting, tFDR=0.1, K=8, seed=seed)
        hits = np.isin(result.selected, support)
        false.append(np.mean(~hits) if len(hits) else 0)
        found.append(hits.sum() / len(support) if len(support) else 1)
    assert np.mean(named) > 0.8
    assert np.mean(false) < 0.2
    assert np.mean(found) > 0.3

"""Classes, survival times and factors; warnings of miscoded numbers; and predictions."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline

import pyctrex as px
from pyctrex import Surv
from pyctrex.problem.opening import open_data
from pyctrex.problem.rows import RowArguments
from pyctrex.problem.survival import CoxModel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def _many(X, y, **options):
    return px.trex_many(X, y, **options)[0]


def _estimator(X, y, **options):
    return px.TRexSelector(**options).fit(X, y).result_


T_REX = [px.trex, px.screen_trex, _many, _estimator]
SELECTORS = [*T_REX, px.find_signals]


def _polars(data):
    polars = pytest.importorskip("polars")
    return polars.DataFrame(data) if isinstance(data, dict) else polars.Series("y", data)


def _xarray(data):
    xarray = pytest.importorskip("xarray")
    if isinstance(data, dict):
        return xarray.Dataset({name: ("row", values) for name, values in data.items()})
    return xarray.DataArray(data, dims="row")


VECTORS = [np.array, list, pd.Series, pd.Categorical, pa.array, _polars, _xarray]
FRAMES = [pd.DataFrame, pa.table, _polars, _xarray]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def outcome(make_data):
    """X, and whether its first three columns and some noise add up to more than 0.5."""
    X, y = make_data(200, 30, sigma=0.5)
    return X, y > 0.5


def survival(rng, n=300, p=40, effect=0.8):
    """Columns 0 to 2 raise the hazard, and 3 and 4 that of dropping out."""
    X = rng.normal(size=(n, p))
    failure, dropout = (rng.exponential(np.exp(-effect * x.sum(1))) for x in (X[:, :3], X[:, 3:5]))
    return X, np.minimum(failure, dropout), failure < dropout


@pytest.mark.parametrize("selector", SELECTORS)
def test_two_classes_select_as_zeros_and_ones_do(selector, outcome):
    X, ill = outcome
    labels = np.where(ill, "sick", "healthy")
    named, coded = selector(X, labels, seed=1), selector(X, 1.0 * ill, seed=1)
    assert {0, 1, 2} <= {*named.selected}
    assert_array_equal(named.selected, coded.selected)
    assert_allclose(named.coef, coded.coef)
    assert (named.response, named.classes) == ("classes", ["healthy", "sick"])
    assert_array_equal(named.predict(X) == "sick", coded.predict(X) > 0.5)


@pytest.mark.parametrize("vector", VECTORS)
def test_text_and_booleans_of_any_library_are_a_response(vector, outcome):
    X, ill = outcome
    expected = px.screen_trex(X, 1.0 * ill, K=4, seed=1).coef
    for y in (np.where(ill, "yes", "no"), ill):
        assert_allclose(px.screen_trex(X, vector(y.tolist()), K=4, seed=1).coef, expected)


def test_categories_keep_their_order_and_numbers_their_size(outcome):
    X, ill = outcome
    expected = px.trex(X, ill, seed=1).coef
    y = pd.Categorical(np.where(ill, "case", "control"), ["control", "unused", "case"])
    assert_allclose(px.trex(X, y, seed=1).coef, expected)
    doses = px.trex(X, pd.Categorical(5 + 10 * ill), seed=1)
    assert_allclose(doses.coef, 10 * expected)
    assert (doses.predict(X) == 5 + 10 * ill).mean() > 0.85


def test_trex_many_takes_classes_beside_numbers(outcome):
    X, ill = outcome
    Y = pd.DataFrame({"state": np.where(ill, "b", "a"), "size": X[:, 7] + X[:, 8]})
    state, size = px.trex_many(X, Y, seed=1)
    assert (state.classes, size.classes) == (["a", "b"], [])
    assert {7, 8} <= {*size.selected}


@pytest.mark.parametrize("selector", T_REX)
def test_t_rex_points_to_find_signals(selector, outcome):
    (X, ill), three = outcome, np.resize([*"abc"], 200)
    with pytest.raises(TypeError, match=r"3 labels.*two classes; find_signals"):
        selector(X, three)
    with pytest.raises(TypeError, match=r"'site'.*find_signals.*get_dummies the target counts lev"):
        selector(pd.DataFrame(X).add_prefix("v").assign(site=three), ill)
    for option in ("min_effect", "column_groups"):
        with pytest.raises((TypeError, ValueError), match=f"{option}.*signals"):
            selector(X, ill, **{option: 1})


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (["a", None, "b", "a"] * 5, {}, "missing label, first at row 1.*Leave out such rows"),
        (np.ma.array([*"abab"] * 5, mask=np.arange(20) == 2), {}, "missing label, first at row 2"),
        (["1.5", "n/a", "2", "3"] * 5, {}, "'n/a' among numbers"),
        ([f"{k}.5" for k in range(20)], {}, "20 different labels.*astype"),
        (["a"] * 20, {}, "'a' in every row"),
        ([*"ab"] * 10, {"center": False}, "center=False does not go with classes"),
        ([*"ab"] * 9, {}, "same number of rows"),
        (Surv(np.arange(20)), {"center": False}, "center=False does not go with survival"),
        (Surv(np.arange(20), np.zeros(20)), {}, "Every time in y is censored"),
        (Surv(np.arange(20)), {"noise": "serial"}, "noise does not go with a Surv"),
        ((np.arange(20), np.arange(20) % 2), {}, r"pyctrex.Surv\(time, event\)"),
        (pd.DataFrame({"a": 1.0, "b": [*"uv"] * 10}), {}, "column 1 of y holds labels"),
        (Surv(np.arange(19)), {}, "same number of rows"),
        (np.c_[np.arange(20), np.arange(20) % 2], {}, r"pyctrex.Surv\(time, event\)"),
        (np.zeros(20, [("event", bool), ("time", float)]), {}, r"pyctrex.Surv\(time, event\)"),
    ],
    ids=range(15),
)
def test_a_bad_response_is_named(y, options, message, rng):
    with pytest.raises((TypeError, ValueError), match=message):
        px.trex(rng.normal(size=(20, 4)), y, **options)


@pytest.mark.parametrize("selector", SELECTORS)
def test_survival_finds_the_causes_of_the_event_and_not_of_censoring(selector, rng):
    X, time, event = survival(rng)
    result = selector(X, Surv(time, event), seed=1)
    assert {*result.selected} & {*range(5)} == {0, 1, 2}
    assert_allclose(result.coef[:3], 0.8, atol=0.25)
    assert_allclose(result.predict(X), (X - X.mean(axis=0))[:, result.selected] @ result.coef)


def test_a_cause_of_censoring_is_not_found_for_being_like_a_true_column(make_data, rng):
    X = make_data(6000, 12, rho=0.8)[0]
    failure, dropout = (rng.exponential(np.exp(-X[:, j::5].sum(axis=1))) for j in (0, 2))
    times = Surv(np.minimum(failure, dropout), failure < dropout)

    def z_scores(y):
        coef, misfit = np.linalg.lstsq(X, y)[:2]
        return np.abs(coef) / np.sqrt(np.linalg.inv(X.T @ X).diagonal() * misfit / 6000)

    plain = z_scores(CoxModel(times, None).fit(X.T[:0])[1])
    seen = z_scores(open_data(X, times, True, RowArguments())[1].values[0])
    assert seen[[2, 7]].max() < 3 < plain[[2, 7]].min()
    assert (seen[::5] > plain[::5]).all()


def test_the_cox_fit_maximises_efrons_likelihood(rng):
    X, time, event = survival(rng, 60, 5)
    time, weights = np.ceil(3 * time), rng.uniform(0.5, 2, 60)  # most times are tied

    def loss(coef):
        risk, total = weights * np.exp(X @ coef), 0.0
        for t in np.unique(time[event]):
            tied = event & (time == t)
            sizes = risk[time >= t].sum() - np.arange(tied.sum()) / tied.sum() * risk[tied].sum()
            total += weights[tied].mean() * np.log(sizes).sum() - weights[tied] @ X[tied] @ coef
        return total

    coef, residuals = CoxModel(Surv(time, event), weights).fit(X.T)
    assert_allclose(coef, minimize(loss, np.zeros(5)).x, atol=1e-3)
    assert_allclose((weights * residuals) @ np.c_[X, np.ones(60)], 0, atol=1e-2)


def test_survival_goes_through_the_covariates_and_the_weights(rng):
    X, _, _ = survival(rng, 400)
    age = rng.normal(size=400)
    X[:, 9] += 2 * age
    time = rng.exponential(np.exp(-0.8 * X[:, :3].sum(axis=1) - 1.5 * age))
    result = px.trex(X, Surv(time), 0.1, covariates=age, seed=1)
    assert {*result.selected} & {0, 1, 2, 9} == {0, 1, 2}
    assert_allclose(result.covariate_coef, 1.5, atol=0.25)
    kept = np.arange(400) % 4 > 0
    weighted = px.trex(X, Surv(time), covariates=age, sample_weight=kept, seed=1)
    assert_allclose(
        weighted.coef, px.trex(X[kept], Surv(time)[kept], covariates=age[kept], seed=1).coef
    )


def test_times_that_say_nothing_select_nothing(rng):
    X = rng.normal(size=(40, 5))
    with pytest.warns(UserWarning, match="y is constant"):
        assert_array_equal(px.trex(X, Surv(np.ones(40))).predict(X), 0)


def test_survival_with_complex_columns(rng):
    X = rng.normal(size=(400, 20, 2)) @ [1, 1j]
    log_hazard = (X[:, :3] @ [0.6j, 0.6, -0.6]).real
    result = px.trex(X, Surv(rng.exponential(np.exp(-log_hazard))), seed=1)
    assert_allclose(result.coef[:3], [0.6j, 0.6, -0.6], atol=0.2)
    assert np.corrcoef(result.predict(X), log_hazard)[0, 1] > 0.95


def test_surv_reads_events_as_r_does():
    for event in ([True, False, True], [1, 0, 1], [2, 1, 2]):
        assert Surv([3, 1, 2], event).event.tolist() == [True, False, True]
    assert Surv([3, 1, 2], [1, 1, 1]).event.all()
    for time, event, message in [
        ([1, 0, 1], [3, 1, 2], "time comes first"),
        ([3, 1, 2], [0, 1, 2], "several causes"),
        ([3, 1, 2], [0, 1], "3 entries"),
        ([3, np.nan, 2], None, "time contains NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            Surv(time, event)
    with pytest.raises(ValueError, match="different orders"):
        px.trex(pd.DataFrame(np.eye(3)), Surv(pd.Series([3, 1, 2], [2, 1, 0])))


def test_surv_in_cross_validation(rng):
    X, time, event = survival(rng, 500)

    def found(selector, X, y):
        return selector.support_[:3].sum()

    scores = cross_validate(
        px.TRexSelector(seed=1), X, Surv(time, event), scoring=found, cv=KFold(2)
    )
    assert scores["test_score"].tolist() == [3, 3]
    with pytest.warns(UserWarning, match=r"Surv\(time, event\)"):
        px.trex_many(X, np.c_[event, time], K=2, seed=1)


def _notes(X, y, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = px.screen_trex(X, y, K=4, seed=1, **options).notes
    assert notes == [str(warning.message) for warning in caught]
    return " ".join(notes)


def test_classes_coded_as_integers_draw_a_warning(rng, is_complex):
    y = rng.choice([1, 2, 3, 4], 300, p=[0.4, 0.3, 0.15, 0.15])
    X = rng.normal(size=(300, 40, 2)) @ [1, 1j] if is_complex else rng.normal(size=(300, 40))
    X[:, 7] += 2 * (y == 3)
    for rows in ({}, {"covariates": X[::-1, 0], "row_groups": np.arange(300) // 2}):
        assert "x7 sets the rows with y = 3 apart" in _notes(X, y, **rows)


@pytest.mark.parametrize("kind", ["uneven ratings", "counts", "rare columns"])
def test_ratings_and_counts_draw_none(kind, rng):
    X = (
        1.0 * (rng.random((3000, 40)) < 0.002)
        if kind == "rare columns"
        else rng.normal(size=(3000, 40))
    )
    level = X[:, :2].sum(axis=1)
    if kind == "uneven ratings":
        y = np.digitize(level + 0.3 * rng.normal(size=3000), [-2, -1.9, 0, 0.1, 3])
    else:
        y = np.minimum(rng.poisson(np.exp(0.5 * level)), 9)
    assert "Classes" not in _notes(X, y)


@pytest.mark.parametrize("centre", [np.nanmean, np.nanmedian])
def test_filled_columns_draw_a_warning_among_correlated_ones(centre, make_data, rng):
    for rho in (0.7, 0):
        X, y = make_data(300, 30, rho=rho)
        for measured in (X, X.round(1), np.sign(X.round()) / 2, X * (np.abs(X) > 0.3)):
            assert "Filled" not in _notes(measured, y)
        holes = np.where(rng.random(X.shape) < 0.2, np.nan, X)
        filled = np.where(np.isnan(holes), centre(holes, axis=0), X)
        assert ("IterativeImputer" in _notes(filled, y)) == (rho > 0)
    for selector in SELECTORS:
        with pytest.raises(ValueError, match=r"NaN.*IterativeImputer"):
            selector(holes, y)


def test_genotypes_filled_with_their_mean_draw_it_too(make_data, rng):
    X = 1.0 * np.digitize(make_data(400, 30, rho=0.85)[0], [0, 1])
    y, holes = X[:, 5] + X[:, 20] + rng.normal(size=400), rng.random(X.shape) < 0.1
    assert "Filled" not in _notes(X, y)
    filled = np.where(holes, X.mean(axis=0), X)
    assert "Filled" in _notes(filled, y)
    with pytest.warns(px.AssumptionWarning, match="Filled"):
        assert "mend it" in px.audit(filled, y, trials=2, K=2, seed=1).advice


@pytest.mark.parametrize("selector", SELECTORS)
def test_predictions_are_those_of_the_fit(selector, make_data, is_complex):
    X, y = make_data(220, 20, is_complex=is_complex, sigma=0.3)
    result = pickle.loads(pickle.dumps(selector(X[20:], y[20:] + 5, seed=1)))
    expected = X[:20, result.selected] @ result.coef + result.intercept
    assert_allclose(expected, y[:20] + 5, atol=1.2)
    for new in (X[:20], X[:20].tolist(), sparse.csr_array(X[:20]), pd.DataFrame(X[:20])):
        assert_allclose(result.predict(new), expected)
    with pytest.raises(ValueError, match="fit's 20 columns"):
        result.predict(X[:, 1:])
    with pytest.raises(ValueError, match="NaN, first at row 0, column 0"):
        result.predict(X * np.nan)
    with pytest.raises(ValueError, match="no covariates"):
        result.predict(X, y)


@pytest.mark.parametrize("frame", FRAMES)
def test_frames_keep_their_names_and_text_covariates(frame, make_data):
    X, y = make_data(90, 12, sigma=0.1)
    site, age, sex = np.resize([*"bca"], 90), np.arange(90.0), np.resize([*"fm"], 90)
    y = y + 4 * (site == "c") + 0.1 * age + 2 * (sex == "m")
    columns = {f"v{j}": X[:, j] for j in range(12)} | {"sex": sex}
    others = {"site": site, "age": age}
    result = px.trex(frame(columns), y, 0.1, covariates=frame(others), seed=1)
    assert {"v0", "v1", "v2", "sex"} <= {*result.selected_names}
    assert result.coef_names[-1] == "sex_m"
    assert result.covariate_names == ["age", "site_b", "site_c"]
    assert_allclose(result.covariate_coef, [0.1, 0, 4], atol=0.1)
    # Other rows, with one label alone and the columns in another order.
    new, theirs = ({k: part[k][1::6] for k in reversed(part)} for part in (columns, others))
    assert_allclose(result.predict(frame(new), frame(theirs)), y[1::6], atol=0.4)
    with pytest.raises(ValueError, match="label 'z' at row 0"):
        result.predict(frame(new), frame(theirs | {"site": ["z"] * 15}))
    with pytest.raises(ValueError, match="column named 'v0'"):
        result.predict(frame({"v1": new["v1"]}), frame(theirs))
    with pytest.raises(ValueError, match="age, site_b, site_c; pass them"):
        result.predict(frame(new))


def test_many_classes_are_predicted_by_their_labels(rng):
    y = rng.choice(["ash", "birch", "cedar"], 300)
    X = rng.normal(size=(300, 20)) + 4 * (y[:, None] == ["ash", "birch", *"-" * 18])
    result = px.find_signals(X[:200], y[:200], seed=1)
    assert (result.selected.tolist(), result.classes) == ([0, 1], ["ash", "birch", "cedar"])
    assert (result.predict(X[200:]) == y[200:]).mean() > 0.9
    assert [*result.table()][-2:] == ["coefficient_birch", "coefficient_cedar"]


def test_several_responses_have_a_fit_each(make_data, rng, is_complex):
    X, age = make_data(80, 20, is_complex=is_complex)[0], np.arange(80.0)
    truth = X[:, [2, 5]] @ [[1, 0, 2], [0, 3, -1]] + np.outer(age, [0.1, 0, 0.2]) + [1, 2, 3]
    Y = pd.DataFrame(truth + 0.05 * rng.normal(size=(80, 3)), columns=[*"abc"])
    result = px.find_signals(X, Y, 0.01, covariates=age, seed=1)
    assert_allclose(result.table()["coefficient_c"], [2, -1], atol=0.05)
    assert_allclose(result.covariate_coef, [[0.1, 0, 0.2]], atol=0.01)
    assert_allclose(result.predict(X, age), truth, atol=0.1)


@pytest.mark.parametrize("frame", FRAMES)
def test_a_factor_is_one_variable_with_a_coefficient_for_each_label(frame, rng):
    site, x = rng.choice([*"abcd"], 120), rng.normal(size=120)
    data = {"ward": rng.choice([*"pqr"], 120), "site": site, "noise": x[::-1], "x": x}
    truth = 2 * x + 3 * (site == "a") - (site == "d")
    y = truth + 0.1 * rng.normal(size=120)
    result = px.find_signals(frame(data), y, seed=1)
    assert (result.selected.tolist(), result.selected_names) == ([1, 3], ["site", "x"])
    assert result.coef_names == ["site_a", "site_b", "site_c", "site_d", "x"]
    assert_allclose(result.coef[:4] - result.coef[1], [3, 0, 0, -1], atol=0.1)
    assert_allclose(result.table()["coefficient"], [np.nan, 2], atol=0.05)
    few = frame({name: values[:2] for name, values in data.items()})
    assert_allclose(result.predict(few), truth[:2], atol=0.1)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"patient {k}" for k in range(20)], "'c'.*20 different labels.*identifier"),
        (["1", "2", "?", "0"] * 5, r"'c'.*'\?' among numbers"),
        (["a", "b", None, "c"] * 5, "missing label, first at row 2, column 2"),
        ([1.0, np.nan] * 10, "NaN, first at row 1, column 2"),
    ],
    ids=range(4),
)
def test_a_bad_column_beside_a_factor_is_named(column, message, rng):
    X = pd.DataFrame({"a": np.resize([*"pqr"], 20), "b": rng.normal(size=20), "c": column})
    with pytest.raises((TypeError, ValueError), match=message):
        px.find_signals(X, rng.normal(size=20))


def test_one_feature_of_each_set_serves_a_prediction(make_data):
    X, y = make_data(120, 10, 2, sigma=0.3)
    X = np.c_[X, X[:, :2]]  # neither true column can be told from its copy
    with pytest.warns(UserWarning, match="No feature is kept.*2 sets.*one_per_set=True"):
        result = px.TRexSelector(0.1, method="signals", seed=1).fit(X, y).result_
    assert np.corrcoef(result.predict(X), y)[0, 1] > 0.95
    selector = px.TRexSelector(0.1, method="signals", one_per_set=True, seed=1)
    assert make_pipeline(selector, LinearRegression()).fit(X, y).score(X, y) > 0.9
    assert sorted(selector.get_support(indices=True) % 10) == [0, 1]
    with pytest.raises(ValueError, match="one_per_set needs method='signals'"):
        px.TRexSelector(one_per_set=True).fit(X, y)


def test_the_estimator_takes_all_that_find_signals_takes(make_data):
    X, y = make_data(120, 10, sigma=0.3)
    frame = pd.DataFrame(X).add_prefix("v").assign(site=np.resize([*"abc"], 120))
    selector = px.TRexSelector(0.1, method="signals", seed=1).set_output(transform="pandas")
    kept = selector.fit_transform(frame, np.c_[y, 1.0 * (frame.site == "b") + X[::-1, 0] / 9])
    pd.testing.assert_frame_equal(kept, frame[["v0", "v1", "v2", "site"]])
    selector.set_params(column_groups=np.arange(10) // 2).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2, 3]
    selector.set_params(column_groups=None, min_effect=2).fit(X, y + 3 * X[:, 0])
    assert selector.get_support(indices=True).tolist() == [0]
    with pytest.raises(ValueError, match="cannot judge a selection with min_effect"):
        px.audit(X, y, method="signals", min_effect=1)


def test_xarray_keeps_its_names(make_data):
    xarray = pytest.importorskip("xarray")
    X, y = make_data(60, 6, sigma=0.2)
    array = xarray.DataArray(X, {"gene": [*"abcdef"]}, ("cell", "gene"))
    assert px.trex(array, _xarray(y), seed=1).selected_names[:3] == [*"abc"]
    selector = px.TRexSelector(seed=1).fit(array, _xarray({"y": y}))
    assert selector.get_feature_names_out()[:3].tolist() == [*"abc"]
    assert_array_equal(selector.transform(array), X[:, selector.support_])
    with pytest.raises(TypeError, match=r"Dataset.*Pass one of them: 'counts'"):
        px.trex(array.to_dataset(name="counts"), y)


def test_audit_takes_one_number_for_each_row_and_refuses_more(rng):
    X, time, event = survival(rng)
    options = {"trials": 4, "K": 4, "seed": 1}
    result = px.audit(X, Surv(time, event), **options)
    assert (result.num_true, result.tpr > 0.7) == (3, True)
    named = px.audit(X, np.where(event, "b", "a"), **options)
    assert named.table == px.audit(X, event, **options).table
    three = np.resize([*"abc"], 300)
    for data, cause in [
        ((X, three), "more than two classes"),
        ((X, X[:, :2]), "several responses"),
        ((pd.DataFrame(X).assign(site=three), time), "factors"),
    ]:
        with pytest.raises(ValueError, match=f"cannot judge a selection with .*{cause}"):
            px.audit(*data, method="signals")

"""Several responses, classes, factors, groups of columns, and the smallest effect of interest."""

import numpy as np
import pytest

import pyctrex as px
from pyctrex.datasets.simulated import gaussian
from pyctrex.signals import shortlist

pytestmark = pytest.mark.filterwarnings("ignore:The sampling has not settled")


def find(X, y, target=0.05, **options):
    return px.find_signals(X, y, target, **{"seed": 1, "sweeps": 48} | options)


def test_responses_together_show_what_none_shows_alone(is_complex):
    rng = np.random.default_rng(0)
    X, shared = gaussian(rng, (100, 60), is_complex), gaussian(rng, (100, 1), is_complex)
    Y = 0.3 * X[:, :3] @ rng.choice([-1, 1], (3, 8)) + gaussian(rng, (100, 8), is_complex)
    Y += 3 * shared  # noise that only the other responses reveal
    result = find(X, Y)
    assert result.selected.tolist() == [0, 1, 2]
    assert result.coef.shape == (3, 8)
    assert find(X, Y[:, 0]).probability.max() < 0.5
    # Only their span counts: a mixture, with a response that repeats the others, changes nothing.
    mixed = find(X, Y @ gaussian(rng, (8, 9), is_complex))
    np.testing.assert_allclose(mixed.probability, result.probability, atol=1e-9)


def test_responses_that_cannot_go_together_are_refused(make_data):
    X, y = make_data(20, 30)
    with pytest.raises(ValueError, match=r"15 independent responses.*principal components"):
        find(X, make_data(20, 15)[0])
    with pytest.raises(ValueError, match="noise does not go with several"):
        find(X, X[:, :2], noise="serial")
    for labels in np.array([*"abcd"] * 5), px.Surv(np.exp(y), y > 0):
        with pytest.raises(ValueError, match="min_effect is in the units of y"):
            find(X, labels, min_effect=1)


def test_the_correlation_within_groups_of_rows_is_shared_by_the_responses():
    rng, groups = np.random.default_rng(0), np.arange(200) // 4
    X = rng.normal(size=(50, 40))[groups] + 0.5 * rng.normal(size=(200, 40))
    Y = X[:, :1] + 2 * rng.normal(size=(50, 3))[groups] + rng.normal(size=(200, 3))
    result = find(X, Y, row_groups=groups)
    assert result.selected.tolist() == [0]
    assert result.group_correlation == pytest.approx(0.8, abs=0.08)


def test_the_markers_of_a_middle_class_are_found():
    rng = np.random.default_rng(0)
    X, codes = rng.normal(size=(200, 40)), rng.integers(3, size=200)
    X[:, :3] += 1.5 * (codes == 1)[:, None]
    result = find(X, np.array([*"abc"])[codes])
    assert result.selected.tolist() == [0, 1, 2]
    renamed = find(X, np.array([*"cab"])[codes])
    np.testing.assert_allclose(renamed.probability, result.probability, atol=1e-9)


@pytest.fixture
def sites():
    """A number and a factor that are true, and one of each that is not. No level stands out."""
    rng, pd = np.random.default_rng(0), pytest.importorskip("pandas")
    codes, numbers = rng.integers(12, size=(2, 400)), rng.normal(size=(2, 400))
    labels = np.char.add("s", codes.astype(str))
    frame = pd.DataFrame({"a": numbers[0], "site": labels[0], "b": numbers[1], "lab": labels[1]})
    return frame, numbers[0] + 0.4 * (-1) ** codes[0] + rng.normal(size=400)


def test_a_factor_is_one_variable_whatever_its_reference_level(sites):
    frame, y = sites
    result = find(frame, y)
    assert result.selected_names == ["a", "site"]
    assert result.probability.shape == (4,)
    coded = pytest.importorskip("pandas").get_dummies(frame, dtype=float)
    for level in "s0", "s7":
        own = coded.drop(columns=[f"site_{level}", f"lab_{level}"])
        own = own[sorted(own, key=lambda name: [*frame].index(name.split("_")[0]))]
        grouped = find(own, y, column_groups=[name.split("_")[0] for name in own])
        assert grouped.selected_groups == ["a", "site"]
        assert grouped.selected.tolist() == list(range(12))
        np.testing.assert_allclose(grouped.probability[[0, 1, 12, 13]], result.probability)
    assert str(grouped).startswith("2 sets found and 2 of 4 groups selected")
    assert grouped.table()["group"].tolist() == ["a"] + ["site"] * 11


def test_a_factor_and_its_copy_share_a_set(sites):
    frame, y = sites
    result = find(frame.assign(town=frame.site.str[::-1]), y)
    assert sorted(result.set_names) == [["a"], ["site", "town"]]
    assert result.selected_names == ["a"]


def test_groups_in_another_order_than_the_columns_are_refused(sites):
    with pytest.raises(ValueError, match="another order"):
        find(*sites, column_groups=sites[0].dtypes.astype(str)[::-1])


def test_scattered_groups_are_found_among_more_than_a_shortlist_holds(is_complex, monkeypatch):
    monkeypatch.setattr(shortlist, "_LENGTH", 16)
    rng, labels = np.random.default_rng(0), np.arange(500) % 200
    X = gaussian(rng, (150, 500), is_complex)
    X[:, 350] = 1  # a constant member does no harm
    Y = X[:, [7, 207, 407, 150]] @ rng.choice([-1, 1], (4, 2)) + gaussian(rng, (150, 2), is_complex)
    with pytest.warns(UserWarning, match="Constant column"):
        result = find(X, Y, column_groups=labels)
    assert result.selected.tolist() == [7, 150, 207, 350, 407]
    assert sorted(result.set_groups) == [[7], [150]]


def test_a_rare_level_that_meets_an_outlier_is_no_finding():
    rng, pd = np.random.default_rng(0), pytest.importorskip("pandas")
    frame = pd.DataFrame(rng.choice([*"xyz"], (200, 10)), columns=[*"abcdefghij"])
    y = rng.normal(size=200)
    frame.iloc[range(10), :] = np.where(np.eye(10, dtype=bool), "rare", "x")
    y[4] = 12
    result = find(frame, y, 0.1)
    assert (result.sets, result.selected_names) == ([], [])


@pytest.mark.parametrize("weights", [None, np.arange(300) % 2 + 1])
def test_effects_are_compared_on_the_scale_of_the_data(make_data, is_complex, weights):
    X, noise = make_data(300, 20, true=0, sigma=0.01, is_complex=is_complex)
    X = X * np.geomspace(100, 0.1, 20)
    y = 50 * (X[:, [0, 5, 10, 19]] @ [0.01, -0.8, 1.2, -3] + noise)

    def selected(y, least):
        return find(X, y, min_effect=least, sample_weight=weights).selected.tolist()

    assert selected(y, 0) == [0, 5, 10, 19]
    assert selected(y, 50) == [10, 19]
    assert selected(y, 20 / X.std(axis=0)) == [0, 5, 10]
    assert selected(np.column_stack([y, 60 * X[:, 5] + noise[::-1]]), 50) == [5, 10, 19]


def test_the_effect_of_a_factor_is_its_largest_difference(sites):
    frame, y = sites
    y = y + 20 * (frame.site == "s3") - 20 * (frame.site == "s4")
    assert find(frame, y, min_effect=35).set_names == [["site"]]
    assert find(frame, y, min_effect=45).sets == []

"""Row labels, categories and names of data frames, as every entry point sees them."""

import io
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import pyctrex as px
from pyctrex._utils.inputs import check_predictors, check_response, require_same_rows
from pyctrex.io import Table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CODES = [3, 1, 2, 3]


def series(index):
    return pd.Series(0.0, index)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(4),
        pd.Index(list("abcd")),
        pd.Index(list("aabb")),
        pd.date_range("2020", periods=4),
        pd.MultiIndex.from_product([[1, 2], ["a", "b"]]),
    ],
)
def test_the_same_labels_in_another_order_are_refused(index):
    X, y = series(index).to_frame(), series(index[::-1])
    with pytest.raises(ValueError, match=r"X and y .* different orders: row 0 .*y\.loc\[X\.index"):
        require_same_rows(X=X, weights=None, y=y)
    with pytest.raises(ValueError, match="y and weights"):
        require_same_rows(X=X.to_numpy(), y=y, weights=X[0])
    require_same_rows(X=X, y=series(index), weights=np.asarray(y))


def test_row_names_of_a_table_and_of_xarray_are_labels():
    table = Table(np.zeros((3, 2)), "d.csv", row_names=("7", "8", "9"))
    for y in (series([9, 8, 7]), series([9, 8, 7]).to_xarray()):
        with pytest.raises(ValueError, match="row 0 is '7' in X and '9' in y"):
            require_same_rows(X=table, y=y)


def test_labels_that_overlap_in_part():
    with pytest.warns(UserWarning, match="out of step: row 1 is '2' in X and '3' in y"):
        require_same_rows(X=series([0, 2, 3]), y=series([0, 3, 4]))
    require_same_rows(X=series([0, 2, 3]), y=series(range(3)), z=series(list("abc")))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (pd.Categorical(CODES), "categorical.*3 labels.*get_dummies"),
        (pd.Categorical(CODES, ordered=True), "categorical"),
        (pd.to_datetime(CODES), "dates or times"),
        (pd.to_timedelta(CODES), "dates or times"),
    ],
)
@pytest.mark.parametrize("library", [pd.DataFrame, pa.Table.from_pandas])
def test_labels_and_times_are_not_magnitudes(column, cause, library):
    frame = library(pd.DataFrame({"a": [0.5, 1, 2, 4], "site": column}))
    with pytest.raises(TypeError, match=rf"Column 1 \('site'\) of X .*{cause}"):
        check_predictors(frame)
    for y in (column, frame["site"]):
        with pytest.raises(TypeError, match=f"y .*{cause}"):
            check_response(y, (4, 2))


def test_two_labels_and_converted_labels_are_numbers():
    frame = pd.DataFrame({"a": pd.Categorical([0, 1, 1, 0]), "b": pd.Categorical(CODES)})
    values = check_predictors(frame.astype({"b": float})).values
    assert_array_equal(values, np.c_[[0, 1, 1, 0], CODES])


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text(make_data):
    X, y = make_data(60, 10, 2)
    names = ["a\x1b[2J\x9b\u202e\n", "$\\b$<i>\x00\uffff", *"cdefghij"]
    result = pickle.loads(pickle.dumps(px.trex(pd.DataFrame(X, columns=names), y, seed=1)))
    assert result.selected_names[:2] == names[:2]
    for text in (repr(result), result.summary(), result._repr_html_()):
        assert r"a\x1b[2J\x9b\u202e\n" in text
        assert text.replace("\n", "").isprintable()
    ax, picture = Figure().subplots(), io.BytesIO()
    result.plot(ax).figure.savefig(picture, format="svg")
    assert ElementTree.fromstring(picture.getvalue()).tag.endswith("svg")

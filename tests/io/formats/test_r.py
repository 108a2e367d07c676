import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from pyctrex.io import read_data
from pyctrex.io.reading import ReadOptions
from pyctrex.io.source import list_variables, read_unchecked

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HERE = Path(__file__).parent
WORKSPACE = HERE / "workspace.RData"
X = np.array([[1, 4], [2, 5], [3, 6]]) + 0.5j


@pytest.mark.parametrize("source", [HERE / "matrix.rds", f"{WORKSPACE}:X", f"{WORKSPACE}:nested$x"])
def test_complex_matrix_with_names(source):
    table = read_data(source)
    assert table.columns == ["a", "größe"]
    assert table.row_names == ("s1", "s2", "s3")
    assert_array_equal(table, X)


def test_matrix_column_is_spread_out():
    table = read_data(f"{WORKSPACE}:nested")
    assert table.columns == ["y", "a", "x.a", "größe"]
    assert_array_equal(table, np.c_[[0.5, 1, 2], [3, 2, 1], X])


def test_list_member_and_single_column():
    assert_array_equal(read_data(f"{WORKSPACE}:run:y"), [0.5, 1, 2])
    assert_array_equal(read_data(f"{WORKSPACE}:X:größe"), X[:, 1:])


def test_sparse_matrix():
    table = read_data(f"{WORKSPACE}:S")
    assert sparse.issparse(table.values)
    assert table.columns == ["u", "v"]
    assert_array_equal(table, [[0, 4], [5, 0], [0, 0]])


def test_a_sparse_matrix_with_fractions_as_indices_is_refused(tmp_path):
    (tmp_path / "d.RData").write_bytes(saved := gzip.decompress(WORKSPACE.read_bytes()))
    assert read_data(f"{tmp_path}/d.RData:S").shape == (3, 2)
    rows, fractions = struct.pack(">4i", 13, 2, 1, 0), struct.pack(">2i2d", 14, 2, 1.5, 0.5)
    (tmp_path / "d.RData").write_bytes(saved.replace(rows, fractions))
    with pytest.raises(ValueError, match="indices of a matrix are not whole numbers"):
        read_data(f"{tmp_path}/d.RData:S")


def test_a_factor_of_two_numbers_gives_its_labels_with_a_warning():
    with pytest.warns(UserWarning, match="'dose' is a factor with two labels"):
        table = read_data(f"{WORKSPACE}:mixed", columns=["dose", "flag"])
    assert_array_equal(table, [[10, 1], [20, 0], [10, 1]])
    assert "read as 1 and 0 in: flag" in repr(table)
    assert read_data(f"{WORKSPACE}:mixed", columns="flag").shape == (3, 1)


def test_a_factor_alone_gives_its_labels():
    table = read_unchecked(f"{WORKSPACE}:group", ReadOptions())
    assert (table.columns, table.is_text(0), table.labels(0)) == (["group"], True, ["n", "s", "n"])


def test_attributes_that_are_no_list_end_the_reading(tmp_path):
    def symbol(name):
        return struct.pack(">3i", 1, 9, len(name)) + name

    null, pair, one = struct.pack(">i", 254), struct.pack(">i", 2), struct.pack(">3i", 13, 1, 1)
    deferred = struct.pack(">i", 238) + pair + symbol(b"deferred_string") + null + pair + one
    start = b"X\n" + struct.pack(">5i", 2, 0, 0, 13 | 1 << 9, 0)
    (tmp_path / "d.rds").write_bytes(start + deferred + null + null)
    with pytest.raises(ValueError, match=r"damaged.*not iterable"):
        read_data(tmp_path / "d.rds")


@pytest.mark.parametrize("source", ["fitted.RData:X", "fitted_ascii.RData:X", "fitted_v2.RData"])
def test_a_matrix_is_found_behind_any_other_objects(source):
    table = read_data(HERE / source)
    assert table.columns == ["400", "401"]
    assert_array_equal(table, np.c_[[-1, 2, 3, -4, 5, 6], [2, 1, 4, 3, 0.5, 7]])


def test_a_fitted_model_is_named_and_its_parts_can_be_read():
    with pytest.raises(ValueError, match="fit is an R object of class glm"):
        read_data(HERE / "fitted.RData:fit")
    assert_array_equal(read_data(HERE / "fitted.RData:fit:y"), [0, 1, 1, 0, 1, 1])


def test_each_class_of_the_matrix_package_equals_as_matrix():
    found = list_variables(HERE / "matrix_classes.rds", ReadOptions())
    stored, dense = found[: len(found) // 2], found[len(found) // 2 :]
    assert len(stored) > 120
    for matrix, expected in zip(stored, dense, strict=True):
        assert_array_equal(matrix.load(), expected.load(), err_msg=matrix.name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mixed:site", r"row 1, column 3 \('site'\): 'n' is not a number"),
        ("mixed:count", r"row 2, column 4 \('count'\): the value is missing"),
        ("mixed:level", r"row 3, column 5 \('level'\): the value is missing"),
        ("mixed:known", r"row 2, column 6 \('known'\): the value is missing"),
        ("group", "is a factor"),
        ("", r"X \(3 x 2\), nested \(3 x 4\), nested:x \(3 x 2\).*helper \(a function\)"),
    ],
)
def test_faults_are_named(name, message):
    with pytest.raises(ValueError, match=message):
        read_data(f"{WORKSPACE}:{name}")

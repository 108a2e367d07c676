from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from pyctrex.io import read_data


@pytest.mark.parametrize("index", [None, [7, 3, 5], ["s1", "s2", "s3"]])
def test_pandas_index_is_not_a_column(tmp_path, index):
    frame = pd.DataFrame({"a": [1.5, 2, 3], "b": [True, False, True], "y": [4, 5, 6]}, index=index)
    frame.to_parquet(tmp_path / "d.parquet")
    table = read_data(tmp_path / "d.parquet")
    assert table.columns == ["a", "b", "y"]
    assert_array_equal(table, frame.astype(float))


def test_complex_numbers_as_pairs_or_text(tmp_path):
    columns = {"a": [{"real": 1.0, "imag": 2.0}], "y": ["(3-4j)"]}
    pq.write_table(pa.table(columns), tmp_path / "d.parquet")
    assert_array_equal(read_data(tmp_path / "d.parquet"), [[1 + 2j, 3 - 4j]])


@pytest.mark.parametrize("cells", [[1, None], [True, None], ["1", "north"]])
def test_bad_cell_is_named(tmp_path, cells):
    pq.write_table(pa.table({"a": [1, 2], "b": cells}), tmp_path / "d.parquet")
    with pytest.raises(ValueError, match=r"d\.parquet, row 2, column 2 \('b'\)"):
        read_data(tmp_path / "d.parquet")
    assert read_data(tmp_path / "d.parquet", drop="b").columns == ["a"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (pd.Categorical([101, 205, 999]), "categories"),
        (pd.Categorical(["101", "205", "999"]), "categories"),
        (pd.date_range("2020", periods=3), "dates"),
        (pd.period_range("2020", periods=3, freq="M"), "dates"),
        ([[1], [2], [3]], "lists"),
    ],
)
def test_codes_are_not_magnitudes(tmp_path, cells, cause):
    pd.DataFrame({"b": cells, "a": [1, 2, 4]}).to_parquet(tmp_path / "d.parquet")
    with pytest.raises(ValueError, match=rf"column 1 \('b'\): .*{cause}.*--drop=b"):
        read_data(tmp_path / "d.parquet")
    assert_array_equal(read_data(tmp_path / "d.parquet", drop="b"), [[1], [2], [4]])


def test_text_and_decimals_that_spell_numbers(tmp_path):
    columns = {"a": [Decimal("0.30"), Decimal("1.25")], "zip": ["01067", "64283"]}
    pq.write_table(pa.table(columns), tmp_path / "d.parquet")
    with pytest.warns(UserWarning, match="'zip' is text"):
        assert_array_equal(read_data(tmp_path / "d.parquet"), [[0.3, 1067], [1.25, 64283]])


@pytest.mark.parametrize("encoding", [None, "DELTA_BYTE_ARRAY"])
def test_texts_in_several_row_groups(tmp_path, encoding):
    names = [f"{'sample' * 100} {i}" for i in range(100)]
    options = {"use_dictionary": False, "column_encoding": {"id": encoding}} if encoding else {}
    table = pa.table({"id": names, "a": [0.5] * 100})
    pq.write_table(table, tmp_path / "d.parquet", row_group_size=60, **options)
    with pytest.warns(UserWarning, match="row names"):
        assert read_data(tmp_path / "d.parquet").row_names == tuple(names)
    with pytest.raises(ValueError, match="too large"):
        read_data(tmp_path / "d.parquet", max_bytes=30_000)

"""Ordinary files that invite a wrong reading. Each gives the right table, or the user is told."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyctrex.cli import main
from pyctrex.io import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CASES = Path(__file__).parent / "cases"
RNG = np.random.default_rng(0)
FRACTIONS, COUNTS = RNG.normal(size=(30, 8)).round(4), RNG.integers(0, 2000, (30, 8))


def text_of(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "shape", "first", "note"),
    [
        ("column_named_row.csv", (4, 3), [10, 2.5, 3], "column names"),
        ("filtered.tsv", (9, 3), [84, -1.52, -0.75], "row names"),
        ("filtered_no_header.txt", (9, 3), [84, -1.52, -0.75], "row names"),
        ("dgeMatrix.rds", (10, 4), [], ""),
        ("dgTMatrix.rds", (10, 4), [], ""),
        ("lgCMatrix.rds", (10, 4), [], ""),
        ("imag_first.parquet", (1, 1), [1 + 2j], ""),
    ],
)
def test_files_that_leave_no_doubt(name, shape, first, note):
    table = read_data(CASES / name)
    assert table.shape == shape
    assert_array_equal(np.asarray(table)[0, : len(first)], first)
    assert note in repr(table)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("wavelengths.csv", (30, 4)),
        ("wavelengths.xlsx", (30, 4)),
        ("numbered_snapshots.csv", (16, 8)),
    ],
)
def test_files_with_a_header_of_numbers(name, shape):
    with pytest.warns(UserWarning, match="row 1 .* read as names.*--no-header"):
        table = read_data(CASES / name)
    assert table.shape == shape
    assert "read as names" in table.notes[-1]
    assert read_data(CASES / name, header=False).shape == (shape[0] + 1, shape[1])


def test_numbered_snapshots_give_their_two_sources(capsys):
    assert main(["doa", str(CASES / "numbered_snapshots.csv"), "--seed", "1", "--json"]) == 0
    assert_allclose(sorted(json.loads(capsys.readouterr().out)["angles"]), [-20.4, 25.7], atol=0.3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("factor.rds", r"column 2 \('site'\): .*factor.*--drop=site"),
        ("date.rds", r"column 2 \('day'\): .*dates.*--drop=day"),
        ("octave_binary.mat", "Octave's binary format; write it with save -v7"),
        ("far_cell.xlsx", "row 4000, column 16384: 'note' lies outside"),
    ],
)
def test_files_that_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_data(CASES / name)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ([400.0, 402.0, 404.0], FRACTIONS),
        ([400.12, 401.37, 402.71, 404.02], FRACTIONS),
        ([4000.5, 3998.6, 3996.7, 3994.8], FRACTIONS),
        ([7157, 672, 1956, 348], FRACTIONS),
        ([400, 410], FRACTIONS),
        ([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], FRACTIONS),
        (range(400, 416, 2), COUNTS),
        ([400.5, 401.5, 402.5, "y"], FRACTIONS),
    ],
)
@pytest.mark.parametrize("corner", [None, "sample", ""])
def test_numbers_as_names(read_text, names, values, corner):
    rows = [names, *values[:, : len(names)]]
    if corner is not None:
        labels = [corner, *(f"s{i}" if corner else 3 * i + 2 for i in range(30))]
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    with pytest.warns(UserWarning, match="read as (row )?names"):
        table = read_text(text_of(*rows))
    assert table.columns == list(map(str, names))
    assert_array_equal(table, values[:, : len(names)])


@pytest.mark.parametrize("first", [[400, 402, 404, 406], [9e4, 8e4, 9e4, 7e4]])
def test_one_sign_of_a_header_is_a_warning(read_text, first):
    with pytest.warns(UserWarning, match="read as data, but may hold names"):
        assert read_text(text_of(first, *COUNTS[:, :4])).shape == (31, 4)


@pytest.mark.parametrize("width", [1, 2, 3, 8, 40])
def test_ordinary_first_rows_are_data(read_text, width):
    rng = np.random.default_rng(width)
    for _ in range(5):
        noise = rng.normal(size=(40, width))
        for values in (noise, np.sort(noise), np.r_[0 * noise[:1], noise], noise.round(2) + 400):
            assert_array_equal(read_text(text_of(*values)), values)


@pytest.mark.parametrize("name", ["Row", "#", "id"])
def test_a_column_is_not_dropped_for_its_name(read_text, name):
    assert read_text(f'"{name}",b\n10,2.5\n40,3.5\n7,5\n').columns == [name, "b"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('"a","site"\n0.5,"101"\n1.5,"205"\n2,"101"\n', "'site' is quoted like text or a factor"),
        (",Unnamed: 0,a\n0,4,0.5\n1,9,1.5\n", "'Unnamed: 0' is named like an index"),
        (text_of(*zip(range(1, 60, 2), FRACTIONS[:, 0], strict=True)), "'x0' looks like row num"),
        (text_of(*zip(RNG.permutation(30), FRACTIONS[:, 0], strict=True)), "'x0' only counts"),
        (text_of(["sampleID", "a"], *zip(range(90, 0, -3), range(30), strict=True)), "'sampleID'"),
    ],
)
def test_a_doubtful_column_is_kept_with_advice_that_works(read_text, text, warning):
    with pytest.warns(UserWarning, match=warning):
        table = read_text(text)
    assert table.shape[1] == 2
    assert read_text(text, drop=re.search("drop='(.*?)'", table.notes[-1])[1]).shape[1] == 1


@pytest.mark.parametrize("header", ["", "a,the site,a,y\n", "a,a,b,y\n"])
def test_the_advice_of_the_command_works(tmp_path, capsys, header):
    rows = [[a, "north", b, a + 0.1 * c] for a, b, c in FRACTIONS[:, :3]]
    (tmp_path / "d.csv").write_text(header + text_of(*rows))
    command = ["select", str(tmp_path / "d.csv"), "--response", "-1", "--seed", "1"]
    assert main([*command, *([] if header else ["--no-header"])]) == 2
    command += shlex.split(re.search(r"\((--drop.*?)\)", capsys.readouterr().err)[1])
    assert main([*command, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert [found["shape"] for found in record["inputs"]] == [[30, 2], [30]]
    assert main(command) == 0
    assert capsys.readouterr().out.count(record["inputs"][0]["notes"][0]) == 1


def test_one_filtered_column_from_r(read_text):
    table = read_text("y\n1,0.5\n2,1.5\n4,0.25\n")
    assert (table.columns, table.row_names) == (["y"], ("1", "2", "4"))


@pytest.mark.parametrize("names", [["", "", "", "y"], ["y", "", "", ""]])
@pytest.mark.parametrize("row_names", [False, True])
def test_cbind_of_a_matrix_without_names_and_a_response(read_text, names, row_names):
    rows = [[f'"{name}"' for name in names], *FRACTIONS[:, :4]]
    if row_names:
        rows = [[f'"{i or ""}"', *row] for i, row in enumerate(rows)]
    X, y = read_text(text_of(*rows)).split("y")
    assert_array_equal(y, FRACTIONS[:, names.index("y")])
    assert X.shape == (30, 3)


def test_a_second_level_of_row_names(read_text):
    index = pd.MultiIndex.from_product([range(10), range(3)])
    text = pd.DataFrame(FRACTIONS[:, :3], index, list("abc")).to_csv()
    with pytest.warns(UserWarning, match="row names|no name") as caught:
        table = read_text(text)
    assert "'x0' has no name" in str(caught[-1].message)
    assert_array_equal(table[:, 1:], FRACTIONS[:, :3])


@pytest.mark.parametrize("index", [False, True])
def test_a_second_level_of_column_names(read_text, index):
    columns = pd.MultiIndex.from_product([["absorbance"], range(400, 416, 2)])
    text = pd.DataFrame(FRACTIONS, columns=columns).to_csv(index=index)
    with pytest.warns(UserWarning, match="names") as caught:
        read_text(text)
    assert "skip_rows=1 and header=True" in str(caught[0].message)
    assert_array_equal(read_text(text, skip_rows=1, header=True), FRACTIONS)


@pytest.mark.parametrize("text", ['"x"\n"3"\n"1"\n"3"\n', '"","x"\n"1","3"\n"2","1"\n"3","3"\n'])
def test_a_factor_saved_alone(read_text, text):
    with pytest.warns(UserWarning, match="'x' is quoted like text or a factor"):
        assert_array_equal(read_text(text), [[3], [1], [3]])


def test_cbind_without_quotes(read_text):
    with pytest.warns(UserWarning, match="has no name"):
        table = read_text("\t\ty\n1\t0.5\t2\t3\n2\t1.5\t4\t5\n")
    assert table.columns == ["x0", "x1", "y"]


def test_the_first_of_a_column_of_quoted_numbers_is_data(read_text):
    text = pd.Series(FRACTIONS[:, 0]).to_csv(index=False, header=False, decimal=",")
    assert_array_equal(read_text(text), FRACTIONS[:, :1])
    with pytest.warns(UserWarning, match="row 1 .* read as names"):
        assert read_text('"400"\n"0.5"\n"1.5"\n').columns == ["400"]


def test_a_required_header_under_that_of_savetxt(read_text):
    text = "# a,b\n" + text_of(*FRACTIONS[:, :2])
    with pytest.warns(UserWarning, match="comment above it holds them, leave out header=True"):
        read_text(text, header=True)
    assert_array_equal(read_text(text), FRACTIONS[:, :2])


def test_the_names_of_pandas_above_a_row_that_is_evenly_spaced_too(read_text):
    with pytest.warns(UserWarning, match="read as names"):
        table = read_text(text_of([0, 1, 2], [0.5, 1, 1.5], [3, 2, 7]))
    assert (table.columns, len(table)) == (["0", "1", "2"], 2)


def test_a_title_above_a_header_of_one_numbered_column(read_text):
    with pytest.warns(UserWarning, match="title"):
        table = read_text('Results\n"400"\n"2",0.5\n"12",1.5\n')
    assert (table.columns, table.row_names) == (["400"], ("2", "12"))


def test_rising_numbers_under_the_name_row_are_doubted(read_text):
    with pytest.warns(UserWarning, match="'Row' looks like row numbers"):
        read_text(text_of(["Row", "a"], *zip(range(1, 60, 2), FRACTIONS[:, 0], strict=True)))

"""Totals, identifiers, thousands, comments and coded columns: read as meant, or told."""

import itertools
import json
import struct
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from pyctrex.cli import main
from pyctrex.io import read_data
from pyctrex.io.reader import checked
from pyctrex.io.reading import ReadOptions
from pyctrex.io.source import read_unchecked

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CASES = Path(__file__).parent / "cases"
CLEAN = pd.read_csv(CASES / "totals_clean.csv").drop(columns="site")
SUMMARY = "totals, means or other summaries"


def as_text(frame, **options):
    return pd.DataFrame(frame).to_csv(index=False, **options)


@pytest.mark.parametrize("words", ["total_dropped_label.csv --drop site", "total_unlabelled.csv"])
def test_the_advice_on_a_row_of_totals_gives_the_clean_result(capsys, words):
    name, *drop = words.split()
    command = ["select", str(CASES / name), "-r", "y", "--fdr=0.2", "--seed=1", "--json", *drop]
    assert main(command) == 0
    assert "row 41 of the 41 rows" in (told := capsys.readouterr().err)
    assert "(--skip-footer 1)" in told
    assert main([*command, "--skip-footer", "1"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["selected_names"]) == (40, ["v0", "v1", "v2"])


@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize(
    "rows", ["sum", "mean", "median", "std", "var", "sem", "min max", "mean std", "count mean std"]
)
def test_summaries_at_the_bottom(read_text, rows, digits):
    rows = rows.split()
    text = as_text(pd.concat([CLEAN, CLEAN.agg(rows).round(digits)])) + ",,\n\n"
    with pytest.warns(UserWarning, match=f"row 41 .*{SUMMARY}.*skip_footer={len(rows)} "):
        read_text(text)
    assert_array_equal(read_text(text, skip_footer=len(rows)), read_text(as_text(CLEAN)))
    assert len(read_text(text, skip_footer=0)) == 40 + len(rows)


def test_a_total_above_a_skipped_footnote(read_text):
    text = (CASES / "total_unlabelled.csv").read_text() + "Source: our own data\n"
    with pytest.warns(UserWarning, match=r"row 41 .*\(--skip-footer 2\)$"):
        read_text(text, skip_footer=1)
    assert len(read_text(text, skip_footer=2)) == 40


def test_summaries_elsewhere(read_text):
    halves = [[half, half.agg(["sum"])] for half in (CLEAN[:15], CLEAN[15:])]
    for row, parts in (1, [CLEAN.agg(["mean"]), CLEAN]), (16, itertools.chain(*halves)):
        with pytest.warns(UserWarning, match=f"row {row} .*{SUMMARY}.*remove all such rows"):
            read_text(as_text(pd.concat(parts)))


def test_a_label_tells_where_the_numbers_are_too_few(read_text):
    with pytest.warns(UserWarning, match=f"row 4 .*{SUMMARY}"):
        read_text("site,a\nn,1\nn,2\ns,6\nMean,3\n", drop="site")
    assert len(read_text("grade,a\naverage,1\ngood,2\naverage,6\n", drop="grade")) == 3


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_total_of_more_digits_than_a_long_table_shows(tmp_path, suffix):
    values = np.random.default_rng(0).normal(3, 1, (1100 if suffix == "xlsx" else 6000, 4))
    frame = pd.DataFrame(np.vstack([values, values.sum(axis=0)]).round(2), columns=list("abcd"))
    getattr(frame, f"to_{suffix}".replace("xlsx", "excel"))(path := tmp_path / f"d.{suffix}")
    with pytest.warns(UserWarning, match=SUMMARY):
        read_data(path)
    assert_array_equal(read_data(path, skip_footer=1), values.round(2))


def test_ordinary_tables_have_no_summary(tmp_path):
    rng = np.random.default_rng(0)
    design = np.array([*itertools.product([150, 200], repeat=5), [175] * 5])
    tables = [design, np.exp(-np.arange(60)[:, None] * rng.uniform(0.2, 1, 6)).round(4)]
    for n, p in itertools.product((6, 40, 200), (1, 3, 20) * 3):
        noise, common = rng.normal(size=(n, p)), rng.normal(size=(n, 1))
        tables += [noise.round(1), (common + noise / 200).round(2), (common + noise > 1) * 1]
        tables += [rng.poisson(2, (n, p)).cumsum(axis=0) / 2, noise - noise.mean(axis=0)]
    for values in tables:
        frame = pa.table({f"v{j}": column for j, column in enumerate(values.T * 1.0)})
        pq.write_table(frame, tmp_path / "d.parquet")
        assert not read_data(tmp_path / "d.parquet").notes


def test_footnotes_can_be_skipped(read_text):
    text = "a,b\n1.5,2\n3,4\n5,6\n7,9\n\nSource: our own data\n"
    with pytest.raises(ValueError, match="--skip-footer"):
        read_text(text)
    assert read_text(text, skip_footer=1).shape == (4, 2)
    with pytest.raises(ValueError, match="holds no numbers"):
        read_text(text, skip_footer=99)


@pytest.mark.parametrize(
    ("name", "keys"), [("plink.raw", "FID IID"), ("id_subject.csv", "Subject")]
)
def test_identifiers_are_told(recwarn, name, keys):
    read_data(CASES / name)
    assert [str(w.message).split("'")[1] for w in recwarn] == keys.split()
    recwarn.clear()
    read_data(CASES / name, drop=keys.split())
    assert not recwarn


REPEATED, DISTINCT = np.arange(40) // 4 * 7 + 300, np.arange(40) * 37 % 101 + 5000


@pytest.mark.parametrize(
    ("name", "cells", "place"),
    [
        *((name, REPEATED, 5) for name in ("subject", "Patient No.", "family_id", "siteID", "eid")),
        *((name, DISTINCT, 12) for name in ("Sample", "record_number", "ID")),
        ("Proband", np.arange(501, 541), 0),
    ],
)
def test_identifiers_in_any_place(read_text, name, cells, place):
    (frame := CLEAN.copy()).insert(place, name, cells)
    with pytest.warns(UserWarning, match=f"'{name}' looks like an identifier"):
        read_text(as_text(frame))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *((name, DISTINCT) for name in ("lipid", "income", "COVID")),
        ("age", np.arange(20, 60)),
        ("year", np.arange(1981, 2021)),
        ("patient", np.arange(40) % 2),
        ("sample", REPEATED),
        ("ID", DISTINCT / 8),
    ],
)
def test_variables_are_no_identifiers(read_text, name, cells):
    assert read_text(as_text({name: cells, **CLEAN})).shape == (40, 13)


def test_numeric_cells_of_a_sheet_have_no_decimal_mark(tmp_path):
    path = CASES / "text_and_number_cells.xlsx"
    expected = [[1234.5, 0.5, 1.125], [2345.5, 1.5, 2], [3456.5, 2.5, 3.375]]
    for decimal in None, ",":
        assert_array_equal(read_data(path, decimal=decimal), expected)
    book = openpyxl.Workbook()
    for row in ["a", "b"], [0.25, "1.200"], [1.125, 950]:
        book.active.append(row)
    book.save(path := tmp_path / "d.xlsx")
    with pytest.warns(UserWarning, match="'1.200' was read as a decimal point"):
        read_data(path)
    assert_array_equal(read_data(path, decimal=","), [[0.25, 1200], [1.125, 950]])


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ((CASES / "thousands_semicolon.csv").read_text(), "."),
        ("a\n950\n1,200\n12,500\n870\n", "."),
        ("a\n950\n1.200\n12.500\n870\n", ","),
        ("a\ty\n950\t1\n1.200\t0\n12.500\t1\n870\t0\n", ","),
    ],
)
def test_a_mark_that_may_separate_thousands_is_told(read_text, text, decimal):
    with pytest.warns(UserWarning, match=f"separates thousands give decimal='{decimal}'"):
        read_text(text)
    assert read_text(text, decimal=decimal)["a"].tolist() == [950, 1200, 12500, 870]


def test_three_decimals_are_no_doubt(read_text):
    assert read_text("a,n\n1.200,950\n12.500,870\n")["a"].tolist() == [1.2, 12.5]
    assert read_text("a;n\n1,200;950\n0,500;870\n")["a"].tolist() == [1.2, 0.5]


@pytest.mark.parametrize("header", ["", ",a,y\n"])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("more", [0, 6000])
def test_a_row_whose_name_starts_like_a_comment(read_text, recwarn, header, place, more):
    rows = [f"S{i},{i % 7}.5,{i % 5}\n" for i in range(3 + more)]
    rows.insert(place + more * (place == 3), "# 4,3.5,4\n")
    assert len(read_text(text := header + "".join(rows))) == 3 + more
    assert "--no-comments" in str(recwarn.list[-1].message)
    recwarn.clear()
    assert "# 4" in read_text(text, comments=False).row_names
    assert len(read_text(text, comments=True)) == 3 + more
    assert not any("comment" in str(warning.message) for warning in recwarn)


def test_a_leading_hash(read_text):
    with pytest.warns(UserWarning, match="looks like data: row 5|row names") as caught:
        read_data(CASES / "hash_row_name.csv")
    assert len(caught) == 2
    assert read_data(CASES / "hash_header.csv").columns == ["# of visits", "y"]
    text = "# visits,y\n1,2.5\n3,1.5\n"
    assert read_text(text)["# visits"].tolist() == [1, 3]
    assert read_text(text, comments=False).columns == ["# visits", "y"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("columns", ["ab", "a"])
def test_gaps_keep_their_place_where_they_are_allowed(tmp_path, recwarn, suffix, columns):
    values = np.random.default_rng(0).normal(size=(9000 if suffix == "csv" else 30, 2)).round(5)
    values[[3, 4, 20, -2], 0] = np.nan
    frame, path = pd.DataFrame(values, columns=["a", "b"])[[*columns]], tmp_path / f"d.{suffix}"
    getattr(frame, f"to_{suffix}".replace("xlsx", "excel"))(path, index=False)
    if suffix == "csv":
        path.write_text(path.read_text().replace('""', "# lost\n"))
    assert_array_equal(checked(read_unchecked(path, ReadOptions(gaps=True))), frame)
    assert len(recwarn) == (columns == "a" and suffix != "parquet")
    frame.iloc[9, 0] = np.inf
    getattr(frame, f"to_{suffix}".replace("xlsx", "excel"))(path, index=False)
    with pytest.raises(ValueError, match="infinite"):
        checked(read_unchecked(path, ReadOptions(gaps=True)))


def test_the_series_matrix_of_geo():
    with pytest.warns(UserWarning, match="ID_REF.* row names"):
        table = read_data(CASES / "geo_series_matrix.txt")
    assert (table.shape, table.columns) == ((40, 3), ["GSM1", "GSM2", "GSM3"])


def test_columns_that_store_other_numbers_than_they_mean():
    assert read_data(CASES / "labelled.rds")["age"].tolist() == [31, 47, 52, 28]
    with pytest.raises(ValueError, match=r"\('t'\).*Period.*--drop=t"):
        read_data(CASES / "period.rds")
    with pytest.raises(ValueError, match=r"\('site'\).*categories.*--drop=site"):
        read_data(CASES / "dictionary.parquet")


def test_the_labels_and_missing_codes_of_haven():
    source = CASES / "haven.RData"
    assert read_data(f"{source}:survey", columns="age")[0].tolist() == [31, 47, 52]
    for name in "survey:mood", "mood":
        with pytest.warns(UserWarning, match="has value labels"):
            assert np.ravel(read_data(f"{source}:{name}")).tolist() == [1, 2, 3]
    for name in "income", "hours":
        with pytest.raises(ValueError, match=f"row 2.*'{name}'.*missing"):
            read_data(f"{source}:survey:{name}")


@pytest.mark.parametrize(
    ("native", "mark", "data", "name"),
    [
        (b"UTF-8", 1 << 14, "Ã©".encode("latin-1"), "Ã©"),  # which is valid UTF-8 too
        (b"CP1251", 0, "вес".encode("cp1251"), "вес"),
        (b"CP1251", 1 << 15, "вес".encode(), "вес"),
        (b"unknown", 0, "größe".encode("cp1252"), "größe"),
    ],
)
def test_the_encoding_of_a_name_in_r(tmp_path, native, mark, data, name):
    def text(data, *before):
        return struct.pack(f">{len(before) + 1}i", *before, len(data)) + data

    vector = struct.pack(">2id", 14 | 1 << 9, 1, 0.5)
    names = text(b"names", 2 | 1 << 10, 1, 9) + text(data, 16, 1, 9 | mark) + b"\0\0\0\xfe"
    (tmp_path / "d.rds").write_bytes(b"X\n" + text(native, 3, 0, 0) + vector + names)
    assert read_data(tmp_path / "d.rds").row_names == (name,)

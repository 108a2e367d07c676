import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from pyctrex.io import read_data

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "a,b,y\n1.5,-2,0.003\n4,5.25,6\n7,8,-9.5\n"
VALUES = [[1.5, -2, 0.003], [4, 5.25, 6], [7, 8, -9.5]]
BODY = CLEAN.partition("\n")[2]

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "write.csv": '"","a","b","y"\n"1",1.5,-2,0.003\n"2",4,5.25,6\n"3",7,8,-9.5\n',
    "write.csv2": '"";"a";"b";"y"\n"1";1,5;-2;3e-03\n"2";4;5,25;6\n"3";7;8;-9,5\n',
    "write.table": '"a" "b" "y"\n"s 1" 1.5 -2 0.003\n"s 2" 4 5.25 6\n"s 3" 7 8 -9.5\n',
    "write.table unquoted": "a\tb\ty\n1\t1.5\t-2\t0.003\n2\t4\t5.25\t6\n3\t7\t8\t-9.5\n",
    "pandas": ",a,b,y\n0,1.5,-2,0.003\n1,4,5.25,6\n2,7,8,-9.5\n",
    "pandas saved twice": "Unnamed: 0,a,b,y\n0,1.5,-2,0.003\n1,4,5.25,6\n2,7,8,-9.5\n",
    "writetable": "Row,a,b,y\ns1,1.5,-2,0.003\ns2,4,5.25,6\ns3,7,8,-9.5\n",
    "savetxt": "# made today\n# " + CLEAN.replace(",", " ") + "# the end\n",
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "semicolons and points": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "quoted decimal commas": 'a,b,y\n"1,5",-2,"0,003"\n4,"5,25",6\n7,8,"-9,5"\n',
    "all quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "padded": CLEAN.replace(",", " , "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "empty first column": "," + CLEAN.strip().replace("\n", "\n,"),
    "empty rows around": "\n,,\n" + CLEAN + ",,\n\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_same_as_a_clean_file(read_text, form):
    table = read_text(SAME_AS_CLEAN[form])
    assert table.columns == ["a", "b", "y"]
    assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("My study\n" + CLEAN, "title: row 1"),
        ("My study,,\n,,\n" + CLEAN, "title: row 1"),
        ("Site A, 2024\nSamples,3\n\n" + CLEAN, "title: row 1, 2"),
        ('Study; "first" run\n' + CLEAN, "title: row 1"),
        (CLEAN.replace("6\n", "6\n\n,,\n"), "empty or a comment: row 4, 5"),
        (
            "id,a,b,y\ns1,1.5,-2,0.003\ns2,4,5.25,6\ns3,7,8,-9.5\n",
            r"\('id'\) was read as row names",
        ),
    ],
)
def test_what_is_skipped_is_named(read_text, text, warning):
    with pytest.warns(UserWarning, match=warning):
        table = read_text(text)
    assert table.columns == ["a", "b", "y"]
    assert_array_equal(table.values, VALUES)


def test_no_header(read_text):
    table = read_text(BODY)
    assert table.header is None
    assert table.columns == ["x0", "x1", "x2"]
    assert_array_equal(table.values, VALUES)
    with pytest.warns(UserWarning, match="title"):
        assert_array_equal(read_text("My study\n" + BODY).values, VALUES)


def test_legacy_code_pages(read_text):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_text("Größe;€\n1,5;2\n".encode("cp1252")).columns == ["Größe", "€"]
    assert read_text("вес,y\n1.5,2\n".encode("cp1251"), encoding="cp1251").columns == ["вес", "y"]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", None])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1+2i", 1 + 2j),
        ("1+2j", 1 + 2j),
        ("(1+2j)", 1 + 2j),
        ("1 + 2i", 1 + 2j),
        ("1.0 - 2.5im", 1 - 2.5j),
        (" (1.0e+00+-2.0e+00j)", 1 - 2j),
        ("-2e+3i", -2000j),
        ("1,5-2e-03i", 1.5 - 0.002j),
    ],
)
def test_complex_cells(read_text, cell, value, delimiter):
    cell = f'"{cell}"' if delimiter == "," and "," in cell else cell
    width = 2 if delimiter else 1
    text = "\n".join((delimiter or "").join([entry] * width) for entry in ("3", cell, cell))
    assert_array_equal(read_text(text).values, [[3] * width, [value] * width, [value] * width])


@pytest.mark.parametrize(
    ("text", "header", "values"),
    [
        ('"","x"\n"1",1.5\n"2",2\n', ("x",), [1.5, 2]),
        ('"x"\n"1" 1.5\n"2" 2\n', ("x",), [1.5, 2]),
        ('"x"\n"1",5\n"2",2\n', ("x",), [5, 2]),
        ('"x"\n1,5\n2\n-3,25\n', ("x",), [1.5, 2, -3.25]),
        ("1,5\n-0,25\n", None, [1.5, -0.25]),
        ("dry weight\n1.5\n2\n", ("dry weight",), [1.5, 2]),
        ("y;\n1,5;\n2;\n", ("y",), [1.5, 2]),
        (",0\n0,1.5\n1,2.0\n", ("0",), [1.5, 2]),
        ("0\n1\n1\n0\n", None, [0, 1, 1, 0]),
        ("y\nTRUE\nFALSE\n", ("y",), [1, 0]),
    ],
)
def test_one_column(read_text, text, header, values):
    table = read_text(text)
    assert table.header == header
    assert_array_equal(table.values, np.c_[values])


def test_commas_that_read_either_way(read_text):
    with pytest.warns(UserWarning, match="read as two columns.*--decimal"):
        assert read_text("1,5\n2,25\n").shape == (2, 2)
    assert_array_equal(read_text("1,5\n2,25\n", decimal=",").values, [[1.5], [2.25]])
    assert_array_equal(read_text("a,b\n1,05\n2,25\n").values, [[1, 5], [2, 25]])


def test_thousands(read_text):
    assert_array_equal(read_text('a,b\n"1,234.5","2,000"\n').values, [[1234.5, 2000]])
    assert_array_equal(read_text("a;b\n1.234,5;1\u00a0000\n").values, [[1234.5, 1000]])
    text = "a\tb\n1,234\t2\n"
    with pytest.raises(ValueError, match=r"row 2, column 1 .*'1,234'.*thousands"):
        read_text(text)
    assert read_text(text, decimal=".")["a"] == [1234]
    assert read_text(text, decimal=",")["a"] == [1.234]


def test_numbers_as_names(read_text):
    assert read_text('"400","410"\n1.5,2\n').columns == ["400", "410"]
    for names in (["0", "1", "2"], ["y", "400", "410"]):
        with pytest.warns(UserWarning, match="read as names"):
            table = read_text(",".join(names) + "\n" + BODY)
        assert table.columns == names
        assert_array_equal(table.values, VALUES)
    genotypes = "0,1,2\n2,0,1\n1,1,0\n"
    with pytest.raises(ValueError, match="column names of pandas or data"):
        read_text(genotypes)
    assert read_text(genotypes, header=True).shape == (2, 3)
    assert read_text(genotypes, header=False).shape == (3, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("5.25", ""), r"row 3, column 2 \('b'\): the value is missing"),
        (CLEAN.replace("5.25", "NA"), r"row 3, column 2 \('b'\): the value is missing"),
        (CLEAN.replace("5.25", "-Inf"), "row 3, column 2 .*infinite"),
        (CLEAN.replace("5.25", "1e999"), "row 3, column 2 .*too large"),
        (CLEAN.replace("5.25", "5_25"), "row 3, column 2 .*'5_25' is not a number"),
        (CLEAN.replace("5.25", "(5.25)"), "row 3, column 2 .*not a number"),
        (CLEAN.replace("5.25", "i"), "row 3, column 2 .*not a number"),
        ("a,b\n1,2\n1+2i,(5)\n", "row 3, column 2 .*not a number"),
        (CLEAN.replace("5.25", "1+2k"), "row 3, column 2 .*not a number"),
        (CLEAN.replace("5.25", '"5,25"'), "row 3, column 2 .*decimal mark"),
        (CLEAN.replace("5.25", "5,25"), "row 3, column 4: '6' lies outside"),
        (CLEAN.replace("5.25,", ""), "row 3, column 3: the row ends too early"),
        (CLEAN.replace("\n4,", "\n#N/A,"), "row 3, column 1 .*missing"),
        (CLEAN.replace("5.25", '"5.25'), "row 3: a quote is not closed"),
        (CLEAN.replace("1.5", "oops"), "row 2, column 1 .*'oops'"),
        (CLEAN.replace("y\n", "y\nkg,m,s\n"), "row 2, column 1 .*'kg'.*units"),
        (CLEAN.replace("y\n", "y\nNA,NA,NA\n"), "row 2, column 1 .*missing"),
        (CLEAN.replace("a,b,y", "a,b"), "row 1 looks like a header with 2 names"),
        (CLEAN.replace("a,b,y", "a,b,y,z"), "row 2, column 4"),
        (BODY.replace("1.5", "oops"), "row 1, column 1: 'oops'.*--header"),
        (BODY.replace("1.5", ""), "row 1, column 1: the value is missing"),
        ("1.2.3\n4\n5\n", "row 1, column 1: '1.2.3'"),
        ('y\n1.5\n""\n2\n', "row 3, column 1 .*missing"),
        ("sex,y\nf,1\nm,2\nf,3\n", r"row 2, column 1 \('sex'\).*--drop"),
        ("share,y\n5%,1\n6%,2\n", "row 2, column 1 .*'5%'"),
        (CLEAN + "Source: us,,\n", "row 5, column 1 .*footnote"),
        (",a,b\ns1,1,2\ns2,3,4\nTotal,4,6\n", "summary"),
        ("a,b\n(1.5),2\n(3),(4)\n5,6\n7,8\n", r"row 2, column 1 \('a'\): '\(1.5\)' is not"),
        ("a,b,y\n", "holds no numbers"),
        ("\n\n", "holds no numbers"),
        ("", "is empty"),
    ],
)
def test_faults_are_named(read_text, text, message):
    with pytest.raises(ValueError, match=r"data\.csv.*" + message):
        read_text(text)


def test_faults_outside_the_wanted_columns_do_no_harm(read_text):
    text = "a,site,y,z\n1.5,north,2,\n3,north,4,5\n"
    assert_array_equal(read_text(text, drop=["site", "z"]).values, [[1.5, 2], [3, 4]])
    assert_array_equal(read_text(text, columns=["y", 0]).values, [[2, 1.5], [4, 3]])


def test_options_settle_an_odd_file(read_text):
    text = "1\n2 3\n" + CLEAN.replace(",", ":")
    assert_array_equal(read_text(text, skip_rows=2, delimiter=":").values, VALUES)


def test_a_complex_cell_far_down_keeps_its_imaginary_part(read_text):
    assert read_text("a,b\n" + "1.5,2\n" * 500 + "1,2+3i\n")["b"][-1] == 2 + 3j


REALS = st.floats(allow_nan=False, allow_infinity=False)
SHAPES = array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=5)
MATRICES = arrays(float, SHAPES, elements=REALS) | arrays(
    complex, SHAPES, elements=st.builds(complex, REALS, REALS)
)
NAMES = st.text(alphabet="aiä€ ,;\"'=.", max_size=5).map("v{}_".format)


def read_quietly(path, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read_data(path, **options)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trip") / "data.csv"


@settings(max_examples=60)
@given(
    values=MATRICES,
    names=st.lists(NAMES, min_size=5, max_size=5, unique=True),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    index=st.booleans(),
)
def test_pandas_round_trip(scratch, values, names, marks, encoding, index):
    frame = pd.DataFrame(values, columns=names[: values.shape[1]])
    frame = frame.map(lambda value: repr(value).replace(".", marks[1]))
    frame.to_csv(scratch, sep=marks[0], encoding=encoding, index=index)
    table = read_quietly(scratch, decimal="," if marks == "\t," else None)
    assert table.columns == list(frame.columns)
    assert_array_equal(table.values, values)


@settings(max_examples=40)
@given(values=MATRICES, delimiter=st.sampled_from(" ,;\t"), header=st.booleans())
def test_savetxt_round_trip(scratch, values, delimiter, header):
    names = [f"v{j}" for j in range(values.shape[1])]
    np.savetxt(scratch, values, delimiter=delimiter, header=delimiter.join(names) * header)
    table = read_data(scratch)
    assert table.header == (tuple(names) if header else None)
    assert_array_equal(table.values, values)


@settings(max_examples=200)
@given(st.text(alphabet='01.,;\t "\n\n#a-i', max_size=25))
def test_any_text_gives_finite_numbers_or_a_named_cause(scratch, text):
    scratch.write_text(text)
    try:
        outcome = "finite" if np.isfinite(read_quietly(scratch).values).all() else "not finite"
    except ValueError as error:
        outcome = "finite" if "data.csv" in str(error) and not error.__cause__ else repr(error)
    assert outcome == "finite"


def test_writematrix(read_text):
    text = "0.5+1i,2-0.25i,3+0i\n-1e-05+2i,0+1i,4\n"
    expected = np.loadtxt(io.StringIO(text.replace("i", "j")), dtype=complex, delimiter=",")
    assert_array_equal(read_text(text).values, expected)

"""Blocks of plain rows must read exactly as the same rows do cell by cell."""

import pickle
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pyctrex.io import read_data, reading
from pyctrex.io.formats import text
from pyctrex.io.grid import body
from pyctrex.io.grid.cells import parse_number
from pyctrex.io.grid.plain import parse_block

NUMBERS = ["1.5", "-2e-3", "7", "+.5", "0.1234567890123456789", '"4"', " 3 "]
ODD = ["", "NA", "inf", "1e999", "1_0", "0x1", "1.2.3", "1 2", "(5)", "j", "1+2i", "(1-2j)", "TRUE"]
ODD += [
    '"a,b"',
    '"a;b c"',
    '"a\nb"',
    '"a""b"',
    "1,5",
    "1,234",
    "# c",
    "é",
    "1d5",
    "1e",
    "-",
    "false",
    "true1",
    "\n",
]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("blocks") / "data.csv"


def outcome(path, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            table = read_data(path, **options)
        except ValueError as error:
            return str(error)
    return table.values.tolist(), table.row_names, table.notes


@settings(max_examples=80, deadline=None)
@given(
    cells=st.lists(st.sampled_from(NUMBERS), min_size=24, max_size=24),
    odd=st.dictionaries(st.integers(0, 23), st.sampled_from(ODD), max_size=2),
    delimiter=st.sampled_from(",;\t "),
    corner=st.sampled_from(['""', "a"]),
    decimal=st.sampled_from(".,"),
    drop=st.sampled_from([(), "b"]),
    size=st.sampled_from([1, 30, 1000]),
    has_arrow=st.booleans(),
)
def test_same_as_cell_by_cell(
    scratch, cells, odd, delimiter, corner, decimal, drop, size, has_arrow
):
    decimal = "." if delimiter == "," else decimal
    cells = [odd.get(i, cell.replace(".", decimal)) for i, cell in enumerate(cells)]
    rows = [[corner, "b", "c"], *(cells[i : i + 3] for i in range(0, 24, 3))]
    scratch.write_text("\n".join(map(delimiter.join, rows)), encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK", size)
        patch.setattr(text, "_WORTH_ARROW", 0)
        if not has_arrow:
            patch.setitem(sys.modules, "pyarrow", None)
        found = outcome(scratch, drop=drop)
        patch.setattr(text, "_WORTH_ARROW", 2**30)
        assert found == outcome(scratch, drop=drop)


@pytest.mark.parametrize(
    "line",
    [
        '"r {i}",{a!r},{b!r},north\r\n',
        '"r {i}" {a!r}   {b:+.17e} "far north" \n',
        'r {i}; {a!r} ;"{b!r}";"a;b";;\n',
    ],
)
def test_a_large_file_is_exact_and_read_in_blocks(read_text, monkeypatch, line):
    monkeypatch.setattr(text, "BLOCK", 2**17)
    slow, add_row = [], body.Grid.add_row
    monkeypatch.setattr(body.Grid, "add_row", lambda *args: slow.append(add_row(*args)))
    values = np.random.default_rng(0).normal(size=(6000, 2))
    lines = [line.format(i=i, a=a, b=b) for i, (a, b) in enumerate(values.tolist())]
    with pytest.warns(UserWarning, match="row names"):
        table = read_text("".join(lines) + "\n\n", drop=-1)
    assert_array_equal(table.values, values)
    assert table.row_names == tuple(f"r {i}" for i in range(6000))
    assert len(slow) < 100  # the first rows, which show the column of text


@pytest.mark.parametrize("has_arrow", [True, False])
@pytest.mark.parametrize("other", ["3", "1+2i", "true"])
def test_a_block_gives_the_number_that_a_cell_spells_or_none(other, has_arrow, monkeypatch):
    if not has_arrow:
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    plain = ["1-2j", "(1e-3+2E+2j)", "-2i", "+1e-2i", "(-.5j)", "1.+2.i", "-1e+2", "FALSE"]
    odd = ["i", "1+i", "(i)", "(1+2j", "1+2j)", "1+2+3i", "1+2", "1e+i", "1-infj", "1i+2", "()"]
    odd += ["2true", "-true", "truei", "1+truei", "(true)", "falsee", "2 i"]
    for cell in (*plain, *odd, *ODD):
        try:
            values, _ = parse_block(f"{other};{cell}\n".encode(), ";", ".", range(2), False, [])
        except ValueError:
            assert cell not in plain
        else:
            assert values.tolist() == [[parse_number(other, "."), parse_number(cell, ".")]]


def test_what_lies_far_down_is_found(read_text):
    top = "a;b\n" + "0;1\n" * 140_000
    assert read_text(top + "2,5;3\n")["a"][-1] == 2.5
    with pytest.raises(ValueError, match=r"row 140003, column 2 \('b'\): '3x'"):
        read_text(top + "1;2\n2;3x\n")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", range(7, 12))
def test_line_ends_at_any_place_in_a_block(read_text, monkeypatch, end, size):
    for module in (text, reading):
        monkeypatch.setattr(module, "BLOCK", size)
    monkeypatch.setattr(text, "_WORTH_ARROW", 0)
    lines = [",a,b", *(f"r{i},{i}.5,2" for i in range(9)), "", "", '"two', 'lines",7,"8"']
    with pytest.warns(UserWarning, match="empty or a comment: row 11, 12$"):
        table = read_text(end.join(lines))
    assert_array_equal(table, [*([i + 0.5, 2] for i in range(9)), [7, 8]])
    assert table.row_names == (*(f"r{i}" for i in range(9)), "two\nlines")


def test_names_that_repeat_far_down_are_a_column(read_text):
    rows = "id,a\n" + "".join(f"s{i},0.5\n" for i in range(9000))
    with pytest.warns(UserWarning, match="row names"):
        table = read_text(rows)
    assert pickle.loads(pickle.dumps(table))[8998:].row_names == ("s8998", "s8999")
    with pytest.raises(ValueError, match=r"row 2, column 1 \('id'\)"):
        read_text(rows + "s7,1\n")

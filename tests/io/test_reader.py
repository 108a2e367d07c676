import bz2
import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from pyctrex.io import read_data
from pyctrex.io.reading import ReadOptions
from pyctrex.io.source import read_unchecked
from pyctrex.io.table import narrow

FRAME = pd.DataFrame(np.zeros((2000, 2)), columns=["a", "y"])
WRITERS = {
    "d.csv.gz": lambda path: FRAME.to_csv(path, index=False),
    "d.npy": lambda path: np.save(path, FRAME),
    "d.npz": lambda path: np.savez_compressed(path, X=FRAME),
    "d.mat": lambda path: savemat(path, {"X": FRAME.to_numpy()}, do_compression=True),
    "d.parquet": FRAME.to_parquet,
    "d.xlsx": lambda path: FRAME[:300].to_excel(path, index=False),
    "d.RData": lambda path: path.write_bytes(
        (Path(__file__).parent / "formats" / "workspace.RData").read_bytes()
    ),
}


class Trap:
    """Creates a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("name", ["d.npy", "d.npz", "d.pkl", "d.csv"])
def test_nothing_is_unpickled(tmp_path, name):
    array = np.array([Trap(tmp_path / "sprung")])
    writers = {"d.npy": np.save, "d.npz": np.savez}
    writers.get(name, lambda path, a: path.write_bytes(pickle.dumps(a)))(tmp_path / name, array)
    with pytest.raises(ValueError, match="pickle"):
        read_data(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_named(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        read_data(path)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "d.npy"])
def test_the_limit_applies_to_the_unpacked_size(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    with pytest.raises(ValueError, match="too large"):
        read_data(path, max_bytes=path.stat().st_size + 1)


def test_the_limit_applies_where_no_size_is_declared(read_text):
    with pytest.raises(ValueError, match="too large"):
        read_text(bz2.compress(b"1.5,2\n" * 1000), max_bytes=1000)


def test_the_default_limit(tmp_path):
    with open(tmp_path / "d.csv", "wb") as stream:
        stream.truncate(2**31 + 1)
    with pytest.raises(ValueError, match=r"limit is 2 GiB.*\.npy"):
        read_data(tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("name", "module"),
    [("d.parquet", "pyarrow.parquet"), ("d.xlsx", "openpyxl")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"\[io\]"):
        read_data(tmp_path / name)


def test_content_decides_the_format(tmp_path):
    np.save(tmp_path / "d.npy", [1, 2])
    assert_array_equal(read_data((tmp_path / "d.npy").rename(tmp_path / "d.csv")), [1, 2])
    (tmp_path / "d.mat").write_bytes(gzip.compress(b" 1.5 2\n 3 4\n"))
    assert_array_equal(read_data(tmp_path / "d.mat"), [[1.5, 2], [3, 4]])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids a colon in a name")
def test_colons_in_names(tmp_path):
    (tmp_path / "12:30.csv").write_text("a,b:c\n1.5,2\n")
    assert read_data(tmp_path / "12:30.csv").columns == ["a", "b:c"]
    assert_array_equal(read_data(f"{tmp_path}/12:30.csv:b:c"), [[2]])


def test_no_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"d\.csv"):
        read_data(tmp_path / "d.csv")
    with pytest.raises(OSError, match="folder"):
        read_data(tmp_path)
    with pytest.raises(TypeError, match="source"):
        read_data(np.zeros(3))


@pytest.mark.parametrize(
    "option",
    [
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"encoding": "nil"},
        {"skip_rows": -1},
        {"header": "a"},
    ],
)
def test_bad_options_are_named(read_text, option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        read_text("a,b\n1,2\n", **option)


def test_columns_by_name_and_position(read_text):
    table = read_text("dose,a,a,0\n1.5,2.5,3.5,4.5\n", header=True)
    assert (table["dose"], table[1], table["0"], table[-1]) == (1.5, 2.5, 4.5, 4.5)
    assert table["DOSE"] == 1.5
    with pytest.raises(ValueError, match="did you mean 'dose'"):
        table.split("dos")
    with pytest.raises(ValueError, match="2 columns named 'a'"):
        table.split("a")


def test_a_column_that_counts_the_rows_is_kept_with_a_warning(read_text):
    with pytest.warns(UserWarning, match="'X' only counts the rows"):
        assert read_text("X,y\n" + "".join(f"{i},0.5\n" for i in range(1, 21))).shape == (20, 2)


def test_rows_and_columns_of_a_table(read_text):
    table = read_text(",a,b\nr,1.5,2\ns,3,4\nt,5,6\n")
    part = table[np.array([2, 0]), ["b"]]
    assert (part.columns, part.row_names, part.values.tolist()) == (["b"], ("t", "r"), [[6], [2]])
    assert_array_equal(table[1:], table.values[1:])
    assert_array_equal(table[table["a"] > 2, :1], [[3], [5]])


def test_names_stay_text(read_text):
    text = "a\x1b[2J,b\nTRUE,2\n"
    assert read_text(text).columns[0] == "a\x1b[2J"
    with pytest.raises(ValueError, match="no column") as caught:
        read_text(text, columns="c")
    assert "\x1b" not in repr(read_text(text)) + str(caught.value)


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("d.bin", b"RIFF\x24\0\0\0WAVEfmt ", "WAV recording.*`pyctrex doa` reads it"),
        ("d.sigmf-data", b"\x12\x80\0\xff", "SigMF recording.*`pyctrex doa` reads it"),
        ("d.json", b'{"global": {"core:datatype": "cf32_le"}}', "SigMF recording"),
        ("d.tar", b"d/d.sigmf-meta".ljust(512, b"\0"), "SigMF recording"),
        ("d.mat", b"# Created by Octave 8\n# name: X\n1 2\n", "Octave's text format.*-v7"),
        ("d.mtx", b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Market"),
        ("d.feather", b"ARROW1\0\0", "Feather"),
        ("d.dta", b"\x72\x02\x01\0" + bytes(range(1, 99)), "format that is not known"),
    ],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(tmp_path, name, content, what):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=what) as caught:
        read_data(tmp_path / name)
    assert "damaged" not in str(caught.value).removeprefix(str(tmp_path))


@pytest.mark.parametrize("name", ["RDB1", "BZh", "A", "MATLAB", "PAR1"])
def test_a_name_is_not_a_signature(read_text, name):
    assert read_text(f"{name}\n2\n3.5\n").columns == [name]


@pytest.mark.parametrize("name", ["d.csv", "d.xlsx", "d.parquet"])
def test_labels_of_any_column(tmp_path, name):
    subjects = [f"s{i % 210}" for i in range(220)]  # the first repeat lies far down
    frame = pd.DataFrame({"subject": subjects, "visit": [None, 2.5] * 110, "y": 0.5})
    write = {"d.csv": frame.to_csv, "d.xlsx": frame.to_excel, "d.parquet": frame.to_parquet}[name]
    write(tmp_path / name, index=False)
    table = read_unchecked(tmp_path / name, ReadOptions())
    assert table.labels("subject") == subjects
    assert narrow(table, ["visit"]).labels(0) == [None, "2.5"] * 110
    assert [table.is_text(column) for column in table.columns] == [True, False, False]


def test_row_names_may_be_dropped_by_their_header(read_text):
    with pytest.warns(UserWarning, match="row names"):
        table = read_text("id,a,b\nr,1.5,2\ns,3,4\n", drop="id")
    assert pickle.loads(pickle.dumps(table)).columns == ["a", "b"]

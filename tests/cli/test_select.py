import csv
import inspect
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import savemat

import pyctrex as px
from pyctrex.cli import main
from pyctrex.cli.frame import build_parser
from pyctrex.datasets.simulated import sparse_regression

DATA = sparse_regression(60, 20, 3, snr=20, seed=0)
NAMES = [f"=A{j}" for j in range(20)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("X.npy", DATA.X)
    np.save("y.npy", DATA.y)
    np.save("row.npy", DATA.y[None])
    np.save("both.npy", np.c_[DATA.X, DATA.y])
    sparse.save_npz("sparse.npz", sparse.csr_array(DATA.X))
    savemat("run.mat", {"A": DATA.X, "b": DATA.y})
    frame = pd.DataFrame(DATA.X, columns=NAMES)
    frame.assign(y=DATA.y, site="north", age=np.nan).to_csv("table.csv")
    frame.to_csv("X.csv")
    pd.DataFrame({"other": np.nan, "y": DATA.y}).to_csv("Y.csv")
    pd.Series(DATA.y, name="y")[::-1].to_csv("reversed.csv")


@pytest.fixture
def select(capsys):
    def run(line):
        assert main(["select", *shlex.split(line), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="module")
def expected():
    return px.trex(DATA.X, DATA.y, tFDR=0.1, seed=1)


@pytest.mark.parametrize(
    "line",
    [
        "X.npy y.npy",
        "X.npy row.npy",
        "sparse.npz y.npy",
        "both.npy --response -1",
        "run.mat:A run.mat:b",
        "run.mat --response b",
        "run.mat:A --response b",
        "table.csv --response y --drop site,age",
        "table.csv table.csv:y --drop site --drop age",
        "X.csv Y.csv --response y",
        "X.csv --fdr 0.1 Y.csv:y",
    ],
)
def test_each_way_to_name_the_data_gives_the_library_result(select, expected, line):
    record = select(line + " --seed 1")
    assert set(DATA.support) <= set(record["selected"])
    assert (record["selected"], record["p"]) == (expected.selected.tolist(), 20)
    prefix = "=A" if ".csv" in line else "x"
    assert record["selected_names"] == [f"{prefix}{j}" for j in expected.selected]
    assert_allclose([complex(**value) for value in record["coef"]], expected.coef)


def test_tables_go_straight_into_trex(expected):
    X, y = px.read_data("table.csv", drop=["site", "age"]).split("y")
    assert list(px.trex(X, y, tFDR=0.1, seed=1).selected_names) == [
        NAMES[j] for j in expected.selected
    ]
    result = px.trex(px.read_data("X.npy"), px.read_data("run.mat:b"), tFDR=0.1, seed=1)
    assert_allclose(result.coef, expected.coef)


def test_every_option_of_trex_is_offered():
    offered = vars(build_parser().parse_args(["select", "X.npy"]))
    assert set(inspect.signature(px.trex).parameters) - set(offered) == {
        "X",
        "y",
        "tFDR",
        "verbose",
    }


def test_options_reach_the_selector(select):
    record = select("X.npy y.npy --seed 4 --r-seed --fdr 0.3 --K 7 --no-center --max-num-dummies 2")
    options = {"K": 7, "center": False, "max_num_dummies": 2}
    result = px.trex(DATA.X, DATA.y, tFDR=0.3, seed=px.RRandom(4), **options)
    assert record["votes"] == result.Phi[result.selected].tolist()
    assert (record["T_stop"], record["v_thresh"]) == (result.T_stop, result.v_thresh)
    assert record["options"].items() >= {**options, "method": "trex", "fdr": 0.3}.items()


def test_an_unseeded_run_can_be_repeated(select):
    first = select("X.npy y.npy --fdr 0.4")
    assert first["version"] == px.__version__
    assert select("X.npy y.npy")["seed"] != first["seed"]
    again = select(first["command"].removeprefix("pyctrex select"))
    assert {**again, "command": ""} == {**first, "command": ""}


def test_table_and_files(capsys, expected):
    argv = shlex.split("select X.csv y.npy --seed 1 --output out.csv --plot votes.png")
    assert main(argv) == 0
    text, errors = capsys.readouterr()
    assert not errors
    assert text.splitlines()[2].split() == ["name", "index", "votes", "coefficient"]
    assert text.splitlines()[3].startswith(NAMES[expected.selected[0]])
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["'" + NAMES[j] for j in expected.selected]
    assert_allclose([float(row["coefficient_imag"]) for row in rows], expected.coef.imag)
    assert (rows[0]["seed"], rows[0]["version"]) == ("1", px.__version__)
    assert Path("votes.png").read_bytes().startswith(b"\x89PNG")


def test_json_file_equals_printed_json(select):
    record = select("X.npy y.npy --output out.json")
    assert json.loads(Path("out.json").read_text()) == record


def test_an_empty_selection_still_records_the_run(select):
    record = select("X.npy y.npy --fdr 0 --seed 5 --output out.csv")
    assert (record["selected"], record["v_thresh"]) == ([], None)
    [row] = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (row["name"], row["seed"]) == ("", "5")


@pytest.mark.parametrize(
    ("x_top", "y_top", "tried", "way_out"),
    [
        ("numbers", "", "--header", "--header --no-y-header"),
        ("", "numbers", "", "--y-header"),
        ("", "numbers", "--header", "--y-header"),
        ("notes", "", "--skip-rows 2", "--skip-rows 2 --y-skip-rows 0"),
        ("", "notes", "--skip-rows 2", "--y-skip-rows 2"),
    ],
)
def test_two_files_of_different_kinds(select, capsys, expected, x_top, y_top, tried, way_out):
    for name, top, values in (("a.csv", x_top, DATA.X), ("b.csv", y_top, DATA.y[:, None])):
        tops = {"": "", "numbers": ",".join(map(str, values[-1])), "notes": "2024\n17"}
        np.savetxt(name, values, delimiter=",", header=tops[top], comments="")
    assert main(["select", "a.csv", "b.csv", *tried.split()]) == 2
    assert "--y-header, --no-y-header and --y-skip-rows" in capsys.readouterr().err
    assert select(f"a.csv b.csv --seed 1 {way_out}")["selected"] == expected.selected.tolist()


def test_a_warning_is_one_line(capsys):
    Path("titled.csv").write_text("My study\n" + Path("X.csv").read_text())
    assert main(["select", "titled.csv", "y.npy"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("pyctrex: warning: titled.csv: skipped as a title")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nowhere.npy y.npy", "nowhere.npy: no such file"),
        ("X.csv", "--response"),
        ("run.mat", "A (60 x 20), b (1 x 60)"),
        ("X.csv --response yield", "no column 'yield'"),
        ("table.csv --response y", "row 2, column 23 ('site')"),
        ("X.npy X.csv", "must be one column"),
        ("row.npy y.npy", "transpose"),
        ("X.csv reversed.csv", "different orders"),
        ("X.npy y.npy --method trex+XY", "trex+DA+BT"),
        ("X.csv --response 0 --y-header", "need a Y_FILE"),
        ("X.npy y.npy --K 0", "K must be"),
        ("X.npy y.npy --max-bytes 0", "max_bytes"),
        ("X.npy y.npy --output out.xls", ".csv or .json"),
        ("X.npy y.npy --plot nowhere/votes.png", "no folder"),
        ("X.csv y.npy --output ./X.csv", "overwrite an input"),
    ],
)
def test_a_mistake_is_one_line_and_changes_nothing(capsys, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["select", *line.split()]) == 2
    text, errors = capsys.readouterr()
    assert (text, errors.count("\n")) == ("", 1)
    assert cause in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_riboflavin(select, data_dir):
    path = shlex.quote(str(data_dir / "riboflavin" / "riboflavin.RData"))
    record = select(f"{path} --response y --fdr 0.2 --seed 1")
    assert (record["n"], record["p"]) == (71, 4088)
    assert record["selected"]
    assert all(name.endswith("_at") for name in record["selected_names"])


def test_hiv(select, data_dir):
    path = shlex.quote(str(data_dir / "hiv" / "HIV.rda"))
    record = select(f"{path}:XX {path}:YY --response ABC --seed 1")
    assert (record["n"], record["p"]) == (1246, 228)
    assert "X.184V" in record["selected_names"]

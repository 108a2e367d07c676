import dataclasses

import pytest

from pyctrex.cli import main
from pyctrex.studies import read_table
from pyctrex.studies.paper import runs


def reproduce(folder, *options):
    return main(["reproduce", "--output", str(folder), *options])


def test_both_experiments_end_in_tables_and_figures(tmp_path, monkeypatch, capsys):
    regression, doa = runs.EXPERIMENTS
    shortened = [
        dataclasses.replace(regression, settings={"snr": [2]}),
        dataclasses.replace(doa, settings={"powers": ["equal"], "snr_db": [20]}),
    ]
    monkeypatch.setattr(runs, "EXPERIMENTS", shortened)
    folder = tmp_path / "new"
    assert reproduce(folder, "--trials", "3", "--baseline-trials", "2") == 0
    out, err = capsys.readouterr()
    assert err == ""
    assert out.count("[435]") == 2
    assert {path.name.removeprefix("paper_") for path in folder.iterdir()} == {
        "regression.csv",
        "regression.png",
        "doa.csv",
        "doa.png",
        "doa_table.csv",
    }
    assert (folder / "paper_doa.png").read_bytes().startswith(b"\x89PNG")
    rows = read_table(folder / "paper_regression.csv")
    assert [(row["method"], row["trials"]) for row in rows] == [
        ("CT-Rex", 3),
        ("cKnock union", 2),
        ("cKnock intersection", 2),
    ]
    assert rows[0]["tpr"] == 1
    assert [row["tpr"] for row in read_table(folder / "paper_doa.csv")] == [1, 1, 1, 1]
    table = read_table(folder / "paper_doa_table.csv")
    assert [row["published"] for row in table] == [385, 385, 385, 435]


def test_an_interrupted_run_goes_on_and_can_grow(tmp_path, monkeypatch, capsys):
    calls = []

    def trial(rng, snr):
        calls.append(snr)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return {"CT-Rex/fdr": rng.random(), "CT-Rex/tpr": 1}

    quick = dataclasses.replace(runs.EXPERIMENTS[0], settings={"snr": [1]}, parts={"ctrex": trial})
    monkeypatch.setattr(runs, "EXPERIMENTS", [quick, runs.EXPERIMENTS[1]])
    options = ["--only", "regression", "--trials"]
    assert reproduce(tmp_path, *options, "4") == 130
    assert reproduce(tmp_path, *options, "4", "--seed", "2") == 2
    assert "differs in seed" in capsys.readouterr().err
    assert reproduce(tmp_path, *options, "4", "--keep-checkpoints") == 0
    assert reproduce(tmp_path, *options, "6") == 0
    assert len(calls) == 6 + 1
    assert not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.parametrize(
    "options",
    [["--trials", "1"], ["--baseline-trials", "1"], ["--jobs", "0"], ["--output", __file__]],
)
def test_a_mistake_names_its_option(tmp_path, capsys, options):
    assert reproduce(tmp_path / "out", *options) == 2
    assert options[0] in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

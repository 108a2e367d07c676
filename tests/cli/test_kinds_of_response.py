"""``select`` and ``audit`` with classes, survival times, factors and several responses."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex.cli import main

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(240, 12))).add_prefix("v")
LEVEL = X.v0 + X.v1 + X.v2
FAILURE, DROPOUT = RNG.exponential(np.exp(-LEVEL)), RNG.exponential(np.exp(-X.v3))
Y = pd.DataFrame(
    {
        "state": np.where(LEVEL + RNG.normal(size=240) > 0, "sick", "healthy"),
        "months": np.minimum(FAILURE, DROPOUT),
        "died": FAILURE < DROPOUT,
        "kind": np.array([*"abc"])[
            (X[["v4", "v5", "v6"]] + RNG.normal(0, 0.5, (240, 3))).values.argmax(1)
        ],
        "left": X.v7 + RNG.normal(size=240),
        "right": X.v8 + RNG.normal(size=240),
    }
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("X.csv", index=False)
    Y.to_csv("Y.csv", index=False)
    X.join(Y[["months", "died"]]).to_csv("trial.csv", index=False)
    X.assign(kind=Y.kind, y=Y.left + 2 * (Y.kind == "b")).to_csv("factor.csv", index=False)


def run(capsys, line):
    assert main([*line.split(), "--seed", "1", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_two_classes(capsys):
    document = run(capsys, "select X.csv Y.csv -r state")
    assert document["classes"] == ["healthy", "sick"]
    assert_allclose(document["coef"], px.trex(X, Y.state, 0.1, seed=1).coef)
    assert main(["select", "X.csv", "Y.csv:state", "--seed", "1"]) == 0
    assert "y is 0 for 'healthy' and 1 for 'sick'." in capsys.readouterr().out


@pytest.mark.parametrize("files_read", ["trial.csv", "X.csv Y.csv"])
def test_survival(capsys, files_read):
    times = px.Surv(Y.months, Y.died)
    document = run(capsys, f"select {files_read} -r months --event died")
    assert (document["response"], document["p"]) == ("survival", 12)
    assert_allclose(document["coef"], px.trex(X, times, 0.1, seed=1).coef)
    found = run(capsys, f"select {files_read} -r months --event died --method signals")["selected"]
    assert found == px.find_signals(X, times, seed=1).selected.tolist()
    assert found[:3] == [0, 1, 2]
    audit = run(capsys, f"audit {files_read} -r months --event died --trials 2 --K 4")
    same = px.audit(X, times, trials=2, K=4, seed=1)
    assert audit["num_true"] == same.num_true >= 3
    assert audit["snr"] == pytest.approx(same.snr)


@pytest.mark.parametrize(
    ("flags", "selected"),
    [
        ("-r kind", [4, 5, 6]),
        ("-r left,right", [7, 8]),
        ("-r left --column-group v6,v7 --column-group 0,1", [6, 7]),
        ("-r left --min-effect 2", []),
    ],
)
def test_signals(capsys, flags, selected):
    assert run(capsys, f"select X.csv Y.csv {flags} --method signals")["selected"] == selected


def test_several_coefficients_are_shown_and_saved(capsys):
    assert (
        main(
            [
                "select",
                "X.csv",
                "Y.csv",
                "-r",
                "left,right",
                "--method",
                "signals",
                "--seed",
                "1",
                "-o",
                "t.csv",
            ]
        )
        == 0
    )
    assert "column left right" in " ".join(capsys.readouterr().out.split())
    saved = pd.read_csv("t.csv")[["coefficient_left", "coefficient_right"]]
    assert_allclose(saved, np.eye(2), atol=0.25)
    assert main(["select", "factor.csv", "-r", "y", "--method", "signals", "--seed", "1"]) == 0
    assert "kind_b" in capsys.readouterr().out
    document = run(capsys, "select factor.csv -r y --method signals")
    assert (document["selected_names"], document["p"]) == (["v7", "kind"], 13)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("select X.csv Y.csv -r kind", "two classes; --method signals takes any number"),
        ("select X.csv Y.csv -r left,right", "`select --method signals` takes several"),
        ("select factor.csv -r y", "`select --method signals` takes a column of text"),
        ("select X.csv Y.csv -r died --event months", "The time comes first"),
        ("select X.csv Y.csv -r left --min-effect 1", "--min-effect applies only to --method sig"),
        ("select X.csv Y.csv -r left --column-group v1,v2", "--column-group applies only to"),
        ("select X.csv Y.csv -r left --column-group v1,v2 --column-group v2,v3", "in two groups"),
        ("audit X.csv Y.csv -r kind --method signals", "cannot judge"),
        ("audit X.csv Y.csv -r left,right --method signals", "must be one column"),
    ],
)
def test_refusals_give_the_reason(capsys, line, cause):
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("cell", ["oops", ""])
def test_a_bad_cell_does_not_turn_numbers_into_classes(capsys, cell):
    y = Y.died.astype(int).astype(object).mask(Y.index == 5, cell)
    X.assign(y=y).to_csv("bad.csv", index=False)
    assert main(["select", "bad.csv", "-r", "y", "--method", "signals"]) == 2
    assert "row 7" in capsys.readouterr().err


def test_a_footer_of_y_alone(capsys):
    with open("y.csv", "w", encoding="utf-8") as file:
        file.write(f"{Y.left.to_csv(index=False)}the end\n")
    assert 7 in run(capsys, "select X.csv y.csv --y-skip-footer 1 --fdr 0.5")["selected"]

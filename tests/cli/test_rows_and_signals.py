"""``select`` with signals and the row arguments, and ``audit``."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyctrex as px
from pyctrex.cli import main

DATA = px.datasets.sparse_regression(80, 20, 3, snr=20, complex_valued=False, seed=0)
X = pd.DataFrame(DATA.X).add_prefix("v")
ROWS = pd.DataFrame(
    {
        "age": np.arange(80.0),
        "site": ["north", "south"] * 40,
        "w": np.linspace(1, 4, 80),
        "subject": [f"s{i // 4}" for i in range(80)],
    }
)
y = DATA.y + 0.1 * ROWS.age + 3 * (ROWS.site == "south")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.join(ROWS).assign(y=y).to_csv("study.csv", index=False)
    ROWS.assign(y=y).to_csv("rows.csv", index=False)
    X.to_csv("X.csv", index=False)
    X.assign(twin=X.iloc[:, DATA.support[0]], y=DATA.y).to_csv("twins.csv", index=False)


def run(capsys, line):
    assert main([*line.split(), "--seed", "1", "--json"]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


@pytest.mark.parametrize("files_read", ["study.csv", "X.csv rows.csv"])
@pytest.mark.parametrize("method", ["trex", "signals"])
def test_row_arguments_by_name(capsys, files_read, method):
    flags = f"--covariates age,site --sample-weight w --row-groups subject --method {method}"
    document, _ = run(capsys, f"select {files_read} --response y {flags}")
    rows = {"covariates": ROWS[["age", "site"]], "sample_weight": ROWS.w}
    expected = px.TRexSelector(0.1, method=method, seed=1).fit(X, y, groups=ROWS.subject, **rows)
    assert document["selected"] == expected.result_.selected.tolist()
    assert set(DATA.support) <= set(document["selected"])
    assert (document["p"], document["covariate_names"]) == (20, ["age", "site_south"])
    assert_allclose(document["covariate_coef"], expected.result_.covariate_coef)
    assert_allclose(document["covariate_coef"], [0.1, 3], rtol=0.2)


def test_without_an_intercept_every_label_has_a_column(capsys):
    document, _ = run(capsys, "select X.csv rows.csv -r y --covariates age,site --no-center --K 4")
    assert document["covariate_names"] == ["age", "site_north", "site_south"]
    assert_allclose(document["covariate_coef"], [0.1, 0, 3], atol=0.3)


def test_the_advice_of_a_warning_works_when_followed(capsys):
    document, err = run(capsys, "select twins.csv --response y --type omp")
    assert "Use --method signals." in document["notes"][0]
    assert document["notes"][0] in err
    document, err = run(
        capsys, "select twins.csv --response y --method signals --sweeps 60 -o sets.csv"
    )
    pair = [DATA.support[0], 20]
    assert pair in document["sets"]
    assert not err
    assert document["options"]["sweeps"] == 60
    table = pd.read_csv("sets.csv").set_index("index")
    assert table.set[pair].tolist() == [document["sets"].index(pair)] * 2
    assert table.selected.sum() == 2
    estimator = px.TRexSelector(method="signals", seed=1).fit(
        DATA.X[:, [*range(20), pair[0]]], DATA.y
    )
    assert pair in [members.tolist() for members in estimator.sets_]


def test_audit(capsys):
    line = "audit X.csv rows.csv -r y --covariates age,site --method trex,omp --trials 4 --K 6"
    document, _ = run(capsys, f"{line} --plot audit.svg -o audit.csv")
    assert (document["methods"], document["num_true"]) == (["trex", "omp"], 3)
    assert min(document["tpr"]) > 0.9
    assert_allclose(pd.read_csv("audit.csv").fdr, document["fdr"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--covariates nope", "no column 'nope'"),
        ("--method signals --K 5", "--K 5 does not apply to --method signals"),
        ("--sweeps 50", "only to --method signals"),
        ("--dummies lazy --dummy-type permuted", "Use --dummies auto."),
    ],
)
def test_mistakes(capsys, flags, cause):
    assert main(f"select twins.csv --response y {flags}".split()) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("noise", ["serial", "quiet.npy"])
def test_serial_noise(capsys, make_data, noise):
    smooth = make_data(14, 300, rho=0.9)[0].T  # each column is a series
    series, response = smooth[:, 2:], smooth[:, 2:5].sum(axis=1) + smooth[:, 0]
    np.savez("series.npz", X=series, y=response)
    np.save("quiet.npy", smooth[:250, 1])
    assert "pass --noise serial" in run(capsys, "select series.npz -r y")[1]
    document, _ = run(capsys, f"select series.npz -r y --noise {noise}")
    given = noise if noise == "serial" else smooth[:250, 1]
    result = px.TRexSelector(0.1, noise=given, seed=1).fit(series, response).result_
    assert result.noise_spectrum is not None
    assert_allclose(document["coef"], result.coef)

"""The chapter "Coming from R" shows R's true output, and Python prints the same numbers."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

PAGE = (Path(__file__).parents[2] / "book" / "from_r.md").read_text("utf-8")
# An R block with its output on lines that begin with #>, and the Python cell that follows it.
PAIRS = re.findall(r"```r\n(# R\n.*?)```\n\n```\{code-cell\}\n(.*?)```", PAGE, re.DOTALL)
IDIOMS = re.findall(
    r"^\| (`.*`) \| (`.*`) \|$", PAGE.split("Matrices in R")[1].split("\n\n")[0], re.M
)


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*", re.sub(r"\[1\] ", "", text))]


def shown(block):
    return [line.removeprefix("#> ") for line in block.splitlines() if line.startswith("#>")]


@pytest.mark.filterwarnings("error::UserWarning")
def test_python_prints_r_s_numbers(capsys):
    assert len(PAIRS) == PAGE.count("# R\n") > 6
    variables = {}
    for r_code, python_code in PAIRS:
        exec(python_code, variables)
        assert numbers(capsys.readouterr().out) == numbers(" ".join(shown(r_code))), r_code
    plt.close()


def test_the_output_shown_is_r_s(r_with):
    r = r_with("TRexSelector", "CTrex", "dynamicTreeCut", "cmvnorm")
    code = """
        scope <- new.env()
        lapply(blocks, function(block) capture.output(suppressMessages(
            source(exprs = parse(text = block), local = scope, print.eval = TRUE)
        )))
    """
    blocks = [block for block, _ in PAIRS]
    assert r(code, blocks=blocks) == list(map(shown, blocks))


def test_the_matrix_idioms_agree(r):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3, 10)).view(complex)
    data = {"X": X, "y": np.array([1.0, -2, 4]), "b": rng.random(5), "v": rng.random(6), "n": 3}
    assert len(IDIOMS) > 8
    for row in IDIOMS:
        for theirs, ours in zip(*(re.findall("`(.*?)`", cell) for cell in row), strict=True):
            value = eval(ours.removeprefix("Y = "), {"np": np, **data})
            np.testing.assert_allclose(r(theirs, **data).squeeze(), value, err_msg=theirs)


@pytest.mark.parametrize("way", ["From files", "Through reticulate", "Through the command line"])
def test_the_way_back_runs_as_shown(way, r_with, tmp_path, monkeypatch):
    r = r_with("TRexSelector", *["reticulate"] * ("reticulate" in way))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    if way == "From files":
        saving = re.search(r"```\{code-cell\}\n(import r_compat.*?)```", PAGE, re.DOTALL)[1]
        exec("".join(code for _, code in PAIRS) + saving, {})
    elif "reticulate" in way and r('packageVersion("reticulate") < "1.39"'):
        pytest.skip("NumPy 2 needs reticulate 1.39 or later")
    elif "command" in way and not shutil.which("pyctrex"):
        pytest.skip("the command pyctrex is not on the PATH")
    block = re.search(f"```r\n(# {way}\n.*?)```", PAGE, re.DOTALL)[1]
    Path("block.R").write_text(block)
    done = subprocess.run(["Rscript", "block.R"], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout.splitlines()) == (0, shown(block)), done.stderr

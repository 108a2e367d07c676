"""The chapter "Coming from R" shows R's true output, and Python prints the same numbers."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

PAGE = (Path(__file__).parents[2] / "book" / "from_r.md").read_text("utf-8")
# An R block with its output on lines that begin with #>, and the Python cell that follows it.
PAIRS = re.findall(r"```r\n(# R\n.*?)```\n\n```\{code-cell\}\n(.*?)```", PAGE, re.DOTALL)


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*", re.sub(r"\[1\] ", "", text))]


def shown(block):
    return [line.removeprefix("#> ") for line in block.splitlines() if line.startswith("#>")]


@pytest.mark.filterwarnings("error::UserWarning")
def test_python_prints_r_s_numbers(capsys):
    assert len(PAIRS) == PAGE.count("# R\n") > 8
    variables = {}
    for r_code, python_code in PAIRS:
        exec(python_code, variables)
        assert numbers(capsys.readouterr().out) == numbers(" ".join(shown(r_code))), r_code
    plt.close()


def test_the_output_shown_is_r_s(r_with):
    r = r_with("TRexSelector", "CTrex")
    code = """
        scope <- new.env()
        lapply(blocks, function(block) capture.output(suppressMessages(
            source(exprs = parse(text = block), local = scope, print.eval = TRUE)
        )))
    """
    blocks = [block for block, _ in PAIRS]
    assert r(code, blocks=blocks) == list(map(shown, blocks))

"""The check of the case studies fails when a finding changes, and not at rounding."""

import importlib
import sys
from pathlib import Path

import pytest

pytest.importorskip("myst_nb")
PAGE = """\
---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3}
---
```{code-cell}
import os
def fetch_it(): return os.environ["FINDING"]
assert os.listdir() == []
print(fetch_it())
```
"""


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "book")
    return importlib.import_module("run_pages")


@pytest.mark.parametrize(
    ("new", "same"),
    [
        ("3 sets:  YOAB 0.86, -0.0 and 1210.5", True),
        ("4 sets: YOAB 0.84, 0.0 and 1207.0", False),
        ("3 sets: YXLD 0.84, 0.0 and 1207.0", False),
        ("3 sets: YOAB 0.80, 0.0 and 1207.0", False),
        ("3 sets: YOAB 0.84, 0.0", False),
    ],
)
def test_what_counts_as_the_same_finding(script, new, same):
    assert script.agree("3 sets: YOAB 0.84, 0.0 and 1207.0", new) == same


def test_a_changed_finding_or_changed_code_fails(script, tmp_path, monkeypatch, capsys):
    def passes(finding, *flags):
        monkeypatch.setenv("FINDING", finding)
        monkeypatch.setattr(sys, "argv", ["run_pages.py", *flags])
        return script.main() == 0

    monkeypatch.setattr(script.running, "BOOK", tmp_path)
    (tmp_path / "results").mkdir()
    (tmp_path / "case.md").write_text(PAGE)
    assert passes("3 sets", "--record")
    assert passes("3 sets")
    assert not passes("4 sets")
    assert "changed from\n3 sets" in capsys.readouterr().out
    (tmp_path / "case.md").write_text(PAGE.replace("print", "display"))
    assert not passes("3 sets")
    assert "--record case" in capsys.readouterr().out

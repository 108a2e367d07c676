"""A checkpoint notices a change in whatever its trial reads, and nothing else."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from pyctrex.studies import monte_carlo

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IMPORTS = """
import dataclasses, enum, functools, logging, pathlib, threading, types
import numpy as np, pandas as pd, scipy.sparse
"""
# What stands around the trial, and how the trial reads it. VALUE is 0, and then 100.
READS = [
    ("S = VALUE", "sum([S for _ in range(1)])"),
    ("S = VALUE", "(lambda: next(S for _ in 'a'))()"),
    ("S = 0", "(lambda: VALUE)()"),
    ("C = {'a': {'b': [VALUE]}}", "C['a']['b'][0]"),
    ("C = {VALUE: 1}", "max(C)"),
    ("C = [0] * 99 + [VALUE]", "C[-1]"),
    ("C = {VALUE, 'a', 'b'}", "100 in C"),
    ("C = (np.array([VALUE]), [])", "C[0][0]"),
    ("C = pd.DataFrame({'a': [VALUE], 'b': 'x'})", "C.a[0]"),
    ("C = scipy.sparse.csr_array([[VALUE]])", "C.sum()"),
    ("C = range(VALUE)", "len(C)"),
    ("C = pathlib.Path('VALUE')", "int(C.name)"),
    ("C = types.SimpleNamespace(s=VALUE)", "C.s"),
    ("class C: s = VALUE", "C.s"),
    ("class B: s = VALUE\nclass K(B): pass\nC = K()", "C.s"),
    ("@dataclasses.dataclass(slots=True)\nclass K: s: int\nC = K(VALUE)", "C.s"),
    ("S = VALUE\nclass K:\n @property\n def s(self): return S\nC = K()", "C.s"),
    ("class K(enum.Enum): A = 0; B = 100\nC = K(VALUE)", "C.value"),
    ("S = VALUE\ndef f(n): return f(n - 1) if n else S", "f(2)"),
    ("def f(): return VALUE", "f()"),
    ("def f(s=[VALUE]): return s[0]", "f()"),
    ("S = VALUE\n@functools.cache\ndef f(): return S", "f()"),
    ("f = {'s': VALUE}.get", "f('s')"),
    ("f = functools.partial(max, VALUE)", "f(0)"),
    ("f = [np.min, np.max][VALUE // 100]", "f([0, 100])"),
    ("def make(c): return lambda: c[0]\nf = make([VALUE])", "f()"),
    ("config = types.ModuleType('config'); config.S = VALUE", "config.S"),
]


def script(around, reads, value):
    trial = f"def trial(rng): return {{'value': {reads}}}"
    return f"{IMPORTS}\n{around}\n{trial}".replace("VALUE", str(value))


def run(path, around, reads, value, trials):
    module = ModuleType("study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "study", module)
        exec(script(around, reads, value), vars(module))
        return monte_carlo(module.trial, trials=trials, seed=1, checkpoint=path).scores["value"]


@pytest.mark.parametrize(("around", "reads"), READS)
def test_a_changed_value_is_refused_and_the_same_one_resumes(tmp_path, around, reads):
    run(tmp_path / "log", around, reads, 0, 1)
    with pytest.raises(ValueError, match="different study: it differs in trial function"):
        run(tmp_path / "log", around, reads, 100, 2)
    assert run(tmp_path / "log", around, reads, 0, 2).tolist() == [[0, 0]]


def test_a_new_process_sees_the_same_study(tmp_path):
    parts = [script(*pair, 0) + "\nrun(trial)\n" for pair in READS]
    parts.append(script("C = [threading.Lock(), logging.getLogger(), object()]", "len(C)", 0))
    start = "import itertools, pyctrex.studies as s\nnumbers = itertools.count()\n"
    start += (
        f"run = lambda f: s.monte_carlo(f, trials=1, checkpoint=rf'{tmp_path}/{{next(numbers)}}')"
    )
    (tmp_path / "study.py").write_text("\n".join([start, *parts, "run(trial)"]))
    runpy.run_path(str(tmp_path / "study.py"), run_name="__main__")
    settings = {**os.environ, "PYTHONHASHSEED": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, tmp_path / "study.py"], env=settings, check=True)
    assert len((tmp_path / "0").read_text().splitlines()) == 2


def test_what_the_trials_write_is_not_a_change_but_the_rest_is(tmp_path):
    state = {"shift": 0, "calls": 0, "cache": {}}

    def trial(rng):
        state["calls"] += 1
        state["cache"][state["calls"]] = rng.random()
        return {"value": state["shift"]}

    for trials in (1, 2):
        monte_carlo(trial, trials=trials, checkpoint=tmp_path / "log")
        monte_carlo(trial, trials=1)
    assert state["calls"] == 4
    state["shift"] = 100
    with pytest.raises(ValueError, match=r"through trial > state\['shift'\]\."):
        monte_carlo(trial, trials=3, checkpoint=tmp_path / "log")


def test_a_function_among_the_settings(tmp_path):
    shift = [0]
    settings = {"method": [lambda: shift[0]]}

    def trial(rng, method):
        return {"value": method()}

    monte_carlo(trial, settings, trials=1, checkpoint=tmp_path / "log")
    shift[0] = 100
    with pytest.raises(ValueError, match=r"\['method'\] > shift"):
        monte_carlo(trial, settings, trials=2, checkpoint=tmp_path / "log")


SHIFTS = {"value": 0}


# The stored checkpoints identify this function by its source, so it must stay as it is.
def stored_trial(rng):
    return {"value": SHIFTS["value"] + rng.random()}


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_stored_checkpoints_with_and_without_surroundings(tmp_path, monkeypatch):
    old, new = (
        shutil.copy(Path(__file__).parents[1] / "stored" / f"study_v1_{name}.jsonl", tmp_path)
        for name in ("unsurveyed", "surveyed")
    )
    expected = monte_carlo(stored_trial, trials=3, seed=5).scores["value"].tolist()
    with pytest.warns(UserWarning, match="did not record|was begun with") as caught:
        assert (
            monte_carlo(stored_trial, trials=3, checkpoint=old).scores["value"].tolist() == expected
        )
    assert "did not record" in str(caught[-1].message)
    assert monte_carlo(stored_trial, trials=3, checkpoint=new).scores["value"].tolist() == expected
    monkeypatch.setitem(SHIFTS, "value", 100)
    with pytest.raises(ValueError, match="SHIFTS"):
        monte_carlo(stored_trial, trials=4, checkpoint=new)

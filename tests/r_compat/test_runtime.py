"""What a user is told when R, rpy2 or an R package is missing."""

import subprocess
import sys

import numpy as np
import pytest

from r_compat import cross_check, runtime, why_missing


@pytest.fixture
def without_r(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(sys, "platform", "linux")


def test_missing_r_is_named(without_r):
    with pytest.raises(ImportError, match=r"R is missing.*cran\.r-project\.org"):
        cross_check(np.eye(4), np.arange(4))


def test_missing_rpy2_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ImportError, match=r'rpy2 is missing.*pip install "\.\[r\]"'):
        cross_check(np.eye(4), np.arange(4))


def test_both_are_named_at_once(without_r, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    assert [line.split()[0] for line in why_missing().splitlines()] == ["R", "rpy2"]


@pytest.mark.parametrize(
    ("version", "advice"),
    [((4, 2), '"rpy2==3.5.17"'), ((4, 6), '"rpy2>=3.6.7"'), (None, "Check that R_HOME")],
)
def test_an_rpy2_that_does_not_fit_r_is_named(r, monkeypatch, version, advice):
    assert runtime._r_version() == tuple(r("unlist(getRversion())")[:2])

    def broken():
        raise OSError("undefined symbol: R_getVar")

    monkeypatch.setattr(runtime, "_bridge", broken)
    monkeypatch.setattr(runtime, "_r_version", lambda: version)
    assert "cannot start R (undefined symbol: R_getVar)" in why_missing()
    assert advice in why_missing()


def test_a_missing_package_is_named(r, monkeypatch):
    assert why_missing("stats") is None
    assert "package notAPackage is missing" in why_missing("stats", "notAPackage")
    monkeypatch.setattr(runtime, "_version", lambda package: None)
    with pytest.raises(ImportError, match=r'install\.packages\("TRexSelector"\)'):
        cross_check(np.eye(4), np.arange(4))
    with pytest.raises(ImportError, match=r"CTrex is missing.*install_github"):
        cross_check(np.eye(4) * 1j, np.arange(4))


def test_importing_does_not_load_rpy2():
    code = "import sys, pyctrex, r_compat; sys.exit('rpy2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("before", [None, "/opt/libraries"])
def test_starting_r_leaves_the_library_path_of_later_workers_alone(r, monkeypatch, before):
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    if before:
        monkeypatch.setenv("LD_LIBRARY_PATH", before)
    code = "import os, r_compat; print(r_compat.why_missing(), os.environ.get('LD_LIBRARY_PATH'))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["None", str(before)]

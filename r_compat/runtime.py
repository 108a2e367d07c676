"""Find and start R, and say what is missing if it cannot be had."""

import importlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

_GET_R = (
    "R is missing: it is not on the PATH, and R_HOME is not set. Install it from "
    "https://cran.r-project.org, or on Debian and Ubuntu with: apt-get install r-base-dev "
    "libtirpc-dev"
)
_GET_RPY2 = (
    "rpy2 is missing. It is in pyctrex's extra 'r'. Install it with: "
    'pip install ".[r]" (in a clone of pyctrex)'
)
_GET_CTLARS = 'remotes::install_github("G4Lactus/CTLARS_Package")'
PACKAGES = {
    "tlars": 'install.packages("tlars")',
    "TRexSelector": 'install.packages("TRexSelector")',
    "ctlars": _GET_CTLARS,
    "CTrex": f'{_GET_CTLARS}; remotes::install_github("G4Lactus/CTRex_Package"); '
    'install.packages(c("cmvnorm", "dynamicTreeCut"))',
}


class RError(RuntimeError):
    """R stopped with an error; the text is R's own message."""


def why_missing(*packages: str) -> str | None:
    """Say which of R, rpy2 and the given R packages is missing, and how to get it.

    Parameters
    ----------
    *packages : str
        Names of R packages, such as ``"TRexSelector"``.

    Returns
    -------
    str or None
        None if everything is there.
    """
    absent = [text for text, found in ((_GET_R, _has_r()), (_GET_RPY2, _has_rpy2())) if not found]
    if absent:
        return "\n".join(absent)
    try:
        _bridge()
    except Exception as error:  # rpy2 fails in many ways when it does not fit the installed R.
        return _misfit(error)
    lines = [
        f"The R package {name} is missing. Install it in R with: "
        + PACKAGES.get(name, f'install.packages("{name}")')
        for name in packages
        if _version(name) is None
    ]
    return "\n".join(lines) or None


def require_r(*packages: str) -> None:
    """Raise an ``ImportError`` with the text of `why_missing`, if there is one."""
    reason = why_missing(*packages)
    if reason:
        raise ImportError(reason)


def versions() -> dict[str, str]:
    """Return the versions of R and of those of the mirrored packages that are installed."""
    require_r()
    found = {"R": _version("base"), **{name: _version(name) for name in PACKAGES}}
    return {name: version for name, version in found.items() if version}


def call_bridge(function: str, *arguments: Any) -> Any:
    """Call a function of our R files with R objects, silently; R's errors become `RError`."""
    bridge = _bridge()
    value, error = bridge["quietly"](bridge[function], *arguments)
    if len(error):
        raise RError(" ".join(error[0].split()))
    return value


def _misfit(error: Exception) -> str:
    """Say which rpy2 to install for the R that is there."""
    r = _r_version()
    if r is None:
        return (
            f"rpy2 is installed but cannot start R ({error}), and R does not report its version. "
            "Check that R_HOME, if it is set, names the folder that `R RHOME` prints."
        )
    # rpy2 3.6.7 is the first that works with R 4.6, and requires R 4.5.
    wanted = "rpy2>=3.6.7" if r >= (4, 5) else "rpy2==3.5.17"
    return (
        f"rpy2 is installed but cannot start R ({error}). For your R {r[0]}.{r[1]}, run: "
        "pip uninstall --yes rpy2 rpy2-rinterface rpy2-robjects; "
        f'pip install --no-cache-dir "{wanted}"'
    )


def _r_version() -> tuple[int, int] | None:
    """Ask the R that rpy2 would start for its version, without rpy2."""
    home = os.environ.get("R_HOME")
    command = [str(Path(home, "bin", "R")) if home else "R", "--version"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"R version (\d+)\.(\d+)", done.stdout + done.stderr)
    return (int(found[1]), int(found[2])) if found else None


def _has_r() -> bool:
    # On Windows rpy2 also looks in the registry, and reports the failure itself.
    return bool(os.environ.get("R_HOME") or shutil.which("R")) or sys.platform == "win32"


def _has_rpy2() -> bool:
    return importlib.util.find_spec("rpy2") is not None


def _version(package: str) -> str | None:
    from rpy2.rinterface import StrSexpVector

    return next(iter(call_bridge("version_of", StrSexpVector([package]))), None)


def _start_r() -> None:
    """Start R, and undo rpy2's change to LD_LIBRARY_PATH.

    That change comes too late to affect this process. But the workers of joblib or Dask inherit it,
    and may then load the system's libpython in place of their own and fail to start.
    """
    before = os.environ.get("LD_LIBRARY_PATH")
    try:
        importlib.import_module("rpy2.robjects")
    finally:
        if before is None:
            os.environ.pop("LD_LIBRARY_PATH", None)
        else:
            os.environ["LD_LIBRARY_PATH"] = before


@cache
def _bridge() -> Any:
    """Load our R files into an environment of its own, so the user's workspace stays as it is.

    Only rpy2's low-level interface is used: the user's conversion rules do not reach it.
    """
    _start_r()
    rinterface = importlib.import_module("rpy2.rinterface")
    environment = rinterface.baseenv["new.env"](parent=rinterface.baseenv)
    for name in ("bridge.R", "plain_path.R", "corrections.R"):
        rinterface.baseenv["sys.source"](str(Path(__file__).with_name(name)), envir=environment)
    return environment

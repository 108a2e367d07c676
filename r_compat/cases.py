"""The standard battery: its cases, the answers that R gave, and their data.

A case is a dictionary with the keys ``call`` (the R function), ``data`` (a recipe, see
`case_data`), ``options``, ``seed`` (set just before the call; absent where nothing is drawn) and
``answer`` (R's, with 1-based indices). Three keys are optional: ``runs``, a number of further
seeds; ``law``, R's measures in each of those runs; and ``without``, the known differences that were
removed from R for the recording.
"""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_choice
from pyctrex._utils.numerics import Array
from pyctrex._utils.rrandom import RRandom
from pyctrex.io import read_data
from pyctrex.io.atomic import write_text
from r_compat.jobs import PACKAGE_OF

Case = dict[str, Any]
StrPath = str | os.PathLike[str]

RECORDED = Path(__file__).with_name("recorded.json")
FORMAT_VERSION = 2  # version 1 had none of the optional keys
_SUPPORT_STRIDE = 7
_FACTOR_SIZE = 4
DESIGNS = ("Gaussian", "binary", "one-hot", "duplicated", "constant")
_REAL_COLUMNS = "real"  # beside a complex y


def load_cases(path: StrPath | None = None) -> list[Case]:
    """Read the cases of the standard battery, each with R's recorded answer.

    With a ``path``, read that recording instead.

    Examples
    --------
    >>> load_cases()[0]["answer"]["actions"]
    [8, 1, 70, 15, 62, 49, 40, 50]
    """
    path = RECORDED if path is None else path
    cases: list[Case] = _read_recording(path).get("cases", [])
    for number, case in enumerate(cases):
        if missing := [key for key in ("call", "data", "options") if key not in case]:
            raise ValueError(f"Case {number} of {path} has no {missing[0]!r}.")
        check_choice(f"The call of case {number} of {path}", case["call"], PACKAGE_OF)
    return cases


def recorded_versions(path: StrPath | None = None) -> dict[str, str]:
    """Return the versions of R and of its packages that gave the recorded answers."""
    return dict(_read_recording(RECORDED if path is None else path)["versions"])


def save_cases(cases: Sequence[Case], versions: Mapping[str, str], path: StrPath) -> None:
    """Write a recording, one case a line; a failure leaves an existing file as it was."""
    lines = ",\n".join(json.dumps(case, separators=(",", ":"), allow_nan=False) for case in cases)
    head = f'"format_version":{FORMAT_VERSION},\n"versions":{json.dumps(dict(versions))}'
    write_text(path, f'{{{head},\n"cases":[\n{lines}\n]}}\n')


def case_data(case: Case, data_dir: StrPath | None = None) -> tuple[Array, Array]:
    """Rebuild the data of a case.

    Parameters
    ----------
    case : dict
        Its ``data`` is either the recipe of a simulation (``seed, n, p, s, sigma, rho, complex``,
        and perhaps an awkward ``design``) or the name of a ``file`` of measured data.
    data_dir : path, optional
        The folder of the measured data; by default ``$PYCTREX_DATA``.

    Returns
    -------
    X : ndarray of shape (n, p)
    y : ndarray of shape (n,)

    Raises
    ------
    FileNotFoundError
        If the case needs measured data that is not there.

    Examples
    --------
    >>> X, y = case_data(load_cases()[0])
    >>> X.shape, y.shape
    ((40, 80), (40,))
    """
    recipe = case["data"]
    return _measured(recipe, data_dir) if "file" in recipe else _simulated(recipe)


def case_label(case: Case) -> str:
    """Name a case in a few words, such as ``trex+DA+BT 90x60``."""
    recipe = case["data"]
    method = case["options"].get("method", "trex")
    name = case["call"] + method[method.index("trex") + len("trex") :]
    source = Path(recipe["file"]).stem if "file" in recipe else f"{recipe['n']}x{recipe['p']}"
    design = recipe.get("design", "Gaussian")
    marks = [design] * (design != "Gaussian") + ["noise-free"] * (recipe.get("sigma") == 0)
    return " ".join([name, source, *marks])


def _read_recording(path: StrPath) -> dict[str, Any]:
    try:
        recording: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
        version = int(recording["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a recording of `python -m r_compat record`.") from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this pyctrex reads versions up to "
            f"{FORMAT_VERSION}. Upgrade pyctrex."
        )
    return recording


def _simulated(recipe: Mapping[str, Any]) -> tuple[Array, Array]:
    """Draw AR(1) columns from R's stream; every seventh, ``s`` in all, has coefficient 1."""
    stream = RRandom(recipe["seed"])
    n, p, rho = recipe["n"], recipe["p"], recipe["rho"]

    def normals(size: int) -> Array:
        real = stream.rnorm(size)
        return real + 1j * stream.rnorm(size) if recipe["complex"] else real

    X = normals(n * p).reshape((n, p), order="F")
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    design = check_choice("design", recipe.get("design", "Gaussian"), (*DESIGNS, _REAL_COLUMNS))
    _make_awkward(X, design)
    signal = X[:, ::_SUPPORT_STRIDE][:, : recipe["s"]].sum(axis=1)
    return X, signal + recipe["sigma"] * normals(n)


def _make_awkward(X: Array, design: str) -> None:
    """Give X ties, or dependent or real columns, in place."""
    if design == "binary":
        X[:] = (X.real > 0) + 1j * (X.imag > 0) if np.iscomplexobj(X) else X > 0
    elif design == "one-hot":  # equal groups if n allows, which makes two indicators tie
        groups = X[:, 0].real.argsort().argsort() % _FACTOR_SIZE
        X[:, :_FACTOR_SIZE] = groups[:, None] == np.arange(_FACTOR_SIZE)
    elif design == "duplicated":
        X[:, 3], X[:, 5] = X[:, 0], -2 * X[:, 2]
    elif design == "constant":
        X[:, 1] = 1
    elif design == _REAL_COLUMNS:
        X[:] = X.real


def _measured(recipe: Mapping[str, Any], data_dir: StrPath | None) -> tuple[Array, Array]:
    folder = data_dir or os.environ.get("PYCTREX_DATA")
    if not folder or not Path(folder, recipe["file"]).is_file():
        raise FileNotFoundError(f"needs {recipe['file']} in the folder named by $PYCTREX_DATA")
    file = Path(folder, recipe["file"])
    names = ("XX", f"YY:{recipe['drug']}") if "drug" in recipe else ("riboflavin:x", "riboflavin:y")
    X, y = (read_data(f"{file}:{name}").to_numpy() for name in names)
    return X, y.ravel()

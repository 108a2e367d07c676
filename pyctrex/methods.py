"""Choose a selector by name, for the command line, the estimator and `audit`."""

import inspect
from collections.abc import Mapping
from typing import Any

from pyctrex._utils.checks import check_choice
from pyctrex._utils.inputs import MatrixLike, VectorLike
from pyctrex.selector.api import ctrex
from pyctrex.selector.options import METHODS
from pyctrex.selector.results import TRexResult
from pyctrex.signals import SignalsResult, find_signals

ALL_METHODS = (*METHODS, "omp", "signals", "ctrex", "ctrex+GVS")
_ONLY_SIGNALS = ("sweeps", "column_groups", "min_effect")


def taken_by(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the ``options`` that a method takes."""
    known = inspect.signature(find_signals if method == "signals" else ctrex).parameters
    return {name: value for name, value in options.items() if name in known}


def run_method(
    X: MatrixLike, y: VectorLike, tFDR: float, method: str, **options: Any
) -> TRexResult | SignalsResult:
    """Run `trex`, or `find_signals`, which ignores options of `trex` at their defaults."""
    given = {name: options.pop(name, None) for name in _ONLY_SIGNALS}
    options |= {name: value for name, value in given.items() if value is not None}
    if check_choice("method", method, ALL_METHODS) != "signals":
        for name in options.keys() & _ONLY_SIGNALS:
            raise ValueError(f"{name} applies only to method='signals'; use that, or leave it out.")
        return ctrex(X, y, tFDR, method=method, **options)
    own, theirs = taken_by(method, options), inspect.signature(ctrex).parameters
    for name, value in options.items():
        if name == "n_jobs" or value is None:  # neither changes a result
            continue
        if name not in own and (name not in theirs or value != theirs[name].default):
            raise ValueError(f"{name}={value!r} does not apply to method='signals'; leave it out.")
    return find_signals(X, y, tFDR, **own)

"""Set everything that the R packages export beside its Python form."""

import inspect
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

import pyctrex as px
from pyctrex.lars.ctlars import ctlars
from r_compat.convert import from_r, to_r
from r_compat.runtime import PACKAGES, call_bridge, require_r

# For each package and each of its exports, the arguments with those defaults that are constants.
Exports = Mapping[str, Mapping[str, Mapping[str, Any]]]

_RENAMED = {
    "tlars_cpp": "tlars_model",
    "print.Rcpp_tlars_cpp": "tlars_model.__repr__",
    "plot.Rcpp_tlars_cpp": "tlars_model.plot",
    "plot.ctlars": "ctlars.plot",
}
_NO_FORM = {
    "hello": "It only prints a greeting.",
    "WCCCGauss": "No seed regenerates these data. `px.read_data` reads the package's .rda file, "
    "and `px.generate_ccg_data` draws data of this kind.",
}
# Arguments that differ, by "export(argument)" or, for every export, by "argument".
_REMARKS = {
    "...": "has no counterpart; change the Matplotlib axes that are returned",
    "plot.Rcpp_tlars_cpp(x)": "is the model",
    "print.Rcpp_tlars_cpp(x)": "is the model",
    "print.Rcpp_tlars_cpp(...)": "is unused in R",
    "plot.ctlars(x)": "is the model",
    "plot.ctlars(ylab)": 'is "Coefficients (modulus)" by default',
    "selected_vars": "must be passed by name",
    "true_actives": "must be passed by name",
    "ctrex(gvs_type)": 'is "cIEN" by default, so pass "cEN" for R\'s default',
    "ctrex(method)": 'is "trex" by default, which means the same',
    "ctrex(hc_tree_cut_height)": "is another name for `corr_max`, with the same default",
}


def r_exports() -> Exports:
    """Ask a live R what the four packages export."""
    require_r(*PACKAGES)
    found = {package: from_r(call_bridge("exports_of", to_r(package))) for package in PACKAGES}
    return {
        package: {
            name: {key: np.ravel([value]).item() for key, value in (arguments or {}).items()}
            for name, arguments in exports.items()
        }
        for package, exports in found.items()
    }


def export_rows(exports: Exports) -> list[dict[str, Any]]:
    """Return for each export its ``python`` form, the arguments that are the ``same``, and remarks.

    The Python side is looked up, not listed. A ``ValueError`` names anything that pyctrex lacks, or
    has with another default, for no stated reason.
    """
    return [
        {"package": package, "r": name, **_translate(name, arguments)}
        for package, items in exports.items()
        for name, arguments in items.items()
    ]


def _translate(name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    if reason := _NO_FORM.get(name.split("_")[0]):
        return {"python": None, "same": [], "remarks": [reason]}
    owner, *member = name.split("$")
    path = ".".join([_RENAMED.get(owner, owner), *member])
    parameters = _parameters(name, path)
    same, remarks = [], []
    for argument, default in arguments.items():
        ours = parameters.get(argument)
        if remark := _REMARKS.get(f"{name}({argument})", _REMARKS.get(argument)):
            remarks.append(f"`{argument}` {remark}.")
        elif ours and default in (None, ours.default):
            same.append(argument)
        else:
            raise ValueError(f"R's {name} has {argument} = {default!r}, but px.{path} has {ours}.")
    is_member = "." in path and not path.endswith(".new")
    python = f"model.{path.partition('.')[2]}" if is_member else f"px.{path}"
    python = python.replace("model.__repr__", "print(model)")
    return {"python": python, "same": same, "remarks": remarks}


def _parameters(name: str, path: str) -> Mapping[str, inspect.Parameter]:
    examples = {"ctlars": ctlars(np.eye(2), [1, 0])}  # some fields exist on instances only
    first, *rest = path.split(".")
    try:
        found = reduce(getattr, rest, examples.get(first) or getattr(px, first))
    except AttributeError:
        raise ValueError(f"R has {name}, but there is no px.{path}.") from None
    passed_on = {"new": ctlars, "plot": px.plots.plot_path}
    found = passed_on.get(path.rpartition(".")[2], found)
    return inspect.signature(found).parameters if callable(found) else {}

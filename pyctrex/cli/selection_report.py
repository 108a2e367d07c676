"""The report of a selection, for ``pyctrex select`` and ``pyctrex demo``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyctrex._utils.display import printable
from pyctrex.cli.output import Output
from pyctrex.cli.terminal import format_table
from pyctrex.problem.selection import SEE_COEF, Selection
from pyctrex.selector.results import TRexResult
from pyctrex.signals import SignalsResult

_COMMON = ["selected", "selected_names", "coef", "coef_names", "intercept"]
_COMMON += ["covariate_names", "covariate_coef", "response", "response_names", "classes"]
_OF_SIGNALS = ["sets", "set_names", "set_probability", "probability", "settled", "borderline"]
_OF_SIGNALS += ["selected_groups", "set_groups"]


def selection_report(
    result: TRexResult | SignalsResult, n: int, reword: Callable[[str], str] = str
) -> Output:
    """Describe the selection made from ``n`` observations. ``reword`` adapts any advice."""
    if isinstance(result, SignalsResult):
        own, text = {name: result[name] for name in _OF_SIGNALS}, None
    else:
        own, text = _votes(result, n)
    fields = {name: result[name] for name in _COMMON} | {
        "n": n,
        "p": len(result.selected_var),
        "tFDR": result.tFDR,
        "notes": [*map(reword, result.notes)],
    }
    if text is None:  # the notes are left out, as they come as warnings
        head, gap, body = str(result.summary()).partition("\n\n")
        text = reword(head.partition("\nWarning. ")[0]) + gap + body
    titles = result.response_names or ["coefficient"]
    fits = [("covariate", result.covariate_names, result.covariate_coef)]
    if SEE_COEF in text:
        fits.insert(0, ("column", result.coef_names, result.coef))  # they did not fit in
    for what, names, coef in fits:
        if rows := [(name, *np.ravel(row)) for name, row in zip(names, coef, strict=True)]:
            text += "\n\n" + format_table([what, *titles], rows)
    return Output(text, fields | own, _real_columns(result), result.plot)


def _real_columns(result: Selection) -> dict[str, Any]:
    """Return the result's table for a CSV file, with complex columns in two parts."""
    table: dict[str, Any] = {}
    for name, column in result.table().items():
        if name == "set":
            table[name] = ["" if k < 0 else k for k in column]
        elif np.iscomplexobj(column):
            table |= {f"{name}_real": column.real, f"{name}_imag": column.imag}
        else:
            table[name] = column.astype(int) if column.dtype == bool else column
    return table


def _votes(result: TRexResult, n: int) -> tuple[dict[str, Any], str | None]:
    votes = result.Phi[result.selected]
    fields = {name: result[name] for name in ("num_dummies", "T_stop", "T_chosen", "v_thresh")}
    shares = [f"{share:.2f}" for share in votes]
    rows = zip(result.selected_names, result.selected, shares, result.coef, strict=True)
    lines = [
        f"Selected {len(votes)} of {len(result.Phi)} variables from {n} observations, "
        f"at a target FDR of {result.tFDR:g}.",
        *map(printable, result._response_lines()),
        "",
        format_table(["name", "index", "votes", "coefficient"], rows),
    ]
    return {"votes": votes} | fields, "\n".join(lines) if shares else None

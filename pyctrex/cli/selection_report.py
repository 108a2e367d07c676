"""The report of a selection, for ``pyctrex select`` and ``pyctrex demo``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyctrex._utils.display import printable
from pyctrex._utils.numerics import Array
from pyctrex.cli.output import Output
from pyctrex.cli.terminal import format_table
from pyctrex.selector.results import TRexResult
from pyctrex.signals import SignalsResult


def selection_report(
    result: TRexResult | SignalsResult, n: int, reword: Callable[[str], str] = str
) -> Output:
    """Describe the selection made from ``n`` observations. ``reword`` adapts any advice."""
    own, table, text = _sets(result) if isinstance(result, SignalsResult) else _votes(result, n)
    fields = {
        "selected": result.selected,
        "selected_names": result.selected_names,
        "coef": result.coef,
        "coef_names": result.coef_names,
        "response": result.response,
        "response_names": result.response_names,
        "classes": result.classes,
        "intercept": result.intercept,
        "covariate_names": result.covariate_names,
        "covariate_coef": result.covariate_coef,
        "n": n,
        "p": len(result.selected_var),
        "tFDR": result.tFDR,
        "notes": [*map(reword, result.notes)],
    }
    if text is None:  # the notes are left out, as they come as warnings
        head, gap, body = str(result.summary()).partition("\n\n")
        text = reword(head.partition("\nWarning. ")[0]) + gap + body
    if result.covariate_names:
        rows = zip(result.covariate_names, result.covariate_coef, strict=True)
        text += "\n\n" + format_table(["covariate", "coefficient"], rows)
    return Output(text, fields | own, table, result.plot)


def _coefficients(coef: Array) -> dict[str, Any]:
    if np.iscomplexobj(coef):
        return {"coefficient_real": coef.real, "coefficient_imag": coef.imag}
    return {"coefficient": coef}


def _votes(result: TRexResult, n: int) -> tuple[dict[str, Any], dict[str, Any], str | None]:
    votes = result.Phi[result.selected]
    fields = {name: result[name] for name in ("num_dummies", "T_stop", "T_chosen", "v_thresh")}
    table = {"name": result.selected_names, "index": result.selected, "votes": votes}
    shares = [f"{share:.2f}" for share in votes]
    rows = zip(result.selected_names, result.selected, shares, result.coef, strict=True)
    text = (
        f"Selected {len(votes)} of {len(result.Phi)} variables from {n} observations, "
        f"at a target FDR of {result.tFDR:g}.\n"
        + "".join(f"{printable(line)}\n" for line in result._response_lines())
        + "\n"
        + format_table(["name", "index", "votes", "coefficient"], rows)
    )
    return {"votes": votes} | fields, table | _coefficients(result.coef), text if shares else None


def _sets(result: SignalsResult) -> tuple[dict[str, Any], dict[str, Any], None]:
    """The table has a row for each column that is selected or in a set."""
    homes = {int(j): k for k, members in enumerate(result.sets) for j in members}
    columns = np.union1d(result.selected, np.array([*homes], np.intp))
    chosen = np.isin(columns, result.selected)
    coef = np.zeros(len(columns), result.coef.dtype)
    coef[chosen] = result.coef
    table = {
        "name": [result.names[j] for j in columns],
        "index": columns,
        "selected": chosen.astype(int),
        "set": [homes.get(j, "") for j in columns.tolist()],
        "probability": result.probability[columns],
    }
    names = ("sets", "set_names", "set_probability", "probability", "settled")
    return {name: result[name] for name in names}, table | _coefficients(coef), None

"""The report of a selection, for ``pyctrex select`` and ``pyctrex demo``."""

from typing import TYPE_CHECKING

import numpy as np

from pyctrex.cli.report import Report
from pyctrex.cli.terminal import format_table

if TYPE_CHECKING:
    from pyctrex.selector.results import TRexResult


def selection_report(result: "TRexResult", n: int) -> Report:
    """Describe the selection made from ``n`` observations."""
    votes = result.Phi[result.selected]
    fields = {
        "selected": result.selected,
        "selected_names": result.selected_names,
        "votes": votes,
        "coef": result.coef,
        "intercept": result.intercept,
        "n": n,
        "p": len(result.Phi),
        "tFDR": result.tFDR,
        "num_dummies": result.num_dummies,
        "T_stop": result.T_stop,
        "T_chosen": result.T_chosen,
        "v_thresh": result.v_thresh,
    }
    table = {"name": result.selected_names, "index": result.selected, "votes": votes}
    if np.iscomplexobj(result.coef):
        table |= {"coefficient_real": result.coef.real, "coefficient_imag": result.coef.imag}
    else:
        table["coefficient"] = result.coef
    return Report(_text(result, n), fields, table, result.plot)


def _text(result: "TRexResult", n: int) -> str:
    if not len(result.selected):
        return str(result.summary())
    votes = [f"{share:.2f}" for share in result.Phi[result.selected]]
    rows = zip(result.selected_names, result.selected, votes, result.coef, strict=True)
    return (
        f"Selected {len(votes)} of {len(result.Phi)} variables from {n} observations, "
        f"at a target FDR of {result.tFDR:g}.\n\n"
        + format_table(["name", "index", "votes", "coefficient"], rows)
    )

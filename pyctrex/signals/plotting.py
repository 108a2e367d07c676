"""The picture of a `SignalsResult`."""

import numpy as np
from matplotlib.axes import Axes

from pyctrex._utils.style import AS_TEXT, BLUE, GREY, MAX_LABELS, PALE, VERMILION, as_axes, as_label
from pyctrex.signals.result import SignalsResult

_LABEL = {"fontsize": "x-small", "rotation": 90, "ha": "center"}
_VISIBLE = 0.005  # smaller probabilities are left out, unless they are in a set


def plot_signals(result: SignalsResult, ax: Axes | None = None) -> Axes:
    """Draw each column's probability at its place in X, and join the members of each set."""
    ax, probability = as_axes(ax), result.probability
    members = np.concatenate([result.selected[:0], *result.sets])
    rivals = np.setdiff1d(members, result.selected)
    rest = np.setdiff1d(np.flatnonzero(probability > _VISIBLE), [*members, *result.selected])
    leads = np.array([own[probability[own].argmax()] for own in result.sets], np.intp)
    for own, lead in zip(result.sets, leads, strict=True):
        for column in own:
            ends = [lead, column]
            ax.plot(ends, probability[ends], color=VERMILION, linewidth=0.6, alpha=0.6)
    for ids, color, size, label in (
        (result.selected, BLUE, 36, "Selected"),
        (rivals, VERMILION, 20, "Only in a set"),
        (rest, GREY, 8, "Neither"),
    ):
        ax.scatter(ids, probability[ids], size, color, label=label, zorder=3, linewidths=0)
    named = np.union1d(leads, result.selected)
    if len(named) <= MAX_LABELS // 2:
        for column, name in zip(named, result._name(named.tolist()), strict=True):
            ax.text(column, probability[column] + 0.03, as_label(name, 12), _LABEL, **AS_TEXT)
    ax.grid(axis="y", color=PALE)
    ax.set(
        xlim=(-0.02 * len(probability) - 0.5, 1.02 * len(probability) - 0.5),
        ylim=(-0.03, 1.4),
        yticks=np.linspace(0, 1, 5),
        xlabel="Column",
        ylabel="Posterior probability",
        title=f"{result._headline()} at target FDR {result.tFDR:g}",
    )
    ax.legend(loc="upper center", ncols=3, frameon=False, fontsize="small")
    return ax

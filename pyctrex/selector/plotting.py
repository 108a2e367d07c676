"""Pictures of a selection: its votes and its calibration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray
from pyctrex._utils.style import AS_TEXT, BLUE, GREY, MAX_LABELS, PALE, VERMILION, as_axes, as_label
from pyctrex.selector.results import TRexResult, VotedSelection

# Tints of the Okabe-Ito blue up to the target, and of its vermilion beyond.
_ESTIMATE_COLOURS = ("#4D9CC9", "#80B9D9", "#B3D5E8", "#F7DFCC", "#EEBF99", "#E69E66")
_MAX_ANNOTATED_ROWS, _MAX_ANNOTATED_LEVELS = 16, 21


def plot_votes(result: VotedSelection, ax: Axes | None = None) -> Axes:
    """Draw the votes of the selected variables and of the runners-up against the threshold.

    The bars are the share of experiments in which a variable was active at the chosen T, after
    any dependency penalty, in descending order. Variables without a vote are left out.

    Parameters
    ----------
    result : TRexResult or ScreenResult
        What `trex`, `ctrex` or `screen_trex` returned.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pyctrex as px
    >>> from matplotlib.figure import Figure
    >>> data = px.Gauss_data()
    >>> result = px.trex(data.X, data.y, tFDR=0.05, seed=px.RRandom(1234))
    >>> plot_votes(result, Figure().subplots()).get_title()
    '3 of 100 variables selected at target FDR 0.05'
    """
    _check_result(result, VotedSelection, "trex, ctrex or screen_trex")
    votes, chosen = result.Phi, result.selected_var != 0
    shown = _leaders(votes, chosen)
    ranks = np.arange(1, shown.size + 1)

    ax = as_axes(ax)
    width = 0.8 if shown.size <= 2 * MAX_LABELS else 1.0
    ax.bar(ranks, votes[shown], width, color=[BLUE if hit else GREY for hit in chosen[shown]])
    handles: list[Any] = [
        Patch(color=BLUE, label="Selected"),
        Patch(color=GREY, label="Not selected"),
    ]
    threshold, title = _threshold_and_title(result, f"{chosen.sum()} of {votes.size:,} variables")
    if np.isfinite(threshold):
        label = (
            "Threshold: all votes" if threshold > 0.9995 else f"Threshold: above {threshold:.3g}"
        )
        handles.append(ax.axhline(threshold, color=VERMILION, linestyle="dashed", label=label))
    names = result.names
    _label_variables(ax, [as_label(names[j], 20) for j in shown])
    ax.set(ylim=(0, 1.18), yticks=np.linspace(0, 1, 5), ylabel="Share of votes", title=title)
    ax.legend(handles=handles, loc="upper center", ncols=3, frameon=False, fontsize="small")
    return ax


def plot_calibration(result: TRexResult, ax: Axes | None = None) -> Axes:
    """Draw the estimated FDP of every candidate (v, T) and frame the chosen cell.

    Blue cells meet the target, orange ones miss it, and grey ones select nothing. On a small
    grid each cell shows how many variables it selects. For the BT and NN methods the picture is
    the slice at the chosen ρ.

    Parameters
    ----------
    result : TRexResult
        What `trex` or `ctrex` returned.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pyctrex as px
    >>> from matplotlib.figure import Figure
    >>> data = px.Gauss_data()
    >>> plot_calibration(px.trex(data.X, data.y, seed=1), Figure().subplots()).get_xlabel()
    'Voting level v'
    """
    _check_result(result, TRexResult, "trex or ctrex")
    estimates, counts, where = _calibration_slice(result)
    levels = result.V
    step = levels[1] - levels[0]

    ax = as_axes(ax)
    mesh = ax.pcolormesh(
        levels[0] + step * (np.arange(levels.size + 1) - 0.5),
        np.arange(len(counts) + 1) + 0.5,
        np.ma.masked_array(estimates, counts == 0),
        cmap=ListedColormap(_ESTIMATE_COLOURS).with_extremes(bad=PALE),
        # The slack keeps a cell that is exactly on target blue.
        norm=Normalize(0, 2 * result.tFDR + 1e-12),
    )
    bar = ax.figure.colorbar(mesh, ax=ax, extend="max", label="Estimated FDP")
    bar.set_ticks([0, result.tFDR], labels=["0", f"target\n{result.tFDR:g}"])
    if len(counts) <= _MAX_ANNOTATED_ROWS and levels.size <= _MAX_ANNOTATED_LEVELS:
        for (row, column), count in np.ndenumerate(counts):
            level = float(levels[column])
            ax.text(level, row + 1, str(count), ha="center", va="center", fontsize="small")
    title = "No cell selects a variable within the target"
    if result.selected.size and result.T_chosen:
        corner = (result.v_thresh - step / 2, result.T_chosen - 0.5)
        ax.add_patch(Rectangle(corner, step, 1, fill=False, linewidth=2, clip_on=False, zorder=3))
        cell = f"v = {result.v_thresh:.3g}, T = {result.T_chosen}{where}"
        title = f"Chosen cell: {cell} ({result.selected.size} selected)"
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Voting level v", ylabel="Included dummies T", title=title)
    return ax


def _check_result(result: object, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"result must come from {source}; got {type(result).__name__}.")


def _leaders(votes: FloatArray, chosen: BoolArray) -> IntArray:
    """Return the selected variables and the best of the others, by descending votes."""
    others = np.flatnonzero(~chosen & (votes > 0))
    room = max(24 - int(chosen.sum()), int(chosen.sum()) // 4, 5)
    runners_up = others[np.argsort(-votes[others], kind="stable")[:room]]
    shown = np.concatenate([np.flatnonzero(chosen), runners_up])
    return shown[np.argsort(-votes[shown], kind="stable")]


def _threshold_and_title(result: VotedSelection, share: str) -> tuple[float, str]:
    if "v_thresh" in result:
        return result["v_thresh"], f"{share} selected at target FDR {result['tFDR']:g}"
    # The bootstrap selects by coefficient, not by vote.
    threshold = np.nan if result["bootstrap"] else 0.5
    return threshold, f"{share} selected, estimated FDR {result['FDR_estimate']:.2g}"


def _label_variables(ax: Axes, names: list[str]) -> None:
    if len(names) > MAX_LABELS + 8:
        ax.set_xlabel("Rank of the variable by votes")
        return
    ax.set_xticks(range(1, len(names) + 1), labels=names, rotation=90, **AS_TEXT)
    ax.set(xlabel="Variable, by votes", xlim=(0.3, max(len(names), 8) + 0.7))
    if not names:
        ax.text(0.5, 0.4, "No variable got a vote", ha="center", transform=ax.transAxes)


def _calibration_slice(result: TRexResult) -> tuple[FloatArray, IntArray, str]:
    """Return the estimates and counts of the cells that could be chosen, and the ρ they are at."""
    if not result.method.endswith(("BT", "NN")):
        return result.FDP_hat_mat[: len(result.R_mat)], result.R_mat, ""
    matches = np.flatnonzero(result.rho_grid == result.rho_thresh)
    index = matches[-1] if matches.size else -1
    counts = result.R_array[..., index]
    where = f", ρ = {result.rho_grid[index]:.2f}"
    return result.FDP_hat_array_BT[: len(counts), :, index], counts, where

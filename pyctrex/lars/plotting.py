"""The picture of a T-LARS path."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pyctrex._utils.checks import check_choice, check_flag
from pyctrex._utils.numerics import Array, BoolArray
from pyctrex._utils.style import GREY, MAX_LABELS, as_axes, as_label
from pyctrex.lars.model import check_model, tlars_model

# R's line types, in the order of their numbers.
_R_LINE_TYPES: dict[str, Any] = {
    "blank": "none",
    "solid": "solid",
    "dashed": "dashed",
    "dotted": "dotted",
    "dotdash": "dashdot",
    "longdash": (0, (7, 3)),
    "twodash": (0, (2, 2, 6, 2)),
}
_R_LEGEND_POSITIONS = {
    "topleft": "upper left",
    "top": "upper center",
    "topright": "upper right",
    "left": "center left",
    "right": "center right",
    "bottomleft": "lower left",
    "bottom": "lower center",
    "bottomright": "lower right",
    "center": "center",
    "best": "best",
}
_DUMMY_AXIS = "# Included dummies"


def plot_path(
    model: tlars_model,
    ax: Axes | None = None,
    *,
    xlab: str = _DUMMY_AXIS,
    ylab: str = "Coefficients",
    include_dummies: bool = True,
    actions: bool = True,
    col_selected: str = "black",
    col_dummies: str = "red",
    lty_selected: str | int = "solid",
    lty_dummies: str | int = "dashed",
    legend_pos: str | None = "topleft",
) -> Axes:
    """Draw the coefficients along a T-LARS path, with the options of R's plot method.

    The knots are evenly spaced. The lower axis marks the knots at which the number of active
    dummies changes, or counts the steps if no dummy has entered. Complex coefficients are drawn
    as moduli.

    Parameters
    ----------
    model : tlars_model
        A model that `tlars` has advanced, of type ``"lar"`` or ``"lasso"``.
    ax : Axes, optional
        Where to draw; by default a new figure.
    xlab, ylab : str
        The labels of the axes. As in Matplotlib, mathematics may stand between dollar signs.
    include_dummies : bool
        Whether to draw the dummies' coefficients too.
    actions : bool
        Whether to add an upper axis that names the column that enters at each knot: its 1-based
        number as in ``get_actions``, or D for a dummy. A minus sign marks a drop.
    col_selected, col_dummies : str
        Matplotlib colours of the variables and of the dummies.
    lty_selected, lty_dummies : str or int
        Their line types, by R's name or number or by Matplotlib's name.
    legend_pos : str or None
        R's or Matplotlib's name of a position; None for no legend.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import pyctrex as px
    >>> from matplotlib.figure import Figure
    >>> data = px.Gauss_data()
    >>> model = px.tlars_model(px.add_dummies(data.X, 100, seed=1), data.y, 100, info=False)
    >>> _ = px.tlars(model, T_stop=3, info=False)
    >>> plot_path(model, Figure().subplots()).get_xlabel()
    '# Included dummies'
    """
    include_dummies = check_flag("include_dummies", include_dummies)
    actions = check_flag("actions", actions)
    path = check_model("model", model).get_beta_path()
    if len(path) < 2:
        raise ValueError("The model has no path to plot yet; advance it with tlars(model) first.")
    first_dummy = path.shape[1] - model.get_num_dummies()
    columns = np.flatnonzero(path.any(axis=0))
    is_dummy, is_complex = columns >= first_dummy, np.iscomplexobj(path)
    path = np.abs(path[:, columns]) if is_complex else path[:, columns]
    variables = _line_style("Variables", "selected", col_selected, lty_selected)
    dummies = _line_style("Dummies", "dummies", col_dummies, lty_dummies)
    location = _legend_location(legend_pos)
    xlab, ylab = ("\n".join(map(as_label, str(text or "").split("\n"))) for text in (xlab, ylab))

    ax = as_axes(ax)
    handles = ax.plot(path[:, ~is_dummy], **variables)[:1]
    if include_dummies:
        handles += ax.plot(path[:, is_dummy], **dummies)[:1]
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    _mark_dummies(ax, path[:, is_dummy] != 0)
    if actions:
        _mark_actions(ax, path != 0, np.where(is_dummy, "D", (columns + 1).astype(str)))
    ax.set_xlabel("Step" if xlab == _DUMMY_AXIS and not is_dummy.any() else xlab)
    ax.set_ylabel(f"{ylab} (modulus)" if is_complex and ylab == "Coefficients" else ylab)
    if location:
        ax.legend(handles=handles, loc=location)
    return ax


def _line_style(label: str, suffix: str, colour: str, line_type: str | int) -> dict[str, Any]:
    """Translate R's ``col_*`` and ``lty_*``, and name the argument if Matplotlib refuses it."""
    types: dict[Any, Any] = dict([*_R_LINE_TYPES.items(), *enumerate(_R_LINE_TYPES.values())])
    style: dict[str, Any] = {"color": colour, "linestyle": types.get(line_type, line_type)}
    for argument, (key, value) in zip(("col", "lty"), style.items(), strict=True):
        try:
            Line2D([], [], **{key: value})
        except ValueError as error:
            raise ValueError(f"{argument}_{suffix}: {error}") from None
    return {**style, "label": label, "linewidth": 1.2}


def _legend_location(position: str | None) -> Any:
    if position is None or position in _R_LEGEND_POSITIONS.values():
        return position
    return _R_LEGEND_POSITIONS[check_choice("legend_pos", position, _R_LEGEND_POSITIONS)]


def _thinning(count: int, room: int = MAX_LABELS) -> slice:
    """Keep every k-th of ``count`` labels, so that at most ``room`` are left."""
    return slice(None, None, max(1, -(-count // room)))


def _mark_dummies(ax: Axes, nonzero: BoolArray) -> None:
    """Tick the knots from which on the number of active dummies is a new one."""
    active = (nonzero[:-1] | nonzero[1:]).sum(axis=1)
    knots = np.flatnonzero(np.diff(active, prepend=0))
    if knots.size == 0:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return
    knots = knots[_thinning(knots.size, room=12)]
    ax.set_xticks(knots, labels=active[knots].astype(str))
    ax.grid(axis="x", color=GREY, linestyle="dotted")


def _mark_actions(ax: Axes, nonzero: BoolArray, names: Array) -> None:
    """Name the columns that leave zero, or return to it, at each knot."""
    events: dict[int, list[str]] = {}
    for step, column in np.argwhere(nonzero[:-1] != nonzero[1:]):
        dropped = bool(nonzero[step, column])
        events.setdefault(step + dropped, []).append("−" * dropped + names[column])
    knots = sorted(events)[_thinning(len(events))]
    top = ax.secondary_xaxis("top")
    top.set_xticks(knots, labels=[",".join(events[knot]) for knot in knots])
    top.tick_params(labelsize="small", labelrotation=90 if len(nonzero) > 18 else 0)
    top.set_xlabel("Column that enters (1-based; D is a dummy)")

"""The paper's figures, drawn from result tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyctrex.studies.paper import published
from pyctrex.studies.tables import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe-Ito colours. The baselines often coincide, so their markers are open and nest.
_STYLES: dict[str, dict[str, Any]] = {
    "CT-Rex": {"color": "#0072B2", "marker": "o", "ms": 5, "mfc": "#0072B2", "zorder": 3},
    "cKnock union": {"color": "#D55E00", "marker": "s", "ms": 7, "ls": "--"},
    "cKnock intersection": {"color": "#009E73", "marker": "^", "ms": 7, "ls": "-."},
    "SAEN": {"color": "#D55E00", "marker": "s", "ms": 10, "ls": "--"},
    "AEN": {"color": "#009E73", "marker": "^", "ms": 7, "ls": "-."},
    "ALasso": {"color": "#CC79A7", "marker": "x", "ms": 6, "ls": ":"},
}
_LABELS = {"fdr": "false discovery rate", "tpr": "true positive rate"}


def plot_regression_study(rows: Sequence[Row], figure: "Figure | None" = None) -> "Figure":
    """Draw the FDR and the TPR of the complex regression against the SNR.

    Parameters
    ----------
    rows : list of dict
        ``read_table("paper_regression.csv")`` after ``pyctrex reproduce``.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on; by default a new one of pyplot.

    Returns
    -------
    matplotlib.figure.Figure
        Error bars are two standard errors either way.
    """
    _require_column(rows, "snr", "paper_regression.csv")
    figure = _prepare(figure, height=3.8)
    for ax, score in zip(figure.subplots(1, 2), _LABELS, strict=True):
        _draw_panel(ax, rows, "snr", score)
        ax.set(
            xscale="log", ylim=_limits(rows)[score], xlabel="SNR (signal variance / noise variance)"
        )
        ax.set_xticks(published.REGRESSION_SNRS, map(str, published.REGRESSION_SNRS))
        ax.minorticks_off()
    return _finish(figure)


def plot_doa_study(rows: Sequence[Row], figure: "Figure | None" = None) -> "Figure":
    """Draw the four DOA panels: FDR and TPR against the SNR, for equal and unequal sources.

    The rows are those of ``paper_doa.csv``; all else is as in `plot_regression_study`.
    """
    _require_column(rows, "snr_db", "paper_doa.csv")
    figure = _prepare(figure, height=6.6)
    columns = figure.subplots(2, 2).T
    limits = _limits(rows)
    for axes, (powers, amplitudes) in zip(columns, published.AMPLITUDES.items(), strict=True):
        sizes = ", ".join(f"{amplitude:g}" for amplitude in amplitudes)
        axes[0].set_title(f"{powers.capitalize()} sources (amplitudes {sizes})", size="medium")
        for ax, score in zip(axes, _LABELS, strict=True):
            _draw_panel(ax, [row for row in rows if row["powers"] == powers], "snr_db", score)
            ax.set(xlabel="SNR (dB)", ylim=limits[score], xticks=published.DOA_SNRS_DB)
    return _finish(figure)


def _require_column(rows: Sequence[Row], column: str, file: str) -> None:
    if not (len(rows) and isinstance(rows, Sequence) and {column, "fdr"} <= set(rows[0])):
        raise ValueError(f"rows must be what read_table returns for {file}.")


def _prepare(figure: "Figure | None", height: float) -> "Figure":
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(8.6, height)
    figure.set_layout_engine("constrained")
    return figure


def _draw_panel(ax: "Axes", rows: Sequence[Row], x: str, score: str) -> None:
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        ax.errorbar(
            [row[x] for row in own],
            [row[score] for row in own],
            [2 * row[f"{score}_se"] for row in own],
            label=method,
            **{"mfc": "none", "elinewidth": 1, **_STYLES.get(method, {})},
        )
    if score == "fdr":
        ax.axhline(published.TARGET_FDR, color="black", lw=1, ls=(0, (6, 3)), label="target FDR")
    ax.set_ylabel(_LABELS[score])
    ax.grid(alpha=0.25)


def _limits(rows: Sequence[Row]) -> dict[str, tuple[float, float]]:
    top = max(1.5 * published.TARGET_FDR, *(row["fdr"] + 2 * row["fdr_se"] for row in rows))
    return {"fdr": (-0.04 * top, 1.04 * top), "tpr": (-0.04, 1.04)}


def _finish(figure: "Figure") -> "Figure":
    from pyctrex._utils.style import AS_TEXT, as_label  # loads Matplotlib

    handles, labels = figure.axes[0].get_legend_handles_labels()
    labels = [*map(as_label, labels)]
    legend = figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels), frameon=False
    )
    for text in legend.texts:
        text.set(**AS_TEXT)
    return figure

"""The colours, labels and default figure that the pictures share."""

from typing import Any

from matplotlib.axes import Axes

from pyctrex._utils.display import printable

BLUE, VERMILION, GREY, PALE = "#0072B2", "#D55E00", "#999999", "#F0F0F0"
MAX_LABELS = 36
# The properties of a Text that shows a user's words, in which $ and \ are ordinary characters.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def as_label(text: object, most: int | None = None) -> str:
    """Return a user's words for a Text with `AS_TEXT`: printable, and cut to ``most`` letters."""
    label = printable(str(text))
    return label if most is None or len(label) <= most else f"{label[: most - 1]}…"


def as_axes(ax: Axes | None, figsize: tuple[float, float] = (7.2, 4.2)) -> Axes:
    """Return the user's Axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=figsize, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes or None, not {type(ax).__name__}.")
    return ax

"""The colours and the default figure that the pictures share."""

from matplotlib.axes import Axes

BLUE, VERMILION, GREY, PALE = "#0072B2", "#D55E00", "#999999", "#F0F0F0"
MAX_LABELS = 36


def as_axes(ax: Axes | None, figsize: tuple[float, float] = (7.2, 4.2)) -> Axes:
    """Return the user's Axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=figsize, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes or None, not {type(ax).__name__}.")
    return ax

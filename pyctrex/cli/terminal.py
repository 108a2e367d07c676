"""Lay out text for a terminal."""

from collections.abc import Iterable, Sequence

from pyctrex._utils.display import align


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> str:
    """Align a table: the first ``left`` columns to the left, the others to the right.

    Examples
    --------
    >>> print(format_table(["name", "coefficient"], [["age", 0.25], ["dose", 1 - 2j]]))
    name  coefficient
    age          0.25
    dose         1-2j
    """
    lines = [[_cell(value) for value in row] for row in (header, *rows)]
    return "\n".join(align(lines, left))


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float | complex) else str(value)

"""Notice numbers that are not what they seem: classes coded as integers, and filled-in values."""

import numpy as np

from pyctrex._engine.predictors.row_map import RowMap, group_matrix
from pyctrex._utils.inputs import HOW_TO_FILL, warn
from pyctrex._utils.numerics import Array, IntArray, spaced, squared_norms, unit_rows
from pyctrex.problem.assumptions import AssumptionWarning
from pyctrex.problem.regression import Problem
from pyctrex.problem.row_structure import chance_correlation

_MOST_CLASSES = 12  # more distinct values are taken for counts
_ROWS, _SUSPECTS = 2000, 16  # that are looked at, so that large data cost no more
# Filling harms a selection from about these on (benchmarks/responses.py): the share of a column's
# entries that are filled, and its correlation with another column.
_FILLED, _CORRELATED = 0.02, 0.3


def check_coding(problem: Problem, selected: IntArray) -> list[str]:
    """Warn of what the data show of either, and return the messages."""
    notes = [*filter(None, [_coded_classes(problem), _filled_columns(problem, selected)])]
    for note in notes:
        warn(note, AssumptionWarning)
    return notes


def _coded_classes(problem: Problem) -> str | None:
    """Return a note if some column marks a middle value of a y that has few values.

    Where y rises with a column, even in uneven steps, the column's mean in a middle class lies
    between its means below and above. A marker of that class differs from both in one direction.
    """
    rows, columns = problem.rows, problem.columns
    y = problem.response[rows.kept]
    if len(set(y[: 2 * _MOST_CLASSES].tolist())) > _MOST_CLASSES or y.dtype.kind == "c":
        return None
    values = np.unique(y)
    is_plain = not (problem.origin and (problem.origin.cox or problem.origin.names))
    if not (3 <= len(values) <= _MOST_CLASSES and problem.y_scale and is_plain):
        return None
    middle = values[1:-1, None]
    own, *sides = (1.0 * mask for mask in (y == middle, y < middle, y > middle))
    own, *sides = (mask / mask.sum(axis=1, keepdims=True) for mask in (own, *sides))
    contrasts = np.zeros((2, len(middle), rows.total))
    contrasts[..., rows.kept] = own - sides
    row_map = problem.row_map or RowMap(rows.total, rows.kept)
    units = unit_rows(row_map.apply(contrasts.reshape(-1, rows.total)), columns.center).rows
    below, above = np.split(columns.products(units), 2)
    marks = np.minimum(np.abs(below), np.abs(above)) * ((below * above.conj()).real > 0)
    k, j = np.unravel_index(marks.argmax(), marks.shape)
    # Each contrast's own standard error, which holds for rare columns and groups of rows too.
    terms = row_map.lift(units[[k, k + len(middle)]]).conj()
    terms = terms * row_map.lift(columns.gather(np.array([j])))
    terms = terms if rows.groups is None else terms @ group_matrix(rows.groups)
    bar = chance_correlation(terms.shape[1], marks.size, problem.complex_columns)
    if (np.abs(terms.sum(axis=1)) ** 2 <= bar**2 * terms.shape[1] * squared_norms(terms)).any():
        return None
    return (
        f"Classes coded as numbers: the column {problem.predictors.name(int(j))} sets the rows "
        f"with y = {middle[k, 0]:g} apart from those below and those above alike. As a number, y "
        "hides such columns. If its values are classes, use pyctrex.find_signals(X, y.astype(str))."
    )


def _filled_columns(problem: Problem, selected: IntArray) -> str | None:
    """Return a note if a selected column is filled with its mean or median, and has a neighbour.

    In the filled rows the neighbour knows more of the true column than the column itself does.
    """
    columns, kept = problem.columns, problem.rows.kept
    suspects = selected[spaced(len(selected), _SUSPECTS)]
    values = np.sort(problem.storage.gather(suspects)[:, kept[spaced(len(kept), _ROWS)]], axis=1)
    tied = np.flatnonzero((values[:, 1:] == values[:, :-1]).mean(axis=1) >= _FILLED / 2)
    shares = {int(suspects[k]): share for k in tied if (share := _filled_share(values[k]))}
    if not shares:
        return None
    filled = np.array([*shares])
    likeness = np.abs(columns.products(columns.gather(filled)))
    likeness[np.arange(len(filled)), filled] = 0
    chance = chance_correlation(columns.num_rows - 1, likeness.size, problem.complex_columns)
    if likeness.max() <= max(chance, _CORRELATED):
        return None
    k, other = divmod(int(likeness.argmax()), columns.count)
    name = problem.predictors.name
    return (
        f"Filled-in values: {shares[filled[k]]:.0%} of the selected column {name(filled[k])} is "
        f"its mean or median, and it has a correlation of {likeness.max():.2f} with {name(other)}. "
        "If those entries were missing, its neighbours stand in for it there and are selected "
        f"too, so the FDR may be far above its target. {HOW_TO_FILL}"
    )


def _filled_share(column: Array) -> float:
    """Return the share of a sorted column that is one value, at the centre and out of place."""
    values, counts = np.unique(column.astype(np.result_type(column, float)), return_counts=True)
    whole = (values.real % 1 == 0) & (values.imag == 0)
    # In whole numbers, such as genotypes, the only fraction; otherwise by far the commonest value.
    odd = (~whole).sum() == 1
    k = (~whole if odd else counts).argmax()
    rest, others = np.delete(values, k), np.delete(counts, k)
    if counts[k] < max(_FILLED * len(column), 4) or 2 * counts[k] > len(column) or len(rest) < 2:
        return 0.0
    if not odd and (len(rest) < 8 or counts[k] < 2.5 * others.max()):
        return 0.0
    observed = rest.repeat(others)
    # The value may come from other rows, as in a pipeline, so it is only near the centre of these.
    gap = min(abs(values[k] - observed.mean()), abs(values[k] - observed[len(observed) // 2]))
    return float(counts[k] / len(column)) * bool(gap < observed.std() / 5)

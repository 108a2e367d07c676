"""Notice numbers that are not what they seem: classes coded as integers, and filled-in values."""

import numpy as np

from pyctrex._engine.predictors.row_map import RowMap, group_matrix
from pyctrex._utils.inputs import HOW_TO_FILL, warn
from pyctrex._utils.numerics import Array, BoolArray, IntArray, spaced, squared_norms, unit_rows
from pyctrex.problem.assumptions import AssumptionWarning
from pyctrex.problem.regression import Problem
from pyctrex.problem.row_structure import chance_correlation

_MOST_CLASSES = 12  # more distinct values are taken for counts
_ROWS, _SUSPECTS = 2000, 16  # that are looked at, so that large data cost no more
# A neighbour gets about the true column's coefficient times the share of entries that are filled,
# times its correlation. Below these two, that is too little for any but a huge study to find.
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
    suspects, rows = selected[spaced(len(selected), _SUSPECTS)], kept[spaced(len(kept), _ROWS)]
    values = problem.storage.gather(suspects)[:, rows]
    ordered = np.sort(values, axis=1)
    tied = np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).mean(axis=1) >= _FILLED / 2)
    holes = {suspects[k]: own for k in tied if (own := _central_spike(values[k])).any()}
    if not holes:
        return None
    likeness = np.abs(columns.products(columns.gather(np.array([*holes]))))
    likeness[np.arange(len(holes)), [*holes]] = 0
    chance = chance_correlation(columns.num_rows - 1, likeness.size, problem.complex_columns)
    neighbours = unit_rows(problem.storage.gather(likeness.argmax(axis=1))[:, rows], True).rows
    for (j, own), alike, neighbour in zip(holes.items(), likeness, neighbours, strict=True):
        # Where the value was measured, the neighbour keeps 1 − ρ² of its variance; else all of it.
        kept_variance, rho = squared_norms(neighbour[own]) / own.mean(), alike.max()
        if rho > max(chance, _CORRELATED) and kept_variance > 1 - rho**2 / 2:
            name = problem.predictors.name
            return (
                f"Filled-in values: {own.mean():.0%} of the selected column {name(j)} is its mean "
                f"or median, and it has a correlation of {rho:.2f} with {name(alike.argmax())}. If "
                "those entries were missing, its neighbours stand in for it there and are selected "
                f"too, so the FDR may be far above its target. {HOW_TO_FILL}"
            )
    return None


def _central_spike(column: Array) -> BoolArray:
    """Mark the entries that share one value, if it is at the centre and out of place."""
    values, counts = np.unique(column := column * 1.0, return_counts=True)
    # Among whole or half numbers, such as genotypes, the only other; or else by far the commonest.
    fractions = values != np.round(2 * values) / 2
    is_odd = fractions.sum() == 1
    k = (fractions if is_odd else counts).argmax()
    rest, others = np.delete(values, k), np.delete(counts, k)
    stands_out = len(rest) > 1 and (is_odd or (len(rest) >= 8 and counts[k] >= 2.5 * others.max()))
    if not (stands_out and max(_FILLED * len(column), 4) <= counts[k] <= len(column) / 2):
        return np.zeros(len(column), bool)
    observed = rest.repeat(others)
    # The value may come from other rows, as in a pipeline, so it is only near the centre of these.
    gap = min(abs(values[k] - observed.mean()), abs(values[k] - observed[len(observed) // 2]))
    return np.asarray((column == values[k]) & (gap < observed.std() / 5))

"""A quick and cautious sparse fit, for estimates that need the residuals before any selection."""

from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, squared, squared_norms

# The k-th best of p null columns adds about log(p/k) to the log-likelihood. A column must beat that
# by this margin, which one in some ten data sets without a signal would let one do.
_MARGIN = 2.0
_DEPENDENT = 1e-9  # the squared length below which nothing is left of a unit column
_EXACT = 1e-24  # the squared length of a residual that is only rounding


class ForwardPath(NamedTuple):
    """The columns in the order of their entry, and the residuals before the first and after each.

    ``scores`` are the log-likelihoods of those fits, less the price of their columns.
    """

    columns: list[int]
    residuals: Array
    scores: FloatArray


def forward_selection(
    units: Array, y: Array, num_variables: int, dimension: int, most: int, patience: int
) -> ForwardPath:
    """Add the unit column that lowers the residual of the unit y most, up to ``most`` times.

    The ``units`` are the best of ``num_variables`` columns, in so many dimensions. The path ends
    ``patience`` steps after its best score.
    """
    power = dimension * (1.0 if y.dtype.kind == "c" else 0.5)
    chosen: list[int] = []
    residuals, scores, price = [y], [0.0], 0.0
    directions, left = np.empty((0, len(y)), y.dtype), squared_norms(units)
    while len(chosen) < min(most, int(np.argmax(scores)) + patience):
        gains = squared(units @ y.conj()) * (left > _DEPENDENT) / np.maximum(left, _DEPENDENT)
        if gains.max(initial=0) < _EXACT:
            break
        chosen.append(int((gains >= gains.max() * (1 - _DEPENDENT)).argmax()))  # first of a tie
        direction = units[chosen[-1]] - (directions.conj() @ units[chosen[-1]]) @ directions
        direction /= np.sqrt(squared_norms(direction))
        directions = np.vstack([directions, direction])
        left = left - squared(units @ direction.conj())
        residuals.append(y := y - np.vdot(direction, y) * direction)
        price += np.log(num_variables / len(chosen)) + _MARGIN
        scores.append(-power * np.log(max(float(squared_norms(y)), _EXACT)) - price)
    return ForwardPath(chosen, np.array(residuals), np.array(scores))

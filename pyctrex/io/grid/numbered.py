"""Tell a header of numbers, such as wavelengths, from a first row of data."""

import operator
from collections.abc import Callable, Sequence

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.grid.cells import count_from, is_integer, is_name, is_number, parse_number

_FEWEST_ROWS, _FEWEST_IN_ORDER = 5, 6


def count_signs(cells: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[int, bool]:
    """Count the ways in which a row is like a header and no row below it is.

    Two signs make it a header. Also return whether one sign is reason for a warning.

    >>> count_signs(["400", "402", "404"], [["0.3", "0.8", "0.1"]])  # whole, and evenly spaced
    (2, True)
    """
    places = [j for j, cell in enumerate(cells) if is_number(cell)]
    numbers, words = [cells[j] for j in places], sum(map(is_name, cells))
    row = _values(numbers)
    if not numbers or not below or row.imag.any():
        return 0, False
    if words > len(numbers):
        return 2, False
    under = [[other[j] for j in places] for other in below]
    is_whole = all(map(is_integer, numbers)) and 2 * len(set(numbers)) > len(numbers)
    signs = [is_whole and not any(all(map(is_integer, other)) for other in under)]
    if is_whole or len(below) >= _FEWEST_ROWS or len(row) >= _FEWEST_IN_ORDER:
        rest = np.array([_values(other) for other in under])
        tests: list[Callable[[Array], bool]] = [_is_evenly_spaced, _is_in_order]
        signs += [test(row) and not any(map(test, rest)) for test in tests]
        if len(below) >= _FEWEST_ROWS and _lies_far_from(row, rest):
            signs += [True, _is_in_order(row, fewest=3)]
    # These two show in faulty or ordinary data too, so they only confirm another sign.
    hints = [len(numbers) < len(cells), signs[0] and count_from(0, numbers) and len(numbers) < 3]
    return sum(signs + hints), any(signs) and len(numbers) > 2


def _values(cells: Sequence[str]) -> Array:
    numbers = (parse_number(cell, "," if "," in cell else ".") for cell in cells)
    return np.array([np.nan if number is None else number for number in numbers])


def _is_evenly_spaced(row: Array) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(row)
        return len(row) > 2 and bool((abs(steps - steps[0]) < abs(steps[0]) / 100).all())


def _is_in_order(row: Array, fewest: int = _FEWEST_IN_ORDER) -> bool:
    """Whether a row rises or falls throughout, and is too long to do so by chance."""
    orders = (all(map(order, row.real[:-1], row.real[1:])) for order in (operator.lt, operator.gt))
    return len(row) >= fewest and any(orders)


def _lies_far_from(row: Array, rest: Array) -> bool:
    """Whether most cells are farther from the column below than twice its span."""
    with np.errstate(all="ignore"):
        low, high = np.fmin.reduce(rest.real), np.fmax.reduce(rest.real)
        far = np.maximum(low - row.real, row.real - high) > 2 * (high - low)
    return bool(far.mean() > 0.5)

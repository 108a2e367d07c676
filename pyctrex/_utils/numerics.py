"""Array types, and the numerical helpers that the whole package shares."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyctrex._utils.memory import require_memory

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
ComplexArray = NDArray[np.complex128]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]

EPS = float(np.finfo(np.float64).eps)
SINGLE_EPS = float(np.finfo(np.float32).eps)
_SPARE = 2**19  # numbers that a growing array may take ahead of need
_SAFE = 1e140  # the squares of numbers within this factor of 1 neither overflow nor vanish


def double_dtype(*arrays: Any) -> np.dtype[Any]:
    """Return complex128 if any of the arrays is complex, else float64."""
    return np.dtype(np.complex128 if any(a.dtype.kind == "c" for a in arrays) else np.float64)


def squared_norms(rows: Array) -> FloatArray:
    """Return the squared length of each vector along the last axis."""
    squares: FloatArray = np.vecdot(rows, rows).real
    return squares


def with_room(array: Array, size: int, axis: int = 0) -> Array:
    """Return ``array``, or a zero-padded copy with spare room if it is shorter than ``size``."""
    held = array.shape[axis]
    if size <= held:
        return array
    shape = list(array.shape)
    numbers = max(math.prod(shape[:axis] + shape[axis + 1 :]), 1)
    shape[axis] = max(size, held + held // 2) + min(16, _SPARE // numbers)
    require_memory(
        shape[axis] * numbers * array.itemsize,
        f"A working array of shape {tuple(shape)}",
        "Lower K or the target FDR, so that fewer paths stop sooner.",
    )
    grown = np.zeros(shape, array.dtype)
    grown[(slice(None),) * axis + (slice(held),)] = array
    return grown


def spans(total: int, width: int) -> list[slice]:
    """Cut ``range(total)`` into consecutive slices of at most ``width`` items."""
    width = max(width, 1)
    return [slice(start, min(start + width, total)) for start in range(0, total, width)]


class Scaled(NamedTuple):
    """Unit ``rows``, and the means and (centred) lengths they had. A constant row is all zeros."""

    rows: Array
    means: Array
    lengths: FloatArray


def unit_rows(rows: Array, center: bool) -> Scaled:
    """Return a double-precision copy of ``rows``, each of unit length and centred if asked.

    >>> unit_rows(np.array([[1e200, 3e200], [7.0, 7.0]]), center=True).rows.round(3)
    array([[-0.707,  0.707],
           [ 0.   ,  0.   ]])
    """
    with np.errstate(all="ignore"):
        scaled = _unit_rows(rows.astype(double_dtype(rows), order="C"), center)
        extreme = ~((scaled.lengths > 1 / _SAFE) & (scaled.lengths < _SAFE))
        if extreme.any():
            redone = rows[extreme].astype(scaled.rows.dtype, order="C")
            parts = redone.view(np.float64)
            exponents = np.frexp(np.abs(parts).max(axis=1, keepdims=True))[1] - 1
            np.ldexp(parts, -exponents, out=parts)
            small, scales = _unit_rows(redone, center), np.ldexp(1.0, exponents[:, 0])
            scaled.rows[extreme] = small.rows
            scaled.means[extreme] = small.means * scales
            scaled.lengths[extreme] = small.lengths * scales
    return scaled


def _unit_rows(rows: Array, center: bool) -> Scaled:
    n = rows.shape[1]
    means = rows.sum(axis=1) / n
    if center:
        rows -= means[:, None]
    lengths = np.sqrt(squared_norms(rows))
    offsets = np.abs(means) * np.sqrt(n)
    if center and (offsets > 10 * lengths).any():
        # Under a large offset the rounding of the mean is itself an offset.
        rows -= rows.mean(axis=1, keepdims=True)
        lengths = np.sqrt(squared_norms(rows))
        lengths[lengths <= 2 * EPS * offsets] = 0
    rows *= np.where(lengths > 0, 1 / lengths, 0)[:, None]
    return Scaled(rows, means, lengths)


def leading_phases(rows: Array) -> Array:
    """Return the phase, or the sign, of each row's first large entry; 1 for a row of zeros."""
    sizes = np.abs(rows)
    first = (sizes >= 0.618 * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    leading = rows[np.arange(len(rows)), first]
    return np.where(leading == 0, 1, np.sign(leading))


def spaced(total: int, count: int) -> IntArray:
    """Return at most ``count`` evenly spaced numbers below ``total``."""
    count = min(count, total)
    return np.arange(count) * total // count


def squared(values: Array) -> FloatArray:
    """Return the squared moduli."""
    squares: FloatArray = (
        (values * values.conj()).real if values.dtype.kind == "c" else values * values
    )
    return squares

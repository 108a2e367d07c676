"""Compare estimated directions with the truth, source by source."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from pyctrex._utils.checks import check_real
from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex.doa.arrays import LinearArray, SensorArray, manifold_of, real_vector


@dataclass(frozen=True, eq=False)
class Score:
    """How one set of estimates compares with the true directions.

    Attributes
    ----------
    FDP : float
        The share of estimates that match no true direction; 0 if there are none.
    TPP : float
        The share of true directions that are matched; 0 if there are none.
    pairs : ndarray of shape (matches, 2)
        Each match's 0-based index among the estimates and among the true directions.
    errors : ndarray of shape (matches,)
        Estimate minus truth for each match, in the unit of the angles.
    """

    FDP: float
    TPP: float
    pairs: IntArray
    errors: FloatArray


def score(
    angles: ArrayLike, truth: ArrayLike, array: SensorArray, *, tolerance: float | None = None
) -> Score:
    """Match estimates one-to-one to true directions, and count the rest as false.

    The matching has as many pairs as possible and, among those, the least total distance. Of
    two estimates near one source, one is false.

    Parameters
    ----------
    angles, truth : array_like of shape (Q,) and (Q_true,)
        For a line array, degrees from broadside, positive towards increasing position. For a
        `CustomArray`, values of its parameter.
    array : ULA, LinearArray or CustomArray
    tolerance : float, optional
        The largest error of a match, in the unit of the angles. The default is half the way
        from a beam's peak to its first null: 1/M in sin θ on a half-wavelength ULA.

    Returns
    -------
    Score

    Examples
    --------
    >>> from pyctrex import doa
    >>> result = doa.score([-40, 9.9, 10.3], [10, 25], doa.ULA(32))
    >>> round(result.FDP, 2), result.TPP, result.errors.round(1)
    (0.67, 0.5, array([-0.1]))
    """
    found, true = real_vector("angles", angles), real_vector("truth", truth)
    manifold = manifold_of(array)
    errors = found[:, None] - true
    # On a ring 359° is next to 1°, but on a line -90° and 90° are opposite directions.
    if manifold.periodic and not isinstance(array, LinearArray):
        period = manifold.high - manifold.low
        errors -= period * np.round(errors / period)
    if tolerance is None:
        distances = _beam_distances(found, true, array)
    else:
        distances = np.abs(errors) / check_real("tolerance", tolerance, 0, strict=True)
    near = distances <= 1 + 1e-9
    rows, columns = linear_sum_assignment(np.where(near, distances, 2.0 + true.size))
    pairs = np.column_stack([rows, columns])[near[rows, columns]]
    return Score(
        FDP=(found.size - len(pairs)) / max(found.size, 1),
        TPP=len(pairs) / max(true.size, 1),
        pairs=pairs,
        errors=errors[pairs[:, 0], pairs[:, 1]],
    )


def _beam_distances(found: FloatArray, true: FloatArray, array: SensorArray) -> FloatArray:
    """Return all pairwise distances in units of two grid steps."""
    manifold = manifold_of(array)
    first, second = manifold.from_angles(found)[:, None], manifold.from_angles(true)
    if isinstance(array, LinearArray):
        return np.asarray(np.abs(first - second) / (manifold.edges[2] - manifold.edges[0]))
    if manifold.periodic:
        return manifold.steps_between(manifold.confine(first), manifold.confine(second)) / 2
    # Clipping to the limits must not bring a direction outside them any nearer.
    outside = np.abs(first - manifold.confine(first)) + np.abs(second - manifold.confine(second))
    steps = manifold.steps_between(first, second) + outside / np.diff(manifold.edges).min()
    return np.asarray(steps / 2)

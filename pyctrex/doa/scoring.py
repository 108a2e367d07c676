"""Compare estimated directions with the truth, source by source."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from pyctrex._utils.checks import check_real
from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex.doa.arrays.manifolds import CurveManifold, LineManifold
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of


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
    errors : ndarray of shape (matches,) or (matches, 2)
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
        `CustomArray`, values of its parameter. Off a line, rows of azimuth and elevation.
    array : SensorArray
    tolerance : float, optional
        The largest error of a match, in the unit of the angles; off a line, along a great circle.
        The default is half the way from a beam's peak to its first null: 1/M in sin θ on a
        half-wavelength ULA.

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
    manifold = manifold_of(array)
    found, true = array.check_angles("angles", angles), array.check_angles("truth", truth)
    errors = manifold.difference(found[:, None], true)
    if array.frame is not None and array.frame.rank > 1:
        cosines = array.frame.directions(found) @ array.frame.directions(true).T
        distances = np.degrees(np.arccos(cosines.clip(-1, 1)))
    else:
        errors = errors[..., 0]
        distances = np.abs(errors)
    if tolerance is None:
        distances = _beam_distances(found, true, array)
    else:
        distances = distances / check_real("tolerance", tolerance, 0, strict=True)
    near = distances <= 1 + 1e-9
    rows, columns = linear_sum_assignment(np.where(near, distances, 2.0 + len(true)))
    pairs = np.column_stack([rows, columns])[near[rows, columns]]
    return Score(
        FDP=(len(found) - len(pairs)) / max(len(found), 1),
        TPP=len(pairs) / max(len(true), 1),
        pairs=pairs,
        errors=errors[pairs[:, 0], pairs[:, 1]],
    )


def _beam_distances(found: FloatArray, true: FloatArray, array: SensorArray) -> FloatArray:
    """Return all pairwise distances in units of two grid steps."""
    manifold = manifold_of(array)
    first, second = manifold.from_angles(found)[:, None], manifold.from_angles(true)
    if isinstance(manifold, LineManifold):  # whose ends are opposite directions, even if alike
        return np.asarray(np.abs(first - second)[..., 0] / (manifold.edges[2] - manifold.edges[0]))
    steps = manifold.steps_between(manifold.confine(first), manifold.confine(second))
    if isinstance(manifold, CurveManifold) and not manifold.periodic:
        # Clipping to the limits must not bring a direction outside them any nearer.
        outside = np.abs(first - manifold.confine(first)) + np.abs(
            second - manifold.confine(second)
        )
        steps = steps + outside[..., 0] / np.diff(manifold.edges).min()
    return steps / 2

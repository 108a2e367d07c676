"""cKnock: the real knockoff+ filter, applied to the real and imaginary parts of a complex model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_real
from pyctrex._utils.fields import Stamped
from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import EPS, Array, FloatArray, IntArray
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.studies.baselines.lasso import cross_validated_lasso
from pyctrex.studies.baselines.scaled import checked


@dataclass(frozen=True, eq=False)
class KnockoffResult(Stamped):
    """What `cknock` found.

    Attributes
    ----------
    union, intersection : ndarray of int
        The variables of which at least one part was selected, and those of which both were.
    statistics : ndarray of shape (2, p)
        The knockoff statistics of the real parts (row 0) and imaginary parts (row 1).
    threshold : float
        A part is selected if its statistic reaches this; infinite if none does.
    """

    _FORMAT = "pyctrex.cknock"

    union: IntArray
    intersection: IntArray
    statistics: FloatArray
    threshold: float


def cknock(
    X: ArrayLike,
    y: ArrayLike,
    tFDR: float = 0.1,
    *,
    covariance: ArrayLike | None = None,
    seed: Seed = None,
) -> KnockoffResult:
    """Select complex variables with Gaussian model-X knockoffs on the stacked real system.

    The statistic of a real column is the size of its cross-validated lasso coefficient minus
    that of its knockoff. The filter aims at the FDR among the 2p real parts; neither the union
    nor the intersection has a guarantee of its own.

    Parameters
    ----------
    X : array_like of shape (n, p)
        Complex, with rows from a circular Gaussian law of mean zero.
    y : array_like of shape (n,)
    tFDR : float
        The target of the knockoff+ filter.
    covariance : array_like of shape (p, p), optional
        The known expectation of ``X.conj().T @ X / n``. Without it, the columns are taken to be
        independent, as in the paper.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    KnockoffResult

    References
    ----------
    Candès, Fan, Janson and Lv (2018). Panning for gold: 'model-X' knockoffs for high dimensional
    controlled variable selection. Journal of the Royal Statistical Society B 80.

    Examples
    --------
    >>> from pyctrex.studies import sparse_regression
    >>> data = sparse_regression(100, 40, 10, snr=10, seed=1)
    >>> set(data.support) <= set(cknock(data.X, data.y, seed=2).union)
    True
    """
    matrix, response = checked(X, y)
    tFDR = check_real("tFDR", tFDR, 0, 1)
    if not matrix.imag.any():
        raise ValueError("cknock needs a complex X, but this one has no imaginary part.")
    rng = as_generator(seed, "knockoffs")
    stacked = stack(matrix)
    if covariance is None:
        knockoffs = rng.standard_normal(stacked.shape)  # The lasso rescales every column.
    else:
        known = stack(_check_covariance(covariance, matrix.shape[1])) / 2
        knockoffs = gaussian_knockoffs(stacked, known, rng)
    target = np.concatenate([response.real, response.imag])
    sizes = np.abs(cross_validated_lasso(np.hstack([stacked, knockoffs]), target, rng))
    original, knockoff = sizes.reshape(2, 2, -1)
    statistics = original - knockoff
    threshold = knockoff_threshold(statistics.ravel(), tFDR)
    parts = statistics >= threshold
    union, intersection = np.flatnonzero(parts.any(axis=0)), np.flatnonzero(parts.all(axis=0))
    return KnockoffResult(union, intersection, statistics, threshold)


def stack(X: Array) -> FloatArray:
    """Return the real matrix that acts on (Re b, Im b) as X acts on b."""
    return np.block([[X.real, -X.imag], [X.imag, X.real]])


def gaussian_knockoffs(X: Array, covariance: Array, rng: np.random.Generator) -> FloatArray:
    """Draw equicorrelated knockoffs for real Gaussian rows of mean zero and known covariance."""
    deviations = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    gap = min(2 * values[0], 1.0)  # One minus the correlation of a column with its knockoff.
    mean = (X / deviations) @ vectors * (1 - gap / values)
    spread = np.sqrt(np.maximum(2 * gap - gap**2 / values, 0))
    return np.asarray((mean + spread * rng.standard_normal(X.shape)) @ vectors.T * deviations)


def knockoff_threshold(statistics: FloatArray, target: float) -> float:
    """Return the least t > 0 with (1 + #{W <= -t}) / #{W >= t} <= target, or infinity."""
    ordered = np.sort(statistics)
    candidates = np.unique(np.abs(ordered[ordered != 0]))
    below = np.searchsorted(ordered, -candidates, side="right")
    above = len(ordered) - np.searchsorted(ordered, candidates)
    return float(candidates[(1 + below) / np.maximum(above, 1) <= target].min(initial=np.inf))


def _check_covariance(covariance: ArrayLike, p: int) -> Array:
    matrix = as_numeric("covariance", covariance)
    if matrix.shape != (p, p):
        raise ValueError(f"covariance must have shape {(p, p)} to fit X; got {matrix.shape}.")
    require_finite("covariance", matrix)
    matrix = matrix.astype(complex)
    values = np.linalg.eigvalsh(matrix)
    if values[0] <= p * EPS * values[-1] or not np.allclose(
        matrix, matrix.conj().T, atol=1e-8 * values[-1]
    ):
        raise ValueError("covariance must be Hermitian and positive definite.")
    return matrix

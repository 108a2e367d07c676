"""The adaptive lasso and elastic nets of Tabassum and Ollila (2018), for complex or real data.

All three fit the weighted elastic net in stages of shrinking size. A stage sees only the variables
that the one before it kept, each weighted by 1 / |its coefficient|.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_int
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.lars.path import lars_path
from pyctrex.studies.baselines.order import gic_order
from pyctrex.studies.baselines.scaled import checked, unit_length


class Plan(NamedTuple):
    """The size of each stage as a multiple of k, and the lasso's shares of the penalty to try."""

    multiples: tuple[int, ...]
    mixing: tuple[float, ...] = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)


PLANS = {"SAEN": Plan((3, 2, 1)), "AEN": Plan((3, 1)), "ALasso": Plan((3, 1), mixing=(1.0,))}


def saen(X: ArrayLike, y: ArrayLike, k: int | None = None) -> IntArray:
    """Select k variables with the sequential adaptive elastic net: 3k, then 2k, then k.

    Each stage tries the lasso shares 1, 0.9, ..., 0.5 of the penalty, and keeps the support whose
    least-squares fit is best. Columns and y are scaled to unit length and not centred. The method
    does not control the FDR.

    Parameters
    ----------
    X : array_like of shape (n, p)
    y : array_like of shape (n,)
    k : int, optional
        The number of variables; by default ``gic_order(X, y)``.

    Returns
    -------
    ndarray of int
        The selected columns, 0-based and ascending; fewer than k if fewer fit y exactly.

    References
    ----------
    Tabassum and Ollila (2018). Sequential adaptive elastic net approach for single-snapshot source
    localization. Journal of the Acoustical Society of America 143, 3873–3882.

    Examples
    --------
    >>> from pyctrex.studies import doa_snapshot
    >>> data = doa_snapshot(seed=1)
    >>> saen(data.X, data.y) - 90
    array([35, 40, 45])
    """
    return Stages(X, y, k).select("SAEN")


def aen(X: ArrayLike, y: ArrayLike, k: int | None = None) -> IntArray:
    """Select k variables with the adaptive elastic net: 3k, then k.

    The arguments and the result are those of `saen`.

    References
    ----------
    Tabassum and Ollila (2018). Sequential adaptive elastic net approach for single-snapshot source
    localization. Journal of the Acoustical Society of America 143, 3873–3882.

    Examples
    --------
    >>> from pyctrex.studies import doa_snapshot
    >>> data = doa_snapshot(seed=1)
    >>> aen(data.X, data.y) - 90
    array([35, 40, 45])
    """
    return Stages(X, y, k).select("AEN")


def alasso(X: ArrayLike, y: ArrayLike, k: int | None = None) -> IntArray:
    """Select k variables with the adaptive lasso: `aen` without its ridge penalty.

    The arguments and the result are those of `saen`.

    References
    ----------
    Tabassum and Ollila (2018). Sequential adaptive elastic net approach for single-snapshot source
    localization. Journal of the Acoustical Society of America 143, 3873–3882.

    Examples
    --------
    >>> from pyctrex.studies import doa_snapshot
    >>> data = doa_snapshot(seed=1)
    >>> alasso(data.X, data.y) - 90
    array([35, 40, 45])
    """
    return Stages(X, y, k).select("ALasso")


class Stages:
    """The stages of the three methods on one problem. What they have in common is fitted once."""

    def __init__(self, X: ArrayLike, y: ArrayLike, k: int | None = None) -> None:
        self._X, self._y = map(unit_length, checked(X, y))
        n, p = self._X.shape
        self._most = min(n - 1, p)
        self._k = gic_order(self._X, self._y) if k is None else check_int("k", k, 0, self._most)
        self._fitted: dict[Plan, tuple[IntArray, FloatArray]] = {}

    def select(self, method: str) -> IntArray:
        """Return the variables that the last stage of a method in `PLANS` keeps."""
        return self._after(PLANS[method])[0]

    def _after(self, plan: Plan) -> tuple[IntArray, FloatArray]:
        """Return the variables left after some stages, and the moduli of their coefficients."""
        if not plan.multiples:
            return np.arange(self._X.shape[1]), np.ones(self._X.shape[1])
        if plan not in self._fitted:
            kept, scales = self._after(Plan(plan.multiples[:-1], plan.mixing))
            size = min(plan.multiples[-1] * self._k, self._most, len(kept))
            coefs = np.zeros(len(kept))
            if size:  # Scaling a column by s is the same as weighting its penalty by 1 / s.
                coefs = _best_mix(self._X[:, kept] * scales, self._y, size, plan.mixing)
            self._fitted[plan] = kept[coefs != 0], np.abs(coefs * scales)[coefs != 0]
        return self._fitted[plan]


def _best_mix(X: Array, y: Array, size: int, mixing: Sequence[float]) -> Array:
    """Return the elastic net with `size` variables whose support fits y best.

    At penalty λ and lasso share α the ridge penalty is λ (1 - α). The λ of the wanted knot is
    not known beforehand, so each α borrows it from the α before.
    """
    fits: dict[bytes, Array] = {}
    penalty = 0.0
    for share in mixing:
        coefs, max_corr = elastic_net_knot(X, y, size, ridge=penalty * (1 - share))
        fits.setdefault(np.flatnonzero(coefs).tobytes(), coefs)
        penalty = max_corr / share
    return min(fits.values(), key=lambda coefs: _refit_error(X[:, coefs != 0], y))


def elastic_net_knot(X: Array, y: Array, size: int, ridge: float) -> tuple[Array, float]:
    """Return the coefficients and lasso penalty at the last knot with `size` variables.

    With ridge rows appended, the elastic net is a lasso, whose path LARS follows.
    """
    if ridge > 0:
        p = X.shape[1]
        X, y = np.vstack([X, np.sqrt(ridge) * np.eye(p)]), np.concatenate([y, np.zeros(p)])
    path = lars_path(X, y, max_steps=size, standardize=False)
    coefs = path.coefs[-1].copy()
    max_corr = float(np.abs((y - X @ coefs).conj() @ X).max())
    coefs[path.active[size:]] = 0  # Tied variables enter together and can overshoot the size.
    return coefs, max_corr


def _refit_error(columns: Array, y: Array) -> float:
    return float(np.linalg.norm(y - columns @ np.linalg.lstsq(columns, y)[0]))

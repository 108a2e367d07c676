"""How many variables to keep: the generalised information criterion (GIC) along a LARS path."""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_flag, check_int
from pyctrex._utils.numerics import EPS, Array, FloatArray
from pyctrex.lars.path import lars_path
from pyctrex.studies.baselines.scaled import checked, unit_length


def gic_order(
    X: ArrayLike,
    y: ArrayLike,
    *,
    variant: int = 2,
    max_order: int | None = None,
    refit: bool = True,
) -> int:
    """Estimate the number of true variables, or sources, after Tabassum and Ollila (2018).

    The estimate is the k that minimises ``n log(RSS_k / (n - k)) + k c``, where ``RSS_k`` belongs
    to a fit on the first k variables of the LARS path. Nothing is centred.

    Parameters
    ----------
    X : array_like of shape (n, p)
    y : array_like of shape (n,)
    variant : {0, 1, 2}
        The price c of a variable: ``log n``, ``log n * log log p`` or ``log p * log log n``.
    max_order : int, optional
        The largest k tried, by default n / 4. Near k = n any y is fitted, and the criterion fails.
    refit : bool
        True fits the k variables by least squares. False keeps the shrunken coefficients of the
        path at its k-th knot, as the authors' MATLAB code does. Further variables then gain by
        undoing the shrinkage, so the estimate is more often too large.

    Returns
    -------
    int

    References
    ----------
    Tabassum and Ollila (2018). Simultaneous signal subspace rank and model selection with an
    application to single-snapshot source localization. EUSIPCO.

    Examples
    --------
    >>> from pyctrex.studies import doa_snapshot
    >>> data = doa_snapshot(seed=1)
    >>> gic_order(data.X, data.y)
    3
    """
    matrix, response = map(unit_length, checked(X, y))
    n, p = matrix.shape
    price = _prices(n, p)[check_int("variant", variant, 0, 2)]
    most = max(n // 4, 1) if max_order is None else check_int("max_order", max_order, 1, n - 1)
    path = lars_path(matrix, response, max_steps=most, standardize=False)
    if check_flag("refit", refit):
        rss = _nested_rss(matrix[:, path.active[:most]], response)
        orders = np.arange(len(rss))
    else:
        orders = np.count_nonzero(path.coefs, axis=1)  # tied variables share a knot
        rss, orders = path.rss[orders <= most], orders[orders <= most]
    rss = np.maximum(rss, (n * EPS) ** 2)  # levels the rounding noise of a unit y
    return int(orders[np.argmin(n * np.log(rss / (n - orders)) + price * orders)])


def _prices(n: int, p: int) -> list[float]:
    log_n, log_p = np.log(n), np.log(max(p, 3))  # Below 3, log log p is no positive number.
    return [log_n, log_n * np.log(log_p), log_p * np.log(log_n)]


def _nested_rss(columns: Array, y: Array) -> FloatArray:
    """Return the RSS on the first 0, 1, ... columns."""
    triangle = np.asarray(np.linalg.qr(np.column_stack([columns, y]), mode="r"))
    return np.cumsum(np.abs(triangle[::-1, -1]) ** 2)[::-1]

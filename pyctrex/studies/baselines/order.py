"""How many variables to keep: the generalised information criterion (GIC) along a LARS path."""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_int
from pyctrex._utils.numerics import EPS, Array, FloatArray
from pyctrex.lars.path import lars_path
from pyctrex.studies.baselines.scaled import checked, unit_length


def gic_order(X: ArrayLike, y: ArrayLike, *, variant: int = 2, max_order: int | None = None) -> int:
    """Estimate the number of true variables, or sources, after Tabassum and Ollila (2018).

    The estimate is the k that minimises ``n log(RSS_k / (n - k)) + k c``, where ``RSS_k`` belongs
    to the least-squares fit on the first k variables of the LARS path. Nothing is centred.

    Parameters
    ----------
    X : array_like of shape (n, p)
    y : array_like of shape (n,)
    variant : {0, 1, 2}
        The price c of a variable: ``log n``, ``log n * log log p`` or ``log p * log log n``.
    max_order : int, optional
        The largest k tried, by default n / 4. Near k = n any y is fitted, and the criterion fails.

    Returns
    -------
    int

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
    entered = lars_path(matrix, response, max_steps=most, standardize=False).active[:most]
    rss = _nested_rss(matrix[:, entered], response)
    orders = np.arange(len(rss))
    return int(np.argmin(n * np.log(rss / (n - orders)) + price * orders))


def _prices(n: int, p: int) -> list[float]:
    log_n, log_p = np.log(n), np.log(max(p, 3))  # Below 3, log log p is no positive number.
    return [log_n, log_n * np.log(log_p), log_p * np.log(log_n)]


def _nested_rss(columns: Array, y: Array) -> FloatArray:
    """Return the RSS on the first 0, 1, ... columns; the rounding noise of a unit y is levelled."""
    triangle = np.asarray(np.linalg.qr(np.column_stack([columns, y]), mode="r"))
    rss = np.cumsum(np.abs(triangle[::-1, -1]) ** 2)[::-1]
    return np.asarray(np.maximum(rss, (len(y) * EPS) ** 2))

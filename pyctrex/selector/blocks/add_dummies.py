"""Append explicit dummies to a matrix, as R's functions of the same names do."""

import numpy as np

from pyctrex._engine.dummies.explicit import CIRCULAR, COMPLEX, REAL, draw_dummies
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._utils.checks import check_choice, check_int, check_real
from pyctrex._utils.fields import Fields
from pyctrex._utils.inputs import MatrixLike, check_dense
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, BoolArray, IntArray, double_dtype
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.selector.dependence.correlation import Clusters, require_room_to_cluster
from pyctrex.selector.replay import check_groups


class GroupedDummies(Fields):
    """The result of `add_dummies_GVS`, which describes its fields."""

    X_Dummy: Array
    max_clusters: int
    cluster_sizes: IntArray
    IEN_cl_id_vectors: BoolArray


def _draw(X: Array, num_dummies: int, dummy_type: str, seed: Seed) -> Array:
    """Return dummies, as rows, of the same kind as the columns of X."""
    count, (n, p) = check_int("num_dummies", num_dummies, 1), X.shape
    law = check_choice("dummy_type", dummy_type, (COMPLEX, CIRCULAR))
    require_memory(
        n * (p + 2.0 * count) * double_dtype(X).itemsize,
        f"X with {count:,} dummies",
        "Lower num_dummies; trex and random_experiments need no such matrix.",
    )
    if X.dtype.kind != "c" or not LocalColumns(X, center=n > 2).statistics.is_complex:
        law = REAL
    return draw_dummies(as_stream(seed, "add_dummies"), count, n, law)


def add_dummies(
    X: MatrixLike, num_dummies: int, *, seed: Seed = None, dummy_type: str = "Complex Gaussian"
) -> Array:
    """Return X followed by columns of independent noise with mean 0 and variance 1.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors. Real ones, even in a complex array, get real dummies.
    num_dummies : int
        The number of columns to add.
    seed, dummy_type
        As in `trex`.

    References
    ----------
    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

    Examples
    --------
    >>> add_dummies(np.eye(3), 2, seed=1).shape
    (3, 5)
    """
    values = check_dense(X).values
    return np.hstack([values, _draw(values, num_dummies, dummy_type, seed).T])


def add_dummies_GVS(
    X: MatrixLike,
    num_dummies: int,
    corr_max: float = 0.5,
    *,
    seed: Seed = None,
    dummy_type: str = "Complex Gaussian",
) -> GroupedDummies:
    """Append dummies that have the covariance of the clusters of X, cluster after cluster.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors.
    num_dummies : int
        The number of columns to add, a multiple of p.
    corr_max, seed, dummy_type
        As in `trex`.

    Returns
    -------
    GroupedDummies
        With the fields ``X_Dummy`` (n, p + num_dummies); ``max_clusters``, the number of clusters;
        ``cluster_sizes``; and ``IEN_cl_id_vectors`` (clusters, p), which marks their members.

    References
    ----------
    Machkour, Muma and Palomar (2022). False discovery rate control for grouped variable selection
    in high-dimensional linear models using the T-Knock filter. EUSIPCO.

    Examples
    --------
    >>> X = np.array([[1, 2, 1], [2, 4, -1], [3, 6, -1], [4, 9, 1]])
    >>> add_dummies_GVS(X, 3, seed=1).cluster_sizes
    array([2, 1])
    """
    values, corr_max = check_dense(X).values, check_real("corr_max", corr_max, 0, 1)
    if len(values) < 2:
        raise ValueError(f"X must have at least 2 rows; got shape {values.shape}.")
    require_room_to_cluster(*values.shape)
    draws = _draw(values, num_dummies, dummy_type, seed)
    clusters = Clusters(values.T, corr_max)
    if isinstance(seed, RRandom):
        check_groups(clusters)
    dummies = clusters.colour(draws.astype(double_dtype(values), copy=False))
    return GroupedDummies(
        X_Dummy=np.hstack([values, dummies.T]),
        max_clusters=len(clusters.sizes),
        cluster_sizes=clusters.sizes,
        IEN_cl_id_vectors=clusters.labels == np.arange(len(clusters.sizes))[:, None],
    )

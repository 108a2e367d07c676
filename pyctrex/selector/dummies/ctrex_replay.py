"""The random draws of grouped selection in R's CTrex, which `RRandom` replays on complex data.

They differ from TRexSelector's: λ₂ has a grid and a rule of its own and is found anew for each
number of dummies, and a cluster's dummies come from the Hermitian root of its covariance.
"""

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex._utils.rrandom import RRandom
from pyctrex.selector.dependence.correlation import Clusters

_FOLDS = 10
_GRID_STEPS = 100


def ctrex_penalty(X: Array, y: Array, stream: RRandom) -> float:
    """Return the ridge penalty that CTrex's 10-fold cross-validation picks."""
    n = len(y)
    folds = stream.sample(np.arange(n) % _FOLDS)
    largest = float(np.abs(y.conj() @ X).max()) / n or 1.0
    penalties = largest * np.geomspace(1e-3, 1, _GRID_STEPS + 1)
    errors = np.zeros(len(penalties))
    for fold in np.unique(folds):
        held = folds == fold
        left, values, right = np.linalg.svd(X[~held], full_matrices=False)
        gains = values[:, None] / (values[:, None] ** 2 + penalties)
        fits = X[held] @ right.conj().T @ (gains * (left.conj().T @ y[~held])[:, None])
        errors += np.mean(np.abs(y[held, None] - fits) ** 2, axis=0)
    margin = errors.std(ddof=1) / np.sqrt(_GRID_STEPS)  # over the grid, not over the folds
    return float(penalties[errors <= errors.min() + margin].max())


def ctrex_colour(clusters: Clusters, draws: Array) -> Array:
    """Like `Clusters.colour`, but use up R's normal numbers in the order that CTrex does."""
    n, p = draws.shape[1], len(clusters.labels)
    normals = np.concatenate([draws.real, draws.imag]).reshape(clusters.num_blocks(len(draws)), -1)
    blocks = np.empty((len(normals), p, n), complex)
    for stop, factor in zip(clusters.sizes.cumsum(), clusters.factors(), strict=True):
        start = stop - len(factor)
        parts = normals[:, 2 * n * start : 2 * n * stop].reshape(len(normals), 2, n, -1)
        left, values, _ = np.linalg.svd(factor, full_matrices=False)
        root = (left * values) @ left.conj().T
        blocks[:, start:stop] = ((parts[:, 0] - 1j * parts[:, 1]) @ root).transpose(0, 2, 1)
    return blocks.reshape(-1, n)

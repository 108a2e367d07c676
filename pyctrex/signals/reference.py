"""The model of `find_signals`, and a plain sampler of it: slow, but meant to be read.

Y has r responses, most often one. A *variable* is a column of X, or a group of d columns. Every
variable and Y are centred and replaced by an orthonormal basis, which leaves m = n − 1 rows' worth
of data. A *model* is a set of variables, with the columns Xₐ:

    Y = Xₐ B + noise.

- The rows of the noise are Gaussian, with an unknown covariance Σ under Jeffreys' prior.
- A variable's rows of B are Gaussian with covariance Σ g / √(d r). Its *slab* g is thus the squared
  z-score to be expected of a single column. The root keeps g near the size at which an effect
  begins to show, however many coefficients share it.
- Most slabs are equal to one *scale*, which is any of `SCALES`. But a share `LARGE` of the effects
  follow Cauchy's distribution, so that a huge one does not spoil the search for small ones.
- The prior of a model depends on its size alone, as `log_odds` says.

With B and Σ integrated out, and Λ the diagonal matrix of each column's *ridge* √(d r) / g, the log
Bayes factor of a model against the empty one is

    −κ [r log det(I + Λ⁻¹XₐᴴXₐ) + m log det(I − YᴴXₐ (XₐᴴXₐ + Λ)⁻¹ XₐᴴY)],

where κ is ½ for real data and 1 for complex.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from pyctrex._utils.numerics import Array, BoolArray, FloatArray

# From z-scores of 3, which barely show among many columns, to those of 13, which need no help.
SCALES = 10.0 * 2 ** np.arange(5)
LARGE = 0.1
WIDEST = 1e11  # slab: its ridge must stand clear of the rounding of a product
_DECAY = 0.9  # the chance of a size, over that of the size before, while rows are plenty


def log_odds(size: int, count: int, rows: int) -> float:
    """Return the prior log odds of one more given variable of ``count``, in a model of ``size``.

    All models of a size share that size's chance, so signals that have shown make more of them
    likely. Sizes grow less likely as they use up the ``rows``, since they could then fit anything.
    """
    # The odds stay below 1, or among a few mostly true columns the rest would pass on trust.
    odds = (size + 1) / max(count - size, size + 1)
    return math.log(_DECAY * odds * max(1 - size / rows, 1 / WIDEST))


def draw_slabs(scale: float, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw slabs from their prior. A Gaussian of variance s / χ²₁ has Cauchy's distribution."""
    wide = np.minimum(SCALES[-1] / rng.chisquare(1, count), WIDEST)
    return np.where(rng.random(count) < LARGE, wide, scale)


def basis(columns: Array) -> Array:
    """Return an orthonormal basis of some centred columns."""
    columns = columns.reshape(len(columns), -1)
    return np.asarray(orth(columns - columns.mean(axis=0), rcond=1e-9))


def log_posterior(
    variables: Sequence[Array], Y: Array, active: BoolArray, slabs: FloatArray
) -> float:
    """Return the log posterior of a model given its slabs, up to a constant. Data are bases."""
    (n, r), chosen = Y.shape, np.flatnonzero(active).tolist()
    X = np.hstack([Y[:, :0], *(variables[j] for j in chosen)])
    sizes = np.array([variables[j].shape[1] for j in chosen], np.intp)
    ridges = np.repeat(np.sqrt(sizes * r) / slabs[chosen], sizes)
    gram, products = X.conj().T @ X + np.diag(ridges), X.conj().T @ Y
    residual = np.eye(r) - products.conj().T @ np.linalg.solve(gram, products)
    cost = r * np.linalg.slogdet(gram / ridges)[1] + (n - 1) * np.linalg.slogdet(residual)[1]
    kappa = 1.0 if np.iscomplexobj(X) else 0.5
    prior = sum(log_odds(size, len(variables), n - 1) for size in range(len(chosen)))
    return float(prior - kappa * cost)


def sample_models(
    variables: Sequence[Array], Y: Array, sweeps: int, rng: np.random.Generator
) -> BoolArray:
    """Return a model from the posterior for each sweep, as a row of flags.

    ``variables`` holds the columns of each one; ``X.T`` will do if each column stands alone. The
    mean of the rows is the probability of each variable.
    """
    bases, Y, count = [basis(each) for each in variables], basis(Y), len(variables)
    active, scale, height = np.zeros(count, bool), SCALES[0], 0.0
    slabs, models = draw_slabs(scale, count, rng), np.empty((sweeps, count), bool)
    for sweep in range(sweeps):
        for j in range(count + 1):
            new_active, new_scale, new_slabs = active.copy(), scale, slabs.copy()
            if j == count:  # offer another scale
                new_slabs[slabs == scale] = new_scale = rng.choice(SCALES)
            else:  # offer two variables to swap, or to come and go, and one of them another slab
                pair = [j, int(rng.integers(count))]
                new_active[pair] = active[pair[::-1]] if sweep % 2 else rng.random(2) < 0.5
                new_slabs[j] = draw_slabs(scale, 1, rng)[0]
            new_height = log_posterior(bases, Y, new_active, new_slabs)
            if np.log(rng.random()) < new_height - height:  # Metropolis' rule
                active, scale, slabs, height = new_active, new_scale, new_slabs, new_height
        models[sweep] = active
    return models

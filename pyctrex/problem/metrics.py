"""Score a selection against the truth, given as coefficients or as indices.

R has both forms under the same names: TRexSelector and CTrex take coefficients, ctlars indices.
"""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_real
from pyctrex._utils.inputs import as_numeric, require_finite, warn
from pyctrex._utils.numerics import EPS, Array

_USE_INDICES = "Pass indices by name, as selected_vars=... and true_actives=..."
_USE_COEFFICIENTS = "Pass coefficients or 0/1 vectors by position, or as beta_hat=... and beta=..."


def _vector(name: str, value: ArrayLike | None) -> Array:
    vector = as_numeric(name, value)
    if vector.ndim != 1 and vector.shape[1:] != (1,):
        raise ValueError(f"{name} must be a vector; got shape {vector.shape}.")
    require_finite(name, vector)
    return vector.ravel()


def _are_counts(vector: Array) -> bool:
    return vector.dtype.kind != "c" and bool(((vector >= 0) & (vector % 1.0 == 0)).all())


def _has_repeats(vector: Array) -> bool:
    return len(np.unique(vector)) < len(vector)


def _from_coefficients(
    beta_hat: ArrayLike | None, beta: ArrayLike | None, eps: float
) -> list[Array]:
    eps = check_real("eps", eps, 0)
    vectors = _vector("beta_hat", beta_hat), _vector("beta", beta)
    if vectors[0].shape != vectors[1].shape:
        raise ValueError(
            f"beta_hat and beta must have the same shape; got {vectors[0].shape} and "
            f"{vectors[1].shape}. For a selection, pass its 0/1 vector selected_var. {_USE_INDICES}"
        )
    distinct_counts = all(_are_counts(vector) and not _has_repeats(vector) for vector in vectors)
    if distinct_counts and np.max(vectors, initial=0) > 1:
        warn(f"beta_hat and beta look like indices, but are read as coefficients. {_USE_INDICES}")
    return [np.flatnonzero(np.abs(vector * 1.0) > eps) for vector in vectors]


def _from_indices(name: str, value: ArrayLike | None) -> Array:
    vector = _vector(name, list(value) if isinstance(value, set | frozenset) else value)
    if not _are_counts(vector):
        raise ValueError(f"{name} must hold indices, whole numbers from 0 up. {_USE_COEFFICIENTS}")
    if vector.dtype == bool or _has_repeats(vector):
        warn(f"{name} looks like coefficients, but is read as indices. {_USE_COEFFICIENTS}")
    return np.unique(vector)


def _counts(
    beta_hat: ArrayLike | None,
    beta: ArrayLike | None,
    eps: float,
    selected_vars: ArrayLike | None,
    true_actives: ArrayLike | None,
) -> tuple[int, int, int]:
    """Return the numbers of variables that are selected, that are true, and that are both."""
    if selected_vars is None and true_actives is None:
        selected, true = _from_coefficients(beta_hat, beta, eps)
    elif beta_hat is None and beta is None:
        selected = _from_indices("selected_vars", selected_vars)
        true = _from_indices("true_actives", true_actives)
    else:
        raise TypeError("Pass either beta_hat and beta, or selected_vars and true_actives by name.")
    return len(selected), len(true), len(np.intersect1d(selected, true))


def FDP(
    beta_hat: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    eps: float = EPS,
    *,
    selected_vars: ArrayLike | None = None,
    true_actives: ArrayLike | None = None,
) -> float:
    """Return the false discovery proportion: the share of the selected that are null, or 0.

    Pass either coefficients or indices. A warning says if the input looks like the other form.

    Parameters
    ----------
    beta_hat, beta : array_like of shape (p,)
        Estimated and true coefficients, or 0/1 indicators such as ``selected_var``.
    eps : float
        A coefficient whose modulus is up to this counts as zero.
    selected_vars, true_actives : array_like of int
        The indices of the selected and of the true variables, both from 0 or both from 1.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate. Journal of the Royal
    Statistical Society B 57, 289–300.

    Examples
    --------
    >>> FDP([1, 1, 0, 0], [2j, 0, 0, 1])
    0.5
    >>> FDP(selected_vars=[0, 1, 7, 9], true_actives=[0, 3])
    0.75
    """
    selected, _, both = _counts(beta_hat, beta, eps, selected_vars, true_actives)
    return (selected - both) / max(selected, 1)


def TPP(
    beta_hat: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    eps: float = EPS,
    *,
    selected_vars: ArrayLike | None = None,
    true_actives: ArrayLike | None = None,
) -> float:
    """Return the true positive proportion: the share of the true that are selected, or 0.

    The parameters are those of `FDP`.

    References
    ----------
    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

    Examples
    --------
    >>> TPP([1, 1, 0, 0], [2j, 0, 0, 0])
    1.0
    >>> TPP(selected_vars=[0, 1, 7, 9], true_actives=[0, 3])
    0.5
    """
    _, true, both = _counts(beta_hat, beta, eps, selected_vars, true_actives)
    return both / max(true, 1)

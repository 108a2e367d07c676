"""Score an estimate against the true coefficients."""

from typing import Any

import numpy as np

from pyctrex._utils.checks import check_real
from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import EPS, BoolArray


def _support(name: str, value: Any, eps: float) -> BoolArray:
    vector = as_numeric(name, value)
    if vector.ndim != 1 and vector.shape[1:] != (1,):
        raise ValueError(f"{name} must be a vector; got shape {vector.shape}.")
    require_finite(name, vector)
    support: BoolArray = np.abs(vector.ravel() * 1.0) > eps
    return support


def _supports(beta_hat: Any, beta: Any, eps: float) -> tuple[BoolArray, BoolArray]:
    eps = check_real("eps", eps, 0)
    selected, true = _support("beta_hat", beta_hat, eps), _support("beta", beta, eps)
    if selected.shape != true.shape:
        raise ValueError(
            f"beta_hat and beta must have the same shape; got {selected.shape} and {true.shape}. "
            "For a selection, pass its 0/1 vector selected_var, not its indices."
        )
    return selected, true


def FDP(beta_hat: Any, beta: Any, eps: float = EPS) -> float:
    """Return the false discovery proportion: the share of the selected that are null, or 0.

    Parameters
    ----------
    beta_hat, beta : array_like of shape (p,)
        Estimated and true coefficients, or 0/1 indicators such as ``selected_var``.
    eps : float
        A modulus up to this counts as zero.

    Examples
    --------
    >>> FDP([1, 1, 0, 0], [2j, 0, 0, 1])
    0.5
    """
    selected, true = _supports(beta_hat, beta, eps)
    return float((selected & ~true).sum() / max(selected.sum(), 1))


def TPP(beta_hat: Any, beta: Any, eps: float = EPS) -> float:
    """Return the true positive proportion: the share of the true that are selected, or 0.

    The parameters are those of `FDP`.

    Examples
    --------
    >>> TPP([1, 1, 0, 0], [2j, 0, 0, 0])
    1.0
    """
    selected, true = _supports(beta_hat, beta, eps)
    return float((selected & true).sum() / max(true.sum(), 1))

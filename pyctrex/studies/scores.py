"""Scores of one selection against the truth."""

import numpy as np
from numpy.typing import ArrayLike


def score_selection(selected: ArrayLike, support: ArrayLike) -> dict[str, float]:
    """Compare selected indices with the true ones.

    Parameters
    ----------
    selected, support : array_like of int
        Indices of the selected and of the true variables, not masks.

    Returns
    -------
    dict
        ``fdr``, the share of the selection that is false (0 if it is empty); ``tpr``, the share
        of the true variables found (NaN if there are none); ``exact``, 1 if the sets are equal.
        The keys name what these proportions become when averaged over trials.

    Examples
    --------
    >>> score_selection([2, 5, 7, 9], support=[2, 5, 7])
    {'fdr': 0.25, 'tpr': 1.0, 'exact': 0.0}
    """
    chosen, true = _index_set("selected", selected), _index_set("support", support)
    return {
        "fdr": len(chosen - true) / max(len(chosen), 1),
        "tpr": len(chosen & true) / len(true) if true else np.nan,
        "exact": float(chosen == true),
    }


def _index_set(name: str, indices: ArrayLike) -> set[int]:
    array = np.asarray(indices)
    distinct = array.ndim == 1 and len(np.unique(array)) == len(array)
    if not distinct or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise ValueError(
            f"{name} must be a list of distinct 0-based indices. For a mask or a vector of "
            f"coefficients, pass numpy.flatnonzero({name})."
        )
    return set(array.tolist())

"""Tell whether a variable's effect is large enough to be of interest."""

from typing import Any

import numpy as np

from pyctrex._utils.inputs import as_numeric
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.problem.responses import Response
from pyctrex.signals.design import VariableDesign


def check_min_effect(min_effect: Any, count: int, response: Response) -> FloatArray | None:
    """Return the smallest effect of interest for each of the user's columns; None if all are 0."""
    least = as_numeric("min_effect", 0 if min_effect is None else min_effect)
    if least.shape not in ((), (count,)):
        raise ValueError(
            f"min_effect must be one number, or one for each of the {count} columns of X; "
            f"got shape {least.shape}."
        )
    if least.dtype.kind in "bc" or not (np.isfinite(least) & (least >= 0)).all():
        raise ValueError("min_effect must hold real numbers that are finite and not negative.")
    if least.any() and (response.kind == "survival" or len(response.classes) > 2):
        raise ValueError(
            "min_effect is in the units of y, so it does not go with survival times or with more "
            "than two classes; leave it out."
        )
    return np.broadcast_to(least.astype(float), count) if least.any() else None


class Effects:
    """Compares coefficients on the data's own scale with the ``least`` of each user's column.

    A factor's effect is the largest difference between two of its levels. A group has an effect of
    interest if one of its columns has, on one of the responses.
    """

    def __init__(self, design: VariableDesign, least: FloatArray) -> None:
        self._design, self._least = design, least
        responses = np.array([problem.y * problem.y_scale for problem in design.problems])
        self._loadings = design.y.conj() @ responses.T
        self._scales = np.zeros(design.columns.count, complex)  # 0 until a column is first met

    def large(self, ids: IntArray, coefficients: Array) -> IntArray:
        """Return those of some variables whose effect is large, given their directions' B."""
        design = self._design
        columns, mixing = design.expand(design.directions(ids))
        if len(new := columns[self._scales[columns] == 0]):
            self._scales[new] = design.columns.scales(new)
        own = coefficients if mixing is None else mixing.T @ coefficients
        own = own @ self._loadings / self._scales[columns, None]
        users, sizes = design.problem.predictors.owners[columns], np.abs(own).max(axis=1)
        for factor in np.flatnonzero(np.bincount(users) > 1):
            levels = own[users == factor]
            sizes[users == factor] = np.abs(levels - levels[:, None]).max()
        large = columns[sizes >= self._least[users]]
        return np.asarray(design.usable.searchsorted(design.owners[large]))

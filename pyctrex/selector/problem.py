"""Turn checked X and y into the problem that the experiments work on."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyctrex._engine.predictors.columns import (
    REAL_UP_TO_PHASE,
    Sketch,
    StandardColumns,
    noncircularity,
)
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._utils.inputs import (
    Predictors,
    check_predictors,
    check_response,
    is_dask,
    non_finite_error,
    warn,
)
from pyctrex._utils.numerics import Array, IntArray, leading_phases, unit_rows
from pyctrex.selector.options import Options


@dataclass(frozen=True)
class Problem:
    """The columns of X, and one response.

    Attributes
    ----------
    y : ndarray of shape (n,)
        The response at unit length, or zeros if it is constant. Its type is the solver's.
    y_scale, y_mean : complex
        The user's response is ``y_mean + y_scale * y``.
    y_sketch : Sketch
        The products of ``y`` with the columns.
    complex_columns : bool
        Whether the columns are truly complex, and so the dummies must be.
    unit_sd : bool
        Whether coefficients refer to columns of unit standard deviation, not to X as given.
    """

    columns: StandardColumns
    names: tuple[str, ...] | None
    y: Array
    y_scale: complex
    y_mean: complex
    y_sketch: Sketch
    complex_columns: bool
    unit_sd: bool

    @property
    def num_variables(self) -> int:
        """p, without the constant columns."""
        return self.columns.count - len(self.columns.statistics.blank)

    @cached_property
    def usable(self) -> IntArray:
        """The columns that are not constant."""
        return np.delete(np.arange(self.columns.count), self.columns.statistics.blank)

    @property
    def working_scale(self) -> complex:
        """``y_scale`` in the solver's type: without its phase if the problem is real."""
        if self.y.dtype.kind == "c":
            return self.y_scale
        return math.copysign(abs(self.y_scale), self.y_scale.real)

    def scales(self, ids: IntArray) -> Array:
        """Return the factors from the solver's columns to those that coefficients refer to."""
        scales = self.columns.scales(ids)
        if not self.unit_sd:
            return scales
        rescaled: Array = np.sign(scales) * np.sqrt(self.columns.num_rows - 1)
        return rescaled

    def refit(self, selected: IntArray) -> tuple[Array, complex]:
        """Return the least-squares coefficients and intercept of some columns, on their scale."""
        center = self.columns.center
        rows, means, lengths = unit_rows(self.columns.raw(selected), center)
        coef = np.linalg.lstsq(rows.T, self.y)[0] * (self.y_scale / lengths)
        return coef, (self.y_mean - center * (means @ coef)).item()


def open_problem(X: Any, y: Any, options: Options, *, unit_sd: bool) -> Problem:
    """Check X and y, and take the column statistics of X in one pass."""
    predictors = check_predictors(X)
    response = check_response(y, predictors.values.shape)
    return open_problems(predictors, response[None], options, unit_sd=unit_sd)[0]


def open_problems(
    predictors: Predictors, responses: Array, options: Options, *, unit_sd: bool
) -> list[Problem]:
    """Make one pass over X, and return a problem for each row of ``responses``."""
    n = predictors.values.shape[0]
    if n < 3:
        raise ValueError(f"X must have at least 3 rows; got shape {predictors.values.shape}.")
    units, means, lengths = unit_rows(responses, options.center)
    phases = leading_phases(units)  # a seed then gives the same dummies however y is turned
    units *= phases.conj()[:, None]
    real_y = (noncircularity(units) > REAL_UP_TO_PHASE) | (lengths == 0)
    if not lengths.all():
        warn("y is constant, so there is nothing to select.")

    columns, sketch = _open_columns(predictors, units, options)
    complex_columns = _check_columns(predictors, columns)
    columns.derotate = predictors.values.dtype.kind == "c" and not complex_columns
    problems = []
    for k, unit in enumerate(units):
        real = real_y[k] and not complex_columns
        problems.append(
            Problem(
                columns=columns,
                names=predictors.names,
                y=unit.real.copy() if real else unit.astype(complex),
                y_scale=(lengths[k] * phases[k]).item(),
                y_mean=(means[k] * options.center).item(),
                y_sketch=sketch.take(slice(k, k + 1)),
                complex_columns=complex_columns,
                unit_sd=unit_sd,
            )
        )
    return problems


def _open_columns(
    predictors: Predictors, first: Array, options: Options
) -> tuple[StandardColumns, Sketch]:
    arguments = predictors.values, options.center, options.standardize, first
    if is_dask(predictors.values):
        from pyctrex._engine.predictors.distributed import DaskColumns

        distributed = DaskColumns(*arguments)
        return distributed, distributed.first_sketch
    local = LocalColumns(*arguments)
    return local, local.first_sketch


def _check_columns(predictors: Predictors, columns: StandardColumns) -> bool:
    """Report what the first pass found wrong with X, and tell whether its columns are complex."""
    statistics = columns.statistics
    if statistics.fault is not None:
        raise non_finite_error("X", statistics.fault[:2], statistics.fault[2])
    if not (usable := columns.count - len(statistics.blank)):
        raise ValueError("Every column of X is constant, so there is nothing to select from.")
    if len(statistics.blank):
        warn(f"Constant {predictors.describe(statistics.blank)} of X set aside.")
    if not statistics.is_complex:
        return False
    total, _ = statistics.noncircularity
    # Circular columns reach about 2/n by chance.
    if total / usable > 0.1 + 6 / columns.num_rows:
        warn(
            "The complex columns of X are far from circular: the root mean square of their "
            f"circularity coefficients is {np.sqrt(total / usable):.2f}, where 0 is circular and 1 "
            "is real. The dummies are circular, so the FDR may exceed its target. Select among "
            "real and complex columns separately, or check the FDR by simulation."
        )
    return True

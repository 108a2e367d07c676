"""Turn checked X and y into the regression problem that a selector works on."""

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from pyctrex._engine.dummies.explicit import COMPLEX
from pyctrex._engine.predictors.columns import (
    REAL_UP_TO_PHASE,
    Sketch,
    StandardColumns,
    noncircularity,
)
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.storage import Storage
from pyctrex._utils.inputs import (
    Predictors,
    is_dask,
    non_finite_error,
    quiet,
    warn,
)
from pyctrex._utils.numerics import (
    Array,
    FloatArray,
    IntArray,
    leading_phases,
    spaced,
    squared_norms,
    unit_rows,
)
from pyctrex.problem.responses import Response
from pyctrex.problem.rows import Rows
from pyctrex.problem.serial import NoiseEstimator

if TYPE_CHECKING:
    from pyctrex._engine.predictors.distributed import DaskColumns

PERMUTED = "permuted"


@dataclass(frozen=True)
class Preparation:
    """The options that say how X is prepared, and what it is set against."""

    center: bool = True
    standardize: bool = True
    dummy_type: str = COMPLEX
    shrinks: ClassVar[bool] = False  # whether the selector's fits are shrunk, as on a LARS path


class Refit(NamedTuple):
    """A least-squares fit. The ``residual`` is that of `Problem.y`."""

    coef: Array
    intercept: complex
    covariate_coef: Array
    residual: Array


@dataclass(frozen=True)
class Problem:
    """The columns of X and one response, both seen through any ``row_map``.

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
    storage, response
        X and y as given.
    origin : Response or None
        The classes, survival times or several responses that ``response`` is part of.
    """

    columns: StandardColumns
    predictors: Predictors
    y: Array
    y_scale: complex
    y_mean: complex
    y_sketch: Sketch
    complex_columns: bool
    unit_sd: bool
    storage: Storage
    response: Array
    rows: Rows
    row_map: RowMap | None
    permuted: bool
    origin: Response | None = None

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the columns, if they have any."""
        return self.predictors.names

    @property
    def num_variables(self) -> int:
        """p, without the constant columns."""
        return self.columns.count - len(self.columns.statistics.blank)

    @cached_property
    def usable(self) -> IntArray:
        """The columns that are not constant."""
        return np.delete(np.arange(self.columns.count), self.columns.statistics.blank)

    def sample(self, count: int) -> IntArray:
        """Return at most ``count`` usable columns, evenly spaced, to judge all of them by."""
        return self.usable[spaced(len(self.usable), count)]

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

    @property
    def shaped_by(self) -> str | None:
        """The argument under which null columns are not uniform on a sphere, if there is one."""
        causes = {
            f"dummy_type={PERMUTED!r}": self.permuted,
            "row_groups": self.rows.groups is not None,
            "a sample_weight that leaves the rows of X unequal": self.rows.variances is not None,
            "complex covariates for a real X": not self.complex_columns
            and self.row_map is not None
            and self.row_map.is_complex,
        }
        return next((cause for cause, holds in causes.items() if holds), None)

    def noise_spectrum(self, residual: Array, num_selected: int) -> FloatArray | None:
        """Return rows of frequencies and of the serial noise's density, given a fit's residual."""
        if self.rows.series is None:
            return None
        taps = np.ones(1) if self.rows.whitener is None else self.rows.whitener.taps
        count = max(512, 16 * len(taps))  # enough points to show the narrowest peak
        spread = np.sqrt(squared_norms(residual) / max(len(residual) - num_selected, 1))
        with np.errstate(over="ignore"):
            density = (abs(self.y_scale) * spread / np.abs(np.fft.fft(taps, count))) ** 2
        return np.fft.fftshift([np.fft.fftfreq(count), density], axes=1)

    def refit(self, selected: IntArray) -> Refit:
        """Return the least-squares fit of some columns and the covariates, on the data's scale."""
        center, row_map = self.columns.center, self.row_map
        units, means, lengths = unit_rows(self.columns.raw(selected), center)
        weights = np.linalg.lstsq(units.T, self.y)[0]
        coef, residual = weights * (self.y_scale / lengths), self.y - weights @ units
        if row_map is None or not len(row_map.basis):
            return Refit(coef, (self.y_mean - center * (means @ coef)).item(), coef[:0], residual)
        rest = (self.response - coef @ self.storage.gather(selected))[row_map.rows]
        units, means, lengths = unit_rows(self.rows.covariates, row_map.intercept)
        spanning = row_map.whiten(np.vstack([units, np.full(len(rest), 1.0 * row_map.intercept)]))
        weights = np.linalg.lstsq(spanning.T, row_map.whiten(rest[None])[0], rcond=1e-10)[0]
        theirs = weights[:-1] / np.where(lengths > 0, lengths, np.inf)
        intercept = row_map.intercept * (weights[-1] - means @ theirs)
        return Refit(coef, intercept.item(), theirs, residual)


class CheckedX(NamedTuple):
    """Checked X, where it lies, and what is known about its rows."""

    predictors: Predictors
    storage: Storage
    rows: Rows


def open_problems(
    source: CheckedX, responses: Array, options: Preparation, *, unit_sd: bool
) -> list[Problem]:
    """Return a problem for each row of ``responses``.

    They share their columns and one pass over X, unless each has serial noise of its own.
    """
    if source.rows.series is None:
        return _open_problems(source, responses, options, unit_sd)
    if options.dummy_type == PERMUTED:
        raise ValueError(
            f"dummy_type={PERMUTED!r} does not go with serial noise, as shuffling destroys the "
            "order in time. For rare columns, use find_signals(X, y, noise='serial')."
        )
    problems = _open_problems(source, responses, options, unit_sd)
    return [_whiten(problem, source, options) for problem in problems]


def _whiten(problem: Problem, source: CheckedX, options: Preparation) -> Problem:
    """Return the problem without the serial correlation of its noise."""
    rows, row_map, y = problem.rows, problem.row_map, problem.y
    if not problem.y_scale:
        return problem
    assert row_map is not None
    estimator = NoiseEstimator(
        problem.columns, rows, row_map, y, problem.complex_columns, options.shrinks
    )
    whitener = estimator.estimate(rows.recording)[0]
    if not (len(whitener.reflections) or whitener.offset_variance):
        return problem
    source = source._replace(rows=replace(rows, whitener=whitener))
    with quiet():  # the first pass has given any warnings
        return _open_problems(source, problem.response[None], options, problem.unit_sd)[0]


def _open_problems(
    source: CheckedX, responses: Array, options: Preparation, unit_sd: bool
) -> list[Problem]:
    predictors, storage, rows = source
    row_map = rows.row_map(options.center)
    center = options.center and not (row_map and row_map.intercept)  # the map may do the centring
    units, means, lengths = unit_rows(row_map.apply(responses) if row_map else responses, center)
    phases = leading_phases(units)  # a seed then gives the same dummies however y is turned
    units *= phases.conj()[:, None]
    real_y = (noncircularity(units) > REAL_UP_TO_PHASE) | (lengths == 0)
    if not lengths.all():
        fault = "is explained fully by the covariates" if len(rows.covariates) else "is constant"
        if lengths.any():
            warn(f"One of the responses {fault}, so it adds no finding.")
        else:
            warn(f"y {fault}, so there is nothing to select.")

    arguments = center, options.standardize, units, row_map
    columns: LocalColumns | DaskColumns
    if _on_cluster(predictors.values):
        from pyctrex._engine.predictors import distributed

        columns = distributed.DaskColumns(predictors.values, *arguments)
    else:
        columns = LocalColumns(storage, *arguments)
    complex_columns = _check_columns(source, columns)
    if complex_columns and options.dummy_type != PERMUTED:
        _check_circular(storage, columns)
    real_columns = not complex_columns and not (row_map and row_map.is_complex)
    columns.derotate = storage.dtype.kind == "c" and real_columns
    return [
        Problem(
            columns=columns,
            predictors=predictors,
            y=unit.real.copy() if real_y[k] and real_columns else unit.astype(complex),
            y_scale=(lengths[k] * phases[k]).item(),
            y_mean=(means[k] * center).item(),
            y_sketch=columns.first_sketch.take(slice(k, k + 1)),
            complex_columns=complex_columns,
            unit_sd=unit_sd,
            storage=storage,
            response=responses[k],
            rows=rows,
            row_map=row_map,
            permuted=options.dummy_type == PERMUTED,
        )
        for k, unit in enumerate(units)
    ]


def _on_cluster(values: object) -> bool:
    """Tell whether ``values`` is a Dask array, with a cluster that can hold it."""
    if not (is_dask(values) and "distributed" in sys.modules):
        return False
    try:
        return bool(sys.modules["distributed"].default_client())
    except ValueError:
        return False


def _check_columns(source: CheckedX, columns: StandardColumns) -> bool:
    """Report what the first pass found wrong with X, and tell whether its columns are complex."""
    statistics, adjusted = columns.statistics, len(source.rows.covariates) > 0
    if statistics.fault is not None:
        raise non_finite_error("X", statistics.fault[:2], statistics.fault[2])
    if len(statistics.blank) == columns.count:
        also = " or explained fully by the covariates" * adjusted
        raise ValueError(
            f"Every column of X is constant{also}, so there is nothing to select from."
        )
    if len(statistics.blank):
        blank = source.predictors.describe(statistics.blank)
        if adjusted:
            warn(f"Nothing is left of {blank} of X after the covariates; set aside.")
        else:
            warn(f"Constant {blank} of X set aside.")
    return statistics.is_complex


def _check_circular(storage: Storage, columns: StandardColumns) -> None:
    mean = columns.statistics.noncircularity[0] / (columns.count - len(columns.statistics.blank))
    if mean < 0.1:
        return
    # By chance a circular unit column reaches about Σ|x|⁴, which is 2/n if it is Gaussian.
    sample = unit_rows(storage.gather(spaced(columns.count, 32)), center=True).rows
    if mean > 0.1 + 3 * squared_norms(np.abs(sample) ** 2).mean():
        warn(
            "The complex columns of X are far from circular: the root mean square of their "
            f"circularity coefficients is {np.sqrt(mean):.2f}, where 0 is circular and 1 "
            "is real. The dummies are circular, so the FDR may exceed its target. Pass "
            "dummy_type='permuted', or select among real and complex columns separately."
        )

"""One LARS path over a dense design, with the record of its steps."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyctrex._engine.solver import Settings, Solver
from pyctrex._engine.step import ColumnStore, Ties
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import (
    Array,
    FloatArray,
    IntArray,
    double_dtype,
    squared_norms,
    unit_rows,
)

_LANE = np.zeros(1, np.intp)
_MOVING = np.ones(1, bool)


@dataclass(frozen=True)
class Design:
    """Columns and response after centring and scaling, with what it takes to undo both.

    Attributes
    ----------
    columns : ndarray of shape (p, n)
        The columns as rows. One that is set aside is all zeros.
    y : ndarray of shape (n,)
        The response, centred if there is an intercept.
    norms : ndarray of shape (p,)
        What each column was divided by.
    ridge_rows : int
        0, or the true number of rows of an elastic-net problem in the form of `RidgeFactor`.
    """

    columns: Array
    y: Array
    means: Array
    norms: FloatArray
    mean_y: complex
    intercept: bool
    standardize: bool
    ridge_rows: int = 0

    @property
    def num_rows(self) -> int:
        """The number of observations."""
        return self.ridge_rows or len(self.y)


def make_design(X: Array, y: Array, *, intercept: bool, standardize: bool) -> Design:
    """Centre and scale a copy of finite X and y."""
    dtype = double_dtype(X, y)
    require_memory(
        X.size * dtype.itemsize,
        f"A path's own copy of the {X.shape[0]:,} x {X.shape[1]:,} matrix",
        "trex and random_experiments need no copy.",
    )
    columns, means, lengths = unit_rows(X.T, intercept)
    norms = np.where(standardize & (lengths > 0), lengths, 1.0)
    if not standardize:
        columns *= lengths[:, None]
    response = unit_rows(y[None], intercept)
    return Design(
        columns.astype(dtype, copy=False),
        (response.rows[0] * response.lengths[0] if intercept else y).astype(dtype),
        means,
        norms,
        response.means[0].item(),
        intercept,
        standardize,
    )


@dataclass
class Record:
    """What a path has done, on the scale of the input.

    Attributes
    ----------
    actions : list of list of int
        For each step, the 1-based columns that entered, or minus the one that left.
    lambdas : list of float
        C at the start of each step.
    knots : list of (ndarray, ndarray)
        The active columns and their coefficients, before the first step and after each.
    rss : list of float
        The residual sum of squares at each knot.
    """

    actions: list[list[int]] = field(default_factory=list)
    lambdas: list[float] = field(default_factory=list)
    knots: list[tuple[IntArray, Array]] = field(default_factory=list)
    rss: list[float] = field(default_factory=list)


class Path:
    """A resumable path. The last ``num_dummies`` columns of the design are its dummies."""

    def __init__(self, design: Design, num_dummies: int, lasso: bool) -> None:
        self.design = design
        p = len(design.columns)
        response = unit_rows(design.y[None], center=False)
        self._y, self._scale = response.rows[0], float(response.lengths[0])
        reach = 1.0 if design.standardize else np.sqrt(squared_norms(design.columns).max())
        self.settings = Settings(
            first_dummy=p - num_dummies,
            max_active=min(p, design.num_rows - design.intercept),
            lasso=lasso,
            reach=float(reach) or 1.0,
            ridge=bool(design.ridge_rows),
        )
        self._solver = self._new_solver(self._y)
        self._solver.move(_MOVING)
        self.record = Record()
        self._add_knot()

    def _new_solver(self, residual: Array) -> Solver:
        columns = self.design.columns
        store = ColumnStore(columns, np.arange(len(columns)))
        return Solver(residual[None].copy(), store, self.settings)

    @property
    def active(self) -> IntArray:
        """The active columns in order of entry, without one whose coefficient has reached zero."""
        solver = self._solver
        active = solver.active(0)
        return active if solver.leaving[0] < 0 else np.delete(active, solver.leaving[0])

    @property
    def pending_drop(self) -> list[int]:
        """The action of the next step, if the last one ended with a coefficient at zero."""
        position = self._solver.leaving[0]
        return [] if position < 0 else [-int(self._solver.factor.ids[0, position]) - 1]

    @property
    def skipped(self) -> IntArray:
        """The columns that were skipped because they depend on active ones."""
        return np.setdiff1d(
            np.flatnonzero(self._solver.shared.open[0] == 0), self._solver.active(0)
        )

    @property
    def num_active_dummies(self) -> int:
        """The number of active dummies."""
        return int(self._solver.dummies[0])

    @property
    def finished(self) -> bool:
        """Whether the path has no further step."""
        return self._solver.max_corr[0] == 0 or len(self.record.actions) >= self.settings.max_steps

    def coefficients(self, knots: slice = slice(None)) -> Array:
        """Return the coefficients of all columns, with one row for each of the ``knots``."""
        chosen = self.record.knots[knots]
        dense = np.zeros((len(chosen), len(self.design.columns)), self._y.dtype)
        for row, (active, values) in zip(dense, chosen, strict=True):
            row[active] = values
        return dense

    def step(self) -> None:
        """Add or drop columns, and move to the next knot."""
        solver, record = self._solver, self.record
        before, dropped = solver.factor.size[0], self.pending_drop
        max_corr = float(solver.max_corr[0]) * self._scale
        solver.turn(_MOVING)
        changed = dropped or (solver.active(0)[before:] + 1).tolist()
        solver.move(_MOVING)
        if changed:
            record.actions.append(changed)
            record.lambdas.append(max_corr)
        else:  # the column that had caught up was dependent, so the last step goes on
            del record.knots[-1], record.rss[-1]
        self._add_knot()

    def _add_knot(self) -> None:
        solver = self._solver
        active, values = solver.active(0), solver.factor.coefficients(0)
        if solver.leaving[0] >= 0:
            values[solver.leaving[0]] = 0
        if self.settings.ridge:
            signed = np.append(self._y[:-1], -self._y[-1])
            rss = np.vdot(signed, 2 * solver.residual[0] - self._y).real
            rss += squared_norms(solver.factor.fit[0])
        else:
            rss = squared_norms(solver.residual[0])
        self.record.knots.append((active, values * (self._scale / self.design.norms[active])))
        self.record.rss.append(float(rss) * self._scale * self._scale)

    def branch(self, T: float) -> "Path":
        """Return a path of its own on the same design, which has not gone past T dummies."""
        first_dummy, record = self.settings.first_dummy, self.record
        twin = Path(self.design, len(self.design.columns) - first_dummy, self.settings.lasso)
        if all(np.count_nonzero(b[ids >= first_dummy]) < T for ids, b in record.knots[:-1]):
            twin.resume(deepcopy(record), self.skipped, self.finished)
        return twin

    def resume(self, record: Record, skipped: IntArray, finished: bool) -> None:
        """Take up the path at the last knot of ``record``. Only the factor is rebuilt."""
        if not record.actions:
            return
        self.record = record
        active, values = record.knots[-1]
        columns = self.design.columns[active]
        coefficients = values * (self.design.norms[active] / self._scale)
        fitted = coefficients @ columns
        if self.settings.ridge:
            fitted[-1] *= -1
        self._solver = solver = self._new_solver(self._y - fitted)
        correlations = solver.shared.correlation[0, active]
        if self.settings.ridge:
            own = 1 - squared_norms(columns) + 2 * np.abs(columns[:, -1]) ** 2
            correlations -= own * coefficients.conj()
        solver.max_corr[0] = 0 if finished else np.abs(correlations).max(initial=0)
        correlations[correlations == 0] = 1  # only where the path has ended and phases are moot
        for i in range(len(active)):
            one = slice(i, i + 1)
            solver.enter(Ties(_LANE, active[one], columns[one], correlations[one]))
        if solver.factor.size[0] < len(active):
            raise ValueError("lars_state is inconsistent: its active columns are dependent.")
        solver.shared.close(_LANE, np.concatenate([active, skipped]))
        solver.factor.set_coefficients(0, coefficients)
        # A zero marks the column about to leave, unless the step had no length and just added it.
        zeros = np.flatnonzero((values == 0) & ~np.isin(active + 1, record.actions[-1]))
        if self.settings.lasso and len(zeros) and not finished:
            solver.mark_leaving(0, int(zeros[0]))


class PlainPath(NamedTuple):
    """A path: ``coefs`` and ``rss`` have one row per knot, ``lambdas`` one per step."""

    active: IntArray
    coefs: Array
    lambdas: FloatArray
    rss: FloatArray


def lars_path(
    X: Array,
    y: Array,
    *,
    max_steps: int | None = None,
    lasso: bool = False,
    standardize: bool = True,
) -> PlainPath:
    """Follow the path of finite X and y without intercept; the lasso is for real data only.

    >>> lars_path(np.eye(3), np.array([1.0, 3.0, 2.0]), max_steps=2).coefs
    array([[0., 0., 0.],
           [0., 1., 0.],
           [0., 2., 1.]])
    """
    path = Path(make_design(X, y, intercept=False, standardize=standardize), 0, lasso)
    record = path.record
    while not path.finished and (max_steps is None or len(record.actions) < max_steps):
        path.step()
    return PlainPath(
        path.active, path.coefficients(), np.array(record.lambdas), np.array(record.rss)
    )

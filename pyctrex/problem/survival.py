"""Censored times as a response, and the Cox model that turns them into one number for each row."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._utils.inputs import (
    VectorLike,
    as_numeric,
    require_finite,
    require_same_rows,
    row_labels,
)
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, unit_rows
from pyctrex.problem.pilot import forward_selection

if TYPE_CHECKING:
    from pyctrex.problem.regression import Problem

# On coefficients of standardised columns: a prior deviation of 30, which moves no ordinary fit,
# but keeps one finite where a column orders the events perfectly.
_RIDGE = 1e-3
# The pilot fit has a column for at most every few events, as a Cox model needs. It need not be
# complete: a column that it misses is weak, and misleads by a fraction of its own weak effect.
_EVENTS_EACH, _ROUNDS, _CANDIDATES, _PATIENCE = 5, 4, 48, 4


class Surv:
    """Times to an event, some of them censored. Pass it as y to any selector.

    The selector sees a linear approximation to the Cox model: each row's martingale residual under
    a pilot fit, plus that fit's effects. Ties are handled by Efron's method, as in R. The result's
    ``coef`` are log hazard ratios, from a Cox model of the selected columns and the covariates.

    Parameters
    ----------
    time : array_like of shape (n,)
        How long each row was followed.
    event : array_like of shape (n,), optional
        1 or True if that time ended in the event, and 0 or False if it was censored; or, as in R,
        2 and 1. By default no time is censored.

    References
    ----------
    Therneau, Grambsch and Fleming (1990), "Martingale-Based Residuals for Survival Models",
    Biometrika 77, 147-160.

    Examples
    --------
    >>> import numpy as np, pyctrex as px
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 50))
    >>> failure = rng.exponential(np.exp(-X[:, 0] + X[:, 1]))
    >>> y = Surv(np.minimum(failure, 2), failure < 2)
    >>> result = px.trex(X, y, seed=1)
    >>> result.selected[:2], result.coef[:2].round()
    (array([0, 1]), array([ 1., -1.]))
    """

    def __init__(self, time: VectorLike, event: VectorLike | None = None) -> None:
        require_same_rows(time=time, event=event)
        self.time: FloatArray = _vector("time", time)
        codes = np.ones(len(self.time)) if event is None else _vector("event", event)
        if len(codes) != len(self.time):
            raise ValueError(f"time has {len(self.time)} entries, but event has {len(codes)}.")
        found = np.unique(codes).tolist()
        if not ({*found} <= {0, 1} or {*found} <= {1, 2}):
            raise ValueError(
                "event must be 1 or True for an event and 0 or False for a censored time, or 2 "
                f"and 1 as in R; it has {len(found)} values from {found[0]:g} to {found[-1]:g}. "
                "The time comes first. For one of several causes, pass event == cause."
            )
        self.event: BoolArray = codes == (2 if 2 in found else 1)
        labels = (own for own in map(row_labels, (time, event)) if own is not None)
        self.row_names = next(labels, None)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, 2), as in R."""
        return len(self), 2

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Surv":
        """Return some rows, as cross-validation asks for them."""
        return Surv(np.atleast_1d(self.time[rows]), np.atleast_1d(self.event[rows]))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array([self.time, self.event], dtype).T

    def __repr__(self) -> str:
        return f"<Surv: {len(self)} times, of which {self.event.sum()} end in the event>"


def _vector(name: str, value: VectorLike) -> FloatArray:
    values = as_numeric(name, value)
    if (values.ndim != 1 and values.shape[1:] != (1,)) or values.dtype.kind == "c":
        raise ValueError(f"{name} must be a real vector; got {values.dtype} of {values.shape}.")
    require_finite(name, values)
    return values.astype(float).ravel()


class CoxModel:
    """The partial likelihood of some times, with a weight for each."""

    def __init__(self, times: Surv, weights: FloatArray | None) -> None:
        self.event = times.event
        self._weights = np.ones(len(times)) if weights is None else weights / weights.mean()
        self._rank = np.unique(times.time, return_inverse=True)[1]
        # For each event, in order: its time, the share of its ties that Efron's method takes to
        # have gone before it, and their mean weight.
        self._when = when = np.sort(self._rank[times.event])
        tied = self._at_each_time(times.event)[when]
        self._gone = (np.arange(len(when)) - when.searchsorted(when)) / tied
        self._share = self._at_each_time(self._weights * times.event)[when] / tied

    def _at_each_time(self, values: Array) -> Array:
        return np.bincount(self._rank, values)

    def evaluate(self, log_risk: FloatArray) -> tuple[float, FloatArray]:
        """Return the log likelihood, and the martingale residuals."""
        log_risk = np.maximum(log_risk - log_risk.max(), -600)  # so that no risk set is empty
        risk, when, event = np.exp(log_risk), self._when, self.event
        at_risk = self._at_each_time(self._weights * risk)[::-1].cumsum()[::-1]
        sizes = at_risk[when] - self._gone * self._at_each_time(self._weights * risk * event)[when]
        steps = self._share / sizes
        hazard = np.bincount(when, steps, len(at_risk)).cumsum()[self._rank]
        hazard -= event * np.bincount(when, steps * self._gone, len(at_risk))[self._rank]
        likelihood = self._weights @ (event * log_risk) - self._share @ np.log(sizes)
        return float(likelihood), event - risk * hazard

    def fit(self, columns: Array) -> tuple[Array, FloatArray]:
        """Return the coefficients b of some columns x, given as rows, and the residuals.

        The log hazard is the real part of Σ b x.
        """
        if columns.dtype.kind == "c":
            parts, residuals = self.fit(np.vstack([columns.real, -columns.imag]))
            return parts[: len(columns)] + 1j * parts[len(columns) :], residuals
        units, _, lengths = unit_rows(columns, center=True)
        units *= np.sqrt(columns.shape[1])
        coef = np.zeros(len(units))

        def loss(coef: FloatArray) -> tuple[float, FloatArray]:
            likelihood, residuals = self.evaluate(coef @ units)
            slope = _RIDGE * coef - units @ (self._weights * residuals)
            return _RIDGE * float(coef @ coef) / 2 - likelihood, slope

        if len(units):
            from scipy.optimize import minimize

            coef = minimize(loss, coef, jac=True, method="L-BFGS-B", tol=1e-13).x
        scales = np.sqrt(columns.shape[1]) / np.where(lengths > 0, lengths, np.inf)
        return coef * scales, self.evaluate(coef @ units)[1]


def working_response(problem: "Problem", cox: CoxModel) -> FloatArray:
    """Improve on the problem's y, which holds the martingale residuals of the covariates alone.

    The true columns move those residuals in proportion to the time at risk. So a column that ends
    follow-up early seems to matter too, if it correlates with a true one. The residuals of a pilot
    fit are free of that. The pilot's own effects are put back as in a step of iteratively
    reweighted least squares, with the share of events as every row's weight.
    """
    columns, rows, y = problem.columns, problem.rows, problem.response.copy()
    row_map = problem.row_map or RowMap(rows.total, rows.kept)
    dimension, residuals, chosen = columns.num_rows - columns.center, y.copy(), np.empty(0, np.intp)
    most = min(dimension, cox.event.sum()) // _EVENTS_EACH
    for _ in range(_ROUNDS):
        units = unit_rows(row_map.apply(np.array([y, residuals])), columns.center).rows
        target, rest = units.astype(problem.y.dtype)
        ranks = np.argsort(-np.abs(columns.products(rest[None])[0]).round(9), kind="stable")
        ids = np.union1d(chosen, ranks[:_CANDIDATES])
        path = forward_selection(
            columns.gather(ids), target, problem.num_variables, dimension, most, _PATIENCE
        )
        found = np.sort(ids[path.columns[: path.scores.argmax()]])
        if np.isin(found, chosen).all():
            break
        chosen, own = found, problem.storage.gather(found)[:, rows.kept]
        coef, residuals[rows.kept] = cox.fit(np.vstack([own, rows.covariates]))
        effects = (coef[: len(own)] @ (own - own.mean(axis=1, keepdims=True))).real
        y[rows.kept] = residuals[rows.kept] + np.average(cox.event, weights=rows.weights) * effects
    return y

"""Turn y, be it numbers, classes or survival times, into the numbers that a selector works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctrex._utils.inputs import (
    Levels,
    as_numeric,
    check_response,
    check_rows,
    column_at,
    column_names,
    from_xarray,
    is_frame,
    warn,
)
from pyctrex._utils.numerics import Array
from pyctrex.problem.factors import (
    are_numbers,
    find_factors,
    indicators,
    labels_of,
    require_classes,
)
from pyctrex.problem.rows import Rows
from pyctrex.problem.survival import CoxModel, Surv

_PASS_SURV = "If it holds survival times and events, pass pyctrex.Surv(time, event)."


@dataclass(frozen=True)
class Response:
    """A checked y.

    Attributes
    ----------
    values : ndarray of shape (r, n)
        The numbers themselves; 0/1 for each class but the first; or, for survival times, a
        working response.
    names : tuple of str
        One for each of several responses.
    classes : tuple
        The labels of any classes.
    cox : CoxModel or None
        The model of any survival times.
    """

    values: Array
    names: tuple[str, ...] = ()
    classes: tuple[Any, ...] = ()
    cox: CoxModel | None = None

    @property
    def kind(self) -> str:
        """``"numbers"``, ``"classes"`` or ``"survival"``."""
        return "classes" if self.classes else "survival" if self.cox else "numbers"


def check_y(
    y: Any, shape: tuple[int, ...], rows: Rows, center: bool, several: bool, name: str = "y"
) -> Response:
    """Check y for an X of the given shape. It may come to ``several`` rows of numbers."""
    y = from_xarray(name, y)
    if isinstance(y, Surv):
        return _survival(y, shape, rows, center, name)
    if getattr(getattr(y, "dtype", None), "names", None):
        raise TypeError(f"{name} is an array with the fields {y.dtype.names}. {_PASS_SURV}")
    if classes := classes_of(name, y):
        return _classes(*classes, shape, center, several, name)
    if factors := find_factors(name, y, center):
        raise TypeError(
            f"Several responses must all be numbers, but column {min(factors)} of {name} holds "
            "labels. Pass that column by itself."
        )
    values = as_numeric(name, y)
    if values.shape == (2, shape[0]) and _looks_like_survival(values):
        raise ValueError(f"{name} must have a row for each row of X, but has two. {_PASS_SURV}")
    if values.ndim != 2 or min(values.shape) < 2:
        return Response(check_response(values, shape, name)[None])
    values = check_rows(values, shape, name).T
    if not several:
        raise ValueError(
            f"{name} must have shape (n,) or (n, 1), but X has shape {shape} and {name} has shape "
            f"{values.T.shape}. {f'{_PASS_SURV} ' * _looks_like_survival(values)}For several "
            "responses, find_signals makes one list for all, and trex_many one list for each."
        )
    warn_if_survival(name, values)
    return Response(values, column_names(y) or tuple(f"y{k}" for k in range(len(values))))


def classes_of(name: str, y: Any) -> tuple[Any, tuple[Any, ...]] | None:
    """Return y as a vector, and its labels, if it is one column of categories or text."""
    if is_frame(y):
        if y.shape[1:] not in ((), (1,)):
            return None
        y = column_at(y, 0)
    elif not hasattr(y, "__len__") or isinstance(y, str) or getattr(y, "ndim", 1) == 0:
        return None
    labels = labels_of(name, y)
    return (y, labels) if labels and np.size(np.asarray(y, object)) == len(y) else None


def _classes(
    y: Any, labels: tuple[Any, ...], shape: tuple[int, ...], center: bool, several: bool, name: str
) -> Response:
    if len(labels) <= 2 and are_numbers(labels):  # any two numbers code two classes equally well
        return Response(check_response(y, shape, name)[None], classes=labels)
    if len(labels) == 1:
        raise ValueError(
            f"{name} must hold numbers or two classes, but is {labels[0]!r} in every row."
        )
    require_classes(name, y, labels)
    if len(labels) > 2 and not several:
        raise TypeError(
            f"{name} is categorical, and its {len(labels)} labels are not magnitudes. This "
            "selector takes two classes; find_signals takes any number. If the labels are "
            "magnitudes after all, convert them to numbers."
        )
    _require_intercept(center, f"classes as {name}")
    values = check_rows(indicators(name, y, Levels(labels, 1)).T, shape, name).T
    return Response(values, tuple(map(str, labels[1:])) if len(labels) > 2 else (), labels)


def _survival(y: Surv, shape: tuple[int, ...], rows: Rows, center: bool, name: str) -> Response:
    _require_intercept(center, f"survival times as {name}")
    if rows.series is not None:
        raise ValueError("noise does not go with a Surv, whose rows are subjects and no series.")
    check_rows(y.time, shape, name)
    if not y.event[rows.kept].any():
        raise ValueError(f"Every time in {name} is censored, so nothing shows what causes events.")
    cox, values = CoxModel(y[rows.kept], rows.weights), np.zeros((1, len(y)))
    residuals = cox.fit(rows.covariates)[1]
    if np.abs(residuals).max() > 1e-9:  # or all is rounding, as when all times are the same
        values[0, rows.kept] = residuals
    return Response(values, cox=cox)


def _require_intercept(center: bool, kind: str) -> None:
    if not center:
        raise ValueError(f"center=False does not go with {kind}, since they have no zero.")


def _looks_like_survival(values: Array) -> bool:
    """Tell whether one of two responses could be an event, and the other a time."""
    if len(values) != 2 or values.dtype.kind == "c":
        return False
    event, time = sorted((np.unique(row) for row in values), key=len)
    return event.tolist() in ([0, 1], [1, 2]) and len(time) > 2 and bool(time[0] >= 0)


def warn_if_survival(name: str, values: Array) -> None:
    """Warn of two responses, given as rows, that look like times and events."""
    if _looks_like_survival(values):
        warn(
            f"{name} has a column of times and one of two values. {_PASS_SURV} Taken as two "
            "responses, they also select the causes of censoring."
        )

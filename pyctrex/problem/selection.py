"""What the results of all selectors share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from pyctrex._utils.display import Paragraph, Summary, number
from pyctrex._utils.fields import Fields
from pyctrex._utils.inputs import Levels, MatrixLike, VectorLike
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.problem.assumptions import check_assumptions
from pyctrex.problem.factors import are_numbers, as_matrix, coded_names, factors_last, read_again
from pyctrex.problem.miscoding import check_coding
from pyctrex.problem.regression import Problem

SEE_COEF = "see coef"  # in a summary, for a variable with several coefficients
_NO_COLUMNS = np.empty(0, np.intp)


def spread(values: Array, columns: IntArray, width: int) -> Array:
    """Return ``values`` with the last axis widened to ``width``, zero outside ``columns``."""
    shape = (*values.shape[:-1], width)
    require_memory(
        np.prod(shape, dtype=float) * values.itemsize,
        f"A field of shape {shape}",
        "The fields selected and Phi hold the selection and its votes.",
    )
    dense = np.zeros(shape, values.dtype)
    dense[..., columns] = values
    return dense


class Selection(Fields):
    """What the results of all selectors share. `TRexResult` describes the fields."""

    _VERSION = 3
    _ADDED: ClassVar[Mapping[str, Any]] = {
        "covariate_coef": np.empty(0),
        "covariate_names": [],
        "notes": [],
        "response": "numbers",
        "response_names": [],
        "classes": [],
        "noise_spectrum": None,
        "_factors": {},
        "_covariate_frame": ((), {}),
        "_wider": None,
    }

    selected: IntArray
    selected_names: list[str]
    selected_var: IntArray
    names: list[str]
    coef: Array
    coef_names: list[str]
    intercept: Any
    predictive: IntArray
    response: str
    response_names: list[str]
    classes: list[Any]
    method: str
    covariate_coef: Array
    covariate_names: list[str]
    noise_spectrum: FloatArray | None
    notes: list[str]
    _num_variables: int
    _names: tuple[str, ...] | None
    _factors: Mapping[int, Levels]
    _covariate_frame: tuple[tuple[str, ...], Mapping[int, Levels]]
    _wider: Mapping[str, Any] | None  # the fit that predicts, if it has more than the selected

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            "selected_var": lambda: spread(
                np.ones_like(self.selected), self.selected, self._num_variables
            ),
            "selected_names": lambda: self._name(self.selected.tolist()),
            "names": lambda: self._name(list(range(self._num_variables))),
            "coef_names": lambda: coded_names(
                self.selected_names, map(self._factors.get, self.selected.tolist())
            ),
            "predictive": lambda: (self._wider or self)["selected"],
        }

    def _name(self, columns: list[int]) -> list[str]:
        names = self._names
        return [names[j] if names else f"x{j}" for j in columns]

    def _headline(self) -> str:
        return f"{len(self.selected)} of {self._num_variables} variables selected"

    def _response_lines(self) -> list[str]:
        """Say what the coefficients mean, unless y is just one number."""
        if self.response == "survival":
            return ["The coefficients are log hazard ratios."]
        if self.response_names:
            names = ", ".join(map(str, self.classes or self.response_names))
            return [Paragraph(f"Jointly for {names}.")]
        if are_numbers(self.classes):
            return []
        return [f"y is 0 for {self.classes[0]!r} and 1 for {self.classes[1]!r}."]

    def _note_lines(self) -> list[str]:
        return [*self._response_lines(), *(Paragraph(f"Warning. {note}") for note in self.notes)]

    def _listed(self) -> tuple[IntArray, dict[str, Array]]:
        """Return the variables of `table`, ascending, and what the method says of each."""
        return self.selected, {}

    def _plain_coef(self) -> Array:
        """Return the coefficients of each selected variable; NaN for one that has several."""
        factors = map(self._factors.get, self.selected.tolist())
        widths = np.array([len(own.labels) - own.first if own else 1 for own in factors], np.intp)
        coef: Array = self.coef[widths.cumsum() - 1]
        coef[widths > 1] = np.nan
        return coef

    def _coefficient_text(self, column: int) -> str:
        """Return a variable's cell in a summary."""
        if column not in self.selected:
            return "not selected"
        coef = self._plain_coef()[self.selected.searchsorted(column)]
        return SEE_COEF if np.ndim(coef) or np.isnan(coef) else number(coef)

    def table(self) -> dict[str, Array]:
        """Return named columns with a row for each variable found, for `pandas.DataFrame`.

        Several responses have a column of coefficients each. Those of a factor with more than two
        labels are NaN here, and stand in ``coef``.
        """
        listed, own = self._listed()
        coef = spread(self._plain_coef().T, listed.searchsorted(self.selected), len(listed))
        titles = [f"coefficient_{name}" for name in self.response_names] or ["coefficient"]
        columns = {"name": np.array(self._name(listed.tolist()), str), "index": listed, **own}
        return columns | dict(zip(titles, np.atleast_2d(coef), strict=True))

    def predict(self, X: MatrixLike, covariates: MatrixLike | VectorLike | None = None) -> Array:
        """Predict y for new rows, from a fit on the columns ``predictive``.

        Parameters
        ----------
        X : array_like of shape (m, p)
            The columns of a data frame are found by name, and it needs only those of the fit.
        covariates : array_like of shape (m, q) or (m,), optional
            Required if the selection had any.

        Returns
        -------
        ndarray of shape (m,), or (m, r) for several responses
            Numbers; the nearest class; or for a `Surv` the log hazard, relative to the mean row.
        """
        fit, names = self._wider or self, self._names or self._num_variables
        columns = read_again("X", X, names, self._factors, self.predictive.tolist())
        y = columns.T @ fit["coef"] + fit["intercept"]
        if (covariates is None) == bool(self.covariate_names):
            raise ValueError(
                f"The fit has the covariates {', '.join(self.covariate_names)}; pass them too."
                if self.covariate_names
                else "The fit has no covariates; leave them out."
            )
        if covariates is not None:
            own, factors = self._covariate_frame
            order = factors_last(len(own or self.covariate_names), factors)
            matrix = as_matrix("covariates", covariates)
            others = read_again("covariates", matrix, own or len(order), factors, order)
            if others.shape[1] != len(y):
                raise ValueError(f"X has {len(y)} rows, but covariates has {others.shape[1]}.")
            y = y + others.T @ fit["covariate_coef"]
        if self.response == "classes":
            return _nearest_class(y.real, self.classes)
        return np.asarray(y.real if self.response == "survival" else y)

    def summary(self) -> Summary:
        """Return the selection as text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary()) if self._given else f"{type(self).__name__}()"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() if self._given else repr(self)


def _nearest_class(fitted: Array, classes: list[Any]) -> Array:
    if len(classes) <= 2 and are_numbers(classes):  # which the fit took as they are
        scores = -np.abs(fitted[:, None] - classes)
    else:
        others = fitted.reshape(len(fitted), len(classes) - 1)
        scores = np.column_stack([1 - others.sum(axis=1), others])
    labels = np.array(classes) if len({*map(type, classes)}) == 1 else np.array(classes, object)
    return np.asarray(labels[scores.argmax(axis=1)])


def _coded(problem: Problem, variables: IntArray) -> tuple[IntArray, IntArray]:
    """Return the columns that code some of the user's, and the places of those not constant."""
    if problem.predictors.factors:
        variables = np.flatnonzero(np.isin(problem.predictors.owners, variables))
    return variables, np.flatnonzero(~np.isin(variables, problem.columns.statistics.blank))


def _refit(problems: Sequence[Problem], variables: IntArray) -> tuple[dict[str, Any], Array]:
    """Return the fields of a fit on some of the user's columns, and the first response's residual.

    Constant columns among them, as a factor or a group may have, get a coefficient of 0.
    """
    first = problems[0]
    columns, usable = _coded(first, variables)
    fits = [problem.refit(columns[usable]) for problem in problems]
    intercept: Any
    coef, intercept, theirs, residual = fits[0]
    if len(fits) > 1:
        coef, intercept, theirs = (np.array([fit[k] for fit in fits]) for k in range(3))
    elif first.origin and first.origin.cox:
        own = first.storage.gather(columns[usable])[:, first.rows.kept]
        both = first.origin.cox.fit(own := np.vstack([own, first.rows.covariates]))[0]
        coef, theirs = np.split(both, [len(usable)])
        intercept = -float(np.average(both @ own, weights=first.rows.weights).real)
    fields = {"selected": variables, "coef": spread(coef, usable, len(columns)).T}
    return fields | {"intercept": intercept, "covariate_coef": theirs.T}, residual


def selection_fields(
    problems: Problem | Sequence[Problem],
    selected: IntArray,
    withstands: Collection[str] = (),
    leads: IntArray = _NO_COLUMNS,
) -> dict[str, Any]:
    """Return the fields that every `Selection` has. Warn of the causes not in ``withstands``.

    There is one problem for each response. ``selected`` are the user's own columns, and so are
    the ``leads``, which only predictions use.
    """
    problems = [problems] if isinstance(problems, Problem) else problems
    first, predictive = problems[0], np.union1d(selected, leads)
    predictors, origin = first.predictors, first.origin
    fields, residual = _refit(problems, selected)
    coded = np.take(*_coded(first, selected))
    return fields | {
        "response": origin.kind if origin else "numbers",
        "response_names": list(origin.names if origin else ()),
        "classes": list(origin.classes if origin else ()),
        "covariate_names": list(first.rows.covariate_names),
        "noise_spectrum": first.noise_spectrum(residual, len(coded)),
        "notes": check_coding(first, coded) + check_assumptions(first, coded, residual, withstands),
        "_num_variables": len(predictors.frame_names) or first.columns.count,
        "_names": predictors.frame_names or predictors.names,
        "_factors": dict(predictors.factors),
        "_covariate_frame": first.rows.covariate_frame,
        "_wider": _refit(problems, predictive)[0] if len(predictive) > len(selected) else None,
    }

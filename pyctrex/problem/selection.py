"""What the results of all selectors share."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar

import numpy as np

from pyctrex._utils.display import Paragraph, Summary
from pyctrex._utils.fields import Fields
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.problem.assumptions import check_assumptions
from pyctrex.problem.regression import Problem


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
    """What the results of all selectors share."""

    _VERSION = 2
    _ADDED: ClassVar[Mapping[str, Any]] = {
        "covariate_coef": np.empty(0),
        "covariate_names": [],
        "notes": [],
    }

    selected: IntArray
    selected_names: list[str]
    selected_var: IntArray
    names: list[str]
    coef: Array
    intercept: complex
    method: str
    covariate_coef: Array
    covariate_names: list[str]
    notes: list[str]
    _num_variables: int
    _names: tuple[str, ...] | None

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            "selected_var": lambda: spread(
                np.ones_like(self.selected), self.selected, self._num_variables
            ),
            "selected_names": lambda: self._name(self.selected.tolist()),
            "names": lambda: self._name(list(range(self._num_variables))),
        }

    def _name(self, columns: list[int]) -> list[str]:
        names = self._names
        return [names[j] if names else f"x{j}" for j in columns]

    def _headline(self) -> str:
        return f"{len(self.selected)} of {self._num_variables} variables selected"

    def _note_lines(self) -> list[str]:
        return [Paragraph(f"Warning. {note}") for note in self.notes]

    def _listed(self) -> tuple[IntArray, dict[str, Array]]:
        """Return the variables of `table`, ascending, and what the method says of each."""
        return self.selected, {}

    def table(self) -> dict[str, Array]:
        """Return named columns with a row for each finding, as `pandas.DataFrame` takes them."""
        listed, own = self._listed()
        coef = spread(self.coef, listed.searchsorted(self.selected), len(listed))
        names = np.array(self._name(listed.tolist()), str)
        return {"name": names, "index": listed, **own, "coefficient": coef}

    def summary(self) -> Summary:
        """Return the selection as text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary()) if self._given else f"{type(self).__name__}()"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() if self._given else repr(self)


def selection_fields(
    problem: Problem, selected: IntArray, withstands: Collection[str] = ()
) -> dict[str, Any]:
    """Return the fields that every `Selection` has. Warn of the causes not in ``withstands``."""
    fit = problem.refit(selected)
    return {
        "selected": selected,
        "coef": fit.coef,
        "intercept": fit.intercept,
        "covariate_coef": fit.covariate_coef,
        "covariate_names": list(problem.rows.covariate_names),
        "notes": check_assumptions(problem, selected, fit.residual, withstands),
        "_num_variables": problem.columns.count,
        "_names": problem.names,
    }

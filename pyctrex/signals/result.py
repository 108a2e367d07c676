"""What `find_signals` returns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctrex._utils.display import Summary, number, summarise
from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex.problem.selection import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMES = 3  # of one set, in the table


class SignalsResult(Selection):
    """The result of `find_signals`. Each field is an attribute and a key.

    Attributes
    ----------
    selected : ndarray of int
        The columns that can be named one by one at the target FDR, 0-based and ascending.
    sets : list of ndarray of int
        Disjoint sets of columns, each claimed to hold a true one, at the target FDR over sets. The
        surest set comes first, and each set's columns are ascending.
    set_probability : ndarray
        The posterior probability that each set holds a true column.
    probability : ndarray of shape (p,)
        The posterior probability that each column is true.
    selected_names, names : list of str
        The names of the selected and of all columns: a data frame's, or else ``x0``, ``x1``, ...
    set_names : list of list of str
        The names of each set's columns.
    selected_var : ndarray of shape (p,)
        1 where selected, else 0.
    coef, intercept
        The least-squares fit of y on the selected columns, on the data's own scale. It leaves out
        signals that are only in ``sets``; to estimate effects, refit with a column of each set.
    covariate_coef, covariate_names
        The coefficients of the covariates in that fit, and their names.
    group_correlation : float
        The estimated correlation of the noise within ``row_groups``; 0 without them.
    notes : list of str
        The text of each `AssumptionWarning` that the call gave.
    settled : bool
        Whether the sampler's two chains agreed.
    sweeps : int
        The number of sweeps that the probabilities rest on.
    tFDR : float
        The target.
    """

    _FORMAT = "pyctrex.find_signals"

    sets: list[IntArray]
    set_names: list[list[str]]
    set_probability: FloatArray
    probability: FloatArray
    settled: bool
    group_correlation: float
    sweeps: int
    tFDR: float

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            **super()._derived(),
            "set_names": lambda: [self._name(members.tolist()) for members in self.sets],
        }

    def _headline(self) -> str:
        return f"{len(self.sets)} set{'s' * (len(self.sets) != 1)} found and {super()._headline()}"

    def _lines(self) -> list[str]:
        lines = [f"{self._headline()} at a target FDR of {self.tFDR:g}"]
        if self["_constant_y"]:
            return [*lines, "Nothing is selected because y is constant."]
        lines.append(f"{self.sweeps} sweeps; the sampling has {'not ' * (not self.settled)}settled")
        if len(self.selected) and not all(np.isin(own, self.selected).any() for own in self.sets):
            lines.append("Sets with no selected column are left out of the fit, which can bias it.")
        if not self.sets and not len(self.selected):
            lines.append(
                "Nothing is selected because no column or set is sure enough: the likeliest "
                f"column has probability {self.probability.max():.2f}."
            )
        return lines

    def summary(self) -> Summary:
        """Return the result as text: a row for each set, and for each selected column in none."""
        coef = dict(zip(self.selected.tolist(), self.coef, strict=True))
        groups = [
            (str(k), members, f"{chance:.2f}")
            for k, (members, chance) in enumerate(zip(self.sets, self.set_probability, strict=True))
        ]
        alone = np.setdiff1d(self.selected, np.concatenate([self.selected[:0], *self.sets]))
        groups += [("", column, "") for column in alone[:, None]]
        rows = []
        for label, members, chance in groups:
            lead, *rivals = members[np.argsort(-self.probability[members], kind="stable")].tolist()
            others = self._name(rivals[:_MAX_NAMES])
            if len(rivals) > _MAX_NAMES:
                others.append(f"{len(rivals) - _MAX_NAMES} more")
            named = (self._name([lead])[0], str(lead), f"{self.probability[lead]:.2f}")
            fitted = number(coef[lead]) if lead in coef else "not selected"
            rows.append((label, chance, *named, fitted, ", ".join(others)))
        header = ("set", "P(set)", "lead", "index", "P(lead)", "coefficient", "rivals")
        return summarise([*self._lines(), *self._note_lines()], header, rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each column's probability at its place in X, and join the members of each set."""
        from pyctrex.signals.plotting import plot_signals

        return plot_signals(self, ax)

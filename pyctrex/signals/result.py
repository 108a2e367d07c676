"""What `find_signals` returns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyctrex._utils.display import Paragraph, Summary, summarise
from pyctrex._utils.numerics import Array, FloatArray, IntArray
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
    selected_groups, set_groups : list, and list of list
        The labels of the ``column_groups`` in ``selected`` and in each set, which hold all of a
        group's columns. Each column has its group's probability. Without groups these are names.
    selected_var : ndarray of shape (p,)
        1 where selected, else 0.
    coef, coef_names, intercept
        The least-squares fit of y on the selected columns, on the data's own scale, with a row for
        each level of a factor and a column for each of several responses. It leaves out signals
        that are only in ``sets``, which can bias it.
    predictive : ndarray of int
        The columns that `predict` uses: the selected, and the likeliest of each set.
    response, response_names, classes
        The kind of y, the names of several responses, and the labels of any classes.
    covariate_coef, covariate_names
        The coefficients of the covariates in that fit, and their names.
    group_correlation : float
        The estimated correlation of the noise within ``row_groups``; 0 without them.
    notes : list of str
        The text of each `AssumptionWarning` that the call gave.
    settled : bool
        Whether another seed can be expected to give the same findings, but for the least likely
        members of a set. If not, either some are ``borderline`` or a warning says why.
    borderline : list of ndarray of int
        The columns of each finding, reported or not, that is so near the edge of its list that
        another seed may decide otherwise. The FDR holds either way.
    sweeps : int
        The number of sweeps that the probabilities rest on.
    tFDR : float
        The target.
    """

    _FORMAT = "pyctrex.find_signals"
    _ADDED: ClassVar[Mapping[str, Any]] = {**Selection._ADDED, "borderline": [], "_labels": None}

    sets: list[IntArray]
    borderline: list[IntArray]
    set_names: list[list[str]]
    set_probability: FloatArray
    probability: FloatArray
    settled: bool
    group_correlation: float
    sweeps: int
    tFDR: float
    selected_groups: list[Any]
    set_groups: list[list[Any]]
    _labels: list[Any] | None

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            **super()._derived(),
            "set_names": lambda: [self._name(members.tolist()) for members in self.sets],
            "selected_groups": lambda: self._groups(self.selected),
            "set_groups": lambda: [*map(self._groups, self.sets)],
        }

    def _groups(self, columns: IntArray) -> list[Any]:
        if self._labels is None:
            return self._name(columns.tolist())
        return [*dict.fromkeys(self._labels[j] for j in columns)]

    def _ranked(self, members: IntArray) -> IntArray:
        """Return a column of each variable among the members, the likeliest first."""
        ranked = members[np.argsort(-self.probability[members], kind="stable")]
        if self._labels is None:
            return ranked
        labels = [self._labels[j] for j in ranked]
        return ranked[[*map(labels.index, dict.fromkeys(labels))]]

    def _describe(self, members: IntArray) -> str:
        lead, *rivals = self._groups(self._ranked(members))
        return f"the set of {lead}" if rivals else str(lead)

    def _headline(self) -> str:
        selected = super()._headline()
        if self._labels is not None:
            selected = f"{len(self.selected_groups)} of {len({*self._labels})} groups selected"
        return f"{len(self.sets)} set{'s' * (len(self.sets) != 1)} found and {selected}"

    def _listed(self) -> tuple[IntArray, dict[str, Array]]:
        homes = {j: k for k, members in enumerate(self.sets) for j in members.tolist()}
        listed = np.union1d(self.selected, np.array([*homes], np.intp))
        own = {
            "selected": np.isin(listed, self.selected),
            "set": np.array([homes.get(j, -1) for j in listed.tolist()], np.intp),
            "probability": self.probability[listed],
        }
        if self._labels is not None:
            own["group"] = np.array([str(self._labels[j]) for j in listed], str)
        return listed, own

    def _lines(self) -> list[str]:
        lines = [f"{self._headline()} at a target FDR of {self.tFDR:g}"]
        if self["_constant_y"]:
            return [*lines, "Nothing is selected because y is constant."]
        lines.append(f"{self.sweeps} sweeps; the sampling has {'not ' * (not self.settled)}settled")
        if self.borderline:
            names = ", ".join(self._describe(members) for members in self.borderline)
            lines.append(Paragraph(f"On the edge, so that another seed may differ: {names}."))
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
        groups = [
            (str(k), members, f"{chance:.2f}")
            for k, (members, chance) in enumerate(zip(self.sets, self.set_probability, strict=True))
        ]
        alone = np.setdiff1d(self.selected, np.concatenate([self.selected[:0], *self.sets]))
        groups += [("", column, "") for column in np.sort(self._ranked(alone))[:, None]]
        rows = []
        for label, members, chance in groups:
            lead = int((ranked := self._ranked(members))[0])
            name, *rivals = map(str, self._groups(ranked))
            if len(rivals) > _MAX_NAMES:
                rivals[_MAX_NAMES:] = [f"{len(rivals) - _MAX_NAMES} more"]
            fitted = self._coefficient_text(lead)
            if self._labels and self._labels.count(self._labels[lead]) > 1:
                fitted = "see coef" if lead in self.selected else fitted
            named = name, str(lead), f"{self.probability[lead]:.2f}"
            rows.append((label, chance, *named, fitted, ", ".join(rivals)))
        header = ("set", "P(set)", "lead", "index", "P(lead)", "coefficient", "rivals")
        return summarise([*self._lines(), *self._note_lines()], header, rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each column's probability at its place in X, and join the members of each set."""
        from pyctrex.signals.plotting import plot_signals

        return plot_signals(self, ax)

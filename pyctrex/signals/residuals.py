"""What the residuals say about the noise, where it is not independent and of one variance."""

from dataclasses import replace

import numpy as np

from pyctrex._engine.predictors.whitener import group_matrix
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared, squared_norms, unit_rows
from pyctrex.signals.design import VariableDesign

_SAMPLE, _MIN_SAMPLE, _SAMPLE_NUMBERS = 96, 12, 2**18  # columns, and their numbers in all
_HARMLESS = 1.1  # an inflation that is not worth correcting
_NOTHING = 1e-6  # what is left of a unit vector, if it is only rounding
_VARIANCE_RATIOS = np.append(0, np.geomspace(1e-3, 1e4, 36))  # between groups, over within


class Residuals:
    """Measures how much the residuals inflate the products of null columns with them."""

    def __init__(self, design: VariableDesign) -> None:
        self._design, problem = design, design.problem
        n = len(problem.rows.kept)
        size = min(max(_SAMPLE_NUMBERS // n, _MIN_SAMPLE), _SAMPLE)
        self._sample = design.lift(design.columns.gather(problem.sample(size)))
        # Even Gaussian noise of one variance meets the long rows by chance: allow two deviations.
        shares = squared(self._sample).mean(axis=0)
        self._chance = max(_HARMLESS, 1 + 2 * np.sqrt(n * shares.var() / design.kappa))
        self._groups = None
        if problem.rows.groups is not None:
            self._groups = group_matrix(problem.rows.groups).T
        explained = np.ones((int(design.columns.center), n)) / np.sqrt(n)
        if problem.row_map is not None:
            explained = np.vstack([explained, problem.row_map.basis])
        self._white = (1 - sum(map(self._sandwich, explained))) / design.dof

    def _sandwich(self, residual: Array) -> float:
        """Return the mean variance of a column's product with a residual, summed group by group."""
        terms = (self._sample * residual.conj()).T
        sums = terms if self._groups is None else self._groups @ terms
        return float(squared(sums).sum()) / len(self._sample)

    def _fit(self, active: IntArray) -> tuple[Array, Array]:
        """Return orthonormal bases of some variables and of the residuals, in the user's rows."""
        design = self._design
        rows = design.gather(design.directions(active))
        basis = span(rows)
        residuals = span(design.y - (design.y @ basis.conj().T) @ basis)
        return design.lift(basis), design.lift(residuals)

    def looks_white(self, selected: IntArray) -> bool:
        """Tell whether the columns meet a fit's residuals no more than they would white noise."""
        (basis, residuals), dof = self._fit(selected), self._design.dof
        free = 1 - squared(self._sample @ basis.conj().T).sum(axis=1)
        products = squared(residuals.conj() @ self._sample.T)
        scores = products[:, free > _NOTHING] / free[free > _NOTHING] * (dof - len(basis))
        calm = np.minimum(scores, 6).sum() <= _HARMLESS * scores.size  # a missed signal is no fault
        few = len(basis) < dof / 10  # many could have soaked up the noise's structure
        return bool(calm and few and self._inflation(selected, 1.0) == 1)

    def dof(self, active: IntArray, strong: IntArray) -> float:
        """Return the number of independent rows that the evidence amounts to, given a model.

        It is less than the design's if the long rows of X are the noisy ones, if groups of rows
        still move together, or if complex noise favours one direction and the columns let it show.
        Signals that a model leaves out can fake this, and its weak columns can hide part of it. So
        the whole model tells whether it is there, and its ``strong`` variables tell how much.
        """
        inflation = self._inflation(active, 0.5)
        if inflation > 1 or self._design.problem.rows.variances is not None:
            inflation = max(inflation, self._inflation(strong, 1.0))
        return max(self._design.dof / inflation, len(self._design.y) + 1)

    def _inflation(self, active: IntArray, power: float) -> float:
        """Residuals are divided by this ``power`` of the share of their rows that a fit leaves."""
        (basis, residuals), dof = self._fit(active), self._design.dof
        if not len(residuals) or self._white * dof < _NOTHING:
            return 1.0
        residuals = residuals / np.maximum(1 - squared(basis).sum(axis=0), 0.1) ** power
        residuals /= np.sqrt(squared_norms(residuals).mean())
        inflation = np.mean([*map(self._sandwich, residuals)]) / self._white
        inflation = inflation if inflation > self._chance else 1.0
        if self._design.kappa == 1:
            r = len(residuals)
            flatness = squared(residuals @ residuals.T).sum() / r - (r + 3) / dof  # less chance
            inflation *= 1 + max(flatness, 0) ** 0.5 * np.abs((self._sample**2).sum(axis=1)).mean()
        return float(inflation)


def span(rows: Array) -> Array:
    """Return an orthonormal basis of some rows of at most unit length, without their rounding."""
    powers, vectors = np.linalg.eigh(rows @ rows.conj().T)
    kept = powers > _NOTHING**2
    return np.asarray((vectors[:, kept] / np.sqrt(powers[kept])).conj().T @ rows)


def group_correlation(design: VariableDesign, active: IntArray, center: bool) -> float:
    """Estimate the correlation of the noise within groups, by restricted maximum likelihood.

    Of the values within one standard error the largest is taken, since too small a one lets the
    groups' effects pass for signals.
    """
    problem, r = design.problem, len(design.y)
    rows = replace(problem.rows, correlation=0.0)
    row_map, groups = rows.row_map(center), rows.groups
    assert row_map is not None
    assert groups is not None
    columns = problem.storage.gather(design.expand(design.directions(active))[0])
    fitted, residuals = (
        span(unit_rows(row_map.apply(given), center=False).rows)
        for given in (columns, np.array([each.response for each in design.problems]))
    )
    residuals = span(residuals - (residuals @ fitted.conj().T) @ fitted)
    basis = np.vstack([row_map.basis, row_map.lift(fitted), row_map.lift(residuals)])
    if len(basis) >= len(groups) or len(residuals) < r:
        return problem.rows.correlation
    sums = group_matrix(groups).T @ basis.T
    sizes = np.bincount(groups)
    heights: FloatArray = np.empty(len(_VARIANCE_RATIOS))
    for place, ratio in enumerate(_VARIANCE_RATIOS):
        gram = np.eye(len(basis)) - (sums.conj().T * (ratio / (1 + ratio * sizes))) @ sums
        logs = 2 * np.log(np.linalg.cholesky(gram).diagonal().real)
        fit = logs[:-r].sum() + (len(groups) - len(basis) + r) * logs[-r:].mean()
        heights[place] = -fit - np.log1p(ratio * sizes).sum()
    ratio = _VARIANCE_RATIOS[design.kappa * r * (heights.max() - heights) < 0.5][-1]
    return float(ratio / (1 + ratio)) if np.ptp(heights) > 1e-6 else 0.0

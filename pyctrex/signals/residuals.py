"""What the residuals say about the noise, where it is not independent and of one variance."""

from dataclasses import replace

import numpy as np

from pyctrex._engine.predictors.row_map import group_matrix
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared, squared_norms
from pyctrex.problem.regression import Problem

_SAMPLE, _MIN_SAMPLE, _SAMPLE_NUMBERS = 96, 12, 2**18  # columns, and their numbers in all
_HARMLESS = 1.1  # an inflation that is not worth correcting
_VARIANCE_RATIOS = np.append(0, np.geomspace(1e-3, 1e4, 36))  # between groups, over within


class Residuals:
    """Measures how much the residuals inflate the products of null columns with them.

    Attributes
    ----------
    full_dof : int
        The degrees of freedom of the empty model.
    kappa : float
        ½ for real data and 1 for complex.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, columns, rows = problem, problem.columns, problem.rows
        self.full_dof = columns.num_rows - columns.center
        self.kappa = 1.0 if problem.y.dtype.kind == "c" else 0.5
        n = len(rows.kept)
        size = min(max(_SAMPLE_NUMBERS // n, _MIN_SAMPLE), _SAMPLE)
        self._sample = self.lift(columns.gather(problem.sample(size)))
        # Even Gaussian noise of one variance meets the long rows by chance.
        shares = squared(self._sample).mean(axis=0)
        self._chance = max(_HARMLESS, 1 + 2 * np.sqrt(n * shares.var() / self.kappa))
        self._groups = None
        if rows.groups is not None:
            self._groups = group_matrix(rows.groups).T
        explained = np.ones((int(columns.center), n)) / np.sqrt(n)
        if problem.row_map is not None:
            explained = np.vstack([explained, problem.row_map.basis])
        self._white = (1 - sum(map(self._sandwich, explained))) / self.full_dof

    def lift(self, mapped: Array) -> Array:
        """Return vectors of the problem with one entry for each of the user's rows."""
        row_map = self.problem.row_map
        return mapped if row_map is None else row_map.lift(mapped)

    def _sandwich(self, residual: Array) -> float:
        """Return the mean variance of a column's product with a residual, summed group by group."""
        terms = (self._sample * residual.conj()).T
        sums = terms if self._groups is None else self._groups @ terms
        return float(squared(sums).sum()) / len(self._sample)

    def _fit(self, active: IntArray) -> tuple[Array, Array]:
        """Return an orthonormal basis of some columns, and the residual of y."""
        basis, y = np.linalg.qr(self.problem.columns.gather(active).T)[0].T, self.problem.y
        return basis, y - (basis.conj() @ y) @ basis

    def looks_white(self, selected: IntArray) -> bool:
        """Tell whether the columns meet a fit's residual no more than they would white noise."""
        basis, residual = self._fit(selected)
        variance = squared_norms(residual) / max(self.full_dof - len(selected), 1)
        free = 1 - squared(self._sample @ self.lift(basis).conj().T).sum(axis=1)
        products = squared(self._sample @ self.lift(residual[None])[0].conj())
        scores = products[free > 1e-6] / (free[free > 1e-6] * variance + 1e-24)
        calm = np.minimum(scores, 6).sum() <= _HARMLESS * len(scores)
        few = len(selected) < self.full_dof / 10  # many could have soaked up the noise's structure
        return bool(calm and few and self._inflation(selected, 1.0) == 1)

    def dof(self, active: IntArray, strong: IntArray) -> float:
        """Return the number of independent rows that the evidence is worth, given a model.

        It is less than `full_dof` if the long rows of X are the noisy ones, if groups of rows still
        move together, or if complex noise favours one direction and the columns let it show.
        Signals that a model leaves out can fake this, and its weak columns can hide part of it. So
        the whole model tells whether it is there, and its ``strong`` columns tell how much.
        """
        inflation = self._inflation(active, 0.5)
        if inflation > 1 or self.problem.rows.variances is not None:
            inflation = max(inflation, self._inflation(strong, 1.0))
        return max(self.full_dof / inflation, 2)

    def _inflation(self, active: IntArray, power: float) -> float:
        """Residuals are divided by this ``power`` of the share of their rows that a fit leaves."""
        basis, residual = self._fit(active)
        if squared_norms(residual) < 1e-12 or self._white * self.full_dof < 1e-6:
            return 1.0
        leverage = squared(self.lift(basis)).sum(axis=0)
        residual = self.lift(residual[None])[0] / np.maximum(1 - leverage, 0.1) ** power
        residual /= np.sqrt(squared_norms(residual))
        inflation = self._sandwich(residual) / self._white
        inflation = inflation if inflation > self._chance else 1.0
        if self.kappa == 1:
            flatness = np.sqrt(max(abs(residual @ residual) ** 2 - 4 / self.full_dof, 0))
            inflation *= 1 + flatness * np.abs((self._sample**2).sum(axis=1)).mean()
        return float(inflation)


def group_correlation(problem: Problem, active: IntArray, center: bool) -> float:
    """Estimate the correlation of the noise within groups, by restricted maximum likelihood.

    Of the values within one standard error the largest is taken, since too small a one lets the
    groups' effects pass for signals.
    """
    rows = replace(problem.rows, correlation=0.0)
    row_map, groups = rows.row_map(center), rows.groups
    assert row_map is not None
    assert groups is not None
    given = np.vstack([problem.storage.gather(active), problem.response])
    mapped, triangle = np.linalg.qr(row_map.apply(given).T)
    basis = np.vstack([row_map.basis, row_map.lift(mapped.T)])  # the last is the residual
    if len(basis) >= len(groups) or abs(triangle[-1, -1]) < 1e-8 * np.abs(triangle[:, -1]).max():
        return problem.rows.correlation
    sums = group_matrix(groups).T @ basis.T
    sizes = np.bincount(groups)
    heights: FloatArray = np.empty(len(_VARIANCE_RATIOS))
    for place, ratio in enumerate(_VARIANCE_RATIOS):
        gram = np.eye(len(basis)) - (sums.conj().T * (ratio / (1 + ratio * sizes))) @ sums
        logs = 2 * np.log(np.linalg.cholesky(gram).diagonal().real)
        fit = logs[:-1].sum() + (len(groups) - len(basis) + 1) * logs[-1]
        heights[place] = -fit - np.log1p(ratio * sizes).sum()
    kappa = 1.0 if basis.dtype.kind == "c" else 0.5
    ratio = _VARIANCE_RATIOS[kappa * (heights.max() - heights) < 0.5][-1]
    return float(ratio / (1 + ratio)) if np.ptp(heights) > 1e-6 else 0.0

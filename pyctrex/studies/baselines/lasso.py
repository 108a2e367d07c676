"""The cross-validated real lasso behind the knockoff statistics.

Cross-validation wants a dozen penalties for each of several folds, not every knot of each path.
So this does not use LARS: all folds are fitted together by proximal gradient steps on a working
set of columns, in single precision, and one product with X checks all other columns.
"""

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray
from pyctrex.studies.baselines.scaled import unit_length

FOLDS = 5
_GRID = 0.85 ** np.arange(29)  # From the largest useful penalty down to a hundredth of it.
_PATIENCE = 2  # Penalties in a row without a better validation error, after which we stop.
_TOLERANCE = 1e-3  # On the optimality conditions, relative to the penalty.
_MARGIN = 0.93  # A column this close to the penalty joins the working set early.
_MAX_ITERATIONS = 2000


def cross_validated_lasso(X: Array, y: Array, rng: np.random.Generator) -> FloatArray:
    """Return the lasso's coefficients at the penalty with the least validation error.

    They refer to columns and y of unit length. Reordering the columns only reorders them, which
    is what the knockoff filter needs.
    """
    fold = rng.permutation(len(y)) % FOLDS
    training = fold[:, None] != np.arange(FOLDS + 1)  # The last fit uses all rows.
    fits = LassoFits(X, y, training)
    best, least, waited = fits.coefficients(FOLDS), fits.validation_error(), 0
    for penalty in fits.largest_penalty * _GRID[1:]:
        fits.solve(float(penalty))
        waited += 1
        if (error := fits.validation_error()) < least:
            best, least, waited = fits.coefficients(FOLDS), error, 0
        if waited == _PATIENCE:
            break
    return best


class LassoFits:
    """Lasso fits of one y on several subsets of the rows, each warm-started from its last.

    With unit columns and y, fit f minimises ``n / (2 n_f) * RSS_f + penalty * sum(abs(b))`` over
    its n_f rows, those marked in ``training[:, f]``.
    """

    def __init__(self, X: Array, y: Array, training: BoolArray) -> None:
        self._columns = np.ascontiguousarray(unit_length(X).T, np.float32)
        self._held_out = ~training
        self._weights = (training / training.mean(axis=0)).astype(np.float32)
        self._residuals = np.tile(unit_length(y)[:, None], training.shape[1]).astype(np.float32)
        self._working = np.zeros(0, np.intp)
        self._coefs = np.zeros((0, training.shape[1]), np.float32)
        self._curvature = 1.0
        self._pull = self._outside_pull()
        self.largest_penalty = float(self._pull.max())

    def solve(self, penalty: float) -> None:
        """Bring all fits to their optimum at a penalty no larger than the last."""
        while True:
            joining = np.flatnonzero(self._pull > _MARGIN * penalty)
            self._working = np.concatenate([self._working, joining])
            self._coefs = np.pad(self._coefs, [(0, len(joining)), (0, 0)])
            self._descend(penalty)
            self._pull = self._outside_pull()
            if self._pull.max() <= penalty:
                return

    def coefficients(self, fit: int) -> FloatArray:
        """Return the coefficients of one fit, with shape (p,)."""
        coefs = np.zeros(len(self._columns))
        coefs[self._working] = self._coefs[:, fit]
        return coefs

    def validation_error(self) -> float:
        """Return the squared error of all fits on the rows that they left out."""
        return float(np.sum(self._residuals[self._held_out] ** 2))

    def _outside_pull(self) -> Array:
        """Return each column's largest gradient over the fits; 0 inside the working set."""
        pull: Array = np.abs(self._columns @ (self._weights * self._residuals)).max(axis=1)
        pull[self._working] = 0
        return pull

    def _descend(self, penalty: float) -> None:
        """Run FISTA on the working set. Residuals are linear in b, so they share its momentum."""
        columns = self._columns[self._working]
        coefs, residuals, streak = self._coefs, self._residuals, 0
        for _ in range(_MAX_ITERATIONS):
            step, change = self._proximal_step(columns, coefs, residuals, penalty)
            coefs, residuals = coefs + step, residuals - change
            advance, decline = coefs - self._coefs, residuals - self._residuals
            self._coefs, self._residuals = coefs, residuals
            if self._curvature * np.abs(step).max(initial=0) <= _TOLERANCE * penalty:
                return
            streak = streak + 1 if np.vdot(step, advance) > 0 else 0
            momentum = streak / (streak + 3)
            coefs, residuals = coefs + momentum * advance, residuals + momentum * decline

    def _proximal_step(
        self, columns: Array, coefs: Array, residuals: Array, penalty: float
    ) -> tuple[Array, Array]:
        """Return a step that is short enough to descend, and its effect on the fitted values."""
        pull = columns @ (self._weights * residuals)
        while True:
            free, bound = coefs + pull / self._curvature, penalty / self._curvature
            step = free - np.clip(free, -bound, bound) - coefs
            change = columns.T @ step
            if np.vdot(change, self._weights * change) <= self._curvature * np.vdot(step, step):
                return step, change
            self._curvature *= 1.3

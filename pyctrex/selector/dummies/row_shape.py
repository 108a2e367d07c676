"""The covariance that weights and groups give the rows of a null column, as a linear map."""

from collections.abc import Iterator

import numpy as np

from pyctrex._engine.predictors.whitener import group_matrix
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared_norms, unit_rows
from pyctrex.problem.regression import Problem

_SAMPLE = 1000  # columns whose split of variance the dummies copy
_CHUNK = 2**19  # numbers gathered at a time
_TOLERANCE = 0.03  # relative; a column's deviation between 500 groups is known no better


class RowShape:
    """Turns independent draws into dummies that vary over the rows as the columns of X do.

    The draws are sorted by group. A group's first draw becomes its mean, and the others its
    contrasts; a reflection takes them to the rows. Dummy j copies a column of X in how much it
    varies between and within groups: its draws are multiplied by ``factors(j) @ profiles``. The
    rows are then given their scales, and the covariates are projected out.

    Attributes
    ----------
    profiles : ndarray of shape (terms, rows)
        They carry random signs, which change no dummy's law.
    num_lags : int
        Draws that are this far apart, or further, do not interact in a dummy's length.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        rows, n = problem.rows, len(problem.rows.kept)
        assert problem.row_map is not None
        self.row_map = problem.row_map
        self._scales = np.ones(n) if rows.variances is None else rows.variances**0.5
        groups = np.arange(n) if rows.groups is None else rows.groups
        self._order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        self._groups = groups = groups[self._order]
        first = np.diff(groups, prepend=-1) > 0
        # In each group, I − 2vvᵀ takes the first coordinate to the constant vector.
        self._v = (first + sizes[groups] ** -0.5) / np.sqrt(2 + 2 * sizes[groups] ** -0.5)
        self._starts = np.flatnonzero(first)
        self.num_lags = 1 if rows.variances is None else int(sizes.max())
        self._factors, profiles = np.ones((1, 1)), np.ones((1, n))
        if rows.groups is not None:
            within, shared = self._split(problem, rows.groups)
            factors, between = _between_groups(within, shared, sizes)
            self._factors = np.column_stack([np.sqrt(within), factors])
            profiles = np.vstack([~first, between[:, groups] * first])
        self.profiles: FloatArray = profiles * rng.choice([-1.0, 1.0], n)

    def _split(self, problem: Problem, groups: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the variance within groups, and that which a group shares, of some columns.

        They are those of a one-way analysis of variance, less the freedom that covariates take.
        """
        sizes, ids, parts = np.bincount(groups), problem.sample(_SAMPLE), []
        sums = group_matrix(groups, sizes**-0.5)
        for span in spans(len(ids), _CHUNK // len(groups)):
            lifted = self.row_map.lift(problem.columns.gather(ids[span]))
            units = unit_rows(lifted / np.maximum(self._scales, 1e-3), center=False).rows
            parts.append(squared_norms(units @ sums))
        along, basis = np.concatenate(parts), self.row_map.basis @ sums
        taken = (np.abs(basis) ** 2).sum(axis=0)
        freedom = len(groups) - len(sizes) - (len(basis) - taken.sum())
        within = np.where(along < 1 - 1e-9, 1 - along, 0) / max(freedom, 1)
        return within, (along - within * (1 - taken).sum()) / max(sizes @ (1 - taken), 1)

    def factors(self, ids: IntArray) -> FloatArray:
        """Return how much of each profile some dummies have, with shape (dummies, terms)."""
        return self._factors.take(ids % len(self._factors), axis=0)

    def _reflect(self, vectors: Array) -> Array:
        if len(self._starts) == len(self._v):  # every row stands alone
            return -vectors
        along = np.add.reduceat(vectors * self._v, self._starts, axis=1)
        return np.asarray(vectors - along.take(self._groups, axis=1) * (2 * self._v))

    def dummies(self, draws: Array, ids: IntArray) -> Array:
        """Return the dummies ``ids`` as rows, given a row of draws for each."""
        rows = np.empty(draws.shape, np.result_type(draws, float))
        rows[:, self._order] = self._reflect(draws * (self.factors(ids) @ self.profiles))
        return self.row_map.project(rows * self._scales)

    def pull(self, lifted: Array) -> Array:
        """Return vectors whose products with the multiplied draws are those with the dummies."""
        return self._reflect((lifted * self._scales)[:, self._order])

    def bands(self) -> Iterator[FloatArray]:
        """Yield, for each lag, the weight of x̄ᵢ xᵢ₊ₗ in the squared length before the projection.

        Here x is the multiplied draws. With H = I − 2vvᵀ and the rows' variances D, a group's part
        of that length is xᴴ H D H x, and H D H = D + v qᵀ + q vᵀ.
        """
        v, groups, variances = self._v, self._groups, self._scales[self._order] ** 2
        q = 2 * v * (np.bincount(groups, variances * v * v)[groups] - variances)
        yield variances + 2 * v * q
        for lag in range(1, self.num_lags):
            yield 2 * (v[:-lag] * q[lag:] + q[:-lag] * v[lag:]) * (groups[:-lag] == groups[lag:])


def _between_groups(
    within: FloatArray, shared: FloatArray, sizes: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Return each column's deviation along each group's mean, as a product of two thin matrices.

    One term is exact if the groups have one size.
    """
    distinct, kinds, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    variances = np.maximum(within[:, None] + shared[:, None] * distinct, 0)
    left, values, right = np.linalg.svd(np.sqrt(variances * counts), full_matrices=False)
    left_over = np.cumsum((left * values)[:, ::-1] ** 2, axis=1)
    allowed = _TOLERANCE**2 * (np.maximum(variances, within[:, None]) @ counts)
    terms = np.count_nonzero((left_over > allowed[:, None]).any(axis=0))
    return (left * values)[:, :terms], (right / np.sqrt(counts))[:terms, kinds]

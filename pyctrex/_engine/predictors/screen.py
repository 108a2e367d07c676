"""Safe screening: find the unknown columns whose correlation reaches a threshold.

The anchors are a few vectors whose products with all columns are known. Write a residual as a
combination of them plus a gap: the combination's correlations follow from the known ones, and by
Cauchy-Schwarz the gap adds at most its length. So most questions need no pass over the columns.
"""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import Columns, Query, Ranking, Sketch
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms

_ALLOWED_GAP = 0.15  # new anchors bring gaps down to this share of the threshold
_EXACT = 2e-3
_MAX_PRODUCTS = 2**25
_MARGIN = 0.7  # columns above this share of a threshold are taken too, to spare the next questions
_CERTIFICATES = 32
_TAKE_ALL = 2**15  # so few numbers are not worth screening
_MIN_INTAKE = 64  # columns
_WORST = 32  # columns handed over when too many reach a threshold; they shorten the step
_INTAKE_NUMBERS = 2**21


class Cover(NamedTuple):
    """For every column x and residual k: |xᴴ r_k| ≤ |weights_k @ products(x)| + gaps_k."""

    sketch: Sketch
    weights: Array
    centres: Array
    gaps: FloatArray


class Anchors:
    """Orthonormal vectors, as rows, and their sketch."""

    def __init__(self, columns: Columns, vectors: Array, sketch: Sketch) -> None:
        self._columns, self._vectors, self._sketch = columns, vectors, sketch
        self._capacity = int(np.clip(_MAX_PRODUCTS // columns.count, 24, 64))

    def _split(self, residuals: Array) -> tuple[Array, Array]:
        coordinates = residuals @ self._vectors.conj().T
        return coordinates, coordinates @ self._vectors

    def cover(self, residuals: Array) -> Cover:
        """Return the bounds that the present anchors give."""
        statistics = self._columns.statistics
        coordinates, centres = self._split(residuals)
        gaps = statistics.reach * np.sqrt(squared_norms(residuals - centres))
        gaps += statistics.error * np.abs(coordinates).sum(axis=1)
        return Cover(self._sketch, coordinates.conj(), centres, gaps)

    def improve(self, residuals: Array, thresholds: FloatArray) -> bool:
        """Spend one pass on the fewest anchors that make the gaps small, unless they are tiny."""
        thresholds = thresholds / self._columns.statistics.reach
        rest = residuals - self._split(residuals)[1]
        lengths, gaps = np.sqrt(squared_norms(residuals)), np.sqrt(squared_norms(rest))
        if (worst := (gaps / thresholds).max()) < _EXACT:
            return False
        # A residual whose threshold is high for its length can afford a wider gap.
        base = lengths / (lengths / thresholds).max()
        allowed = thresholds - (1 - _ALLOWED_GAP) * base
        if (gaps < 1.5 * allowed).all():
            allowed = thresholds * min(_ALLOWED_GAP, 0.3 * worst)
        new = _leading_directions(rest / allowed[:, None])
        if len(self._vectors) + len(new) <= self._capacity:
            self._sketch = self._sketch.join(self._columns.sketch(new))
            self._vectors = np.vstack([self._vectors, new])
        else:
            self._vectors = _leading_directions(residuals / allowed[:, None])[: self._capacity]
            self._sketch = self._columns.sketch(self._vectors)
        return True


def _leading_directions(rows: Array) -> Array:
    """Return as many principal directions as leave no row longer than 1, and at least one."""
    values, mixtures = np.linalg.eigh(rows @ rows.conj().T)
    left_over = np.cumsum(np.abs(mixtures) ** 2 * values, axis=1).max(axis=0)
    needed = (left_over > 1) & (values > 1e-12 * values[-1])
    needed[-1] = True
    directions: Array = (mixtures[:, needed] / np.sqrt(values[needed])).conj().T @ rows
    return directions[::-1].copy()


class Answer(NamedTuple):
    """Columns that are known from now on. Unless ``settled``, more may reach the thresholds."""

    ids: IntArray
    settled: bool


_NOTHING = Answer(np.empty(0, np.intp), True)


class Screen:
    """Keeps track of the columns that the solver does not know. It never misses one.

    Each answer leaves certificates: unit vectors with a bound on every unknown column's
    correlation. They settle later questions about nearby residuals without a look at any column.
    Without ``anchors``, every other question takes a pass over the columns. An answer holds up to
    ``limit`` columns: by default from 0.1% to 0.5% of them, as memory allows.
    """

    def __init__(
        self, columns: Columns, anchors: Anchors | None = None, limit: int | None = None
    ) -> None:
        self._columns, self._anchors = columns, anchors
        self._known = columns.statistics.blank
        affordable = max(_INTAKE_NUMBERS // columns.num_rows, columns.count // 1000)
        self._limit = limit or max(_MIN_INTAKE, min(affordable, columns.count // 200))
        self._axes: Array = np.empty((0, columns.num_rows))
        self._bounds = np.empty(0)

    @property
    def exhausted(self) -> bool:
        """Whether all columns are known."""
        return len(self._known) == self._columns.count

    def ask(self, residuals: Array, thresholds: FloatArray) -> Answer:
        """Return unknown columns, among them those with |xᴴr| ≥ threshold for some residual r."""
        columns = self._columns
        if self.exhausted:
            return _NOTHING
        if columns.count * columns.num_rows <= _TAKE_ALL:
            return self._take(np.setdiff1d(np.arange(columns.count), self._known), True)
        doubtful = ~self._certified(residuals, thresholds)
        if not doubtful.any():
            return _NOTHING
        residuals, thresholds = residuals[doubtful], thresholds[doubtful]
        # Past a point, carrying more columns through every step costs more than passes do.
        crowded = len(self._known) - len(columns.statistics.blank) > columns.count // 16
        limit = min(self._limit, max(_MIN_INTAKE, self._limit // 8)) if crowded else self._limit
        cover, ranking = self._rank(residuals, thresholds)
        anchors = self._anchors
        if _cutoff(ranking, limit) >= 1 and anchors and anchors.improve(residuals, thresholds):
            cover, ranking = self._rank(residuals, thresholds)
        if _cutoff(ranking, limit) >= 1:
            return self._take(ranking.ids[: min(_WORST, limit)], False)
        if _cutoff(ranking, limit) > 0.95:  # no margin is to be had, so take only what is needed
            limit = min(limit, int((ranking.scores >= 1).sum()) + 16)
        self._certify(cover, _cutoff(ranking, limit) * thresholds)
        return self._take(ranking.ids[:limit], True)

    def _take(self, ids: IntArray, settled: bool) -> Answer:
        self._known = np.concatenate([self._known, ids])
        return Answer(np.sort(ids), settled)

    def _rank(self, residuals: Array, thresholds: FloatArray) -> tuple[Cover, Ranking]:
        """Rank the unknown columns by their largest bound over its threshold."""
        if self._anchors is None:
            lengths = np.sqrt(squared_norms(residuals))
            sketch = self._columns.sketch(residuals / lengths[:, None])
            cover = Cover(
                sketch, np.diag(lengths), residuals, self._columns.statistics.error * lengths
            )
        else:
            cover = self._anchors.cover(residuals)
        weights, offsets = cover.weights / thresholds[:, None], cover.gaps / thresholds
        return cover, cover.sketch.rank(
            Query(weights, offsets, self._known, self._limit + 1, _MARGIN)
        )

    def _certified(self, residuals: Array, thresholds: FloatArray) -> BoolArray:
        """Tell for each residual whether no unknown column can reach its threshold."""
        reach, squares = self._columns.statistics.reach, squared_norms(residuals)
        along = np.abs(residuals.conj() @ self._axes.T)
        across = np.sqrt(squares[:, None] * (1 + 1e-11) - along * along)
        bounds = (along * self._bounds + reach * across).min(axis=1, initial=np.inf)
        bounds = np.minimum(bounds, reach * np.sqrt(squares) * (1 + 1e-11))
        return np.asarray(bounds < thresholds)

    def _certify(self, cover: Cover, ceilings: FloatArray) -> None:
        """Note that no unknown column's bound under ``cover`` exceeds the ``ceilings``."""
        lengths = np.maximum(np.sqrt(squared_norms(cover.centres)), 1e-100)
        error = self._columns.statistics.error * np.abs(cover.weights).sum(axis=1)
        bounds = np.maximum(ceilings - cover.gaps + error, 0) / lengths
        self._axes = np.concatenate([self._axes, cover.centres / lengths[:, None]])[-_CERTIFICATES:]
        self._bounds = np.concatenate([self._bounds, bounds])[-_CERTIFICATES:]


def _cutoff(ranking: Ranking, taken: int) -> float:
    """Return the highest score that is left once the first ``taken`` columns are known."""
    return float(ranking.scores[taken]) if len(ranking.ids) > taken else _MARGIN

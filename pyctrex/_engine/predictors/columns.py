"""What the engine needs of a set of columns, wherever they are kept: statistics and sketches."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared_norms, unit_rows

_CHUNK = 2**17  # scores at a time, to stay in cache
REAL_UP_TO_PHASE = 1 - 1e-9  # the noncircularity above which a vector counts as real
SKETCH_ERROR = 2e-5  # covers a sketch's single-precision storage and sums


class Query(NamedTuple):
    """Asks for the ``limit`` best columns outside ``known`` that score above ``floor``.

    A column's score is the largest of ``|weights @ products| + offsets``.
    """

    weights: Array
    offsets: FloatArray
    known: IntArray
    limit: int
    floor: float


class Ranking(NamedTuple):
    """Columns and their scores, best first."""

    ids: IntArray
    scores: FloatArray


def best(ids: IntArray, scores: FloatArray, count: int) -> Ranking:
    """Rank the ``count`` highest scores; of equal ones, the first column comes first."""
    if len(ids) > count:
        keep = scores >= -np.partition(-scores, count)[count]
        ids, scores = ids[keep], scores[keep]
    order = np.lexsort((ids, -scores))[:count]
    return Ranking(ids[order], scores[order])


def merge(rankings: Sequence[Ranking], count: int) -> Ranking:
    """Combine the rankings of several blocks of columns."""
    return best(
        np.concatenate([r.ids for r in rankings]),
        np.concatenate([r.scores for r in rankings]),
        count,
    )


class Sketch(Protocol):
    """The products eᴴx of some vectors e with every column x, wherever they are kept."""

    def join(self, other: Self) -> Self:
        """Return the sketch of both sets of vectors."""

    def take(self, vectors: slice) -> Self:
        """Return the sketch of some of the vectors."""

    def rank(self, query: Query) -> Ranking:
        """Answer a query."""


class LocalSketch:
    """A sketch in memory: ``products`` has shape (vectors, columns)."""

    def __init__(self, products: Array) -> None:
        self.products = products

    def join(self, other: "LocalSketch") -> "LocalSketch":
        return LocalSketch(np.vstack([self.products, other.products]))

    def take(self, vectors: slice) -> "LocalSketch":
        return LocalSketch(self.products[vectors].copy())

    def rank(self, query: Query) -> Ranking:
        products, weights = self.products, query.weights.astype(self.products.dtype)
        scores = np.empty(products.shape[1], products.real.dtype)
        offsets = query.offsets.astype(scores.dtype)[:, None]
        for span in spans(len(scores), _CHUNK // len(offsets)):
            sizes = np.abs(np.dot(weights, products[:, span]))
            sizes += offsets
            sizes.max(axis=0, out=scores[span])
        scores[query.known] = 0
        ids = np.flatnonzero(scores > query.floor)
        return best(ids, scores[ids].astype(float), query.limit)


@dataclass(frozen=True)
class ColumnStatistics:
    """What the first pass learns about a matrix.

    Attributes
    ----------
    blank : ndarray
        The constant columns, which are set aside.
    reach : float
        No column is longer.
    error : float
        No product with a unit vector is further off.
    noncircularity : (float, float)
        The sum and the minimum, over the other columns, of |Σx²|² / (Σ|x|²)². That ratio is 1 for a
        column that is real up to a phase, and near 0 for a circular one.
    fault : (row, column, value) or None
        The first NaN or infinity.
    """

    blank: IntArray = field(default_factory=lambda: np.empty(0, np.intp))
    reach: float = 1.0
    error: float = SKETCH_ERROR
    noncircularity: tuple[float, float] = (0.0, 1.0)
    fault: tuple[int, int, Any] | None = None

    @property
    def is_complex(self) -> bool:
        """Whether some column is more than a real one times a phase."""
        return self.noncircularity[1] <= REAL_UP_TO_PHASE


class Columns(ABC):
    """``count`` columns of ``num_rows`` rows, as the solver sees them."""

    num_rows: int
    count: int
    statistics: ColumnStatistics

    @abstractmethod
    def raw(self, ids: IntArray) -> Array:
        """Return some columns as rows, on the scale of their coefficients."""

    @abstractmethod
    def gather(self, ids: IntArray) -> Array:
        """Return some columns as rows, exactly and in double precision."""

    @abstractmethod
    def scales(self, ids: IntArray) -> Array:
        """Return what some columns were divided by."""

    @abstractmethod
    def products(self, vectors: Array) -> Array:
        """Return rᴴx for each of the ``vectors`` r and every column x, in one pass."""

    def sketch(self, vectors: Array) -> Sketch:
        """Like `products`, but the result stays with the columns."""
        return LocalSketch(self.products(vectors))


class StandardColumns(Columns):
    """The columns of a matrix that is left as it is, centred and scaled only when gathered.

    Attributes
    ----------
    derotate : bool
        The columns are real up to a phase each, and are gathered without it.
    """

    center: bool
    standardize: bool
    derotate = False

    def _standard(self, ids: IntArray) -> tuple[Array, Array]:
        rows, _, lengths = unit_rows(self.raw(ids), self.center)
        scales: Array = lengths
        if not self.standardize:
            rows, scales = rows * lengths[:, None], np.ones(len(ids))
        if self.derotate:
            phases = np.exp(0.5j * np.angle(np.einsum("ij,ij->i", rows, rows)))
            rows, scales = (rows * phases.conj()[:, None]).real, scales * phases
        return rows, scales

    def gather(self, ids: IntArray) -> Array:
        return self._standard(ids)[0]

    def scales(self, ids: IntArray) -> Array:
        return self._standard(ids)[1]


def noncircularity(rows: Array) -> Array:
    """Return |Σx²|² / (Σ|x|²)² of unit rows."""
    return squared_norms(np.einsum("ij,ij->i", rows, rows)[:, None])

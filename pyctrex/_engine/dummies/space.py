"""The space on whose unit sphere lazy dummies lie, and the coordinates that they are held in."""

import numpy as np

from pyctrex._engine.dummies.explicit import COMPLEX, REAL, draw_dummies
from pyctrex._utils.numerics import Array, IntArray, squared_norms


class Space:
    """The real or complex vectors with ``num_rows`` entries; with ``center``, those of mean 0."""

    def __init__(self, num_rows: int, is_complex: bool, center: bool) -> None:
        self.num_rows, self.is_complex, self.center = num_rows, is_complex, center
        self.dimension = num_rows - center

    def project(self, vectors: Array) -> Array:
        """Return the part of each row that dummies can correlate with."""
        if not self.center:
            return vectors
        centred: Array = vectors - vectors.sum(axis=1, keepdims=True) / self.num_rows
        return centred

    def noise(self, rng: np.random.Generator, count: int) -> Array:
        """Return standard Gaussian vectors of the space, as rows."""
        law = COMPLEX if self.is_complex else REAL
        return self.project(draw_dummies(rng, count, self.num_rows, law))

    def settle(self, points: Array, numbers: IntArray) -> Array:
        """Return new dummies as their lanes will hold them, given each one's number in its lane."""
        return points


class FoldedSpace(Space):
    """A space of a high ``dimension``, of which X and y span only the first ``shared`` coordinates.

    A lane's first j dummies add j directions, which are its next j coordinates. All that matters of
    the next dummy beyond those is its length there, so that is folded into one more coordinate.
    This is Bartlett's decomposition. The last entry of `noise` is its length in all that follow.
    """

    def __init__(self, dimension: int, is_complex: bool, shared: int, num_dummies: int) -> None:
        super().__init__(shared + num_dummies + 1, is_complex, center=False)
        self.dimension, self._shared = dimension, shared

    def noise(self, rng: np.random.Generator, count: int) -> Array:
        noise, parts = super().noise(rng, count), 1 + self.is_complex
        freedom = parts * (self.dimension - self.num_rows + 1)
        noise[:, -1] = np.sqrt(rng.gamma(freedom / 2, 2 / parts, count))
        return noise

    def settle(self, points: Array, numbers: IntArray) -> Array:
        places = self._shared + numbers
        beyond = points * (np.arange(self.num_rows) >= places[:, None])
        settled: Array = points - beyond
        settled[np.arange(len(points)), places] = np.sqrt(squared_norms(beyond))
        return settled

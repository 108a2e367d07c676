"""Scan the grid for what a fit leaves unexplained."""

from collections.abc import Iterator

import numpy as np

from pyctrex._utils.numerics import FloatArray, squared_norms
from pyctrex.doa.fitting import Fit
from pyctrex.doa.manifolds import Manifold

# A grid point with less of its energy outside the fitted sources' span is no candidate.
MIN_FREEDOM = 1e-5


class Scan:
    """The residual of a fit, seen through every beam of the grid."""

    def __init__(self, manifold: Manifold, fit: Fit) -> None:
        self._manifold = manifold
        self._fit = fit
        self._basis = np.linalg.qr(fit.atoms)[0]
        self._outputs = manifold.beams @ fit.residual
        self._freedom = 1 - squared_norms(manifold.beams @ self._basis)

    def extensions(self, count: int) -> list[tuple[float, FloatArray]]:
        """Return the `count` best ways to add a direction while the others stay in place.

        Each is the residual sum of squares that it should leave, and all its directions.
        """
        fit = self._fit
        points, gains = self._manifold.peaks(_gains(squared_norms(self._outputs), self._freedom))
        best = np.argsort(-gains)[:count]
        return [(fit.rss - gains[j], np.append(fit.points, points[j])) for j in best]

    def look_ahead(self) -> Iterator[float]:
        """Add grid points greedily, and yield the share of the residual that each one leaves.

        Nothing is refined, so a step costs a small part of one on the path.
        """
        beams, rss = self._manifold.beams, self._fit.rss
        basis, outputs, freedom = self._basis, self._outputs, self._freedom
        while True:
            gains = _gains(squared_norms(outputs), freedom)
            best = int(gains.argmax())
            if not 0 < gains[best] < rss:
                yield 0.0 if gains[best] else 1.0
                return
            yield float(1 - gains[best] / rss)
            rss -= gains[best]
            scale = freedom[best] ** -0.5
            axis = scale * (beams[best].conj() - basis @ (beams[best] @ basis).conj())
            overlap = (beams @ axis)[:, None]
            basis = np.concatenate([basis, axis[:, None]], axis=1)
            outputs = outputs - overlap * (scale * outputs[best])
            freedom = freedom - squared_norms(overlap)


def _gains(powers: FloatArray, freedom: FloatArray) -> FloatArray:
    return np.asarray(powers / np.where(freedom > MIN_FREEDOM, freedom, np.inf))

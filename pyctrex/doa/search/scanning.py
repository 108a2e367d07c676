"""Scan the grid for what fits leave unexplained."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyctrex._utils.numerics import ComplexArray, FloatArray, IntArray
from pyctrex.doa.arrays.manifolds import beam_power
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.stacks import multiply, of_cells

# A grid point with less of its energy outside the fitted sources' span is no candidate.
MIN_FREEDOM = 1e-5


class Scanner:
    """Sees residuals through every beam of the grid."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter = fitter
        self._manifold = fitter.manifold

    def extensions(self, fit: Fit, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the `count` best ways to add a direction while the others stay in place.

        These are the (C, count) losses that they should leave, and their (C, count, k + 1, D)
        points.
        """
        _, outputs, freedom = self._begin(fit)
        places, shares = self._manifold.peaks(_pooled(_shares(outputs, freedom)), count)
        fall = fit.rss.shape[1] * np.log(np.maximum(1 - shares, 1e-12))
        others = fit.points[:, None].repeat(places.shape[1], axis=1)
        return fit.loss[:, None] + fall, np.concatenate([others, places[:, :, None]], axis=2)

    def look_ahead(self, fit: Fit) -> Iterator[FloatArray]:
        """Add grid points greedily, and yield the (C, F) share of the residual that each leaves.

        Nothing is refined, so a step costs a small part of one on the path.
        """
        basis, outputs, freedom = self._begin(fit)
        rows, rss = np.arange(len(basis)), np.ones_like(fit.rss)
        residual = fit.residual / np.sqrt(fit.rss)[..., None, None]
        while True:
            shares = np.minimum(_shares(outputs, freedom) / rss[..., None], 1)
            best = _pooled(shares).argmax(axis=1)
            left = np.maximum(1 - shares[rows, :, best], 1e-12)
            yield left
            atom = self._fitter.atoms(fit.cells, self._manifold.grid[best, None])
            axis = atom - basis @ (atom.conj().mT @ basis).conj().mT
            room = freedom[rows, :, best]
            axis *= np.where(room > MIN_FREEDOM, room, np.inf)[..., None, None] ** -0.5
            overlap = self.through_beams(fit.cells, axis)
            basis, rss = np.concatenate([basis, axis], axis=3), rss * left
            outputs -= overlap * (residual.mT @ axis.conj())
            freedom = freedom - beam_power(overlap)

    def sharp_peaks(self, count: int, snapshots: float) -> FloatArray:
        """Return up to `count` peaks of the first cell's minimum-variance beamformer, as (·, D).

        It resolves sources that a greedy choice blurs, and so gives a second guess to start from.
        """
        columns = self._fitter.columns[:1]
        if snapshots < 2 * columns.shape[2]:
            return self._manifold.grid[:0]
        powers, axes = np.linalg.eigh(columns @ columns.conj().mT)
        floor = 1e-4 * powers[..., -1:] + 1e-100
        outputs = self.through_beams(
            np.array([0]), axes * np.sqrt(floor / (powers + floor))[:, :, None]
        )
        sharpness = -np.log(beam_power(outputs) + 1e-30).mean(axis=1)
        places, heights = self._manifold.peaks(sharpness - sharpness.min(), count)
        return np.asarray(places[0, heights[0] >= 0])

    def _begin(self, fit: Fit) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """Return a basis of the atoms, the unit residual's beams, and each beam's free energy."""
        outputs = self.through_beams(fit.cells, fit.residual / np.sqrt(fit.rss)[..., None, None])
        basis = np.linalg.qr(fit.atoms)[0] if fit.size > 1 else fit.atoms
        if fit.size == 0:
            return basis, outputs, np.ones((*fit.rss.shape, outputs.shape[3]))
        return basis, outputs, 1 - beam_power(self.through_beams(fit.cells, basis))

    def through_beams(self, cells: IntArray, vectors: ComplexArray) -> ComplexArray:
        """Return the (C, F, n, G) outputs of the grid's unit beams for (C, F, M, n) vectors."""
        mixing = of_cells(self._fitter.mixing, cells)
        if mixing is None:
            return self._manifold.scan(vectors)
        adjoint = mixing.conj() if mixing.shape[-1] == 1 else mixing.conj().mT
        lengths = self._lengths if len(self._lengths) == 1 else self._lengths[cells]
        return np.asarray(self._manifold.scan(multiply(adjoint, vectors)) / lengths)

    @cached_property
    def _lengths(self) -> FloatArray:
        """The lengths of the grid's steering vectors after mixing."""
        mixing = self._fitter.mixing
        assert mixing is not None
        if mixing.shape[-1] == 1:
            norms = self._manifold.weighted_norms(np.abs(mixing) ** 2)
        else:
            norms = beam_power(self._manifold.scan(mixing.conj().mT))
        return np.sqrt(norms + 1e-30)[:, :, None]


def _shares(outputs: ComplexArray, freedom: FloatArray) -> FloatArray:
    """Return the (C, F, G) share of a unit residual that each grid point would explain."""
    return np.asarray(
        beam_power(outputs) * (freedom > MIN_FREEDOM) / np.maximum(freedom, MIN_FREEDOM)
    )


def _pooled(shares: FloatArray) -> FloatArray:
    """Return the one share that, in every band, would lower the loss as much as these do."""
    if shares.shape[1] == 1:
        return shares[:, 0]
    return np.asarray(1 - np.exp(np.log(np.maximum(1 - shares, 1e-6)).mean(axis=1)), float)

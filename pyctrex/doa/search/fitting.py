"""Least-squares fits of several sources at once, with their directions off any grid.

Each band has its own amplitudes and its own noise variance, so the likelihood is highest where
the sum of the bands' log RSS is lowest. Many fits advance together, as rows of the same arrays.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import (
    Array,
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    squared_norms,
)
from pyctrex.doa.arrays.manifolds import Manifold
from pyctrex.doa.stacks import diagonal, energies, multiply, of_cells

# A steering vector whose part outside the others' span has less energy than this is dependent.
MIN_FREEDOM = 1e-8
# A residual 120 dB below the data is rounding, whose pattern is not that of noise.
FLOOR = 1e-12
MAX_ITERATIONS = 60
DAMPINGS = np.array([0.0, 1e-2, 0.3, 3.0, 30.0])


class Fit(NamedTuple):
    """The best amplitudes for k given directions, in each of C rows, on n columns of data."""

    cells: IntArray  # (C,) whose data each row fits
    points: FloatArray  # (C, k, D) manifold coordinates
    atoms: ComplexArray  # (C, F, M, k)
    inverse: ComplexArray  # (C, F, k, k), of the atoms' Gram matrix
    amplitudes: ComplexArray  # (C, F, k, n)
    residual: ComplexArray  # (C, F, M, n)
    rss: FloatArray  # (C, F), never zero
    loss: FloatArray  # (C,) the sum of log rss; infinite if the atoms are dependent

    @property
    def size(self) -> int:
        """The number of sources, k."""
        return int(self.points.shape[1])

    def take(self, rows: Array) -> "Fit":
        """Return the rows at an index or a mask."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = rows.nonzero()[0]
        return Fit._make([field.take(rows, axis=0) for field in self])

    def weakest(self) -> IntArray:
        """Return the source whose loss, while the others stay in place, would matter least."""
        loss = squared_norms(self.amplitudes) / np.abs(diagonal(self.inverse))
        return np.asarray(np.log1p(loss / self.rss[..., None]).sum(axis=1).argmin(axis=1))

    def crowding(self) -> FloatArray:
        """Return 1 over the least share of a steering vector that is its own, in its best band."""
        return np.asarray(np.abs(diagonal(self.inverse)).min(axis=1).max(axis=1))

    def without(self, sources: IntArray) -> FloatArray:
        """Return the points with one source of each row left out."""
        kept = np.arange(self.size) != sources[:, None]
        return np.asarray(self.points[kept]).reshape(len(kept), self.size - 1, self.points.shape[2])


class Fitter:
    """Fits sources on one manifold to (C, F, M, n) columns of data in white noise.

    `mixing` takes a steering vector to the data's space, as `multiply` and `of_cells` read it: it
    is the sensors' gains followed by the whitening of the noise. `heard` may mark the (C, F, k)
    sources that each band is allowed.
    """

    def __init__(
        self,
        manifold: Manifold,
        columns: ComplexArray,
        mixing: Array | None = None,
        heard: BoolArray | None = None,
    ) -> None:
        self.manifold, self.columns, self.mixing, self._heard = manifold, columns, mixing, heard
        self.energy = energies(columns)
        self._tiny = 1e-28 * self.energy + 1e-100

    def is_exact(self, fit: Fit) -> BoolArray:
        """Mark the rows whose residual is only rounding."""
        return np.asarray((fit.rss <= FLOOR * self.energy[fit.cells] + 1e-99).all(axis=1))

    def atoms(self, cells: IntArray, points: FloatArray) -> ComplexArray:
        """Return the unit steering vectors in the data's space."""
        atoms = self.manifold.atoms(points)
        if self.mixing is None:
            return atoms
        mixed = multiply(of_cells(self.mixing, cells), atoms)
        return np.asarray(mixed / _lengths(mixed))

    def slopes(self, cells: IntArray, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        """Return the derivatives of the `atoms` at these points, up to multiples of the atoms."""
        if self.mixing is None:
            return self.manifold.slopes(points, atoms)
        mixing, atoms = of_cells(self.mixing, cells), self.manifold.atoms(points)
        lengths = _lengths(multiply(mixing, atoms)).repeat(points.shape[2], axis=-1)
        return np.asarray(multiply(mixing, self.manifold.slopes(points, atoms)) / lengths)

    def empty(self, cells: IntArray) -> Fit:
        """Return the fits without sources."""
        data, rss = self.columns[cells], (self.energy + self._tiny)[cells]
        points = np.empty((len(cells), 0, self.manifold.grid.shape[1]))
        nothing = data[..., :0], data[..., :0, :0], data[..., :0, :]
        return Fit(cells, points, *nothing, data, rss, np.log(rss).sum(axis=1))

    def at(self, cells: IntArray, points: FloatArray) -> Fit:
        """Fit amplitudes at fixed directions."""
        if points.shape[1] == 0:
            return self.empty(cells)
        atoms, data = self.atoms(cells, points), self.columns[cells]
        ridge: Array | float = 1e-14
        if self._heard is not None:
            heard = self._heard[cells][:, :, None]
            atoms, ridge = atoms * heard, ridge + ~heard
        adjoint = atoms.conj().mT
        inverse: Array = np.linalg.inv(adjoint @ atoms + ridge * _identity(points.shape[1]))
        amplitudes = inverse @ (adjoint @ data)
        residual = data - atoms @ amplitudes
        rss = energies(residual) + self._tiny[cells]
        independent = np.abs(diagonal(inverse)).sum(axis=2).min(axis=1) * MIN_FREEDOM < 1
        loss = np.where(independent, np.log(rss).sum(axis=1), np.inf)
        return Fit(cells, points, atoms, inverse, amplitudes, residual, rss, loss)

    def noise_variances(self, count: float) -> float:
        """Return the fall in the loss that so many noise variances amount to, over all bands."""
        _, bands, sensors, columns = self.columns.shape
        return float(count * bands**0.5 / (sensors * columns))

    def refine(self, fit: Fit, tolerance: float) -> Fit:
        """Move all directions together until a step gains under `tolerance` noise variances.

        The steps are Levenberg and Marquardt's. Each row has its own damping, and leaves the
        arrays when it is done.
        """
        rows, stage = np.arange(len(fit.cells)), np.zeros(len(fit.cells), np.intp)
        done: list[tuple[IntArray, Fit]] = []
        negligible = self.noise_variances(tolerance)
        for _ in range(MAX_ITERATIONS if fit.points.size else 0):
            move, gain = self._step(fit, DAMPINGS.take(stage, mode="clip"))
            going = (gain > negligible) & (stage < len(DAMPINGS))
            going &= np.isfinite(fit.loss)
            if not going.any():
                break
            if not going.all():
                done.append((rows[~going], fit.take(~going)))
                rows, stage, move, fit = rows[going], stage[going], move[going], fit.take(going)
            trial = self.at(fit.cells, self.manifold.confine(fit.points + move))
            worse = ~(trial.loss < fit.loss)
            if worse.any():
                for new, old in zip(trial[1:], fit[1:], strict=True):
                    new[worse] = old[worse]
            fit, stage = trial, np.where(worse, stage + 1, np.maximum(stage - 1, 0))
        if not done:
            return fit
        places, parts = zip(*done, (rows, fit), strict=True)
        joined = Fit(*map(np.concatenate, zip(*parts, strict=True)))
        return joined.take(np.argsort(np.concatenate(places)))

    def _step(self, fit: Fit, damping: FloatArray) -> tuple[Array, Array]:
        """Return a damped move of the points, and the fall in the loss that it promises."""
        pulls, information, signal = self._derivatives(fit, 1 / fit.rss)
        pull, root = pulls.sum(axis=1), np.sqrt(signal)
        curvature = information * root[:, None] * root[..., None]
        walls = self.manifold.walls(fit.points, pull.reshape(fit.points.shape))
        move = np.linalg.solve(stiffened(curvature, walls, damping), pull[..., None])[..., 0]
        return move.reshape(fit.points.shape), np.vecdot(move, pull)

    def covariance(self, fit: Fit, noise: FloatArray) -> FloatArray:
        """Return the (C, k, D, k, D) covariance of the points under (C, F) noise variances."""
        _, information, signal = self._derivatives(fit, 2 / noise)
        walls = self.manifold.walls(fit.points, np.zeros_like(fit.points))
        inverse = np.linalg.inv(stiffened(information, walls, np.zeros(len(walls))))
        covariance = inverse / (signal[:, None] * signal[..., None])
        return np.asarray(covariance).reshape(*fit.points.shape, *fit.points.shape[1:])

    def discord(self, fit: Fit, noise: FloatArray) -> FloatArray:
        """Return how hard the bands pull the points apart, over what (C, F) noise variances would.

        This is about 1 if the model holds: White's (1982) comparison of the information matrices.
        """
        pulls, information, _ = self._derivatives(fit, 2 / noise)
        walls = self.manifold.walls(fit.points, pulls.sum(axis=1).reshape(fit.points.shape))
        moves = np.linalg.solve(stiffened(information, walls, np.zeros(len(walls))), pulls.mT)
        return np.asarray(
            (pulls.mT * moves).sum(axis=(1, 2)) / (fit.size * self.manifold.dimension)
        )

    def _derivatives(self, fit: Fit, weights: FloatArray) -> tuple[Array, Array, Array]:
        """Differentiate −Σ weights · rss / 2 in the points, with the amplitudes eliminated.

        Returns each band's gradient, the Gauss–Newton matrix, and the share of its diagonal not
        due to noise in the amplitudes. Without that share, weak sources seen in many snapshots
        would converge slowly and seem too precise.
        """
        slopes, repeats = self.slopes(fit.cells, fit.points, fit.atoms), fit.points.shape[2]
        free = slopes - fit.atoms @ (fit.inverse @ (fit.atoms.conj().mT @ slopes))
        adjoint = free.conj().mT
        leaks = adjoint @ fit.residual
        amplitudes = fit.amplitudes.repeat(repeats, axis=2)
        weighted = amplitudes * weights[..., None, None]
        pulls = np.vecdot(weighted, leaks).real
        information = ((adjoint @ free) * (weighted.conj() @ amplitudes.mT)).real.sum(axis=1)
        spread = diagonal(fit.inverse).repeat(repeats, axis=2) * weights[..., None]
        excess = (squared_norms(leaks) * spread).sum(axis=1)
        signal = 1 - excess / np.maximum(diagonal(information), 1e-200)
        return pulls, information, np.minimum(np.maximum(signal, 0.02), 1)


_identity = cache(np.eye)


def _lengths(vectors: ComplexArray) -> FloatArray:
    return np.sqrt(squared_norms(vectors.mT) + 1e-200)[..., None, :]


def stiffened(curvature: FloatArray, walls: FloatArray, damping: FloatArray) -> FloatArray:
    """Add damping to a curvature, and so much across the walls that nothing moves that way."""
    rows, size, width = walls.shape[:3]
    stiff = curvature.copy()
    sizes = stiff.reshape(rows, -1)[:, :: size * width + 1]  # a view of the diagonals
    sizes += np.abs(sizes) * (damping[:, None] + 1e-13) + 1e-100
    if width > 1 or walls.any():
        scales = np.abs(sizes).reshape(rows, size, width).sum(axis=2)[..., None, None]
        blocks = np.einsum("rkikj->rkij", stiff.reshape(rows, size, width, size, width))
        blocks += scales * (1e6 * walls + 1e-9 * _identity(width))
    return stiff

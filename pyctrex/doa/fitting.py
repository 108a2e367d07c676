"""Least-squares fit of several sources at once, with their directions off any grid."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv, zposv

from pyctrex._utils.numerics import ComplexArray, FloatArray, squared_norms
from pyctrex.doa.manifolds import Manifold

# A steering vector whose part outside the others' span has less energy than this is dependent.
MIN_FREEDOM = 1e-8
# A residual 120 dB below the data is rounding, whose pattern is not that of noise.
FLOOR = 1e-12
MAX_ITERATIONS = 50
DAMPINGS = (0.0, 1e-4, 1e-2, 0.3, 3.0, 30.0)


@dataclass(frozen=True, eq=False)
class Fit:
    """The best amplitudes for k given directions, on M sensors and N snapshots."""

    points: FloatArray  # (k,) manifold coordinates
    atoms: ComplexArray  # (M, k)
    duals: ComplexArray  # (k, M), the pseudo-inverse of atoms
    amplitudes: ComplexArray  # (k, N)
    residual: ComplexArray  # (M, N)
    rss: float
    is_exact: bool = False

    def worth(self) -> FloatArray:
        """Return the rise in `rss` on dropping each source while the others stay in place."""
        return squared_norms(self.amplitudes) / squared_norms(self.duals)


class Fitter:
    """Fits sources on one manifold to one (M, N) block of snapshots."""

    def __init__(self, manifold: Manifold, snapshots: ComplexArray) -> None:
        self.manifold = manifold
        self.snapshots = snapshots
        self.energy = float(np.vdot(snapshots, snapshots).real)

    def empty(self) -> Fit:
        """Return the fit without sources."""
        nothing = self.snapshots[:0]
        atoms = self.snapshots[:, :0]
        return Fit(np.empty(0), atoms, atoms.T, nothing, self.snapshots, self.energy)

    def at(self, points: FloatArray) -> Fit | None:
        """Fit amplitudes at fixed directions; None if their steering vectors are dependent."""
        atoms = self.manifold.atoms(points)
        adjoint = atoms.conj().T
        _, inverse, singular = zposv(adjoint @ atoms, np.eye(points.size))
        if singular:
            return None
        duals = inverse @ adjoint
        if not np.vdot(duals, duals).real * MIN_FREEDOM < 1:
            return None
        amplitudes = duals @ self.snapshots
        residual = self.snapshots - atoms @ amplitudes
        rss = float(np.vdot(residual, residual).real)
        return Fit(points, atoms, duals, amplitudes, residual, rss, rss <= FLOOR * self.energy)

    def refine(self, fit: Fit, tolerance: float) -> Fit:
        """Move all directions together until a step gains under `tolerance` noise variances."""
        for _ in range(MAX_ITERATIONS):
            negligible = tolerance * fit.rss / fit.residual.size + 1e-28 * self.energy
            better = self._improve(fit, negligible)
            if better is None:
                break
            fit = better
        return fit

    def _improve(self, fit: Fit, negligible: float) -> Fit | None:
        """Take one Levenberg–Marquardt step, damped as little as will lower the residual."""
        pull, information, excess = self.derivatives(fit)
        stuck = self.manifold.blocked(fit.points, pull)
        for damping in DAMPINGS:
            curvature = information - excess
            curvature.flat[:: pull.size + 1] += information.diagonal() * (damping + 1e12 * stuck)
            _, move, indefinite = dposv(curvature, pull)
            if indefinite:
                continue
            if move @ pull <= negligible:
                return None
            trial = self.at(self.manifold.confine(fit.points + move))
            if trial is not None and trial.rss < fit.rss:
                return trial
        return None

    def derivatives(self, fit: Fit) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Differentiate −rss / 2 in the directions, with the amplitudes eliminated.

        Returns the gradient, the Gauss–Newton matrix, and the share of that matrix which comes
        from noise in the amplitudes. Without subtracting it, weak sources seen in many
        snapshots converge slowly.
        """
        slopes = self.manifold.slopes(fit.points, fit.atoms)
        free = slopes - fit.atoms @ (fit.duals @ slopes)
        adjoint = free.conj().T
        leaks = adjoint @ fit.residual
        conjugate = fit.amplitudes.conj()
        pull = np.vecdot(fit.amplitudes, leaks).real
        information = ((adjoint @ free) * (conjugate @ fit.amplitudes.T)).real
        excess = ((leaks @ leaks.conj().T) * (fit.duals.conj() @ fit.duals.T)).real
        return pull, information, excess

"""A source's p-value: the chance that one dummy explains as much as the source does.

A dummy is a direction drawn uniformly from the unit sphere of the space that the other sources
leave free, anew in each band. Its law is known, so no dummy is ever drawn as a vector.
"""

import numpy as np
from scipy.special import betainc, comb, gammaincc

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms
from pyctrex.doa.data.snapshots import Snapshots, independent_share
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.stacks import energies

# The chance that a check of the model faults data that follows it.
RISK = 1e-4


class SourceTest:
    """Gives p-values to the sources of whitened `data` from `num_sensors` working sensors.

    If the noise was measured, `noise_snapshots` went into its covariance.
    """

    def __init__(
        self, fitter: Fitter, data: Snapshots, num_sensors: int, noise_snapshots: float = np.inf
    ) -> None:
        self.fitter, self._data, self._noise_snapshots = fitter, data, noise_snapshots
        self.num_sensors = num_sensors
        self.is_wideband = data.columns.shape[1] > 1
        self._spectrum = np.linalg.eigvalsh(gram(data.columns[:, 0]))
        rank = np.count_nonzero(self._spectrum > 1e-14 * self._spectrum[:, -1:], axis=1)
        self.num_snapshots = data.length
        dimension = fitter.manifold.dimension
        # Beyond `most` sources, directions are not unique, or could wipe out one band's residual.
        if self.is_wideband:
            most = (data.length * num_sensors - 2) // (data.length + dimension / 2)
            self.most = np.clip(most, 1, num_sensors - 1).astype(int)
        else:
            rank = np.clip(np.minimum(rank, data.length), 1, num_sensors).astype(int)
            self.num_snapshots = np.where(rank < num_sensors, rank, data.length)
            self.most = (num_sensors + rank - 1) // 2
        self.dof_factor = np.where(data.is_real, 0.5, 1.0)  # real data has half the freedom
        # Sources may move and dummies may not, so each of a source's coordinates is charged half a
        # complex degree of freedom, which the bands share.
        self._charge = dimension / 2 / data.columns.shape[1]

    def freedom(self, size: int, n_eff: Array) -> FloatArray:
        """Return the complex degrees of freedom of a band's residual after `size` sources."""
        return np.asarray(n_eff * (self.num_sensors - size) - size * self._charge)

    def effective_snapshots(self, fit: Fit) -> FloatArray:
        """Return `n_eff`, the number of independent snapshots in a residual that follows AR(1)."""
        most = self.num_snapshots[fit.cells]
        if self.is_wideband or (most == 1).all():
            return most.astype(float)
        lagged = np.vecdot(fit.residual, self._data.shifted[fit.cells]).sum(axis=2) / fit.rss
        n_eff = self._data.length[fit.cells] * independent_share(lagged.mean(axis=1))
        return np.where(self.fitter.is_exact(fit), most, np.clip(n_eff, 1, most))

    def with_noise_error(self, n_eff: Array) -> FloatArray:
        """Lower a number of snapshots for the error of a measured noise covariance."""
        return np.asarray(1 / (1 / n_eff + 2 / (self._noise_snapshots - self.num_sensors)))

    def in_white_noise(
        self, cells: IntArray, size: int, shares: Array, n_eff: Array, together: Array | int = 1
    ) -> FloatArray:
        """Return the p-value of source number `size`, which leaves (C, F) shares of the residual.

        The share that a dummy leaves of white noise in `n_eff` snapshots follows a beta law. With
        `together`, the last so many sources are compared with as many dummies.
        """
        factor = self.dof_factor[cells, None]
        n_eff = self.with_noise_error(n_eff)[:, None]
        left = self.freedom(size, n_eff)
        chances = betainc(
            factor * np.maximum(left, 1e-9), factor * together * n_eff, shares.clip(0, 1)
        )
        return np.where(left > 0, chances, 1.0)

    def p_value(self, before: FloatArray, after: Fit, n_eff: FloatArray) -> FloatArray:
        """Return the p-value of the source that `after` adds to a fit with the RSS `before`."""
        room = self.num_sensors - after.size
        # Whitening with a measured covariance turns steering vectors towards its underestimates.
        unearned = after.rss * (room + 1) / room / (self._noise_snapshots - room - 1)
        if self.is_wideband:
            unearned += self.leakage(after.cells, before)
            p = self._wideband(self._in_this_residual(after, before - after.rss, unearned), room)
        else:
            p = self._narrowband(before, after, n_eff, unearned)
        several = self.num_snapshots[after.cells] > 1
        if after.size > 1 and several.any() and (crowded := several & (after.crowding() > 2)).any():
            fit = after.take(crowded)
            p[crowded] = np.maximum(
                p[crowded], self._if_misfit(before[crowded], fit, n_eff[crowded])
            )
        return p

    def _wideband(self, p_values: FloatArray, room: int) -> FloatArray:
        """Give a source two chances: in all bands together, and like a tone in its best one."""
        unshared = max(1 - self.fitter.manifold.dimension / 2 / room, 0)
        alone = p_values.shape[1] * p_values.min(axis=1) ** unshared
        return np.asarray(np.minimum(2 * np.minimum(combine(p_values), alone), 1))

    def _narrowband(self, before: Array, after: Fit, n_eff: Array, unearned: Array) -> FloatArray:
        shares = after.rss / np.maximum(before - unearned, after.rss)
        p = self.in_white_noise(after.cells, after.size, shares, n_eff)[:, 0]
        p[~self._is_unique(after)] = 1
        # Two sensors leave no room to tell a source from noise that is not white.
        doubtful = (self.num_snapshots[after.cells] > 1) & (p < 1) & (self.num_sensors > 2)
        if doubtful.any() and (doubtful := doubtful & ~self._is_white(after)).any():
            gains = (before - after.rss)[doubtful]
            robust = self._in_this_residual(after.take(doubtful), gains, unearned[doubtful])[:, 0]
            p[doubtful] = np.maximum(p[doubtful], robust)
        return p

    def _if_misfit(self, before: FloatArray, after: Fit, n_eff: FloatArray) -> FloatArray:
        """Return the p-value in a single snapshot where the model fails, and 0 where it holds.

        Telling sources apart within a beam relies on the model. Its errors are the same in every
        snapshot and band, so that more of those are no more evidence.
        """
        room = self.num_sensors - after.size
        fails = (self.sphericity(after, n_eff) < RISK) | (self.is_wideband and room < 2)
        share = np.minimum(after.rss.sum(axis=1) / before.sum(axis=1), 1)
        left = max(room - after.size * self.fitter.manifold.dimension / 2, 0)
        return np.where(fails, share ** (self.dof_factor[after.cells] * left), 0)

    def sphericity(self, fit: Fit, n_eff: FloatArray) -> FloatArray:
        """Return the p-value of John's test that the residual is white, pooled over the bands."""
        room, bands = self.num_sensors - fit.size, fit.rss.shape[1]
        count = self.with_noise_error(n_eff * self.dof_factor[fit.cells])
        if self.is_wideband:
            count = 0.75 * count  # the noise need not be flat within a band
        if room < 2 or (count < 2).all():
            return np.ones(len(count))
        rank = np.clip(count, 1.5, room)
        leakage = np.minimum(2 * self.leakage(fit.cells, fit.rss) / fit.rss, 1)
        excess = (concentration(fit) - leakage**2).mean(axis=1) - 1 / rank
        expected = np.maximum((room + count) / (room * count + 1) - 1 / rank, 1e-300)
        # Over its least value, the concentration is nearly χ² with rank² − 1 degrees of freedom.
        shape = bands * (rank**2 - 1) / 2
        p = gammaincc(shape, shape * np.maximum(excess, 0) / expected)
        return np.where((count < 2) | self.fitter.is_exact(fit), 1.0, p)

    def noise_variance(self, fit: Fit) -> FloatArray:
        """Return the (C, F) variance that standard errors rest on.

        A residual that is not white counts as so few snapshots as would explain its shape.
        """
        n_eff = self.effective_snapshots(fit)
        if (misfit := self.sphericity(fit, n_eff) < RISK).any():
            excess = (concentration(fit) - 1 / (self.num_sensors - fit.size)).mean(axis=1)
            n_eff[misfit] = np.clip(1 / excess[misfit], 1, n_eff[misfit])
        leakage = self.leakage(fit.cells, fit.rss) / fit.size / 2  # `mismatch` is the worst case
        variance = fit.rss / np.maximum(self.freedom(fit.size, n_eff), 0.5)[:, None]
        return np.asarray(variance + leakage / n_eff[:, None])

    def leakage(self, cells: IntArray, rss: FloatArray) -> FloatArray:
        """Return the energy that fitted sources leave behind, as a band is not one frequency."""
        return self._data.mismatch[cells] * np.maximum(self.fitter.energy[cells] - rss, 0)

    def of_groups(self, cells: IntArray, rss: FloatArray, n_eff: FloatArray) -> FloatArray:
        """Return the worst p-value of the last 2, 3, … sources of a path, each group as one.

        A wide search finds groups of directions that happen to fit noise together. So a group
        pays for the number of ways to choose it from the grid, as a single source does. `rss`
        holds the path's (C, k + 1) residual sums of squares.
        """
        size, points = rss.shape[1] - 1, len(self.fitter.manifold.grid)
        together = np.arange(2, size + 1)
        shares = rss[:, -1:] / rss[:, size - together]
        chances = self.in_white_noise(cells, size, shares, n_eff, together)
        ways = np.minimum(comb(np.maximum(points, together), together), 1e300)
        return np.asarray(np.minimum((chances * ways / points).max(axis=1, initial=0), 1))

    def _is_unique(self, fit: Fit) -> BoolArray:
        """Tell whether enough axes of the data stand above the noise to pin down so many sources.

        Over M / 2 coherent sources can imitate any wavefront, however many snapshots show it.
        """
        sensors, snapshots = self.num_sensors, self.num_snapshots[fit.cells]
        if 2 * fit.size <= sensors:
            return np.ones(len(snapshots), bool)
        noise = fit.rss[:, 0] / np.maximum(self.freedom(fit.size, snapshots), 1e-9)
        edge = noise * (sensors**0.5 + snapshots**0.5) ** 2
        rank = np.count_nonzero(self._spectrum[fit.cells] > edge[:, None], axis=1)
        return np.asarray(2 * fit.size < sensors + rank)

    def _is_white(self, fit: Fit) -> BoolArray:
        """Tell whether the residual passes John's sphericity test, within two deviations.

        Many sources can absorb whatever is not white, so only a small fit may pass.
        """
        if 4 * fit.size > self.num_sensors:
            return np.zeros(len(fit.cells), bool)
        room = self.num_sensors - fit.size
        count = self.with_noise_error(self.num_snapshots[fit.cells])
        bound = (room + count) / (room * count + 1) + 2 * np.sqrt(2) / (room * count)
        return np.asarray((concentration(fit)[:, 0] < bound) & ~self.fitter.is_exact(fit))

    def _in_this_residual(self, fit: Fit, gains: Array, unearned: Array) -> FloatArray:
        """Return (C, F) p-values against the residual as it is, with the weakest source put back.

        Snapshots that repeat one another, or an imperfect array, leave a residual with a few
        strong axes. Dummies then explain more than they would of white noise. The source gets
        no credit for the `unearned` part of its gain.
        """
        room, gains = self.num_sensors - fit.size, np.maximum(gains, 0)
        signal = fit.amplitudes[np.arange(len(gains)), :, fit.weakest()]
        energy = squared_norms(signal)
        signal = signal * np.sqrt(gains / np.where(energy > 0, energy, np.inf))[..., None]
        spectrum = np.linalg.eigvalsh(gram(np.concatenate([fit.residual, signal[:, :, None]], 2)))
        # About one over the number of independent snapshots, among which the earlier
        # directions' charge is shared.
        share = np.maximum(concentration(fit) - 1 / room, 0)
        exponent = np.maximum(1 - self._charge * (1 + (fit.size - 1) * share) / room, 0)
        chances = chance_to_beat(gains - unearned, spectrum, room + 1)
        chances = chances ** (self.dof_factor[fit.cells, None] * exponent)
        return np.where((energy > 0) & (gains > 0), chances, 1.0)


def gram(matrices: Array) -> Array:
    """Return the smaller of XᴴX and XXᴴ, which have the same positive eigenvalues."""
    adjoint = matrices.conj().mT
    is_tall = matrices.shape[-2] > matrices.shape[-1]
    return np.asarray(adjoint @ matrices if is_tall else matrices @ adjoint)


def concentration(fit: Fit) -> FloatArray:
    """Return Σλ² / (Σλ)² of each residual's spectrum: 1 for one axis, less as it spreads."""
    return energies(gram(fit.residual) / fit.rss[..., None, None])


def combine(p_values: FloatArray) -> FloatArray:
    """Pool the (C, F) p-values of independent bands by Fisher's method."""
    surprise = -np.log(p_values.clip(1e-300, 1)).sum(axis=1)
    return np.asarray(gammaincc(p_values.shape[1], surprise))


def chance_to_beat(gains: Array | float, spectra: FloatArray, dimension: int) -> FloatArray:
    """Return P(‖dᴴR‖² > gain) for d uniform on the unit sphere of C^dimension.

    The last axis of `spectra` holds the squared singular values of R. The squared moduli of d's
    coordinates are uniform on a simplex, so the chance is the share of that simplex on one side of
    a plane. The recurrence for it only takes weighted means, and so keeps tiny chances accurate.

    >>> float(chance_to_beat(0.5, np.array([1.0]), 4))
    0.125
    """
    largest = np.sort(spectra)[..., -dimension:].clip(0)
    zeros = np.zeros((*spectra.shape[:-1], dimension - largest.shape[-1]))
    margins = np.concatenate([zeros, largest], axis=-1) - np.asarray(gains)[..., None]
    above, below = np.maximum(margins, 0), np.maximum(-margins, 1e-300)
    shares = (margins > 0).astype(float)
    for width in range(1, dimension):
        high, low = above[..., width:], below[..., :-width]
        shares = (high * shares[..., 1:] + low * shares[..., :-1]) / (high + low)
    return np.asarray(shares[..., 0])

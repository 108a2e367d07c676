"""A source's level: the chance that one dummy explains as much as the source does.

A dummy is a direction drawn uniformly from the unit sphere of the space that the other sources
leave free. Its law is known, so no dummy is ever drawn as a vector. Lower levels are better.
"""

import math

import numpy as np
from scipy.special import betainc, comb

from pyctrex._utils.numerics import FloatArray
from pyctrex.doa.fitting import Fit
from pyctrex.doa.snapshots import Snapshots

# So many snapshots are enough to estimate the correlation from one to the next.
LAG_SAMPLE = 2000


class Judge:
    """Gives levels to the sources of one recording, whose snapshots span `rank` dimensions."""

    def __init__(self, data: Snapshots, rank: int) -> None:
        self._num_sensors, self._length = data.values.shape
        self.num_snapshots = rank if rank < self._num_sensors else self._length
        self._sample = data.values[:, :LAG_SAMPLE]
        self._kind = 0.5 if data.is_real else 1.0  # real data has half the degrees of freedom

    def in_white_noise(self, size: int, share: float, looks: float, together: int = 1) -> float:
        """Return the level of source number `size`, which leaves `share` of the residual.

        The share that a dummy leaves of white noise in `looks` snapshots follows a beta law.
        Sources may move and dummies may not, so each direction is charged half a complex degree
        of freedom. With `together`, the last so many sources are compared with as many dummies.
        """
        left = looks * (self._num_sensors - size) - size / 2
        if left <= 0 or share >= 1:
            return 1.0
        return float(betainc(self._kind * left, self._kind * together * looks, share))

    def _looks(self, fit: Fit) -> float:
        """Return how many independent snapshots the residual is worth, if it follows AR(1)."""
        if self.num_snapshots == 1 or fit.is_exact:
            return self.num_snapshots
        residual = self._sample - fit.atoms @ (fit.duals @ self._sample)
        energy = np.vdot(residual, residual).real
        lagged = abs(np.vdot(residual[:, 1:], residual[:, :-1]) / energy) ** 2 if energy else 0
        return float(np.clip(self._length * (1 - lagged) / (1 + lagged), 1, self.num_snapshots))

    def level(self, before: Fit, after: Fit) -> float:
        """Return the level of the source that `after` has more than `before`."""
        level = self.in_white_noise(after.points.size, after.rss / before.rss, self._looks(after))
        # Two sensors leave no room to tell a source from noise that is not white.
        if self.num_snapshots == 1 or self._num_sensors == 2 or level == 1:
            return level
        if self._is_white(after):
            return level
        return max(level, self._in_this_residual(after, before.rss - after.rss))

    def _is_white(self, fit: Fit) -> bool:
        """Tell whether the residual passes John's sphericity test, within two deviations.

        Many sources can absorb whatever is not white, so only a small fit may pass.
        """
        if 4 * fit.points.size > self._num_sensors or fit.is_exact:
            return False
        room, count = self._num_sensors - fit.points.size, self.num_snapshots
        expected = (room + count) / (room * count + 1)
        return bool(_concentration(fit) < expected + 2 * math.sqrt(2) / (room * count))

    def of_groups(self, fits: list[Fit], num_points: int) -> float:
        """Return the worst level of the last 2, 3, … sources of a path, each group taken as one.

        A wide search finds groups of directions that happen to fit noise together. So a group
        pays for the number of ways to choose it from the grid, as a single source does.
        """
        size, looks, worst = len(fits) - 1, self._looks(fits[-1]), 0.0
        for together in range(2, size + 1):
            share = fits[size].rss / fits[size - together].rss
            chance = self.in_white_noise(size, share, looks, together)
            ways = min(comb(max(num_points, together), together), 1e300)
            worst = max(worst, float(chance * ways / num_points))
        return min(worst, 1.0)

    def _in_this_residual(self, fit: Fit, gain: float) -> float:
        """Return the level against the residual as it is, with the weakest source put back.

        Snapshots that repeat one another, or an imperfect array, leave a residual with a few
        strong axes. Dummies then explain more than they would of white noise.
        """
        size = fit.points.size
        room = self._num_sensors - size
        signal = fit.amplitudes[np.argmin(fit.worth())]
        energy = np.vdot(signal, signal).real
        if energy == 0:
            return 1.0
        gram = fit.residual.conj().T @ fit.residual
        spectrum = np.linalg.eigvalsh(gram + np.outer(signal.conj(), signal * (gain / energy)))
        # About one over the number of independent snapshots, among which the earlier
        # directions' charge is shared.
        share = max(_concentration(fit) - 1 / room, 0)
        exponent = max(1 - (1 + (size - 1) * share) / (2 * room), 0)
        chance = chance_to_beat(gain, spectrum, room + 1)
        return float(chance ** (self._kind * exponent))


def _concentration(fit: Fit) -> float:
    """Return Σλ² / (Σλ)² of the residual's spectrum: 1 for one axis, less as it spreads."""
    gram = fit.residual.conj().T @ fit.residual
    return float(np.linalg.norm(gram / fit.rss) ** 2) if fit.rss else 0.0


def chance_to_beat(gain: float, spectrum: FloatArray, dimension: int) -> float:
    """Return P(‖dᴴR‖² > gain) for d uniform on the unit sphere of C^dimension.

    `spectrum` holds the squared singular values of R. The squared moduli of d's coordinates are
    uniform on a simplex, so the chance is the share of that simplex on one side of a plane. The
    recurrence for it only takes weighted means, and so keeps tiny chances accurate.

    >>> chance_to_beat(0.5, np.array([1.0]), 4)
    0.125
    """
    margins = np.zeros(dimension)
    largest = np.sort(spectrum)[::-1][:dimension]
    margins[: largest.size] = largest
    margins -= gain
    above = margins[margins > 0].tolist()
    shares = [1.0] * len(above)
    for below in margins[margins <= 0].tolist():
        share = 0.0
        for index, margin in enumerate(above):
            share = shares[index] = (margin * shares[index] - below * share) / (margin - below)
    return float(shares[-1]) if shares else 0.0

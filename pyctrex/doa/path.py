"""The dummy-free forward path: the best fit found with 0, 1, 2, … sources."""

import numpy as np

from pyctrex._utils.numerics import FloatArray, squared_norms
from pyctrex.doa.fitting import Fit, Fitter
from pyctrex.doa.levels import Judge
from pyctrex.doa.scanning import Scan

# Sources of like strength hide one another until most of them are fitted, so the path looks
# this far past a source that seems to be noise. A path that can be no longer is run in full.
PATIENCE = 10
# Along the path a fit is good enough within this many noise variances of its optimum.
TOLERANCE = 0.05
# High side lobes mislead a greedy choice, so for such arrays up to this many fits of each size
# are carried along. A uniform array needs one.
MAX_WIDTH = 12
RANKING_TOLERANCE = 1.0


class SourcePath:
    """Adds the best direction, refines all directions together, and repeats.

    The fitter's columns must be orthogonal, as `compress` leaves them.

    Attributes
    ----------
    fits : list of Fit
        `fits[k]` has k sources.
    """

    def __init__(self, fitter: Fitter, judge: Judge, target: float) -> None:
        self._fitter = fitter
        self._judge = judge
        self._target = target
        num_sensors, rank = fitter.snapshots.shape
        self._most = (num_sensors + rank - 1) // 2  # beyond this, directions are not unique
        self.fits = [fitter.empty()]
        self._levels: list[float] = []
        self._width = int(np.clip(100 * (fitter.manifold.side_lobe - 0.1), 1, MAX_WIDTH))
        self._runners_up: list[Fit] = []
        self._grow()

    def levels(self) -> FloatArray:
        """Return each rank's level: its own or, if lower, that of a later rank.

        An early source looks weak while later ones are still in the residual. Once the last
        source of a fit beats the dummies with the others fitted, those others count too.
        """
        levels = np.array(self._levels)
        if self._width > 1:
            points = self._fitter.manifold.grid.size
            groups = [self._judge.of_groups(self.fits[: k + 2], points) for k in range(levels.size)]
            levels = np.maximum(levels, groups)
        return np.minimum.accumulate(levels[::-1])[::-1]

    def _grow(self) -> None:
        goal = self._most if self._most <= PATIENCE else 1
        while (size := len(self._levels)) < self._most and not self.fits[-1].is_exact:
            scan = Scan(self._fitter.manifold, self.fits[-1])
            if size >= goal:
                goal = self._next_goal(scan, size)
            if size >= goal or not self._add(scan):
                return
            if self._is_promising(size + 1, self._levels[-1]):
                goal = max(goal, size + 2)
                self._look_back()

    def _next_goal(self, scan: Scan, size: int) -> int:
        """Return the first promising size that a rough look ahead finds, or else `size`."""
        # With nothing found yet there is time to look much further.
        reach = PATIENCE if size > 1 else 5 * PATIENCE
        sizes = range(size + 1, min(size + reach, self._most) + 1)
        for ahead, share in zip(sizes, scan.look_ahead(), strict=False):
            level = self._judge.in_white_noise(ahead, share, self._judge.num_snapshots)
            if self._is_promising(ahead, level):
                return ahead
        return size

    def _is_promising(self, size: int, level: float) -> bool:
        """Tell whether few enough grid points reach this level by chance for a vote to pass."""
        return level * self._fitter.manifold.grid.size < max(0.5, self._target * size)

    def _level(self, before: Fit, after: Fit) -> float:
        return self._judge.level(before, after) if self._is_unique(after) else 1.0

    def _is_unique(self, fit: Fit) -> bool:
        """Tell whether enough axes of the data stand above the noise to pin down so many sources.

        Over M / 2 coherent sources can imitate any wavefront, however many snapshots show it.
        """
        size, sensors, snapshots = fit.points.size, len(fit.atoms), self._judge.num_snapshots
        if 2 * size <= sensors:
            return True
        noise = fit.rss / (snapshots * (sensors - size) - size / 2)
        powers = squared_norms(self._fitter.snapshots.T)
        rank = np.count_nonzero(powers > noise * (sensors**0.5 + snapshots**0.5) ** 2)
        return bool(2 * size < sensors + rank)

    def _add(self, scan: Scan) -> bool:
        """Extend the path by one source; False if no direction is independent of the others."""
        scans = [scan, *(Scan(self._fitter.manifold, fit) for fit in self._runners_up)]
        starts = [start for each in scans for start in each.extensions(self._width)]
        starts.sort(key=lambda start: start[0])
        fits: list[Fit] = []
        wide = self._width > 1
        for _, points in starts[: 3 * self._width]:
            if any(self._is_same(points, fit.points) for fit in fits):
                continue
            if (start := self._fitter.at(points)) is not None:
                fits.append(self._fitter.refine(start, RANKING_TOLERANCE) if wide else start)
            if len(fits) == self._width:
                break
        if not fits:
            return False
        best, *self._runners_up = sorted(fits, key=lambda fit: fit.rss)
        best = self._fitter.refine(best, TOLERANCE)
        self._levels.append(self._level(self.fits[-1], best))
        self.fits.append(best)
        return True

    def _is_same(self, first: FloatArray, second: FloatArray) -> bool:
        return bool(self._fitter.manifold.steps_between(np.sort(first), np.sort(second)).max() < 1)

    def _look_back(self) -> None:
        """Improve the smaller fits by dropping an early pick that later ones made needless."""
        top = len(self.fits) - 1
        for size in range(top, 1, -1):
            fit, rival = self.fits[size], self.fits[size - 1]
            weakest = int(np.argmin(fit.worth()))
            if size == top and weakest == size - 1:
                return
            start = self._fitter.at(np.delete(fit.points, weakest))
            if start is None:
                return
            smaller = self._fitter.refine(start, TOLERANCE)
            if smaller.rss >= rival.rss * (1 - 2 * TOLERANCE / rival.residual.size):
                return
            self.fits[size - 1] = smaller
            self._levels[size - 2] = self._level(self.fits[size - 2], smaller)
            if smaller.is_exact:
                del self.fits[size:], self._levels[size - 1 :]
            else:
                self._levels[size - 1] = self._level(smaller, fit)

"""The dummy-free forward path of each cell: the best fit found with 0, 1, 2, … sources."""

from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray
from pyctrex.doa.arrays.manifolds import Manifold
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.search.pvalues import RISK, SourceTest
from pyctrex.doa.search.scanning import Scanner

# Sources of like strength hide one another until most of them are fitted, so the path looks
# this far past a source that seems to be noise. With few snapshots, a path that can be no longer
# is run in full.
PATIENCE = 10
# Along the path a fit is good enough within this many noise variances of its optimum.
TOLERANCE = 0.05
# High side lobes mislead a greedy choice, so for such arrays up to this many fits of each size
# are carried along. A uniform line needs one.
MAX_WIDTH = 12
RANKING_TOLERANCE = 1.0
RESTARTS = 12


def search_width(manifold: Manifold) -> int:
    """Return how many fits of each size are carried along."""
    if manifold.num_bands > 1:  # side lobes move with the frequency, and the beam does not
        return 1
    least = 1 if manifold.dimension == 1 else 2  # a beam on one horizon spills over the other
    return int(np.clip(100 * (manifold.side_lobe - 0.1), least, MAX_WIDTH))


class Stage(NamedTuple):
    """What is kept of all cells' fits of one size."""

    points: FloatArray
    rss: FloatArray
    n_eff: FloatArray
    p_values: FloatArray


class SourcePath:
    """Adds the best direction, refines all directions together, and repeats.

    All cells take each step together, and a cell drops out when its path ends.

    Attributes
    ----------
    stages : list of Stage
        `stages[k]` has k sources.
    lengths : ndarray of shape (C,)
        The last stage of each cell.
    is_degenerate : ndarray of shape (C,)
        Whether the best direction to add, to a path that had found sources, was not independent.
    guesses : ndarray of shape (·, D)
        For wideband data, which comes as one cell, other directions to start from; best first.
    """

    def __init__(self, fitter: Fitter, test: SourceTest, target: float) -> None:
        self._fitter, self._test, self._target = fitter, test, target
        self._scanner = Scanner(fitter)
        self._width = search_width(fitter.manifold)
        count = len(fitter.columns)
        start = fitter.empty(np.arange(count))
        self.stages = [Stage(start.points, start.rss, np.ones(count), np.ones(count))]
        self.lengths = np.zeros(count, np.intp)
        self.is_degenerate = np.zeros(count, bool)
        self.guesses = start.points[0]
        if test.is_wideband:
            self.guesses = self._scanner.sharp_peaks(test.most[0], test.num_snapshots[0])
        self._grow(start)

    def p_values(self) -> FloatArray:
        """Return each rank's p-value: its own or, if lower, that of a later rank; shape (C, R).

        An early source looks weak while later ones are still in the residual. Once the last
        source of a fit beats the dummies with the others fitted, those others count too.
        """
        p = np.column_stack([stage.p_values for stage in self.stages])
        if self._width > 1:
            rss, cells = np.hstack([stage.rss for stage in self.stages]), np.arange(len(p))
            for size in range(2, len(self.stages)):
                groups = self._test.of_groups(cells, rss[:, : size + 1], self.stages[size].n_eff)
                p[:, size] = np.maximum(p[:, size], groups)
        p[np.arange(p.shape[1]) > self.lengths[:, None]] = 1
        return np.minimum.accumulate(p[:, :0:-1], axis=1)[:, ::-1]

    def _grow(self, best: Fit) -> None:
        most = self._test.most
        is_scarce = self._test.num_snapshots < self._test.num_sensors
        goals = np.where((most <= PATIENCE) & is_scarce, most, 1)
        # The look ahead takes the noise for white, so where it is not, it would never give up.
        found, patience = (
            np.zeros_like(most),
            np.where(self._test.num_snapshots > 1, PATIENCE, most),
        )
        if self._test.is_wideband:  # where sources do not hide one another
            goals, patience = np.minimum(most, 2), 0 * most
        runners_up = best.points[:, None][:, :0]
        for size in range(int(most.max())):
            cells = best.cells
            going = (size < most[cells]) & (self.lengths[cells] == size)
            going &= ~self._fitter.is_exact(best)
            if (
                unsure := going & (goals[cells] <= size) & (size < (found + patience)[cells])
            ).any():
                goals[cells[unsure]] = self._next_goals(best.take(unsure))
            going &= goals[cells] > size
            if not going.any():
                return
            before = best.take(going)
            best, runners_up = self._extend(before, runners_up[going])
            if (stuck := ~np.isfinite(best.loss)).any():
                cells = best.cells[stuck]
                self.is_degenerate[cells] |= (found[cells] == size) & (size > 0)
                for field, other in zip(best, self._elsewhere(before.take(stuck)), strict=True):
                    field[stuck] = other
            independent = np.isfinite(best.loss)
            best, runners_up = best.take(independent), runners_up[independent]
            self.lengths[best.cells] = size + 1
            promising = self._is_promising(size + 1, self._record(best))
            if promising.any():
                cells = best.cells[promising]
                goals[cells] = np.maximum(goals[cells], size + 2)
                found[cells] = size + 1
            if promising.any() or self._test.is_wideband:
                self._look_back(best.take(promising | self._test.is_wideband))

    def _record(self, fit: Fit) -> FloatArray:
        """Keep fits as the best of their size, and return their p-values."""
        if fit.size == len(self.stages):
            ones = np.ones(len(self.lengths))
            points = np.zeros((len(ones), *fit.points.shape[1:]))
            self.stages.append(Stage(points, self.stages[-1].rss.copy(), ones, ones.copy()))
        n_eff = self._test.effective_snapshots(fit)
        p = self._test.p_value(self.stages[fit.size - 1].rss[fit.cells], fit, n_eff)
        for kept, new in zip(self.stages[fit.size], (fit.points, fit.rss, n_eff, p), strict=True):
            kept[fit.cells] = new
        return p

    def _next_goals(self, fit: Fit) -> IntArray:
        """Return the first promising size that a rough look ahead finds, or else this one."""
        # With nothing found yet there is time to look much further.
        reach = PATIENCE if fit.size > 1 else 5 * PATIENCE
        most, n_eff = self._test.most[fit.cells], self._test.num_snapshots[fit.cells]
        goals = np.full(len(most), fit.size)
        sizes = range(fit.size + 1, min(fit.size + reach, most.max()) + 1)
        for ahead, shares in zip(sizes, self._scanner.look_ahead(fit), strict=False):
            p = self._test.in_white_noise(fit.cells, ahead, shares, n_eff)[:, 0]
            goals[self._is_promising(ahead, p) & (goals == fit.size) & (ahead <= most)] = ahead
            if goals.min() > fit.size:
                break
        return goals

    def _is_promising(self, size: int, p_values: FloatArray) -> BoolArray:
        """Tell whether few enough grid points reach a p-value by chance for a vote to pass."""
        return p_values * len(self._fitter.manifold.grid) < max(0.5, self._target * size)

    def _extend(self, best: Fit, runners_up: FloatArray) -> tuple[Fit, FloatArray]:
        """Return the best fits with one more source, and the points of those next in line."""
        fitter, cells = self._fitter, best.cells
        if self._width == 1:
            points = self._scanner.extensions(best, 1)[1]
            if self._test.is_wideband and best.size:
                return self._best_of_several(best, points), points[:, 1:]
            return fitter.refine(fitter.at(cells, points[:, 0]), TOLERANCE), points[:, 1:]
        parents = self._at_each(cells, np.concatenate([best.points[:, None], runners_up], axis=1))
        losses, points = self._scanner.extensions(parents, self._width)
        rows = np.arange(len(cells))[:, None]
        order = np.argsort(losses.reshape(len(cells), -1), axis=1)[:, : 3 * self._width]
        points = points.reshape(len(cells), -1, *points.shape[2:])[rows, order]
        points = points[rows, np.argsort(self._repeats(points), kind="stable")[:, : self._width]]
        fits = fitter.refine(self._at_each(cells, points), RANKING_TOLERANCE)
        order = np.argsort(fits.loss.reshape(len(cells), -1)) + rows * points.shape[1]
        return fitter.refine(fits.take(order[:, 0]), TOLERANCE), fits.points[order[:, 1:]]

    def _elsewhere(self, fit: Fit) -> Fit:
        """Add the best direction that leaves the fits independent, among several peaks."""
        points = self._scanner.extensions(fit, RESTARTS + fit.size)[1]
        fits = self._at_each(fit.cells, points)
        best = fits.loss.reshape(points.shape[:2]).argmin(axis=1)
        return self._fitter.refine(
            fits.take(best + points.shape[1] * np.arange(len(best))), TOLERANCE
        )

    def _best_of_several(self, before: Fit, starts: FloatArray) -> Fit:
        """Refine a wideband start beside the guesses; a crowded outcome earns fresh starts.

        Several sources within a beam span nearly the same space wherever the weakest one is, so
        the best place for it lies in a narrow dip that a scan can miss.
        """
        if before.size < len(self.guesses):
            starts = np.concatenate([starts, self.guesses[None, None, : before.size + 1]], axis=1)
        fit = self._best_of(before.cells, starts)
        test, grid = self._test, self._fitter.manifold.grid
        if (
            fit.crowding()[0] < 1.5
            or test.sphericity(before, test.effective_snapshots(before))[0] > RISK
        ):
            return fit
        distances = self._fitter.manifold.steps_between(grid, fit.points[0].mean(axis=0))
        near = np.flatnonzero(distances < 4)
        places = grid[near[:: len(near) // RESTARTS + 1]]
        starts = fit.points.repeat(len(places) + 1, axis=0)
        starts[1:, fit.weakest()[0]] = places
        return self._best_of(fit.cells, starts[None])

    def _best_of(self, cell: IntArray, starts: FloatArray) -> Fit:
        fits = self._fitter.refine(self._at_each(cell, starts), TOLERANCE)
        return fits.take(fits.loss.argsort()[:1])

    def _at_each(self, cells: IntArray, points: FloatArray) -> Fit:
        """Fit (C, width, k, D) points, with the rows of one cell next to one another."""
        count, width, *shape = points.shape
        return self._fitter.at(cells.repeat(width), points.reshape(count * width, *shape))

    def _repeats(self, points: FloatArray) -> BoolArray:
        """Mark the sets of (C, width, k, D) points that an earlier set of their cell matches."""
        key = points @ np.sqrt(np.arange(1, points.shape[3] + 1))
        points = np.take_along_axis(points, np.argsort(key)[..., None], axis=2)
        apart = self._fitter.manifold.steps_between(points[:, :, None], points[:, None])
        return np.asarray(np.tril(apart.max(axis=3) < 1, -1).any(axis=2))

    def _look_back(self, fit: Fit) -> None:
        """Improve the smaller fits by dropping an early pick that later ones made needless."""
        fitter = self._fitter
        fit = fit.take(fit.weakest() < fit.size - 1)
        while fit.size > 1 and len(fit.cells):
            smaller = fitter.refine(fitter.at(fit.cells, fit.without(fit.weakest())), TOLERANCE)
            rival = np.log(self.stages[smaller.size].rss[fit.cells]).sum(axis=1)
            better = smaller.loss < rival - fitter.noise_variances(2 * TOLERANCE)
            if not better.any():
                return
            smaller = smaller.take(better)
            self._record(smaller)
            self._record(fit.take(better))
            self.lengths[smaller.cells[fitter.is_exact(smaller)]] = smaller.size
            fit = smaller

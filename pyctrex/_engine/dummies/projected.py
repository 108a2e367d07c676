"""Lazy dummies that are no longer columns, for a long LARS path whose coefficients are not wanted.

Write the residual as r = C v + s w. The direction v = Q z lies in the span of the active columns,
and the unit vector w is orthogonal to it. The path so far has seen nothing of a dummy d outside the
span of w and Q, so that part still points anywhere, and need not be drawn.

Caps and proposals therefore live in the coordinates (w, Q), with each vector of Q turned so that
its z is positive. Of a revealed dummy, three numbers decide all that is to come: wᴴd, vᴴd and the
length of its unseen part. Each entry adds a direction to the span, and each revealed dummy draws
its coordinate there. When a dummy enters, its unseen part gets a random direction.
"""

from functools import partial

import numpy as np

from pyctrex._engine.dummies.caps import Caps
from pyctrex._engine.dummies.lazy import LazyDummies
from pyctrex._engine.dummies.space import PartialSpace, Space
from pyctrex._engine.factor import Factor
from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Step, ranks_within
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms, unit_rows

_BLOCK = 4, 32  # random directions that are made orthogonal to Q at a time: the least and the most


def can_project(dummies: LazyDummies, solver: Solver) -> bool:
    """Tell whether Q only grows, and spans all that the path has seen of the dummies but for w."""
    hidden, settings = dummies.hidden, solver.settings
    return type(hidden.space) is Space and not (hidden.oval or settings.lasso or settings.omp)


class ProjectedDummies:
    """Takes over from the ``lazy`` dummies of a solver that has left the ``trunk``.

    From then on the solver's factor does not hold R, so it gives no coefficients.
    """

    def __init__(self, lazy: LazyDummies, trunk: Trunk, solver: Solver) -> None:
        self._hidden = hidden = lazy.hidden
        self._space, self._floor = hidden.space, solver.settings.floor
        self._factor = factor = solver.factor
        self._size, start, lanes = factor.size.copy(), hidden.start, len(factor.size)
        self._w, _, self._s = unit_rows(_clear_twice(solver.residual, factor.basis), center=False)
        self._s_when_cleared = self._s.copy()
        self._directions = _Directions(hidden.rng, self._space, factor)

        # While Q stays, r moves along a line. So of the caps at one size of Q, the lowest covers
        # what the others add: it is enough to keep its C, or NaN if there is none.
        self._lowest = np.full((lanes, solver.settings.max_active + 1), np.nan)
        self._last = np.zeros(lanes, np.intp)
        for cap, max_corr in enumerate(start.max_corr[: start.passed.max()]):
            self._note(np.flatnonzero(start.passed > cap), len(trunk.active(cap)), max_corr)
        for question in lazy.questions:
            self._note(*question)

        # wᴴd, vᴴd and the squared unseen length of each lane's first `_count` revealed dummies.
        self._held: Array = np.zeros((3, lanes, 1), solver.residual.dtype)
        self._count = np.zeros(lanes, np.intp)
        for lane, size in enumerate(self._size):
            z = factor.slope[lane, :size, None]
            frame = np.vstack([self._w[lane], factor.basis[lane, :size] * np.sign(z + (z == 0))])
            points = lazy.inactive(lane, solver) @ frame.conj().T
            self._hold(np.full(len(points), lane), points)

    def _note(self, lanes: IntArray, sizes: IntArray | int, max_corr: FloatArray) -> None:
        max_corr = np.fmin(self._lowest[lanes, sizes], np.maximum(max_corr, self._floor))
        self._lowest[lanes, sizes], self._last[lanes] = max_corr, sizes

    def _hold(self, lanes: IntArray, points: Array) -> None:
        """Keep unit vectors, given in the coordinates (w, Q) and any more."""
        slots, sizes = self._count[lanes] + ranks_within(lanes), self._size[lanes]
        self._count += np.bincount(lanes, minlength=len(self._count))
        if (top := self._count.max()) > self._held.shape[2]:
            self._held = np.pad(self._held, ((0, 0), (0, 0), (0, top - self._held.shape[2])))
        top = sizes.max(initial=0)
        along, seen = points[:, 0], points[:, 1 : top + 1] * (np.arange(top) < sizes[:, None])
        slope = np.vecdot(np.abs(self._factor.slope[lanes, :top]), seen)
        unseen = np.maximum(1 - np.abs(along) ** 2 - squared_norms(seen), 0)
        self._held[:, lanes, slots] = along, slope, unseen * (sizes + 1 < self._space.dimension)

    def _correlations(self, max_corr: FloatArray) -> Array:
        return np.asarray(self._s[:, None] * self._held[0] + max_corr[:, None] * self._held[1])

    def race(self, step: Step) -> None:
        """Stop where a revealed dummy catches up, or before too many hidden ones do."""
        step.meet(self._correlations(step.max_corr), self._held[1])
        squares = squared_norms(self._factor.slope)  # ‖r‖² = s² + C² ‖z‖²
        edges = step.max_corr / np.sqrt(self._s**2 + step.max_corr**2 * squares + 1e-200)
        edges = self._hidden.lowest_edges(edges) * self._hidden.lazy
        lowest = edges * self._s / np.sqrt(np.maximum(1 - edges**2 * squares, 1e-200))
        length = np.maximum(step.max_corr - lowest, step.slack)
        np.minimum(step.length, length, out=step.length, where=step.asking)

    def reveal(self, step: Step, solver: Solver) -> None:
        """Reveal the hidden dummies that catch up within the step."""
        hidden, sizes = self._hidden, self._size
        ends = np.maximum(step.max_corr - step.length, self._floor)
        covered = (self._last == sizes) & (ends >= self._lowest[np.arange(len(sizes)), sizes])
        if not len(lanes := (step.asking & hidden.lazy & ~covered).nonzero()[0]):
            return
        top = sizes[lanes].max()
        space = PartialSpace(self._space.dimension, self._space.is_complex, top + 1)
        z, y = np.zeros((2, len(sizes), top + 2))  # the coordinates of v and of the response
        slope, fit = self._factor.slope[:, :top], self._factor.fit[:, :top]
        z[:, 1:-1] = np.abs(slope)
        y[:, 0], y[:, 1:-1] = self._s, np.abs(fit + step.max_corr[:, None] * slope)

        def caps(sizes: IntArray, max_corr: FloatArray) -> Caps:
            moved = np.arange(top + 2) <= sizes[:, None]
            moved[:, 0] = False
            residuals = np.where(moved, max_corr[:, None] * z[lanes], y[lanes])
            return Caps.around(residuals, np.sqrt(squared_norms(residuals)), max_corr)

        last, outside = self._last[lanes], partial(self._outside_caps, z, y)
        old = caps(last, np.fmin(self._lowest[lanes, last], 2.0))  # for NaN, an empty cap
        self._hold(*hidden.ask(lanes, caps(sizes[lanes], ends[lanes]), old, space, outside))
        for lane in lanes[~hidden.lazy[lanes]].tolist():
            rest = hidden.draw_rest(lane, space, outside, hidden.rng)
            self._hold(np.full(len(rest), lane), rest)
        self._note(lanes, sizes[lanes], ends[lanes])
        step.meet(self._correlations(step.max_corr), self._held[1])

    def _outside_caps(self, z: Array, y: Array, lanes: IntArray, points: Array) -> BoolArray:
        """With i active columns, r was C z in the first i coordinates of Q, and y in all others."""
        lowest = self._lowest[lanes, : points.shape[1] - 1]
        of_y = (y[lanes] * points)[:, :-1].cumsum(axis=1)
        of_z = (z[lanes] * points)[:, :-1].cumsum(axis=1)
        correlations = lowest * of_z - of_y + (of_y[:, :1] + of_y[:, -1:])
        return np.asarray(~(np.abs(correlations) > lowest).any(axis=1))

    def turn(self, turning: BoolArray, solver: Solver) -> None:
        """Let a dummy that has reached C enter, unless a column of X did; follow all entries."""
        factor, max_corr = self._factor, solver.max_corr
        sizes = np.abs(self._correlations(max_corr))
        tied = sizes.max(axis=1) >= max_corr - solver.settings.slack(max_corr)
        if len(lanes := (tied & turning & (factor.size == self._size)).nonzero()[0]):
            self._enter(lanes, sizes.argmax(axis=1)[lanes], solver)
        while len(lanes := (factor.size > self._size).nonzero()[0]):
            self._follow(lanes)

    def _enter(self, lanes: IntArray, slots: IntArray, solver: Solver) -> None:
        w, (along, _, unseen) = self._w[lanes], self._held[:, lanes, slots]
        noise = self._directions.draw()[lanes]
        noise -= np.vecdot(w, noise)[:, None] * w
        noise *= np.sqrt(unseen.real / (squared_norms(noise) + 1e-300))[:, None]
        units = unit_rows(noise + along[:, None] * w, center=False).rows
        # Qᴴr = C z holds for the new vector of Q too.
        slope = np.vecdot(units, solver.residual[lanes]) / solver.max_corr[lanes]
        self._factor.reserve(self._size.max() + 1)
        ids = np.full(len(lanes), solver.settings.first_dummy)
        self._factor.extend(lanes, ids, units, slope, solver.direction)
        solver.dummies[lanes] += 1
        self._count[lanes] = last = self._count[lanes] - 1
        self._held[:, lanes, slots] = self._held[:, lanes, last]
        self._held[:, lanes, last] = 0

    def _follow(self, lanes: IntArray) -> None:
        """Take in the next vector q = α w + β e of Q, where e is new to the span."""
        places, w = self._size[lanes], self._w[lanes]
        units = self._factor.basis[lanes, places]
        self._directions.exclude(lanes, units)
        alpha = np.vecdot(w, units)[:, None]
        self._w[lanes], _, beta = unit_rows(w - alpha.conj() * units, center=False)
        self._s[lanes] *= beta
        self._size[lanes] += 1
        # As s falls, the rounding errors of w that lie in the span of Q grow.
        if len(worn := (self._s < 0.01 * self._s_when_cleared).nonzero()[0]):
            bases = self._factor.basis[worn]
            bases[np.arange(bases.shape[1]) >= self._size[worn, None]] = 0
            self._w[worn] = unit_rows(_clear_twice(self._w[worn], bases), center=False).rows
            self._s_when_cleared[worn] = self._s[worn]

        along, slope, unseen = self._held[:, lanes]
        unseen, alpha, beta = unseen.real, np.abs(alpha), beta[:, None]
        # One coordinate of a uniform point on the sphere of the unseen dimensions.
        parts, others = 1 + self._space.is_complex, self._space.dimension - 2 - places
        new = self._hidden.rng.standard_normal((*along.shape, parts)).view(along.dtype)[..., 0]
        rest = self._hidden.rng.gamma(np.maximum(others, 0)[:, None] * parts / 2, 2, along.shape)
        shares = unseen / (np.abs(new) ** 2 + rest)
        new *= np.sqrt(shares)
        slope += np.abs(self._factor.slope[lanes, places, None]) * (alpha * along + beta * new)
        self._held[:, lanes] = beta * along - alpha * new, slope, shares * rest


class _Directions:
    """Gaussian vectors of a space that are orthogonal to each lane's Q.

    Matrix products clear a block of them of Q at once. The rows that have been drawn then hold the
    vectors that Q has gained since, and only those are left to clear the next row of.
    """

    def __init__(self, rng: np.random.Generator, space: Space, factor: Factor) -> None:
        self._rng, self._space, self._factor = rng, space, factor
        self._block: Array = np.empty((len(factor.size), 0, space.num_rows), factor.basis.dtype)
        self._used = 0

    def draw(self) -> Array:
        """Return one vector for each lane. Call `exclude` before the next draw."""
        factor, (lanes, height, num_rows) = self._factor, self._block.shape
        if self._used == height:
            top, self._used = factor.size.max(), 0
            height = int(np.clip(top // 4, *_BLOCK))
            block = self._space.noise(self._rng, lanes * height).reshape(lanes, height, num_rows)
            for rows, basis in zip(block, factor.basis[:, :top], strict=True):
                rows[:] = _clear(rows, basis)  # lane by lane, so that a basis stays in cache
            self._block = block
        return _clear(self._block[:, self._used, None], self._block[:, : self._used])[:, 0]

    def exclude(self, lanes: IntArray, units: Array) -> None:
        """Note the vectors that Q has gained in some lanes."""
        if self._used < self._block.shape[1]:
            self._block[:, self._used] = 0
            self._block[lanes, self._used] = units
            self._used += 1


def _clear(rows: Array, bases: Array) -> Array:
    """Return the part of the rows that is orthogonal to a basis, for one lane or for each."""
    cleared: Array = rows - (bases @ rows.conj().mT).conj().mT @ bases
    return cleared


def _clear_twice(vectors: Array, bases: Array) -> Array:
    """Like `_clear`, for one vector of each lane, of which little may be left."""
    return _clear(_clear(vectors[:, None], bases), bases)[:, 0]

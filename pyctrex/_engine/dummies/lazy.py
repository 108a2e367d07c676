"""Gaussian dummies that are drawn only when they matter, with the exact law of explicit ones.

A scaled Gaussian dummy is uniform on a sphere, and the solver's question describes a cap on it.
Give each dummy a uniform ticket in (0, 1), and lay the masses of a lane's caps end to end on that
interval. A dummy whose ticket falls in a cap's stretch proposes one point in the cap, and is
revealed there unless the point lies in an earlier cap. So each dummy is revealed at each new place
with the uniform density, and at most once. That is the law of explicit dummies for any fixed
sequence of caps, and so also for caps chosen from what was revealed. When the interval runs out,
the dummies not yet seen are uniform outside all caps, and are drawn in full.
"""

from functools import partial

import numpy as np

from pyctrex._engine.dummies.caps import Caps, OvalProposals, Proposals, SideCap, Sphere, real_reach
from pyctrex._engine.dummies.explicit import Departures, DummyBlock
from pyctrex._engine.dummies.space import Space
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.storage import working_dtype
from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Step, ranks_within
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import (
    Array,
    BoolArray,
    FloatArray,
    IntArray,
    squared_norms,
    unit_rows,
    with_room,
)

MIN_ROWS = 4  # a side cap needs two dimensions, after the axis and centring have taken one each
_BATCH = 2**20  # numbers drawn at a time
_PER_STEP = 5.0  # a step is cut short where more new dummies than this are expected
_ON_TRUNK = 6.0  # the trunk is followed until this many are expected: e⁻⁶ of the lanes have none


class LazyDummies:
    """``count`` dummies in ``space`` for each of ``lanes`` experiments."""

    reach = 1.0

    def __init__(
        self, rng: np.random.Generator, lanes: int, count: int, space: Space, complex_y: bool
    ) -> None:
        self._rng, self._count, self._space = rng, count, space
        self._noise, self._oval = partial(space.noise, rng), complex_y and not space.is_complex
        self._sphere = Sphere(space.dimension / (1 + self._oval), complex_y)
        self._side = SideCap(space.dimension, space.is_complex)
        # Roughly the number of dummies in a cap, over its tail H.
        self._density = count * (1.0 if space.is_complex else 0.5 if self._oval else 0.3)
        self._report_key = int(rng.integers(2**63))
        self._tickets = Tickets(rng, lanes, count)
        self._used = np.zeros(lanes)  # of the tickets' interval
        self._lazy = np.ones(lanes, bool)  # the lanes whose tickets have not run out
        self._blocks: dict[int, DummyBlock] = {}  # what the other lanes go on with
        self._revealed = np.zeros(lanes, np.intp)
        # Each lane's caps so far. The first is empty, so that there always is a last one.
        self._axes: Array = np.zeros((lanes, 1, space.num_rows), complex if complex_y else float)
        self._edges = np.ones((lanes, 1))
        self._num_caps = np.ones(lanes, np.intp)
        self._from_trunk: tuple[Caps, IntArray, Array] | None = None

    def _caps(self, step: Step, lanes: IntArray) -> Caps:
        """Return the caps of the dummies that have caught up at the end of a step."""
        residuals, thresholds = step.end(lanes)
        residuals = self._space.project(residuals)
        reach = real_reach(residuals) if self._oval else np.sqrt(squared_norms(residuals))
        return Caps.around(residuals, reach, thresholds)

    def _edge_per_ratio(self, step: Step) -> FloatArray:
        """Return what turns C / ‖r‖ into the edge of a cap, at the start of the step."""
        if not self._oval:
            return np.ones(len(step.residual))
        lengths = np.sqrt(squared_norms(step.residual))
        return np.asarray((lengths + 1e-100) / (real_reach(step.residual) + 1e-100))

    def _proposals(self, new: Caps, old: Caps) -> Proposals | OvalProposals:
        if self._oval:
            return OvalProposals(self._sphere, new)
        return Proposals(self._sphere, self._side, new, old)

    def follow(self, trunk: Trunk) -> Departures:
        """Find each lane's first dummy along the trunk, whose caps are the same for all."""
        steps, lanes = trunk.steps(), np.arange(len(self._lazy))
        new = self._caps(steps, np.arange(len(steps.max_corr)))
        # Stop where hardly a lane is still without a dummy.
        limit = np.array([_ON_TRUNK / self._density])
        if len(beyond := np.flatnonzero(self._sphere.tail(new.edges) > limit)):
            ratio = self._sphere.edge(limit) / self._edge_per_ratio(steps)[beyond[:1]]
            steps.stop_at_ratio(beyond[:1], ratio)
            new = self._caps(steps, np.arange(beyond[0] + 1))
        proposals = self._proposals(new, new.after_empty().take(slice(-1)))
        bounds = np.append(0.0, proposals.mass.cumsum())
        asked = int(bounds.searchsorted(1, side="right")) - 1

        holders, tickets = self._tickets.between(lanes, self._used, self._used + bounds[asked])
        homes = bounds.searchsorted(tickets, side="right") - 1
        points, keep = proposals.points(homes, tickets - bounds[homes], self._noise, self._rng)
        holders, homes = holders[keep], homes[keep]
        inside = np.abs(points @ new.axes.conj().T) > new.edges
        keep = ~(inside & (np.arange(len(new.edges)) < homes[:, None])).any(axis=1)
        first = np.full(len(lanes), asked)
        np.minimum.at(first, holders[keep], homes[keep])

        # A lane leaves the trunk in its first cap with a dummy, and never asks about later ones.
        keep &= homes == first[holders]
        passed = np.minimum(first + 1, asked)
        self._used, self._num_caps = bounds[passed], passed + 1
        self._from_trunk = new.take(slice(asked)), holders[keep], points[keep]
        return Departures(np.minimum(first, min([asked, *beyond[:1]])), bool((first < asked).all()))

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the dummies that catch up within the step, which may first be cut short."""
        if self._from_trunk is not None:
            (caps, lanes, points), self._from_trunk = self._from_trunk, None
            self._reserve(top := len(caps.edges) + 1)
            self._axes[:, 1:top], self._edges[:, 1:top] = caps
            self._admit(lanes, points, step, solver)
        if len(lanes := (step.asking & self._lazy).nonzero()[0]):
            self._ask(lanes, self._cut_short(step, lanes), step, solver)
        for block in self._blocks.values():
            block.reveal(step, solver)

    def _reserve(self, num_caps: int) -> None:
        self._axes = with_room(self._axes, num_caps, axis=1)
        self._edges = with_room(self._edges, self._axes.shape[1], axis=1)

    def _cut_short(self, step: Step, lanes: IntArray) -> Caps:
        """Stop ``lanes`` before they meet too many dummies; return the caps at the step's end."""
        new, scales = self._caps(step, lanes), self._edge_per_ratio(step)[lanes]
        tails = self._sphere.tail(step.ratios()[lanes] * scales)
        lowest = self._sphere.edge(tails + _PER_STEP / self._density)
        if len(heavy := (new.edges < lowest).nonzero()[0]):
            step.stop_at_ratio(lanes[heavy], lowest[heavy] / scales[heavy])
            new.axes[heavy], new.edges[heavy] = self._caps(step, lanes[heavy])
        return new

    def _ask(self, lanes: IntArray, new: Caps, step: Step, solver: Solver) -> None:
        """Reveal the dummies in the ``new`` cap of each lane."""
        last, start = self._num_caps[lanes] - 1, self._used[lanes]
        proposals = self._proposals(new, Caps(self._axes[lanes, last], self._edges[lanes, last]))
        self._lazy[lanes] = fits = start + proposals.mass <= 1
        self._used[lanes] = stop = start + proposals.mass * fits
        holders, tickets = self._tickets.between(lanes, start, stop)
        points, keep = proposals.points(holders, tickets - start[holders], self._noise, self._rng)
        owners = lanes[holders[keep]]
        fresh = self._outside_caps(owners, points)
        self._admit(owners[fresh], points[fresh], step, solver)
        for lane in lanes[~fits].tolist():
            single = self._count * self._space.num_rows > _BATCH
            if len(rest := self._draw_rest(lane, self._rng, single)):
                columns = LocalColumns(rest.T, self._space.center)
                self._blocks[lane] = DummyBlock(lane, columns, int(self._revealed[lane]))
        self._reserve(int(last.max()) + 2)
        self._axes[lanes, last + 1], self._edges[lanes, last + 1] = new
        self._num_caps[lanes] += 1

    def _outside_caps(self, lanes: IntArray, points: Array) -> BoolArray:
        tops, conjugates = self._num_caps.tolist(), points.conj()
        bounds = lanes.searchsorted(np.arange(len(tops) + 1)).tolist()
        products = np.zeros((len(lanes), max(tops)), self._axes.dtype)
        for lane, top in enumerate(tops):
            if (start := bounds[lane]) < (stop := bounds[lane + 1]):
                products[start:stop, :top] = conjugates[start:stop].dot(self._axes[lane, :top].T)
        return np.asarray((np.abs(products) <= self._edges[lanes, : max(tops)]).all(axis=1))

    def _admit(self, lanes: IntArray, points: Array, step: Step, solver: Solver) -> None:
        if len(lanes):
            numbers = self._revealed[lanes] + ranks_within(lanes)
            self._revealed += np.bincount(lanes, minlength=len(self._revealed))
            points = self._space.settle(points, numbers)
            solver.own.add(step, lanes, points, solver.settings.first_dummy + numbers)

    def _draw_rest(self, lane: int, rng: np.random.Generator, single: bool = False) -> Array:
        """Draw all of a lane's dummies that are not revealed, by rejection."""
        space, count = self._space, self._count - int(self._revealed[lane])
        dtype = working_dtype(np.dtype(complex if space.is_complex else float), single)
        require_memory(
            count * space.num_rows * dtype.itemsize,
            f"The {count:,} dummies of one experiment",
            "Lower the number of dummies, or stop at a smaller T.",
        )
        rest, filled, tries = np.empty((count, space.num_rows), dtype), 0, 4
        while filled < count:
            size = min(count - filled + tries, max(_BATCH // space.num_rows, 1))
            points = unit_rows(space.noise(rng, size), center=False).rows
            points = points[self._outside_caps(np.full(size, lane), points)][: count - filled]
            places = filled + np.arange(len(points))
            rest[places] = space.settle(points, self._count - count + places)
            filled, tries = filled + len(points), min(2 * tries, _BATCH)
        return rest

    def locate(self, lane: int, numbers: IntArray) -> tuple[IntArray, Array]:
        """Give revealed dummies the column and the length that explicit ones would have."""
        needed, parts = int(numbers.max(initial=0)) + 1, 1 + self._space.is_complex
        # Distinct values of a fixed random sequence: a dummy keeps its column as more are revealed.
        places, draws = np.empty(0, np.intp), needed
        while len(places) < needed:
            sequence = self._reporter(lane, "places").integers(
                self._count, size=(draws := 2 * draws)
            )
            places = sequence[np.sort(np.unique(sequence, return_index=True)[1])]
        freedom = self._space.dimension * parts
        squares = self._reporter(lane, "lengths").chisquare(freedom, needed)
        return places[numbers], np.sqrt(squares[numbers] / parts)

    def _reporter(self, lane: int, purpose: str) -> np.random.Generator:
        """Return a stream that is always the same, and leaves the experiments' stream alone."""
        return np.random.default_rng([self._report_key, lane, *purpose.encode()])

    def matrix(self, lane: int, solver: Solver) -> Array:
        """Complete a lane's revealed dummies to a matrix that gives the same path so far."""
        if lane in self._blocks:
            block = self._blocks[lane].columns
            rest = block.gather(np.arange(block.count))
        else:
            rest = self._draw_rest(lane, self._reporter(lane, "unseen"))
        units = np.concatenate([solver.own.columns[lane, : self._revealed[lane]], rest])
        places, scales = self.locate(lane, np.arange(self._count))
        rows: Array = (units * scales[:, None])[np.argsort(places)]
        return rows if self._space.is_complex else rows.real


class Tickets:
    """``count`` tickets in (0, 1) for each lane."""

    def __init__(self, rng: np.random.Generator, lanes: int, count: int) -> None:
        self._rng, self._count = rng, count
        self._exponentials = np.zeros((lanes, 1))
        self._tickets = np.empty((lanes, 0))
        self._least = self._highest = np.empty(0)  # of each rank, over the lanes
        self._drawn_up_to = 0.0

    def _draw_more(self) -> None:
        """Extend the order statistics: the gaps between sorted exponentials are exponential."""
        lanes, drawn = self._tickets.shape
        ranks = np.arange(drawn, min(2 * drawn + 48, self._count))
        gaps = self._rng.standard_exponential((lanes, len(ranks))) / (self._count - ranks)
        self._exponentials = self._exponentials[:, -1:] + gaps.cumsum(axis=1)
        self._tickets = np.hstack([self._tickets, -np.expm1(-self._exponentials)])
        self._least, self._highest = self._tickets.min(axis=0), self._tickets.max(axis=0)
        complete = self._tickets.shape[1] == self._count
        self._drawn_up_to = 1.0 if complete else self._least[-1]

    def between(
        self, lanes: IntArray, start: FloatArray, stop: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the tickets of each of ``lanes`` in its stretch, and the lanes' positions."""
        while self._drawn_up_to < stop.max():
            self._draw_more()
        # Each lane's tickets ascend, so those that any lane can have lie in one window.
        low, high = self._highest.searchsorted(start.min()), self._least.searchsorted(stop.max())
        tickets = self._tickets[lanes, low:high]
        holders, ranks = ((tickets >= start[:, None]) & (tickets < stop[:, None])).nonzero()
        return holders, tickets[holders, ranks]

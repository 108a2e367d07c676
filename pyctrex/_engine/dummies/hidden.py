"""The Gaussian dummies that have not mattered yet, and how they are revealed with their exact law.

A scaled Gaussian dummy is uniform on a sphere, and the solver's question describes a cap on it.
Give each dummy a uniform ticket in (0, 1), and lay the masses of a lane's caps end to end on that
interval. A dummy whose ticket falls in a cap's stretch proposes one point in the cap, and is
revealed there unless the point lies in an earlier cap. So each dummy is revealed at each new place
with the uniform density, and at most once. That is the law of explicit dummies for any fixed
sequence of caps, and so also for caps chosen from what was revealed. When the interval runs out,
the dummies not yet seen are uniform outside all caps, and are drawn in full.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyctrex._engine.dummies.caps import Caps, OvalProposals, Proposals, SideCap, Sphere, real_reach
from pyctrex._engine.dummies.explicit import Departures
from pyctrex._engine.dummies.space import Space
from pyctrex._engine.predictors.storage import working_dtype
from pyctrex._engine.step import Step
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms, unit_rows

MIN_ROWS = 4  # a side cap needs two dimensions, after the axis and centring have taken one each
BATCH = 2**20  # numbers drawn at a time
_PER_QUESTION = 5.0  # a step is cut short where more new dummies than this are expected
_ON_TRUNK = 6.0  # the trunk is followed until this many are expected

# Tells for points of some ascending lanes whether they lie outside all earlier caps of their lane.
Outside = Callable[[IntArray, Array], BoolArray]


class Revealed(NamedTuple):
    """New dummies as rows of ``points``, and the ascending ``lanes`` that they belong to."""

    lanes: IntArray
    points: Array


class Start(NamedTuple):
    """What the lanes take along from the trunk.

    Lane k has asked about the first ``passed[k]`` of the ``caps``, where C was ``max_corr``.
    """

    caps: Caps
    max_corr: FloatArray
    passed: IntArray
    revealed: Revealed


class Hidden:
    """What is left of ``count`` dummies in ``space``, for each of ``lanes`` experiments.

    Whoever asks for dummies keeps the caps, in coordinates of its own choice.

    Attributes
    ----------
    lazy : ndarray of bool, shape (lanes,)
        The lanes whose tickets have not run out.
    start : Start
        What `follow` found.
    """

    start: Start

    def __init__(
        self, rng: np.random.Generator, lanes: int, count: int, space: Space, complex_y: bool
    ) -> None:
        self.rng, self.count, self.space = rng, count, space
        self.oval = complex_y and not space.is_complex
        self.lazy = np.ones(lanes, bool)
        self._sphere = Sphere(space.dimension / (1 + self.oval), complex_y)
        self._side = SideCap(space.dimension, space.is_complex)
        # Roughly the number of dummies in a cap, over its tail H.
        self._density = count * (1.0 if space.is_complex else 0.5 if self.oval else 0.3)
        self._tickets = Tickets(rng, lanes, count)
        self._used = np.zeros(lanes)  # of the tickets' interval
        self._left = np.full(lanes, count)

    def caps(self, residuals: Array, thresholds: FloatArray) -> Caps:
        """Return the caps of the dummies that reach the thresholds."""
        residuals = self.space.project(residuals)
        reach = real_reach(residuals) if self.oval else np.sqrt(squared_norms(residuals))
        return Caps.around(residuals, reach, thresholds)

    def _edge_per_ratio(self, step: Step) -> FloatArray:
        """Return what turns C / ‖r‖ into the edge of a cap, at the start of the step."""
        if not self.oval:
            return np.ones(len(step.residual))
        lengths = np.sqrt(squared_norms(step.residual))
        return np.asarray((lengths + 1e-100) / (real_reach(step.residual) + 1e-100))

    def lowest_edges(self, edges: FloatArray) -> FloatArray:
        """Return how far the edges of caps may fall in one step."""
        return self._sphere.edge(self._sphere.tail(edges) + _PER_QUESTION / self._density)

    def cut_short(self, step: Step, lanes: IntArray) -> Caps:
        """Stop ``lanes`` before they meet too many dummies; return the caps at the step's end."""
        new, scales = self.caps(*step.end(lanes)), self._edge_per_ratio(step)[lanes]
        lowest = self.lowest_edges(step.ratios()[lanes] * scales)
        if len(heavy := (new.edges < lowest).nonzero()[0]):
            step.stop_at_ratio(lanes[heavy], lowest[heavy] / scales[heavy])
            new.axes[heavy], new.edges[heavy] = self.caps(*step.end(lanes[heavy]))
        return new

    def _proposals(self, new: Caps, old: Caps) -> Proposals | OvalProposals:
        if self.oval:
            return OvalProposals(self._sphere, new)
        return Proposals(self._sphere, self._side, new, old)

    def follow(self, trunk: Trunk) -> Departures:
        """Find each lane's first dummy along the trunk, whose caps are the same for all."""
        steps, lanes = trunk.steps(), np.arange(len(self.lazy))
        new = self.caps(*steps.end(np.arange(len(steps.max_corr))))
        # Stop where hardly a lane is still without a dummy.
        limit = np.array([_ON_TRUNK / self._density])
        if len(beyond := np.flatnonzero(self._sphere.tail(new.edges) > limit)):
            ratio = self._sphere.edge(limit) / self._edge_per_ratio(steps)[beyond[:1]]
            steps.stop_at_ratio(beyond[:1], ratio)
            new = self.caps(*steps.end(np.arange(beyond[0] + 1)))
        proposals = self._proposals(new, new.after_empty().take(slice(-1)))
        bounds = np.append(0.0, proposals.mass.cumsum())
        asked = int(bounds.searchsorted(1, side="right")) - 1

        holders, tickets = self._tickets.between(lanes, self._used, self._used + bounds[asked])
        homes, noise = bounds.searchsorted(tickets, side="right") - 1, self._noise(self.space)
        points, keep = proposals.points(homes, tickets - bounds[homes], noise, self.rng)
        holders, homes = holders[keep], homes[keep]
        inside = np.abs(points @ new.axes.conj().T) > new.edges
        keep = ~(inside & (np.arange(len(new.edges)) < homes[:, None])).any(axis=1)
        first = np.full(len(lanes), asked)
        np.minimum.at(first, holders[keep], homes[keep])

        # A lane leaves the trunk in its first cap with a dummy, and never asks about later ones.
        keep &= homes == first[holders]
        passed, ends = np.minimum(first + 1, asked), (steps.max_corr - steps.length)[:asked]
        self._used = bounds[passed]
        revealed = self._reveal(holders[keep], points[keep])
        self.start = Start(new.take(slice(asked)), ends, passed, revealed)
        return Departures(np.minimum(first, min([asked, *beyond[:1]])), bool((first < asked).all()))

    def _noise(self, space: Space) -> Callable[[int], Array]:
        return partial(space.noise, self.rng)

    def _reveal(self, lanes: IntArray, points: Array) -> Revealed:
        self._left -= np.bincount(lanes, minlength=len(self._left))
        return Revealed(lanes, points)

    def ask(
        self, lanes: IntArray, new: Caps, old: Caps, space: Space, outside: Outside
    ) -> Revealed:
        """Return the dummies in one ``new`` cap of each lane, given some ``old`` cap of that lane.

        A lane without tickets enough for its cap gets none. It is no longer `lazy`, and needs
        `draw_rest`.
        """
        proposals, start = self._proposals(new, old), self._used[lanes]
        self.lazy[lanes] = fits = start + proposals.mass <= 1
        self._used[lanes] = stop = start + proposals.mass * fits
        holders, tickets = self._tickets.between(lanes, start, stop)
        offsets = tickets - start[holders]
        points, keep = proposals.points(holders, offsets, self._noise(space), self.rng)
        owners = lanes[holders[keep]]
        fresh = outside(owners, points)
        return self._reveal(owners[fresh], points[fresh])

    def draw_rest(
        self,
        lane: int,
        space: Space,
        outside: Outside,
        rng: np.random.Generator,
        single: bool = False,
    ) -> Array:
        """Draw all of a lane's hidden dummies, by rejection."""
        count = int(self._left[lane])
        dtype = working_dtype(np.dtype(complex if space.is_complex else float), single)
        require_memory(
            count * space.num_rows * dtype.itemsize,
            f"The {count:,} dummies of one experiment",
            "Lower the number of dummies, or stop at a smaller T.",
        )
        rest, filled, tries = np.empty((count, space.num_rows), dtype), 0, 4
        while filled < count:
            size = min(count - filled + tries, max(BATCH // space.num_rows, 1))
            points = unit_rows(space.noise(rng, size), center=False).rows
            points = points[outside(np.full(size, lane), points)][: count - filled]
            places = filled + np.arange(len(points))
            rest[places] = space.settle(points, self.count - count + places)
            filled, tries = filled + len(points), min(2 * tries, BATCH)
        return rest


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

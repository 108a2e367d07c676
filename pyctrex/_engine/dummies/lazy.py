"""Gaussian dummies that are drawn only when they matter, and then join the solver as columns."""

import numpy as np

from pyctrex._engine.dummies.caps import Caps
from pyctrex._engine.dummies.explicit import Departures, DummyBlock
from pyctrex._engine.dummies.hidden import BATCH, Hidden, Revealed
from pyctrex._engine.dummies.space import Space
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Step, ranks_within
from pyctrex._engine.trunk import Trunk
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, with_room


class LazyDummies:
    """``count`` dummies in ``space`` for each of ``lanes`` experiments.

    They have exactly the law of explicit ones; the module `hidden` says why.

    Attributes
    ----------
    questions : list of tuple
        For each step since the trunk: the lanes that asked, their sizes, and C at their caps.
    """

    reach = 1.0

    def __init__(
        self, rng: np.random.Generator, lanes: int, count: int, space: Space, complex_y: bool
    ) -> None:
        self._count, self._space = count, space
        self.hidden = Hidden(rng, lanes, count, space, complex_y)
        self._report_key = int(rng.integers(2**63))
        self._revealed = np.zeros(lanes, np.intp)
        self._blocks: dict[int, DummyBlock] = {}
        # Each lane's caps so far. The first is empty, so that there always is a last one.
        self._axes: Array = np.zeros((lanes, 1, space.num_rows), complex if complex_y else float)
        self._edges = np.ones((lanes, 1))
        self._num_caps = np.ones(lanes, np.intp)
        self.questions: list[tuple[IntArray, IntArray, FloatArray]] = []
        self._on_trunk = False

    def follow(self, trunk: Trunk) -> Departures:
        self._on_trunk = True
        return self.hidden.follow(trunk)

    def _reserve(self, num_caps: int) -> None:
        self._axes = with_room(self._axes, num_caps, axis=1)
        self._edges = with_room(self._edges, self._axes.shape[1], axis=1)

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the dummies that catch up within the step, which may first be cut short."""
        if self._on_trunk:
            start, self._on_trunk = self.hidden.start, False
            self._reserve(top := len(start.caps.edges) + 1)
            self._axes[:, 1:top], self._edges[:, 1:top] = start.caps
            self._num_caps += start.passed
            self._admit(start.revealed, step, solver)
        if len(lanes := (step.asking & self.hidden.lazy).nonzero()[0]):
            self._ask(lanes, step, solver)
        for block in self._blocks.values():
            block.reveal(step, solver)

    def _ask(self, lanes: IntArray, step: Step, solver: Solver) -> None:
        hidden, space, last = self.hidden, self._space, self._num_caps[lanes] - 1
        new = hidden.cut_short(step, lanes)
        ends = step.max_corr - step.length
        self.questions.append((lanes, solver.factor.size[lanes], ends[lanes]))
        old = Caps(self._axes[lanes, last], self._edges[lanes, last])
        self._admit(hidden.ask(lanes, new, old, space, self._outside_caps), step, solver)
        for lane in lanes[~hidden.lazy[lanes]].tolist():  # these go on with explicit dummies
            single = self._count * space.num_rows > BATCH
            if len(rest := hidden.draw_rest(lane, space, self._outside_caps, hidden.rng, single)):
                columns = LocalColumns(rest.T, space.center)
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

    def _admit(self, found: Revealed, step: Step, solver: Solver) -> None:
        if len(lanes := found.lanes):
            numbers = self._revealed[lanes] + ranks_within(lanes)
            self._revealed += np.bincount(lanes, minlength=len(self._revealed))
            points = self._space.settle(found.points, numbers)
            solver.own.add(step, lanes, points, solver.settings.first_dummy + numbers)

    def _drawn(self, lane: int, solver: Solver) -> Array:
        """Return a lane's dummies that are not hidden, in the order of their numbers."""
        rows = solver.own.columns[lane, : self._revealed[lane]]
        if lane not in self._blocks:
            return rows
        block = self._blocks[lane].columns
        return np.concatenate([rows, block.gather(np.arange(block.count))])

    def inactive(self, lane: int, solver: Solver) -> Array:
        """Return a lane's dummies that are neither hidden nor active."""
        numbers = solver.active(lane) - solver.settings.first_dummy
        return np.delete(self._drawn(lane, solver), numbers[numbers >= 0], axis=0)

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
        parts = [self._drawn(lane, solver)]
        if lane not in self._blocks:
            rng = self._reporter(lane, "unseen")
            parts.append(self.hidden.draw_rest(lane, self._space, self._outside_caps, rng))
        places, scales = self.locate(lane, np.arange(self._count))
        rows: Array = (np.concatenate(parts) * scales[:, None])[np.argsort(places)]
        return rows if self._space.is_complex else rows.real

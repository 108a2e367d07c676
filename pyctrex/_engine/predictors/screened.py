"""X as a source of columns for the solver."""

import numpy as np

from pyctrex._engine.predictors.columns import Columns, Sketch
from pyctrex._engine.predictors.screen import Anchors, Screen
from pyctrex._engine.solver import Settings, Solver
from pyctrex._engine.step import ColumnStore, Step
from pyctrex._engine.trunk import Depth, Trunk
from pyctrex._utils.numerics import Array, IntArray

_SMALL = 2**20  # numbers; a pass over so few is cheaper than the upkeep of anchors


class ScreenedPredictors:
    """Reveals the columns of X that matter to any experiment, into one store for all.

    ``sketch`` holds the products of the unit response ``y`` with the columns, if they are at hand.
    """

    def __init__(self, columns: Columns, y: Array, sketch: Sketch | None = None) -> None:
        self.columns, self._y = columns, y
        self._store = ColumnStore(np.empty((0, len(y)), y.dtype), np.empty(0, np.intp))
        self.large = columns.count * columns.num_rows > _SMALL
        anchors = None
        if self.large:
            anchors = Anchors(columns, y[None], sketch or columns.sketch(y[None]))
        self._screen = Screen(columns, anchors)

    def _gather(self, ids: IntArray) -> Array:
        return self.columns.gather(ids) if len(ids) else self._store.columns[:0]

    def trunk(self, settings: Settings, depth: Depth) -> Trunk:
        """Return the dummy-free path.

        It is traced over the known columns and then checked as a whole, so that one pass serves
        all its knots. If a new column would have entered, it is traced again from there.
        """
        trunk = Trunk(self._y, self._store, settings, depth)
        while True:
            residuals, thresholds = trunk.questions()
            ids, settled = self._screen.ask(residuals, thresholds)
            self._store.add(columns := self._gather(ids), ids)
            changed = (np.abs(residuals.conj() @ columns.T) >= thresholds[:, None]).any(axis=1)
            if changed.any():
                trunk.retrace(int(changed.argmax()))
            elif settled:
                return trunk

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the columns of X that catch up within the step, the worst first."""
        lanes = step.asking.nonzero()[0]
        settled = self._screen.exhausted
        while not settled:
            ids, settled = self._screen.ask(*step.end(lanes))
            if len(ids):
                solver.shared.add(step, self._gather(ids), ids)

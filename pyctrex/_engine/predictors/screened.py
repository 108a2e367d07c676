"""X as a source of columns for the solver."""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import Columns, Sketch, StandardColumns
from pyctrex._engine.predictors.local import LocalColumns
from pyctrex._engine.predictors.screen import Anchors, Screen
from pyctrex._engine.solver import Settings, Solver
from pyctrex._engine.step import ColumnStore, Step
from pyctrex._engine.trunk import Depth, Trunk
from pyctrex._utils.numerics import Array, FloatArray, IntArray

_SMALL = 2**20  # numbers; a pass over so few is cheaper than the upkeep of anchors
_BATCH_FROM = 128  # columns in one answer


class _Batch(NamedTuple):
    """Columns that were fetched from X because the anchors' bounds could not rule them out.

    Most of them never come near C. So they stay in X's own type and are screened once more,
    by exact products, rather than scaled and carried through every step.
    """

    ids: IntArray
    columns: Columns
    screen: Screen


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
        self._batches: list[_Batch] = []

    def _ask(self, residuals: Array, thresholds: FloatArray) -> tuple[Array, IntArray, bool]:
        """Return new columns for the solver, their ids, and whether the question is settled."""
        source, columns, ids = self.columns, [residuals[:0]], [np.empty(0, np.intp)]
        new, settled = self._screen.ask(residuals, thresholds)
        if len(new) >= _BATCH_FROM and isinstance(source, StandardColumns):
            fetched = LocalColumns(source.raw(new).T, source.center, source.standardize)
            fetched.derotate = source.derotate
            self._batches.append(_Batch(new, fetched, Screen(fetched)))
        elif len(new):
            columns.append(source.gather(new))
            ids.append(new)
        for batch in self._batches:
            slots, none_left = batch.screen.ask(residuals, thresholds)
            settled &= none_left
            if len(slots):
                columns.append(batch.columns.gather(slots))
                ids.append(batch.ids[slots])
        return np.concatenate(columns), np.concatenate(ids), settled

    def trunk(self, settings: Settings, depth: Depth) -> Trunk:
        """Return the dummy-free path.

        It is traced over the known columns and then checked as a whole, so that one pass serves
        all its knots. If a new column would have entered, it is traced again from there.
        """
        trunk = Trunk(self._y, self._store, settings, depth)
        while True:
            residuals, thresholds = trunk.questions()
            columns, ids, settled = self._ask(residuals, thresholds)
            self._store.add(columns, ids)
            changed = (np.abs(residuals.conj() @ columns.T) >= thresholds[:, None]).any(axis=1)
            if changed.any():
                trunk.retrace(int(changed.argmax()))
            elif settled:
                return trunk

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the columns of X that catch up within the step, the worst first."""
        lanes = step.asking.nonzero()[0]
        settled = self._screen.exhausted and not self._batches
        while not settled:
            columns, ids, settled = self._ask(*step.end(lanes))
            if len(ids):
                solver.shared.add(step, columns, ids)

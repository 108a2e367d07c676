"""Screening for long paths, whose lanes have parted ways but each run nearly straight.

Anchors serve lanes that stay close together. Later on they would pile up most of X in the pool.
"""

import numpy as np

from pyctrex._engine.predictors.columns import Columns, Query
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Step
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared_norms

_CROWD = 0.1  # share of X in the pool, from which on carrying it costs more than corridors do
_WIDTH, _LENGTH = 0.14, 0.07  # of a corridor, as shares of C
_PRODUCTS, _GATHERED = 2**25, 2**21  # numbers at a time


class LongPathPredictors:
    """X as a source for one solver, each of whose steps is short before X is asked.

    It leaves the work to ``screened`` until that has crowded the pool with a large X.
    """

    def __init__(self, screened: ScreenedPredictors) -> None:
        self._screened, self._crowd = screened, _CROWD * screened.columns.count
        self._corridor: Corridor | None = None

    def reveal(self, step: Step, solver: Solver) -> None:
        """Add the columns of X that catch up within the step."""
        crowded = self._screened.large and solver.shared.open.shape[1] > self._crowd
        if self._corridor is None and not crowded:
            self._screened.reveal(step, solver)
        elif self._corridor is None or not self._corridor.holds(step):
            self._corridor = Corridor(self._screened.columns, step, solver)


class Corridor:
    """The straight line ahead of each lane, and a margin around it that no column of X can reach.

    One pass finds the columns within the margin of C at either end of a line, and these become the
    solver's pool. By convexity, no other column comes that near between the ends. By
    Cauchy-Schwarz, none reaches C while the residual is no further than the margin from the line.
    """

    def __init__(self, columns: Columns, step: Step, solver: Solver) -> None:
        self._reach, self._direction = columns.statistics.reach, step.direction.copy()
        self._origin = step.residual - step.max_corr[:, None] * step.direction
        self._lowest = np.minimum((1 - _LENGTH) * step.max_corr, step.max_corr - step.length)

        max_corr, live = np.stack([step.max_corr, self._lowest]), step.max_corr > 0
        ends = (self._origin + max_corr[:, :, None] * self._direction)[:, live]
        thresholds = np.maximum((1 - _WIDTH) * max_corr[:, live], step.floor / 2)
        near = _reaching(columns, np.vstack(ends), thresholds.ravel())
        # With so much of X in the pool, the rest costs less to carry than further passes do.
        self._everything = 3 * len(near) > columns.count
        if self._everything:
            near = np.delete(np.arange(columns.count), columns.statistics.blank)
        new = solver.shared.narrow(near)
        for span in spans(len(new), _GATHERED // columns.num_rows):
            solver.shared.add(step, columns.gather(new[span]), new[span])

    def holds(self, step: Step) -> bool:
        """Tell whether the step ends inside the corridor in every lane that asks."""
        if self._everything:
            return True
        lanes = step.asking.nonzero()[0]
        residuals, thresholds = step.end(lanes)
        max_corr = (step.max_corr - step.length)[lanes]
        gaps = residuals - self._origin[lanes] - max_corr[:, None] * self._direction[lanes]
        bounds = (1 - _WIDTH) * max_corr + self._reach * np.sqrt(squared_norms(gaps))
        return bool(((max_corr >= self._lowest[lanes]) & (bounds < thresholds)).all())


def _reaching(columns: Columns, residuals: Array, thresholds: FloatArray) -> IntArray:
    """Return all columns that may reach the threshold of some residual."""
    lengths, statistics, found = np.sqrt(squared_norms(residuals)) + 1e-100, columns.statistics, []
    for span in spans(len(residuals), max(_PRODUCTS // columns.count, 24)):
        scales = lengths[span] / thresholds[span]
        query = Query(
            np.diag(scales), statistics.error * scales, statistics.blank, columns.count, 1
        )
        found.append(columns.sketch(residuals[span] / lengths[span, None]).rank(query).ids)
    return np.unique(np.concatenate(found))

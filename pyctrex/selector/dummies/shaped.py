"""Dummies for rows that are not alike: whatever shapes the null columns shapes the dummies too."""

from collections.abc import Callable

import numpy as np

from pyctrex._engine.dummies.explicit import REAL, StoredDummies
from pyctrex._engine.predictors.columns import Columns
from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array
from pyctrex._utils.seeds import Stream, as_generator, split
from pyctrex.problem.regression import PERMUTED, Problem
from pyctrex.selector.dummies.augmentation import DummyStore, PlainAugmentation, dummy_law
from pyctrex.selector.dummies.permuted import PermutedDummies
from pyctrex.selector.dummies.row_shape import RowShape
from pyctrex.selector.dummies.windows import WindowColumns
from pyctrex.selector.options import Options

_FEW = 2**17  # numbers in an experiment's dummies, up to which a matrix is quicker than windows
_INTAKE = 16  # dummies in one answer; a pass over windows costs less than carrying more would
_WORKING = 200  # bytes a dummy while one experiment makes a pass; unequal groups were seen at 150


class ShapedAugmentation(PlainAugmentation):
    """The variables against permuted dummies, or Gaussian ones with the shape of X's rows."""

    def __init__(self, problem: Problem, options: Options, stream: Stream) -> None:
        if options.dummies == "lazy":
            raise ValueError(
                f"dummies='lazy' is not possible with {problem.shaped_by}, as the dummies are not "
                "spherical then. Use dummies='auto'."
            )
        store = PermutedDummies if options.dummy_type == PERMUTED else _Gaussian
        super().__init__(problem, options, stream, store(problem, options, stream))


class _Gaussian:
    """Gaussian dummies with the variances of X's rows, and its split between and within groups."""

    def __init__(self, problem: Problem, options: Options, stream: Stream) -> None:
        self._problem, self._options, self._rng = problem, options, as_generator(stream)
        self._shape, self._law = RowShape(problem, self._rng), dummy_law(problem, options)

    def fill(
        self, num_experiments: int, count: int, make: Callable[[Array], Columns]
    ) -> StoredDummies:
        problem, options, shape, law = self._problem, self._options, self._shape, self._law
        n, p = len(problem.rows.kept), problem.num_variables
        if options.dummies == "explicit" or count * n <= _FEW:
            reason = "dummies='explicit' asks for it"
            store = DummyStore(self._rng, n, law, reason, options.workers, single=False)
            ids = np.arange(count)
            return store.fill(num_experiments, count, lambda rows: make(shape.dummies(rows, ids)))
        # Once L grows it may go all the way, so a run that could not finish ends here.
        most = max(count, options.max_num_dummies * p) if count > p else count
        require_memory(
            (8.0 * num_experiments + _WORKING) * (most + n) * (1 if law == REAL else 2),
            f"{num_experiments} times {most:,} dummies under {problem.shaped_by}",
            "Lower max_num_dummies or K.",
        )
        standardize, streams = problem.columns.standardize, split(self._rng, num_experiments)
        windows = [WindowColumns(shape, own, law, count, standardize) for own in streams]
        return StoredDummies(windows, options.workers, _INTAKE)

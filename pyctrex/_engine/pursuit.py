"""Orthogonal matching pursuit (OMP), as a path that the sources of LARS can serve.

OMP adds the column that correlates most with the residual, and refits by least squares. To find
that column, hold the residual still and let C fall until it meets a correlation. That is a LARS
step whose direction is zero, so screening and lazy dummies apply as they are.
"""

import numpy as np

from pyctrex._engine.solver import Solver
from pyctrex._engine.step import Pool, Step, Ties
from pyctrex._utils.numerics import IntArray, squared_norms


class Pursuit(Solver):
    """OMP paths. After each entry the residual jumps, and C starts again above every correlation.

    References
    ----------
    Pati, Y. C., Rezaiifar, R. and Krishnaprasad, P. S. (1993). Orthogonal matching pursuit:
    recursive function approximation with applications to wavelet decomposition. Proceedings of
    the 27th Asilomar Conference on Signals, Systems and Computers, 40-44.
    """

    def _race(self, pool: Pool, step: Step) -> None:
        pool.race_still(step)

    def _enter_tied(self, ties: Ties, ranks: IntArray) -> None:
        """Take only the first of each lane's ties: the refit changes the others' correlations."""
        self.enter(ties.take(ranks == 0))
        for lane, column in zip(ties.lanes[ranks > 0], ties.ids[ranks > 0], strict=True):
            for pool in self._pools:
                pool.reopen(lane, column, 0)

    def enter(self, ties: Ties) -> None:
        """Make one column active in each of ``ties.lanes``, and refit."""
        factor = self.factor
        # With phases of zero, the direction stays zero.
        lanes = ties.lanes[self._append(ties, np.zeros_like(ties.correlations))]
        places = factor.size[lanes] - 1
        new = factor.basis[lanes, places]
        factor.fit[lanes, places] = along = np.vecdot(new, self.residual[lanes])
        self.residual[lanes] -= along[:, None] * new
        lengths = np.sqrt(squared_norms(self.residual[lanes]))
        self.max_corr[lanes] = 2 * self.settings.reach * lengths

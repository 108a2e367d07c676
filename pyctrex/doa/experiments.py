"""The random experiments of the gridless method.

All that matters of a dummy is its level (see `levels`), and levels of dummies are uniform on
(0, 1). An experiment draws only the lowest few of its L, so its cost does not grow with L.
"""

import numpy as np

from pyctrex._utils.numerics import FloatArray, IntArray


class RankExperiments:
    """K random experiments on one dummy-free path, as the calibration loop expects them.

    The variables are the ranks along the path. In each experiment, a rank is active at T dummies
    if its level is below the T-th lowest of the L dummies' levels.
    """

    def __init__(self, levels: FloatArray, K: int, rng: np.random.Generator) -> None:
        self._levels = levels
        self._K = K
        self._rng = rng
        self.restart(0)

    def restart(self, num_dummies: int) -> None:
        """Begin again with `num_dummies` fresh dummies in each experiment."""
        self._num_dummies = num_dummies
        self._hazards = [np.zeros(self._K)]

    def votes(self, T: int) -> IntArray:
        """Return the ranks active at T dummies, all experiments concatenated."""
        # -log(1 - level) is exponential, and the gaps of sorted exponentials are independent.
        for entered in range(len(self._hazards) - 1, T):
            gaps = self._rng.standard_exponential(self._K) / (self._num_dummies - entered)
            self._hazards.append(self._hazards[-1] + gaps)
        bars = -np.expm1(-self._hazards[T])
        return np.nonzero(self._levels < bars[:, None])[1]

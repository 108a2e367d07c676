"""The outcome of a Monte Carlo study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_choice
from pyctrex._utils.fields import Stamped
from pyctrex._utils.numerics import Array, FloatArray
from pyctrex.studies.tables import Row, as_columns, format_table


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Stamped):
    """Every score of every trial, with means and standard errors.

    A score of NaN means "not defined in this trial", and is left out of both.

    Attributes
    ----------
    settings : tuple of dict
    scores : dict of str to ndarray of shape (settings, trials)
    trials : int
    seed : int
        Passing it to `monte_carlo` repeats the study, an unseeded one too.
    """

    _FORMAT = "pyctrex.study"

    settings: tuple[Mapping[str, Any], ...]
    scores: Mapping[str, FloatArray]
    trials: int
    seed: int

    def mean(self, score: str) -> FloatArray:
        """Return the mean of a score in each setting."""
        return _filled(self._defined(score).mean(axis=1))

    def standard_error(self, score: str) -> FloatArray:
        """Return the standard error of each mean; NaN with fewer than two trials."""
        values = self._defined(score)
        count = values.count(axis=1)
        squares = (values.anom(axis=1) ** 2).sum(axis=1)
        return np.sqrt(_filled(squares / (count * (count - 1))))

    def rows(self) -> list[Row]:
        """Return one dict per setting, as `pandas.DataFrame` and `write_table` take them.

        Each holds the setting, ``trials``, and for each score its mean under the score's name
        and its standard error under that name plus ``_se``.
        """
        rows = [{**setting, "trials": self.trials} for setting in self.settings]
        for name in self.scores:
            for row, mean, se in zip(rows, self.mean(name), self.standard_error(name), strict=True):
                row.update({name: float(mean), f"{name}_se": float(se)})
        return rows

    def table(self) -> dict[str, Array]:
        """Return `rows` as named columns."""
        return as_columns(self.rows())

    def __repr__(self) -> str:
        return format_table(self.rows())

    def _defined(self, score: str) -> Any:
        values = self.scores[check_choice("score", score, tuple(self.scores))]
        return np.ma.masked_where(np.isnan(values), values)


def _filled(values: Any) -> FloatArray:
    return np.asarray(np.ma.filled(values, np.nan), dtype=np.float64)

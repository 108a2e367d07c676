"""Responses with a known truth on the user's own X, as like their own y as the data allow."""

from dataclasses import dataclass

import numpy as np

from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared_norms, unit_rows
from pyctrex.problem.pilot import forward_selection
from pyctrex.problem.regression import Problem
from pyctrex.problem.rows import sample_columns

_CANDIDATES = 200  # the likeliest columns, from which the pilot fit is built
_STANDING = 0.6  # of the summed probabilities; the rest is spread over columns that fit by chance


@dataclass(frozen=True)
class Planter:
    """Draws responses.

    Attributes
    ----------
    effects : ndarray of shape (true,)
        The relative sizes of the planted effects, on columns of unit length.
    snr : float
        The variance of the signal over that of the noise.
    noise, variances : ndarray of shape (kept,)
        The weighted residuals of the pilot fit, and the variances of the weighted rows of X.
    """

    problem: Problem
    effects: FloatArray
    snr: float
    noise: Array
    variances: FloatArray

    def draw(self, rng: np.random.Generator) -> tuple[Array, IntArray]:
        """Return a response and its true columns, which are drawn at random."""
        problem, count = self.problem, len(self.effects)
        row_map = problem.row_map or RowMap(problem.rows.total, problem.rows.kept)
        support = rng.choice(problem.usable, count, replace=False)
        is_complex = problem.y.dtype.kind == "c"
        signs = np.exp(2j * np.pi * rng.random(count)) if is_complex else rng.choice([-1, 1], count)
        signal = row_map.lift(((self.effects * signs) @ problem.columns.gather(support))[None])[0]
        noise = self.noise[problem.rows.shuffle(self.variances, rng)]
        signal_length = np.sqrt(squared_norms(signal)) or 1.0
        # The covariates will take their share of the shuffled noise, but none of the signal.
        noise_length = np.sqrt(squared_norms(row_map.project(noise[None])[0]))
        y = np.zeros(row_map.total, problem.y.dtype)
        whitened = signal * (np.sqrt(self.snr) * noise_length / signal_length) + noise
        y[row_map.rows] = row_map.restore(whitened[None])[0]
        return y, support


def fit_planter(
    problem: Problem, probability: FloatArray, num_true: int | None, snr: float | None
) -> Planter:
    """Fit those of the likeliest columns that explain more than chance would, and learn from that.

    A given ``num_true`` or ``snr`` takes the place of what the fit suggests.
    """
    columns, dimension = problem.columns, problem.columns.num_rows - problem.columns.center
    count = min(round(probability.sum()), dimension // 2)
    likely = np.argsort(-probability.round(6), kind="stable")[: max(_CANDIDATES, 2 * count)]
    units = columns.gather(likely[probability[likely] > 0])
    chosen, residuals, scores = forward_selection(
        units, problem.y, problem.num_variables, dimension, count, patience=count
    )
    size = int(scores.argmax())
    if size:  # among correlated columns, signals can show together that do not show one by one
        size = min(max(size, round(_STANDING * probability.sum())), len(chosen))
    chosen, residual = chosen[:size], residuals[size]
    effects = np.abs(np.linalg.lstsq(units[chosen].T, problem.y)[0])
    if snr is None:
        unexplained = squared_norms(residual) * dimension / (dimension - len(chosen))
        snr = max(1 / max(float(unexplained), 1e-12) - 1, 0.0)
        if num_true and not snr:
            raise ValueError("The data show no signal to take a strength from; pass snr too.")
    elif num_true is None and not chosen:
        raise ValueError("The data show no signal to take a count from; pass num_true too.")
    if num_true is not None:
        effects = np.resize(effects, num_true) if chosen else np.ones(num_true)
    if squared_norms(residual) < 1e-20:  # an exact fit leaves no noise to learn from
        residual = unit_rows(np.cos(np.arange(len(residual)) ** 2.0)[None], columns.center).rows[0]
    noise = residual if problem.row_map is None else problem.row_map.lift(residual[None])[0]
    variances = problem.rows.variances_in(
        sample_columns(problem.storage),
        columns.center or bool(problem.row_map and problem.row_map.intercept),
    )
    return Planter(problem, effects, snr if len(effects) else 0.0, noise, variances)

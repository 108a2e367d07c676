"""Tell whether noise that is correlated in time makes null columns fit y too well."""

import numpy as np
from scipy import fft

from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.whitener import group_matrix, time_order
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared, squared_norms, unit_rows
from pyctrex.problem.regression import Problem
from pyctrex.problem.row_structure import CHANCE
from pyctrex.problem.serial import NoiseEstimator

_HARMFUL = 1.15  # a variance this many times too large makes a z-score of 4 three times as likely
_ERRORS = 3.0  # standard errors by which an inflation must be above 1
_SOAKING = 6  # fewer selected columns leave serial noise visible in the residual
_TYPICAL = 15  # columns whose median stands for the null ones
_STRETCHES = 16  # of time, within which the noise may be correlated in any way


def _periodograms(vectors: Array, groups: IntArray) -> FloatArray:
    """Return the squared Fourier transforms, with as many zeros after a group as it has rows."""
    rows, ages = time_order(groups)
    padded = np.zeros((len(vectors), fft.next_fast_len(2 * len(groups))), vectors.dtype)
    padded[:, 2 * np.arange(len(groups)) - ages] = vectors[:, rows]
    return squared(fft.fft(padded))


def _is_sorted(values: FloatArray) -> bool:
    """Tell whether values only rise or fall, and not smoothly, as a trend in time would."""
    steps = np.diff(values)
    rough = 2 * np.median(np.abs(np.diff(steps))) >= np.median(np.abs(steps))
    return bool(rough and ((steps >= 0).all() or (steps <= 0).all()))


def is_serial(vector: Array, groups: IntArray) -> bool:
    """Tell whether a vector is correlated with itself at some lag.

    Lag l gets the share 6 / (πl)² of the chance of a false alarm. Outliers are clipped.
    """
    sizes = np.abs(vector)
    clipped = np.sign(vector) * np.minimum(sizes, 2 * np.median(sizes))
    clipped = unit_rows(clipped[None], center=True).rows
    lags = np.arange(1, np.bincount(groups).max())
    correlations = fft.ifft(_periodograms(clipped, groups)[0])[lags]
    kappa = 1 / (1 + abs(np.sum(clipped**2)) ** 2)  # ½ for real numbers, 1 for circular ones
    bars = np.log((np.pi * lags) ** 2 / (6 * CHANCE))
    return bool((kappa * len(vector) * squared(correlations) > bars).any())


def serial_inflation(problem: Problem, residual: Array, suspects: IntArray) -> float:
    """Return how many times as much the ``suspects`` meet the noise as they would white noise.

    The result is 1 unless it is harmful. The residual has an entry for each of the user's rows.
    """
    rows, n, groups = problem.rows, len(residual), problem.rows.labels
    row_map = problem.row_map or RowMap(n, rows.kept)

    def own(vectors: Array) -> Array:
        """Take off what a group shares, which is allowed for."""
        if rows.groups is None:
            return vectors
        means = group_matrix(groups, np.bincount(groups) ** -0.5)
        return np.asarray(vectors - vectors @ means @ means.T)

    y = row_map.lift(problem.y[None])[0]
    many = len(suspects) >= _SOAKING
    if not (is_serial(own(residual), groups) or (many and is_serial(own(y), groups))):
        return 1.0
    # The selection may have soaked up the noise, or left signals out, so fit both afresh.
    whitener, residual = NoiseEstimator(
        problem.columns, rows, row_map, problem.y, problem.complex_columns, shrinks=False
    ).estimate(None)
    if not is_serial(own(residual), groups):
        return 1.0
    # Sorting makes the true columns smooth, and any curvature of their effects, but not the others.
    given = np.vstack([problem.response, problem.storage.gather(suspects)])[:, rows.kept]
    by_y, *by_column = map(_is_sorted, given.real)
    suspects = suspects[np.logical_not(by_column)]
    typical = by_y or not len(suspects)
    columns = problem.columns.gather(problem.sample(_TYPICAL) if typical else suspects)
    periodograms = _periodograms(own(row_map.lift(columns)), groups)
    spectrum = 1 / squared(fft.fft(whitener.taps, periodograms.shape[1]))
    spectrum /= spectrum.mean()
    inflations = 1 + periodograms @ (spectrum - 1) / len(spectrum)
    inflation = np.median(inflations) if typical else inflations.mean()
    error = np.sqrt(2 * spectrum.var() / (n * len(inflations)))  # if the columns were white
    return float(inflation) if inflation > max(_HARMFUL, 1 + _ERRORS * error) else 1.0


def remaining_inflation(residual: Array, sample: Array, series: IntArray) -> float:
    """Return the same after whitening, whatever the noise is like within short stretches.

    This sees what no single filter removes: noise whose level or spectrum changes with time.
    """
    total, expected, variance = 0.0, 0.0, 0.0
    residual = residual / np.sqrt(squared_norms(residual) / len(residual))
    for stretch in np.array_split(time_order(series)[0], _STRETCHES):
        own = sample[:, stretch]
        total += float(squared(own @ residual[stretch].conj()).sum())
        expected += float(squared(own).sum())
        variance += 2 * float(squared(own @ own.conj().T).sum())
    bar = max(_HARMFUL * expected, expected + _ERRORS * np.sqrt(variance))
    return total / expected if total > bar else 1.0

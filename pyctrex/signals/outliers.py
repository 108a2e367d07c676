"""Discount a column whose evidence rests on a few outlying rows.

Gaussian noise makes it all but impossible for a rare column to meet large residuals by chance.
Skewed or heavy-tailed noise does not. So each signal is weighed again, against the chance of its
product with the residual if the two were paired at random. Chernoff's bound on that chance is the
likelihood ratio of an exponential tilt, and takes the place of the Gaussian one.
"""

import numpy as np
from scipy.special import log_expit

from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared, squared_norms, unit_rows
from pyctrex.signals.residuals import Residuals

_EXTREMES, _BULK = 32, 32  # entries of a vector that are kept, and that stand for the rest
_TILTS = np.array([1, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.13, 0.08, 0.04, 0.015])
_Z = 5.0  # the z-score about which selections are decided
_HARMLESS = 0.2  # a change of the log likelihood ratio there that is not worth working out
_SLAB = 20.0  # a typical prior variance of an effect, over the noise's
_RIDGE = 1e-9


def discounts(noise: Residuals, leads: IntArray) -> FloatArray:
    """Return the factor, from 0 to 1, on the probability of each of a model's columns."""
    problem, factors = noise.problem, np.ones(len(leads))
    rows, y = noise.lift(problem.columns.gather(leads)), noise.lift(problem.y[None])[0]
    standing = np.arange(len(leads))
    while len(standing):
        own = rows[standing]
        inverse = np.linalg.inv(own.conj() @ own.T + _RIDGE * np.eye(len(own)))
        residual = y - (inverse @ (own.conj() @ y)) @ own
        odds = np.log(len(own) / (2 * problem.num_variables)) - noise.kappa * np.log(_SLAB)
        # The rows of the dual basis are what the other columns leave of each.
        for place, column in zip(standing, unit_rows(inverse.T @ own, False).rows, strict=True):
            rest = unit_rows((residual + np.vdot(column, y) * column)[None], False).rows[0]
            if _departure(column, rest) > _HARMLESS:
                gaussian = noise.kappa * len(y) * abs(np.vdot(column, rest)) ** 2
                tilted = max(
                    _tilted(column, r, noise.kappa) for r in (rest, _clipped(rest, column))
                )
                ratios = np.array([gaussian, min(tilted, gaussian)])
                factors[place] = np.exp(
                    np.diff(log_expit(odds + ratios * noise.full_dof / len(y)))
                )[0]
        if (factors[standing] > 0.5).all():
            break
        standing = standing[factors[standing] > 0.5]  # the others hid outliers from these
    return factors


def _departure(column: Array, residual: Array) -> float:
    """Return about how far skewness and kurtosis move the log tail chance of a product at `_Z`."""
    n, skewness, kurtosis = len(column), 1.0, 1.0
    for unit in column, residual:
        squares = squared(unit)
        skewness *= abs(squares @ unit) * np.sqrt(n)
        kurtosis *= max(float(n * (squares @ squares) - 2 - abs(unit @ unit) ** 2), 0)
    return float(skewness / np.sqrt(n) * _Z**3 / 6 + kurtosis / n * _Z**4 / 24)


def _clipped(residual: Array, column: Array) -> Array:
    """Cap the residuals that are too few to fill the column's rows twice, and so only add noise."""
    count = int(min(2 / float(squared_norms(squared(column))), len(column) / 10)) + 1
    sizes = np.abs(residual)
    capped = np.sign(residual) * np.minimum(sizes, np.partition(sizes, -count)[-count])
    return np.asarray(unit_rows(capped[None], center=True).rows[0])


def _summary(unit: Array) -> tuple[Array, FloatArray]:
    """Return a few values with counts, which keep a vector's extremes, mean and variance."""
    if len(unit) <= _EXTREMES + _BULK:
        return unit - unit.mean(), np.ones(len(unit))
    unit = unit - unit.mean()
    parted = unit[np.argpartition(-np.abs(unit), _EXTREMES)]
    bulk = np.sort(parted[_EXTREMES:])
    picks = bulk[(2 * np.arange(_BULK) + 1) * len(bulk) // (2 * _BULK)]
    picks = bulk.mean() + (picks - picks.mean()) * (bulk.std() / max(picks.std(), 1e-12))
    counts = np.repeat([1, len(bulk) / _BULK], [_EXTREMES, _BULK])
    return np.append(parted[:_EXTREMES], picks), counts


def _tilted(column: Array, residual: Array, kappa: float) -> float:
    """Return minus the log of Chernoff's bound on the product of two unit vectors paired at random.

    Drawing either one's entries with replacement gives a bound. The tighter is taken.
    """
    n = len(column)
    product = np.vdot(column - column.mean(), residual)
    (values, counts), (others, other_counts) = _summary(column), _summary(residual)
    terms = (np.outer(values.conj(), others) * np.sign(product).conjugate()).real
    tilts = _TILTS * min(2 * kappa * n * abs(product), 500 / max(terms.max(), 1e-12))
    powers = np.exp(np.maximum(tilts[:, None, None] * terms, -500))
    by_row = np.log(powers @ other_counts / n) @ counts
    by_column = np.log(counts @ powers / n) @ other_counts
    return float(max((tilts * abs(product) - np.minimum(by_row, by_column)).max(), 0))

"""Discount a column whose evidence rests on a few outlying rows.

Gaussian noise makes it all but impossible for a rare column to meet large residuals by chance.
Skewed or heavy-tailed noise does not. So each signal is weighed again, against the chance of its
product with the residual if the two were paired at random. Chernoff's bound on that chance is the
likelihood ratio of an exponential tilt, and takes the place of the Gaussian one.
"""

import numpy as np
from scipy.special import log_expit

from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared, squared_norms, unit_rows
from pyctrex.signals.design import VariableDesign
from pyctrex.signals.reference import SCALES
from pyctrex.signals.residuals import span

_EXTREMES, _BULK = 32, 32  # entries of a vector that are kept, and that stand for the rest
_TILTS = np.linspace(0.1, 1, 12) ** 2  # shares of the tilt that is best for Gaussian noise
_Z = 5.0  # the z-score about which selections are decided
_HARMLESS = 0.2  # a change of the log likelihood ratio there that is not worth working out
_RIDGE = 1e-9  # in case the leads are linearly dependent


def discounts(design: VariableDesign, leads: IntArray) -> FloatArray:
    """Return the factor, from 0 to 1, on the probability of each of a model's variables."""
    factors, kappa, y = np.ones(len(leads)), design.kappa, design.lift(design.y)
    rows, r, n = design.lift(design.gather(design.directions(leads))), *y.shape
    owners, standing = np.repeat(np.arange(len(leads)), design.sizes[leads]), np.arange(len(leads))
    while len(standing):
        kept = np.isin(owners, standing)
        own = rows[kept]
        # The rows of the dual basis are what the other variables leave of each.
        duals = np.linalg.solve(own @ own.conj().T + _RIDGE * np.eye(len(own)), own)
        residuals = y - (y @ duals.conj().T) @ own
        for place in standing:
            columns = span(unit_rows(duals[owners[kept] == place], center=False).rows)
            rests = span(residuals + (y @ columns.conj().T) @ columns)
            if not len(rests):
                continue
            # Of a group, or of several responses, the pair of directions that agree most is judged.
            left, sizes, right = np.linalg.svd(columns @ rests.conj().T)
            column, rest = left[:, 0].conj() @ columns, right[0] @ rests
            if _departure(column, rest) > _HARMLESS:
                gaussian, count = kappa * n * sizes[0] ** 2, len(columns) * r
                tilted = max(
                    _tilted(column, each, kappa) for each in (rest, _clipped(rest, column))
                )
                ratios = (
                    np.array([gaussian, min(tilted, gaussian)]) + kappa * n * (sizes[1:] ** 2).sum()
                )
                odds = design.log_odds(len(standing) - 1)
                odds -= kappa * count * np.log1p(SCALES[1] / np.sqrt(count))
                factors[place] = np.exp(np.diff(log_expit(odds + ratios * design.dof / n)))[0]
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

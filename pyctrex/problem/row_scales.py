"""Estimate the variance of each row of X, as far as a sample of columns shows them to differ.

A row's scale shows in the size of its entries. How many of them differ from their column's usual
value says nothing about it, so a row with many rare mutations is not a large one. Two halves of the
columns give two estimates. Their agreement tells the spread of the scales from that of the
estimates, and each estimate is shrunk accordingly, as in empirical Bayes.
"""

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, spaced, squared, unit_rows

_SMALLEST = 0.01  # relative to a typical row's variance, so that no row's weight takes over
_PAIRED = 32  # columns of each half whose correlations are measured


def unusual(values: Array) -> BoolArray:
    """Mark the entries of some columns, given as rows, that are not their column's median."""
    values = values if values.dtype.kind in "fc" else values.astype(float)
    return np.asarray(values != np.median(values, axis=1, keepdims=True))


def row_variances(
    columns: Array, shown: BoolArray, weights: FloatArray | float = 1.0
) -> FloatArray:
    """Return the rows' relative variances, from the ``shown`` entries of centred ``columns``.

    Each column is measured in its own unit, with the ``weights`` of an earlier estimate.
    """
    n, squares = columns.shape[1], squared(columns) * shown
    units = (squares * weights).sum(axis=1) / np.maximum(shown.sum(axis=1), 1)
    squares, shown = squares[units > 0] / units[units > 0, None], shown[units > 0]
    sums, counts = (
        np.array([half.sum(axis=0) for half in np.array_split(part, 2)])
        for part in (squares, shown)
    )
    both, total = counts.all(axis=0), np.maximum(counts.sum(axis=0), 1)
    means = sums.sum(axis=0) / total
    if both.sum() < 3 or not (floor := _SMALLEST * np.median(means[both])):
        return np.ones(n)
    halves = np.log(np.maximum(sums / np.maximum(counts, 1), floor))
    levels = np.log(np.maximum(means, floor))
    levels = np.where(counts.any(axis=0), levels - levels[both].mean(), 0)
    halves -= halves[:, both].mean(axis=1, keepdims=True)
    first, second = halves[:, both]
    error = np.mean((first - second) ** 2 / (1 / counts[:, both]).sum(axis=0))  # of one entry
    mimicked = _agreement_of_correlated(columns * np.sqrt(weights))
    doubt = 2 * np.sqrt(first.var() * second.var() / len(first))  # two standard errors
    spread = np.mean(first * second) - mimicked - doubt
    shrunk = levels * (spread / (spread + error / total) if spread > 0 else 0)
    # A few huge rows add little to the spread, but both halves put them beyond the largest of n.
    chance = np.sqrt(2 * np.log(n) * (error / np.maximum(counts.min(axis=0), 1) + mimicked))
    return np.exp(np.where(both & (halves.min(axis=0) > chance), levels, shrunk))


def _agreement_of_correlated(columns: Array) -> float:
    """Return the covariance that Gaussian columns, so correlated, give the halves' mean squares."""
    first, second = (
        unit_rows(half[spaced(len(half), _PAIRED)], center=False).rows
        for half in np.array_split(columns, 2)
    )
    return float(squared(first.conj() @ second.T).mean() + squared(first @ second.T).mean())

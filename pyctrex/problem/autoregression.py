"""Fit an autoregression to a series, or to several that share it, by Burg's method."""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.whitener import time_order
from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray

LONGEST = 400  # the longest lag; it covers a year of daily values
_PREDICTED = 1e-12  # a series is predicted exactly once only this share of its variance is left


class Lags(NamedTuple):
    """For each lag from 1: the partial autocorrelation, and what it adds to the log-likelihood."""

    reflections: Array
    gains: FloatArray


def burg(series: Array, groups: IntArray, is_complex: bool, used: BoolArray | None = None) -> Lags:
    """Return the lags of a series whose ``groups`` are separate recordings.

    Without ``is_complex`` the coefficients are real, and so the spectrum is symmetric. Lags that
    are not ``used`` get no coefficient. By default all are used that have twice as many pairs of
    rows as their length.
    """
    rows, ages = time_order(groups)
    pairs = len(ages) - np.bincount(ages).cumsum()[:LONGEST]
    if used is None:
        used = np.ones(np.count_nonzero(pairs >= 2 * np.arange(1, len(pairs) + 1)), bool)
    forward = backward = series[rows]
    reflections, left = np.zeros(len(used), complex if is_complex else float), 1.0
    for m, fitted in enumerate(used.tolist()):
        forward, backward = forward[1:], backward[:-1]
        if groups[rows[-1]]:  # no pair may reach from one recording into the next
            inside = ages[m + 1 :] > m
            forward, backward = forward * inside, backward * inside
        power = (np.vdot(forward, forward) + np.vdot(backward, backward)).real if fitted else 0
        if power and left > _PREDICTED:
            k = np.vdot(backward, forward) * (2 - _PREDICTED) / power
            reflections[m] = k = k if is_complex else k.real
            forward, backward = forward - k * backward, backward - k.conjugate() * forward
            left *= 1 - abs(k) ** 2
    kappa = 1.0 if series.dtype.kind == "c" else 0.5
    return Lags(reflections, -kappa * pairs[: len(used)] * np.log1p(-(np.abs(reflections) ** 2)))


def fit_autoregression(
    series: Array, groups: IntArray, is_complex: bool, price: float = 1.0, margin: float = 2.0
) -> Lags:
    """Choose the lags: all up to some order, and later ones, such as a season's, that stand out.

    Each real parameter up to the order must add ``price`` to the log-likelihood; 1 is Akaike's
    criterion. A later lag must beat the best of as many chance ones, by ``margin``.
    """
    gains = burg(series, groups, is_complex).gains
    alone = np.maximum(gains - np.log(max(len(gains), 1)) - margin - is_complex, 0)
    order = np.append(0, (gains - price * (1 + is_complex) - alone).cumsum()).argmax()
    used = (np.arange(len(gains)) < order) | (alone > 0)
    return burg(series, groups, is_complex, np.trim_zeros(used, "b"))

"""Fit an autoregression to a series, or to several that share it, by Burg's method."""

import numpy as np

from pyctrex._engine.predictors.whitener import time_order
from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared

_COLOURED = 2.0  # the margin in log-likelihood over white noise, lest its fit cost power
_MEMORY = 0.5  # the largest d of a stationary series
_LONGEST = 400  # the longest lag; it covers a year of daily values
_PREDICTED = 1e-12  # a series is predicted exactly once only this share of its variance is left


def burg(series: Array, groups: IntArray, is_complex: bool, preset: Array) -> Array:
    """Return the partial autocorrelations of a series whose ``groups`` are separate recordings.

    Those that are NaN in ``preset`` are estimated. Without ``is_complex`` they are real, and so the
    spectrum is symmetric.
    """
    rows, ages = time_order(groups)
    forward = backward = series[rows]
    reflections, left, several = np.zeros(len(preset), complex), 1.0, groups.any()
    for m, k in enumerate(preset.tolist()):
        forward, backward = forward[1:], backward[:-1]
        if several:  # no pair may reach from one recording into the next
            inside = ages[m + 1 :] > m
            forward, backward = forward * inside, backward * inside
        if k != k:
            power = (np.vdot(forward, forward) + np.vdot(backward, backward)).real
            k = np.vdot(backward, forward) * (2 - _PREDICTED) / power if power else 0.0
        if k and left > _PREDICTED:
            reflections[m] = k = k if is_complex else k.real
            forward, backward = forward - k * backward, backward - k.conjugate() * forward
            left *= 1 - abs(k) ** 2
    return reflections if is_complex else reflections.real


def fit_autoregression(series: Array, groups: IntArray, is_complex: bool) -> Array:
    """Choose the lags by Akaike's criterion, and return their partial autocorrelations.

    All lags up to some order are estimated. A later one, such as a season's, is kept if it beats
    the best of as many chance ones. The rest are 0, or d / lag as in a series with long memory.
    """
    pairs = len(groups) - np.bincount(time_order(groups)[1]).cumsum()[:_LONGEST]
    lags = 1 + np.flatnonzero(pairs >= 2 * np.arange(1, len(pairs) + 1))
    # What each lag adds to the log-likelihood; a real parameter must add 1.
    weights = pairs[: len(lags)] * (1.0 if series.dtype.kind == "c" else 0.5)
    every = burg(series, groups, is_complex, np.full(len(lags), np.nan))
    gains = -weights * np.log1p(-squared(every)) - 1 - is_complex
    alone = np.maximum(gains - np.log(max(len(lags), 1)) - 1, 0)

    def beyond(values: FloatArray) -> FloatArray:
        """Return the sum over the later lags, for each order from 0."""
        return np.append(values[::-1].cumsum()[::-1], 0)

    slopes = beyond(weights * every.real * (alone == 0) / lags)
    memory = np.clip(slopes / np.maximum(beyond(weights / lags**2), _PREDICTED), 0, _MEMORY)
    lasting = np.maximum(memory * slopes - 1, 0)
    scores = np.append(0, gains.cumsum()) + beyond(alone) + lasting
    order = int(scores.argmax())
    if scores[order] < _COLOURED:
        return every[:0]
    preset = np.where(
        (lags <= order) | (alone > 0), np.nan, memory[order] * bool(lasting[order]) / lags
    )
    return burg(series, groups, is_complex, np.trim_zeros(preset, "b"))

"""Regressions on signals in time. Columns and noise have unit variance, unless a scene says not."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import fftconvolve, lfilter

from pyctrex._utils.numerics import Array, IntArray
from pyctrex.datasets.simulated import gaussian

Rng = np.random.Generator
Process = Callable[[Rng, int, int, bool], Array]  # draws (samples, series), real or complex
_RUN_IN = 600  # samples that bring a filter to its steady state


def filtered(b: Any = (1,), a: Any = (1,), floor: float = 0.0) -> Process:
    """White noise through the filter b / a, plus white noise with the share ``floor``."""
    response = lfilter(b, a, np.eye(1, _RUN_IN)[0])
    response = response / np.linalg.norm(response)

    def draw(rng: Rng, n: int, count: int, is_complex: bool) -> Array:
        source = gaussian(rng, (count, n + _RUN_IN - 1), is_complex)
        series = fftconvolve(source, response[None], "valid", axes=1).T
        return np.sqrt(1 - floor) * series + np.sqrt(floor) * white(rng, n, count, is_complex)

    return draw


def white(rng: Rng, n: int, count: int, is_complex: bool) -> Array:
    return gaussian(rng, (n, count), is_complex)


def walks(rng: Rng, n: int, count: int, is_complex: bool) -> Array:
    return white(rng, n, count, is_complex).cumsum(axis=0)


def fourier(rng: Rng, n: int, count: int, is_complex: bool) -> Array:
    return np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(1, count + 1)) / n)


def lagged(process: Process, lags: int) -> Process:
    """Each of some inputs, at so many delays."""

    def draw(rng: Rng, n: int, count: int, is_complex: bool) -> Array:
        inputs = process(rng, n + lags - 1, count // lags, is_complex)
        return np.lib.stride_tricks.sliding_window_view(inputs, lags, axis=0).reshape(n, -1)

    return draw


def ar1(rho: float) -> Process:
    return filtered(a=[1, -rho])


def seasonal(period: int, rho: float) -> Process:
    return filtered(a=[1, *[0] * (period - 1), -rho])


AR2 = filtered(a=[1, -1.2, 0.6])
MEANS = filtered(np.ones(5), floor=0.01)
NARROW = filtered(a=[1, -2 * 0.98 * np.cos(0.2 * np.pi), 0.98**2], floor=0.05)
# Fractional integration of order 0.4: the spectrum falls as the frequency to the power of 0.8.
LONG = filtered(np.cumprod([1, *(np.arange(_RUN_IN - 1) + 0.4) / np.arange(1, _RUN_IN)]))


class Scene(NamedTuple):
    """``true`` random columns, each with an ``effect`` of random sign."""

    n: int
    p: int
    columns: Process
    noise: Process
    true: int = 0
    effect: float = 0.0
    is_complex: bool = False

    def draw(self, rng: Rng) -> tuple[Array, Array, IntArray]:
        """Return X, y and the true columns."""
        X = self.columns(rng, self.n, self.p, self.is_complex)
        support = rng.choice(self.p, self.true, replace=False)
        signal = X[:, support] @ rng.choice([-self.effect, self.effect], self.true)
        return X, signal + self.noise(rng, self.n, 1, self.is_complex)[:, 0], support


SCENES = {
    "AR(1) 0.95": Scene(300, 40, ar1(0.95), ar1(0.95), 3, 1),
    "random walks, no signal": Scene(300, 8, walks, walks),
    "AR(2)": Scene(400, 300, AR2, AR2, 6, 0.4),
    "complex moving means": Scene(400, 300, MEANS, MEANS, 6, 0.4, True),
    "tones in AR(1) 0.7": Scene(400, 399, fourier, ar1(0.7), 5, 0.25, True),
    "no tones in AR(1) 0.7": Scene(400, 399, fourier, ar1(0.7), is_complex=True),
    "seasonal": Scene(300, 100, seasonal(24, 0.8), seasonal(24, 0.8), 5, 0.3),
    "long memory": Scene(300, 100, LONG, LONG, 5, 0.3),
    "narrow band": Scene(300, 100, NARROW, NARROW, 5, 0.3),
    "tones in narrow-band noise": Scene(256, 255, fourier, NARROW, 5, 0.1, True),
    "strong tones in narrow-band noise": Scene(256, 255, fourier, NARROW, 5, 1, True),
    "tones in long memory": Scene(256, 255, fourier, LONG, 5, 0.2, True),
    "no tones in long memory": Scene(256, 255, fourier, LONG, is_complex=True),
    "lagged columns": Scene(400, 80, lagged(ar1(0.8), 8), ar1(0.8), 5, 0.3),
    "one input at 60 lags": Scene(300, 60, lagged(ar1(0.9), 60), ar1(0.5), 4, 0.6),
    "100 rows": Scene(100, 100, ar1(0.9), ar1(0.9), 3, 0.6),
    "white columns in moving means": Scene(300, 200, white, MEANS, 6, 0.1),
    "white": Scene(300, 300, white, white, 6, 0.25),
    "tones in white noise": Scene(256, 255, fourier, white, 5, 0.2, True),
}

"""Studies whose rows are not alike and independent, each with the argument that mends it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, IntArray
from pyctrex.datasets.simulated import gaussian

Rng = np.random.Generator


class Study(NamedTuple):
    """The data as a user might pass them, and as they should be passed."""

    X: Array
    y: Array
    support: IntArray
    fitting: dict[str, Any]


def _study(X: Array, y: Array, true: int, **fitting: Any) -> Study:
    return Study(X, y, np.arange(true), {"X": X, "y": y, **fitting})


def _at_snr(rng: Rng, X: Array, true: int, snr: float) -> Array:
    signal = X[:, :true].sum(axis=1)
    return signal + signal.std() / np.sqrt(snr) * gaussian(rng, signal.shape, np.iscomplexobj(X))


def _phases(rng: Rng, values: Array, is_complex: bool) -> Array:
    return values * np.exp(2j * np.pi * rng.random(values.shape)) if is_complex else values * 1.0


def rare_cases(rng: Rng, is_complex: bool) -> Study:
    X = _phases(rng, rng.binomial(2, 0.005, (600, 120)), is_complex)
    return _study(X, _phases(rng, rng.random(600) < 0.02, is_complex), 0, dummy_type="permuted")


def rare_skewed(rng: Rng, is_complex: bool) -> Study:
    X = _phases(rng, rng.binomial(2, 0.005, (600, 120)), is_complex)
    y = 8 * X[:, :5].sum(axis=1) + _phases(rng, rng.lognormal(size=600), is_complex)
    return _study(X, y, 5, dummy_type="permuted")


def _visits(true: int) -> Callable[[Rng, bool], Study]:
    def scene(rng: Rng, is_complex: bool) -> Study:
        subject = rng.permutation(200) // 4
        X = gaussian(rng, (50, 200), is_complex)[subject]
        noise = gaussian(rng, (50,), is_complex)[subject] + gaussian(rng, (200,), is_complex)
        return _study(X, 1.5 * X[:, :true].sum(axis=1) + noise, true, row_groups=subject)

    return scene


def weighted(rng: Rng, is_complex: bool) -> Study:
    X, w = gaussian(rng, (200, 200), is_complex), 0.98 ** np.arange(200)
    y = 0.5 * X[:, :5].sum(axis=1) + gaussian(rng, (200,), is_complex)
    fitting = {"X": X, "y": y, "sample_weight": w}
    return Study(X * np.sqrt(w)[:, None], y * np.sqrt(w), np.arange(5), fitting)


def scaled(rng: Rng, is_complex: bool) -> Study:
    X, scales = gaussian(rng, (150, 200), is_complex), np.sqrt(3 / rng.chisquare(3, 150))
    return _study(X * scales[:, None], _at_snr(rng, X, 8, 2) * scales, 8, sample_weight="auto")


def regressed_out(rng: Rng, is_complex: bool) -> Study:
    X, Z = gaussian(rng, (150, 300), is_complex), gaussian(rng, (150, 50), is_complex)
    y = _at_snr(rng, X, 8, 4) + Z.sum(axis=1)
    basis = np.linalg.qr(np.column_stack([np.ones(150), Z]))[0]
    rest = np.eye(150) - basis @ basis.conj().T
    return Study(rest @ X, rest @ y, np.arange(8), {"X": X, "y": y, "covariates": Z})


def confounded(rng: Rng, is_complex: bool) -> Study:
    z, own = gaussian(rng, (200, 1), is_complex), gaussian(rng, (200, 200), is_complex)
    X = own + z
    y = 0.5 * X[:, :5].sum(axis=1) + z[:, 0] + gaussian(rng, (200,), is_complex)
    support = np.append(np.arange(5), 200)
    return Study(np.hstack([X, z]), y, support, {"X": X, "y": y, "covariates": z})


def rare_calm(rng: Rng, is_complex: bool) -> Study:
    X = _phases(rng, rng.random((1000, 100)) < 0.005, is_complex)
    y = 3 * X[:, :5].sum(axis=1) + gaussian(rng, (1000,), is_complex)
    return _study(X, y, 5, sample_weight="auto", dummy_type="permuted")


def scaled_calm(rng: Rng, is_complex: bool) -> Study:
    X = gaussian(rng, (150, 200), is_complex) * np.sqrt(5 / rng.chisquare(5, (150, 1)))
    return _study(X, _at_snr(rng, X, 8, 2), 8, sample_weight="auto")


def visits_calm(rng: Rng, is_complex: bool) -> Study:
    subject = rng.permutation(200) // 2
    X = gaussian(rng, (100, 200), is_complex)[subject]
    return _study(X, _at_snr(rng, X, 4, 1), 4, row_groups=subject)


# Each scene, with the remedy that a warning about it must name.
SCENES: dict[str, tuple[Callable[[Rng, bool], Study], str]] = {
    "rare columns, few cases, no signal": (rare_cases, "permuted"),
    "rare columns, skewed noise": (rare_skewed, "permuted"),
    "four visits, no signal": (_visits(0), "row_groups"),
    "four visits": (_visits(3), "row_groups"),
    "weighted rows": (weighted, "sample_weight"),
    "rows of t(3) scale": (scaled, "sample_weight"),
    "50 covariates regressed out": (regressed_out, "as covariates"),
    "a confounder among the columns": (confounded, "as covariates"),
}
# X has the trouble and the noise does not, so the remedy is not needed. It must do no harm.
NEEDLESS = {
    "needless: rare columns, both remedies": (rare_calm, "permuted"),
    "needless: X of unequal scale": (scaled_calm, "sample_weight"),
    "needless: two visits": (visits_calm, "row_groups"),
}

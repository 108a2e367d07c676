"""Regression problems with a known truth, on which the selectors are compared.

`SCENES` maps a name to a function of a NumPy generator that returns X, y and the true columns.
Unless the name says otherwise, X is 150 × 500 with 8 true columns at random positions, their
effects have modulus 1 and a random sign or phase, and the SNR, the variance of Xβ over that of the
Gaussian noise, is 2. The measured designs are read from the folder that PYCTREX_DATA names, and
are left out without it.
"""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from pyctrex._utils.numerics import Array, IntArray
from pyctrex.datasets import fetch_hiv, fetch_riboflavin
from pyctrex.datasets.simulated import gaussian, sparse_regression

Design = Callable[[np.random.Generator], Array]
Scene = Callable[[np.random.Generator], tuple[Array, Array, IntArray]]
DATA = os.environ.get("PYCTREX_DATA")


def correlated(
    design: str = "independent", rho: float = 0.0, n: int = 150, p: int = 500, real: bool = True
) -> Design:
    """Return a maker of one of the designs of `sparse_regression`."""
    options = {"complex_valued": not real, "design": design, "rho": rho}
    return lambda rng: sparse_regression(n, p, 0, seed=rng, **options).X


def factors(rng: np.random.Generator) -> Array:
    """Draw columns that owe 70% of their variance to 5 common factors."""
    loadings = rng.standard_normal((5, 500))
    common = rng.standard_normal((150, 5)) @ (loadings / np.linalg.norm(loadings, axis=0))
    return np.sqrt(0.7) * common + np.sqrt(0.3) * rng.standard_normal((150, 500))


def fourier(n: int, oversampling: int) -> Design:
    """Return a maker of n samples of complex sinusoids, on a grid finer than the DFT's."""
    p = n * oversampling
    return lambda rng: np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(1, p) / p))


@cache
def measured(name: str) -> Array:
    """Return a measured design with standardised columns."""
    if name == "genotypes":
        X = np.load(Path(DATA, "genotypes/n3.npz"))["X"]
    else:
        X = (fetch_hiv if name == "HIV" else fetch_riboflavin)().X
    X = np.array(X, float)
    return (X - X.mean(axis=0)) / X.std(axis=0)


def planted(design: Design, num_true: int = 8, snr: float = 2.0, effects: str = "equal") -> Scene:
    """Return a scene that plants signals in a design.

    The ``effects`` are "equal" in modulus, "positive" and equal, "Gaussian", "spread" evenly over
    a factor of 30 on a logarithmic scale, or "complex" and equal in modulus even if X is real.
    """

    def draw(rng: np.random.Generator) -> tuple[Array, Array, IntArray]:
        X = design(rng)
        is_complex = np.iscomplexobj(X) or effects == "complex"
        support = np.sort(rng.choice(X.shape[1], num_true, replace=False))
        beta = gaussian(rng, (num_true,), is_complex)
        if effects != "Gaussian":
            beta = np.ones(num_true) if effects == "positive" else np.sign(beta)
        if effects == "spread":
            beta *= rng.permutation(np.geomspace(1, 30, num_true))
        signal = X[:, support] @ beta
        variance = np.var(signal, ddof=1) / snr if num_true else 1.0
        return X, signal + np.sqrt(variance) * gaussian(rng, (len(X),), is_complex), support

    return draw


SCENES: dict[str, Scene] = {
    "independent": planted(correlated()),
    "independent, 20 true, SNR 10": planted(correlated(), 20, 10),
    "AR(1) 0.9": planted(correlated("ar1", 0.9)),
    "blocks 0.5": planted(correlated("block", 0.5)),
    "blocks 0.9": planted(correlated("block", 0.9)),
    "all pairs 0.5": planted(correlated("equi", 0.5)),
    "5 factors": planted(factors),
    "pure noise": planted(correlated(), 0),
    "complex independent, SNR 0.5": planted(correlated(real=False), snr=0.5),
    "complex AR(1) 0.9": planted(correlated("ar1", 0.9, real=False)),
    "complex blocks 0.9": planted(correlated("block", 0.9, real=False)),
    "complex all pairs 0.5": planted(correlated("equi", 0.5, real=False)),
    "AR(1) 0.9, Gaussian effects": planted(correlated("ar1", 0.9), effects="Gaussian"),
    "independent, spread effects, SNR 50": planted(correlated(), snr=50, effects="spread"),
    "AR(1) -0.8": planted(correlated("ar1", -0.8)),
    "blocks 0.9, 400 x 100": planted(correlated("block", 0.9, 400, 100), snr=1),
    "all pairs 0.5, positive effects": planted(correlated("equi", 0.5), 8, 5, "positive"),
    "AR(1) 0.9, 1 true, SNR 0.2": planted(correlated("ar1", 0.9), 1, 0.2),
    "real AR(1) 0.9, complex y": planted(correlated("ar1", 0.9), effects="complex"),
    "Fourier 64 x 255, 4 true": planted(fourier(64, 4), 4),
}
if DATA:
    SCENES |= {
        "HIV, 15 true, SNR 0.5": planted(lambda rng: measured("HIV"), 15, 0.5),
        "riboflavin, 3 true, SNR 4": planted(lambda rng: measured("riboflavin"), 3, 4),
        "genotypes, 3 true, SNR 0.4": planted(lambda rng: measured("genotypes"), 3, 0.4),
    }

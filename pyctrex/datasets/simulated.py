"""Simulated data with a known truth: sparse regression and one array snapshot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_choice, check_flag, check_int, check_real
from pyctrex._utils.fields import Stamped
from pyctrex._utils.numerics import Array, IntArray
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.doa.arrays import ULA, real_vector

DESIGNS = ("independent", "ar1", "equi", "block")
DOA_GRID = np.arange(-90, 90)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Stamped):
    """One draw of the linear model ``y = X @ beta + noise``.

    Attributes
    ----------
    X : ndarray of shape (n, p)
    y : ndarray of shape (n,)
    beta : ndarray of shape (p,)
        The true coefficients.
    support : ndarray of int
        The 0-based positions of the non-zero coefficients, ascending.
    noise_variance : float
        The expected squared modulus of one noise entry.
    """

    _FORMAT = "pyctrex.dataset"

    X: Array
    y: Array
    beta: Array
    support: IntArray
    noise_variance: float

    def __repr__(self) -> str:
        n, p = self.X.shape
        kind = "complex" if np.iscomplexobj(self.X) else "real"
        return f"Dataset({n} x {p} {kind}, support={self.support.tolist()})"


def sparse_regression(
    n: int = 300,
    p: int = 1000,
    num_true: int = 5,
    snr: float = 1.0,
    *,
    complex_valued: bool = True,
    design: str = "independent",
    rho: float = 0.5,
    block_size: int = 10,
    seed: Seed = None,
) -> Dataset:
    """Draw a sparse regression problem. The defaults are those of the CT-Rex paper.

    The rows of X are independent and Gaussian with unit variances (circular if complex). The
    true coefficients lie at random positions and have modulus 1, with a random phase or sign.

    Parameters
    ----------
    n, p : int
        The numbers of observations and of variables.
    num_true : int
        The number of non-zero coefficients. With 0, y is noise of variance 1.
    snr : float
        The sample variance of ``X @ beta`` over the noise variance; a ratio, not decibels.
    complex_valued : bool
        False gives real data.
    design : {"independent", "ar1", "equi", "block"}
        The correlation of columns j and k: none; ``rho ** abs(j - k)``; ``rho`` for all pairs;
        ``rho`` inside each run of `block_size` columns and none between runs.
    rho : float
        In [0, 1], or [-1, 1] for "ar1". The independent design ignores it.
    block_size : int
        Used by the block design, whose last block is shorter if p is no multiple of it.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Dataset
        With fields ``X``, ``y``, ``beta``, ``support`` and ``noise_variance``.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> data = sparse_regression(50, 80, 3, design="ar1", rho=0.7, seed=1)
    >>> data.X.shape, data.X.dtype.name, len(data.support)
    ((50, 80), 'complex128', 3)
    """
    n, p = check_int("n", n, 2), check_int("p", p, 1)
    num_true = check_int("num_true", num_true, 0, p)
    snr = check_real("snr", snr, 0.0, strict=True)
    complex_valued = check_flag("complex_valued", complex_valued)
    design = check_choice("design", design, DESIGNS)
    rho = check_real("rho", rho, -1.0 if design == "ar1" else 0.0, 1.0)
    block_size = check_int("block_size", block_size, 1)
    rng = as_generator(seed, "data")

    X = gaussian(rng, (n, p), complex_valued)
    if design == "ar1":
        _chain_columns(X, rho)
    elif design != "independent":
        _share_factors(X, rho, block_size if design == "block" else p, rng)
    support = np.sort(rng.choice(p, num_true, replace=False))
    beta = np.zeros(p, X.dtype)
    beta[support] = _phases(rng, num_true) if complex_valued else rng.choice([-1, 1], num_true)
    signal = X[:, support] @ beta[support]
    variance = float(np.var(signal, ddof=1)) / snr if num_true else 1.0
    y = signal + np.sqrt(variance) * gaussian(rng, (n,), complex_valued)
    return Dataset(X, y, beta, support, variance)


def doa_snapshot(
    angles: ArrayLike = (35, 40, 45),
    amplitudes: ArrayLike = 1.0,
    snr_db: float = 20.0,
    *,
    num_sensors: int = 80,
    seed: Seed = None,
) -> Dataset:
    """Draw one snapshot of a half-wavelength line array, as a regression on a 1° grid.

    The defaults are the CT-Rex paper's scene with equal sources. Each source has a random phase.

    Parameters
    ----------
    angles : array_like of shape (Q,)
        Whole degrees from -90 to 89, from broadside, positive towards the last sensor.
    amplitudes : float or array_like of shape (Q,)
        The moduli of the sources' coefficients. The paper's unequal sources are (0.3, 1, 0.04).
    snr_db : float
        The mean squared amplitude over the noise variance per sensor, in decibels.
    num_sensors : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Dataset
        Column j of ``X``, of shape (num_sensors, 180), is the unit steering vector of j - 90°.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> doa_snapshot(seed=1).support - 90
    array([35, 40, 45])
    """
    degrees, moduli = real_vector("angles", angles), real_vector("amplitudes", amplitudes)
    if not 0 < np.isin(DOA_GRID, degrees).sum() == len(degrees):
        raise ValueError(f"angles must be distinct whole degrees from -90 to 89; got {angles!r}.")
    if len(moduli) not in (1, len(degrees)) or moduli.min() <= 0:
        raise ValueError(f"amplitudes must be one positive number, or one per angle: {moduli}.")
    variance = float(np.mean(moduli**2)) / 10 ** (check_real("snr_db", snr_db, -300, 300) / 10)
    X = ULA(num_sensors).steering(DOA_GRID)
    rng = as_generator(seed, "data")
    beta = np.zeros(len(DOA_GRID), complex)
    beta[np.searchsorted(DOA_GRID, degrees)] = moduli * _phases(rng, len(degrees))
    y = X @ beta + np.sqrt(variance) * gaussian(rng, (len(X),), complex_valued=True)
    return Dataset(X, y, beta, np.flatnonzero(beta), variance)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], complex_valued: bool) -> Array:
    """Draw independent Gaussian entries of variance 1, circular if complex."""
    if not complex_valued:
        return rng.standard_normal(shape)
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128).reshape(shape)


def _phases(rng: np.random.Generator, count: int) -> Array:
    return np.asarray(np.exp(2j * np.pi * rng.random(count)))


def _chain_columns(X: Array, rho: float) -> None:
    """Turn independent columns into a stationary AR(1) sequence, in place."""
    X[:, 1:] *= np.sqrt(1 - rho**2)
    for j in range(1, X.shape[1]):
        X[:, j] += rho * X[:, j - 1]


def _share_factors(X: Array, rho: float, size: int, rng: np.random.Generator) -> None:
    """Mix one common factor into each run of `size` columns, in place."""
    X *= np.sqrt(1 - rho)
    for start in range(0, X.shape[1], size):
        X[:, start : start + size] += np.sqrt(rho) * gaussian(rng, (len(X), 1), np.iscomplexobj(X))

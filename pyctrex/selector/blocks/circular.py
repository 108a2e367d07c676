"""The complex Gaussian regression of R's ctlars package, drawn in R's order."""

import numpy as np

from pyctrex._utils.checks import check_flag, check_int, check_real
from pyctrex._utils.fields import Fields
from pyctrex._utils.numerics import Array, IntArray
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Seed, Stream, as_stream

COEFFICIENT = 1 + 1j


class ComplexData(Fields):
    """The result of `generate_ccg_data`, which describes its fields."""

    X: Array
    y: Array
    support: IntArray
    snr_linear: float
    beta: Array


def complex_normals(stream: Stream, n: int, p: int = 1) -> Array:
    """Draw an n × p matrix by column: all real parts, then all imaginary parts, of variance 1."""
    draw = stream.rnorm if isinstance(stream, RRandom) else stream.standard_normal
    return (draw(n * p) + 1j * draw(n * p)).reshape((n, p), order="F")


def draw_support(stream: Stream, p: int, size: int) -> IntArray:
    """Draw ``size`` different 0-based columns."""
    if isinstance(stream, RRandom):
        return stream.sample(p, size) - 1
    return stream.choice(p, size, replace=False)


def wanted_snr(
    set_snr: bool, snr_is_linear: bool, snr_val_linear: float, snr_val_db: float
) -> float | None:
    """Return the SNR that R's four arguments ask for, as a ratio; None if they ask for none."""
    linear = check_real("snr_val_linear", snr_val_linear, 0, strict=True)
    decibels = check_real("snr_val_db", snr_val_db, -300, 300)
    ratio = linear if check_flag("snr_is_linear", snr_is_linear) else 10 ** (decibels / 10)
    return ratio if check_flag("set_snr", set_snr) else None


def generate_ccg_data(
    n: int,
    p: int,
    mean_xr: float = 0,
    sd_xr: float = 1,
    mean_xi: float = 0,
    sd_xi: float = 1,
    beta_cardinality: int = 5,
    noise_power: float = 1,
    set_snr: bool = True,
    snr_is_linear: bool = True,
    snr_val_linear: float = 2,
    snr_val_db: float = 10,
    *,
    seed: Seed = None,
) -> ComplexData:
    """Draw a sparse regression with complex Gaussian predictors and circular noise.

    Parameters
    ----------
    n, p : int
        The numbers of observations and of variables.
    mean_xr, sd_xr, mean_xi, sd_xi : float
        The mean and standard deviation of the real parts of X, and of the imaginary parts.
    beta_cardinality : int
        The number of true variables. Each has the coefficient 1 + i.
    noise_power : float
        The mean squared modulus of the noise, unless ``set_snr``.
    set_snr : bool
        Set the noise power to the signal's mean squared modulus over the SNR.
    snr_is_linear : bool
        Take the SNR from ``snr_val_linear``, a ratio, and not from ``snr_val_db``, in decibels.
    snr_val_linear, snr_val_db : float
    seed : int, numpy.random.Generator or RRandom, optional
        ``RRandom(s)`` gives what R gives after ``set.seed(s)``.

    Returns
    -------
    ComplexData
        With R's fields ``X``, ``y``, ``snr_linear`` (the SNR asked for) and ``support``, which is
        1-based and in the order drawn; and with ``beta``, the true coefficients.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> data = generate_ccg_data(20, 30, beta_cardinality=2, seed=1)
    >>> data.X.shape, data.beta[data.support - 1]
    ((20, 30), array([1.+1.j, 1.+1.j]))
    """
    n, p = check_int("n", n, 1), check_int("p", p, 1)
    size = check_int("beta_cardinality", beta_cardinality, 0, p)
    parts = [
        (check_real("mean_xr", mean_xr), check_real("sd_xr", sd_xr, 0)),
        (check_real("mean_xi", mean_xi), check_real("sd_xi", sd_xi, 0)),
    ]
    power = check_real("noise_power", noise_power, 0)
    snr = wanted_snr(set_snr, snr_is_linear, snr_val_linear, snr_val_db)
    if snr and not size:
        raise ValueError("With beta_cardinality=0 there is no signal; pass set_snr=False.")
    stream = as_stream(seed, "data")

    real, imaginary = (
        stream.rnorm(n * p, *part) if isinstance(stream, RRandom) else stream.normal(*part, n * p)
        for part in parts
    )
    X = (real + 1j * imaginary).reshape((n, p), order="F")
    support, beta = draw_support(stream, p, size), np.zeros(p, complex)
    beta[support] = COEFFICIENT
    y = X @ beta
    if snr:
        power = float(np.mean(np.abs(y) ** 2)) / snr
    if power:
        y += np.sqrt(power / 2) * complex_normals(stream, n)[:, 0]
    snr_linear = snr or float(snr_val_linear)
    return ComplexData(X=X, y=y, support=support + 1, snr_linear=snr_linear, beta=beta)

"""`estimate`: check the arguments, run a method, and assemble the result."""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_choice, check_int, check_real
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import ComplexArray, FloatArray, squared_norms
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.doa.arrays import LinearArray, SensorArray, manifold_of
from pyctrex.doa.gridless import find_sources
from pyctrex.doa.paper import select_on_grid
from pyctrex.doa.result import DOAResult
from pyctrex.doa.snapshots import Snapshots, check_snapshots

METHODS = ("gridless", "paper")
# A side lobe with more than this share of the beam's power earns a warning.
TWIN_CORRELATION = 0.95


def estimate(
    y: ArrayLike,
    array: SensorArray,
    tFDR: float = 0.1,
    *,
    method: str = "gridless",
    grid: ArrayLike | None = None,
    dynamic_range_db: float | None = None,
    K: int = 20,
    seed: Seed = None,
) -> DOAResult:
    """Find the directions of narrowband sources, with a target false discovery rate.

    Neither the number of sources nor the noise level is needed. For a line array, angles are in
    degrees from broadside, positive towards increasing position.

    Parameters
    ----------
    y : array_like of shape (M,), (1, M) or (M, snapshots)
        Complex samples, with the sensors on axis 0. Sources may be coherent.
    array : ULA, LinearArray or CustomArray
    tFDR : float, default 0.1
        The target for the expected share of false sources among those reported.
    method : {"gridless", "paper"}, default "gridless"
        "gridless" fits directions off any grid. Its FDR control rests on simulation.
        "paper" is CT-Rex on a grid as published, for one snapshot. It misses a source at
        broadside, and exceeds the target when sources lie between grid points.
    grid : array_like of shape (G,), optional
        The candidate angles of ``method="paper"``; −90° … 89° in steps of 1° by default.
    dynamic_range_db : float, optional
        Report no source that is more than this many decibels below the strongest. An imperfectly
        calibrated array shows weak spurious lines, which are not noise and pass any FDR test.
    K : int, default 20
        The number of random experiments.
    seed : int or numpy.random.Generator, optional
        For the dummies.

    Returns
    -------
    DOAResult

    Warns
    -----
    UserWarning
        If the data cannot tell a reported source from another direction, or if the grid of
        ``method="paper"`` holds a direction that centring erases.

    Examples
    --------
    >>> import numpy as np
    >>> from pyctrex import doa
    >>> array = doa.ULA(32)
    >>> noise = np.random.default_rng(1).normal(size=(32, 2)) @ [0.003, 0.003j]
    >>> y = array.steering([-20.4, 7.3]) @ [1, 0.5j] + noise
    >>> result = doa.estimate(y, array, seed=1)
    >>> result.angles.round(1), result.power_db.round()
    (array([-20.4,   7.3]), array([ 0., -6.]))
    """
    data = check_snapshots(y, manifold_of(array).num_sensors)
    tFDR = check_real("tFDR", tFDR, 0, 1)
    K = check_int("K", K, 2)
    if dynamic_range_db is not None:
        dynamic_range_db = check_real("dynamic_range_db", dynamic_range_db, 0)
    if check_choice("method", method, METHODS) == "paper":
        angles, amplitudes = select_on_grid(data.values, array, grid, tFDR, K, seed)
    elif grid is None:
        angles, amplitudes = _fit_off_grid(data, array, tFDR, K, seed)
    else:
        raise ValueError("grid is for method='paper' only; the gridless method takes none.")

    power = squared_norms(amplitudes) / amplitudes.shape[1]
    strongest = power.max(initial=0) or 1.0
    power_db = 10 * np.log10(np.maximum(power / strongest, 1e-300))
    kept = np.argsort(angles)
    if dynamic_range_db is not None:
        kept = kept[power_db[kept] >= -dynamic_range_db]
    _warn_if_ambiguous(angles[kept], array, data)
    return DOAResult(
        angles=angles[kept],
        amplitudes=data.restore(amplitudes[kept]),
        power_db=power_db[kept],
        num_suppressed=angles.size - kept.size,
        array=array,
        method=method,
        tFDR=tFDR,
        dynamic_range_db=dynamic_range_db,
        _relative=data.values / np.sqrt(strongest),
    )


def _fit_off_grid(
    data: Snapshots, array: SensorArray, target: float, K: int, seed: Seed
) -> tuple[FloatArray, ComplexArray]:
    """Return the gridless method's angles and their (Q, N) amplitudes."""
    manifold = manifold_of(array)
    angles = manifold.to_angles(find_sources(data, manifold, target, K, as_generator(seed)))
    return angles, np.asarray(np.linalg.lstsq(array.steering(angles), data.values)[0], complex)


def _warn_if_ambiguous(angles: FloatArray, array: SensorArray, data: Snapshots) -> None:
    manifold = manifold_of(array)
    points = manifold.from_angles(angles)
    if isinstance(array, LinearArray):
        if data.is_real and (np.abs(points) > manifold.edges[1] - manifold.edges[0]).any():
            warn(
                "y is real, so a source at θ cannot be told from one at −θ, and both are "
                "reported. Pass complex (I/Q) samples if you have them."
            )
        if manifold.high < 1 - 1e-9:
            return  # the array warned when it was made
    for angle, point in zip(angles, points, strict=True):
        places, heights = manifold.side_lobes(point)
        if heights.max(initial=0) > TWIN_CORRELATION:
            twin = manifold.to_angles(places)[np.argmax(heights)]
            warn(
                f"The source at {angle:.4g}{array.unit} may be ambiguous: the array responds "
                f"almost alike at {twin:.4g}{array.unit}. If you know the sector of your "
                "sources, make it the limits of a CustomArray."
            )

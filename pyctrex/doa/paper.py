"""The paper's method: CT-Rex on the steering vectors of a fixed grid."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

import pyctrex
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import ComplexArray, FloatArray
from pyctrex._utils.seeds import Seed
from pyctrex.doa.arrays import LinearArray, SensorArray, manifold_of, real_vector


def select_on_grid(
    snapshots: ComplexArray,
    array: SensorArray,
    grid: ArrayLike | None,
    target: float,
    K: int,
    seed: Seed,
) -> tuple[FloatArray, ComplexArray]:
    """Return the selected grid angles and their (Q, 1) amplitudes."""
    if snapshots.shape[1] != 1:
        raise ValueError(
            f"method='paper' takes one snapshot, but y holds {snapshots.shape[1]}. "
            "The default method takes several."
        )
    angles = _default_grid(array) if grid is None else real_vector("grid", grid)
    if angles.size == 0:
        raise ValueError("grid is empty.")
    atoms = array.steering(angles)
    _warn_if_erased(angles, atoms, array)
    if (snapshots == snapshots[0]).all():  # centring leaves nothing
        return np.empty(0), snapshots[:0]
    with warnings.catch_warnings():
        # The warning above says the same in terms of directions.
        warnings.filterwarnings("ignore", message=".*constant", category=UserWarning)
        result = pyctrex.ctrex(atoms, snapshots[:, 0], tFDR=target, K=K, seed=seed, verbose=False)
    return angles[result.selected], np.asarray(result.coef, dtype=np.complex128)[:, None]


def _default_grid(array: SensorArray) -> FloatArray:
    """Return the paper's grid, −90° … 89°, as far as the array tells its directions apart."""
    if not isinstance(array, LinearArray):
        return manifold_of(array).grid
    low, high = array.limits
    return np.arange(np.ceil(low - 1e-3), high - 1e-3)


def _warn_if_erased(angles: FloatArray, atoms: ComplexArray, array: SensorArray) -> None:
    erased = angles[np.linalg.norm(atoms - atoms.mean(axis=0), axis=0) < 1e-8]
    if erased.size:
        warn(
            "method='paper' centres the data, which erases a source at "
            f"{', '.join(f'{angle:g}{array.unit}' for angle in erased)} on the grid: it reaches "
            "all sensors alike and can never be selected. The default method does not centre."
        )

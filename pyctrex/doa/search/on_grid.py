"""The paper's method: CT-Rex on the steering vectors of a fixed grid."""

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.inputs import quiet, warn
from pyctrex._utils.numerics import ComplexArray, FloatArray
from pyctrex._utils.seeds import Seed
from pyctrex.doa.arrays.manifolds import IntervalManifold
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of, real_vector
from pyctrex.selector.api import ctrex


def select_on_grid(
    y: ComplexArray,
    array: SensorArray,
    grid: ArrayLike | None,
    target: float,
    K: int,
    seed: Seed,
) -> tuple[FloatArray, ComplexArray]:
    """Return the selected grid angles and their (Q, 1) amplitudes."""
    if not isinstance(manifold_of(array), IntervalManifold):
        raise ValueError("method='paper' searches one angle only. Use the default method here.")
    angles = _default_grid(array) if grid is None else real_vector("grid", grid)
    if angles.size == 0:
        raise ValueError("grid is empty.")
    atoms = array.steering(angles)
    _warn_if_erased(angles, atoms, array)
    _warn_of_twins(angles, atoms, array)
    if (y == y[0]).all():  # centring leaves nothing
        return np.empty(0), y[:0, None]
    # Its warnings would be of a constant column, told above, and of a grid's correlated columns.
    with quiet():
        result = ctrex(atoms, y, tFDR=target, K=K, seed=seed, verbose=False)
    return angles[result.selected], np.asarray(result.coef, dtype=np.complex128)[:, None]


def _default_grid(array: SensorArray) -> FloatArray:
    """Return the paper's grid, −90° … 89°, as far as the array tells its directions apart."""
    if not array.unit:
        return manifold_of(array).grid[:, 0]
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


def _warn_of_twins(angles: FloatArray, atoms: ComplexArray, array: SensorArray) -> None:
    # Sorted by their overlap with any fixed vector, twins become neighbours.
    probe = np.exp(1j * np.arange(len(atoms)) ** 2) * np.sqrt(np.arange(1, len(atoms) + 1))
    order = np.argsort(np.abs(probe @ atoms), kind="stable")
    alike = np.abs(np.vecdot(atoms.T[order[1:]], atoms.T[order[:-1]])) > 1 - 1e-13
    pairs = np.sort(np.column_stack([angles[order[1:]], angles[order[:-1]]])[alike])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if len(pairs):
        first, second = pairs[pairs[:, 0].argmin()]
        warn(
            f"The grid is ambiguous: it holds mirror twins such as {first:g}{array.unit} and "
            f"{second:g}{array.unit}, to which the array responds alike. A source may be reported "
            "at either, or split its votes and be missed. Keep the grid within the array's limits, "
            f"{array.limits[0]:g}{array.unit} to {array.limits[1]:g}{array.unit}."
        )

"""Check what the sensors recorded, and bring it to a safe scale and a small size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_int
from pyctrex._utils.fields import Stamped
from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import Array, BoolArray, ComplexArray, FloatArray, IntArray
from pyctrex.doa.stacks import energies

# Relative errors of a covariance up to this size are rounding, perhaps in single precision.
ROUNDING = 1e-5


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Covariance(Stamped):
    """A sample covariance, which stands in for the snapshots that it was formed from.

    Parameters
    ----------
    R : array_like of shape (M, M)
        The mean of y yᴴ over the snapshots: ``Y @ Y.conj().T / snapshots``. Its transpose mirrors
        all directions.
    snapshots : int
        How many independent snapshots were averaged. For a correlator, that is the bandwidth
        times the duration.

    Examples
    --------
    >>> import numpy as np
    >>> from pyctrex import doa
    >>> array = doa.ULA(8)
    >>> a = array.steering(20)
    >>> R = np.outer(a, a.conj()) + np.eye(8)
    >>> doa.estimate(doa.Covariance(R, 1000), array, seed=1).angles.round(1)
    array([20.])
    """

    _FORMAT = "pyctrex.doa.covariance"

    R: ComplexArray
    snapshots: int

    def __init__(self, R: ArrayLike, snapshots: int) -> None:
        vars(self).update(
            R=check_covariance("R", R), snapshots=check_int("snapshots", snapshots, 1)
        )

    def __repr__(self) -> str:
        return f"Covariance({len(self.R)} sensors, {self.snapshots} snapshots)"


def check_covariance(name: str, value: ArrayLike) -> Array:
    """Return a read-only copy of a Hermitian, positive semi-definite matrix."""
    matrix = as_numeric(name, value)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(f"{name} must be a square matrix of two sensors or more: {matrix.shape}.")
    require_finite(name, matrix)
    matrix = matrix.astype(np.complex128)
    if np.abs(matrix - matrix.conj().T).max() > ROUNDING * np.abs(matrix).max():
        raise ValueError(
            f"{name} is not Hermitian, so it is no covariance. Form it as Y @ Y.conj().T / N, "
            "and fill in both triangles."
        )
    matrix = matrix / 2 + matrix.conj().T / 2
    powers = np.linalg.eigvalsh(matrix)
    if powers[0] < -ROUNDING * powers[-1]:
        raise ValueError(
            f"{name} has a negative eigenvalue, {powers[0]:.3g}, so it is no covariance. Keep its "
            "diagonal, and subtract no noise from it."
        )
    matrix.flags.writeable = False
    return matrix


class Snapshots(NamedTuple):
    """C cells of data, each divided by a power of two so that its squares are safe."""

    columns: ComplexArray  # (C, F, M, n ≤ M): Z with Z Zᴴ = Y Yᴴ
    shifted: ComplexArray  # (C, F, M, n): S with S Zᴴ = Σ y[t + 1] y[t]ᴴ
    length: FloatArray  # (C,) snapshots in a band
    is_real: BoolArray  # (C,) up to one common phase
    exponent: IntArray  # (C,)
    mismatch: FloatArray  # (C, F) the share of a source that one steering vector may miss
    values: ComplexArray | None  # (C, M, N) narrowband snapshots, or (C, F, M, N) a room's frames

    @classmethod
    def of_values(cls, values: Array) -> "Snapshots":
        """Prepare finite (C, M, N) snapshots."""
        values, exponent = normalise(values)
        flat = values.reshape(len(values), -1)
        is_real = np.abs(np.vecdot(flat.conj(), flat)) > (1 - 1e-10) * energies(values)
        count, mismatch = np.full(len(values), float(values.shape[2])), np.zeros((len(values), 1))
        return cls(*compress(values[:, None]), count, is_real, exponent, mismatch, values)

    @classmethod
    def of_covariances(cls, cells: Sequence[Covariance]) -> "Snapshots":
        """Prepare covariances of one size."""
        matrices, exponent = normalise(np.array([cell.R for cell in cells]))
        count = np.array([float(cell.snapshots) for cell in cells])
        columns = _root(matrices * (count * 2.0 ** (exponent % 2))[:, None, None])[0][:, None]
        is_real = (energies(matrices.imag) < 1e-20 * energies(matrices)) & matrices.any(axis=(1, 2))
        mismatch = np.zeros((len(cells), 1))
        return cls(columns, 0 * columns, count, is_real, exponent // 2, mismatch, None)

    def take(self, cells: IntArray) -> "Snapshots":
        """Return some of the cells."""
        return Snapshots._make(None if field is None else field[cells] for field in self)


def check_snapshots(y: ArrayLike | Covariance, num_sensors: int) -> tuple[Snapshots, bool]:
    """Return `y` as one cell, and whether it was a vector; a (1, M) row is one."""
    if isinstance(y, Covariance):
        if len(y.R) != num_sensors:
            raise ValueError(f"y is a {y!r}, but the array has {num_sensors} sensors.")
        return Snapshots.of_covariances([y]), True
    values = as_numeric("y", y)
    is_vector = values.shape in ((num_sensors,), (1, num_sensors))
    block = check_channels("y", values.reshape(-1, 1) if is_vector else values, num_sensors)
    return Snapshots.of_values(block[None]), is_vector


def check_channels(name: str, value: ArrayLike, num_sensors: int) -> Array:
    """Return finite samples with a row for each sensor."""
    values = as_numeric(name, value)
    if not (values.ndim == 2 and len(values) == num_sensors and values.size):
        hint = ""
        if values.ndim == 2 and values.size and values.shape[1] == num_sensors:
            hint = f" Its transpose, {name}.T, would fit."
        raise ValueError(
            f"{name} has shape {values.shape}, but the array has {num_sensors} sensors and axis 0 "
            f"holds the sensors: give shape ({num_sensors}, samples).{hint}"
        )
    require_finite(name, values)
    return values


def compress(snapshots: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the `columns` and `shifted` of a stack of (M, N) snapshots."""
    if snapshots.shape[-1] <= snapshots.shape[-2]:
        return snapshots, np.concatenate([snapshots[..., 1:], 0 * snapshots[..., :1]], axis=-1)
    adjoint = snapshots.conj().mT
    columns, powers = _root(snapshots @ adjoint)
    lagged = snapshots[..., 1:] @ adjoint[..., :-1, :]
    return columns, lagged @ columns / np.where(powers > 0, powers, np.inf)[..., None, :]


def _root(matrices: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Return Z with orthogonal columns and Z Zᴴ equal to the matrices, and the eigenvalues."""
    powers, axes = np.linalg.eigh(matrices)
    powers = np.where(powers > 1e-14 * powers[..., -1:], powers, 0)
    return axes * np.sqrt(powers)[..., None, :], powers


def independent_share(correlation: Array) -> FloatArray:
    """Return the effective share of snapshots in an AR(1) series with this lag-one correlation."""
    squared = np.minimum(np.abs(correlation) ** 2, 1)
    return np.asarray((1 - squared) / (1 + squared))


def normalise(values: Array) -> tuple[ComplexArray, IntArray]:
    """Return a complex copy with each matrix of a stack scaled to about 1, and the exponents."""
    parts = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
    exponent = np.frexp(np.abs(parts).max(axis=(1, 2)))[1].astype(np.intp)
    return rescale(parts.view(np.complex128), -exponent), exponent


def rescale(values: Array, exponent: IntArray) -> ComplexArray:
    """Multiply each matrix of a stack by a power of two, which is exact."""
    parts = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
    return np.asarray(np.ldexp(parts, exponent[:, None, None]).view(np.complex128))

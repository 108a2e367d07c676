"""Check what the sensors recorded, and bring it to a safe scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import Array, ComplexArray


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The data, divided by a power of two so that its squares neither overflow nor vanish."""

    values: ComplexArray  # (M, N)
    exponent: int
    is_vector: bool

    @property
    def is_real(self) -> bool:
        """Whether the data is real, up to one common phase, and not all zero."""
        flat = self.values.ravel()
        return bool(abs(flat @ flat) > (1 - 1e-10) * np.vdot(flat, flat).real)

    def restore(self, amplitudes: ComplexArray) -> ComplexArray:
        """Give (Q, N) amplitudes the scale and the number of axes of the user's data."""
        restored = _times_power_of_two(amplitudes, self.exponent)
        return restored[:, 0] if self.is_vector else restored


def check_snapshots(y: ArrayLike, num_sensors: int) -> Snapshots:
    """Return `y` as an (M, N) complex copy; a (1, M) row is one snapshot."""
    values = as_numeric("y", y)
    is_vector = values.shape in ((num_sensors,), (1, num_sensors))
    if not is_vector and not (values.ndim == 2 and len(values) == num_sensors and values.size):
        hint = ""
        if values.ndim == 2 and values.size and values.shape[1] == num_sensors:
            hint = " Its transpose, y.T, would fit."
        raise ValueError(
            f"y has shape {values.shape}, but the array has {num_sensors} sensors and axis 0 holds "
            f"the sensors: give shape ({num_sensors},) or ({num_sensors}, snapshots).{hint}"
        )
    require_finite("y", values)
    block = np.asarray(values, dtype=np.complex128).reshape(num_sensors, -1)
    exponent = int(np.frexp(max(np.abs(block.real).max(), np.abs(block.imag).max()))[1])
    return Snapshots(_times_power_of_two(block, -exponent), exponent, is_vector)


def compress(snapshots: ComplexArray) -> ComplexArray:
    """Return at most M columns Z, independent if there are several, with Z Zᴴ = Y Yᴴ."""
    if snapshots.shape[1] == 1:
        return snapshots
    powers, directions = np.linalg.eigh(snapshots @ snapshots.conj().T)
    kept = powers > 1e-14 * powers[-1]
    return np.asarray(directions[:, kept] * np.sqrt(powers[kept]))


def _times_power_of_two(values: Array, exponent: int) -> ComplexArray:
    parts = np.ascontiguousarray(values, dtype=np.complex128).view(np.float64)
    return np.asarray(np.ldexp(parts, exponent).view(np.complex128))

"""Sensors at positions in metres, and the array that they form at one frequency."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from pyctrex._utils.checks import check_int, check_real
from pyctrex._utils.fields import Stamped
from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray
from pyctrex.doa.arrays.manifolds import LineManifold, Manifold
from pyctrex.doa.arrays.sensors import LinearArray, SensorArray, real_vector, warn_of_aliasing
from pyctrex.doa.arrays.wavefronts import Frame, WaveManifold
from pyctrex.doa.stacks import multiply

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Geometry(Stamped):
    """Sensors on a line, in a plane or in space, and the speed of the waves that reach them.

    A wave of frequency f from the unit direction u reaches position x as exp(+2πi · f · x·u / c).
    A line tells only the angle from its broadside. An array that is flat, also beside the
    wavelength, cannot tell its two sides apart, and reports the half-space z ≥ 0.

    Parameters
    ----------
    positions : array_like of shape (M,), (M, 2) or (M, 3)
        In metres, in the order of the data's rows. Missing coordinates are zero. A data frame is
        read by the names of its columns, such as x, y, z or x_mm.
    speed : float
        In metres a second: about 343 for sound in air, 1,500 in water, 299,792,458 for radio.
    gains : array_like of shape (M,) or (M, M), optional
        Each channel's known complex gain, or a matrix that also holds their mutual coupling. The
        channels record ``gains * wave`` or ``gains @ wave``, plus noise.
    near_field : bool or float, default False
        Take waves for spherical, with amplitudes that fall as 1 / distance, and estimate each
        source's range from the sensors' centroid. A number is the nearest range to search, in
        metres; True means 1.5 times the distance of the farthest sensor.

    Examples
    --------
    >>> from pyctrex import doa
    >>> array = doa.Geometry.rectangle(8, 8, 0.05, speed=343).at(3000)
    >>> y = array.steering([[30, 50], [200, 20]]) @ [1, 0.5j]
    >>> result = doa.estimate(y, array, seed=1)
    >>> result.azimuth.round(1), result.elevation.round(1)
    (array([ 30., 200.]), array([50., 20.]))
    """

    _FORMAT = "pyctrex.doa.geometry"

    positions: FloatArray
    speed: float
    gains: ComplexArray | None
    nearest: float | None

    def __init__(
        self,
        positions: ArrayLike,
        speed: float,
        *,
        gains: ArrayLike | None = None,
        near_field: bool | float = False,
    ) -> None:
        self.positions = _check_positions(positions)
        self.speed = check_real("speed", speed, 0, strict=True)
        self.gains = None if gains is None else _check_gains(gains, self.num_sensors)
        radius = float(np.linalg.norm(self.positions - self.positions.mean(axis=0), axis=1).max())
        if isinstance(near_field, bool | np.bool_):
            self.nearest = 1.5 * radius if near_field else None
        else:
            self.nearest = check_real("near_field", near_field, 0, strict=True)
            if self.nearest <= radius:
                raise ValueError(
                    f"near_field is the nearest range to search, and must lie outside the array: "
                    f"beyond {radius:.4g} m from its centroid. Got {near_field!r}."
                )

    @classmethod
    def ring(cls, num_sensors: int, radius: float, speed: float, **options: Any) -> "Geometry":
        """Return sensors evenly on a circle in the xy-plane, from the +x axis towards +y.

        `radius` is in metres, and `options` are `gains` and `near_field`.

        >>> Geometry.ring(4, 0.1, 343).positions[1].round(3)
        array([0. , 0.1, 0. ])
        """
        count = check_int("num_sensors", num_sensors, 3)
        circle = np.exp(2j * np.pi * np.arange(count) / count)
        circle *= check_real("radius", radius, 0, strict=True)
        return cls(np.column_stack([circle.real, circle.imag]), speed, **options)

    @classmethod
    def rectangle(
        cls, rows: int, columns: int, spacing: ArrayLike, speed: float, **options: Any
    ) -> "Geometry":
        """Return a grid of sensors in the xy-plane, centred on the origin, row after row.

        A row runs along x. `spacing` is in metres, one number or (along x, along y), and `options`
        are `gains` and `near_field`.

        >>> Geometry.rectangle(2, 3, 1.0, 343).positions[:4, :2].tolist()
        [[-1.0, -0.5], [0.0, -0.5], [1.0, -0.5], [-1.0, 0.5]]
        """
        steps = real_vector("spacing", spacing)
        if steps.size not in (1, 2) or steps.min() <= 0:
            raise ValueError(f"spacing must be one or two positive numbers, got {spacing!r}.")
        shape = check_int("rows", rows, 1), check_int("columns", columns, 1)
        places = np.indices(shape).reshape(2, -1)[::-1].T * steps
        return cls(places - places.mean(axis=0), speed, **options)

    @property
    def num_sensors(self) -> int:
        """M, the number of sensors."""
        return len(self.positions)

    def at(self, frequency: float) -> "TunedArray":
        """Return the array for `estimate`, at a frequency in hertz."""
        array = TunedArray(self, frequency)
        if isinstance(array.manifold, LineManifold):
            warn_of_aliasing(array.manifold)
        return array

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sensors with their channel numbers, on `ax` or on a new figure."""
        from pyctrex.doa.arrays.plotting import plot_geometry

        return plot_geometry(self.positions, ax)

    def __repr__(self) -> str:
        shape = ("on a line", "in a plane", "in space")[Frame.of(self.positions).rank - 1]
        near = "" if self.nearest is None else f", ranges from {self.nearest:.4g} m"
        return f"Geometry({self.num_sensors} sensors {shape}, {self.speed:g} m/s{near})"


class TunedArray(Stamped, SensorArray):
    """A `Geometry` at one frequency; `Geometry.at` makes it.

    Attributes
    ----------
    geometry : Geometry
    frequency : float
        In hertz.
    """

    _FORMAT = "pyctrex.doa.tuned_array"
    unit = "°"
    frame: Frame

    def __init__(self, geometry: Geometry, frequency: float) -> None:
        self.geometry = geometry
        self.frequency = check_real("frequency", frequency, 0, strict=True)
        self.frame = Frame.of(geometry.positions, 2 * np.pi * self.frequency / geometry.speed)
        if geometry.gains is not None:
            self.gains = geometry.gains.reshape(geometry.num_sensors, -1)
        self.label = _label(self.frame)
        if self.frame.rank == 1 and geometry.nearest is None:
            self.manifold = LineManifold(self.positions @ self.frame.axes[0])
        else:
            self.manifold = self.manifold_over(np.array([self.frequency]))

    @property
    def positions(self) -> FloatArray:
        """The sensors' positions in wavelengths, shape (M, 3)."""
        return self.geometry.positions * (self.frequency / self.geometry.speed)

    @property
    def limits(self) -> tuple[float, float]:
        if isinstance(self.manifold, LineManifold):
            return super().limits
        return (-90.0, 90.0) if self.frame.rank == 1 else (0.0, 360.0)

    def steering(self, angles: ArrayLike, ranges: ArrayLike | None = None) -> ComplexArray:
        """Return the unit-norm steering vectors, with the gains.

        Parameters
        ----------
        angles : array_like
            For a line, degrees from broadside: a number or shape (G,). Otherwise azimuth and
            elevation in degrees: shape (2,) or (G, 2).
        ranges : array_like of shape (G,), optional
            Metres from the sensors' centroid, which is then the zero of the phase. Without them,
            or at infinity, waves are plane.

        Returns
        -------
        ndarray of shape (M, G), or (M,) for a single direction
        """
        rows = self.check_angles("angles", angles)
        if ranges is not None:
            distances = np.atleast_1d(as_numeric("ranges", ranges))
            if distances.shape != (len(rows),) or not (distances > 0).all():
                raise ValueError(f"ranges must be {len(rows)} positive numbers, one a direction.")
            rows = np.column_stack([rows, distances])
        vectors = self.unit_vectors(rows)
        is_single = np.ndim(angles) == (self.frame.rank > 1) and len(rows) == 1
        return vectors[:, 0] if is_single else vectors

    def check_angles(self, name: str, angles: ArrayLike) -> FloatArray:
        if self.frame.rank == 1:
            return super().check_angles(name, angles)
        values = as_numeric(name, angles)
        if values.size and (values.ndim not in (1, 2) or values.shape[-1] != 2):
            raise ValueError(
                f"{name} must be (G, 2) pairs of azimuth and elevation; got shape {values.shape}."
            )
        return real_vector(name, values.ravel()).reshape(-1, 2)

    def unit_vectors(self, angles: FloatArray) -> ComplexArray:
        angles = angles[:, None] if angles.ndim == 1 else angles
        if angles.shape[1] > min(self.frame.rank, 2):
            wavenumbers = np.array([2 * np.pi * self.frequency / self.geometry.speed])
            spherical = WaveManifold(self.geometry.positions, self.frame, wavenumbers, 1.0)
            waves = spherical.atoms(spherical.from_angles(angles)[None])[0, 0]
        else:
            waves = np.exp(2j * np.pi * self.positions @ self.frame.directions(angles).T)
        waves = multiply(self.gains, waves)
        return np.asarray(waves / np.linalg.norm(waves, axis=0))

    def manifold_over(self, frequencies: FloatArray) -> Manifold:
        wavenumbers = 2 * np.pi * frequencies / self.geometry.speed
        return WaveManifold(self.geometry.positions, self.frame, wavenumbers, self.geometry.nearest)

    def distances(self, frequencies: FloatArray | None = None) -> FloatArray:
        scales = 1 if frequencies is None else frequencies[:, None, None] / self.frequency
        return np.asarray(cdist(self.positions, self.positions) * scales)

    def _stored_fields(self) -> dict[str, Any]:
        return {"geometry": self.geometry, "frequency": self.frequency}

    def _restore(self, fields: dict[str, Any]) -> None:
        TunedArray.__init__(self, **fields)

    def __repr__(self) -> str:
        return f"{self.geometry!r}.at({self.frequency:g})"


def _label(frame: Frame) -> str:
    if frame.rank == 1:
        return LinearArray.label
    label = "azimuth in degrees from +x towards +y, and elevation above the xy-plane"
    if frame.rank == 3:
        return label
    normal = ", ".join(f"{part:z.2g}" for part in frame.axes[2].round(2))
    side = "z ≥ 0" if frame.axes[2, 2] > 0.999 else f"towards ({normal})"
    return f"{label}; a flat array cannot tell its sides apart, and reports the half-space {side}"


def _check_positions(value: Any) -> FloatArray:
    if hasattr(value, "columns"):
        from pyctrex.io.geometry import sensor_positions

        value = sensor_positions(value)
    given = as_numeric("positions", value)
    if given.ndim not in (1, 2) or given.shape[1:] > (3,) or not given.size:
        hint = " Its transpose would fit." if given.ndim == 2 and 0 < len(given) <= 3 else ""
        raise ValueError(f"positions must have shape (M,), (M, 2) or (M, 3): {given.shape}.{hint}")
    require_finite("positions", given)
    columns = real_vector("positions", given.ravel()).reshape(len(given), -1)
    positions = np.pad(columns, ((0, 0), (0, 3 - columns.shape[1])))
    if not np.ptp(positions, axis=0).any():
        raise ValueError("positions must hold at least two different places.")
    positions.flags.writeable = False
    return positions


def _check_gains(value: ArrayLike, count: int) -> Array:
    gains = as_numeric("gains", value).astype(np.complex128)
    if gains.shape not in ((count,), (count, count)):
        raise ValueError(f"gains must have shape ({count},) or ({count}, {count}): {gains.shape}.")
    require_finite("gains", gains)
    if np.count_nonzero(gains.reshape(count, -1).any(axis=1)) < 2:
        raise ValueError("gains must leave at least two channels that are not zero.")
    gains.flags.writeable = False
    return gains

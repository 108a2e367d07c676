"""Sensor arrays and their steering vectors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_flag, check_int, check_real
from pyctrex._utils.fields import check_stamp, stamp
from pyctrex._utils.inputs import as_numeric, require_finite, warn
from pyctrex._utils.numerics import ComplexArray, FloatArray
from pyctrex.doa.arrays.manifolds import CurveManifold, IntervalManifold, LineManifold, Manifold
from pyctrex.doa.arrays.wavefronts import Frame

FORMAT, FORMAT_VERSION = "pyctrex.doa.array", 1


def real_vector(name: str, value: ArrayLike) -> FloatArray:
    """Return a number or a sequence of finite real numbers as a new 1-D array."""
    vector = np.atleast_1d(as_numeric(name, value))
    if np.iscomplexobj(vector):
        raise TypeError(f"{name} must be real, got complex numbers.")
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {vector.shape}.")
    require_finite(name, vector)
    return np.array(vector, dtype=np.float64)


class SensorArray(ABC):
    """What every array offers; use `ULA`, `LinearArray`, `Geometry.at` or `CustomArray`.

    Attributes
    ----------
    num_sensors : int
        M, the number of sensors.
    limits : tuple of float
        The interval in which sources are sought, in the unit of `steering`; off a line, that of
        the azimuth.
    label : str
        The zero, sign and unit of an angle, for tables and plots.
    unit : str
        What follows an angle in a message: "°", or nothing for a `CustomArray`.
    manifold, frame, gains
        For the search: the set of steering vectors, the sensors' axes, and the channels' gains.
    """

    label: str
    unit = ""
    manifold: Manifold
    frame: Frame | None = None
    gains: ComplexArray | None = None  # as `stacks.multiply` reads them

    @property
    def num_sensors(self) -> int:
        return self.manifold.num_sensors

    @property
    def limits(self) -> tuple[float, float]:
        assert isinstance(self.manifold, IntervalManifold)
        ends = np.array([self.manifold.low, self.manifold.high])
        low, high = self.manifold.to_angles(ends).tolist()
        return low, high

    def steering(self, angles: ArrayLike) -> ComplexArray:
        """Return the unit-norm steering vectors.

        Parameters
        ----------
        angles : float or array_like of shape (G,)
            For a line array, degrees from broadside, positive towards increasing position.
            For a `CustomArray`, values of its parameter.

        Returns
        -------
        ndarray of shape (M, G), or (M,) for a single number
        """
        vectors = self.unit_vectors(real_vector("angles", angles))
        return vectors[:, 0] if np.ndim(angles) == 0 else vectors

    @abstractmethod
    def unit_vectors(self, angles: FloatArray) -> ComplexArray:
        """Return the (M, G) unit steering vectors at checked angles."""

    def check_angles(self, name: str, angles: ArrayLike) -> FloatArray:
        """Return a user's directions, one in each row."""
        return real_vector(name, angles)[:, None]

    def manifold_over(self, frequencies: FloatArray) -> Manifold:
        """Return the manifold over several bands."""
        raise TypeError("Only a Geometry knows its response at other frequencies.")

    def distances(self, frequencies: FloatArray | None = None) -> FloatArray | None:
        """Return the (M, M) or (F, M, M) distances between sensors in wavelengths, if known."""
        return None


def manifold_of(array: SensorArray, frequencies: FloatArray | None = None) -> Manifold:
    """Return the search geometry of an array that a user passed, or that over several bands."""
    if not isinstance(array, SensorArray):
        raise TypeError(
            "array must be a ULA, LinearArray, CustomArray or Geometry(...).at(frequency), "
            f"got {type(array).__name__}."
        )
    return array.manifold if frequencies is None else array.manifold_over(frequencies)


def warn_of_aliasing(line: LineManifold) -> None:
    """Warn if a line's gaps are so wide that it is searched only in a sector."""
    if line.high < 1 - 1e-9:
        warn(
            f"A sensor spacing of {0.5 / line.high:g} wavelengths makes directions ambiguous: a "
            f"source beyond ±{np.degrees(np.arcsin(line.high)):.1f}° from broadside gives the same "
            "data as one within, and is reported there. A spacing of at most 0.5 avoids this."
        )


class LinearArray(SensorArray):
    """Sensors anywhere on a line, receiving plane waves.

    A source at θ reaches the sensor at position x as exp(+2πi · x · sin θ). The angle θ is in
    degrees from broadside (the normal to the line), positive towards increasing position.

    Parameters
    ----------
    positions : array_like of shape (M,)
        In wavelengths, in the order of the data's rows.

    Warns
    -----
    UserWarning
        If all gaps are multiples of a pitch above half a wavelength. Different directions then
        give the same data, and sources are sought only in the sector `limits` about broadside.

    Examples
    --------
    >>> from pyctrex import doa
    >>> array = doa.LinearArray([0, 0.5, 2, 3])
    >>> array.steering([-10, 0, 30]).shape
    (4, 3)
    >>> array.limits
    (-90.0, 90.0)
    """

    label = "degrees from broadside, positive towards increasing position"
    unit = "°"
    manifold: LineManifold
    frame = Frame(np.eye(3), 1)

    def __init__(self, positions: ArrayLike) -> None:
        self._place(real_vector("positions", positions))
        warn_of_aliasing(self.manifold)

    def _place(self, positions: FloatArray) -> None:
        if np.unique(positions).size < 2:
            raise ValueError("positions must hold at least two different values.")
        positions.flags.writeable = False
        self._positions = positions
        self.manifold = LineManifold(positions)

    @property
    def positions(self) -> FloatArray:
        """The sensors' positions in wavelengths, shape (M,)."""
        return self._positions

    def unit_vectors(self, angles: FloatArray) -> ComplexArray:
        cycles = np.outer(self._positions, np.sin(np.radians(angles)))
        return np.asarray(np.exp(2j * np.pi * cycles) / np.sqrt(self.num_sensors))

    def distances(self, frequencies: FloatArray | None = None) -> FloatArray:
        return np.abs(self._positions[:, None] - self._positions)

    def __getstate__(self) -> dict[str, Any]:
        return {**stamp(FORMAT, FORMAT_VERSION), "positions": self._positions.tolist()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_stamp("The stored array", state, FORMAT, FORMAT_VERSION, "pyctrex.doa")
        self._place(np.array(state["positions"]))

    def __repr__(self) -> str:
        return f"LinearArray({np.array2string(self._positions, separator=', ', threshold=12)})"


class ULA(LinearArray):
    """A uniform line array, with sensor m = 0 … M − 1 at position m · `spacing`.

    Angles are in degrees from broadside, positive towards the last sensor.

    Parameters
    ----------
    num_sensors : int
        M, at least 2.
    spacing : float, default 0.5
        In wavelengths. Above 0.5, directions are ambiguous and a warning says so.

    Examples
    --------
    >>> import numpy as np
    >>> from pyctrex import doa
    >>> np.angle(doa.ULA(3).steering(10), deg=True).round(1)
    array([ 0. , 31.3, 62.5])
    """

    def __init__(self, num_sensors: int, spacing: float = 0.5) -> None:
        count = check_int("num_sensors", num_sensors, 2)
        super().__init__(np.arange(count) * check_real("spacing", spacing, 0, strict=True))

    @property
    def spacing(self) -> float:
        """The distance between neighbouring sensors, in wavelengths."""
        return float(self._positions[1])

    def __repr__(self) -> str:
        return f"ULA({self.num_sensors}, spacing={self.spacing:g})"


class CustomArray(SensorArray):
    """An array given by your own steering function of one parameter.

    The parameter may be an azimuth, a range or a frequency. Wherever this package says "angle",
    it then means that parameter, with your zero, sign and unit.

    Parameters
    ----------
    steering : callable
        Maps one float to the M sensors' response. It should be smooth (interpolate a measured
        table with a spline) and need not be normalised.
    limits : (float, float)
        The interval to search. If both ends give the same response, as 0° and 360° do, the
        search wraps round.
    label : str, default "parameter"
        The parameter's name and unit, for tables and plots.
    vectorized : bool, default False
        True if `steering` maps G values at once to shape (M, G), which is faster.

    Examples
    --------
    A ring of 12 sensors, one wavelength in radius:

    >>> import numpy as np
    >>> from pyctrex import doa
    >>> bearings = np.arange(0, 360, 30)
    >>> def ring(azimuth):
    ...     return np.exp(2j * np.pi * np.cos(np.radians(azimuth - bearings)))
    >>> array = doa.CustomArray(ring, (0, 360), label="azimuth (degrees)")
    >>> array.steering([45, 200]).shape
    (12, 2)
    """

    def __init__(
        self,
        steering: Callable[[Any], ArrayLike],
        limits: tuple[float, float],
        *,
        label: str = "parameter",
        vectorized: bool = False,
    ) -> None:
        if not callable(steering):
            raise TypeError(f"steering must be a function, got {type(steering).__name__}.")
        ends = real_vector("limits", limits).tolist()
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"limits must be (low, high) with low < high, got {limits!r}.")
        self.label = str(label)
        self._function = steering
        self._vectorized = check_flag("vectorized", vectorized)
        self._size = np.size(steering(np.array(ends[:1]) if vectorized else ends[0]))
        if self._size < 2:
            raise ValueError("steering must return one value for each of at least two sensors.")
        self.manifold = CurveManifold(self.unit_vectors, *ends)

    def unit_vectors(self, angles: FloatArray) -> ComplexArray:
        if angles.size == 0:
            return np.empty((self._size, 0), dtype=np.complex128)
        vectors = self._responses(angles)
        peaks = np.abs(vectors).max(axis=0)
        unusable = ~np.isfinite(peaks) | (peaks == 0)
        if unusable.any():
            raise ValueError(
                f"steering({angles[unusable][0]:g}) is all zero or holds NaN or infinity. "
                "Narrow limits to where the array responds."
            )
        vectors = vectors / peaks
        return np.asarray(vectors / np.linalg.norm(vectors, axis=0))

    def _responses(self, angles: FloatArray) -> ComplexArray:
        """Call the user's function, and check that it gives shape (M, G)."""
        if self._vectorized:
            vectors = np.asarray(self._function(angles.copy()), dtype=np.complex128)
            if vectors.shape != (self._size, angles.size):
                raise ValueError(
                    f"steering must return shape ({self._size}, {angles.size}) for "
                    f"{angles.size} values, with the sensors on axis 0; got {vectors.shape}."
                )
            return vectors
        columns = [np.array(self._function(x), np.complex128).ravel() for x in angles.tolist()]
        if any(column.size != self._size for column in columns):
            raise ValueError(f"steering must return {self._size} values at every parameter.")
        return np.column_stack(columns)

    def __getstate__(self) -> dict[str, Any]:
        arguments = {
            "steering": self._function,
            "limits": self.limits,
            "label": self.label,
            "vectorized": self._vectorized,
        }
        return {**stamp(FORMAT, FORMAT_VERSION), "arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_stamp("The stored array", state, FORMAT, FORMAT_VERSION, "pyctrex.doa")
        CustomArray.__init__(self, **state["arguments"])

    def __repr__(self) -> str:
        return f"CustomArray({self.num_sensors} sensors, {self.label} in {self.limits})"

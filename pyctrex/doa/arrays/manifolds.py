"""The set that an array's steering vectors trace, in the form that a search needs.

A manifold has D coordinates of its own, such as sin θ for a line array. Its grid is evenly spaced
in arc length, so each grid step is equally hard to tell apart, and the number of grid points
bounds the number of independent tests that a search makes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray

# Arc length in radians between neighbours of 4M points in sin θ on a half-wavelength ULA.
GRID_STEP = np.pi / (4 * np.sqrt(3))
MIN_POINTS = 8
MAX_GRID_BYTES = 2**31
# From this many sensors on, a Fourier transform scans a uniform line faster than a matrix does.
FFT_SENSORS = 128


class Manifold(ABC):
    """Unit steering vectors as a function of D coordinates, `dimension` of which are free."""

    num_sensors: int
    num_bands = 1
    dimension = 1

    @abstractmethod
    def atoms(self, points: FloatArray) -> ComplexArray:
        """Return the (C, F, M, k) unit steering vectors at (C, k, D) points, up to phases."""

    @abstractmethod
    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        """Return the (C, F, M, k · D) derivatives of `atoms`, up to multiples of the atoms."""

    @property
    @abstractmethod
    def grid(self) -> FloatArray:
        """The (G, D) points that a search starts from."""

    @abstractmethod
    def peaks(self, values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the places and heights of the highest local maxima of (C, G) values.

        The shapes are (C, count, D) and (C, count). Where maxima run out, the height is −1.
        """

    @abstractmethod
    def steps_between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return the distances between points, in grid steps."""

    @abstractmethod
    def confine(self, points: FloatArray) -> FloatArray:
        """Return the nearest points that are on the manifold."""

    @abstractmethod
    def walls(self, points: FloatArray, moves: FloatArray) -> FloatArray:
        """Return (C, k, D, D) projectors on the axes along which such moves would leave it."""

    @abstractmethod
    def to_angles(self, points: FloatArray) -> FloatArray:
        """Convert coordinates to the user's `dimension` parameters, both on the last axis."""

    @abstractmethod
    def from_angles(self, angles: FloatArray) -> FloatArray:
        """Convert the user's parameters to coordinates, both on the last axis."""

    def difference(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Subtract the user's parameters, the short way round where they wrap."""
        return first - second

    @cached_property
    def beams(self) -> Array:
        """The (F, M, G) conjugates of the steering vectors on the grid."""
        require_room(len(self.grid), self.num_bands * self.num_sensors)
        blocks = np.array_split(self.grid, 1 + len(self.grid) // 1024)
        return np.concatenate([self._conjugates(block[None])[0] for block in blocks], axis=2)

    def _conjugates(self, points: FloatArray) -> Array:
        return self.atoms(points).conj()

    def scan(self, vectors: ComplexArray) -> Array:
        """Return the (C, F, n, G) outputs of all beams for (C, F, M, n) vectors, up to phases."""
        return np.asarray(vectors.mT.astype(self.beams.dtype, copy=False) @ self.beams)

    def weighted_norms(self, weights: FloatArray) -> FloatArray:
        """Return the (C, F, G) squared norms of the beams under (C, F, M, 1) sensor weights."""
        return np.asarray((weights.mT @ np.abs(self.beams) ** 2)[:, :, 0])

    def side_lobes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the place and relative power of the highest side lobe at each of (C, D) points."""
        power = beam_power(self.scan(self.atoms(points[:, None]))).mean(axis=1)
        places, heights = self.peaks(power, 4)
        heights = np.where(self.steps_between(places, points[:, None]) > 2, heights, 0)
        rows, highest = np.arange(len(points)), heights.argmax(axis=1)
        return places[rows, highest], heights[rows, highest]

    @cached_property
    def side_lobe(self) -> float:
        """The power of the highest side lobe of three beams, relative to their peaks."""
        probes = self.grid[len(self.grid) * np.arange(1, 4) // 4]
        return float(self.side_lobes(probes)[1].max())


def require_room(num_points: float, numbers_each: int) -> None:
    """Refuse a grid that is too large to hold."""
    size = 16 * num_points * numbers_each
    if size > MAX_GRID_BYTES:
        raise MemoryError(
            f"Searching this array takes {num_points:,.0f} steering vectors, "
            f"{size / 2**30:,.1f} GiB; the limit is {MAX_GRID_BYTES / 2**30:.0f} GiB. Check the "
            "units: a LinearArray takes wavelengths, and a Geometry metres and hertz. Otherwise "
            "lower the frequency, or search a sector with CustomArray(array.steering, (low, high))."
        )


def beam_power(outputs: Array) -> FloatArray:
    """Return the (C, F, G) power of a scan's outputs."""
    parts = np.ascontiguousarray(outputs).view(outputs.real.dtype)
    squares = np.einsum("...ng,...ng->...g", parts, parts)
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def highest(heights: FloatArray, count: int) -> tuple[Array, Array]:
    """Return the index of the `count` largest entries of each row, largest first."""
    rows = np.arange(len(heights))[:, None]
    if count == 1:
        return rows, heights.argmax(axis=1, keepdims=True)
    count = min(count, heights.shape[1])
    top = np.argpartition(-heights, count - 1, axis=1)[:, :count]
    return rows, top[rows, np.argsort(-heights[rows, top], axis=1)]


class IntervalManifold(Manifold):
    """One coordinate from `low` to `high`, whose ends may meet."""

    low: float
    high: float
    periodic: bool

    @abstractmethod
    def knots(self) -> FloatArray:
        """Return points evenly spaced in arc length, both ends included."""

    def to_angles(self, points: FloatArray) -> FloatArray:
        return points

    def from_angles(self, angles: FloatArray) -> FloatArray:
        return angles

    @cached_property
    def edges(self) -> FloatArray:
        """The knots, computed once."""
        return self.knots()

    @cached_property
    def grid(self) -> FloatArray:
        return (self.edges[:-1] if self.periodic else self.edges)[:, None]

    def to_steps(self, points: FloatArray) -> FloatArray:
        """Convert coordinates to fractional grid indices."""
        return np.asarray(np.interp(points, self.edges, np.arange(self.edges.size)))

    def from_steps(self, steps: FloatArray) -> FloatArray:
        """Convert fractional grid indices to coordinates."""
        if self.periodic:
            steps = steps % self.grid.size
        return np.asarray(np.interp(steps, np.arange(self.edges.size), self.edges))

    def steps_between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        apart = np.abs(self.to_steps(first) - self.to_steps(second))[..., 0]
        return np.asarray(np.minimum(apart, self.grid.size - apart) if self.periodic else apart)

    def peaks(self, values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        # A parabola through each maximum and its neighbours gives its place and height, so that
        # a side lobe on a grid point does not beat a main lobe between two.
        before, after = (-1, 0) if self.periodic else (1, -2)
        padded = np.concatenate([values[:, [before]], values, values[:, [after]]], axis=1)
        rise, fall = values - padded[:, :-2], values - padded[:, 2:]
        slope = (rise - fall) / 2
        shift = slope / np.where(rise + fall > 0, rise + fall, np.inf)
        heights = np.where((rise >= 0) & (fall >= 0), values + slope * shift / 2, -1)
        top = highest(heights, count)
        return self.from_steps(top[1] + shift[top].clip(-1, 1))[..., None], heights[top]

    def confine(self, points: FloatArray) -> FloatArray:
        if self.periodic:
            return (points - self.low) % (self.high - self.low) + self.low
        return np.minimum(np.maximum(points, self.low), self.high)

    def walls(self, points: FloatArray, moves: FloatArray) -> FloatArray:
        if self.periodic:
            return np.zeros((*points.shape, 1))
        blocked = ((points <= self.low) & (moves < 0)) | ((points >= self.high) & (moves > 0))
        return blocked[..., None].astype(float)

    def count_steps(self, length: float) -> int:
        """Return the number of grid steps along `length` radians, if a scan fits in memory."""
        steps = max(MIN_POINTS, int(np.ceil(length / GRID_STEP - 1e-6)))
        require_room(steps, min(self.num_sensors, 16))
        return steps


class LineManifold(IntervalManifold):
    """Plane waves of one frequency on a line of sensors, in the coordinate sin θ."""

    def __init__(self, positions: FloatArray) -> None:
        self.num_sensors = positions.size
        self.positions = positions
        # Measured from the centroid, each derivative is orthogonal to its steering vector.
        self._rates = 2j * np.pi * (positions - positions.mean())[:, None]
        pitch = _lattice_pitch(positions)
        self.periodic = pitch is not None
        self.high = 1.0 if pitch is None else min(1.0, 0.5 / pitch)
        self.low = -self.high

    def atoms(self, points: FloatArray) -> ComplexArray:
        return np.asarray(np.exp(self._rates * points.mT[:, None]) * self.num_sensors**-0.5)

    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        return np.asarray(self._rates * atoms)

    def knots(self) -> FloatArray:
        speed = np.linalg.norm(self._rates) / np.sqrt(self.num_sensors - 1 / self.num_sensors)
        steps = self.count_steps(float(speed) * (self.high - self.low))
        return np.linspace(self.low, self.high, steps + 1)

    def to_angles(self, points: FloatArray) -> FloatArray:
        return np.asarray(np.degrees(np.arcsin(points.clip(-1, 1))))

    def from_angles(self, angles: FloatArray) -> FloatArray:
        return np.asarray(np.sin(np.radians(angles)))

    def scan(self, vectors: ComplexArray) -> Array:
        if self._transform is None:
            return super().scan(vectors)
        slots, transform = self._transform
        filled = np.zeros((*vectors.shape[:2], vectors.shape[3], slots.max() + 1), complex)
        filled[..., slots] = vectors.mT * self.num_sensors**-0.5
        return np.asarray(transform(filled))

    def weighted_norms(self, weights: FloatArray) -> FloatArray:
        return np.asarray(weights.mean(axis=2))

    @cached_property
    def stretched(self) -> "LineManifold | None":
        """The same line with a mean gap of half a wavelength, if its gaps are well below that."""
        gap = np.ptp(self.positions) / (self.num_sensors - 1)
        return LineManifold(self.positions * (0.5 / gap)) if gap < 0.4 else None

    @cached_property
    def _transform(self) -> tuple[Array, Callable[..., Array]] | None:
        """Each sensor's slot and the FFT on to the grid, for a long line on a lattice."""
        pitch = np.diff(np.sort(self.positions)).min()
        span = np.ptp(self.positions)
        if self.num_sensors < FFT_SENSORS or span > 64 * pitch * self.num_sensors:
            return None
        pitch = span / round(span / pitch)
        places = (self.positions - self.positions.min()) / pitch
        slots = np.round(places).astype(np.intp)
        if np.abs(places - slots).max() * pitch > 1e-6:
            return None
        from scipy.signal import ZoomFFT  # slow to import

        ends = pitch * self.grid[0, 0], pitch * self.grid[-1, 0]
        return slots, ZoomFFT(int(slots.max()) + 1, ends, len(self.grid), fs=1, endpoint=True)


def _lattice_pitch(positions: FloatArray) -> float | None:
    """Return the largest pitch of half a wavelength or more that divides every gap, if any."""
    gaps = np.diff(np.unique(positions))
    smallest = float(gaps.min())
    for parts in range(1, min(int(2 * smallest + 1e-9), 10_000) + 1):
        multiples = gaps * (parts / smallest)
        if np.abs(multiples - np.round(multiples)).max() < 1e-9:
            return smallest / parts
    return None


class CurveManifold(IntervalManifold):
    """Any steering function of one parameter, which is never called outside its limits."""

    def __init__(
        self, steering: Callable[[FloatArray], ComplexArray], low: float, high: float
    ) -> None:
        self._steering = steering
        self.low, self.high = low, high
        ends = steering(np.array([low, high]))
        self.num_sensors = len(ends)
        self.periodic = bool(_arcs(ends[:, :1], ends[:, 1:])[0] < 1e-7)

    def atoms(self, points: FloatArray) -> ComplexArray:
        vectors = self._steering(points.ravel()).reshape(self.num_sensors, *points.shape[:2])
        return vectors.transpose(1, 0, 2)[:, None]

    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        knot = np.minimum(self.to_steps(points).astype(int), self.edges.size - 2)
        reach = 1e-4 * (self.edges[knot + 1] - self.edges[knot])
        before = np.maximum(points - reach, self.low)
        after = np.minimum(points + reach, self.high)
        rise = _aligned(self.atoms(after), atoms) - _aligned(self.atoms(before), atoms)
        return np.asarray(rise / (after - before).mT[:, None])

    def difference(self, first: FloatArray, second: FloatArray) -> FloatArray:
        period = self.high - self.low
        apart = first - second
        return apart - period * np.round(apart / period) if self.periodic else apart

    def knots(self) -> FloatArray:
        points = np.linspace(self.low, self.high, 258)
        atoms = self._steering(points)
        # Halve each stretch on which the vector turns far; the bound ends this at a jump.
        for _ in range(20):
            coarse = np.flatnonzero(_arcs(atoms[:, :-1], atoms[:, 1:]) > GRID_STEP / 2)
            if coarse.size == 0:
                break
            require_room(points.size + coarse.size, self.num_sensors)
            middles = (points[coarse] + points[coarse + 1]) / 2
            points = np.insert(points, coarse + 1, middles)
            atoms = np.insert(atoms, coarse + 1, self._steering(middles), axis=1)
        along = np.concatenate([[0.0], np.cumsum(_arcs(atoms[:, :-1], atoms[:, 1:]))])
        if along[-1] < 1e-6:
            raise ValueError(
                "steering gives the same vector, up to a factor, over all of limits, "
                "so no value of its parameter can be told from another."
            )
        even = np.linspace(0, along[-1], self.count_steps(along[-1]) + 1)
        return np.concatenate([[self.low], np.interp(even[1:-1], along, points), [self.high]])


def _aligned(atoms: ComplexArray, reference: ComplexArray) -> ComplexArray:
    """Turn each column's phase towards the same column of `reference`."""
    turns = np.exp(1j * np.angle(np.vecdot(atoms.mT, reference.mT)))
    return np.asarray(atoms * turns[..., None, :])


def _arcs(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """Return the angles in radians between pairs of unit columns, whatever their phases."""
    return np.asarray(2 * np.arcsin(np.linalg.norm(_aligned(first, second) - second, axis=0) / 2))

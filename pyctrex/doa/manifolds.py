"""The curve that an array's steering vector traces, in the form that a search needs.

A manifold has a coordinate of its own: sin θ for a line array, the user's parameter otherwise.
Its grid is evenly spaced in arc length, so each grid step is equally hard to tell apart, and
the number of grid points bounds the number of independent looks that a search takes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyctrex._utils.numerics import BoolArray, ComplexArray, FloatArray

# Arc length in radians between neighbours of 4M points in sin θ on a half-wavelength ULA.
GRID_STEP = np.pi / (4 * np.sqrt(3))
MIN_POINTS = 8
MAX_GRID_BYTES = 2**31


class Manifold(ABC):
    """Unit steering vectors over the interval from `low` to `high`, whose ends may meet."""

    num_sensors: int
    low: float
    high: float
    periodic: bool

    @abstractmethod
    def atoms(self, points: FloatArray) -> ComplexArray:
        """Return the (M, G) unit steering vectors, each up to a phase."""

    @abstractmethod
    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        """Return the (M, G) derivatives of `atoms`, the steering vectors at `points`."""

    @abstractmethod
    def knots(self) -> FloatArray:
        """Return points evenly spaced in arc length, both ends included."""

    def to_angles(self, points: FloatArray) -> FloatArray:
        """Convert coordinates to the user's unit."""
        return points

    def from_angles(self, angles: FloatArray) -> FloatArray:
        """Convert the user's unit to coordinates."""
        return angles

    @cached_property
    def edges(self) -> FloatArray:
        """The knots, computed once."""
        return self.knots()

    @property
    def grid(self) -> FloatArray:
        """The points that a search starts from."""
        return self.edges[:-1] if self.periodic else self.edges

    @cached_property
    def beams(self) -> ComplexArray:
        """The (G, M) conjugate transpose of the steering vectors on the grid."""
        return np.ascontiguousarray(self.atoms(self.grid).conj().T)

    @cached_property
    def side_lobe(self) -> float:
        """The power of the highest side lobe of three beams, relative to their peaks."""
        probes = self.from_steps(self.grid.size * np.array([0.25, 0.5, 0.75]))
        return max(float(self.side_lobes(probe)[1].max(initial=0)) for probe in probes)

    def side_lobes(self, point: float) -> tuple[FloatArray, FloatArray]:
        """Return the places and relative powers of the side lobes of the beam at `point`."""
        centre = np.array([point])
        places, heights = self.peaks(np.abs(self.beams @ self.atoms(centre)[:, 0]) ** 2)
        far = self.steps_between(places, centre) > 2
        return places[far], heights[far]

    def to_steps(self, points: FloatArray) -> FloatArray:
        """Convert coordinates to fractional grid indices."""
        return np.asarray(np.interp(points, self.edges, np.arange(self.edges.size)))

    def from_steps(self, steps: FloatArray) -> FloatArray:
        """Convert fractional grid indices to coordinates."""
        if self.periodic:
            steps = steps % self.grid.size
        return np.asarray(np.interp(steps, np.arange(self.edges.size), self.edges))

    def steps_between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return distances in grid steps, the short way round if the ends meet."""
        apart = np.abs(self.to_steps(first) - self.to_steps(second))
        return np.asarray(np.minimum(apart, self.grid.size - apart) if self.periodic else apart)

    def peaks(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the places and heights of the local maxima of values on the grid.

        A parabola through each maximum and its neighbours gives both, so that a side lobe on
        a grid point does not beat a main lobe between two.
        """
        before, after = (-1, 0) if self.periodic else (1, -2)
        padded = np.concatenate([values[[before]], values, values[[after]]])
        top = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
        slope = (padded[top + 2] - padded[top]) / 2
        bend = (values[top] - padded[top]) + (values[top] - padded[top + 2])
        shift = slope / np.where(bend > 0, bend, 1)
        return self.from_steps(top + shift), values[top] + slope * shift / 2

    def confine(self, points: FloatArray) -> FloatArray:
        """Wrap or clip points into the interval."""
        if self.periodic:
            return (points - self.low) % (self.high - self.low) + self.low
        return np.minimum(np.maximum(points, self.low), self.high)

    def blocked(self, points: FloatArray, moves: FloatArray) -> BoolArray:
        """Mark the points that sit at an end and would move beyond it."""
        if self.periodic:
            return np.zeros(points.size, dtype=bool)
        return ((points <= self.low) & (moves < 0)) | ((points >= self.high) & (moves > 0))

    def count_steps(self, length: float) -> int:
        """Return the number of grid steps along `length` radians, if they fit in memory."""
        steps = max(MIN_POINTS, int(np.ceil(length / GRID_STEP - 1e-6)))
        require_room(steps, self.num_sensors)
        return steps


def require_room(num_points: int, num_sensors: int) -> None:
    """Refuse a grid of steering vectors that is too large to hold."""
    size = 16 * num_points * num_sensors
    if size > MAX_GRID_BYTES:
        raise MemoryError(
            f"Searching this array takes {num_points:,} steering vectors of {num_sensors:,} "
            f"sensors, {size / 2**30:,.1f} GiB; the limit is {MAX_GRID_BYTES / 2**30:.0f} GiB. "
            "Check that positions are in wavelengths, or search a sector with "
            "CustomArray(array.steering, (low, high))."
        )


class LineManifold(Manifold):
    """Plane waves on a line of sensors, in the coordinate sin θ."""

    def __init__(self, positions: FloatArray) -> None:
        self.num_sensors = positions.size
        # Measured from the centroid, each derivative is orthogonal to its steering vector.
        self._rates = 2j * np.pi * (positions - positions.mean())[:, None]
        pitch = _lattice_pitch(positions)
        self.periodic = pitch is not None
        self.high = 1.0 if pitch is None else min(1.0, 0.5 / pitch)
        self.low = -self.high

    def atoms(self, points: FloatArray) -> ComplexArray:
        return np.asarray(np.exp(self._rates * points) * self.num_sensors**-0.5)

    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        return np.asarray(self._rates * atoms)

    def knots(self) -> FloatArray:
        speed = np.linalg.norm(self._rates) / np.sqrt(self.num_sensors - 1 / self.num_sensors)
        steps = self.count_steps(float(speed) * (self.high - self.low))
        return np.linspace(self.low, self.high, steps + 1)

    def to_angles(self, points: FloatArray) -> FloatArray:
        return np.asarray(np.degrees(np.arcsin(points)))

    def from_angles(self, angles: FloatArray) -> FloatArray:
        return np.asarray(np.sin(np.radians(angles)))


def _lattice_pitch(positions: FloatArray) -> float | None:
    """Return the largest pitch of half a wavelength or more that divides every gap, if any."""
    gaps = np.diff(np.unique(positions))
    smallest = float(gaps.min())
    for parts in range(1, min(int(2 * smallest + 1e-9), 10_000) + 1):
        multiples = gaps * (parts / smallest)
        if np.abs(multiples - np.round(multiples)).max() < 1e-9:
            return smallest / parts
    return None


class CurveManifold(Manifold):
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
        return self._steering(points)

    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        cell = np.minimum(self.to_steps(points).astype(int), self.edges.size - 2)
        reach = 1e-4 * (self.edges[cell + 1] - self.edges[cell])
        before = np.maximum(points - reach, self.low)
        after = np.minimum(points + reach, self.high)
        rise = _aligned(self.atoms(after), atoms) - _aligned(self.atoms(before), atoms)
        return np.asarray(rise / (after - before))

    def knots(self) -> FloatArray:
        points = np.linspace(self.low, self.high, 258)
        atoms = self.atoms(points)
        # Halve each stretch on which the vector turns far; the bound ends this at a jump.
        for _ in range(20):
            coarse = np.flatnonzero(_arcs(atoms[:, :-1], atoms[:, 1:]) > GRID_STEP / 2)
            if coarse.size == 0:
                break
            require_room(points.size + coarse.size, self.num_sensors)
            middles = (points[coarse] + points[coarse + 1]) / 2
            points = np.insert(points, coarse + 1, middles)
            atoms = np.insert(atoms, coarse + 1, self.atoms(middles), axis=1)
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
    return np.asarray(atoms * np.exp(1j * np.angle(np.vecdot(atoms.T, reference.T))))


def _arcs(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """Return the angles in radians between pairs of unit columns, whatever their phases."""
    return np.asarray(2 * np.arcsin(np.linalg.norm(_aligned(first, second) - second, axis=0) / 2))

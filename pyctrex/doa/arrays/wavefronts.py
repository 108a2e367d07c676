"""Plane and spherical waves on sensors anywhere in space, at one frequency or several.

A point holds the components of a source's direction along those axes that the sensors span: one
on a line, two in a plane, three otherwise. So it lies on an interval, a disc or a sphere, none of
which has a pole or a seam. In the near field a last coordinate follows: the closeness, from 0 for
a plane wave to 1 at the nearest range.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, squared_norms
from pyctrex.doa.arrays.manifolds import GRID_STEP, MIN_POINTS, Manifold, highest, require_room

# Sensors are on a line, or in a plane, if their spread off it is below this share of that on it.
STRAIGHT, FLAT = 1e-4, 0.02
# It must also be below so many radians of the wave. A source and its mirror image then give over
# 95% of the same response, as exp(−(2 · 0.11)²) = 0.95.
MAX_RELIEF = 0.11


class Frame(NamedTuple):
    """The (3, 3) principal axes of some sensors, as rows, and how many of them they span.

    The first axis that is not spanned points to the side on which sources are reported.
    """

    axes: FloatArray
    rank: int

    @classmethod
    def of(cls, positions: FloatArray, wavenumber: float = 0) -> "Frame":
        """Return the frame of (M, 3) positions, for a wave of so many radians a metre."""
        centred = positions - positions.mean(axis=0)
        variances, vectors = np.linalg.eigh(centred.T @ centred)
        spreads, axes = np.sqrt(variances[::-1].clip(0)), vectors.T[::-1].copy()
        is_thin = wavenumber * spreads <= MAX_RELIEF * np.sqrt(len(positions))
        if is_thin[1] and spreads[1] <= STRAIGHT * spreads[0]:
            along = axes[0] * np.sign(axes[0, np.abs(axes[0]).round(9).argmax()])
            across = np.cross([0, 0, 1], along) if abs(along[2]) < 0.99 else np.eye(3)[0]
            across = across - along * (along @ across)
            across = _forwards(across / np.linalg.norm(across))
            return cls(np.array([along, across, np.cross(along, across)]), 1)
        axes[2] = _forwards(axes[2])
        return cls(axes, 2 if is_thin[2] and spreads[2] <= FLAT * spreads[1] else 3)

    def directions(self, angles: FloatArray) -> FloatArray:
        """Return unit vectors for (..., 1) angles from broadside or (..., 2) azimuth, elevation."""
        turn = np.radians(angles[..., :1])
        if self.rank == 1:
            return np.asarray(np.sin(turn) * self.axes[0] + np.cos(turn) * self.axes[1])
        rise = np.radians(angles[..., 1:2])
        parts = [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
        return np.concatenate(parts, axis=-1)


def _forwards(axis: FloatArray) -> FloatArray:
    """Turn a unit vector towards +z; if it is horizontal, towards +y, or else +x."""
    return np.asarray(axis * np.sign(next(part for part in axis[::-1] if abs(part) > FLAT)))


def azimuth_and_elevation(directions: FloatArray) -> FloatArray:
    """Return degrees from +x towards +y, in [0, 360), and degrees above the xy-plane."""
    x, y, z = np.moveaxis(directions, -1, 0)
    azimuth = np.degrees(np.arctan2(y, x)) % 360 % 360  # the first rounds −1e-17 up to 360
    return np.stack([azimuth, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)


class WaveManifold(Manifold):
    """Waves of F `wavenumbers` (radians a metre) on (M, 3) `positions`, seen from their centroid.

    The user's parameters are the angle from broadside on a line, else azimuth and elevation. If a
    `nearest` range is given, the range follows them.
    """

    def __init__(
        self, positions: FloatArray, frame: Frame, wavenumbers: FloatArray, nearest: float | None
    ) -> None:
        self.frame = frame
        self.num_sensors, self.num_bands = len(positions), len(wavenumbers)
        self.dimension = min(self.frame.rank, 2) + (nearest is not None)
        self._rank, self._nearest = self.frame.rank, nearest
        self._places = (positions - positions.mean(axis=0)) @ self.frame.axes.T
        self.has_relief = frame.rank == 2 and np.ptp(self._places[:, 2]) * wavenumbers.max() > 1e-6
        self._radii = squared_norms(self._places)[:, None]
        self._turns = 1j * wavenumbers[:, None, None]
        # Grid steps to a unit of each coordinate. A sphere's grid is equally fine everywhere.
        self._scale = wavenumbers.max() * self._places.std(axis=0)[: self._rank] / GRID_STEP
        if self._rank == 3:
            self._scale[:] = self._scale[0]

    def _units(self, points: FloatArray) -> FloatArray:
        """Return the directions of points, in the sensors' frame."""
        units = np.zeros((*points.shape[:-1], 3))
        units[..., : self._rank] = points[..., : self._rank]
        if self._rank < 3:
            units[..., self._rank] = np.sqrt(np.maximum(1 - squared_norms(units), 0))
        return units

    def _paths(self, points: FloatArray, along: FloatArray) -> tuple[Array, Array, Array]:
        """Return 1 / range, each sensor's distance over the range, and its lead in metres."""
        inverse = points[:, None, :, -1] / (self._nearest or np.inf)
        stretch = np.sqrt(1 - 2 * inverse * along + inverse**2 * self._radii)
        return inverse, stretch, (2 * along - inverse * self._radii) / (1 + stretch)

    def atoms(self, points: FloatArray) -> ComplexArray:
        along = self._places @ self._units(points).mT
        if self._nearest is None:
            return np.asarray(np.exp(self._turns * along[:, None]) * self.num_sensors**-0.5)
        _, stretch, lead = self._paths(points, along)
        sizes = 1 / (stretch * np.linalg.norm(1 / stretch, axis=1, keepdims=True))
        return np.asarray(np.exp(self._turns * lead[:, None]) * sizes[:, None])

    def mirrored(self, points: FloatArray) -> ComplexArray:
        """Return the `atoms` of the points' mirror images behind a flat array."""
        across = self._places[:, 2:] * self._units(points)[:, None, :, 2]
        return np.asarray(self.atoms(points) * np.exp(-2 * self._turns * across[:, None]))

    def _conjugates(self, points: FloatArray) -> Array:
        if self.num_bands == 1 or self._nearest is not None:
            return super()._conjugates(points)
        # Many bands make a large table, and single precision is enough to choose where to start.
        along = (self._places @ self._units(points).mT).astype(np.float32)
        phases = -self._turns.imag.astype(np.float32) * along[:, None]
        parts = np.stack([np.cos(phases), np.sin(phases)], axis=-1) * self.num_sensors**-0.5
        return np.asarray(parts.view(np.complex64)[..., 0])

    def slopes(self, points: FloatArray, atoms: ComplexArray) -> ComplexArray:
        units, rank = self._units(points), self._rank
        levers = self._places[None, :, None, :rank]
        if rank == 2:  # for sensors a little off the plane
            tilts = units[..., :2] / np.maximum(units[..., 2:], 0.05)
            levers = levers - self._places[:, 2, None, None] * tilts[:, None]
        if self._nearest is None:
            rates = self._turns[..., None] * levers[:, None]
        else:
            along = self._places @ units.mT
            inverse, stretch, lead = self._paths(points, along)
            turning = (self._turns + (inverse / stretch)[:, None]) / stretch[:, None]
            widening = (inverse * self._radii - along) / stretch
            bending = -(self._radii + lead * widening) / (1 + stretch)
            closing = self._turns * bending[:, None] - (widening / stretch)[:, None]
            parts = [turning[..., None] * levers[:, None], closing[..., None] / self._nearest]
            rates = np.concatenate(parts, axis=-1)
        return np.asarray(rates * atoms[..., None]).reshape(*atoms.shape[:3], -1)

    @cached_property
    def _lattice(self) -> tuple[FloatArray, FloatArray]:
        """The grid, and its steps to a unit of each coordinate."""
        steps = np.maximum(np.ceil(self._scale), MIN_POINTS // 2)
        layers = 0
        if self._nearest is not None:
            sideways = (self._radii - self._places**2).std(axis=0).max() / 2
            speed = np.hypot(np.abs(self._turns).max() * sideways, self._places[:, 0].std())
            layers = max(int(np.ceil(speed / self._nearest / GRID_STEP)), 2)
        size = 4 * np.pi * steps[0] ** 2 if self._rank == 3 else np.prod(2 * steps + 1)
        require_room(size * (layers + 1), self.num_bands * self.num_sensors)
        grid = _spiral(int(size)) if self._rank == 3 else _ball(steps)
        if not layers:
            return grid, steps
        closeness = np.tile(np.linspace(0, 1, layers + 1), len(grid))
        return np.c_[grid.repeat(layers + 1, axis=0), closeness], np.append(steps, layers)

    @property
    def grid(self) -> FloatArray:
        return self._lattice[0]

    @cached_property
    def _neighbours(self) -> Array:
        spread = self.grid * self._lattice[1]
        return np.asarray(KDTree(spread).query(spread, 3**self.dimension)[1]).T[1:]

    def peaks(self, values: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        heights = np.where(values >= values[:, self._neighbours].max(axis=1), values, -1)
        top = highest(heights, count)
        return self.grid[top[1]], heights[top]

    def steps_between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        apart = first[..., : self._rank] - second[..., : self._rank]
        return np.sqrt(squared_norms(apart * self._scale))

    def confine(self, points: FloatArray) -> FloatArray:
        units, closeness = points[..., : self._rank], points[..., self._rank :]
        lengths = np.maximum(np.sqrt(squared_norms(units)), 1 if self._rank < 3 else 1e-300)
        return np.concatenate([units / lengths[..., None], closeness.clip(0, 1)], axis=-1)

    def walls(self, points: FloatArray, moves: FloatArray) -> FloatArray:
        rank = self._rank
        normals = points[..., :rank]
        if rank < 3:
            outwards = np.vecdot(normals, moves[..., :rank]) > 0
            normals = normals * (outwards & (squared_norms(normals) > 1 - 1e-12))[..., None]
        walls = np.zeros((*points.shape, points.shape[-1]))
        walls[..., :rank, :rank] = normals[..., None] * normals[..., None, :]
        if self._nearest is not None:
            closeness, move = points[..., -1], moves[..., -1]
            walls[..., -1, -1] = ((closeness <= 0) & (move < 0)) | ((closeness >= 1) & (move > 0))
        return walls

    def to_angles(self, points: FloatArray) -> FloatArray:
        points = self.confine(points)
        if self._rank == 1:
            angles = np.degrees(np.arcsin(points[..., :1]))
        else:
            angles = azimuth_and_elevation(self._units(points) @ self.frame.axes)
        if self._nearest is None:
            return np.asarray(angles)
        with np.errstate(divide="ignore"):
            return np.concatenate([angles, self._nearest / np.abs(points[..., -1:])], axis=-1)

    def from_angles(self, angles: FloatArray) -> FloatArray:
        units = self.frame.directions(angles) @ self.frame.axes[: self._rank].T
        if self._nearest is None:
            return units
        has_range = angles.shape[-1] == self.dimension
        closeness = self._nearest / angles[..., -1:] if has_range else 0 * angles[..., :1]
        return np.concatenate([units, closeness], axis=-1)

    def difference(self, first: FloatArray, second: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore"):  # two infinite ranges
            apart = np.nan_to_num(first - second, nan=0, posinf=np.inf, neginf=-np.inf)
        if self._rank > 1:
            apart[..., 0] = (apart[..., 0] + 180) % 360 - 180
        return np.asarray(apart)


def _ball(steps: FloatArray) -> FloatArray:
    """Return a lattice on the unit interval or disc; points just outside are put on its rim."""
    axes = [np.linspace(-1, 1, 2 * int(count) + 1) for count in steps]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(steps))
    points = points[squared_norms(np.maximum(np.abs(points) - 0.5 / steps, 0)) < 1]
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1))


def _spiral(count: int) -> FloatArray:
    """Return points spread evenly over the sphere, along a Fibonacci spiral."""
    heights = (2 * np.arange(count) + 1) / count - 1
    circle = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([circle.real, circle.imag, heights])

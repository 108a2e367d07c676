"""Caps on the unit sphere, and how to propose points in the part of a cap that is new.

The cap with unit axis e and edge t holds the unit vectors d with |eᴴd| > t. For a uniform d on the
sphere in m dimensions, 1 − |eᴴd|² follows Beta(κ(m − 1), κ), with κ = ½ (real) or 1 (complex).
Everything here is in terms of the tail H(z) = (1 − z²)^(κ(m − 1)), which inverts in closed form.
A complex cap has mass H(t) exactly. In a real cap, the density of z = |eᴴd| times z/t has mass
proportional to H(t): points come from that envelope and are kept with probability t/z.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms

_SIDE_TAIL = 0.003  # H at the edge of the side cap; see Proposals
_FLAT = 1e-7  # an oval cap that is no wider than this for its length is a round one

Noise = Callable[[int], Array]  # returns so many standard Gaussian vectors, as rows


class Sphere:
    """The unit sphere of a real or complex space of at least two dimensions."""

    def __init__(self, dimension: float, is_complex: bool) -> None:
        self.is_complex = is_complex
        self.power = (dimension - 1) * (1.0 if is_complex else 0.5)
        log_ratio = math.lgamma(dimension / 2) - math.lgamma((dimension + 1) / 2)
        self._density = math.exp(log_ratio) / math.sqrt(math.pi)

    def tail(self, edges: FloatArray) -> FloatArray:
        """Return H of each edge; 0 from 1 on."""
        return np.maximum(1 - edges * edges, 0) ** self.power

    def edge(self, tails: FloatArray) -> FloatArray:
        """Invert `tail`."""
        return np.sqrt(-np.expm1(np.log(np.minimum(tails + 1e-300, 1)) / self.power))

    def weight(self, edges: FloatArray) -> FloatArray:
        """Return the mass of a cap's envelope divided by its `tail`."""
        return np.ones_like(edges) if self.is_complex else self._density / edges

    def keep(self, edges: FloatArray, sizes: FloatArray, rng: np.random.Generator) -> BoolArray:
        """Thin points of the envelope, with |eᴴd| = ``sizes``, to the uniform law."""
        if self.is_complex:
            return np.ones(len(sizes), bool)
        return rng.random(len(sizes)) * sizes < edges


class Caps(NamedTuple):
    """Some caps: ``axes`` as rows, scaled so that |eᴴd| can just reach 1, and ``edges``."""

    axes: Array
    edges: FloatArray

    @classmethod
    def around(cls, residuals: Array, reach: FloatArray, thresholds: FloatArray) -> "Caps":
        """Return the caps in which |rᴴd|, which is at most ``reach``, exceeds the thresholds."""
        inverse = 1 / np.maximum(reach, 1e-100)
        return cls(residuals * inverse[:, None], np.minimum(thresholds * inverse, 1))

    def after_empty(self) -> "Caps":
        """Return an empty cap, and then these."""
        empty = np.zeros((1, self.axes.shape[1]))
        return Caps(np.vstack([empty, self.axes]), np.append(1.0, self.edges))

    def take(self, index: IntArray | BoolArray | slice) -> "Caps":
        """Return some of the caps."""
        return Caps(self.axes[index], self.edges[index])


class Proposals:
    """For each new cap, a measure that covers the part of it outside one old cap.

    Successive caps nearly coincide, so proposing in the whole cap would waste almost all its mass.
    Let φ be the angle between the axes, and u the direction in which the old axis leans away from
    the new one. A point with z ≥ (old edge + w · sin φ) / cos φ lies in the old cap unless the rest
    of it falls in the side cap with axis u and edge w. So the measure has two parts: the rim, from
    the edge up to that z; and, beyond it, the side cap's share.

    Attributes
    ----------
    mass : ndarray
        The total mass for each cap.
    """

    def __init__(self, sphere: Sphere, side: "SideCap", new: Caps, old: Caps) -> None:
        self._sphere, self._side, self._new, self._old = sphere, side, new, old
        self._cos = np.vecdot(new.axes, old.axes)
        sin = np.sqrt(np.maximum(1 - np.abs(self._cos) ** 2, 0) + 1e-14)
        inner = (old.edges + side.edge * sin) / np.maximum(np.abs(self._cos), 1e-9)
        inner = np.maximum(inner, new.edges)
        self._inner_tail = sphere.tail(inner)
        self._rim = sphere.tail(new.edges) - self._inner_tail
        self._weight = sphere.weight(new.edges)
        self.mass = self._weight * (self._rim + side.mass * self._inner_tail)

    def points(
        self, caps: IntArray, offsets: FloatArray, draw: Noise, rng: np.random.Generator
    ) -> tuple[Array, BoolArray]:
        """Turn offsets, uniform below ``mass[caps]``, into points, and thin them.

        Returns the points that are kept, and which offsets they come from. They have the uniform
        density on the part of the new cap outside the old one.
        """
        sphere, side, new, old = self._sphere, self._side, self._new, self._old
        tails = offsets / self._weight[caps]
        beyond = tails - self._rim[caps]
        deep = beyond > 0
        sizes = sphere.edge(np.where(deep, beyond / side.mass, tails + self._inner_tail[caps]))
        sideways, keep = side.sizes(deep, rng)
        keep &= sphere.keep(new.edges[caps], sizes, rng)

        # Two coordinates tell whether a point is in the old cap. Only the others get the rest.
        lean = old.axes - self._cos[:, None] * new.axes
        lean -= np.vecdot(new.axes, lean)[:, None] * new.axes
        sin = np.sqrt(squared_norms(lean))
        leans = sin > 1e-9  # where the axes coincide there is no side
        sideways *= np.sqrt(1 - sizes * sizes) * leans[caps]
        turns = rng.random((len(caps), 2))
        phases = np.exp(2j * np.pi * turns) if sphere.is_complex else np.sign(turns - 0.5)
        along, across = sizes * phases[:, 0], sideways * phases[:, 1]
        keep &= np.abs(self._cos[caps].conj() * along + sin[caps] * across) <= old.edges[caps]
        keep &= leans[caps] | ~deep
        lean *= (leans / np.maximum(sin, 1e-9))[:, None]
        kept = caps[keep]
        return _complete(new.axes[kept], along[keep], lean[kept], across[keep], draw), keep


class OvalProposals:
    """Like `Proposals`, for real points in caps with complex axes. It covers each cap whole.

    Turned by a phase, such an axis is a + ib with orthogonal a and b, ‖a‖ = 1 and ‖b‖ ≤ 1. The cap
    (aᵀd)² + (bᵀd)² > t² lies among the d whose part in the plane of a and b is longer than t. That
    length has the law of |eᴴd| on a complex ``sphere`` of half the dimension.
    """

    def __init__(self, sphere: Sphere, new: Caps) -> None:
        self._sphere, self._edges, self.mass = sphere, new.edges, sphere.tail(new.edges)
        squares = np.einsum("ij,ij->i", new.axes, new.axes)
        turned = new.axes * np.exp(-0.5j * np.angle(squares))[:, None]
        self._widths = np.sqrt(squared_norms(turned.imag))
        self._widths[self._widths <= _FLAT] = 0
        inverse = np.where(self._widths > 0, 1 / np.maximum(self._widths, _FLAT), 0)
        self._long, self._short = turned.real, turned.imag * inverse[:, None]

    def points(
        self, caps: IntArray, offsets: FloatArray, draw: Noise, rng: np.random.Generator
    ) -> tuple[Array, BoolArray]:
        """See `Proposals.points`."""
        sizes, angles = self._sphere.edge(offsets), 2 * np.pi * rng.random(len(caps))
        widths = self._widths[caps]
        along, across = sizes * np.cos(angles), sizes * np.sin(angles) * (widths > 0)
        keep = np.hypot(along, widths * across) > self._edges[caps]
        kept = caps[keep]
        return _complete(self._long[kept], along[keep], self._short[kept], across[keep], draw), keep


def real_reach(vectors: Array) -> FloatArray:
    """Return the largest |rᵀd| over real unit vectors d, for each r along the last axis."""
    pseudo = np.abs(np.einsum("...i,...i->...", vectors, vectors))
    return np.asarray(np.sqrt((squared_norms(vectors) + pseudo) / 2))


class SideCap:
    """The fixed, small cap on the sphere orthogonal to a new axis; see `Proposals`."""

    def __init__(self, dimension: int, is_complex: bool) -> None:
        self._sphere = Sphere(dimension - 1, is_complex)
        self.edge = self._sphere.edge(np.array([_SIDE_TAIL]))
        self.mass = _SIDE_TAIL * self._sphere.weight(self.edge)

    def sizes(self, deep: BoolArray, rng: np.random.Generator) -> tuple[FloatArray, BoolArray]:
        """Draw |uᴴd|, in the side cap where ``deep`` and else anywhere; and which to keep."""
        sphere = self._sphere
        in_cap = sphere.edge(_SIDE_TAIL * rng.random(len(deep)))
        anywhere = np.sqrt(rng.beta(1 if sphere.is_complex else 0.5, sphere.power, len(deep)))
        return np.where(deep, in_cap, anywhere), sphere.keep(self.edge, in_cap, rng) | ~deep


def _complete(first: Array, along: Array, second: Array, across: Array, draw: Noise) -> Array:
    """Return unit vectors with the given coordinates on two orthogonal axes, and a uniform rest."""
    points = draw(len(first))
    on_first, on_second = np.vecdot(first, points), np.vecdot(second, points)
    drawn = squared_norms(points) - np.abs(on_first) ** 2 - np.abs(on_second) ** 2
    scales = np.sqrt((1 - np.abs(along) ** 2 - np.abs(across) ** 2) / drawn)
    points *= scales[:, None]
    points += (along - scales * on_first)[:, None] * first
    points += (across - scales * on_second)[:, None] * second
    return points

"""The pictures of direction finding: a spectrum, a sky map, and bearings in time."""

import textwrap
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Circle

from pyctrex._utils.numerics import Array, FloatArray, spans, squared_norms
from pyctrex._utils.style import AS_TEXT, BLUE, GREY, VERMILION, as_axes, as_label
from pyctrex.doa.arrays.manifolds import IntervalManifold, Manifold, beam_power
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of
from pyctrex.doa.data.snapshots import compress
from pyctrex.doa.search.gridless import error_axes
from pyctrex.doa.stacks import multiply

Table = dict[str, Array]
POWER = "power relative to the strongest (dB)"
# The sky map has about so many pixels across, and beams are formed so many numbers at a time.
PIXELS = 160
BLOCK = 2**20
SKY = LinearSegmentedColormap.from_list("sky", ["white", "#3d9bd6"])  # light enough for black lines


class Beamformer:
    """The delay-and-sum power of (M, n) or (F, M, n) `columns`, in decibels."""

    def __init__(self, array: SensorArray, frequencies: FloatArray | None, columns: Array) -> None:
        self.array, self.manifold = array, manifold_of(array, frequencies)
        self._columns = compress(columns)[0]

    def at(self, points: FloatArray) -> FloatArray:
        """Return the power at (G, D) points of the manifold."""
        manifold, power = self.manifold, np.empty(len(points))
        for block in spans(len(points), BLOCK // (manifold.num_bands * manifold.num_sensors)):
            beams = multiply(self.array.gains, manifold.atoms(points[None, block])[0]).conj().mT
            power[block] = (squared_norms(beams @ self._columns) / squared_norms(beams)).sum(axis=0)
        return _decibels(power)

    def along_line(self, ranges: Iterable[float]) -> tuple[FloatArray, FloatArray]:
        """Return angles and the highest power there, of a plane wave or one from these ranges."""
        manifold = self.manifold
        if not isinstance(manifold, IntervalManifold):
            angles = np.linspace(-90, 90, max(721, len(manifold.grid)))[:, None]
            beams = [np.hstack([angles, np.full_like(angles, each)]) for each in (np.inf, *ranges)]
            return angles[:, 0], np.max([self.at(manifold.from_angles(x)) for x in beams], axis=0)
        if len(manifold.grid) > 1000 and self.array.gains is None:  # finer than a picture shows
            power = beam_power(manifold.scan(self._columns[None, None]))[0, 0]
            return manifold.to_angles(manifold.grid)[:, 0], _decibels(power)
        steps = np.linspace(0, manifold.edges.size - 1, max(1000, 4 * manifold.edges.size))
        points = np.interp(steps, np.arange(manifold.edges.size), manifold.edges)
        return manifold.to_angles(points), self.at(points[:, None])


def plot_sources(
    beamformer: Beamformer, table: Table, key: str, dynamic_range: float | None, ax: Axes | None
) -> Axes:
    """Draw the sources of a line over the beamformer's spectrum, where 0 dB is the strongest."""
    ax, array = as_axes(ax, figsize=(8, 4)), beamformer.array
    found, power_db = table["angle"], table["power_db"]
    angles, spectrum = beamformer.along_line(table.get("range", ()))
    if not found.size and np.ptp(spectrum):
        spectrum -= spectrum.max()
    floor = min(-40, power_db.min(initial=0) - 10, -(dynamic_range or 0) - 5)
    ax.plot(angles, spectrum, color=BLUE, linewidth=1, label="beamformer")
    ax.vlines(found, floor, power_db, color=VERMILION, linewidth=1.2)
    ax.plot(found, power_db, "o", color=VERMILION, label=key, clip_on=False)
    if dynamic_range is not None:
        ax.axhline(-dynamic_range, color="#666666", linestyle="--", label="dynamic range")
    ax.set(
        xlim=(found.min(initial=angles[0]), found.max(initial=angles[-1])),
        ylim=(floor, max(spectrum.max(), 0) - 0.2 * floor),
        ylabel=POWER,
    )
    ax.set_xlabel(_label(array), **AS_TEXT)
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax


def plot_sky(
    beamformer: Beamformer,
    angles: Array,
    power_db: Array,
    covariance: Array,
    key: str,
    ax: Axes | None,
) -> Axes:
    """Draw sources and their error ellipses over the beamformer's power.

    A horizontal array gets a disc round the zenith; any other, azimuth and elevation.
    """
    ax = as_axes(ax, figsize=(7, 5))
    manifold, frame = beamformer.manifold, beamformer.array.frame
    assert frame is not None
    is_disc = frame.rank == 2 and frame.axes[2, 2] > 0.999
    if is_disc:
        x, y = np.meshgrid(*[np.linspace(-90, 90, PIXELS)] * 2)
        sky = np.stack([np.degrees(np.arctan2(y, x)), (90 - np.hypot(x, y)).clip(0)], axis=-1)
    else:
        x, y = np.meshgrid(np.linspace(0, 360, 3 * PIXELS // 2), np.linspace(-90, 90, PIXELS))
        sky = np.stack([x, y], axis=-1)
    power = beamformer.at(manifold.from_angles(sky.reshape(-1, 2)))
    power = (power - power.max()).reshape(x.shape)
    image = ax.pcolormesh(x, y, power, cmap=SKY, vmin=max(power.min(), -30), rasterized=True)
    ax.figure.colorbar(image, ax=ax, label="beamformer, relative to its peak (dB)", shrink=0.8)
    project = _on_disc if is_disc else np.asarray
    across, up = project(angles).T
    sizes = 20 + 80 * 10 ** (power_db / 20)
    ax.scatter(across, up, sizes, "none", edgecolors=VERMILION, label=key, clip_on=False)
    for index, outline in enumerate(
        _ellipses(angles, covariance[:, : frame.rank, : frame.rank], manifold)
    ):
        label = None if index else "two standard errors"
        if not is_disc:  # lift the pen at the seam
            outline[1:][np.abs(np.diff(outline[:, 0])) > 180] = np.nan
        ax.plot(*project(outline).T, color="black", linewidth=0.8, label=label, zorder=4)
    if is_disc:
        image.set_clip_path(Circle((0, 0), 90, transform=ax.transData))
        _draw_graticule(ax)
    else:
        ax.set(xlabel="azimuth (degrees from +x towards +y)", ylabel="elevation (degrees)")
        ax.set(xticks=range(0, 361, 60), yticks=range(-90, 91, 30), xlim=(0, 360), ylim=(-90, 90))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def plot_bearings(
    table: Table, places: Array, array: SensorArray, is_wideband: bool, ax: Axes | None
) -> Axes:
    """Draw each source at its time and its first angle, coloured by its power."""
    ax = as_axes(ax, figsize=(8, 4))
    name, across = "angle" if "angle" in table else "azimuth", "time" if "time" in table else "cell"
    order = np.argsort(table["absolute_db"])
    power = table["absolute_db"][order] - table["absolute_db"].max(initial=-np.inf)
    dots = ax.scatter(table[across][order], table[name][order], s=12, c=power, cmap="viridis_r")
    ax.figure.colorbar(dots, ax=ax, label=POWER)
    label = _label(array) if name == "angle" else "azimuth (degrees from +x towards +y)"
    ax.set(xlabel="time (s)" if is_wideband and across == "time" else across)
    ax.set_ylabel(textwrap.fill(label, 42), **AS_TEXT)
    low, high = (-90, 90) if is_wideband and name == "angle" else array.limits
    ax.update_datalim([(places.min(), low), (places.max(), high)])
    ax.autoscale_view()
    return ax


def _label(array: SensorArray) -> str:
    return as_label(f"angle ({array.label})" if array.unit else array.label)


def _decibels(power: FloatArray) -> FloatArray:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-30)))


def _ellipses(angles: FloatArray, covariance: FloatArray, manifold: Manifold) -> FloatArray:
    """Return each source's outline at two standard errors, as azimuth and elevation."""
    rank, turns = covariance.shape[1], np.linspace(0, 2 * np.pi, 65)
    axes = error_axes(covariance)[:, -2:]
    outlines = manifold.from_angles(angles)[:, None].repeat(len(turns), axis=1)
    outlines[..., :rank] += 2 * np.column_stack([np.cos(turns), np.sin(turns)]) @ axes
    return manifold.to_angles(outlines)[..., :2]


def _on_disc(angles: FloatArray) -> FloatArray:
    place = (90 - angles[:, 1]) * np.exp(1j * np.radians(angles[:, 0]))
    return np.column_stack([place.real, place.imag])


def _draw_graticule(ax: Axes) -> None:
    for elevation in (0, 30, 60):
        ax.add_patch(Circle((0, 0), 90 - elevation, fill=False, color=GREY, linewidth=0.6))
        ax.text(0, elevation - 89, f"{elevation}°", ha="center", va="bottom", fontsize=8)
    for azimuth in range(0, 360, 45):
        x, y = _on_disc(np.array([[azimuth, -11]]))[0]
        axis = {0: "\n+x", 90: " +y"}.get(azimuth, "")
        ax.text(x, y, f"{azimuth}°{axis}", ha="center", va="center", fontsize=9)
    ax.text(0, -112, "azimuth round the rim, elevation on the rings", ha="center", va="top")
    ax.set(xlim=(-110, 110), ylim=(-122, 108), aspect="equal")
    ax.set_axis_off()

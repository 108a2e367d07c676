"""What `estimate` and `estimate_wideband` return."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctrex._utils.fields import Stamped
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray
from pyctrex.doa.arrays.sensors import SensorArray
from pyctrex.doa.arrays.wavefronts import azimuth_and_elevation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class DOAResult(Stamped):
    """The sources that were found, in ascending order of their first angle.

    Attributes
    ----------
    angles : ndarray of shape (Q,) or (Q, 2)
        For a line, degrees from broadside, positive towards increasing position. For a
        `CustomArray`, values of its parameter. Otherwise rows of `azimuth` and `elevation`.
    standard_errors : ndarray of the same shape
        Of the angles. NaN for ``method="paper"``.
    ranges, range_errors : ndarray of shape (Q,), or None
        In the near field, metres from the sensors' centroid, and their standard errors. Both may
        be infinite.
    amplitudes : ndarray of shape (Q,) for a vector, or (Q, snapshots)
        Complex, on the data's scale: ``array.steering(angles) @ amplitudes`` is the fitted signal.
        From a `Covariance` only their root mean square is known, with shape (Q,); in a wideband
        result likewise, with one column for each of the `frequencies`.
    power_db : ndarray of shape (Q,)
        Mean squared amplitude in decibels, relative to the strongest source. With several
        snapshots, the noise's share of it is taken off.
    strongest_db : float
        The strongest source's power, in decibels above one squared unit of the data.
    frequencies : ndarray of shape (F,), or None
        The narrow bands of a wideband result, in hertz.
    num_snapshots : int
        In a wideband result, those of one band.
    num_suppressed : int
        How many further sources were found below `dynamic_range_db`, and left out.
    notes : tuple of str
        The warnings about the data.
    noise : {"white", "unequal", "diffuse", "measured", "local", "room"}
    array, method, tFDR, dynamic_range_db
        The arguments of the call. A wideband result has the array at the middle of its band.
    """

    _FORMAT = "pyctrex.doa.result"

    angles: FloatArray
    amplitudes: ComplexArray
    power_db: FloatArray
    num_suppressed: int
    array: SensorArray
    method: str
    tFDR: float
    dynamic_range_db: float | None
    # (M, n) or (F, M, n) columns with the data's covariance, in which the strongest source has
    # unit power.
    _relative: ComplexArray = field(repr=False)
    standard_errors: FloatArray = field(default_factory=lambda: np.empty(0))
    ranges: FloatArray | None = None
    range_errors: FloatArray | None = None
    strongest_db: float = np.nan
    frequencies: FloatArray | None = None
    num_snapshots: int = 1
    noise: str = "white"
    notes: tuple[str, ...] = ()
    # (Q, D, D), of the sources' coordinates on the manifold.
    _covariance: FloatArray | None = field(default=None, repr=False)

    def _restore(self, fields: dict[str, Any]) -> None:
        # The first release stored no fields after `_relative`; the others have class defaults.
        unknown = np.full(fields["angles"].shape, np.nan)
        earlier = {"standard_errors": unknown, "num_snapshots": fields["_relative"].shape[-1]}
        super()._restore(earlier | fields)

    @property
    def directions(self) -> FloatArray:
        """Unit vectors towards the sources, in the frame of the positions; shape (Q, 3).

        A line knows only their component along it. On the x-axis it reports (sin θ, cos θ, 0).
        """
        if self.array.frame is None:
            raise AttributeError("A CustomArray has no directions in space; see angles.")
        if self.angles.ndim == 1:
            return self.array.frame._replace(rank=1).directions(self.angles[:, None])
        return self.array.frame.directions(self.angles)

    @property
    def azimuth(self) -> FloatArray:
        """Degrees from +x towards +y, in [0, 360); shape (Q,)."""
        return self._spherical()[:, 0]

    @property
    def elevation(self) -> FloatArray:
        """Degrees above the xy-plane; shape (Q,)."""
        return self._spherical()[:, 1]

    def _spherical(self) -> FloatArray:
        return self.angles if self.angles.ndim == 2 else azimuth_and_elevation(self.directions)

    def table(self) -> dict[str, FloatArray]:
        """Return named columns with a row for each source, as `pandas.DataFrame` takes them."""
        names = ["angle"] if self.angles.ndim == 1 else ["azimuth", "elevation"]
        angles, errors = (x.reshape(-1, len(names)).T for x in (self.angles, self.standard_errors))
        columns: dict[str, FloatArray] = {}
        for name, values, error in zip(names, angles, errors, strict=True):
            columns |= {name: values, f"{name}_se": error}
        if self.ranges is not None and self.range_errors is not None:
            columns |= {"range": self.ranges, "range_se": self.range_errors}
        return columns | {"power_db": self.power_db}

    def summary(self) -> str:
        """Return the sources as a table, or the reason why there are none."""
        count, data = len(self.angles), plural(self.num_snapshots, "snapshot")
        if self.frequencies is not None:
            data = f"{len(self.frequencies)} bands of {data}"
        noise = {"white": "", "room": ", in a room"}.get(self.noise, f", {self.noise} noise")
        lines = [
            f"{plural(count, 'source')} at target FDR {self.tFDR:g} (method {self.method!r}, "
            f"{self.array.num_sensors} sensors, {data}{noise})"
        ]
        if count:
            lines += _format_rows(self.table(), self.array)
        elif not self._relative.any():
            lines.append("The data is all zero.")
        elif not any(note.startswith("The data do not fit") for note in self.notes):
            lines.append("No direction explains the data clearly better than random dummies do.")
        if self.num_suppressed:
            lines.append(
                f"Left out: {plural(self.num_suppressed, 'source')} more than "
                f"{self.dynamic_range_db:g} dB below the strongest."
            )
        return "\n".join(lines + [textwrap.fill(note, 76) for note in self.notes])

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sources over the beamformer's power, on `ax` or on a new figure.

        Off a line this is a map of the sky, with an ellipse of two standard errors at each source.
        """
        from pyctrex.doa.report.plotting import Beamformer, plot_sky, plot_sources

        count = self.num_snapshots if self.frequencies is None else 1
        beamformer = Beamformer(self.array, self.frequencies, self._relative / np.sqrt(count))
        key = f"sources at target FDR {self.tFDR:g}" if self.angles.size else "no source found"
        if self.angles.ndim == 1:
            return plot_sources(beamformer, self.table(), key, self.dynamic_range_db, ax)
        assert self._covariance is not None
        return plot_sky(beamformer, self.angles, self.power_db, self._covariance, key, ax)


@dataclass(frozen=True, eq=False, repr=False)
class DOASeries(Stamped):
    """What `estimate_many` found. ``series[i]`` is the `DOAResult` of cell i.

    Attributes
    ----------
    results : tuple of DOAResult
    times : ndarray of shape (cells,), or None
        The middle of each window, or the times that were given.
    """

    _FORMAT = "pyctrex.doa.series"

    results: tuple[DOAResult, ...]
    times: FloatArray | None

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, cell: int) -> DOAResult:
        return self.results[cell]

    def __iter__(self) -> Iterator[DOAResult]:
        return iter(self.results)

    @property
    def counts(self) -> IntArray:
        """The number of sources in each cell."""
        return np.array([len(result.angles) for result in self])

    def table(self) -> dict[str, Array]:
        """Return named columns with a row for each source, as `pandas.DataFrame` takes them.

        `power_db` is relative to the strongest source of the same cell, and `absolute_db` to one
        squared unit of the data.
        """
        cells = np.arange(len(self)).repeat(self.counts)
        tables = [result.table() for result in self]
        columns: dict[str, Array] = {"cell": cells}
        if self.times is not None:
            columns["time"] = self.times[cells]
        columns |= {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        strongest = np.array([result.strongest_db for result in self])
        return columns | {"absolute_db": columns["power_db"] + strongest[cells]}

    def summary(self) -> str:
        """Return the counts and the first rows of the table."""
        counts = self.counts
        lines = [
            f"{plural(counts.sum(), 'source')} in {np.count_nonzero(counts):,} of "
            f"{plural(len(self), 'cell')}, at target FDR {self[0].tFDR:g} in each"
        ]
        if counts.any():
            first = {name: values[:SHOWN_ROWS] for name, values in self.table().items()}
            lines += _format_rows(first, self[0].array)
        if counts.sum() > SHOWN_ROWS:
            lines.append(f"These are the first {SHOWN_ROWS} rows of the table.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sources' bearings against time, or the cell, on `ax` or on a new figure."""
        from pyctrex.doa.report.plotting import plot_bearings

        places = np.arange(len(self)) if self.times is None else self.times
        is_wideband = self[0].frequencies is not None
        return plot_bearings(self.table(), places, self[0].array, is_wideband, ax)


def _format_rows(table: dict[str, Any], array: SensorArray) -> list[str]:
    """Return a table of sources as lines of text, followed by the meaning of its angles."""
    angle = ("z.3f", 10) if array.unit else (".6g", 12)
    styles = {"power_db": ("z.1f", 10), "cell": ("d", 6), "time": ("g", 8), "range": (".4g", 9)}
    titles = {"power_db": "power (dB)", "range": "range (m)"}
    columns = []
    for name, values in table.items():
        is_error = name.endswith("_se")
        if name == "absolute_db" or (is_error and np.isnan(values).all()):
            continue
        style, width = (".2g", 7) if is_error else styles.get(name, angle)
        title = "±" if is_error else titles.get(name, name)
        columns.append([text.rjust(width) for text in (title, *(f"{x:{style}}" for x in values))])
    key = textwrap.wrap(f"angle: {array.label}" if "angle" in table else array.label, 76)
    return ["  ".join(cells) for cells in zip(*columns, strict=True)] + key


def plural(count: int, noun: str) -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The files of ``pyctrex doa``: the samples, the noise, and the array that recorded them."""

import argparse
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from pyctrex import doa
from pyctrex._utils.inputs import as_numeric, quiet, warn
from pyctrex._utils.numerics import Array
from pyctrex.cli.arguments import reader_options
from pyctrex.doa.data.noise_models import MODELS, NoiseLike
from pyctrex.io.errors import DataFileError
from pyctrex.io.geometry import names_a_unit, sensor_positions
from pyctrex.io.reader import checked
from pyctrex.io.reading import ReadOptions
from pyctrex.io.recordings import Recording, is_recording, read_recording
from pyctrex.io.source import locate, read_unchecked
from pyctrex.io.table import Table, narrow, position

SPEEDS = {"sound": 343.0, "SigMF": 299_792_458.0}
# Arrays keep their neighbours within about a wavelength; centimetres as metres put them at tens.
_FARTHEST_NEIGHBOURS = 4


class Inputs:
    """Reads what the options name. Where a recording settles an option, `args` is completed.

    Attributes
    ----------
    y : ndarray of shape (M,) or (M, samples)
        Without the excluded channels.
    array : Geometry or LinearArray
    tables : list of Table
        All that was read, with notes on how.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._options = args, ReadOptions(**reader_options(args))
        self._dropped: set[str] = set()
        self._named: set[str] = set()
        self.tables: list[Table] = []
        for name, value in vars(args).items():
            role = name.partition("_")[0]
            if role in ("geometry", "gains") and value is not None and getattr(args, role) is None:
                raise ValueError(f"--{name.replace('_', '-')} needs --{role}")
        y, recording = self._samples(args.file)
        self._channels, self._has_unit = len(y), args.geometry_unit is not None
        if recording is not None:
            self._adopt(recording)
        positions = args.positions if args.geometry is None else self._positions()
        self._sensors = self._count_sensors(y, positions, recording is None)
        if outside := [channel for channel in args.exclude if channel >= self._sensors]:
            raise ValueError(f"--exclude {outside[0]}: channels count from 0 to {len(y) - 1}")
        self._kept = np.setdiff1d(np.arange(self._sensors), args.exclude)
        self.y = self._prepared(y)
        self.array = self._line(positions) if args.geometry is None else self._geometry(positions)
        self.noise = self._noise()
        for name in self._named - self._dropped:
            position(self.tables[0], name)  # raises, and lists the columns

    def _read(self, source: str, role: str) -> Table:
        """Read a table by the options of its own role, or by FILE's if it shows FILE's layout."""
        if not role:
            return read_unchecked(source, self._options)
        header, skip = (getattr(self._args, f"{role}_{name}") for name in ("header", "skip_rows"))
        own = replace(self._options, header=header, skip_rows=skip or 0, skip_footer=0, role=role)
        alike = replace(own, header=self._options.header, skip_rows=self._options.skip_rows)
        if header is None and skip is None and alike != own:
            first, second = (self._if_fitting(source, options) for options in (own, alike))
            if second is not None and second.header and second.header == self.tables[0].header:
                own = alike
            elif second is not None and first is None:
                own, flags = alike, alike.worded("--header and --skip-rows")
                warn(f"{source} fits only if its top is read as that of FILE is; see {flags}")
        return read_unchecked(source, own)

    def _if_fitting(self, source: str, options: ReadOptions) -> Table | None:
        """Return a table if these options give it as many sensors as FILE has."""
        with suppress(DataFileError), quiet():
            table = read_unchecked(source, options)
            is_turned = options.role == "noise" and self._args.transpose
            return table if is_turned or len(table) == self._channels else None
        return None

    def _narrowed(self, source: str, table: Table) -> Table:
        """Leave out those columns of ``--drop`` that a table has; numbers are for samples only."""
        unwanted = []
        for entry in self._args.drop:
            names = [name.strip() for name in entry.split(",")]
            self._named.update(names)
            if entry in table.columns:
                self._dropped.update(names)
            for name in [entry] if entry in table.columns else names:
                if name in table.columns or source in (self._args.file, self._args.noise):
                    with suppress(ValueError):
                        unwanted.append(position(table, name))
                        self._dropped.add(name)
        notes = [f"column {table.columns[j]!r} was left out" for j in unwanted]
        return narrow(replace(table, notes=(*table.notes, *notes)), drop=unwanted)

    def _load(self, source: str, table: Table) -> Array:
        self.tables.append(checked(self._narrowed(source, table)))
        return as_numeric(source, self.tables[-1])

    def _positions(self) -> Array:
        args = self._args
        table = self._narrowed(args.geometry, self._read(args.geometry, "geometry"))
        self._has_unit |= names_a_unit(table)
        self.tables.append(sensor_positions(table, args.geometry_columns, args.geometry_unit))
        return np.asarray(self.tables[-1])

    def _samples(self, source: str, role: str = "") -> tuple[Array, Recording | None]:
        """Return a file's samples with the sensors on axis 0, and the recording if it is one."""
        if not is_recording(locate(source)[0]):
            y = self._load(source, self._read(source, role))
            y = y.T if self._args.transpose else y
            return (y.ravel() if y.ndim == 2 and 1 in y.shape else y), None
        recording = read_recording(source, max_bytes=self._options.max_bytes)
        facts = [f"{recording.kind}, a column for each channel"]
        facts += [f"{recording.rate:g} samples a second"] if recording.rate else []
        facts += [f"centred on {recording.carrier:g} Hz"] if recording.carrier else []
        table = Table(recording.samples.T, source, notes=(", ".join(facts),))
        if source != self._args.file and self._args.rate not in (None, recording.rate):
            raise ValueError(f"{source} does not have the {self._args.rate:g} samples a second")
        return self._load(source, table).T, recording

    def _adopt(self, recording: Recording) -> None:
        args = self._args
        args.rate = recording.rate if args.rate is None else args.rate
        if np.iscomplexobj(recording.samples):
            args.frequency = recording.carrier if args.frequency is None else args.frequency
        elif args.geometry is None or (args.band is None and args.frequency is None):
            raise ValueError(
                f"{args.file} holds real samples in time: give --geometry FILE with the sensors' "
                "positions in metres, and --band LOW,HIGH or a tone's --frequency in hertz"
            )
        if args.geometry is not None and args.speed is None:
            args.speed = SPEEDS[recording.kind]
            self._note(f"the waves' speed is taken as {args.speed:,.0f} m/s; --speed sets it")

    def _note(self, text: str) -> None:
        self.tables[0] = replace(self.tables[0], notes=(*self.tables[0].notes, text))

    def _count_sensors(
        self, y: Array, positions: Array | list[float] | None, is_table: bool
    ) -> int:
        args = self._args
        listed = None if positions is None else len(positions)
        option = "--positions" if args.geometry is None else "--geometry"
        counts = {count for count in (args.sensors, listed) if count is not None}
        if len(counts) > 1:
            raise ValueError(f"--sensors is {args.sensors}, but {option} has {listed}")
        if y.ndim in (1, 2) and len(y) >= 2 and not counts - {len(y)}:
            return len(y)
        wanted = max(counts, default="two or more")
        if not is_table:
            hint = "; --drop leaves out channels, counted from 0" * (
                len(y) > max(counts, default=2)
            )
            raise ValueError(
                f"{args.file} has {len(y)} channels, but there are {wanted} sensors{hint}"
            )
        axis, hint = "1 (columns)" if args.transpose else "0 (rows)", ""
        if y.ndim == 2 and y.shape[1] in counts:
            hint = f"; {'leave out' if args.transpose else 'add'} --transpose"
        raise ValueError(
            f"{args.file} has shape {self.tables[0].shape}, but it must be a vector or a matrix in "
            f"which axis {axis} holds the {wanted} sensors{hint}"
        )

    def _prepared(self, y: Array) -> Array:
        """Leave out the excluded channels, and take off the offset if asked."""
        is_covariance = self._args.snapshots is not None and y.shape == (self._sensors,) * 2
        y = y[np.ix_(self._kept, self._kept)] if is_covariance else y[self._kept]
        if self._args.remove_offset and (is_covariance or y.ndim == 1):
            raise ValueError("--remove-offset needs several snapshots, and not their covariance")
        return y - y.mean(axis=1, keepdims=True) if self._args.remove_offset else y

    def _line(self, positions: Array | list[float] | None) -> doa.LinearArray:
        args = self._args
        for name in ("band", "speed", "gains", "near_field"):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs --geometry, in metres")
        if positions is not None:
            return doa.LinearArray(np.array(positions)[self._kept])
        args.spacing = 0.5 if args.spacing is None else args.spacing
        if args.exclude:
            return doa.LinearArray(self._kept * args.spacing)
        return doa.ULA(self._sensors, args.spacing)

    def _geometry(self, positions: Array | list[float]) -> doa.Geometry:
        args, gains = self._args, None
        if args.speed is None:
            raise ValueError("--geometry needs --speed: 343 for sound in air, 299792458 for radio")
        if args.band is None and args.frequency is None:
            raise ValueError("--geometry needs --frequency or --band, in hertz")
        if args.gains is not None:
            gains = np.squeeze(self._load(args.gains, self._read(args.gains, "gains")))
            if set(gains.shape) != {self._sensors}:
                raise ValueError(
                    f"{args.gains} must hold a gain for each of {self._sensors} sensors"
                )
            gains = gains[np.ix_(*[self._kept] * gains.ndim)]
        near_field = args.near_field or False
        array = doa.Geometry(
            np.array(positions)[self._kept], args.speed, gains=gains, near_field=near_field
        )
        neighbours = np.median(np.sort(cdist(array.positions, array.positions))[:, 1])
        apart = neighbours * np.mean(args.band or args.frequency) / args.speed
        if not self._has_unit and apart > _FARTHEST_NEIGHBOURS:
            warn(
                f"{args.geometry} was read in metres, which puts neighbouring sensors {apart:.0f} "
                "wavelengths apart; give its unit with --geometry-unit"
            )
        return array

    def _noise(self) -> NoiseLike:
        source: str = self._args.noise
        if source in MODELS:
            return source
        try:
            values, _ = self._samples(source, "noise")
        except FileNotFoundError:
            raise ValueError(f"--noise {source}: give {', '.join(MODELS)} or a file") from None
        if values.ndim != 2 or len(values) != self._sensors:
            raise ValueError(f"{source} must hold the {self._sensors} sensors, as FILE does")
        if values.shape[1] == self._sensors:  # a covariance
            values = values.T if self._args.transpose else values
            return np.asarray(values[np.ix_(self._kept, self._kept)])
        return self._prepared(values)

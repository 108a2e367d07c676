"""``pyctrex doa``: find the directions of sources in an array's recording."""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from pyctrex.cli.arguments import (
    Subparsers,
    add_fdr_and_seed,
    add_file_options,
    add_output_options,
    add_reader_options,
    count,
)
from pyctrex.cli.frame import in_flags, number_list

if TYPE_CHECKING:
    from pyctrex.cli.doa_inputs import Inputs
    from pyctrex.cli.output import Output
    from pyctrex.doa import DOAResult, DOASeries

_DESCRIPTION = """\
Find the directions of sources. FILE is a WAV or SigMF recording, or a table of
samples: one snapshot as a row or a column, or several with one row per sensor.
On a line, angles are in degrees from broadside, positive towards increasing
position (the last sensor): a source at angle a reaches position x as
exp(+2 pi i x sin a). Otherwise azimuth runs from +x towards +y, and elevation
from the xy-plane towards +z."""

_EXAMPLES = """\
examples:
  pyctrex doa snapshot.npy
  pyctrex doa radar.mat:samples --dynamic-range-db 15 --plot sources.png
  pyctrex doa recording.csv --spacing 0.4 --transpose --json
  pyctrex doa room.wav --geometry mics.csv --band 300,3500 --noise room
  pyctrex doa room.wav --geometry mics.csv --band 300,3500 --window 0.5
  pyctrex doa capture.sigmf-meta --geometry antennas.csv --noise quiet.sigmf-meta"""

# A real tone is sought within this share of its frequency.
_TONE_WIDTH = 0.02

# The library's advice, in the words of the command line.
_FLAGS = {
    r"noise='(\w+)'": r"--noise \1",
    r"\b(recording|covariance) as noise\b": r"\1 as --noise",
    r"y - y\.mean\(axis=1, keepdims=True\)": "--remove-offset",
    r"allow_local=False": "--no-local",
    r"pyctrex\.find_lines\(y, damped=True\)": "pyctrex lines --damped",
    r"pyctrex\.find_lines": "pyctrex lines",
    r"set dynamic_range_db": "set --dynamic-range-db",
    r"Geometry takes gains and near_field": "see --gains and --near-field",
    r"Geometry takes near_field": "--near-field is there",
    r"pass its time series to estimate_wideband": "give its time series and --band",
    r"Geometry takes gains": "--gains takes them",
    r"Give Geometry the gains or the coupling matrix": "Give --gains",
    r"a LinearArray takes": "--spacing and --positions take",
    r"a Geometry metres": "--geometry metres",
    r"use estimate_wideband": "give --geometry, --rate and --band",
    r"leave out a faulty channel": "leave out a faulty channel with --exclude",
    r"give the carrier": "give the carrier as --frequency",
    r"If you know the sector[^.]*\.": "It takes closer sensors to tell them apart.",
}


def register(subparsers: Subparsers) -> None:
    """Add the ``doa`` subcommand."""
    parser = subparsers.add_parser(
        "doa", help="find directions of arrival", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    parser.add_argument("file", metavar="FILE", help="the samples; FILE:variable picks one")
    _add_array_options(parser.add_argument_group("the array"))
    _add_data_options(parser.add_argument_group("the data"))
    add_fdr_and_seed(parser)
    parser.add_argument(
        "--dynamic-range-db",
        type=float,
        metavar="DB",
        help="report nothing more than this far below the strongest source",
    )
    parser.add_argument(
        "--method",
        choices=["gridless", "paper"],
        default="gridless",
        help="'paper' is the published method, on a 1-degree grid (default: %(default)s)",
    )
    add_output_options(parser)
    add_reader_options(parser)
    add_file_options(parser)
    parser.set_defaults(func=run)


def _add_array_options(group: Any) -> None:
    geometry = group.add_mutually_exclusive_group()
    geometry.add_argument(
        "--spacing",
        type=float,
        metavar="D",
        help="distance between sensors, in wavelengths (default: 0.5)",
    )
    geometry.add_argument(
        "--positions",
        type=number_list,
        metavar="X,X,...",
        help="positions of unevenly spaced sensors, in wavelengths",
    )
    geometry.add_argument(
        "--geometry",
        metavar="FILE",
        help="the sensors: a table with x, y, z in metres (or as its names say, such as x_mm), or "
        "XML of acoular",
    )
    group.add_argument(
        "--speed",
        type=float,
        metavar="M/S",
        help="of the waves (default: 343 for WAV, light's for SigMF)",
    )
    group.add_argument("--gains", metavar="FILE", help="each channel's gain, or a coupling matrix")
    group.add_argument(
        "--near-field", type=float, metavar="METRES", help="estimate ranges too, from this one on"
    )
    group.add_argument(
        "--sensors", type=count, metavar="M", help="refuse a file with another number of sensors"
    )
    group.add_argument(
        "--exclude",
        type=lambda text: [count(word.strip()) for word in text.split(",")],
        default=[],
        metavar="I,I,...",
        help="sensors to leave out of the data and the array, counted from 0",
    )


def _add_data_options(group: Any) -> None:
    group.add_argument("--transpose", action="store_true", help="the table has a column per sensor")
    group.add_argument(
        "--drop",
        action="append",
        default=[],
        metavar="NAMES",
        help="columns or channels that are no samples, by name or counted from 0",
    )
    group.add_argument(
        "--frequency", type=float, metavar="HZ", help="of a tone, or the carrier of I/Q samples"
    )
    group.add_argument(
        "--band", type=number_list, metavar="LOW,HIGH", help="pool these frequencies, in hertz"
    )
    group.add_argument("--rate", type=float, metavar="HZ", help="samples a second in a table")
    group.add_argument(
        "--snapshots", type=count, metavar="N", help="FILE is the covariance of so many snapshots"
    )
    group.add_argument(
        "--noise",
        default="white",
        metavar="MODEL",
        help="white, unequal, diffuse, local, room (with --band), or a file of source-free "
        "samples or their covariance (default: %(default)s)",
    )
    group.add_argument(
        "--no-local", action="store_true", help="never take the noise for local unasked"
    )
    group.add_argument("--remove-offset", action="store_true", help="subtract each channel's mean")
    group.add_argument(
        "--window",
        type=float,
        metavar="LENGTH",
        help="search each window of so many seconds; without a rate, samples",
    )
    group.add_argument(
        "--step", type=float, metavar="LENGTH", help="between windows (default: their length)"
    )


def run(args: argparse.Namespace) -> None:
    """Read the samples, find the sources and deliver them."""
    from pyctrex.cli.doa_inputs import Inputs
    from pyctrex.cli.output import check_destinations, deliver
    from pyctrex.doa.data.noise_models import MODELS

    files = [args.file, args.geometry, args.gains, None if args.noise in MODELS else args.noise]
    check_destinations(args, [name for name in files if name is not None])
    inputs = Inputs(args)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = _estimate(args, inputs)
        except ValueError as error:
            raise ValueError(in_flags(str(error), _FLAGS)) from error
    for warning in caught:
        warnings.warn(in_flags(str(warning.message), _FLAGS), warning.category, stacklevel=1)
    deliver(args, _report(found, inputs))


def _estimate(args: argparse.Namespace, inputs: "Inputs") -> "DOAResult | DOASeries":
    from pyctrex import doa

    y, array, band = inputs.y, inputs.array, args.band
    is_real = y.dtype.kind != "c"
    if band is None and is_real and args.rate is not None and args.geometry is not None:
        band = [args.frequency * (1 - _TONE_WIDTH), args.frequency * (1 + _TONE_WIDTH)]
    options = {"noise": inputs.noise, "dynamic_range_db": args.dynamic_range_db, "seed": args.seed}
    is_split = band is not None or args.window is not None
    if is_split and (args.method == "paper" or args.snapshots is not None):
        raise ValueError("--band and --window go with neither --method paper nor --snapshots")
    if args.step is not None and args.window is None:
        raise ValueError("--step needs --window")
    if band is not None:
        if args.rate is None:
            raise ValueError("--band needs --rate, the samples a second")
        options |= {"band": band, "carrier": 0 if is_real else args.frequency or 0}
    target: Any = (
        array.at(args.frequency) if isinstance(array, doa.Geometry) and band is None else array
    )
    if band is None:
        options["allow_local"] = not args.no_local
    if args.window is not None:
        options |= {"window": args.window, "step": args.step, "rate": args.rate}
        return doa.estimate_many(y, target, args.fdr, **options)
    if band is not None:
        return doa.estimate_wideband(y, target, args.fdr, rate=args.rate, **options)
    data = y if args.snapshots is None else doa.Covariance(y, args.snapshots)
    return doa.estimate(data, target, args.fdr, method=args.method, **options)


def _report(found: "DOAResult | DOASeries", inputs: "Inputs") -> "Output":
    from pyctrex.cli.output import Output
    from pyctrex.doa import DOASeries

    fields: dict[str, Any]
    table: dict[str, Any] = found.table()
    if isinstance(found, DOASeries):
        first, notes = found[0], dict.fromkeys(note for each in found for note in each.notes)
        fields = {"sources": table, "counts": found.counts, "times": found.times}
        fields["notes"] = [in_flags(note, _FLAGS) for note in notes]
    else:
        first = found = replace(found, notes=tuple(in_flags(note, _FLAGS) for note in found.notes))
        names = ["angles", "standard_errors", "power_db", "amplitudes", "num_suppressed", "notes"]
        names += ["directions", "azimuth", "elevation", "ranges", "range_errors", "frequencies"]
        fields = {name: getattr(found, name) for name in names}
    fields |= {
        "angle_convention": first.array.label,
        "num_sensors": first.array.num_sensors,
        "num_snapshots": first.num_snapshots,
        "noise": first.noise,
    }
    # The errors come last, so that the other columns stand where they always did.
    errors = {name: values for name, values in table.items() if name.endswith("_se")}
    table = {name: values for name, values in table.items() if name not in errors}
    table |= {"angle_convention": [first.array.label] * len(table["power_db"]), **errors}
    return Output(found.summary(), fields, table, partial(_draw, found, inputs), inputs.tables)


def _draw(found: "DOAResult | DOASeries", inputs: "Inputs", ax: Any) -> None:
    """Draw the result and, if the sensors came from a file, the array beside it."""
    from pyctrex.doa import Geometry

    if isinstance(inputs.array, Geometry):
        figure = ax.figure
        ax.remove()
        figure.set_figwidth(11)
        left, ax = figure.subplots(1, 2, width_ratios=(2, 3))
        inputs.array.plot(left)
    found.plot(ax)

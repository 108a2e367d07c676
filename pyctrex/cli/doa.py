"""``pyctrex doa``: find the directions of sources in a line array's recording."""

import argparse
from typing import TYPE_CHECKING

from pyctrex.cli.arguments import (
    Subparsers,
    add_fdr_and_seed,
    add_output_options,
    add_reader_options,
    count,
    reader_options,
)

if TYPE_CHECKING:
    from pyctrex._utils.numerics import Array
    from pyctrex.cli.report import Report
    from pyctrex.doa import DOAResult, LinearArray

_DESCRIPTION = """\
Find the directions of narrowband sources in complex samples from a line array.
FILE holds one snapshot as a row or a column, or several with one row per sensor.
Angles are in degrees from broadside, positive towards increasing position (the
last sensor): a source at angle a reaches position x as exp(+2 pi i x sin a)."""

_EXAMPLES = """\
examples:
  pyctrex doa snapshot.npy
  pyctrex doa radar.mat:samples --dynamic-range-db 15 --plot sources.png
  pyctrex doa recording.csv --spacing 0.4 --transpose --json
  pyctrex doa recording.npy --positions 0,0.5,2,3,4.5,5.5"""


def register(subparsers: Subparsers) -> None:
    """Add the ``doa`` subcommand."""
    parser = subparsers.add_parser(
        "doa", help="find directions of arrival", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    parser.add_argument("file", metavar="FILE", help="the samples; FILE:variable picks one")
    geometry = parser.add_mutually_exclusive_group()
    geometry.add_argument(
        "--spacing",
        type=float,
        metavar="D",
        help="distance between sensors, in wavelengths (default: 0.5)",
    )
    geometry.add_argument(
        "--positions",
        type=_numbers,
        metavar="X,X,...",
        help="positions of unevenly spaced sensors, in wavelengths",
    )
    parser.add_argument(
        "--sensors", type=count, metavar="M", help="refuse a file with another number of sensors"
    )
    parser.add_argument("--transpose", action="store_true", help="the file has a column per sensor")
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
    parser.set_defaults(func=run)


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers such as 0,0.5,2, not {text!r}") from None


def run(args: argparse.Namespace) -> None:
    """Read the samples, find the sources and deliver them."""
    from pyctrex import doa
    from pyctrex.cli.report import check_destinations, deliver

    check_destinations(args, [args.file])
    y = _read_samples(args)
    if args.positions is None:
        args.spacing = 0.5 if args.spacing is None else args.spacing
        array: LinearArray = doa.ULA(len(y), args.spacing)
    else:
        array = doa.LinearArray(args.positions)
    result = doa.estimate(
        y,
        array,
        args.fdr,
        method=args.method,
        dynamic_range_db=args.dynamic_range_db,
        seed=args.seed,
    )
    deliver(args, _report(result, y.size // len(y)))


def _read_samples(args: argparse.Namespace) -> "Array":
    """Return shape (M,) or (M, snapshots), where M agrees with the options."""
    from pyctrex.io import read_data

    y: Array = read_data(args.file, **reader_options(args)).to_numpy()
    shape = y.shape
    y = y.T if args.transpose else y
    y = y.ravel() if y.ndim == 2 and 1 in shape else y
    counts = {n for n in (args.sensors, args.positions and len(args.positions)) if n is not None}
    if len(counts) > 1:
        raise ValueError(f"--sensors is {args.sensors}, but --positions has {len(args.positions)}")
    if y.ndim not in (1, 2) or len(y) < 2 or counts - {len(y)}:
        axis = "1 (columns)" if args.transpose else "0 (rows)"
        hint = ""
        if y.ndim == 2 and y.shape[1] in counts:
            hint = f"; {'leave out' if args.transpose else 'add'} --transpose"
        raise ValueError(
            f"{args.file} has shape {shape}, but it must be a vector or a matrix in which axis "
            f"{axis} holds the {max(counts, default='two or more')} sensors{hint}"
        )
    return y


def _report(result: "DOAResult", num_snapshots: int) -> "Report":
    from pyctrex.cli.report import Report

    fields = {
        "angles": result.angles,
        "angle_convention": result.array.label,
        "power_db": result.power_db,
        "amplitudes": result.amplitudes,
        "num_suppressed": result.num_suppressed,
        "num_sensors": result.array.num_sensors,
        "num_snapshots": num_snapshots,
    }
    table = {
        "angle": result.angles,
        "power_db": result.power_db,
        "angle_convention": [result.array.label] * result.angles.size,
    }
    return Report(text=result.summary(), fields=fields, table=table, draw=result.plot)

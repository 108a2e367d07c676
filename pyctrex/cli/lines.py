"""``pyctrex lines``: find the tones and damped modes in a recording."""

import argparse
from typing import TYPE_CHECKING, Any

from pyctrex.cli.arguments import (
    Subparsers,
    add_fdr_and_seed,
    add_output_options,
    add_reader_options,
    count,
    reader_options,
)
from pyctrex.cli.frame import in_flags, number_list

if TYPE_CHECKING:
    from pyctrex._utils.numerics import Array
    from pyctrex.io.table import Table

_DESCRIPTION = """\
Find the tones or damped modes in a recording. FILE is a WAV or SigMF recording,
or a table with a row for each sample and a column for each channel. Channels
share their lines. An empty cell is a gap. Frequencies are in cycles per unit of
--rate or --times, in hertz for a recording or dates, and else per sample."""

_EXAMPLES = """\
examples:
  pyctrex lines hum.wav --band 40,400 --plot lines.png
  pyctrex lines ringdown.csv --rate 2000 --damped --output modes.csv
  pyctrex lines star.csv --times day --columns velocity --covariates instrument
  pyctrex lines capture.sigmf-meta --band=-2e5,2e5 --json"""

# The library's advice, in the words of the command line.
_FLAGS = {
    r"damped=True": "--damped",
    r"noise='white'": "--noise white",
    r"max_lines=": "--max-lines ",
    r"max_lines": "--max-lines",
    r"\bin covariates": "in --covariates",
    r"(^|(?<=narrower )|(?<=Give a ))band": "--band",
    r"rate or times": "--rate or --times",
}
_FIELDS = (
    "frequencies frequency_errors amplitudes amplitude_errors phases phase_errors decay_rates "
    "decay_rate_errors damping_ratios damping_ratio_errors snr_db aliases intercept covariate_coef "
    "start band num_samples num_missing channel_names notes"
)


def register(subparsers: Subparsers) -> None:
    """Add the ``lines`` subcommand."""
    parser = subparsers.add_parser(
        "lines", help="find tones and damped modes", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    parser.add_argument("file", metavar="FILE", help="the samples; FILE:variable picks one")
    add_fdr_and_seed(parser)
    parser.add_argument("--damped", action="store_true", help="give each line a decay rate")
    parser.add_argument(
        "--band", type=number_list, metavar="LOW,HIGH", help="report lines in this band only"
    )
    parser.add_argument(
        "--noise",
        choices=["smooth", "white"],
        default="smooth",
        help="the spectrum of the noise (default: %(default)s)",
    )
    parser.add_argument(
        "--max-lines",
        type=count,
        default=500,
        metavar="N",
        help="end the search after so many (default: %(default)s)",
    )
    data = parser.add_argument_group("the data (columns by name, or counted from 0)")
    clock = data.add_mutually_exclusive_group()
    clock.add_argument("--rate", type=float, metavar="HZ", help="samples per unit of time")
    clock.add_argument("--times", metavar="NAME", help="the column of times, or of ISO dates")
    for name, text in {
        "columns": "the channels (default: all other columns)",
        "drop": "columns that are no channels",
        "covariates": "known signals; a column of text gives each label an offset",
    }.items():
        data.add_argument(f"--{name}", action="append", default=[], metavar="NAMES", help=text)
    data.add_argument("--iq", action="store_true", help="pairs of channels are I and Q")
    add_output_options(parser)
    add_reader_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    """Read the samples, find the lines and deliver them."""
    from pyctrex._utils.inputs import quiet, warn
    from pyctrex.cli.output import Output, check_destinations, deliver
    from pyctrex.lines import LinesResult, find_lines
    from pyctrex.problem.assumptions import AssumptionWarning

    check_destinations(args, [args.file])
    table, carrier = _read(args)
    y, given = _split(table, args)
    options = {name: getattr(args, name) for name in ("rate", "band", "damped", "noise", "seed")}
    try:
        with quiet():
            found = find_lines(y, args.fdr, max_lines=args.max_lines, **given, **options)
    except ValueError as error:
        raise ValueError(in_flags(str(error), _FLAGS)) from error
    found = LinesResult(**found._given | {"notes": [in_flags(x, _FLAGS) for x in found.notes]})
    for note in found.notes:
        warn(note, AssumptionWarning)
    fields = {name: found[name] for name in _FIELDS.split()} | {"carrier": carrier}
    deliver(args, Output(found.summary(), fields, found.table(), found.plot, [y]))


def _read(args: argparse.Namespace) -> tuple["Table", float | None]:
    """Return the file with a row for each sample, and its carrier. A recording sets the rate."""
    from pyctrex.io.reader import checked
    from pyctrex.io.reading import ReadOptions
    from pyctrex.io.recordings import is_recording, read_recording
    from pyctrex.io.source import locate, read_unchecked
    from pyctrex.io.table import Table

    options = ReadOptions(**reader_options(args), gaps=True)
    if not is_recording(locate(args.file)[0]):
        table = read_unchecked(args.file, options)
        if len(table.shape) == 2 and table.shape[0] < table.shape[1] and not table.header:
            notes = (*table.notes, "each row was taken as a channel")
            table = Table(checked(table).values.T, table.source, notes=notes)
        return table, None
    recording = read_recording(args.file, max_bytes=options.max_bytes)
    if args.rate is None and args.times is None:
        args.rate = recording.rate
    facts = f"{recording.kind}, a column for each channel"
    facts += f", {recording.rate:g} samples a second" if recording.rate else ""
    facts += (
        f"; frequencies are offsets from {recording.carrier:.12g} Hz" if recording.carrier else ""
    )
    return Table(recording.samples.T, args.file, notes=(facts,)), recording.carrier


def _split(table: "Table", args: argparse.Namespace) -> tuple["Table", dict[str, Any]]:
    """Return the channels, and the times and covariates that the options name."""
    import numpy as np

    from pyctrex.io.reader import checked
    from pyctrex.io.study import coded_covariates, names_in
    from pyctrex.io.table import Table, narrow

    columns, drop, covariates = (
        [name for entry in entries for name in names_in(table, entry)]
        for entries in (args.columns, args.drop, args.covariates)
    )
    given: dict[str, Any] = {}
    if args.times is not None:
        given["times"] = _times(table, args.times)
        drop.append(args.times)
    if covariates:
        given["covariates"] = coded_covariates(
            [narrow(table, [name]) for name in covariates], False
        ).values
    y = narrow(table, columns or None, [*drop, *covariates])
    for j, name in enumerate([] if columns or len(y.columns) == 1 else y.columns):
        if y.is_text(j) or (np.diff(y[j].real) > 0).all():
            raise ValueError(
                f"the column {name!r} of {y.source} looks like times or labels, not samples. Give "
                "it as --times, --covariates or --drop, or name the channels with --columns"
            )
    y = checked(y)
    if args.iq:
        values = np.asarray(y).reshape(len(y), -1)
        if values.shape[1] % 2 or values.dtype.kind == "c":
            raise ValueError(
                f"--iq needs pairs of real columns; {y.source} has {', '.join(y.columns)}"
            )
        y = Table(values[:, ::2] + 1j * values[:, 1::2], y.source, notes=y.notes)
    if y.shape[1:] == (1,):
        y = Table(np.asarray(y)[:, 0], y.source, y.header, notes=y.notes)
    return y, given


def _times(table: "Table", name: str) -> "Array":
    """Return a column of numbers or dates. The reader may have taken dates for the rows' names."""
    import numpy as np

    from pyctrex.io.reader import checked
    from pyctrex.io.table import narrow

    is_first = name == table._row_names_header and name not in table.columns
    if not (is_first or table.is_text(name)):
        return checked(narrow(table, [name]))[0]
    texts = table.row_names if is_first else table.labels(name)
    try:
        if all(text and text[4:5] == "-" for text in texts or ()):
            return np.array([str(text).removesuffix("Z") for text in texts or ()], "M8[ns]")
        return np.array(texts, float)
    except ValueError as error:
        raise ValueError(
            f"--times {name} must hold numbers, or dates such as 2024-03-01T12:00 ({error})"
        ) from None

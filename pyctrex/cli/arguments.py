"""Options that several subcommands share."""

import argparse
import secrets
from typing import Any, TypeAlias

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"

_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_READER_OPTIONS = ["header", "delimiter", "decimal", "encoding", "comments", "max_bytes"]
_READER_OPTIONS += ["skip_rows", "skip_footer"]


def fraction(text: str) -> float:
    """Parse a number from 0 to 1."""
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number from 0 to 1, such as 0.1, not {text!r}")


def count(text: str) -> int:
    """Parse a whole number that is not negative."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number, 0 or more, not {text!r}")
    return int(text)


def add_fdr_and_seed(parser: argparse.ArgumentParser, seed: int | None = None) -> None:
    """Add ``--fdr`` and ``--seed``. Without a seed one is drawn, so that it can be recorded."""
    parser.add_argument(
        "--fdr",
        "--tFDR",
        type=fraction,
        default=0.1,
        help="target false discovery rate (default: %(default)s)",
    )
    parser.add_argument(
        "--seed",
        type=count,
        default=secrets.randbelow(2**31) if seed is None else seed,
        help="seed of the random numbers (default: "
        + ("a fresh one, shown in the output)" if seed is None else "%(default)s)"),
    )


def add_reader_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the options that settle an ambiguous file; see :func:`reader_options`."""
    group = parser.add_argument_group("reading files (all detected unless given)")
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row holds column names",
    )
    group.add_argument(
        "--delimiter",
        type=lambda text: _DELIMITER_NAMES.get(text, text),
        metavar="CHAR",
        help="what separates cells: one character, 'tab' or 'space'",
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1251")
    group.add_argument("--skip-rows", type=count, metavar="N", help="ignore the first N lines")
    group.add_argument(
        "--skip-footer",
        type=count,
        metavar="N",
        help="ignore the last N rows, such as totals; 0 if every row is data",
    )
    group.add_argument(
        "--comments",
        action=argparse.BooleanOptionalAction,
        help="whether lines that start with '# ' are comments",
    )
    group.add_argument("--max-bytes", type=count, metavar="N", help="size limit (default: 2 GiB)")
    return group


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the other files of ``pyctrex doa``, which ``doa_inputs`` acts on."""
    group = parser.add_argument_group("reading the other files (--header and --skip-* are FILE's)")
    group.add_argument(
        "--geometry-columns",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="X,Y,Z",
        help="the columns of x, y and z, by name or counted from 0",
    )
    group.add_argument(
        "--geometry-unit",
        choices=["m", "cm", "mm", "km", "in", "ft"],
        help="of the positions (default: as their names say, else m)",
    )
    for role in "geometry", "gains", "noise":
        switch, alone = argparse.BooleanOptionalAction, f"for the file of --{role}"
        group.add_argument(f"--{role}-header", action=switch, help=f"--header {alone}")
        group.add_argument(
            f"--{role}-skip-rows", type=count, metavar="N", help=f"--skip-rows {alone}"
        )


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for ``read_data`` that the user gave."""
    given = {name: getattr(args, name) for name in _READER_OPTIONS}
    return {name: value for name, value in given.items() if value is not None}


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``, ``--output`` and ``--plot``, which ``output.deliver`` acts on."""
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON instead of a table")
    group.add_argument("-o", "--output", metavar="FILE", help="save the result as .csv or .json")
    group.add_argument("--plot", metavar="FILE", help="save a picture as .png, .pdf or .svg")

"""Parse the arguments, run a subcommand, and turn its failures into one line and an exit code."""

import argparse
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from pyctrex._utils.display import printable
from pyctrex._utils.version import __version__

COMMANDS = ("demo", "select", "audit", "doa", "lines", "reproduce")
USER_MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError)

EXAMPLES = """\
examples:
  pyctrex demo
  pyctrex select X.npy y.npy --fdr 0.1 --seed 1
  pyctrex select study.csv --response yield --output selected.csv
  pyctrex audit study.csv --response yield --method trex,signals
  pyctrex doa snapshot.mat --dynamic-range-db 15
  pyctrex lines recording.wav --band 40,400

`pyctrex COMMAND --help` lists the options of a command."""


class Parser(argparse.ArgumentParser):
    """A parser that keeps the layout of examples and reports a mistake in one line."""

    def __init__(self, **settings: Any) -> None:
        settings.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        # An abbreviation that works today would break scripts once a similar option is added.
        settings.setdefault("allow_abbrev", False)
        super().__init__(**settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def number_list(text: str) -> list[float]:
    """Parse numbers with commas between them."""
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers such as 0,0.5,2, not {text!r}") from None


def in_flags(advice: str, flags: Mapping[str, str]) -> str:
    """Put the library's advice in the words of the command line, by patterns and their flags."""
    for words, flag in flags.items():
        advice = re.sub(words, flag, advice)
    return advice


def build_parser() -> Parser:
    """Return the parser of ``pyctrex`` and all its subcommands."""
    parser = Parser(
        prog="pyctrex",
        description="Select variables in complex or real data at a target false discovery rate.",
        epilog=EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"pyctrex {__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", required=True)
    for name in COMMANDS:
        importlib.import_module(f"pyctrex.cli.{name}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code.

    The code is 0 on success, 2 after a user's mistake, 130 after Ctrl-C and 141 when the reader
    of the output has gone away.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        _tell("interrupted")
        return 130
    except BrokenPipeError:
        # Python flushes stdout on exit, which would fail on the same pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except USER_MISTAKES as error:
        _tell(f"error: {_explain(error)}")
        return 2


def _run(argv: list[str]) -> int:
    try:
        args = build_parser().parse_args(argv)
    except SystemExit:  # --help and --version
        return 0
    args.argv = argv
    # Warnings wait for the end, so that a failure is the only line on stderr.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # pyparsing's are both kinds
        code = args.func(args)
    sys.stdout.flush()
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        _tell(f"warning: {message}")
    return int(code or 0)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}"
    return str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))


def _tell(message: str) -> None:
    line = " ".join(part.strip() for part in message.splitlines())
    print(f"pyctrex: {printable(line)}", file=sys.stderr)

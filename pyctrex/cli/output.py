"""Print and save the result of a subcommand, with all that is needed to repeat the run."""

import argparse
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyctrex._utils.display import printable
from pyctrex._utils.version import __version__
from pyctrex.io.atomic import atomic_path, check_writable, write_text
from pyctrex.io.records import to_json, write_csv
from pyctrex.io.source import locate
from pyctrex.io.table import Table, describe_shape

FORMAT_VERSION = 1

_SUFFIXES = {
    "output": (".csv", ".json"),
    "plot": (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg"),
}
_NOT_OPTIONS = {"func", "argv", "command", "seed", "json", "output", "plot"}


@dataclass(frozen=True)
class Output:
    """One result in each of its forms.

    Attributes
    ----------
    text : str
        What a person reads in the terminal.
    fields : mapping
        The JSON fields; NumPy values and complex numbers are allowed.
    table : mapping of str to sequence
        The CSV columns.
    draw : callable
        Draws the result on the Matplotlib Axes that it is given.
    inputs : sequence of Table
        The tables that were read. The output says how each was understood.
    """

    text: str
    fields: Mapping[str, Any]
    table: Mapping[str, Any]
    draw: Callable[[Any], object]
    inputs: Sequence[Table] = ()


def check_destinations(args: argparse.Namespace, inputs: Sequence[str] = ()) -> None:
    """Refuse a bad ``--output`` or ``--plot`` before the work starts, not after it."""
    for option, suffixes in _SUFFIXES.items():
        path = getattr(args, option)
        if path is None:
            continue
        if Path(path).suffix.lower() not in suffixes:
            raise ValueError(f"--{option} {path}: the name must end in {' or '.join(suffixes)}")
        target = check_writable(path)
        if target.exists() and any(target.samefile(locate(source)[0]) for source in inputs):
            raise ValueError(f"--{option} {path} would overwrite an input file")


def deliver(args: argparse.Namespace, report: Output) -> None:
    """Write the files that were asked for, then print the table or the JSON."""
    origin = _origin(args)
    inputs = [{"source": t.source, "shape": t.shape, "notes": t.notes} for t in report.inputs]
    document = to_json({**report.fields, "inputs": inputs, **origin})
    if args.output and Path(args.output).suffix.lower() == ".csv":
        _save_table(args.output, report.table, origin)
    elif args.output:
        write_text(args.output, document + "\n")
    if args.plot:
        _save_plot(args.plot, report.draw, origin)
    footer = [
        *_describe_inputs(report.inputs),
        f"pyctrex {__version__}, seed {args.seed}. To repeat: {origin['command']}",
    ]
    print(document if args.json else "\n".join([report.text, "", *map(printable, footer)]))


def _describe_inputs(tables: Sequence[Table]) -> list[str]:
    """Give each table's shape and notes. Tables from one file share notes, which stand once."""
    lines, told = [], set()
    for table in tables:
        name = f"{table.columns[0]!r} from " if table.header and len(table.columns) == 1 else ""
        size = describe_shape(table.shape) + " values" * (len(table.shape) == 1)
        lines.append(f"Read {name}{table.source}: {size}")
        lines += [f"  {note}" for note in table.notes if (table.source, note) not in told]
        told |= {(table.source, note) for note in table.notes}
    return lines


def _origin(args: argparse.Namespace) -> dict[str, Any]:
    words = ["pyctrex", *args.argv]
    if not any(word.partition("=")[0] == "--seed" for word in words):
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(args.seed)]
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "seed": args.seed,
        "options": {key: value for key, value in vars(args).items() if key not in _NOT_OPTIONS},
        "command": shlex.join(words),
    }


def _save_table(path: str, table: Mapping[str, Any], origin: Mapping[str, Any]) -> None:
    # Extra columns, unlike comment lines, leave the file a plain table for every CSV reader.
    tail = {**origin, "options": to_json(origin["options"], indent=None)}
    rows = list(zip(*table.values(), strict=True)) or [("",) * len(table)]
    write_csv(path, [*table, *tail], [[*row, *tail.values()] for row in rows])


def _save_plot(path: str, draw: Callable[[Any], object], origin: Mapping[str, Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    draw(figure.add_subplot())
    title = {"Title": f"{printable(origin['command'])} (pyctrex {__version__})"}
    has_title = Path(path).suffix.lower() in (".png", ".pdf", ".svg")
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=150, metadata=title if has_title else None)

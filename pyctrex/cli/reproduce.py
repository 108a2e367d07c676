"""``pyctrex reproduce``: the simulation studies of the CT-Rex paper."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyctrex.cli.arguments import Subparsers, count
from pyctrex.cli.terminal import format_table

DESCRIPTION = """\
Run the simulations of the CT-Rex paper (Scheidt, Machkour and Muma, 2025) with all its baselines:
complex regression, and direction finding from one snapshot. Save the figures as PNG and their
numbers as CSV, and print the table of exact recoveries beside the published one.

After an interruption, the same command goes on where it stopped."""

EXAMPLES = """\
examples:
  pyctrex reproduce --trials 10               a first look
  pyctrex reproduce --jobs -1                 the paper's 500 trials, on all cores
  pyctrex reproduce --only doa --baseline-trials 0 --output ctrex_only"""

TITLES = {
    "regression": "Complex regression (n = 300, p = 1000, 5 true variables)",
    "doa": "Direction finding (80 sensors, 3 sources, scored by grid point)",
}


def register(subparsers: Subparsers) -> None:
    """Add the ``reproduce`` command."""
    parser = subparsers.add_parser(
        "reproduce",
        help="rerun the simulations of the CT-Rex paper",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("--trials", type=count, default=500, metavar="N", help="per setting (default: %(default)s)")
    add(
        "--baseline-trials",
        type=count,
        metavar="N",
        help="another number for the baselines; 0 leaves them out",
    )
    add("--only", choices=list(TITLES), help="run one of the two experiments")
    add("--seed", type=count, default=1, help="seed of the whole study (default: %(default)s)")
    add("--jobs", type=int, default=1, metavar="N", help="processes; -1: all cores (default: 1)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("reproduction"),
        metavar="FOLDER",
        help="where the files go (default: %(default)s)",
    )
    add(
        "--keep-checkpoints",
        action="store_true",
        help="keep the finished trials, so that a run with more trials builds on them",
    )
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    """Run the experiments, save their files and print their results."""
    from pyctrex.studies.paper.runs import EXPERIMENTS

    _check(args)
    baseline_trials = args.trials if args.baseline_trials is None else args.baseline_trials
    counts = {"ctrex": args.trials, "baselines": baseline_trials}
    chosen = [experiment for experiment in EXPERIMENTS if args.only in (None, experiment.name)]
    for experiment in chosen:
        if sys.stderr.isatty():
            print(f"Running the {experiment.name} study: CT-Rex, then baselines", file=sys.stderr)
        rows = experiment.run(args.output, counts, seed=args.seed, n_jobs=args.jobs)
        paths = experiment.save(rows, args.output)
        print(f"{TITLES[experiment.name]}, target FDR 0.1, seed {args.seed}")
        print(_summary(rows, list(experiment.settings)))
        print(f"Saved {', '.join(map(str, paths))}\n", flush=True)
    if not args.keep_checkpoints:
        for experiment in chosen:
            experiment.discard_checkpoints(args.output, counts)


def _check(args: argparse.Namespace) -> None:
    if args.trials < 2 or args.baseline_trials == 1:
        option = "--trials" if args.trials < 2 else "--baseline-trials"
        raise ValueError(f"{option} must be at least 2, to give a standard error")
    if args.jobs < 1 and args.jobs != -1:
        raise ValueError("--jobs must be a positive number, or -1 for all cores")
    if args.output.exists() and not args.output.is_dir():
        raise NotADirectoryError(f"--output must be a folder, but {args.output} is a file")


def _summary(rows: Sequence[dict[str, Any]], settings: Sequence[str]) -> str:
    from pyctrex.studies.paper.recoveries import format_recoveries

    labels = ["method", *settings, "trials"]
    lines = [
        [row[label] for label in labels]
        + [f"{row[score]:.3f} ± {row[f'{score}_se']:.3f}" for score in ("fdr", "tpr")]
        for row in rows
    ]
    table = format_table([*labels, "FDR ± s.e.", "TPR ± s.e."], lines)
    return f"{table}\n\n{format_recoveries(rows)}" if "powers" in settings else table

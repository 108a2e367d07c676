"""``pyctrex audit``: what FDR and power can be expected on these files?"""

import argparse

from pyctrex.cli import arguments, select

DESCRIPTION = """\
Measure the FDR and the power that a selector has on your own X. Signals as strong as
those in your response are planted in X many times, with your own residuals as noise.

Files and options are those of `pyctrex select`."""

EXAMPLES = """\
examples:
  pyctrex audit X.npy y.npy --fdr 0.1
  pyctrex audit study.csv --response yield --method trex,signals --plot audit.png"""


def register(subparsers: arguments.Subparsers) -> None:
    """Add the ``audit`` command."""
    parser = subparsers.add_parser(
        "audit",
        help="measure the FDR and the power to expect on your own files",
        usage="pyctrex audit X_FILE [Y_FILE] [--response NAME] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    select.add_problem_options(parser)
    group = parser.add_argument_group("audit")
    group.add_argument(
        "--method",
        action="append",
        metavar="NAMES",
        help="methods of `pyctrex select`, separated by commas (default: trex)",
    )
    group.add_argument("--trials", type=int, default=100, metavar="N", help="(default: 100)")
    group.add_argument(
        "--num-true", type=int, metavar="N", help="signals to plant (default: estimated)"
    )
    group.add_argument("--snr", type=float, help="their signal-to-noise ratio (default: estimated)")
    group.add_argument("--jobs", type=int, metavar="N", help="worker processes; -1 for all cores")
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    """Read the files, audit, and deliver the result."""
    from pyctrex.auditing.api import audit
    from pyctrex.cli.output import Output, deliver

    study = select.read_study(args)
    args.method = [name.strip() for entry in args.method or ["trex"] for name in entry.split(",")]
    with select.in_command_words(study.X.source):
        result = audit(
            study.X,
            select.response_of(study),
            args.fdr,
            method=args.method if len(args.method) > 1 else args.method[0],
            trials=args.trials,
            num_true=args.num_true,
            snr=args.snr,
            seed=args.seed,
            n_jobs=args.jobs,
            **study.rows,
            **select.given_options(args),
        )
    words = select.command_words
    fields = {**result, "advice": words(result.advice), "notes": [*map(words, result.notes)]}
    deliver(args, Output(words(result.summary()), fields, result.table(), result.plot, study[:2]))

"""``pyctrex demo``: the complex regression of the CT-Rex paper, beside its truth."""

import argparse
from typing import TYPE_CHECKING

from pyctrex.cli import arguments
from pyctrex.cli.terminal import format_table

if TYPE_CHECKING:
    from pyctrex.datasets.simulated import Dataset
    from pyctrex.selector.results import TRexResult

DESCRIPTION = """\
Simulate the complex regression of the CT-Rex paper (300 observations, 1000 variables,
5 of them true), select, and print the selection beside the truth."""

EXAMPLES = """\
examples:
  pyctrex demo
  pyctrex demo --snr 0.2 --seed 7 --plot votes.png"""


def register(subparsers: arguments.Subparsers) -> None:
    """Add the ``demo`` command."""
    parser = subparsers.add_parser(
        "demo", help="try it on simulated complex data", description=DESCRIPTION, epilog=EXAMPLES
    )
    parser.add_argument(
        "--snr", type=float, default=1.0, help="signal over noise variance, not in dB (default: 1)"
    )
    arguments.add_fdr_and_seed(parser, seed=1)
    arguments.add_output_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    """Simulate, select, and deliver the result."""
    from dataclasses import replace

    from pyctrex.cli.output import check_destinations, deliver
    from pyctrex.cli.selection_report import selection_report
    from pyctrex.datasets.simulated import sparse_regression
    from pyctrex.selector.api import ctrex

    check_destinations(args)
    data = sparse_regression(snr=args.snr, seed=args.seed)
    result = ctrex(data.X, data.y, tFDR=args.fdr, seed=args.seed)
    report = selection_report(result, len(data.y))
    fields = {**report.fields, "support": data.support}
    deliver(args, replace(report, text=_comparison(data, result, args.snr), fields=fields))


def _comparison(data: "Dataset", result: "TRexResult", snr: float) -> str:
    estimates = dict(zip(result.selected.tolist(), result.coef, strict=True))
    true = set(data.support.tolist())
    rows = [
        [
            result.names[j],
            "missed" if j not in estimates else "found" if j in true else "false",
            f"{result.Phi[j]:.2f}",
            f"{estimates[j]:.2f}" if j in estimates else "-",
            f"{data.beta[j]:.2f}" if j in true else "0",
        ]
        for j in sorted(true.union(estimates))
    ]
    n, p = data.X.shape
    return (
        f"Complex regression: {n} observations, {p} variables, {len(true)} of them true, "
        f"SNR {snr:g}, target FDR {result.tFDR:g}.\n\n"
        f"Selected: {sorted(estimates)}\nTruth:    {sorted(true)}\n\n"
        + format_table(["name", "outcome", "votes", "coefficient", "true value"], rows, left=2)
        + f"\n\nFound {len(true.intersection(estimates))} of {len(true)} true variables. "
        f"False discoveries: {len(set(estimates) - true)}."
    )

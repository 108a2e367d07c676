"""``pyctrex select``: run the selector on files."""

import argparse
from dataclasses import replace
from typing import Any

from pyctrex.cli import arguments

DESCRIPTION = """\
Select the columns of X that explain a response, at a target false discovery rate.

A FILE is CSV, TSV, .npy, .npz, .mat, .rds, .RData or .rda or, with the extra 'io',
MATLAB 7.3, Parquet or .xlsx. FILE:NAME picks a variable, a sheet or a column.
Observations go in rows. Positions of columns count from 0."""

EXAMPLES = """\
examples:
  pyctrex select X.npy y.npy --fdr 0.1 --seed 1
  pyctrex select study.csv --response yield --drop site,date --output selected.csv
  pyctrex select run.mat:A run.mat:b --json
  pyctrex select HIV.rda:XX HIV.rda:YY --response ABC --plot votes.png
  pyctrex select X.csv y.csv --method trex+DA+BT"""

_SWITCH = {"action": argparse.BooleanOptionalAction}
# Keyed by the argument of trex. One that is not given keeps the default of trex.
_SELECTOR_OPTIONS: dict[str, dict[str, Any]] = {
    "method": {
        "help": "trex (default); for correlated columns trex+DA+AR1, trex+DA+equi, trex+DA+BT "
        "or trex+DA+NN; for whole groups trex+GVS"
    },
    "K": {"type": int, "metavar": "N", "help": "random experiments (default: 20)"},
    "max_num_dummies": {
        "type": int,
        "metavar": "N",
        "help": "most dummies per column of X (default: 10)",
    },
    "max_T_stop": {**_SWITCH, "help": "let at most n/2 dummies enter (default: yes)"},
    "type": {"choices": ["lar", "lasso"], "help": "forward selector (default: lar)"},
    "center": {**_SWITCH, "help": "centre the columns and the response (default: yes)"},
    "dummies": {
        "choices": ["auto", "lazy", "explicit"],
        "help": "draw dummies only when they matter, or store them (default: auto)",
    },
    "dummy_type": {
        "metavar": "LAW",
        "help": "'Complex Gaussian' (default) or 'Complex Circular Uniform'",
    },
    "cor_coef": {
        "type": float,
        "metavar": "RHO",
        "help": "AR1, equi: correlation of the columns (default: estimated)",
    },
    "rho_thr_DA": {
        "type": float,
        "metavar": "RHO",
        "help": "AR1, equi: a correlation below this is ignored (default: 0.02)",
    },
    "hc_dist": {"metavar": "LINKAGE", "help": "BT: linkage, as in R's hclust (default: single)"},
    "hc_grid_length": {
        "type": int,
        "metavar": "N",
        "help": "BT, NN: correlation levels to try (default: 20, at most p)",
    },
    "GVS_type": {"choices": ["IEN", "EN"], "help": "GVS: kind of elastic net (default: IEN)"},
    "corr_max": {
        "type": float,
        "metavar": "RHO",
        "help": "GVS: largest correlation between groups (default: 0.5)",
    },
    "lambda_2_lars": {
        "type": float,
        "metavar": "VALUE",
        "help": "GVS: ridge penalty (default: cross-validated)",
    },
    "eps": {"type": float, "metavar": "VALUE", "help": "numerical zero (default: 2.2e-16)"},
    "parallel_process": {**_SWITCH, "help": "use several cores; same result (default: no)"},
    "parallel_max_cores": {"type": int, "metavar": "N", "help": "most cores to use"},
}


def register(subparsers: arguments.Subparsers) -> None:
    """Add the ``select`` command."""
    parser = subparsers.add_parser(
        "select",
        help="select variables in your own files",
        usage="pyctrex select X_FILE [Y_FILE] [--response NAME] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    parser.add_argument("x_file", metavar="X_FILE", help="the predictors, or one table with all")
    # With nargs="?", argparse would not find Y_FILE after an option.
    parser.add_argument("y_file", metavar="Y_FILE", help="the response").required = False
    parser.add_argument(
        "-r", "--response", metavar="NAME", help="name or position of the response's column"
    )
    parser.add_argument(
        "--drop",
        action="append",
        default=[],
        metavar="NAMES",
        help="columns of X to leave out, separated by commas",
    )
    arguments.add_fdr_and_seed(parser)
    parser.add_argument(
        "--r-seed", action="store_true", help="draw as R does after set.seed(SEED); slower"
    )
    arguments.add_output_options(parser)
    group = parser.add_argument_group("selector (the arguments of pyctrex.trex)")
    for name, settings in _SELECTOR_OPTIONS.items():
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag if name == "K" else flag.lower(), dest=name, **settings)
    arguments.add_reader_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> None:
    """Read the files, select, and deliver the result."""
    from pyctrex import RRandom, trex
    from pyctrex.cli.report import check_destinations, deliver
    from pyctrex.cli.selection_report import selection_report
    from pyctrex.io.options import ReadOptions
    from pyctrex.io.problem import read_problem

    check_destinations(args, [source for source in (args.x_file, args.y_file) if source])
    reading = ReadOptions(**arguments.reader_options(args))
    X, y = read_problem(args.x_file, args.y_file, args.response, args.drop, reading)
    options = _complete_options(args, trex)
    seed = RRandom(args.seed) if args.r_seed else args.seed
    try:
        result = trex(X, y.values, tFDR=args.fdr, seed=seed, **options)
    except ValueError as error:
        if str(error).startswith("X "):
            raise ValueError(f"{X.source}: {error}") from error
        raise
    deliver(args, replace(selection_report(result, len(y)), inputs=[X, y]))


def _complete_options(args: argparse.Namespace, selector: Any) -> dict[str, Any]:
    """Fill in the selector's defaults, so that the record of the run shows every option."""
    import inspect

    defaults = inspect.signature(selector).parameters
    for name in _SELECTOR_OPTIONS:
        if getattr(args, name) is None:
            setattr(args, name, defaults[name].default)
    return {name: getattr(args, name) for name in _SELECTOR_OPTIONS}

"""``pyctrex select``: run the selector on files."""

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyctrex.cli import arguments

if TYPE_CHECKING:
    from pyctrex.io.study import Study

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
  pyctrex select X.csv y.csv --method signals
  pyctrex select visits.csv --response score --covariates age,sex --row-groups subject
  pyctrex select trial.csv --response months --event died
  pyctrex select study.csv --response height,weight --method signals"""

_SWITCH = {"action": argparse.BooleanOptionalAction}
# Keyed by the argument of trex. One that is not given keeps the default of trex.
_SELECTOR_OPTIONS: dict[str, dict[str, Any]] = {
    "K": {"type": int, "metavar": "N", "help": "random experiments (default: 20)"},
    "max_num_dummies": {
        "type": int,
        "metavar": "N",
        "help": "most dummies per column of X (default: 10)",
    },
    "max_T_stop": {**_SWITCH, "help": "let at most n/2 dummies enter (default: yes)"},
    "type": {"choices": ["lar", "lasso", "omp"], "help": "forward selector (default: lar)"},
    "center": {**_SWITCH, "help": "centre the columns and the response (default: yes)"},
    "dummies": {
        "choices": ["auto", "lazy", "explicit"],
        "help": "draw dummies only when they matter, or store them (default: auto)",
    },
    "dummy_type": {
        "metavar": "LAW",
        "help": "'Complex Gaussian' (default), 'Complex Circular Uniform', or 'permuted' for "
        "rare columns",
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
        "help": "BT, NN: correlation cut-offs to try (default: 20, at most p)",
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
    "sweeps": {
        "type": int,
        "metavar": "N",
        "help": "signals: least number of sweeps (default: until the chains agree)",
    },
    "min_effect": {
        "type": float,
        "metavar": "SIZE",
        "help": "signals: smallest coefficient of interest (default: any)",
    },
    "eps": {"type": float, "metavar": "VALUE", "help": "numerical zero (default: 2.2e-16)"},
    "parallel_process": {**_SWITCH, "help": "use several cores; same result (default: no)"},
    "parallel_max_cores": {"type": int, "metavar": "N", "help": "most cores to use"},
}
_NAMES = "|".join([*_SELECTOR_OPTIONS, "method", "sample_weight", "noise", "tFDR"])
_ARGUMENT = re.compile(rf"\b({_NAMES})=('[^']*'|[\w.+-]*\w)")
_FLAGS = {
    "pyctrex.find_signals(X, y)": "--method signals",
    "use pyctrex.find_signals(X, y.astype(str))": "name them with words and use --method signals",
    "pass pyctrex.Surv(time, event)": "pass --response TIME --event EVENT",
    "column_groups": "--column-group",
    "min_effect": "--min-effect",
    "find_signals": "--method signals",
    "sample_weight": "--sample-weight",
    "row_groups": "--row-groups",
    "as covariates": "as --covariates",
    "num_true and snr": "--num-true and --snr",
    "pass num_true": "pass --num-true",
    "Pass an integer seed": "Leave out --r-seed",
    "pass snr": "pass --snr",
}
_BOTH_FILES = (
    " (the options for reading apply to both files; --y-header, --no-y-header and --y-skip-rows "
    "set them for Y_FILE alone, and so does --y-skip-footer)"
)


def register(subparsers: arguments.Subparsers) -> None:
    """Add the ``select`` command."""
    parser = subparsers.add_parser(
        "select",
        help="select variables in your own files",
        usage="pyctrex select X_FILE [Y_FILE] [--response NAME] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    add_problem_options(parser)
    parser.add_argument(
        "--method",
        default="trex",
        help="trex (default); signals for correlated columns; omp; or R's variants trex+GVS, "
        "trex+DA+AR1, trex+DA+equi, trex+DA+BT and trex+DA+NN",
    )
    parser.add_argument(
        "--r-seed", action="store_true", help="draw as R does after set.seed(SEED); slower"
    )
    parser.add_argument(
        "--column-group",
        action="append",
        metavar="NAMES",
        help="signals: columns that count as one variable, separated by commas; one for each group",
    )
    parser.add_argument("--jobs", dest="n_jobs", type=int, metavar="N", help="-1 for all cores")
    parser.set_defaults(func=run)


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    """Add the files and the options that ``select`` and ``audit`` share."""
    parser.add_argument("x_file", metavar="X_FILE", help="the predictors, or one table with all")
    # With nargs="?", argparse would not find Y_FILE after an option.
    parser.add_argument("y_file", metavar="Y_FILE", help="the response").required = False
    parser.add_argument(
        "-r",
        "--response",
        metavar="NAME",
        help="name or position of the response's column, of numbers or classes; signals takes "
        "several, separated by commas",
    )
    parser.add_argument(
        "--event",
        metavar="NAME",
        help="for a survival time: the column that is 1 at an event, and 0 if censored",
    )
    parser.add_argument(
        "--drop",
        action="append",
        default=[],
        metavar="NAMES",
        help="columns of X to leave out, separated by commas",
    )
    arguments.add_fdr_and_seed(parser)
    rows = parser.add_argument_group("rows (by the name of a column beside the response, or in X)")
    rows.add_argument(
        "--covariates",
        action="append",
        default=[],
        metavar="NAMES",
        help="always in the model and never selected; text is coded as 0/1 columns",
    )
    rows.add_argument(
        "--sample-weight",
        metavar="NAME",
        help="the rows' weights, or 'auto' to even out their scales",
    )
    rows.add_argument("--row-groups", metavar="NAME", help="each row's subject or batch")
    rows.add_argument(
        "--noise",
        metavar="serial|FILE",
        help="'serial' if the rows are in time order, or a recording of the noise alone",
    )
    arguments.add_output_options(parser)
    group = parser.add_argument_group("selector (the arguments of pyctrex.trex and find_signals)")
    for name, settings in _SELECTOR_OPTIONS.items():
        group.add_argument(_flag(name), dest=name, **settings)
    group = arguments.add_reader_options(parser)
    group.add_argument(
        "--y-header", action=argparse.BooleanOptionalAction, help="--header for Y_FILE alone"
    )
    for name in ("skip-rows", "skip-footer"):
        group.add_argument(
            f"--y-{name}", type=arguments.count, metavar="N", help=f"--{name} for Y_FILE alone"
        )


def _flag(name: str) -> str:
    return "--" + {"K": "K", "tFDR": "fdr"}.get(name, name.replace("_", "-").lower())


def read_study(args: argparse.Namespace) -> "Study":
    """Read the files, once it is clear that the result can be saved."""
    from pyctrex.cli.output import check_destinations
    from pyctrex.io.errors import DataFileError
    from pyctrex.io.reader import read_data
    from pyctrex.io.reading import ReadOptions
    from pyctrex.io.study import read_study

    recording = None if args.noise in ("serial", "white") else args.noise
    check_destinations(args, [source for source in (args.x_file, args.y_file, recording) if source])
    options = ReadOptions(**arguments.reader_options(args))
    given = {
        "header": args.y_header,
        "skip_rows": args.y_skip_rows,
        "skip_footer": args.y_skip_footer,
    }
    for_y = {name: value for name, value in given.items() if value is not None}
    if for_y and args.y_file is None:
        raise ValueError("--y-header, --y-skip-rows and --y-skip-footer need a Y_FILE")
    noise = read_data(recording, max_bytes=options.max_bytes) if recording else args.noise
    try:
        study = read_study(
            args.x_file,
            args.y_file,
            options,
            replace(options, **for_y),
            response=args.response,
            drop=args.drop,
            covariates=args.covariates,
            sample_weight=args.sample_weight,
            row_groups=args.row_groups,
            event=args.event,
            center=args.center is not False,
            several=args.method == "signals",
        )
    except DataFileError as error:
        is_given = options.header is not None or options.skip_rows or options.skip_footer
        if args.y_file and (is_given or re.search("--(header|skip-)", str(error))):
            raise DataFileError(f"{error}".removesuffix(".") + _BOTH_FILES) from error
        raise
    return study._replace(rows=study.rows | {"noise": noise}) if args.noise else study


def response_of(study: "Study") -> Any:
    """Return y as a selector takes it."""
    from pyctrex.io.table import changed
    from pyctrex.problem.survival import Surv

    y = changed(study.y, row_names=None)  # the reader has compared them with those of X
    return y if study.event is None else Surv(y, study.event)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the selector's options that were given; record the defaults of the others."""
    import inspect

    from pyctrex.selector.api import trex

    given = {name: getattr(args, name) for name in _SELECTOR_OPTIONS}
    for name, parameter in inspect.signature(trex).parameters.items():
        if name in given and given[name] is None:
            setattr(args, name, parameter.default)
    return {name: value for name, value in given.items() if value is not None}


def command_words(text: str) -> str:
    """Reword the library's advice for the command line."""

    def as_flag(match: re.Match[str]) -> str:
        flag, value = _flag(match[1]), match[2]
        switches = {"True": flag, "False": "--no" + flag[1:]}
        return switches.get(value) or f"{flag} " + (value if " " in value else value.strip("'"))

    text = _ARGUMENT.sub(as_flag, text)
    for call, flag in _FLAGS.items():
        text = text.replace(call, flag)
    return text


@contextmanager
def in_command_words(source: str) -> Iterator[None]:
    """Reword the library's warnings and errors, and name the file in an error about X."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except (TypeError, ValueError) as error:
        where = f"{source}: " * str(error).startswith("X ")
        raise ValueError(where + command_words(str(error))) from error
    for warning in caught:
        warnings.warn(command_words(str(warning.message)), warning.category, stacklevel=1)


def run(args: argparse.Namespace) -> None:
    """Read the files, select, and deliver the result."""
    from pyctrex._utils.rrandom import RRandom
    from pyctrex.cli.output import deliver
    from pyctrex.cli.selection_report import selection_report
    from pyctrex.io.study import column_labels
    from pyctrex.methods import run_method

    study = read_study(args)
    options = given_options(args) | study.rows | {"n_jobs": args.n_jobs}
    options["column_groups"] = args.column_group and column_labels(study.X, args.column_group)
    seed = RRandom(args.seed) if args.r_seed else args.seed
    with in_command_words(study.X.source):
        result = run_method(
            study.X, response_of(study), args.fdr, args.method, seed=seed, **options
        )
    report = selection_report(result, len(study.y), command_words)
    deliver(args, replace(report, inputs=study[:2]))

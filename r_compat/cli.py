"""The commands ``python -m r_compat check`` and ``python -m r_compat record``."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import pyctrex
from pyctrex._utils.checks import check_int
from pyctrex._utils.numerics import Array
from pyctrex.io.atomic import check_writable, write_text
from r_compat.cases import RECORDED, Case, case_label, load_cases, recorded_versions, save_cases
from r_compat.check import case_job, check_case
from r_compat.jobs import r_answer
from r_compat.random_cases import random_cases
from r_compat.runtime import RError, require_r, versions, why_missing

_SUMMARY_VERSION = 1
_OUTCOMES = ("match", "known difference", "mismatch", "skipped")
_EXAMPLES = """examples:
  python -m r_compat check               the standard battery against live R
  python -m r_compat check --recorded    the same against R's recorded answers; needs no R
  python -m r_compat check --random 200  random configurations against live R
  python -m r_compat record              rewrite the recorded answers from live R

exit codes: 0 no mismatch, 1 a mismatch, 2 could not run"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    args = _parser().parse_args(argv)
    try:
        return int(args.run(args))
    except (ImportError, OSError, TypeError, ValueError, RError) as error:
        print(f"r_compat: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m r_compat",
        description="Check pyctrex against the R packages that it mirrors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(required=True, metavar="{check,record}")
    check = commands.add_parser("check", help="compare pyctrex with R and print a table")
    source = check.add_mutually_exclusive_group()
    source.add_argument("--recorded", action="store_true", help="use R's recorded answers")
    source.add_argument("--random", type=int, metavar="N", help="run N random configurations")
    check.add_argument("--seed", type=int, default=1, help="seed of --random (default: 1)")
    check.add_argument("--output", metavar="FILE", help="also write the counts, as JSON")
    check.set_defaults(run=_check)
    record = commands.add_parser("record", help="rewrite the recorded answers from live R")
    record.add_argument("--output", metavar="FILE", help="write here, not over the cases' file")
    record.set_defaults(run=_record)
    for command in (check, record):
        command.add_argument(
            "--cases", default=RECORDED, metavar="FILE", help="a battery other than the standard"
        )
        command.add_argument(
            "--data", metavar="DIR", help="folder of the measured data (default: $PYCTREX_DATA)"
        )
    return parser


def _check(args: argparse.Namespace) -> int:
    if args.output:
        check_writable(args.output)
    if args.random is None:
        cases = load_cases(args.cases)
    else:
        cases = random_cases(
            check_int("--random", args.random, 1), check_int("--seed", args.seed, 0)
        )
    if not args.recorded and (reason := why_missing("tlars", "TRexSelector")):
        raise ImportError(f"{reason}\nTo check against R's recorded answers, add --recorded.")
    used = recorded_versions(args.cases) if args.recorded else versions()
    listed = ", ".join(f"{name} {version}" for name, version in used.items())
    print(
        f"pyctrex {pyctrex.__version__} against {'recorded' if args.recorded else 'live'} {listed}"
    )
    print(f"{'case':>4}  {'call':<32}{'error':>7}  outcome")
    rows = [_check_one(number, case, args) for number, case in enumerate(cases)]
    totals = Counter(row["outcome"] for row in rows)
    print(f"{len(rows)} cases: " + ", ".join(f"{totals[name]} {name}" for name in _OUTCOMES))
    if args.output:
        write_text(args.output, json.dumps(_summary(rows, used, args), indent=1) + "\n")
    return 1 if totals["mismatch"] else 0


def _check_one(number: int, case: Case, args: argparse.Namespace) -> dict[str, Any]:
    """Print the case's line of the table, and its whole report if it does not match."""
    label = case_label(case)
    row = {"call": label.split()[0], "outcome": "skipped", "differences": []}
    try:
        report = check_case(case, live=not args.recorded, data_dir=args.data)
    except (FileNotFoundError, ImportError) as reason:
        print(f"{number:>4}  {label:<32}{'':>7}  skipped: {reason}", flush=True)
        return row
    error = max(field.error for field in report)
    print(f"{number:>4}  {label:<32}{error:>7.0e}  {report.verdict}", flush=True)
    if not report.ok:
        recipe = {key: value for key, value in case.items() if key != "answer"}
        print(f"\n{report}\nThe case: {recipe}\n")
    outcome = "match" if report.identical else "known difference" if report.ok else "mismatch"
    return row | {"outcome": outcome, "differences": list(report.differences)}


def _summary(
    rows: list[dict[str, Any]], used: dict[str, str], args: argparse.Namespace
) -> dict[str, Any]:
    calls: dict[str, dict[str, int]] = {}
    for row in rows:
        calls.setdefault(row["call"], dict.fromkeys(_OUTCOMES, 0))[row["outcome"]] += 1
    return {
        "format_version": _SUMMARY_VERSION,
        "versions": {"pyctrex": pyctrex.__version__, **used},
        "live": not args.recorded,
        "seed": None if args.random is None else args.seed,
        "calls": calls,
        "differences": dict(Counter(n for row in rows for n in row["differences"]).most_common()),
    }


def _record(args: argparse.Namespace) -> int:
    target = check_writable(args.output or args.cases)
    cases = load_cases(args.cases)
    require_r("tlars", "TRexSelector")
    renewed = 0
    for number, case in enumerate(cases):
        try:
            answer = r_answer(case_job(case, args.data))
        except (FileNotFoundError, ImportError) as reason:
            print(f"{number:>4}  {case_label(case):<32}kept as it was: {reason}", flush=True)
            continue
        names = case.get("answer") or [name for name in answer if np.isrealobj(answer[name])]
        case["answer"] = {name: _as_json(name, answer[name]) for name in names}
        renewed += 1
        print(f"{number:>4}  {case_label(case):<32}recorded", flush=True)
    save_cases(cases, recorded_versions(args.cases) | versions(), target)
    print(f"Recorded {renewed} of {len(cases)} cases in {Path(args.output or args.cases)}")
    return 0


def _as_json(name: str, values: Array) -> Any:
    """Return nested lists with R's 15 digits and null for NA; a lone number stands bare."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        if not isinstance(value, float):
            return value
        if not np.isfinite(value):
            return None
        rounded = float(f"{value:.15g}")
        return int(rounded) if rounded.is_integer() else rounded

    is_scalar = values.shape == (1,) and name not in ("selected_1based", "actions")
    return plain(values.item() if is_scalar else values.tolist())

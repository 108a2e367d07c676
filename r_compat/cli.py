"""The commands of ``python -m r_compat``: check, record and exports."""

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
from pyctrex._utils.inputs import quiet
from pyctrex._utils.numerics import Array
from pyctrex.io.atomic import check_writable, write_text
from r_compat.cases import RECORDED, Case, case_label, load_cases, recorded_versions, save_cases
from r_compat.check import Referee, case_job, check_case
from r_compat.differences import KNOWN, corrected_answer
from r_compat.exports import export_rows, r_exports
from r_compat.jobs import PACKAGE_OF, Job, r_answer
from r_compat.law import r_sample
from r_compat.random_cases import random_cases
from r_compat.runtime import RError, require_r, versions, why_missing
from r_compat.wrong_ports import wrong_answers

_SUMMARY_VERSION = 2  # version 1 lacked in_law
_EXPORTS_VERSION = 1
_WIDTH = 40
_ENGINE_WIDTH = 17
_OUTCOMES = ("match", "known difference", "mismatch", "skipped", "not compared")
_EXAMPLES = """examples:
  python -m r_compat check               the standard battery against live R
  python -m r_compat check --recorded    the same against R's recorded answers; needs no R
  python -m r_compat check --random 200  random configurations against live R
  python -m r_compat record              rewrite the recorded answers from live R

exit codes: 0 all agree, 1 a mismatch, 2 could not run, 3 something was not compared"""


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
    commands = parser.add_subparsers(required=True, metavar="{check,record,exports}")
    check = commands.add_parser("check", help="compare pyctrex with R and print a table")
    source = check.add_mutually_exclusive_group()
    source.add_argument("--recorded", action="store_true", help="use R's recorded answers")
    source.add_argument("--random", type=int, metavar="N", help="run N random configurations")
    check.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="seeds for the check of the default engine in law; 0 for none (default: each case's)",
    )
    check.add_argument(
        "--seed", type=int, default=1, help="seed of --random and of those runs (default: 1)"
    )
    check.add_argument(
        "--wrong-ports",
        action="store_true",
        help="also judge deliberately wrong versions of pyctrex, which must all fail",
    )
    check.add_argument("--output", metavar="FILE", help="also write the counts, as JSON")
    check.set_defaults(run=_check)
    record = commands.add_parser("record", help="rewrite the recorded answers from live R")
    record.add_argument("--output", metavar="FILE", help="write here, not over the cases' file")
    record.set_defaults(run=_record)
    exports = commands.add_parser("exports", help="list R's exports with their Python forms")
    exports.add_argument("--output", metavar="FILE", help="also write R's side, as JSON")
    exports.set_defaults(run=_exports)
    for command in (check, record):
        command.add_argument(
            "--cases", default=RECORDED, metavar="FILE", help="a battery other than the standard"
        )
        command.add_argument(
            "--data", metavar="DIR", help="folder of the measured data (default: $PYCTREX_DATA)"
        )
    return parser


def _check(args: argparse.Namespace) -> int:
    if args.wrong_ports and args.recorded:
        raise ValueError("--wrong-ports tests the live comparison, so leave out --recorded.")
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
    print(f"{'case':>4}  {'call':<{_WIDTH}}{'error':>7}  {'engine':<{_ENGINE_WIDTH}}outcome")
    rows = [_check_one(number, case, args) for number, case in enumerate(cases)]
    totals = Counter(row["outcome"] for row in rows)
    shown = [name for name in _OUTCOMES if totals[name] or name != "not compared"]
    in_law = sum(row["in law"] for row in rows)
    print(f"The default engine was checked, in law, on {in_law} of the cases.")
    print(f"{len(rows)} cases: " + ", ".join(f"{totals[name]} {name}" for name in shown))
    tried, caught = (sum(len(row[key]) for row in rows) for key in ("tried", "caught"))
    if args.wrong_ports:
        print(f"{caught} of {tried} wrong ports were caught")
    if args.output:
        write_text(args.output, json.dumps(_summary(rows, used, args), indent=1) + "\n")
    if totals["mismatch"] or caught < tried:
        return 1
    return 3 if totals["not compared"] or totals["skipped"] == len(rows) else 0


def _check_one(number: int, case: Case, args: argparse.Namespace) -> dict[str, Any]:
    """Print the case's line of the table, and its whole report if it does not match."""
    label = case_label(case)
    row: dict[str, Any] = {"call": label.split()[0], "outcome": "skipped", "in law": False}
    row |= {"design": _design(case), "differences": [], "tried": [], "caught": []}
    try:
        referee = Referee(case_job(case, args.data))
        options = {"data_dir": args.data, "runs": args.runs, "seed": args.seed}
        report = check_case(case, live=not args.recorded, **options)
    except (FileNotFoundError, ImportError) as reason:
        print(
            f"{number:>4}  {label:<{_WIDTH}}{'':>{9 + _ENGINE_WIDTH}}skipped: {reason}", flush=True
        )
        return row
    error = max(field.error for field in report)
    engine = "solver" if referee.job.is_path else "replay"
    if report.law is not None:
        engine, row["in law"] = "replay, default", True
    line = f"{number:>4}  {label:<{_WIDTH}}{error:>7.0e}  {engine:<{_ENGINE_WIDTH}}"
    print(line + report.verdict, flush=True)
    if not report.ok:
        recipe = {key: value for key, value in case.items() if key not in ("answer", "law")}
        print(f"\n{report}\nThe case: {recipe}\n")
        return row | {"outcome": "mismatch" if report.mismatches else "not compared"}
    for name, answer in wrong_answers(referee.job) if args.wrong_ports else ():
        row["tried"].append(name)
        if referee.judge(label, answer).ok:
            print(f"      A wrong port passed: {name}")
        else:
            row["caught"].append(name)
    outcome = "match" if report.identical else "known difference"
    return row | {"outcome": outcome, "differences": report.causes}


def _design(case: Case) -> list[str]:
    """Return the kinds of data that a case counts as."""
    recipe = case["data"]
    if "file" in recipe:
        return ["measured"]
    shape = "n > p" if recipe["n"] > recipe["p"] else "n <= p"
    return [recipe.get("design", "Gaussian"), shape, *["noise-free"] * (recipe["sigma"] == 0)]


def _summary(
    rows: list[dict[str, Any]], used: dict[str, str], args: argparse.Namespace
) -> dict[str, Any]:
    calls: dict[str, dict[str, int]] = {}
    designs: dict[str, dict[str, int]] = {}
    for row in rows:
        for table, key in [(calls, row["call"]), *((designs, kind) for kind in row["design"])]:
            table.setdefault(key, dict.fromkeys(_OUTCOMES, 0))[row["outcome"]] += 1
    differences, tried, caught = (
        Counter(name for row in rows for name in row[key])
        for key in ("differences", "tried", "caught")
    )
    return {
        "format_version": _SUMMARY_VERSION,
        "versions": {"pyctrex": pyctrex.__version__, **used},
        "live": not args.recorded,
        "seed": None if args.random is None else args.seed,
        "in_law": sum(row["in law"] for row in rows),
        "calls": calls,
        "designs": designs,
        "differences": dict(differences.most_common()),
        "wrong_ports": {name: {"tried": tried[name], "caught": caught[name]} for name in tried},
    }


def _record(args: argparse.Namespace) -> int:
    target = check_writable(args.output or args.cases)
    cases = load_cases(args.cases)
    require_r("tlars", "TRexSelector")
    renewed = 0
    for number, case in enumerate(cases):
        try:
            case |= _recording(case, case_job(case, args.data))
        except (FileNotFoundError, ImportError) as reason:
            print(f"{number:>4}  {case_label(case):<32}kept as it was: {reason}", flush=True)
            continue
        renewed += 1
        print(f"{number:>4}  {case_label(case):<32}recorded", flush=True)
    save_cases(cases, recorded_versions(args.cases) | versions(), target)
    print(f"Recorded {renewed} of {len(cases)} cases in {Path(args.output or args.cases)}")
    return 0


def _recording(case: Case, job: Job) -> Case:
    """Return R's side of a case; if it has the key ``without``, without the known differences."""
    corrected = "without" in case
    require_r(PACKAGE_OF[job.call])
    with quiet():
        answer, causes, _ = corrected_answer(job, {}) if corrected else (r_answer(job), (), False)
    names = case.get("answer") or [name for name in answer if np.isrealobj(answer[name])]
    found: Case = {"answer": {name: _as_json(name, answer[name]) for name in names}}
    if case.get("runs"):
        _, values, met, _ = r_sample(job, case["runs"], corrected)
        found["law"] = {name: _as_json(name, np.array(values[name])) for name in values}
        causes += met
    return found | ({"without": [name for name in KNOWN if name in causes]} if corrected else {})


def _exports(args: argparse.Namespace) -> int:
    exports = r_exports()
    if args.output:
        listing = {"format_version": _EXPORTS_VERSION, "versions": versions(), "exports": exports}
        write_text(args.output, json.dumps(listing, indent=1) + "\n")
    for row in export_rows(exports):
        print(f"{row['package']}::{row['r']:<32}", row["python"] or "none", *row["remarks"])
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

"""Plant faults in pyctrex's source, one at a time, and see whether the recorded check finds them.

    python -m benchmarks.faults [FAULT ...]
    python -m benchmarks.faults --false-alarms

Each fault is planted in memory, in a process of its own, which stops at the first case that fails.
No file is changed, and R is not needed. pyctrex is imported late, once the fault is in place.
"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1] / "pyctrex"
LAZY, CAPS = "_engine/dummies/lazy.py", "_engine/dummies/caps.py"
SPACE, SCREEN = "_engine/dummies/space.py", "_engine/predictors/screen.py"
CALIBRATION, GROUPS = "selector/calibration.py", "selector/dummies/groups.py"


class Fault(NamedTuple):
    """The one place ``right`` in a ``file`` becomes ``wrong``."""

    file: str
    right: str
    wrong: str


def _outside_replay(right: str, wrong: str, before: str = "") -> Fault:
    """A fault of the calibration that no replay can see."""
    return Fault(CALIBRATION, before + right, f"{before}({right} if rule.replay_r else {wrong})")


FAULTS = {
    "lazy dummies": {
        "a tenth of the dummies": Fault(
            LAZY,
            "        self._rng, self._count, self._space = rng, count,",
            "        self._rng, self._count, self._space = rng, (count := max(count // 10, 1)),",
        ),
        "a tenth too few tickets": Fault(
            LAZY, "(self._count - ranks)", "(self._count - ranks) / 0.9"
        ),
        "experiments share their tickets": Fault(
            LAZY, "exponential((lanes, len(ranks)))", "exponential((1, len(ranks)))"
        ),
        "tickets are used again": Fault(LAZY, "self._used[lanes] = stop = start", "stop = start"),
        "earlier caps are ignored": Fault(
            LAZY, "fresh = self._outside_caps(owners, points)", "fresh = owners >= 0"
        ),
        "no conjugate against earlier caps": Fault(
            LAZY, "self._num_caps.tolist(), points.conj()", "self._num_caps.tolist(), points"
        ),
        "the last dummies ignore the caps": Fault(
            LAZY, "points[self._outside_caps(np.full(size, lane), points)]", "points"
        ),
        "half of the last dummies are lost": Fault(
            LAZY,
            "self._count - int(self._revealed[lane])",
            "(self._count - self._revealed[lane]) // 2",
        ),
        "the trunk's dummies are forgotten": Fault(
            LAZY, "keep &= homes == first[holders]", "keep &= False"
        ),
        "dummies of unit length": Fault(
            LAZY, "np.sqrt(squares[numbers] / parts)", "numbers * 0 + 1"
        ),
        "real caps are not thinned": Fault(CAPS, "len(sizes)) * sizes < edges", "len(sizes)) < 2"),
        "one dimension too many": Fault(CAPS, "(dimension - 1) * (1.0", "dimension * (1.0"),
        "complex dummies are not centred": Fault(
            SPACE, "= num_rows - center", "= num_rows; self.center = False"
        ),
        "round caps for real columns": Fault(
            CAPS, "np.hypot(along, widths * across)", "np.hypot(along, across)"
        ),
        "tall X loses half its rows": Fault(
            "selector/dummies/tall.py",
            "FoldedSpace(rows.dimension,",
            "FoldedSpace(rows.dimension // 2,",
        ),
    },
    "screening": {
        "certificates ignore the turn": Fault(SCREEN, " + reach * across)", ")"),
        "certificates promise too much": Fault(
            SCREEN, "_cutoff(ranking, limit) * thresholds", "0.5 * thresholds * _MARGIN"
        ),
        "anchors leave no gap": Fault(SCREEN, "gaps = statistics.reach *", "gaps = 0 *"),
        "no conjugate in the anchors": Fault(
            SCREEN, "coordinates.conj(), centres", "coordinates, centres"
        ),
        "a crowded answer counts as whole": Fault(SCREEN, "limit)], False", "limit)], True"),
        "only one experiment asks": Fault(
            SCREEN,
            "residuals[doubtful], thresholds[doubtful]",
            "residuals[doubtful][:1], thresholds[doubtful][:1]",
        ),
        "the trunk is not traced again": Fault(
            "_engine/predictors/screened.py", "if changed.any():", "if False:"
        ),
    },
    "calibration": {
        "twice the target": _outside_replay("rule.target", "2 * rule.target", "target, eps = "),
        "a twentieth above the target": Fault(
            CALIBRATION,
            "_ROUNDING\n    target, eps = rule.target + slack",
            "_ROUNDING\n    target, eps = rule.target * (1 + 0.05 * bool(slack))",
        ),
        "L watches the wrong level": _outside_replay("three_quarters", "-1", "surfaces[0].fdp["),
        "L is raised too long": _outside_replay(
            "target", "target * 0.8", "[three_quarters, watched] <= "
        ),
        "T watches the wrong level": _outside_replay("-1", "0", "surfaces[-1].fdp["),
        "the last T may be chosen": _outside_replay("surfaces[:-1]", "surfaces", "eligible = "),
        "R's tie-break for all": Fault(CALIBRATION, "if rule.replay_r else safe_cell", ""),
        "the estimate counts one dummy more": _outside_replay(
            "num_dummies", "num_dummies + 1", "majority, rule.num_variables, "
        ),
    },
    "groups": {
        "half a standard error more in the penalty's rule": Fault(
            GROUPS, "+ np.sqrt(variance[best])", "+ 1.5 * np.sqrt(variance[best])"
        ),
        "the penalty one step higher": Fault(
            GROUPS, "variance[best])).argmax()", "variance[best])).argmax() - 1"
        ),
        "no conjugate in the clustering": Fault(
            "selector/dependence/correlation.py", "rows[span].conj() @", "rows[span] @"
        ),
    },
}


def _planted(fault: Fault) -> str:
    source = (PACKAGE / fault.file).read_text(encoding="utf-8")
    if source.count(fault.right) != 1:
        raise ValueError(f"{fault.file} must hold {fault.right!r} once; update the fault.")
    return source.replace(fault.right, fault.wrong)


def first_failure(part: str, fault: Fault) -> tuple[str, str]:
    """Import pyctrex with the fault, and return the first case that fails and its verdict."""
    honest = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if Path(loader.path).resolve() == (PACKAGE / fault.file).resolve():
            return compile(_planted(fault), loader.path, "exec")
        return honest(loader, name)

    SourceFileLoader.get_code = get_code
    from r_compat.cases import case_label, load_cases
    from r_compat.check import check_case

    warnings.simplefilter("ignore")
    cases = [case for case in load_cases() if "file" not in case["data"]]
    in_law = part in ("lazy dummies", "calibration")  # try the likeliest cases first
    for case in sorted(cases, key=lambda case: (("runs" in case) != in_law, case.get("runs", 0))):
        try:
            if not (report := check_case(case)):
                return case_label(case), report.verdict
        except (ValueError, IndexError) as error:
            return case_label(case), f"stops with {type(error).__name__}"
    return "", "passes"


def false_alarms(pools: int = 3, trials: int = 200) -> None:
    """Count how often the right port fails against the recording, over its own seeds.

    Each trial draws a case's runs from ``pools`` times as many, so the trials are not independent.
    """
    import numpy as np

    from r_compat import law
    from r_compat.cases import case_label, load_cases
    from r_compat.check import case_job

    warnings.simplefilter("ignore")
    rng, failed = np.random.default_rng(0), np.zeros(trials, bool)
    for case in (case for case in load_cases() if "runs" in case):
        runs, theirs = case["runs"], law.Sample(case["runs"], case["law"])
        pool, broken = law.python_runs(case_job(case), pools * runs)
        alarms = np.zeros(trials, bool)
        for trial in range(trials):
            ours = law.Sample.of([pool[run] for run in rng.choice(len(pool), runs, False)])
            alarms[trial] = not all(field.matches for field in law.two_sample_test(theirs, ours))
        print(
            f"{case_label(case)}: {alarms.sum()} alarms, {broken.total()} broken rules", flush=True
        )
        failed |= alarms | bool(broken)
    print(f"The right port passed {trials - failed.sum()} of {trials} trials.")


def main() -> None:
    """Try the chosen faults, and update book/results/r_faults.csv."""
    from benchmarks.timing import save

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="FAULT", help="a fault, or a part with faults")
    parser.add_argument("--false-alarms", action="store_true", help="try the right port instead")
    args = parser.parse_args()
    if args.false_alarms:
        false_alarms()
        return
    for part, faults in FAULTS.items():
        for name, fault in faults.items():
            if not args.names or {part, name} & {*args.names}:
                _planted(fault)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    case, verdict = process.submit(first_failure, part, fault).result()
                row = {"part": part, "fault": name, "case": case, "verdict": verdict}
                save("r_faults", [row], key="fault")


if __name__ == "__main__":
    main()

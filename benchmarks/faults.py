"""Plant faults in pyctrex's source, one at a time, and see whether the recorded check finds them.

    python -m benchmarks.faults [FAULT ...]

Each fault is planted in memory, in a process of its own, which stops at the first case that fails.
No file is changed, and R is not needed.
"""

import argparse
import csv
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from benchmarks import RESULTS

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
        "the last dummies are too many": Fault(
            LAZY, "self._count - int(self._revealed[lane])", "self._count"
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
        "a crowded answer counts as whole": Fault(SCREEN, "[:_WORST], False", "[:_WORST], True"),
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
    for case in sorted(cases, key=lambda case: ("runs" in case) != in_law):
        try:
            if not (report := check_case(case)):
                return case_label(case), report.verdict
        except (ValueError, IndexError) as error:
            return case_label(case), f"stops with {type(error).__name__}"
    return "", "passes"


def main() -> None:
    """Try the chosen faults; with all of them, write book/results/r_faults.csv."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="FAULT", help="a fault, or a part with faults")
    names, rows = set(parser.parse_args().names), [("part", "fault", "case", "verdict")]
    for part, faults in FAULTS.items():
        for name, fault in faults.items():
            if not names or names & {part, name}:
                _planted(fault)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    rows.append((part, name, *process.submit(first_failure, part, fault).result()))
                print(*rows[-1], sep=": ", flush=True)
    if not names:
        with (RESULTS / "r_faults.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()

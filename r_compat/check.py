"""Run one call in R and in pyctrex, and report on every field."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_choice, check_int
from pyctrex._utils.inputs import (
    MatrixLike,
    VectorLike,
    check_dense,
    check_response,
    quiet,
    require_same_rows,
)
from pyctrex._utils.numerics import Array
from r_compat.cases import Case, StrPath, case_data, case_label
from r_compat.convert import from_r, to_r
from r_compat.differences import KNOWN, TIED_CORRELATIONS, Correction, corrected_answer
from r_compat.jobs import PACKAGE_OF, Answer, Job, python_answer, r_answer
from r_compat.law import MIN_RUNS, Sample, check_law
from r_compat.report import Field, Report, compare
from r_compat.runtime import RError, call_bridge, require_r

_COMPLEX_TWIN = {"trex": "ctrex", "tlars": "ctlars"}
_COMPLEX_CALLS = (*_COMPLEX_TWIN.values(), "complex_random_experiments")
_PATH_OPTIONS = ("num_dummies", "T_stop", "early_stop", "intercept", "standardize")
_REPLAY = "the replay of R's stream (RRandom), which draws every dummy in full"
_MISSED_TARGET = (
    "R chose a cell whose estimated FDP misses the target. pyctrex follows it under RRandom; "
    "with any other seed it takes the last cell that meets the target."
)


def cross_check(
    X: MatrixLike,
    y: VectorLike,
    *,
    seed: int = 1,
    call: str | None = None,
    runs: int = 30,
    **options: Any,
) -> Report:
    """Compare pyctrex with R on the same data: number by number, and in law.

    First both run on R's random numbers, and every field must agree. That replay does not use the
    lazy dummies that any other seed does. So each side then runs with many seeds, and their votes,
    L, T and selections must have one law. A right port fails that at most once in 5,000 times.

    Parameters
    ----------
    X : array_like of shape (n, p)
        Real or complex. For a path, the dummies are its last ``num_dummies`` columns.
    y : array_like of shape (n,)
    seed : int
        R runs after ``set.seed(seed)``, and pyctrex with ``RRandom(seed)``. The random state of
        the R session is put back afterwards.
    call : str, optional
        ``"trex"``, ``"ctrex"``, ``"screen_trex"``, ``"random_experiments"``,
        ``"complex_random_experiments"``, ``"tlars"`` or ``"ctlars"``.
        By default ``"trex"`` for real and ``"ctrex"`` for complex data. On complex data
        ``"trex"`` and ``"tlars"`` are compared with the packages CTrex and ctlars.
    runs : int
        The number of seeds of each side in law: at least 10, or 0 for the replay alone. More runs
        find smaller faults, and each costs a run of R. A path and complex GVS have the replay only.
    **options
        The function's arguments, by their R names. ``"tlars"`` takes those of ``tlars_model`` and
        ``tlars``, and a list as ``T_stop`` continues the path stop by stop. A complex
        path has an intercept if it is standardized, as in ctlars. R always runs
        serially, whatever ``parallel_process`` says.

    Returns
    -------
    Report
        True if R gives pyctrex's answer, at once or in a second run without the causes of the
        known differences. Print it to see the tables, and the engine that each has checked.

    Raises
    ------
    ImportError
        If R, rpy2 or the R package is missing. The message says how to get it.
    TypeError, ValueError
        If pyctrex refuses an argument, or R has no counterpart of it.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> cross_check(data.X, data.y, seed=1234, tFDR=0.1).verdict  # doctest: +SKIP
    'match'
    """
    require_same_rows(X=X, y=y)
    values = check_dense(X).values
    y = check_response(y, values.shape)
    is_complex = np.iscomplexobj(values) or np.iscomplexobj(y)
    call, defaults = _choose_call(call, is_complex)
    dtype = complex if call in _COMPLEX_CALLS else float
    seed = check_int("seed", seed, 1 - 2**31, 2**31 - 1)
    runs = _check_runs(runs)
    job = Job(call, values.astype(dtype), y.astype(dtype), seed, defaults | options)
    require_r(PACKAGE_OF[call])
    _require_counterpart(job)
    title = f"{call} on {values.shape[0]} x {values.shape[1]}, seed {seed}"
    return with_law(Referee(job).judge(title), job, runs)


def check_case(
    case: Case,
    *,
    live: bool = False,
    data_dir: StrPath | None = None,
    runs: int | None = None,
    seed: int | None = None,
) -> Report:
    """Compare pyctrex with R on one case of `load_cases`.

    Parameters
    ----------
    case : dict
    live : bool
        Run R now. By default R's recorded answer is used, and R is not needed.
    data_dir : path, optional
        The folder of the measured data that two cases use; by default ``$PYCTREX_DATA``.
    runs : int, optional
        The number of seeds in law, as in `cross_check`; by default the case's own, if it has any.
        A recording gives at most as many as it holds.
    seed : int, optional
        Picks other seeds for those runs. The replay keeps the case's own.

    Returns
    -------
    Report

    Examples
    --------
    >>> from r_compat import load_cases
    >>> check_case(load_cases()[0]).verdict
    'match'
    """
    job = case_job(case, data_dir)
    runs = _check_runs(case.get("runs", 0) if runs is None else runs)
    in_law = job if seed is None else replace(job, seed=check_int("seed", seed, 0))
    if live:
        return with_law(Referee(job).judge(case_label(case)), in_law, runs)
    if not case.get("answer") or (case.get("runs") and not case.get("law")):
        raise ValueError(f"{case_label(case)} has no answer yet; run: python -m r_compat record")
    python, notes = _run_python(job)
    recorded = {name: _from_json(value) for name, value in case["answer"].items()}
    fields = tuple(compare(name, recorded[name], python[name]) for name in recorded)
    causes = {name: KNOWN[name] for name in case.get("without", ())}
    title, notes = f"{case_label(case)}, recorded", notes + _remarks(recorded)
    runs = min(runs, case.get("runs", 0))
    values = {name: numbers[:runs] for name, numbers in case.get("law", {}).items()}
    report = Report(title, fields, causes, notes, _engine(job))
    return with_law(report, in_law, runs, Sample(runs, values, tuple(causes)))


def with_law(report: Report, job: Job, runs: int, recorded: Sample | None = None) -> Report:
    """Add the comparison in law to the report of a replay, or else say that there is none."""
    if job.is_path:
        return report
    if job.is_complex and job.has_groups:
        reason = ", as its complex GVS differs from CTrex's on purpose"
    elif runs:
        return replace(report, law=check_law(job, runs, recorded))
    else:
        reason = ""
    return replace(report, engine=f"{report.engine}. The default engine was not checked{reason}")


def _check_runs(runs: int) -> int:
    if 0 < check_int("runs", runs, 0) < MIN_RUNS:
        raise ValueError(
            f"runs must be at least {MIN_RUNS}, for fewer could never fail, or else 0; got {runs}."
        )
    return int(runs)


def _engine(job: Job) -> str:
    return "the T-LARS solver, which draws nothing" if job.is_path else _REPLAY


def case_job(case: Case, data_dir: StrPath | None = None) -> Job:
    """Return the job that a case stands for."""
    return Job(case["call"], *case_data(case, data_dir), case.get("seed", 1), case["options"])


@dataclass(frozen=True)
class Referee:
    """R's side of one job. It runs R at most twice, however many answers it judges."""

    job: Job

    @cached_property
    def _first(self) -> Answer | RError:
        try:
            return r_answer(self.job)
        except RError as error:
            return error

    @cached_property
    def _second(self) -> Correction | RError:
        first = {} if isinstance(self._first, RError) else self._first
        try:
            with quiet():  # pyctrex's own run has reported them
                return corrected_answer(self.job, first)
        except RError as error:
            return error

    def judge(self, title: str, python: Answer | None = None) -> Report:
        """Compare an answer, by default that of pyctrex, with R's."""
        require_r(PACKAGE_OF[self.job.call])
        python, notes = _run_python(self.job) if python is None else (python, ())
        engine = _engine(self.job)
        if isinstance(first := self._first, RError):
            fields, notes = [compare("finished", False, True)], (*notes, f"R stopped with: {first}")
        else:
            fields = [compare(name, first[name], python[name]) for name in first]
            notes += _remarks(first)
        if all(field.matches for field in fields):
            return Report(title, tuple(fields), {}, notes, engine)

        second, causes = self._second, {}
        if isinstance(second, RError):
            notes += (f"Without the known differences, R stopped with: {second}",)
        elif second.causes:
            causes = {name: KNOWN[name] for name in second.causes}
            fields = _reconsider(fields, second, python)
        report = Report(title, tuple(fields), causes, notes, engine)
        if isinstance(first, RError) and not causes:
            return report.uncompared()
        if not isinstance(second, RError) and second.has_ties and not report.ok:
            return replace(report, notes=(*notes, TIED_CORRELATIONS)).uncompared()
        return report


def _reconsider(fields: list[Field], second: Correction, python: Answer) -> list[Field]:
    """Let R's second answer decide on every field, also on those that matched its first."""
    names, first = ", ".join(second.causes), {field.name: field for field in fields}
    decided = [replace(first["finished"], difference=names)] if "finished" in first else []
    for name, value in second.answer.items():
        again = compare(name, value, python[name])
        field = first.get(name, again)
        if field.matches and not again.matches:
            field = again
        shown = again.matches and not field.matches
        decided.append(replace(field, difference=names if shown else None, corrected=again.r))
    return decided


def _from_json(value: Any) -> Array:
    array = np.array(value)
    return array.astype(float) if array.dtype == object else array  # null is R's NA


def _run_python(job: Job) -> tuple[Answer, tuple[str, ...]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        answer = python_answer(job)
    return answer, tuple(dict.fromkeys(f"pyctrex warned: {item.message}" for item in caught))


def _remarks(r: Answer) -> tuple[str, ...]:
    return () if np.all(r.get("r_cell_meets_target", True)) else (_MISSED_TARGET,)


def _choose_call(call: str | None, is_complex: bool) -> tuple[str, dict[str, Any]]:
    """Return the R function to run, and the defaults of ``call`` that differ from its own."""
    if call is None:
        return "ctrex" if is_complex else "trex", {}
    call = check_choice("call", call, PACKAGE_OF)
    if not is_complex or call in _COMPLEX_CALLS:
        return call, {}
    if call not in _COMPLEX_TWIN:
        raise ValueError(f"R has no {call} for complex data; call must be 'ctrex' or 'tlars'.")
    return _COMPLEX_TWIN[call], {"tFDR": 0.2} if call == "trex" else {}


def _require_counterpart(job: Job) -> None:
    """Refuse options that R does not have, before either language spends time."""
    if job.call == "ctrex" and job.method not in ("trex", "trex+GVS"):
        raise ValueError(
            f"method={job.options['method']!r} cannot be replayed on complex data; "
            "CTrex has only the plain selector and GVS."
        )
    options, valid = job.shared_options, _r_options(job.call)
    if job.call == "ctlars" and options["intercept"] != options.get("standardize", True):
        raise ValueError(
            "intercept must equal standardize on complex data, for R's ctlars centres the data "
            "if and only if it standardizes them."
        )
    if job.is_path and options.get("num_dummies") == 0:
        raise ValueError("num_dummies must be at least 1, for R has no path without dummies.")
    for name in options:
        if name not in valid:
            raise TypeError(f"R's {job.call} has no option {name!r}. It has: {', '.join(valid)}.")


def _r_options(call: str) -> list[str]:
    if call in ("tlars", "ctlars"):
        return [*_PATH_OPTIONS, "type"] if call == "tlars" else list(_PATH_OPTIONS)
    names = from_r(call_bridge("arguments_of", to_r(PACKAGE_OF[call]), to_r(call)))
    return [
        name
        for name in names
        if name not in ("X", "y", "seed", "lars_state_list", "ctlars_learner_lst")
    ]

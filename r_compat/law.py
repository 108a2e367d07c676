"""Compare pyctrex's default engine with R in law, over many seeds of each.

Only `RRandom` gives R's own numbers, and it draws every dummy in full. Any other seed runs the lazy
dummies, whose results can agree with R's in distribution alone.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.inputs import quiet
from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.seeds import as_stream
from pyctrex.selector.dummies.augmentation import why_explicit
from pyctrex.selector.dummies.groups import GroupedAugmentation
from r_compat.differences import KNOWN, TIED_CORRELATIONS, corrected_answer
from r_compat.jobs import Job, python_answer, r_answer
from r_compat.measures import TARGET_SLACK, Measures, Tables, measure
from r_compat.report import FALSE_ALARMS, Field, LawReport
from r_compat.runtime import RError

# With fewer runs on each side, not even two samples that lie wholly apart are rare enough.
MIN_RUNS = 10
_RANK = 10  # the test rejects if the true split is among so many of the most extreme ones
_SPLITS = round(_RANK / FALSE_ALARMS) - 1
_BATCH = 1000
_TIE = 1e-5  # relative; well above the rounding of a measure


class Sample(NamedTuple):
    """Each measure's value in each of the ``runs``, and the known differences removed from R."""

    runs: int
    values: Mapping[str, Sequence[float]]
    causes: tuple[str, ...] = ()
    has_ties: bool = False

    @classmethod
    def of(cls, runs: Sequence[Measures]) -> "Sample":
        """Collect the measures of some runs."""
        return cls(len(runs), {name: [run.get(name, 0) for run in runs] for name in _names(runs)})


def check_law(job: Job, runs: int, recorded: Sample | None = None) -> LawReport:
    """Run the default engine ``runs`` times, and compare it with R's runs, live or ``recorded``."""
    with quiet():  # the replay has reported the warnings
        engine = why_explicit(*job.open(), as_stream(0))
        ours, notes = _with_one_penalty(job)
        measures, broken = python_runs(ours, runs)
    engine = f"explicit dummies, as {engine}" if engine else "lazy dummies"
    empty = LawReport(f"In law, over {runs} runs of each", (), {}, notes, f"the default ({engine})")
    rules = [
        Field(f"rule for {name}", np.zeros(1), np.array([count / runs]), np.inf, False)
        for name, count in broken.items()
    ]

    def judge(theirs: Sample) -> LawReport:
        fields = (*two_sample_test(theirs, Sample.of(measures)), *rules)
        return replace(empty, fields=fields, differences={n: KNOWN[n] for n in theirs.causes})

    if recorded:
        return judge(recorded)
    unfinished = Field("finished", np.zeros(1), np.ones(1), np.inf, False, compared=False)
    report = replace(empty, fields=(unfinished, *rules))
    with suppress(RError):  # a known difference may be what stops R
        if report := judge(r_sample(job, runs)):
            return report
    try:
        second = r_sample(job, runs, corrected=True)
    except RError as error:
        failure = f"Without the known differences, R stopped with: {error}"
        return replace(report, notes=(*notes, failure))
    report = judge(second) if second.causes else report
    if second.has_ties and not report.ok and not rules:
        return replace(report, notes=(*notes, TIED_CORRELATIONS)).uncompared()
    return report


def r_sample(job: Job, runs: int, corrected: bool = False) -> Sample:
    """Run R with many seeds; if ``corrected``, without the known differences."""
    with quiet():
        job, _ = _with_one_penalty(job)
        columns = _cluster_order(job)
    theirs = replace(job, X=job.X[:, columns], replay=False)
    if job.call in ("trex", "ctrex"):
        options = {**job.options, "tFDR": min(job.target + TARGET_SLACK, 1)}
        theirs = replace(theirs, options=options)
    measures, causes, has_ties = [], set[str](), False
    with progress_bar(True, total=runs, label="R", unit=" runs") as bar:
        for seed in _seeds(job, runs):
            if corrected:
                answer, met, tied = corrected_answer(replace(theirs, seed=seed), {})
                causes, has_ties = causes | set(met), has_ties or tied
            else:
                answer = r_answer(replace(theirs, seed=seed))
            measures.append(measure(job, answer, columns))
            bar.update()
    known = tuple(name for name in KNOWN if name in causes)
    return Sample.of(measures)._replace(causes=known, has_ties=has_ties)


def python_runs(job: Job, runs: int) -> tuple[list[Measures], Counter[str]]:
    """Return the measures of each run, and how many runs broke each rule of the calibration."""
    measures, broken = [], Counter[str]()
    for seed in _seeds(job, runs):
        answer = python_answer(replace(job, seed=seed, replay=False))
        measures.append(measure(job, answer, np.arange(job.X.shape[1])))
        if "T_stop" in answer:
            broken.update(Tables(job, answer).broken_rules())
    return measures, broken


def _seeds(job: Job, runs: int) -> list[int]:
    return list(np.random.default_rng(job.seed % 2**32).choice(2**31, runs, False).tolist())


def _with_one_penalty(job: Job) -> tuple[Job, tuple[str, ...]]:
    """Fix λ₂, which R would cross-validate in each experiment, and in the unit of y."""
    if not job.has_groups or job.options.get("lambda_2_lars") is not None:
        return job, ()
    penalty = GroupedAugmentation(*job.open(), as_stream(job.seed % 2**32)).penalty
    note = f"Both sides ran with lambda_2_lars={penalty:.4g}. The replay checks the rule for it."
    return replace(job, options={**job.options, "lambda_2_lars": penalty}), (note,)


def _cluster_order(job: Job) -> IntArray:
    """Return the columns cluster by cluster: only then does R tie a dummy to its own cluster."""
    labels = np.zeros(job.X.shape[1], np.intp)
    if job.has_groups:
        grouped = GroupedAugmentation(*job.open(), as_stream(0))
        labels[grouped.problem.usable] = grouped.clusters.labels
    return np.argsort(labels, kind="stable")


def _names(mappings: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for mapping in mappings for name in mapping))


def two_sample_test(r: Sample, python: Sample) -> list[Field]:
    """Test whether two samples have one law, and return each field's most different measure.

    Each measure is compared in its level and in its spread, by rank sums in standard errors. The
    largest of them all is set against the same maximum under random splits of the pooled runs. If
    the laws are equal, the true split is as likely as any of those. So the chance of a false alarm
    is at most `FALSE_ALARMS`, whatever the number of measures and their dependence.

    References
    ----------
    Westfall and Young (1993), "Resampling-Based Multiple Testing", Wiley.
    """
    names = _names([r.values, python.values])
    theirs, ours = (
        np.array([side.values.get(name, np.zeros(side.runs)) for name in names], float)
        for side in (r, python)
    )
    scores = _scores(np.hstack([theirs, ours]))
    split = np.repeat([1 / r.runs, -1 / python.runs], [r.runs, python.runs])
    split /= np.linalg.norm(split)
    gaps = np.abs(scores @ split).reshape(2, -1).max(axis=0)

    rng, extremes = np.random.default_rng(0), np.zeros(_RANK)
    for done in range(0, _SPLITS, _BATCH):
        splits = rng.permuted(np.tile(split, (min(_BATCH, _SPLITS - done), 1)), axis=1)
        extremes = np.sort(np.append(extremes, np.abs(splits @ scores.T).max(axis=1)))[-_RANK:]
        limit = extremes[0] + 1e-9
        if gaps.max() <= limit:  # further splits could only raise the limit
            break

    worst: dict[str, int] = {}
    for j, name in enumerate(names):
        if gaps[j] >= gaps[worst.setdefault(field := name.partition("[")[0], j)]:
            worst[field] = j
    return [
        Field(names[j], theirs[j], ours[j], float(gaps[j]), bool(gaps[j] <= limit))
        for j in worst.values()
    ]


def _scores(values: FloatArray) -> FloatArray:
    """Return each row's ranks, and below them their distances from the middle, standardised."""
    ranks = np.empty_like(values)
    for row, own in zip(values, ranks, strict=True):
        order = np.argsort(row)
        groups = np.cumsum(np.diff(row[order], prepend=row.min()) > _TIE * np.abs(row).max())
        sizes = np.bincount(groups)
        own[order] = (sizes.cumsum() - (sizes + len(row)) / 2)[groups]
    scores = np.vstack([ranks, np.abs(ranks)])
    scores -= scores.mean(axis=1, keepdims=True)
    return np.asarray(scores / np.maximum(scores.std(axis=1, ddof=1, keepdims=True), 1e-3))

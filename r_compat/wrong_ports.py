"""Deliberately wrong versions of pyctrex, which a cross-check must not pass."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from r_compat.jobs import Answer, Job, python_answer
from r_compat.report import compare


def wrong_answers(job: Job) -> Iterator[tuple[str, Answer]]:
    """Yield the name and the answer of each wrong port, unless that happens to be the right one.

    Some ports misread the job. The others each get a single entry of a single field wrong.
    """
    with warnings.catch_warnings(action="ignore"):
        right = python_answer(job)
        answers = [(name, python_answer(wrong)) for name, wrong in _misreadings(job).items()]
    answers += [("one entry wrong", right | {name: _altered(right, name)}) for name in right]
    for name, answer in answers:
        if not all(compare(field, right[field], answer[field]).matches for field in right):
            yield name, answer


def _misreadings(job: Job) -> dict[str, Job]:
    noise = np.random.default_rng(0).standard_normal(len(job.y))
    jobs = {
        "columns reversed": replace(job, X=job.X[:, ::-1]),
        "y slightly off": replace(job, y=job.y + 0.05 * job.y.std() * noise),
        "other dummies": replace(job, seed=job.seed // 2 + 1),
    }
    if job.is_path:
        stops = [min(T + 1, job.options["num_dummies"]) for T in job.stops]
        jobs["stops a dummy late"] = replace(job, options={**job.options, "T_stop": stops})
    return jobs


def _altered(answer: Answer, name: str) -> np.typing.NDArray[np.generic]:
    values = answer[name].copy()
    if values.dtype == bool:
        return ~values
    if values.dtype.kind in "iu":
        values.flat[-1:] += 1
    else:
        size = np.abs(np.nan_to_num(values)).max(initial=1)
        values.flat[-1:] = np.nan_to_num(values.flat[-1:]) + size / 100
    return values

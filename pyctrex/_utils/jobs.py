"""Run tasks on the workers that ``n_jobs`` and `joblib.parallel_config` ask for."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from joblib import Parallel, effective_n_jobs
from joblib.parallel import get_active_backend

_ROUND = 8  # tasks for each worker: few enough to show progress, enough to keep all workers busy


def run_jobs(tasks: Iterable[Any], n_jobs: int | None, *, ordered: bool = True) -> Iterator[Any]:
    """Yield the outcomes of `joblib.delayed` tasks as they come in, under any backend."""
    if getattr(get_active_backend()[0], "supports_return_generator", False):
        yield from Parallel(n_jobs, return_as="generator" + "_unordered" * (not ordered))(tasks)
        return
    waiting = iter(tasks)  # "multiprocessing" returns only whole lists, so it gets them in rounds
    with Parallel(n_jobs) as run:
        while batch := list(itertools.islice(waiting, _ROUND * effective_n_jobs(n_jobs))):
            yield from run(batch)

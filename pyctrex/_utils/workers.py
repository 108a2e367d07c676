"""Share independent pieces of NumPy work among threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_WORTHWHILE = 4_000_000  # numbers; below this, starting threads costs more than it saves


def map_jobs(
    function: Callable[[Item], Outcome], items: Sequence[Item], workers: int, numbers: float
) -> list[Outcome]:
    """Apply ``function`` to each item, on several threads if the work covers enough ``numbers``."""
    if workers < 2 or len(items) < 2 or numbers < _WORTHWHILE:
        return [function(item) for item in items]
    from joblib import Parallel, delayed

    run = Parallel(n_jobs=min(workers, len(items)), backend="threading")
    return list(run(delayed(function)(item) for item in items))


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def blas_threads(numbers: float) -> int:
    """Return the number of threads that BLAS may use, or 1 if sharing this work would not pay."""
    # Off the main thread someone else, such as Dask, is already sharing out the cores.
    if numbers < _WORTHWHILE or threading.current_thread() is not threading.main_thread():
        return 1
    return int(min((library["num_threads"] for library in _blas().info()), default=1))


def in_place_of_blas(function: Callable[[Item], None], items: Sequence[Item], threads: int) -> None:
    """Apply ``function`` to each item on threads that stand in for those of BLAS.

    This is for passes over X that mix BLAS with loops that NumPy runs on one core. They last tens
    of milliseconds, which joblib's polling would prolong noticeably.
    """
    if threads < 2:
        for item in items:
            function(item)
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        list(pool.map(function, items))

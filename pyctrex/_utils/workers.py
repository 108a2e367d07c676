"""Share independent pieces of NumPy work among threads."""

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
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


class _ThreadPools:
    """The process's BLAS libraries. The first to enter limits them, and the last out lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    @staticmethod
    @cache  # the search takes longer than a small selection
    def _find(with_scipy: bool) -> Any:
        return ThreadpoolController()

    @property
    def libraries(self) -> Any:
        return self._find("scipy.linalg" in sys.modules)  # SciPy brings a BLAS of its own

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = self.libraries.limit(limits=1)
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_POOLS = _ThreadPools()


def one_thread(numbers: float = 0) -> AbstractContextManager[None]:
    """Return a context in which BLAS has one thread, unless the work covers many ``numbers``.

    The threads of NumPy's and SciPy's BLAS get in each other's way on small products, by up to ten
    times on a busy machine. They also round differently from one thread.
    """
    return nullcontext() if numbers >= _WORTHWHILE else _POOLS


def blas_threads(numbers: float) -> int:
    """Return the number of threads that BLAS may use, or 1 if sharing this work would not pay."""
    # Off the main thread someone else, such as Dask, is already sharing out the cores.
    if numbers < _WORTHWHILE or threading.current_thread() is not threading.main_thread():
        return 1
    libraries = _POOLS.libraries.select(user_api="blas").info()
    return int(min((library["num_threads"] for library in libraries), default=1))


def in_place_of_blas(function: Callable[[Item], None], items: Sequence[Item], threads: int) -> None:
    """Apply ``function`` to each item on threads that stand in for those of BLAS.

    This is for passes over X that mix BLAS with loops that NumPy runs on one core. They last tens
    of milliseconds, which joblib's polling would prolong noticeably.
    """
    if threads < 2:
        for item in items:
            function(item)
        return
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        list(pool.map(function, items))

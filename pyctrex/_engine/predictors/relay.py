"""Let several selections share their passes over X.

Each selection has a thread of its own, which serves as a coroutine: only a few run at a time, and
one that needs a pass waits. When all are waiting, one pass serves them all.
"""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Generic, TypeVar

import numpy as np

from pyctrex._engine.predictors.columns import Sketch, StandardColumns
from pyctrex._utils.numerics import Array, IntArray
from pyctrex._utils.workers import in_place_of_blas

Outcome = TypeVar("Outcome")


class _Runner(StandardColumns, Generic[Outcome]):
    """The columns as one task sees them, and the thread that runs the task."""

    def __init__(
        self, columns: StandardColumns, task: Callable[[StandardColumns], Outcome]
    ) -> None:
        self.num_rows, self.count, self.statistics = (
            columns.num_rows,
            columns.count,
            columns.statistics,
        )
        self.center, self.standardize = columns.center, columns.standardize
        self.derotate, self._columns = columns.derotate, columns
        self.outcome: Future[Outcome] = Future()
        self.request = np.empty(0)
        self.answer: Sketch | None = None
        self._cancelled = False
        self._go, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        threading.Thread(target=self._run, args=(task,), daemon=True).start()

    def _run(self, task: Callable[[StandardColumns], Outcome]) -> None:
        try:
            self._wait()
            self.outcome.set_result(task(self))
        except BaseException as error:
            self.outcome.set_exception(error)
        self._paused.release()

    def _wait(self) -> None:
        self._go.acquire()
        if self._cancelled:
            raise CancelledError

    def resume(self) -> None:
        """Run the task until it needs a pass or ends; raise what it raised."""
        self._go.release()
        self._paused.acquire()
        if self.outcome.done():
            self.outcome.result()

    def cancel(self) -> None:
        """End the task at its next wait."""
        self._cancelled = True
        self._go.release()

    def raw(self, ids: IntArray) -> Array:
        return self._columns.raw(ids)

    def products(self, vectors: Array) -> Array:
        return self._columns.products(vectors)

    def sketch(self, vectors: Array) -> Sketch:
        self.request = vectors
        self._paused.release()
        self._wait()
        answer, self.answer = self.answer, None
        assert answer is not None
        return answer


def share_passes(
    columns: StandardColumns, tasks: Sequence[Callable[[StandardColumns], Outcome]], threads: int
) -> list[Outcome]:
    """Run each task on a stand-in for ``columns``, ``threads`` at a time; return the outcomes."""
    runners: list[_Runner[Outcome]] = []
    try:
        runners.extend(_Runner(columns, task) for task in tasks)
        waiting = runners
        while True:
            in_place_of_blas(_Runner.resume, waiting, min(threads, len(waiting)))
            if not (waiting := [runner for runner in waiting if not runner.outcome.done()]):
                return [runner.outcome.result() for runner in runners]
            sketch, start = columns.sketch(np.vstack([runner.request for runner in waiting])), 0
            for runner in waiting:
                runner.answer = sketch.take(slice(start, start := start + len(runner.request)))
    finally:
        for runner in runners:
            runner.cancel()

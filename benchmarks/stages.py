"""Split the selector's time among its stages, on the simulated cases of the speed benchmark.

    python -m benchmarks.stages [CASE ...]

A stage's time is processor time on one thread, and leaves out that of the stages it calls.
"""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from threadpoolctl import threadpool_limits

import pyctrex as px
from benchmarks.speed import CASES
from benchmarks.timing import chosen, save
from pyctrex._engine.dummies.lazy import LazyDummies
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._engine.predictors.storage import DenseStorage
from pyctrex._engine.solver import Solver

STAGES: dict[str, list[tuple[type, str]]] = {
    "survey": [(DenseStorage, "moments")],
    "passes": [(DenseStorage, "products")],
    "gathering": [(DenseStorage, "gather")],
    "screening": [
        (ScreenedPredictors, "trunk"),
        (ScreenedPredictors, "reveal"),
    ],
    "dummies": [
        (LazyDummies, "follow"),
        (LazyDummies, "reveal"),
    ],
    "solver": [(Solver, "move"), (Solver, "turn")],
}


PROFILED = {name: CASES[name] for name in ("small", "medium", "large", "complex", "doa")}


class Stopwatch:
    """Charges each moment to the innermost stage that is running."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys([*STAGES, "rest"], 0.0)
        self.calls: Counter[str] = Counter()
        self._running: list[str] = []
        self._since = 0.0

    def _charge(self) -> None:
        now = time.process_time()
        if self._running:
            self.seconds[self._running[-1]] += now - self._since
        self._since = now

    def timing(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return ``function``, with its time charged to ``stage``."""

        def timed(*args: Any, **options: Any) -> Any:
            self._charge()
            self._running.append(stage)
            self.calls[function.__name__] += 1
            try:
                return function(*args, **options)
            finally:
                self._charge()
                self._running.pop()

        return timed

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Time the methods of all stages."""
        with ExitStack() as patches:
            for stage, methods in STAGES.items():
                for owner, name in methods:
                    timed = self.timing(stage, getattr(owner, name))
                    patches.enter_context(mock.patch.object(owner, name, timed))
            yield


def profile(name: str) -> dict[str, Any]:
    """Return the mean milliseconds of each stage, and the mean number of solver steps."""
    watch, case = Stopwatch(), PROFILED[name]
    with watch.attached():
        for seed in range(case.seeds):
            X, y, _ = case.data(seed)
            watch.timing("rest", px.trex)(X, y, case.tFDR, seed=seed, verbose=False)
    times = {stage: 1e3 * seconds / case.seeds for stage, seconds in watch.seconds.items()}
    return {"case": case.title, "steps": watch.calls["move"] / case.seeds} | times


def main() -> None:
    """Run the chosen cases, and update book/results/stages.csv."""
    cases = chosen(__doc__, PROFILED)
    warnings.simplefilter("ignore", UserWarning)  # centring erases the DOA grid's 0° column
    profile("small")  # imports and BLAS start-up are not timed
    with threadpool_limits(1):
        save("stages", [profile(name) for name in cases], key="case")


if __name__ == "__main__":
    main()

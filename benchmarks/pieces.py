"""Time each piece of the fast path on and off, on a call that it is meant for.

    python -m benchmarks.pieces [PIECE ...]

Times are processor times on one thread, summed over the seeds. The two sides take turns.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import pyctrex as px
from benchmarks.jobs import Call, complex_response, selection
from benchmarks.timing import TARGET_FDR, chosen, processor_time, real_problem, save
from pyctrex._engine import factor
from pyctrex._engine.dummies import lazy
from pyctrex._engine.dummies.caps import Caps
from pyctrex._engine.predictors import local, screen, screened
from pyctrex.datasets.simulated import doa_snapshot
from pyctrex.selector.dummies import augmentation, shaped, tall
from pyctrex.selector.experiments import RandomExperiments

patch = mock.patch.object


class Piece(NamedTuple):
    """A piece, the call to time, and a patch that takes the piece out."""

    title: str
    call: str
    off: AbstractContextManager[Any]


def _regression(n: int, p: int, num_true: int, dtype: type, seed: int) -> Call:
    data = real_problem(n, p, seed, num_true)
    return partial(px.trex, data.X.astype(dtype), data.y, TARGET_FDR, seed=seed)


def _grid(seed: int) -> Call:
    data = doa_snapshot(seed=seed)
    return partial(px.ctrex, data.X, data.y, TARGET_FDR, seed=seed, verbose=False)


def _many_dummies(seed: int) -> Call:
    data = real_problem(300, 1000, seed)
    return partial(px.random_experiments, data.X, data.y, T_stop=10, num_dummies=10**9, seed=seed)


CALLS: dict[str, tuple[Callable[[int], Call], int]] = {
    "300 × 1,000": (partial(selection, 300, 1000), 16),
    "300 × 1,000, 2 true": (partial(_regression, 300, 1000, 2, float), 8),
    "300 × 1,000, L = 10⁹": (_many_dummies, 2),
    "DOA 80 × 180": (_grid, 12),
    "500 × 10,000": (partial(selection, 500, 10_000), 6),
    "1,000 × 50,000": (partial(selection, 1000, 50_000), 4),
    "1,000 × 50,000 float32": (partial(_regression, 1000, 50_000, 10, np.float32), 3),
    "300 × 1,200, complex y": (complex_response, 6),
    "30,000 × 60": (partial(selection, 30_000, 60), 2),
    "500 × 4,000, row_groups": (partial(selection, 500, 4000, row_groups=np.arange(500) // 4), 2),
}


def _whole_caps(dummies: lazy.LazyDummies, new: Caps, old: Caps) -> Any:
    return _proposals(dummies, new, Caps(0 * old.axes, np.ones(len(old.edges))))


def _in_double(columns: local.LocalColumns, *args: Any, **options: Any) -> Any:
    columns._single = False
    return _products(columns, *args, **options)


def _in_step(experiments: RandomExperiments, T: float) -> None:
    while (moving := (experiments.solver.max_corr > 0) & (experiments._reached < T)).any():
        experiments._step(moving)


_proposals, _products = lazy.LazyDummies._proposals, local.LocalColumns.products
_EXPLICIT = patch(augmentation, "why_explicit", lambda *_: "lazy dummies are off")
PIECES = {
    "lazy": Piece("Lazy dummies", "300 × 1,000", _EXPLICIT),
    "oval": Piece("Oval caps", "300 × 1,200, complex y", _EXPLICIT),
    "rims": Piece("Rims", "300 × 1,000", patch(lazy.LazyDummies, "_proposals", _whole_caps)),
    "short": Piece("Short steps", "300 × 1,000, L = 10⁹", patch(lazy, "_PER_STEP", math.inf)),
    "trunk": Piece("Trunk", "500 × 10,000", patch(RandomExperiments, "_trunk_depth", lambda *_: 1)),
    "ahead": Piece(
        "Running ahead", "300 × 1,000, 2 true", patch(RandomExperiments, "run", _in_step)
    ),
    "batch": Piece("Batched factors", "DOA 80 × 180", patch(factor, "_BATCH_LIMIT", -1)),
    "anchors": Piece("Anchors", "1,000 × 50,000", patch(screened, "Anchors", lambda *_: None)),
    "certificates": Piece(
        "Certificates", "1,000 × 50,000", patch(screen.Screen, "_certify", lambda *_: None)
    ),
    "single": Piece(
        "Single precision",
        "1,000 × 50,000 float32",
        patch(local.LocalColumns, "products", _in_double),
    ),
    "tall": Piece("QR of a tall X", "30,000 × 60", patch(tall, "_MIN_ROWS", math.inf)),
    "windows": Piece("Windows", "500 × 4,000, row_groups", patch(shaped, "_FEW", math.inf)),
}


def compare(piece: Piece) -> dict[str, Any]:
    """Return the mean seconds of a call with the piece and without it."""
    prepare, seeds = CALLS[piece.call]
    sides, seconds = [nullcontext(), piece.off], [0.0, 0.0]
    for seed in range(seeds):
        call = prepare(seed)
        for side in (0, 1, 1, 0):
            with sides[side]:
                seconds[side] += processor_time(call)[1] / (2 * seeds)
    on, off = seconds
    return {"piece": piece.title, "call": piece.call, "on": on, "off": off, "gain": off / on}


def main() -> None:
    """Run the chosen pieces, and update book/results/pieces.csv."""
    pieces = chosen(__doc__, PIECES)
    warnings.simplefilter("ignore", UserWarning)
    selection(500, 10_000, 0)()  # imports and BLAS start-up are not timed
    with threadpool_limits(1):
        for name in pieces:
            save("pieces", [compare(PIECES[name])], key="piece")


if __name__ == "__main__":
    main()

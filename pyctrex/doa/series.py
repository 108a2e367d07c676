"""`estimate_many`: many cells or time windows in one call."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_flag, check_jobs, check_real
from pyctrex._utils.inputs import as_numeric, require_finite, warn
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.doa.arrays.geometry import Geometry
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of, real_vector
from pyctrex.doa.data.bands import Splitter
from pyctrex.doa.data.noise_models import Noise, NoiseLike, check_noise
from pyctrex.doa.data.snapshots import Covariance, Snapshots, check_channels
from pyctrex.doa.estimation import locate
from pyctrex.doa.report.assembly import Search
from pyctrex.doa.report.result import DOAResult, DOASeries, plural
from pyctrex.doa.search.problem import ArrayProblem, problems_of
from pyctrex.doa.search.pvalues import RISK
from pyctrex.doa.search.source_path import search_width
from pyctrex.problem.assumptions import AssumptionWarning

# The cells of a batch advance together. Its arrays hold about this many numbers at most.
BATCH_NUMBERS = 2**19
MAX_BATCH = 1000

Problems = Iterator[tuple[IntArray, ArrayProblem]]


def estimate_many(
    cells: ArrayLike | Sequence[Covariance],
    array: SensorArray | Geometry,
    tFDR: float = 0.1,
    *,
    window: float | None = None,
    step: float | None = None,
    times: ArrayLike | None = None,
    rate: float | None = None,
    band: Sequence[float] | None = None,
    carrier: float = 0.0,
    noise: NoiseLike = "white",
    dynamic_range_db: float | None = None,
    K: int = 20,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = True,
    allow_local: bool = True,
) -> DOASeries:
    """Find directions in each of many cells, such as a radar's range bins or windows of time.

    Each cell gets the sources that `estimate`, or with `band` `estimate_wideband`, gives it with
    the same seed, but small cells run many times faster than in a loop. The target holds for each
    cell by itself: where most cells are empty, the share of false rows can be higher.

    Parameters
    ----------
    cells : array_like of shape (cells, M) or (cells, M, snapshots), or a list of Covariance
        With `window`, one recording of shape (M, samples).
    array : SensorArray, or with `band` a Geometry
    tFDR : float, default 0.1
    window, step : float, optional
        Cut the recording into windows of this length, which start a `step` apart; by default they
        do not overlap. Both are in seconds if `rate` is given, and else in samples. Samples after
        the last whole window are not used.
    times : array_like of shape (cells,), optional
        For the table and the plot.
    rate, band, carrier
        As in `estimate_wideband`.
    noise, dynamic_range_db, K, seed, allow_local
        As in `estimate`. Measured noise holds for all cells, up to its scale.
    n_jobs : int, optional
        The number of worker processes; -1 for all cores. The default is one, or whatever an
        enclosing `joblib.parallel_config` says, such as ``backend="dask"``. Results do not
        depend on it.
    verbose : bool
        Show a progress bar, on a terminal or in a notebook.

    Returns
    -------
    DOASeries

    Warns
    -----
    AssumptionWarning
        As `estimate` does, but once for each kind of fault.

    References
    ----------
    J. Machkour, M. Muma and D. P. Palomar, "The terminating-random experiments selector", Signal
    Processing 231, 2025: the vote and its calibration.

    Examples
    --------
    >>> import numpy as np
    >>> from pyctrex import doa
    >>> array = doa.ULA(8)
    >>> noise = np.random.default_rng(1).normal(size=(3, 8, 2)) @ [1e-3, 1e-3j]
    >>> series = doa.estimate_many(array.steering([10, 20, 30]).T + noise, array, seed=1)
    >>> series.counts, series.table()["angle"].round()
    (array([1, 1, 1]), array([10., 20., 30.]))
    """
    from joblib import delayed

    from pyctrex._utils.jobs import run_jobs

    search = Search.checked(tFDR, K, dynamic_range_db)
    n_jobs = check_jobs(n_jobs)
    prepare = _preparer(array, rate, band, carrier, noise, check_flag("allow_local", allow_local))
    stack: Array | list[Covariance]
    if window is not None:
        stack, moments = _windows(cells, array.num_sensors, window, step, rate)
    elif step is None:
        stack, moments = _check_cells(cells, array.num_sensors, band is not None), None
    else:
        raise ValueError("step is the distance between windows, so it needs window.")
    moments = moments if times is None else real_vector("times", times)
    if moments is not None and len(moments) != len(stack):
        raise ValueError(f"times has {len(moments)} entries, but there are {len(stack)} cells.")

    search = search._replace(risk=RISK / len(stack))
    batches = spans(len(stack), 1 if isinstance(array, Geometry) else _batch_size(stack, array, K))
    rng = as_generator(seed)
    tasks = (delayed(_run)(prepare, stack[batch], search, copy.deepcopy(rng)) for batch in batches)
    results: list[DOAResult] = []
    show = check_flag("verbose", verbose)
    with progress_bar(show, total=len(stack), label="Directions", unit="cell") as bar:
        for found in run_jobs(tasks, n_jobs):
            results += found
            bar.update(len(found))
    rng.random()  # the batches drew from copies, and a caller's generator must move on
    _warn_once_each(results)
    return DOASeries(tuple(results), moments)


def _run(
    prepare: Callable[[Any], Problems], batch: Any, search: Search, rng: np.random.Generator
) -> list[DOAResult]:
    results = locate(prepare(batch), search, rng)
    if isinstance(batch, list) or batch.ndim == 2:
        return [replace(result, amplitudes=result.amplitudes[:, 0]) for result in results]
    return results


def _preparer(
    array: Any,
    rate: Any,
    band: Sequence[float] | None,
    carrier: float,
    noise: NoiseLike,
    allow_local: bool,
) -> Callable[[Any], Problems]:
    """Check the array and the noise, and return what turns a batch of cells into a problem."""
    if band is not None:
        return partial(_wideband, Splitter(array, rate, band, carrier, noise))
    if isinstance(array, Geometry):
        raise TypeError("A Geometry needs a rate and a band, or else pass geometry.at(frequency).")
    return partial(
        _narrowband, array, check_noise(noise, manifold_of(array).num_sensors, allow_local)
    )


def _narrowband(array: SensorArray, noise: Noise, batch: Array | list[Covariance]) -> Problems:
    if isinstance(batch, list):
        return problems_of(Snapshots.of_covariances(batch), array, noise)
    return problems_of(Snapshots.of_values(np.atleast_3d(batch)), array, noise)


def _wideband(splitter: Splitter, batch: Array) -> Problems:
    return problems_of(*splitter.split(batch[0]))


def _batch_size(stack: Array | list[Covariance], array: SensorArray, K: int) -> int:
    manifold, sensors = manifold_of(array), array.num_sensors
    length = sensors if isinstance(stack, list) else stack[0].size // sensors
    scan = len(manifold.grid) * search_width(manifold) * max(min(length, sensors), 4)
    return min(BATCH_NUMBERS // max(scan, sensors * length, 10 * K), MAX_BATCH)


def _check_cells(cells: Any, sensors: int, is_wideband: bool) -> Array | list[Covariance]:
    if isinstance(cells, Covariance):
        raise TypeError("cells must be a list of Covariance; for a single one, use estimate.")
    if isinstance(cells, list | tuple) and any(isinstance(cell, Covariance) for cell in cells):
        if is_wideband or not all(isinstance(c, Covariance) and len(c.R) == sensors for c in cells):
            raise ValueError(
                f"If one cell is a Covariance, all must be, of {sensors} sensors and with no band."
            )
        return list(cells)
    stack = as_numeric("cells", cells)
    if stack.ndim not in (2 + is_wideband, 3) or stack.shape[1] != sensors or not stack.size:
        single = "" if is_wideband else f"(cells, {sensors}) or "
        raise ValueError(
            f"cells has shape {stack.shape}, but the array has {sensors} sensors: give shape "
            f"{single}(cells, {sensors}, samples), or one recording of shape ({sensors}, samples) "
            "and a window."
        )
    require_finite("cells", stack)
    return stack


def _windows(
    cells: Any, sensors: int, window: float, step: float | None, rate: float | None
) -> tuple[Array, FloatArray]:
    """Return a (cells, M, length) view of a recording, and the time at each window's middle."""
    recording = check_channels("cells", cells, sensors)
    per_unit = 1 if rate is None else check_real("rate", rate, 0, strict=True)
    length = round(check_real("window", window, 0, strict=True) * per_unit)
    hop = length if step is None else round(check_real("step", step, 0, strict=True) * per_unit)
    if not 1 <= length <= recording.shape[1] or hop < 1:
        raise ValueError(
            f"window and step come to {length:,} and {hop:,} samples, but each must be at least 1, "
            f"and the recording has {recording.shape[1]:,}. With a rate they are in seconds."
        )
    stack = sliding_window_view(recording, length, axis=1)[:, ::hop].swapaxes(0, 1)
    return stack, (hop * np.arange(len(stack)) + length / 2) / per_unit


def _warn_once_each(results: list[DOAResult]) -> None:
    counts: Counter[str] = Counter()
    first: dict[str, tuple[int, str]] = {}
    for cell, result in enumerate(results):
        for kind, note in {re.split("[:,]", note)[0]: note for note in result.notes}.items():
            counts[kind] += 1
            first.setdefault(kind, (cell, note))
    for kind, (cell, note) in first.items():
        where = f"In {counts[kind]:,} of {plural(len(results), 'cell')}, first in cell {cell}"
        warn(f"{where}: {note}", AssumptionWarning)

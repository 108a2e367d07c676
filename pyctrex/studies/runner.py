"""The Monte Carlo runner."""

import itertools
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from joblib import delayed

from pyctrex._utils.checks import check_flag, check_int, check_jobs
from pyctrex._utils.jobs import run_jobs
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex._utils.workers import one_thread
from pyctrex.studies.checkpoint import Checkpoint
from pyctrex.studies.identity import identify
from pyctrex.studies.study_result import StudyResult
from pyctrex.studies.surroundings import survey

Trial = Callable[..., Mapping[str, Any]]
Settings = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
Scores = dict[str, float]


def monte_carlo(
    trial: Trial,
    settings: Settings | None = None,
    *,
    trials: int = 500,
    seed: Seed = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    verbose: bool = True,
) -> StudyResult:
    """Repeat a random trial in each of several settings.

    Trial i draws from ``default_rng(SeedSequence(seed, spawn_key=(i,)))`` in every setting. So
    settings are compared on the same random numbers, and the result depends neither on the
    number of workers nor on interruptions.

    Parameters
    ----------
    trial : callable
        ``trial(rng, **setting)`` returns a dict of real numbers, its scores. It must take all its
        randomness from ``rng``, a `numpy.random.Generator`.
    settings : list of dict, or dict of lists, optional
        A dict of lists stands for all combinations; the last key varies fastest.
    trials : int
        The number of trials in each setting.
    seed : int or numpy.random.Generator, optional
        Without one, the checkpoint's seed is used, or else a fresh one.
    n_jobs : int, optional
        The number of worker processes; -1 for all cores. The default is one, or whatever an
        enclosing `joblib.parallel_config` says, such as ``backend="dask"``.
    checkpoint : path-like, optional
        A file that records each trial as it ends. The same call then runs only the missing
        trials, also with a larger `trials`. The file of a different study is refused: one
        with another seed or settings, or in which the trial, your functions that it calls, or a
        value that they read has changed.
    verbose : bool
        Show a progress bar, on a terminal or in a notebook.

    Returns
    -------
    StudyResult

    Examples
    --------
    >>> def trial(rng, n):
    ...     return {"largest": rng.random(n).max()}
    >>> study = monte_carlo(trial, {"n": [1, 9]}, trials=400, seed=1)
    >>> study.mean("largest").round(1)
    array([0.5, 0.9])
    """
    if not callable(trial):
        raise TypeError(f"trial must be a function trial(rng, **setting), not {trial!r}.")
    grid = _expand(settings)
    trials = check_int("trials", trials, 1)
    verbose, n_jobs = check_flag("verbose", verbose), check_jobs(n_jobs)
    log = None if checkpoint is None else Checkpoint(checkpoint)
    root = _root_seed(seed, log)
    done = log.resume(identify(trial, grid, root), survey(trial, grid)) if log else {}

    keys = [(setting, number) for number in range(trials) for setting in range(len(grid))]
    missing = [key for key in keys if key not in done]
    tasks = (delayed(_run_trial)(trial, grid[key[0]], root, key) for key in missing)
    with (
        progress_bar(verbose, total=len(missing), label="Monte Carlo", unit="trial") as bar,
        one_thread(),
        ExitStack() as on_exit,
    ):
        if log and missing:
            on_exit.callback(lambda: log.forget_changed(survey(trial, grid)))
        for key, scores in run_jobs(tasks, n_jobs, ordered=False):
            done[key] = scores
            if log:
                log.append(key, scores)
            bar.update()
    return StudyResult(grid, _gather(done, len(grid), trials), trials, root)


def _expand(settings: Settings | None) -> tuple[dict[str, Any], ...]:
    if settings is None:
        return ({},)
    if isinstance(settings, Mapping):
        for name, values in settings.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise TypeError(f"settings[{name!r}] must be a list of values: [{values!r}].")
        combinations = itertools.product(*settings.values())
        settings = [dict(zip(settings, values, strict=True)) for values in combinations]
    grid = list(settings) if isinstance(settings, Iterable) else [settings]
    if not all(isinstance(setting, Mapping) for setting in grid):
        raise TypeError("settings must be a list of dicts or a dict of lists.")
    if not grid:
        raise ValueError("settings is empty, so there is nothing to run.")
    if any("trials" in setting for setting in grid):
        raise ValueError("'trials' cannot name a setting: the results use it for the trial count.")
    return tuple(dict(setting) for setting in grid)


def _root_seed(seed: Seed, log: Checkpoint | None) -> int:
    if seed is None and log and log.study:
        seed = log.study.get("seed")
    rng = as_generator(seed)
    return int(seed) if isinstance(seed, int | np.integer) else int(rng.integers(2**53))


def _run_trial(
    trial: Trial, setting: Mapping[str, Any], seed: int, key: tuple[int, int]
) -> tuple[tuple[int, int], Scores]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key[1],)))
    try:
        # BLAS rounds differently with more threads, which would tie results to n_jobs.
        with one_thread():
            return key, _check_scores(trial(rng, **setting), setting)
    except Exception as error:
        error.add_note(f"In trial {key[1]} of the setting {setting}, with seed {seed}.")
        raise


def _check_scores(scores: object, setting: Mapping[str, Any]) -> Scores:
    if not isinstance(scores, Mapping) or not scores:
        raise TypeError(f"trial must return a dict of scores like {{'fdr': 0.1}}, not {scores!r}.")
    for name, value in scores.items():
        if not isinstance(name, str) or not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(f"Scores must be real numbers with names, but {name!r} is {value!r}.")
        if name == "trials" or name in setting:
            raise ValueError(f"The score {name!r} has the name of a setting or the trial count.")
    return {name: float(value) for name, value in scores.items()}


def _gather(done: Mapping[tuple[int, int], Scores], settings: int, trials: int) -> dict[str, Any]:
    """Arrange scores as (settings, trials) arrays, with NaN where a trial gave none."""
    arrays: dict[str, Any] = {}
    for key in itertools.product(range(settings), range(trials)):
        for name, value in done[key].items():
            if name not in arrays:
                arrays[name] = np.full((settings, trials), np.nan)
            arrays[name][key] = value
    return arrays

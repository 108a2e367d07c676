"""Select for many responses at once."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pyctrex._utils.inputs import MatrixLike, as_numeric, check_rows, column_at, from_xarray
from pyctrex._utils.numerics import spans
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Seed, Stream, as_stream, split
from pyctrex.problem.factors import find_factors
from pyctrex.problem.opening import open_source, open_y
from pyctrex.problem.regression import CheckedX, open_problems
from pyctrex.problem.responses import Response, classes_of, warn_if_survival
from pyctrex.problem.rows import RowArguments
from pyctrex.problem.survival import Surv
from pyctrex.selector.api import ctrex_options, shows_options, trex
from pyctrex.selector.options import Options
from pyctrex.selector.results import TRexResult
from pyctrex.selector.selection import penalty_for, select

_MAX_PRODUCTS = 2**25  # of responses with columns, in one pass over X


@shows_options(trex, ctrex_options)
def trex_many(
    X: MatrixLike, Y: MatrixLike, tFDR: float = 0.2, *, seed: Seed = None, **options: Any
) -> list[TRexResult]:
    """Run `trex` for each column of Y, sharing the first pass over X.

    The target holds for each response by itself. The union of the lists has no such control: true
    columns recur in it while false ones add up, so with ten responses its FDR can be twice the
    target. For one list of the columns that matter to any response, use ``find_signals(X, Y)``.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors.
    Y : array_like of shape (n, responses)
        One response in each column: numbers or, in a data frame, two classes. Or one `Surv`.
    seed : int, numpy.random.Generator or RRandom, optional
        With an int, result k equals ``trex(X, Y[:, k], seed=seed)``, unless rounding decides a
        tie. A generator gives each response its own dummies. An `RRandom` runs on from one to the
        next, as in a loop in R.
    tFDR, **options
        As in `trex`, or in the spellings of `ctrex`.

    References
    ----------
    Those of `trex` and `ctrex`.

    Examples
    --------
    >>> import numpy as np, pyctrex as px
    >>> X = np.random.default_rng(0).normal(size=(100, 300))
    >>> Y = np.column_stack([X[:, :3].sum(axis=1), X[:, 3:7].sum(axis=1)])
    >>> [result.selected for result in px.trex_many(X, Y, seed=1)]
    [array([0, 1, 2]), array([3, 4, 5, 6])]
    """
    settings = Options.from_ctrex({**options, "tFDR": tFDR})
    source = open_source(X, settings.center, RowArguments.among(options), Y=Y)
    responses = _check_responses(Y, source, settings.center)
    streams, quiet = _streams(seed, len(responses)), replace(settings, verbose=False)
    results: list[TRexResult] = []

    with progress_bar(settings.verbose, total=len(responses), label="Responses") as bar:
        for batch in spans(len(responses), max(_MAX_PRODUCTS // source.storage.shape[1], 8)):
            values = np.vstack([response.values for response in responses[batch]])
            problems = open_problems(source, values, settings, unit_sd=True)
            shared = penalty_for(problems[0], settings)
            for problem, origin, stream in zip(
                problems, responses[batch], streams[batch], strict=True
            ):
                # A penalty belongs to the columns, which a response may see in its own way.
                alike = problem.columns is problems[0].columns
                penalised = shared if alike else penalty_for(problem, settings)
                results.append(select(replace(problem, origin=origin), quiet, stream, penalised))
                bar.update()
    return results


def _check_responses(Y: Any, source: CheckedX, center: bool) -> list[Response]:
    Y = from_xarray("Y", Y)
    if isinstance(Y, Surv) or classes_of("Y", Y):
        return [open_y(Y, source, center, False, "Y")]
    if find_factors("Y", Y, center):
        columns = {f"Column {j} of Y": column_at(Y, j) for j in range(Y.shape[1])}
        return [open_y(y, source, center, False, name) for name, y in columns.items()]
    values = as_numeric("Y", Y)
    if values.ndim not in (1, 2) or 0 in values.shape:
        raise ValueError(f"Y must have one response in each column; got shape {values.shape}.")
    values = check_rows(values.reshape(len(values), -1), source.storage.shape, "Y").T
    warn_if_survival("Y", values)
    return [Response(row[None]) for row in values]


def _streams(seed: Seed, count: int) -> list[Stream]:
    stream = as_stream(seed)
    if isinstance(stream, RRandom):
        return [stream] * count
    if seed is None or isinstance(seed, np.random.Generator):
        return [*split(stream, count)]
    return [copy.deepcopy(stream) for _ in range(count)]

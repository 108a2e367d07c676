"""Screen-T-Rex: one round of experiments, with an estimate of the FDR in place of a target."""

import inspect
import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from pyctrex._utils.checks import check_choice, check_flag, check_int
from pyctrex._utils.inputs import MatrixLike, VectorLike, as_numeric
from pyctrex._utils.numerics import EPS, Array, FloatArray, IntArray, spans
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Seed, Stream, as_stream
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.problem.selection import selection_fields, spread
from pyctrex.selector.api import shows_options, trex
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import METHODS, Options
from pyctrex.selector.outcomes import SparseRows, coefficient_tables
from pyctrex.selector.results import ScreenResult
from pyctrex.selector.selection import make_augmentation, method_fields, penalty_for
from pyctrex.selector.votes import Tally

_NOT_FOR_SCREENING = ("max_num_dummies", "max_T_stop", "GVS_type", "hc_dist", "hc_grid_length")


@shows_options(trex, without=_NOT_FOR_SCREENING)
def screen_trex(
    X: MatrixLike,
    y: VectorLike,
    *,
    R: int = 1000,
    method: str = "trex",
    bootstrap: bool = False,
    conf_level_grid: VectorLike | None = None,
    seed: Seed = None,
    **options: Any,
) -> ScreenResult:
    """Screen for variables with T = 1 and L = p, and estimate the FDR of the outcome.

    The parameters that are not listed here are those of `trex`.

    Parameters
    ----------
    method : {"trex", "trex+GVS", "trex+DA+AR1", "trex+DA+equi", "omp"}
        GVS uses the ordinary elastic net.
    bootstrap : bool
        In place of the majority vote, select the variables whose mean coefficient lies outside a
        bootstrap confidence interval (a disc, for complex data) for the dummies' mean coefficient.
    R : int
        The number of bootstrap replicates.
    conf_level_grid : array_like, optional
        The confidence levels to try in turn; by default 0, 0.001, ..., 1. The first that selects no
        more variables than the vote is taken.

    Returns
    -------
    ScreenResult

    References
    ----------
    Machkour, Muma and Palomar (2023), "False Discovery Rate Control for Fast Screening of
    Large-Scale Genomics Biobanks", IEEE Statistical Signal Processing Workshop, 666-670.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> result = px.screen_trex(data.X, data.y, seed=1)
    >>> result.selected[:3], result.FDR_estimate == 1 / len(result.selected)
    (array([0, 1, 2]), True)
    """
    check_choice("method", method, (*METHODS[:4], "omp"))
    settings = Options.from_arguments(options | {"method": method, "GVS_type": "EN"})
    R, bootstrap = check_int("R", R, 1), check_flag("bootstrap", bootstrap)
    confidences, stream = _check_confidences(conf_level_grid), as_stream(seed)
    problem = open_problem(X, y, settings, unit_sd=True, rows=RowArguments.among(options))
    penalty, cor_coef = penalty_for(problem, settings)
    augmentation = make_augmentation(problem, settings, stream)
    experiments = RandomExperiments(augmentation, settings.K, keep_coefficients=True)
    experiments.restart(problem.num_variables)
    tally = Tally(problem.columns.count, settings.K, penalty)
    tally.add(1, experiments.votes(1))
    votes = spread(tally.votes[0], tally.columns, problem.columns.count)
    betas, dummy_betas = coefficient_tables(experiments, 1)

    selected, conf_level = np.flatnonzero(votes > 0.5), math.nan
    sample = dummy_betas.values.T[dummy_betas.values.T != 0]  # in R's order
    if bootstrap and len(sample):  # on an exact fit no dummy enters, and the vote stands
        centre, radii = _confidence_regions(sample, confidences, R, stream)
        selected, conf_level = _outside(betas, centre, radii, confidences, len(selected))
    fields = {name: value for name, value in vars(settings).items() if name in _ARGUMENTS}
    return ScreenResult(
        **fields | selection_fields(problem, selected) | method_fields(augmentation, cor_coef),
        FDR_estimate=1 / len(selected) if len(selected) else 0.0,
        Phi=votes,
        R=R,
        bootstrap=bootstrap,
        conf_level=conf_level,
        _betas=tuple(betas),
        _dummy_betas=tuple(dummy_betas),
    )


_ARGUMENTS = inspect.signature(screen_trex).parameters


def _check_confidences(grid: Any) -> FloatArray:
    if grid is None:
        return np.linspace(0, 1, 1001)
    confidences = np.atleast_1d(as_numeric("conf_level_grid", grid))
    valid = confidences.ndim == 1 and len(confidences) and confidences.dtype.kind != "c"
    if not (valid and ((confidences >= 0) & (confidences <= 1)).all()):
        raise ValueError(f"conf_level_grid must be a vector of numbers from 0 to 1; got {grid!r}.")
    return confidences.astype(float)


def _confidence_regions(
    sample: Array, confidences: FloatArray, replicates: int, stream: Stream
) -> tuple[complex, FloatArray]:
    """Return the bias-corrected mean of ``sample``, and the normal radius at each level."""
    unit = np.abs(sample).max()  # keeps the squares in range at any scale of y
    if isinstance(stream, RRandom):  # R draws the first member of all replicates, then the second
        draws = (stream.sample(sample / unit, replicates, replace=True) for _ in sample)
        means = sum(draws, np.zeros(replicates)) / len(sample)
    else:
        sizes = [(span.stop - span.start, len(sample)) for span in spans(replicates, 10_000)]
        means = np.concatenate([stream.choice(sample / unit, size).mean(axis=1) for size in sizes])
    deviation = unit * max(means.std(ddof=min(replicates - 1, 1)), EPS)
    with np.errstate(divide="ignore"):
        is_complex = sample.dtype.kind == "c" and sample.imag.any()
        quantiles = np.sqrt(-np.log1p(-confidences)) if is_complex else ndtri((1 + confidences) / 2)
    return 2 * sample.mean() - unit * means.mean(), deviation * quantiles


def _outside(
    betas: SparseRows, centre: complex, radii: FloatArray, confidences: FloatArray, most: int
) -> tuple[IntArray, float]:
    """Return the variables outside the first region that leaves at most ``most``, and its level."""
    distances = np.abs(betas.values.mean(axis=0) - centre)
    never_active = betas.width - len(distances)
    counts = (distances > radii[:, None]).sum(axis=1) + never_active * (abs(centre) > radii)
    if not (counts <= most).any():
        return np.empty(0, np.intp), math.nan
    first = (counts <= most).argmax()
    return betas.columns[distances > radii[first]], float(confidences[first])

"""Selection among correlated columns."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_flag, check_int, check_real
from pyctrex._utils.inputs import MatrixLike, VectorLike, check_response, quiet, warn
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex._utils.workers import one_thread
from pyctrex.problem.assumptions import CAUSES, AssumptionWarning
from pyctrex.problem.opening import open_source
from pyctrex.problem.regression import CheckedX, Preparation, Problem, open_problems
from pyctrex.problem.rows import RowArguments
from pyctrex.problem.selection import selection_fields
from pyctrex.signals.discoveries import Candidate, affordable, candidate_sets
from pyctrex.signals.outliers import discounts
from pyctrex.signals.posterior import Posterior, sample
from pyctrex.signals.residuals import group_correlation
from pyctrex.signals.result import SignalsResult

_PILOTS, _PILOT_SWEEPS = 2, 12  # short runs, whose residuals give the correlation within groups
_SURE = 0.9


def find_signals(
    X: MatrixLike,
    y: VectorLike,
    tFDR: float = 0.1,
    *,
    seed: Seed = None,
    covariates: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    row_groups: ArrayLike | None = None,
    noise: ArrayLike | str | None = None,
    center: bool = True,
    sweeps: int | None = None,
    verbose: bool = True,
) -> SignalsResult:
    """Find the columns of X that y depends on, real or complex, even among correlated ones.

    Sparse linear models are sampled from their posterior, so that each column is weighed against
    the rivals that could stand in for it. A signal that one column explains best is named in
    ``selected``. One that several explain about as well is reported as a set: "one of these".

    The FDR of each list is held at the target under a model: y is linear in a few columns of X.
    Simulations bear this out on many designs. The T-Rex theorem does not cover this method.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors: an array, data frame, memory map, SciPy sparse matrix or Dask array, of any
        numeric type. It is neither changed nor copied.
    y : array_like of shape (n,) or (n, 1)
        The response.
    tFDR : float
        The target FDR, from 0 to 1, of the columns and of the sets.
    seed : int or numpy.random.Generator, optional
    covariates : array_like of shape (n, q) or (n,), optional
        Variables that are always in the model and never selected, as in `trex`.
    sample_weight : array_like of shape (n,) or "auto", optional
        Each row's weight in the sum of squares; 0 drops it. ``"auto"`` evens out the scales of the
        rows of X.
    row_groups : array_like of shape (n,), optional
        A label for each row, such as its subject or batch. Rows with one label may be dependent.
    noise : "serial" or array_like of shape (m,) or (m, takes), optional
        With ``"serial"`` the rows are in time order, and the noise's spectrum is estimated and
        removed; ``row_groups`` then mark separate recordings. An array is a recording of the noise
        without a signal, whose spectrum is used instead.
    center : bool
        Centre X and y. Pass False for a dictionary in which a constant column is a real atom.
    sweeps : int, optional
        The least number of sweeps over the model's columns. By default the sampler stops once its
        two chains agree. More sweeps make the probabilities more precise.
    verbose : bool
        Show a progress bar in a terminal or notebook, once a run has lasted a second.

    Returns
    -------
    SignalsResult

    Warns
    -----
    AssumptionWarning
        If the sampling has not settled, or the rows are not alike and independent.

    References
    ----------
    George and McCulloch (1993), "Variable Selection via Gibbs Sampling", Journal of the American
    Statistical Association 88, 881-889. For sets as findings: Wang, Sarkar, Carbonetto and Stephens
    (2020), "A Simple New Approach to Variable Selection in Regression, with Application to Genetic
    Fine Mapping", Journal of the Royal Statistical Society B 82, 1273-1300.

    Examples
    --------
    Column 7 is a copy of the true column 2, so neither can be named.

    >>> import numpy as np, pyctrex as px
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> X[:, 7] = X[:, 2]
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=200)
    >>> result = px.find_signals(X, y, seed=1)
    >>> result.selected
    array([0, 1])
    >>> sorted(members.tolist() for members in result.sets)
    [[0], [1], [2, 7]]
    """
    tFDR, verbose = check_real("tFDR", tFDR, 0, 1), check_flag("verbose", verbose)
    options, rng = Preparation(check_flag("center", center)), as_generator(seed)
    sweeps = None if sweeps is None else check_int("sweeps", sweeps, 1)
    source = open_source(
        X, options.center, RowArguments(covariates, sample_weight, row_groups, noise), y=y
    )
    response = check_response(y, source.storage.shape)
    with one_thread(math.prod(source.storage.shape)):
        problem = open_problems(source, response[None], options, unit_sd=True)[0]
        posterior = None
        if problem.y_scale:
            whitened = _whiten_groups(source, problem, options, rng, verbose)
            posterior = sample(whitened, sweeps, rng, verbose)
        return conclude(problem, posterior, tFDR)


def _whiten_groups(
    source: CheckedX,
    problem: Problem,
    options: Preparation,
    rng: np.random.Generator,
    verbose: bool,
) -> Problem:
    """Return the problem without the noise's correlation within groups."""
    if source.rows.groups is None:
        return problem
    for _ in range(_PILOTS):
        pilot = sample(problem, _PILOT_SWEEPS, rng, verbose)
        candidates = candidate_sets(pilot, 0.1)
        sure = np.array([each.members[0] for each in candidates if each.probability > _SURE], int)
        correlation = group_correlation(problem, sure, options.center)
        if correlation == problem.rows.correlation:
            break
        source = source._replace(rows=replace(source.rows, correlation=correlation))
        with quiet():  # the first pass has given them
            problem = open_problems(source, problem.response[None], options, unit_sd=True)[0]
    return problem


def conclude(problem: Problem, posterior: Posterior | None, target: float) -> SignalsResult:
    """Return the discoveries at a target. One posterior serves any number of targets."""
    probability, chances = np.zeros(problem.columns.count), np.empty(0)
    candidates: list[Candidate] = []
    if posterior is not None:
        probability = posterior.trace.probability()
        candidates = candidate_sets(posterior, target)
        leads = np.array([each.members[0] for each in candidates], np.intp)
        factors = discounts(posterior.noise, leads)
        chances = factors * [each.probability for each in candidates]
        for (members, twins, chance), factor in zip(candidates, factors, strict=True):
            probability[twins] = min(probability[twins].sum(), chance) / len(twins)
            probability[members] *= factor
    likely = np.flatnonzero(probability > 0.5)
    selected = np.sort(likely[affordable(probability[likely], target)])
    kept = affordable(chances, target)
    # Rows that are unequal or dependent do harm only if the noise is so too.
    found = np.union1d(selected, np.array([candidates[k].members[0] for k in kept], np.intp))
    white = posterior is None or posterior.noise.looks_white(found)
    fields = selection_fields(problem, selected, CAUSES if white else ("correlation", "rare"))
    if posterior is not None and not posterior.settled:
        note = (
            f"The sampling has not settled: after {posterior.trace.sweeps} sweeps its two chains "
            f"differ by {posterior.gap:.2f} on the probability of a column, so the FDR may exceed "
            f"its target. Pass sweeps={5 * max(posterior.trace.sweeps, 200)}. If that does not "
            "help, y has several explanations that the data cannot tell apart."
        )
        fields["notes"].append(note)
        warn(note, AssumptionWarning)
    return SignalsResult(
        **fields,
        sets=[np.sort(candidates[k].members) for k in kept],
        set_probability=chances[kept],
        probability=probability,
        settled=posterior is None or posterior.settled,
        sweeps=0 if posterior is None else posterior.trace.sweeps,
        group_correlation=0.0 if posterior is None else posterior.noise.problem.rows.correlation,
        tFDR=target,
        method="signals",
        _constant_y=posterior is None,
    )

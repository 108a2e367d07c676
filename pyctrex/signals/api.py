"""Selection among correlated columns."""

from typing import Any

import numpy as np

from pyctrex._utils.checks import check_int
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.selector.options import Options
from pyctrex.selector.problem import Problem, open_problem
from pyctrex.signals.discoveries import Candidate, affordable, candidate_sets
from pyctrex.signals.posterior import Posterior, sample
from pyctrex.signals.result import SignalsResult


def find_signals(
    X: Any,
    y: Any,
    tFDR: float = 0.1,
    *,
    seed: Seed = None,
    center: bool = True,
    max_sweeps: int = 240,
    verbose: bool = True,
) -> SignalsResult:
    """Find the columns of X that y depends on, real or complex, even among correlated ones.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> px.find_signals(data.X, data.y, tFDR=0.05, seed=1).selected
    array([0, 1, 2])
    """
    options = Options(tFDR=tFDR, center=center, verbose=verbose)
    max_sweeps = check_int("max_sweeps", max_sweeps, 1)
    rng = as_generator(seed)
    problem = open_problem(X, y, options, unit_sd=True)
    dof = problem.columns.num_rows - options.center
    posterior = sample(problem, dof, max_sweeps, rng) if problem.y_scale else None
    return conclude(problem, posterior, options.tFDR)


def conclude(problem: Problem, posterior: Posterior | None, target: float) -> SignalsResult:
    """Return the discoveries at a target. One posterior serves any number of targets."""
    probability = np.zeros(problem.columns.count)
    candidates: list[Candidate] = []
    if posterior is not None:
        probability = posterior.draws.probability
        candidates = candidate_sets(posterior.draws, problem.columns, target)
    likely = np.flatnonzero(probability > 0.5)
    selected = np.sort(likely[affordable(probability[likely], target)])
    chances = np.array([candidate.probability for candidate in candidates])
    kept = affordable(chances, target)
    coef, intercept = problem.refit(selected)
    return SignalsResult(
        selected=selected,
        sets=[np.sort(candidates[k].members) for k in kept],
        set_probability=chances[kept],
        probability=probability,
        coef=coef,
        intercept=intercept,
        settled=posterior is None or posterior.gap < 0.5,
        sweeps=0 if posterior is None else posterior.draws.sweeps,
        tFDR=target,
        method="signals",
        notes=[],
        _names=problem.names,
        _num_variables=problem.columns.count,
        _constant_y=posterior is None,
    )

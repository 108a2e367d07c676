"""Run two chains until they agree."""

from typing import NamedTuple

import numpy as np

from pyctrex.selector.problem import Problem
from pyctrex.signals.chain import Chain, Sweeps
from pyctrex.signals.draws import Draws
from pyctrex.signals.shortlist import Scout

_STRETCH = 5  # sweeps between two updates of the slabs


class Posterior(NamedTuple):
    """The draws, and the largest gap between the two chains' probabilities of a column."""

    draws: Draws
    gap: float


def _gap(records: list[list[Sweeps]], count: int) -> float:
    shares = np.zeros((2, count))
    for own, chain in zip(shares, records, strict=True):
        for record in chain:
            visits = np.bincount(record.states.ravel() + 1, minlength=len(record.ids) + 1)
            own[record.ids] += visits[1:]
        own /= sum(len(record.states) for record in chain)
    return float(np.abs(shares[0] - shares[1]).max())


def sample(problem: Problem, dof: float, max_sweeps: int, rng: np.random.Generator) -> Posterior:
    """Sample the posterior over sparse models."""
    kappa = 1.0 if problem.y.dtype.kind == "c" else 0.5
    scout = Scout(problem, rng)
    first, second = chains = [Chain(problem.num_variables, dof, kappa, rng) for _ in range(2)]
    shortlist = scout.shortlist([first])
    while first.climb(shortlist):
        shortlist = scout.shortlist([first])
    second.active, second.slabs, second.common = first.active, first.slabs, first.common
    for chain in chains:
        for _ in range(2):
            chain.run(shortlist, 3)
    records: list[list[Sweeps]] = [[], []]
    sweeps, stretches = 0, 3
    while True:
        shortlist = scout.shortlist(chains)
        for chain, own in zip(chains, records, strict=True):
            own += [chain.run(shortlist, _STRETCH) for _ in range(stretches)]
        sweeps += 2 * stretches * _STRETCH
        gap = _gap(records, problem.columns.count)
        if sweeps >= max_sweeps or (sweeps >= 60 and gap < 0.25):
            return Posterior(Draws(records[0] + records[1], problem.columns.count), gap)

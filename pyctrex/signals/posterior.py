"""Run two chains from different starts until they agree."""

import copy
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pyctrex._utils.progress import progress_bar
from pyctrex._utils.workers import one_thread
from pyctrex.problem.regression import Problem
from pyctrex.signals.chain import Chain
from pyctrex.signals.draws import Trace
from pyctrex.signals.residuals import Residuals
from pyctrex.signals.shortlist import Scout

_LOOK_AHEAD = 12  # steps that a search from the empty model takes beyond its best point
_BURN_IN, _STRETCH = 3, 6  # sweeps of one chain: at first, and on each later shortlist
_FEWEST, _WITH_RIVALS, _MOST = 24, 48, 360  # sweeps of both, unless the user sets their number
_FAR = 10.0  # a difference in log posterior that is more than a chain's ups and downs
_LIKELY = 0.6  # the chains must agree on each column that either finds this likely
_CLOSE, _SETTLED = 0.15, 0.4  # gaps that end the run at once, and that are accepted in the end

_height = attrgetter("height")


class Posterior(NamedTuple):
    """The record of both chains.

    Attributes
    ----------
    gap : float
        The largest difference between their probabilities of a likely column.
    chain : Chain
        The first chain, at its last model.
    """

    trace: Trace
    gap: float
    chain: Chain
    noise: Residuals

    @property
    def settled(self) -> bool:
        """Whether the chains agree."""
        return self.gap < _SETTLED


def sample(
    problem: Problem, sweeps: int | None, rng: np.random.Generator, verbose: bool
) -> Posterior:
    """Sample the posterior over sparse models, for so many ``sweeps`` or until it has settled."""
    scout, noise, count = Scout(problem, rng), Residuals(problem), problem.columns.count
    chains = _start(problem, scout, noise, rng)
    traces, heights = [Trace(count), Trace(count)], np.full(2, -np.inf)
    spent, next_survey, summit = 0, 0, max(map(_height, chains))
    with progress_bar(verbose, total=sweeps, label="Sampling", unit="sweep") as bar:
        while True:
            if (done := 2 * traces[0].sweeps) >= next_survey:
                if spent:
                    scout.survey(chains)
                chains[0].dof = chains[1].dof = max(noise.dof(c.active, c.strong) for c in chains)
                next_survey = max(2 * done, _FEWEST)
            shortlist = scout.shortlist(chains)
            with one_thread():
                for chain, trace in zip(chains, traces, strict=True):
                    trace.add(chain.run(shortlist, _STRETCH))
            heights = np.maximum(heights, [chain.height for chain in chains])
            bar.update(2 * _STRETCH)
            spent, done = spent + 2 * _STRETCH, done + 2 * _STRETCH
            if done < min(sweeps or _FEWEST, _FEWEST):
                continue
            far = _FAR + len(chains[0].active) / 4
            if np.ptp(heights) > far or heights.min() > summit + 2 * far:
                # So far this was burn-in: one chain is stuck far below the other, or both rose.
                if spent >= _MOST + (sweeps or 0):
                    return Posterior(traces[0].join(traces[1]), 1.0, chains[0], noise)
                if np.ptp(heights) > far:
                    chains[heights.argmin()] = copy.copy(chains[heights.argmax()])
                traces, summit, next_survey = [Trace(count), Trace(count)], heights.max(), 0
                heights[:] = -np.inf
                continue
            gap, enough = _compare(chains, traces)
            if done >= (sweeps or _MOST) or (enough and not sweeps):
                return Posterior(traces[0].join(traces[1]), gap, chains[0], noise)


def _start(
    problem: Problem, scout: Scout, noise: Residuals, rng: np.random.Generator
) -> list[Chain]:
    """Return chains from the best model that some searches reach, and from a rival to it.

    One search is plain, one starts with the columns' common factors damped, and one avoids the
    columns that the better of these found.
    """
    openings, settings = scout.opening(), (problem.num_variables, noise.full_dof, noise.kappa, rng)
    rival, *chains = (Chain(*settings) for _ in range(len(openings) + 1))
    for chain, shortlist in zip(chains, openings, strict=True):
        chain.climb(shortlist, _LOOK_AHEAD)
    if scout.sees_all:
        chains[-1].descend(openings[0])
    growth = 1.0
    while growth > 0:
        scout.survey(chains)
        shortlist = scout.shortlist(chains)
        growth = max(c.climb(shortlist, _LOOK_AHEAD // 3) - len(c.active) / 3 for c in chains)
    *others, best = sorted(chains, key=_height)
    with one_thread():
        best.run(shortlist, _BURN_IN)
        rival.climb(shortlist, _LOOK_AHEAD // 4, barred=best.active[best.core])
        contenders = [chain for chain in (*others, rival) if chain.height > best.height - _FAR]
        contenders.append(copy.copy(best))
        second = min(contenders, key=lambda chain: np.isin(best.strong, chain.active).sum())
        second.run(shortlist, _BURN_IN)
    return [best, second]


def _compare(chains: list[Chain], traces: list[Trace]) -> tuple[float, bool]:
    """Return the gap between the chains, and whether they have run long enough."""
    both, done = np.array([trace.probability() for trace in traces]), 2 * traces[0].sweeps
    gap = float(np.ptp(both[:, both.max(axis=0) > _LIKELY], axis=0).max(initial=0))
    # Strong columns that are not likely have rivals, whose sets take longer to fill.
    rivals = all((both[:, c.strong].mean(axis=0) < _LIKELY).any() for c in chains)
    agree = gap < min(_CLOSE + done / 500, _SETTLED)
    return gap, agree and (done >= _WITH_RIVALS or not rivals)

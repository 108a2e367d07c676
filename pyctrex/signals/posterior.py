"""Run three chains from different starts until each half of each reports the same findings."""

import copy
import math
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import FloatArray
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.workers import one_thread
from pyctrex.signals.chain import Chain, Sweeps
from pyctrex.signals.design import VariableDesign
from pyctrex.signals.discoveries import Findings, find
from pyctrex.signals.draws import Draws
from pyctrex.signals.effects import Effects
from pyctrex.signals.residuals import Residuals
from pyctrex.signals.shortlist import Shortlister

_CHAINS = 3
_STRETCH = 4  # sweeps between two draws of the slabs, which cost about as much as one sweep
_LISTS = 4  # shortlists in a round
_FEWEST = _CHAINS * _LISTS * 2 * _STRETCH  # sweeps in the first round; each later one doubles them
_MOST = 16 * _FEWEST  # enough for ten seeds to agree on measured data (benchmarks/signals_measured)
_MOST_REDRAWS = 25_000  # a few seconds; a model of dozens of variables gets there first
_PRECISE = 0.15  # if six halves lie this close, the error of a borderline probability is about 0.02
_SURE = 0.999  # a variable this likely needs few redraws
_FAR = 10.0  # a difference in log posterior that is more than a small model's ups and downs


class Posterior(NamedTuple):
    """The record of all chains, and the findings from it."""

    design: VariableDesign
    draws: Draws
    findings: Findings


def sample(
    design: VariableDesign,
    target: float,
    sweeps: int | None,
    rng: np.random.Generator,
    verbose: bool,
    effects: Effects | None = None,
) -> Posterior:
    """Sample the posterior, for so many ``sweeps`` or until the findings at a target are stable."""
    lister, residuals = Shortlister(design, rng), Residuals(design)
    chains = _start(design, lister, rng)
    records: list[list[Sweeps]] = [[] for _ in chains]
    most, spent, summit = sweeps or _MOST, 0, _heights(chains).max()
    with progress_bar(verbose, total=sweeps, label="Sampling", unit="sweep") as bar:
        while True:
            done = len(records[0]) * _CHAINS * _STRETCH
            wanted = min(max(done, _FEWEST), most - done)
            stretches = 2 * math.ceil(wanted / (2 * _CHAINS * _STRETCH))
            heights = np.zeros(_CHAINS)
            lister.survey(chains)
            for step in range(stretches):
                if step % math.ceil(stretches / _LISTS) == 0:
                    shortlist = lister.draw(chains)
                    dof = max(residuals.dof(chain.active, chain.strong) for chain in chains)
                with one_thread():
                    for chain, own in zip(chains, records, strict=True):
                        chain.dof = dof
                        own.append(chain.run(shortlist, _STRETCH, effects))
                heights += _heights(chains) / stretches
                bar.update(_CHAINS * _STRETCH)
            spent, done = spent + wanted, done + stretches * _CHAINS * _STRETCH
            far = _far(chains)
            if spent < most + _MOST and (_rescue(chains, heights) or heights.min() > summit + far):
                records, summit = [[] for _ in chains], heights.max()  # it was all burn-in
            elif done >= most or not sweeps:
                half = len(records[0]) // 2
                batches = [part for own in records for part in (own[:half], own[half:])]
                draws = Draws(batches, design.count)
                findings = find(design, draws, target, only_large=effects is not None)
                costly = draws.chances.shape[1] > _MOST_REDRAWS
                if done >= most or costly or (findings.spread < _PRECISE and not findings.disagree):
                    return Posterior(design, draws, findings)
                sure = set(draws.ids[draws.probability()[0] > _SURE].tolist())
                for chain in chains:
                    chain.sure = sure


def _heights(chains: list[Chain]) -> FloatArray:
    return np.array([chain.height for chain in chains])


def _best(heights: FloatArray) -> int:
    """Return the first of the highest. Chains at the same model differ by rounding alone."""
    return int(heights.round(6).argmax())


def _far(chains: list[Chain]) -> float:
    return _FAR + max(len(chain.active) for chain in chains) / 4


def _rescue(chains: list[Chain], heights: FloatArray) -> bool:
    """Restart the chains that are stuck far below the best from it, and tell if there were any."""
    stuck = np.flatnonzero(heights < heights.max() - _far(chains))
    for k in stuck:
        chains[k] = copy.copy(chains[_best(heights)])
    return len(stuck) > 0


def _start(design: VariableDesign, lister: Shortlister, rng: np.random.Generator) -> list[Chain]:
    """Return chains that have stopped rising, from starts that are as different as can be.

    One grows from the empty model, one is thinned out from the full model, and the third is too,
    without the variables that the better of those relies on.
    """
    chains = [Chain(design, rng) for _ in range(_CHAINS)]
    summit = -np.inf
    while _heights(chains).max() > summit + _far(chains):
        fresh = summit == -np.inf or not lister.sees_all
        summit = _heights(chains).max()
        lister.survey(chains[:2])
        shortlist = lister.draw(chains)
        with one_thread():
            for k, chain in enumerate(chains):
                if fresh and k:
                    best = chains[_best(_heights(chains[:2]))]
                    other = Chain(design, rng)
                    other.eliminate(shortlist, best.strong if k == 2 else best.strong[:0])
                    if other.height > chain.height - _FAR:
                        chains[k] = chain = other
                for _ in range(2):
                    chain.run(shortlist, _STRETCH // 2)
    _rescue(chains, _heights(chains))
    for chain in chains:
        chain.close_up()
    return chains

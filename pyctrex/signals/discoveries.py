"""Turn posterior probabilities into columns and sets that meet a target FDR."""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import Columns
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared
from pyctrex.signals.chain import Chain
from pyctrex.signals.draws import Draws, Trace
from pyctrex.signals.posterior import Posterior
from pyctrex.signals.shortlist import block_length

_SPENT = 0.9  # the share of the target that the posterior may spend; the rest is a margin
_DOUBT = 4  # no claim's chance of being false is more than this many times the target
_NEIGHBOUR = 0.5  # the least correlation of a member with its set's lead
_CLOSE, _LEAST_CORE = 0.7, 0.15  # a lead and the rivals this close to it must be this likely
_TWIN = 1 - 1e-10  # the squared correlation above which columns are duplicates
_LEAST_SET = 0.6  # the probability below which a set is too doubtful to claim
_TURNS = 0.7  # a set is missed at most this share as often as if its members were independent
_LEAST_LEAD = 0.02  # the probability below which a column starts no set
_NEGLIGIBLE = 1e-3  # and below which it joins none
_SIZE_COST = 0.25  # a set grows e-fold for this many times the target in coverage
_STRANGER_COST = 0.005  # what a member must add besides, times its 1 − |correlation|²


class Candidate(NamedTuple):
    """A set of columns of X, led by its likeliest, and the probability that one of them is true.

    ``twins`` are the lead and its duplicates.
    """

    members: IntArray
    twins: IntArray
    probability: float


def affordable(probabilities: FloatArray, target: float) -> IntArray:
    """Return the longest list of claims, likelier true than not, that meets the target."""
    order = np.argsort(-probabilities, kind="stable")
    errors = 1 - probabilities[order]
    fits = errors.cumsum() < _SPENT * target * np.arange(1, len(order) + 1)
    return order[fits & (errors < min(_DOUBT * target, 0.5))]


def candidate_sets(posterior: Posterior, target: float) -> list[Candidate]:
    """Return disjoint sets, each grown from a likely column by the rivals that can replace it."""
    trace, columns = posterior.trace, posterior.noise.problem.columns
    ids, probability, leads, likeness = _neighbourhoods(trace, posterior.chain, columns)
    draws = Draws(trace, ids, columns.count)
    taken, tried, candidates = np.zeros(columns.count, bool), np.zeros(len(ids), bool), []
    for lead, alike in zip(leads, likeness, strict=True):
        costs = _STRANGER_COST * (1 - alike)
        rivals = np.flatnonzero(~taken[ids] & (alike > _NEIGHBOUR**2) & (probability > costs))
        if taken[ids[lead]] or tried[lead] or (probability - costs)[rivals].sum() < 0.5:
            continue
        order = _grow(draws, lead, rivals, costs[rivals], target)
        coverage = draws.coverage(order)
        prices = _SIZE_COST * target * np.log1p(np.arange(len(order))) + costs[order].cumsum()
        last = np.argmax(coverage - prices)
        # Strangers also bring the probability that any column has a priori, which covers nothing.
        strangers = costs[order[: last + 1]].sum()
        chance = coverage[last] - strangers
        members, twins = ids[order[: last + 1]], ids[order[:1]]
        if (alike > _TWIN).sum() > 1:
            twins = _twins(columns, members[0])
            members = np.append(members, np.setdiff1d(twins[~taken[twins]], members))
            met = members[trace.probability()[members] > 0]
            chance = Draws(trace, met, columns.count).coverage(np.arange(len(met)))[-1] - strangers
        # Enough columns hold some passing one, too. Only rivals for a signal take turns.
        by_chance = np.prod(1 - probability[order[: last + 1]])
        one_signal = not last or len(twins) > 1 or 1 - coverage[last] < _TURNS * by_chance
        if probability[lead] > 0.5 or (chance > _LEAST_SET and one_signal):
            taken[members] = True
            candidates.append(Candidate(members, twins, float(max(chance, probability[lead]))))
        else:  # its close rivals would lead much the same set
            tried[order] = alike[order] > _CLOSE**2
    return candidates


def _likeness(columns: Columns, leads: IntArray, ids: IntArray) -> Array:
    """Return the squared correlations of some columns with others."""
    width, likeness = block_length(columns.num_rows, len(ids)), np.empty((len(leads), len(ids)))
    for own in spans(len(leads), width):
        conjugates = columns.gather(leads[own]).conj()
        for span in spans(len(ids), width):
            likeness[own, span] = squared(conjugates @ columns.gather(ids[span]).T)
    return likeness


def _neighbourhoods(
    trace: Trace, chain: Chain, columns: Columns
) -> tuple[IntArray, FloatArray, IntArray, Array]:
    """Return the columns that may join a set, likeliest first, and their probabilities.

    Also return the places of those that may lead one, and their likeness to all.
    """
    probability = trace.probability()
    # Among hundreds of rivals none is likely, but every model holds one of them.
    least = min(_NEGLIGIBLE, probability[chain.strong].min(initial=1) / 50)
    ids = np.flatnonzero(probability > least)
    ids = ids[np.argsort(-probability[ids], kind="stable")]
    leads = np.flatnonzero((probability[ids] > _LEAST_LEAD) | np.isin(ids, chain.active))
    likeness = _likeness(columns, ids[leads], ids)
    hopeful = (likeness > _NEIGHBOUR**2) @ probability[ids] > 0.5
    hopeful &= (likeness > _CLOSE**2) @ probability[ids] > _LEAST_CORE
    leads, likeness = leads[hopeful], likeness[hopeful]
    kept = np.flatnonzero((likeness > _NEIGHBOUR**2).any(axis=0))
    return ids[kept], probability[ids[kept]], kept.searchsorted(leads), likeness[:, kept]


def _twins(columns: Columns, lead: int) -> IntArray:
    """Return a column and all its duplicates, whether or not the sampler met them."""
    own = np.array([lead])
    close = np.flatnonzero(np.abs(columns.products(columns.gather(own))[0]) > 0.99)
    twins: IntArray = close[_likeness(columns, own, close)[0] > _TWIN]
    return twins


def _grow(draws: Draws, lead: int, near: IntArray, costs: FloatArray, target: float) -> IntArray:
    """Order a lead's neighbours by what each adds to the coverage, while that repays its cost."""
    chances, members = draws.chances[near], [lead]
    totals = chances.sum(axis=1) / draws.sweeps
    missed = np.ones(chances.shape[1], np.float32)
    costs = np.where(near == lead, np.inf, costs)
    while True:
        missed[draws.beside[members[-1]]] = 0
        gains = chances @ missed / draws.sweeps
        # A column that mostly appears beside the members is another signal's, not their rival.
        worth = np.where(gains > totals / 3, gains - costs, -np.inf)
        best = int(worth.argmax())
        price = 0.5 * _SIZE_COST * target  # together many may repay what no single one does
        if worth[best] <= price / len(members) and worth[worth > 0].sum() <= 4 * price:
            return np.array(members)
        members.append(int(near[best]))
        costs[best] = np.inf

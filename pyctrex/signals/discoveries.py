"""Turn posterior probabilities into columns and sets that meet a target FDR."""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import Columns
from pyctrex._utils.numerics import FloatArray, IntArray
from pyctrex.signals.draws import Draws
from pyctrex.signals.model import squared

_SPENT = 0.9  # the share of the target that the posterior may spend; the rest is a margin
_NEIGHBOUR = 0.5  # the least correlation of a member with its set's lead
_LEAST_LEAD = 0.02  # the probability below which a column starts no set
_SIZE_COST = 0.25  # a set grows e-fold for this many times the target in coverage
_STRANGER_COST = 0.01  # what a member must add besides, times its 1 − |correlation|²


class Candidate(NamedTuple):
    """Columns of X, the likeliest first, and the probability that one of them is true."""

    members: IntArray
    probability: float


def affordable(probabilities: FloatArray, target: float) -> IntArray:
    """Return the longest list of claims, likelier true than not, that meets the target."""
    order = np.argsort(-probabilities, kind="stable")
    errors = 1 - probabilities[order]
    fits = errors.cumsum() < _SPENT * target * np.arange(1, len(order) + 1)
    return order[fits & (errors < 0.5)]


def candidate_sets(draws: Draws, columns: Columns, target: float) -> list[Candidate]:
    """Return disjoint sets, each grown from a likely column by the rivals that can replace it."""
    probability = draws.probability[draws.ids]
    leads = np.argsort(-probability, kind="stable")[: (probability > _LEAST_LEAD).sum()]
    rows = columns.gather(draws.ids)
    likeness = squared(rows[leads].conj() @ rows.T)
    unused = np.ones(len(probability), bool)
    candidates = []
    for lead, alike in zip(leads, likeness, strict=True):
        near = np.flatnonzero(unused & (alike > _NEIGHBOUR**2))
        if not unused[lead] or probability[near].sum() < 0.5:
            continue
        members = _grow(draws, lead, near, _STRANGER_COST * (1 - alike[near]), target)
        coverage = draws.coverage(members)
        costs = _SIZE_COST * target * np.log(np.arange(1, len(members) + 1))
        size = int(np.argmax(coverage - costs - _STRANGER_COST * (1 - alike[members]).cumsum())) + 1
        if coverage[size - 1] > 0.5:
            unused[members[:size]] = False
            candidates.append(Candidate(draws.ids[members[:size]], float(coverage[size - 1])))
    return candidates


def _grow(draws: Draws, lead: int, near: IntArray, costs: FloatArray, target: float) -> IntArray:
    """Order a lead's neighbours by what each adds to the coverage, while that repays its cost."""
    chances, members = draws.chances[near], [lead]
    totals = chances.sum(axis=1) / draws.sweeps
    missed = np.ones(chances.shape[1], bool)
    costs = np.where(near == lead, np.inf, costs)
    while True:
        missed &= ~draws.held[members[-1]] | (draws.holders == members[-1])
        gains = chances @ missed.astype(np.float32) / draws.sweeps
        # A column that mostly appears beside the members is another signal's, not their rival.
        worth = gains - costs - 0.5 * (totals - gains)
        best = int(worth.argmax())
        if worth[best] < 0.5 * _SIZE_COST * target / len(members) and not (
            gains[best] - costs[best] > 0.5 * _SIZE_COST * target / len(members) and worth[best] > 0
        ):
            return np.array(members)
        members.append(int(near[best]))
        costs[best] = np.inf

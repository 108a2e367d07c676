"""Turn the sampler's record into variables and sets that meet a target FDR."""

from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared
from pyctrex.signals.design import VariableDesign, totals
from pyctrex.signals.draws import Draws
from pyctrex.signals.outliers import discounts

_SPENT = 0.9  # the share of the target that the posterior may spend; the rest is for its errors
_DOUBT = 4  # no finding's chance of being false is more than this many times the target
# The furthest of six batches lies three standard errors from their mean. This makes it two.
_NEARER = 2 / 3
_APART = 0.4  # chains that differ by more are in different modes, not just unlucky
_SURE = 0.9  # less likely sets stay in the residuals, lest false ones soak up the noise
# How sets are formed. Those without a source were chosen on the scenes of benchmarks/scenes.py.
_NEIGHBOUR = 0.25  # the least squared correlation of a member with its set's lead, as in susieR
_DUPLICATE = 1 - 1e-10  # the squared correlation above which variables are the same
_LEAST_LEAD, _LEAST_NEAR = 0.02, 0.4  # to save time: the probability of a lead, and of all near it
_TURNS = 0.05  # how far a rival must be from independent of a set (0) to never beside it (1)
_SIZE_COST = 0.25  # a set grows e-fold for this many times the target in probability
# The probability of a typical null column, which a member unlike its lead brings for nothing.
_BACKGROUND = 0.005


class Findings(NamedTuple):
    """What is reported. Variables are named as in `VariableDesign`.

    Attributes
    ----------
    sets : list of ndarray of int
        Each with its lead first. ``chances`` are their probabilities.
    sure : ndarray of int
        The leads of the sets that are nearly sure, however small their effects.
    borderline : list of ndarray of int
        The variables and sets, reported or not, on which another seed could decide otherwise.
    spread : float
        The most that two batches differ by on the probability of one of those.
    gap : float
        The most that two chains differ by, on the probability of a variable or a set.
    """

    probability: FloatArray
    selected: IntArray
    sets: list[IntArray]
    chances: FloatArray
    sure: IntArray
    borderline: list[IntArray]
    spread: float
    gap: float

    @property
    def leads(self) -> IntArray:
        """The likeliest variable of each set."""
        return np.array([members[0] for members in self.sets], np.intp)

    @property
    def disagree(self) -> bool:
        """Whether the chains differ by so much that they have not seen the same models."""
        return self.gap > _APART


def affordable(probabilities: FloatArray, target: float) -> BoolArray:
    """Flag in each row the longest list, of findings likelier true than not, within a target."""
    order = np.argsort(-probabilities, kind="stable")
    errors = 1 - np.take_along_axis(probabilities, order, -1)
    fits = errors.cumsum(axis=-1) < _SPENT * target * np.arange(1, order.shape[-1] + 1)
    return np.take_along_axis(fits & (errors < min(_DOUBT * target, 0.5)), order.argsort(), -1)


def find(design: VariableDesign, draws: Draws, target: float, only_large: bool = False) -> Findings:
    """Return the findings of all batches together, and compare them with those of each."""
    estimates = draws.probability()
    sets, chances = _candidates(design, draws, estimates, target)
    probability = np.zeros((len(estimates), design.count))
    probability[:, draws.ids] = estimates
    leads = np.array([members[0] for members, _ in sets], np.intp)
    factors = discounts(design, leads)
    for (members, copies), chance, factor in zip(sets, chances.T, factors, strict=True):
        shared = np.minimum(probability[:, copies].sum(axis=1), chance)
        probability[:, copies] = shared[:, None] / len(copies)
        probability[:, members] *= factor
    chances *= factors
    sure = leads[chances[0] > _SURE]
    if only_large:
        probability[:, draws.ids] *= draws.share_large()
        for (members, _), chance in zip(sets, chances.T, strict=True):
            chance *= draws.share_large(np.flatnonzero(np.isin(draws.ids, members)))
    likely = np.flatnonzero(probability.max(axis=0) > 0.5)
    claims = [*likely[:, None], *(members for members, _ in sets)]
    both = np.hstack([probability[:, likely], chances])
    lists = np.split(both[0] + _NEARER * (both - both[0]), [len(likely)], axis=1)
    selected, kept = (affordable(each, target) for each in lists)
    unsure = np.flatnonzero(np.ptp(np.hstack([selected, kept]).astype(int), axis=0))
    order = np.argsort(-chances[0], kind="stable")
    order = order[kept[0, order]]
    return Findings(
        probability[0],
        likely[selected[0]],
        [sets[k][0] for k in order],
        chances[0, order],
        sure,
        [*{tuple(claims[k]): claims[k] for k in unsure}.values()],
        float(np.ptp(both[:, unsure], axis=0).max(initial=0)),
        float(np.ptp(both[1::2] + both[2::2], axis=0).max(initial=0) / 2),
    )


def _candidates(
    design: VariableDesign, draws: Draws, estimates: FloatArray, target: float
) -> tuple[list[tuple[IntArray, IntArray]], FloatArray]:
    """Return disjoint sets, each with its lead's duplicates, and their probabilities."""
    ids, probability = draws.ids, estimates[0]
    # Among hundreds of rivals none is likely, but every model holds one of them.
    hopeful = (probability > _LEAST_LEAD) | np.isin(ids, draws.batches[-1][-1].last)
    leads = np.flatnonzero(hopeful)[np.argsort(-probability[hopeful], kind="stable")]
    taken, tried = np.zeros(design.count, bool), np.zeros(len(ids), bool)
    sets, chances = [], [estimates[:, :0]]
    for lead, alike in zip(leads, _likeness(design, ids[leads], ids), strict=True):
        # A member is chosen because the chains met it, so one visit is put down to luck.
        costs = (_BACKGROUND + 1 / draws.sweeps) * (1 - alike)
        near = ~taken[ids] & (alike > _NEIGHBOUR) & (probability > costs)
        if taken[ids[lead]] or tried[lead] or (probability - costs)[near].sum() < _LEAST_NEAR:
            continue
        near[lead] = False
        own = _grow(draws, lead, np.flatnonzero(near), costs[near], target)
        members, copies = ids[own], ids[own[:1]]
        if (alike > _DUPLICATE).sum() > 1:
            copies = _duplicates(design, ids[lead])
            members = np.append(members, np.setdiff1d(copies[~taken[copies]], members))
            own = np.flatnonzero(np.isin(ids, members))
        chance = estimates[:, lead]
        if len(own) > 1:
            chance = np.maximum(chance, draws.coverage(own) - costs[own].sum())
        if chance[0] > 0.5:
            taken[members] = True
            sets.append((members, copies))
            chances.append(chance[:, None])
        else:  # its members would lead much the same set
            tried[own] = True
    return sets, np.hstack(chances)


def _likeness(design: VariableDesign, leads: IntArray, ids: IntArray) -> Array:
    """Return the squared correlations of some variables with others.

    For groups it is the mean share of the smaller one's directions that the larger explains.
    """
    own, theirs = design.directions(leads), design.directions(ids)
    squares = np.empty((len(own), len(theirs)))
    for rows in design.blocks(len(own)):
        conjugates = design.gather(own[rows]).conj()
        for span in design.blocks(len(theirs)):
            squares[rows, span] = squared(conjugates @ design.gather(theirs[span]).T)
    sizes, others = design.sizes[leads], design.sizes[ids]
    return np.asarray(totals(totals(squares, others).T, sizes).T / np.minimum.outer(sizes, others))


def _duplicates(design: VariableDesign, lead: int) -> IntArray:
    """Return a variable and all its duplicates, whether or not the sampler met them."""
    own, sizes = np.array([lead]), design.sizes
    products = design.products(design.gather(design.directions(own)[:1]))[0]
    close = np.flatnonzero((totals(squared(products), sizes) > 0.98) & (sizes == sizes[lead]))
    return np.asarray(close[_likeness(design, own, close)[0] > _DUPLICATE])


def _grow(draws: Draws, lead: int, near: IntArray, costs: FloatArray, target: float) -> IntArray:
    """Return a lead and the rivals that add enough to its probability to pay for a larger set."""
    members, profits = [lead], [0.0]
    chances = draws.chances[near] / draws.sweeps
    overall: FloatArray = chances.sum(axis=1)
    while len(members) <= len(near):
        absent = ~draws.beside(np.array(members))
        gains = chances @ absent
        # A rival appears when the members are absent. Another signal's variable does not care.
        rivals = gains > overall * (_TURNS + (1 - _TURNS) * absent.mean())
        net = np.where(rivals & ~np.isin(near, members), gains - costs, 0).astype(np.float32)
        best, price = int(net.argmax()), _SIZE_COST * target * np.log1p(1 / len(members))
        if profits[-1] + net[net > 0].sum() - price <= max(profits):
            break
        members.append(int(near[best]))
        profits.append(profits[-1] + net[best] - price)
    return np.array(members[: np.argmax(profits) + 1])

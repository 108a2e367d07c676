"""The Gibbs sampler over sparse models."""

import math
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.signals.model import EMPTY, Model, squared

_LOOK_AHEAD = 15  # steps that the forward path takes beyond its best point
_SPARE = 3  # empty slots
# Slabs are prior variances of a coefficient over the noise's: 1/λ, or an expected z-score squared.
_NARROWEST, _WIDEST_COMMON, _WIDEST = 10.0, 200.0, 1e9


class Shortlist(NamedTuple):
    """The columns among which a chain moves for a while.

    Attributes
    ----------
    ids : ndarray of int
        Their numbers in X, ascending.
    gram : ndarray
        Their products, with y as the last row and column.
    boosts : ndarray
        The log of the number of columns of X that each stands for, and −inf for y.
    """

    ids: IntArray
    gram: Array
    boosts: FloatArray


class Sweeps(NamedTuple):
    """A record of some sweeps, with a row for each redraw of a slot.

    Attributes
    ----------
    ids : ndarray of int
        The shortlist.
    states : ndarray of shape (sweeps, slots)
        The position on the shortlist of each slot's column after a sweep, or `EMPTY`.
    first : ndarray of shape (slots,)
        The same before the first sweep.
    chances : ndarray of shape (sweeps × slots, len(ids))
        The chance that each column had in each redraw.
    """

    ids: IntArray
    first: IntArray
    states: IntArray
    chances: Array


class Chain:
    """A sparse model that wanders through the posterior.

    A priori, a model with k + 1 columns is half as likely as one with k, and all models of a size
    are alike. The prior variance of the coefficients follows those in the model.

    Attributes
    ----------
    active : ndarray of int
        The columns of X in the model.
    slabs : ndarray
        The prior variance of each one's coefficient, over the noise's.
    common : float
        The same for a column that enters.
    """

    def __init__(self, count: int, dof: float, kappa: float, rng: np.random.Generator) -> None:
        self.count, self.dof, self.kappa, self.rng = count, dof, kappa, rng
        self.active: IntArray = np.empty(0, np.intp)
        self.slabs: FloatArray = np.empty(0)
        self.common = 2 * _NARROWEST
        self._most = int(min(count, max(0.6 * dof, 1)))

    def log_odds(self, size: int) -> float:
        """Return the prior log odds of one more given column, in a model of this size."""
        return math.log((size + 1) / (2 * (self.count - size)))

    def _open(self, shortlist: Shortlist, spare: int) -> tuple[Model, FloatArray]:
        """Return the model on a shortlist, and the boosts with its columns barred."""
        held = shortlist.ids.searchsorted(self.active)
        spare = min(spare, self._most - len(held))
        slots = np.concatenate([held, np.full(spare, EMPTY)])
        ridges = 1 / np.concatenate([self.slabs, np.full(spare, self.common)])
        order = self.rng.permutation(len(slots))
        boosts = shortlist.boosts.copy()
        boosts[held] = -np.inf
        return Model(shortlist.gram, slots[order], ridges[order]), boosts

    def _adapt(self, shortlist: Shortlist, model: Model, rate: float) -> None:
        """Take over a model's columns, and move the slabs towards its squared coefficients."""
        filled = model.slots != EMPTY
        self.active = shortlist.ids[model.slots[filled]]
        effects = squared(model.coefficients[filled]) * (self.dof / model.free[-1])
        if len(effects):
            typical = np.sort(effects)[len(effects) * 2 // 3]
            self.common += rate * (min(max(typical, _NARROWEST), _WIDEST_COMMON) - self.common)
        self.slabs = np.clip(effects / 2, self.common, _WIDEST)

    def climb(self, shortlist: Shortlist) -> bool:
        """Move to the best point of a forward path, and tell whether that added a column."""
        model, boosts = self._open(shortlist, 2 * _LOOK_AHEAD)
        barred = np.where(np.isfinite(boosts), 0, -np.inf)
        best, height, peak, last = model.slots.copy(), 0.0, 0.0, 0
        for step, slot in enumerate(np.flatnonzero(model.slots == EMPTY).tolist(), 1):
            scores = model.scores(model.free, model.inner, 1 / self.common, self.dof) + barred
            column = int(scores.argmax())
            height += self.kappa * scores[column] + self.log_odds(model.size)
            if step > last + _LOOK_AHEAD or height == -np.inf:
                break
            model.add(slot, column)
            barred[column] = -np.inf
            if height > peak:
                best, peak, last = model.slots.copy(), height, step
        self._adapt(shortlist, Model(shortlist.gram, best, model.ridges), 1.0)
        return last > 0

    def run(self, shortlist: Shortlist, sweeps: int) -> Sweeps:
        """Redraw every slot given the others, ``sweeps`` times over."""
        model, boosts = self._open(shortlist, _SPARE + len(self.active) // 4)
        slots, kappa = model.slots, self.kappa
        first, states = slots.copy(), np.empty((sweeps, len(slots)), np.intp)
        chances = np.empty((sweeps * len(slots), model.width), np.float32)
        known = False  # whether the last weights were an empty slot's, and nothing has changed
        for step, uniform in enumerate(self.rng.random(len(chances)).tolist()):
            slot = step % len(slots)
            old, weights = slots.item(slot), chances[step]
            if old == EMPTY and known:
                weights[:] = chances[step - 1]
            else:
                free, inner, size = model.free, model.inner, model.size
                if old != EMPTY:
                    (free, inner), size = model.without(slot), size - 1
                    boosts[old] = shortlist.boosts[old]
                scores = model.scores(free, inner, model.ridges.item(slot), self.dof)
                scores *= kappa
                scores += boosts
                # The place of y stands for staying empty. Any empty slot could hold a new column.
                scores[-1] = math.log(len(slots) - size) - self.log_odds(size)
                scores -= scores.item(scores.argmax())
                np.exp(np.maximum(scores, -60, out=scores), out=weights, dtype=np.float32)
                totals = np.add.accumulate(weights, dtype=float)
            new = int(totals.searchsorted((1 - uniform) * totals.item(-1)))
            new = EMPTY if new == model.width - 1 else new
            known = old == new == EMPTY
            if new != old and old != EMPTY:
                model.drop(slot, free, inner)
                if new == EMPTY:
                    model.ridges[slot] = 1 / self.common
            if new != EMPTY:
                boosts[new] = -np.inf
                if new != old:
                    model.add(slot, new)
            states[step // len(slots), slot] = new
        self._adapt(shortlist, model, 0.5)
        chances /= chances.sum(axis=1, keepdims=True)
        return Sweeps(shortlist.ids, first, states, chances[:, :-1])

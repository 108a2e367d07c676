"""The Gibbs sampler over sparse models."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared
from pyctrex.signals.subset import EMPTY, Model, beam_search

_DECAY = 0.9  # the most that a model's prior keeps of that of one column fewer
_LUCK = 12.0  # about the largest squared z-score of null columns
_WIDENINGS = 20  # rounds, which are enough to reach the widest slab
_SPARE = 3  # empty slots
# Slabs are prior variances of a coefficient over the noise's: 1/λ, or an expected z-score squared.
_NARROWEST, _WIDEST_COMMON, _WIDEST = 10.0, 200.0, 1e11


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
    states : ndarray of shape (sweeps + 1, slots)
        Each slot's place on the shortlist, or `EMPTY`: at first, and after each sweep.
    chances : ndarray of shape (sweeps × slots, len(ids))
        The chance that each column had in each redraw.
    """

    ids: IntArray
    states: IntArray
    chances: Array


class Chain:
    """A sparse model that wanders through the posterior.

    A priori all models of a size are alike, and the chance of a size k falls about as 1 / k.
    The prior variance of the coefficients follows those in the model.

    Attributes
    ----------
    active : ndarray of int
        The columns of X in the model.
    slabs : ndarray
        The prior variance of each one's coefficient, over the noise's.
    common : float
        The same for a column that enters.
    gains : ndarray
        What each active column adds to the log posterior, given the others.
    height : float
        The log posterior of the model without the columns that lower it.
    dof : float
        The number of independent rows that the evidence is worth.
    """

    def __init__(self, count: int, dof: float, kappa: float, rng: np.random.Generator) -> None:
        self.count, self.dof, self.kappa, self.rng = count, dof, kappa, rng
        self.active: IntArray = np.empty(0, np.intp)
        self.slabs: FloatArray = np.empty(0)
        self.common = 2 * _NARROWEST
        self.gains: FloatArray = np.empty(0)
        self.height = 0.0
        self._most = min(count, max(int(dof) - 1, 1))

    @property
    def core(self) -> BoolArray:
        """Which active columns about pay their way. The others come and go."""
        return self.gains > -1

    @property
    def strong(self) -> IntArray:
        """The active columns that the model cannot do without, unless a rival takes their place."""
        return self.active[self.gains > 3]

    def log_odds(self, size: int) -> float:
        """Return the prior log odds of one more given column, in a model of this size."""
        return math.log(min((size + 1) / (size + 2), _DECAY) * (size + 1) / (self.count + size))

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
        filled = np.flatnonzero(model.slots != EMPTY)
        self.active = shortlist.ids[model.slots[filled]]
        inverse, ridges = model.inverse[filled][:, filled], model.ridges[filled]
        variances, rss = inverse.diagonal().real, abs(model.free[-1])
        effects = squared(model.coefficients[filled]) * (self.dof / rss)
        odds = np.array([self.log_odds(size) for size in range(len(filled))])
        gains = np.log(ridges * variances) + self.dof * np.log1p(effects / variances / self.dof)
        fit = np.linalg.slogdet(inverse * ridges)[1] - self.dof * math.log(rss)
        self.gains = self.kappa * gains + odds[-1:]
        self.height = self.kappa * fit + odds.sum() - np.minimum(self.gains, 0).sum()
        # An effect that stands out owes part of its size to luck.
        fair = np.clip(effects - _LUCK * variances, effects / 4, None)[self.gains > 0]
        typical = np.minimum(fair, 4 * self.common).mean() if len(fair) else 0
        self.common += rate * (min(max(typical, _NARROWEST), _WIDEST_COMMON) - self.common)
        self.slabs = np.clip(effects / 2, self.common, _WIDEST)

    def _settle(self, shortlist: Shortlist, model: Model) -> None:
        """Take over a model, and widen its slabs until they fit, so that heights compare."""
        for _ in range(_WIDENINGS):
            self._adapt(shortlist, model, 1.0)
            if (self.slabs * model.ridges < 2).all():
                break
            model = Model(shortlist.gram, model.slots, 1 / self.slabs)

    def climb(self, shortlist: Shortlist, look_ahead: int, barred: IntArray | None = None) -> int:
        """Add the columns that a forward search finds best, if any, and return their number."""
        model, boosts = self._open(shortlist, 0)
        gram = shortlist.gram - shortlist.gram[:, model.slots] @ model.table[:, : model.width]
        closed = np.isinf(boosts)
        if barred is not None:
            closed[shortlist.ids.searchsorted(barred)] = True
        room = min(self._most - model.size, 3 * look_ahead + model.size, int((~closed).sum()))
        best, peak, odds = np.empty(0, np.intp), 0.0, 0.0
        for size, (path, fit) in enumerate(beam_search(gram, closed, 1 / self.common, self.dof)):
            if size >= min(room, len(best) + look_ahead):
                break
            odds += self.log_odds(model.size + size)
            if self.kappa * fit + odds > peak:
                best, peak = path, self.kappa * fit + odds
        if len(best):
            ridges = np.append(model.ridges, np.full(len(best), 1 / self.common))
            model = Model(shortlist.gram, np.append(model.slots, best), ridges)
        self._settle(shortlist, model)
        return len(best)

    def descend(self, shortlist: Shortlist) -> None:
        """Take the columns that stand out in the model of all, if it fits far better than this one.

        This finds signals that are too many for any one of them to show on its own.
        """
        count = len(shortlist.ids)
        if count > 0.9 * self.dof or count == len(self.active):
            return
        ridged = shortlist.gram + np.eye(count + 1) / _WIDEST_COMMON**2
        least = np.linalg.cholesky(ridged)[-1, -1].real ** 2 / (self.dof - count)
        if self._open(shortlist, 0)[0].free[-1] / (self.dof - len(self.active)) > 2 * least:
            model = Model(shortlist.gram, np.arange(count), np.full(count, _WIDEST_COMMON**-2))
            clear = squared(model.coefficients) > 6 * least * model.inverse.diagonal().real
            slots = np.flatnonzero(clear)
            self._settle(shortlist, Model(shortlist.gram, slots, model.ridges[slots]))

    def run(self, shortlist: Shortlist, sweeps: int) -> Sweeps:
        """Redraw every slot given the others, ``sweeps`` times over."""
        model, boosts = self._open(shortlist, _SPARE + len(self.active) // 4)
        slots, ridges, width, count = model.slots, model.ridges, model.width, len(model.slots)
        first, states = slots.copy(), []
        chances = np.empty((sweeps * count, width))
        # Any empty slot could hold a new column, so they share its prior odds.
        vacancies = [math.log(count - size) - self.log_odds(size) for size in range(count)]
        # This is `log_bayes_factors` in as few steps as possible, since all the time is spent here.
        terms = np.vstack([boosts, boosts, boosts])
        (padded, left, boosts), logged = terms, terms[:2]
        powers = np.array([self.kappa * (self.dof - 1), -self.kappa * self.dof, 1])
        known = False  # whether the last weights were an empty slot's, and nothing has changed
        for step, uniform in enumerate(self.rng.random(len(chances)).tolist()):
            slot, weights = step % count, chances[step]
            old, ridge = slots.item(slot), ridges.item(slot)
            if old == EMPTY and known:
                weights[:] = chances[step - 1]
            else:
                free, inner, size = model.free, model.inner, model.size
                if old != EMPTY:
                    (free, inner), size = model.without(slot), size - 1
                    boosts[old] = shortlist.boosts[old]
                left[:] = np.add(free, ridge, padded)
                blas.daxpy(squared(inner), left, width, -1 / free.item(-1))
                padded[-1] = left[-1] = 1
                np.log(np.abs(logged, logged), logged)
                powers.dot(terms, weights)
                weights[-1] = vacancies[size] - self.kappa * math.log(ridge)  # in y's place
                weights -= weights.item(weights.argmax())
                totals = np.add.accumulate(np.exp(weights, weights))
            new = int(totals.searchsorted((1 - uniform) * totals.item(-1)))
            new = EMPTY if new == width - 1 else new
            known = old == new == EMPTY
            if old not in (new, EMPTY):
                model.drop(slot, free, inner)
            if new == EMPTY:
                ridges[slot] = 1 / self.common
            else:
                boosts[new] = -np.inf
                if new != old:
                    model.add(slot, new)
            states.append(new)
        self._adapt(shortlist, model, 0.5)
        chances /= chances.sum(axis=1, keepdims=True)
        history = np.concatenate([first, states])
        return Sweeps(shortlist.ids, history.reshape(-1, count), chances[:, :-1].astype(np.float32))

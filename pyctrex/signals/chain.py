"""The Gibbs sampler over sparse models."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.special import gammaln

from pyctrex._utils.numerics import Array, FloatArray, IntArray, squared
from pyctrex.signals.design import VariableDesign, totals
from pyctrex.signals.effects import Effects
from pyctrex.signals.reference import LARGE, SCALES, WIDEST, draw_slabs
from pyctrex.signals.subset import EMPTY, Shortlist, SlotModel, SubsetFit

DRAWS = 16  # outcomes recorded of each redraw; with more, the chain's own noise is what remains
_SPARE = 4  # empty slots beside the largest model so far, and a quarter of its size
_KEPT = 0.7  # the share of its variables that each step of an elimination keeps
_ROUNDING = 1e-9  # keeps what is 0, but for rounding, positive
_STRONG = 3.0  # a gain in log posterior: odds of 20 to 1


class Sweeps(NamedTuple):
    """A record of some sweeps, with a row for each redraw of a slot.

    Attributes
    ----------
    first : ndarray of shape (slots,)
        The variable in each slot at first, or `EMPTY`.
    draws : ndarray of shape (sweeps × slots, DRAWS)
        Evenly spaced outcomes of each redraw. The first is the one that the chain took.
    last : ndarray of int
        The variables in the model at the end.
    large : ndarray of int
        Those of them whose effect was then of interest.
    """

    first: IntArray
    draws: Array
    last: IntArray
    large: IntArray


class Chain:
    """A model that wanders through the posterior of `reference`.

    It is a row of slots, each with a slab, and empty or holding a variable. To redraw a slot given
    the others drops its variable, adds one, or swaps it for any rival, all in one step.

    Attributes
    ----------
    gains : ndarray
        What each active variable adds to the log posterior, given the others.
    height : float
        The log posterior of the model, without the variables that lower it.
    sure : set of int
        Variables that have never been in doubt. To save time, a run redraws them only once.
    dof : float
        The number of independent rows that the evidence amounts to.
    """

    def __init__(self, design: VariableDesign, rng: np.random.Generator) -> None:
        self._design, self._rng, self.dof = design, rng, float(design.dof)
        self.slots: IntArray = np.empty(0, np.intp)
        self.slabs: FloatArray = np.empty(0)
        self.gains: FloatArray = np.empty(0)
        self.scale, self.height = SCALES[0], 0.0
        self.sure: set[int] = set()

    @property
    def active(self) -> IntArray:
        """The variables in the model."""
        return np.asarray(self.slots[self.slots != EMPTY])

    @property
    def strong(self) -> IntArray:
        """Those that the model cannot do without, unless a rival takes their place."""
        return self.active[self.gains > _STRONG]

    def close_up(self) -> None:
        """Give up the empty slots, which a start may leave too many of."""
        self.slots, self.slabs = self.active, self.slabs[self.slots != EMPTY]

    def _measure(self, fit: SubsetFit) -> float:
        """Take over a model's `gains` and `height`, and return its log posterior."""
        design = self._design
        odds = np.array([design.log_odds(size) for size in range(len(fit.sizes))])
        whole = float(design.kappa * fit.log_bayes_factor(self.dof) + odds.sum())
        self.gains = design.kappa * fit.gains(self.dof) + odds[-1:]
        self.height = whole - np.minimum(self.gains, 0).sum()
        return whole

    def eliminate(self, shortlist: Shortlist, barred: IntArray) -> None:
        """Start from the best model met in thinning out the fit of all variables but the barred.

        Each step fits the slabs as in Tipping's (2001) relevance vector machine, and drops the
        narrowest. This finds signals that are too many to show one by one, or hidden by factors.
        """
        places = np.flatnonzero(~np.isin(shortlist.ids, barred))
        # Where the rows allow it, the first fit is nearly least squares.
        first = SCALES[-1] if shortlist.width < self.dof else SCALES[0] * self.dof / shortlist.width
        slabs, best = np.full(len(places), first), 0.0
        kept = places[:0], slabs[:0]
        while len(places):
            fit = shortlist.fit(places, slabs)
            squares = squared(fit.coefficients).mean(axis=1)
            determined = np.maximum(1 - fit.ridges * fit.variances, _ROUNDING)
            noise = max(1 - fit.ridges @ squares, _ROUNDING) / max(self.dof - determined.sum(), 1)
            variances = totals(squares, fit.sizes) / totals(determined, fit.sizes) / noise
            slabs = (variances * np.sqrt(fit.counts)).clip(_ROUNDING, WIDEST)
            if fit.sizes.sum() < self.dof:
                own = np.maximum(slabs, SCALES[0])
                if (height := self._measure(shortlist.fit(places, own))) > best:
                    best, kept = height, (places, own)
            # Single precision and a stable sort break the ties of duplicates the same way always.
            order = np.argsort(-slabs.astype(np.float32), kind="stable")
            order = np.sort(order[: int(_KEPT * len(places))])
            places, slabs = places[order], slabs[order]
        self.slots, self.slabs = shortlist.ids[kept[0]], kept[1]
        self._measure(shortlist.fit(*kept))

    def run(self, shortlist: Shortlist, sweeps: int, effects: Effects | None = None) -> Sweeps:
        """Redraw every slot given the others, ``sweeps`` times over, and then the slabs."""
        design, size, width = self._design, len(self.active), len(shortlist.ids)
        count = max(len(self.slots), min(size + _SPARE + size // 4, design.count, design.dof))
        first = np.append(self.slots, np.full(count - len(self.slots), EMPTY))
        filled = first != EMPTY
        slabs = draw_slabs(self.scale, count, self._rng)
        slabs[filled] = self.slabs[self.slots != EMPTY]
        held = np.where(filled, shortlist.ids.searchsorted(first), EMPTY)
        model, priors = SlotModel(shortlist, held, slabs), shortlist.log_weights.copy()
        priors[held[filled]] = -np.inf
        # Any empty slot could hold a new variable, so they share its prior odds.
        vacancies = [math.log(count - k) - design.log_odds(k) for k in range(count)]
        points = 1 - (self._rng.random((sweeps * count, 1)) + np.arange(DRAWS) / DRAWS) % 1
        draws, weights = np.empty(points.shape, np.int32), np.empty(width + 1)
        ids, known = np.append(shortlist.ids, EMPTY), None
        for step, own in enumerate(points):
            slot, left = step % count, model.left
            old, slab = held.item(slot), slabs.item(slot)
            if step >= count and ids.item(old) in self.sure:
                draws[step] = old
                continue
            if old != EMPTY:
                left, size, priors[old] = model.without(slot), size - 1, shortlist.log_weights[old]
            if old != EMPTY or slab != known:
                factors, constant = model.weigh(left, slab, self.dof)
                weights[:-1], weights[-1] = priors, vacancies[size] - design.kappa * constant
                blas.daxpy(factors, weights, width, design.kappa)
                weights -= weights.item(weights.argmax())
                sums = np.add.accumulate(np.exp(weights, weights))
            draws[step] = outcomes = sums.searchsorted(own * sums.item(-1))
            held[slot] = new = EMPTY if outcomes.item(0) == width else outcomes.item(0)
            known = slab if old == new == EMPTY else None  # the next empty slot has these weights
            if old not in (new, EMPTY):
                model.drop(slot, left)
            if new != EMPTY:
                size, priors[new] = size + 1, -np.inf
                if new != old:
                    model.add(slot, new, slab)
        self.slots, self.slabs, filled = ids[held], slabs, held != EMPTY
        fit = shortlist.fit(held[filled], slabs[filled])
        self._measure(fit)
        white, whitener = self._draw_coefficients(fit)
        slabs[filled], large = self._draw_slabs(fit, white), self.active
        if effects:
            large = effects.large(large, white @ np.linalg.inv(whitener))
        return Sweeps(first, ids.astype(np.int32)[draws], self.active, large)

    def _draw_coefficients(self, fit: SubsetFit) -> tuple[Array, Array]:
        """Draw Σ and then B. Return B A and A, which gives the noise a variance of 1."""
        (k, r), kappa, rng = fit.coefficients.shape, self._design.kappa, self._rng
        gaussians = rng.standard_normal((r + k, r))
        if kappa == 1:
            gaussians = (gaussians + 1j * rng.standard_normal((r + k, r))) / np.sqrt(2)
        # Bartlett's factor of a Wishart matrix is A for the residuals' basis.
        lengths = np.sqrt(rng.gamma(kappa * (self.dof - np.arange(r))) / kappa)
        factor = np.tril(gaussians[:r], -1) + np.diag(lengths)
        # Turning the random numbers with the columns makes a seed's answer ignore their signs.
        turned = gaussians[r:] * np.sign(fit.coefficients[:, :1] + _ROUNDING)
        white = fit.coefficients @ factor + fit.root.conj().T @ turned
        return white, fit.noise_root.conj().T @ factor

    def _draw_slabs(self, fit: SubsetFit, white: Array) -> FloatArray:
        """Draw the scale given the coefficients, and then the slabs."""
        rng, shapes, half = self._rng, self._design.kappa * fit.counts, SCALES[-1] / 2
        effects = shapes / np.sqrt(fit.counts) * totals(squared(white).sum(axis=1), fit.sizes)
        # The log densities of the coefficients: at each scale, and averaged over the large slabs.
        usual = math.log(1 - LARGE) - np.log(SCALES)[:, None] * shapes - effects / SCALES[:, None]
        large = gammaln(shapes + 0.5) - (shapes + 0.5) * np.log(half + effects)
        either = np.logaddexp(usual, large + math.log(LARGE * math.sqrt(half / math.pi)))
        k = np.argmax(either.sum(axis=1) + rng.gumbel(size=len(SCALES)))
        self.scale, wide = SCALES[k], np.minimum((half + effects) / rng.gamma(shapes + 0.5), WIDEST)
        is_usual = rng.random(len(wide)) < np.exp(usual[k] - either[k])
        return np.asarray(np.where(is_usual, self.scale, wide))

"""Choose the variables that the sampler holds in memory, so that X is read only a few times.

Each variable is drawn with a chance that follows its promise, and its prior odds are divided by
that chance. So a few of the unpromising ones stand for them all, and no rival's weight is left out.
"""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans, squared
from pyctrex.signals.chain import Chain
from pyctrex.signals.design import VariableDesign, totals
from pyctrex.signals.subset import EMPTY, Shortlist, SubsetFit

# A redraw among this many variables takes about as long as the calls to NumPy that make it.
_LENGTH = 256
_PER_ACTIVE = 4  # more places on the list for each active variable, for its rivals
_EVEN = 0.1  # the share of the list that is drawn without regard to promise
_CHUNK = 2**14  # scores at a time, to stay in cache
_ROUNDING = 1e-6  # of a single-precision pass


class Shortlister:
    """Draws shortlists from the variables of a design. If these are few, each list has them all."""

    def __init__(self, design: VariableDesign, rng: np.random.Generator) -> None:
        self._design, self._rng = design, rng
        self._promise = np.zeros(design.count)
        self._whole: Shortlist | None = None
        if design.count <= 2 * _LENGTH:
            self._whole = self._list(np.arange(design.count), np.ones(design.count))

    @property
    def sees_all(self) -> bool:
        """Whether every variable is on every shortlist."""
        return self._whole is not None

    def _list(self, ids: IntArray, chances: FloatArray) -> Shortlist:
        return Shortlist(ids, self._design.sizes[ids], self._design.gram(ids), -np.log(chances))

    def draw(self, chains: list[Chain]) -> Shortlist:
        """Draw a shortlist that holds the chains' models."""
        if self._whole is not None:
            return self._whole
        length = _LENGTH + _PER_ACTIVE * max(len(chain.active) for chain in chains)
        chances = _inclusion_chances(self._promise, min(length, len(self._promise)))
        for chain in chains:
            chances[chain.active] = 1
        drawn = np.flatnonzero(self._rng.random(len(chances)) < chances)
        return self._list(drawn, chances[drawn])

    def survey(self, chains: list[Chain]) -> None:
        """In one pass, add to each variable's promise its chance to join or replace a member."""
        if self._whole is not None:
            return
        design = self._design
        held = np.unique(np.concatenate([chain.active[chain.gains > 0] for chain in chains]))
        directions = design.directions(held)
        rows = np.vstack([design.gather(directions), design.y])
        gram, fits, places = rows.conj() @ rows.T, [], []
        for chain in chains:
            core = chain.gains > 0
            own = directions.searchsorted(design.directions(chain.active[core]))
            both = np.append(own, np.arange(len(directions), len(rows)))
            slabs = chain.slabs[chain.slots != EMPTY][core]
            fits.append(
                SubsetFit(gram[both[:, None], both], design.sizes[chain.active[core]], slabs)
            )
            places.append(own)
        residuals = [
            fit.noise_root.conj() @ design.y - fit.coefficients.T @ rows[own]
            for fit, own in zip(fits, places, strict=True)
        ]
        products = design.products(np.vstack([rows[: len(directions)], *residuals]))
        inners = np.split(products[len(directions) :], len(chains))
        self._promise /= 2  # the chains have moved on
        for chain, fit, own, inner in zip(chains, fits, places, inners, strict=True):
            self._promise += _chances(design, chain, fit, products, own, inner)
        self._promise[held] += 1


def _chances(
    design: VariableDesign,
    chain: Chain,
    fit: SubsetFit,
    products: Array,
    own: IntArray,
    inner: Array,
) -> FloatArray:
    """Return each variable's chances, summed over a redraw of each slot and of an empty one.

    A group counts as a column of its mean free length and all its products, and leaves its slot a
    direction at a time. That is rough, but promise only decides where the effort goes.
    """
    r, sizes = len(inner), design.sizes
    scores = np.empty((len(own) + 1, design.count), np.float32)
    # Without a direction, its row of the table and its coefficients return to the residuals.
    scales = np.append(fit.variances, np.inf)[:, None] ** -0.5
    inverse = np.vstack([fit.root.conj().T @ fit.root, np.zeros(len(own))]) * scales
    returned = np.vstack([fit.coefficients, np.zeros(r)]) * scales
    growth = squared(returned).sum(axis=1, keepdims=True)
    slabs = np.append(np.repeat(np.sqrt(fit.counts), fit.sizes) / fit.ridges, chain.scale)
    for span in spans(design.count, _CHUNK // len(scores)):
        first, last = design.directions(np.array([span.start, span.stop - 1]))[[0, -1]]
        theirs, inners = products[own, first : last + 1], inner[:, first : last + 1]
        table, along = inverse @ theirs, returned @ inners
        free = np.abs(1 - squared(fit.root @ theirs).sum(axis=0)) + squared(table)
        explained = squared(inners).sum(axis=0) + squared(table)
        explained -= squared(table - along) / (1 + growth)
        ridges = np.maximum(np.sqrt(sizes[span] * r) / slabs[:, None], _ROUNDING)
        padded = totals(free, sizes[span]) / sizes[span] + ridges
        left = np.maximum(1 - totals(explained, sizes[span]) / padded, _ROUNDING**2)
        scores[:, span] = sizes[span] * r * np.log(ridges / padded) - chain.dof * np.log(left)
    scores *= design.kappa
    # Rivals are measured against each other, since the holder would outshine them all.
    scores[:, chain.active[chain.gains > 0]] = -np.inf
    empty = -design.log_odds(len(chain.active))
    tops = np.maximum(scores.max(axis=1, keepdims=True), empty)
    scores -= tops
    np.exp(np.maximum(scores, -60, out=scores), out=scores)  # smaller numbers are slow
    chances: FloatArray = (1 / (scores.sum(axis=1) + np.exp(empty - tops[:, 0]))) @ scores
    return chances


def _inclusion_chances(promise: FloatArray, length: int) -> FloatArray:
    """Return chances that sum to about ``length``, and follow the promise up to 1."""
    parted = np.partition(promise + 1e-30, -length)
    tops = np.sort(parted[-length:])
    room = (1 - _EVEN) * length - np.arange(length)[::-1]  # if all larger ones are sure
    scales = room / (parted[:-length].sum() + tops.cumsum())
    scale = scales[(scales * tops <= 1) & (room > 0)][-1]
    chances: FloatArray = np.minimum(scale * promise + _EVEN * length / len(promise), 1)
    return chances

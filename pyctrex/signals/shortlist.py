"""Choose the columns that the sampler holds in memory, so that X is read only a few times.

Each column is drawn with a chance that follows its promise, and its prior odds are divided by that
chance. The draw is then one more Gibbs step: it changes the sampler's speed and not its target.
"""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, IntArray, spans
from pyctrex.selector.problem import Problem
from pyctrex.signals.chain import Chain, Shortlist
from pyctrex.signals.model import log_bayes_factors, squared

_LENGTH = 512  # columns on a shortlist, besides the active ones
_HELD = 2**20  # numbers in one block of gathered columns
_CHUNK = 2**16  # scores at a time, to stay in cache
_ROUNDING = 1e-6  # of a single-precision pass


class Scout:
    """Draws shortlists from the columns of a problem."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._promise = np.zeros(problem.columns.count)
        self._whole: Shortlist | None = None
        if problem.num_variables <= _LENGTH:
            self._whole = self._list(problem.usable, np.ones(problem.num_variables))

    @property
    def sees_all(self) -> bool:
        """Whether every column fits on one shortlist."""
        return self._whole is not None

    def shortlist(self, chains: list[Chain]) -> Shortlist:
        """Survey the neighbourhood of the chains' models in one pass, and draw a shortlist."""
        if self._whole is not None:
            return self._whole
        self._promise *= 0.7
        self._survey(chains)
        usable = self._problem.usable
        chances = _inclusion_chances(self._promise[usable], _LENGTH)
        drawn = self._rng.random(len(usable)) < chances
        for chain in chains:
            drawn[usable.searchsorted(chain.active)] = True
        return self._list(usable[drawn], chances[drawn])

    def _survey(self, chains: list[Chain]) -> None:
        """Add to each column's promise its chance to join a model or to replace a member."""
        columns, y = self._problem.columns, self._problem.y
        held = np.unique(np.concatenate([chain.active for chain in chains]))
        rows = columns.gather(held)
        inverses, residuals = [], []
        for chain in chains:
            own = rows[held.searchsorted(chain.active)]
            inverses.append(np.linalg.inv(own.conj() @ own.T + np.diag(1 / chain.slabs)))
            residuals.append(y - (inverses[-1] @ (own.conj() @ y)) @ own)
        products = columns.products(np.vstack([*residuals, rows]))
        for k, (chain, inverse) in enumerate(zip(chains, inverses, strict=True)):
            places = held.searchsorted(chain.active)
            coefficients = inverse @ (rows[places].conj() @ y)
            rss = np.vdot(y, residuals[k]).real
            self._promise += _chances(
                chain, inverse, coefficients, rss, products[k], products[len(chains) + places]
            )
            self._promise[chain.active] += 1

    def _list(self, ids: IntArray, chances: FloatArray) -> Shortlist:
        columns, y = self._problem.columns, self._problem.y
        gram = np.ones((len(ids) + 1, len(ids) + 1), y.dtype)
        blocks = spans(len(ids), max(_HELD // len(y), len(ids) // 8 + 1))
        for k, block in enumerate(blocks):
            rows = columns.gather(ids[block])
            conjugates = rows.conj()
            gram[block, block], gram[block, -1] = conjugates @ rows.T, conjugates @ y
            for other in blocks[:k]:
                gram[block, other] = conjugates @ columns.gather(ids[other]).T
                gram[other, block] = gram[block, other].conj().T
        gram[-1] = gram[:, -1].conj()
        return Shortlist(ids, gram, np.append(-np.log(chances), -np.inf))


def _chances(
    chain: Chain, inverse: Array, coefficients: Array, rss: float, inner: Array, products: Array
) -> FloatArray:
    """Return each column's chances, summed over a redraw of each slot and of an empty one."""
    size, count = products.shape
    shares = np.append(1 / inverse.diagonal().real, 0)[:, None]
    coefficients = np.append(coefficients, 0)[:, None]
    ridges = np.maximum(1 / np.append(chain.slabs, chain.common), _ROUNDING)[:, None]
    scores = np.empty((size + 1, count), np.float32)
    for span in spans(count, _CHUNK // (size + 1)):
        table = np.vstack([inverse @ products[:, span], np.zeros(span.stop - span.start)])
        free = np.maximum(1 - (table[:-1] * products[:, span].conj()).real.sum(axis=0), 0)
        scores[:, span] = log_bayes_factors(
            free + squared(table) * shares,
            inner[span] + table * (coefficients.conj() * shares),
            rss + squared(coefficients) * shares,
            ridges,
            chain.dof,
        )
    scores *= chain.kappa
    # Rivals are measured against each other, since the holder would outshine them all.
    scores[:, chain.active] = -np.inf
    empty = -chain.log_odds(min(size, chain.count - 1))
    tops = np.maximum(scores.max(axis=1, keepdims=True), empty)
    scores -= tops
    np.exp(np.maximum(scores, -60, out=scores), out=scores)
    totals = scores.sum(axis=1) + np.exp(empty - tops[:, 0])
    chances: FloatArray = (1 / totals).astype(np.float32) @ scores
    return chances


def _inclusion_chances(promise: FloatArray, length: int) -> FloatArray:
    """Return chances that sum to about ``length``: a tenth evenly, and the rest by promise."""
    weights = promise + 1e-30
    tops = np.sort(np.partition(weights, -length)[-length:])
    room = 0.9 * length - np.arange(length)[::-1]  # what is left if all larger ones are sure
    rest = np.partition(weights, -length)[:-length].sum() + tops.cumsum()
    scales = room / rest
    scale = scales[(scales * tops <= 1) & (room > 0)][-1]
    chances: FloatArray = np.minimum(scale * weights + 0.1 * length / len(weights), 1)
    return chances

"""Choose the columns that the sampler holds in memory, so that X is read only a few times.

Each column is drawn with a chance that follows its promise, and its prior odds are divided by that
chance. So a few of the unpromising columns stand for them all, and no rival's weight is left out.
"""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import best
from pyctrex._utils.numerics import Array, FloatArray, IntArray, spaced, spans, squared
from pyctrex.problem.regression import Problem
from pyctrex.signals.chain import Chain, Shortlist
from pyctrex.signals.subset import log_bayes_factors

_LENGTH, _PER_ACTIVE = 96, 4  # columns on a shortlist, and more for each active one
_FEW = 256  # up to this many columns, all are on it
_SAMPLE, _FACTORS = 64, 10  # columns, and the principal components that are taken from them
_PROMINENT = 3  # times the power of the next component, which the first must have to be a factor
_HELD = 3 * 2**17  # numbers in one block of gathered columns
_CHUNK = 2**14  # scores at a time, to stay in cache
_ROUNDING = 1e-6  # of a single-precision pass


def block_length(num_rows: int, count: int) -> int:
    """Return how many of ``count`` columns to gather at a time."""
    return max(_HELD // num_rows, count // 12 + 1)


class _Fit(NamedTuple):
    """The ridge fit of a chain's core: H, the coefficients, the residual and the RSS."""

    inverse: Array
    coefficients: Array
    residual: Array
    rss: float


class Scout:
    """Draws shortlists from the columns of a problem."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._promise = np.zeros(problem.columns.count)
        self._whole: Shortlist | None = None
        if problem.num_variables <= _FEW:
            self._whole = self._list(problem.usable, np.ones(problem.num_variables))

    @property
    def sees_all(self) -> bool:
        """Whether every column is on every shortlist."""
        return self._whole is not None

    def opening(self) -> list[Shortlist]:
        """Return the columns that predict y best, as they are and with any factors damped.

        Factors that many columns share can hide the true ones from a forward path.
        """
        columns, y, usable = self._problem.columns, self._problem.y, self._problem.usable
        sample = columns.gather(
            usable[spaced(len(usable), min(_SAMPLE, block_length(len(y), _SAMPLE)))]
        )
        powers, vectors = np.linalg.eigh(sample @ sample.conj().T)
        count = min(_FACTORS, len(sample) // 2, len(y) // 4)
        floor = max(powers[-count - 1], 1e-3)
        count *= powers[-1] > _PROMINENT * floor
        powers, vectors = np.maximum(powers[::-1][:count], floor), vectors[:, ::-1][:, :count]
        factors = (vectors * np.sqrt(powers - floor) / powers).conj().T @ sample
        plain, of_y = self._whole, factors.conj() @ y
        if plain is None:
            products = columns.products(np.vstack([factors, y]))
            free = np.abs(1 - squared(products[:-1]).sum(axis=0)) + _ROUNDING
            scores = (
                squared(products[-1]),
                squared(products[-1] - of_y.conj() @ products[:-1]) / free,
            )
            length = _LENGTH * (2 if count else 1)
            tops = [best(usable, each[usable], length).ids for each in scores]
            ids = np.union1d(*tops)
            plain = self._list(ids, np.ones(len(ids)))
        if not count:
            return [plain]
        blocks = spans(len(plain.ids), block_length(len(y), len(plain.ids)))
        loadings = np.column_stack(
            [*(factors.conj() @ columns.gather(plain.ids[block]).T for block in blocks), of_y]
        )
        return [plain, plain._replace(gram=plain.gram - loadings.conj().T @ loadings)]

    def shortlist(self, chains: list[Chain]) -> Shortlist:
        """Draw a shortlist that holds the chains' models."""
        if self._whole is not None:
            return self._whole
        usable = self._problem.usable
        length = _LENGTH + _PER_ACTIVE * max(len(chain.active) for chain in chains)
        chances = _inclusion_chances(self._promise[usable], min(length, len(usable)))
        for chain in chains:
            chances[usable.searchsorted(chain.active)] = 1
        drawn = self._rng.random(len(usable)) < chances
        return self._list(usable[drawn], chances[drawn])

    def survey(self, chains: list[Chain]) -> None:
        """In one pass, add to each column's promise its chance to join or replace a member."""
        if self._whole is not None:
            return
        self._promise *= 0.7
        columns, y = self._problem.columns, self._problem.y
        held = np.unique(np.concatenate([chain.active[chain.core] for chain in chains]))
        rows = columns.gather(held)
        places = [held.searchsorted(chain.active[chain.core]) for chain in chains]
        fits = []
        for chain, own in zip(chains, places, strict=True):
            ridges = np.diag(1 / chain.slabs[chain.core])
            inverse = np.linalg.inv(rows[own].conj() @ rows[own].T + ridges)
            coefficients = inverse @ (rows[own].conj() @ y)
            residual = y - coefficients @ rows[own]
            fits.append(_Fit(inverse, coefficients, residual, abs(np.vdot(y, residual))))
        products = columns.products(np.vstack([rows, *(fit.residual for fit in fits)]))
        for k, (chain, fit, own) in enumerate(zip(chains, fits, places, strict=True)):
            self._promise += _chances(chain, fit, products, own, products[len(held) + k])
        self._promise[held] += 1

    def _list(self, ids: IntArray, chances: FloatArray) -> Shortlist:
        columns, y = self._problem.columns, self._problem.y
        gram = np.ones((len(ids) + 1, len(ids) + 1), y.dtype)
        blocks = spans(len(ids), block_length(len(y), len(ids)))
        for k, block in enumerate(blocks):
            rows = columns.gather(ids[block])
            conjugates = rows.conj()
            gram[block, block], gram[block, -1] = conjugates @ rows.T, conjugates @ y
            for other in blocks[:k]:
                gram[block, other] = conjugates @ columns.gather(ids[other]).T
                gram[other, block] = gram[block, other].conj().T
        gram[-1] = gram[:, -1].conj()
        return Shortlist(ids, gram, np.append(-np.log(chances), -np.inf))


def _chances(chain: Chain, fit: _Fit, products: Array, own: IntArray, inner: Array) -> FloatArray:
    """Return each column's chances, summed over a redraw of each core slot and of an empty one."""
    size, count = len(own), len(inner)
    shares = np.append(1 / np.abs(fit.inverse.diagonal()), 0)[:, None]
    coefficients = np.append(fit.coefficients, 0)[:, None]
    ridges = np.maximum(1 / np.append(chain.slabs[chain.core], chain.common), _ROUNDING)[:, None]
    inverse = np.vstack([fit.inverse, np.zeros(size)])
    scores = np.empty((size + 1, count), np.float32)
    for span in spans(count, _CHUNK // (size + 1)):
        theirs = products[own, span]
        table = inverse @ theirs
        free = np.abs(1 - (table[:-1] * theirs.conj()).real.sum(axis=0))
        scores[:, span] = log_bayes_factors(
            free + squared(table) * shares,
            inner[span] + table * (coefficients.conj() * shares),
            fit.rss + squared(coefficients) * shares,
            ridges,
            chain.dof,
        )
    scores *= chain.kappa
    # Rivals are measured against each other, since the holder would outshine them all.
    scores[:, chain.active[chain.core]] = -np.inf
    empty = -chain.log_odds(len(chain.active))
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

"""Estimate from the sampler's record the chance that a set of variables holds a true one."""

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray
from pyctrex.signals.chain import DRAWS, Sweeps
from pyctrex.signals.subset import EMPTY


class Draws:
    """Every redraw of a slot in some *batches*: unbroken runs of a chain, all equally long.

    An estimate has a row for each batch, after a first row for all of them together. Variables are
    named by their places in ``ids``, the list of those that were ever drawn.

    Attributes
    ----------
    chances : sparse array of shape (len(ids), redraws)
        The chance that each variable had in each redraw.
    sweeps : int
        Their number, in all batches.
    """

    def __init__(self, batches: list[list[Sweeps]], count: int) -> None:
        self.batches, records = batches, [record for batch in batches for record in batch]
        draws = np.concatenate([record.draws for record in records])
        holders = np.concatenate(
            [np.append(each.first, each.draws[: -len(each.first), 0]) for each in records]
        )
        seen = np.zeros(count + 1, bool)  # the last entry takes what is `EMPTY`
        seen[draws] = seen[holders] = True
        self.ids = np.flatnonzero(seen[:-1])
        self.places = np.append(seen[:-1].cumsum() - 1, EMPTY).astype(np.int32)
        self._holders, draws = self.places[holders], self.places[draws]
        self._outcomes, drawn = draws[:, 0].copy(), draws != EMPTY
        self._stays = (draws == self._holders[:, None]).mean(axis=1)
        ends = np.append(0, drawn.sum(axis=1).cumsum())
        self.chances = sparse.csc_array(
            (np.full(ends[-1], 1 / DRAWS), draws[drawn], ends), (len(self.ids), len(draws))
        ).tocsr()
        self.chances.sum_duplicates()
        lengths = [len(record.draws) for record in records]
        self._weights = np.repeat([1 / len(record.first) for record in records], lengths)
        self._lengths = np.array([sum(len(each.draws) for each in batch) for batch in batches])
        self._starts = self._lengths.cumsum() - self._lengths
        self.sweeps = sum(len(record.draws) // len(record.first) for record in records)
        self._ends = np.zeros((2, len(records), len(self.ids)), bool)  # in the model, and large
        for k, each in enumerate(records):
            self._ends[0, k, self.places[each.last]] = self._ends[1, k, self.places[each.large]] = 1

    def _estimate(self, visits: Array, entries: Array, exits: Array) -> FloatArray:
        """Correct the share of the sweeps with an event by its expected entries less exits.

        These balance in the long run, so the correction has mean zero. Weighted by the time that
        the event takes to forget its state, it cancels most of the noise.
        """
        turns = (entries + exits).sum(axis=0) / 2
        memory = (visits.sum(axis=0) * (1 - visits.sum(axis=0) / self.sweeps) + 1) / (turns + 1)
        own = (visits + np.minimum(memory, 1) * (entries - exits)) * len(visits) / self.sweeps
        return np.asarray(np.concatenate([own.mean(axis=0)[None], own]).clip(0, 1))

    def probability(self) -> FloatArray:
        """Estimate the probability of each variable."""
        batches = np.repeat(np.arange(len(self.batches)), self._lengths)
        filled, shape = self._holders != EMPTY, (len(self.batches), len(self.ids))
        cells = np.ravel_multi_index((batches[filled], self._holders[filled]), shape)
        visits, stays = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (None, self._stays[filled])
        )
        chances = (self.chances @ np.eye(shape[0])[batches]).T
        return self._estimate(visits, chances - stays, visits - stays)

    def _flags(self, members: IntArray) -> BoolArray:
        flags = np.zeros(len(self.ids) + 1, bool)
        flags[members] = True
        return flags

    def beside(self, members: IntArray) -> BoolArray:
        """Tell for each redraw whether one of the members was in another slot."""
        flags = self._flags(members)
        entered = flags[self._outcomes]
        changes = entered.view(np.int8) - flags[self._holders].view(np.int8)
        after = changes.cumsum()  # members in the model, but for each batch's start
        firsts = np.array([flags[self.places[batch[0].first]].sum() for batch in self.batches])
        after += np.repeat(firsts - (after - changes)[self._starts], self._lengths)
        return np.asarray(after > entered)

    def coverage(self, members: IntArray) -> FloatArray:
        """Estimate the probability that some variables hold a true one."""
        beside, inside = self.beside(members), self._flags(members)[self._holders]
        chances, held = self.chances[members].sum(axis=0), beside | inside
        terms = [held * self._weights, chances * ~held, (1 - chances) * (inside & ~beside)]
        return self._estimate(*np.add.reduceat(terms, self._starts, axis=1))

    def share_large(self, members: IntArray | None = None) -> FloatArray:
        """Estimate the chance that a true set, or each true variable, has an effect of interest."""
        ends = self._ends if members is None else self._ends[:, :, members].any(axis=2)
        present, large = ends.reshape(2, len(self.batches), -1, *ends.shape[2:]).sum(axis=2)
        overall = (large.sum(axis=0) / np.maximum(present.sum(axis=0), 1))[None]
        return np.concatenate([overall, np.where(present, large / np.maximum(present, 1), overall)])

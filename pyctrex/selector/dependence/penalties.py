"""The dependency-aware penalties: δ_j = 2 − min |φ(j) − φ(k)| over the k in j's group.

Only variables with a vote need a δ. Their groups' members without a vote all have φ = 0, so it is
enough to know how the voted ones relate, and how many other members their groups have.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from pyctrex._utils.numerics import FloatArray, IntArray, spans, with_room
from pyctrex.problem.regression import Problem
from pyctrex.selector.dependence import correlation
from pyctrex.selector.options import Options

_CHUNK = 2**22  # correlations at a time


class GroupPenalty(ABC):
    """Groups that shrink along a grid of cut-offs.

    The depth of two variables is the number of cut-offs at which they are in each other's group.
    """

    def __init__(self, problem: Problem, grid: FloatArray | None = None) -> None:
        self.grid = grid
        self._usable = problem.usable
        self._cutoffs = np.arange(1 if grid is None else len(grid))
        self._slots = np.zeros(problem.columns.count, np.intp)  # counts from 1; 0 is "not seen"
        self._seen: IntArray = np.empty(0, np.intp)
        self._depths = np.zeros((0, 0), np.min_scalar_type(len(self._cutoffs)))
        self._unseen: IntArray = np.empty((len(self._cutoffs), 0), np.intp)  # members of each group

    @abstractmethod
    def _relate(self, new: IntArray, others: IntArray) -> tuple[IntArray, IntArray]:
        """Return depths (new, others) and group sizes (cut-offs, new), each variable included.

        Variables are given by their position among the usable columns.
        """

    def _learn(self, columns: IntArray) -> None:
        start = len(self._seen)
        new = self._usable.searchsorted(columns)
        self._seen = np.concatenate([self._seen, new])
        stop = len(self._seen)
        self._slots[columns] = np.arange(start, stop) + 1
        depths, sizes = self._relate(new, self._seen)
        self._depths = with_room(with_room(self._depths, stop), stop, axis=1)
        self._depths[start:stop, :stop], self._depths[:stop, start:stop] = depths, depths.T
        np.fill_diagonal(self._depths, 0)
        earlier = self._unseen - _deeper_than(depths[:, :start].T, len(self._cutoffs))
        self._unseen = np.hstack([earlier, sizes - _deeper_than(depths, len(self._cutoffs))])

    def divisors(self, columns: IntArray, counts: IntArray, shares: FloatArray) -> FloatArray:
        """Return δ with shape (cut-offs, columns); it is 2 for an empty group."""
        if len(new := columns[self._slots[columns] == 0]):
            self._learn(new)
        slots, seen = self._slots[columns] - 1, len(self._seen)
        votes = np.zeros(seen, np.intp)
        votes[slots] = counts
        # The depth of each variable with its closest relative among those with 0, 1, ... votes.
        depths = np.array(
            [
                self._depths[:seen, :seen][votes == c].max(axis=0, initial=0)
                for c in range(len(shares))
            ]
        )
        depths[0] = np.maximum(depths[0], np.count_nonzero(self._unseen, axis=0))
        nearest = np.full((len(self._cutoffs) + 1, len(slots)), np.inf)
        places = depths[:, slots].astype(np.intp) * len(slots) + np.arange(len(slots))
        np.minimum.at(
            nearest.ravel(), places.ravel(), np.abs(shares[:, None] - shares[counts]).ravel()
        )
        nearest = np.minimum.accumulate(nearest[:0:-1])[::-1]
        return np.where(np.isinf(nearest), 2.0, 2 - nearest)


def _deeper_than(depths: IntArray, num_cutoffs: int) -> IntArray:
    """Count, for each cut-off and row, the entries of ``depths`` that exceed it."""
    bins = depths + (num_cutoffs + 1) * np.arange(len(depths))[:, None]
    table = np.bincount(bins.ravel(), minlength=len(depths) * (num_cutoffs + 1))
    return table.reshape(len(depths), num_cutoffs + 1)[:, :0:-1].cumsum(axis=1)[:, ::-1].T


class WindowPenalty(GroupPenalty):
    """The group is every variable within ``radius`` places: AR1 and, with all places, equi."""

    def __init__(self, problem: Problem, radius: int) -> None:
        super().__init__(problem)
        self._radius = radius

    def _relate(self, new: IntArray, others: IntArray) -> tuple[IntArray, IntArray]:
        radius, last = self._radius, len(self._usable) - 1
        sizes = np.minimum(new + radius, last) - np.maximum(new - radius, 0) + 1
        return (np.abs(new[:, None] - others) <= radius).astype(np.intp), sizes[None]


class TreePenalty(GroupPenalty):
    """BT: the group is the cluster in a dendrogram that is cut at height 1 − ρ."""

    def __init__(self, problem: Problem, linkage: str, length: int) -> None:
        p = problem.num_variables
        correlation.require_room_to_cluster(problem.columns.num_rows, p)
        tree = correlation.dendrogram(problem.columns.gather(problem.usable), linkage)
        candidates = np.append(np.sort(tree[:, 2])[::-1], 0.0)
        heights = candidates[np.linspace(1, p, length).round().astype(int) - 1]
        super().__init__(problem, 1 - heights)
        self._labels = np.array([correlation.cut(tree, height) for height in heights])
        self._cluster_sizes = np.array([np.bincount(row)[row] for row in self._labels])

    def _relate(self, new: IntArray, others: IntArray) -> tuple[IntArray, IntArray]:
        together = self._labels[:, new, None] == self._labels[:, None, others]
        return together.sum(axis=0), self._cluster_sizes[:, new]


class NeighbourPenalty(GroupPenalty):
    """NN: the group is every variable whose correlation is at least ρ in modulus."""

    def __init__(self, problem: Problem, length: int) -> None:
        self._grid = np.linspace(0, 1, length)
        super().__init__(problem, self._grid)
        self._columns = problem.columns

    def _relate(self, new: IntArray, others: IntArray) -> tuple[IntArray, IntArray]:
        columns, length, depths, sizes = self._columns, len(self._grid), [], []
        for span in spans(len(new), _CHUNK // columns.count):
            products = columns.products(columns.gather(self._usable[new[span]]))
            moduli = np.abs(products[:, self._usable]).astype(float)
            moduli[np.arange(len(moduli)), new[span]] = 1
            block = np.minimum((moduli * (length - 1) + 1e-10).astype(np.intp) + 1, length)
            depths.append(block[:, others])
            sizes.append(_deeper_than(block, length))
        return np.vstack(depths), np.hstack(sizes)


def make_penalty(problem: Problem, options: Options) -> tuple[GroupPenalty | None, float]:
    """Return the method's penalty, if it has one, and the ``cor_coef`` in force, or NaN."""
    columns, p, rho = problem.columns, problem.num_variables, options.cor_coef
    if options.method == "trex+DA+AR1":
        rho = correlation.ar1_coefficient(columns, problem.usable) if rho is None else rho
        return WindowPenalty(problem, _ar1_radius(rho, options.rho_thr_DA, p)), rho
    if options.method == "trex+DA+equi":
        if rho is None:
            rho = correlation.mean_correlation(columns, problem.usable, problem.complex_columns)
        return (WindowPenalty(problem, p) if abs(rho) > options.rho_thr_DA else None), rho
    penalty: GroupPenalty | None = None
    length = options.hc_grid_length or min(20, p)
    if options.method == "trex+DA+BT":
        penalty = TreePenalty(problem, options.hc_dist, length)
    elif options.method == "trex+DA+NN":
        penalty = NeighbourPenalty(problem, length)
    return penalty, math.nan if rho is None else rho


def _ar1_radius(rho: float, threshold: float, p: int) -> int:
    """Return the lag from which an AR(1) correlation is at most ``threshold``."""
    if rho == 0 or threshold == 0:
        return 0 if rho == 0 else p
    return min(max(math.ceil(math.log(threshold) / math.log(rho)), 0), p)

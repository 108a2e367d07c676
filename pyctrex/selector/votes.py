"""Count the experiments' votes, and estimate the false discovery proportion (FDP) from them."""

from typing import Protocol

import numpy as np

from pyctrex._utils.numerics import EPS, FloatArray, IntArray, with_room

Index = IntArray | slice


class Penalty(Protocol):
    """Shrinks the votes of variables that vote like their correlated neighbours."""

    @property
    def grid(self) -> FloatArray | None:
        """The correlation cut-offs to calibrate over, or None for one fixed set of groups."""

    def divisors(self, columns: IntArray, counts: IntArray, shares: FloatArray) -> FloatArray:
        """Return δ with shape (cut-offs, columns); ``shares[c]`` is the share of c votes."""


class Tally:
    """The vote shares φ_t and Φ after each number of dummies t, penalised where asked.

    Only the t at which some vote changed are stored, as the others add nothing to the estimate.

    Attributes
    ----------
    columns : ndarray of shape (m,)
        The variables that got a vote so far.
    times : list of int
        The stored t.
    votes : ndarray of shape (cut-offs, m)
        Φ at the latest t.
    """

    def __init__(self, width: int, num_experiments: int, penalty: Penalty | None = None) -> None:
        self.columns: IntArray = np.empty(0, np.intp)
        self.times: list[int] = []
        self.votes = np.empty((1, 0))
        self._penalty = penalty
        self._num_experiments = num_experiments
        # R adds 1/K vote by vote, and a penalised share can land exactly on a voting level.
        self._shares = np.append(0.0, np.cumsum(np.full(num_experiments, 1 / num_experiments)))
        self._position = np.zeros(width, np.intp)  # counts from 1; 0 is "no vote yet"
        self._counts: IntArray = np.empty(0, np.intp)
        self._history = np.zeros((8, 64))
        self._divisors = np.ones((1, 0))

    def add(self, t: int, ballots: IntArray) -> bool:
        """Count the variables active at ``t`` dummies, and tell whether anything changed."""
        new = np.unique(ballots[self._position[ballots] == 0])
        self._position[new] = len(self.columns) + 1 + np.arange(len(new))
        self.columns = np.concatenate([self.columns, new])
        m = len(self.columns)
        counts = np.bincount(self._position[ballots], minlength=m + 1)[1:]
        if self.times and np.array_equal(counts, self._counts):
            return False
        shares, self._divisors = self._shares[counts], np.ones((1, m))
        self.votes = counts[None] / self._num_experiments
        if self._penalty is not None:
            divisors = self._penalty.divisors(self.columns, counts, self._shares)
            self.votes = self.votes / divisors
            # Fixed groups penalise each t by its own votes; a grid penalises all by the latest.
            if self._penalty.grid is None:
                shares = shares / divisors[0]
            else:
                self._divisors = divisors
        self._counts = counts
        self._history = with_room(with_room(self._history, len(self.times) + 1), m, axis=1)
        self._history[len(self.times), :m] = shares
        self.times.append(t)
        return True

    def shares(self, cutoffs: Index = slice(None), positions: Index = slice(None)) -> FloatArray:
        """Return φ_t of some of the ``columns``, with shape (cut-offs, times, positions)."""
        history = self._history[: len(self.times), : len(self.columns)]
        shares: FloatArray = history[:, positions] / self._divisors[cutoffs][:, None, positions]
        return shares

    def totals(self, cutoffs: Index) -> FloatArray:
        """Return the sum of φ_t over all variables, with shape (cut-offs, times)."""
        history = self._history[: len(self.times), : len(self.columns)]
        return (1 / self._divisors[cutoffs]) @ history.T


def voting_levels(num_experiments: int, eps: float = EPS) -> FloatArray:
    """Return the levels V: from one half in steps of 1/K, and short of 1.

    >>> voting_levels(4).round(3)
    array([0.5 , 0.75, 1.  ])
    """
    steps = np.arange(int((0.5 - eps) * num_experiments + 1e-10) + 1)
    return np.minimum(0.5 + steps * (1 / num_experiments), 1 - eps)


def deflated_votes(
    tally: Tally, positions: IntArray, num_variables: int, num_dummies: int, eps: float
) -> FloatArray:
    """Return Φ′ with shape (cut-offs, positions); ``positions`` must hold every majority vote.

    The votes gained with the t-th dummy count with the weight
    w_t = 1 − (p − Σφ_t) / ((L − t + 1) · gain_t): the share that nulls would not explain.
    """
    # At a cut-off without a majority no t has a gain, and all weights are 0.
    live = np.flatnonzero((tally.votes > 0.5).any(axis=1))
    shares = tally.shares(live, positions)
    majority = tally.votes[live][:, None, positions] > 0.5
    # Extended precision, as in R, keeps a gain that cancels to zero from passing for a real one.
    gain = _increments((shares * majority).sum(axis=2, dtype=np.longdouble).astype(float))
    nulls = (num_variables - tally.totals(live)) / (num_dummies + 1 - np.array(tally.times))
    weights = 1 - np.divide(nulls, gain, out=np.ones_like(gain), where=gain > eps)
    deflated = np.zeros((len(tally.votes), len(positions)))
    deflated[live] = (weights[:, None] @ _increments(shares))[:, 0]
    return deflated


def _increments(values: FloatArray) -> FloatArray:
    increments = values.copy()
    increments[:, 1:] -= values[:, :-1]
    return increments


def estimate_fdp(
    votes: FloatArray, deflated: FloatArray, levels: FloatArray
) -> tuple[FloatArray, IntArray]:
    """Return the estimated FDP and the number selected, each with shape (levels, cut-offs)."""
    above = votes > levels[:, None, None]
    sizes = above.sum(axis=2)
    false = (above * (1 - deflated)).sum(axis=2, dtype=np.longdouble).astype(float)
    return np.minimum(false / np.maximum(sizes, 1), 1.0), sizes

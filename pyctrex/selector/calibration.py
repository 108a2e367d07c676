"""The one loop that calibrates the number of dummies L, the stop T and the voting level v."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pyctrex._utils.numerics import EPS, BoolArray, FloatArray, IntArray
from pyctrex.selector.votes import Penalty, Tally, deflated_votes, estimate_fdp, voting_levels

_ROUNDING = 1e-12
# OMP's experiments part ways after their first dummy, so null variables hardly ever gain a high
# vote. The estimate then stays below the target for every T, and only patience ends the search.
OMP_PATIENCE = 3


class Experiments(Protocol):
    """K forward selections in which the variables compete with dummies."""

    def restart(self, num_dummies: int) -> None:
        """Begin K new experiments, each with its own ``num_dummies`` fresh dummies."""

    def votes(self, T: int) -> IntArray:
        """Return the variables active once T dummies are, for all experiments end to end."""


@dataclass(frozen=True)
class Rule:
    """What to calibrate for.

    Attributes
    ----------
    target : float
        The target FDR.
    num_variables : int
        p. L runs through p, 2p, ... up to ``max_blocks`` times p.
    max_stop : int or None
        The largest T; it never exceeds L.
    width : int or None
        One more than the largest index of a variable, if that is not p.
    replay_r : bool
        Break the final tie as R does, even in favour of a cell that misses the target.
    patience : int or None
        Stop T once no larger selection has met the target for this many times L / p rounds, in
        which about as many null variables are expected to enter.
    """

    target: float
    num_variables: int
    num_experiments: int = 20
    max_blocks: int = 10
    max_stop: int | None = None
    width: int | None = None
    eps: float = EPS
    replay_r: bool = False
    patience: int | None = None


class Cell(NamedTuple):
    """A 0-based position in the calibration grid; ``stop`` is T − 1."""

    stop: int
    level: int
    cutoff: int


class Surface(NamedTuple):
    """The calibration at one T. ``fdp`` and ``sizes`` have shape (levels, cut-offs)."""

    fdp: FloatArray
    sizes: IntArray
    votes: FloatArray


@dataclass(frozen=True)
class Calibration:
    """The outcome of `calibrate`.

    Attributes
    ----------
    surfaces : list of Surface
        One for each T that was run.
    cell, safe_cell : Cell or None
        The chosen cell, and the one that meets the target. They differ only when replaying R.
    deflated : ndarray of shape (cut-offs, m)
        Φ′ of ``tally.columns`` at the last T.
    """

    num_dummies: int
    levels: FloatArray
    tally: Tally
    surfaces: list[Surface]
    deflated: FloatArray
    cell: Cell | None
    safe_cell: Cell | None

    @property
    def selected(self) -> IntArray:
        """The selected variables, ascending."""
        return self.selected_at(self.cell)

    def selected_at(self, cell: Cell | None) -> IntArray:
        """Return the variables whose votes exceed the level of ``cell``, ascending."""
        if cell is None:
            return np.empty(0, np.intp)
        votes = self.surfaces[cell.stop].votes[cell.cutoff]
        return np.sort(self.tally.columns[np.flatnonzero(votes > self.levels[cell.level])])


def calibrate(
    experiments: Experiments,
    rule: Rule,
    penalty: Penalty | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Find the largest selection whose estimated FDP meets the target.

    First L grows until the estimate at T = 1 and v = 0.75 meets the target. Then T grows while the
    estimate at the highest level does. ``report(L, T)`` is called after each round.
    """
    levels = voting_levels(rule.num_experiments, rule.eps)
    three_quarters = max(int(np.searchsorted(levels, 0.75 + EPS)) - 1, 0)
    grid = None if penalty is None else penalty.grid
    watched = 0 if grid is None else round(0.75 * len(grid)) - 1
    # An estimate that equals the target but for rounding meets it; R leaves that to chance.
    slack = 0.0 if rule.replay_r else _ROUNDING
    target, eps = rule.target + slack, max(rule.eps, slack)
    surfaces: list[Surface] = []

    def advance(tally: Tally, num_dummies: int) -> None:
        T = len(surfaces) + 1
        if tally.add(T, experiments.votes(T)):
            majority = np.flatnonzero((tally.votes > 0.5).any(axis=0))
            deflated = deflated_votes(tally, majority, rule.num_variables, num_dummies, eps)
            fdp, sizes = estimate_fdp(tally.votes[:, majority], deflated, levels)
            surfaces.append(Surface(fdp, sizes, tally.votes))
        else:
            surfaces.append(surfaces[-1])
        if report is not None:
            report(num_dummies, T)

    for blocks in range(1, rule.max_blocks + 1):
        num_dummies = blocks * rule.num_variables
        experiments.restart(num_dummies)
        tally = Tally(rule.width or rule.num_variables, rule.num_experiments, penalty)
        surfaces.clear()
        advance(tally, num_dummies)
        if surfaces[0].fdp[three_quarters, watched] <= target:
            break

    max_stop = min(num_dummies, rule.max_stop or num_dummies)
    while len(surfaces) < max_stop and surfaces[-1].fdp[-1, watched] <= target:
        if rule.patience is not None and _stale_rounds(surfaces, target) > rule.patience * blocks:
            break
        advance(tally, num_dummies)

    eligible = surfaces[:-1] or surfaces
    meets = np.array([surface.fdp for surface in eligible]) <= target
    sizes = np.array([surface.sizes for surface in eligible])
    largest = sizes == sizes.max(where=meets, initial=-1)
    safe_cell = _last_cell(largest & meets)
    cell = _last_cell(largest) if rule.replay_r else safe_cell
    everything = np.arange(len(tally.columns))
    deflated = deflated_votes(tally, everything, rule.num_variables, num_dummies, eps)
    return Calibration(num_dummies, levels, tally, surfaces, deflated, cell, safe_cell)


def _stale_rounds(surfaces: list[Surface], target: float) -> int:
    """Count the rounds since the largest selection that meets the target first appeared."""
    sizes = [surface.sizes.max(where=surface.fdp <= target, initial=0) for surface in surfaces]
    return len(sizes) - 1 - int(np.argmax(sizes))


def _last_cell(marked: BoolArray) -> Cell | None:
    """Return the marked cell with the highest level, then cut-off, then T."""
    cells = np.argwhere(marked.transpose(1, 2, 0))
    if not len(cells):
        return None
    level, cutoff, stop = map(int, cells[-1])
    return Cell(stop, level, cutoff)

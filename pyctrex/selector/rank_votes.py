"""T-Rex's random experiments and calibration on the ranks of a path, for many cells at once.

All that matters of a dummy is its p-value, and those of dummies are uniform on (0, 1). In an
experiment, a rank is active at T dummies if its p-value is below the T-th lowest of the L dummies'.
Only the lowest few are drawn, so the cost does not grow with L. All cells share the
draws, so that each gets the answer that it would get alone.

The rule is that of `pyctrex.selector.calibration.calibrate`, and a test holds the two together.
As the variables are few and ordered, all T can be taken at once here.
"""

import math

import numpy as np

from pyctrex._utils.numerics import EPS, FloatArray, IntArray
from pyctrex.selector.votes import voting_levels

# Targets below this are out of reach for a single variable: the search for L has to end.
SMALLEST_TARGET = 1e-4
ROUNDING = 1e-12
# So many values of L are tried at a time.
SLAB = 10


def count_selected(
    p_values: FloatArray,
    lengths: IntArray,
    num_variables: int,
    target: float,
    K: int,
    rng: np.random.Generator,
) -> IntArray:
    """Return how many ranks the calibrated vote selects, for (C, R) ascending p-values.

    A cell's path has `lengths` ranks, out of `num_variables` variables. On a continuous
    dictionary those are the points of a grid that stands for it.
    """
    if p_values.size == 0:
        return np.zeros(len(p_values), np.intp)
    # With R ranks the estimated FDP is about p T / (L R). So a lone variable needs
    # L = p / target, and no T beyond target · R · L / p can add one.
    blocks = max(SLAB, math.ceil(1 / max(target, SMALLEST_TARGET)))
    variables = np.maximum(num_variables, 2 * lengths)
    # −log(1 − p) of a dummy is exponential, and the gaps of sorted exponentials are independent.
    with np.errstate(divide="ignore"):
        hazards = -np.log1p(-p_values)
    dummies, first = _choose_dummies(hazards, variables, blocks, target, K, rng)
    stops = np.minimum(np.ceil(target * blocks * lengths).astype(int) + 1, dummies)
    waiting = np.maximum(dummies[:, None] - np.arange(1, stops.max()), 1)
    gaps = rng.standard_exponential((waiting.shape[1], K)) / waiting[..., None]
    bars = np.concatenate([first[:, None], gaps], axis=1).cumsum(axis=1)
    fdp, sizes = _estimate_fdp(hazards, bars, variables, dummies, voting_levels(K))
    meets = fdp <= target + ROUNDING
    # T grows while the highest level meets the target, and the last T that was run is left out.
    T = np.arange(1, bars.shape[1] + 1)
    eligible = np.logical_and.accumulate(meets[..., -1], axis=1) & (stops[:, None] > T)
    eligible[:, 0] = True
    return np.asarray((sizes * (meets & eligible[..., None])).max(axis=(1, 2)))


def _choose_dummies(
    hazards: FloatArray,
    variables: IntArray,
    blocks: int,
    target: float,
    K: int,
    rng: np.random.Generator,
) -> tuple[IntArray, FloatArray]:
    """Return the first L that meets the target at T = 1 and v = 0.75, and its (C, K) bars."""
    levels = voting_levels(K)
    level = levels[[max(int(np.searchsorted(levels, 0.75 + EPS)) - 1, 0)]]
    dummies, first = variables.copy(), np.empty((len(hazards), K))
    cells, draws = np.arange(len(hazards)), rng.standard_exponential((blocks, 1, K))
    for start in range(0, blocks, SLAB):
        multiples = np.arange(start, min(start + SLAB, blocks)) + 1
        tried = variables[cells, None] * multiples
        bars = draws[multiples - 1] / tried[..., None, None]
        fdp, _ = _estimate_fdp(hazards[cells, None], bars, variables[cells, None], tried, level)
        ends = (fdp[..., 0, 0] <= target + ROUNDING) | (multiples == blocks)
        chosen = np.arange(len(cells)), ends.argmax(axis=1)
        dummies[cells], first[cells] = tried[chosen], bars[chosen][:, 0]
        cells = cells[~ends.any(axis=1)]
        if not cells.size:
            break
    return dummies, first


def _estimate_fdp(
    hazards: FloatArray,
    bars: FloatArray,
    variables: IntArray,
    dummies: IntArray,
    levels: FloatArray,
) -> tuple[FloatArray, IntArray]:
    """Return the estimated FDP and the number selected, each of shape (..., T, levels).

    `hazards` has shape (..., R), and `bars`, the dummies' hazards, (..., T, K).
    """
    votes = (hazards[..., None, :, None] < bars[..., None, :]).sum(axis=-1) / bars.shape[-1]
    rises = votes.copy()
    rises[..., 1:, :] -= votes[..., :-1, :]
    # At T, the votes gained with the t-th dummy count with the share that nulls would not explain.
    gains = np.tril((votes > 0.5) @ rises.mT)
    waiting = np.maximum(dummies[..., None] - np.arange(bars.shape[-2]), 1)
    nulls = (variables[..., None] - votes.sum(axis=-1)) / waiting
    weights = (gains > ROUNDING) * (1 - nulls[..., None, :] / np.maximum(gains, ROUNDING))
    above = votes[..., None, :] > levels[:, None]
    sizes = above.sum(axis=-1)
    false = np.vecdot(above, 1 - (weights @ rises)[..., None, :])
    return np.minimum(false / np.maximum(sizes, 1), 1.0), sizes

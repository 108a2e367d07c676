"""The gridless method: T-Rex's vote and calibration over a path of off-grid fits."""

import math

import numpy as np

from pyctrex._utils.numerics import FloatArray
from pyctrex.doa.experiments import RankExperiments
from pyctrex.doa.fitting import Fit, Fitter
from pyctrex.doa.levels import Judge
from pyctrex.doa.manifolds import Manifold
from pyctrex.doa.path import SourcePath
from pyctrex.doa.snapshots import Snapshots, compress
from pyctrex.selector.calibration import Rule, calibrate

# The reported directions are within this many noise variances of their optimum.
FINAL_TOLERANCE = 1e-5
# Targets below this are out of reach for a single source: the search for L has to end.
SMALLEST_TARGET = 1e-4


def find_sources(
    data: Snapshots, manifold: Manifold, target: float, K: int, rng: np.random.Generator
) -> FloatArray:
    """Return the manifold coordinates of the sources."""
    if not data.values.any():
        return np.empty(0)
    fitter = Fitter(manifold, compress(data.values))
    path = SourcePath(fitter, Judge(data, rank=fitter.snapshots.shape[1]), target)
    count = _count_sources(path.levels(), manifold.grid.size, target, K, rng)
    if count == 0:
        return np.empty(0)
    fit = fitter.refine(path.fits[count], FINAL_TOLERANCE)
    while (merged := _merge_unresolved(fitter, fit)) is not None:
        fit = fitter.refine(merged, FINAL_TOLERANCE)
    return fit.points


def _count_sources(
    levels: FloatArray, num_points: int, target: float, K: int, rng: np.random.Generator
) -> int:
    """Return how many ranks of the path the calibrated vote selects."""
    # With R sources the estimated FDP is about p T / (L R). So a lone source needs
    # L = p / target, and no T beyond target · R · L / p can add a source.
    blocks = max(10, math.ceil(1 / max(target, SMALLEST_TARGET)))
    rule = Rule(
        target=target,
        num_variables=max(num_points, 2 * levels.size),
        num_experiments=K,
        max_blocks=blocks,
        max_stop=math.ceil(target * blocks * levels.size) + 1,
    )
    return calibrate(RankExperiments(levels, K, rng), rule).selected.size


def _merge_unresolved(fitter: Fitter, fit: Fit) -> Fit | None:
    """Drop one of two neighbours that lie closer than the standard error of their distance.

    Such a pair describes one distorted wavefront, with huge amplitudes that nearly cancel.
    """
    apart = fitter.manifold.steps_between(fit.points[:, None], fit.points)
    pairs = np.argwhere(np.triu(apart < 2, 1))
    if not len(pairs):
        return None
    num_sensors, rank = fit.residual.shape
    count = fit.points.size
    noise = fit.rss / max(rank * (num_sensors - count) - count / 2, 0.5)
    sizes, axes = np.linalg.eigh(fitter.derivatives(fit)[1])
    spread = axes * np.sqrt(noise / 2 / np.maximum(sizes, 1e-16 * sizes[-1]))
    for first, second in pairs:
        error = np.linalg.norm(spread[first] - spread[second])
        if abs(fit.points[first] - fit.points[second]) < error:
            return fitter.at(np.delete(fit.points, first))
    return None

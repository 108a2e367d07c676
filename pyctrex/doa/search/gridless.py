"""The gridless method: T-Rex's vote and calibration over a path of off-grid fits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray, squared_norms
from pyctrex.doa.arrays.manifolds import Manifold
from pyctrex.doa.search.fitting import Fit
from pyctrex.doa.search.problem import ArrayProblem
from pyctrex.doa.search.source_path import SourcePath
from pyctrex.doa.search.spectra import where_heard
from pyctrex.doa.stacks import energies
from pyctrex.selector.rank_votes import count_selected

# The reported directions are within this many noise variances of their optimum.
FINAL_TOLERANCE = 1e-5
# Bands disagree on the directions if their `Fitter.discord` exceeds this; the free-field scenes of
# `benchmarks.doa_arrays` stay below. It is a fault if they also lie so many grid steps apart.
MAX_DISCORD, MAX_SCATTER = 3.0, 0.05
_CANCELLED = 0.5  # two sources cancel if together they have under this share of one's energy


class Found(NamedTuple):
    """Final fits of one size, and what the search saw of each row."""

    fit: Fit
    covariance: FloatArray  # (C, k, D, D)
    is_degenerate: BoolArray  # (C,) as in `SourcePath`
    is_discordant: bool = False  # whether the bands of wideband data disagree


def find_sources(
    problem: ArrayProblem, target: float, K: int, rng: np.random.Generator
) -> Iterator[Found]:
    """Yield the final fits, grouped by size."""
    fitter, test = problem.fitter, problem.test
    path = SourcePath(fitter, test, target)
    counts = count_selected(
        path.p_values(), path.lengths, len(fitter.manifold.grid), target, K, rng
    )
    for size in range(counts.max(), 0, -1):
        cells = np.flatnonzero(counts == size)
        if not cells.size:
            continue
        fit, placer = fitter.at(cells, path.stages[size].points[cells]), fitter
        if test.is_wideband and size > 1:
            placer, points = where_heard(fit, path.guesses[:size], test)
            fit = placer.at(cells, points)
        placed = placer.refine(fit, FINAL_TOLERANCE)
        fit = placed if placer is fitter else fitter.at(cells, placed.points)
        noise = test.noise_variance(fit)
        covariance = placer.covariance(placed, noise)
        needless = _unresolved(fitter.manifold, fit, covariance)
        needless = np.where(needless < 0, problem.unconfirmed(fit, target), needless)
        if (merged := needless >= 0).any():
            counts[cells[merged]] -= 1
            path.stages[size - 1].points[cells[merged]] = fit.take(merged).without(needless[merged])
        if not merged.all():
            blocks = np.einsum("ckikj->ckij", covariance[~merged])
            found = Found(fit.take(~merged), blocks, path.is_degenerate[cells[~merged]])
            yield (
                _widened(found, placer.discord(placed, noise)[0], fitter.manifold)
                if test.is_wideband
                else found
            )
    if (cells := np.flatnonzero(counts == 0)).size:
        fit = fitter.empty(cells)
        yield Found(
            fit, fit.points[..., None] * fit.points[..., None, :], path.is_degenerate[cells]
        )


def _widened(found: Found, discord: float, manifold: Manifold) -> Found:
    """Let a wideband fit's errors be as large as the disagreement of its bands shows them to be.

    Where that is a fault, as from echoes, the bands may all err alike, and count as one.
    """
    if discord <= MAX_DISCORD:
        return found
    points, of_one_band = (
        found.fit.points[:, :, None],
        found.covariance * discord * manifold.num_bands,
    )
    scatter = manifold.steps_between(points, points + error_axes(of_one_band)).max(axis=2)
    if scatter.min() > MAX_SCATTER:
        return found._replace(covariance=of_one_band, is_discordant=True)
    return found._replace(covariance=found.covariance * discord)


def _unresolved(manifold: Manifold, fit: Fit, covariance: FloatArray) -> IntArray:
    """Return one of two neighbours that lie closer than the standard error of their distance.

    A pair with huge amplitudes that nearly cancel describes one distorted wavefront, and must lie
    three standard errors apart. A row without such neighbours gets −1.
    """
    points = fit.points
    near = manifold.steps_between(points[:, :, None], points[:, None]) < 2
    rows, first, second = np.nonzero(np.triu(near, 1))
    spread = sum(
        sign * covariance[rows, one, :, other]
        for sign, one, other in ((1, first, first), (1, second, second), (-2, first, second))
    )
    apart = points[rows, first] - points[rows, second]
    one, other = (
        fit.atoms[rows, :, :, own, None] * fit.amplitudes[rows, :, None, own]
        for own in (first, second)
    )
    together, each = (energies(own).sum(axis=1) for own in (one + other, one))
    errors = np.where(together < _CANCELLED * each, 3, 1)
    variance = np.einsum("ri,rij,rj->r", apart, spread, apart)
    blurred = squared_norms(apart) ** 2 < errors**2 * variance
    needless = np.full(len(points), -1)
    needless[rows[blurred]] = first[blurred]
    return needless


def standard_errors(manifold: Manifold, points: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the errors of the user's parameters, from the (..., D, D) covariance of the points.

    Near endfire, the horizon and the zenith an angle is far from linear in the coordinates. So
    each point moves two standard errors both ways along each axis, and the larger effect counts.
    """
    moves = 2 * error_axes(covariance)
    centre = manifold.to_angles(points)[..., None, :]
    effects = [
        np.abs(manifold.difference(manifold.to_angles(points[..., None, :] + move), centre))
        for move in (moves, -moves)
    ]
    return np.asarray(np.sqrt((np.maximum(*effects) ** 2).sum(axis=-2)) / 2)


def error_axes(covariance: FloatArray) -> FloatArray:
    """Return the half-axes of error ellipsoids, as rows."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.abs(variances))[..., None, :]).mT

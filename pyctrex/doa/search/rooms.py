"""Find the sources that are heard directly in a room.

Echoes are real arrivals, so a fit to the whole recording takes them for sources. Here each frame
backs the directions that explain its onsets best, over all frequencies together. An echo is weaker
and later than its source, and seldom wins a frame. The direction with the most backing takes its
frames, and the search goes on with the rest. A dummy is a direction drawn anew for each frame.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray, spans, squared_norms
from pyctrex.doa.data.frames import Onsets, find_onsets
from pyctrex.doa.search.fitting import Fitter, stiffened
from pyctrex.doa.search.problem import ArrayProblem
from pyctrex.doa.search.scanning import Scanner
from pyctrex.doa.stacks import multiply
from pyctrex.selector.rank_votes import count_selected

# These were chosen on simulated rooms other than those that `benchmarks.doa_rooms` reports.
# An onset that has the share ρ of its power along a direction scores −log(1 − PURITY · ρ) there:
# up to a factor, the log-likelihood of a plane wave of unknown size in weak noise.
PURITY = 0.9
# A frame counts by how far its best score exceeds so many standard deviations of chance.
DEVIATIONS = 3.0
# It backs the directions that reach the first share of that score, and belongs to a source that
# reaches the second.
BACKED, CLAIMED = 0.85, 0.45
# Echoes win a few frames however long the recording is, up to this share of their source's backing.
ECHO_SHARE = 0.05
# Early echoes shift all onsets alike. With the share e of the onsets' power off the source, they do
# so by about the first number times √e beam widths. Floor and ceiling also make the direction's
# part along a line or plane shorter, by about the second number times √e.
BEAM_SHIFT, SHORTENING = 0.1, 0.18
# Other errors count as independent between so many parts of the band, and not within them.
SUB_BANDS = 8
NEWTON_STEPS = 4
BLOCK = 2**18  # numbers
CELL = np.zeros(1, np.intp)  # a recording comes as one


class DirectSources(NamedTuple):
    """The k sources of a room."""

    points: FloatArray  # (k, D)
    covariance: FloatArray  # (k, D, D)
    changes: FloatArray  # (k,) the root mean square of the `Onsets.changes` of its frames


def direct_sources(
    problem: ArrayProblem, target: float, K: int, rng: np.random.Generator
) -> DirectSources:
    """Search the frames of a problem with the noise "room"."""
    grid, onsets = problem.fitter.manifold.grid, _onsets(problem)
    scores, spreads = _frame_scores(problem.fitter, onsets)
    best = scores.max(axis=1) + 1e-30
    shares = scores / best[:, None]
    # The scores take the noise for diffuse. A frame must stand out from white noise as well.
    deviations = np.minimum(best / spreads, _against_white(problem, onsets, scores.argmax(axis=1)))
    counted = spreads * np.maximum(deviations - DEVIATIONS, 0)
    backing = counted[:, None] * np.maximum(shares - BACKED, 0)
    totals = backing.sum(axis=0)
    picks, p_values, least = [], [], ECHO_SHARE * totals.max()
    while totals.max() > least:
        picks.append(totals.argmax())
        p_values.append(_chance_to_reach(backing, totals.max()))
        backing[shares[:, picks[-1]] >= CLAIMED] = 0
        totals = backing.sum(axis=0)
    # As on the path of fits, a source counts if a later one does.
    p = np.minimum.accumulate(np.array([p_values[::-1]]), axis=1)[:, ::-1]
    [count] = count_selected(p, np.array([len(picks)]), len(grid), target, K, rng)
    if not count:
        return DirectSources(grid[:0], np.empty((0, *[grid.shape[1]] * 2)), np.empty(0))
    fits = shares[:, picks[:count]]
    is_own = (fits == fits.max(axis=1, keepdims=True)) & (fits >= CLAIMED) & (counted > 0)[:, None]
    return _refine(problem, onsets, grid[picks[:count]], is_own)


def _onsets(problem: ArrayProblem) -> Onsets:
    """Even out the sensors' gains, since in a room all hear about alike, and find the onsets."""
    raw, gains = problem.raw, problem.array.gains
    assert raw.values is not None
    assert problem.whitener is not None
    expected = 1 if gains is None else squared_norms(gains)
    powers, scales = squared_norms(raw.columns[0]).sum(axis=0), np.zeros(problem.array.num_sensors)
    scales[problem.live] = np.sqrt(expected / (powers + 1e-200))[problem.live]
    return find_onsets(scales[:, None] * raw.values[0], problem.whitener[0])


def _frame_scores(fitter: Fitter, onsets: Onsets) -> tuple[FloatArray, FloatArray]:
    """Return the centred (frames, G) scores of the grid, and each frame's spread by chance."""
    scanner, (bands, count) = Scanner(fitter), onsets.frames.shape
    frames, points = onsets.frames.max() + 1, len(fitter.manifold.grid)
    scores, variances = np.zeros((frames, points)), np.full(frames, 1e-30)
    for block in spans(count, BLOCK // (bands * points)):
        outputs = scanner.through_beams(CELL, onsets.white[None, :, :, block]).reshape(-1, points)
        each = -np.log(1 - PURITY * (outputs.real**2 + outputs.imag**2))
        weights, owners = onsets.weights[:, block].ravel(), onsets.frames[:, block].ravel()
        entries = weights.astype(each.dtype), (owners, np.arange(len(each)))
        scores += sparse.csr_array(entries, (frames, len(each))) @ each
        variances += np.bincount(owners, weights**2 * each.var(axis=1), frames)
    return scores - scores.mean(axis=1, keepdims=True), np.sqrt(variances)


def _against_white(problem: ArrayProblem, onsets: Onsets, winners: IntArray) -> FloatArray:
    """Return by how many deviations each frame fits its grid point better than white noise does."""
    beams = np.take_along_axis(problem.fitter.manifold.beams, winners[onsets.frames][:, None], 2)
    atoms, sensors = multiply(problem.array.gains, beams.conj()).mT, len(problem.live)
    shares = np.abs(np.vecdot(atoms, onsets.units.mT)) ** 2 / squared_norms(
        atoms[..., problem.live]
    )
    excess, weight = (
        np.bincount(onsets.frames.ravel(), terms.ravel())
        for terms in (onsets.weights * (sensors * shares - 1), onsets.weights**2)
    )
    # In white noise a share follows the beta law with 1 and M − 1.
    return np.asarray(excess / np.sqrt(weight * (sensors - 1) / (sensors + 1) + 1e-30))


def _chance_to_reach(backing: FloatArray, total: float) -> float:
    """Return Chernoff's bound on the chance that a dummy gets this total of (frames, G) backing."""
    frames, _ = places = backing.nonzero()
    rates, values = np.geomspace(0.1, 100, 12) / backing.max(), backing[places]
    logs = [
        np.log1p(np.bincount(frames, np.expm1(rate * values)) / backing.shape[1]).sum()
        for rate in rates
    ]
    return float(np.exp(min((logs - rates * total).min(), 0)))


def _refine(
    problem: ArrayProblem, onsets: Onsets, points: FloatArray, is_own: BoolArray
) -> DirectSources:
    """Move each point to the best score of its (frames, k) own frames, by Gauss and Newton."""
    assert problem.array.frame is not None
    fitter, rank = problem.fitter, problem.array.frame.rank
    manifold, (count, width), undamped = fitter.manifold, points.shape, np.zeros(len(points))
    own = (onsets.weights[..., None] * is_own[onsets.frames]).mT  # (F, k, n)
    for _ in range(NEWTON_STEPS):
        columns = fitter.atoms(CELL, points[None])
        atoms, slopes = columns[0].mT, fitter.slopes(CELL, points[None], columns)[0].mT
        slopes = slopes.reshape(len(atoms), count, width, -1)
        slopes = slopes - np.vecdot(atoms[:, :, None], slopes)[..., None] * atoms[:, :, None]
        along = atoms.conj() @ onsets.white
        shares = np.abs(along) ** 2
        weights = own / (1 - PURITY * shares)
        pulls = np.vecdot(slopes, ((weights * along.conj()) @ onsets.white.mT)[:, :, None]).real
        signal = np.vecdot(weights, shares - (1 - shares) / (atoms.shape[2] - 1)).clip(1e-30)
        curvature = np.einsum("fk,fkij->kij", signal, (slopes.conj() @ slopes.mT).real)
        pull = pulls.sum(axis=0)
        walls = manifold.walls(points[:, None], pull[:, None])
        move = np.linalg.solve(stiffened(curvature, walls, undamped), pull[..., None])
        points = manifold.confine(points + move[..., 0])

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray((weights * values).sum(axis=(0, 2)) / (weights.sum(axis=(0, 2)) + 1e-30))

    walls = manifold.walls(points[:, None], np.zeros_like(pull[:, None]))
    inverse = np.linalg.inv(stiffened(curvature, walls, undamped))
    moves = inverse @ np.stack([x.sum(axis=0) for x in np.array_split(pulls, SUB_BANDS)], axis=2)
    scatter = moves @ moves.mT * SUB_BANDS / (SUB_BANDS - 1)
    beam = inverse * signal.sum(axis=0)[:, None, None]
    flat = points * (np.arange(width) < rank) * (rank < 3)
    shifts = BEAM_SHIFT**2 * beam + SHORTENING**2 * flat[:, :, None] * flat[:, None]
    covariance = scatter + mean(1 - shares)[:, None, None] * shifts
    return DirectSources(
        points, covariance, np.sqrt(mean(onsets.changes[onsets.frames][:, None] ** 2))
    )

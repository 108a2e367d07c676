"""Checks of a final fit against the model, which name a cause and a remedy.

Each check yields the rows that it faults, with a message. The words of a message before its first
colon or comma are the same for all cells, so that `estimate_many` can count them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import betainc, gammainc

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, spans, squared_norms
from pyctrex.doa.arrays.geometry import TunedArray
from pyctrex.doa.arrays.manifolds import LineManifold, beam_power
from pyctrex.doa.arrays.sensors import LinearArray
from pyctrex.doa.arrays.wavefronts import WaveManifold
from pyctrex.doa.data.noise_models import (
    MIN_SNAPSHOTS,
    fit_diffuse,
    fit_neighbours,
    fit_unequal,
    fit_white,
)
from pyctrex.doa.data.snapshots import independent_share
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.search.gridless import Found
from pyctrex.doa.search.problem import ArrayProblem
from pyctrex.doa.search.rooms import DirectSources
from pyctrex.doa.stacks import energies, multiply, of_cells

# A side lobe with more than this share of the beam's power earns a warning.
TWIN_CORRELATION = 0.95
# Comparing noise models takes time as the cube of the number of sensors.
MAX_SENSORS = 256
# One snapshot of so many sensors shows whether their noise is correlated.
LONG_LINE = 128
# The level of steady noise changes by about 1.4 standard errors from frame to frame.
MIN_CHANGE = 2.0
# A curved wave draws a warning in a room if it matters from this far, in metres.
TALKER_RANGE = 1.0
# Plane waves that make up one distorted wave lie up to two beams apart, each of four grid steps.
FAN_STEPS = 8
# On fewer sensors, true sources are often as close as that.
FAN_SENSORS = 16

Findings = Iterator[tuple[int, str]]

MISFIT = (
    "The data do not fit the array: they are not white noise, yet no direction explains them. "
    "Check the order of the channels, their phases (Geometry takes gains), and the units: a "
    "LinearArray takes wavelengths, and a Geometry metres and hertz. They may also be other noise "
    "(pass a source-free recording as noise), or more sources than so few sensors can confirm."
)
IMPERFECT = (
    "The sources do not fit the array fully: what they leave is not white noise, so weak ones may "
    "be false. Gain errors, mutual coupling, echoes and coloured noise all do this. Give Geometry "
    "the gains or the coupling matrix, pass a source-free recording as noise, or set "
    "dynamic_range_db."
)
DIFFUSE = (
    "The noise looks diffuse: it comes from all sides and is correlated between sensors, which "
    "makes false sources. Pass noise='diffuse', or a source-free recording as noise."
)
CORRELATED = (
    "The noise looks correlated between neighbouring sensors, which makes false sources. Pass a "
    "source-free recording or its covariance as noise."
)
COLOURED = (
    "What the sources leave is correlated along the line: in a time series, the noise is coloured. "
    "Weak sources may be false where it is strong. Use pyctrex.find_lines for a time series, or "
    "set dynamic_range_db."
)
OFFSET = (
    "The data hold a constant offset: unless it is a source whose phase never changes, it makes a "
    "false one, often at broadside. Subtract it with y - y.mean(axis=1, keepdims=True)."
)
TWIN = (
    "A source may be ambiguous: the array responds almost alike at {}, where it is reported, and "
    "at {}. If you know the sector of your sources, make it the limits of a CustomArray; otherwise "
    "it takes closer sensors."
)
REAL = (
    "y is real, so a source cannot be told from its mirror image (θ from −θ), and both are "
    "reported. Pass complex (I/Q) samples if you have them, or use estimate_wideband."
)
ONE_SIDED = (
    "y is real, so each source comes with its complex conjugate, which this array cannot fit and "
    "which makes false sources. For the tones of a time series use pyctrex.find_lines. Otherwise "
    "pass complex samples, or widen the limits to hold the conjugates."
)
DEGENERATE = (
    "A strong source is no single wave: the directions that fit it ran together. What they leave "
    "may be reported as sources, or hide weak ones. A source that moves, is spread or is near does "
    "this, as does a tone that decays: for a time series use pyctrex.find_lines(y, damped=True)."
)
REVERBERANT = (
    "The recording looks reverberant: it is not just a few plane waves in this noise. In a room, "
    "echoes are then reported as sources, and even the strongest may be false: pass noise='room'. "
    "Elsewhere, look for gain errors, or for sources that move or are near (Geometry takes gains "
    "and near_field)."
)
DISTORTED = (
    "Sources lie side by side with one waveform: they may be one wave that is not plane, "
    "and then most are false. A near source does this (Geometry takes near_field), and so does a "
    "short pulse given as one snapshot (pass its time series to estimate_wideband)."
)
CURVED = (
    "The array is large for a room: the wave of a source within {:.2g} m is curved, and may be "
    "misplaced or come as several. Geometry takes near_field for that."
)
STEADY = (
    "A source is steady: it has no clear onsets, by which a room's echoes are told from sources. "
    "It may be false or misplaced, and others may be missed. More microphones or a wider array "
    "help. Outdoors, leave noise at its default."
)
BEHIND = (
    "A source seems to lie behind the flat array: its mirror image fits better, and the misfit may "
    "make false sources. To search that side, mirror the positions (for a level array, negate z)."
)


def diagnose(found: Found, problem: ArrayProblem, risk: float) -> Findings:
    """Check fits of one size against the array and the noise model."""
    fit = found.fit
    is_misplaced = _is_beyond_endfire(fit, problem, risk)
    has_offset = _has_offset(fit, problem, risk)
    if fit.size == 0:
        is_misplaced |= _has_even_moduli(fit, problem, risk)
    yield from _each(is_misplaced, MISFIT)
    yield from _each(has_offset, OFFSET)
    yield from _each(found.is_degenerate, DEGENERATE)
    yield from _each(_is_behind(fit, problem, risk), BEHIND)
    yield from _each(_is_coloured(fit, problem, risk) & ~is_misplaced, COLOURED)
    is_open, of_noise = ~is_misplaced & ~has_offset, []
    if (rest := np.flatnonzero(is_open)).size:
        of_noise = [(rest[row], text) for row, text in _noise(fit.take(rest), problem, risk)]
    may_echo = any(text in (IMPERFECT, DIFFUSE, CORRELATED) for _, text in of_noise)
    if found.is_discordant or (problem.test.is_wideband and fit.size and may_echo):
        of_noise = [(0, REVERBERANT), *(each for each in of_noise if each[1] != IMPERFECT)]
    yield from of_noise
    is_open[[row for row, text in of_noise if text != IMPERFECT]] = False
    yield from _each(is_open & _is_distorted(fit, problem, risk), DISTORTED)


def diagnose_room(room: DirectSources, problem: ArrayProblem) -> Findings:
    """Check that a room's sources have onsets, and that their waves may count as plane."""
    if (room.changes < MIN_CHANGE).any():
        yield 0, STEADY
    assert isinstance(problem.array, TunedArray)
    geometry = problem.array.geometry
    # From this range on, the curvature costs the outer sensors under a quarter of a period.
    plane = pdist(geometry.positions).max() ** 2 * problem.array.frequency / geometry.speed / 2
    if geometry.nearest is None and plane > TALKER_RANGE and len(room.points):
        yield 0, CURVED.format(plane)


def _each(marked: BoolArray, message: str) -> Findings:
    return ((row, message) for row in np.flatnonzero(marked).tolist())


def _noise(fit: Fit, problem: ArrayProblem, risk: float) -> Findings:
    """Test that the residual is white, and look for a kind of noise that explains why not."""
    test = problem.test
    # A wave that fits no direction may be a tone, which must not pass for one repeated snapshot.
    n_eff = test.effective_snapshots(fit) if fit.size else _typical_snapshots(fit.cells, problem)
    misfit = test.sphericity(fit, n_eff) < risk
    # Many sources can absorb whatever is not white.
    is_many = 3 * fit.size > test.num_sensors and not test.is_wideband
    suspect = (misfit | is_many) & (n_eff >= MIN_SNAPSHOTS)
    suspect &= ~problem.fitter.is_exact(fit)
    is_independent = problem.noise.name in ("white", "unequal")
    if suspect.any() and is_independent and 2 < test.num_sensors <= MAX_SENSORS:
        rows = np.flatnonzero(suspect)
        for row, text in _better_noise(fit.take(rows), problem, n_eff[rows], misfit[rows], risk):
            misfit[rows[row]] = False
            yield rows[row], text
    yield from _each(misfit, IMPERFECT if fit.size else MISFIT)


def _better_noise(
    fit: Fit, problem: ArrayProblem, n_eff: FloatArray, misfit: BoolArray, risk: float
) -> Findings:
    """Name the kind of noise under which the data has a clearly shorter description."""
    live = problem.live
    columns, among = problem.raw.columns[fit.cells][:, :, live], np.ix_(live, live)
    white = fit_white(columns, n_eff)[0]
    unequal, variances = fit_unequal(columns, n_eff)
    distances = problem.array.distances()
    lengths = [unequal, np.full_like(white, np.inf)]
    if distances is None:
        distances = np.abs(np.subtract.outer(*[np.arange(problem.array.num_sensors)] * 2))
    else:
        lengths[1] = fit_diffuse(columns, n_eff, problem.coherence()[:, live[:, None], live])[0]
    lengths.append(fit_neighbours(columns, n_eff, distances[among]))
    is_white = problem.noise.name == "white"
    gains = ((white if is_white else unequal) - np.array(lengths)).sum(axis=2)
    # In white noise one loud channel passes for an axis of its own, at about the same length.
    decibels = 10 * np.log10(variances / np.median(variances, axis=2, keepdims=True)).mean(axis=1)
    is_loud = is_white & (decibels.max(axis=1) > np.where(misfit, 3, 10))
    behind = gains.max(axis=0).clip(0) - gains[0]
    gains[0, is_loud & (behind < len(live) * np.log(n_eff) * white.shape[1])] = np.inf
    clear = gains.max(axis=0) > -np.log(risk)
    for row in np.flatnonzero(clear).tolist():
        kind = gains[:, row].argmax()
        yield row, _unequal(decibels[row], live) if kind == 0 else (DIFFUSE, CORRELATED)[kind - 1]


def _unequal(decibels: FloatArray, channels: IntArray) -> str:
    order = np.argsort(-np.abs(decibels))
    named = [
        f"channel {channels[j]} is {abs(decibels[j]):.1f} dB "
        + ("noisier" if decibels[j] > 0 else "quieter")
        for j in order[:4]
        if abs(decibels[j]) >= abs(decibels[order[0]]) / 2
    ]
    return (
        f"The noise differs between channels: {', '.join(named)} than the median (counting from "
        "0). That makes false sources. Pass noise='unequal', or leave out a faulty channel."
    )


def _typical_snapshots(cells: IntArray, problem: ArrayProblem) -> FloatArray:
    """Return the independent snapshots by the mean lag correlation of all axes, weak or strong."""
    columns, most = problem.raw.columns[cells].mT, problem.test.num_snapshots[cells]
    if columns.shape[2] < columns.shape[3]:  # not yet turned to their axes
        return most.astype(float)
    powers = squared_norms(columns)
    lagged = np.vecdot(columns, problem.raw.shifted[cells].mT) / np.where(powers, powers, np.inf)
    n_eff = most * independent_share(lagged.mean(axis=(1, 2)))
    return np.where(most > columns.shape[3], np.maximum(n_eff, 1), most)


def _has_offset(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark a mean that no source explains, or only one that reaches all sensors alike."""
    values, test = problem.raw.values, problem.test
    if values is None or values.shape[2] < MIN_SNAPSHOTS or problem.noise.name == "measured":
        return np.zeros(len(fit.cells), bool)
    count, whitener = values.shape[2], of_cells(problem.whitener, fit.cells)
    n_eff = np.maximum(_typical_snapshots(fit.cells, problem), 1 + 1e-9)
    mean = multiply(whitener, values[fit.cells].mean(axis=2)[:, None, :, None])
    steady = fit.inverse @ (fit.atoms.conj().mT @ mean)
    share = count * energies(mean - fit.atoms @ steady)[:, 0] / fit.rss[:, 0]
    room = (test.num_sensors - fit.size) * test.dof_factor[fit.cells]
    # Noise that drifts slowly has a mean as well, so the margin is wide.
    unexplained = betainc(room * (n_eff - 1), room, (1 - share / 2).clip(0, 1)) < risk
    shares = count * squared_norms(steady) / np.maximum(squared_norms(fit.amplitudes), 1e-200)
    is_steady = (1 - shares[:, 0].clip(0, 1)) ** (n_eff[:, None] / 2) < risk
    ones = multiply(whitener, np.ones_like(mean))
    is_alike = squared_norms(fit.atoms.conj().mT @ ones)[:, 0] > 0.8 * energies(ones)
    unexplained &= ~problem.fitter.is_exact(fit)
    return np.asarray(unexplained | (is_steady & is_alike).any(axis=1))


def _is_coloured(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark a single snapshot of a long line whose residual is correlated between neighbours."""
    manifold, (sensors, columns) = problem.fitter.manifold, fit.residual.shape[2:]
    is_plain = problem.whitener is None and columns == 1
    if not (is_plain and isinstance(manifold, LineManifold) and sensors >= LONG_LINE):
        return np.zeros(len(fit.cells), bool)
    residual = fit.residual[:, 0, np.argsort(manifold.positions), 0]
    lagged = np.abs(np.vecdot(residual[:, 1:], residual[:, :-1])) / fit.rss[:, 0]
    surprise = problem.test.dof_factor[fit.cells] * sensors * lagged**2
    return np.asarray((surprise > -np.log(risk)) & ~problem.fitter.is_exact(fit))


def _has_even_moduli(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark a snapshot that is equally strong on all sensors: a wave, whatever its phases."""
    powers = squared_norms(problem.raw.columns[fit.cells, 0])[:, problem.live]
    single = (problem.test.num_snapshots[fit.cells] == 1) & powers.all(axis=1)
    powers, sensors = powers + 1e-300, powers.shape[1]
    spread = np.log(powers.mean(axis=1)) - np.log(powers).mean(axis=1)  # Bartlett's statistic
    half_chi2 = sensors * spread.clip(0) / (1 + (sensors + 1) / (6 * sensors))
    is_even = gammainc((sensors - 1) / 2, half_chi2) < risk
    return np.asarray(single & is_even & (problem.noise.name == "white"))


def _is_distorted(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark fits in which neighbours with one waveform seem to make up one wave that is not plane.

    That is so if a source has two such neighbours, or if a curvature in their place fits better.
    """
    array, fitter = problem.array, problem.fitter
    if fit.size < 2 or problem.test.is_wideband or not isinstance(array, LinearArray | TunedArray):
        return np.zeros(len(fit.cells), bool)
    steps = fitter.manifold.steps_between(fit.points[:, :, None], fit.points[:, None])
    powers = squared_norms(fit.amplitudes[:, 0]) + 1e-200
    waves = fit.amplitudes[:, 0] / np.sqrt(powers)[..., None]
    is_alike = (steps < FAN_STEPS) & (np.abs(waves @ waves.conj().mT) ** 2 > 0.5)
    counts = is_alike.sum(axis=2)
    is_fan: BoolArray = (counts.max(axis=1) > 2) & (array.num_sensors >= FAN_SENSORS)
    if (rows := np.flatnonzero((counts.max(axis=1) > 1) & ~is_fan & ~fitter.is_exact(fit))).size:
        pairs, main = fit.take(rows), (powers * (counts > 1))[rows].argmax(axis=1)
        point = pairs.points[np.arange(len(rows)), main, None]
        atom, places = fitter.manifold.atoms(point), array.positions.reshape(array.num_sensors, -1)
        bend = atom * squared_norms(places - places.mean(axis=0))[:, None]
        wave = np.concatenate([atom, fitter.manifold.slopes(point, atom), bend], axis=3)
        others = pairs.atoms * ~is_alike[rows, main][:, None, None]
        span = np.concatenate([multiply(of_cells(fitter.mixing, pairs.cells), wave), others], 3)
        gain = _evidence(pairs.rss, _left_by(span, fitter.columns[pairs.cells]), span, problem)
        is_fan[rows] = gain > -np.log(risk) / 2  # half, as the neighbour has had the first pick
    return is_fan


def _left_by(span: Array, data: Array) -> FloatArray:
    return energies(data - span @ (np.linalg.pinv(span) @ data)) + 1e-200


def _evidence(before: FloatArray, after: FloatArray, span: Array, problem: ArrayProblem) -> Array:
    """Return the log-likelihood ratio of two (C, F) RSS, of which `span` leaves the second.

    It is that of one snapshot of one band, since the errors of an array are the same in all.
    """
    room = problem.test.num_sensors - span[:, 0].any(axis=1).sum(axis=1)
    return np.asarray(room.clip(0) * np.log(before / after).mean(axis=1))


def _is_behind(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark fits that improve if a source moves behind an array that is not quite flat."""
    fitter, manifold = problem.fitter, problem.fitter.manifold
    is_behind = np.zeros(len(fit.cells), bool)
    if not (fit.size and isinstance(manifold, WaveManifold) and manifold.has_relief):
        return is_behind
    mixing, waves = of_cells(fitter.mixing, fit.cells), manifold.mirrored(fit.points)
    mirrored, slopes = (multiply(mixing, x) for x in (waves, manifold.slopes(fit.points, waves)))
    # Weak sources are left out: they may be there only to make up for the wrong side.
    data, powers = fitter.columns[fit.cells], squared_norms(fit.amplitudes).sum(axis=1)
    is_strong = (powers > (1 - TWIN_CORRELATION) * powers.max(axis=1, keepdims=True))[:, None, None]
    for source, own in enumerate(np.split(slopes, fit.size, axis=3)):
        moved = np.where(np.arange(fit.size) == source, mirrored, fit.atoms)
        # With its slopes among the columns, the source may also turn a little.
        front, back = (np.concatenate([x * is_strong, own], axis=3) for x in (fit.atoms, moved))
        gain = _evidence(_left_by(front, data), _left_by(back, data), back, problem)
        is_behind |= gain > -np.log(risk)
    return is_behind & ~fitter.is_exact(fit)


def _is_beyond_endfire(fit: Fit, problem: ArrayProblem, risk: float) -> BoolArray:
    """Mark data whose strongest wave turns faster along a line than any direction allows."""
    manifold, test = problem.fitter.manifold, problem.test
    nothing = np.zeros(len(fit.cells), bool)
    if not isinstance(manifold, LineManifold) or problem.fitter.mixing is not None:
        return nothing
    if (wide := manifold.stretched) is None:
        return nothing
    columns = problem.raw.columns[fit.cells]
    places, heights = wide.peaks(beam_power(wide.scan(columns))[:, 0], 1)
    shares = 1 - heights / np.maximum(energies(columns), 1e-200)
    p = test.in_white_noise(fit.cells, 1, shares, test.num_snapshots[fit.cells])[:, 0]
    visible = np.ptp(manifold.positions) / np.ptp(wide.positions)
    is_beyond = np.abs(places[:, 0, 0]) > visible + (wide.edges[1] - wide.edges[0])
    # Sources can only imitate such a wave with huge amplitudes that nearly cancel.
    is_forced = (fit.size == 0) | (energies(fit.amplitudes) > 2 * energies(columns))[:, 0]
    return np.asarray(is_beyond & is_forced & (p * len(wide.grid) < risk))


def ambiguities(
    cells: IntArray, sources: FloatArray, reported: BoolArray, problem: ArrayProblem
) -> Findings:
    """Find the `reported` among (C, k, D) sources that might as well be somewhere else."""
    manifold, unit = problem.fitter.manifold, problem.array.unit
    is_real = problem.raw.is_real[cells]
    if not unit and is_real.any() and reported.any():
        # A conjugate within the limits is at most half a grid step from a beam.
        fits = beam_power(manifold.scan(manifold.atoms(sources).conj().mT[:, 0, :, :, None]))
        yield from _each(is_real & (reported & (fits.max(axis=2) < 0.8)).any(axis=1), ONE_SIDED)
    elif is_real.any():
        is_aside = reported & (manifold.steps_between(sources, -sources) > 2)
        yield from _each(is_real & is_aside.any(axis=1), REAL)
    if isinstance(manifold, LineManifold) and manifold.high < 1 - 1e-9:
        return  # the array warned when it was made
    owners, everywhere = reported.nonzero()[0], sources[reported]
    for block in spans(len(owners), 2**18 // (len(manifold.grid) * manifold.num_bands)):
        points = everywhere[block]
        places, heights = manifold.side_lobes(points)
        rows = np.flatnonzero(heights > 0.8 * TWIN_CORRELATION)
        if not rows.size:
            continue
        # The grid may miss the top of a lobe.
        fitter = Fitter(manifold, manifold.atoms(points[rows, None]))
        twins = fitter.refine(fitter.at(np.arange(rows.size), places[rows, None]), 1e-3)
        is_twin = twins.rss.mean(axis=1) < 1 - TWIN_CORRELATION
        is_twin &= manifold.steps_between(twins.points[:, 0], points[rows]) > 2
        for row, twin in zip(rows[is_twin], twins.points[is_twin, 0], strict=True):
            first, second = (_words(manifold.to_angles(x), unit) for x in (points[row], twin))
            yield owners[block][row], TWIN.format(first, second)


def _words(angles: Array, unit: str) -> str:
    if len(angles) == 1:
        return f"{angles[0]:.4g}{unit}"
    return f"({', '.join(f'{angle:.4g}' for angle in angles)})"

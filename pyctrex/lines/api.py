"""`find_lines`: from a recording to its lines."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pyctrex._utils.checks import check_choice, check_flag, check_int, check_real
from pyctrex._utils.inputs import MatrixLike, VectorLike, warn
from pyctrex._utils.numerics import FloatArray, spaced, squared, unit_rows
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex._utils.workers import one_thread
from pyctrex.lines.diagnosis import diagnose, switching_note
from pyctrex.lines.estimates import Estimates, estimate
from pyctrex.lines.fitting import LineModel, frequencies, known_rows
from pyctrex.lines.prefilter import Prefilter, against_leakage
from pyctrex.lines.record import SampledRecord, read_record
from pyctrex.lines.result import LinesResult
from pyctrex.lines.search import FoundLines, search
from pyctrex.lines.switching import switched_tones
from pyctrex.lines.verdict import SearchSettings
from pyctrex.problem.assumptions import AssumptionWarning

_KEPT_POINTS = 4096  # of the spectrum and the floor, in a result


def find_lines(
    y: MatrixLike,
    tFDR: float = 0.1,
    *,
    rate: float | None = None,
    times: VectorLike | None = None,
    band: tuple[float, float] | None = None,
    damped: bool = False,
    covariates: MatrixLike | None = None,
    noise: Literal["smooth", "white"] = "smooth",
    max_lines: int = 500,
    K: int = 20,
    seed: Seed = None,
) -> LinesResult:
    """Find the tones or damped modes in a recording, at a target false discovery rate.

    A line is ``amplitude · exp(−decay · t) · exp(i (2π · frequency · t + phase))``, or the real
    part of that, with t counted from the first sample. The number of lines, their frequencies and
    the spectrum of the noise all come from the data.

    Parameters
    ----------
    y : array of shape (n,), (n, channels) or (channels, n)
        Real or complex samples. Channels share their lines, with amplitudes and noise of their
        own. Time runs along the axis that matches `times`, or else along the longer one. NaN marks
        a gap. A real signal's mean is fitted and is no line.
    tFDR : float
        The target for the expected share of false lines among those reported.
    rate : float, optional
        Samples per unit of time. Without `rate` or `times`, frequencies are in cycles per sample.
    times : array of shape (n,), optional
        When each sample was taken, in any order. Dates give frequencies in hertz.
    band : (float, float), optional
        Report lines between these frequencies. By default up to half the rate; for uneven times,
        see the result's ``band``.
    damped : bool
        Give each line a decay rate. The modes must start with the recording.
    covariates : array of shape (n,) or (n, q), optional
        Known signals that are fitted beside the lines, such as a trend or instruments' offsets.
    noise : {"smooth", "white"}
        The spectrum of the noise. ``"white"`` finds weaker lines in short recordings.
    max_lines : int
        The search ends, with a warning, once it has fitted so many exponentials.
    K : int
        The number of random experiments that vote.
    seed : int, Generator or None
        Of the vote, which decides only on lines near the threshold.

    Returns
    -------
    LinesResult

    Warns
    -----
    AssumptionWarning
        Where the lines cannot be trusted. The result keeps the messages in ``notes``.

    References
    ----------
    J. Machkour, M. Muma and D. P. Palomar, "The terminating-random experiments selector", Signal
    Processing 231, 2025: the vote and its calibration.

    Examples
    --------
    >>> t = np.arange(1000) / 500
    >>> y = np.cos(2 * np.pi * 50 * t) + 0.5 * np.sin(2 * np.pi * 123.4 * t)
    >>> y += np.random.default_rng(1).standard_normal(1000)
    >>> find_lines(y, rate=500, seed=1).frequencies.round(1)
    array([ 50. , 123.4])
    """
    tFDR, damped = check_real("tFDR", tFDR, 0, 1), check_flag("damped", damped)
    white = check_choice("noise", noise, ("smooth", "white")) == "white"
    K, max_lines = check_int("K", K, 2), check_int("max_lines", max_lines, 1)
    key = int(as_generator(seed, "lines").integers(2**63))
    with one_thread():
        record = read_record(y, rate, times, band, covariates)
        settings = SearchSettings(tFDR, record.band, white, K, max_lines, key, record.rounding)
        sampling = record.sampling
        model = LineModel(
            sampling, record.signals, known_rows(record.covariates, sampling.real), damped
        )
        found = search(model, settings)
        periodogram = found.periodogram
        prefilter = None if white else against_leakage(found.spectrum)
        if prefilter is None:
            prefilter = Prefilter(sampling, np.ones(1))
        else:
            low, high = (end * prefilter.duration for end in record.band)
            settings = replace(settings, band=(low, high))
            found = search(prefilter.model(found.fit.model), settings)
        lines = estimate(found, prefilter, settings.band)
        places = _in_band(record, frequencies(lines.poles))
        order = np.argsort(places)
        lines = Estimates._make(values[order] for values in lines)
        fields = _line_fields(record, lines, places[order])
        unlisted = found.fit.poles[found.verdict.leads[found.verdict.background]]
        background = _in_band(record, frequencies(unlisted) / prefilter.duration)
        notes = [*diagnose(found, lines, places[order], fields["aliases"], background, settings)]
        for tone in [] if damped else switched_tones(model, lines):
            [frequency] = _in_band(record, np.array([tone.cycles]))
            notes.append(switching_note(tone, frequency, places[order]))
        fields |= _spectrum_fields(record, periodogram, found, prefilter)
        fields |= _known_fields(record, lines)
    for note in notes:
        warn(note, AssumptionWarning)
    return LinesResult(
        **fields,
        notes=notes,
        tFDR=tFDR,
        damped=damped,
        noise=noise,
        band=(record.band[0] / record.duration, record.band[1] / record.duration),
        start=record.start,
        num_samples=len(sampling.times),
        num_missing=record.num_missing,
        channel_names=record.channel_names,
        _real=sampling.real,
        _epoch=record.epoch,
        _time_axis=record.time_axis,
        _has_unit=rate is not None or times is not None,
    )


def _in_band(record: SampledRecord, cycles: FloatArray) -> FloatArray:
    """Return the user's frequencies. Of the aliases of even samples, the band holds one."""
    low, period = record.band[0], record.sampling.period
    return (low + (cycles - low) % period if period else cycles) / record.duration


def _by_channel(record: SampledRecord, values: Any) -> Any:
    return values[..., 0] if record.time_axis is None else values


def _line_fields(record: SampledRecord, lines: Estimates, places: FloatArray) -> dict[str, Any]:
    covariance = lines.pole_covariance / record.duration**2
    angular, decays = 2 * np.pi * places, -lines.poles.real / record.duration + 0.0
    natural = np.maximum(np.hypot(angular, decays), 1e-100)
    slopes = np.column_stack([decays * angular, angular**2]) / natural[:, None] ** 3
    amplitudes = np.abs(lines.amplitudes) * record.scales.T
    return {
        "frequencies": places,
        "frequency_errors": np.sqrt(covariance[:, 0, 0]) / (2 * np.pi),
        "amplitudes": _by_channel(record, amplitudes),
        "amplitude_errors": _by_channel(record, amplitudes * lines.relative_errors.real),
        "phases": _by_channel(record, np.angle(lines.amplitudes)),
        "phase_errors": _by_channel(record, np.minimum(lines.relative_errors.imag, np.pi)),
        "decay_rates": decays,
        "decay_rate_errors": np.sqrt(covariance[:, 1, 1]),
        "damping_ratios": decays / natural,
        "damping_ratio_errors": np.sqrt(np.einsum("ka,kab,kb->k", slopes, covariance, slopes)),
        "snr_db": 10 * np.log10(lines.strengths),
        "aliases": _in_band(record, lines.aliases),
    }


def _spectrum_fields(
    record: SampledRecord, periodogram: FloatArray, found: FoundLines, prefilter: Prefilter
) -> dict[str, Any]:
    """Return the periodogram and the floor within the band, as densities in the user's units."""
    sampling = record.sampling
    cycles = np.arange(record.band[0], record.band[1] + sampling.step / 2, sampling.step)
    starts = spaced(len(cycles), _KEPT_POINTS)
    # A point stands for the highest of its neighbours, so that no peak is lost.
    peaks = np.maximum.reduceat(periodogram[:, sampling.index(cycles)], starts, axis=1)
    cycles = cycles[(starts + np.append(starts[1:], len(cycles)) - 1) // 2]
    floors = np.array([floor.at(cycles * prefilter.duration)[0] for floor in found.spectrum.floors])
    floors = squared(np.linalg.inv(found.spectrum.fit.mixing)) @ floors
    floors /= squared(prefilter.response(2j * np.pi * cycles)[0])
    unit = (1 + sampling.real) * record.duration / len(sampling.times)
    with np.errstate(over="ignore"):
        peaks, floors = (own * unit * record.scales * record.scales for own in (peaks, floors))
    return {
        "spectrum_frequencies": cycles / record.duration,
        "spectrum": _by_channel(record, peaks.T),
        "noise_floor": _by_channel(record, floors.T),
    }


def _known_fields(record: SampledRecord, lines: Estimates) -> dict[str, Any]:
    """Return the coefficients of the covariates, and a real signal's mean, beside the lines."""
    sampling, covariates = record.sampling, record.covariates
    left = record.signals - sampling.atoms(lines.poles).synthesise(
        lines.amplitudes.T, sampling.real
    )
    left *= record.scales
    rows = unit_rows(covariates, center=sampling.real)
    coef = np.zeros((len(covariates), len(left)))
    if len(covariates):
        coef = np.linalg.lstsq(rows.rows.T, left.T, rcond=1e-10)[0]
        coef = coef / np.where(rows.lengths > 0, rows.lengths, 1)[:, None]
    intercept = (left.mean(axis=1) - rows.means @ coef) * sampling.real
    return {
        "intercept": _by_channel(record, intercept)[()],
        "covariate_coef": _by_channel(record, coef),
    }

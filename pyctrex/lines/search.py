"""The search: fit every promising peak, then drop what the calibrated vote does not keep."""

from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import ComplexArray, FloatArray, spaced, squared
from pyctrex.lines.fitting import LineFit, LineModel
from pyctrex.lines.peaks import next_peaks
from pyctrex.lines.spectrum import Spectrum
from pyctrex.lines.verdict import SearchSettings, Verdict, judge

# Poles move until a step gains less than this share of a bin's noise, or for so many steps.
_ROUGH, _FINE = (0.3, 8), (0.01, 25)
_BURST, _BURST_SAMPLES = 5**2, 4  # five standard deviations, in one of the last few samples


class FoundLines(NamedTuple):
    """The end of a search."""

    fit: LineFit
    spectrum: Spectrum  # of the fit before its last, small move
    verdict: Verdict
    limit: int | None  # the number of poles at which the search ended early
    periodogram: FloatArray  # of the model's own channels, before any line was taken


def search(model: LineModel, settings: SearchSettings) -> FoundLines:
    """Return the fit whose lines the vote selects."""
    empty = LineFit(model, np.empty(0, complex), np.eye(len(model.signals)))
    spectrum = Spectrum(empty, settings.white, settings.rounding)
    periodogram = spectrum.powers[0]
    spectrum, limit = _grow(spectrum, settings)
    while True:
        fit, verdict = spectrum.fit, judge(spectrum, settings)
        kept = ~verdict.needless
        if not kept.all():
            fit = LineFit(fit.model, fit.poles[kept], spectrum.better_mixing())
        fit = fit.refined(_FINE[0] * verdict.noise.min(axis=0)[kept], _FINE[1])
        if kept.all():
            return FoundLines(fit, spectrum, verdict, limit, periodogram)
        spectrum = spectrum.of(fit)


def _grow(spectrum: Spectrum, settings: SearchSettings) -> tuple[Spectrum, int | None]:
    """Add peaks round by round until none is left, or a limit is reached, which is returned."""
    model = spectrum.fit.model
    # Half of the samples' degrees of freedom stay with the noise.
    freedom = (len(model.sampling.times) - len(model.known)) * (2 - model.sampling.real)
    most = min(settings.max_lines, freedom // 2 // (3 + model.damped))
    tried: ComplexArray = np.empty(0, complex)
    floors = np.empty(0)
    while True:
        fit = spectrum.fit
        if model.damped and (end := _before_burst(spectrum)) < len(model.sampling.times):
            model = model.until(end)
            fit = LineFit(model, fit.poles, fit.mixing).refined(_ROUGH[0] * floors, _ROUGH[1])
            spectrum = spectrum.of(fit)
        if len(model.signals) > 1:
            spectrum = spectrum.of(fit := LineFit(model, fit.poles, spectrum.better_mixing()))
        peaks, under = next_peaks(spectrum, settings.level(len(fit.poles)), settings.band, tried)
        if not peaks.size or (room := most - len(fit.poles)) <= 0:
            return spectrum, most if peaks.size else None
        tried = np.append(tried, peaks[:room])
        fit = LineFit(model, np.append(fit.poles, peaks[:room]), fit.mixing)
        floors = np.minimum(np.append(floors, under[:room]), _typical(spectrum))
        spectrum = spectrum.of(fit.refined(_ROUGH[0] * floors, _ROUGH[1]))
        # Taking a strong line uncovers a lower floor, against which its pole is not yet in place.
        while (floors > 10 * _typical(spectrum)).any():
            floors = np.minimum(floors, _typical(spectrum))
            if (fit := spectrum.fit.refined(_ROUGH[0] * floors, _ROUGH[1])) is not spectrum.fit:
                spectrum = spectrum.of(fit)


def _typical(spectrum: Spectrum) -> float:
    return float(np.median(spectrum.bins[:, spaced(len(spectrum.weights), 1000)]))


def _before_burst(spectrum: Spectrum) -> int:
    """Return how many samples precede a burst at the end of the residual, or else all.

    A ring-down that was filtered or cut in the frequency domain has its start wrapped round to
    its end. No decaying mode explains that. About an eighth of the samples may go.
    """
    powers = squared(spectrum.residual).sum(axis=0)
    count, length = len(powers), spectrum.sampling.length or np.inf
    level = powers[count // 2 : -count // 8].mean() + spectrum.rounding.sum()
    if 8 * count < 7 * length or powers[-_BURST_SAMPLES:].max() < _BURST * level:
        return count
    # The burst begins where the samples after it exceed twice the level by the most.
    return count - 1 - int(np.cumsum(powers[: -count // 8 : -1] - 2 * level).argmax())

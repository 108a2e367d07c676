"""Say where the lines that were found cannot be trusted, and what to do."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaincc

from pyctrex._utils.numerics import FloatArray, spaced, squared
from pyctrex.lines.estimates import Estimates
from pyctrex.lines.fitting import LEAST_DECAY, frequencies
from pyctrex.lines.floor import CLIP
from pyctrex.lines.search import FoundLines
from pyctrex.lines.spectrum import Spectrum, chances
from pyctrex.lines.switching import SwitchedTone, runs
from pyctrex.lines.verdict import SearchSettings

_IF_DECAYING = " If the lines decay, pass damped=True."
_RISK = 1e-3  # the chance that a check faults a recording that follows the model
# So many lines in a row, each within so many widths of the next, leave no floor between them.
_CROWD, _CROWD_WIDTHS = 4, 2.5


def diagnose(
    found: FoundLines,
    lines: Estimates,
    places: FloatArray,
    aliases: FloatArray,
    background: FloatArray,
    settings: SearchSettings,
) -> Iterator[str]:
    """Yield the warnings.

    `places`, `aliases` and `background` are frequencies in the user's units: those of the lines,
    ascending, of their aliases, and of what was fitted but is no line.
    """
    model = found.fit.model
    bins, channels = settings.bins, len(model.signals)
    if found.limit == settings.max_lines:
        yield (
            f"The search ended early, at max_lines={settings.max_lines}, with peaks left. Weaker "
            "lines are missing, and count as noise. Raise max_lines, or give a narrower band."
        )
    elif found.limit is not None:
        yield (
            f"The search ended early, with peaks left: so few samples bear no more than "
            f"{found.limit} exponentials. The lines may be wrong. Use a longer recording."
        )
    if (misshapen := bins * chances(model, lines.misfit, channels) < _RISK).any():
        kind = "a single exponential" if model.damped else "a steady tone"
        yield (
            f"Not {kind}: {_listed(places[misshapen])}. Each is reported once, with wider standard "
            "errors, and may drift or hide a close neighbour."
            + (" Modes must start with the recording." if model.damped else _IF_DECAYING)
        )
    powers = squared(found.spectrum.residual).sum(axis=0) + found.spectrum.rounding.sum()
    if (
        not model.damped
        and powers[: len(powers) // 4].mean() > 10 * powers[len(powers) // 2 :].mean()
    ):
        yield f"What the lines leave dies away, and is no steady noise.{_IF_DECAYING}"
    if crowds := runs(lines, _CROWD_WIDTHS, _CROWD):
        middles = np.array([places[run].mean() for run in crowds])
        yield (
            f"Lines crowd with no floor between them near {_numbers(middles)}. Such a crowd may be "
            "one line that wanders, or a narrow hump of noise, and then the FDR does not hold "
            "there. See whether both halves of the recording give the same lines."
        )
    if (ambiguous := ~np.isnan(aliases)).any():
        pairs = [
            f"{b:.6g} for {a:.6g}"
            for a, b in zip(places[ambiguous], aliases[ambiguous], strict=True)
        ]
        yield (
            f"At these times an alias fits about as well as a line: {_some(pairs)}. Give a band "
            "that holds only one of them, or add samples at other times."
        )
    if model.damped and (growing := -lines.poles.real <= LEAST_DECAY).any():
        yield (
            f"Growing too fast to be fitted: {_listed(places[growing])}. Cut the recording to "
            "begin where the modes start, or reverse it in time."
        )
    if background.size:
        yield (
            f"Fitted but not listed, near {_numbers(np.sort(background))}: a trend, a transient, "
            "or modes too broad to tell apart. If you know its form, pass it in covariates."
        )
    if settings.white and _is_coloured(found.spectrum):
        yield (
            "The noise is not white, so lines where it is strong may be false. Leave out "
            "noise='white'."
        )


def switching_note(tone: SwitchedTone, frequency: float, places: FloatArray) -> str:
    """Return the warning of a tone that starts or stops, at the user's `frequency`."""
    effect = "counts as noise"
    if len(tone.instead_of):
        effect = f"fits better than {_listed(places[tone.instead_of])}, which may be false"
    return (
        f"One tone near {frequency:.6g} that lasts from {tone.start:.0%} to {tone.end:.0%} of the "
        f"recording {effect}. Lines must be steady, so analyse that stretch alone."
    )


def _is_coloured(spectrum: Spectrum) -> bool:
    """Tell whether a half or an eighth of the spectrum is clearly, and a fifth, above the mean.

    Lines count with a few times the mean, as they may be the peaks of a hump of noise.
    """
    sampling, fit, weights = spectrum.sampling, spectrum.fit, spectrum.weights.copy()
    bins = spectrum.bins / spectrum.bins.sum(axis=1, keepdims=True) * weights.sum()
    homes = sampling.index(frequencies(fit.poles)) // sampling.oversampling
    np.add.at(bins.T, homes, CLIP)
    np.add.at(weights, homes, 1)
    for parts in (2, 8):
        starts = spaced(len(weights), parts)
        counts = np.add.reduceat(weights, starts)
        ratios = np.add.reduceat(bins, starts, axis=1) / counts * weights.sum() / bins[0].sum()
        worth = sampling.independent(counts) / (1 - 1 / parts)
        if ((gammaincc(worth, worth * ratios) < _RISK / ratios.size) & (ratios > 1.2)).any():
            return True
    return False


def _listed(places: FloatArray) -> str:
    return f"the line{'s' * (len(places) > 1)} at {_numbers(places)}"


def _numbers(values: FloatArray) -> str:
    return _some([f"{value:.6g}" for value in values])


def _some(words: list[str]) -> str:
    return ", ".join(words[:6]) + (f" and {len(words) - 6} more" if len(words) > 6 else "")

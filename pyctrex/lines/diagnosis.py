"""Say where the lines that were found cannot be trusted, and what to do."""

from collections.abc import Iterator

import numpy as np

from pyctrex._utils.numerics import FloatArray
from pyctrex.lines.estimates import Estimates
from pyctrex.lines.fitting import LEAST_DECAY, widths
from pyctrex.lines.floor import Floor
from pyctrex.lines.search import Found, Settings, is_background
from pyctrex.lines.spectrum import p_values

_RISK = 1e-3  # the chance that a check faults a recording that follows the model
# So many lines in a row, each within so many widths of the next, leave no floor between them.
_CROWD, _CROWD_WIDTHS = 4, 2.5


def diagnose(
    found: Found, lines: Estimates, places: FloatArray, aliases: FloatArray, settings: Settings
) -> Iterator[str]:
    """Yield the warnings. `places` are the lines' ascending frequencies in the user's units."""
    fit, model = found.fit, found.fit.model
    cells, channels = settings.band[1] - settings.band[0], len(model.signals)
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
    if (misshapen := cells * p_values(model, lines.misfit, channels) < _RISK).any():
        kind = "a single exponential" if model.damped else "a steady tone"
        yield (
            f"Not {kind}: {_listed(places[misshapen])}. Each is reported once, with wider standard "
            "errors, and may drift or hide a close neighbour."
            + ("" if model.damped else " If the lines decay, pass damped=True.")
        )
    near = np.diff(lines.poles.imag) < 2 * np.pi * _CROWD_WIDTHS * widths(lines.poles)[1:]
    runs = np.append(0, np.cumsum(~near))[: len(places)]
    sizes = np.bincount(runs)
    if (crowded := np.flatnonzero(sizes >= _CROWD)).size:
        middles = (np.bincount(runs, places) / sizes)[crowded]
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
    if is_background(model, fit.poles[found.leads]).any():
        yield (
            "The recording has a trend, or a transient at its start, that does not ring. It was "
            "fitted, and is not listed. If you know its form, pass it in covariates."
        )
    if settings.white and _is_coloured(found):
        yield (
            "The noise is not white, so lines where it is strong may be false. Leave out "
            "noise='white'."
        )


def _is_coloured(found: Found) -> bool:
    """Tell whether the smooth floor is anywhere clearly above the level one."""
    spectrum = found.spectrum
    places = np.linspace(*spectrum.sampling.limits, 256)
    for cells, energies, level in zip(
        spectrum.cells, spectrum.energies, spectrum.floors, strict=True
    ):
        density, worth = Floor(spectrum.fit, cells, spectrum.weights, 0 * energies, False).at(
            places
        )
        if (density > level.at(places)[0] * (1 + np.minimum(4 / np.sqrt(worth), 1)) * 1.1).any():
            return True
    return False


def _listed(places: FloatArray) -> str:
    return f"the line{'s' * (len(places) > 1)} at {_numbers(places)}"


def _numbers(values: FloatArray) -> str:
    return _some([f"{value:.6g}" for value in values])


def _some(words: list[str]) -> str:
    return ", ".join(words[:6]) + (f" and {len(words) - 6} more" if len(words) > 6 else "")

"""The parameters of the selected lines, with their standard errors."""

from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import (
    BoolArray,
    ComplexArray,
    FloatArray,
    squared,
    squared_norms,
)
from pyctrex.lines.fitting import LineFit, frequencies, widths
from pyctrex.lines.groups import CORE
from pyctrex.lines.peaks import ODDS
from pyctrex.lines.prefilter import Prefilter
from pyctrex.lines.search import FoundLines

_BROADER = 3  # one step of the ladder of decays


class Estimates(NamedTuple):
    """Lines over the whole record, each field with the lines along its first axis."""

    poles: ComplexArray
    pole_covariance: FloatArray  # (·, 2, 2) of the imaginary and the real part
    amplitudes: ComplexArray  # (·, C)
    relative_errors: ComplexArray  # (·, C): of the modulus' logarithm, and times i of the phase
    strengths: FloatArray  # energy over the floor
    misfit: FloatArray  # the energy that one exponential leaves of the line, over the floor
    aliases: FloatArray


def estimate(found: FoundLines, prefilter: Prefilter, band: tuple[float, float]) -> Estimates:
    """Return each selected line as one exponential."""
    fit, verdict = found.fit, found.verdict
    spans = widths(fit.poles)
    lines = _of_poles(fit, verdict.noise, prefilter)
    lines = Estimates._make(values[verdict.leads[verdict.selected]] for values in lines)
    for row, label in enumerate(np.flatnonzero(verdict.selected)):
        lead = verdict.leads[label]
        # A far broader pole is the ground on which the line stands.
        members = (verdict.labels == label) & (spans < _BROADER * spans[lead])
        noise = verdict.noise[:, [lead]]
        if members.sum() > 1:
            model = fit.model.of(fit.signal(members))
            single = LineFit(model, fit.poles[[lead]], fit.mixing).refined(1e-3 * noise.min(), 50)
            misfit = squared_norms(fit.mixing @ single.residual)[:, None] / (
                1 + model.sampling.real
            )
            # The misfit counts as noise, spread over the bins of the line's core.
            own = _of_poles(single, noise + misfit / (2 * CORE), prefilter)
            for values, value in zip(lines, own, strict=True):
                values[row] = value[0]
            lines.strengths[row] = (single.energies / noise).sum()
            lines.misfit[row] = (misfit / noise).sum()
        lines.aliases[row] = (
            _alias(fit, members, lead, noise, lines.strengths[row], band) / prefilter.duration
        )
    return lines


def _of_poles(fit: LineFit, noise: FloatArray, prefilter: Prefilter) -> Estimates:
    count, kinds = len(fit.poles), 1 + fit.model.damped
    poles, covariance = fit.poles / prefilter.duration, fit.pole_covariance(noise)
    response, slope = prefilter.response(poles)
    amplitudes = np.where(fit.amplitudes == 0, 1e-150, fit.amplitudes)
    # An amplitude errs by itself, and with every pole.
    slopes = fit.amplitude_slopes() / amplitudes[..., None]
    for kind, unit in enumerate([1j, 1][:kinds]):
        slopes[:, range(count), kind * count + np.arange(count)] -= (
            unit * slope / prefilter.duration
        )
    own = squared(np.linalg.inv(fit.mixing)) @ noise / (2 - fit.model.sampling.real)
    blocks = np.einsum("akbk->kab", fit.inverse.reshape(2, count, 2, count))
    variances = []
    for part in (np.real, np.imag):
        axes = np.stack([part(1 / amplitudes), part(1j / amplitudes)], axis=-1)
        direct = own * np.einsum("cka,kab,ckb->ck", axes, blocks, axes)
        variances.append(direct + ((part(slopes) @ covariance) * part(slopes)).sum(axis=-1))
    errors = np.sqrt(np.abs(variances))
    pole_covariance = np.zeros((count, 2, 2))
    pole_covariance[:, :kinds, :kinds] = np.einsum(
        "akbk->kab", covariance.reshape(kinds, count, kinds, count)
    )
    return Estimates(
        poles,
        pole_covariance / prefilter.duration**2,
        (fit.amplitudes / response).T,
        (errors[0] + 1j * errors[1]).T,
        (fit.energies / noise).sum(axis=0),
        np.zeros(count),
        np.full(count, np.nan),
    )


def _alias(
    fit: LineFit,
    members: BoolArray,
    lead: int,
    noise: FloatArray,
    strength: float,
    band: tuple[float, float],
) -> float:
    """Return another frequency in the band that fits about as well as a line, or NaN."""
    sampling, pole = fit.model.sampling, fit.poles[[lead]]
    # An alias loses 1 − ρ² of the energy on average, and noise seldom gives back three quarters.
    if not sampling.side_lobe or strength * (1 - sampling.alias_lobe**2) > 8 * np.log(ODDS):
        return np.nan
    line = fit.signal(members)
    model = fit.model.of(fit.residual + line)
    mixing = fit.mixing / np.sqrt(noise * (1 + sampling.real))
    taper = np.exp(pole.real * sampling.times)
    power, shown = (
        squared(sampling.scan(mixing @ rows, taper)).sum(axis=0) for rows in (model.signals, line)
    )
    is_peak = (power >= np.roll(power, 1)) & (power > np.roll(power, -1))
    is_peak &= sampling.apart(sampling.frequencies, frequencies(pole))[:, 0] > widths(pole) / 2
    is_peak &= 4 * shown > shown.max()  # or else it is a peak of noise, not the line's image
    is_peak &= sampling.beyond(sampling.frequencies, band) == 0
    rivals = sampling.frequencies[is_peak][np.argsort(-power[is_peak])[:3]]
    starts = [pole, *(pole.real + 2j * np.pi * rival for rival in rivals)]
    own, *others = (LineFit(model, start, mixing).refined(0.01, 10) for start in starts)
    others = [other for other in others if abs(other.poles - own.poles).max() > 1]
    best = max(others, key=lambda other: other.explained, default=None)
    if best is None or own.explained - best.explained > np.log(ODDS):
        return np.nan
    return float(frequencies(best.poles)[0])

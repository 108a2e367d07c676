"""Judge the poles of a fit: which are lines that the vote selects, and which are needless."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyctrex._utils.numerics import BoolArray, FloatArray, IntArray, squared
from pyctrex.lines.fitting import BROAD, LineFit, frequencies, widths
from pyctrex.lines.groups import CORE, group, overlaps
from pyctrex.lines.spectrum import Spectrum
from pyctrex.selector.rank_votes import count_selected

# What is not reported stays in the fit if noise would feign it in only this share of recordings.
_CERTAIN = 0.01
# Taking more of the noise's peaks than this, per bin, would lower the floor of a short record.
_MOST_LEVEL = 0.015


@dataclass(frozen=True)
class SearchSettings:
    """What a search is told. `band` is in cycles over the record."""

    target: float
    band: tuple[float, float]
    white: bool
    K: int
    max_lines: int
    seed: int
    rounding: FloatArray  # for each channel, the energy that rounding may have put into one line

    @property
    def bins(self) -> int:
        """The bins of the band, which stand for the variables."""
        return max(round(self.band[1] - self.band[0]), 1)

    def level(self, count: int) -> float:
        """Return a p-value that the vote would hardly pass beside `count` lines."""
        return min((2 + min(self.target, 0.2) * count) / self.bins, _MOST_LEVEL)


class Verdict(NamedTuple):
    """Of K poles in G groups, each of which is at most one line."""

    noise: FloatArray  # (channels, K) the floor under each pole
    labels: IntArray  # (K,) its group
    leads: IntArray  # (G,) the pole of each group that explains most
    selected: BoolArray  # (G,)
    background: BoolArray  # (G,) within the band and needed, but not a line
    needless: BoolArray  # (K,) to be dropped before the next verdict


def judge(spectrum: Spectrum, settings: SearchSettings) -> Verdict:
    """Return the verdict on the fit that left this spectrum."""
    fit, sampling = spectrum.fit, spectrum.sampling
    if not len(fit.poles):
        none = np.empty(0, np.intp)
        return Verdict(fit.energies, none, none, none > 0, none > 0, none > 0)
    noise, worth = spectrum.noise()
    labels = group(fit, noise)
    members = labels == np.arange(labels.max() + 1)[:, None]
    own = fit.gains(np.arange(len(labels))[:, None])
    leads = np.where(members, own.sum(axis=0), -1).argmax(axis=1)
    gains = own[:, leads]
    for label in np.flatnonzero(members.sum(axis=1) > 1):
        gains[:, [label]] = fit.gains(np.flatnonzero(members[label])[None])
    energies = ((members @ overlaps(fit)) * members).sum(axis=1)
    places = frequencies(fit.poles[leads])
    skirts = spectrum.skirts(places, energies[labels] > energies[:, None])
    p, plain = (
        spectrum.p_values(fit.poles[leads], gains / floor, worth[:, leads])
        for floor in (noise[:, leads] + skirts, noise[:, leads])
    )
    inside = sampling.beyond(places, settings.band) == 0
    background = inside & _is_background(fit, noise, members, leads)
    selected = inside & ~background
    selected[selected] = _vote(p[selected], settings)
    kept = selected | (plain * np.ptp(sampling.limits) < _CERTAIN)
    alone = spectrum.p_values(fit.poles, own / noise, worth)
    failing = ~kept[labels] | (alone > settings.level(len(leads)))
    # Of poles that can stand in for each other, only the weakest goes at a time.
    rank = np.argsort(np.argsort(alone, kind="stable"))
    needless = failing & ~(_rivals(fit) & failing & (rank > rank[:, None])).any(axis=1)
    return Verdict(noise, labels, leads, selected, background, needless)


def _vote(p: FloatArray, settings: SearchSettings) -> BoolArray:
    """Mark the p-values that CT-Rex's calibrated vote selects."""
    order, rng = np.argsort(p, kind="stable"), np.random.default_rng(settings.seed)
    [count] = count_selected(
        p[order][None], np.array([len(p)]), settings.bins, settings.target, settings.K, rng
    )
    return np.asarray(np.argsort(order) < count)


def _is_background(
    fit: LineFit, noise: FloatArray, members: BoolArray, leads: IntArray
) -> BoolArray:
    """Mark the groups that are no lines: trends, transients, edges, and blurs of broad modes."""
    model, sampling, spans = fit.model, fit.model.sampling, widths(fit.poles)
    background = sampling.real & (2 * frequencies(fit.poles) < spans)
    background |= model.damped & (-fit.poles.real >= model.most_decay)
    if not (broad := spans > BROAD).any():
        return np.asarray(background[leads])
    # Where a spectrum was cut off, at half the rate, broad poles gather astride its end.
    to_end = sampling.apart(frequencies(fit.poles), np.array(sampling.limits[1:]))[:, 0] / spans
    if sampling.length and (broad & (to_end < 1)).sum() > 1 - sampling.real:
        background |= to_end < np.where(broad, 1, CORE)
    # Broad modes that overlap can take over one another's parts, once their poles may move.
    alone = np.arange(len(spans)) == leads[:, None]
    vague = _is_vague(fit, noise, np.vstack([members, alone])).reshape(2, -1).all(axis=0)
    return np.asarray(background[leads] | (broad[leads] & vague))


def _is_vague(fit: LineFit, noise: FloatArray, members: BoolArray) -> BoolArray:
    """Mark the sets of poles whose summed amplitude is within three standard errors of zero."""
    amplitudes = members @ fit.mixed.T
    slopes = fit.mixing @ (members @ fit.amplitude_slopes()).transpose(1, 0, 2)
    along = (amplitudes.conj()[..., None] * slopes).sum(axis=1).real
    variances = ((along @ fit.pole_covariance(noise)) * along).sum(axis=1)
    return np.asarray(squared(amplitudes).sum(axis=1) ** 2 < 3**2 * variances)


def _rivals(fit: LineFit) -> BoolArray:
    """Mark the pairs of poles whose amplitudes share a tenth of their variance."""
    count, scales = len(fit.poles), np.sqrt(fit.inverse.diagonal())
    squares = (fit.inverse / scales / scales[:, None]) ** 2
    return np.asarray(squares.reshape(2, count, 2, count).sum(axis=(0, 2)) / 2 > 0.1)

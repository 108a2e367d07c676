"""Cut a recording into short frames, and find the moments at which a sound begins.

A sound reaches the array before its echoes do. So where the power at some frequency has just
risen, the sensors hear mostly the direct path.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, squared_norms

# These were chosen on simulated rooms other than those that `benchmarks.doa_rooms` reports.
# A frame lasts while a wave travels so many metres: 32 ms in air. Frames overlap by half.
FRAME_METRES = 11.0
# It also holds so many frequencies of the band, and so many crossings of the array.
MIN_FREQUENCIES, CROSSINGS = 16, 8
# At each frequency, this share of the frames counts as onsets.
ONSET_SHARE = 0.1
# A frame is compared with the mean of so many before it.
PAST = 2
MIN_FRAMES = 12  # fewer leave about one onset at each frequency


class Onsets(NamedTuple):
    """The n sharpest rises of the power at each of F frequencies."""

    frames: IntArray  # (F, n)
    units: ComplexArray  # (F, M, n) what the sensors heard, scaled to unit norm
    white: ComplexArray  # (F, M, n) the same after whitening
    weights: FloatArray  # (F, n) the share of the power that is new
    changes: FloatArray  # (frames,) the change in level over all frequencies, in standard errors


def short_spectra(
    signals: Array, rate: float, band: tuple[float, float], speed: float, aperture: float
) -> tuple[FloatArray, ComplexArray]:
    """Return the F frequencies of a band, and the (F, M, frames) spectra of (M, samples) signals.

    On average over the frames, their squares add up to the signals' mean square in the band.
    """
    seconds = max(FRAME_METRES, CROSSINGS * aperture) / speed
    seconds = max(seconds, MIN_FREQUENCIES / (band[1] - band[0]))
    hop = fft.next_fast_len(max(int(seconds * rate / 2), 1), real=True)
    length = 2 * hop
    if signals.shape[1] < (least := length + MIN_FRAMES * hop):
        raise ValueError(
            f"noise='room' needs at least {least / rate:.2g} s for this array and band, and got "
            f"{signals.shape[1] / rate:.2g} s. Give a longer recording or window."
        )
    is_real = not np.iscomplexobj(signals)
    frequencies = (fft.rfftfreq if is_real else fft.fftfreq)(length, 1 / rate)
    inside = (frequencies >= band[0]) & (frequencies <= band[1]) & (frequencies < rate / 2)
    chosen = np.flatnonzero(inside & (frequencies != 0))
    chosen = chosen[np.argsort(frequencies[chosen])]
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    window *= np.sqrt((1 + is_real) / (length * window @ window))
    spectra = [
        (fft.rfft if is_real else fft.fft)(sliding_window_view(row, length)[::hop] * window)[
            :, chosen
        ].T
        for row in signals - signals.mean(axis=1, keepdims=True)
    ]
    return frequencies[chosen], np.stack(spectra, axis=1)


def find_onsets(spectra: ComplexArray, whitener: Array) -> Onsets:
    """Return the onsets of (F, M, frames) spectra, under an (F, M, M) whitener."""
    power = squared_norms((whitener @ spectra).mT)
    power += 1e-12 * power.max() + 1e-200  # silence may be exactly zero
    past = sliding_window_view(power[:, :-1], PAST, axis=1).mean(axis=2)
    ratios = past / power[:, PAST:]
    new, logs = np.maximum(1 - ratios, 0), np.log(ratios)
    changes = (logs.mean() - logs.mean(axis=0)) / (logs.std(axis=0) + 1e-9) * np.sqrt(len(logs))
    count = int(np.ceil(ONSET_SHARE * new.shape[1]))
    best = np.argpartition(-new, count - 1, axis=1)[:, :count]
    heard = np.take_along_axis(spectra, PAST + best[:, None], axis=2)
    units, white = (
        x / (np.linalg.norm(x, axis=1, keepdims=True) + 1e-200) for x in (heard, whitener @ heard)
    )
    return Onsets(
        PAST + best, units, white, np.take_along_axis(new, best, axis=1), np.pad(changes, (PAST, 0))
    )

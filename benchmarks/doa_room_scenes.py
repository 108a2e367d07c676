"""Talkers in rectangular rooms, simulated by the image method (Allen and Berkley, 1979)."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from pyctrex import doa

RATE, BAND, SPEED = 16_000, (300, 3500), 343.0
FINE = 8  # echoes are placed on a grid so many times finer than the samples
ARRAYS = ("ring", "line", "plane", "solid")


def responses(size, seconds, source, microphones):
    """Return the (M, samples) impulse responses of a room with this reverberation time.

    The walls absorb what Sabine's formula asks for. Echoes are followed until they are 40 dB down.
    """
    absorbed = 0.161 / (2 * np.sum(1 / size)) / seconds
    reflected, reach = np.sqrt(max(1 - absorbed, 0)), SPEED * seconds * 2 / 3 + np.linalg.norm(size)
    places, bounces = [], []
    for length, own in zip(size, source, strict=True):
        index = np.arange(-int(reach / length) - 1, int(reach / length) + 2)
        places.append(index * length + np.where(index % 2, length - own, own))
        bounces.append(reflected ** np.abs(index))

    def squares(point):
        x, y, z = np.ix_(*[(each - at) ** 2 for each, at in zip(places, point, strict=True)])
        return x + y + z

    near = squares(microphones.mean(axis=0)) < reach**2
    gains, rows = np.einsum("i,j,k->ijk", *bounces)[near], []
    count = FINE * int((reach + 2) / SPEED * RATE)
    for microphone in microphones:
        distances = np.sqrt(squares(microphone)[near])
        late, ticks = np.modf(distances * (FINE * RATE / SPEED))
        ticks, sizes = ticks.astype(int), gains / distances
        rows.append(
            np.bincount(ticks, sizes * (1 - late), count)
            + np.bincount(ticks + 1, sizes * late, count)
        )
    pulses = FINE * signal.resample_poly(rows, 1, FINE, axis=1)
    # Walls that never turn the phase pile up a constant, which no microphone records.
    return signal.sosfilt(signal.butter(2, 80, "high", fs=RATE, output="sos"), pulses)


def babble(rng, samples):
    """Return a stand-in for speech: noise with a falling spectrum, in syllables of uneven size."""
    sound = np.zeros(samples + RATE)
    start = rng.integers(RATE // 10)
    while start < samples:
        length = rng.integers(RATE // 16, RATE // 5)
        formant = signal.iirpeak(rng.uniform(400, 3000), 1, fs=RATE)
        burst = signal.lfilter(*formant, rng.normal(size=length)) * signal.windows.tukey(
            length, 0.2
        )
        sound[start : start + length] = rng.uniform(0.3, 1) * burst
        start += length + rng.integers(RATE // 25, RATE // 4)
    return sound[:samples]


def draw_array(rng, kind):
    """Return the positions of 4 to 8 microphones, 6 to 30 cm across, about their centroid."""
    count = rng.integers(4, 9)
    if kind == "ring":
        places = doa.Geometry.ring(count, rng.uniform(0.035, 0.1), SPEED).positions
    elif kind == "line":
        places = doa.Geometry(rng.uniform(0.03, 0.045) * np.arange(count), SPEED).positions
    elif kind == "plane":
        places = doa.Geometry.rectangle(2, count // 2, rng.uniform(0.04, 0.07), SPEED).positions
    else:  # corners of a cube, of which the first four are a tetrahedron
        corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
        places = rng.uniform(0.025, 0.045) * np.vstack([corners, -corners])[:count]
    return places - places.mean(axis=0)


class Room(NamedTuple):
    """A recording, with the true angles from broadside on a line, else azimuth and elevation."""

    signals: np.ndarray
    geometry: doa.Geometry
    angles: np.ndarray
    seconds: float


def draw_room(rng, kind, talkers, voices, seconds=None, duration=2.0, simulate=responses):
    """Draw a room in which all talk at once, 1 to 2.5 m away and at least 30° apart.

    `kind` is one of `ARRAYS`, or positions. `voices` is a list of speech samples, "babble" or
    "steady" noise. Talkers differ by up to 6 dB, and the microphones' own noise is 20 to 30 dB
    below what they hear.
    """
    size = rng.uniform([4, 3.5, 2.5], [10, 8, 3.5])
    seconds = seconds or rng.uniform(0.2, 0.8)
    places, samples = draw_array(rng, kind) if isinstance(kind, str) else kind, int(duration * RATE)
    is_line = not np.ptp(places[:, 1])
    while True:
        centre = rng.uniform([1, 1, 0.8], [*size[:2] - 1, 1.5])
        turns = np.radians(rng.uniform(*((25, 155) if is_line else (0, 360)), talkers))
        flat = rng.uniform(1, 2.5, talkers) * np.exp(1j * turns)
        offsets = np.column_stack([flat.real, flat.imag, rng.uniform(0, 0.5, talkers)])
        apart = np.abs(np.angle(flat[:, None] / flat)) + np.eye(talkers)
        inside = (centre + offsets > 0.5) & (centre + offsets < size - 0.5)
        if inside.all() and (apart > np.radians(30)).all():
            break
    heard = np.zeros((len(places), samples))
    for offset, voice in zip(offsets, rng.permutation(6), strict=False):
        if isinstance(voices, str):
            dry = (
                babble(rng, samples + RATE)
                if voices == "babble"
                else rng.normal(size=samples + RATE)
            )
        else:
            dry = np.resize(np.roll(voices[voice], rng.integers(RATE * 4)), samples + RATE)
        dry = dry / dry.std() * 10 ** rng.uniform(-0.15, 0.15)
        pulses = simulate(size, seconds, centre + offset, centre + places)
        length = fft.next_fast_len(len(dry) + pulses.shape[1], True)
        heard += fft.irfft(fft.rfft(pulses, length) * fft.rfft(dry, length))[:, RATE : len(dry)]
    heard += (heard.std() or 1) * 10 ** rng.uniform(-1.5, -1) * rng.normal(size=heard.shape)
    x, y, z = (offsets / np.linalg.norm(offsets, axis=1, keepdims=True)).T
    angles = np.arcsin(x) if is_line else np.column_stack([np.arctan2(y, x), np.arcsin(z)])
    return Room(heard, doa.Geometry(places, SPEED), np.degrees(angles), seconds)

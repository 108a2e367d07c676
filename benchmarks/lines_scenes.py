"""Simulated recordings with known lines, for the benchmark and the tests of `find_lines`.

A line's strength is its energy over the noise's spectral density at its frequency. Of a real line
only the half at the positive frequency counts, and the strengths of several channels add up.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from pyctrex import find_lines
from pyctrex._utils.inputs import quiet

WHITE = ([1.0], [1.0])
NARROW_BAND = signal.butter(6, 0.3)


def autoregression(*coefficients):
    """Return the filter of an autoregression."""
    return [1.0], [1.0, *(-c for c in coefficients)]


class Draw(NamedTuple):
    """A recording, the arguments that describe it, and its lines in ascending order."""

    y: np.ndarray
    options: dict
    frequencies: np.ndarray
    amplitudes: np.ndarray  # (lines, channels), complex
    decay: float
    reach: float  # a line is found if an estimate lies this near


@dataclass(frozen=True)
class Scene:
    """Lines at random frequencies and phases, in filtered Gaussian noise."""

    lines: int = 8
    db: float | tuple = 13  # a pair gives strengths in even steps from one to the other
    n: int = 1024
    real: bool = False
    noise: tuple = WHITE
    decay: float = 0  # over the record
    pairs: float = 0  # each line has a twin so many bins above it
    channels: int = 1
    common: float = 0  # the amplitude of noise that reaches each channel one sample after the last
    sampling: str = "even"  # or "gaps", "random", "nights"
    flaw: str = ""  # of the strongest line: "drift", "chirp", "wander" or "gaussian"
    told_white: bool = False

    def draw(self, rng):
        """Return one recording."""
        n, times = self.n, self._times(rng)
        width = np.hypot(1, self.decay / np.pi)
        places = self._places(rng, width)
        count = len(places)
        db = rng.permutation(np.linspace(*np.broadcast_to(self.db, 2), count))
        density = np.abs(signal.freqz(*self.noise, worN=2 * np.pi * places)[1]) ** 2
        atoms = np.exp(times[:, None] * (2j * np.pi * places - self.decay / n))
        if self.flaw:
            atoms[:, db.argmax()] *= self._envelope(rng, times / n)
        energies = 10 ** (db / 10) * density * (4 if self.real else 1) / self.channels
        sizes = np.sqrt(energies / (np.abs(atoms) ** 2).sum(axis=0))
        amplitudes = sizes[:, None] * np.exp(2j * np.pi * rng.random((count, self.channels)))
        y = atoms @ amplitudes
        noise = self._noise(rng, self.channels)
        if self.common:
            shared = self.common * self._noise(rng, 1)[:, 0]
            noise += np.column_stack([np.roll(shared, c) for c in range(self.channels)])
        y = (y.real if self.real else y) + noise[np.rint(times).astype(int)]
        options = {"damped": self.decay > 0, "noise": "white" if self.told_white else "smooth"}
        if self.sampling != "even":
            options["times"] = times
        reach = min(width, self.pairs or np.inf) / 2 / n
        y = y[:, 0] if self.channels == 1 else y
        return Draw(y, options, places, amplitudes, self.decay / n, reach)

    def _times(self, rng):
        steps = np.arange(self.n, dtype=float)
        if self.sampling == "gaps":  # a tenth is lost in one piece, and a fifth here and there
            steps = steps[(rng.random(self.n) > 0.2) & (abs(steps / self.n - 0.4) > 0.05)]
        elif self.sampling == "random":
            steps = np.sort(rng.uniform(0, self.n - 1, self.n // 4))
        elif self.sampling == "nights":  # one night in two, for seven months of the year
            steps = steps[(rng.random(self.n) < 0.5) & (steps % 365 < 210)]
            steps = steps + rng.uniform(0, 0.3, len(steps))
        return steps - steps[0]

    def _places(self, rng, width):
        """Draw frequencies that lie at least three widths apart, and two from the ends."""
        count = self.lines // 2 if self.pairs else self.lines
        low, apart = 0 if self.real else -self.n / 2, 3 * width + self.pairs
        room = self.n / 2 - low - width - apart * count
        places = low + 2 * width + np.sort(rng.uniform(0, room, count)) + apart * np.arange(count)
        return np.sort(np.append(places, places + self.pairs) if self.pairs else places) / self.n

    def _noise(self, rng, channels):
        white = rng.standard_normal((2, self.n + 500, channels))
        white = white[0] if self.real else (white[0] + 1j * white[1]) / np.sqrt(2)
        return signal.lfilter(*self.noise, white, axis=0)[500:]

    def _envelope(self, rng, t):
        if self.flaw == "wander":  # the phase is a random walk that ends about 0.2 radians away
            return np.exp(0.2j * rng.standard_normal(len(t)).cumsum() / np.sqrt(len(t)))
        return {
            "drift": 1 + 0.2 * t,
            "chirp": np.exp(1j * np.pi * 0.5 * (t - 0.5) ** 2),  # by half a bin
            "gaussian": np.exp(-((self.decay * t / 2) ** 2)),
        }[self.flaw]


def match(found, draw):
    """Return the indices of the estimates that find a line, and of those lines."""
    if not (len(found) and len(draw.frequencies)):
        return np.empty(0, int), np.empty(0, int)
    nearest = np.abs(found[:, None] - draw.frequencies).argmin(axis=0)
    hit = np.flatnonzero(np.abs(found[nearest] - draw.frequencies) < draw.reach)
    return nearest[hit], hit


def frequency_bounds(scene, draw):
    """Return the Cramér–Rao bounds on the frequencies, for one channel in autoregressive noise.

    Such noise is white after its own filter, at any times if that filter does nothing.
    """
    times = draw.options.get("times", np.arange(scene.n))[:, None]
    waves = draw.amplitudes[:, 0] * np.exp(times * (2j * np.pi * draw.frequencies - draw.decay))
    slopes = [2j * np.pi * times * waves, waves, 1j * waves, *[times * waves] * (draw.decay > 0)]
    slopes = signal.lfilter(*scene.noise[::-1], np.hstack(slopes), axis=0)[
        len(scene.noise[1]) - 1 :
    ]
    information = slopes.real.T @ slopes.real if scene.real else 2 * (slopes.conj().T @ slopes).real
    return np.sqrt(np.linalg.inv(information).diagonal()[: scene.lines])


def trials(scene, count, seed=0, target=0.1):
    """Return the mean figures of `find_lines` in a scene. Errors are those of the lines found."""
    rates, over_bound, covered = [], [], []
    for trial in range(count):
        draw = scene.draw(np.random.default_rng([seed, trial]))
        with quiet():
            result = find_lines(draw.y, target, seed=trial, **draw.options)
        ours, true = match(result.frequencies, draw)
        reported = len(result.frequencies)
        rates.append([1 - len(ours) / reported if reported else 0, len(true) / max(scene.lines, 1)])
        if scene.flaw or not len(true):
            continue
        errors = result.frequencies[ours] - draw.frequencies[true]
        if scene.channels == 1:
            over_bound += [*errors / frequency_bounds(scene, draw)[true]]
        sizes, size_errors, phases, phase_errors = (
            result[name].reshape(reported, -1)[ours, 0]
            for name in ("amplitudes", "amplitude_errors", "phases", "phase_errors")
        )
        truth = draw.amplitudes[true, 0]
        misses = [errors, sizes - np.abs(truth), np.angle(np.exp(1j * phases) / truth)]
        misses.append(result.decay_rates[ours] - draw.decay if draw.decay else np.nan * errors)
        bars = [
            result.frequency_errors[ours],
            size_errors,
            phase_errors,
            result.decay_rate_errors[ours],
        ]
        covered += [*np.where(np.isnan(misses), np.nan, np.abs(misses) < 2 * np.array(bars)).T]
    fdr, tpr = np.mean(rates, axis=0)
    coverage = np.mean(covered or [[np.nan] * 4], axis=0)
    return {
        "trials": count,
        "fdr": fdr,
        "fdr_se": np.std(rates, axis=0)[0] / np.sqrt(count),
        "tpr": tpr if scene.lines else np.nan,
        "error_over_bound": np.sqrt(np.mean(np.square(over_bound or [np.nan]))),
        **{
            f"{name}_covered": x
            for name, x in zip(("frequency", "amplitude", "phase", "decay"), coverage, strict=True)
        },
    }


AR1, AR2 = autoregression(0.9), autoregression(1.2, -0.8)
SCENES = {
    "8 complex tones at 13 dB, white noise": Scene(),
    "8 complex tones at 13 dB, AR(1) 0.9": Scene(noise=AR1),
    "8 real tones at 13 dB, white noise": Scene(real=True),
    "8 real tones at 13 dB, AR(1) 0.9": Scene(real=True, noise=AR1),
    "8 real tones at 15 dB, AR(2)": Scene(db=15, real=True, noise=AR2),
    "5 complex modes at 20 dB, white noise": Scene(5, 20, decay=8),
    "5 real modes at 20 dB, AR(1) 0.7": Scene(5, 20, real=True, noise=autoregression(0.7), decay=8),
    "Complex white noise alone": Scene(0),
    "Real AR(1) 0.9 alone": Scene(0, real=True, noise=AR1),
    "Real AR(2) alone": Scene(0, real=True, noise=AR2),
    "Real AR(1) 0.7 alone, damped": Scene(0, real=True, noise=autoregression(0.7), decay=8),
    "Low-pass noise alone": Scene(0, noise=NARROW_BAND),
    "8 real tones at 15 dB, AR(6) that falls by 60 dB": Scene(
        db=15, real=True, noise=([1.0], NARROW_BAND[1])
    ),
    "4 pairs one bin apart at 25 dB": Scene(db=25, pairs=1),
    "4 pairs half a bin apart at 35 dB": Scene(db=35, pairs=0.5),
    "8 real tones from 15 to 75 dB, AR(1) 0.9": Scene(db=(15, 75), real=True, noise=AR1),
    "5 broad real modes at 35 dB": Scene(5, 35, real=True, decay=50),
    "8 real tones at 15 dB, gaps": Scene(db=15, real=True, sampling="gaps"),
    "4 real tones at 15 dB, random times": Scene(4, 15, real=True, sampling="random"),
    "4 real tones at 16 dB, nightly times": Scene(4, 16, real=True, sampling="nights"),
    "8 real tones at 15 dB in 4 channels": Scene(db=15, real=True, noise=AR1, channels=4),
    "8 tones at 22 dB in 4 channels, common noise": Scene(db=22, channels=4, common=2),
    "3 complex tones at 15 dB, 64 samples": Scene(3, 15, n=64),
    "3 real tones at 15 dB, 64 samples": Scene(3, 15, n=64, real=True),
    "The same, told that the noise is white": Scene(3, 15, n=64, real=True, told_white=True),
    "Real AR(1) 0.9 alone, 64 samples": Scene(0, n=64, real=True, noise=AR1),
    "4 tones from 15 to 60 dB, the strongest drifts": Scene(4, (15, 60), flaw="drift"),
    "4 tones from 15 to 60 dB, the strongest chirps": Scene(4, (15, 60), flaw="chirp"),
    "4 tones from 15 to 60 dB, the strongest wanders": Scene(4, (15, 60), flaw="wander"),
    "4 modes from 20 to 60 dB, one decay is bent": Scene(4, (20, 60), decay=8, flaw="gaussian"),
    "A random walk alone": Scene(0, real=True, noise=autoregression(1.0)),
    "4 real tones at 20 dB on a summed random walk": Scene(
        4, 20, real=True, noise=autoregression(2, -1)
    ),
    "Noise alone behind a sharp band-pass": Scene(
        0, noise=(signal.firwin(301, [0.2, 0.5], pass_zero=False), [1.0])
    ),
}

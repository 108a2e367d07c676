"""Simulated scenes for direction finding.

Steering vectors have unit norm and the strongest source unit amplitude, so the SNR is that of the
strongest source after beamforming; per sensor it is 10 log10(M) dB lower. Angles are in degrees
from broadside, positive towards increasing position, except on the ring and in the near field.
"""

import functools
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from pyctrex import doa

LAYOUTS = {
    "none": (),
    "one": (10,),
    "two": (-20, 13),
    "paper": (35, 40, 45),
    "three": (-20, 0, 25),
    "pair": (20, 21),
    "eight": (-60, -42, -25, -8, 5, 21, 38, 57),
    "twenty": tuple(range(-57, 58, 6)),
    "endfire": (-85, 0),
    "around": (0, 100, 200),
    "ranges": (12, 30),
}


def _ring(azimuths):
    return np.exp(2j * np.pi * np.cos(np.radians(azimuths - np.arange(0, 360, 30)[:, None])))


def _near_field(ranges):
    distances = np.hypot(ranges, np.linspace(-16, 16, 65)[:, None])
    return np.exp(-2j * np.pi * distances) / distances


@functools.cache
def make_array(name):
    """Return a half-wavelength ULA for a number of sensors, or a named array."""
    if isinstance(name, int):
        return doa.ULA(name)
    if name == "ring":
        return doa.CustomArray(_ring, (0, 360), vectorized=True)
    if name == "near field":
        return doa.CustomArray(_near_field, (8, 100), vectorized=True)
    positions = {
        "uneven": np.sort(np.random.default_rng(0).uniform(0, 16, 32)),
        "sparse": np.array([0, 1, 4, 9, 15, 22, 32, 34]) / 2,
        "split": np.r_[0:8, 100:108] / 2,
    }
    return doa.LinearArray(positions[name])


@dataclass(frozen=True)
class Scene:
    """One draw: (M, N) data, (Q,) true angles, (Q, N) amplitudes and the noise variance."""

    array: doa.SensorArray
    y: np.ndarray
    angles: np.ndarray
    amplitudes: np.ndarray
    noise: float

    def estimate(self, **options):
        """Return the estimated angles. The warnings are known, and would drown a study."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return doa.estimate(self.y, self.array, **options).angles


def draw_scene(rng, array, layout, snr_db, snapshots=1, variant="plain"):
    """Draw sources within ±0.5 of a layout's values, with random phases, in white noise.

    A pair moves as one, so it stays 1° apart. Variants: "coherent" sources share one waveform;
    "unequal" ones fall by 15 dB each; "miscalibrated" sensors have 5% complex gain errors;
    "correlated noise" has correlation 0.9 from one snapshot to the next.
    """
    array = make_array(array)
    centres = np.array(LAYOUTS[layout], dtype=float)
    angles = centres + rng.uniform(-0.5, 0.5, 1 if layout == "pair" else centres.size)
    amplitudes = np.exp(2j * np.pi * rng.random((angles.size, snapshots)))
    if variant == "coherent":
        amplitudes = amplitudes[:, :1] * np.exp(2j * np.pi * rng.random(snapshots))
    if variant == "unequal":
        amplitudes *= 10 ** (-0.75 * np.arange(angles.size))[:, None]
    signal = array.steering(angles) @ amplitudes
    if variant == "miscalibrated":
        signal *= 1 + 0.05 * circular(rng, (array.num_sensors, 1))
    noise = circular(rng, signal.shape)
    if variant == "correlated noise":
        noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise)
    variance = 10 ** (-snr_db / 10)
    return Scene(array, signal + np.sqrt(variance) * noise, angles, amplitudes, variance)


def circular(rng, shape):
    """Draw complex Gaussian noise of unit variance."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

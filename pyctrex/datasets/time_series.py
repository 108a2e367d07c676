"""Measured signals in time: tides, a brain's echo, a beam, a star and speech."""

from typing import Unpack

import numpy as np
from scipy.io import wavfile

from pyctrex.datasets.download import MeasuredData, Where, originals


def fetch_tides(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the water level at Vlissingen for each hour of 2009 (0.1 MB).

    Returns
    -------
    y : ndarray of shape (8760,)
        The level in cm.
    rate : float
        24 samples a day.
    names, frequencies, amplitudes : ndarray of shape (94,)
        The published constituents, in cycles a day and cm. They come from the years 2009 to 2012,
        and the list is not complete.
    """
    found = originals("originals/hatyan", **where)
    levels, analysis = (path.read_text(encoding="latin-1") for path in found.paths)
    readings = levels.partition("[WRD]")[2].split(":")[:-1]  # each is level/quality
    rows = [line.split() for line in analysis.splitlines() if line.startswith("COMP")]
    _, _, degrees_an_hour, amplitudes, _, names = np.transpose(rows)
    return found.record(
        y=np.array([float(reading.partition("/")[0]) for reading in readings]),
        rate=24.0,
        names=names,
        frequencies=degrees_an_hour.astype(float) * 24 / 360,
        amplitudes=amplitudes.astype(float),
        units={"y": "cm", "rate": "1/day", "frequencies": "1/day", "amplitudes": "cm"},
        credit="Rijkswaterstaat; from the package hatyan, by Deltares",
    )


def fetch_brain_spectrum(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the magnetic resonance of the protons in a small part of a human brain (18 kB).

    Returns
    -------
    y : ndarray of shape (1024,)
        The complex signal, which decays.
    rate : float
        Samples a second.
    names, ppm, frequencies : ndarray of shape (4,)
        Water and the three main metabolites, with their usual chemical shifts, also in Hz.
    hz_per_ppm : float
        A line at the frequency f has the shift ``4.7 - f / hz_per_ppm``.
    """
    found = originals("originals/suspect", **where)
    ppm, hz_per_ppm = np.array([4.7, 3.21, 3.03, 2.01]), 123.234655
    return found.record(
        y=np.fromfile(found.paths[0], "<c16", offset=found.paths[0].stat().st_size - 1024 * 16),
        rate=1 / 833e-6,
        names=np.array(["water", "choline", "creatine", "NAA"]),
        ppm=ppm,
        frequencies=(ppm[0] - ppm) * hz_per_ppm,
        hz_per_ppm=hz_per_ppm,
        units={"y": "arbitrary", "rate": "Hz", "frequencies": "Hz"},
        credit="From the package suspect, by OpenMRSLab",
    )


def fetch_beam(**where: Unpack[Where]) -> MeasuredData:
    """Fetch how a free beam rings after a blow, at three points (0.1 MB).

    Returns
    -------
    response : ndarray of shape (1001, 3)
        The measured acceleration per force, from 0 to 1,000 Hz in steps of 1 Hz.
    y : ndarray of shape (2000, 3)
        Its inverse Fourier transform: the real impulse responses.
    rate : float
        Samples a second.
    frequencies : ndarray of shape (6,)
        The modes in Hz.
    """
    found = originals("originals/pyuff", **where)
    response = np.column_stack([np.loadtxt(path, complex) for path in found.paths])
    return found.record(
        response=response,
        y=np.fft.irfft(response, axis=0),
        rate=2000.0,
        frequencies=np.array([51.5, 142.2, 278.7, 460.4, 687.2, 958.5]),
        units={"response": "acceleration per force", "rate": "Hz", "frequencies": "Hz"},
        credit="From the package pyuff, by LADISK",
    )


def fetch_planets(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the radial velocity of the star HD 164922, at uneven times (24 kB).

    Returns
    -------
    times, y, errors : ndarray of shape (401,)
        The Julian date, the velocity in m/s, and its stated standard error.
    instrument : ndarray of str, of shape (401,)
        Which of three instruments measured it. Each has an offset of its own.
    periods : ndarray of shape (4,)
        The planets' periods in days: two from radvel's example, and two more that Lomb–Scargle
        prewhitening finds.
    """
    found = originals("originals/radvel", **where)
    times, y, errors, instrument, _ = np.loadtxt(found.paths[0], str, skiprows=1, unpack=True)
    return found.record(
        times=times.astype(float),
        y=y.astype(float),
        errors=errors.astype(float),
        instrument=instrument.astype("U1"),
        periods=np.array([1207, 75.8, 41.8, 12.46]),
        units={"times": "day", "y": "m/s", "errors": "m/s", "periods": "day"},
        credit="California Planet Search; from the package radvel",
    )


def fetch_speech(**where: Unpack[Where]) -> MeasuredData:
    """Fetch six samples of speech, of 4 to 8 seconds, to play in simulated rooms (2.3 MB).

    Returns
    -------
    signals : list of ndarray
        The six samples.
    rate : float
        Samples a second.
    """
    found = originals("originals/FRIDA", **where)
    return found.record(
        signals=[wavfile.read(path)[1].astype(float) for path in found.paths],
        rate=16_000.0,
        units={"signals": "full scale", "rate": "Hz"},
        credit="From the repository FRIDA, by LCAV",
    )

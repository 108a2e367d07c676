"""Measured data of sensor arrays. Angles and positions follow ``pyctrex.doa``."""

from typing import Unpack

import numpy as np
from scipy.io import loadmat, wavfile

from pyctrex._utils.extras import require
from pyctrex.datasets.download import MeasuredData, Where, originals

EARTH_RADIUS = 6_371_000  # the mean, in metres


def fetch_radar_snapshot(**where: Unpack[Where]) -> MeasuredData:
    """Fetch one snapshot of a radar with 86 elements in a line, half a wavelength apart (2 kB).

    Returns
    -------
    y : ndarray of shape (86,)
        The complex snapshot.
    angles : ndarray of shape (2,)
        The two reflectors, in degrees from broadside, by the authors' plots.
    """
    found = originals("radar_ula86", **where)
    return found.record(
        y=loadmat(found.paths[0])["bv_final"].ravel(),
        angles=np.array([0.0, 7.0]),
        units={"y": "arbitrary", "angles": "degree"},
        credit="Zheng, Sun, Liu, Chen and Li (2024), doi 10.1109/JSEN.2023.3338575",
    )


def fetch_radar_frame(**where: Unpack[Where]) -> MeasuredData:
    """Fetch a frame of a 77 GHz radar with 8 elements in a line, half a wavelength apart (2.1 MB).

    The true angles are not known.

    Returns
    -------
    samples : ndarray of shape (128, 128, 8)
        The complex samples, by chirp, time and element.
    cells : ndarray of shape (128, 128, 8)
        Their Fourier transform under Hann windows, by speed, range and element.
    empty : ndarray of bool, of shape (128, 128)
        A region of cells that hold only noise.
    """
    found = originals("originals/OpenRadar", **where)
    stored = np.load(found.paths[0]).transpose(0, 2, 1)
    # The file has signed 16-bit samples that were read as unsigned.
    real, imag = (part.astype(np.uint16).view(np.int16) for part in (stored.real, stored.imag))
    samples = real + 1j * imag
    taper = np.outer(*map(np.hanning, samples.shape[:2]))[..., None]
    empty = np.zeros(samples.shape[:2], bool)
    empty[45:83, 70:120] = True
    return found.record(
        samples=samples,
        cells=np.fft.fft2(samples * taper, axes=(0, 1)),
        empty=empty,
        units={"samples": "receiver counts"},
        credit="From the package OpenRadar, by PreSense",
    )


def fetch_office(**where: Unpack[Where]) -> MeasuredData:
    """Fetch the impulse responses from two loudspeakers in an office to 32 microphones (6.1 MB).

    Convolve them with a signal to get what the microphones would record, echoes included.

    Returns
    -------
    responses : ndarray of shape (2, 32, 48000)
        By loudspeaker, microphone and time.
    rate, speed : float
        Samples a second, and the speed of sound in m/s.
    positions : ndarray of shape (32,)
        The microphones' places on their line, in metres.
    angles, ranges : ndarray of shape (2,)
        The authors' estimates of where the loudspeakers stand, seen from the line's centre.
    """
    found = originals("originals/rs-mnmf", **where)
    return found.record(
        responses=np.array([wavfile.read(path)[1].T for path in found.paths], float),
        rate=48_000.0,
        speed=343.0,
        positions=0.03 * (np.arange(32) - 15.5),
        angles=np.array([-30.53, 27.67]),
        ranges=np.array([0.708, 0.675]),
        units={"rate": "Hz", "speed": "m/s", "positions": "m", "angles": "degree", "ranges": "m"},
        credit="Pezzoli, Carabias-Orti, Cobos, Antonacci and Sarti (2021), "
        "doi 10.1109/LSP.2021.3055463",
    )


def fetch_lofar(**where: Unpack[Where]) -> MeasuredData:
    """Fetch what the 48 antennas of the LOFAR station RS509 saw of the sky at 68 MHz (0.9 MB).

    Their positions come from the package lofarantpos, of pyctrex's extra ``lofar``.

    Returns
    -------
    covariance : ndarray of shape (48, 48)
        With the station's gains taken out, and the two polarisations added.
    snapshots : int
        The number of samples in a second. The file does not say how many were averaged.
    positions : ndarray of shape (48, 3)
        East, north and up, in metres.
    frequency, speed : float
        In Hz, and that of light in m/s.
    names, angles : ndarray of shapes (4,) and (4, 2)
        The brightest sources, and where they stood at that time: the azimuth from east through
        north, and the elevation.
    """
    found = originals("originals/lofarimaging", **where)
    stations = require("lofarantpos.db", "lofar", "fetch_lofar").LofarAntennaDatabase()
    correlations, calibration = (path.read_bytes() for path in found.paths)
    subband, width = 350, 200e6 / 1024
    gains = np.frombuffer(calibration.partition(b"HeaderStop\n")[2], "<c16").reshape(-1, 96)
    V = np.frombuffer(correlations, "<c16").reshape(96, 96)
    V = V / np.outer(gains[subband].conj(), gains[subband])
    # The mode LBA_SPARSE_EVEN takes inner and outer antennas in turn.
    p, q, up = stations.antenna_pqr("RS509LBA")[[k + 48 * (k % 2) for k in range(48)]].T
    ground = (p + 1j * q) * np.exp(-1j * stations.rotation_from_north("RS509LBA"))
    return found.record(
        covariance=V[::2, ::2] + V[1::2, 1::2],
        snapshots=int(width),
        positions=np.column_stack([ground.real, ground.imag, up]),
        frequency=subband * width,
        speed=299_792_458.0,
        names=np.array(["Cas A", "Cyg A", "Sun", "Tau A"]),
        angles=np.array([[150.02, 68.94], [154.00, 32.65], [352.37, 35.16], [345.72, 37.73]]),
        units={"positions": "m", "frequency": "Hz", "speed": "m/s", "angles": "degree"},
        credit="ASTRON; from the package lofarimaging",
    )


def fetch_infrasound(**where: Unpack[Where]) -> MeasuredData:
    """Fetch 20 minutes of infrasound at four sensors (1.9 MB).

    Returns
    -------
    pressure : ndarray of shape (4, 120000)
        By sensor and time.
    rate, speed : float
        Samples a second, and the speed of sound across the array in m/s.
    positions : ndarray of shape (4, 3)
        East, north and up, in metres.
    interval, azimuth : tuple, float
        From 660 to 680 s, ObsPy's beamformer finds a wave from 200°, counted from east through
        north. That is a compass bearing of 250°.
    """
    found = originals("originals/infrapy", **where)
    # A SAC file has 158 words of header, with the latitude and the longitude in words 31 and 32.
    words = np.array([np.fromfile(path, "<f4") for path in found.paths])
    latitude, longitude = np.radians(words[:, 31:33].astype(float)).T
    places = np.column_stack([longitude * np.cos(latitude.mean()), latitude, np.zeros(4)])
    return found.record(
        pressure=words[:, 158:].astype(float),
        rate=100.0,
        speed=340.0,
        positions=EARTH_RADIUS * (places - places.mean(axis=0)),
        interval=(660.0, 680.0),
        azimuth=200.0,
        units={
            "rate": "Hz",
            "speed": "m/s",
            "positions": "m",
            "interval": "s",
            "azimuth": "degree",
        },
        credit="Los Alamos National Laboratory; from the package infrapy",
    )

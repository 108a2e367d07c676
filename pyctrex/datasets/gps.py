"""A recording of GPS, and the signals to look for in it."""

from functools import cache
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.numerics import Array, FloatArray
from pyctrex.datasets.download import MeasuredData, Where, originals

RATE = 4e6
# The C/A code of the standard IS-GPS-200: its length, its chips a second, and for satellites 1 to
# 32 the delay in chips of the second shift register against the first.
CHIPS, CHIP_RATE = 1023, 1.023e6
G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)


def fetch_gps(**where: Unpack[Where]) -> MeasuredData:
    """Fetch 10 ms of the GPS band L1 (0.3 MB). Its licence forbids commercial use.

    Returns
    -------
    y : ndarray of shape (40000,)
        The complex samples.
    rate : float
        Samples a second.
    satellites, delays, dopplers : ndarray of shape (7,)
        The satellites that a search over all 10 ms finds, as :func:`gps_replica` takes them. All
        but the faintest, number 2, are also published with the recording.
    """
    found = originals("originals/PySDR", **where)
    return found.record(
        y=np.fromfile(found.paths[0], "<c8").astype(complex),
        rate=RATE,
        satellites=np.array([2, 11, 12, 22, 25, 31, 32]),
        delays=np.array([264.19, 837.19, 871.51, 557.90, 597.97, 463.48, 342.57]),
        dopplers=np.array([1710.0, 2340, -240, 2560, 1650, 4990, 920]),
        units={"y": "receiver counts", "rate": "Hz", "delays": "chips", "dopplers": "Hz"},
        credit="Recorded by D. Estévez; from the textbook PySDR",
    )


def gps_replica(
    satellite: ArrayLike,
    delay: ArrayLike,
    doppler: ArrayLike,
    samples: int = 4000,
    rate: float = RATE,
) -> Array:
    """Return the C/A signal of a GPS satellite, as a receiver would sample it without noise.

    The code repeats every millisecond, so a replica of one millisecond fits each millisecond of a
    short recording, up to a complex factor.

    Parameters
    ----------
    satellite, delay, doppler : numbers, or arrays that broadcast to one shape
        The satellite's number from 1 to 32, the delay of its code in chips (1,023 to the
        millisecond), and its Doppler shift in Hz.
    samples, rate : int, float
        How many samples, and how many a second. The defaults are a millisecond of ``fetch_gps``.

    Returns
    -------
    ndarray of shape (samples, ...)
        Complex samples of modulus 1. Vectors of arguments give a column for each signal.

    Examples
    --------
    >>> gps_replica([11, 12], [837.2, 871.5], [2340, -240]).shape
    (4000, 2)
    """
    numbers, delays, shifts = np.broadcast_arrays(satellite, delay, doppler)
    if not np.isin(numbers, range(1, len(G2_DELAYS) + 1)).all():
        raise ValueError(f"satellite must be a whole number from 1 to {len(G2_DELAYS)}.")
    if not (np.isfinite([delays, shifts]).all() and 0 < rate < np.inf):
        raise ValueError("delay and doppler must be finite, and rate must be positive.")
    steps = np.arange(samples)
    chips = steps * CHIP_RATE / rate
    replicas = np.empty((*numbers.shape, samples), complex)
    for at in np.ndindex(numbers.shape):  # one at a time, so that only the result takes memory
        code = _codes()[int(numbers[at]) - 1, np.floor(chips - delays[at]).astype(int) % CHIPS]
        replicas[at] = code * np.exp(2j * np.pi * shifts[at] / rate * steps)
    return np.moveaxis(replicas, -1, 0)


@cache
def _codes() -> FloatArray:
    """Return each satellite's chips as ±1, from the standard's two shift registers."""
    from scipy.signal import max_len_seq  # slow to import

    first, second = (max_len_seq(10, taps=taps)[0] for taps in ([7], [8, 7, 4, 2, 1]))
    return np.array([1.0 - 2 * (first ^ np.roll(second, delay)) for delay in G2_DELAYS])

"""`estimate_wideband`: search the narrow bands of a recording as one."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from pyctrex._utils.inputs import warn
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.doa.arrays.geometry import Geometry
from pyctrex.doa.data.bands import Splitter
from pyctrex.doa.data.noise_models import NoiseLike
from pyctrex.doa.data.snapshots import (
    check_channels,
)
from pyctrex.doa.estimation import locate
from pyctrex.doa.report.assembly import Search
from pyctrex.doa.report.result import DOAResult
from pyctrex.doa.search.problem import problems_of
from pyctrex.problem.assumptions import AssumptionWarning


def estimate_wideband(
    signals: ArrayLike,
    geometry: Geometry,
    tFDR: float = 0.1,
    *,
    rate: float,
    band: Sequence[float],
    carrier: float = 0.0,
    noise: NoiseLike = "white",
    dynamic_range_db: float | None = None,
    K: int = 20,
    seed: Seed = None,
) -> DOAResult:
    """Find the directions of sources in time series, as one list for a whole frequency band.

    The number of sources is not needed. Each may have its own spectrum, and the noise may vary
    with the frequency. FDR control rests on simulation.

    Parameters
    ----------
    signals : array_like of shape (M, samples)
        Real or complex, with the sensors on axis 0. The sources should not move.
    geometry : Geometry
    tFDR : float, default 0.1
        The target for the expected share of false sources among those reported.
    rate : float
        Samples a second.
    band : (float, float)
        The lowest and highest frequency to use, in hertz.
    carrier : float, default 0
        For complex (I/Q) signals, the frequency that the receiver shifted to zero. `band` is in
        the frequencies before that shift.
    noise : {"white", "unequal", "diffuse", "room"} or array_like, default "white"
        As in `estimate`, but in each narrow band. A source-free recording has shape (M, samples)
        and the same rate. A covariance holds for all frequencies. Indoors, pass "room": it reports
        only the sources that are heard directly, by their onsets, and its standard errors allow
        for the echoes. It suits speech and other sounds that start and stop.
    dynamic_range_db, K, seed
        As in `estimate`.

    Returns
    -------
    DOAResult
        Its `amplitudes` are each source's spectrum, at its `frequencies`.

    Warns
    -----
    AssumptionWarning
        As `estimate` does, and if the recording looks reverberant. With ``noise="room"``, if a
        source is steady or the array so large that waves are curved.

    References
    ----------
    J. Machkour, M. Muma and D. P. Palomar, "The terminating-random experiments selector", Signal
    Processing 231, 2025: the vote and its calibration.

    Examples
    --------
    Six microphones hear noise from an azimuth of 70°:

    >>> import numpy as np
    >>> from pyctrex import doa
    >>> ring, rng = doa.Geometry.ring(6, 0.05, speed=343), np.random.default_rng(1)
    >>> lead = ring.positions @ [np.cos(np.radians(70)), np.sin(np.radians(70)), 0] / 343
    >>> shift = np.exp(2j * np.pi * np.outer(lead, np.fft.rfftfreq(8000, 1 / 16000)))
    >>> signals = np.fft.irfft(shift * np.fft.rfft(rng.normal(size=8000)))
    >>> signals += 0.3 * rng.normal(size=signals.shape)
    >>> result = doa.estimate_wideband(signals, ring, rate=16000, band=(300, 3500), seed=1)
    >>> result.azimuth.round()
    array([70.])
    """
    search = Search.checked(tFDR, K, dynamic_range_db)
    splitter = Splitter(geometry, rate, band, carrier, noise)
    bands = splitter.split(check_channels("signals", signals, geometry.num_sensors))
    [result] = locate(problems_of(*bands), search, as_generator(seed))
    for note in result.notes:
        warn(note, AssumptionWarning)
    return result

"""Cut a recording's spectrum into narrow bands.

The whole recording is transformed once. Neighbouring Fourier coefficients are nearly independent
and share one steering vector, so they serve as the snapshots of a band.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.spatial.distance import pdist

from pyctrex._utils.checks import check_real
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, double_dtype
from pyctrex.doa.arrays.geometry import Geometry, TunedArray
from pyctrex.doa.arrays.sensors import real_vector
from pyctrex.doa.data.frames import short_spectra
from pyctrex.doa.data.noise_models import MIN_SNAPSHOTS, Noise, NoiseLike, check_noise, measured
from pyctrex.doa.data.snapshots import (
    Covariance,
    Snapshots,
    check_channels,
    compress,
    normalise,
    rescale,
)
from pyctrex.doa.stacks import energies

# The recording fades in and out over this share of its length each.
FADE = 0.1
# Bands are so narrow that one steering vector misses about this share of a source's energy,
# as far as their number stays within these bounds.
MISMATCH = 1e-3
MIN_BANDS, MAX_BANDS = 16, 256


class Splitter:
    """Turns recordings from one geometry into snapshots in many narrow bands."""

    def __init__(
        self,
        geometry: Geometry,
        rate: float,
        band: Sequence[float],
        carrier: float,
        noise: NoiseLike,
    ) -> None:
        if not isinstance(geometry, Geometry):
            raise TypeError(
                f"A band of frequencies needs a Geometry, in metres; got {type(geometry).__name__}."
            )
        self._rate = check_real("rate", rate, 0, strict=True)
        self._carrier = check_real("carrier", carrier, 0)
        ends = real_vector("band", band)
        if ends.size != 2 or not 0 <= ends[0] < ends[1]:
            raise ValueError(f"band must be (low, high) in hertz, with 0 ≤ low < high: {band!r}.")
        self._low, self._high = ends - self._carrier
        if max(-self._low, self._high) > self._rate / 2 * (1 + 1e-9):
            raise ValueError(
                f"band is ({ends[0]:g}, {ends[1]:g}) Hz, but {rate:g} samples a second hold only "
                f"{max(carrier - rate / 2, 0):g} to {carrier + rate / 2:g} Hz. For I/Q signals, "
                "give the carrier."
            )
        self._array = TunedArray(geometry, float(ends.mean()))
        # The variance of the phase across the sensors, for a frequency that is 1 Hz off.
        spread = np.linalg.eigvalsh(np.cov(geometry.positions.T, bias=True))[-1]
        self._dispersion = (2 * np.pi / geometry.speed) ** 2 * spread
        self._noise: Noise | Array
        self._is_room = isinstance(noise, str) and noise == "room"
        if self._is_room:
            self._noise = Noise("room")
        elif isinstance(noise, str | Covariance | None) or np.shape(noise)[1:] == (
            geometry.num_sensors,
        ):
            self._noise = check_noise(noise, geometry.num_sensors)
            if self._noise.name == "local":
                raise ValueError("noise='local' is for one frequency; over a band, try 'diffuse'.")
        else:
            self._noise = check_channels("noise", noise, geometry.num_sensors)

    def split(self, signals: Array) -> tuple[Snapshots, TunedArray, Noise, FloatArray]:
        """Return the bands of finite (M, samples) signals, the array, noise and frequencies."""
        if self._carrier and not np.iscomplexobj(signals):
            raise ValueError("carrier is for complex (I/Q) signals, and these are real.")
        if self._is_room:
            return self._split_in_frames(signals)
        frequencies, spectrum, derivative, efficiency = self._transform(signals)
        edges = np.linspace(self._low, self._high, self._count_bands(len(frequencies)) + 1)
        [spectrum], exponent = normalise(spectrum[None])
        [derivative] = rescale(derivative[None], -exponent)
        slots = _slots(frequencies, edges)
        bands = _gather(spectrum, slots)
        # Each band is steered at the mean frequency of its energy, which for a tone is the tone's.
        centres, energy = (edges[1:] + edges[:-1]) / 2, energies(bands) + 1e-200
        offsets = _gather(derivative, slots) - centres[:, None, None] * bands
        shifts = np.vecdot(bands, offsets).real.sum(axis=1) / energy
        shifts = shifts.clip(edges[0] - edges[1], edges[1] - edges[0])
        variances = energies(offsets - shifts[:, None, None] * bands) / energy
        data = Snapshots(
            *compress(bands[None]),
            length=np.array([max(efficiency * len(frequencies) / len(bands), 1)]),
            is_real=np.array([False]),
            exponent=exponent,
            mismatch=np.minimum(self._dispersion * variances, 1)[None],
            values=None,
        )
        data = data._replace(shifted=0 * data.shifted)
        steered = self._carrier + centres + shifts
        return data, self._array, self._noise_in(edges), steered

    def _split_in_frames(self, signals: Array) -> tuple[Snapshots, TunedArray, Noise, FloatArray]:
        """Take each frequency of a spectrogram for a band, and its frames for the snapshots."""
        geometry, signals = self._array.geometry, signals.astype(double_dtype(signals), copy=False)
        band, aperture = (self._low, self._high), float(pdist(geometry.positions).max())
        exponent = np.frexp(np.abs(signals).max())[1]
        scaled = signals * 2.0**-exponent
        frequencies, spectra = short_spectra(scaled, self._rate, band, geometry.speed, aperture)
        count = spectra.shape[2]
        columns = compress(spectra[None])[0] / np.sqrt(count)
        data = Snapshots(
            columns,
            shifted=0 * columns,
            length=np.array([float(count)]),
            is_real=np.array([False]),
            exponent=np.array([exponent]),
            mismatch=np.zeros((1, len(spectra))),
            values=spectra[None],
        )
        return data, self._array, Noise("room"), self._carrier + frequencies

    def _transform(self, signals: Array) -> tuple[FloatArray, ComplexArray, ComplexArray, float]:
        """Return the band's frequencies, its spectrum, and that of the signals' derivative / 2πi.

        The last item is the effective share of coefficients, as fading ties each to its neighbours.
        """
        length = signals.shape[1]
        times = (np.arange(length) + 0.5) / length
        phase = np.pi * np.minimum(np.minimum(times, 1 - times) / FADE, 1)
        fade = (1 - np.cos(phase)) / 2
        slope = np.sin(phase) * np.sign(0.5 - times) * np.pi / (2 * FADE) * self._rate / length
        signals = signals.astype(double_dtype(signals), copy=False)
        centred = signals - signals.mean(axis=1, keepdims=True)
        is_real = not np.iscomplexobj(signals)
        size = fft.next_fast_len(length, real=is_real)
        frequencies = (fft.rfftfreq if is_real else fft.fftfreq)(size, 1 / self._rate)
        inside = (frequencies >= self._low) & (frequencies <= self._high)
        inside &= (frequencies + self._carrier > 0) & (frequencies < self._rate / 2)
        chosen = np.flatnonzero(inside)[np.argsort(frequencies[inside])]
        scale = np.sqrt((1 + is_real) / (size * fade @ fade))  # energy sums to the mean square
        faded = centred * np.array([fade, slope])[:, None]
        spectrum, change = fft.rfft(faded, size) if is_real else fft.fft(faded, size)
        spectrum, change = spectrum[:, chosen] * scale, change[:, chosen] * scale
        derivative = frequencies[chosen] * spectrum - change / (2j * np.pi)
        efficiency = float((fade @ fade) ** 2 / (fade**2 @ fade**2) / size)
        return frequencies[chosen], spectrum, derivative, efficiency

    def _count_bands(self, coefficients: int) -> int:
        sensors, width = self._array.num_sensors, self._high - self._low
        wanted = np.clip(width * np.sqrt(self._dispersion / 12 / MISMATCH), MIN_BANDS, MAX_BANDS)
        each = 4
        if not isinstance(self._noise, Noise):
            recorded = width * self._noise.shape[1] / self._rate
            wanted = max(min(wanted, recorded / (4 * sensors)), 2)
        elif self._noise.name in ("unequal", "diffuse"):
            each = max(min(2 * sensors, coefficients // MIN_BANDS), MIN_SNAPSHOTS + 2)
        if coefficients < 2 * each:
            raise ValueError(
                f"The band holds {coefficients} Fourier coefficients of so short a recording, and "
                f"{2 * each} are needed. Give a longer recording or a wider band."
            )
        return int(min(wanted, coefficients // each))

    def _noise_in(self, edges: FloatArray) -> Noise:
        if isinstance(self._noise, Noise):
            known = self._noise.covariance
            if known is None:
                return self._noise
            return self._noise._replace(covariance=known.repeat(len(edges) - 1, axis=0))
        frequencies, spectrum, _, efficiency = self._transform(self._noise)
        bands = _gather(normalise(spectrum[None])[0][0], _slots(frequencies, edges))
        return measured(bands @ bands.conj().mT, efficiency * len(frequencies) / len(bands))


def _slots(frequencies: FloatArray, edges: FloatArray) -> IntArray:
    """Return the (F, N) indices of each band's coefficients, filled up with −1."""
    starts = np.append(np.searchsorted(frequencies, edges[:-1]), len(frequencies))
    slots = starts[:-1, None] + np.arange(np.diff(starts).max())
    return np.where(slots < starts[1:, None], slots, -1)


def _gather(spectrum: ComplexArray, slots: IntArray) -> ComplexArray:
    return np.pad(spectrum, ((0, 0), (0, 1)))[:, slots].transpose(1, 0, 2).copy()

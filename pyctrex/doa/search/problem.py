"""One search: the data, the array, and the noise made white."""

import numpy as np

from pyctrex._utils.numerics import Array, FloatArray, squared_norms
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of
from pyctrex.doa.data.noise_models import Noise, local_noise, whitener
from pyctrex.doa.data.snapshots import Snapshots, rescale
from pyctrex.doa.search.fitting import Fitter
from pyctrex.doa.search.pvalues import SourceTest
from pyctrex.doa.stacks import multiply

# A channel that is zero in so many snapshots is dead.
DEAD_SNAPSHOTS = 4
# Arrays with so many sensors, and ten times as many snapshots, are checked for local noise.
LOCAL_SENSORS = 24


class ArrayProblem:
    """Cells of `raw` data from one array. Wideband data comes with its bands' `frequencies`.

    Attributes
    ----------
    live, dead : ndarray
        The channels that recorded something, and the others.
    whitener : ndarray or None
        What makes the noise white, as `stacks.multiply` reads it.
    fitter, test
        They work on the whitened data.
    """

    def __init__(
        self,
        raw: Snapshots,
        array: SensorArray,
        noise: Noise,
        frequencies: FloatArray | None = None,
    ) -> None:
        raw, noise = _without_offset(raw, noise)
        self.raw, self.array, self.noise, self.frequencies = raw, array, noise, frequencies
        power = squared_norms(raw.columns).sum(axis=(0, 1))
        works = power > 1e-24 * power.max()
        if raw.length.sum() * raw.columns.shape[1] < DEAD_SNAPSHOTS or works.sum() < 2:
            works[:] = True
        self.live, self.dead = np.flatnonzero(works), np.flatnonzero(~works)
        self.noise = noise = self._local_noise() or noise
        self.whitener = whitener(raw, noise, self.live, self.coherence)
        white = raw._replace(
            columns=multiply(self.whitener, raw.columns),
            shifted=multiply(self.whitener, raw.shifted),
        )
        manifold = manifold_of(array, frequencies)
        self.fitter = Fitter(manifold, white.columns, _product(self.whitener, array.gains))
        self.test = SourceTest(self.fitter, white, len(self.live), noise.snapshots)

    def _local_noise(self) -> Noise | None:
        sensors, among = len(self.live), np.ix_(self.live, self.live)
        is_large = sensors >= LOCAL_SENSORS and self.raw.length.min() >= 10 * sensors
        if (
            not is_large
            or self.frequencies is not None
            or self.noise.name not in ("white", "unequal")
        ):
            return None
        if (distances := self.array.distances()) is None:
            return None
        if (shared := local_noise(self.raw.columns[:, :, self.live], distances[among])) is None:
            return None
        covariance = np.zeros((1, *distances.shape), complex)
        covariance[0][among] = shared[0]
        return Noise("local", covariance)

    def notes(self) -> tuple[str, ...]:
        """Return what the user must know of how the data was read."""
        notes = []
        if self.dead.size:
            names = f"channel{'s' * (self.dead.size > 1)} {', '.join(map(str, self.dead))}"
            notes.append(f"Dead channels were left out: no signal on {names} (counting from 0).")
        if self.noise.name == "local":
            notes.append(
                "Close sensors share far more than distant ones: as from a bright sky or coupling. "
                "That part was taken for noise, so wide sources are not reported. To choose the "
                "noise yourself, pass its covariance."
            )
        return tuple(notes)

    def coherence(self) -> Array:
        """Return the (F, M, M) covariance of noise that comes equally from all directions."""
        distances = self.array.distances(self.frequencies)
        if distances is None:
            raise ValueError(
                "noise='diffuse' needs the sensors' positions, which a CustomArray lacks. Pass the "
                "covariance of the noise instead."
            )
        field = np.sinc(2 * distances.reshape(-1, *distances.shape[-2:]))
        return multiply(self.array.gains, multiply(self.array.gains, field).conj().mT)


def _without_offset(raw: Snapshots, noise: Noise) -> tuple[Snapshots, Noise]:
    """Subtract the constant that a noise recording shows; in a covariance it stays, as noise."""
    if noise.offset is None or noise.covariance is None:
        return raw, noise
    if raw.values is None:
        return raw, noise._replace(
            covariance=noise.covariance + noise.offset * noise.offset.conj().T
        )
    return Snapshots.of_values(rescale(raw.values, raw.exponent) - noise.offset), noise


def _product(whitener: Array | None, gains: Array | None) -> Array | None:
    if whitener is None or gains is None:
        return whitener if gains is None else gains[None, None]
    if gains.shape[1] == 1 < whitener.shape[3]:
        return np.asarray(whitener * gains.T)
    return multiply(whitener, gains)

"""One search: the data, the array, and the noise made white."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of
from pyctrex.doa.data import local_noise
from pyctrex.doa.data.noise_models import MIN_SNAPSHOTS, Noise, whitener
from pyctrex.doa.data.snapshots import Snapshots
from pyctrex.doa.search.fitting import Fit, Fitter
from pyctrex.doa.search.pvalues import RISK, SourceTest
from pyctrex.doa.stacks import energies, multiply

# A channel that is zero in so many snapshots is dead.
DEAD_SNAPSHOTS = 4
# This share of its trace makes a covariance of few snapshots safe to invert.
LOADING = 1e-4

LOCAL = (
    "Close sensors share far more than distant ones: as from a bright sky or coupling. That part "
    "was taken for noise, so wide sources are not reported, and weak ones may be false if it "
    "reaches distant sensors too. Pass noise='local' to accept this, allow_local=False to refuse "
    "it, or a source-free recording as noise."
)
NOT_LOCAL = (
    "The noise is not local: what close sensors share reaches distant ones too, or sources "
    "outweigh it. It was taken for white, which may make false sources. Pass a source-free "
    "recording as noise."
)


class ArrayProblem:
    """Cells of `raw` data from one array. Wideband data comes with its bands' `frequencies`.

    The cells have the same dead channels and model of the noise; `problems_of` sorts them so.

    Attributes
    ----------
    live : ndarray
        The channels that recorded something.
    whitener : ndarray or None
        What makes the noise white, as `stacks.multiply` reads it.
    fitter, test
        They work on the whitened data.
    notes : tuple of str
        What the user must know of how the data was read.
    """

    def __init__(
        self,
        raw: Snapshots,
        array: SensorArray,
        noise: Noise,
        frequencies: FloatArray | None = None,
    ) -> None:
        self.raw, self.array, self.noise, self.frequencies = raw, array, noise, frequencies
        works = _working(raw)[0]
        self.live, self.notes = np.flatnonzero(works), _dead_channels(works)
        if noise.name == "local" or _may_be_local(raw, noise, works)[0]:
            self._take_local_noise()
        self.whitener = whitener(raw, self.noise, self.live, self.coherence)
        white = raw._replace(
            columns=multiply(self.whitener, raw.columns),
            shifted=multiply(self.whitener, raw.shifted),
        )
        manifold = manifold_of(array, frequencies)
        self.fitter = Fitter(manifold, white.columns, _product(self.whitener, array.gains))
        self.test = SourceTest(self.fitter, white, len(self.live), noise.snapshots)

    def _take_local_noise(self) -> None:
        is_asked, columns = self.noise.name == "local", self.raw.columns[0, 0, self.live]
        if not is_asked and self.array.distances() is None:
            return
        among = np.ix_(self.live, self.live)
        if is_asked and self.raw.length[0] < (least := local_noise.SNAPSHOTS_EACH * len(columns)):
            raise ValueError(
                f"noise='local' needs at least {least} snapshots of these sensors, and there are "
                f"{self.raw.length[0]:.0f}. Pass a source-free recording as noise instead."
            )
        close = local_noise.close_pairs(columns, self._distances()[among], is_asked)
        if close is not None:
            covariance = np.zeros((1, *[self.array.num_sensors] * 2), complex)
            covariance[0][among] = close * (columns @ columns.conj().T)
            self.noise = Noise("local", covariance)
            self.notes += () if is_asked else (LOCAL,)
        elif is_asked:
            self.noise, self.notes = Noise("white"), (*self.notes, NOT_LOCAL)

    def unconfirmed(self, fit: Fit, target: float) -> IntArray:
        """Return each row's source that local noise explains best, or −1 if it explains none."""
        if self.noise.name != "local":
            return np.full(len(fit.cells), -1)
        atoms = multiply(self.array.gains, self.fitter.manifold.atoms(fit.points)[0, 0])[self.live]
        distances = self._distances()[np.ix_(self.live, self.live)]
        columns, count = self.raw.columns[0, 0, self.live], self.test.effective_snapshots(fit)[0]
        p = local_noise.far_p_values(columns, count, distances, atoms)
        # Benjamini and Hochberg's bound for the last of so many discoveries on the grid.
        passes = p.max() * len(self.fitter.manifold.grid) <= target * fit.size
        return np.array([-1 if passes else p.argmax()])

    def coherence(self) -> Array:
        """Return the (F, M, M) covariance of noise that comes equally from all directions."""
        distances = self._distances()
        field = np.sinc(2 * distances.reshape(-1, *distances.shape[-2:]))
        return multiply(self.array.gains, multiply(self.array.gains, field).conj().mT)

    def _distances(self) -> FloatArray:
        if (distances := self.array.distances(self.frequencies)) is None:
            raise ValueError(
                f"noise={self.noise.name!r} needs the sensors' positions, which a CustomArray "
                "lacks. Pass the covariance of the noise instead."
            )
        return distances


def problems_of(
    raw: Snapshots, array: SensorArray, noise: Noise, frequencies: FloatArray | None = None
) -> Iterator[tuple[IntArray, ArrayProblem]]:
    """Sort cells into problems, so that none is read differently for the company that it is in."""
    raw, keeps_offset = _without_offset(raw, noise)
    works = _working(raw)
    is_alone = _may_be_local(raw, noise, works) | (noise.name == "local")
    keys = np.column_stack([works, keeps_offset, is_alone * np.arange(1, len(works) + 1)])
    left = np.arange(len(keys))
    while left.size:
        alike = (keys[left] == keys[left[0]]).all(axis=1)
        cells, left, own = left[alike], left[~alike], noise
        if noise.offset is not None and noise.covariance is not None and keeps_offset[cells[0]]:
            own = noise._replace(covariance=noise.covariance + noise.offset * noise.offset.conj().T)
        yield cells, ArrayProblem(raw.take(cells), array, own, frequencies)


def _dead_channels(works: BoolArray) -> tuple[str, ...]:
    """Return the note on channels that do not work, if there are any."""
    if not (dead := np.flatnonzero(~works)).size:
        return ()
    names = f"channel{'s' * (dead.size > 1)} {', '.join(map(str, dead))}"
    return (f"Dead channels were left out: no signal on {names} (counting from 0).",)


def _working(raw: Snapshots) -> BoolArray:
    """Mark the (C, M) channels that recorded something; where that is unclear, all."""
    power = squared_norms(raw.columns).sum(axis=1)
    works = power > 1e-24 * power.max(axis=1, keepdims=True)
    is_unclear = (raw.length * raw.columns.shape[1] < DEAD_SNAPSHOTS) | (works.sum(axis=1) < 2)
    return np.asarray(works | is_unclear[:, None])


def _may_be_local(raw: Snapshots, noise: Noise, works: BoolArray) -> BoolArray:
    sensors = works.sum(axis=-1)
    is_long = raw.length >= local_noise.SNAPSHOTS_EACH * sensors
    return np.asarray(noise.allow_local & (sensors >= local_noise.MIN_SENSORS) & is_long)


def _without_offset(raw: Snapshots, noise: Noise) -> tuple[Snapshots, BoolArray]:
    """Subtract the multiple of a noise recording's constant that each cell holds.

    That multiple is known only if the cell's mean is nothing else: no source of steady phase, and
    not just a few snapshots. The other cells are marked. They keep the offset, as noise.
    """
    if noise.offset is None or raw.values is None or raw.values.shape[2] < MIN_SNAPSHOTS:
        return raw, np.ones(len(raw.length), bool)
    count, offset = raw.values.shape[2], noise.offset
    mean = raw.values.mean(axis=2, keepdims=True)
    centred = raw.values - mean
    scatter, spread = centred @ centred.conj().mT, energies(centred)
    # Weighted by the cell's own covariance, so that the chance mean of a source is not taken too.
    loading = (LOADING * spread + 1e-100)[:, None, None] * np.eye(len(offset))
    dual = np.linalg.solve(scatter + loading, offset[None]).conj().mT
    part = offset * (dual @ mean) / (dual @ offset)
    # The recording's own mean is uncertain too. Few axes may hold the variance, hence one degree.
    chance = spread / (count - 1) * (1 / count + 1 / noise.snapshots)
    is_kept = fdtrc(2, 2 * (count - 1), energies(mean - part) / (chance + 1e-200)) < RISK
    rest = Snapshots.of_values(raw.values - part * ~is_kept[:, None, None])
    return rest._replace(exponent=rest.exponent + raw.exponent), is_kept


def _product(whitener: Array | None, gains: Array | None) -> Array | None:
    if whitener is None or gains is None:
        return whitener if gains is None else gains[None, None]
    if gains.shape[1] == 1 < whitener.shape[3]:
        return np.asarray(whitener * gains.T)
    return multiply(whitener, gains)

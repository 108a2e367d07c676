"""Models of the noise across the sensors, and the matrices that make it white.

"unequal" and "diffuse" noise is estimated before any direction is, by factor analysis: the
covariance is taken for a few strong axes of any shape, which are the sources, plus noise of the
named kind. The shortest description length (Wax and Kailath, 1985) settles the number of axes.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from pyctrex._utils.checks import check_choice
from pyctrex._utils.inputs import as_numeric
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, squared_norms
from pyctrex.doa.data.snapshots import (
    ROUNDING,
    Covariance,
    Snapshots,
    check_channels,
    check_covariance,
    normalise,
)
from pyctrex.doa.stacks import diagonal

NoiseLike: TypeAlias = str | Covariance | ArrayLike
MODELS = ("white", "unequal", "diffuse", "local", "room")
# With fewer snapshots, a channel's noise cannot be told from its luck.
MIN_SNAPSHOTS = 8
# A room's echoes count as a diffuse field plus this share of white noise. Less would favour the
# faint patterns that errors of the array spoil; simulated rooms do alike from 0.05 to 0.5.
ROOM_LOADING = 0.2


class Noise(NamedTuple):
    """One of the `MODELS`, or "measured"; that and "local" noise have an (F, M, M) covariance."""

    name: str
    covariance: ComplexArray | None = None
    snapshots: float = np.inf
    offset: ComplexArray | None = None  # (M, 1), the constant in a recording that has one
    allow_local: bool = False  # whether "white" or "unequal" noise may turn out to be "local"


def check_noise(noise: NoiseLike, num_sensors: int, allow_local: bool = False) -> Noise:
    """Read the `noise` argument of a narrowband call."""
    if noise is None or isinstance(noise, str):
        name = check_choice("noise", "white" if noise is None else noise, MODELS)
        if name == "room":
            raise ValueError(
                "noise='room' needs time series and a band of frequencies: use estimate_wideband."
            )
        return Noise(name, allow_local=allow_local and name in ("white", "unequal"))
    if isinstance(noise, Covariance):
        if len(noise.R) != num_sensors:
            raise ValueError(f"noise is a {noise!r}, but the array has {num_sensors} sensors.")
        return measured(noise.R[None], noise.snapshots)
    values = check_channels("noise", as_numeric("noise", noise), num_sensors).astype(complex)
    count, [values] = values.shape[1], normalise(values[None])[0]
    scale = np.abs(values).max()
    if count == num_sensors and np.abs(values - values.conj().T).max() <= ROUNDING * scale:
        return measured(check_covariance("noise", values)[None], np.inf)
    offset = values.mean(axis=1, keepdims=True)
    centred = values - offset
    has_offset = (count**2 * squared_norms(offset) > 20 * squared_norms(centred)).any()
    values = centred if has_offset else values
    covariance = values @ values.conj().T / count
    return measured(covariance[None], count)._replace(offset=offset if has_offset else None)


def measured(covariance: ComplexArray, snapshots: float) -> Noise:
    """Return noise with a known (F, M, M) covariance, if enough snapshots stand behind it."""
    if snapshots < (least := covariance.shape[1] + 2):
        raise ValueError(
            f"noise holds {snapshots:.0f} snapshots{' a band' if len(covariance) > 1 else ''}, but "
            f"measuring the noise of these sensors takes at least {least}, and better ten times as "
            "many. A covariance must be Hermitian."
        )
    return Noise("measured", covariance, snapshots)


def whitener(
    data: Snapshots, noise: Noise, live: IntArray, coherence: Callable[[], Array]
) -> Array | None:
    """Return what makes the noise white and mutes all but the `live` channels.

    The result is as `stacks.multiply` reads it. `coherence` gives that of a diffuse field.
    """
    _, bands, sensors, _ = data.columns.shape
    part: Array
    if noise.name == "white":
        if len(live) == sensors:
            return None
        part = np.ones((1, bands, len(live), 1))
    elif noise.covariance is not None:
        part = _inverse_root(noise.covariance[:, live[:, None], live])[None]
    elif noise.name == "room":
        field = coherence()[:, live[:, None], live]
        own = ROOM_LOADING * diagonal(field).mean() * np.eye(len(live))
        part = _inverse_root(field + own)[None]
    elif noise.name == "diffuse":
        part = fit_diffuse(
            data.columns[:, :, live], data.length, coherence()[:, live[:, None], live]
        )[1]
    elif data.length.min() < MIN_SNAPSHOTS:
        raise ValueError(
            f"noise='unequal' needs at least {MIN_SNAPSHOTS} snapshots to weigh the channels, and "
            f"there are {data.length.min():.0f}. Pass a source-free recording as noise instead."
        )
    else:
        logs = np.log(fit_unequal(data.columns[:, :, live], data.length)[1])
        if bands > 1:  # each has few snapshots, so neighbours lend theirs
            logs = uniform_filter1d(logs, 5, axis=1)
        part = np.exp(-logs / 2)[..., None]
    part = part / np.abs(part).max(axis=(2, 3), keepdims=True)
    is_diagonal = part.shape[3] == 1
    whole = np.zeros((*part.shape[:2], sensors, 1 if is_diagonal else sensors), part.dtype)
    whole[:, :, live[:, None], [0] if is_diagonal else live] = part
    return whole


def _inverse_root(covariance: ComplexArray) -> ComplexArray:
    sizes = np.sqrt(diagonal(covariance).clip(0))[..., None, :]
    if sizes.all():
        powers, axes = np.linalg.eigh(covariance / sizes / sizes.mT)
        if (powers[..., 0] > 1e-12 * powers[..., -1]).all():
            return np.asarray((axes / np.sqrt(powers)[..., None, :]).conj().mT / sizes)
    raise ValueError(
        "The covariance of noise is singular: by it, some channel or mix of channels has no noise "
        "at all. Add the sensors' own noise to its diagonal, or record for longer."
    )


def description_length(powers: Array, count: FloatArray, most: int) -> tuple[Array, Array]:
    """Return the shortest description of data as up to `most` axes in white noise, and how many.

    `powers` are the (C, ..., M) eigenvalues of a covariance from `count` snapshots, ascending.
    """
    sensors, count = powers.shape[-1], count.reshape(-1, *[1] * (powers.ndim - 1))
    powers = np.maximum(powers, 1e-13 * powers[..., -1:] + 1e-200)
    sizes, logs = np.arange(sensors), np.log(powers[..., ::-1])
    rest = powers.cumsum(axis=-1)[..., ::-1] / (sensors - sizes)
    lengths = count * (logs.cumsum(axis=-1) - logs + (sensors - sizes) * np.log(rest))
    lengths += sizes * (2 * sensors - sizes) * np.log(np.maximum(count, 2)) / 2
    lengths = np.where(sizes <= np.minimum(most, count // 2), lengths, np.inf)
    return lengths.min(axis=-1), lengths.argmin(axis=-1)


def fit_white(columns: ComplexArray, count: FloatArray) -> tuple[Array, Array]:
    """Return the (C, F) description lengths under white noise, and the numbers of axes."""
    powers = np.linalg.eigvalsh(columns @ columns.conj().mT)
    return description_length(powers, count, columns.shape[2] - 1)


def fit_unequal(columns: ComplexArray, count: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the (C, F) description lengths and the (C, F, M) noise variances of the channels."""
    covariance, sensors = columns @ columns.conj().mT, columns.shape[2]
    totals = diagonal(covariance)
    totals = totals + 1e-20 * totals.max(axis=2, keepdims=True) + 1e-200
    # What the other channels cannot predict of a channel is mostly its noise.
    unpredicted = 1 / diagonal(
        np.linalg.inv(covariance + 1e-10 * totals[..., None] * np.eye(sensors))
    )
    variances = np.where(count[:, None, None] >= 2 * sensors, unpredicted, totals)
    most = min(sensors - int(np.ceil(np.sqrt(sensors))), sensors // 2)
    for _ in range(10):
        sizes = np.sqrt(variances)[..., None]
        powers, axes = np.linalg.eigh(covariance / sizes / sizes.mT)
        lengths, factors = description_length(powers, count, most)
        lengths += count[:, None] * np.log(variances).sum(axis=2)
        shares = np.abs(axes) ** 2 * (np.arange(sensors) < sensors - factors[..., None, None])
        room = shares.sum(axis=3)
        left = np.vecdot(shares, powers[..., None, :]) / np.maximum(room, 0.1)
        # An axis that lies in one channel is no source.
        variances = np.where(room < 0.1, totals, np.maximum(variances * left, 1e-10 * totals))
    return lengths + (sensors - 1) * np.log(count[:, None]) / 2, variances


def fit_diffuse(columns: ComplexArray, count: FloatArray, coherence: Array) -> tuple[Array, Array]:
    """Return the description lengths and whiteners under a field's coherence plus white noise.

    The ratio of the two is searched on ever finer grids.
    """
    field, axes = np.linalg.eigh(coherence)
    field = field.clip(0) / field.mean(axis=1, keepdims=True)
    turned = axes.conj().mT @ columns
    covariance = (turned @ turned.conj().mT)[:, :, None]
    decades = np.full((*columns.shape[:2], 1), -1.5)
    for step, reach in ((0.25, 16), (0.08, 2), (0.025, 2)):
        tried = decades + step * np.arange(-reach, reach + 1)
        sizes = np.sqrt(field[:, None] + 10 ** tried[..., None])[..., None]
        powers = np.linalg.eigvalsh(covariance / sizes / sizes.mT)
        lengths = description_length(powers, count, max(columns.shape[2] - 2, 0))[0]
        lengths += 2 * count[:, None, None] * np.log(sizes).sum(axis=(3, 4))
        decades = np.take_along_axis(tried, lengths.argmin(axis=2, keepdims=True), axis=2)
    scales = (field + 10**decades)[..., None] ** -0.5
    return lengths.min(axis=2) + np.log(count[:, None]) / 2, scales * axes.conj().mT


def fit_neighbours(columns: ComplexArray, count: FloatArray, distances: FloatArray) -> FloatArray:
    """Return the (C, F) description lengths if the correlation decays with (M, M) distances."""
    steps = distances / np.median(np.sort(distances, axis=1)[:, 1]).clip(1e-12)
    factors = [np.linalg.cholesky(r**steps + 1e-6 * np.eye(len(steps))) for r in np.r_[1:10] / 10]
    lengths = [
        fit_white(np.linalg.inv(factor) @ columns, count)[0]
        + count[:, None] * 2 * np.log(factor.diagonal()).sum()
        for factor in factors
    ]
    return np.asarray(np.min(lengths, axis=0) + np.log(count[:, None]) / 2)

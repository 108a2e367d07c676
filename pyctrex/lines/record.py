"""Check a recording, and put it into the units of the search."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_real
from pyctrex._utils.inputs import as_numeric, column_names, require_finite, require_same_rows
from pyctrex._utils.numerics import (
    EPS,
    Array,
    BoolArray,
    FloatArray,
    double_dtype,
    squared_norms,
)
from pyctrex.lines.sampling import Sampling

MIN_SAMPLES = 16
# Uneven samples are searched to at least this multiple of half their mean rate, as is usual in
# astronomy (Astropy's LombScargle). The second multiple bounds the work.
_LEAST_REACH, _MOST_REACH = 5, 64
# An amplitude 180 dB below the recording is put down to the fit's own rounding.
_PRECISION = 1e-9


@dataclass(frozen=True)
class SampledRecord:
    """The samples that are not missing, in order of time."""

    sampling: Sampling
    signals: Array  # (C, n), each divided by its scale
    scales: FloatArray  # (C, 1)
    rounding: FloatArray  # (C,) the energy that rounding may have put into one line
    covariates: Array  # (q, n)
    start: float
    duration: float  # in the user's unit of time
    band: tuple[float, float]  # in cycles over the record
    epoch: np.datetime64 | None  # time 0, if the times were dates
    time_axis: int | None  # of y, if it was a matrix
    channel_names: tuple[str, ...] | None
    num_missing: int


def read_record(
    y: Any, rate: float | None, times: Any, band: Any, covariates: Any
) -> SampledRecord:
    """Return the checked arguments of `find_lines`."""
    require_same_rows(y=y, times=times, covariates=covariates)
    if rate is not None and times is not None:
        raise ValueError("Give either rate or times, not both.")
    step = 1.0 if rate is None else 1 / check_real("rate", rate, 0, strict=True)
    values = as_numeric("y", np.ma.filled(y * 1.0, np.nan) if np.ma.is_masked(y) else y)
    clock, epoch = (None, None) if times is None else as_times(times)
    signals, axis = _by_channel(values, clock)
    total = signals.shape[1]
    present = np.asarray(~np.isnan(signals).any(axis=0))
    if np.isinf(signals).any():
        require_finite("y", np.where(np.isnan(values), 0, values))
    rows: Any = slice(None) if present.all() else np.flatnonzero(present)
    if clock is not None:
        rows = np.flatnonzero(present)[np.argsort(clock[present], kind="stable")]
    known = _as_covariates(covariates, present, signals.dtype.kind == "c")[:, rows]
    signals = signals[:, rows]
    if signals.shape[1] < MIN_SAMPLES + len(known):
        raise ValueError(
            f"y has {signals.shape[1]} samples without a missing value, and find_lines needs at "
            f"least {MIN_SAMPLES}{', and one more for each covariate' if len(known) else ''}."
        )
    if signals.dtype.kind == "c" and signals.real.any() and not signals.imag.any():
        signals = signals.real if known.dtype.kind != "c" else signals
    real = signals.dtype.kind != "c"
    if clock is None:
        slots = np.arange(total)[rows]
        start, slots = slots[0] * step, slots - slots[0]
    else:
        clock = clock[rows]
        start, (step, slots) = clock[0], _lattice(clock)
    if slots is not None:
        length = int(slots[-1]) + 1
        duration, limits = length * step, (0.0 if real else -length / 2, length / 2)
        sampling = Sampling(slots / length, real, limits, length)
        cycles = (
            limits if band is None else _within_nyquist(_as_band(band, real), duration, sampling)
        )
    else:
        assert clock is not None
        duration = (clock[-1] - start) * len(clock) / (len(clock) - 1)
        sampling, cycles = _uneven((clock - start) / duration, real, band, duration)
    signals = signals.astype(double_dtype(signals), order="C")
    scales = np.abs(signals).max(axis=1, keepdims=True)
    scales[scales == 0] = 1
    signals /= scales
    precision = max(np.finfo(values.dtype).eps if values.dtype.kind in "fc" else 0, 4 * EPS)
    fitted = squared_norms(signals - signals.mean(axis=1, keepdims=True) if real else signals)
    rounding = (
        float(precision) ** 2 * np.maximum(squared_norms(signals), 1) + _PRECISION**2 * fitted
    )
    return SampledRecord(
        sampling,
        signals,
        scales,
        rounding,
        known,
        float(start),
        float(duration),
        cycles,
        epoch,
        axis,
        column_names(y) if axis == 0 else None,
        total - signals.shape[1],
    )


def as_times(
    times: Any, epoch: np.datetime64 | None = None
) -> tuple[FloatArray, np.datetime64 | None]:
    """Return times as numbers. Dates become seconds since `epoch`, by default the earliest."""
    is_zoned = getattr(getattr(times, "dtype", None), "tz", None) is not None
    values = np.asarray(times, "datetime64[ns]" if is_zoned else None)
    if values.dtype.kind == "M":
        epoch = values.min() if epoch is None else epoch
        values = values - epoch
    values = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values
    values = as_numeric("times", values)
    if values.dtype.kind == "c" or values.ndim > 1:
        raise ValueError(
            f"times must be a vector of real numbers; got {values.dtype} {values.shape}."
        )
    require_finite("times", np.atleast_1d(values))
    return np.atleast_1d(values).astype(float), epoch


def _by_channel(values: Array, clock: FloatArray | None) -> tuple[Array, int | None]:
    """Return (C, n) signals, and the axis of a matrix along which time ran."""
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(
            f"y must be a vector of samples, or a matrix of channels; got shape {values.shape}."
        )
    if clock is not None and len(clock) not in values.shape:
        raise ValueError(f"times has {len(clock)} values, but y has shape {values.shape}.")
    if values.ndim == 1:
        return values[None], None
    axis = values.shape.index(max(values.shape) if clock is None else len(clock))
    return values if axis else values.T, axis


def _as_covariates(covariates: Any, present: BoolArray, is_complex: bool) -> Array:
    if covariates is None:
        return np.empty((0, len(present)))
    values = as_numeric("covariates", covariates)
    if values.ndim not in (1, 2) or len(values) != len(present):
        raise ValueError(
            f"covariates must have a row for each of the {len(present)} samples; "
            f"got shape {values.shape}."
        )
    if values.dtype.kind == "c" and not is_complex:
        raise ValueError(
            "covariates are complex, but y is real. Pass their real and imaginary parts."
        )
    rows = values.reshape(len(present), -1).T
    require_finite("covariates", np.where(present, rows, 0).T)
    return rows.astype(double_dtype(rows))


def _lattice(clock: FloatArray) -> tuple[float, Array | None]:
    """Return the step and the multiples of it that the times are, if they are, to rounding."""
    gaps, span = np.diff(clock), clock[-1] - clock[0]
    if len(clock) - np.count_nonzero(gaps == 0) < MIN_SAMPLES:
        raise ValueError(f"times must hold at least {MIN_SAMPLES} different values.")
    if gaps.min() * _MOST_REACH * len(clock) < span:
        return 0.0, None
    unit = np.median(gaps[gaps < 1.5 * gaps.min()])
    slots = np.append(0, np.rint(gaps / unit).cumsum())
    step = span / slots[-1]
    error = np.abs(clock - clock[0] - step * slots).max()
    return step, slots if error <= 1e-7 * step + 4 * EPS * np.abs(clock).max() else None


def _as_band(band: Any, real: bool) -> tuple[float, float]:
    if np.shape(band) != (2,):
        raise ValueError(f"band must be a pair (low, high) of frequencies; got {band!r}.")
    low, high = (check_real("Each end of band", end) for end in band)
    if low >= high or (real and low < 0):
        rule = "0 ≤ low < high, as y is real" if real else "low < high"
        raise ValueError(f"band must have {rule}; got ({low:g}, {high:g}).")
    return low, high


def _within_nyquist(
    band: tuple[float, float], duration: float, sampling: Sampling
) -> tuple[float, float]:
    low, high = band[0] * duration, band[1] * duration
    most = sampling.limits[1] - sampling.limits[0]
    if (high if sampling.real else high - low) > most * (1 + 1e-6):
        raise ValueError(
            f"band {'ends above' if sampling.real else 'is wider than'} {most / duration:g}, "
            "beyond which these evenly spaced samples repeat themselves. Check rate or times; "
            "without either, frequencies are in cycles per sample."
        )
    return low, high


def _uneven(
    times: FloatArray, real: bool, band: Any, duration: float
) -> tuple[Sampling, tuple[float, float]]:
    """Choose the frequencies to scan, and the band, for times that are off any lattice."""
    gaps = np.diff(times)
    typical, long = map(float, np.quantile(gaps[gaps > 0], [0.5, 0.75]))
    if abs(np.exp(2j * np.pi * gaps / typical)[gaps > typical / 2].mean()) > 0.5:
        top = 0.5 / typical  # nearly even samples have nearly perfect aliases beyond this
    else:
        top = max(0.5 / long, _LEAST_REACH * len(times) / 2)
    if top > _MOST_REACH * len(times) / 2:  # the short gaps are those within bursts
        top = min(max(0.5 / long, len(times) / 2), _MOST_REACH * len(times) / 2)
    limits = cycles = (0.0 if real else -top, top)
    if band is not None:
        low, high = _as_band(band, real)
        cycles = low * duration, high * duration
        if cycles[0] < limits[0] or cycles[1] > limits[1]:  # with room to read the floor
            limits = max(cycles[0] - 32, 0 if real else -np.inf), cycles[1] + 32
    return Sampling(times, real, limits, None), cycles

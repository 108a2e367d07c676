"""What the user knows about the rows: covariates, weights, groups and their order in time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.storage import Storage
from pyctrex._engine.predictors.whitener import Whitener, time_order
from pyctrex._utils.checks import check_choice
from pyctrex._utils.inputs import Levels, Predictors, as_numeric, is_missing, require_finite
from pyctrex._utils.numerics import (
    Array,
    FloatArray,
    IntArray,
    double_dtype,
    spaced,
    squared,
    squared_norms,
    unit_rows,
)
from pyctrex.problem.factors import code_covariates
from pyctrex.problem.row_scales import row_variances, unusual

MIN_ROWS = 3
_MIN_SAMPLES = 16  # pairs of neighbours in time, below which even one correlation is a guess
_SAMPLE_NUMBERS = 2**20  # of X, to estimate the scales of its rows from
_ROUNDS = 3  # of automatic weights, on which the columns' means and lengths depend in turn
_SIMILAR = 1.0  # rows trade places if the logarithms of their variances are within about this
_ALIKE = 0.03  # up to this squared coefficient of variation, the rows' variances count as equal


@dataclass(frozen=True)
class Rows:
    """The checked row arguments. Arrays have one entry for each of the ``kept`` rows.

    Attributes
    ----------
    kept : ndarray
        The rows of positive weight, out of ``total``.
    weights : ndarray or None
        None if they are all equal.
    covariates : ndarray of shape (q, kept)
    covariate_frame : tuple
        The column names of the data frame that they came in, and its factors.
    groups : ndarray or None
        Group numbers from 0. None if every row stands alone.
    automatic : bool
        Whether ``sample_weight`` was ``"auto"``.
    variances : ndarray or None
        The variance of each row of the weighted X, with mean 1. None if they are alike, or if there
        are no weights but automatic ones.
    correlation : float
        The correlation of the noise within groups, which `row_map` removes.
    series : ndarray or None
        If the rows are in time order, the number of each one's recording. ``groups`` is then None.
    gaps : ndarray or None
        Then also how many rows of its recording were dropped just before each row, if any were.
    recording : ndarray of shape (takes, samples) or None
        Noise without a signal, if the user has some.
    whitener : Whitener or None
        The filter for rows in time order, once it is estimated.
    """

    total: int
    kept: IntArray
    covariates: Array
    covariate_names: tuple[str, ...] = ()
    weights: FloatArray | None = None
    groups: IntArray | None = None
    automatic: bool = False
    variances: FloatArray | None = None
    correlation: float = 0.0
    covariate_frame: tuple[tuple[str, ...], Mapping[int, Levels]] = ((), {})
    series: IntArray | None = None
    gaps: IntArray | None = None
    recording: Array | None = None
    whitener: Whitener | None = None

    @property
    def in_use(self) -> list[str]:
        """The arguments that do more than drop rows."""
        used = {
            "covariates": len(self.covariates) > 0,
            "sample_weight": self.weights is not None,
            "row_groups": self.groups is not None,
            "noise": self.series is not None,
        }
        return [name for name, holds in used.items() if holds]

    @property
    def labels(self) -> IntArray:
        """Each row's group or recording; 0 for all if there are none."""
        given = self.series if self.groups is None else self.groups
        return np.zeros(len(self.kept), np.intp) if given is None else given

    @property
    def runs(self) -> IntArray:
        """Like `labels`, but with a new number after each gap."""
        if self.gaps is None:
            return self.labels
        order, ages = time_order(self.labels)
        return np.asarray(np.cumsum((ages == 0) | (self.gaps[order] > 0))[np.argsort(order)] - 1)

    def row_map(self, center: bool) -> RowMap | None:
        """Return the map of the rows, or None if they stay as they are."""
        if not self.in_use:
            return None if len(self.kept) == self.total else RowMap(self.total, self.kept)
        whitener = self.whitener
        if self.groups is not None and self.correlation:
            whitener = Whitener(self.groups, np.empty(0), self.correlation / (1 - self.correlation))
        row_map = RowMap(
            self.total,
            self.kept,
            None if self.weights is None else np.sqrt(self.weights),
            self.covariates,
            intercept=center,
            whitener=whitener,
        )
        if len(self.covariates) and row_map.num_rows < MIN_ROWS:
            raise ValueError(
                f"covariates has {len(self.covariates)} columns, which leave {row_map.num_rows} of "
                f"the {len(self.kept)} rows' degrees of freedom; selection needs {MIN_ROWS}. "
                "Pass fewer covariates, with one row per observation."
            )
        return row_map

    def measured(self, storage: Storage, center: bool) -> Self:
        """Fill in what depends on X: automatic weights, or else the ``variances``."""
        if self.weights is None and not self.automatic:
            return self
        rows, sample = self, sample_columns(storage)
        if not self.automatic:
            variances = self.variances_in(sample, center)
            return replace(self, variances=variances if variances.var() > _ALIKE else None)
        shown, weights = unusual(sample[:, self.kept]), np.ones(len(self.kept))
        for _ in range(_ROUNDS):
            columns = rows._residuals(sample, center) / np.sqrt(weights)
            variances = row_variances(columns, shown, weights)
            if variances.var() < _ALIKE * variances.mean() ** 2:
                return self
            rows = replace(rows, weights=(weights := variances.min() / variances))
        return rows

    def _residuals(self, sample: Array, center: bool) -> Array:
        """Return weighted unit columns less the covariates, each row made up for its leverage."""
        weights = np.ones(len(self.kept)) if self.weights is None else self.weights
        row_map = replace(self, weights=weights, correlation=0.0).row_map(center)
        assert row_map is not None
        units = unit_rows(row_map.lift(row_map.apply(sample)), center=False).rows
        freedom = np.maximum(1 - squared(row_map.basis).sum(axis=0), 1e-6)
        return np.asarray(units / np.sqrt(freedom))

    def variances_in(self, sample: Array, center: bool) -> FloatArray:
        """Return the mean square of each weighted row in a sample of columns, with mean 1."""
        squares = squared_norms(self._residuals(sample, center).T)
        return squares / float(squares.mean()) if squares.any() else np.ones(len(squares))

    def shuffle(self, variances: FloatArray, rng: np.random.Generator) -> IntArray:
        """Return the row that takes each row's place, one of similar variance.

        Groups move whole and are rotated inside, so that neighbours stay together. One that
        replaces a larger one repeats some rows.
        """
        groups = np.arange(len(self.kept)) if self.groups is None else self.groups
        sizes, totals = np.bincount(groups), np.log(np.bincount(groups, variances) + 1e-300)
        givers, takers = np.argsort(totals + _SIMILAR * rng.random((2, len(sizes))))
        source = np.empty_like(sizes)
        source[takers] = givers
        if self.groups is None:
            return source
        order, starts = np.argsort(groups, kind="stable"), sizes.cumsum() - sizes
        givers = source[groups]
        places = np.argsort(order) + rng.integers(sizes)[givers]
        return np.asarray(order[starts[givers] + places % sizes[givers]])


def sample_columns(storage: Storage) -> Array:
    """Return enough columns of X to judge its rows by, without any that are not finite."""
    n, p = storage.shape
    sample = storage.gather(spaced(p, max(_SAMPLE_NUMBERS // n, 64)))
    return np.asarray(sample[np.isfinite(sample).all(axis=1)])


class RowArguments(NamedTuple):
    """The row arguments of a selector, as the user gave them. `pyctrex.trex` describes them."""

    covariates: Any = None
    sample_weight: Any = None
    row_groups: Any = None
    noise: Any = None

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """Pick them out of a function's ``**options``."""
        return cls(*map(options.get, cls._fields))

    def check(self, n: int, center: bool) -> Rows:
        """Check them for an X of ``n`` rows."""
        weights, automatic = np.ones(n), isinstance(self.sample_weight, str)
        if automatic:
            check_choice("sample_weight", self.sample_weight, ("auto",))
        elif self.sample_weight is not None:
            weights = _check_weights(self.sample_weight, n)
        kept = np.flatnonzero(weights)
        coded = code_covariates(
            np.empty((n, 0)) if self.covariates is None else self.covariates, center
        )
        values, names = _check_covariates(coded, n)
        labels = (
            np.zeros(n, np.intp)
            if self.row_groups is None
            else _check_groups(self.row_groups, n, kept)
        )
        rows = Rows(
            n,
            kept,
            values[:, kept],
            names,
            weights[kept] if np.ptp(weights[kept]) > 1e-12 else None,
            automatic=automatic,
            covariate_frame=(coded.frame_names, coded.factors),
        )
        if not (self.noise is None or (isinstance(self.noise, str) and self.noise == "white")):
            return _in_time_order(rows, labels, _check_recording(self.noise, center))
        if self.row_groups is not None and labels.max() == 0:
            raise ValueError("row_groups puts all rows in one group; it needs at least two.")
        return replace(rows, groups=labels[kept]) if 0 < labels.max() < len(kept) - 1 else rows


def _require_rows(name: str, values: Array, n: int, matrix: bool = False) -> None:
    if values.shape[:1] != (n,) or values.ndim > 2 or not (matrix or values.size == n):
        what = "one row" if matrix else "one entry"
        raise ValueError(
            f"{name} must have {what} for each of the {n} rows of X; got shape {values.shape}."
        )


def _check_weights(sample_weight: Any, n: int) -> FloatArray:
    values = as_numeric("sample_weight", sample_weight)
    _require_rows("sample_weight", values, n)
    if values.dtype.kind == "c":
        raise TypeError("sample_weight must be real; got complex numbers.")
    require_finite("sample_weight", values)
    weights = values.astype(float).ravel()
    if (weights < 0).any():
        row = int((weights < 0).argmax())
        raise ValueError(f"sample_weight must not be negative; row {row} has {weights[row]:g}.")
    if (positive := np.count_nonzero(weights)) < min(MIN_ROWS, n):
        raise ValueError(
            f"sample_weight must be above zero for at least {MIN_ROWS} rows; it is for {positive}."
        )
    return np.asarray(weights / weights.max())


def _check_covariates(coded: Predictors, n: int) -> tuple[Array, tuple[str, ...]]:
    values = coded.values
    _require_rows("covariates", values, n, matrix=True)
    require_finite("covariates", values)
    rows = values.reshape(n, -1).T.astype(double_dtype(values))
    return (
        rows if rows.imag.any() else rows.real,
        coded.names or tuple(f"z{j}" for j in range(len(rows))),
    )


def _check_groups(row_groups: Any, n: int, kept: IntArray) -> IntArray:
    """Number the groups of the kept rows from 0. A dropped row outside them all gets −1."""
    labels = np.asarray(row_groups, dtype=object)
    _require_rows("row_groups", labels, n)
    masked = np.ma.getmaskarray(row_groups).ravel() if np.ma.is_masked(row_groups) else None
    numbers: dict[object, int] = {}
    for place, label in enumerate(labels.ravel()[kept]):
        if is_missing(label) or (masked is not None and masked[kept[place]]):
            raise ValueError(
                f"row_groups has a missing label at row {kept[place]} (counting from 0). "
                "Give a row that stands alone a label of its own."
            )
        numbers.setdefault(label, len(numbers))
    return np.array([numbers.get(label, -1) for label in labels.ravel()], np.intp)


def _in_time_order(rows: Rows, labels: IntArray, recording: Array | None) -> Rows:
    """Add what serial noise needs, given the recording that each of all rows belongs to."""
    series, (everyone, ages) = labels[rows.kept], time_order(labels + 1)
    times, (order, kept_ages) = ages[np.argsort(everyone)][rows.kept], time_order(series)
    gaps = ((np.diff(times[order], prepend=0) - 1) * (kept_ages > 0))[np.argsort(order)]
    rows = replace(rows, series=series, gaps=gaps if gaps.any() else None, recording=recording)
    if (pairs := len(series) - rows.runs.max() - 1) < _MIN_SAMPLES:
        raise ValueError(
            f"Serial noise needs at least {_MIN_SAMPLES} rows that directly follow another row of "
            f"their recording; there are {pairs}. Leave out noise."
        )
    return rows


def _check_recording(noise: Any, center: bool) -> Array | None:
    if isinstance(noise, str):
        check_choice("noise", noise, ("serial", "white"))
        return None
    values = as_numeric("noise", noise)
    if values.ndim not in (1, 2) or not values.size or len(values) <= _MIN_SAMPLES:
        raise ValueError(
            f"noise must be 'serial', or a recording without a signal: more than {_MIN_SAMPLES} "
            f"samples in time order, with a column for each take. Got shape {values.shape}."
        )
    if values.ndim == 2 and values.shape[1] >= len(values):
        raise ValueError(
            f"noise must have time along its rows, and fewer takes than samples; got shape "
            f"{values.shape}. It is a recording, not a covariance matrix."
        )
    require_finite("noise", values)
    takes, _, lengths = unit_rows(values.reshape(len(values), -1).T, center)
    if not lengths.all():
        raise ValueError("noise is constant, so it has no spectrum. Pass noise='serial'.")
    return takes

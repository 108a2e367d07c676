"""Estimate the noise of rows in time order, which needs a fit, which needs the noise.

So the two take turns: whiten, fit a few columns, and fit an autoregression to what they leave. The
turns start once from a first-order filter, which keeps the tones in y for the columns to explain,
and once from a filter for all of y, which keeps a narrow band of noise from passing for signals.
The columns of a fit may still hold a band of noise, which the filter then never sees. So those are
handed back to it, and the turns go on. The start that ends with the higher penalised likelihood
wins.

The fit's coefficients are shrunk by the size at which null columns begin to enter. A column that
only just enters then takes nothing out of the spectrum, and so cannot confirm itself, and a strong
one leaves no hole there. That also suits a LARS path: its residual, not the pure noise, must be
white for a white dummy to stand for a null column. For other selectors the last turns take the
strong columns off in full.
"""

from typing import NamedTuple

import numpy as np

from pyctrex._engine.predictors.columns import (
    REAL_UP_TO_PHASE,
    StandardColumns,
    best,
    noncircularity,
)
from pyctrex._engine.predictors.row_map import RowMap
from pyctrex._engine.predictors.whitener import Whitener, group_matrix
from pyctrex._utils.numerics import Array, IntArray, squared, squared_norms, unit_rows
from pyctrex.problem.autoregression import burg, fit_autoregression
from pyctrex.problem.pilot import forward_selection
from pyctrex.problem.rows import Rows

_CANDIDATES = 48  # columns that each of two rankings offers in a turn
_PATIENCE = 6  # steps that the fit looks beyond its best, as signals can hide each other
_TURNS = 8  # at most; they end once the log-likelihood gains less than 1
_BAND = 4.0  # a band of noise reaches to where its spectrum is this many times below its peak
_OFFSET_SIZES = np.append(0, np.geomspace(1e-1, 1e8, 46))  # squared z-scores of a typical offset


class _Fit(NamedTuple):
    """A pilot fit. Its vectors are weighted, but not whitened."""

    score: float
    active: IntArray
    residual: Array
    shrinkage: Array  # what shrinking the coefficients adds to the residual
    level: float  # the standard deviation of the whitened residual
    terms: Array  # what each active column explains


class NoiseEstimator:
    """Estimates the noise in a unit response ``y``, given the columns before whitening.

    ``is_complex`` allows an asymmetric spectrum, and ``shrinks`` says that the selector follows a
    LARS path.
    """

    def __init__(
        self,
        columns: StandardColumns,
        rows: Rows,
        row_map: RowMap,
        y: Array,
        is_complex: bool,
        shrinks: bool,
    ) -> None:
        self._columns, self._map, self._shrinks = columns, row_map, shrinks
        self._groups, self._gaps, self._runs = rows.labels, rows.gaps, rows.runs
        self._y = row_map.lift(y[None])[0]
        # A real series or column meets both signs of a frequency alike.
        self._complex = is_complex and bool(noncircularity(self._y[None]) < REAL_UP_TO_PHASE)
        self._usable = np.delete(np.arange(columns.count), columns.statistics.blank)
        self._kappa = 1.0 if y.dtype.kind == "c" else 0.5

    def estimate(self, recording: Array | None) -> tuple[Whitener, Array]:
        """Return the whitener and the fit's residual, for which a ``recording`` may stand in."""
        none, y = np.empty(0, np.intp), self._y
        fit = _Fit(-np.inf, none, y, np.zeros_like(y), 1.0, y[None][:0])
        if recording is not None:
            return self._from_recording(recording, fit)
        first = burg(y, self._runs, self._complex, np.full(1, np.nan))
        starts = [self._with_offsets(first, y), self._from_series(y)]
        if len(starts[1].reflections) <= 1:
            del starts[0]
        ends = [self._hand_back(*self._take_turns(whitener, fit)) for whitener in starts]
        whitener, fit = max(ends, key=lambda end: end[1].score)
        if fit.level and not self._shrinks:
            whitener, fit = self._take_turns(whitener, fit, shrinks=False)
        return whitener, fit.residual

    def _hand_back(self, whitener: Whitener, fit: _Fit) -> tuple[Whitener, _Fit]:
        """Give the filter the columns that lie where the noise is strongest, while that pays.

        The largest of them may be a signal, so it is tried both ways. Doubt counts for the noise:
        each column that the new fit does without is worth 1 in log-likelihood.
        """

        def merit(fit: _Fit) -> float:
            return fit.score - len(fit.active)

        for _ in range(_TURNS):
            energies = squared_norms(fit.terms)
            passed = squared_norms(whitener.apply(fit.terms)) / energies
            band = passed < _BAND * passed.min(initial=np.inf)
            if band.all() or not fit.level:  # all of them would be the second start again
                break
            choices = [band, band & (energies < energies[band].max())]
            starts = [self._from_series(fit.residual + c @ fit.terms) for c in choices if c.any()]
            ends = [self._take_turns(start, fit) for start in starts]
            end = max(ends, key=lambda end: merit(end[1]))
            if merit(end[1]) < merit(fit) + 1 or len(end[1].active) >= len(fit.active):
                break
            whitener, fit = end
        return whitener, fit

    def _take_turns(
        self, whitener: Whitener, fit: _Fit, shrinks: bool = True
    ) -> tuple[Whitener, _Fit]:
        fit = fit._replace(score=-np.inf)
        for _ in range(_TURNS):
            fit, before = self._fit(whitener, fit, shrinks), fit
            if not fit.level:  # an exact fit leaves no noise to remove
                return Whitener(self._groups, np.empty(0)), fit._replace(score=np.inf)
            whitener = self._from_series(fit.residual + fit.shrinkage)
            if fit.score < before.score + 1:
                break
        return whitener, fit

    def _from_series(self, series: Array) -> Whitener:
        return self._with_offsets(fit_autoregression(series, self._runs, self._complex), series)

    def _from_recording(self, recording: Array, fit: _Fit) -> tuple[Whitener, Array]:
        takes = np.arange(recording.size) // recording.shape[1]
        series = noise = recording.ravel()
        for _ in range(3):
            reflections = fit_autoregression(series, takes, self._complex)
            whitener = self._with_offsets(reflections, fit.residual)
            fit = self._fit(whitener, fit, self._shrinks)
            if not fit.level:
                break
            level = np.sqrt(squared(Whitener(takes, reflections).apply(noise[None])).mean())
            extra = [np.resize(fit.shrinkage, recording.shape[1])] * len(recording)
            series = noise + np.concatenate(extra) * (level / fit.level)
        return whitener, fit.residual

    def _with_offsets(self, reflections: Array, series: Array) -> Whitener:
        """Add the variance of the groups' offsets, by maximum likelihood.

        Of the values within one standard error the largest is taken, since too small a one lets
        the offsets pass for signals.
        """
        whitener, groups = Whitener(self._groups, reflections, gaps=self._gaps), self._groups
        if not groups.any():
            return whitener
        errors, pattern = whitener.apply(np.array([series, np.ones(len(series))]))
        energies = np.bincount(groups, squared(pattern))
        along = squared((errors * pattern.conj()) @ group_matrix(groups)) / energies
        variances = _OFFSET_SIZES / energies.mean()
        inflations = 1 + variances[:, None] * energies
        rest = max(squared_norms(errors) - along.sum(), 0) + (along / inflations).sum(axis=1)
        # An intercept takes up one of the offsets.
        share = 1 - self._map.intercept / len(energies)
        heights = -len(series) * np.log(rest) - share * np.log(inflations).sum(axis=1)
        variance = variances[self._kappa * (heights.max() - heights) < 0.5][-1]
        return Whitener(groups, reflections, float(variance), self._gaps)

    def _candidates(self, whitener: Whitener, fit: _Fit) -> IntArray:
        """Return the columns that may enter, without the cost of whitening them all.

        The first product suits columns that differ in their spectra, and the second those alike.
        """
        usable = self._usable
        if len(usable) <= 4 * _CANDIDATES:
            return usable
        white = whitener.apply(fit.residual[None])
        vectors = self._map.project(np.vstack([white, whitener.adjoint(white)]))
        scores = np.abs(self._columns.products(vectors)[:, usable])
        count = _CANDIDATES + len(fit.active)
        return np.unique(
            np.concatenate([fit.active, *(best(usable, s, count).ids for s in scores)])
        )

    def _fit(self, whitener: Whitener, before: _Fit, shrinks: bool) -> _Fit:
        """Fit the covariates and a few columns by generalised least squares.

        Without ``shrinks``, only the columns below twice the size of entry are shrunk.
        """
        ids, fixed, p = self._candidates(whitener, before), self._map.basis, len(self._usable)
        given = np.vstack([self._map.lift(self._columns.gather(ids)), self._y])
        white, (basis, triangle) = whitener.apply(given), np.linalg.qr(whitener.apply(fixed).T)
        along = white @ basis.conj()
        units, _, lengths = unit_rows(white - along @ basis.T, center=False)
        dimension = self._map.num_rows
        path = forward_selection(units[:-1], units[-1], p, dimension, dimension // 3, _PATIENCE)
        size = int(path.scores.argmax())
        own = [*path.columns[:size], -1]
        unwhitened = given[own] - np.linalg.solve(triangle, along[own].T).T @ fixed
        unwhitened *= (lengths[-1] / lengths[own])[:, None]
        weights = np.linalg.lstsq(units[own[:-1]].T, units[-1])[0]
        spread = float(np.sqrt(squared_norms(path.residuals[size]) / (dimension - size)))
        sizes, entry = np.abs(weights), spread * np.sqrt(np.log(p) / self._kappa)
        cuts = np.sign(weights) * np.clip(entry if shrinks else 2 * entry - sizes, 0, sizes)
        # Each lag pays Schwarz's price, or all it gains, lest it win by imitating the columns.
        gains = -self._kappa * dimension * np.log1p(-squared(whitener.reflections))
        price = np.minimum(gains, (1 + self._complex) * np.log(dimension) / 2).sum()
        likelihood = whitener.log_determinant - dimension * np.log(lengths[-1])
        likelihood -= np.log(np.abs(triangle.diagonal())).sum()
        return _Fit(
            2 * self._kappa * likelihood + path.scores[size] - price,
            ids[own[:-1]],
            unwhitened[-1] - weights @ unwhitened[:-1],
            cuts @ unwhitened[:-1],
            spread * lengths[-1] * (spread > 1e-11),
            weights[:, None] * unwhitened[:-1],
        )

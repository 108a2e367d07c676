"""Least-squares fits of exponentials that all channels share, with their poles off any grid.

A pole is −decay + 2πi · frequency. The amplitudes are eliminated (variable projection), and the
poles move by Levenberg and Marquardt's steps. An amplitude counts as two real numbers, so that
real and complex signals take the same path.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, squared_norms, unit_rows
from pyctrex.lines.sampling import Sampling

_RIDGE = 1e-11  # keeps coinciding poles solvable, and lies 220 dB below a line
# A mode may grow by e² over the record, so that the decay of a steady tone is not at a bound.
LEAST_DECAY = -2.0
BROAD = 2.0  # a peak so many bins wide is that of a mode that dies away within the record
# A real signal's pole stays this many cycles above zero, where its sine would vanish.
_LEAST_CYCLES = 0.05


def frequencies(poles: ComplexArray) -> FloatArray:
    """Return the cycles over the record."""
    return poles.imag / (2 * np.pi)


def widths(poles: Array) -> FloatArray:
    """Return the widths of the peaks in bins: one for a tone, and decay / π for a fast mode."""
    return np.asarray(np.hypot(1, poles.real / np.pi))


def known_rows(covariates: Array, real: bool) -> Array:
    """Return an orthonormal basis of the covariates and, for a real signal, of a constant."""
    count = covariates.shape[1]
    constant = np.full((int(real), count), count**-0.5)
    covariates = unit_rows(covariates, center=False).rows
    if real:
        covariates = covariates - covariates.mean(axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(covariates, full_matrices=False)
    return np.vstack([constant, rows[sizes > 1e-12]])


class LineModel:
    """(C, n) signals, less what the orthonormal rows of `known` explain."""

    def __init__(self, sampling: Sampling, signals: Array, known: Array, damped: bool) -> None:
        self.sampling, self.known, self.damped = sampling, known, damped
        self.signals = self.project(signals)
        self.rows = np.vstack([self.signals, known]) if len(known) else self.signals
        # The broadest line fills an eighth of the spectrum, counting negative frequencies.
        bins = min(np.ptp(sampling.limits) * (1 + sampling.real), len(sampling.times))
        self.most_decay = np.pi * float(bins) / 8 if damped else 0.0
        low, high = sampling.limits
        low = max(low, _LEAST_CYCLES) if sampling.real else low
        low, high = (-np.inf, np.inf) if sampling.period else (low, high)
        self.bounds = np.array(
            [[2 * np.pi * low, -self.most_decay], [2 * np.pi * high, -LEAST_DECAY]]
        )
        self.bounds = self.bounds[:, : 1 + damped, None]

    def of(self, signals: Array) -> "LineModel":
        """Return the same model of other signals."""
        return LineModel(self.sampling, signals, self.known, self.damped)

    def until(self, end: int) -> "LineModel":
        """Return the model of the first samples alone."""
        old = self.sampling
        sampling = Sampling(old.times[:end], old.real, old.limits, old.length)
        known = known_rows(self.known[:, :end], old.real)
        return LineModel(sampling, self.signals[:, :end], known, self.damped)

    def project(self, signals: Array) -> Array:
        """Take the known rows out of some signals."""
        if not len(self.known):
            return signals
        return np.asarray(signals - np.dot(signals @ self.known.conj().T, self.known))


class LineFit:
    """The best amplitudes for given poles.

    `mixing` takes the channels to uncorrelated ones of like noise, which are weighed equally.

    Attributes
    ----------
    amplitudes : ndarray of shape (C, K)
        Of the model's own channels, at time 0.
    mixed : ndarray of shape (·, K)
        Of the mixed channels.
    energies : ndarray of shape (·, K)
        Of each line by itself in the mixed channels, in the unit of `gains`.
    """

    def __init__(self, model: LineModel, poles: ComplexArray, mixing: Array) -> None:
        self.model, self.poles, self.mixing = model, poles, mixing
        self.atoms = model.sampling.atoms(poles)
        channels, real = len(model.signals), model.sampling.real
        sums = self.atoms.correlate(model.rows)
        self._sums, known = sums[:, :channels], sums[:, channels:]
        left, right = known[[0, 0, 1]].mT, known[[0, 1, 1]].conj()
        plain = self.atoms.products(True)
        self.norms = plain[0].real.diagonal() / (1 + real)
        self._spreads = plain[2].real.diagonal() / (1 + real)
        if len(model.known):
            plain = plain - left @ right
        mirrored = self.atoms.products(False) - left.conj() @ right if real else 0 * plain
        first, second = plain + mirrored, plain - mirrored
        self.gram, self._timed, self._twice_timed = np.block(
            [[first.real, -first.imag], [second.imag, second.real]]
        ) / (1 + real)
        self._factor = np.linalg.cholesky(self.gram + np.diag(_RIDGE * np.tile(self.norms, 2)))
        self.amplitudes = as_complex(self._solve(as_real(self._sums[0]).T).T)
        self.mixed = mixing @ self.amplitudes
        # Poles that nearly coincide have huge amplitudes, which the data do not show.
        shown = np.abs(mixing @ self._sums[0]) * 2 / self.norms
        self.energies = np.minimum(np.abs(self.mixed), shown) ** 2 * self.norms / (1 + real)
        self.explained = float(np.vdot(self.mixed, mixing @ self._sums[0]).real)

    def _solve(self, right: FloatArray) -> FloatArray:
        if not right.size:
            return right
        return np.asarray(cho_solve((self._factor, True), right, check_finite=False))

    def signal(self, lines: Array | slice = slice(None)) -> Array:
        """Return the (C, n) sum of some of the lines, less what the known rows explain."""
        amplitudes = np.zeros_like(self.amplitudes)
        amplitudes[:, lines] = self.amplitudes[:, lines]
        return self.model.project(self.atoms.synthesise(amplitudes, self.model.sampling.real))

    @cached_property
    def residual(self) -> Array:
        """What is left of the model's own channels."""
        return self.model.signals - self.signal() if len(self.poles) else self.model.signals

    @cached_property
    def inverse(self) -> FloatArray:
        """The covariance of a channel's amplitudes at fixed poles, for unit real noise."""
        return self._solve(np.eye(len(self.gram)))

    def gains(self, lines: Array) -> FloatArray:
        """Return what each (G, m) group of lines explains beyond the rest; shape (channels, G).

        The unit is that of the scan, in which a bin of noise has its spectral density.
        """
        both = np.hstack([lines, lines + len(self.poles)])
        values = as_real(self.mixed).T[both]
        solved = np.linalg.solve(self.inverse[both[..., None], both[:, None]], values)
        return np.asarray(np.abs((values * solved).sum(axis=1).T) / (1 + self.model.sampling.real))

    def _slopes(self, amplitudes: ComplexArray) -> FloatArray:
        """Return how t times each atom enters as frequency and decay move; shape (P, rows, 2K)."""
        return as_real(np.stack([1j * amplitudes, amplitudes][: 1 + self.model.damped]))

    @cached_property
    def _curvature(self) -> FloatArray:
        """The Gauss–Newton matrix of the poles' imaginary parts, followed by their real parts."""
        count, slopes = len(self.poles), self._slopes(self.mixed)
        shared = solve_triangular(self._factor, self._timed, lower=True, check_finite=False)
        free = self._twice_timed - shared.T @ shared
        terms = free * (slopes.mT[:, None] @ slopes)
        blocks = terms.reshape(len(slopes), len(slopes), 2, count, 2, count).sum(axis=(2, 4))
        return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(len(slopes) * count, -1))

    def _stiffened(self, damping: FloatArray | float) -> FloatArray:
        sizes = np.tile(squared_norms(self.mixed.T) * self._spreads, 1 + self.model.damped)
        return np.asarray(self._curvature + np.diag(damping * sizes + 1e-200))

    def refined(self, tolerance: FloatArray | float, steps: int) -> "LineFit":
        """Move the poles until no line's step would gain more than its `tolerance`."""
        fit, damping, (low, high) = self, 1e-6, self.model.bounds
        for _ in range(steps if len(self.poles) else 0):
            left = as_real(fit.mixing @ fit._sums[1]) - as_real(fit.mixed) @ fit._timed
            pull = (fit._slopes(fit.mixed) * left).sum(axis=1).reshape(len(low), 2, -1).sum(axis=1)
            place = np.stack([fit.poles.imag, fit.poles.real])[: len(low)]
            pull[walled := np.where(pull < 0, place <= low, place >= high)] = 0
            stiff = fit._stiffened(np.where(walled.ravel(), 1e6, damping))
            move = np.linalg.solve(stiff, pull.ravel()).reshape(pull.shape)
            if (np.abs((move * pull).sum(axis=0)) < tolerance).all():
                break
            # The linear model of a pole holds within about a third of its peak's width.
            move /= np.maximum(np.linalg.norm(move, axis=0) / (2 * widths(fit.poles)), 1)
            place = np.clip(place + move, low, high)
            trial = LineFit(fit.model, 1j * place[0] + place[1:].sum(axis=0), fit.mixing)
            if trial.explained > fit.explained * (1 - 1e-14):
                fit, damping = trial, max(damping / 10, _RIDGE)
            else:
                damping = max(30 * damping, 1e-4)
        return fit

    def pole_covariance(self, noise: FloatArray) -> FloatArray:
        """Return that of the poles' imaginary and real parts, for (channels, K) densities."""
        powers = np.abs(self.mixed) ** 2 + 1e-200
        variances = (
            (powers * noise).sum(axis=0) / powers.sum(axis=0) / (2 - self.model.sampling.real)
        )
        scales = np.tile(np.sqrt(variances), 1 + self.model.damped)
        if not len(scales):
            return np.empty((0, 0))
        return np.asarray(np.linalg.inv(self._stiffened(_RIDGE)) * scales * scales[:, None])

    def amplitude_slopes(self) -> ComplexArray:
        """Return how the (C, K) amplitudes follow each part of each pole, on a last axis."""
        count = len(self.poles)
        shared = self._solve(self._timed).reshape(2 * count, 2, count)
        slopes = self._slopes(self.amplitudes)
        slopes = slopes.reshape(*slopes.shape[:2], 2, count)
        moves = -np.einsum("jak,pcak->cjpk", shared, slopes)
        moves = moves.reshape(len(self.amplitudes), 2 * count, len(slopes) * count)
        return np.asarray(moves[:, :count] + 1j * moves[:, count:])


def as_real(values: ComplexArray) -> FloatArray:
    """Return the real parts followed by the imaginary parts, along the last axis."""
    return np.concatenate([values.real, values.imag], axis=-1)


def as_complex(values: FloatArray) -> ComplexArray:
    """Undo `as_real`."""
    real, imaginary = np.split(values, 2, axis=-1)
    return real + 1j * imaginary

"""What `find_lines` returns."""

from typing import TYPE_CHECKING

import numpy as np

from pyctrex._utils.display import Paragraph, Summary, number, summarise
from pyctrex._utils.fields import Fields
from pyctrex._utils.inputs import MatrixLike, VectorLike, as_numeric
from pyctrex._utils.numerics import Array, FloatArray
from pyctrex.lines.atoms import Atoms
from pyctrex.lines.record import as_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LinesResult(Fields):
    """The Q lines that were found, in ascending order of frequency.

    If y was a matrix, the fields that differ between channels have them along a last axis.

    Attributes
    ----------
    frequencies : ndarray of shape (Q,)
        In cycles per unit of time. Those of a real signal are positive.
    amplitudes, phases : ndarray of shape (Q,) or (Q, channels)
        At the time `start`, in the units of y and in radians. A real line is a cosine.
    decay_rates : ndarray of shape (Q,)
        Per unit of time; zero unless `damped`.
    damping_ratios : ndarray of shape (Q,)
        The decay rate over the undamped angular frequency.
    frequency_errors, amplitude_errors, phase_errors, decay_rate_errors, damping_ratio_errors
        Standard errors, in the same shapes.
    snr_db : ndarray of shape (Q,)
        A line's energy over the noise floor at its frequency, summed over the channels.
    aliases : ndarray of shape (Q,)
        Another frequency that fits about as well as the line, or NaN.
    spectrum_frequencies : ndarray of shape (m,)
        At most 4,096 frequencies across the band.
    spectrum, noise_floor : ndarray of shape (m,) or (m, channels)
        The periodogram's highest value near each, and the noise's spectral density there, in
        squared units of y per unit of frequency. For a real signal they are one-sided.
    intercept, covariate_coef
        The constant in a real signal, and the coefficients of the covariates.
    start : float
        The time of the first sample. If the times were dates, seconds since the earliest.
    band : (float, float)
        The frequencies that were searched.
    num_samples, num_missing : int
        The samples that were used, and those left out for a NaN in any channel.
    channel_names : tuple of str, or None
        The columns of a data frame.
    notes : list of str
        The warnings about the data.
    tFDR, damped, noise
        The arguments of the call.
    """

    _FORMAT = "pyctrex.lines.result"

    frequencies: FloatArray
    frequency_errors: FloatArray
    amplitudes: FloatArray
    amplitude_errors: FloatArray
    phases: FloatArray
    phase_errors: FloatArray
    decay_rates: FloatArray
    decay_rate_errors: FloatArray
    damping_ratios: FloatArray
    damping_ratio_errors: FloatArray
    snr_db: FloatArray
    aliases: FloatArray
    spectrum_frequencies: FloatArray
    spectrum: FloatArray
    noise_floor: FloatArray
    intercept: Array
    covariate_coef: Array
    start: float
    band: tuple[float, float]
    num_samples: int
    num_missing: int
    channel_names: tuple[str, ...] | None
    notes: list[str]
    tFDR: float
    damped: bool
    noise: str
    _real: bool
    _epoch: np.datetime64 | None
    _time_axis: int | None
    _has_unit: bool

    def table(self) -> dict[str, FloatArray]:
        """Return named columns with a row for each line, as `pandas.DataFrame` takes them."""
        own = {"frequency": (self.frequencies, self.frequency_errors)}
        if self.damped:
            own["decay_rate"] = self.decay_rates, self.decay_rate_errors
            own["damping_ratio"] = self.damping_ratios, self.damping_ratio_errors
        channels = 1 if self._time_axis is None else self.amplitudes.shape[1]
        names = self.channel_names or ()
        for channel, name in enumerate(names if len(set(names)) == channels else range(channels)):
            suffix = f"_{name}" * (channels > 1)
            place = np.s_[:] if self._time_axis is None else np.s_[:, channel]
            own[f"amplitude{suffix}"] = self.amplitudes[place], self.amplitude_errors[place]
            own[f"phase{suffix}"] = self.phases[place], self.phase_errors[place]
        columns: dict[str, FloatArray] = {}
        for name, (values, errors) in own.items():
            columns |= {name: values, f"{name}_se": errors}
        return columns | {"snr_db": self.snr_db, "alias": self.aliases}

    def predict(self, times: VectorLike, covariates: MatrixLike | None = None) -> Array:
        """Return the sum of the lines and the intercept at some times, laid out as y was.

        Sample i was at time ``i / rate``, or at i. Given `covariates`, their part is added.
        """
        clock, epoch = as_times(times, self._epoch)
        if epoch is not None and self._epoch is None:
            raise TypeError(
                "times holds dates, but the lines were found at times that are numbers."
            )
        poles = 2j * np.pi * self.frequencies - self.decay_rates
        amplitudes = np.atleast_2d((self.amplitudes * np.exp(1j * self.phases)).T)
        values = Atoms.at(clock - self.start, poles).synthesise(amplitudes, self._real).T
        values = (values[:, 0] if self._time_axis is None else values) + self.intercept
        if covariates is not None:
            known = as_numeric("covariates", covariates)
            known = known[:, None] if known.ndim == 1 else known
            if known.shape != (shape := (len(clock), len(self.covariate_coef))):
                raise ValueError(f"covariates must have shape {shape}; got {known.shape}.")
            values = values + known @ self.covariate_coef
        return np.asarray(values.T if self._time_axis else values)

    def _headline(self) -> str:
        count = len(self.frequencies)
        return f"{count} line{'s' * (count != 1)} at target FDR {self.tFDR:g}"

    def summary(self) -> Summary:
        """Return the lines as text. Of several channels it gives the root mean square amplitude."""
        table, count = self.table(), len(self.frequencies)
        channels = 1 if self._time_axis is None else self.amplitudes.shape[1]
        lines = [
            self._headline(),
            Paragraph(
                f"{self.num_samples:,} {'real' if self._real else 'complex'} samples"
                + f" in {channels} channels" * (channels > 1)
                + f", and {self.num_missing:,} missing" * (self.num_missing > 0)
                + f"; searched from {self.band[0]:.6g} to {self.band[1]:.6g}"
                + " cycles per sample" * (not self._has_unit)
                + " Hz" * (self._epoch is not None)
            ),
            *(["No peak stands clearly above the noise floor."] * (count == 0)),
            *(Paragraph(f"Warning. {note}") for note in self.notes),
        ]
        shown = ["frequency", *["decay_rate", "damping_ratio"] * self.damped]
        shown += ["amplitude", *["phase"] * (not self.damped)] * (channels == 1)
        header, columns = [], []
        for name in shown:
            header += [name.removesuffix("_rate").removesuffix("_ratio"), "±"]
            errors = table[f"{name}_se"]
            columns += [map(_to_its_error, table[name], errors), (f"{x:.2g}" for x in errors)]
        if channels > 1:
            header.append("amplitude")
            columns.append(map(number, np.hypot.reduce(self.amplitudes, axis=1) / channels**0.5))
        columns.append(f"{x:.1f}" for x in self.snr_db)
        return summarise(lines, [*header, "SNR (dB)"], list(zip(*columns, strict=True)))

    def __repr__(self) -> str:
        return str(self.summary()) if self._given else "LinesResult()"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() if self._given else repr(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the periodogram, the noise floor and the lines, on `ax` or on a new figure."""
        from pyctrex.lines.plotting import plot_lines

        return plot_lines(self, ax)


def _to_its_error(value: float, error: float) -> str:
    """Write a number to the second digit of its standard error."""
    if not (value and 0 < error < np.inf):
        return number(value)
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 2
    return f"{value:#.{int(np.clip(digits, 2, 12))}g}".rstrip(".")

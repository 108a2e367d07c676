"""What `estimate` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pyctrex._utils.fields import Stamped
from pyctrex._utils.numerics import ComplexArray, FloatArray
from pyctrex.doa.arrays import SensorArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DOAResult(Stamped):
    """The sources that `estimate` found.

    Attributes
    ----------
    angles : ndarray of shape (Q,)
        Ascending. For a line array, degrees from broadside, positive towards increasing
        position. For a `CustomArray`, values of its parameter.
    amplitudes : ndarray of shape (Q,) for a vector, or (Q, snapshots)
        Complex, on the data's scale: ``array.steering(angles) @ amplitudes`` is the fitted signal.
    power_db : ndarray of shape (Q,)
        Mean squared amplitude in decibels, relative to the strongest source.
    num_suppressed : int
        How many further sources were found below `dynamic_range_db`, and left out.
    array, method, tFDR, dynamic_range_db
        The arguments of the call.
    """

    _FORMAT = "pyctrex.doa.result"

    angles: FloatArray
    amplitudes: ComplexArray
    power_db: FloatArray
    num_suppressed: int
    array: SensorArray
    method: str
    tFDR: float
    dynamic_range_db: float | None
    # The (M, N) data, scaled so that the strongest source has unit power.
    _relative: ComplexArray = field(repr=False)

    def summary(self) -> str:
        """Return the sources as a table, or the reason why there are none."""
        count, (sensors, snapshots) = self.angles.size, self._relative.shape
        lines = [
            f"{_plural(count, 'source')} at target FDR {self.tFDR:g} (method {self.method!r}, "
            f"{sensors} sensors, {_plural(snapshots, 'snapshot')})"
        ]
        if count:
            rows = zip(self.angles, self.power_db, strict=True)
            style = "z12.3f" if self.array.unit else "12.6g"
            lines.append(f"{'angle':>12}  power (dB)")
            lines += [f"{angle:{style}}  {power:z10.1f}" for angle, power in rows]
            lines.append(f"angle: {self.array.label}")
        elif self._relative.any():
            lines.append("No direction explains the data clearly better than random dummies do.")
        else:
            lines.append("The data is all zero.")
        if self.num_suppressed:
            lines.append(
                f"Left out: {_plural(self.num_suppressed, 'source')} more than "
                f"{self.dynamic_range_db:g} dB below the strongest."
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sources over the beamformer's spectrum, on `ax` or on a new figure."""
        from pyctrex.doa.plotting import plot_sources

        return plot_sources(self, self._relative, ax)


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"

"""The growing QR factors of the active columns, one for each lane."""

import numpy as np
from scipy import linalg

from pyctrex._utils.numerics import Array, BoolArray, FloatArray, IntArray, squared_norms, with_room

_DEPENDENT = 1e-13  # share of a column's squared length that must lie outside the active span
_BATCH_LIMIT = 2**15  # past this many numbers in a basis, lane by lane makes better use of cache


def _pad(array: Array, extra: int) -> Array:
    """Lengthen every axis but that of the lanes with zeros."""
    padded = np.zeros((len(array), *(size + extra for size in array.shape[1:])), array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded


class Factor:
    """X_A = Q R for each lane, with the direction and the fit in the coordinates of Q.

    Attributes
    ----------
    size : ndarray of shape (lanes,)
        The number of active columns. Everything past it is zero.
    basis : ndarray of shape (lanes, capacity, n)
        The columns of Q, as rows.
    triangle : ndarray of shape (lanes, capacity, capacity)
        The transpose of R.
    ids, phases : ndarray of shape (lanes, capacity)
        The active columns in order of entry, and the phases s of their correlations.
    slope, fit : ndarray of shape (lanes, capacity)
        z = R⁻ᴴ s, so that the direction is Q z; and R β.
    """

    def __init__(self, lanes: int, num_rows: int, dtype: np.dtype[np.generic]) -> None:
        self.size = np.zeros(lanes, np.intp)
        self.basis: Array = np.zeros((lanes, 0, num_rows), dtype)
        self.triangle: Array = np.zeros((lanes, 0, 0), dtype)
        self.ids: IntArray = np.zeros((lanes, 0), np.intp)
        self.phases: Array = np.zeros((lanes, 0), dtype)
        self.slope: Array = np.zeros((lanes, 0), dtype)
        self.fit: Array = np.zeros((lanes, 0), dtype)

    def reserve(self, size: int) -> None:
        """Make room for ``size`` active columns in every lane."""
        if size <= self.ids.shape[1]:
            return
        self.basis = with_room(self.basis, size, axis=1)
        extra = self.basis.shape[1] - self.ids.shape[1]
        self.triangle = _pad(self.triangle, extra)
        self.ids, self.phases = _pad(self.ids, extra), _pad(self.phases, extra)
        self.slope, self.fit = _pad(self.slope, extra), _pad(self.fit, extra)

    def append(
        self, lanes: IntArray, ids: IntArray, columns: Array, phases: Array, direction: Array
    ) -> BoolArray:
        """Add one column to each of ``lanes``, and turn their rows of ``direction`` in place.

        Returns which columns were added; the others depend on the active ones.
        """
        top = max(self.size.tolist())
        self.reserve(top + 1)
        coordinates, rest, squares, added = self._orthogonalise(lanes, columns, top)
        if np.count_nonzero(added) < len(added):
            lanes, ids, columns, phases = lanes[added], ids[added], columns[added], phases[added]
            coordinates, rest, squares = coordinates[added], rest[added], squares[added]
        lengths, place = np.sqrt(squares), self.size[lanes]
        rest *= (1 / lengths)[:, None]
        slope = (phases - np.vecdot(columns, direction[lanes])) / lengths
        self.triangle[lanes, place, :top] = coordinates
        self.triangle[lanes, place, place] = lengths
        self.phases[lanes, place] = phases
        direction[lanes] += slope[:, None] * rest
        self.basis[lanes, place] = rest
        self.ids[lanes, place] = ids
        self.slope[lanes, place] = slope
        self.size[lanes] = place + 1
        return added

    def _orthogonalise(
        self, lanes: IntArray, columns: Array, top: int
    ) -> tuple[Array, Array, FloatArray, BoolArray]:
        """Return Qᴴx, the rest of x, its squared length, and whether that is more than noise."""
        coordinates, inside = self._project(lanes, columns, top)
        rest = columns - inside
        whole, squares = squared_norms(columns), squared_norms(rest)
        # Gram-Schmidt loses orthogonality where much cancels; a second round restores it.
        if len(again := (squares < 0.5 * whole).nonzero()[0]):
            more, inside = self._project(lanes[again], rest[again], top)
            coordinates[again] += more
            rest[again] -= inside
            squares = squared_norms(rest)
        return coordinates, rest, squares, squares > _DEPENDENT * whole

    def _project(self, lanes: IntArray, columns: Array, top: int) -> tuple[Array, Array]:
        """Return Qᴴx and Q Qᴴx for one column x of each of ``lanes``."""
        count, _, num_rows = self.basis.shape
        if top * num_rows <= _BATCH_LIMIT and 3 * len(lanes) > count > 1:
            basis = self.basis[:, :top]
            spread = np.zeros((count, num_rows, 1), basis.dtype)
            spread[lanes, :, 0] = columns.conj()
            rows = (basis @ spread).conj().transpose(0, 2, 1)
            return rows[lanes, 0], (rows @ basis)[lanes, 0]
        coordinates, inside = np.zeros((len(lanes), top), columns.dtype), np.empty_like(columns)
        for i, (lane, size) in enumerate(zip(lanes, self.size[lanes], strict=True)):
            basis = self.basis[lane, :size]
            coordinates[i, :size] = row = (basis @ columns[i].conj()).conj()
            inside[i] = row @ basis
        return coordinates, inside

    def solve(self, lane: int, coordinates: Array) -> Array:
        """Return R⁻¹ times a lane's row of ``fit`` (giving β) or ``slope`` (its rate of change)."""
        size = self.size[lane]
        if not size:
            return np.zeros(0, coordinates.dtype)
        upper = self.triangle[lane, :size, :size].T
        return linalg.solve_triangular(upper, coordinates[lane, :size], check_finite=False)

    def coefficients(self, lane: int) -> Array:
        """Return β of a lane's active columns."""
        return self.solve(lane, self.fit)

    def set_coefficients(self, lane: int, coefficients: Array) -> None:
        """Set β of a lane's active columns."""
        size = self.size[lane]
        self.fit[lane, :size] = coefficients @ self.triangle[lane, :size, :size]

    def remove(self, lane: int, position: int) -> Array:
        """Take out an active column whose coefficient is zero; return the new direction."""
        size = int(self.size[lane])
        basis, lower = self.basis[lane, :size], self.triangle[lane, :size, :size]
        slope, fit = self.slope[lane, :size], self.fit[lane, :size]
        for rows in (lower, self.ids[lane, :size], self.phases[lane, :size]):
            rows[position:-1] = rows[position + 1 :]
            rows[-1] = 0
        # Givens rotations make R triangular again, and the last vector of Q superfluous.
        for i in range(position, size - 1):
            cos, sin = lower[i, i : i + 2] / np.hypot(*lower[i, i : i + 2])
            rotation = np.array([[cos, sin], [-sin, cos]])
            for rows in (basis, lower.T, slope, fit):
                rows[i : i + 2] = rotation @ rows[i : i + 2]
            lower[i, i + 1] = 0
        for rows in (basis, lower.T, slope, fit):
            rows[-1] = 0
        self.size[lane] = size - 1
        direction: Array = slope @ basis
        return direction

    def copy_prefix(self, lanes: IntArray, source: "Factor", fit: Array) -> None:
        """Give ``lanes`` the first ``len(fit)`` columns of a one-lane factor."""
        size = len(fit)
        self.size[lanes] = size
        self.fit[lanes, :size] = fit
        self.triangle[lanes, :size, :size] = source.triangle[0, :size, :size]
        self.basis[lanes, :size] = source.basis[0, :size]
        self.ids[lanes, :size] = source.ids[0, :size]
        self.phases[lanes, :size] = source.phases[0, :size]
        self.slope[lanes, :size] = source.slope[0, :size]


class RidgeFactor(Factor):
    """The factor of elastic-net columns, whose identity block is never stored.

    Each column's own ridge row is orthogonal to all other columns, so it only adds to the length,
    which is 1 in all. Centring subtracts the product of two columns' sums from their inner
    product: the last coordinate holds that sum, and counts with a minus sign. Columns carry the
    sign; Q, the residual and the direction do not, so that plain dot products are right.
    """

    def _orthogonalise(
        self, lanes: IntArray, columns: Array, top: int
    ) -> tuple[Array, Array, FloatArray, BoolArray]:
        coordinates, inside = self._project(lanes, columns, top)
        rest = columns - inside
        rest[:, -1] -= 2 * columns[:, -1]
        squares = 1 - squared_norms(coordinates)
        return coordinates, rest, squares, squares > _DEPENDENT

"""Turn fitted directions into results, with their strengths, errors and notes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyctrex._utils.checks import check_int, check_real
from pyctrex._utils.numerics import Array, ComplexArray, FloatArray, IntArray, squared_norms
from pyctrex.doa.data.snapshots import rescale
from pyctrex.doa.report.diagnosis import ambiguities
from pyctrex.doa.report.result import DOAResult
from pyctrex.doa.search.fitting import Fit
from pyctrex.doa.search.gridless import standard_errors
from pyctrex.doa.search.problem import ArrayProblem
from pyctrex.doa.search.pvalues import RISK
from pyctrex.doa.stacks import energies, multiply, of_cells


class Search(NamedTuple):
    """The options that all entry points share. `risk` is the chance of a needless warning."""

    target: float
    K: int
    dynamic_range_db: float | None
    method: str = "gridless"
    risk: float = RISK

    @classmethod
    def checked(cls, tFDR: float, K: int, dynamic_range_db: float | None) -> "Search":
        """Return the options, or raise for a bad one."""
        if dynamic_range_db is not None:
            dynamic_range_db = check_real("dynamic_range_db", dynamic_range_db, 0)
        return cls(check_real("tFDR", tFDR, 0, 1), check_int("K", K, 2), dynamic_range_db)


class Sources(NamedTuple):
    """The k sources of each of some cells, on the scale of the problem's data."""

    cells: IntArray  # (C,)
    points: FloatArray  # (C, k, D)
    covariance: FloatArray  # (C, k, D, D)
    parameters: FloatArray  # (C, k, ·) the angles, and in the near field the range
    power: FloatArray  # (C, k)
    amplitudes: ComplexArray  # (C, k, ·)

    @classmethod
    def of_fit(cls, fit: Fit, covariance: FloatArray, problem: ArrayProblem) -> "Sources":
        """Return the sources of gridless fits."""
        parameters = problem.fitter.manifold.to_angles(fit.points)
        if problem.test.is_wideband:
            amplitudes, power = _spectra(fit, problem)
        else:
            amplitudes, power = _strengths(fit, parameters, problem)
        return cls(fit.cells, fit.points, covariance, parameters, power, amplitudes)


def _strengths(fit: Fit, parameters: FloatArray, problem: ArrayProblem) -> tuple[Array, Array]:
    """Return narrowband sources' amplitudes and their power."""
    raw, whitener = problem.raw, of_cells(problem.whitener, fit.cells)
    rows, size, width = parameters.shape
    atoms = problem.array.unit_vectors(
        parameters.ravel() if width == 1 else parameters.reshape(-1, width)
    )
    duals = np.linalg.pinv(multiply(whitener, atoms.T.reshape(rows, 1, size, len(atoms)).mT))
    noise = fit.rss * (problem.test.num_snapshots[fit.cells, None] > 1)
    power = _power(duals, problem.fitter.columns[fit.cells], noise / (len(problem.live) - size))
    power = power[:, 0] / raw.length[fit.cells, None]
    if raw.values is None:
        return np.sqrt(power)[..., None].astype(complex), power
    return (duals @ multiply(whitener, raw.values[fit.cells, None]))[:, 0], power


def _spectra(fit: Fit, problem: ArrayProblem) -> tuple[Array, Array]:
    """Return wideband sources' amplitudes in each band, and their total power."""
    # At low frequencies steering vectors are nearly alike, and plain least squares explodes. So it
    # gets a ridge, and does not whiten a diffuse field, which would make it worse.
    is_diffuse = problem.noise.name in ("diffuse", "room")
    weights = None if is_diffuse else of_cells(problem.whitener, fit.cells)
    atoms = multiply(problem.array.gains, problem.fitter.manifold.atoms(fit.points))
    atoms = multiply(weights, atoms / np.linalg.norm(atoms, axis=2, keepdims=True))
    columns, adjoint = multiply(weights, problem.raw.columns[fit.cells]), atoms.conj().mT
    fitted = energies(np.linalg.qr(atoms)[0].conj().mT @ columns)
    noise = np.maximum(energies(columns) - fitted, 0) / max(len(problem.live) - fit.size, 1)
    ratio = np.clip(fit.size * noise / np.maximum(fitted, 1e-200), 1e-12, 1)
    ridge = ratio[..., None, None] * squared_norms(adjoint)[..., None] * np.eye(fit.size)
    power = _power(np.linalg.solve(adjoint @ atoms + ridge, adjoint), columns, noise)
    return np.sqrt(power).mT.astype(complex), power.sum(axis=1)


def _power(duals: Array, columns: ComplexArray, noise: FloatArray) -> FloatArray:
    """Return the energy of the amplitudes that `duals` form, less that of the noise in them."""
    energy = squared_norms(duals @ columns)
    return np.maximum(energy - noise[..., None] * squared_norms(duals), 1e-3 * energy)


def results_of(
    sources: Sources, findings: list[tuple[int, str]], problem: ArrayProblem, search: Search
) -> Iterator[DOAResult]:
    """Sort and filter each cell's sources, and put them on the user's scale."""
    raw, manifold, frame = problem.raw, problem.fitter.manifold, problem.array.frame
    cells, rows = sources.cells, np.arange(len(sources.cells))[:, None]
    order = np.argsort(sources.parameters[..., 0])
    points, covariance, parameters, power = (x[rows, order] for x in sources[1:5])
    errors = np.full(parameters.shape, np.nan)
    if search.method == "gridless":
        errors = standard_errors(manifold, points, covariance)
    amplitudes = rescale(sources.amplitudes[rows, order], raw.exponent[cells])
    strongest = power.max(axis=1, initial=0)
    strongest[strongest == 0] = 1
    power_db = 10 * np.log10(np.maximum(power / strongest[:, None], 1e-300))
    strongest_db = 10 * np.log10(strongest) + 20 * np.log10(2) * raw.exponent[cells]
    kept = power_db >= -(np.inf if search.dynamic_range_db is None else search.dynamic_range_db)
    relative = raw.columns[cells] / np.sqrt(strongest)[:, None, None, None]
    notes: list[tuple[str, ...]] = [problem.notes] * len(cells)
    for row, text in [*findings, *ambiguities(cells, points, kept, problem)]:
        notes[row] += (text,)
    is_line = frame is None or frame.rank == 1
    angular = 0 if is_line else slice(2)
    has_range = parameters.shape[2] > 2 - is_line
    for row, (cell, keep) in enumerate(zip(cells, kept, strict=True)):
        found, error = parameters[row, keep], errors[row, keep]
        yield DOAResult(
            angles=found[:, angular],
            amplitudes=amplitudes[row, keep],
            power_db=power_db[row, keep],
            num_suppressed=len(keep) - len(found),
            array=problem.array,
            method=search.method,
            tFDR=search.target,
            dynamic_range_db=search.dynamic_range_db,
            _relative=relative[row] if problem.test.is_wideband else relative[row, 0],
            standard_errors=error[:, angular],
            ranges=found[:, -1] if has_range else None,
            range_errors=error[:, -1] if has_range else None,
            strongest_db=float(strongest_db[row]) if len(found) else np.nan,
            frequencies=problem.frequencies,
            num_snapshots=round(raw.length[cell]),
            noise=problem.noise.name,
            notes=notes[row],
            _covariance=covariance[row, keep],
        )

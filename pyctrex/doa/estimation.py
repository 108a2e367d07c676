"""`estimate`: check the arguments, run a method, and assemble the result."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_choice, check_flag
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import FloatArray, IntArray, squared_norms
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex.doa.arrays.sensors import SensorArray, manifold_of
from pyctrex.doa.data.noise_models import NoiseLike, check_noise
from pyctrex.doa.data.snapshots import Covariance, check_snapshots
from pyctrex.doa.report.assembly import Search, Sources, results_of
from pyctrex.doa.report.diagnosis import diagnose, diagnose_room
from pyctrex.doa.report.result import DOAResult
from pyctrex.doa.search.fitting import Fit
from pyctrex.doa.search.gridless import find_sources
from pyctrex.doa.search.on_grid import select_on_grid
from pyctrex.doa.search.problem import ArrayProblem, problems_of
from pyctrex.doa.search.rooms import direct_sources
from pyctrex.problem.assumptions import AssumptionWarning

METHODS = ("gridless", "paper")


def estimate(
    y: ArrayLike | Covariance,
    array: SensorArray,
    tFDR: float = 0.1,
    *,
    noise: NoiseLike = "white",
    method: str = "gridless",
    grid: ArrayLike | None = None,
    dynamic_range_db: float | None = None,
    K: int = 20,
    seed: Seed = None,
    allow_local: bool = True,
) -> DOAResult:
    """Find the directions of narrowband sources, with a target false discovery rate.

    Neither the number of sources nor the noise variance is needed. For a line array, angles are in
    degrees from broadside, positive towards increasing position.

    Parameters
    ----------
    y : array_like of shape (M,), (1, M) or (M, snapshots), or Covariance
        Complex samples, with the sensors on axis 0. Sources may be coherent.
    array : ULA, LinearArray, CustomArray or Geometry(...).at(frequency)
    tFDR : float, default 0.1
        The target for the expected share of false sources among those reported.
    noise : {"white", "unequal", "diffuse", "local"}, array_like or Covariance, default "white"
        "white" noise is independent between sensors and equally strong on each. "unequal" noise
        differs in strength, and takes 8 snapshots or more. "diffuse" noise comes from all sides,
        on top of white noise. "local" noise is shared by close sensors only, outweighs the sources,
        and takes 10 M snapshots. Any other noise is given by a source-free recording of shape
        (M, snapshots), its `Covariance`, or an exact (M, M) covariance; its scale does not matter.
    method : {"gridless", "paper"}, default "gridless"
        "gridless" fits directions off any grid. Its FDR control rests on simulation.
        "paper" is CT-Rex on a grid as published, for one snapshot. It misses a source at
        broadside, and exceeds the target when sources lie between grid points.
    grid : array_like of shape (G,), optional
        The candidate angles of ``method="paper"``; −90° … 89° in steps of 1° by default.
    dynamic_range_db : float, optional
        Report no source that is more than this many decibels below the strongest. An imperfectly
        calibrated array shows weak spurious lines, which are not noise and pass any FDR test.
    K : int, default 20
        The number of random experiments.
    seed : int or numpy.random.Generator, optional
        For the dummies.
    allow_local : bool, default True
        On 24 sensors or more, take "white" or "unequal" noise for "local" if it plainly is, and
        warn of that.

    Returns
    -------
    DOAResult

    Warns
    -----
    AssumptionWarning
        If the data do not follow the noise model or fit the array, if a channel is dead, or if
        the data cannot tell a reported source from another direction; the result keeps these
        as its `notes`.
    UserWarning
        If the grid of ``method="paper"`` holds twins, or a direction that centring erases.

    References
    ----------
    F. Scheidt, J. Machkour and M. Muma, "FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation", 2025: ``method="paper"``.

    J. Machkour, M. Muma and D. P. Palomar, "The terminating-random experiments selector", Signal
    Processing 231, 2025: the vote and its calibration.

    P. Stoica and A. Nehorai, "MUSIC, maximum likelihood, and Cramér-Rao bound", IEEE Transactions
    on Acoustics, Speech, and Signal Processing 37(5), 1989: the fit and its standard errors.

    Examples
    --------
    >>> import numpy as np
    >>> from pyctrex import doa
    >>> array = doa.ULA(32)
    >>> noise = np.random.default_rng(1).normal(size=(32, 2)) @ [0.003, 0.003j]
    >>> y = array.steering([-20.4, 7.3]) @ [1, 0.5j] + noise
    >>> result = doa.estimate(y, array, seed=1)
    >>> result.angles.round(1), result.power_db.round()
    (array([-20.4,   7.3]), array([ 0., -6.]))
    """
    sensors = manifold_of(array).num_sensors
    data, is_vector = check_snapshots(y, sensors)
    search = Search.checked(tFDR, K, dynamic_range_db)
    model = check_noise(noise, sensors, check_flag("allow_local", allow_local))
    problems = problems_of(data, array, model)
    if check_choice("method", method, METHODS) == "paper":
        result = _locate_on_grid(next(problems)[1], search._replace(method=method), grid, seed)
    elif grid is None:
        [result] = locate(problems, search, as_generator(seed))
    else:
        raise ValueError("grid is for method='paper' only; the gridless method takes none.")
    for note in result.notes:
        warn(note, AssumptionWarning)
    return replace(result, amplitudes=result.amplitudes[:, 0]) if is_vector else result


def locate(
    problems: Iterable[tuple[IntArray, ArrayProblem]], search: Search, rng: np.random.Generator
) -> list[DOAResult]:
    """Run the gridless method, and return each cell's result. Nothing is warned of yet.

    Every problem gets the same dummies, those that `rng` gives next.
    """
    results: dict[int, DOAResult] = {}
    start = rng.bit_generator.state
    for cells, problem in problems:
        rng.bit_generator.state = start
        for fit, covariance, notes in _fits(problem, search, rng):
            sources = Sources.of_fit(fit, covariance, problem)
            found = results_of(sources, notes, problem, search)
            results.update(zip(cells[fit.cells], found, strict=True))
    return [results[cell] for cell in range(len(results))]


def _fits(
    problem: ArrayProblem, search: Search, rng: np.random.Generator
) -> Iterator[tuple[Fit, FloatArray, list[tuple[int, str]]]]:
    """Yield the final fits with their sources' covariances, and what is wrong with each row."""
    if problem.noise.name == "room":
        room = direct_sources(problem, search.target, search.K, rng)
        fit = problem.fitter.at(np.array([0]), room.points[None])
        yield fit, room.covariance[None], list(diagnose_room(room, problem))
        return
    for found in find_sources(problem, search.target, search.K, rng):
        yield found.fit, found.covariance, list(diagnose(found, problem, search.risk))


def _locate_on_grid(
    problem: ArrayProblem, search: Search, grid: ArrayLike | None, seed: Seed
) -> DOAResult:
    if problem.noise.name != "white":
        raise ValueError("method='paper' assumes white noise. The default method takes any.")
    raw = problem.raw
    if raw.length[0] != 1:
        raise ValueError(
            f"method='paper' takes one snapshot, but y holds {raw.length[0]:.0f}. "
            "The default method takes several."
        )
    y = raw.columns[0, 0, :, -1]
    angles, amplitudes = select_on_grid(y, problem.array, grid, search.target, search.K, seed)
    parameters = angles[None, :, None]
    points = problem.fitter.manifold.from_angles(parameters)
    unknown, power = np.full((*points.shape, 1), np.nan), squared_norms(amplitudes)
    sources = Sources(np.array([0]), points, unknown, parameters, power[None], amplitudes[None])
    return next(results_of(sources, [], problem, search))

"""Run the calibrated selector on one problem, and describe the outcome."""

import math
from typing import Any

import numpy as np

from pyctrex._utils.inputs import warn
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Stream
from pyctrex.problem.regression import Problem
from pyctrex.problem.selection import selection_fields
from pyctrex.selector import replay
from pyctrex.selector.calibration import OMP_PATIENCE, Calibration, Rule, calibrate
from pyctrex.selector.dummies.augmentation import Augmentation, PlainAugmentation
from pyctrex.selector.dummies.tall import TallAugmentation, is_tall
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options
from pyctrex.selector.results import TRexResult
from pyctrex.selector.votes import Penalty


def make_augmentation(problem: Problem, options: Options, stream: Stream) -> Augmentation:
    """Return the augmentation that the method asks for."""
    shaped_by = problem.shaped_by
    if isinstance(stream, RRandom) and (new := shaped_by or " and ".join(problem.rows.in_use)):
        raise ValueError(f"RRandom replays R, which does not offer {new}. Pass an integer seed.")
    if isinstance(stream, RRandom):
        replay.check_options(problem, options)
    if shaped_by and options.method == "trex+GVS":
        raise ValueError(
            f"method='trex+GVS' draws dummies of its own, so it cannot work with {shaped_by}. "
            "find_signals takes these rows and reports correlated columns as sets."
        )
    if shaped_by:
        from pyctrex.selector.dummies.shaped import ShapedAugmentation

        return ShapedAugmentation(problem, options, stream)
    if options.method != "trex+GVS":
        plain = TallAugmentation if is_tall(problem) else PlainAugmentation
        return plain(problem, options, stream)
    from pyctrex.selector.dummies.groups import GroupedAugmentation  # loads SciPy's clustering

    return GroupedAugmentation(problem, options, stream)


def penalty_for(problem: Problem, options: Options) -> tuple[Penalty | None, float]:
    """Return the method's penalty, if it has one, and the ``cor_coef`` in force, or NaN."""
    if "+DA+" not in options.method:
        return None, math.nan if options.cor_coef is None else options.cor_coef
    from pyctrex.selector.dependence.penalties import make_penalty  # loads SciPy's clustering

    return make_penalty(problem, options)


def method_fields(augmentation: Augmentation, cor_coef: float) -> dict[str, Any]:
    """Return the options whose values a method works out."""
    penalty = getattr(augmentation, "penalty", None)
    return {"cor_coef": cor_coef} | ({} if penalty is None else {"lambda_2_lars": penalty})


def select(
    problem: Problem, options: Options, stream: Stream, penalised: tuple[Penalty | None, float]
) -> TRexResult:
    """Calibrate L, T and v, and return the selection. ``penalised`` is from `penalty_for`."""
    penalty, cor_coef = penalised
    rule = Rule(
        target=options.tFDR,
        num_variables=problem.num_variables,
        num_experiments=options.K,
        max_blocks=options.max_num_dummies,
        max_stop=math.ceil(problem.columns.num_rows / 2) if options.max_T_stop else None,
        width=problem.columns.count,
        eps=options.eps,
        replay_r=isinstance(stream, RRandom),
        patience=OMP_PATIENCE if options.type == "omp" else None,
    )
    augmentation = make_augmentation(problem, options, stream)
    experiments = RandomExperiments(augmentation, options.K)
    with progress_bar(options.verbose, label="T-Rex", unit=" rounds") as bar:

        def report(num_dummies: int, T: int) -> None:
            bar.set_postfix_str(f"L = {num_dummies}, T = {T}", refresh=False)
            bar.update()

        outcome = calibrate(experiments, rule, penalty, report)
    if rule.replay_r and len(outcome.surfaces) > 1:
        replay.check_first_entries(experiments)

    selected, safe = outcome.selected, outcome.selected_at(outcome.safe_cell)
    if not np.array_equal(selected, safe):
        warn(
            "R's tie-break picks a cell whose estimated FDP exceeds the target, and RRandom "
            "replays it. The cell that meets the target selects "
            f"{np.setdiff1d(safe, selected).tolist()} "
            f"in place of {np.setdiff1d(selected, safe).tolist()} (0-based)."
        )
    fields = {name: value for name, value in vars(options).items() if name != "standardize"}
    fields |= selection_fields(problem, selected) | method_fields(augmentation, cor_coef)
    fields |= _calibration_fields(outcome, penalty)
    return TRexResult(**fields, _constant_y=problem.y_scale == 0)


def _calibration_fields(outcome: Calibration, penalty: Penalty | None) -> dict[str, Any]:
    tally, surfaces, cell = outcome.tally, outcome.surfaces, outcome.cell
    grid = None if penalty is None else penalty.grid
    shares = tally.shares()
    votes = np.zeros_like(shares)
    for row, T in enumerate(tally.times):
        own = surfaces[T - 1].votes
        votes[:, row, : own.shape[1]] = own
    rows = np.searchsorted(tally.times, np.arange(len(surfaces)) + 1, side="right") - 1
    fdp = np.array([surface.fdp for surface in surfaces])
    sizes = np.array([surface.sizes for surface in surfaces[:-1] or surfaces])
    fields = {
        "T_stop": len(surfaces),
        "T_chosen": cell.stop + 1 if cell else None,
        "num_dummies": outcome.num_dummies,
        "V": outcome.levels,
        "v_thresh": float(outcome.levels[cell.level]) if cell else math.nan,
        "rho_thresh": float(grid[cell.cutoff]) if cell and grid is not None else math.nan,
        "_estimate": float(fdp[cell]) if cell else math.nan,
        "_voted": tally.columns,
        "_row_of_stop": rows,
        "_votes": votes,
        "_shares": shares,
        "_deflated": outcome.deflated,
        "_chosen_votes": votes[cell.cutoff, rows[cell.stop]] if cell else votes[-1, 0],
    }
    if grid is None:
        return fields | {"FDP_hat_mat": fdp[..., 0], "R_mat": sizes[..., 0]}
    return fields | {"rho_grid": grid, "FDP_hat_array_BT": fdp, "R_array": sizes}

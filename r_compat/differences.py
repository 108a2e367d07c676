"""The known reasons for R and pyctrex to disagree, and R's answer without them.

A difference is shown, never presumed. R runs again with every cause removed that it meets, and must
then give the very answer that pyctrex gave. The causes that lie in the data are removed here, the
others in corrections.R.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.numerics import IntArray
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import as_generator
from pyctrex.selector.dummies.groups import GroupedAugmentation, draw_folds
from r_compat.convert import from_r, to_r
from r_compat.jobs import Answer, Job, bridge_call, tidy
from r_compat.runtime import call_bridge

KNOWN = {
    "constant column": "R fails on a constant column, which pyctrex sets aside with a warning.",
    "tiny response": "R takes coefficients below 2e-16 for zero, whatever the unit of y. "
    "pyctrex's tolerances are relative.",
    "real columns": "The columns of X are real, so pyctrex draws real dummies. CTrex draws complex "
    "ones, which are too weak a match for real columns to control the FDR.",
    "cross-validated lambda_2": "R cross-validates lambda_2 in every experiment and scales each "
    "fold anew. pyctrex does it once, on data that it has scaled once.",
    "cluster dummies": "The dummies of a cluster of several columns depend on the signs of "
    "eigenvectors, which vary with the LAPACK library. Their law is the same.",
    "lasso dummy count": "With type='lasso', R miscounted the active dummies after a drop and "
    "stopped at another step. pyctrex counts correctly.",
    "first dummy counted twice": "A dummy entered first. R's ctlars counts it twice, pyctrex once.",
    "complex continuation": "R's ctlars returns wrong coefficients after a continuation. In "
    "pyctrex, continuing equals running in one go.",
    "end of a complex path": "A path fitted y exactly, or ran out of columns. R's ctlars then "
    "loses digits, goes on by rounding error, or fails. pyctrex stops there.",
    "exact fit": "A path fitted y exactly. R goes on to fit the rounding error, and lets it decide "
    "which coefficients are zero. pyctrex stops there.",
    "duplicated column": "A column copies another. In R, rounding decides which of them enter. "
    "pyctrex takes the first and skips the others.",
    "dependent column": "A column is a combination of others, as the last indicator of a factor "
    "is. In R, rounding decides whether it enters. pyctrex skips it.",
    "tied columns": "Several columns caught up at once. In R, rounding decides which of them "
    "enter. In pyctrex all do, in one step.",
    "df per action": "R's get_df has a value for each action. After tied columns, or just before "
    "a drop, that is more than one for each knot, and R's get_Cp fails.",
    "runaway AR(1) fit": "For some rows of X, R's arima ran off to a coefficient of 1, past the "
    "maximum of the likelihood. pyctrex solves for the maximum.",
    "estimated cor_coef": "R's optimiser finds the AR(1) coefficient only roughly, and here that "
    "changes the window of neighbours.",
    "empty AR(1) window": "With cor_coef = 0 or rho_thr_DA of 1 or more, no variable has a "
    "neighbour. R's index ranges then run backwards, and spare the outer variables the penalty.",
    "lost merge": "R cut the dendrogram a rounding error below a merge. pyctrex includes it.",
    "correlation at a cut-off": "A correlation equals a cut-off, but in R it fell a rounding error "
    "short. pyctrex counts it as reached.",
    "no column left over": "The dynamic tree cut put every column into a cluster, and CTrex fails "
    "unless some are left over. pyctrex goes on.",
    "inverted dendrogram": "With the linkage 'centroid' or 'median' a merge can lie below an "
    "earlier one, and R's cutree refuses such a tree. pyctrex cuts it.",
}
# This cause cannot be removed, so a run that it may have changed is not compared.
TIED_CORRELATIONS = (
    "Some correlations are equal, so rounding decides which clusters merge first, in both "
    "languages. Single linkage with a fixed cut does not depend on that."
)

_TINY = 1e-8
_POWER_OF_UNIT = {"beta": 1, "lambda": 1, "RSS": 2}  # by a part of a field's name
_COLUMN_AXIS = {
    **dict.fromkeys(("Phi", "Phi_prime", "phi_T_mat", "phi_T_array_BT"), 0),
    **dict.fromkeys(("beta", "entry", "norm_X"), 0),
    **dict.fromkeys(("Phi_mat", "Phi_array_BT", "beta_mat", "beta_path"), 1),
    "rand_exp_last_betas_mat": 1,
}


class Correction(NamedTuple):
    """R's answer without the ``causes`` that it met.

    ``has_ties`` stands for `TIED_CORRELATIONS`. If R's own path left the plain one for no known
    reason, no cause is named, and so nothing is excused.
    """

    answer: Answer
    causes: tuple[str, ...]
    has_ties: bool


def corrected_answer(job: Job, uncorrected: Answer) -> Correction:
    """Run the job in R without the known causes. R's first answer is empty if it stopped."""
    kept, factor = _varying_columns(job), _response_factor(job)
    options = dict(job.options)
    if job.is_path:
        first_dummy = job.X.shape[1] - options["num_dummies"]
        options["num_dummies"] = np.count_nonzero(kept >= first_dummy)
    if _has_real_columns(job):
        options["dummy_type"] = "Complex Gaussian"
    plain = replace(job, X=job.X[:, kept], y=job.y * factor, options=options)
    name, *arguments = bridge_call(plain)
    hints = _hints(job) | {"y_factor": factor}
    outcome = from_r(call_bridge("corrected", *map(to_r, (name, hints, *arguments))))
    fields = outcome["value"]
    if outcome["penalty"] is not None and not job.call.endswith("experiments"):
        fields["lambda_2_lars"] = outcome["penalty"] * len(kept) / 2
    answer = _restore(tidy(job, fields), kept, job.X.shape[1], factor)

    notes = set(outcome["notes"])
    notes |= {"constant column"} if len(kept) < job.X.shape[1] else set()
    notes |= {"tiny response"} if factor != 1 else set()
    notes -= set() if job.is_path else {"df per action"}
    if "estimated cor_coef" in notes and _have_one_window(job, answer, uncorrected):
        notes.remove("estimated cor_coef")
    causes = () if "unexplained" in notes else tuple(name for name in KNOWN if name in notes)
    return Correction(answer, causes, "tied correlations" in notes)


def _varying_columns(job: Job) -> IntArray:
    """Return the columns that are not zero once they are centred, if the call centres them."""
    centres = True
    if job.call.endswith("experiments") and job.has_groups:
        centres = False  # until it has added its rows
    elif job.is_path or job.call == "random_experiments":
        centres = job.shared_options.get("intercept", False)
    return np.flatnonzero((job.X - centres * job.X[0]).any(axis=0))


def _response_factor(job: Job) -> float:
    """Return the power of two that lifts a tiny y, unless CTrex's λ₂ would change with it."""
    spread = float(job.y.std())
    if not 0 < spread < _TINY or (job.is_complex and job.has_groups):
        return 1.0
    return float(2.0 ** -np.floor(np.log2(spread)))


def _has_real_columns(job: Job) -> bool:
    return job.is_complex and not job.is_path and job.method == "trex" and not job.X.imag.any()


def _have_one_window(job: Job, *answers: Answer) -> bool:
    estimates = [answer.get("cor_coef", [np.nan])[0] for answer in answers]
    with np.errstate(all="ignore"):
        windows = np.ceil(np.log(job.options.get("rho_thr_DA", 0.02)) / np.log(estimates))
    return bool(windows[0] == windows[1])


def _hints(job: Job) -> dict[str, Any]:
    """Return what corrections.R has to know of the job."""
    options, p = job.shared_options, len(_varying_columns(job))
    no_neighbours = options.get("cor_coef") == 0 or options.get("rho_thr_DA", 0) >= 1
    hints = {
        "real_columns": _has_real_columns(job),
        "empty_window": job.method == "trex+DA+AR1" and no_neighbours,
        "dynamic_cut": options.get("hc_tree_cut_type") == "dynamic",
        "num_cutoffs": options.get("hc_grid_length", min(20, p)) * job.method.endswith("NN"),
    }
    replays_groups = job.replay and job.has_groups and not job.is_complex
    return hints | (_group_hints(job) if replays_groups else {})


def _group_hints(job: Job) -> dict[str, Any]:
    """Return the clusters' factors, for R to check, and the folds of pyctrex's run."""
    problem, options = job.open()
    grouped = GroupedAugmentation(problem, options, RRandom(job.seed))
    hints: dict[str, Any] = {"factors": grouped.clusters.factors()}
    if options.lambda_2_lars is None:
        folds = np.empty(len(job.y), np.intp)
        for number, rows in enumerate(draw_folds(as_generator(RRandom(job.seed)), len(folds)), 1):
            folds[rows] = number
        hints["folds"] = folds
    return hints


def _restore(answer: Answer, kept: IntArray, width: int, factor: float) -> Answer:
    """Put the constant columns back into an answer, and the unit of y."""
    restored = {}
    for name, values in answer.items():
        if name in ("selected_1based", "actions"):
            values = np.sign(values).astype(np.intp) * (
                kept[np.abs(values).astype(np.intp) - 1] + 1
            )
        elif name in _COLUMN_AXIS:
            own = np.moveaxis(values, _COLUMN_AXIS[name], 0)
            full = np.full((width, *own.shape[1:]), name == "norm_X", values.dtype)
            full[kept] = own
            values = np.moveaxis(full, 0, _COLUMN_AXIS[name])
        power = sum(power for part, power in _POWER_OF_UNIT.items() if part in name)
        power *= name != "lambda_2_lars"  # which R has cross-validated in the unit of y
        restored[name] = values / factor**power if power else values
    return restored

"""The known reasons for R and pyctrex to disagree, each with a test of whether it is at work.

A reason is named only on evidence from the run itself, and only for the fields that it can reach.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import pyctrex as px
from pyctrex._utils.numerics import Array, unit_rows
from r_compat.convert import from_r, to_r
from r_compat.jobs import Answer, Job, Run, path_arguments, python_answer, r_answer
from r_compat.report import compare
from r_compat.runtime import call_bridge

_EXPERIMENT_OPTIONS = ("K", "type", "corr_max", "lambda_2_lars", "intercept", "standardize")
_TINY = 1e-8
_NOT_FROM_A_PATH = ("V", "rho_grid", "cor_coef", "norm_X")


@dataclass(frozen=True)
class Difference:
    """A reason for a difference; ``at_work`` looks for evidence of it in a run.

    ``fields`` are those that it can change; by default, all that depend on a path. ``stops_r``
    says whether it can make R stop with an error, which a report shows as the field ``finished``.
    """

    name: str
    explanation: str
    at_work: Callable[[Run], bool]
    fields: tuple[str, ...] | None = None
    stops_r: bool = False

    def reaches(self, field: str) -> bool:
        """Tell whether the difference can change a field."""
        if field == "finished":
            return self.stops_r
        return field not in _NOT_FROM_A_PATH if self.fields is None else field in self.fields


def _ask_r(function: str, *arguments: Any) -> Array:
    return np.asarray(from_r(call_bridge(function, *map(to_r, arguments))))


def _prepared(job: Job) -> tuple[Array, Array]:
    """Return X and y as the experiments see them."""
    if job.call == "random_experiments":
        return job.X, job.y
    return (job.X - job.X.mean(axis=0)) / job.X.std(axis=0, ddof=1), job.y - job.y.mean()


def _rounds(run: Run) -> list[int]:
    """Return the numbers of dummies that R tried."""
    job, r, p = run.job, run.r or run.python, run.job.X.shape[1]
    if job.call == "random_experiments":
        return [job.options.get("num_dummies") or p]
    return list(range(p, int(r["num_dummies"][0]) + 1, p)) if "num_dummies" in r else [p]


def _share_their_path(run: Run) -> bool:
    """Tell whether the two paths agree as far as both go."""
    pairs = [(name, run.r[name], run.python[name]) for name in ("actions", "RSS")]
    return all(compare(name, r[: len(ours)], ours[: len(r)]).matches for name, r, ours in pairs)


def _has_constant_column(run: Run) -> bool:
    return not np.diff(run.job.X, axis=0).any(axis=0).all()


def _counts_df_by_action(run: Run) -> bool:
    return run.job.call == "tlars" and len(run.r["df"]) != len(run.r["RSS"])


def _fails_on_inversion(run: Run) -> bool:
    return "'tree' is not sorted" in run.error


def _has_real_columns(run: Run) -> bool:
    return run.job.call == "ctrex" and not run.job.X.imag.any()


def _cross_validates(run: Run) -> bool:
    return run.job.method == "trex+GVS" and run.job.options.get("lambda_2_lars") is None


def _has_clusters(run: Run) -> bool:
    corr_max = run.job.options.get("corr_max", 0.5)
    return run.job.method == "trex+GVS" and bool(_ask_r("largest_cluster", run.job.X, corr_max) > 1)


def _bootstraps(run: Run) -> bool:
    return bool(run.job.options.get("bootstrap"))


def _miscounts_after_drop(run: Run) -> bool:
    job = run.job
    if job.options.get("type") != "lasso":
        return False
    if job.is_path:
        return _share_their_path(run) and bool(_ask_r("tlars_miscounts", *path_arguments(job)))
    options = {k: v for k, v in job.shared_options.items() if k in _EXPERIMENT_OPTIONS}
    if job.method == "trex+GVS":
        default = "IEN" if job.call == "trex" else "EN"
        options |= {"method": job.method, "GVS_type": job.options.get("GVS_type", default)}
    T_stop = run.r.get("T_stop", job.stops)
    arguments = (*_prepared(job), job.seed, _rounds(run), T_stop, options)
    return bool(_ask_r("experiments_miscount", *arguments))


def _dummy_enters_first(run: Run) -> bool:
    job = run.job
    if job.call == "ctlars":
        is_dummy = run.python["actions"][0] > job.X.shape[1] - job.options["num_dummies"]
        return bool(is_dummy) and _share_their_path(run)
    if job.call != "ctrex":
        return False
    best = _correlations(job.X, job.y).max()
    return any(_correlations(dummies, job.y).max() > best for dummies in _complex_dummies(run))


def _correlations(columns: Array, y: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return np.asarray(np.abs(y.conj() @ centred) / np.linalg.norm(centred, axis=0))


def _complex_dummies(run: Run) -> Iterator[Array]:
    job = run.job
    stream, kind = px.RRandom(job.seed), job.options.get("dummy_type", "Complex Gaussian")
    for L in _rounds(run):
        for _ in range(job.options.get("K", 20)):
            yield px.add_dummies(job.X, L, dummy_type=kind, seed=stream)[:, -L:]


def _reaches_complex_end(run: Run) -> bool:
    job, (n, p) = run.job, run.job.X.shape
    if job.call == "ctlars":
        ended = len(run.python["actions"]) >= min(n - job.shared_options["intercept"], p)
        return ended and (bool(run.error) or _share_their_path(run))
    if job.call != "ctrex":
        return False
    for dummies in deque(_complex_dummies(run), maxlen=job.options.get("K", 20)):
        L = dummies.shape[1]
        model = px.tlars_model(np.hstack([job.X, dummies]), job.y, L, intercept=True, info=False)
        px.tlars(model, min((run.r or run.python)["T_stop"].item(), L), info=False)
        if len(model.active) >= min(n - 1, p + L):
            return True
    return False


def _continues_complex_path(run: Run) -> bool:
    return run.job.call == "ctlars" and len(run.job.stops) > 1


def _estimate_changes_window(run: Run) -> bool:
    """Tell whether R's AR(1) estimate gives another window, and pyctrex R's answer with it."""
    job, r = run.job, run.r
    if job.method != "trex+DA+AR1" or job.options.get("cor_coef") is not None:
        return False
    estimates = np.r_[r["cor_coef"], run.python["cor_coef"]]
    with np.errstate(all="ignore"):
        windows = np.ceil(np.log(job.options.get("rho_thr_DA", 0.02)) / np.log(estimates))
    if windows[0] == windows[1]:
        return False
    again = python_answer(replace(job, options={**job.options, "cor_coef": r["cor_coef"].item()}))
    return _agree(r, again)


def _fit_runs_away(run: Run) -> bool:
    """Tell whether R's estimate is a mean of row-wise fits of which some ended at ±1."""
    if run.job.method != "trex+DA+AR1" or run.job.options.get("cor_coef") is not None:
        return False
    fits = _ask_r("ar1_fits", run.job.X)
    runaways = np.count_nonzero(np.abs(fits) > 0.999)
    gap = abs(run.r["cor_coef"] - run.python["cor_coef"]).item()
    return bool(np.isclose(abs(fits.mean()), run.r["cor_coef"]) and gap < runaways / len(fits))


def _has_empty_window(run: Run) -> bool:
    options = run.job.options
    is_empty = options.get("cor_coef") == 0 or options.get("rho_thr_DA", 0) >= 1
    return run.job.method == "trex+DA+AR1" and is_empty


def _depends_on_unit(run: Run) -> bool:
    spread = run.job.y.std()
    if not 0 < spread < _TINY:
        return False
    rescaled = replace(run.job, y=run.job.y / spread)
    return _agree(r_answer(rescaled), python_answer(rescaled))


def _admits_a_copy(run: Run) -> bool:
    """Tell whether a column that was active in R is a multiple of an earlier column."""
    if run.job.is_path:
        used = np.abs(run.r["actions"]) - 1
    elif "Phi_array_BT" in run.r:
        used = np.flatnonzero(run.r["Phi_array_BT"].any(axis=(0, 2)))
    else:
        used = np.flatnonzero(np.atleast_2d(run.r.get("Phi_mat", run.r.get("Phi", 0))).any(axis=0))
    units = unit_rows(run.job.X.T, center=True).rows
    return any((np.abs(units[:j] @ units[j].conj()) > 1 - 1e-12).any() for j in used)


def _agree(r: Answer, python: Answer) -> bool:
    return all(compare(name, r[name], python[name]).matches for name in r)


def _loses_merge(run: Run) -> bool:
    """Tell whether the votes differ only at cut-offs at which R's rounding loses a merge."""
    job, r, python = run.job, run.r, run.python
    if job.method != "trex+DA+BT":
        return False
    lost = _ask_r("lost_merges", job.X, job.options.get("hc_dist", "single"), r["rho_grid"])
    if r["num_dummies"] != python["num_dummies"] or r["T_stop"] != python["T_stop"]:
        return bool(lost[round(0.75 * len(lost)) - 1])  # the cut-off that ends both loops
    kept = [answer["Phi_array_BT"][..., ~lost] for answer in (r, python)]
    return bool(lost.any()) and compare("Phi", *kept).matches


# The order is that of precedence: a reason that changes the dummies hides all later ones.
KNOWN = (
    Difference(
        "constant column",
        "R fails on a constant column. pyctrex sets it aside with a warning.",
        _has_constant_column,
        ("norm_X",),
        stops_r=True,
    ),
    Difference(
        "inverted dendrogram",
        "With hc_dist 'centroid' or 'median' a merge can lie below an earlier one, and R's cutree "
        "refuses such a tree. pyctrex cuts it.",
        _fails_on_inversion,
        (),
        stops_r=True,
    ),
    Difference(
        "real columns",
        "The columns of X are real, so pyctrex draws real dummies. CTrex draws complex ones, which "
        "are too weak a match for real columns to control the FDR.",
        _has_real_columns,
    ),
    Difference(
        "cross-validated lambda_2",
        "R cross-validates lambda_2 in every experiment and pyctrex once, so the two agree in "
        "distribution only. Pass lambda_2_lars to compare more closely.",
        _cross_validates,
    ),
    Difference(
        "cluster dummies",
        "The dummies of a cluster of several columns depend on the signs of eigenvectors, which "
        "vary with the LAPACK library, so the two agree in distribution only.",
        _has_clusters,
    ),
    Difference(
        "lasso dummy count",
        "With type='lasso', R miscounted the active dummies after a drop and stopped at another "
        "step. pyctrex counts correctly.",
        _miscounts_after_drop,
    ),
    Difference(
        "df per action",
        "R's get_df has a value for each action. After tied columns, or just before a drop, that "
        "is more than one for each knot, and R's get_Cp fails. pyctrex has one for each knot.",
        _counts_df_by_action,
        ("df", "Cp"),
    ),
    Difference(
        "first dummy counted twice",
        "A dummy entered first. R's ctlars counts it twice; pyctrex counts it once.",
        _dummy_enters_first,
    ),
    Difference(
        "end of a complex path",
        "A path ran out of rows or columns. R's ctlars then adds a column by rounding error, or "
        "fails. pyctrex stops there.",
        _reaches_complex_end,
        stops_r=True,
    ),
    Difference(
        "complex continuation",
        "R's ctlars returns wrong coefficients after a continuation. In pyctrex, continuing equals "
        "running in one go.",
        _continues_complex_path,
        ("beta",),
    ),
    Difference(
        "bootstrap",
        "The bootstrap resamples differently, so its selection agrees in distribution only.",
        _bootstraps,
        ("selected_1based", "FDR_estimate", "conf_level"),
    ),
    Difference(
        "runaway AR(1) fit",
        "For some rows of X, R's arima ran off to a coefficient of 1, past the maximum of the "
        "likelihood. pyctrex solves for the maximum.",
        _fit_runs_away,
        ("cor_coef",),
    ),
    Difference(
        "estimated cor_coef",
        "R's optimiser finds the AR(1) coefficient only roughly. With R's value as cor_coef, "
        "pyctrex gives R's answer.",
        _estimate_changes_window,
    ),
    Difference(
        "empty AR(1) window",
        "With cor_coef = 0 or rho_thr_DA of 1 or more, no variable has a neighbour. R's index "
        "ranges then run backwards, and spare the first and last variable the penalty.",
        _has_empty_window,
    ),
    Difference(
        "tiny response",
        "R takes coefficients below 2e-16 for zero, whatever the unit of y; pyctrex's tolerances "
        "are relative. With y rescaled, the two agree.",
        _depends_on_unit,
    ),
    Difference(
        "duplicated column",
        "By rounding error, R let in a column that copies an earlier one. pyctrex always takes the "
        "first copy and skips the others.",
        _admits_a_copy,
    ),
    Difference(
        "lost merge",
        "R cuts the dendrogram at 1 - (1 - height), which rounded to just below a merge. pyctrex "
        "cuts at the height itself.",
        _loses_merge,
    ),
)

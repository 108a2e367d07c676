"""What FDR and power can a user expect on their own data?"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyctrex._utils.checks import check_choice, check_flag, check_int, check_jobs, check_real
from pyctrex._utils.display import Summary, summarise
from pyctrex._utils.fields import Fields
from pyctrex._utils.inputs import MatrixLike, VectorLike, quiet, warn
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex._utils.seeds import Seed, as_generator, split
from pyctrex.auditing.planting import Planter, fit_planter
from pyctrex.methods import ALL_METHODS, run_method, taken_by
from pyctrex.problem.assumptions import AssumptionWarning, diagnose
from pyctrex.problem.miscoding import check_coding
from pyctrex.problem.opening import open_data, open_response
from pyctrex.problem.regression import Problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.options import Options
from pyctrex.signals import SignalsResult, find_signals
from pyctrex.studies.runner import monte_carlo
from pyctrex.studies.tables import as_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PILOT_SWEEPS = 96  # the fewest that find_signals runs by default; a count needs no stable lists
_SCORES = ("fdr", "fdr_se", "tpr", "tpr_se")
_CALLS = {
    "trex": "trex",
    "ctrex": "ctrex",
    "omp": "trex with type='omp'",
    "signals": "find_signals",
    "signals, sets": "the sets of find_signals",
    "ctrex+GVS": "ctrex with method='ctrex+GVS'",
}
_REMEDIES = {
    "correlation": "try find_signals",
    "scale": "pass sample_weight",
    "rare": "pass dummy_type='permuted'",
}
_NOT_REPRODUCED = {
    "serial": "The noise looks serially correlated, which these trials do not reproduce, so pass "
    "noise='serial' if the rows are in time order, or else row_groups, and audit again.",
    "dependence": "The rows look dependent, which these trials do not reproduce, so pass their "
    "source as row_groups or as covariates and audit again.",
}
_MISCODED = (
    "The trials take X and y as they stand, so they miss the fault that the warning names; mend it "
    "and audit again."
)


class _TableRows(list[dict[str, Any]]):
    """Rows that, when called, give their columns, as ``table()`` does on every result."""

    def __call__(self) -> dict[str, Array]:
        return as_columns(self)


class AuditResult(Fields):
    """The result of `audit`. Each field is an attribute and a key.

    Attributes
    ----------
    fdr, fdr_se, tpr, tpr_se : float or ndarray
        The FDR and the true positive rate, with their standard errors. For a list of methods they
        are arrays, in its order. ``tpr`` is NaN if nothing was planted.
    table : list of dict
        Those figures with ``method``, one row for each; and a row for the sets of ``"signals"``.
        ``table()`` gives them as named columns.
    advice : str
        One sentence on what to do.
    num_true, snr : int, float
        What was planted.
    notes : list of str
        What the data show that the audit cannot reproduce.
    methods, tFDR, trials
        As asked for.
    """

    _FORMAT = "pyctrex.audit"

    fdr: float | FloatArray
    fdr_se: float | FloatArray
    tpr: float | FloatArray
    tpr_se: float | FloatArray
    advice: str
    num_true: int
    snr: float
    notes: list[str]
    methods: list[str]
    tFDR: float
    trials: int

    @property
    def table(self) -> _TableRows:
        """The figures as a list of rows; call it for named columns."""
        return _TableRows(self["table"])

    def summary(self) -> Summary:
        """Return the advice and the table as text."""
        lines = [
            f"Audit at a target FDR of {self.tFDR:g}: {self.trials} trials with {self.num_true} "
            f"planted signals at SNR {self.snr:.3g}",
            self.advice,
        ]
        rows = [
            [
                row["method"],
                *("-" if math.isnan(row[key]) else f"{row[key]:.3f}" for key in _SCORES),
            ]
            for row in self.table
        ]
        return summarise(lines, ("method", "FDR", "s.e.", "TPR", "s.e."), rows)

    def __repr__(self) -> str:
        return str(self.summary()) if self._given else super().__repr__()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each method's FDR and power as bars, with two standard errors and the target."""
        from pyctrex._utils.style import AS_TEXT, BLUE, VERMILION, as_axes

        ax, places = as_axes(ax), np.arange(len(self.table))
        bars = (("fdr", "False discovery rate", VERMILION), ("tpr", "True positive rate", BLUE))
        for side, (key, label, colour) in zip((-0.18, 0.18), bars, strict=True):
            heights, errors = np.array([[row[key], 2 * row[f"{key}_se"]] for row in self.table]).T
            drawn = ax.bar(places + side, heights, 0.36, yerr=errors, color=colour, label=label)
            ax.bar_label(drawn, fmt="%.2f", padding=2)  # or a rate of 0 would look missing
        ax.axhline(self.tFDR, color=VERMILION, linestyle="--", label="Target FDR")
        ax.set_xticks(places, [row["method"] for row in self.table], **AS_TEXT)
        title = f"{self.num_true} signals planted at SNR {self.snr:.3g}, {self.trials} trials"
        ax.set(xlim=(-0.8, len(places) - 0.2), ylim=(0, 1.25), ylabel="Share", title=title)
        ax.legend(loc="upper center", ncols=3, frameon=False)
        return ax


def audit(
    X: MatrixLike,
    y: VectorLike,
    tFDR: float = 0.1,
    *,
    method: str | Sequence[str] = "trex",
    trials: int = 100,
    num_true: int | None = None,
    snr: float | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = True,
    **options: Any,
) -> AuditResult:
    """Measure the FDR and the power that a selector has on your own X, by planting signals in it.

    `find_signals` first estimates how many signals y holds and how strong they are. Each trial then
    plants such signals in random columns, adds the shuffled residuals of that fit as noise,
    selects, and compares the selection with what it planted.

    The trials obey the linear model. So an audit cannot detect a confounder that is not passed, a
    nonlinear effect, columns that were filtered on y beforehand, dependent noise without
    ``row_groups`` or ``noise``, or true columns that are unlike the others.

    Parameters
    ----------
    X, y
        As in `trex`. For two classes or a `Surv`, the trials imitate the number that a selector
        sees: 0 or 1, or a linear approximation to the Cox model.
    tFDR : float
        The target that every method is run at. Its default is not that of `trex`, which is 0.2.
    method : str or list of str
        A method of `trex`, such as ``"omp"``, or ``"signals"`` for `find_signals`. Several are set
        side by side, on the same trials.
    trials : int
        The number of trials. The standard errors fall with its square root.
    num_true, snr : int, float, optional
        Plant this many signals, or at this ratio of signal to noise variance, in place of what the
        data suggest.
    seed : int or numpy.random.Generator, optional
    n_jobs : int, optional
        The number of worker processes, as in `pyctrex.studies.monte_carlo`. It changes no result.
    verbose : bool
        Show a progress bar.
    **options
        Your other arguments of `trex` or `find_signals`, such as ``covariates``. Each method gets
        those that it takes.

    Returns
    -------
    AuditResult

    References
    ----------
    The FDR that it estimates is that of Benjamini and Hochberg (1995), "Controlling the False
    Discovery Rate", Journal of the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.datasets.sparse_regression(80, 60, 3, 4, design="ar1", rho=0.95, seed=1)
    >>> result = px.audit(data.X, data.y, 0.1, trials=10, seed=1)
    >>> result.fdr > 0.2  # the columns are too correlated for trex
    True
    """
    methods = _check_methods(method, options)
    trials, verbose = check_int("trials", trials, 2), check_flag("verbose", verbose)
    n_jobs = check_jobs(n_jobs)
    snr = None if snr is None else check_real("snr", snr, 0, strict=True)
    law = options.get("dummy_type", Options.dummy_type)
    settings = Options(tFDR=tFDR, center=options.get("center", True), dummy_type=law)
    # The trials' numbers must not depend on how many the pilot fit has used.
    pilot_rng, rng = split(as_generator(seed, "audit"), 2)
    problem = _open(X, y, settings, options)
    if problem.y_scale == 0:
        raise ValueError("y is constant, or explained fully by the covariates: it has no noise.")
    if num_true is not None:
        num_true = check_int("num_true", num_true, 0, problem.num_variables)
    own: dict[str, Any] = {"sweeps": _PILOT_SWEEPS} | taken_by("signals", options)
    with quiet():
        pilot = find_signals(X, problem.response, seed=pilot_rng, verbose=verbose, **own)
    residual = problem.refit(pilot.selected).residual
    causes = diagnose(problem, pilot.selected, residual)
    notes = [note for cause, note in causes.items() if cause in _NOT_REPRODUCED]
    for note in notes:
        warn(note, AssumptionWarning)
    miscoded = check_coding(problem, pilot.selected)
    planter = fit_planter(problem, pilot.probability, num_true, snr)

    trial = partial(_trial, planter=planter, X=X, tFDR=tFDR, options=options)
    study = monte_carlo(
        trial, {"method": methods}, trials=trials, seed=rng, n_jobs=n_jobs, verbose=verbose
    )
    rows = study.rows()
    table = [{"method": row["method"]} | {key: row[key] for key in _SCORES} for row in rows]
    scores = {key: np.array([row[key] for row in table]) for key in _SCORES}
    table += [
        {"method": "signals, sets"} | {key: row[f"set_{key}"] for key in _SCORES}
        for row in rows
        if row["method"] == "signals"
    ]
    return AuditResult(
        **{key: float(row[0]) if isinstance(method, str) else row for key, row in scores.items()},
        table=table,
        advice=_MISCODED if miscoded else _advise(table, settings.tFDR, causes),
        num_true=len(planter.effects),
        snr=planter.snr,
        notes=notes + miscoded,
        methods=methods,
        tFDR=settings.tFDR,
        trials=trials,
    )


def _open(X: MatrixLike, y: VectorLike, settings: Options, options: Mapping[str, Any]) -> Problem:
    source, response = open_data(X, y, settings.center, RowArguments.among(options), several=True)
    beyond = {
        "several responses or more than two classes": len(response.values) > 1,
        "factors with more than two labels": (np.diff(source.predictors.owners) == 0).any(),
        "column_groups": options.get("column_groups") is not None,
        "min_effect": bool(options.get("min_effect")),
    }
    if cause := next((cause for cause, holds in beyond.items() if holds), None):
        raise ValueError(
            "audit plants single columns in one response, and counts each as true whatever its "
            f"size, so it cannot judge a selection with {cause}. Audit a simpler version of it."
        )
    return open_response(source, response, settings, unit_sd=True)[0]


def _check_methods(method: str | Sequence[str], options: Mapping[str, Any]) -> list[str]:
    named = method if isinstance(method, list | tuple) and method else [method]
    methods = [check_choice("method", name, ALL_METHODS) for name in named]
    if unused := options.keys() - {name for own in methods for name in taken_by(own, options)}:
        raise TypeError(f"audit() got the argument {min(unused)!r}, which none of {methods} takes.")
    return methods


def _trial(
    rng: np.random.Generator,
    method: str,
    planter: Planter,
    X: MatrixLike,
    tFDR: float,
    options: Mapping[str, Any],
) -> dict[str, float]:
    y, support = planter.draw(rng)
    own = taken_by(method, options) | {"seed": rng, "verbose": False}
    with quiet():
        result = run_method(X, y, tFDR, method, **own)
    scores = _score(list(result.selected[:, None]), support)
    if isinstance(result, SignalsResult):
        scores |= {f"set_{key}": value for key, value in _score(result.sets, support).items()}
    return scores


def _score(sets: Sequence[IntArray], support: IntArray) -> dict[str, float]:
    hits = np.array([np.isin(members, support).sum() for members in sets])
    return {
        "fdr": (hits == 0).sum() / max(len(sets), 1),
        "tpr": hits.sum() / len(support) if len(support) else math.nan,
    }


def _call(row: Mapping[str, Any]) -> str:
    return _CALLS.get(row["method"], f"trex with method={row['method']!r}")


def _advise(table: Sequence[Mapping[str, Any]], target: float, causes: Collection[str]) -> str:
    if advice := next(filter(None, map(_NOT_REPRODUCED.get, causes)), None):
        return advice
    holding = [row for row in table if row["fdr"] <= target]
    if not holding:
        best = min(table, key=lambda row: row["fdr"])
        verdict = f"Expect an FDR of {best['fdr']:.2f} from {_call(best)}"
        if best["fdr"] - 2 * best["fdr_se"] <= target:
            return f"{verdict}, which is within the error of the target, so run more trials."
        if any(row["method"] == "signals" for row in table):
            return f"{verdict} at best, so lower the target until the audit shows the FDR you need."
        remedy = _REMEDIES[next(iter(causes), "correlation")]
        return f"{verdict}, not {target:g}, so {remedy} and audit again."
    best = max(holding, key=lambda row: row["tpr"])
    if math.isnan(best["tpr"]):
        return (
            f"With no signal planted, {_call(best)} holds the target of {target:g}; pass num_true "
            "and snr to learn what it could find."
        )
    return (
        f"Use {_call(best)}, at tFDR={target:g}: expect an FDR of {best['fdr']:.2f}, and to find "
        f"{best['tpr']:.0%} of signals like yours."
    )

"""Selection among correlated columns."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pyctrex._utils.checks import check_flag, check_int, check_jobs, check_real
from pyctrex._utils.inputs import MatrixLike, VectorLike, quiet, warn
from pyctrex._utils.seeds import Seed, as_generator
from pyctrex._utils.workers import one_thread
from pyctrex.problem.assumptions import AssumptionWarning
from pyctrex.problem.opening import open_data, open_response
from pyctrex.problem.regression import Preparation
from pyctrex.problem.rows import RowArguments, Rows
from pyctrex.problem.selection import selection_fields, spread
from pyctrex.problem.survival import Surv
from pyctrex.signals.design import VariableDesign, check_column_groups
from pyctrex.signals.discoveries import Findings
from pyctrex.signals.effects import Effects, check_min_effect
from pyctrex.signals.posterior import Posterior, sample
from pyctrex.signals.residuals import Residuals, group_correlation
from pyctrex.signals.result import SignalsResult

_PILOT_SWEEPS = 24  # the fewest that fill each half of each chain
_MOST_RESPONSES = 2 / 3  # of the degrees of freedom; with more, the power is gone


def find_signals(
    X: MatrixLike,
    y: VectorLike | MatrixLike | Surv,
    tFDR: float = 0.1,
    *,
    seed: Seed = None,
    covariates: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    row_groups: ArrayLike | None = None,
    noise: ArrayLike | str | None = None,
    column_groups: ArrayLike | None = None,
    min_effect: ArrayLike | None = None,
    center: bool = True,
    sweeps: int | None = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> SignalsResult:
    """Find the columns of X that y depends on, real or complex, even among correlated ones.

    Sparse linear models are sampled from their posterior, so that each column is weighed against
    the rivals that could stand in for it. A signal that one column explains best is named in
    ``selected``. Each signal is also reported as a set, "one of these", with any close rivals.

    The FDR of each list is held at the target under a model: y is linear in a few columns of X.
    Simulations bear this out on many designs. The T-Rex theorem does not cover this method.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors: an array, data frame, memory map, SciPy sparse matrix or Dask array, of any
        numeric type. It is neither changed nor copied. A frame's categorical or text column is one
        variable, whatever the number of its levels.
    y : array_like of shape (n,) or (n, r), or Surv
        The response: numbers, classes as text or categories, or survival times. Several responses
        get one list, of the columns that any of them depends on. Their noise may be correlated.
    tFDR : float
        The target FDR, from 0 to 1, of the columns and of the sets.
    seed : int or numpy.random.Generator, optional
    covariates : array_like of shape (n, q) or (n,), optional
        Variables that are always in the model and never selected, as in `trex`.
    sample_weight : array_like of shape (n,) or "auto", optional
        Each row's weight in the sum of squares; 0 drops it. ``"auto"`` evens out the scales of the
        rows of X.
    row_groups : array_like of shape (n,), optional
        A label for each row, such as its subject or batch. Rows with one label may be dependent.
    noise : "serial" or array_like of shape (m,) or (m, takes), optional
        With ``"serial"`` the rows are in time order, and the noise's spectrum is estimated and
        removed; ``row_groups`` then mark separate recordings. An array is a recording of the noise
        without a signal, whose spectrum is used instead.
    column_groups : array_like of shape (p,), optional
        A label for each column. Columns with one label, such as the lags of one series or the
        markers of one gene, are one variable: they are found together, and count once in the FDR.
    min_effect : float or array_like of shape (p,), optional
        The smallest effect of interest, in units of y per unit of the column, like ``coef``. A
        finding then claims an effect at least this large. A factor's effect is the largest
        difference between two levels.
    center : bool
        Centre X and y. Pass False for a dictionary in which a constant column is a real atom.
    sweeps : int, optional
        The least number of sweeps over the model's columns. By default the sampler runs until the
        findings are stable, for 96 to 1,536 sweeps. More make the probabilities more precise.
    n_jobs : int, optional
        Accepted, as by the other selectors. The sampler has no use for more workers.
    verbose : bool
        Show a progress bar in a terminal or notebook, once a run has lasted a second.

    Returns
    -------
    SignalsResult

    Warns
    -----
    AssumptionWarning
        If the chains of the sampler disagree, or the rows are not alike and independent.

    References
    ----------
    George and McCulloch (1993), "Variable Selection via Gibbs Sampling", Journal of the American
    Statistical Association 88, 881-889. For sets as findings: Wang, Sarkar, Carbonetto and Stephens
    (2020), "A Simple New Approach to Variable Selection in Regression, with Application to Genetic
    Fine Mapping", Journal of the Royal Statistical Society B 82, 1273-1300.

    Examples
    --------
    Column 7 is a copy of the true column 2, so neither can be named.

    >>> import numpy as np, pyctrex as px
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 300))
    >>> X[:, 7] = X[:, 2]
    >>> y = X[:, :3].sum(axis=1) + rng.normal(size=200)
    >>> result = px.find_signals(X, y, seed=1)
    >>> result.selected
    array([0, 1])
    >>> sorted(members.tolist() for members in result.sets)
    [[0], [1], [2, 7]]
    """
    tFDR, verbose = check_real("tFDR", tFDR, 0, 1), check_flag("verbose", verbose)
    options, rng = Preparation(check_flag("center", center)), as_generator(seed)
    sweeps = None if sweeps is None else check_int("sweeps", sweeps, 1)
    check_jobs(n_jobs)
    given = RowArguments(covariates, sample_weight, row_groups, noise)
    source, response = open_data(X, y, options.center, given, several=True)
    if len(response.values) > 1 and source.rows.series is not None:
        raise ValueError(
            "noise does not go with several responses or more than two classes, since each would "
            "need a filter of its own. Pass one response at a time."
        )
    predictors, labels = source.predictors, None
    count = int(predictors.owners[-1]) + 1
    if column_groups is not None:
        names = predictors.frame_names or predictors.names or ()
        labels = check_column_groups(column_groups, names, count)
    least = check_min_effect(min_effect, count, response)

    def open_design(rows: Rows) -> VariableDesign:
        problems = open_response(source._replace(rows=rows), response, options, unit_sd=True)
        return VariableDesign(problems, labels)

    with one_thread(math.prod(source.storage.shape)):
        design, posterior = open_design(source.rows), None
        if len(design.y) > (most := max(int(_MOST_RESPONSES * design.dof), 1)):
            raise ValueError(
                f"y has {len(design.y)} independent responses, but {design.dof} degrees of freedom "
                f"show the correlation of the noise of {most} at most. Pass a few of their leading "
                "principal components: np.linalg.svd(Y, full_matrices=False)[0][:, :k], with k "
                "near the number of signals that you expect."
            )

        def run(design: VariableDesign, sweeps: int | None) -> Posterior:
            effects = None if least is None else Effects(design, least)
            return sample(design, tFDR, sweeps, rng, verbose, effects)

        if len(design.y) and source.rows.groups is None:
            posterior = run(design, sweeps)
        elif len(design.y):
            # A pilot's residuals show the correlation within groups. As the pilot may have taken
            # the groups' effects for signals, the run's own residuals are asked too.
            pilot = sample(design, tFDR, _PILOT_SWEEPS, rng, verbose)
            posterior = run(_whiten_groups(pilot, open_design, options.center), sweeps)
            whitened = _whiten_groups(posterior, open_design, options.center)
            if whitened is not posterior.design:
                posterior = run(whitened, sweeps)
        return conclude(design, posterior, tFDR)


def _whiten_groups(
    posterior: Posterior, open_design: Callable[[Rows], VariableDesign], center: bool
) -> VariableDesign:
    """Return the design without the correlation within groups that a run's residuals show."""
    design, _, found = posterior
    correlation = group_correlation(design, found.sure, center)
    if correlation == design.problem.rows.correlation:
        return design
    with quiet():  # the first pass has given any warnings
        return open_design(replace(design.problem.rows, correlation=correlation))


def conclude(design: VariableDesign, posterior: Posterior | None, target: float) -> SignalsResult:
    """Return the result, in the user's own columns."""
    nothing = np.empty(0, np.intp)
    found = Findings(np.zeros(design.count), nothing, [], np.empty(0), nothing, [], 0, 0)
    sweeps, withstands, columns = 0, ["correlation", "rare"], design.user_columns
    if posterior is not None:
        found, sweeps = posterior.findings, posterior.draws.sweeps
    # Rows that are unequal or dependent do harm only if the noise is so too.
    sampled = design if posterior is None else posterior.design
    if Residuals(sampled).looks_white(np.union1d(found.selected, found.leads)):
        withstands += ["scale", "dependence"]
    fields = selection_fields(
        design.problems, columns(found.selected), withstands, columns(found.leads)
    )
    if found.disagree:
        note = (
            f"The sampling has not settled: after {sweeps} sweeps its chains differ by "
            f"{found.gap:.2f} on the probability of a finding, so the FDR may exceed its target. "
            f"Pass sweeps={5 * max(sweeps, 200)}. If that does not help, y has several "
            "explanations that the data cannot tell apart."
        )
        fields["notes"].append(note)
        warn(note, AssumptionWarning)
    return SignalsResult(
        **fields,
        sets=[*map(columns, found.sets)],
        set_probability=found.chances,
        probability=spread(found.probability, design.usable, len(design.groups))[design.groups],
        settled=not (found.disagree or found.borderline),
        borderline=[*map(columns, found.borderline)],
        sweeps=sweeps,
        group_correlation=sampled.problem.rows.correlation,
        tFDR=target,
        method="signals",
        _constant_y=posterior is None,
        _labels=design.labels,
    )

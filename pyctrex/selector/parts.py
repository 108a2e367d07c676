"""The selector's building blocks under R's names: one experiment, and K of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_flag, check_int
from pyctrex._utils.inputs import check_predictors, check_response
from pyctrex._utils.numerics import EPS, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.lars.model import check_model, tlars_model
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options
from pyctrex.selector.outcomes import (
    ExperimentModels,
    SparseRows,
    coefficient_tables,
    experiment_model,
    tabulate,
)
from pyctrex.selector.problem import open_problem
from pyctrex.selector.results import ExperimentsResult, spread
from pyctrex.selector.selection import make_augmentation

_REPORTED = ("K", "method", "GVS_type", "type", "corr_max", "lambda_2_lars", "eps")


def _options(arguments: Mapping[str, Any]) -> Options:
    """Return the options. Here only an intercept centres, and GVS always centres and scales."""
    center = check_flag("intercept", arguments["intercept"])
    options = Options.from_arguments({**arguments, "center": center})
    return replace(options, center=False, standardize=True) if "GVS" in options.method else options


def _start(
    X: Any,
    y: Any,
    options: Options,
    seed: Seed,
    *,
    count: int,
    T_stop: int,
    num_dummies: int | None,
) -> RandomExperiments:
    problem = open_problem(X, y, options, unit_sd=False)
    num_dummies = problem.num_variables if num_dummies is None else num_dummies
    num_dummies = check_int("num_dummies", num_dummies, 1)
    check_int("T_stop", T_stop, 1, num_dummies)
    augmentation = make_augmentation(problem, options, as_stream(seed))
    experiments = RandomExperiments(augmentation, count, keep_coefficients=True)
    experiments.restart(num_dummies)
    return experiments


def lm_dummy(
    X: Any,
    y: Any,
    model_tlars: tlars_model | None = None,
    T_stop: int = 1,
    *,
    num_dummies: int | None = None,
    method: str = "trex",
    GVS_type: str = "IEN",
    type: str = "lar",
    corr_max: float = 0.5,
    lambda_2_lars: float | None = None,
    early_stop: bool = True,
    verbose: bool = True,
    intercept: bool = False,
    standardize: bool = True,
    seed: Seed = None,
    dummy_type: str = "Complex Gaussian",
) -> tlars_model:
    """Run one random experiment: append dummies to X, and follow T-LARS to ``T_stop`` of them.

    The parameters that are not listed here are those of `trex`, `tlars_model` and `tlars`.

    Parameters
    ----------
    model_tlars : tlars_model, optional
        An earlier result, which is continued in place. As in R, ``T_stop=1`` starts anew.
    num_dummies : int, optional
        The number of dummies; by default p.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> model = px.lm_dummy(data.X, data.y, T_stop=1, seed=1)
    >>> px.lm_dummy(data.X, data.y, model, T_stop=3).get_num_active_dummies()
    3
    """
    options = replace(_options(locals()), dummies="explicit")
    T_stop = check_int("T_stop", T_stop, 1)
    if model_tlars is not None:
        check_model("model_tlars", model_tlars)
    if model_tlars is None or T_stop == 1:
        experiments = _start(X, y, options, seed, count=1, T_stop=T_stop, num_dummies=num_dummies)
        model_tlars = experiment_model(experiments, 0)
    model_tlars.execute_lars_step(T_stop, early_stop)
    return model_tlars


def random_experiments(
    X: Any,
    y: Any,
    *,
    K: int = 20,
    T_stop: int = 1,
    num_dummies: int | None = None,
    method: str = "trex",
    GVS_type: str = "EN",
    type: str = "lar",
    corr_max: float = 0.5,
    lambda_2_lars: float | None = None,
    early_stop: bool = True,
    lars_state_list: Sequence[Any] | None = None,
    verbose: bool = True,
    intercept: bool = False,
    standardize: bool = True,
    dummy_coef: bool = False,
    parallel_process: bool = False,
    parallel_max_cores: int | None = None,
    seed: Seed = None,
    eps: float = EPS,
    dummies: str = "auto",
    dummy_type: str = "Complex Gaussian",
) -> ExperimentsResult:
    """Run K random experiments to ``T_stop`` dummies, and count the votes.

    As in R, and unlike in `trex`, X and y are centred only with ``intercept``. The parameters that
    are not listed here are those of `trex` and `lm_dummy`.

    Parameters
    ----------
    lars_state_list : sequence, optional
        That field of an earlier result, or K models or states, to continue. As in R, ``T_stop=1``
        starts anew.
    dummy_coef : bool
        Report the dummies' coefficients too.

    Returns
    -------
    ExperimentsResult
        With the options and the fields ``phi_T_mat`` (p, T_stop), the share of votes at each T;
        ``Phi`` (p,), that share at the end; ``rand_exp_last_betas_mat`` (K, p);
        ``dummy_rand_exp_last_betas_mat`` (K, num_dummies) or None; and ``lars_state_list``, the
        experiments as `tlars_model` objects. These are built on first access, so leave X unchanged
        until then.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> first = px.random_experiments(data.X, data.y, seed=1)
    >>> more = px.random_experiments(
    ...     data.X, data.y, T_stop=3, lars_state_list=first.lars_state_list
    ... )
    >>> more.phi_T_mat.shape, more.Phi[:3]
    ((100, 3), array([1., 1., 1.]))
    """
    options = _options(locals())
    T_stop, early_stop = check_int("T_stop", T_stop, 1), check_flag("early_stop", early_stop)
    dummy_coef = check_flag("dummy_coef", dummy_coef)
    states = None if lars_state_list is None else _check_states(lars_state_list, X, y, options.K)
    if states is None or T_stop == 1:
        started = _start(
            X, y, options, seed, count=options.K, T_stop=T_stop, num_dummies=num_dummies
        )
        states = ExperimentModels(started, T_stop, early_stop)

    with progress_bar(options.verbose, label="Experiments", unit=" rounds") as bar:
        if isinstance(states, ExperimentModels):
            ballots, betas, dummy_betas = _advance(states.experiments, T_stop, early_stop, bar)
            states = ExperimentModels(states.experiments, T_stop, early_stop)
        else:
            ballots, betas, dummy_betas = _advance_models(states, T_stop, early_stop, bar)
    counts, voted, p = tabulate([np.unique(v, return_counts=True) for v in ballots], betas.width)
    return ExperimentsResult(
        **{name: getattr(options, name) for name in _REPORTED},
        T_stop=T_stop,
        num_dummies=dummy_betas.width,
        seed=seed if isinstance(seed, int) else None,
        Phi=spread(counts[-1] / options.K, voted, p),
        lars_state_list=states,
        _shares=(counts[:-1] / options.K, voted, p),
        _betas=tuple(betas),
        _dummy_betas=tuple(dummy_betas) if dummy_coef else None,
    )


def _check_states(states: object, X: Any, y: Any, K: int) -> Sequence[tlars_model]:
    """Return K experiments that belong to data of this shape."""
    shape = check_predictors(X).values.shape
    check_response(y, shape)
    if not isinstance(states, Sequence):
        raise TypeError(f"lars_state_list must be a list; got {type(states).__name__}.")
    if len(states) != K:
        raise ValueError(f"lars_state_list must hold K = {K} experiments; got {len(states)}.")
    if isinstance(states, ExperimentModels):
        widths = {states.experiments.design.settings.first_dummy}
    else:
        states = [
            tlars_model(lars_state=state)
            if isinstance(state, Mapping)
            else check_model("Each item of lars_state_list", state)
            for state in states
        ]
        widths = {len(model.get_norm_X()) - model.get_num_dummies() for model in states}
    if widths != {shape[1]}:
        raise ValueError(
            f"lars_state_list is for {max(widths)} variables, but X has shape {shape}."
        )
    return states


def _advance(
    experiments: RandomExperiments, T_stop: int, early_stop: bool, bar: Any
) -> tuple[list[IntArray], SparseRows, SparseRows]:
    """Return the votes at each T and at the end, and the variables' and dummies' coefficients."""
    check_int("T_stop", T_stop, 1, experiments.design.num_dummies)
    ballots = []
    for T in range(1, T_stop + 1):
        ballots.append(experiments.votes(T))
        bar.update()
    end = T_stop if early_stop else math.inf
    return [*ballots, experiments.votes(end)], *coefficient_tables(experiments, end)


def _advance_models(
    models: Sequence[tlars_model], T_stop: int, early_stop: bool, bar: Any
) -> tuple[list[IntArray], SparseRows, SparseRows]:
    """Like `_advance`, for experiments that are separate models."""
    ballots: list[list[IntArray]] = [[] for _ in range(T_stop + 1)]
    variables, dummies = [], []
    for model in models:
        model.execute_lars_step(T_stop, early_stop)
        path = model.get_beta_path()
        p = path.shape[1] - model.get_num_dummies()
        most_dummies = np.maximum.accumulate((path[:, p:] != 0).sum(axis=1))
        knots = np.minimum(most_dummies.searchsorted(np.arange(T_stop) + 1), len(path) - 1)
        for votes, knot in zip(ballots, [*knots, -1], strict=True):
            votes.append(np.flatnonzero(path[knot, :p]))
        variables.append((np.flatnonzero(last := path[-1, :p]), last[last != 0]))
        dummies.append((np.flatnonzero(last := path[-1, p:]), last[last != 0]))
        bar.update()
    width = max(model.get_num_dummies() for model in models)
    return list(map(np.concatenate, ballots)), tabulate(variables, p), tabulate(dummies, width)

"""The selector's building blocks under R's names: one experiment, and K of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_flag, check_int
from pyctrex._utils.inputs import MatrixLike, VectorLike, check_predictors, check_response, warn
from pyctrex._utils.numerics import EPS, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.lars.model import check_model, tlars_model
from pyctrex.problem.opening import open_problem
from pyctrex.problem.selection import spread
from pyctrex.selector.dummies.augmentation import Augmentation
from pyctrex.selector.experiments import RandomExperiments
from pyctrex.selector.options import Options
from pyctrex.selector.outcomes import (
    ExperimentModels,
    SparseRows,
    coefficient_tables,
    experiment_model,
    tabulate,
)
from pyctrex.selector.results import ExperimentsResult
from pyctrex.selector.selection import make_augmentation

# What the start of the experiments settles for good, with the defaults of `random_experiments`.
_SETTLED = {
    "method": "trex",
    "GVS_type": "EN",
    "type": "lar",
    "corr_max": 0.5,
    "lambda_2_lars": None,
}


def _options(arguments: Mapping[str, Any]) -> Options:
    """Return the options. Here only an intercept centres, and GVS always centres and scales."""
    center = check_flag("intercept", arguments["intercept"])
    options = Options.from_arguments({**arguments, "center": center})
    if options.type == "omp":
        raise ValueError(
            "type='omp' is not available here, since each experiment is a tlars_model, which "
            "follows LARS. Use type='lar' or type='lasso', or pass type='omp' to trex."
        )
    return replace(options, center=False, standardize=True) if "GVS" in options.method else options


def _augmentation(X: MatrixLike, y: VectorLike, options: Options, seed: Seed) -> Augmentation:
    return make_augmentation(open_problem(X, y, options, unit_sd=False), options, as_stream(seed))


def _origin(options: Options, seed: Seed) -> dict[str, Any]:
    """Return what a result reports of the start of its experiments."""
    settled = {name: getattr(options, name) for name in _SETTLED}
    return settled | {"seed": seed if isinstance(seed, int) else None}


def _start(
    augmentation: Augmentation, count: int, T_stop: int, num_dummies: int | None
) -> RandomExperiments:
    num_dummies = augmentation.problem.num_variables if num_dummies is None else num_dummies
    num_dummies = check_int("num_dummies", num_dummies, 1)
    check_int("T_stop", T_stop, 1, num_dummies)
    experiments = RandomExperiments(augmentation, count, keep_coefficients=True)
    experiments.restart(num_dummies)
    return experiments


def lm_dummy(
    X: MatrixLike,
    y: VectorLike,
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

    References
    ----------
    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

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
        experiments = _start(_augmentation(X, y, options, seed), 1, T_stop, num_dummies)
        model_tlars = experiment_model(experiments, 0, _origin(options, seed))
    model_tlars.execute_lars_step(T_stop, early_stop)
    return model_tlars


def random_experiments(
    X: MatrixLike,
    y: VectorLike,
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
    n_jobs: int | None = None,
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
        That field of an earlier result, or K models or states, to continue. They are not changed,
        and keep the options that they were started with. The result is that of one run to
        ``T_stop``, even if they had gone further. As in R, ``T_stop=1`` starts anew.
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

    References
    ----------
    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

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
    return run_experiments(
        lambda: _augmentation(X, y, options, seed),
        None if lars_state_list is None else check_states(lars_state_list, X, y, options.K),
        options,
        seed,
        T_stop=T_stop,
        num_dummies=num_dummies,
        early_stop=early_stop,
        dummy_coef=dummy_coef,
    )


def run_experiments(
    augmentation: Callable[[], Augmentation],
    states: Sequence[tlars_model] | None,
    options: Options,
    seed: Seed,
    *,
    T_stop: int,
    num_dummies: int | None,
    early_stop: bool,
    dummy_coef: bool,
) -> ExperimentsResult:
    """Continue the ``states``, or start experiments on the ``augmentation``; count the votes."""
    T_stop, early_stop = check_int("T_stop", T_stop, 1), check_flag("early_stop", early_stop)
    dummy_coef, origin = check_flag("dummy_coef", dummy_coef), _origin(options, seed)
    if states is None or T_stop == 1:
        started = _start(augmentation(), options.K, T_stop, num_dummies)
        states = ExperimentModels(started, origin, T_stop, early_stop)
    else:
        origin = _resumed_origin(states, origin, num_dummies)

    with progress_bar(options.verbose, label="Experiments", unit=" rounds") as bar:
        if isinstance(states, ExperimentModels):
            ballots, betas, dummy_betas = _advance(states.experiments, T_stop, early_stop, bar)
            states = ExperimentModels(states.experiments, origin, T_stop, early_stop)
        else:
            end = T_stop if early_stop else math.inf
            states = [tlars_model._around(m._path.branch(end), m._names, origin) for m in states]
            ballots, betas, dummy_betas = _advance_models(states, T_stop, early_stop, bar)
    counts, voted, p = tabulate([np.unique(v, return_counts=True) for v in ballots], betas.width)
    return ExperimentsResult(
        **origin,
        K=options.K,
        eps=options.eps,
        T_stop=T_stop,
        num_dummies=dummy_betas.width,
        Phi=spread(counts[-1] / options.K, voted, p),
        lars_state_list=states,
        _shares=(counts[:-1] / options.K, voted, p),
        _betas=tuple(betas),
        _dummy_betas=tuple(dummy_betas) if dummy_coef else None,
    )


def _resumed_origin(
    states: Sequence[tlars_model], given: Mapping[str, Any], num_dummies: int | None
) -> dict[str, Any]:
    """Return the options that the experiments were started with, and warn of others."""
    if isinstance(states, ExperimentModels):
        origin, L = dict(states.origin), states.experiments.design.num_dummies
    else:
        origin, L = (
            {**given, **(states[0]._origin or {}), "type": states[0].type},
            states[0].num_dummies,
        )
    settled, asked = origin | {"num_dummies": L}, {**given, "num_dummies": num_dummies}
    for name, default in (_SETTLED | {"num_dummies": None}).items():
        if asked[name] not in (default, settled[name]):
            warn(
                f"{name}={asked[name]!r} is ignored: the experiments that are continued were "
                f"started with {name}={settled[name]!r}."
            )
    return origin


def check_states(
    states: object, X: MatrixLike, y: VectorLike, K: int, name: str = "lars_state_list"
) -> Sequence[tlars_model]:
    """Return K experiments of one kind that belong to data of this shape."""
    shape = check_predictors(X).values.shape
    check_response(y, shape)
    if not isinstance(states, Sequence):
        raise TypeError(f"{name} must be a list; got {type(states).__name__}.")
    if len(states) != K:
        raise ValueError(f"{name} must hold K = {K} experiments; got {len(states)}.")
    if isinstance(states, ExperimentModels):
        widths = {states.experiments.design.settings.first_dummy}
    else:
        models = [_as_model(state, shape[0], name) for state in states]
        if len({(model.type, model.num_dummies, len(model.y)) for model in models}) > 1:
            raise ValueError(f"The experiments in {name} differ in their type, dummies or rows.")
        states, widths = models, {model.X.shape[1] - model.num_dummies for model in models}
    if widths != {shape[1]}:
        raise ValueError(f"{name} is for {max(widths)} variables, but X has shape {shape}.")
    return states


def _as_model(state: object, n: int, name: str) -> tlars_model:
    """Return a state as a model. One that does not know its origin is GVS if it has extra rows."""
    if isinstance(state, Mapping):
        state = tlars_model(lars_state=state, info=False)
    model = check_model(f"Each item of {name}", state)
    if model._origin is not None or len(model.y) <= n:
        return model
    kind = "EN" if model._path.design.ridge_rows else "IEN"
    origin = {"method": "trex+GVS", "GVS_type": kind}
    return tlars_model._around(model._path, model._names, origin)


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
    width = models[0].num_dummies
    return list(map(np.concatenate, ballots)), tabulate(variables, p), tabulate(dummies, width)

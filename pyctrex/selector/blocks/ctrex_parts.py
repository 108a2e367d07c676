"""The building blocks of R's CTrex and ctlars packages, under their names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_choice, check_flag, check_int, check_real
from pyctrex._utils.fields import Fields
from pyctrex._utils.inputs import MatrixLike, VectorLike, warn
from pyctrex._utils.numerics import EPS, Array, FloatArray, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.lars.ctlars import ctlars
from pyctrex.problem.metrics import FDP, TPP
from pyctrex.problem.opening import open_problem
from pyctrex.selector.blocks.circular import COEFFICIENT, complex_normals, draw_support, wanted_snr
from pyctrex.selector.blocks.circular import generate_ccg_data as generate_ccg_data
from pyctrex.selector.blocks.parts import check_states, run_experiments
from pyctrex.selector.dummies.augmentation import Augmentation, PlainAugmentation
from pyctrex.selector.dummies.groups import GroupedAugmentation
from pyctrex.selector.options import Options

_SIMULATION_SEED = 12345  # R's simulate_model_TPR_FDR calls set.seed with it


class ComplexExperiments(Fields):
    """The result of `complex_random_experiments`, which describes its fields."""

    _FORMAT = "pyctrex.complex_random_experiments"

    phi_T_mat: FloatArray
    Phi: FloatArray
    rand_exp_last_betas_mat: Array
    ctlars_learner_lst: list[ctlars]

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {"ctlars_learner_lst": lambda: list(map(ctlars._around, self["_models"]))}


class SimulatedRates(Fields):
    """The result of `simulate_model_TPR_FDR`, which describes its fields."""

    T_vec: IntArray
    FDP: FloatArray
    TPP: FloatArray
    FDR: FloatArray
    TPR: FloatArray


def complex_random_experiments(
    X: MatrixLike,
    y: VectorLike,
    K: int = 20,
    T_stop: int = 1,
    num_dummies: int | None = None,
    *,
    dummy_type: str = "Complex Gaussian",
    method: str = "ctrex",
    gvs_type: str = "cEN",
    hc_method: str = "single",
    hc_tree_cut_type: str = "fixed",
    hc_tree_cut_height: float = 0.5,
    hc_dyn_tree_minModuleSize: int | None = 10,
    lambda_2_lars: float | None = None,
    early_stop: bool = True,
    ctlars_learner_lst: Sequence[ctlars] | None = None,
    verbose: bool = True,
    intercept: bool = False,
    standardize: bool = True,
    seed: Seed = None,
    eps: float = EPS,
) -> ComplexExperiments:
    """Run K random experiments with CT-LARS to ``T_stop`` dummies, and count the votes.

    This is `random_experiments` in the terms of CTrex. The parameters that are not listed here are
    those of `ctrex` and `random_experiments`.

    Parameters
    ----------
    method : {"ctrex", "ctrex+GVS"}
    ctlars_learner_lst : list of ctlars, optional
        That field of an earlier result, to continue. It is not changed. ``T_stop=1`` starts anew.
    intercept, standardize : bool
        As in CTrex they have no effect: every experiment centres and scales its columns.

    Returns
    -------
    ComplexExperiments
        With the options and the fields ``phi_T_mat`` (p, T_stop); ``Phi`` (p,);
        ``rand_exp_last_betas_mat`` (K, p), the coefficients of the standardised columns; and
        ``ctlars_learner_lst``, which is built on first access.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> data = generate_ccg_data(60, 40, beta_cardinality=2, seed=1)
    >>> first = complex_random_experiments(data.X, data.y, K=5, seed=1)
    >>> more = complex_random_experiments(
    ...     data.X, data.y, K=5, T_stop=3, ctlars_learner_lst=first.ctlars_learner_lst
    ... )
    >>> more.phi_T_mat.shape, more.Phi[data.support - 1]
    ((40, 3), array([1., 1.]))
    """
    grouped = check_choice("method", method, ("ctrex", "ctrex+GVS")) == "ctrex+GVS"
    check_flag("intercept", intercept)
    if not check_flag("standardize", standardize):
        warn("standardize=False is ignored, as in CTrex. random_experiments has that option.")
    translated = {
        "method": method.removeprefix("c"),
        "GVS_type": check_choice("gvs_type", gvs_type, ("cEN", "cIEN")).removeprefix("c"),
        "corr_max": check_real("hc_tree_cut_height", hc_tree_cut_height, 0, 1),
        "center": not grouped,  # GVS centres after it has added its rows
        "standardize": True,
    }
    options = Options.from_arguments(locals() | translated)

    def augmentation() -> Augmentation:
        problem, stream = open_problem(X, y, options, unit_sd=False), as_stream(seed)
        if grouped:
            return GroupedAugmentation(problem, options, stream, like_ctrex=True)
        return PlainAugmentation(problem, options, stream)

    states = None
    if ctlars_learner_lst is not None:
        if not all(isinstance(learner, ctlars) for learner in ctlars_learner_lst):
            raise TypeError("ctlars_learner_lst must be that field of an earlier result.")
        models = [learner.model for learner in ctlars_learner_lst]
        states = check_states(models, X, y, options.K, "ctlars_learner_lst")
    result = run_experiments(
        augmentation,
        states,
        options,
        seed,
        T_stop=T_stop,
        num_dummies=num_dummies,
        early_stop=early_stop,
        dummy_coef=False,
    )
    kept = ("phi_T_mat", "Phi", "K", "T_stop", "num_dummies", "seed", "eps")
    return ComplexExperiments(
        **{name: result[name] for name in kept},
        method=f"c{result['method']}",
        rand_exp_last_betas_mat=_standardised_coefficients(result),
        _models=result.lars_state_list,
    )


def _standardised_coefficients(result: Mapping[str, Any]) -> Array:
    betas: Array = result["rand_exp_last_betas_mat"]
    if result["method"] == "trex+GVS":
        return betas
    # All experiments scale the variables alike, so one model tells for all.
    model = result["lars_state_list"][0]
    return np.asarray(betas * model.get_norm_X()[: betas.shape[1]] / np.sqrt(len(model.y) - 1))


def simulate_model_TPR_FDR(
    T_vec: Sequence[int] | IntArray = (1, 2, 5, 10, 20, 50, 100),
    MC: int = 2,
    n: int = 10,
    p: int = 30,
    num_actives: int = 3,
    num_dummies: int = 30,
    noise_power: float = 1,
    set_snr: bool = False,
    snr_is_linear: bool = True,
    snr_val_linear: float = 2,
    snr_val_db: float = 10,
    verbose: bool = True,
    *,
    seed: Seed = None,
) -> SimulatedRates:
    """Simulate the FDR and the TPR of a single CT-LARS path, for several stopping points T.

    Every trial draws new data, as `generate_ccg_data` does, with the same true variables. The
    parameters that are not listed here are that function's.

    Parameters
    ----------
    T_vec : sequence of int
        The numbers of dummies to stop at. R stops at 1, 2, 3, ... whatever the values are, so
        pass those to get its numbers.
    MC : int
        The number of trials for each T.
    num_actives, num_dummies : int
        The numbers of true variables and of dummies.
    verbose : bool
        Show a progress bar during long runs.
    seed : int, numpy.random.Generator or RRandom, optional
        `RRandom` replays R with two quirks. It draws only the true variables, and the trials come
        from the fixed seed 12345. And it takes the noise power for the standard deviation of the
        real and of the imaginary part, so that an SNR is not the one asked for.

    Returns
    -------
    SimulatedRates
        With the fields ``T_vec``; ``FDP`` and ``TPP``, of shape (MC, len(T_vec)); and their means
        over the trials, ``FDR`` and ``TPR``.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> rates = simulate_model_TPR_FDR([1, 10], MC=5, n=60, seed=1)
    >>> rates.TPR, bool(rates.FDR[0] < rates.FDR[1])
    (array([1., 1.]), True)
    """
    if np.ndim(T_vec) > 1 or not np.size(T_vec):
        raise ValueError(f"T_vec must be a vector of stopping points; got {T_vec!r}.")
    stops = np.array([check_int("Each item of T_vec", T, 1) for T in np.ravel(T_vec).tolist()])
    MC, n, p = check_int("MC", MC, 1), check_int("n", n, 2), check_int("p", p, 1)
    num_dummies = check_int("num_dummies", num_dummies, 1)
    power = check_real("noise_power", noise_power, 0)
    snr = wanted_snr(set_snr, snr_is_linear, snr_val_linear, snr_val_db)
    stream = as_stream(seed, "data")
    support = draw_support(stream, p, check_int("num_actives", num_actives, 1, p))
    if replay := isinstance(stream, RRandom):
        stream = RRandom(_SIMULATION_SEED)

    fdp, tpp = np.empty((2, MC, len(stops)))
    with progress_bar(check_flag("verbose", verbose), label="CT-LARS", unit=" trials") as bar:
        for column, trial in np.ndindex(len(stops), MC):
            X = complex_normals(stream, n, p)
            y = X[:, support].sum(axis=1) * COEFFICIENT
            if snr:
                power = float(np.mean(np.abs(y) ** 2)) / snr
            if power:
                y += (power if replay else np.sqrt(power / 2)) * complex_normals(stream, n)[:, 0]
            XD = np.hstack([X, complex_normals(stream, n, num_dummies)])
            learner = ctlars(XD, y, has_intercept=False, num_dummies=num_dummies, verbose=False)
            learner.execute_clars_step(stops[column])
            selected = learner.model.active[learner.model.active < p]
            fdp[trial, column] = FDP(selected_vars=selected, true_actives=support)
            tpp[trial, column] = TPP(selected_vars=selected, true_actives=support)
            bar.update()
    return SimulatedRates(T_vec=stops, FDP=fdp, TPP=tpp, FDR=fdp.mean(axis=0), TPR=tpp.mean(axis=0))

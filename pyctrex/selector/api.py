"""The T-Rex and CT-Rex selectors."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast

from pyctrex._utils.inputs import MatrixLike, VectorLike
from pyctrex._utils.numerics import EPS
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.problem.opening import open_problem
from pyctrex.problem.rows import RowArguments
from pyctrex.selector.options import Options
from pyctrex.selector.results import TRexResult
from pyctrex.selector.selection import penalty_for, select

Selector = TypeVar("Selector", bound=Callable[..., Any])
_ONLY_SIGNALS = {
    "column_groups": "T-Rex counts single columns",
    "min_effect": "T-Rex tests for any effect, and dropping small ones later can raise its FDR",
}


def shows_options(
    *sources: Callable[..., Any], without: Collection[str] = ()
) -> Callable[[Selector], Selector]:
    """Let ``**options`` stand for the keyword arguments of ``sources``, in `help` too.

    Any other argument is refused.
    """

    def decorate(function: Selector) -> Selector:
        own = inspect.signature(function)
        known = {k: item for k, item in own.parameters.items() if item.kind is not item.VAR_KEYWORD}
        for source in sources:
            for name, item in inspect.signature(source).parameters.items():
                if item.kind is item.KEYWORD_ONLY and name not in without:
                    known.setdefault(name, item)

        @functools.wraps(function)
        def checked(*args: Any, **options: Any) -> Any:
            if name := min(options.keys() - known.keys(), default=None):
                message = f"{function.__name__}() got an unexpected keyword argument {name!r}"
                why = _ONLY_SIGNALS.get(name)
                raise TypeError(f"{message}: {why}. find_signals takes it." if why else message)
            return function(*args, **options)

        checked.__signature__ = own.replace(parameters=[*known.values()])  # type: ignore[attr-defined]
        return cast(Selector, checked)

    return decorate


@shows_options()
def trex(
    X: MatrixLike,
    y: VectorLike,
    tFDR: float = 0.2,
    *,
    K: int = 20,
    max_num_dummies: int = 10,
    max_T_stop: bool = True,
    method: str = "trex",
    GVS_type: str = "IEN",
    cor_coef: float | None = None,
    type: str = "lar",
    corr_max: float = 0.5,
    lambda_2_lars: float | None = None,
    rho_thr_DA: float = 0.02,
    hc_dist: str = "single",
    hc_grid_length: int | None = None,
    n_jobs: int | None = None,
    parallel_process: bool = False,
    parallel_max_cores: int | None = None,
    seed: Seed = None,
    eps: float = EPS,
    verbose: bool = True,
    dummies: str = "auto",
    dummy_type: str = "Complex Gaussian",
    center: bool = True,
    covariates: MatrixLike | VectorLike | None = None,
    sample_weight: VectorLike | str | None = None,
    row_groups: VectorLike | None = None,
    noise: MatrixLike | VectorLike | str | None = None,
) -> TRexResult:
    """Select variables, real or complex, at a target false discovery rate.

    In each of K random experiments the columns of X compete with L random dummies in a forward
    selection that stops at T dummies. The variables chosen in more than a share v of the
    experiments are selected. L, T and v are calibrated so that the selection is as large as the
    target allows. `pyctrex.reference` spells the method out.

    The target holds if the null columns are unrelated to the true ones, and the rows are alike.
    Where the data show otherwise, an `AssumptionWarning` names the remedy.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors: an array, data frame, memory map, SciPy sparse matrix or Dask array, of any
        numeric type. It is not changed and, except by GVS and BT, not copied.
    y : array_like of shape (n,) or (n, 1), or Surv
        The response: numbers, two classes as text or categories, or censored times.
    tFDR : float
        The target FDR, from 0 to 1.
    K : int
        The number of random experiments.
    max_num_dummies : int
        L is at most this many times p.
    max_T_stop : bool
        Keep T at most n/2. Otherwise it may go up to L.
    method : str
        ``"trex"``; ``"trex+GVS"``, which selects correlated groups together; or a dependency-aware
        selector, which penalises correlated variables: ``"trex+DA+AR1"`` (neighbours in column
        order), ``"trex+DA+equi"`` (all alike), ``"trex+DA+BT"`` (clusters) or ``"trex+DA+NN"``
        (nearest neighbours). ``"omp"`` is short for ``type="omp"``.
    GVS_type : {"IEN", "EN"}
        The informed or the ordinary elastic net, for GVS.
    cor_coef : float, optional
        The correlation that AR1 and equi assume. By default it is estimated.
    type : {"lar", "lasso", "omp"}
        The forward selector: LARS, the lasso (real data only) or orthogonal matching pursuit. With
        the last, T also stops once the selection has not grown for 3 L/p rounds.
    corr_max : float
        The largest correlation between two clusters of GVS.
    lambda_2_lars : float, optional
        The ridge penalty of GVS. By default it is cross-validated.
    rho_thr_DA : float
        AR1 and equi ignore correlations up to this.
    hc_dist : str
        The linkage of BT, by its name in R's ``hclust``.
    hc_grid_length : int, optional
        The number of correlation cut-offs of BT and NN; by default min(20, p).
    n_jobs : int, optional
        Draw and search explicit dummies on this many threads; -1 for all cores. The result is the
        same. Lazy dummies leave nothing worth sharing, and passes over X use BLAS's threads anyway.
    parallel_process, parallel_max_cores : bool, int
        R's spelling of ``n_jobs``: whether to use several threads, and how many at most.
    seed : int, numpy.random.Generator or RRandom, optional
        ``RRandom(s)`` replays R's run after ``set.seed(s)``, and warns where it cannot do so
        exactly, as in default GVS.
    eps : float
        The numerical zero of the calibration.
    verbose : bool
        Show a progress bar in a terminal or notebook, once a run has lasted a second.
    dummies : {"auto", "lazy", "explicit"}
        Lazy dummies are drawn only when they matter, and have the same law as explicit matrices.
        ``"auto"`` takes them wherever they apply.
    dummy_type : {"Complex Gaussian", "Complex Circular Uniform", "permuted"}
        The first two are laws of complex dummies; real columns get real Gaussian ones. Permuted
        dummies are X with its rows shuffled, so they keep each column's own distribution. Use them
        for rare columns, such as mutations, with a skewed response.
    center : bool
        Centre X and y. Pass False for a dictionary in which a constant column is a real atom.
    covariates : array_like of shape (n, q) or (n,), optional
        Variables that are always in the model and never selected. They may depend on each other.
        Categories and text in a data frame get one 0/1 column for each label, but for the
        first if ``center`` is true.
    sample_weight : array_like of shape (n,) or "auto", optional
        Each row's weight in the sum of squares; 0 drops it. ``"auto"`` evens out the scales of the
        rows of X.
    row_groups : array_like of shape (n,), optional
        A label for each row, such as its subject or batch. Rows with one label may be dependent.
    noise : "serial" or array_like of shape (m,) or (m, takes), optional
        With ``"serial"`` the rows are in time order, and the noise's spectrum is estimated and
        removed; ``row_groups`` then mark separate recordings. An array is a recording of the noise
        without a signal, whose spectrum is used instead. ``"white"`` is the default.

    Returns
    -------
    TRexResult

    References
    ----------
    Machkour, Muma and Palomar (2025), "The Terminating-Random Experiments Selector: Fast
    High-Dimensional Variable Selection with False Discovery Rate Control", Signal Processing 231,
    109894. For the dependency-aware methods, the same authors' "High-Dimensional False Discovery
    Rate Control for Dependent Variables", Signal Processing 234, 109990. For GVS, their papers at
    EUSIPCO 2022 (892-896) and CAMSAP 2023 (466-470).

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> result = px.trex(data.X, data.y, tFDR=0.05, seed=1)
    >>> result.selected
    array([0, 1, 2])
    >>> px.FDP(result["selected_var"], data.beta)
    0.0
    """
    options = Options.from_arguments(locals())
    return _run(X, y, options, RowArguments(covariates, sample_weight, row_groups, noise), seed)


def ctrex_options(
    *,
    gvs_type: str | None = None,
    hc_method: str = "single",
    hc_tree_cut_type: str = "fixed",
    hc_tree_cut_height: float | None = None,
    hc_dyn_tree_minModuleSize: int | None = 10,
) -> None:
    """The arguments that R's CTrex adds to those of `trex`; `ctrex` describes them."""


@shows_options(trex, ctrex_options)
def ctrex(X: MatrixLike, y: VectorLike, tFDR: float = 0.1, **options: Any) -> TRexResult:
    """Run `trex` with the CT-Rex paper's default target of 0.1.

    It takes all arguments of `trex`, and the spellings of R's CTrex, which are listed here.

    Parameters
    ----------
    method : str
        As in `trex`, or ``"ctrex"`` or ``"ctrex+GVS"``.
    gvs_type : {"cEN", "cIEN"}, optional
        Another name for ``GVS_type``. R's CTrex defaults to ``"cEN"``, and `trex` to ``"IEN"``.
    hc_method : str
        The linkage of the clusters of GVS, by its name in R's ``hclust``.
    hc_tree_cut_type : {"fixed", "dynamic"}
        Cut the dendrogram of GVS at one height, or where its branches part.
    hc_tree_cut_height : float, optional
        Another name for ``corr_max``.
    hc_dyn_tree_minModuleSize : int or None
        The smallest cluster of the dynamic cut.

    Returns
    -------
    TRexResult

    References
    ----------
    Scheidt, Machkour and Muma (2025), "FDR Control for Complex-Valued Data with Application in
    Single Snapshot Multi-Source Detection and DOA Estimation".

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.datasets.sparse_regression(100, 300, num_true=4, snr=4, seed=1)
    >>> result = px.ctrex(data.X, data.y, seed=1)
    >>> px.TPP(result.selected_var, data.beta)
    1.0
    """
    settings = Options.from_ctrex({**options, "tFDR": tFDR})
    return _run(X, y, settings, RowArguments.among(options), options.get("seed"))


def _run(
    X: MatrixLike, y: VectorLike, options: Options, rows: RowArguments, seed: Seed
) -> TRexResult:
    stream = as_stream(seed)
    problem = open_problem(X, y, options, unit_sd=True, rows=rows)
    return select(problem, options, stream, penalty_for(problem, options))

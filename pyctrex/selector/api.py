"""The T-Rex and CT-Rex selectors."""

from typing import Any

from pyctrex._utils.checks import check_choice
from pyctrex._utils.numerics import EPS
from pyctrex._utils.seeds import Seed, as_stream
from pyctrex.selector.options import METHODS, Options
from pyctrex.selector.problem import open_problem
from pyctrex.selector.results import TRexResult
from pyctrex.selector.selection import penalty_for, select


def trex(
    X: Any,
    y: Any,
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
    parallel_process: bool = False,
    parallel_max_cores: int | None = None,
    seed: Seed = None,
    eps: float = EPS,
    verbose: bool = True,
    dummies: str = "auto",
    dummy_type: str = "Complex Gaussian",
    center: bool = True,
) -> TRexResult:
    """Select variables, real or complex, at a target false discovery rate.

    In each of K random experiments the columns of X compete with L random dummies in a forward
    selection that stops at T dummies. The variables chosen in more than a share v of the
    experiments are selected. L, T and v are calibrated so that the selection is as large as the
    target allows.

    Parameters
    ----------
    X : array_like of shape (n, p)
        The predictors: an array, data frame, memory map, SciPy sparse matrix or Dask array, of any
        numeric type. It is not changed and, except by GVS and BT, not copied.
    y : array_like of shape (n,) or (n, 1)
        The response.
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
        selector, which guards the FDR under correlation: ``"trex+DA+AR1"`` (neighbours in column
        order), ``"trex+DA+equi"`` (all alike), ``"trex+DA+BT"`` (clusters) or ``"trex+DA+NN"``
        (nearest neighbours).
    GVS_type : {"IEN", "EN"}
        The informed or the ordinary elastic net, for GVS.
    cor_coef : float, optional
        The correlation that AR1 and equi assume. By default it is estimated.
    type : {"lar", "lasso"}
        The forward selector. The lasso is for real data only.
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
    parallel_process : bool
        Draw and search explicit dummies on several threads. The result is the same. Lazy dummies
        leave nothing worth sharing, and passes over X use the threads of NumPy's BLAS anyway.
    parallel_max_cores : int, optional
        The number of those threads; by default one per core.
    seed : int, numpy.random.Generator or RRandom, optional
        ``RRandom(s)`` gives what R gives after ``set.seed(s)``.
    eps : float
        The numerical zero of the calibration.
    verbose : bool
        Show a progress bar in a terminal or notebook, once a run has lasted a second.
    dummies : {"auto", "lazy", "explicit"}
        Lazy dummies are drawn only when they matter, and have the same law as explicit matrices.
        ``"auto"`` takes them wherever they apply.
    dummy_type : {"Complex Gaussian", "Complex Circular Uniform"}
        The law of complex dummies. Real columns always get real Gaussian dummies.
    center : bool
        Centre X and y. Pass False for a dictionary in which a constant column is a real atom.

    Returns
    -------
    TRexResult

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
    options, stream = Options.from_arguments(locals()), as_stream(seed)
    problem = open_problem(X, y, options, unit_sd=True)
    return select(problem, options, stream, penalty_for(problem, options))


def ctrex(X: Any, y: Any, tFDR: float = 0.1, *, method: str = "trex", **options: Any) -> TRexResult:
    """Run `trex` with the CT-Rex paper's default target of 0.1.

    It takes all arguments of `trex`. ``method`` may also be spelt ``"ctrex"`` or ``"ctrex+GVS"``.

    Examples
    --------
    >>> import numpy as np, pyctrex as px
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 300)) + 1j * rng.normal(size=(100, 300))
    >>> y = X[:, :4] @ [1, 1j, -1, -1j] + rng.normal(size=100)
    >>> px.ctrex(X, y, seed=1).selected[:4]
    array([0, 1, 2, 3])
    """
    method = check_choice("method", method, ("ctrex", "ctrex+GVS", *METHODS))
    return trex(X, y, tFDR, method=method.removeprefix("c"), **options)

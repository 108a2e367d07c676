"""The selector as a scikit-learn transformer."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from pyctrex._utils.checks import check_flag
from pyctrex._utils.extras import require
from pyctrex._utils.inputs import (
    MatrixLike,
    VectorLike,
    as_numeric,
    check_predictors,
    from_xarray,
    is_dask,
    is_frame,
    require_finite,
    require_magnitudes,
    require_same_rows,
    warn,
)
from pyctrex._utils.numerics import EPS, BoolArray, IntArray
from pyctrex._utils.seeds import Seed
from pyctrex.io.table import Table
from pyctrex.methods import run_method
from pyctrex.problem.responses import classes_of
from pyctrex.problem.survival import Surv

if not TYPE_CHECKING:
    require("sklearn", "sklearn", "TRexSelector")

from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted, validate_data

_CHECKS = {  # missing values are left to the selector, whose error says how to fill them
    "accept_sparse": ["csc", "csr"],
    "ensure_all_finite": False,
    "ensure_min_samples": 3,
    "multi_output": True,
    "y_numeric": True,
}
_NO_REPEATS = (
    "A weight is a row's precision, not a count. Copies of a row would pass for independent "
    "evidence and raise the FDR, so fitting with them must not give the same selection."
)


class TRexSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Select features at a target false discovery rate, in real or complex data.

    Parameters
    ----------
    tFDR : float, default 0.2
        The target false discovery rate, for every method. ``find_signals`` itself defaults to 0.1,
        so ``repr`` always shows it.
    method : str, default "trex"
        A method of :func:`pyctrex.trex`, or ``"signals"`` for :func:`pyctrex.find_signals`.
    K, max_num_dummies, max_T_stop, GVS_type, cor_coef, type, corr_max, lambda_2_lars
        As in :func:`pyctrex.trex`.
    rho_thr_DA, hc_dist, hc_grid_length, dummies, dummy_type, center, noise
        As in :func:`pyctrex.trex`.
    n_jobs, parallel_process, parallel_max_cores, eps, verbose
        As in :func:`pyctrex.trex`, except that ``verbose`` is off by default.
    one_per_set : bool, default False
        Under ``"signals"``, also keep the likeliest feature of each set, as prediction needs. The
        FDR then holds for the sets, and not for the features that are kept.
    column_groups, min_effect
        As in :func:`pyctrex.find_signals`.
    seed : int, numpy.random.Generator or RRandom, optional
        Gives the selection of ``trex(X, y, seed=seed)``.
    random_state : int or numpy.random.RandomState, optional
        scikit-learn's name for the seed. It applies if ``seed`` is None.

    Attributes
    ----------
    result_ : TRexResult or SignalsResult
        All that the selector returned.
    support_ : ndarray of bool, shape (p,)
        Which features are kept.
    scores_ : ndarray of shape (p,)
        Each feature's share of the votes, or its probability under ``"signals"``.
    sets_ : list of ndarray
        Under ``"signals"``, sets of features that each hold a true one.
    n_features_in_ : int
        The number of features seen in ``fit``.
    feature_names_in_ : ndarray of str, shape (p,)
        Their names, if X had any.
    expected_failed_checks : dict
        Those of scikit-learn's estimator checks that do not apply, each with the reason. Pass it to
        :func:`sklearn.utils.estimator_checks.check_estimator` under that name.

    References
    ----------
    Those of :func:`pyctrex.trex` and :func:`pyctrex.find_signals`.

    Examples
    --------
    >>> import numpy as np, pyctrex as px
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 40)) + 1j * rng.normal(size=(100, 40))
    >>> y = X[:, 3] - 1j * X[:, 7] + 0.1 * rng.normal(size=100)
    >>> selector = px.TRexSelector(tFDR=0.1, seed=px.RRandom(1)).fit(X, y)
    >>> selector.get_feature_names_out().tolist()
    ['x3', 'x7']
    >>> selector.transform(X).shape
    (100, 2)
    """

    # Routing these to a splitter or a later step must not fail for want of a request here.
    __metadata_request__fit: ClassVar = {"sample_weight": WARN, "groups": WARN}
    expected_failed_checks: ClassVar = {
        "check_complex_data": "Complex data are welcome.",
        "check_sample_weight_equivalence_on_dense_data": _NO_REPEATS,
        "check_sample_weight_equivalence_on_sparse_data": _NO_REPEATS,
    }

    def __init__(
        self,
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
        dummies: str = "auto",
        dummy_type: str = "Complex Gaussian",
        center: bool = True,
        noise: MatrixLike | VectorLike | str | None = None,
        n_jobs: int | None = None,
        parallel_process: bool = False,
        parallel_max_cores: int | None = None,
        eps: float = EPS,
        verbose: bool = False,
        one_per_set: bool = False,
        column_groups: VectorLike | None = None,
        min_effect: float | None = None,
        seed: Seed = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.tFDR = tFDR
        self.K = K
        self.max_num_dummies = max_num_dummies
        self.max_T_stop = max_T_stop
        self.method = method
        self.GVS_type = GVS_type
        self.cor_coef = cor_coef
        self.type = type
        self.corr_max = corr_max
        self.lambda_2_lars = lambda_2_lars
        self.rho_thr_DA = rho_thr_DA
        self.hc_dist = hc_dist
        self.hc_grid_length = hc_grid_length
        self.dummies = dummies
        self.dummy_type = dummy_type
        self.center = center
        self.noise = noise
        self.n_jobs = n_jobs
        self.parallel_process = parallel_process
        self.parallel_max_cores = parallel_max_cores
        self.eps = eps
        self.verbose = verbose
        self.one_per_set = one_per_set
        self.column_groups = column_groups
        self.min_effect = min_effect
        self.seed = seed
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the defaults of the parameters that it lacks."""
        super().__setstate__(vars(TRexSelector()) | state)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        text: str = super().__repr__(N_CHAR_MAX)
        if "tFDR=" in text:
            return text
        return f"{text[:-1]}{', ' * (text[-2] != '(')}tFDR={self.tFDR!r})"

    def fit(
        self,
        X: MatrixLike,
        y: VectorLike,
        sample_weight: VectorLike | str | None = None,
        *,
        covariates: MatrixLike | VectorLike | None = None,
        row_groups: VectorLike | None = None,
        groups: VectorLike | None = None,
        noise: MatrixLike | VectorLike | str | None = None,
    ) -> Self:
        """Run the selector on X of shape (n, p) and any y that it takes, and return ``self``.

        The other arguments are those of :func:`pyctrex.trex`; ``groups`` is scikit-learn's name for
        ``row_groups``. Pipelines and cross-validation pass them on as they do any fit parameter.
        A ``noise`` given here takes the place of the estimator's own.
        A weight scales a row's squared error; it does not stand for repeated observations.
        """
        if groups is not None and row_groups is not None:
            raise TypeError("groups is another name for row_groups; pass only one of them.")
        rows: dict[str, Any] = {"covariates": covariates, "sample_weight": sample_weight}
        rows["row_groups"] = row_groups if groups is None else groups
        require_same_rows(X=X, y=y, **rows)  # scikit-learn's checks would strip the labels
        X, y = from_xarray("X", X), from_xarray("y", y)
        if _is_plain(X) and _is_plain(y) and not classes_of("y", y):
            require_magnitudes("y", y)
            X, y = validate_data(self, X, y, **_CHECKS)
        else:  # they also refuse complex numbers and load a Dask array, so those of trex stand in
            validate_data(self, X, y, skip_check_array=True)
            if isinstance(X, Table) and X.header:
                self.feature_names_in_ = np.array(X.columns, dtype=object)
        options = self.get_params(deep=False)
        options["noise"] = self.noise if noise is None else noise
        state = options.pop("random_state")
        if self.seed is None:
            is_legacy = isinstance(state, np.random.RandomState)
            options["seed"] = int(state.randint(2**31 - 1)) if is_legacy else state
        one_per_set = check_flag("one_per_set", options.pop("one_per_set"))
        if one_per_set and self.method != "signals":
            raise ValueError("one_per_set needs method='signals', as no other method finds sets.")
        self.result_ = result = run_method(X, y, **options, **rows)
        self.scores_ = result["probability" if "sets" in result else "Phi"]
        self.support_ = result.selected_var.astype(bool)
        self.support_[result.predictive] |= one_per_set
        if not self.support_.any() and result.get("sets"):
            warn(
                f"No feature is kept, although {len(result['sets'])} sets of correlated features "
                "each hold a signal: none can be named by itself. Pass one_per_set=True to keep "
                "the likeliest feature of each set."
            )
        return self

    @property
    def sets_(self) -> list[IntArray]:
        """With ``method="signals"``, the disjoint sets of features that each hold a true one."""
        check_is_fitted(self)
        return self.result_.sets  # type: ignore[union-attr]

    def transform(self, X: MatrixLike) -> Any:
        """Return the selected columns of X, which has shape (n, p)."""
        check_is_fitted(self)
        X = from_xarray("X", X)
        if isinstance(X, Table):
            fitted = list(getattr(self, "feature_names_in_", X.columns))
            if len(X.columns) != len(self.support_) or X.columns != fitted:
                raise ValueError(f"{X.source} does not have the columns that were seen in fit")
            return X.values[:, self.support_]
        if not (is_dask(X) or _is_complex(X)):
            return super().transform(X)
        values = _as_matrix(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        if is_dask(values):  # only the selected columns are loaded
            kept = as_numeric("X", values[:, np.flatnonzero(self.support_)])
            require_finite("The selection from X", kept)
            return kept
        require_finite("X", values if isinstance(values, np.ndarray) else values.data)
        return values[:, self.support_]

    def inverse_transform(self, X: MatrixLike) -> Any:
        """Put columns of zeros where :meth:`transform` removed features."""
        if not _is_complex(X):
            return super().inverse_transform(X)
        values = _as_matrix(X)
        restore = super().inverse_transform
        return restore(values.real) + 1j * restore(values.imag)

    def _get_support_mask(self) -> BoolArray:
        check_is_fitted(self, "support_")
        return np.asarray(self.support_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _is_plain(data: Any) -> bool:
    """Tell whether scikit-learn's checks would let all that ``data`` holds through."""
    return not (is_frame(data) or isinstance(data, Surv) or is_dask(data) or _is_complex(data))


def _as_matrix(X: Any) -> Any:
    """Return an array, or a sparse matrix whose columns can be picked."""
    values = check_predictors(X).values
    return values.tocsr() if hasattr(values, "tocsr") else values


def _is_complex(data: Any) -> bool:
    if hasattr(data, "dtype"):
        dtypes = [data.dtype]
    elif hasattr(data, "dtypes"):
        dtypes = list(data.dtypes)
    else:
        dtypes = [np.asarray(data).dtype]
    return any(getattr(dtype, "kind", "") == "c" for dtype in dtypes)

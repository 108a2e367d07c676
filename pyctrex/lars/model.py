"""T-LARS and CT-LARS with the interface of R's tlars package."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pyctrex._utils.checks import check_choice, check_flag, check_int
from pyctrex._utils.display import printable
from pyctrex._utils.inputs import (
    MatrixLike,
    VectorLike,
    check_dense,
    check_response,
    require_same_rows,
    warn,
)
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex.lars.path import Design, Path, make_design
from pyctrex.lars.state import from_state, to_state

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_log = logging.getLogger("pyctrex")
_EXACT_FIT = 1e-20  # a share of the first RSS that is rounding error


def check_path_type(value: object, is_complex: bool) -> bool:
    """Check the argument ``type``, and tell whether it asks for the lasso."""
    lasso = check_choice("type", value, ("lar", "lasso")) == "lasso"
    if lasso and is_complex:
        raise ValueError(
            "type='lasso' is for real data only, as the complex lasso path is not piecewise "
            "linear. Use type='lar'."
        )
    return lasso


def checked_design(
    X: Any, y: Any, *, intercept: bool, standardize: bool
) -> tuple[Design, tuple[str, ...] | None]:
    """Return the design of a user's X and y, and the names of the columns."""
    require_same_rows(X=X, y=y)
    predictors = check_dense(X)
    design = make_design(
        predictors.values,
        check_response(y, predictors.values.shape),
        intercept=check_flag("intercept", intercept),
        standardize=check_flag("standardize", standardize),
    )
    if len(blank := np.flatnonzero(~design.columns.any(axis=1))):
        warn(f"Constant {predictors.describe(blank)} of X set aside.")
    return design, predictors.names


class tlars_model:
    """A LARS path that stops once a number of dummies are active, and can be continued.

    Real data gives T-LARS, complex data CT-LARS. The model keeps its own copy of the data.

    Parameters
    ----------
    X : array_like of shape (n, p + num_dummies)
        The predictors, followed by the dummies (see `add_dummies`).
    y : array_like of shape (n,)
        The response.
    num_dummies : int
        How many of the last columns are dummies. 0 gives plain LARS.
    verbose : bool
        Show a progress bar during long runs.
    intercept : bool
        Centre the columns and y.
    standardize : bool
        Scale the columns to unit length. Coefficients are reported on the input's scale.
    type : {"lar", "lasso"}
        The lasso drops a column whose coefficient reaches zero. It is for real data only.
    info : bool
        Report to the logger ``"pyctrex"``, at level INFO.
    lars_state : dict, optional
        The result of `get_all`, in place of the data and the options. As in R, it may also be
        the first positional argument.

    Attributes
    ----------
    X, y : ndarray
        As in R, the data after centring and scaling. They are read-only. An elastic-net
        experiment of GVS has a single row in place of its identity block.
    num_dummies, intercept, standardize, type, verbose
        The options. Only ``verbose`` can be changed.

    References
    ----------
    Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics 32.

    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

    Examples
    --------
    >>> import pyctrex as px
    >>> data = px.Gauss_data()
    >>> XD = px.add_dummies(data.X, 100, seed=1)
    >>> model = px.tlars_model(XD, data.y, num_dummies=100)
    >>> px.tlars(model, T_stop=1).get_num_active_dummies()
    1
    >>> sorted(model.active[:3].tolist())
    [0, 1, 2]
    >>> twin = px.tlars_model(lars_state=model.get_all())
    >>> px.tlars(twin, T_stop=3).get_num_active_dummies()
    3
    """

    # For one of the experiments of `random_experiments`, the options that it was started with.
    _origin: Mapping[str, Any] | None = None

    def __init__(
        self,
        X: MatrixLike | Mapping[str, Any] | None = None,
        y: VectorLike | None = None,
        num_dummies: int | None = None,
        *,
        verbose: bool = False,
        intercept: bool = False,
        standardize: bool = True,
        type: str = "lar",
        info: bool = True,
        lars_state: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(X, Mapping) and lars_state is None:
            X, lars_state = None, X
        if lars_state is not None:
            if not (X is None and y is None and num_dummies is None):
                raise TypeError("Pass either lars_state, or X, y and num_dummies, but not both.")
            self.__setstate__(lars_state)
        else:
            design, self._names = checked_design(X, y, intercept=intercept, standardize=standardize)
            num_dummies = check_int("num_dummies", num_dummies, 0, len(design.columns) - 1)
            lasso = check_path_type(type, design.y.dtype.kind == "c")
            self._path, self.verbose = Path(design, num_dummies, lasso), verbose
        if check_flag("info", info):
            _log.info("Created a %s", self._headline())

    @classmethod
    def _around(
        cls,
        path: Path,
        names: tuple[str, ...] | None = None,
        origin: Mapping[str, Any] | None = None,
    ) -> Self:
        model = cls.__new__(cls)
        model._path, model._names, model._verbose, model._origin = path, names, False, origin
        return model

    def __getstate__(self) -> dict[str, Any]:
        return self.get_all()

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self._path, self._names, self._verbose, self._origin = from_state(state)

    def _headline(self) -> str:
        design = self._path.design
        return (
            f"{'CT' if design.y.dtype.kind == 'c' else 'T'}-LARS model (type {self.type!r}): "
            f"{design.num_rows} observations, {self._path.settings.first_dummy} variables, "
            f"{self.get_num_dummies()} dummies"
        )

    def __repr__(self) -> str:
        variables = self.active[self.active < self._path.settings.first_dummy].tolist()
        labels = [printable(self._names[j]) if self._names else str(j) for j in variables]
        shown = ", ".join(labels[:20] + ["..."] * (len(labels) > 20)) or "none"
        ended = " (the path has ended)" if self._path.finished else ""
        return (
            f"{self._headline()}\n"
            f"  steps taken: {len(self._path.record.actions)}{ended}\n"
            f"  active dummies: {self.get_num_active_dummies()}\n"
            f"  active variables: {len(labels)}\n"
            f"  in order of entry{'' if self._names else ' (0-based)'}: {shown}"
        )

    @property
    def X(self) -> Array:
        """The columns, dummies included, after centring and scaling."""
        return _read_only(self._path.design.columns.T)

    @property
    def y(self) -> Array:
        """The response, centred if there is an intercept."""
        return _read_only(self._path.design.y)

    @property
    def num_dummies(self) -> int:
        """How many of the last columns are dummies."""
        return self.get_num_dummies()

    @property
    def intercept(self) -> bool:
        """Whether the columns and y were centred."""
        return self._path.design.intercept

    @property
    def standardize(self) -> bool:
        """Whether the columns were scaled to unit length."""
        return self._path.design.standardize

    @property
    def verbose(self) -> bool:
        """Whether a long run shows a progress bar."""
        return self._verbose

    @verbose.setter
    def verbose(self, value: bool) -> None:
        self._verbose = check_flag("verbose", value)

    @property
    def type(self) -> str:
        """``"lar"`` or ``"lasso"``."""
        return "lasso" if self._path.settings.lasso else "lar"

    @property
    def active(self) -> IntArray:
        """The active columns, dummies included, 0-based and in order of entry."""
        return self._path.active

    def execute_lars_step(self, T_stop: int = 1, early_stop: bool = True) -> None:
        """Go on until ``T_stop`` dummies are active or, without ``early_stop``, to the end.

        A model without dummies always runs to the end.
        """
        path, num_dummies = self._path, self.get_num_dummies()
        T_stop = check_int("T_stop", T_stop, 1, num_dummies or None)
        early_stop = check_flag("early_stop", early_stop)
        with progress_bar(self._verbose, label="T-LARS", unit=" steps") as bar:
            while not (path.finished or (early_stop and path.num_active_dummies >= T_stop)):
                path.step()
                bar.update()

    def get_all(self) -> dict[str, Any]:
        """Return a copy of the whole state, for ``tlars_model(lars_state=...)``."""
        return to_state(self._path, self._names, self._verbose, self._origin)

    def get_beta(self) -> Array:
        """Return the current coefficients of all columns, on the input's scale."""
        beta: Array = self._path.coefficients(slice(-1, None))[0]
        return beta

    def get_beta_path(self) -> Array:
        """Return the coefficients with one row per knot, starting with zeros."""
        return self._path.coefficients()

    def get_num_active(self) -> int:
        """Return the number of active columns that are not dummies."""
        return len(self.active) - self.get_num_active_dummies()

    def get_num_active_dummies(self) -> int:
        """Return the number of active dummies."""
        return self._path.num_active_dummies

    def get_num_dummies(self) -> int:
        """Return the number of dummies, active or not."""
        return len(self._path.design.columns) - self._path.settings.first_dummy

    def get_actions(self) -> IntArray:
        """Return the columns in order of entry, 1-based as in R, and negative for a drop."""
        taken = [a for step in self._path.record.actions for a in step]
        return np.array(taken + self._path.pending_drop, np.intp)

    def get_df(self) -> IntArray:
        """Return the degrees of freedom at each knot: active columns, plus any intercept."""
        changes = [np.sign(step).sum() for step in self._path.record.actions]
        return np.cumsum([int(self._path.design.intercept), *changes])

    def get_RSS(self) -> FloatArray:
        """Return the residual sum of squares at each knot."""
        return np.array(self._path.record.rss)

    def get_R2(self) -> FloatArray:
        """Return the share of the first RSS that each knot explains."""
        rss = self.get_RSS()
        return 1 - rss / rss[0] if rss[0] > 0 else np.zeros(len(rss))

    def get_Cp(self) -> FloatArray:
        """Return Mallows' Cp at each knot; NaN if the last knot leaves no estimate of the noise."""
        rss, df, n = self.get_RSS(), self.get_df(), self._path.design.num_rows
        if rss[-1] <= _EXACT_FIT * rss[0] or df[-1] >= n:
            return np.full(len(rss), np.nan)
        cp: FloatArray = rss / (rss[-1] / (n - df[-1])) - n + 2 * df
        return cp

    def get_lambda(self) -> FloatArray:
        """Return the largest correlation at the start of each step, padded with zeros as in R."""
        lambdas = self._path.record.lambdas
        return np.pad(np.array(lambdas, float), (0, self._path.settings.max_steps - len(lambdas)))

    def get_entry(self) -> IntArray:
        """Return for each column the first non-zero 0-based step at which it entered, else 0."""
        entry = np.zeros(len(self._path.design.columns), np.intp)
        for step, actions in reversed(list(enumerate(self._path.record.actions))[1:]):
            entry[[a - 1 for a in actions if a > 0]] = step
        return entry

    def get_norm_X(self) -> FloatArray:
        """Return what each column was divided by: its length, or 1 without ``standardize``."""
        return self._path.design.norms.copy()

    def get_meanX(self) -> Array:
        """Return the means of the input's columns."""
        return self._path.design.means.copy()

    def get_mean_y(self) -> complex:
        """Return the mean of the input's y; a float for real data."""
        return self._path.design.mean_y

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the path. See `pyctrex.plots.plot_path` for the options."""
        from pyctrex.lars.plotting import plot_path

        return plot_path(self, *args, **options)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def check_model(name: str, model: object) -> tlars_model:
    """Return ``model`` if it is a `tlars_model`."""
    if not isinstance(model, tlars_model):
        raise TypeError(f"{name} must be a tlars_model; got {type(model).__name__}.")
    return model


def tlars(
    model: tlars_model, T_stop: int = 1, early_stop: bool = True, info: bool = True
) -> tlars_model:
    """Advance a model in place, from where it stands, and return it.

    Parameters
    ----------
    model : tlars_model
        The model to advance.
    T_stop : int
        Stop after the step that makes this many dummies active.
    early_stop : bool
        False follows the path to its end.
    info : bool
        Report to the logger ``"pyctrex"``, at level INFO.

    References
    ----------
    Machkour, Muma and Palomar (2025). The terminating-random experiments selector. Signal
    Processing 231.

    Examples
    --------
    >>> import numpy as np, pyctrex as px
    >>> model = px.tlars_model(np.eye(3), [3, 0, 2j], num_dummies=0)
    >>> px.tlars(model).active
    array([0, 2])
    """
    info = check_flag("info", info)
    check_model("model", model).execute_lars_step(T_stop, early_stop)
    if info:
        _log.info("%r", model)
    return model

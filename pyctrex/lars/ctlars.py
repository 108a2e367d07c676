"""CT-LARS with the interface of R's ctlars package: a thin layer on `tlars_model`."""

import copy
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pyctrex._utils.checks import check_flag, check_int, check_real
from pyctrex._utils.fields import Stamped
from pyctrex._utils.inputs import MatrixLike, VectorLike
from pyctrex._utils.numerics import EPS, Array, FloatArray, IntArray
from pyctrex._utils.progress import progress_bar
from pyctrex.lars.model import checked_design, tlars_model
from pyctrex.lars.path import Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ctlars(Stamped):
    """A complex LARS path that stops at a number of dummies, as in R's class of this name.

    R's ``ctlars$new(...)`` is ``ctlars(...)`` or ``ctlars.new(...)``. The getters keep R's values:
    columns count from 1, and coefficients belong to the standardised columns.

    Parameters
    ----------
    x : array_like of shape (n, p + num_dummies)
        The predictors, followed by the dummies.
    y : array_like of shape (n,)
    has_intercept : bool
        Let at most n − 1 columns enter. Unlike ``intercept`` in `tlars_model`, it centres nothing.
    standardize : bool
        Centre x and y, whatever ``has_intercept`` says, and scale the columns to unit standard
        deviation.
    num_dummies : int, optional
        How many of the last columns are dummies; by default all, as in R.
    verbose : bool
        Show a progress bar during long runs.
    tol : float
        R's numerical zero. It has no effect, as the solver's tolerances are relative.

    Attributes
    ----------
    model : tlars_model
        The same path, with 0-based ``active`` columns and coefficients on the input's scale.

    References
    ----------
    Scheidt, Machkour and Muma (2025). FDR control for complex-valued data with application in
    single snapshot multi-source detection and DOA estimation.

    Examples
    --------
    >>> import pyctrex as px
    >>> stream = px.RRandom(42)
    >>> data = px.generate_ccg_data(100, 150, beta_cardinality=3, seed=stream)
    >>> learner = px.ctlars(px.add_dummies(data.X, 150, seed=stream), data.y, num_dummies=150)
    >>> learner.execute_clars_step(t_stop=1)
    >>> set(learner.get_active_set()[:3]) == set(data.support), len(learner.get_active_dummies())
    (True, 1)
    """

    _FORMAT = "pyctrex.ctlars"

    def __init__(
        self,
        x: MatrixLike,
        y: VectorLike,
        has_intercept: bool = True,
        standardize: bool = True,
        num_dummies: int | None = None,
        verbose: bool = True,
        tol: float = EPS,
    ) -> None:
        check_real("tol", tol, 0)
        standardize = check_flag("standardize", standardize)
        design, names = checked_design(x, y, intercept=standardize, standardize=standardize)
        width = len(design.columns)
        count = width if num_dummies is None else check_int("num_dummies", num_dummies, 0, width)
        self.model = tlars_model._around(Path(design, count, lasso=False), names)
        self.has_intercept = check_flag("has_intercept", has_intercept)
        self.verbose = check_flag("verbose", verbose)

    @classmethod
    def new(cls, *args: Any, **options: Any) -> Self:
        """Create a model, like ``ctlars(...)``."""
        return cls(*args, **options)

    @classmethod
    def _around(cls, model: tlars_model) -> Self:
        learner = cls.__new__(cls)
        learner.model, learner.has_intercept, learner.verbose = model, False, False
        return learner

    def __repr__(self) -> str:
        return repr(self.model)

    def clone(self, deep: bool = False) -> Self:
        """Return a copy that goes on by itself. As in R, ``deep`` makes no difference."""
        return copy.deepcopy(self)

    @property
    def standardize(self) -> bool:
        """Whether the data were centred and the columns scaled."""
        return self.model.standardize

    @property
    def x(self) -> Array:
        """The columns after standardising."""
        return self.model.X * self._length

    @property
    def y(self) -> Array:
        """The response after standardising."""
        return self.model.y

    @property
    def _length(self) -> float:
        """The length of a column of `x` over that of the model's."""
        return float(np.sqrt(max(self.get_n() - 1, 1))) if self.standardize else 1.0

    def execute_clars_step(
        self, t_stop: int, early_stop: bool = True, use_chol: bool = True
    ) -> None:
        """Go on until ``t_stop`` dummies are active or, without ``early_stop``, to the end.

        ``use_chol`` chooses how R inverts a matrix. It has no effect, as none is inverted here.
        """
        t_stop, early_stop = check_int("t_stop", t_stop, 1), check_flag("early_stop", early_stop)
        check_flag("use_chol", use_chol)
        path, most = self.model._path, max(self.get_n() - self.has_intercept, 1)
        with progress_bar(self.verbose, label="CT-LARS", unit=" steps") as bar:
            while not path.finished and len(path.active) < most:
                if early_stop and path.num_active_dummies >= t_stop:
                    break
                path.step()
                bar.update()

    def get_active_set(self) -> IntArray:
        """Return the active columns, dummies included, 1-based and in order of entry."""
        return self.model.active + 1

    def get_active_dummies(self) -> IntArray:
        """Return those of `get_active_set` that are dummies."""
        active = self.get_active_set()
        return active[active > self.get_p()]

    def get_beta_hat(self) -> Array:
        """Return the current coefficients of the columns of `x`."""
        return self.model.get_beta() * (self.model.get_norm_X() / self._length)

    def get_beta_history(self) -> Array:
        """Return the coefficients with one column for each step taken."""
        return (self.model.get_beta_path()[1:] * (self.model.get_norm_X() / self._length)).T

    def get_y_hat(self) -> Array:
        """Return the current fit of `y`."""
        if self.model._path.design.ridge_rows:
            raise ValueError(
                "An experiment with gvs_type='cEN' has no get_y_hat, since the identity block of "
                "its elastic net is never built. get_beta_hat and get_ssr work."
            )
        return self.x @ self.get_beta_hat()

    def get_ssr(self) -> FloatArray:
        """Return the residual sum of squares before the first step and after each."""
        return self.model.get_RSS()

    def get_r2(self) -> FloatArray:
        """Return the share of the first sum of squares that is explained at each knot."""
        return self.model.get_R2()

    def get_num_dummies(self) -> int:
        """Return the number of dummies, active or not."""
        return self.model.num_dummies

    def get_n(self) -> int:
        """Return the number of observations."""
        return self.model._path.design.num_rows

    def get_p(self) -> int:
        """Return the number of columns that are not dummies."""
        return int(self.model.X.shape[1]) - self.get_num_dummies()

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the path on the input's scale. See `pyctrex.plots.plot_path` for the options."""
        return self.model.plot(*args, **options)

"""What the selectors return. Fields as large as T × p or K × p are built on first access."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from pyctrex._utils.display import Summary, number, summarise
from pyctrex._utils.fields import Fields
from pyctrex._utils.numerics import Array, FloatArray, IntArray
from pyctrex.problem.selection import Selection, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The arguments of `spread`: values, their columns, and the number of all columns.
Packed: TypeAlias = tuple[Array, IntArray, int]


class VotedSelection(Selection):
    """A selection by the votes of random experiments."""

    _ADDED: ClassVar[Mapping[str, Any]] = {**Selection._ADDED, "n_jobs": None}

    Phi: FloatArray
    K: int
    cor_coef: float
    lambda_2_lars: float | None

    def _variant(self) -> str:
        named = [self.method] * (self.method != "trex") + ["OMP"] * (self["type"] == "omp")
        return f" ({', '.join(named)})" if named else ""

    def _lines(self) -> list[str]:
        raise NotImplementedError

    def _listed(self) -> tuple[IntArray, dict[str, Array]]:
        return self.selected, {"votes": self.Phi[self.selected]}

    def summary(self) -> Summary:
        """Return the selection as text: a table of the variables, or the reason why it is empty."""
        rows = zip(*self.table().values(), strict=True)
        cells = [(name, str(j), f"{votes:.2f}", number(coef)) for name, j, votes, coef in rows]
        return summarise(
            [*self._lines(), *self._note_lines()], ("name", "index", "votes", "coefficient"), cells
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the votes against the threshold; see `pyctrex.plots.plot_votes`."""
        from pyctrex.selector.plotting import plot_votes

        return plot_votes(self, ax)


class TRexResult(VotedSelection):
    """The result of `trex` and `ctrex`. Each field is an attribute and a key; R's NA is NaN.

    The options of the call are fields too. BT and NN have ``rho_grid`` (G,), and in place of the
    four matrices ``FDP_hat_array_BT``, ``Phi_array_BT``, ``R_array`` and ``phi_T_array_BT``. These
    and ``Phi_prime`` then have one more axis, of length G, at the end.

    Attributes
    ----------
    selected : ndarray of int
        The selected columns, 0-based and ascending.
    selected_names, names : list of str
        The names of the selected and of all columns: a data frame's, or else ``x0``, ``x1``, ...
    selected_var : ndarray of shape (p,)
        1 where selected, else 0.
    coef : ndarray
        The least-squares coefficient of each selected column, on the data's own scale.
    intercept : float or complex
        The intercept of that fit. For a `Surv` the fit is a Cox model, with log hazard ratios.
    coef_names : list of str
        The name of each entry of ``coef``.
    predictive : ndarray of int
        The columns that `predict` uses, here the selected.
    response, classes, response_names : str, list, list of str
        ``"numbers"``, ``"classes"`` or ``"survival"``; the labels of any classes, of which the
        second is coded as 1; and, in `find_signals`, the names of several responses.
    covariate_coef, covariate_names : ndarray, list of str
        The covariates' coefficients in that fit, and their names: a data frame's, or else ``z0``,
        ``z1``, ... Dependent covariates share their effect.
    noise_spectrum : ndarray of shape (2, m), or None
        Under ``noise``, frequencies in cycles a row from −0.5 to 0.5, and the noise's density
        there, whose mean is its variance.
    notes : list of str
        The message of each `AssumptionWarning` that the data raised.
    Phi : ndarray of shape (p,)
        The share of votes at the chosen T, after any penalty. Selected means above ``v_thresh``.
    num_dummies : int
        L, the number of dummies in each experiment.
    T_stop, T_chosen : int
        The last T that was run, and the T of the selection (None if no cell meets the target).
    V : ndarray
        The voting levels.
    v_thresh, rho_thresh : float
        The chosen level, and the chosen cut-off of BT and NN.
    FDP_hat_mat : ndarray of shape (T_stop, levels)
        The estimated FDP.
    R_mat : ndarray of shape (max(T_stop − 1, 1), levels)
        The number of variables above each level.
    Phi_mat, phi_T_mat : ndarray of shape (T_stop, p) and (p, T_stop)
        The shares of votes at each T.
    Phi_prime : ndarray of shape (p,)
        The deflated votes at the last T.
    """

    _FORMAT = "pyctrex.trex"

    tFDR: float
    num_dummies: int
    T_stop: int
    T_chosen: int | None
    V: FloatArray
    v_thresh: float
    rho_thresh: float
    rho_grid: FloatArray
    FDP_hat_mat: FloatArray
    R_mat: IntArray
    Phi_mat: FloatArray
    phi_T_mat: FloatArray
    Phi_prime: FloatArray
    FDP_hat_array_BT: FloatArray
    R_array: IntArray
    Phi_array_BT: FloatArray
    phi_T_array_BT: FloatArray
    # With m variables that got a vote, G cut-offs (1 without a grid), and the t that changed votes:
    _voted: IntArray  # (m,), their columns
    _row_of_stop: IntArray  # (T_stop,), the position of each T among those t
    _votes: FloatArray  # (G, t, m), Φ
    _shares: FloatArray  # (G, t, m), φ
    _deflated: FloatArray  # (G, m), Φ′ at the last T
    _chosen_votes: FloatArray  # (m,), Φ in the chosen cell
    _estimate: float  # the estimated FDP there
    _constant_y: bool

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        gridded = "rho_grid" in self._given

        def wide(values: Array) -> Array:
            """From (cut-offs, ..., voted) to R's layout: (..., p) and then any cut-offs."""
            dense = spread(values, self._voted, self._num_variables)
            return np.moveaxis(dense, 0, -1) if gridded else dense[0]

        def by_stop(values: Array) -> Array:
            return wide(values[:, self._row_of_stop])

        return {
            **super()._derived(),
            "Phi": lambda: spread(self._chosen_votes, self._voted, self._num_variables),
            "Phi_prime": lambda: wide(self._deflated),
            "Phi_array_BT" if gridded else "Phi_mat": lambda: by_stop(self._votes),
            "phi_T_array_BT" if gridded else "phi_T_mat": lambda: by_stop(self._shares).swapaxes(
                0, 1
            ),
        }

    def _lines(self) -> list[str]:
        name = "CT-Rex" if np.iscomplexobj(self.coef) else "T-Rex"
        head = f"{name}{self._variant()}: {self._headline()} at a target FDR of {self.tFDR:g}"
        setup = f"{self.K} experiments with L = {self.num_dummies} dummies each"
        if not len(self.selected):
            return [head, f"{setup}, run up to T = {self.T_stop}", self._why_empty()]
        cutoff = "" if np.isnan(self.rho_thresh) else f", rho = {self.rho_thresh:.3g}"
        cell = f"T = {self.T_chosen}, v = {self.v_thresh:.3g}{cutoff}"
        return [head, f"{setup}; {cell}; estimated FDP {self._estimate:.3f}"]

    def _why_empty(self) -> str:
        if self._constant_y:
            adjusted = " after the covariates" if self.covariate_names else ""
            return f"Nothing is selected because y is constant{adjusted}."
        gridded = "rho_grid" in self
        sizes = self.R_array if gridded else self.R_mat
        estimates = (self.FDP_hat_array_BT if gridded else self.FDP_hat_mat)[: len(sizes)]
        penalised = "+DA+" in self.method
        if sizes.any():
            lowest = estimates[sizes > 0].min()
            cause = (
                f"no set of variables meets the target: the lowest estimated FDP is {lowest:.3f}"
            )
        elif penalised:
            cause = "no variable kept more than half of the votes"
        else:
            cause = "no variable beat the dummies in more than half of the experiments"
        return f"Nothing is selected because {cause}." + penalised * (
            " The dependency penalty halves the votes of a variable that has no correlated "
            "neighbour, or one that votes alike. Use method='trex' for independent columns, and "
            "find_signals for correlated ones."
        )

    def plot_calibration(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimated FDP over T and v; see `pyctrex.plots.plot_calibration`."""
        from pyctrex.selector.plotting import plot_calibration

        return plot_calibration(self, ax)


class ScreenResult(VotedSelection):
    """The result of `screen_trex`. Each field is an attribute and a key, the options included.

    Attributes
    ----------
    selected, selected_names, selected_var, names, notes
        As in `TRexResult`.
    coef, coef_names, intercept, covariate_coef, covariate_names, predictive
        As in `TRexResult`.
    response, classes, noise_spectrum
        As in `TRexResult`.
    FDR_estimate : float
        1 over the number selected, or 0.
    Phi : ndarray of shape (p,)
        The share of votes, after any penalty.
    beta_mat, dummy_beta_mat : ndarray of shape (K, p)
        Each experiment's coefficients of the standardised variables, and of its dummies.
    conf_level : float
        The chosen confidence level; NaN without ``bootstrap``.
    """

    _FORMAT = "pyctrex.screen_trex"
    # Version 1 did not record these options.
    _ADDED: ClassVar[Mapping[str, Any]] = {
        **VotedSelection._ADDED,
        **dict.fromkeys(
            ("center", "dummy_type", "parallel_process", "parallel_max_cores", "verbose")
        ),
    }

    FDR_estimate: float
    beta_mat: Array
    dummy_beta_mat: Array
    conf_level: float
    bootstrap: bool
    center: bool | None
    dummy_type: str | None
    _betas: Packed
    _dummy_betas: Packed

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            **super()._derived(),
            "beta_mat": lambda: spread(*self._betas),
            "dummy_beta_mat": lambda: spread(*self._dummy_betas),
        }

    def _lines(self) -> list[str]:
        rule = "majority vote"
        if not np.isnan(self.conf_level):
            rule = f"bootstrap at confidence level {self.conf_level:g}"
        lines = [
            f"Screen-T-Rex{self._variant()}: {self._headline()}, "
            f"estimated FDR {self.FDR_estimate:.3f}",
            f"{self.K} experiments, {rule}",
        ]
        reason = "Nothing is selected because no variable stood out from the dummies."
        return lines if len(self.selected) else [*lines, reason]


class ExperimentsResult(Fields):
    """The result of `random_experiments`, which describes its fields."""

    _FORMAT = "pyctrex.random_experiments"

    phi_T_mat: FloatArray
    Phi: FloatArray
    rand_exp_last_betas_mat: Array
    dummy_rand_exp_last_betas_mat: Array | None
    lars_state_list: Any
    _shares: Packed
    _betas: Packed
    _dummy_betas: Packed | None

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        return {
            "phi_T_mat": lambda: spread(*self._shares).T,
            "rand_exp_last_betas_mat": lambda: spread(*self._betas),
            "dummy_rand_exp_last_betas_mat": lambda: (
                None if self._dummy_betas is None else spread(*self._dummy_betas)
            ),
        }

    def table(self) -> dict[str, Array]:
        """Return the index and the share of votes of each variable that got any."""
        return {"index": np.flatnonzero(self.Phi), "votes": self.Phi[self.Phi > 0]}

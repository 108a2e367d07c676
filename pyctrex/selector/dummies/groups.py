"""Grouped selection (GVS): an elastic net against dummies that copy the clusters of X."""

from functools import partial

import numpy as np

from pyctrex._engine.dummies.explicit import COMPLEX
from pyctrex._engine.predictors.columns import Columns
from pyctrex._engine.predictors.elastic_net import ClusterColumns, RidgeColumns
from pyctrex._engine.predictors.screened import ScreenedPredictors
from pyctrex._engine.solver import Settings
from pyctrex._utils.numerics import Array, IntArray, leading_phases, squared_norms
from pyctrex._utils.rrandom import RRandom
from pyctrex._utils.seeds import Stream, as_generator
from pyctrex.lars.model import check_path_type
from pyctrex.lars.path import Design
from pyctrex.problem.regression import Problem
from pyctrex.selector.dependence import correlation
from pyctrex.selector.dependence.correlation import Clusters
from pyctrex.selector.dependence.dynamic_cut import dynamic_cut
from pyctrex.selector.dummies.augmentation import (
    AugmentedDesign,
    DummyStore,
    dummy_law,
    why_explicit,
)
from pyctrex.selector.dummies.ctrex_replay import ctrex_colour, ctrex_penalty
from pyctrex.selector.options import Options
from pyctrex.selector.replay import check_groups

_NONE = np.empty(0, np.intp)
_FOLDS = 10
_PENALTIES = 100


class GroupedAugmentation:
    """The augmentation of ``method="trex+GVS"``. It works on a dense copy of X.

    On complex columns, `RRandom` replays CTrex in the selectors and with ``like_ctrex``.

    Attributes
    ----------
    penalty : float
        λ₂, as given or as cross-validated.
    clusters : Clusters
    """

    def __init__(
        self, problem: Problem, options: Options, stream: Stream, like_ctrex: bool = False
    ) -> None:
        self.problem, columns, usable = problem, problem.columns, problem.usable
        self._lasso = check_path_type(options.type, problem.y.dtype.kind == "c")
        self._informed = options.GVS_type == "IEN"
        reason, law = why_explicit(problem, options, stream), dummy_law(problem, options)
        self._replay = isinstance(stream, RRandom)
        as_ctrex = self._replay and problem.complex_columns and (problem.unit_sd or like_ctrex)
        law = COMPLEX if as_ctrex else law
        self._store = DummyStore(stream, columns.num_rows, law, str(reason), options.workers)
        correlation.require_room_to_cluster(columns.num_rows, len(usable))
        ids = np.arange(columns.count)
        scales = problem.scales(ids)
        self._rows = columns.gather(ids) * np.abs(scales)[:, None]
        self._phases = np.where(scales == 0, 1, np.sign(scales))
        if problem.unit_sd and problem.complex_columns and not self._replay:
            # The extra rows are real, so without this they would tell X from X times a phase.
            turn = leading_phases(self._rows[usable[:1]])
            self._rows, self._phases = self._rows / turn, self._phases * turn
        center = columns.center or not (problem.unit_sd or as_ctrex)
        dynamic = partial(dynamic_cut, min_size=options.hc_dyn_tree_minModuleSize)
        cutter = dynamic if options.hc_tree_cut_type == "dynamic" else None
        self.clusters = Clusters(
            self._rows[usable], options.corr_max, center, options.hc_method, cutter
        )
        if self._replay and not problem.complex_columns:
            check_groups(self.clusters, cross_validates=options.lambda_2_lars is None)
        self._colour = partial(ctrex_colour, self.clusters) if as_ctrex else self.clusters.colour
        self._revalidate = None
        if as_ctrex and options.lambda_2_lars is None:
            assert isinstance(stream, RRandom)
            data = self._rows[usable].T, problem.y * problem.y_scale
            self._revalidate = partial(ctrex_penalty, *data, stream)
        else:
            self.penalty = options.lambda_2_lars or self._cross_validate(stream)

    def _cross_validate(self, stream: Stream) -> float:
        problem = self.problem
        penalty = ridge_penalty(self._rows[problem.usable], problem.y, as_generator(stream))
        if self._replay:  # in R the penalty, and so the selection, depends on the unit of y
            penalty *= abs(problem.y_scale) / np.sqrt(len(problem.y)) or 1.0
        return float(penalty * problem.num_variables / 2)

    def augment(self, num_experiments: int, num_dummies: int) -> AugmentedDesign:
        problem, clusters = self.problem, self.clusters
        if self._revalidate:
            self.penalty = self._revalidate()
        p, blank = problem.num_variables, problem.columns.statistics.blank
        full_rows = self._full_rows(num_dummies)
        # R gives each dummy the row of the variable in its place, whatever its own cluster.
        layout = clusters.labels if self._replay else np.sort(clusters.labels)

        def augment(rows: Array, labels: IntArray, blank: IntArray = _NONE) -> Columns:
            if self._informed:
                return ClusterColumns(rows, self.penalty, labels, clusters.sizes, blank)
            return RidgeColumns(rows, self.penalty, full_rows, blank)

        dummies = self._store.fill(
            num_experiments,
            num_dummies,
            lambda draws: augment(self._colour(draws), np.resize(layout, num_dummies)),
        )
        labels = np.zeros(len(self._rows), np.intp)
        labels[problem.usable] = clusters.labels
        predictors = ScreenedPredictors(
            augment(self._rows, labels, blank), self._response(full_rows)
        )
        max_active = min(p + num_dummies, full_rows - 1)
        settings = Settings(len(self._rows), max_active, self._lasso, ridge=not self._informed)
        return AugmentedDesign(predictors, dummies, num_dummies, settings)

    def _full_rows(self, num_dummies: int) -> int:
        extra = self.problem.num_variables + num_dummies
        return len(self.problem.y) + (len(self.clusters.sizes) if self._informed else extra)

    def _response(self, full_rows: int) -> Array:
        """Return y padded with zeros and centred, in the form of the columns."""
        y = self.problem.y
        if self._informed:
            padded: Array = np.pad(y, (0, full_rows - len(y))) - y.sum() / full_rows
            return padded
        return np.append(y, y.sum() / np.sqrt(full_rows))

    def scales(self, design: AugmentedDesign, ids: IntArray) -> Array:
        scales: Array = design.predictors.columns.scales(ids) * self._phases[ids]
        return scales

    def dense(self, design: AugmentedDesign, dummies: Array) -> Design:
        problem, ids = self.problem, np.arange(len(self._rows))
        variables = design.predictors.columns.gather(ids)
        variables[problem.columns.statistics.blank] = 0
        full_rows = self._full_rows(design.num_dummies)
        length = np.sqrt(full_rows - 1)
        columns = np.vstack([variables, dummies / length]).astype(problem.y.dtype, copy=False)
        return Design(
            columns,
            self._response(full_rows) * problem.working_scale,
            means=np.zeros(len(columns), columns.dtype),
            norms=np.full(len(columns), length),
            mean_y=0.0,
            intercept=False,
            standardize=True,
            ridge_rows=0 if self._informed else full_rows,
        )


def draw_folds(rng: np.random.Generator, n: int) -> list[IntArray]:
    """Split the rows for the cross-validation of `ridge_penalty`."""
    return np.array_split(rng.permutation(n), min(_FOLDS, n))


def ridge_penalty(rows: Array, y: Array, rng: np.random.Generator) -> float:
    """Return the largest penalty whose 10-fold error is within one standard error of the best.

    The columns of X are the ``rows``. There is no intercept. The scale and the grid are glmnet's
    for a response of unit mean square: the fit minimises ‖y − Xβ‖²/n + λ‖β‖² on scaled columns.
    """
    p, n = rows.shape
    deviations = rows.std(axis=1)
    spread = np.where(deviations > 0, deviations, np.sqrt(squared_norms(rows) / n))
    X = (rows / spread[:, None]).T
    y = y * np.sqrt(n / (squared_norms(y) or 1.0))
    largest = max(1000 * float(np.abs(y.conj() @ X).max()) / n, 1e-3)
    penalties = largest * np.geomspace(1, 0.01 if n < p else 1e-4, _PENALTIES)
    if p > n:  # ridge predictions depend on X through X Xᴴ alone
        X = np.asarray(np.linalg.qr(X.conj().T, mode="r")).conj().T

    folds = draw_folds(rng, n)
    gram, moments = X.conj().T @ X, X.conj().T @ y
    errors = np.empty((len(folds), _PENALTIES))
    for k, held in enumerate(folds):
        left_out = X[held].conj().T
        values, vectors = np.linalg.eigh(gram - left_out @ X[held])
        projected = vectors.conj().T @ (moments - left_out @ y[held])
        shrunk = projected[:, None] / (values[:, None] + (n - len(held)) * penalties)
        errors[k] = np.mean(np.abs(y[held, None] - X[held] @ vectors @ shrunk) ** 2, axis=0)

    weights = [len(held) for held in folds]
    mean = np.average(errors, axis=0, weights=weights)
    variance = np.average((errors - mean) ** 2, axis=0, weights=weights) / (len(folds) - 1)
    best = mean.argmin()
    return float(penalties[(mean <= mean[best] + np.sqrt(variance[best])).argmax()])

"""The experiments' coefficients, and the experiments as T-LARS models, in the terms that R uses."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from pyctrex._utils.memory import require_memory
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.lars.model import tlars_model
from pyctrex.lars.path import Path
from pyctrex.selector.experiments import RandomExperiments

_LOOK_AHEAD = 50


class SparseRows(NamedTuple):
    """A matrix of ``width`` columns that is zero outside ``columns``, where it holds ``values``."""

    values: Array
    columns: IntArray
    width: int


def tabulate(rows: Sequence[tuple[IntArray, Array]], width: int) -> SparseRows:
    """Stack rows that are each given by their non-zero columns and values."""
    columns = np.unique(np.concatenate([ids for ids, _ in rows]))
    table = np.zeros((len(rows), len(columns)), np.result_type(*{row.dtype for _, row in rows}))
    for target, (ids, values) in zip(table, rows, strict=True):
        target[columns.searchsorted(ids)] = values
    return SparseRows(table, columns, width)


def coefficient_tables(experiments: RandomExperiments, T: float) -> tuple[SparseRows, SparseRows]:
    """Return the coefficients of the variables and of the dummies at T, one row per experiment."""
    augmentation, design = experiments.augmentation, experiments.design
    p, scale = design.settings.first_dummy, augmentation.problem.y_scale
    variables, dummies = [], []
    for lane, (active, coefficients) in enumerate(experiments.stops(T)):
        assert coefficients is not None
        real = active < p
        variables.append((active[real], coefficients[real] * scale))
        places, scales = design.dummies.locate(lane, active[~real] - p)
        dummies.append((places, coefficients[~real] * scale / scales))
    table = tabulate(variables, p)
    scaled = table.values / augmentation.scales(design, table.columns)
    return table._replace(values=scaled), tabulate(dummies, design.num_dummies)


def experiment_model(
    experiments: RandomExperiments, lane: int, origin: Mapping[str, Any]
) -> tlars_model:
    """Return one experiment, with all its dummies, as a model that has taken no step."""
    design, problem = experiments.design, experiments.augmentation.problem
    require_memory(
        48.0 * design.predictors.columns.num_rows * (problem.columns.count + design.num_dummies),
        "An experiment with all its dummies",
        "To continue, pass lars_state_list on as it is; that builds no model.",
    )
    dense = experiments.augmentation.dense(design, design.dummies.matrix(lane, experiments.solver))
    names = problem.names and (*problem.names, *(f"dummy{i}" for i in range(design.num_dummies)))
    path = Path(dense, design.num_dummies, design.settings.lasso)
    return tlars_model._around(path, names, origin)


class ExperimentModels(Sequence[tlars_model]):
    """The experiments as a list of `tlars_model`, each built when it is first looked at.

    Until then the experiments need no dummy matrix, and they still read X where it lies. A pickle
    holds an ordinary list of the models. With lazy dummies, a model continues as the experiment
    itself does for 50 more dummies, and from there on with the same law.
    """

    def __init__(
        self,
        experiments: RandomExperiments,
        origin: Mapping[str, Any],
        T_stop: int,
        early_stop: bool,
    ) -> None:
        self.experiments, self.origin, self._stop = experiments, origin, (T_stop, early_stop)
        self._models: dict[int, tlars_model] = {}

    def __len__(self) -> int:
        return self.experiments.count

    @overload
    def __getitem__(self, index: int) -> tlars_model: ...
    @overload
    def __getitem__(self, index: slice) -> list[tlars_model]: ...
    def __getitem__(self, index: int | slice) -> tlars_model | list[tlars_model]:
        if isinstance(index, slice):
            return [self[lane] for lane in range(len(self))[index]]
        lane = range(len(self))[index]
        if lane not in self._models:
            # Lazy dummies fix the path only as far as it has gone, so go some way further first.
            self.experiments.run(self._stop[0] + _LOOK_AHEAD)
            model = experiment_model(self.experiments, lane, self.origin)
            model.execute_lars_step(*self._stop)
            self._models[lane] = model
        return self._models[lane]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self[:],)

    def __repr__(self) -> str:
        return f"<{len(self)} T-LARS models>"

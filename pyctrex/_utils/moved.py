"""Former homes of classes and functions. Pickles name a class by the module it was in."""

import importlib
import sys
from types import ModuleType

_ADD_DUMMIES = "selector.blocks.add_dummies", ("GroupedDummies", "add_dummies", "add_dummies_GVS")
# former module: (present module, what it held)
MOVED = {
    "example": ("datasets.example", ("ExampleData", "Gauss_data")),
    "metrics": ("problem.metrics", ("FDP", "TPP")),
    "rrandom": ("_utils.rrandom", ("RRandom",)),
    "version": ("_utils.version", ("__version__",)),
    "datasets.circular": ("selector.blocks.circular", ("ComplexData", "generate_ccg_data")),
    "doa.geometry": ("doa.arrays.geometry", ("Geometry", "TunedArray")),
    "doa.result": ("doa.report.result", ("DOAResult",)),
    "doa.snapshots": ("doa.data.snapshots", ("Covariance",)),
    "selector.add_dummies": _ADD_DUMMIES,
    "selector.assumptions": ("problem.assumptions", ("AssumptionWarning",)),
    "selector.audit": ("auditing.api", ("AuditResult", "audit")),
    "selector.augment": _ADD_DUMMIES,
    "selector.ctrex_parts": (
        "selector.blocks.ctrex_parts",
        (
            "ComplexExperiments",
            "SimulatedRates",
            "complex_random_experiments",
            "simulate_model_TPR_FDR",
        ),
    ),
    "selector.display": ("_utils.display", ("Summary",)),
    "selector.estimator": ("estimator", ("TRexSelector",)),
    "selector.metrics": ("problem.metrics", ("FDP", "TPP")),
    "selector.parts": ("selector.blocks.parts", ("lm_dummy", "random_experiments")),
    "studies.data": ("datasets.simulated", ("Dataset", "doa_snapshot", "sparse_regression")),
    "studies.result": ("studies.study_result", ("StudyResult",)),
    "studies.scoring": ("studies.scores", ("score_selection",)),
    "plots.lars_path": ("lars.plotting", ("plot_path",)),
    "plots.path": ("lars.plotting", ("plot_path",)),
    "plots.selection": ("selector.plotting", ("plot_calibration", "plot_votes")),
    "plots.voting": ("selector.plotting", ("plot_calibration", "plot_votes")),
}


class _Forward(ModuleType):
    """Stands in for a former module, and imports the present one when a name is asked for."""

    def __getattr__(self, name: str) -> object:
        home, names = MOVED[self.__name__.removeprefix("pyctrex.")]
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"pyctrex.{home}"), name)


def forward_moved_modules() -> None:
    """Let ``import`` and `pickle` find the former modules."""
    for former in MOVED:
        sys.modules.setdefault(f"pyctrex.{former}", _Forward(f"pyctrex.{former}"))

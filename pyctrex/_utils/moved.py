"""Former homes of classes and functions. Pickles name a class by the module it was in."""

import importlib
import sys
from types import ModuleType

# former module: (present module, what it held)
MOVED = {
    "estimator": ("selector.estimator", ("TRexSelector",)),
    "example": ("datasets.example", ("ExampleData", "Gauss_data")),
    "metrics": ("selector.metrics", ("FDP", "TPP")),
    "rrandom": ("_utils.rrandom", ("RRandom",)),
    "version": ("_utils.version", ("__version__",)),
    "selector.augment": (
        "selector.add_dummies",
        ("GroupedDummies", "add_dummies", "add_dummies_GVS"),
    ),
    "selector.display": ("_utils.display", ("Summary",)),
    "studies.data": ("datasets.simulated", ("Dataset", "doa_snapshot", "sparse_regression")),
    "studies.result": ("studies.study_result", ("StudyResult",)),
    "studies.scoring": ("studies.scores", ("score_selection",)),
    "plots.path": ("plots.lars_path", ("plot_path",)),
    "plots.selection": ("plots.voting", ("plot_calibration", "plot_votes")),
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

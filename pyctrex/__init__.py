"""Variable selection with false discovery rate control, for complex and real data.

Names load on first use, which keeps ``import pyctrex`` and the command line quick.

>>> import pyctrex as px
>>> data = px.Gauss_data()
>>> px.trex(data.X, data.y, tFDR=0.05, seed=px.RRandom(1234)).selected
array([0, 1, 2])
"""

import importlib
from typing import TYPE_CHECKING

from pyctrex._utils.moved import MOVED, forward_moved_modules
from pyctrex._utils.version import __version__

if TYPE_CHECKING:
    from pyctrex import datasets as datasets
    from pyctrex import doa as doa
    from pyctrex import plots as plots
    from pyctrex import reference as reference
    from pyctrex import studies as studies
    from pyctrex._utils.rrandom import RRandom
    from pyctrex.auditing.api import AuditResult, audit
    from pyctrex.datasets.example import Gauss_data
    from pyctrex.estimator import TRexSelector as TRexSelector
    from pyctrex.io import read_data
    from pyctrex.lars.ctlars import ctlars
    from pyctrex.lars.model import tlars, tlars_model
    from pyctrex.lines import LinesResult, find_lines
    from pyctrex.problem.assumptions import AssumptionWarning
    from pyctrex.problem.metrics import FDP, TPP
    from pyctrex.problem.survival import Surv
    from pyctrex.selector.api import ctrex, trex
    from pyctrex.selector.blocks.add_dummies import add_dummies, add_dummies_GVS
    from pyctrex.selector.blocks.ctrex_parts import (
        complex_random_experiments,
        generate_ccg_data,
        simulate_model_TPR_FDR,
    )
    from pyctrex.selector.blocks.parts import lm_dummy, random_experiments
    from pyctrex.selector.many import trex_many
    from pyctrex.selector.results import ScreenResult, TRexResult
    from pyctrex.selector.screening import screen_trex
    from pyctrex.signals import SignalsResult, find_signals

# TRexSelector is left out, so that `from pyctrex import *` works without scikit-learn.
__all__ = [
    "FDP",
    "TPP",
    "AssumptionWarning",
    "AuditResult",
    "Gauss_data",
    "LinesResult",
    "RRandom",
    "ScreenResult",
    "SignalsResult",
    "Surv",
    "TRexResult",
    "__version__",
    "add_dummies",
    "add_dummies_GVS",
    "audit",
    "complex_random_experiments",
    "ctlars",
    "ctrex",
    "find_lines",
    "find_signals",
    "generate_ccg_data",
    "lm_dummy",
    "random_experiments",
    "read_data",
    "screen_trex",
    "simulate_model_TPR_FDR",
    "tlars",
    "tlars_model",
    "trex",
    "trex_many",
]

_SUBMODULES = ("datasets", "doa", "plots", "reference", "studies")
_HOMES = {
    "estimator": ("TRexSelector",),
    "datasets.example": ("Gauss_data",),
    "io": ("read_data",),
    "lars.ctlars": ("ctlars",),
    "selector.blocks.ctrex_parts": (
        "complex_random_experiments",
        "generate_ccg_data",
        "simulate_model_TPR_FDR",
    ),
    "lines": ("LinesResult", "find_lines"),
    "signals": ("SignalsResult", "find_signals"),
    "lars.model": ("tlars", "tlars_model"),
    "problem.survival": ("Surv",),
    "problem.metrics": ("FDP", "TPP"),
    "_utils.rrandom": ("RRandom",),
    "selector.api": ("ctrex", "trex"),
    "problem.assumptions": ("AssumptionWarning",),
    "auditing.api": ("AuditResult", "audit"),
    "selector.many": ("trex_many",),
    "selector.blocks.add_dummies": ("add_dummies", "add_dummies_GVS"),
    "selector.blocks.parts": ("lm_dummy", "random_experiments"),
    "selector.results": ("ScreenResult", "TRexResult"),
    "selector.screening": ("screen_trex",),
}

forward_moved_modules()


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]


if not TYPE_CHECKING:  # a type checker should still report a misspelt name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES or name in MOVED or name == "estimator":
            return importlib.import_module(f"pyctrex.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"pyctrex.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'pyctrex' has no attribute {name!r}")

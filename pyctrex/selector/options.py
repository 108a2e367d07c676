"""The selectors' options, checked once and then passed around as one frozen object."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

from pyctrex._engine.dummies.explicit import CIRCULAR, COMPLEX
from pyctrex._utils.checks import check_choice, check_flag, check_int, check_jobs, check_real
from pyctrex._utils.numerics import EPS
from pyctrex.problem.regression import PERMUTED, Preparation

METHODS = ("trex", "trex+GVS", "trex+DA+AR1", "trex+DA+equi", "trex+DA+BT", "trex+DA+NN")
LINKAGES = ("single", "complete", "average", "mcquitty", "ward.D", "ward.D2", "centroid", "median")

_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "tFDR": partial(check_real, low=0, high=1),
    "K": partial(check_int, low=2),
    "max_num_dummies": partial(check_int, low=1),
    "method": partial(check_choice, valid=(*METHODS, "omp")),
    "GVS_type": partial(check_choice, valid=("IEN", "EN")),
    "cor_coef": partial(check_real, low=-1, high=1),
    "type": partial(check_choice, valid=("lar", "lasso", "omp")),
    "corr_max": partial(check_real, low=0, high=1),
    "lambda_2_lars": partial(check_real, low=0, strict=True),
    "rho_thr_DA": partial(check_real, low=0),
    "hc_dist": partial(check_choice, valid=LINKAGES),
    "hc_grid_length": partial(check_int, low=2),
    "n_jobs": lambda _, value: check_jobs(value),
    "parallel_max_cores": partial(check_int, low=1),
    "eps": partial(check_real, low=0, high=0.01),
    "dummies": partial(check_choice, valid=("auto", "lazy", "explicit")),
    "dummy_type": partial(check_choice, valid=(COMPLEX, CIRCULAR, PERMUTED)),
    "hc_method": partial(check_choice, valid=LINKAGES),
    "hc_tree_cut_type": partial(check_choice, valid=("fixed", "dynamic")),
    "hc_dyn_tree_minModuleSize": partial(check_int, low=1),
}


@dataclass(frozen=True)
class Options(Preparation):
    """Every option of the selectors, under its public name. `trex` describes them."""

    shrinks = True

    tFDR: float = 0.2
    K: int = 20
    max_num_dummies: int = 10
    max_T_stop: bool = True
    method: str = "trex"
    GVS_type: str = "IEN"
    cor_coef: float | None = None
    type: str = "lar"
    corr_max: float = 0.5
    lambda_2_lars: float | None = None
    rho_thr_DA: float = 0.02
    hc_dist: str = "single"
    hc_grid_length: int | None = None
    n_jobs: int | None = None
    parallel_process: bool = False
    parallel_max_cores: int | None = None
    eps: float = EPS
    verbose: bool = True
    dummies: str = "auto"
    hc_method: str = "single"
    hc_tree_cut_type: str = "fixed"
    hc_dyn_tree_minModuleSize: int | None = 10

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a public function's arguments."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})

    @classmethod
    def from_ctrex(cls, arguments: Mapping[str, Any]) -> Self:
        """Like `from_arguments`, but also understand the spellings of R's CTrex."""
        given = dict(arguments)
        for theirs, ours in {"gvs_type": "GVS_type", "hc_tree_cut_height": "corr_max"}.items():
            if (value := given.get(theirs)) is None:
                continue
            if ours in given:
                raise TypeError(f"{theirs} is another name for {ours}; pass only one of them.")
            if theirs == "gvs_type":
                value = check_choice(theirs, value, ("cEN", "cIEN", "EN", "IEN")).removeprefix("c")
            given[ours] = _CHECKS[ours](theirs, value)
        method = check_choice(
            "method", given.get("method", "trex"), ("ctrex", "ctrex+GVS", *METHODS, "omp")
        )
        return cls.from_arguments(given | {"method": method.removeprefix("c")})

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "cor_coef" and isinstance(value, float) and value != value:
                object.__setattr__(self, name, None)  # NaN is R's NA, and what a result reports
            elif value is not None or not isinstance(None, field.type):  # type: ignore[arg-type]
                object.__setattr__(self, name, _CHECKS.get(name, check_flag)(name, value))
        if self.method == "omp":
            if self.type == "lasso":
                raise ValueError("method='omp' stands for type='omp'; leave out type='lasso'.")
            vars(self).update(method="trex", type="omp")
        if self.parallel_process and self.n_jobs:
            raise ValueError("parallel_process is R's spelling of n_jobs; pass only one of them.")
        if self.parallel_process and self.parallel_max_cores == 1:
            raise ValueError("parallel_max_cores must be at least 2 with parallel_process=True.")
        if self.type == "omp" and self.method == "trex+GVS":
            raise ValueError(
                "type='omp' does not go with GVS, which follows the LARS path of an elastic net. "
                "Use type='lar' or 'lasso'."
            )
        if self.method == "trex+DA+AR1" and not 0 <= (self.cor_coef or 0) < 1:
            raise ValueError(
                f"cor_coef must be at least 0 and below 1 for 'trex+DA+AR1'; got {self.cor_coef}. "
                "For a negative autocorrelation, pass its absolute value."
            )

    @property
    def workers(self) -> int:
        """The number of threads to share work among."""
        cores = os.cpu_count() or 1
        wanted = (self.parallel_max_cores or cores) if self.parallel_process else self.n_jobs or 1
        return min(wanted, cores) if wanted > 0 else max(cores + 1 + wanted, 1)

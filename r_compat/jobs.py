"""One call to be made in both languages, and its answer from each.

An answer maps R's field names to arrays in R's conventions: indices are 1-based, NA is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import pyctrex as px
from pyctrex._utils.numerics import Array
from pyctrex.problem.opening import open_problem
from pyctrex.problem.regression import Problem
from pyctrex.selector.options import Options
from r_compat.convert import from_r, to_r
from r_compat.runtime import call_bridge, require_r

Answer = dict[str, Array]

PACKAGE_OF = {
    "trex": "TRexSelector",
    "screen_trex": "TRexSelector",
    "random_experiments": "TRexSelector",
    "ctrex": "CTrex",
    "complex_random_experiments": "CTrex",
    "tlars": "tlars",
    "ctlars": "ctlars",
}
_CALIBRATION = ("T_stop", "num_dummies", "V", "v_thresh")
_MATRICES = ("FDP_hat_mat", "R_mat", "Phi_mat", "phi_T_mat", "Phi_prime")
_ARRAYS = ("rho_grid", "FDP_hat_array_BT", "R_array", "Phi_array_BT", "phi_T_array_BT", "Phi_prime")
_SCREENING = ("FDR_estimate", "conf_level", "cor_coef", "Phi", "beta_mat", "dummy_beta_mat")
_EXPERIMENTS = ("Phi", "phi_T_mat", "rand_exp_last_betas_mat", "dummy_rand_exp_last_betas_mat")
_COMPLEX_PATH = ("actions", "beta", "RSS")
_PATH = (*_COMPLEX_PATH, "beta_path", "R2", "df", "Cp", "lambda", "entry", "norm_X")
_COUNTS = ("num_active", "num_active_dummies")
# R's parallel mode draws from another generator, so R always runs serially.
_PYTHON_ONLY = ("parallel_process", "parallel_max_cores", "verbose", "info")


@dataclass(frozen=True)
class Job:
    """A function of `PACKAGE_OF`, its data and options, and the argument of ``set.seed``.

    Without ``replay``, pyctrex takes that seed as it is, and so runs its default engine.
    """

    call: str
    X: Array
    y: Array
    seed: int
    options: Mapping[str, Any]
    replay: bool = True

    @property
    def is_path(self) -> bool:
        """Whether the job follows one T-LARS path rather than running experiments."""
        return self.call in ("tlars", "ctlars")

    @property
    def is_complex(self) -> bool:
        """Whether the function is from the packages for complex data."""
        return PACKAGE_OF[self.call] in ("CTrex", "ctlars")

    @property
    def method(self) -> str:
        """The selector's variant, in TRexSelector's spelling."""
        return str(self.options.get("method", "trex")).removeprefix("c")

    @property
    def has_groups(self) -> bool:
        """Whether the method is GVS."""
        return self.method == "trex+GVS"

    @property
    def target(self) -> float:
        """The target FDR of a selector."""
        return float(self.options.get("tFDR", 0.1 if self.call == "ctrex" else 0.2))

    @property
    def stops(self) -> list[int]:
        """The values of ``T_stop`` to which a path is advanced, in turn."""
        return list(np.ravel(self.options.get("T_stop", 1)).tolist())

    @property
    def shared_options(self) -> dict[str, Any]:
        """The options that both languages get; for a path, those that create the model."""
        skipped = _PYTHON_ONLY + (("T_stop", "early_stop") if self.is_path else ())
        given = dict(self.options)
        if self.call == "ctlars":  # which centres if and only if it standardizes
            given.setdefault("intercept", given.get("standardize", True))
        if self.has_groups and self.call == "ctrex":
            given.setdefault("gvs_type", "cIEN")  # pyctrex's default; CTrex's is cEN
        return {
            name: value
            for name, value in given.items()
            if name not in skipped and (value is not None or name == "hc_dyn_tree_minModuleSize")
        }

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields that both languages return, besides the selection."""
        if self.call == "trex":
            tables = _ARRAYS if self.method.endswith(("BT", "NN")) else _MATRICES
            return (*_CALIBRATION, "rho_thresh", "cor_coef", *tables)
        return {
            "ctrex": (*_CALIBRATION, *_MATRICES),
            "screen_trex": _SCREENING,
            "random_experiments": _EXPERIMENTS,
            "complex_random_experiments": _EXPERIMENTS[:3],
            "tlars": (*_PATH, *_COUNTS),
            "ctlars": _COMPLEX_PATH,
        }[self.call]

    def open(self) -> tuple[Problem, Options]:
        """Return the data and the options, as pyctrex's dummies get them."""
        is_selector = not self.call.endswith("experiments")
        given = {**self.options, "center": is_selector, "K": 2}  # K does not matter to them
        options = Options.from_ctrex(given | {"standardize": True} if self.has_groups else given)
        return open_problem(self.X, self.y, options, unit_sd=is_selector), options


def python_answer(job: Job) -> Answer:
    """Run the job in pyctrex."""
    if job.is_path:
        model = px.tlars_model(X=job.X, y=job.y, info=False, **job.shared_options)
        for T_stop in job.stops:
            px.tlars(model, T_stop, job.options.get("early_stop", True), info=False)
        return tidy(job, {name: getattr(model, f"get_{name}")() for name in job.fields})
    options = {**job.options, "verbose": False}
    seed = px.RRandom(job.seed) if job.replay else job.seed
    result = getattr(px, job.call)(job.X, job.y, seed=seed, **options)
    names = job.fields if job.call.endswith("experiments") else ("selected_var", *job.fields)
    penalty = {"lambda_2_lars": result.get("lambda_2_lars")}
    return tidy(job, {name: result[name] for name in names} | penalty)


def r_answer(job: Job) -> Answer:
    """Run the job in R, after ``set.seed``."""
    require_r(PACKAGE_OF[job.call])
    name, *arguments = bridge_call(job)
    return tidy(job, from_r(call_bridge(name, *map(to_r, arguments))))


def bridge_call(job: Job) -> tuple[Any, ...]:
    """Return the name of the function in bridge.R that runs the job, and its arguments."""
    options = job.shared_options
    if job.is_path:
        early_stop = job.options.get("early_stop", True)
        return f"run_{job.call}", job.X, job.y, job.stops, early_stop, options
    if job.is_complex:
        options["method"] = f"c{job.method}"
    return "run_selector", PACKAGE_OF[job.call], job.call, job.X, job.y, job.seed, options


def tidy(job: Job, fields: Mapping[str, Any]) -> Answer:
    """Put either language's fields into one form, and derive the selection's indices."""
    unnamed = [value for key, value in fields.items() if not isinstance(key, str)]
    fields = {"cor_coef": next(iter(unnamed), None), **fields}  # as R's screen_trex returns it
    answer: Answer = {}
    if "selected_var" in fields:
        answer["selected_1based"] = np.flatnonzero(fields["selected_var"]) + 1
    for name in job.fields:
        answer[name] = np.atleast_1d(np.nan if fields[name] is None else fields[name])
    # TRexSelector gives its penalty in the second run only, and CTrex never does.
    has_penalty = job.has_groups and PACKAGE_OF[job.call] == "TRexSelector"
    if has_penalty and fields.get("lambda_2_lars") is not None:
        answer["lambda_2_lars"] = np.atleast_1d(fields["lambda_2_lars"])
    if "lambda" in answer:
        answer["lambda"] = answer["lambda"][: len(answer["RSS"]) - 1]
    if "R_mat" in answer:
        answer["r_cell_meets_target"] = np.atleast_1d(_cell_meets_target(job, answer))
    return answer


def _cell_meets_target(job: Job, answer: Answer) -> bool:
    """Tell whether the last cell with the chosen count, which R takes, meets the target."""
    counts = np.atleast_2d(answer["R_mat"])
    meets = np.atleast_2d(answer["FDP_hat_mat"])[: len(counts)] <= job.target
    return not meets.any() or bool(meets.T[counts[meets].max() == counts.T][-1])

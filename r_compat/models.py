"""Move a T-LARS model between R and Python in the middle of its path.

R's ``model$get_all()`` is a list of four lists, ``l1`` to ``l4``, that hold the members of a C++
object. Both directions translate that list; no step of the path is repeated.
"""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctrex._utils.extras import require
from pyctrex._utils.fields import stamp
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.lars.model import check_model, tlars_model
from pyctrex.lars.state import FORMAT, VERSION
from r_compat.cases import StrPath
from r_compat.convert import from_r, to_r
from r_compat.runtime import call_bridge, require_r

_PARTS = ("l1", "l2", "l3", "l4")
_ZERO_CORR = 1e-12  # relative to the first max_corr
_R_PRECISION = float(np.finfo(np.float32).smallest_subnormal)
_EXPECTED = "the list from model$get_all() of R's tlars"
# Scratch members, which R's next step overwrites before it reads them.
_NO_INDEX, _NO_VECTOR, _NO_COLUMN = np.empty(0, np.intp), np.empty(0), np.empty((0, 1))


def model_from_r(source: Any) -> tlars_model:
    """Continue in Python a model that R's tlars began.

    Parameters
    ----------
    source : path, rpy2 object or dict
        The file of ``saveRDS(model$get_all(), file)``, which needs rdata but no R; or, from a live
        R, that list or the model itself; or the list as a dictionary.

    Returns
    -------
    tlars_model
        At the same knot, with the same history.

    Examples
    --------
    >>> import pyctrex as px
    >>> model = model_from_r("state.rds")  # doctest: +SKIP
    >>> px.tlars(model, T_stop=5)  # doctest: +SKIP
    """
    parts = _load(source)
    if not isinstance(parts, Mapping) or not all(isinstance(parts.get(k), Mapping) for k in _PARTS):
        raise ValueError(f"source must be {_EXPECTED}, with the parts {', '.join(_PARTS)}.")
    members = {str(name): value for key in _PARTS for name, value in parts[key].items()}
    try:
        state = _python_state(members)
    except KeyError as error:
        raise ValueError(f"source must be {_EXPECTED}, but it has no member {error}.") from None
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"source must be {_EXPECTED}, but it is damaged: {error}") from None
    return tlars_model(lars_state=state, info=False)


def model_to_r(model: tlars_model) -> Any:
    """Rebuild a real model in a live R, where ``tlars(model, T_stop)`` continues it.

    Parameters
    ----------
    model : tlars_model
        It is not changed.

    Returns
    -------
    rpy2 object
        A model of R's class ``tlars_cpp``. Name it with ``rpy2.robjects.globalenv["model"] = ...``.
    """
    state = r_state(model)
    require_r("tlars")
    return call_bridge("model_of", to_r(state))


def _load(source: Any) -> Any:
    if isinstance(source, str | os.PathLike):
        return _read_rds(source)
    if isinstance(source, Mapping) and "l1" in source and isinstance(source["l1"], Mapping):
        return source
    if hasattr(source, "typeof"):
        is_model = source.typeof.name in ("S4SXP", "ENVSXP")
        return from_r(call_bridge("state_of", source) if is_model else source)
    raise TypeError(
        f"source must be {_EXPECTED}, or the path of its .rds file; got {type(source).__name__}."
    )


def _read_rds(path: StrPath) -> Any:
    rdata = require("rdata", "io", "Reading R files")
    with open(path, "rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        try:
            return rdata.read_rds(stream)
        except Exception as error:  # rdata raises whatever its parser runs into
            raise ValueError(
                f"{path} must hold {_EXPECTED}, saved with saveRDS, but it cannot be read. "
                "A model itself cannot be saved: it is a pointer into R's memory."
            ) from error


def _python_state(members: Mapping[str, Any]) -> dict[str, Any]:
    def vector(name: str) -> Array:
        return np.ravel(members[name])

    def scalar(name: str) -> Any:
        return vector(name).item()

    knots = np.array([np.ravel(knot) for knot in members["beta_state"]], dtype=float)
    actions = vector("actions").astype(np.intp)
    steps = _action_steps(actions, knots != 0)
    taken = steps < len(knots) - 1  # R lists a drop a step before it happens
    max_corr = np.abs(vector("corr_predictors")).max()
    return stamp(FORMAT, VERSION) | {
        **{name: scalar(name) for name in ("mean_y", "num_dummies", "type", "verbose")},
        **{name: scalar(name) for name in ("intercept", "standardize")},
        "X": np.asarray(members["X"]),
        "y": vector("y"),
        "mean_X": vector("mean_x"),
        "norm_X": vector("norm_x"),
        "names": [],
        "ridge_rows": 0,
        "actions": actions[taken],
        "action_steps": steps[taken],
        "lambda": vector("lambda")[: len(knots) - 1],
        "beta_path": knots / vector("norm_x"),
        "RSS": vector("RSS"),
        "skipped": np.flatnonzero(vector("ignored_pred")),
        "finished": bool(max_corr <= _ZERO_CORR * vector("lambda")[0]),
    }


def _action_steps(actions: IntArray, nonzero: Array) -> IntArray:
    """Date each action: a column enters just before it leaves zero, and leaves once it is zero."""
    steps, step = [], 0
    for action in actions:
        column = nonzero[:, abs(action) - 1]
        moments = (
            ~column[:-1] & column[1:] if action > 0 else np.r_[False, np.diff(column)] & ~column
        )
        step += int(np.flatnonzero(moments[step:])[0])
        steps.append(step)
    return np.array(steps, np.intp)


def r_state(model: tlars_model) -> dict[str, dict[str, Any]]:
    """Return the list that R's ``model$get_all()`` would give."""
    state = check_model("model", model).get_all()
    if np.iscomplexobj(state["X"]):
        raise TypeError("model is complex, but R's tlars takes real data only.")
    if state["ridge_rows"]:
        raise ValueError(
            "model is an elastic-net model, whose identity block pyctrex never builds and R "
            "needs. Build the augmented matrix yourself and pass it to tlars_model."
        )
    knots = state["beta_path"] * state["norm_X"]
    actions = model.get_actions()
    leaving = -actions[len(state["actions"]) :] - 1  # the next step's drop, if there is one
    parts = (
        _sets_and_data(state, model, knots, leaving),
        _history(state, model),
        _options(state, model, leaving),
        {"actions": actions, "df": _NO_INDEX},
    )
    return {
        key: {name: _r_typed(value) for name, value in part.items()}
        for key, part in zip(_PARTS, parts, strict=True)
    }


def _sets_and_data(
    state: Mapping[str, Any], model: tlars_model, knots: Array, leaving: IntArray
) -> dict[str, Any]:
    (n, p), active = state["X"].shape, model.active
    ignored = ~state["X"].any(axis=0)
    ignored[state["skipped"]] = True
    inactive = np.setdiff1d(np.flatnonzero(~ignored), active)
    residual = state["y"] - state["X"] @ knots[-1]
    correlations = residual @ state["X"]
    if len(tied := np.r_[active, leaving]):  # R compares these without a tolerance
        correlations[tied] = np.copysign(np.abs(correlations[tied]).max(), correlations[tied])
    return {
        "n": n,
        "p": p,
        "effective_n": n - state["intercept"],
        "active_pred": active,
        "count_active_pred": len(active),
        "new_pred": _NO_INDEX,
        "count_new_pred": 0,
        "inactive_pred": inactive,
        "count_inactive_pred": len(inactive),
        "ignored_pred": ignored,
        "count_ignored_pred": ignored.sum(),
        "norm_x": state["norm_X"][:, None],
        "mean_x": state["mean_X"][:, None],
        "mean_y": state["mean_y"],
        "corr_predictors": correlations[:, None],
        "pos_corr_predictors": np.empty(0, bool),
        "ssy": state["RSS"][0],
        "residuals": residual[:, None],
        "max_steps": len(model.get_lambda()),
        "beta_state": list(knots),
    }


def _history(state: Mapping[str, Any], model: tlars_model) -> dict[str, Any]:
    factor = np.linalg.qr(state["X"][:, model.active], mode="r")
    factor *= np.sign(np.diag(factor))[:, None]
    return {
        "RSS": state["RSS"],
        "RSS_next": state["RSS"][-1],
        "R2": model.get_R2(),
        "R2_next": model.get_R2()[-1],
        "lambda": model.get_lambda()[:, None],
        "X": state["X"],
        "y": state["y"][:, None],
        "first_in": model.get_entry(),
        "active_data_decomp": factor if factor.size else np.zeros((1, 1)),
        "active_data_rank": len(factor),
        "A": np.zeros((1, 1)),
        **dict.fromkeys(("w", "Gi1", "a", "u"), _NO_COLUMN),
        **dict.fromkeys(("gamhat", "max_gam1", "max_gam2"), 0.0),
        **dict.fromkeys(("gamrat", "gamhat_list"), _NO_VECTOR),
    }


def _options(state: Mapping[str, Any], model: tlars_model, leaving: IntArray) -> dict[str, Any]:
    return {
        "drop": bool(leaving.size),
        "drop_ind": _NO_INDEX,
        "sign_vec": _NO_COLUMN,
        **{key: state[key] for key in ("verbose", "num_dummies", "standardize", "intercept")},
        **dict.fromkeys(("type", "step_type"), state["type"]),
        "count_dummies": model.get_num_active_dummies(),
        "k": len(state["lambda"]),
        "early_stop": False,
        **dict.fromkeys(("gamhat1", "gamhat2", "mod_X_matrix"), _NO_COLUMN),
        "next_beta": _NO_VECTOR,
        **dict.fromkeys(("old_active_data_decomp", "active_beta", "gam_lasso"), _NO_COLUMN),
        "machine_prec": _R_PRECISION,
    }


def _r_typed(value: Any) -> Any:
    """Make a number an array, and an integer one of R's 32 bits."""
    if isinstance(value, str | list):
        return value
    array = np.atleast_1d(value)
    return array.astype(np.int32) if array.dtype.kind == "i" else array

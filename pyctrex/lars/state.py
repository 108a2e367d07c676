"""The stored form of a T-LARS model: a dictionary of plain values and arrays.

With n rows, p columns (dummies included) and s steps, version 1 holds:

====================================  ==============================================================
``format``, ``version``               ``"pyctrex.tlars"`` and 1
``X`` (n, p), ``y`` (n,)              the data after centring and scaling
``mean_X``, ``norm_X``, ``mean_y``    the input's means, and what each column was divided by
``num_dummies``, ``intercept``,       the options
``standardize``, ``type``,
``verbose``
``names``                             the column names; empty if there were none
``ridge_rows``                        0, or the true n of an elastic-net model
``actions``, ``action_steps``         1-based signed columns, and the 0-based step of each
``lambda`` (s,)                       C at the start of each step
``beta_path`` (s + 1, p), ``RSS``     at each knot, on the input's scale
``skipped``                           0-based columns left out as dependent
``finished``                          whether the path has ended
``origin``                            only for one of `random_experiments`: its options, as JSON
====================================  ==============================================================
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctrex._utils.checks import check_choice, check_int
from pyctrex._utils.fields import check_stamp, stamp
from pyctrex._utils.inputs import as_numeric, require_finite
from pyctrex._utils.numerics import Array, double_dtype
from pyctrex.lars.path import Design, Path, Record

FORMAT = "pyctrex.tlars"
VERSION = 1
_SOURCE = "model.get_all() (r_compat converts a state from R)"


def to_state(
    path: Path, names: tuple[str, ...] | None, verbose: bool, origin: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Return a copy of everything that it takes to go on with ``path``."""
    design, record = path.design, path.record
    steps = np.repeat(np.arange(len(record.actions)), [len(a) for a in record.actions])
    return stamp(FORMAT, VERSION) | {
        "X": design.columns.copy().T,
        "y": design.y.copy(),
        "mean_X": design.means.copy(),
        "norm_X": design.norms.copy(),
        "mean_y": design.mean_y,
        "num_dummies": len(design.columns) - path.settings.first_dummy,
        "intercept": design.intercept,
        "standardize": design.standardize,
        "type": "lasso" if path.settings.lasso else "lar",
        "verbose": verbose,
        "names": list(names or ()),
        "ridge_rows": design.ridge_rows,
        "actions": np.array([a for step in record.actions for a in step], np.intp),
        "action_steps": steps,
        "lambda": np.array(record.lambdas),
        "beta_path": path.coefficients(),
        "RSS": np.array(record.rss),
        "skipped": path.skipped,
        "finished": bool(path.finished),
        **({"origin": json.dumps(dict(origin))} if origin else {}),
    }


def from_state(
    state: Mapping[str, Any],
) -> tuple[Path, tuple[str, ...] | None, bool, dict[str, Any] | None]:
    """Return the path, the column names, ``verbose`` and the origin of a stored model."""
    check_stamp("lars_state", state, FORMAT, VERSION, _SOURCE)
    try:
        design = _design(state)
        p = len(design.columns)
        num_dummies = check_int("lars_state['num_dummies']", _item(state, "num_dummies"), 0, p)
        kind = check_choice("lars_state['type']", _item(state, "type"), ("lar", "lasso"))
        path = Path(design, num_dummies, kind == "lasso")
        skipped = np.asarray(state["skipped"], np.intp)
        path.resume(_record(state, p), skipped, bool(state["finished"]))
        origin = json.loads(_item(state, "origin")) if "origin" in state else None
        return path, tuple(map(str, state["names"])) or None, bool(state["verbose"]), origin
    except KeyError as error:
        raise ValueError(f"lars_state is incomplete: it has no {error}.") from None
    except IndexError as error:
        raise ValueError(f"lars_state is inconsistent: {error}.") from None


def _item(state: Mapping[str, Any], key: str) -> Any:
    return np.asarray(state[key]).item()


def _array(state: Mapping[str, Any], key: str, *shape: int) -> Array:
    name = f"lars_state[{key!r}]"
    values = as_numeric(name, state[key])
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}; got {values.shape}.")
    require_finite(name, values)
    return values.astype(double_dtype(values))


def _design(state: Mapping[str, Any]) -> Design:
    n, p = np.size(state["y"]), np.size(state["norm_X"])
    X, y = _array(state, "X", n, p), _array(state, "y", n)
    dtype = double_dtype(X, y)
    return Design(
        np.ascontiguousarray(X.T, dtype),
        y.astype(dtype),
        _array(state, "mean_X", p),
        _array(state, "norm_X", p),
        _item(state, "mean_y"),
        bool(state["intercept"]),
        bool(state["standardize"]),
        int(state["ridge_rows"]),
    )


def _record(state: Mapping[str, Any], p: int) -> Record:
    num_steps = np.size(state["lambda"])
    coefficients = _array(state, "beta_path", num_steps + 1, p)
    actions, steps = np.asarray(state["actions"], np.intp), np.asarray(state["action_steps"])
    record = Record(
        actions=[actions[steps == step].tolist() for step in range(num_steps)],
        lambdas=_array(state, "lambda", num_steps).tolist(),
        rss=np.asarray(state["RSS"], float).tolist(),
    )
    active: list[int] = []
    for row, step in zip(coefficients, [[], *record.actions], strict=True):
        active = [j for j in active if -(j + 1) not in step] + [a - 1 for a in step if a > 0]
        record.knots.append((np.array(active, np.intp), row[active]))
    return record

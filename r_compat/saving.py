"""Write a result or a model to a file that R's ``readRDS`` opens."""

import dataclasses
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from pyctrex._utils.extras import require
from pyctrex._utils.fields import Stamped, stamp
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array
from pyctrex.io.atomic import atomic_path
from pyctrex.lars.model import tlars_model
from r_compat.cases import StrPath
from r_compat.models import r_state

_FORMAT, _VERSION = "pyctrex.for_r", 1
# The fields that hold positions counted from 0. Those with R's names count from 1 already.
_POSITIONS = ("selected", "predictive", "sets")
# These are running objects, not numbers.
_LEFT_OUT = ("lars_state_list", "ctlars_learner_lst", "array")
_LARGEST_INTEGER = 2**31 - 1


def save_for_r(model: Any, path: StrPath) -> None:
    """Write a result, or a real T-LARS model, for R's ``readRDS(path)``.

    This needs rdata but no R.

    Parameters
    ----------
    model : result, list of results, or tlars_model
        A result becomes a named list of its fields, which for `trex`, `ctrex`, `screen_trex` and
        `random_experiments` have R's names and layout. Positions, as in ``selected``, count from 1;
        default names such as ``x0`` stay as they are. The experiments' models and a sensor array
        are left out. A model becomes the state that R's ``tlars_model(lars_state = ...)`` takes.
    path : path
        By convention an .rds file. It is replaced in one step.

    Examples
    --------
    >>> import tempfile, rdata, pyctrex as px
    >>> data = px.Gauss_data()
    >>> result = px.trex(data.X, data.y, tFDR=0.05, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_for_r(result, f"{folder}/result.rds")
    ...     result.selected.tolist(), rdata.read_rds(f"{folder}/result.rds")["selected"].tolist()
    ([0, 1, 2], [1, 2, 3])
    """
    content: Any
    if isinstance(model, tlars_model):
        content = r_state(model)
    elif isinstance(model, list | tuple):
        content = [_r_result(result) for result in model]
    else:
        content = _r_result(model)
    rdata = require("rdata", "io", "Writing R files")
    with atomic_path(path) as draft:
        rdata.write_rds(draft, content)


def _r_result(result: Any) -> dict[str, Any]:
    is_record = isinstance(result, Mapping) or dataclasses.is_dataclass(result)
    is_data = type(result).__module__.startswith("pyctrex.datasets")
    if is_data or not (is_record and isinstance(result, Stamped)):
        raise TypeError(
            f"model must be a tlars_model or a result of pyctrex; got {type(result).__name__}."
        )
    return {**_r_value("", result), **stamp(_FORMAT, _VERSION)}


def _r_value(name: str, value: Any) -> Any:
    """Return a field in the types that rdata writes."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        shown = [key for key in value if key not in _LEFT_OUT and not str(key).startswith("_")]
        return {str(key): _r_value(str(key), value[key]) for key in shown}
    if isinstance(value, list | tuple):
        if all(isinstance(item, str) for item in value) and name not in _POSITIONS:
            return np.array(value, str)
        if not (value and all(isinstance(item, Number) for item in value)):
            return [_r_value(name, item) for item in value]
    if value is None or isinstance(value, str):
        return value
    return _r_array(name, value)


def _r_array(name: str, value: Any) -> Array | None:
    array: Array = np.atleast_1d(value)
    if array.dtype.kind in "iu":
        array = array + (name in _POSITIONS)
        return array.astype(np.int32 if (np.abs(array) <= _LARGEST_INTEGER).all() else float)
    if array.dtype.kind in "fc":
        return array.astype(np.result_type(array, float))
    if array.dtype.kind in "bU":
        return array
    warn(f"The field {name!r} is saved as NULL, for R has no {type(value).__name__}.")
    return None

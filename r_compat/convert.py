"""Carry vectors, matrices and lists between NumPy and a live R."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyctrex._utils.inputs import as_numeric
from pyctrex._utils.numerics import Array
from r_compat.runtime import require_r

_LARGEST_INTEGER = 2**31 - 1
_DTYPES = {"REALSXP": float, "CPLXSXP": complex, "INTSXP": np.int64, "LGLSXP": bool}


def to_r(value: Any) -> Any:
    """Copy a Python value into R.

    Parameters
    ----------
    value : object
        None becomes ``NULL``; a dict a named list; a list or tuple of anything but plain scalars
        a list; a string a character vector. Anything else is read as an array of any real,
        complex or boolean type and memory order, and keeps its shape. Integers beyond R's range
        become doubles.

    Returns
    -------
    An rpy2 object.
    """
    require_r()
    return _to_r(value)


def _to_r(value: Any) -> Any:
    from rpy2 import rinterface as ri

    if value is None:
        return ri.NULL
    if isinstance(value, ri.Sexp):
        return value
    if isinstance(value, str):
        return ri.StrSexpVector([value])
    if isinstance(value, Mapping):
        named = ri.ListSexpVector([_to_r(item) for item in value.values()])
        named.names = ri.StrSexpVector([str(key) for key in value])
        return named
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return ri.ListSexpVector([_to_r(item) for item in value])
    if isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
        return ri.StrSexpVector(value)
    array = as_numeric("value", value)
    vector = _vector(array.ravel(order="F"))
    if array.ndim > 1:
        vector.do_slot_assign("dim", ri.IntSexpVector(array.shape))
    return vector


def from_r(value: Any) -> Any:
    """Copy an R value into Python.

    Parameters
    ----------
    value : rpy2 object

    Returns
    -------
    object
        ``NULL`` gives None; a list with names a dict, and another a list. In a dict, a member
        whose name is empty or repeats an earlier one has its 0-based position as its key.
        Text and the labels of a factor give a list of strings, with None for ``NA``.
        Numbers and logicals give an array with R's ``dim``, or with one axis: R has no scalars.
        ``NA`` is NaN, and makes an integer or logical array a float array. Anything else, such
        as an environment or an S4 object, is returned as it is.
    """
    require_r()
    return _from_r(value)


def _from_r(value: Any) -> Any:
    from rpy2 import rinterface as ri

    if not isinstance(value, ri.Sexp):
        raise TypeError(f"value must be an R object from rpy2; got {type(value).__name__}.")
    kind = value.typeof.name
    if kind == "NILSXP":
        return None
    if kind == "VECSXP":
        items = [_from_r(item) for item in ri.ListSexpVector(value)]
        names = _from_r(ri.baseenv["names"](value))
        return items if names is None else _named(names, items)
    if "factor" in value.rclass:
        return _from_r(ri.baseenv["as.character"](value))
    if kind == "STRSXP":
        return [None if text is ri.NA_Character else text for text in ri.StrSexpVector(value)]
    # An S4 vector, such as a lubridate period, keeps a part of its value in its slots.
    if kind not in _DTYPES or ri.baseenv["isS4"](value)[0]:
        return value
    shape = ri.baseenv["dim"](value)
    return _numbers(value, kind).reshape(-1 if shape is ri.NULL else tuple(shape), order="F")


def _named(names: list[str | None], items: list[Any]) -> dict[str | int, Any]:
    named: dict[str | int, Any] = {}
    for position, (name, item) in enumerate(zip(names, items, strict=True)):
        named[name if name and name not in named else position] = item
    return named


def _vector(flat: Array) -> Any:
    from rpy2 import rinterface as ri

    kind = flat.dtype.kind
    if kind == "c":
        return ri.baseenv["complex"](real=_vector(flat.real), imaginary=_vector(flat.imag))
    if kind == "b":
        return ri.baseenv["as.logical"](_vector(flat.astype(np.int32)))
    if kind in "iu" and np.abs(flat, dtype=float).max(initial=0) <= _LARGEST_INTEGER:
        return ri.IntSexpVector.from_memoryview(np.array(flat, np.int32).data)
    return ri.FloatSexpVector.from_memoryview(np.array(flat, float).data)


def _numbers(value: Any, kind: str) -> Array:
    from rpy2.rinterface import baseenv

    if baseenv["length"](value)[0] == 0:  # rpy2 has no view of an empty vector
        return np.empty(0, _DTYPES[kind])
    if kind == "CPLXSXP":
        numbers = _numbers(baseenv["Re"](value), "REALSXP").astype(complex)
        numbers.imag = _numbers(baseenv["Im"](value), "REALSXP")
        return numbers
    if "integer64" in value.rclass:  # bit64 stores its integers in the bytes of doubles
        numbers = np.frombuffer(baseenv["c"](baseenv["unclass"](value)).memoryview(), np.int64)
    elif kind == "REALSXP":
        numbers = np.frombuffer(baseenv["as.double"](value).memoryview(), float)
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        return np.where(np.isnan(numbers), np.nan, numbers)
    else:
        numbers = np.frombuffer(baseenv["as.integer"](value).memoryview(), np.int32)
    if (missing := numbers == np.iinfo(numbers.dtype).min).any():
        return np.where(missing, np.nan, numbers)
    return numbers.astype(bool if kind == "LGLSXP" else np.int64)

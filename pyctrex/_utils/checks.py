"""Checks on scalar arguments. Each returns the clean value or names the argument in its error."""

import difflib
import math
import numbers
from collections.abc import Collection

import numpy as np


def check_choice(name: str, value: object, valid: Collection[str]) -> str:
    """Return ``value`` if it is one of the ``valid`` strings."""
    if isinstance(value, str) and value in valid:
        return value
    message = f"{name} must be one of {', '.join(map(repr, valid))}; got {value!r}."
    if not isinstance(value, str):
        raise TypeError(message)
    by_lower = {option.lower(): option for option in valid}
    close = difflib.get_close_matches(value.lower(), by_lower, n=1)
    raise ValueError(f"{message} Did you mean {by_lower[close[0]]!r}?" if close else message)


def check_flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool. As in R, 0 and 1 count; a string does not."""
    if isinstance(value, bool | np.bool_ | int | np.integer) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} must be True or False; got {value!r}.")


def check_int(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return ``value`` as an int in ``[low, high]``. As in R, a float such as 20.0 counts."""
    bounds = f"at least {low}" if high is None else f"from {low} to {high}"
    message = f"{name} must be a whole number, {bounds}; got {value!r}."
    number = _as_float(value, message)
    if not number.is_integer():
        raise ValueError(message)
    whole = int(value) if isinstance(value, numbers.Integral) else int(number)
    if whole < low or (high is not None and whole > high):
        raise ValueError(message)
    return whole


def check_jobs(n_jobs: object) -> int | None:
    """Return ``n_jobs`` as joblib takes it: None, a count, or -1 for all cores, -2 for one less."""
    if n_jobs is None:
        return None
    message = f"n_jobs must be a positive number of workers, or -1 for all cores; got {n_jobs!r}."
    if not (number := _as_float(n_jobs, message)) or not number.is_integer():
        raise ValueError(message)
    return int(number)


def check_real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """Return ``value`` as a finite float between the bounds, which ``strict`` excludes."""
    words = ("above", "below") if strict else ("at least", "at most")
    limits = [f"{w} {b:g}" for w, b in zip(words, (low, high), strict=True) if math.isfinite(b)]
    bounds = f", {' and '.join(limits)}" if limits else ""
    message = f"{name} must be a finite number{bounds}; got {value!r}."
    number = _as_float(value, message)
    inside = low < number < high if strict else low <= number <= high
    if not (inside and math.isfinite(number)):
        raise ValueError(message)
    return number


def _as_float(value: object, message: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    return float(value)

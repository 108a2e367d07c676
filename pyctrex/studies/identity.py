"""What makes two studies the same, so that a checkpoint never mixes their trials.

Checkpoints store these digests, so they must not change. `surroundings` looks further.
"""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import joblib
import numpy as np

_CONSTANTS = (int, float, complex, str, np.generic, np.ndarray)


def identify(
    trial: Callable[..., Any], settings: Sequence[Mapping[str, Any]], seed: int
) -> dict[str, Any]:
    """Describe a study in JSON. The number of trials is left out, so a study can grow."""
    return {
        "trial function": digest(trial),
        "settings": digest(list(settings)),
        "seed": seed,
    }


def digest(value: Any) -> str:
    """Hash by content, alike in every process and release. Pickle knows a function by name."""
    if isinstance(value, functools.partial):
        return digest([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return digest([value.__func__, value.__self__])
    if inspect.isfunction(value):
        defaults = [value.__defaults__, value.__kwdefaults__]
        return digest([value.__qualname__, _code(value), defaults, _constants(value)])
    if isinstance(value, Mapping):
        return digest(sorted((str(key), digest(item)) for key, item in value.items()))
    return hashlib.sha256(_spell(value).encode()).hexdigest()


def _spell(value: Any) -> str:
    """Spell plain values out, since their pickles change with the versions of Python and NumPy."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(digest, value))}]"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.dtype.str}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex | str | bytes):
        return repr(value)
    try:
        return str(joblib.hash(value))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(
            f"A checkpoint cannot recognise {value!r} later, because it cannot be pickled. "
            "Build it inside the trial function."
        ) from error


def _code(function: Callable[..., Any]) -> Any:
    try:
        return inspect.getsource(function)
    except OSError:  # Typed at a prompt, so only the compiled form exists.
        code = function.__code__
        literals = [item for item in code.co_consts if not inspect.iscode(item)]
        return [code.co_code, code.co_names, literals]


def _constants(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the numbers, strings and arrays that a function reads from around it."""
    outside = inspect.getclosurevars(function)
    values = {**outside.globals, **outside.nonlocals}
    return {name: value for name, value in values.items() if _is_constant(value)}


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, _CONSTANTS)

"""The values and helper functions that a trial reads from around it, each with a digest.

The search follows the user's own code as far as it leads. It stops at installed libraries and at
pyctrex, whose functions are known by name.
"""

import dis
import functools
import inspect
import re
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import BuiltinMethodType, CodeType, MappingProxyType, MethodType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex.studies.identity import digest

_PLAIN = (int, float, complex, str, bytes, np.generic, type(None))
_MOST_NAMED_PARTS, _DEEPEST = 50, 40
_LOOK_UPS = ("LOAD_GLOBAL", "LOAD_NAME")
_WRAPPERS: dict[type, tuple[str, ...]] = {
    functools.partial: ("func", "args", "keywords"),
    functools.cached_property: ("func",),
    MethodType: ("__func__", "__self__"),
    BuiltinMethodType: ("__name__", "__self__"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget",),
    np.vectorize: ("pyfunc",),
}
Parts = dict[str, Any]


def survey(trial: Callable[..., Any], settings: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Return a digest for each thing that can be reached, under a name such as ``trial > C['n']``.

    A container's own digest covers only the names of its parts, so that a change can be named.
    """
    function = getattr(trial, "func", trial)
    found = _Survey(str(getattr(function, "__module__", "")).partition(".")[0])
    found.visit("trial", trial)
    for number, setting in enumerate(settings):
        for name, value in setting.items():
            if not isinstance(value, (*_PLAIN, np.ndarray)):
                found.visit(f"settings[{number}][{name!r}]", value)
    return found.digests


class _Survey:
    def __init__(self, package: str) -> None:
        self.package = package
        self.digests: dict[str, str] = {}
        self.seen: dict[int, tuple[str, object]] = {}  # holding an object keeps its id unique

    def visit(self, name: str, value: Any, depth: int = 0) -> None:
        if isinstance(value, _PLAIN):
            self.digests[name] = digest(value)
        elif id(value) in self.seen:
            self.digests[name] = digest(self.seen[id(value)][0])
        elif depth < _DEEPEST:
            self.seen[id(value)] = name, value
            summary, parts = self._split(value)
            outer = self.digests
            self.digests = outer if len(parts) <= _MOST_NAMED_PARTS else {}
            for suffix, part in parts.items():
                self.visit(name + suffix, part, depth + 1)
            merged = [] if self.digests is outer else list(self.digests.values())
            self.digests = outer
            self.digests[name] = digest([summary, "\n".join([*parts, *merged])])

    def _split(self, value: Any) -> tuple[Any, Parts]:
        """Return what is plain about a value, and the parts that need a visit of their own."""
        if inspect.isfunction(value) and self._is_own(value.__globals__):
            return _code(value), self._read_by(value)
        if inspect.isclass(value) and self._is_own_class(value):
            members = {k: v for k, v in vars(value).items() if k[:2] != "__" or callable(v)}
            return value.__name__, {**_attributes(members), ".__bases__": value.__bases__}
        if (parts := _contents(value)) is not None:
            return type(value).__name__, parts
        if self._is_own_class(type(value)) or isinstance(value, SimpleNamespace | Namespace):
            slots = inspect.getmembers_static(type(value), inspect.ismemberdescriptor)
            state = {name: getattr(value, name, None) for name, _ in slots if name[:2] != "__"}
            state |= {**getattr(value, "__dict__", {}), "__class__": type(value)}
            return "object", _attributes(state)
        if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
            return getattr(value, "__name__", ""), {}
        try:
            return digest(value), {}
        except Exception:  # an open file, a lock and the like, which are no parameters
            return type(value).__name__, {}

    def _read_by(self, function: Any) -> Parts:
        """Return a function's defaults, and what it or any code inside it reads by name."""
        codes = list(_nested(function.__code__))
        instructions = (item for code in codes for item in dis.get_instructions(code))
        names = {item.argval for item in instructions if item.opname in _LOOK_UPS}
        values = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                values[name] = cell.cell_contents
        # Of a module of the user's, such as config.py, only the attributes that the code names.
        attributes, waiting = {name for code in codes for name in code.co_names}, list(values)
        while waiting:
            module = values[name := waiting.pop()]
            if inspect.ismodule(module) and self._is_own(vars(module)) and name.count(".") < 4:
                inner = {f"{name}.{key}": vars(module)[key] for key in attributes & {*vars(module)}}
                values, waiting = values | inner, [*waiting, *inner]
        own = {name: getattr(function, name) for name in ("__defaults__", "__kwdefaults__")}
        own = {
            name: value for name, value in {**own, **vars(function)}.items() if value is not None
        }
        return {f" > {name}": values[name] for name in sorted(values)} | _attributes(own)

    def _is_own(self, module: Mapping[str, Any]) -> bool:
        package = str(module.get("__name__")).partition(".")[0]
        if package == "pyctrex" or package in sys.stdlib_module_names:
            return False
        folders = re.split(r"[/\\]", str(module.get("__file__")))
        return package == self.package or not {"site-packages", "dist-packages"} & {*folders}

    def _is_own_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        return self._is_own(vars(module) if module else {"__name__": kind.__module__})


def _contents(value: Any) -> Parts | None:
    """Return the parts of a container, or of something that wraps a function."""
    if isinstance(value, dict | MappingProxyType):
        return {f"[{_label(key)}]": item for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return {f"{{{_label(item)}}}": item for item in sorted(value, key=_label)}
    if isinstance(value, list | tuple | deque):
        return {f"[{i}]": item for i, item in enumerate(value)}
    if sparse.issparse(value):
        entries: Any = value
        return {".entries": [entries.shape, *sparse.find(entries)]}
    if hasattr(type(value), "iloc"):
        labels = [str(label) for axis in value.axes for label in axis]
        return {".values": value.to_numpy(), ".axes": "\n".join(labels)}
    if isinstance(value, np.ndarray):
        return {".flat": value.tolist()} if value.dtype == object else None
    names = next((names for kind, names in _WRAPPERS.items() if isinstance(value, kind)), ())
    if not names and callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
        names = ("__wrapped__",)
    return _attributes({name: getattr(value, name) for name in names}) or None


def _label(key: object) -> str:
    """Spell a key without its address in memory, which differs from run to run."""
    if isinstance(key, frozenset):
        return repr(sorted(map(_label, key)))
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(key))


def _attributes(values: Mapping[str, Any]) -> Parts:
    return {f".{name}": values[name] for name in sorted(values) if name != "_abc_impl"}


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the comprehensions, functions and classes in it."""
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


def _code(function: Any) -> Any:
    """Prefer the source, which outlasts a change of Python. A lambda may share its line."""
    with suppress(OSError):
        if function.__code__.co_name != "<lambda>":
            return inspect.getsource(function.__code__)
    return [
        [code.co_code, code.co_names, [_label(c) for c in code.co_consts if not inspect.iscode(c)]]
        for code in _nested(function.__code__)
    ]

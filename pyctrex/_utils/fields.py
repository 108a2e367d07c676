"""Frozen records that read like R's lists, and the version stamps on what users store."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self


def stamp(kind: str, version: int) -> dict[str, Any]:
    """Return the fields that mark a stored dictionary."""
    return {"format": kind, "version": version}


def check_stamp(name: str, stored: object, kind: str, version: int, source: str) -> None:
    """Raise unless ``stored`` is of this ``kind``, in a version up to ``version``."""
    if not isinstance(stored, Mapping) or str(stored.get("format")) != kind:
        raise TypeError(f"{name} must come from {source}; got {type(stored).__name__}.")
    if stored.get("version") not in range(1, version + 1):
        raise ValueError(
            f"{name} has format version {stored.get('version')}, and this pyctrex reads versions "
            f"up to {version}. Upgrade pyctrex to open it."
        )


class Stamped:
    """Base of a record whose pickle holds its fields under a format and a version."""

    _FORMAT: ClassVar[str]
    _VERSION: ClassVar[int] = 1

    def _stored_fields(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)

    def __getstate__(self) -> dict[str, Any]:
        return stamp(self._FORMAT, self._VERSION) | {"fields": self._stored_fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = f"The pickled {type(self).__name__}"
        check_stamp(name, state, self._FORMAT, self._VERSION, "pyctrex")
        self._restore(state["fields"])


class Fields(Stamped, Mapping[str, Any]):
    """Named values. Those whose name starts with ``_`` are hidden, and feed the derived ones.

    A pickle holds the given values alone, under a format version. So a subclass declares the types
    of its hidden fields too, and in ``_ADDED`` the values of fields that older pickles lack.
    """

    _FORMAT = "pyctrex.fields"
    _ADDED: ClassVar[Mapping[str, Any]] = {}
    _given: dict[str, Any]
    _built: dict[str, Any]

    def __new__(cls, **values: Any) -> Self:
        record = super().__new__(cls)
        vars(record).update(_given={}, _built={})  # a debugger may look before it is filled
        return record

    def __init__(self, **values: Any) -> None:
        self._given.update(values)

    def _derived(self) -> Mapping[str, Callable[[], Any]]:
        """Return how to build the fields that are made on first access."""
        return {}

    def __getitem__(self, name: str) -> Any:
        if name in self._given:
            return self._given[name]
        if name not in self._built:
            self._built[name] = self._derived()[name]()
        return self._built[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in [*self._given, *self._derived()] if not name.startswith("_"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in self._given or name in self._derived()

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    if not TYPE_CHECKING:  # subclasses declare their fields, so that a misspelt one is reported

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") and name not in vars(self).get("_given", ()):
                raise AttributeError(name)
            if name not in self:
                raise AttributeError(f"There is no field {name!r}, only {', '.join(self)}.")
            return self[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"Cannot set {name!r}: a result is frozen.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"{type(self).__name__} with the fields {', '.join(self) or '(none)'}"

    def _stored_fields(self) -> dict[str, Any]:
        return self._given

    def _restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(_given={**copy.deepcopy(self._ADDED), **fields}, _built={})

"""The numbers of a file together with their names."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import DTypeLike

from pyctrex._utils.display import printable
from pyctrex._utils.numerics import Array, IntArray
from pyctrex.io.errors import DataFileError

Key = str | int


class Flaw(NamedTuple):
    """What speaks against a column. It counts only if the column is wanted."""

    fault: str | None  # its first unusable cell, which is an error
    doubt: str | None = None  # which is a warning
    texts: Callable[[], tuple[list[str | None], bool]] | None = None  # and whether they are labels


class _RowNames:
    """A field that may be set to one text with a CR after each name, and splits it on first use.

    In a tall table a string for each row would take more time and memory than the numbers do.
    """

    def __set__(self, table: "Table", names: tuple[str, ...] | str | None) -> None:
        vars(table)["row_names"] = names

    def __get__(self, table: "Table | None", owner: type) -> tuple[str, ...] | None:
        stored = {} if table is None else vars(table)
        if isinstance(names := stored.get("row_names"), str):
            stored["row_names"] = tuple(names.split("\r")[:-1]) or None
        return stored.get("row_names")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A vector or matrix read from a file. Pass it wherever an array is expected.

    Attributes
    ----------
    values : ndarray, memory map or sparse matrix of shape (n,) or (n, p)
        The numbers, in the shape in which they were saved. A MATLAB row vector has shape (n,).
    source : str
        The file, and the variable in it.
    header : tuple of str or None
        The column names that the file gives.
    row_names : tuple of str or None
        The row names that the file gives.
    notes : tuple of str
        Whatever the reader guessed, left out or converted. ``repr`` shows them.
    """

    values: Any
    source: str
    header: tuple[str, ...] | None = None
    row_names: _RowNames = _RowNames()
    _flaws: Mapping[int, Flaw] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _row_names_header: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``values``."""
        return tuple(self.values.shape)

    @cached_property
    def columns(self) -> list[str]:
        """One name per column: those of the header, else x0, x1, ..."""
        width = self.shape[1] if len(self.shape) > 1 else 1
        return [name or f"x{j}" for j, name in enumerate(self.header or [""] * width)]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for j, name in enumerate(self.columns):
            places.setdefault(name, []).append(j)
        return places

    def to_numpy(self) -> Any:
        """Return ``values`` without a copy. A memory map or a sparse matrix stays one."""
        return self.values

    def split(self, response: Key) -> tuple["Table", Array]:
        """Separate the response from the predictors.

        Parameters
        ----------
        response : str or int
            A column's name, or its 0-based position.

        Returns
        -------
        X : Table of shape (n, p - 1)
        y : ndarray of shape (n,)
        """
        return narrow(self, drop=[response]), self[response]

    def labels(self, column: Key) -> list[str | None]:
        """Return a column as text, with None where it is missing. It need not hold numbers."""
        if (flaw := self._flaws.get(position(self, column))) and flaw.texts:
            return flaw.texts()[0]
        return [str(value) if value == value else None for value in self[column].tolist()]

    def is_text(self, column: Key) -> bool:
        """Whether a column holds text, categories or dates, and so no magnitudes."""
        flaw = self._flaws.get(position(self, column))
        return bool(flaw and flaw.texts and flaw.texts()[1])

    @overload
    def __getitem__(self, key: Key) -> Array: ...
    @overload
    def __getitem__(self, key: slice | Array | tuple[Any, Any]) -> "Table": ...
    def __getitem__(self, key: Any) -> "Array | Table":
        """Return one column, by name or 0-based position, as an array of shape (n,).

        A slice or an array picks rows, and ``table[rows, columns]`` both. These give a table.
        """
        if not isinstance(key, slice | tuple) and not (isinstance(key, np.ndarray) and key.ndim):
            return np.asarray(narrow(self, columns=[key])).ravel()
        rows, columns = key if isinstance(key, tuple) else (key, ...)
        table = self
        if isinstance(columns, slice) or np.asarray(columns).dtype == bool:
            columns = np.arange(len(self.columns))[columns].tolist()
        if columns is not ...:
            table = narrow(self, listed(columns))
        rows = np.atleast_1d(np.arange(len(self))[rows])
        names = self.row_names and tuple(self.row_names[i] for i in rows)
        return changed(table, values=table.values[rows], row_names=names)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        dense = self.values if isinstance(self.values, np.ndarray) else self.values.toarray()
        return np.array(dense, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        size = f"{describe_shape(self.shape)} {self.values.dtype}"
        lines = [f"<Table {self.source}: {size}; {preview(self.columns)}>", *self.notes]
        return "\n  ".join(map(printable, lines))


def changed(table: Table, **changes: Any) -> Table:
    """Return a copy with other fields, without splitting its row names."""
    return replace(table, **{"row_names": vars(table)["row_names"], **changes})


def listed(keys: Key | Sequence[Key]) -> list[Key]:
    """Return one column or several as a list."""
    return [keys] if isinstance(keys, str | int | np.integer) else list(keys)


def describe_shape(shape: Sequence[int]) -> str:
    """Spell a shape for a message, as in ``71 x 4088``."""
    return " x ".join(map(str, shape)) or "scalar"


def preview(items: Sequence[object], most: int = 8) -> str:
    """Join the first few items for a message."""
    rest = f", ... ({len(items)} in all)" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def position(table: Table, key: Key) -> int:
    """Find a column by name, else by 0-based position, else by name in any letter case."""
    names = table.columns
    if isinstance(key, bool) or not isinstance(key, str | int | np.integer):
        raise TypeError(f"a column is given by its name or its 0-based position, not by {key!r}")
    key = key if isinstance(key, str) else int(key)
    if isinstance(key, str) and (places := table._places.get(key)):
        if len(places) > 1:
            raise DataFileError(
                f"{table.source} has {len(places)} columns named {key!r}; "
                "give the 0-based position of the one you mean"
            )
        return places[0]
    if str(key).removeprefix("-").isdecimal() and -len(names) <= int(key) < len(names):
        return int(key) % len(names)
    spellings = str(key).casefold(), str(key).casefold().removeprefix("# ")  # as in a comment
    alike = [j for j, name in enumerate(names) if name.casefold() in spellings]
    if len(alike) == 1:
        return alike[0]
    close = difflib.get_close_matches(str(key), names[:10_000], n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise DataFileError(f"{table.source} has no column {key!r}{hint}; it has {preview(names)}")


def narrow(table: Table, columns: Sequence[Key] | None = None, drop: Sequence[Key] = ()) -> Table:
    """Keep ``columns`` (default: all) less ``drop``. Adjacent columns are not copied."""
    if columns is None and not drop:
        return table
    wanted = range(len(table.columns)) if columns is None else [position(table, c) for c in columns]
    gone = {table._row_names_header} - {"", *table.columns}
    unwanted = {position(table, key) for key in drop if key not in gone}
    kept = [j for j in wanted if j not in unwanted]
    if not kept:
        raise DataFileError(f"no column of {table.source} is left; it has {preview(table.columns)}")
    adjacent = kept == list(range(kept[0], kept[-1] + 1))
    index: slice | IntArray = slice(kept[0], kept[-1] + 1) if adjacent else np.array(kept)
    matrix = table.values if len(table.shape) > 1 else table.values[:, None]
    moved = {old: new for new, old in enumerate(kept)}
    flaws = {moved[j]: flaw for j, flaw in table._flaws.items() if j in moved}
    header = tuple(table.columns[j] for j in kept)
    return changed(table, values=matrix[:, index], header=header, _flaws=flaws)

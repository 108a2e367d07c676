"""Resolve ``FILE`` or ``FILE:variable`` to one table."""

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyctrex.io.errors import DataFileError
from pyctrex.io.table import Table, describe_shape, narrow, preview

_MOST_LISTED = 30


@dataclass(frozen=True)
class Variable:
    """Something in a file that can be asked for by name.

    Attributes
    ----------
    name : str
        Levels of nesting are joined by colons. It is empty where a format has no names.
    shape : tuple of int, or str
        The shape or, if the variable holds no numbers, what it is instead.
    load : callable or None
        Reads it. None if it holds no numbers.
    is_part : bool
        Whether it lies inside a data frame or a fitted model, and so is not the obvious choice.
    """

    name: str
    shape: tuple[int, ...] | str
    load: Callable[[], Table] | None = None
    is_part: bool = False

    def __str__(self) -> str:
        shape = self.shape if isinstance(self.shape, str) else describe_shape(self.shape)
        return f"{self.name} ({shape})" if self.name else shape


def join_names(*names: object) -> str:
    """Join a file and the levels of a nested variable, as a user writes them."""
    return ":".join(str(name) for name in names if name != "")


def locate(source: str | os.PathLike[str]) -> tuple[Path, str]:
    """Split ``source`` into an existing file and the variable after it, which may be empty."""
    text = os.path.expanduser(source)
    colons = [match.start() for match in re.finditer(":", text)]
    for end in (len(text), *reversed(colons)):
        if os.path.isfile(text[:end]):
            return Path(text[:end]), text[end + 1 :]
    if os.path.exists(text):
        raise OSError(f"{text} is a folder, a pipe or a device; give a data file")
    raise FileNotFoundError(f"{text}: no such file")


def choose(path: Path, variables: Sequence[Variable], wanted: str) -> Table:
    """Load the variable named ``wanted`` or, without a name, the only candidate."""
    exact = [variable for variable in variables if wanted and variable.name == wanted]
    if exact:
        return _load(path, exact[0])
    for spelling in (wanted, re.sub(r"[$/]", ":", wanted), re.sub(r"[$/.]", ":", wanted)):
        matches = [v for v in variables if spelling and f":{v.name}".endswith(f":{spelling}")]
        if len(matches) == 1:
            return _load(path, matches[0])
    for variable in variables:
        if variable.name and re.match(re.escape(variable.name) + "[:$]", wanted):
            return narrow(_load(path, variable), [wanted[len(variable.name) + 1 :]])
    return _only_table(path, variables, wanted)


def _only_table(path: Path, variables: Sequence[Variable], column: str) -> Table:
    tables = [variable for variable in variables if variable.load]
    tables = [variable for variable in tables if not variable.is_part] or tables
    if len(variables) > _MOST_LISTED:
        variables = sorted(variables, key=_prominence, reverse=True)
        tables.sort(key=_prominence, reverse=True)
    listing = preview(variables, _MOST_LISTED) or "nothing"
    if not tables:
        raise DataFileError(f"{path} holds no numeric vector, matrix or table; it holds {listing}")
    if len(tables) == 1:
        table = _load(path, tables[0])
        if not column or not tables[0].name or column in table.columns:
            return narrow(table, [column] if column else None)
    problem = f"has no single variable {column!r}" if column else "holds several variables"
    example = join_names(path, tables[0].name)
    raise DataFileError(f"{path} {problem}; pick one, as in {example}, from: {listing}")


def _prominence(variable: Variable) -> tuple[bool, int]:
    return not variable.is_part, 0 if isinstance(variable.shape, str) else math.prod(variable.shape)


def _load(path: Path, variable: Variable) -> Table:
    if variable.load is None:
        what, _, advice = str(variable.shape).partition(";")
        source = join_names(path, variable.name)
        raise DataFileError(f"{source} is {what}, not numbers{advice and ';'}{advice}")
    return variable.load()

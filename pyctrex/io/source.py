"""Resolve ``FILE`` or ``FILE:variable`` to one table."""

import importlib
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pyctrex.io.detect import detect_format
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import Reading, ReadOptions, Variable, join_names
from pyctrex.io.table import Table, narrow, preview

_MOST_LISTED = 30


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


def read_unchecked(source: str | os.PathLike[str], options: ReadOptions) -> Table:
    """Read a table in which columns may have flaws, to be left out or else ``checked``."""
    path, wanted = locate(source)
    try:
        return choose(path, list_variables(path, options), wanted)
    except DataFileError as error:
        error.args = (options.worded(str(error)),)
        raise


def list_variables(path: Path, options: ReadOptions) -> list[Variable]:
    """Return all that can be asked for in a file."""
    with blaming(path):
        file = Reading(path, options)
        module = importlib.import_module(f"pyctrex.io.formats.{detect_format(file)}")
        return list(module.variables(file))


def choose(path: Path, variables: Sequence[Variable], wanted: str) -> Table:
    """Load the variable or column named ``wanted`` or, without a name, the only candidate."""
    if exact := [variable for variable in variables if wanted and variable.name == wanted]:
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
    if len(variables) > _MOST_LISTED:
        variables = sorted(variables, key=_prominence, reverse=True)
    tables = [variable for variable in variables if variable.load]
    tables = [variable for variable in tables if not variable.is_part] or tables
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
    with blaming(path):
        return variable.load()


@contextmanager
def blaming(path: Path, what: str = "cannot be read") -> Iterator[None]:
    """Give one kind of error for the many kinds that libraries raise on a damaged file."""
    try:
        yield
    except (DataFileError, ImportError, MemoryError, PermissionError, Warning):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        is_unknown = isinstance(error, NotImplementedError)
        why = "uses a feature that" if is_unknown else "is damaged, is cut short or"
        raise DataFileError(f"{path} {why} {what} ({cause})") from error

"""Read the predictors and the response of a regression, from one file or two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.options import ReadOptions
from pyctrex.io.reader import checked, list_variables, load
from pyctrex.io.source import locate
from pyctrex.io.table import Table, describe_shape, narrow, preview


def read_problem(
    x_source: str,
    y_source: str | None,
    response: str | None,
    drop: Sequence[str],
    options: ReadOptions,
) -> tuple[Table, Table]:
    """Return X of shape (n, p) and y of shape (n,).

    ``response`` names a column of ``y_source`` if that is given. Otherwise it names a column of
    ``x_source``, or another variable in the same file.
    """
    if y_source is None:
        X, Y = _from_one_file(x_source, response, options)
    else:
        X, Y = _read(x_source, options), _read(y_source, options)
        Y = narrow(Y, None if response is None else [response])
    if X.source == Y.source and Y.header and Y.columns[0] in X.columns and y_source is not None:
        drop = [*drop, *Y.columns[:1]]  # as in: select study.csv study.csv:y
    X = checked(narrow(X, drop=[name for entry in drop for name in _names_in(X, entry)]))
    Y = checked(Y)
    y = _as_vector(Y)
    _check_rows(X, Y, len(y))
    return (X if len(X.shape) == 2 else replace(X, values=X.values[:, None])), replace(Y, values=y)


def _read(source: str, options: ReadOptions) -> Table:
    path, wanted = locate(source)
    return load(path, list_variables(path, options), wanted)


def _from_one_file(source: str, response: str | None, options: ReadOptions) -> tuple[Table, Table]:
    path, wanted = locate(source)
    variables = list_variables(path, options)
    others = [v for v in variables if response not in (v.name, v.name.rpartition(":")[2])]
    if response and len(others) < len(variables) and any(v.load for v in others):
        X = load(path, others, wanted)
        if response not in (X.header or ()):
            return X, load(path, variables, response)
    table = load(path, variables, wanted)
    if response is None:
        raise DataFileError(
            "name the response with --response, or give a second file that holds it; "
            f"{table.source} has the columns {preview(table.columns)}"
        )
    return narrow(table, drop=[response]), narrow(table, [response])


def _names_in(table: Table, entry: str) -> list[str]:
    """Split a comma-separated list, unless it is itself the name of a column."""
    return [entry] if entry in table.columns else [name.strip() for name in entry.split(",")]


def _as_vector(Y: Table) -> Array:
    if len(Y.shape) == 2 and min(Y.shape) > 1:
        raise DataFileError(
            f"the response must be one column, but {Y.source} is {describe_shape(Y.shape)}; "
            f"pick one with --response from: {preview(Y.columns)}"
        )
    return np.asarray(Y).ravel()


def _check_rows(X: Table, Y: Table, n: int) -> None:
    if X.shape[0] != n:
        hint = " Its transpose would fit: observations go in rows." if X.shape[1:] == (n,) else ""
        raise DataFileError(
            f"the response in {Y.source} has {n} values, "
            f"but {X.source} is {describe_shape(X.shape)}.{hint}"
        )
    if X.row_names and Y.row_names and sorted(X.row_names) == sorted(Y.row_names):
        for row, (in_x, in_y) in enumerate(zip(X.row_names, Y.row_names, strict=True), 1):
            if in_x != in_y:
                raise DataFileError(
                    f"the rows are in different orders: observation {row} is {in_x!r} in "
                    f"{X.source} and {in_y!r} in {Y.source}"
                )

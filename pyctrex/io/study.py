"""Read the predictors, the response and the row arguments, from one file or two."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.inputs import row_clash, warn
from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.grid.cells import is_text
from pyctrex.io.reader import checked
from pyctrex.io.reading import ReadOptions
from pyctrex.io.source import choose, list_variables, locate, read_unchecked
from pyctrex.io.table import Table, changed, describe_shape, narrow, position, preview


class Study(NamedTuple):
    """X of shape (n, p), y of shape (n,) or (n, r), the row arguments, and any events."""

    X: Table
    y: Table
    rows: dict[str, Any]
    event: Array | None


def read_study(
    x_source: str,
    y_source: str | None,
    options: ReadOptions,
    y_options: ReadOptions,
    *,
    response: str | None = None,
    drop: Sequence[str] = (),
    covariates: Sequence[str] = (),
    sample_weight: str | None = None,
    row_groups: str | None = None,
    event: str | None = None,
    center: bool = True,
    several: bool = False,
) -> Study:
    """Read a regression.

    ``response`` names a column of ``y_source`` if that is given. Otherwise it names a column of
    ``x_source``, or another variable in the same file. The row arguments name columns beside the
    response or in X, and these are no predictors; so does ``event``. With ``several`` there may be
    more than one response, and text in X.
    """
    if y_source is None:
        X, Y = _from_one_file(x_source, response, options)
        beside = X
    else:
        X, beside = read_unchecked(x_source, options), read_unchecked(y_source, y_options)
        Y = narrow(beside, None if response is None else names_in(beside, response))
    left_out = [name for entry in drop for name in names_in(X, entry)]
    if X.source == Y.source and Y.header and Y.columns[0] in X.columns and y_source is not None:
        left_out += Y.columns if response else Y.columns[:1]  # as in: select study.csv study.csv:y
    taken: list[str] = []

    def column(name: str) -> Table:
        if beside is not X and name in (beside.header or ()):
            taken.append(name)
            if name not in (X.header or ()):
                return narrow(beside, [name])
        left_out.append(name)
        return narrow(X, [name])

    rows: dict[str, Any] = {}
    if names := [name for entry in covariates for name in names_in(X, entry)]:
        rows["covariates"] = coded_covariates([*map(column, names)], center)
    if sample_weight is not None:
        automatic = sample_weight == "auto"
        rows["sample_weight"] = "auto" if automatic else checked(column(sample_weight))[0]
    if row_groups is not None:
        rows["row_groups"] = column(row_groups).labels(0)
    events = None if event is None else checked(column(event))[0]
    X, Y = narrow(X, drop=left_out), Y if response else narrow(Y, drop=taken)
    X, y = _checked_predictors(X, several), _checked_response(Y, several)
    _check_rows(X, y, len(y))
    X = X if len(X.shape) == 2 else changed(X, values=X.values[:, None])
    return Study(X, y, rows, events)


def _holds_labels(table: Table, j: int) -> bool:
    """Tell whether a column is mostly text. Among numbers, a word is a fault."""
    if not (table._flaws[j].fault and table.is_text(j)):
        return False
    counts = Counter(filter(None, table.labels(j)))
    words = sum(count for label, count in counts.items() if is_text(label))
    # A category of numbers, as R and Parquet store it, has no word at all.
    return not 0 < words < counts.total() / 2


def _checked_but_for_text(table: Table) -> Table:
    """Like `checked`, but columns of labels pass, and keep them."""
    texts = {j: flaw for j, flaw in table._flaws.items() if _holds_labels(table, j)}
    others = {j: flaw for j, flaw in table._flaws.items() if j not in texts}
    return changed(checked(changed(table, _flaws=others)), _flaws=texts)


def _checked_predictors(X: Table, takes_text: bool) -> Table:
    try:
        return _checked_but_for_text(X) if takes_text else checked(X)
    except DataFileError as error:
        if takes_text or not any(_holds_labels(X, j) for j in X._flaws):
            raise
        hint = "`select --method signals` takes a column of text as one variable"
        raise DataFileError(f"{error}. {hint}") from error


def _checked_response(Y: Table, several: bool) -> Table:
    if len(Y.shape) == 1 or min(Y.shape) == 1:
        Y = _checked_but_for_text(Y)
        return changed(Y, values=np.asarray(Y).ravel())
    if several:
        return checked(Y)
    raise DataFileError(
        f"the response must be one column, but {Y.source} is {describe_shape(Y.shape)}; "
        f"pick one with --response from: {preview(Y.columns)}. `select --method signals` takes "
        "several, and --event makes one a survival time"
    )


def column_labels(X: Table, groups: Sequence[str]) -> list[str]:
    """Return a label for each column: the list of names that it is in, or else its own name."""
    is_unique = len({*X.columns}) == len(X.columns)
    labels = [name if is_unique else f"{name} ({j})" for j, name in enumerate(X.columns)]
    members = [(position(X, name), entry) for entry in groups for name in names_in(X, entry)]
    for j, entry in members:
        if labels[j] in groups and labels[j] not in (entry, X.columns[j]):
            raise DataFileError(f"the column {X.columns[j]!r} is in two groups")
        labels[j] = entry
    return labels


def coded_covariates(columns: Sequence[Table], center: bool) -> Table:
    """Join covariates. Each label of a text gets a 0/1 column; an intercept serves the first."""
    coded: list[tuple[str, Array]] = []
    for table in columns:
        name = table.columns[0]
        if not table.is_text(0):
            coded.append((name, checked(table)[0]))
            continue
        labels = table.labels(0)
        if None in labels:
            row = labels.index(None) + 1
            raise DataFileError(
                f"{table.source}: the covariate {name!r} is missing in observation {row}"
            )
        for label in sorted(set(map(str, labels)))[center:]:
            coded.append((f"{name}_{label}", np.array(labels) == label))
    values = np.reshape([column for _, column in coded], (len(coded), len(columns[0]))).T
    return Table(values, columns[0].source, tuple(name for name, _ in coded))


def _from_one_file(source: str, response: str | None, options: ReadOptions) -> tuple[Table, Table]:
    path, wanted = locate(source)
    variables = list_variables(path, options)
    others = [v for v in variables if response not in (v.name, v.name.rpartition(":")[2])]
    if response and len(others) < len(variables) and any(v.load for v in others):
        X = choose(path, others, wanted)
        if response not in (X.header or ()):
            return X, choose(path, variables, response)
    table = choose(path, variables, wanted)
    if response is None:
        raise DataFileError(
            "name the response with --response, or give a second file that holds it; "
            f"{table.source} has the columns {preview(table.columns)}"
        )
    names = names_in(table, response)
    return narrow(table, drop=names), narrow(table, names)


def names_in(table: Table, entry: str) -> list[str]:
    """Split a comma-separated list, unless it is itself the name of a column."""
    return [entry] if entry in table.columns else [name.strip() for name in entry.split(",")]


def _check_rows(X: Table, Y: Table, n: int) -> None:
    if X.shape[0] != n:
        hint = " Its transpose would fit: observations go in rows." if X.shape[1:] == (n,) else ""
        if not hint and abs(X.shape[0] - n) == 1:
            hint = " One file may have a header of numbers: see --header and --no-header."
        raise DataFileError(
            f"the response in {Y.source} has {n} values, "
            f"but {X.source} is {describe_shape(X.shape)}.{hint}"
        )
    if X.row_names and Y.row_names and (clash := row_clash(X.row_names, Y.row_names)):
        found = (
            f"observation {clash.row + 1} is {clash.ours!r} in {X.source} "
            f"and {clash.theirs!r} in {Y.source}"
        )
        if clash.is_reordered:
            raise DataFileError(f"the rows are in different orders: {found}")
        warn(f"the rows are paired by position, but their names are out of step: {found}")

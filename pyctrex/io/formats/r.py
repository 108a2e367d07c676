"""R's .rds, .RData and .rda: vectors, matrices, data frames and the Matrix package."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyctrex._utils.numerics import Array
from pyctrex.io.build import CATEGORIES, DATES, LABELLED, Column, from_array, from_columns
from pyctrex.io.formats import r_objects
from pyctrex.io.formats.r_objects import LIST, NUMBERS, TEXT, RObject
from pyctrex.io.reading import Reading, Variable, join_names
from pyctrex.io.table import Table, changed

_OTHER = {TEXT: "text", r_objects.FUNCTION: "a function", r_objects.ENVIRONMENT: "an environment"}
# Classes whose stored numbers are codes, and not their values.
_CODED = {
    "factor": CATEGORIES,
    **dict.fromkeys(("Date", "POSIXt", "hms", "ITime", "times", "yearmon", "yearqtr"), DATES),
    **dict.fromkeys(("nanotime", "yearweek", "yearmonth", "yearquarter"), DATES),
    **dict.fromkeys(("integer64", "nanoduration"), "bit64 integers"),
    "bit": "packed bits",
}
_CONVERT = "convert it in R to the numbers that you mean"
_DEEPEST, _MOST_UNNAMED = 20, 10_000  # the lists whose members are offered


def variables(file: Reading) -> list[Variable]:
    """Return the objects, with the members of a list as ``list:member``."""
    objects = r_objects.parse(file)
    objects.pop(".Random.seed", None)
    return [variable for name, node in objects.items() for variable in _walk(file, name, node)]


def _walk(file: Reading, name: str, node: RObject, depth: int = 0) -> Iterator[Variable]:
    classes = node["class"].texts()
    if "factor" in classes and len(_shape(node)) == 1:
        yield file.variable(name, CATEGORIES, _load_factor, node, name)._replace(is_part=True)
    elif coded := _coded_as(node):
        yield Variable(name, f"{coded}; {_CONVERT}")
    elif node.kind in NUMBERS or _is_of_matrix_package(node):
        yield file.variable(name, _shape(node), _load_matrix, node)
    elif node.kind == LIST and node.length() > _MOST_UNNAMED and "names" not in node.attributes:
        yield Variable(name, f"a list of {node.length():,} members; bind them into a matrix in R")
    elif node.kind == LIST and depth < _DEEPEST:
        members = _members(node)
        if "data.frame" in classes:
            shape = (_num_rows(node), sum(math.prod(_shape(member)[1:]) for _, member in members))
            yield file.variable(name, shape, _load_frame, node)
            members = [(key, member) for key, member in members if len(_shape(member)) == 2]
        elif classes:
            yield Variable(name, f"an R object of class {classes[0]}")
        for key, member in (pair for pair in members if pair[1].kind != r_objects.NULL):
            for inner in _walk(file, join_names(name, key), member, depth + 1):
                yield inner._replace(is_part=True) if classes else inner
    else:
        other = f"an R object of class {classes[0]}" if classes else "an R object"
        yield Variable(name, _OTHER.get(node.kind, other))


def _coded_as(node: RObject) -> str:
    classes = node["class"].texts()
    # An S4 vector may keep a part of each value in its slots, as a Period of lubridate does.
    if node.kind in NUMBERS and "package" in node["class"].attributes:
        slots = [s for name, s in node.attributes.items() if name != "dim" and not s.attributes]
        if any(slot.kind in NUMBERS and slot.length() == node.length() for slot in slots):
            return f"R's class {classes[0]}, with each value in several parts"
    return next((_CODED[name] for name in classes if name in _CODED), "")


def _numbers(node: RObject) -> tuple[Array, str]:
    """Return a vector, with NaN for the missing codes of SPSS, and say if a value has a label."""
    values = node.numbers()
    if "haven_labelled" not in node["class"].texts():
        return values, ""
    labels, codes, span = (
        node[name].numbers() if node[name].kind in NUMBERS else np.zeros(0)
        for name in ("labels", "na_values", "na_range")
    )
    low, high = span if len(span) == 2 else (np.inf, -np.inf)
    values = np.where(np.isin(values, codes) | (low <= values) & (values <= high), np.nan, values)
    return values, LABELLED * bool(np.isin(values, labels).any())


def _is_of_matrix_package(node: RObject) -> bool:
    is_matrix = any(name.endswith("Matrix") for name in node["class"].texts())
    has_entries = not node.attributes.keys().isdisjoint(("x", "i", "j", "perm"))
    return "Dim" in node.attributes and has_entries and (is_matrix or "diag" in node.attributes)


def _members(node: RObject) -> list[tuple[str, RObject]]:
    """Return the members of a list. One without a name gets its 1-based position."""
    pairs = zip(node["names"].texts() or [""] * node.length(), node.value, strict=False)
    return [(name or str(i), member) for i, (name, member) in enumerate(pairs, 1)]


def _shape(node: RObject) -> tuple[int, ...]:
    dim = node["Dim" if node.kind == r_objects.S4 else "dim"]
    return tuple(map(int, np.real(dim.value))) if dim.kind in NUMBERS else (node.length(),)


def _num_rows(frame: RObject) -> int:
    names = frame["row.names"]
    return abs(int(names.value[1])) if _only_count(names) else names.length()


def _only_count(row_names: RObject) -> bool:
    """Whether a data frame has R's default row names, which are stored as NA and their number."""
    return row_names.kind in NUMBERS and row_names.length() == 2 and not row_names.texts()[0]


def _axis_names(node: RObject, axis: int) -> list[str]:
    names = node["dimnames"].value or node["Dimnames"].value or [node["names"]]
    found = names[axis].texts() if axis < len(names) else []
    return [name or "" for name in found] if (len(found),) == _shape(node)[axis : axis + 1] else []


def _load_matrix(reading: Reading, node: RObject) -> Table:
    if node.kind in NUMBERS:
        values, doubt = _numbers(node)
        values = values.reshape(_shape(node), order="F")
        if doubt:
            reading.note(f"it {doubt}", sure=False)
    else:
        values = _from_matrix_package(reading, node)
    return from_array(reading, values, _axis_names(node, 1), _axis_names(node, 0))


def _load_factor(reading: Reading, node: RObject, name: str) -> Table:
    """Read a factor as a column of labels, which can be a response but holds no numbers."""
    cells = _cells(reading, node, node.length())[0][:, 0]
    column = Column(name.rpartition(":")[2] or "factor", cells, "labels")
    table = from_columns(reading, [column], _axis_names(node, 0))
    fault = f"{reading.source} is {CATEGORIES}, not numbers; {_CONVERT}"
    return changed(table, _flaws={0: table._flaws[0]._replace(fault=fault)})


def _from_matrix_package(reading: Reading, node: RObject) -> Any:
    """Build a matrix from its slots. They tell the storage, and which part is implied."""
    slots = {name: slot.numbers() for name, slot in node.attributes.items() if slot.kind in NUMBERS}
    if any(slots[name].dtype.kind != "i" for name in slots.keys() & {"i", "j", "p", "perm"}):
        raise ValueError("the indices of a matrix are not whole numbers")
    n, p = _shape(node)
    triangle, diagonal = node["uplo"].texts(), node["diag"].texts()
    is_dense = slots.keys().isdisjoint(("i", "j", "perm")) and bool(triangle or not diagonal)
    if is_dense and not triangle:
        return slots["x"].reshape((n, p), order="F")
    reading.spend(8 * n * p if is_dense else 16 * max(n, p))
    matrix: Any
    if is_dense:
        columns, rows = np.tril_indices(n) if triangle == ["U"] else np.triu_indices(n)
        stored = slots["x"] if len(slots["x"]) == len(rows) else slots["x"][rows + n * columns]
        matrix = sparse.coo_array((stored, (rows, columns)), (n, p))
    elif "perm" in slots:
        places = np.arange(len(slots["perm"])), slots["perm"] - 1
        by_column = node["margin"].texts() == ["2"]
        matrix = sparse.coo_array((places[0] >= 0, places[::-1] if by_column else places), (n, p))
    elif "p" in slots:
        index, build = (
            (slots["i"], sparse.csc_array) if "i" in slots else (slots["j"], sparse.csr_array)
        )
        matrix = build((slots.get("x", index >= 0), index, slots["p"]), shape=(n, p))
        matrix.check_format(full_check=True)
    else:
        rows, columns = (slots.get(name, np.arange(len(slots.get("x", ())))) for name in "ij")
        matrix = sparse.coo_array((slots.get("x", rows >= 0), (rows, columns)), (n, p))
    if diagonal == ["U"]:
        matrix = sparse.triu(matrix, 1) + sparse.tril(matrix, -1)
        matrix = matrix + sparse.eye_array(n, dtype=matrix.dtype)
    elif triangle and not diagonal:  # symmetric
        matrix = matrix + (sparse.triu(matrix, 1) + sparse.tril(matrix, -1)).T
    return matrix.toarray() if is_dense else matrix


def _load_frame(reading: Reading, frame: RObject) -> Table:
    """Read a data frame. A matrix column becomes as many columns, under their own names."""
    columns, full_names = [], []
    for name, member in _members(frame):
        cells, kind = _cells(reading, member, _num_rows(frame))
        inner = _axis_names(member, 1)
        inner = inner if len(inner) == cells.shape[1] else [""] * cells.shape[1]
        if len(inner) > 1:
            reading.note(f"the matrix {name!r} was spread out as {len(inner)} columns")
        for j, own in enumerate(inner):
            full_names.append(f"{name}.{own or j + 1}" if len(inner) > 1 else name)
            columns.append(
                Column(own if own and len(inner) > 1 else full_names[-1], cells[:, j], kind)
            )
    uses = Counter(column.name for column in columns)
    columns = [
        column._replace(name=full) if uses[column.name] > 1 else column
        for column, full in zip(columns, full_names, strict=True)
    ]
    names = frame["row.names"]
    return from_columns(reading, columns, [] if _only_count(names) else names.texts())


def _cells(reading: Reading, node: RObject, num_rows: int) -> tuple[Any, str]:
    """Return a member of a data frame as a matrix, and what it holds unless it is magnitudes."""
    cells: Any
    kind = _coded_as(node)
    if node.kind in NUMBERS:
        cells, doubt = _numbers(node)
        kind = kind or doubt
        if kind == CATEGORIES and (labels := node["levels"].texts()):
            cells = np.array([None, *labels], dtype=object)[np.nan_to_num(cells).astype(int)]
    elif node.kind == TEXT:
        cells = np.array(node.texts(), dtype=object)
    elif _is_of_matrix_package(node):
        reading.spend(8 * math.prod(_shape(node)))
        cells = np.asarray(_load_matrix(reading, node))
    else:
        return np.broadcast_to(0.0, (num_rows, 1)), kind or "lists or other R objects"
    return cells.reshape((num_rows, math.prod(_shape(node)[1:])), order="F"), kind

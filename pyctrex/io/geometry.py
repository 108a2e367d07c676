"""Turn a table of sensors into positions in metres, by the names of its columns."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyctrex._utils.display import printable
from pyctrex._utils.inputs import as_numeric, require_finite, warn
from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.table import Table, narrow, position, preview

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
_SPELT = re.compile(r"(?:(c)enti|(m)illi|(k)ilo)?(m)et(?:er|re)s?|(in)ch(?:es)?|(f)(?:ee|oo)(t)")
_AXES = {"x": 0, "y": 1, "z": 2, "east": 0, "easting": 0, "north": 1, "northing": 1}
_AXES |= dict.fromkeys(("up", "height", "altitude"), 2)
_WORD = re.compile(r"(?i:[xyz](?=pos|coord|[cm]m)|pos(?=[xyz]))|[A-Z]+(?![a-z])|[^\W\d_][a-z]*|\d+")
_SENSOR = r"mic(rophone)?|sensor|ch(an(nel)?)?|ant(enna)?|element|id|index|n[or]?|num(ber)?"
_FILLER = re.compile(rf"pos(ition)?|coord(inate)?|loc(ation)?|axis|offset|distance|{_SENSOR}")
_AUTOMATIC = re.compile(
    r"(?i)(v|x|var|col(umn)?)?[ _]?\d*|[a-z]+[._]\d"
)  # as R, pandas or MATLAB name
_NAME_THEM = "call the columns x, y and z, or list them with --geometry-columns"


class _Name(NamedTuple):
    """What the name of a column says."""

    axis: int | None
    unit: str
    is_clear: bool  # it has no further word, as x_error or "x (wavelengths)" has


def _parse(name: str) -> _Name:
    words = [word.lower() for word in _WORD.findall(name)]
    words = ["".join(s.groups("")) if (s := _SPELT.fullmatch(word)) else word for word in words]
    units = [word for word in words if word in METRES]  # the last counts, as in "x in mm"
    axes = [_AXES[word] for word in words if word in _AXES]
    rest = [w for w in words if w not in _AXES and w not in METRES and not _FILLER.fullmatch(w)]
    is_axis = len(axes) == 1 and not _AUTOMATIC.fullmatch(name if name[-1:].isdigit() else "?")
    return _Name(axes[0] if is_axis else None, units[-1] if units else "", not rest)


def sensor_positions(
    table: Any, columns: Sequence[str] | None = None, unit: str | None = None
) -> Table:
    """Return a table of x, y and z in metres, with a row for each sensor.

    Parameters
    ----------
    table : Table or data frame
        Columns named like ``x``, ``Y (mm)`` or ``pos_z`` are found in any order.
    columns : sequence of str, optional
        The columns of x, y and z instead. The rows are then taken in the order they have.
    unit : {"m", "cm", "mm", "km", "in", "ft"}, optional
        Default: what the names say, else metres.

    Examples
    --------
    >>> table = Table(np.array([[1, 0, 10], [2, 5, 0]]), "mics", ("mic", "y_cm", "x_cm"))
    >>> sensor_positions(table).values.tolist()
    [[0.1, 0.0, 0.0], [0.0, 0.05, 0.0]]
    """
    if not isinstance(table, Table):
        require_finite("positions", numbers := as_numeric("positions", table))
        table = Table(numbers, "positions", tuple(map(str, table.columns)))
    notes, doubts = list(table.notes), list[str]()
    is_wide = table.shape[1:] > (3,) and len(table) <= 3 and not table.header
    if is_wide or [_parse(name).axis for name in (table.row_names or ())[:2]] == [0, 1]:
        raise DataFileError(f"{table.source} has a column for each sensor, and needs a row")
    if columns is None:
        axes, order = _find_axes(table, doubts), _find_order(table, doubts)
    else:
        axes, order = {a: position(table, key) for a, key in enumerate(columns)}, slice(None)
    if not axes:
        raise DataFileError(f"{table.source} has no coordinates; {_NAME_THEM}")
    if len(axes) > 3:
        found = preview([table.columns[j] for j in axes.values()])
        raise DataFileError(
            f"{table.source} has more than three coordinates ({found}); {_NAME_THEM}"
        )
    chosen = narrow(table, list(axes.values()))
    if faults := [flaw.fault for flaw in chosen._flaws.values() if flaw.fault]:
        raise DataFileError(faults[0])
    if np.iscomplexobj(values := np.asarray(chosen)[order]):
        raise DataFileError(f"{table.source} holds complex numbers, and positions are real")
    units = [unit or _parse(name).unit for name in chosen.columns]
    if "" in units and set(units) - {"", "m"}:
        doubts.append("the columns that name no unit were read in metres; --geometry-unit sets all")
    positions = np.zeros((len(table), 3))
    positions[:, list(axes)] = values * [METRES[own or "m"] for own in units]
    told = zip(axes, chosen.columns, units, strict=True)
    notes.append(", ".join(f"{'xyz'[a]} is {name!r} in {own or 'm'}" for a, name, own in told))
    for doubt in doubts:
        warn(printable(f"{table.source}: {doubt}"))
    return Table(positions, table.source, tuple("xyz"), notes=(*notes, *doubts))


def names_a_unit(table: Table) -> bool:
    """Tell whether the name of any column does."""
    return any(_parse(name).unit for name in table.columns)


def _find_axes(table: Table, doubts: list[str]) -> dict[int, int]:
    """Return the column of each axis: by name, or else in order after any sensor numbers."""
    names, axes = [*map(_parse, table.columns)], dict[int, int]()
    for axis in range(3):
        found = [j for j, name in enumerate(names) if name.axis == axis]
        if len(found := [j for j in found if names[j].is_clear] or found) > 1:
            both = preview([table.columns[j] for j in found])
            raise DataFileError(f"{table.source}: {both} could each be {'xyz'[axis]}; {_NAME_THEM}")
        axes |= {axis: found[0]} if found else {}
    rest = [j for j in range(len(names)) if j not in axes.values() and _numbering(table, j) is None]
    if not axes:
        if len(rest) < len(names) < 4 and 0 not in rest and not _names_sensors(table.columns[0]):
            doubts.append(f"the first column was taken for sensor numbers; if not, {_NAME_THEM}")
        axes = dict(enumerate(rest))
    elif len(axes) < 3 and (lost := [table.columns[j] for j in rest if not table.is_text(j)]):
        doubts.append(f"left out: {preview(lost)}; if that is a coordinate, {_NAME_THEM}")
    used = [table.columns[axes[axis]] for axis in sorted(axes)]
    is_clear = all(_parse(name).is_clear or _AUTOMATIC.fullmatch(name) for name in used)
    is_turned = list(axes.values()) != sorted(axes.values()) and "north" in str(used).lower()
    if (not is_clear or is_turned) and len(axes) <= 3:
        what = f"{preview(used)} were read as {preview(['xyz'[a] for a in sorted(axes)])}"
        doubts.append(f"{what}; check that and their unit (--geometry-unit), and {_NAME_THEM}")
    return axes


def _names_sensors(name: str) -> bool:
    return bool(re.fullmatch(f"({_SENSOR})+", "".join(_WORD.findall(name)).lower()[:40]))


def _numbering(table: Table, j: int) -> Array | None:
    """Return a column if it holds the sensors' numbers, by its name or by counting the rows."""
    name, values = table.columns[j], np.asarray(table).reshape(len(table), -1).real
    cells = values[:, j]
    if values.shape[1] < 2 or _parse(name).axis is not None or (cells % 1).any():
        return None
    if _names_sensors(name):
        return cells
    counts = cells.min() in (0, 1) and (np.diff(np.sort(cells)) == 1).all()
    # Whole metres along x are a line, if the other coordinates are constant.
    return cells if j == 0 and counts and np.ptp(values[:, 1:], axis=0).any() else None


def _find_order(table: Table, doubts: list[str]) -> Array | slice:
    """Put the rows in the order of the sensors' numbers, if those count them in another."""
    keep = "--geometry-columns keeps the order of the file"
    for j, name in enumerate(table.columns):
        cells = _numbering(table, j)
        if cells is not None and _is_shuffled(cells):
            doubts.append(f"the rows were sorted by {name!r} to match the channels; {keep}")
            return np.argsort(cells)
    labels = [re.sub(r"\D", "", label)[:9] for label in table.row_names or [""]]
    if all(labels) and _is_shuffled(np.array(labels, int)):
        doubts.append(f"the numbers in the rows' names are out of order; sort them, or {keep}")
    return slice(None)


def _is_shuffled(numbers: Array) -> bool:
    return bool((np.diff(np.sort(numbers)) == 1).all() and (np.diff(numbers) < 0).any())

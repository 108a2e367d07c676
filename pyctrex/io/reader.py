"""The one entry to all file formats."""

import itertools
import os
import re
import shlex
from collections.abc import Sequence

import numpy as np

from pyctrex._utils.display import printable
from pyctrex._utils.inputs import warn
from pyctrex._utils.numerics import Array
from pyctrex.io.errors import DataFileError
from pyctrex.io.grid.layout import INDEX_NAME
from pyctrex.io.reading import MAX_BYTES, ReadOptions
from pyctrex.io.source import read_unchecked
from pyctrex.io.table import Key, Table, changed, listed, narrow

_FEWEST_COUNTED_ROWS, _MOST_DOUBTS = 10, 20
_OUTER_COLUMNS = 16  # at either side of a wide table, where identifiers stand
_MEASURES = range(-100, 100), range(1800, 2200)  # where ages, sizes and years start to count
_NUMBER = r"[ ._-]?(id|n[or]|num(ber)?|#)?\.?"
# As in sample_id, sampleID, PLINK's IID and "Subject no.". Several rows may share such a key.
_SHARED_KEY = re.compile(
    r"(?i:(.*[ ._-])?id|id[ ._-].*|[efips]id|u?subjid|identifier|"
    rf"(subj(ect)?|patient|participant|person|individual|respondent){_NUMBER})|.*[a-z]I[Dd]"
)
# These name a key only if no two rows share a value.
_UNIQUE_KEY = re.compile(rf"(?i)(index|idx|key|code|sample|case|record|obs|serial|n[or]){_NUMBER}")


def read_data(
    source: str | os.PathLike[str],
    *,
    columns: Key | Sequence[Key] | None = None,
    drop: Key | Sequence[Key] = (),
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_rows: int = 0,
    skip_footer: int | None = None,
    comments: bool | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read a vector, matrix or table of real or complex numbers from a file.

    CSV, TSV, .npy, .npz, MATLAB .mat and R's .rds, .RData and .rda need only the base
    install. MATLAB 7.3, Parquet and .xlsx need the extra ``io``. Nothing is ever unpickled.

    Parameters
    ----------
    source : str or path
        ``FILE``, or ``FILE:variable`` to pick a variable, sheet or column. Further colons go
        deeper, as in ``"study.mat:run:X"`` or ``"HIV.rda:YY:ABC"``.
    columns, drop : str, int or a sequence of them, optional
        The columns to keep (default: all) and to leave out, by name or 0-based position.
        Text and missing values do no harm in a column that is left out.
    header : bool, optional
        Whether a text file or sheet has a row of column names. Default: detected.
    delimiter : str, optional
        The character between cells; ``" "`` means any run of blanks. Default: detected.
    decimal : {".", ","}, optional
        The decimal mark. Default: detected.
    encoding : str, optional
        The encoding of text without a byte-order mark. Default: UTF-8, else Windows-1252.
    skip_rows : int, default 0
        Lines to ignore at the top of a text file or sheet. A plain title needs none.
    skip_footer : int, optional
        Rows to ignore at the bottom, not counting empty ones. 0 says that every row is data.
        Default: none, and a warning if a row holds the totals or means of the others.
    comments : bool, optional
        Whether lines that start with ``"# "`` are comments. Default: they are, with a warning
        if one looks like a row of data.
    max_bytes : int, default 2 GiB
        The limit on a file's size, and on all that it expands to. A .npy file is memory-mapped,
        read-only, and has no limit.

    Returns
    -------
    pyctrex.io.Table
        The numbers and their names. It can be given to :func:`pyctrex.trex` as it is. Its
        ``notes`` say what was guessed, left out or converted; a real doubt is a warning too.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or too large, or a wanted cell is not a finite number.
        The message names the file and, for a cell, its 1-based row and column.
    ImportError
        If the format needs the extra ``io`` and it is not installed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text('"";"dose";"age";"y"\\n"1";0,5;31;1+2i\\n"2";1,5;47;3-1,5i\\n')
    ...     X, y = read_data(path).split("y")
    >>> X.columns
    ['dose', 'age']
    >>> y
    array([1.+2.j , 3.-1.5j])
    """
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be the path of a file, not {type(source).__name__}")
    options = ReadOptions(
        header, delimiter, decimal, encoding, skip_rows, max_bytes, skip_footer, comments
    )
    table = read_unchecked(source, options)
    return checked(narrow(table, None if columns is None else listed(columns), listed(drop)))


def checked(table: Table) -> Table:
    """Name the first cell that is not a finite number, or else warn of doubtful columns."""
    has_others, notes = len(table.columns) > 1, []
    faults = {j: flaw.fault for j, flaw in table._flaws.items() if flaw.fault}
    for j, fault in faults.items():
        mend = "Otherwise mend" if "(--" in fault else "Mend"
        fault += f". {mend} it, or {_drop_hint(table, j)}" * has_others
        more = len(faults) - 1
        raise DataFileError(fault + (f" (other columns with faults: {more})" if more else ""))
    doubts = _doubt_indexes(table) | {j: flaw.doubt for j, flaw in table._flaws.items()}
    for j, doubt in itertools.islice(doubts.items(), _MOST_DOUBTS):
        hint = f"; if it is not a variable, {_drop_hint(table, j)}" * has_others
        notes.append(f"column {table.columns[j]!r} {doubt}{hint}")
        if len(notes) == _MOST_DOUBTS < len(doubts):
            notes[-1] += f" (other columns in doubt: {len(doubts) - _MOST_DOUBTS})"
        warn(printable(f"{table.source}: {notes[-1]}"))
    return changed(table, notes=(*table.notes, *notes), _flaws={})


def _drop_hint(table: Table, j: int) -> str:
    key = table.columns[j] if table.columns.count(table.columns[j]) == 1 else j
    return f"leave it out with drop={key!r} (--drop={shlex.quote(str(key))})"


def _doubt_indexes(table: Table) -> dict[int, str]:
    """Doubt the columns that are named like an index, or that number the rows or the subjects."""
    names = table.header or ("",)
    named = itertools.compress(itertools.count(), map(INDEX_NAME.fullmatch, names))
    doubts = dict.fromkeys(named, "is named like an index")
    if type(table.values) is not np.ndarray or table.values.ndim < 2 or table.shape[1] < 2:
        return doubts
    places = range(len(names) * (len(table) >= _FEWEST_COUNTED_ROWS))
    for j in sorted({*places[:_OUTER_COLUMNS], *places[-_OUTER_COLUMNS:]} - set(doubts)):
        if doubt := _doubt_key(names[j], table.values[:, j], j == 0):
            doubts[j] = doubt
    return doubts


def _doubt_key(name: str, cells: Array, is_first: bool) -> str:
    may_repeat, is_named = _SHARED_KEY.fullmatch(name), _UNIQUE_KEY.fullmatch(name)
    if not (may_repeat or is_named or is_first):
        return ""
    for rows in (_FEWEST_COUNTED_ROWS, len(cells)):  # the first rows mostly settle it
        numbers = cells[:rows].real
        if (numbers % 1).any() or cells[:rows].imag.any():
            return ""
        if (distinct := len(np.unique(numbers))) < rows and not may_repeat:
            return ""
    low, high = int(numbers.min()), int(numbers.max())
    counts = is_first and high - low + 1 == distinct == len(cells)
    if counts and low in (0, 1):
        return "only counts the rows"
    is_serial = counts and name and not any(low in starts for starts in _MEASURES)
    if (may_repeat and distinct > 2) or is_named or is_serial:
        return "looks like an identifier"
    rises = is_first and (numbers[1:] > numbers[:-1]).all()
    return "looks like row numbers" * bool(rises and name in ("", "x0", "X", "V1", "Row", "#"))

"""Find a row that is no observation, but holds the totals, means or deviations of the others."""

import math
import re

import numpy as np

from pyctrex._utils.numerics import FloatArray
from pyctrex.io.errors import DataFileError
from pyctrex.io.reading import Reading
from pyctrex.io.table import Table

_LABEL = re.compile(r"(?i)((grand |sub)?totals?|sum|mean|average|median):?")
_AT_BOTTOM, _AT_TOP = 8, 2  # rows that are tried; pandas' describe() has eight
_FEWEST_ROWS, _MOST_COLUMNS = 4, 12
# Among more rows, one matters only if it lies far from the rest, as a total does.
_MANY_ROWS = 1000
_FEW_CELLS = 2000  # in a larger table the numbers tell, and reading its text again takes time
_COINCIDENCE = 1e-6  # a row that fits so well by this chance, or less, is a summary
_DIGITS = 7  # significant ones that are compared: those of single precision, and of R's print


def review(reading: Reading, table: Table) -> None:
    """Refuse a last row that is named like a summary, and warn of a row that reads like one."""
    if (skipped := reading.options.skip_footer) == 0:
        return
    names = vars(table)["row_names"] or [""]  # which may be one text, with a CR after each
    last = names[-40:-1].rpartition("\r")[2] if isinstance(names, str) else names[-1]
    values = table.values
    is_matrix = type(values) is np.ndarray and len(values) > _FEWEST_ROWS
    row = _find(values.real.reshape(len(values), -1)) if is_matrix else None
    if row is None and _is_labelled(table):
        row = len(table) - 1
    below = 1 if row is None else len(table) - row
    advice = "give skip_footer={0} (--skip-footer {0})".format(below + (skipped or 0))
    if below > _AT_BOTTOM or (row is not None and row < min(_AT_TOP, below - 1)):
        advice = "remove all such rows"
    advice += ", or skip_footer=0 (--skip-footer 0) if it is data" * (not skipped)
    if _LABEL.fullmatch(last or ""):
        raise DataFileError(f"{reading.source}: the last row ({last!r}) is a summary; {advice}")
    if row is not None:
        what = "holds totals, means or other summaries of the rows beside it"
        reading.note(f"row {row + 1} of the {len(table)} rows of data {what}; {advice}", sure=False)


def _is_labelled(table: Table) -> bool:
    """Whether the first column of text has the name of a summary in its last row alone."""
    first = next((flaw for _, flaw in sorted(table._flaws.items()) if flaw.texts), None)
    if not first or not first.texts or math.prod(table.shape) > _FEW_CELLS:
        return False
    *others, last = first.texts()[0]
    return bool(_LABEL.fullmatch(last or "")) and last not in others


def _find(matrix: FloatArray) -> int | None:
    """Return the first row that sums up the rows above it or, at the top, those below it."""
    n, p = matrix.shape
    columns = np.unique(np.linspace(0, p - 1, _MOST_COLUMNS).astype(int))
    some = matrix[:_MANY_ROWS, columns].astype(float)
    if not (usable := (abs(some) < 1e150).all(axis=0)).any():  # finite, even when squared
        return None
    columns, some = columns[usable], some[:, usable]
    with np.errstate(all="ignore"):
        rows = _candidates(n, some)
        cells = matrix[rows][:, columns].astype(float)
        units = _last_digit(np.vstack([cells, some[:10]]))
        shown = units[len(rows) :].min(axis=0)
        shown *= shown < 0.5  # whole numbers are exact
        rest = matrix[_AT_TOP : -_AT_BOTTOM : n // 100 + 1, columns] if n > _MANY_ROWS else some
        are_far = (abs(cells - rest.mean(axis=0)) > rest.std(axis=0) * 5).mean(axis=1) > 0.5
        for row, own, unit, is_far in zip(rows, cells, units, are_far, strict=False):
            others = matrix[row + 1 :] if row < _AT_TOP else matrix[:row]
            if len(others) > _MANY_ROWS and not is_far:
                continue
            if _chance(own, others[:, columns].astype(float), unit, shown) < _COINCIDENCE:
                return row
    return None


def _candidates(n: int, first: FloatArray) -> list[int]:
    """Return the likeliest subtotal among the ``first`` rows, the last rows, and the top ones."""
    rows = [*range(max(n - _AT_BOTTOM, _FEWEST_ROWS), n), *range(min(_AT_TOP, n - _FEWEST_ROWS))]
    if len(first := first[: max(n - _AT_BOTTOM, 0)]) <= _FEWEST_ROWS:
        return rows
    sums, cells = first.cumsum(axis=0)[_FEWEST_ROWS - 1 : -1], first[_FEWEST_ROWS:]
    means = sums / np.arange(_FEWEST_ROWS, len(first))[:, None]
    gaps = np.minimum(abs(cells - sums), abs(cells - means)) / first.std(axis=0)
    return [_FEWEST_ROWS + int(np.fmin(gaps, 1).sum(axis=1).argmin()), *rows]


def _chance(cells: FloatArray, others: FloatArray, own: FloatArray, shown: FloatArray) -> float:
    """Estimate the chance that an ordinary row comes as close to the statistics of ``others``.

    The cells are rounded to ``own``, and may come from more digits than the data's ``shown``.
    """
    n, ordered = len(others), np.sort(others, axis=0)
    low, high, median = ordered[0], ordered[-1], (ordered[n // 2] + ordered[(n - 1) // 2]) / 2
    centred = others - (total := others.sum(axis=0)) / n
    sd = np.sqrt(np.einsum("ij,ij->j", centred, centred) / (n - 1))
    spreads = sd, sd * math.sqrt(1 - 1 / n), sd**2, sd / math.sqrt(n)
    statistics = np.array([total, total / n, median, low, high, 0 * low + n, *spreads])
    slack = 0.51 * own + np.outer([math.sqrt(n), 0.5, 0.5, 0, 0, 0, 0.5, 0.5, 0, 0], shown)
    fits = (gaps := abs(statistics - cells)) <= slack
    if 3 * (num_fits := fits.any(axis=0).sum()) < 2 * len(cells):
        return 1.0
    width = np.where(fits, np.maximum(2 * gaps, 0.51 * own), np.inf).min(axis=0)
    alike = abs(others - cells) <= width
    # An ordinary value lies about the mean, and beyond the range of n others once in n times.
    is_outside = (cells > high + width) | (cells < low - width)
    chance = 2 * width / np.maximum(sd, abs(cells - total / n)) / np.where(is_outside, n, 1)
    # A column counts only with the share of its spread that no earlier one explains.
    scores = np.nan_to_num(centred / sd)
    explained = (np.triu(scores.T @ scores / (n - 1), 1) ** 2).max(axis=0)
    chance = np.fmin(2 * np.maximum(chance, alike.mean(axis=0)) / np.sqrt(1 - explained), 1)
    # The centre of a symmetric design fits by construction, and a repeated row is data.
    chance[abs(low + high - 2 * cells) <= 2 * width] = 1
    if alike.all(axis=1).any():
        return 1.0
    return float(chance.prod()) * math.comb(len(cells), num_fits)


def _last_digit(values: FloatArray) -> FloatArray:
    """Return the worth of each number's last decimal: 0.01 for 3.25, and 1 for 300."""
    finest = 10 ** (np.ceil(np.log10(abs(values) + (values == 0))) - _DIGITS)
    units = finest * 10.0 ** np.arange(_DIGITS + 1).reshape(-1, 1, 1)
    steps = values / units
    are_whole = (abs(steps - steps.round()) <= 1e-12 * abs(steps)) & (units <= 1.5)
    return np.asarray(np.where(are_whole, units, finest).max(axis=0))

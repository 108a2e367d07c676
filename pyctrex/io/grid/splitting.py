"""Find the delimiter of a text file, and split its lines into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from pyctrex.io.errors import DataFileError
from pyctrex.io.grid.cells import Row, is_number, is_text, parse_number, sample, usual_width
from pyctrex.io.reading import Reading

# A character that no text holds: the delimiter of a file with one column.
ONE_COLUMN = "\x1f"

# A comment, the fence of a Markdown code block, or a line around GEO's series matrix.
COMMENT = re.compile(r"^ *#(?: +|\r?$)|^```\w*\r?$|^!(?=[Ss]eries_|Sample_)", re.MULTILINE)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_SPACED_COMPLEX = re.compile(r"(?<=\d) +([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
_SURELY_DECIMAL = re.compile(r"^-0,|,0\d")
_DEBRIS = "\r\n\ufeff\x1a"  # byte-order marks, and the Ctrl-Z with which DOS ends a file


def _comment(reading: Reading, line: str) -> re.Match[str] | None:
    return None if reading.options.comments is False else COMMENT.match(line)


def split_rows(reading: Reading, lines: Iterable[str], start: int, delimiter: str) -> Iterator[Row]:
    """Yield the rows of ``lines``, which follow ``start`` others. A space means any blanks."""
    taken: list[str] = []

    def take(line: str) -> str:
        taken.append(line.strip(_DEBRIS))
        return _prepare(reading, taken[-1], delimiter)

    try:
        for cells in csv.reader(map(take, lines), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:  # a stray quote would swallow the rows after it
                again = [_prepare(reading, line, delimiter) for line in taken]
                next(csv.reader(again, delimiter=delimiter, skipinitialspace=True, strict=True))
            cells, is_comment = list(map(str.strip, cells)), bool(_comment(reading, taken[0]))
            yield Row(start + 1, cells, taken[0].strip(), is_comment, len(taken))
            start += len(taken)
            taken.clear()
    except csv.Error as error:
        raise DataFileError(
            f"{reading.source}, row {start + 1}: a quote is not closed, or a cell is far too long "
            f"({error})"
        ) from None


def _prepare(reading: Reading, line: str, delimiter: str) -> str:
    if comment := _comment(reading, line):
        line = line[comment.end() :]
        line = line.replace('"', "") if line.count('"') % 2 else line
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
        line = _SPACED_COMPLEX.sub(r"\1", line) if "i" in line or "j" in line else line
    return line + "\n"


def find_delimiter(reading: Reading, lines: Callable[[int], Iterator[str]]) -> tuple[str, int]:
    """Return the delimiter and the number of lines to skip. ``lines(skip)`` gives the rest."""
    declared = _DECLARED.fullmatch(next(lines(0), "").strip(_DEBRIS))  # as in Excel's "sep=;"
    skip = max(reading.options.skip_rows, 1 if declared else 0)
    if given := reading.options.delimiter or (declared and declared[1]):
        return given, skip
    whole = (Row(0, [s.strip(" ,;\t\r\n")], s, bool(_comment(reading, s))) for s in lines(skip))
    found = _guess_delimiter(reading, [row.line for row in sample(whole)])
    if found not in (",", ONE_COLUMN):
        reading.note(f"cells are separated by {'blanks' if found == ' ' else repr(found)}")
    return found, skip


def _guess_delimiter(reading: Reading, head: Sequence[str]) -> str:
    # No number holds one of these three, so each is the delimiter if it splits the rows at all.
    for delimiter in ";\t|":
        if (rows := _try(reading, head, delimiter)) and not _are_padded_commas(rows):
            trails = all(len(row.cells) > 1 for row in rows) and _score(rows) > 0
            if trails or usual_width(rows) > 1:
                return delimiter
    commas, blanks, decimal = (
        _try(reading, head, ","),
        _try(reading, head, " "),
        reading.options.decimal,
    )
    may_split = decimal != "," or any('",' in row.line or ',"' in row.line for row in commas)
    if may_split and _score(commas) >= max(_score(blanks), 0):
        is_one = _is_grouped(commas) or (not decimal and _is_one_decimal_column(reading, commas))
        return ONE_COLUMN if is_one else ","
    return " " if usual_width(blanks) > 1 else ONE_COLUMN


def _try(reading: Reading, lines: Sequence[str], delimiter: str) -> list[Row]:
    is_present = any(delimiter in line or (delimiter == " " and "\t" in line) for line in lines)
    return list(split_leniently(reading, lines, delimiter)) if is_present else []


def split_leniently(reading: Reading, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield a sample of the rows without comments, as far as the lines can be split."""
    with suppress(DataFileError):
        yield from (
            row for row in sample(split_rows(reading, lines, 0, delimiter)) if not row.is_comment
        )


def _are_padded_commas(rows: Sequence[Row]) -> bool:
    return all(cell.endswith(",") for cell in rows[-1].cells[:-1] if cell) and rows[-1].width > 1


def _score(rows: Sequence[Row]) -> float:
    """Return the share of numbers among the last cells, or -1 if no later row is split."""
    if all(len(row.cells) < 2 for row in rows[len(rows) // 2 :]):
        return -1
    cells = [cell for row in rows[len(rows) // 2 :][-10:] for cell in row.cells[:20] if cell]
    return sum(map(is_number, cells)) / max(len(cells), 1)


def _is_grouped(rows: Sequence[Row]) -> bool:
    """Whether these may be one column such as 950 and 1,200, as the rows differ in length."""
    if len({len(row.cells) for row in rows}) < 2:
        return False
    lines = [row.line for row in rows if is_number(row.cells[0])]
    is_ragged = len({line.count(",") for line in lines}) > 1
    return is_ragged and all(parse_number(line, ".", sure=True) is not None for line in lines)


def _is_one_decimal_column(reading: Reading, rows: Sequence[Row]) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    start = next((i for i, row in enumerate(rows) if is_number(row.cells[0])), len(rows))
    if len(rows[-1].cells) > 3:
        return False
    body = [row.line for row in rows[start:] if not all(map(is_text, row.cells))]
    with_comma = [line for line in body if "," in line]
    if not with_comma or any(parse_number(line, ",") is None for line in with_comma):
        return False
    if start and len(rows[start - 1].cells) > 1:
        return False
    if any(_SURELY_DECIMAL.search(line) or line[-1] in "ij" for line in with_comma):
        return True
    outcome = "one column with decimal commas" if start else "two columns"
    fix = "delimiter=',' (--delimiter ,)" if start else "decimal=',' (--decimal ,)"
    if not start or not rows[start - 1].line.startswith('"'):
        doubt = f"lines such as {with_comma[0]!r} were read as {outcome}; if wrong give {fix}"
        reading.note(doubt, sure=False)
    return bool(start)

"""Errors and warnings about data files."""

from pyctrex._utils import inputs

DROP_HINT = ". Mend it, or leave the column out with drop (--drop)"


class DataFileError(ValueError):
    """A fault in a data file. The message names the file and the cause."""


def cell_fault(source: str, row: int, column: int, name: str | None, problem: str) -> str:
    """Describe a fault at a 1-based row and column, as a spreadsheet or R would number them."""
    label = f" ({name!r})" if name else ""
    return f"{source}, row {row}, column {column}{label}: {problem}"


def quote(text: str, most: int = 40) -> str:
    """Quote the start of a cell or a line for a message."""
    return repr(text if len(text) <= most else text[:most] + "...")


def warn(source: str, message: str) -> None:
    """Tell the user of a decision about ``source`` that the file itself did not settle."""
    inputs.warn(f"{source}: {message}")


def warn_of_labels(source: str, name: str) -> None:
    """Say that a first column was taken for row names although the file does not mark it so."""
    label = f" ({name!r})" if name else ""
    warn(source, f"the first column{label} was read as row names, not as a variable")

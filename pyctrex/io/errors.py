"""Errors about data files."""

from pyctrex._utils.display import printable


class DataFileError(ValueError):
    """A fault in a data file. The message names the file and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def cell_fault(source: str, row: int, column: int, name: str | None, problem: str) -> str:
    """Describe a fault at a 1-based row and column, as a spreadsheet or R would number them."""
    label = f" ({name!r})" if name else ""
    return f"{source}, row {row}, column {column}{label}: {problem}"


def quote(text: str, most: int = 40) -> str:
    """Quote the start of a cell or a line for a message."""
    return repr(text if len(text) <= most else text[:most] + "...")

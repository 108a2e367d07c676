"""Show results as text tables in a terminal, and as HTML in a notebook."""

import textwrap
import unicodedata
from collections.abc import Sequence
from html import escape

_MAX_ROWS = 30
_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in Indic scripts


def printable(text: str) -> str:
    r"""Escape control characters, so that a user's name cannot steer a terminal or break XML.

    Names are stored as they came, and pass through here wherever they are shown.

    >>> print(printable("größe\x1b[2J"))
    größe\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(
        char if char in _JOINERS or unicodedata.category(char) == "Zs" else _escaped(char)
        for char in text
    )


def _escaped(char: str) -> str:
    return char if char.isprintable() else repr(char)[1:-1]


def align(rows: Sequence[Sequence[str]], left: int = 0) -> list[str]:
    """Return one line for each row: the first ``left`` columns flush left, the others right.

    >>> align([["name", "votes"], ["x1", "1"]], left=1)
    ['name  votes', 'x1        1']
    """
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if j < left else '>'}{w}}}" for j, w in enumerate(widths))
    return [layout.format(*row).rstrip() for row in rows]


class Summary(str):
    """Text that shows as itself, and in a notebook with its table in HTML."""

    __slots__ = ("_html",)
    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Paragraph(str):
    """A line of a summary that is wrapped in text, and left to flow in HTML."""

    __slots__ = ()


def number(value: complex) -> str:
    """Write a real or complex number with four significant digits."""
    return f"{value:.4g}"


def summarise(
    lines: Sequence[str], header: Sequence[str], rows: Sequence[Sequence[str]]
) -> Summary:
    """Lay out some lines of text, followed by a table unless it has no rows."""
    wrapped = [
        textwrap.fill(printable(line), 76) if isinstance(line, Paragraph) else printable(line)
        for line in lines
    ]
    lines = list(map(printable, lines))
    footer = [f"... and {len(rows) - _MAX_ROWS} more"] if len(rows) > _MAX_ROWS else []
    table = [header, *rows[:_MAX_ROWS]] if rows else []
    text = align(table)
    summary = Summary("\n".join([*wrapped, *([""] if text else []), *text, *footer]))
    summary._html = (
        f"<p><strong>{escape(lines[0])}</strong><br>{'<br>'.join(map(escape, lines[1:]))}</p>"
    )
    if table:
        body = "".join(_html_row(row, "td") for row in table[1:])
        summary._html += f'<table class="dataframe"><thead>{_html_row(header, "th")}</thead>'
        summary._html += f"<tbody>{body}</tbody></table>{''.join(footer)}"
    return summary


def _html_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells) + "</tr>"

"""Leave the examples and references of the docstrings to `help`, as the book has its own."""

import re
from typing import Any

_SECTION = re.compile(r"^(References|Examples)\n-+\n.*?(?=^\w+\n-+\n|\Z)", re.MULTILINE | re.DOTALL)


def _shorten(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    lines[:] = _SECTION.sub("", "\n".join(lines)).split("\n")


def setup(app: Any) -> dict[str, bool]:
    """Run before napoleon, which rewrites the sections."""
    app.connect("autodoc-process-docstring", _shorten, priority=400)
    return {"parallel_read_safe": True}

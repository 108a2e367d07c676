"""Find the tones and damped modes in a recording, at a target false discovery rate."""

from pyctrex.lines.api import find_lines
from pyctrex.lines.result import LinesResult

__all__ = ["LinesResult", "find_lines"]

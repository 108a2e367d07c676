"""Selection among correlated columns, by sampling sparse linear models."""

from pyctrex.signals.api import find_signals
from pyctrex.signals.result import SignalsResult

__all__ = ["SignalsResult", "find_signals"]

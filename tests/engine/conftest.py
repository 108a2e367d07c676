"""Fixtures for the engine's tests."""

import pytest

from pyctrex._engine.predictors import screen, screened
from pyctrex.selector import experiments


@pytest.fixture(params=["passes", "anchors"])
def screening(request, monkeypatch):
    """Screen even small matrices, by each method."""
    monkeypatch.setattr(screen, "_TAKE_ALL", 0)
    monkeypatch.setattr(experiments, "_LARGE_TRUNK_TAIL", experiments._TRUNK_TAIL)
    if request.param != "passes":
        monkeypatch.setattr(screened, "_SMALL", 0)

"""Version 1 of `LinesResult`. Never rewrite the file."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose, assert_equal

from pyctrex import LinesResult


def test_a_result_opens_whole():
    stored = pickle.loads(Path(__file__).with_name("lines_v1.pickle").read_bytes())
    result = stored["result"]
    assert all(name in result for name in LinesResult.__annotations__)
    assert_equal({name: x.tolist() for name, x in result.table().items()}, stored["table"])
    assert_allclose(result.predict([0, 0.5, 2]), stored["predicted"])
    assert result.summary().startswith("2 lines")
    assert len(result.plot().lines) == 3

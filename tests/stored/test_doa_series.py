"""Version 1 of `Geometry`, `TunedArray`, `Covariance` and `DOASeries`. Never rewrite the file."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose, assert_equal

from pyctrex import doa


def test_a_series_opens_whole_and_its_array_still_works():
    stored = pickle.loads(Path(__file__).with_name("doa_series_v1.pickle").read_bytes())
    series = stored["series"]
    assert_equal({name: x.tolist() for name, x in series.table().items()}, stored["table"])
    again = doa.estimate(stored["covariance"], series[0].array, seed=1)
    assert_allclose(again.angles, series[0].angles, atol=0.01)
    assert_allclose(again.ranges, [0.5], rtol=0.1)

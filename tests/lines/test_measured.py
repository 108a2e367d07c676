"""Measured recordings, with default settings but for `damped`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.lines import WEATHER, esprit, tide_score
from pyctrex import datasets, find_lines

pytestmark = [
    pytest.mark.usefixtures("data_dir"),
    pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning"),
]


@pytest.mark.parametrize(("days", "least", "unlisted"), [(30, 25, 0.3), (365, 80, 0.6)])
def test_tides(days, least, unlisted):
    tides = datasets.fetch_tides()
    found = find_lines(tides.y[: 24 * days], rate=tides.rate, seed=1).frequencies
    score = tide_score(found, tides.frequencies, days)
    assert score["known"] >= least
    assert score["other"] <= unlisted * len(found)
    assert (found < WEATHER).sum() <= 2


def test_brain_spectrum():
    brain = datasets.fetch_brain_spectrum()
    found = find_lines(brain.y, rate=brain.rate, damped=True, seed=1)
    ppm = 4.7 - found.frequencies / brain.hz_per_ppm
    assert np.abs(ppm[:, None] - [2.01, 3.03, 3.21]).min(axis=0).max() < 0.05
    assert ((ppm < 0) | (ppm > 5.5)).sum() <= 2


def test_each_mode_of_the_beam_stands_once():
    beam = datasets.fetch_beam()
    found = find_lines(beam.y, rate=beam.rate, damped=True, seed=1)
    near = np.abs(found.frequencies[:, None] - beam.frequencies) < 1.5
    assert (near.sum(axis=0) == 1).all()
    poles = esprit(beam.y, 12)[6:]
    assert_allclose(found.damping_ratios[near.any(axis=1)], -poles.real / abs(poles), rtol=0.3)


def test_planets():
    star = datasets.fetch_planets()
    offsets = star.instrument[:, None] == np.unique(star.instrument)
    found = find_lines(star.y, times=star.times, covariates=offsets, seed=1).frequencies
    assert np.abs(found[:, None] * star.periods - 1).min(axis=0).max() < 0.02
    assert len(found) <= 5

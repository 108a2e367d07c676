"""The laws that stand in for dummy vectors, against dummy vectors."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from benchmarks.doa_scenes import circular
from pyctrex import doa
from pyctrex.doa.data.noise_models import Noise
from pyctrex.doa.data.snapshots import Snapshots
from pyctrex.doa.search.problem import ArrayProblem
from pyctrex.doa.search.pvalues import chance_to_beat


def explained(rng, residual, shape):
    dummies = rng.normal(size=(*shape, len(residual), 2)) @ [1, 1j]
    return (np.abs(dummies.conj() @ residual) ** 2).sum(-1) / (np.abs(dummies) ** 2).sum(-1)


@pytest.mark.parametrize("snapshots", [1, 3, 9])
def test_p_values_of_explicit_dummies_are_uniform(snapshots):
    rng = np.random.default_rng(1)
    residual = rng.normal(size=(6, snapshots, 2)) @ [1, 1j] * np.arange(1, snapshots + 1)
    spectrum = np.linalg.svd(residual, compute_uv=False) ** 2
    gains = explained(rng, residual, (3000,))
    right, wrong = (chance_to_beat(gains, spectrum, m) for m in (6, 7))
    assert stats.kstest(right, "uniform").pvalue > 0.001
    assert stats.kstest(wrong, "uniform").pvalue < 0.001


def test_tiny_chances_keep_their_digits():
    expected = stats.beta.sf(0.9, 10, 70)
    assert chance_to_beat(0.9, np.ones(10), 80) == pytest.approx(expected, rel=1e-9, abs=0)


def judged(y, array, points):
    """Return the p-values of sources that stay at fixed points, one cell for each row of `y`."""
    problem = ArrayProblem(Snapshots.of_values(y), array, Noise("white"))
    cells, test = np.arange(len(y)), problem.test
    points = np.broadcast_to(points, (len(y), *np.shape(points)))
    before, after = (problem.fitter.at(cells, each) for each in (points[:, :-1], points))
    return test.p_value(before.rss, after, test.effective_snapshots(after))


@pytest.mark.parametrize("snapshots", [1, 40])
def test_p_values_of_noise_are_uniform_for_real_data_as_for_complex(snapshots):
    # At broadside the steering vector is real, so real data has one degree of freedom along it.
    rng = np.random.default_rng(1)
    for y in (rng.normal(size=(2000, 24, snapshots)), circular(rng, (2000, 24, snapshots))):
        p = judged(y, doa.ULA(24), [[0.0]])
        assert 0.07 < np.mean(p < 0.1) < 0.13
        assert np.mean(p < 0.01) < 0.02


def test_each_coordinate_is_charged_half_a_degree_of_freedom():
    y = circular(np.random.default_rng(1), (1, 9, 1))
    square, line = doa.Geometry.rectangle(3, 3, 0.5, 1).at(1), doa.ULA(9)
    share = 1 - abs(y.sum()) ** 2 / 9 / np.vdot(y, y).real
    assert judged(y, line, [[0.0]]) == pytest.approx(share**7.5)
    assert judged(y, square, [[0.0, 0.0]]) == pytest.approx(share**7)


def test_noise_that_drifts_counts_as_fewer_snapshots():
    noise = lfilter([1], [1, -0.9], circular(np.random.default_rng(1), (300, 32, 30)))
    assert np.mean(judged(noise, doa.ULA(32), [[0.3]]) < 0.01) < 0.03
    problem = ArrayProblem(Snapshots.of_values(noise), doa.ULA(32), Noise("white"))
    n_eff = problem.test.effective_snapshots(problem.fitter.empty(np.arange(300)))
    assert n_eff.mean() == pytest.approx(30 * (1 - 0.81) / (1 + 0.81), rel=0.5)


def test_a_residual_with_a_strong_axis_is_held_against_a_source():
    rng = np.random.default_rng(1)
    y = circular(rng, (300, 16, 1)) * circular(rng, (300, 1, 50)) + circular(rng, (300, 16, 50))
    assert np.mean(judged(y, doa.ULA(16), [[0.3]]) < 0.01) < 0.03


def test_a_close_pair_rests_on_the_model():
    rng, array, points = np.random.default_rng(1), doa.ULA(16), np.array([[0.3], [0.34]])
    pair = array.steering(np.degrees(np.arcsin(points[:, 0]))) @ circular(rng, (2, 2000))
    y = 4 * pair + circular(rng, (16, 2000))
    uneven = y + np.linspace(0, 0.7, 16)[:, None] * circular(rng, (16, 2000))
    in_white, in_other = judged(np.array([y, uneven]), array, points)
    assert in_white < 1e-6 < 1e-3 < in_other

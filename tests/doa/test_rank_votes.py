"""The batched vote on ranks, against the selector's own calibration loop."""

import math

import numpy as np
import pytest
from scipy import stats

from pyctrex import doa
from pyctrex.selector.calibration import Rule, calibrate
from pyctrex.selector.rank_votes import count_selected


class SameDraws:
    """A generator, and experiments for `calibrate`, that share each dummy's exponential gap."""

    def __init__(self, rng, p_values, K):
        self.first, self.later = rng.exponential(size=(100, K)), rng.exponential(size=(200, K))
        self.p_values = p_values

    def standard_exponential(self, shape):
        return (self.first if len(shape) == 3 else self.later)[: shape[0]].reshape(shape)

    def restart(self, num_dummies):
        gaps = np.vstack([self.first[num_dummies // 32 - 1], self.later])
        hazards = np.cumsum(gaps / np.maximum(num_dummies - np.arange(201), 1)[:, None], axis=0)
        self.bars = -np.expm1(-hazards)

    def votes(self, T):
        return np.nonzero(self.p_values < self.bars[T - 1, :, None])[1]


@pytest.mark.parametrize(("target", "K"), [(0.1, 20), (0.04, 20), (0.3, 7)])
def test_the_count_is_that_of_the_calibration_loop(target, K):
    rng, counts, blocks = np.random.default_rng(1), set(), max(10, math.ceil(1 / target))
    for size in rng.integers(1, 9, 50):
        p = np.sort(10 ** rng.uniform(-4.5, -1.2, size))
        draws = SameDraws(rng, p, K)
        rule = Rule(target, 32, K, blocks, max_stop=math.ceil(target * blocks * size) + 1)
        [count] = count_selected(p[None], np.array([size]), 32, target, K, draws)
        assert count == calibrate(draws, rule).selected.size
        counts.add(count)
    assert len(counts) > 4


def test_a_lone_source_needs_to_beat_the_best_dummy_of_every_experiment():
    # At target 0.1 that takes L = 10 p dummies in each of K = 20 experiments.
    p, rng = 1e-4, np.random.default_rng(1)
    counts = [count_selected(np.array([[p]]), np.array([1]), 32, 0.1, 20, rng) for _ in range(2000)]
    assert np.mean(counts) == pytest.approx(stats.binom.pmf(0, 320 * 20, p), abs=0.035)


def test_estimate_spends_the_target_that_it_is_given():
    # The source leaves this share of the energy, so its p-value is share ** (8 − 1 − 1/2).
    p, target, array = 1e-4, 0.05, doa.ULA(8)
    share, flat = p ** (1 / 6.5), np.eye(8)[0] + np.eye(8)[7] - 0.25
    y = 1j * np.sqrt(1 - share) * array.steering(0) + np.sqrt(share) * flat / np.linalg.norm(flat)
    counts = [doa.estimate(y, array, target, seed=seed).angles.size for seed in range(150)]
    assert np.mean(counts) == pytest.approx((1 - p) ** (32 / target * 20), abs=0.11)

"""Small seeded versions of `python -m benchmarks.doa`."""

import numpy as np
import pytest
from scipy.io import loadmat

from benchmarks.doa import OFF_GRID, setting, trial
from benchmarks.doa_scenes import Scene, circular
from benchmarks.doa_yardsticks import count_by_mdl, cramer_rao
from pyctrex import doa, studies


def study(trials, *scene):
    return studies.monte_carlo(trial, [setting(*scene)], trials=trials, seed=7).rows()[0]


@pytest.mark.parametrize(
    "scene",
    [
        *OFF_GRID,
        (80, "one", 50),
        (80, "eight", 20),
        (32, "endfire", 40),
        (32, "three", 50, 1, "unequal"),
        (8, "three", 10, 200, "coherent"),
        (4, "two", 10, 100),
    ],
    ids=str,
)
def test_fdr_and_power(scene):
    result = study(20, *scene)
    assert result["fdr"] <= 0.1
    assert result["tpr"] >= 0.95


@pytest.mark.parametrize(
    "scene", [(80, "none", 0), (8, "none", 0), (3, "none", 0, 2), (80, "eight", 5)], ids=str
)
def test_fdr_on_noise_and_near_it(scene):
    assert study(60, *scene)["fdr"] <= 0.1


def test_a_wide_search_does_not_fit_noise_with_groups_of_sources():
    rng = np.random.default_rng(1)
    array = doa.LinearArray(rng.uniform(0, 100, 10))
    alarms = [doa.estimate(circular(rng, 10), array, seed=rng).angles.size > 0 for _ in range(20)]
    assert np.mean(alarms) <= 0.1


@pytest.mark.filterwarnings("ignore:The data hold a constant offset")
def test_noise_that_repeats_in_every_snapshot_is_no_set_of_coherent_sources():
    rng = np.random.default_rng(1)
    blocks = [circular(rng, (8, 1)) + 0.01 * circular(rng, (8, 20)) for _ in range(20)]
    assert np.mean([doa.estimate(y, doa.ULA(8), seed=rng).angles.size > 0 for y in blocks]) <= 0.1


def test_errors_are_near_the_cramer_rao_bound():
    result = study(60, 80, "paper", 20)
    assert 0.8 < np.sqrt(result["mse"] / result["crb"]) < 1.2


@pytest.mark.parametrize("variant", ["plain", "coherent"])
def test_ten_snapshots_find_as_much_as_music(variant):
    ours, music = (study(30, 32, "three", 10, 10, variant, m) for m in ("gridless", "music"))
    assert ours["fdr"] <= 0.1
    assert ours["tpr"] >= max(music["tpr"], 0.95)


def test_a_white_residual_is_not_charged_for_structure_that_it_lacks():
    ours, music = (study(40, 16, "three", 2, 10, "coherent", m) for m in ("gridless", "music"))
    assert ours["fdr"] <= 0.1
    assert ours["tpr"] >= music["tpr"]


def test_the_yardsticks_are_right():
    lone = Scene(doa.ULA(10), np.empty(0), np.zeros(1), np.ones((1, 1)), 0.01)
    assert cramer_rao(lone) == pytest.approx([0.01 * 6 / 99 * (180 / np.pi**2) ** 2])
    assert study(5, 16, "three", 25, 100, "plain", "music")["tpr"] == 1
    rng = np.random.default_rng(1)
    for snapshots in (10, 200):
        y = circular(rng, (32, 2)) @ circular(rng, (2, snapshots)) + 0.1 * circular(
            rng, (32, snapshots)
        )
        assert count_by_mdl(y) == 2


@pytest.mark.parametrize(
    ("array", "angles"),
    [
        (doa.ULA(2), [17]),
        (doa.ULA(16), [0]),
        (doa.ULA(16), [-88, 0, 30]),
        (doa.ULA(16, 0.4), [-90, 12, 90]),
        (doa.ULA(16, 0.1), [-30, 35]),
        (doa.ULA(80), [20, 20.1]),
        (doa.ULA(80), np.linspace(-60, 61, 20)),
        (doa.LinearArray([0, 0.5, 2, 4.5, 7.5, 11, 16, 17]), [-20, 10, 40]),
        (doa.LinearArray(1e4 + np.array([3.1, 0, 0.4, 0.4, 1.1, 2.3, 1.7, 2.6])), [-41, 8]),
    ],
)
def test_noise_free_scenes_are_recovered_exactly(array, angles):
    amplitudes = np.exp(2j * np.arange(1, len(angles) + 1) ** 2)
    result = doa.estimate(array.steering(angles) @ amplitudes, array, seed=1)
    np.testing.assert_allclose(result.angles, angles, atol=1e-4)
    np.testing.assert_allclose(result.amplitudes, amplitudes, atol=1e-4)


def test_independent_sources_may_outnumber_half_the_sensors():
    rng, array, angles = np.random.default_rng(1), doa.ULA(8), [-50, -28, -9, 10, 30, 55]
    y = array.steering(angles) @ circular(rng, (6, 300)) + 0.05 * circular(rng, (8, 300))
    np.testing.assert_allclose(doa.estimate(y, array, seed=1).angles, angles, atol=0.2)


def test_a_distorted_wavefront_is_mostly_one_source_and_not_a_huge_pair():
    """One in ten passes for a pair; four in ten do if cancelling earns no suspicion."""
    rng, array, right = np.random.default_rng(1), doa.ULA(32), 0
    clean = array.steering(10) * np.linspace(0.7, 1.3, 32) + 0.5 * array.steering(-40)
    for _ in range(60):
        result = doa.estimate(clean + 1e-3 * circular(rng, 32), array, seed=1, dynamic_range_db=10)
        score = doa.score(result.angles, [-40, 10], array)
        right += (score.FDP, score.TPP) == (0, 1)
    assert right >= 47


def test_a_lone_source_is_found_at_a_strict_target():
    array = doa.ULA(32)
    y = array.steering(10) + 0.05 * circular(np.random.default_rng(1), 32)
    assert doa.estimate(y, array, 0.01, seed=1).angles == pytest.approx([10], abs=0.3)


def test_a_ring_is_searched_across_its_seam_and_never_beyond_its_limits():
    def ring(azimuth):
        assert 0 <= azimuth <= 360
        return np.exp(2j * np.pi * np.cos(np.radians(azimuth - np.arange(0, 360, 22.5))))

    array = doa.CustomArray(ring, (0, 360))
    result = doa.estimate(array.steering([120, 359.9]) @ [1, 1j], array, seed=1)
    np.testing.assert_allclose(result.angles, [120, 359.9], atol=1e-5)


def test_near_field_ranges():
    result = study(10, "near field", "ranges", 25)
    assert result["fdr"] <= 0.1
    assert result["tpr"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_measured_radar_snapshot(data_dir, seed):
    y = loadmat(data_dir / "radar_ula86" / "realData_demo.mat")["bv_final"]
    everything = doa.estimate(y, doa.ULA(86), seed=seed)
    strongest = np.sort(everything.angles[np.argsort(everything.power_db)[-2:]])
    np.testing.assert_allclose(strongest, [0, 7], atol=0.2)
    limited = doa.estimate(y, doa.ULA(86), seed=seed, dynamic_range_db=15)
    np.testing.assert_array_equal(limited.angles, strongest)

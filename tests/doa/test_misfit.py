"""Data that the model of the search does not cover: it is either mended or told."""

import numpy as np
import pytest

from benchmarks.doa_scenes import circular, draw_scene
from pyctrex import AssumptionWarning, doa
from pyctrex._utils.inputs import quiet

pytestmark = pytest.mark.filterwarnings("error")


def hilly(relief, elevation, snapshots):
    """Return one source on 30 sensors over 1 km, at a wavelength of 100 m, and the array."""
    rng = np.random.default_rng(1)
    array = doa.Geometry(rng.uniform(-1, 1, (30, 3)) * [500, 500, relief], 100).at(1)
    y = 300 * array.steering([[70, elevation]]) @ np.exp(6j * rng.random((1, snapshots)))
    return y + circular(rng, y.shape), array


@quiet()
def test_relief_counts_beside_the_wavelength():
    result = doa.estimate(*hilly(6, -40, 1), seed=1)
    np.testing.assert_allclose(result.angles, [[70, -40]], atol=0.1)


@pytest.mark.parametrize("snapshots", [1, 20])
def test_a_source_behind_a_nearly_flat_array_is_told_and_the_remedy_works(snapshots):
    y, array = hilly(2, -40, snapshots)
    with pytest.warns(AssumptionWarning) as caught:
        doa.estimate(y, array, seed=1)
    assert any("behind the flat array" in str(each.message) for each in caught)
    mirrored = doa.Geometry(array.geometry.positions * [1, 1, -1], 100).at(1)
    np.testing.assert_allclose(doa.estimate(y, mirrored, seed=1).angles, [[70, 40]], atol=0.1)


def test_a_long_line_that_bends_by_a_part_of_a_wavelength_is_a_plane():
    positions = np.column_stack([np.arange(5) * 3000.0, [0, 0.2, 0, -0.2, 0]])
    assert doa.Geometry(positions, 1).at(1).limits == (0, 360)
    assert doa.Geometry(positions, 1).at(1e-4).limits == (-90, 90)


def test_the_search_goes_on_past_a_degenerate_fit_and_says_so():
    times, cycles = np.arange(1024), np.array([0, 0.15, 0.17, 0.28])
    y = np.exp(2j * np.pi * np.outer(times, cycles)) @ [20, 1, 1, 1] * np.exp(-times / 300)
    y += 0.01 * circular(np.random.default_rng(1), 1024)
    with pytest.warns(AssumptionWarning) as caught:
        result = doa.estimate(y, doa.ULA(1024), seed=1)
    assert any("no single wave" in str(each.message) for each in caught)
    found = np.sin(np.radians(result.angles[:, None])) / 2
    assert np.abs(found - cycles).min(axis=0).max() < 1e-3


@pytest.mark.parametrize("distance", [40, 100])
def test_a_curved_wave_is_told_and_the_remedy_works(distance):
    far, near = (doa.Geometry(np.arange(64) / 2, 1, near_field=x).at(1) for x in (False, True))
    y = 60 * near.steering(20, [distance]) + circular(np.random.default_rng(1), 64)
    with quiet():
        assert any("takes near_field" in note for note in doa.estimate(y, far, seed=1).notes)
    assert doa.estimate(y, near, seed=1).angles == pytest.approx([20], abs=0.1)


@quiet()
def test_a_slight_curvature_that_splits_a_source_in_two_is_mostly_told():
    array, rng = doa.Geometry(np.arange(64) / 2, 1).at(1), np.random.default_rng(1)
    cells = 60 * array.steering(20, [450]) + circular(rng, (30, 64))
    results = [doa.estimate(y, array, seed=1) for y in cells]
    split = [each for each in results if np.count_nonzero(np.abs(each.angles - 20) < 4) == 2]
    assert len(split) > 5
    assert np.mean([bool(each.notes) for each in split]) > 0.8


def test_a_pulse_given_as_one_snapshot_is_told():
    array, envelope = doa.ULA(64), np.exp(-(np.linspace(-4, 4, 64) ** 2))
    y = 100 * array.steering(25) * envelope + circular(np.random.default_rng(1), 64)
    with pytest.warns(AssumptionWarning, match="pulse given as one snapshot"):
        doa.estimate(y, array, seed=1)


@pytest.mark.parametrize(("sensors", "layout"), [(80, "pair"), (8, "three")])
def test_true_neighbours_are_not_taken_for_one_wave(sensors, layout):
    rng = np.random.default_rng(1)
    cells = [draw_scene(rng, sensors, layout, 30).y for _ in range(20)]
    assert doa.estimate_many(cells, doa.ULA(sensors), seed=1).counts.mean() > 1.8


def test_real_data_on_a_one_sided_array_is_told():
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 100, 80)
    y = np.cos(2 * np.pi * 0.13 * times) + 0.05 * rng.normal(size=80)

    def tones(low):
        return doa.CustomArray(lambda f: np.exp(2j * np.pi * f * times), (low, 0.4))

    with pytest.warns(AssumptionWarning, match="y is real.*find_lines"):
        doa.estimate(y, tones(0.01), seed=1)
    assert doa.estimate(y, tones(-0.4), seed=1).angles == pytest.approx([-0.13, 0.13], abs=1e-3)

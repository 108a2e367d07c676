"""Arrays in metres; the studies are small versions of `python -m benchmarks.doa_arrays`."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from benchmarks import doa_arrays
from benchmarks.doa_scenes import circular
from pyctrex import doa

SQUARE = doa.Geometry.rectangle(5, 5, 0.4, 1)
CLOUD = doa.Geometry(np.random.default_rng(1).uniform(-0.7, 0.7, (20, 3)), 1)


def units(angles):
    turn, rise = np.radians(angles).T
    return np.column_stack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)])


def waves(positions, directions):
    y = np.exp(2j * np.pi * positions @ np.transpose(directions))
    return y @ np.exp(2j * np.arange(len(directions)))


@pytest.mark.parametrize(
    ("geometry", "angles"),
    [
        (SQUARE, [[0, 90], [359.99, 0]]),
        (SQUARE, [[0.01, 30], [181, 1]]),
        (CLOUD, [[0, -90], [0, 0], [0, 90]]),
    ],
)
def test_the_zenith_the_horizon_and_the_seam_are_ordinary(geometry, angles):
    y = waves(geometry.positions, units(angles))
    result = doa.estimate(y, geometry.at(1), seed=1)
    assert len(result.directions) == len(angles)
    assert (result.directions @ units(angles).T).max(axis=0) == pytest.approx(1, abs=1e-8)
    np.testing.assert_allclose(
        result.array.steering(result.angles) @ result.amplitudes, y, atol=1e-6
    )
    assert ((result.azimuth >= 0) & (result.azimuth < 360)).all()


def test_a_flat_array_reports_one_side_and_says_which():
    below = doa.estimate(waves(SQUARE.positions, units([[40, -30]])), SQUARE.at(1), seed=1)
    np.testing.assert_allclose(below.angles, [[40, 30]], atol=1e-5)
    assert "half-space z ≥ 0" in below.summary().replace("\n", " ")
    wall = doa.Geometry(SQUARE.positions[:, [0, 2, 1]] + 100, 1)
    result = doa.estimate(waves(wall.positions, units([[300, -20]])), wall.at(1), seed=1)
    np.testing.assert_allclose(result.angles, [[60, -20]], atol=1e-5)
    assert "towards (0, 1, 0)" in result.array.label


def test_slightly_uneven_ground_is_flat_but_modelled():
    positions = SQUARE.positions + np.outer(np.sin(np.arange(25)), [0, 0, 0.01])
    result = doa.estimate(waves(positions, units([[40, 30]])), doa.Geometry(positions, 1).at(1))
    np.testing.assert_allclose(result.angles, [[40, 30]], atol=1e-5)


@pytest.mark.parametrize("near_field", [False, True])
def test_slopes_are_the_derivatives_of_the_steering_vectors(near_field):
    positions = SQUARE.positions + np.outer(np.sin(np.arange(25)), [0, 0, 0.01])
    manifold = doa.Geometry(positions, 1, near_field=near_field).at(1).manifold
    point = np.array([[[0.5, -0.6, 0.4][: 2 + near_field]]])
    atom, moves = manifold.atoms(point), 1e-6 * np.eye(point.size)[:, None]
    rises = (manifold.atoms(point + moves) - manifold.atoms(point - moves))[:, 0, :, 0].T / 2e-6
    wrong = manifold.slopes(point, atom)[0, 0] - rises
    np.testing.assert_allclose(wrong - atom[0, 0] @ (atom[0, 0].conj().T @ wrong), 0, atol=1e-6)


@pytest.mark.parametrize("axis", [[1, 0, 0], [0, 1, 0], [0.6, 0, 0.8]])
def test_a_line_keeps_its_angles(axis):
    places = 0.1 * np.arange(8)[::-1]
    y = np.exp(2j * np.pi * 1500 / 343 * places * np.sin(np.radians(25)))
    result = doa.estimate(y, doa.Geometry(np.outer(places, axis), 343).at(1500), seed=1)
    assert result.angles == pytest.approx([25])
    assert result.directions @ axis == pytest.approx([np.sin(np.radians(25))])
    assert result.standard_errors.shape == (1,)


@pytest.mark.parametrize("geometry", [SQUARE, CLOUD], ids=["flat", "3-D"])
def test_the_near_field_gives_the_range_from_the_centroid(geometry):
    positions = geometry.positions + np.array([3, 2, 1])
    distances = np.linalg.norm(positions.mean(axis=0) + 4 * units([[70, 50]]) - positions, axis=1)
    y = np.exp(-2j * np.pi * distances) / distances + waves(positions, units([[250, 35]])) / 4
    result = doa.estimate(y, doa.Geometry(positions, 1, near_field=True).at(1), seed=1)
    np.testing.assert_allclose(result.angles, [[70, 50], [250, 35]], atol=1e-3)
    assert 1 / result.ranges == pytest.approx([1 / 4, 0], abs=1e-5)
    assert "range (m)" in result.summary()


def test_known_gains_are_undone():
    rng = np.random.default_rng(1)
    gains = circular(rng, 25) + 0.3
    y = gains * waves(SQUARE.positions, units([[40, 30], [200, 60]])) + 0.01 * circular(rng, 25)
    result = doa.estimate(y, doa.Geometry(SQUARE.positions, 1, gains=gains).at(1), seed=1)
    np.testing.assert_allclose(result.angles, [[40, 30], [200, 60]], atol=0.3)


def test_wide_gaps_warn_of_the_twin():
    wide = doa.Geometry.rectangle(4, 4, 0.9, 1)
    with pytest.warns(UserWarning, match="may be ambiguous"):
        doa.estimate(waves(wide.positions, units([[10, 50]])), wide.at(1), seed=1)
    with pytest.warns(UserWarning, match="spacing of 2 wavelengths"):
        doa.Geometry([0, 1, 2], 343).at(686)


@pytest.mark.parametrize("array", ["rectangle", "ring", "random 3-D", "near-field line"])
def test_fdr_power_and_errors(array):
    rng = np.random.default_rng(1)
    rows = [doa_arrays.geometry_trial(rng, array, count, 1) for count in [0, 1, 3, 3, 3] * 2]
    mean = {name: np.nanmean([row[name] for row in rows]) for name in rows[0]}
    assert mean["fdr"] <= 0.1
    assert mean["tpr"] >= 0.9 * 0.8  # a fifth of the scenes are empty
    assert mean["efficiency"] < 2
    assert mean["warned"] == 0


@pytest.mark.parametrize(("snapshots", "power"), [(1, 250), (200, 0.7)])
def test_two_standard_errors_cover_the_truth(snapshots, power):
    rng, array, truth = np.random.default_rng(1), SQUARE.at(1), np.array([[130, 40]])
    phases = np.exp(2j * np.pi * rng.random((100, 1, snapshots)))
    y = power**0.5 * array.steering(truth) @ phases + circular(rng, (100, 25, snapshots))
    table = doa.estimate_many(y, array, seed=1, dynamic_range_db=0).table()
    errors = [
        (table[x] - truth[0, j]) / table[f"{x}_se"] for j, x in enumerate(["azimuth", "elevation"])
    ]
    assert 0.9 <= np.mean(np.abs(errors) <= 2) <= 0.98


@pytest.mark.parametrize("geometry", [SQUARE, CLOUD], ids=["flat", "3-D"])
def test_plots_and_pickles(geometry):
    y = 9 * waves(geometry.positions, units([[90, 30]]))
    result = doa.estimate(y + circular(np.random.default_rng(1), len(y)), geometry.at(1), seed=1)
    twin = pickle.loads(pickle.dumps(result))
    assert twin.summary() == result.summary()
    ax = twin.plot(Figure().add_subplot())
    [[x, y]], ellipse = ax.collections[1].get_offsets(), ax.lines[0].get_xydata()
    assert (x, y) == pytest.approx((0, 60) if geometry is SQUARE else (90, 30), abs=2)
    assert np.ptp(ellipse[:, 1]) == pytest.approx(4 * result.standard_errors[0, 1], rel=0.1)
    dots = geometry.plot(Figure().add_subplot()).collections[0].get_offsets()
    np.testing.assert_allclose(dots, geometry.positions[:, :2])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: doa.Geometry(np.ones((3, 8)), 1), "transpose"),
        (lambda: doa.Geometry(np.ones((4, 2)), 1), "two different"),
        (lambda: doa.Geometry([[0, 0], [1, np.nan]], 1), "NaN"),
        (lambda: doa.Geometry([0, 1], 0), "speed"),
        (lambda: doa.Geometry([0, 1], 1, gains=[1, 2, 3]), "gains must have shape"),
        (lambda: doa.Geometry([0, 1], 1, near_field=0.4), "outside the array"),
        (lambda: SQUARE.at(-1), "frequency"),
        (lambda: SQUARE.at(1).steering([1, 2, 3]), "azimuth and elevation"),
        (lambda: doa.estimate(np.ones(25), SQUARE), r"\.at\(frequency\)"),
        (lambda: doa.estimate(np.ones(25), SQUARE.at(1), method="paper"), "one angle"),
        (lambda: doa.estimate(np.ones(25), SQUARE.at(1e6)), "metres and hertz"),
    ],
)
def test_mistakes_name_the_cause(make, words):
    with pytest.raises((ValueError, TypeError, MemoryError), match=words):
        make()

"""`estimate_many`, and the scans that make long lines fast."""

import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

from benchmarks.doa_scenes import circular
from benchmarks.doa_speed import draw_cells
from pyctrex import doa
from pyctrex.doa import series as batching
from pyctrex.doa.arrays.manifolds import LineManifold, Manifold

ARRAY = doa.ULA(8)
CELLS = draw_cells(np.random.default_rng(1), 600)


@pytest.fixture(scope="module")
def series():
    return doa.estimate_many(CELLS, ARRAY, seed=1)


def test_fdr_and_power_in_each_cell(series):
    counts = series.counts.reshape(-1, 3)
    assert np.mean(counts[:, 0] > 0) <= 0.1
    assert (np.mean(counts == [0, 1, 2], axis=0) >= 0.9).all()


@pytest.mark.parametrize(
    "array", [ARRAY, doa.Geometry.ring(12, 0.8, 1).at(1)], ids=["line", "ring"]
)
@pytest.mark.parametrize("snapshots", [1, 20])
def test_a_cell_gets_what_it_would_alone(array, snapshots):
    rng = np.random.default_rng(1)
    waves = array.steering([-30, 20] if array is ARRAY else [[30, 20], [200, 60]])
    sizes = 50 * np.array([[1, 0], [0, 0], [1, 1], [0, 1]])[..., None]
    cells = waves @ (sizes * np.exp(6j * rng.random((4, 2, snapshots))))
    cells = (cells + circular(rng, cells.shape)) * np.array([1, 1e-90, 1e90, 1])[:, None, None]
    together = doa.estimate_many(cells, array, 0.02, seed=1)
    assert together.counts.tolist() == [1, 0, 2, 1]
    for cell, found in zip(cells, together, strict=True):
        alone = doa.estimate(cell, array, 0.02, seed=1)
        for name in ("angles", "standard_errors", "amplitudes", "power_db"):
            np.testing.assert_allclose(getattr(found, name), getattr(alone, name), rtol=1e-6)


def odd_cell(rng, array, snapshots):
    """Draw weak or strong sources in some kind of noise, perhaps with a dead channel or offset."""
    count, shape = rng.integers(3), (array.num_sensors, snapshots)
    waves = array.steering(rng.uniform(-60, 60, count)) @ circular(rng, (count, snapshots))
    noise = lfilter([1], [1, -rng.choice([0, 0.6])], circular(rng, shape), axis=0)
    cell = (
        rng.choice([1, 3, 9]) * waves + noise + rng.choice([0, 0, 5]) * circular(rng, (shape[0], 1))
    )
    cell[rng.integers(3)] *= rng.integers(2)
    return cell


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("sensors", "snapshots", "noise"),
    [(8, 1, "white"), (8, 9, "unequal"), (8, 9, "diffuse"), (8, 30, None), (24, 240, "white")],
)
def test_a_cell_equals_a_call_of_its_own_whatever_the_others_hold(sensors, snapshots, noise):
    rng, array = np.random.default_rng(1), doa.ULA(sensors)
    cells = np.array([odd_cell(rng, array, snapshots) for _ in range(200 // sensors)])
    options = {"noise": noise or 5 + circular(rng, (sensors, 300)), "seed": 1, "tFDR": 0.05}
    together = doa.estimate_many(cells, array, **options)
    assert len(set(together.counts)) > 1
    for cell, found in zip(cells, together, strict=True):
        alone = doa.estimate(cell, array, **options)
        assert found.noise == alone.noise
        assert found.angles == pytest.approx(alone.angles, abs=1e-6)
        assert ("Dead" in str(found.notes)) == ("Dead" in str(alone.notes))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("array", "snapshots"), [(ARRAY, 1), (ARRAY, 20), (doa.Geometry.ring(9, 0.7, 1).at(1), 2)]
)
def test_rounding_does_not_change_a_seeded_answer(array, snapshots):
    rng = np.random.default_rng(1)
    wave = array.steering([10] if array is ARRAY else [[30, 20]]) * 4.5 / snapshots**0.5
    cells = wave @ circular(rng, (60, 1, snapshots)) + circular(rng, (60, len(wave), snapshots))
    rounded = cells * (1 + np.spacing(1.0) * rng.integers(-1, 2, cells.shape))
    first, second = (doa.estimate_many(x, array, seed=1).table() for x in (cells, rounded))
    assert 10 < len(first["cell"]) < 50  # so many are on the edge
    for name, values in first.items():
        np.testing.assert_allclose(second[name], values, rtol=1e-5, atol=1e-5)


def test_a_generator_moves_on():
    rng = np.random.default_rng(1)
    doa.estimate_many(CELLS[:2], ARRAY, seed=rng)
    assert rng.random() != np.random.default_rng(1).random()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_multiprocessing_backend_gives_the_same_table(series, monkeypatch):
    monkeypatch.setattr(batching, "MAX_BATCH", 200)
    with joblib.parallel_config(backend="multiprocessing"):
        table = doa.estimate_many(CELLS, ARRAY, seed=1, n_jobs=2).table()
    np.testing.assert_allclose(table["angle"], series.table()["angle"])


def test_the_table_the_plot_and_the_pickle(series):
    table = series.table()
    assert list(table) == ["cell", "angle", "angle_se", "power_db", "absolute_db"]
    np.testing.assert_array_equal(table["angle"][table["cell"] == 2], series[2].angles)
    assert np.median(table["absolute_db"]) == pytest.approx(10 * np.log10(80), abs=0.3)
    dots = series.plot(Figure().add_subplot()).collections[0].get_offsets()
    np.testing.assert_allclose(np.sort(dots[:, 1]), np.sort(table["angle"]))
    assert repr(pickle.loads(pickle.dumps(series))) == series.summary()
    nothing = doa.estimate_many(np.zeros((3, 8)), ARRAY)
    assert nothing.summary().startswith("0 sources in 0 of 3 cells")
    assert not len(nothing.plot(Figure().add_subplot()).collections[0].get_offsets())


def test_windows_follow_a_moving_source():
    rng = np.random.default_rng(1)
    y = 20 * ARRAY.steering(np.repeat([-10, 0, 10], 20)) * circular(rng, 60) + circular(
        rng, (8, 60)
    )
    table = doa.estimate_many(y, ARRAY, window=1, step=2, rate=10, seed=1).table()
    assert table["time"].tolist() == [0.5, 2.5, 4.5]
    assert table["angle"] == pytest.approx([-10, 0, 10], abs=0.4)
    blocks = [doa.Covariance(x @ x.conj().T / 20, 20) for x in np.split(y, 3, axis=1)]
    table = doa.estimate_many(blocks, ARRAY, times=[7, 8, 9], seed=1).table()
    assert table["time"].tolist() == [7, 8, 9]
    assert table["angle"] == pytest.approx([-10, 0, 10], abs=0.4)


def test_a_fault_in_many_cells_is_one_warning():
    cells = circular(np.random.default_rng(1), (6, 8, 50))
    cells[2:, 3] *= 30
    with pytest.warns(UserWarning, match="In 4 of 6 cells, first in cell 2.*channel 3") as caught:
        doa.estimate_many(cells, ARRAY, seed=1)
    assert len(caught) == 1


def test_a_dask_cluster_gives_the_same_table(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(batching, "MAX_BATCH", 40)
    weak = CELLS[:120] + 1.5 * circular(np.random.default_rng(2), (120, 8))
    alone, reseeded = (doa.estimate_many(weak, ARRAY, seed=seed).table() for seed in (1, 2))
    client = distributed.Client(
        processes=False, n_workers=2, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )
    with client, joblib.parallel_config(backend="dask"):
        np.testing.assert_equal(doa.estimate_many(weak, ARRAY, seed=1).table(), alone)
    assert not np.array_equal(alone["cell"], reseeded["cell"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cells": np.ones((8, 30))}, "and a window"),
        ({"cells": np.full((2, 8), np.nan)}, "NaN"),
        ({"cells": [doa.Covariance(np.eye(8), 9), np.ones(8)]}, "all must be"),
        ({"cells": np.ones((8, 30)), "window": 31}, "the recording has 30"),
        ({"step": 2}, "needs window"),
        ({"times": [1]}, "2 cells"),
        ({"array": doa.Geometry(np.arange(8), 1)}, "a rate and a band"),
    ],
)
def test_mistakes_name_the_cause(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        doa.estimate_many(**{"cells": np.ones((2, 8)), "array": ARRAY, **options})


@pytest.mark.parametrize("spacing", [0.5, 0.31, 0.8])
def test_the_fft_scan_is_the_dense_one_even_with_holes(spacing):
    rng = np.random.default_rng(1)
    line = LineManifold(7 + spacing * rng.permutation(200)[:150])
    vectors = circular(rng, (2, 1, 150, 3))
    fast = line.scan(vectors)
    assert "beams" not in vars(line)
    np.testing.assert_allclose(np.abs(fast), np.abs(Manifold.scan(line, vectors)), atol=1e-9)


def test_a_long_record_needs_little_memory():
    array = doa.ULA(10_000)
    y = array.steering([-20.3, 25.7]) @ [10, 10j] + circular(np.random.default_rng(1), 10_000)
    LineManifold(np.arange(128) / 2).scan(np.ones((1, 1, 128, 1)))  # imports are not counted
    tracemalloc.start()
    result = doa.estimate(y, array, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.angles == pytest.approx([-20.3, 25.7], abs=0.002)
    assert peak < 50e6

"""`noise="room"`; the study is a small version of `python -m benchmarks.doa_rooms`."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

from benchmarks.doa_room_scenes import ARRAYS, BAND, RATE, draw_room
from benchmarks.doa_rooms import match, score_room
from pyctrex import AssumptionWarning, doa
from pyctrex.cli import main

pytestmark = pytest.mark.filterwarnings("error")
SEED = 1
SIX = doa.Geometry.ring(6, 0.06, 343).positions


@pytest.fixture(scope="module")
def rooms():
    rng = np.random.default_rng(SEED)
    return [draw_room(rng, kind, n, "babble", 0.4) for n in (1, 2, 3) for kind in ARRAYS]


@pytest.fixture(scope="module")
def ring():
    """Two talkers, heard by six microphones."""
    return draw_room(np.random.default_rng(SEED), SIX, 2, "babble", 0.3)


def find(room, **options):
    given = {"signals": room.signals, "geometry": room.geometry, "rate": RATE, "band": BAND}
    return doa.estimate_wideband(**given | {"noise": "room", "seed": 1} | options)


def is_right(result, room):
    scores = match(result.azimuth, room)[0]
    return (scores["fdr"], scores["tpr"]) == (0, 1)


def test_fdr_power_and_errors_on_every_kind_of_array(rooms):
    rows = [score_room(room, "room") for room in rooms]
    mean = {name: np.nanmean([row[name] for row in rows]) for name in rows[0]}
    assert mean["fdr"] <= 0.1
    assert mean["tpr"] >= 0.9
    assert mean["mse"] < 3**2
    assert mean["coverage"] >= 0.8
    assert mean["warned"] <= 0.1


def test_standard_errors_are_not_needlessly_wide(ring):
    assert find(ring).standard_errors[:, 0].max() < 3


def test_without_it_the_room_is_named_and_the_errors_are_wide(rooms):
    for room in rooms[4:9]:
        with pytest.warns(AssumptionWarning) as caught:
            result = find(room, noise="white")
        assert any("noise='room'" in str(each.message) for each in caught)
        assert result.standard_errors.min() > 0.5


def free_field(size, seconds, source, microphones):
    """Return the responses to a plane wave, without echoes."""
    centre = microphones.mean(axis=0)
    leads = (microphones - centre) @ (source - centre) / np.linalg.norm(source - centre)
    return np.sinc(np.arange(-64, 65) + leads[:, None] * RATE / 343) * np.hanning(129)


def test_without_echoes_both_ways_are_exact_and_silent():
    rng = np.random.default_rng(SEED)
    for _ in range(3):
        room = draw_room(rng, SIX, 1, "babble", simulate=free_field)
        [truth] = room.geometry.at(1).frame.directions(room.angles)
        for noise in ("room", "white"):
            assert find(room, noise=noise).directions[:, :2] == pytest.approx(
                truth[None, :2], abs=2e-3
            )


def test_echoes_do_not_add_up_to_sources_in_a_long_recording():
    rng = np.random.default_rng(SEED)
    rooms = [draw_room(rng, kind, 1, "babble", 0.5, duration=15) for kind in ARRAYS]
    rows = [score_room(room, "room") for room in rooms]
    assert [(row["fdr"], row["tpr"]) for row in rows] == [(0, 1)] * 4


def test_noise_alone_gives_no_source():
    rng = np.random.default_rng(SEED)
    rows = [score_room(draw_room(rng, kind, 0, "steady"), "room") for kind in ARRAYS * 3]
    assert sum(row["any_false"] for row in rows) <= 1


def test_a_steady_source_is_warned_of():
    with pytest.warns(AssumptionWarning, match="steady"):
        find(draw_room(np.random.default_rng(SEED), "ring", 1, "steady", 0.3))


def test_scale_offset_rounding_and_uneven_gains_change_nothing(ring):
    rng, plain = np.random.default_rng(1), find(ring)
    assert is_right(plain, ring)
    rounded = ring.signals * (1 + np.spacing(1.0) * rng.integers(-1, 2, ring.signals.shape))
    uneven = rng.uniform(0.2, 5, (6, 1)) * ring.signals
    for signals in (1e-200 * ring.signals, 1e200 * (ring.signals + 9), rounded, uneven):
        np.testing.assert_allclose(find(ring, signals=signals).angles, plain.angles, atol=1e-4)


def test_known_gains_iq_samples_and_a_dead_channel(ring):
    carrier, gains = 1000, np.exp(1j * np.arange(6) ** 2)
    shift = np.exp(-2j * np.pi * carrier * np.arange(ring.signals.shape[1]) / RATE)
    signals = (gains * (np.arange(6) != 4))[:, None] * signal.hilbert(ring.signals) * shift
    geometry = doa.Geometry(ring.geometry.positions, 343, gains=gains)
    with pytest.warns(AssumptionWarning, match="channel 4"):
        assert is_right(find(ring, signals=signals, geometry=geometry, carrier=carrier), ring)


def test_the_result_is_whole(ring):
    result = find(ring)
    assert "in a room" in repr(pickle.loads(pickle.dumps(result)))
    assert len(result.plot(Figure().add_subplot()).collections[1].get_offsets()) == 2
    assert len(find(ring, dynamic_range_db=0).angles) == 1
    assert "all zero" in find(ring, signals=0 * ring.signals).summary()
    # On the scale of the data: the direct sound is a good part of what all microphones hear.
    assert -15 < result.strongest_db - 10 * np.log10(6 * ring.signals.var()) < 0


def test_windows_equal_calls_of_their_own(ring):
    options = {"rate": RATE, "band": BAND, "noise": "room", "seed": 1}
    series = doa.estimate_many(ring.signals, ring.geometry, window=1, **options)
    assert series.counts.min() > 0
    np.testing.assert_array_equal(
        series[1].angles, find(ring, signals=ring.signals[:, RATE:]).angles
    )


def test_the_command_line(ring, tmp_path, capsys):
    np.save(tmp_path / "talk.npy", ring.signals)
    np.save(tmp_path / "mics.npy", ring.geometry.positions)
    files = [str(tmp_path / "talk.npy"), "--geometry", str(tmp_path / "mics.npy")]
    words = "--speed 343 --rate 16000 --band 300,3500 --noise room --seed 1 --json"
    main(["doa", *files, *words.split()])
    assert json.loads(capsys.readouterr().out)["azimuth"] == pytest.approx(find(ring).azimuth)


def test_mistakes_name_the_cause(ring):
    with pytest.raises(ValueError, match="use estimate_wideband"):
        doa.estimate(np.ones(6), ring.geometry.at(1000), noise="room")
    with pytest.raises(ValueError, match=r"at least 0\.22 s"):
        find(ring, signals=ring.signals[:, :3000])
    with pytest.raises(ValueError, match="one frequency"):
        find(ring, noise="local")

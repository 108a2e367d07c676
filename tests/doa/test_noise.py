"""Noise that is not white, and data that does not fit the array."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.doa_arrays import FIELDS, draw_field, field_trial
from benchmarks.doa_scenes import circular
from pyctrex import AssumptionWarning, doa
from pyctrex._utils.inputs import quiet as silenced

pytestmark = pytest.mark.filterwarnings("error")
ARRAY = doa.ULA(8)


def scene(rng, *shape):
    """Two sources of constant power, so that even one snapshot shows both."""
    signals = np.exp(2j * np.pi * rng.random((*shape[:-2], 2, shape[-1])))
    return 9 * ARRAY.steering([-20, 35]) @ signals + circular(rng, shape)


@pytest.mark.parametrize("field", FIELDS)
def test_named_noise_keeps_the_target(field):
    rng = np.random.default_rng(1)
    rows = [field_trial(rng, field, count, True) for count in (0, 1, 3) * 2]
    assert np.mean([row["fdr"] for row in rows]) <= 0.1
    assert [row["tpr"] for row in rows] == [0, 1, 1] * 2
    assert not any(row["warned"] for row in rows)


@pytest.mark.parametrize(
    ("field", "sources", "words"),
    [
        ("diffuse", 0, "looks diffuse.*noise='diffuse'"),
        ("noisy channel", 2, r"channel 3 is (29|30)\.\d dB noisier.*noise='unequal'"),
        ("offset", 2, r"constant offset.*y\.mean"),
        ("correlated", 3, "correlated between neighbouring.*source-free recording"),
        ("coupling", 3, "mutual coupling.*dynamic_range_db"),
    ],
)
def test_other_noise_warns_with_cause_and_remedy(field, sources, words):
    y, array, *_ = draw_field(np.random.default_rng(1), field, sources, False)
    with pytest.warns(AssumptionWarning, match=words) as caught:
        result = doa.estimate(y, array, seed=1)
    assert caught[0].filename == __file__
    assert result.notes == (str(caught[0].message),)


@silenced()
def test_correlated_noise_is_not_blamed_on_a_channel():
    """The channels' variances are then estimated badly, and often seem to differ by 3 dB."""
    for seed in range(12):
        y, array, *_ = draw_field(np.random.default_rng(seed), "correlated", 3, False)
        notes = " ".join(doa.estimate(y, array, seed=1).notes)
        assert re.search("correlated between neighbouring.*source-free recording", notes)
        assert "noise='unequal'" not in notes


@pytest.mark.parametrize("snapshots", [1, 4, 100])
def test_white_noise_earns_no_warning(snapshots):
    rng = np.random.default_rng(1)
    cells = np.concatenate([scene(rng, 40, 8, snapshots), circular(rng, (40, 8, snapshots))])
    assert not any(result.notes for result in doa.estimate_many(cells, ARRAY, seed=1))


def test_a_short_noise_recording_makes_no_sources():
    rng = np.random.default_rng(1)
    alarms = [
        doa.estimate(
            circular(rng, (32, 400)), doa.ULA(32), noise=circular(rng, (32, 100)), seed=rng
        )
        for _ in range(8)
    ]
    assert sum(len(each.angles) for each in alarms) <= 1


def test_every_form_of_a_noise_covariance_agrees():
    y, array, quiet, truth, _ = draw_field(np.random.default_rng(1), "correlated", 3, True)
    R = quiet @ quiet.conj().T / 500
    forms = (quiet, 1e9 * R, doa.Covariance(R, 500))
    first, *others = (doa.estimate(y, array, noise=form, seed=1).angles for form in forms)
    np.testing.assert_allclose(first, np.sort(truth), atol=0.3)
    np.testing.assert_allclose(others, [first, first], atol=1e-6)


@pytest.mark.parametrize(("snapshots", "scale"), [(1, 1), (3, 1e-40), (200, 3e40)])
def test_a_covariance_stands_for_its_snapshots(snapshots, scale):
    y = scale * scene(np.random.default_rng(2), 8, snapshots)
    direct = doa.estimate(y, ARRAY, seed=1)
    other = doa.estimate(doa.Covariance(y @ y.conj().T / snapshots, snapshots), ARRAY, seed=1)
    assert len(direct.angles) == 2
    np.testing.assert_allclose(other.angles, direct.angles, atol=direct.standard_errors.max() / 50)
    np.testing.assert_allclose(other.standard_errors, direct.standard_errors, rtol=0.1)
    rms = np.sqrt(np.mean(np.abs(direct.amplitudes) ** 2, axis=1))
    np.testing.assert_allclose(other.amplitudes, rms, rtol=0.05)


@pytest.mark.parametrize("noise", ["white", "unequal", "diffuse"])
def test_a_dead_channel_is_left_out_and_named(noise):
    y = scene(np.random.default_rng(1), 8, 50) * (np.arange(8) != 5)[:, None]
    with pytest.warns(AssumptionWarning, match="no signal on channel 5"):
        result = doa.estimate(y, ARRAY, noise=noise, seed=1)
    assert result.angles == pytest.approx([-20, 35], abs=0.3)


@pytest.mark.parametrize("snapshots", [1, 50])
@pytest.mark.parametrize("fault", ["phases", "metres"])
def test_data_that_fit_no_direction_are_not_called_noise(fault, snapshots):
    rng = np.random.default_rng(1)
    tone = np.exp(0.1j * np.arange(snapshots))
    y = 40 * np.outer(doa.ULA(16).steering(35), tone) + circular(rng, (16, snapshots))
    if fault == "phases":
        y, array = y * np.exp(2j * np.pi * rng.random((16, 1))), doa.ULA(16)
    else:
        array = doa.ULA(16, 0.06)
    with pytest.warns(AssumptionWarning, match="do not fit the array"):
        result = doa.estimate(y, array, seed=1)
    assert "random dummies" not in result.summary()


def bright_sky(seed, snapshots, correlation=0.6):
    """Return noise on 32 sensors that is AR(1) from each to the next."""
    root = np.linalg.cholesky(correlation ** np.abs(np.subtract.outer(*[np.arange(32)] * 2)))
    return root @ circular(np.random.default_rng(seed), (32, snapshots))


@pytest.mark.parametrize("snapshots", [320, 3000])
@silenced()
def test_local_noise_makes_no_sources_and_shows_a_faint_one(snapshots):
    array, false = doa.ULA(32), 0
    for seed in range(5):
        y = bright_sky(seed, snapshots)
        false += doa.estimate(y, array, tFDR=0.02, noise="local", seed=1).angles.size
        y += 1.0 * array.steering([40]) @ circular(np.random.default_rng(9), (1, snapshots))
        result = doa.estimate(y, array, tFDR=0.02, noise="local", seed=1)
        assert result.noise == "local"
        assert np.abs(result.angles - 40).min() < 1
        false += result.angles.size - 1
    assert false <= 1


@silenced()
@pytest.mark.parametrize("noise", ["white", "unequal"])
def test_local_noise_is_taken_with_a_warning_or_refused(noise):
    y, array = bright_sky(1, 320, 0.5), doa.ULA(32)
    taken, refused = (
        doa.estimate(y, array, noise=noise, seed=1, allow_local=x) for x in (True, False)
    )
    assert (taken.noise, taken.angles.size, refused.noise) == ("local", 0, noise)
    assert "may be false" in taken.notes[0]
    assert any("false" in note for note in refused.notes)


@silenced()
def test_noise_that_reaches_far_is_not_taken_for_local():
    result = doa.estimate(bright_sky(1, 320, 0.95), doa.ULA(32), noise="local", seed=1)
    assert result.noise == "white"
    assert "not local" in result.notes[0]


@pytest.mark.parametrize("kind", ["varying", "steady", "one snapshot"])
def test_the_scale_of_a_noise_recording_with_an_offset_does_not_matter(kind):
    rng, offset = np.random.default_rng(1), 30 + 30j
    signal = {"varying": circular(rng, (1, 50)), "steady": np.ones((1, 50)), "one snapshot": [[3]]}
    angle = 0 if kind == "varying" else 25  # one that varies is told even from the offset
    y = 9 * ARRAY.steering([angle]) @ signal[kind]
    y, quiet = y + circular(rng, y.shape) + offset, circular(rng, (8, 2000)) + offset
    first, *others = (
        doa.estimate(y, ARRAY, noise=scale * quiet, seed=1).angles
        for scale in (1, 2, 1e-200, 1e200)
    )
    assert first == pytest.approx([angle], abs=0.7)
    np.testing.assert_allclose(others, [first] * 3, atol=1e-6)


def test_a_complex_noise_covariance_is_whitened():
    rng = np.random.default_rng(1)
    root = np.eye(8) + 0.5 * circular(rng, (8, 8))
    y = 9 * ARRAY.steering([25]) @ circular(rng, (1, 200)) + root @ circular(rng, (8, 200))
    result = doa.estimate(y, ARRAY, noise=root @ root.conj().T, seed=1)
    assert result.angles == pytest.approx([25], abs=0.2)


def test_diffuse_noise_passes_through_complex_gains():
    rng, places = np.random.default_rng(1), np.arange(8) / 4
    gains = np.exp(1j * np.arange(8) ** 2)
    array = doa.Geometry(places, 1, gains=gains).at(1)
    root = np.linalg.cholesky(np.sinc(2 * (places[:, None] - places)) + 0.01 * np.eye(8))
    y = 9 * array.steering([25]) @ circular(rng, (1, 200))
    y += gains[:, None] * (root @ circular(rng, (8, 200)))
    assert doa.estimate(y, array, noise="diffuse", seed=1).angles == pytest.approx([25], abs=1)


def test_the_noise_is_taken_off_a_faint_sources_power():
    rng = np.random.default_rng(1)
    y = ARRAY.steering([25]) @ np.exp(6j * rng.random((1, 4000))) + circular(rng, (8, 4000))
    assert doa.estimate(y, ARRAY, seed=1).strongest_db == pytest.approx(0, abs=0.5)


def test_coloured_noise_in_a_long_record_warns():
    records = lfilter([1], [1, -0.4], circular(np.random.default_rng(1), (10, 300)))
    with pytest.warns(AssumptionWarning) as caught:
        notes = [" ".join(doa.estimate(y, doa.ULA(300), seed=1).notes) for y in records]
    assert any("noise is coloured" in str(each.message) for each in caught)
    assert all(notes)
    assert sum("noise is coloured" in own for own in notes) >= 8


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: doa.Covariance(np.triu(np.ones((8, 8))), 9), "not Hermitian"),
        (lambda: doa.Covariance(1 - np.eye(8), 9), "negative eigenvalue"),
        (lambda: doa.Covariance(np.ones((8, 3)), 9), "square"),
        (lambda: doa.Covariance(np.eye(8), 0), "snapshots"),
        (lambda: doa.estimate(doa.Covariance(np.eye(4), 9), ARRAY), "has 8 sensors"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise="pink"), "'white', 'unequal', 'diffuse'"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise="unequal"), "at least 8 snapshots"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise="local"), "at least 80 snapshots"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise=np.eye(8, 5)), "at least 10"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise=np.ones((8, 8))), "singular"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise=np.ones((50, 8))), r"noise\.T"),
        (lambda: doa.estimate(np.ones(8), ARRAY, noise=np.eye(8), method="paper"), "white noise"),
    ],
)
def test_mistakes_name_the_cause(make, words):
    with pytest.raises(ValueError, match=words):
        make()

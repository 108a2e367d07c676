"""Wideband data; the studies are small versions of `python -m benchmarks.doa_arrays`."""

import numpy as np
import pytest

from benchmarks.doa_arrays import BAND, MICROPHONES, RATE, peer_trial, wideband_trial
from benchmarks.doa_scenes import circular
from pyctrex import doa

pytestmark = pytest.mark.filterwarnings("error")
LINE = doa.Geometry(0.04 * np.arange(6), 343)


def tones(frequencies, angles, geometry=LINE, rate=RATE, carrier=0):
    """Return complex tones of unit amplitude, as a receiver tuned to `carrier` gives them."""
    leads = np.outer(geometry.positions[:, 0], np.sin(np.radians(angles))) / geometry.speed
    shifted = np.outer(np.subtract(frequencies, carrier), np.arange(4000) / rate)
    return np.exp(2j * np.pi * leads * frequencies) @ np.exp(2j * np.pi * shifted)


def find(signals, **options):
    return doa.estimate_wideband(
        signals, LINE, **{"rate": RATE, "band": BAND, "seed": 1, **options}
    )


@pytest.mark.parametrize("spectra", ["flat", "coloured"])
def test_fdr_power_and_errors(spectra):
    rng = np.random.default_rng(1)
    rows = [wideband_trial(rng, count, spectra) for count in (0, 1, 3, 3) * 6]
    assert np.mean([row["fdr"] for row in rows]) <= 0.1
    assert [row["tpr"] for row in rows[:8]] == [0, 1, 1, 1] * 2
    assert np.mean([row["tpr"] for k, row in enumerate(rows) if k % 4]) > 0.95
    assert np.nanmean([row["efficiency"] for row in rows]) < 2
    assert np.nanmean([row["coverage"] for row in rows]) > 0.8


@pytest.mark.parametrize("noise", [0.3, 1e-4])
def test_tones_are_steered_at_their_own_frequency(noise):
    signals = tones([1012.3, 2950.7], [-40, 25]).real * 3
    signals += noise * np.random.default_rng(1).normal(size=signals.shape) + 7
    result = find(signals)
    assert result.angles == pytest.approx([-40, 25], abs=0.02 + noise)
    assert result.strongest_db == pytest.approx(10 * np.log10(6 * 4.5), abs=0.3)
    loudest = result.frequencies[np.abs(result.amplitudes).argmax(axis=1)]
    assert loudest == pytest.approx([1012.3, 2950.7], abs=5)


def test_a_faint_tone_is_not_drowned_by_the_empty_bands():
    noise = np.random.default_rng(1).normal(size=(6, 4000))
    signals = 0.4 * tones([2950.7], [25]).real + noise
    assert find(signals, band=(100, 7900)).angles == pytest.approx([25], abs=1)


def test_iq_samples_are_steered_at_the_carrier():
    radio = doa.Geometry(1.4 * np.arange(6), 3e8)
    signals = tones([96.1e6, 103.3e6], [-40, 25], radio, 20e6, 100e6)
    signals += circular(np.random.default_rng(1), signals.shape)
    options = {"rate": 20e6, "band": (92e6, 108e6), "carrier": 100e6, "seed": 1}
    assert doa.estimate_wideband(signals, radio, **options).angles == pytest.approx(
        [-40, 25], abs=0.3
    )


def test_a_loud_channel_warns_and_both_remedies_work():
    rng, sizes = np.random.default_rng(1), np.array([[1, 1, 30, 1, 1, 1]]).T
    quiet, signals = sizes * rng.normal(size=(2, 6, 4000))
    assert find(signals, noise=quiet).angles.size == 0
    signals += 6 * tones([1012.3, 2950.7], [-40, 25]).real
    with pytest.warns(UserWarning, match="channel 2 is"):
        find(signals)
    for noise in ("unequal", quiet):
        assert find(signals, noise=noise).angles == pytest.approx([-40, 25], abs=1)


def test_a_fade_leaves_fewer_independent_snapshots():
    # Of 801 coefficients. The fade's mean square is 0.875, and its mean fourth power 0.8547.
    result = find(np.random.default_rng(1).normal(size=(6, 4000)))
    assert result.num_snapshots == round(801 / len(result.frequencies) * 0.875**2 / 0.8547)


def test_so_it_does_of_a_noise_recording():
    quiet = np.random.default_rng(1).normal(size=(6, 80))  # 16 coefficients, 8 to a band
    with pytest.raises(ValueError, match="holds 7 snapshots a band"):
        find(np.ones((6, 900)), noise=quiet, band=(310, 3510))


def test_rounding_does_not_change_a_seeded_answer():
    rng, counts = np.random.default_rng(1), set()
    for size in np.linspace(0.08, 0.2, 8):
        signals = size * tones([2950.7], [25]).real + rng.normal(size=(6, 4000))
        rounded = signals * (1 + np.spacing(1.0) * rng.integers(-1, 2, signals.shape))
        counts.add(len(angles := find(signals).angles))
        np.testing.assert_allclose(find(rounded).angles, angles, atol=1e-4)
    assert counts == {0, 1}


def test_silence_and_scale():
    assert "all zero" in find(np.zeros((6, 1000), np.int16)).summary()
    signals = tones([2000.5], [10]).real + np.random.default_rng(1).normal(size=(6, 4000))
    assert find(1e-200 * signals).angles == pytest.approx(find(1e200 * signals).angles)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"signals": np.ones((900, 6))}, r"signals\.T"),
        ({"signals": np.ones((6, 20))}, "longer recording"),
        ({"band": (300, 9000)}, "hold only 0 to 8000 Hz"),
        ({"band": (500, 300)}, "low < high"),
        ({"carrier": 1000}, "these are real"),
        ({"geometry": doa.ULA(6)}, "needs a Geometry"),
        ({"noise": np.ones((6, 20))}, "snapshots a band"),
    ],
)
def test_mistakes_name_the_cause(options, words):
    given = {"signals": np.ones((6, 900)), "geometry": MICROPHONES, "rate": RATE, "band": BAND}
    with pytest.raises((ValueError, TypeError), match=words):
        doa.estimate_wideband(**given | options)


@pytest.mark.filterwarnings("ignore")
def test_as_accurate_as_norm_music():
    """With coloured spectra the two are about level, which a few trials cannot show."""
    pytest.importorskip("pyroomacoustics", reason="the peer pyroomacoustics is not installed")
    rows = [peer_trial(np.random.default_rng(seed), 3, "flat") for seed in range(4)]
    assert all(row["tpr"] == 1 for row in rows)
    assert sum(row["mse"] for row in rows) <= sum(row["peer_mse"] for row in rows)

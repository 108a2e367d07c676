import re
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import signal

from pyctrex import AssumptionWarning, find_lines

pytestmark = pytest.mark.filterwarnings("error::pyctrex.AssumptionWarning")
T = np.arange(512.0)


def noise(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape or len(T))


def tone(frequency, t=T, phase=0.3):
    return np.cos(2 * np.pi * frequency * t + phase)


def find(y, **options):
    """A low target, so that a test of something else meets no false line."""
    return find_lines(y, 0.005, seed=1, **options)


def warned(match, y, **options):
    with pytest.warns(AssumptionWarning) as caught:
        found = find(y, **options)
    assert found.notes == [str(warning.message) for warning in caught]
    assert any(match in note for note in found.notes)
    return found


Y = tone(0.1) + 0.5 * noise()


def test_a_strong_decay_does_not_hide_weak_modes():
    t = np.arange(1024)
    places, sizes = [0, 0.15, 0.17, 0.28], [20, 1, 1, 1]
    y = np.exp(t[:, None] * (2j * np.pi * np.array(places) - 1 / 300)) @ sizes
    found = find(y + noise(1024, 2) @ [0.007, 0.007j], damped=True)
    assert_allclose(found.frequencies, places, atol=1e-5)
    assert_allclose(found.amplitudes, sizes, rtol=0.01)
    assert_allclose(found.decay_rates, 1 / 300, rtol=0.01)


@pytest.mark.parametrize("steep", [False, True])
def test_fields_are_in_the_users_units(steep):
    t = 7 + T / 200
    clean = 5 + 3 * np.exp(-0.8 * (t - 7)) * tone(70, t - 7, phase=1)
    hiss = signal.lfilter([1], signal.butter(4, 0.1)[1] if steep else [1], noise(2000))[-512:]
    found = find(clean + 1e-4 * hiss, times=t, damped=True)
    assert (found.start, found.band) == (7, pytest.approx((0, 100)))
    table = found.table()
    truth = {"frequency": 70, "amplitude": 3, "phase": 1, "decay_rate": 0.8}
    for name, value in (truth | {"damping_ratio": 0.8 / np.hypot(0.8, 140 * np.pi)}).items():
        assert abs(table[name] - value) < 4 * table[f"{name}_se"] < 1e-3 * value
    assert_allclose(found.predict(t), clean, atol=0.02)
    density = signal.welch(1e-4 * hiss, 200, nperseg=128)[1][40:60].mean()
    assert 0.4 < np.interp(78, found.spectrum_frequencies, found.noise_floor) / density < 2.5


@pytest.mark.parametrize("times", [T, np.sort(np.random.default_rng(3).uniform(0, 512, 200))])
def test_a_real_tone_without_noise_is_one_line(times):
    found = find(tone(0.1234, times) + 1e-4 * tone(0.3, times), times=times)
    assert_allclose(found.frequencies, [0.1234, 0.3], rtol=1e-5)


@pytest.mark.parametrize("change", [lambda y: 1e200 * y, lambda y: 1e-200 * y, lambda y: y + 1e9])
def test_scale_and_offset_do_not_matter(change):
    assert_allclose(find(change(Y)).frequencies, find(Y).frequencies, rtol=1e-6)


@pytest.mark.parametrize("y", [0 * T, 0 * T + 5, np.zeros((64, 2), complex)])
def test_silence_has_no_lines(y):
    found = find(y, damped=True)
    assert "No peak stands" in found.summary()
    assert_allclose(found.predict(T[: len(y)]), y)
    assert found.plot().get_title().startswith("0 lines")


def test_a_gap_may_be_nan_a_mask_or_missing_times():
    kept = (T < 100) | (T > 150)
    first = find(np.where(kept, Y, np.nan))
    assert (first.num_samples, first.num_missing) == (461, 51)
    order = np.random.default_rng(1).permutation(461)
    for other in find(np.ma.array(Y, mask=~kept)), find(Y[kept][order], times=T[kept][order]):
        assert_equal(other.table(), first.table())


def test_dates_give_hertz():
    dates = np.datetime64("2024-03-01T00") + np.arange(512)
    found = find(Y, times=dates)
    assert_allclose(found.frequencies * 3600, find(Y).frequencies)
    assert_allclose(found.predict(dates[100:103]), tone(0.1)[100:103], atol=0.15)


def test_channels_share_lines_whatever_their_layout_and_scale():
    y = np.column_stack([Y, 1e6 * (2 * tone(0.2) + noise(seed=2)), 0 * T, Y])
    found, turned = find(y), find(y.T)
    assert_allclose(found.frequencies, [0.1, 0.2], atol=2e-4)
    assert_allclose(found.amplitudes / [1, 1e6, 1, 1], [[1, 0, 0, 1], [0, 2, 0, 0]], atol=0.2)
    assert_equal(turned.table(), found.table())
    assert found.predict(T).shape == turned.predict(T).T.shape == y.shape
    assert {"amplitude_3", "phase_0_se"} < set(found.table())


def test_covariates_carry_trends_and_offsets():
    known = np.column_stack([T, T < 200, T >= 200])
    y = Y + known @ [0.05, 30, -10]
    found = find(y, covariates=known)
    assert_allclose(found.frequencies, [0.1], atol=2e-4)
    assert_allclose(found.predict(T, known), y - 0.5 * noise(), atol=0.25)
    assert_allclose(warned("in covariates", Y + 0.05 * T).frequencies, [0.1], atol=2e-4)


def test_a_band_reports_its_own_lines_beside_strong_ones():
    y = 1000 * tone(0.14) + tone(0.16) + tone(0.3) + 0.5 * noise()
    assert_allclose(find(y, band=(0.15, 0.25)).frequencies, [0.16], atol=2e-4)
    y = np.exp(-0.4j * np.pi * T) + noise()
    assert_allclose(find(y, band=(0, 1)).frequencies, [0.8], atol=2e-4)


@pytest.mark.parametrize("band", [(0, 0.5), (0.5, 1)])
def test_an_alias_is_named_and_a_band_settles_it(band):
    t = T + 0.003 * noise(seed=4)
    y = tone(0.3, t) + noise()
    found = warned("alias", y, times=t, band=(0, 1))
    assert_allclose(sorted([*found.frequencies, *found.aliases]), [0.3, 0.7], atol=3e-4)
    [settled] = find(y, times=t, band=band).frequencies
    assert settled == pytest.approx(0.3 if band[0] == 0 else 0.7, abs=3e-4)


def test_a_strong_line_is_not_taken_for_its_alias():
    t = np.append(T[:60], T[:60] + 1500)
    for frequency in np.linspace(0.1, 0.4, 5):
        found = find(tone(frequency, t) + 1e-3 * noise(120), times=t)
        assert_allclose(found.frequencies, [frequency], atol=1e-6)


def test_a_search_that_ends_early_says_so():
    y = 3 * tone(0.1) + 2 * tone(0.2) + tone(0.3) + noise()
    assert_allclose(warned("max_lines=2", y, max_lines=2).frequencies, [0.1, 0.2], atol=2e-4)


def test_a_decay_is_told_and_the_advice_works():
    y = 10 * tone(0.1) * np.exp(-T / 200) + noise()
    assert_allclose(warned("damped=True", y).frequencies, [0.1], atol=1e-3)
    assert_allclose(find(y, damped=True).decay_rates, [1 / 200], rtol=0.1)


def test_other_broken_assumptions_are_told():
    warned("not white", signal.lfilter([1], [1, -0.5], noise()), noise="white")
    warned("Growing too fast", tone(0.1) * np.exp(T / 100) + noise(), damped=True)
    warned("crowd", sum(tone(0.1 + k / 256, phase=k * k) for k in range(4)) + 0.1 * noise())


def test_a_tone_that_starts_or_stops_is_told_and_the_advice_works():
    named = 0
    for size, (start, end) in product([10, 50], [(0, 384), (128, 384), (192, 320), (256, 512)]):
        y = size * tone(0.1) * (start <= T) * (end > T) + noise()
        notes = " ".join(warned("steady", y).notes)
        if told := re.search(r"One tone near (\S+) that lasts from (\d+)% to (\d+)%", notes):
            named += 1
            assert float(told[1]) == pytest.approx(0.1, abs=1e-3)
            assert_allclose([int(told[2]), int(told[3])], [start / 5.12, end / 5.12], atol=1)
        alone = find(y[start:end])
        assert (len(alone.frequencies), alone.notes) == (1, [])
        assert abs(alone.frequencies - 0.1) < 4 * alone.frequency_errors
    assert named >= 6  # the others are told that a line is not steady


@pytest.mark.parametrize("bins", [0.5, 1, 2])
def test_two_steady_tones_that_beat_are_not_taken_for_one_that_stops(bins):
    for phase in range(6):
        found = find(tone(0.1) + tone(0.1 + bins / 512, phase=phase) + 0.1 * noise())
        assert (len(found.frequencies), found.notes) == (2, [])


def test_a_start_that_wraps_round_to_the_end_is_left_out():
    y = 10 * tone(0.1) * np.exp(-T / 100) + 0.1 * noise() + 50 * (-1) ** T * np.exp((T - 512) / 3)
    found = find(y, damped=True)
    assert_allclose(found.frequencies, [0.1], atol=1e-4)
    assert found.snr_db > 45


def test_the_plot_has_each_line_at_its_peak():
    found = find(Y, rate=100)
    spectrum, floor, lines = found.plot().lines
    assert_allclose(lines.get_xdata(), found.frequencies)
    assert lines.get_ydata() == pytest.approx(spectrum.get_ydata().max(), abs=1)
    assert floor.get_ydata().mean() == pytest.approx(10 * np.log10(2 * 0.25 / 100), abs=1)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y[:10], {}, "at least 16"),
        (Y.reshape(8, 8, 8), {}, "vector of samples"),
        (np.append(Y, np.inf), {}, "infinity, first at row 512"),
        (Y, {"rate": 0}, "rate must be"),
        (Y, {"rate": 1, "times": T}, "not both"),
        (Y, {"times": T[1:]}, "times has 511 values"),
        (Y, {"times": 0 * T}, "different values"),
        (Y, {"times": np.where(T == 3, np.nan, T)}, "times contains NaN"),
        (Y, {"band": 3}, "pair"),
        (Y, {"band": (-0.1, 0.2)}, "as y is real"),
        (Y, {"band": (40, 60)}, "cycles per sample"),
        (Y, {"covariates": T[1:]}, "a row for each"),
        (Y, {"covariates": 1j * T}, "y is real"),
        (Y, {"noise": "pink"}, "noise must be one of"),
    ],
)
def test_bad_input_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        find_lines(y, **options)

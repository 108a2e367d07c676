"""Rows in time order: the whitener, `noise=`, and the warning that names it."""

import pickle
import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import pyctrex as px
from benchmarks.serial_scenes import (
    AR2,
    NARROW,
    SCENES,
    Scene,
    ar1,
    fourier,
    seasonal,
    walks,
    white,
)
from pyctrex._engine.predictors.whitener import Whitener
from pyctrex.problem.autoregression import burg, fit_autoregression
from pyctrex.problem.opening import open_problem
from pyctrex.problem.regression import Preparation
from pyctrex.problem.rows import RowArguments
from pyctrex.studies import score_selection

pytestmark = pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")


def autocovariance(taps, count):
    spectrum = 1 / np.abs(np.fft.fft(taps, 2**14)) ** 2
    return np.fft.ifft(spectrum)[:count]


@pytest.mark.parametrize("layout", ["one series", "interleaved groups", "groups with gaps"])
def test_the_whitener_inverts_the_covariance(is_complex, layout):
    rng = np.random.default_rng(0)
    labels = np.zeros(60, int) if layout == "one series" else rng.integers(3, size=60)
    labels[:2] += 7 * (layout != "one series")  # a group shorter than the filter
    kept = rng.random(60) > 0.25 * ("gaps" in layout)
    rows = RowArguments(None, kept, labels, "serial").check(60, True)
    reflections = np.array([0.7, 0, -0.5, 0.3]) * (
        np.exp(1j * np.arange(1, 5)) if is_complex else 1
    )
    whitener = Whitener(rows.series, reflections, 0.8, rows.gaps)
    times = np.array([np.sum(labels[:i] == labels[i]) for i in range(60)])[kept]
    serial = linalg.toeplitz(autocovariance(whitener.taps, 60))[np.ix_(times, times)]
    covariance = (serial + 0.8) * (labels[kept, None] == labels[kept])
    identity = np.eye(kept.sum())
    matrix = whitener.apply(identity).T
    assert_allclose(serial[0, 0], 1)
    assert_allclose(matrix @ covariance @ matrix.conj().T, identity, atol=1e-9)
    assert_allclose(whitener.adjoint(identity).T, matrix.conj().T, atol=1e-12)
    assert_allclose(whitener.undo(matrix.T), identity, atol=1e-9)
    assert_allclose(whitener.log_determinant, np.linalg.slogdet(matrix)[1])


def test_the_autoregression_finds_seasons_and_leaves_white_noise_alone(is_complex):
    rng, one = np.random.default_rng(0), np.zeros(600, np.intp)
    reflections = fit_autoregression(
        seasonal(52, 0.4)(rng, 600, 1, is_complex)[:, 0], one, is_complex
    )
    assert abs(reflections[51] - 0.4) < 0.15
    assert np.sum(np.abs(reflections) ** 2) - abs(reflections[51]) ** 2 < 0.05
    fits = [fit_autoregression(own, one, is_complex) for own in white(rng, 600, 30, is_complex).T]
    assert np.mean([len(fit) == 0 for fit in fits]) > 0.6


def test_burg_recovers_a_complex_filter_from_short_recordings():
    rng, truth = np.random.default_rng(0), np.array([0.8j, -0.5 + 0.3j, 0.4])
    groups = np.tile(np.arange(500), 8)
    series = Whitener(groups, truth).undo(white(rng, 4000, 1, True).T)[0]
    assert_allclose(burg(series, groups, True, np.full(3, np.nan)), truth, atol=0.05)


def rates(draw, trials, select=px.ctrex):
    """The mean FDP and TPP at a target of 0.1. ``draw`` gives X, y, the truth and arguments."""
    rng, scores = np.random.default_rng(0), []
    for _ in range(trials):
        X, y, support, *arguments = draw(rng)
        result = select(X, y, 0.1, seed=rng, **{"noise": "serial", **dict(*arguments)})
        scores.append(score_selection(result.selected, support))
    return np.mean([[own["fdr"], own["tpr"]] for own in scores], axis=0)


@pytest.mark.parametrize("select", [px.ctrex, px.find_signals])
@pytest.mark.parametrize(
    "name", ["AR(2)", "tones in AR(1) 0.7", "seasonal", "narrow band", "lagged columns", "100 rows"]
)
def test_the_warning_names_a_remedy_that_works(name, select):
    X, y, _ = SCENES[name].draw(np.random.default_rng(1))
    assert any("noise='serial'" in note for note in select(X, y, 0.1, seed=1).notes)
    fdr, power = rates(SCENES[name].draw, 6, select)
    assert fdr < 0.16  # the plain call has 0.5 to 0.9; benchmarks/serial.py has 200 trials
    assert power > 0.6


@pytest.mark.parametrize("select", [px.ctrex, partial(px.find_signals, sweeps=24)])
def test_a_band_of_noise_does_not_pass_for_tones_beside_strong_ones(select):
    """If the pilot fit keeps the band's columns, the FDR is 0.24, and 0.55 for find_signals."""
    fdr, power = rates(SCENES["strong tones in narrow-band noise"].draw, 16, select)
    assert fdr < 0.1
    assert power > 0.85


def test_noise_alone_seldom_gives_a_selection():
    rng = np.random.default_rng(0)
    draws = [
        SCENES[name].draw(rng)[:2]
        for name in ("random walks, no signal", "no tones in AR(1) 0.7", "no tones in long memory")
        for _ in range(10)
    ]
    assert sum(len(px.ctrex(*data, noise="serial", seed=rng).selected) > 0 for data in draws) <= 5


def test_the_filter_leaves_the_lars_path_white():
    """A filter for the pure noise makes these columns alike, and gives an FDR above 0.2."""
    fdr, power = rates(Scene(200, 200, white, SCENES["complex moving means"].noise, 10, 1).draw, 16)
    assert fdr < 0.12
    assert power > 0.95


def test_white_noise_or_white_columns_draw_no_warning(is_complex):
    rng, alarms = np.random.default_rng(0), 0
    for columns, noise in [(white, white), (ar1(0.9), white), (white, ar1(0.9))] * 8:
        X, y, _ = Scene(200, 60, columns, noise, 3, 0.5, is_complex).draw(rng)
        alarms += any("serial" in note for note in px.screen_trex(X, y, K=4, seed=1).notes)
    assert alarms <= 1


def test_a_selection_that_soaks_up_the_noise_is_told_from_one_that_is_right():
    """Both leave a white residual of a smooth y."""

    def alarms(scene):
        draws = [scene.draw(np.random.default_rng(seed))[:2] for seed in range(20)]
        results = [px.find_signals(X, y, seed=1, sweeps=12) for X, y in draws]
        return sum(any("noise='serial'" in note for note in each.notes) for each in results)

    assert alarms(SCENES["100 rows"]) >= 19
    assert alarms(Scene(300, 60, walks, white, 8, 1)) <= 1


def test_dropped_rows_are_gaps_in_time():
    def draw(rng):
        X, y, support = SCENES["narrow band"].draw(rng)
        kept = rng.random(len(y)) > 0.15
        return X, np.where(kept, y, 1e200), support, {"sample_weight": kept}

    fdr, power = rates(draw, 8)
    assert fdr < 0.2  # 0.64 if the gaps are closed
    assert power > 0.55


def test_groups_are_recordings_with_offsets_of_their_own():
    def draw(rng):
        subject = np.tile(np.arange(12), 25)
        both = ar1(0.8)(rng, 25, 12 * 61, False).reshape(300, 61)
        both[:, 30:] += 3 * rng.normal(size=(12, 31))[subject]
        return (
            both[:, :60],
            0.4 * both[:, :4].sum(axis=1) + both[:, 60],
            range(4),
            {"row_groups": subject},
        )

    fdr, power = rates(draw, 8)
    assert fdr < 0.15
    assert power > 0.85


def test_a_recording_of_the_noise_serves_at_any_scale_and_offset(is_complex):
    rng = np.random.default_rng(0)
    X, y, support = Scene(400, 100, AR2, AR2, 6, 0.5, is_complex).draw(rng)
    takes = AR2(rng, 800, 3, is_complex)
    result = px.ctrex(X, y, noise=takes, seed=1)
    assert not result.notes
    assert set(support) <= set(result.selected)
    assert len(result.selected) <= 9
    assert_array_equal(px.ctrex(X, y, noise=1e5 * takes + 3, seed=1).Phi, result.Phi)
    (note,) = px.ctrex(X, y, noise=white(rng, 800, 1, is_complex), seed=1).notes
    assert "recording of the noise does not match" in note


def test_noise_that_changes_with_time_is_still_warned_of():
    rng = np.random.default_rng(0)
    both = np.vstack([ar1(rho)(rng, 200, 101, False) for rho in (0.9, -0.9)])
    X, y = both[:, :100], both[:, :4].sum(axis=1) + both[:, 100]
    assert "has not removed this" in px.ctrex(X, y, noise="serial", seed=1).notes[0]
    assert not px.ctrex(X[:200], y[:200], noise="serial", seed=1).notes


def test_the_result_has_the_spectrum_and_the_generalised_fit():
    rng = np.random.default_rng(0)
    X, Z = fourier(rng, 1000, 60, True), white(rng, 1000, 2, True)
    noise = 3 * ar1(0.6)(rng, 1000, 1, True)[:, 0] * np.exp(2j * np.pi * 0.25 * np.arange(1000))
    y = X[:, [5, 40]] @ [2, 1j] + Z @ [1, -4] + 7 + noise
    result = pickle.loads(pickle.dumps(px.ctrex(X, y, covariates=Z, noise="serial", seed=1)))
    frequencies, density = result.noise_spectrum
    truth = 9 * 0.64 / np.abs(1 - 0.6 * np.exp(2j * np.pi * (0.25 - frequencies))) ** 2
    assert np.abs(np.log(density / truth)).mean() < 0.2
    fitted = dict(zip(result.selected, result.coef, strict=True))
    assert_allclose([fitted[5], fitted[40], *result.covariate_coef], [2, 1j, 1, -4], atol=0.25)
    assert abs(result.intercept - 7) < 0.25
    assert px.ctrex(X, y, K=2).noise_spectrum is None


@pytest.mark.parametrize(
    "change",
    [
        sparse.csr_array,
        np.asfortranarray,
        lambda X: da.from_array(X, (70, 25)),
        lambda X: X * (1 + 2e-16) + 1e4,
    ],
)
def test_storage_and_rounding_change_nothing(change, is_complex, assert_same_run):
    rng = np.random.default_rng(0)
    X, y, _ = Scene(150, 220, NARROW, NARROW, 3, 1, is_complex).draw(rng)
    options = {"noise": "serial", "covariates": np.arange(150) // 50 == 1, "K": 4, "seed": 1}
    assert_same_run(px.ctrex(change(X), y, **options), px.ctrex(X, y, **options))


def test_each_of_many_responses_has_its_own_noise(assert_same_run):
    rng = np.random.default_rng(0)
    X = AR2(rng, 200, 50, False)
    Y = X[:, :2] + np.hstack([AR2(rng, 200, 1, False), ar1(-0.8)(rng, 200, 1, False)])
    for result, y in zip(px.trex_many(X, Y, noise="serial", seed=1), Y.T, strict=True):
        assert_same_run(result, px.trex(X, y, noise="serial", seed=1))


def test_a_real_X_keeps_a_real_filter_and_an_exact_fit_none():
    rng = np.random.default_rng(0)
    X = AR2(rng, 200, 30, False)
    y = 1j * X[:, 3] + AR2(rng, 200, 1, True)[:, 0]
    assert 3 in px.ctrex(X, y, noise="serial", dummies="lazy", seed=1).selected
    exact = open_problem(
        X, X[:, 3] - X[:, 9], Preparation(), unit_sd=True, rows=RowArguments(noise="serial")
    )
    assert exact.rows.whitener is None


def test_serial_noise_copies_no_X():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 30_000))
    y = X[:, :5].sum(axis=1) + 2 * ar1(0.7)(rng, 400, 1, False)[:, 0]
    tracemalloc.start()
    result = px.ctrex(X, y, noise="serial", seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(range(5)) <= set(result.selected)
    assert peak < X.nbytes / 3


def test_the_satellites_in_a_millisecond_of_gps(data_dir):
    gps, rng = px.datasets.fetch_gps(), np.random.default_rng(0)
    absent = np.setdiff1d(np.arange(1, 33), gps.satellites)
    X = px.datasets.gps_replica(
        np.r_[gps.satellites, rng.choice(absent, 600)],
        np.r_[gps.delays, rng.uniform(0, 1023, 600)],
        np.r_[gps.dopplers, rng.uniform(-5000, 5000, 600)],
    )
    results = px.trex_many(X, gps.y.reshape(10, -1).T, 0.1, noise="serial", seed=1)
    selected = np.concatenate([result.selected for result in results])
    assert np.sum(selected < 7) >= 60
    assert np.mean(selected >= 7) <= 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "red"}, "noise must be one of 'serial'"),
        ({"noise": np.arange(5.0)}, "more than 16 samples"),
        ({"noise": np.eye(40)}, "not a covariance matrix"),
        ({"noise": np.ones(50)}, "noise is constant"),
        ({"noise": [np.nan] * 50}, "noise contains NaN"),
        ({"noise": "serial", "row_groups": np.arange(40)}, "rows that directly follow"),
        ({"noise": "serial", "sample_weight": np.arange(40) % 2}, "rows that directly follow"),
        ({"noise": "serial", "seed": px.RRandom(1)}, "RRandom .* noise"),
        ({"noise": "serial", "dummy_type": "permuted"}, "does not go with serial noise"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_named(make_data, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        px.trex(*make_data(40, 10), **arguments)

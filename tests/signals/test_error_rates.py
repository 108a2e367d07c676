"""Small seeded versions of benchmarks/signals.py: the FDR holds, and with power."""

import warnings

import numpy as np
import pytest

import pyctrex as px
from benchmarks import row_scenes
from benchmarks.scenes import SCENES, correlated
from benchmarks.signals import score
from pyctrex.datasets.simulated import gaussian

TARGET = 0.1


def check(trials, draw, power=None):
    """Check the FDR of the columns and of the sets, and any power of both.

    The FDR may exceed the target by one standard error, since the trials are few.
    """
    scores = []
    for trial in range(trials):
        arguments, support = draw(np.random.default_rng(trial))
        arguments.pop("dummy_type", None)
        with warnings.catch_warnings(action="ignore", category=px.AssumptionWarning):
            result = px.find_signals(**arguments, tFDR=TARGET, seed=trial, sweeps=48)
        scores.append(
            [score(claims, support) for claims in (result.selected[:, None], result.sets)]
        )
    fdp, tpp, *_ = np.transpose(scores, (2, 1, 0))
    assert (fdp.mean(axis=1) <= TARGET + fdp.std(axis=1, ddof=1) / np.sqrt(trials)).all()
    assert power is None or (tpp.mean(axis=1) >= power).all()
    return fdp.mean(axis=1)


@pytest.mark.filterwarnings("ignore:The sampling has not settled")
def test_the_target_is_spent_but_not_exceeded(is_complex):
    """Many effects of every size leave doubtful findings to spend it on."""

    def draw(rng):
        X, beta = gaussian(rng, (300, 80), is_complex), gaussian(rng, (25,), is_complex)
        return X, X[:, :25] @ beta + (7 if is_complex else 4.5) * gaussian(rng, (300,), is_complex)

    false, claimed, found = 0, 0, 0
    for trial in range(32):
        result = px.find_signals(*draw(np.random.default_rng(trial)), 0.15, seed=trial, sweeps=24)
        errors = 1 - result.probability[result.selected]
        assert errors.mean() < 0.9 * 0.15
        assert errors.max() < 0.5
        false, claimed = false + (result.selected >= 25).sum(), claimed + errors.sum()
        found += len(errors)
    assert found > 32 * 10
    assert claimed / found > 0.05
    assert 0.03 < false / found < 0.15


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("blocks 0.9", (0.02, 0.7)),
        ("independent, 20 true, SNR 10", (0.8, 0.8)),
        ("all pairs 0.5", (0.35, 0.4)),
        ("complex AR(1) 0.9", (0.6, 0.85)),
        ("Fourier 64 x 255, 4 true", (0.4, 0.8)),
        ("pure noise", None),
        ("riboflavin, 3 true, SNR 4", (0.2, 0.3)),
    ],
)
def test_correlated_columns(name, power):
    if name not in SCENES:
        pytest.skip("PYCTREX_DATA does not name the folder of measured data")

    def draw(rng):
        X, y, support = SCENES[name](rng)
        return {"X": X, "y": y}, support

    check(24 if name in ("blocks 0.9", "riboflavin, 3 true, SNR 4") else 6, draw, power)


def test_signals_among_dozens_of_close_rivals_get_sets():
    def draw(rng):
        X, support = correlated("ar1", 0.99, 150, 300)(rng), rng.choice(300, 5, replace=False)
        return {"X": X, "y": X[:, support].sum(axis=1) + 1.6 * rng.standard_normal(150)}, support

    check(8, draw, (0, 0.6))  # no column can be named


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("rare columns, few cases, no signal", None),
        ("rare columns, skewed noise", 0.75),
        ("four visits", 0.84),
        ("weighted rows", 0.56),
        ("50 covariates regressed out", 0.8),
    ],
)
def test_rows_that_are_not_alike(name, power, is_complex):
    def draw(rng):
        study = row_scenes.SCENES[name][0](rng, is_complex)
        return study.fitting, study.support

    check(4, draw, power)


def test_null_columns_do_not_pass_among_a_few_mostly_true_ones():
    def draw(rng):
        X = rng.standard_normal((100, 10))
        return {"X": X, "y": 0.5 * X[:, :7].sum(axis=1) + rng.standard_normal(100)}, range(7)

    assert check(20, draw, 0.9).max() < 0.06


def test_noise_along_one_direction_is_not_taken_for_signals():
    def draw(rng):
        X = rng.standard_normal((100, 200))
        return {"X": X, "y": 1j * X[:, 0] * 0.3 + 3 * X[:, 1] + 3 * rng.standard_normal(100)}, [
            0,
            1,
        ]

    check(6, draw, 0.5)


def test_the_correlation_within_groups_is_estimated_or_else_warned_of():
    study = row_scenes.SCENES["four visits"][0](np.random.default_rng(0), False)
    noise, groups = study.y - 1.5 * study.X[:, :3].sum(axis=1), study.fitting["row_groups"]
    by_group = noise[np.argsort(groups)].reshape(-1, 4)
    drawn = 1 - by_group.var(axis=1, ddof=1).mean() / noise.var(ddof=1)
    result = px.find_signals(**study.fitting, seed=1, sweeps=24)
    assert result.group_correlation == pytest.approx(drawn + 0.05, abs=0.1)
    with pytest.warns(px.AssumptionWarning, match="row_groups"):
        assert "row_groups" in px.find_signals(study.X, study.y, seed=1, sweeps=96).notes[0]

"""Small seeded versions of benchmarks/signals.py: the FDR holds, and with power."""

import warnings

import numpy as np
import pytest

import pyctrex as px
from benchmarks import row_scenes
from benchmarks.scenes import SCENES
from benchmarks.signals import score

TARGET = 0.1


def check(trials, draw, power):
    """Check the FDR of columns and of sets, to within its sampling error, and their power."""
    scores = []
    for trial in range(trials):
        arguments, support = draw(np.random.default_rng(trial))
        arguments.pop("dummy_type", None)
        with warnings.catch_warnings(action="ignore", category=px.AssumptionWarning):
            result = px.find_signals(**arguments, tFDR=TARGET, seed=trial)
        scores.append(
            [score(claims, support) for claims in (result.selected[:, None], result.sets)]
        )
    fdp, tpp, found, _ = np.transpose(scores, (2, 1, 0))
    assert (fdp.mean(axis=1) <= TARGET + 2 * np.sqrt(TARGET / max(found.sum(1).min(), 40))).all()
    assert (tpp.mean(axis=1) >= power).all()


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("blocks 0.9", (0, 0.75)),
        ("5 factors", (0.15, 0.2)),
        ("complex AR(1) 0.9", (0.6, 0.85)),
        ("Fourier 64 x 255, 4 true", (0.4, 0.8)),
        ("pure noise", (0, 0)),
        ("riboflavin, 3 true, SNR 4", (0.35, 0.5)),
    ],
)
def test_correlated_columns(name, power):
    if name not in SCENES:
        pytest.skip("PYCTREX_DATA does not name the folder of measured data")

    def draw(rng):
        X, y, support = SCENES[name](rng)
        return {"X": X, "y": y}, support

    check(8, draw, power)


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("rare columns, few cases, no signal", 0),
        ("rare columns, skewed noise", 0.75),
        ("four visits", 0.84),
        ("weighted rows", 0.56),
        ("50 covariates regressed out", 0.53),
    ],
)
def test_rows_that_are_not_alike(name, power, is_complex):
    def draw(rng):
        study = row_scenes.SCENES[name][0](rng, is_complex)
        return study.fitting, study.support

    check(4, draw, power)


def test_noise_along_one_direction_is_not_taken_for_signals():
    def draw(rng):
        X = rng.standard_normal((100, 200))
        return {"X": X, "y": 1j * X[:, 0] * 0.3 + 3 * rng.standard_normal(100)}, [0]

    check(6, draw, 0)


def test_the_correlation_within_groups_is_estimated_or_else_warned_of():
    study = row_scenes.SCENES["four visits"][0](np.random.default_rng(0), False)
    noise, groups = study.y - 1.5 * study.X[:, :3].sum(axis=1), study.fitting["row_groups"]
    by_group = noise[np.argsort(groups)].reshape(-1, 4)
    drawn = 1 - by_group.var(axis=1, ddof=1).mean() / noise.var(ddof=1)
    result = px.find_signals(**study.fitting, seed=1)
    assert result.group_correlation == pytest.approx(drawn + 0.05, abs=0.1)
    with pytest.warns(px.AssumptionWarning, match="row_groups"):
        assert "row_groups" in px.find_signals(study.X, study.y, seed=1).notes[0]

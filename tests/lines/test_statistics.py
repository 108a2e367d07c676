"""FDR, power and errors of `find_lines` in simulated scenes; benchmarks/lines.py has long runs."""

import pytest

from benchmarks.lines_scenes import SCENES, trials


@pytest.mark.parametrize(
    "name",
    [
        "8 complex tones at 13 dB, AR(1) 0.9",
        "8 real tones at 15 dB, AR(6) that falls by 60 dB",
        "5 real modes at 20 dB, AR(1) 0.7",
        "4 pairs half a bin apart at 35 dB",
        "8 real tones from 15 to 75 dB, AR(1) 0.9",
        "8 real tones at 15 dB, gaps",
        "8 real tones at 15 dB in 4 channels",
    ],
)
def test_lines_are_found_at_the_target_with_honest_errors(name):
    found = trials(SCENES[name], 20)
    assert found["fdr"] <= 0.1
    assert found["tpr"] >= 0.85
    assert not found["error_over_bound"] > 1.4
    for part in ("frequency", "amplitude", "phase"):
        assert found[f"{part}_covered"] >= 0.82


@pytest.mark.parametrize(
    "name",
    [
        "3 real tones at 15 dB, 64 samples",
        "4 real tones at 16 dB, nightly times",
        "4 real tones at 20 dB on a summed random walk",
        "4 tones from 15 to 60 dB, the strongest drifts",
        "4 tones from 15 to 60 dB, the strongest chirps",
        "4 modes from 20 to 60 dB, one decay is bent",
    ],
)
def test_hard_scenes_give_each_line_once(name):
    found = trials(SCENES[name], 10)
    assert found["fdr"] <= 0.1 + found["fdr_se"]
    assert found["tpr"] >= 0.85


@pytest.mark.parametrize("name", ["A random walk alone", "Noise alone behind a sharp band-pass"])
def test_coloured_noise_is_no_line(name):
    assert trials(SCENES[name], 25)["fdr"] <= 0.2

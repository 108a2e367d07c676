import csv
import json
import shlex

import numpy as np
import pytest
from scipy.io import wavfile

from pyctrex.cli import main

T = np.arange(400)
NOISE = 0.05 * np.random.default_rng(1).standard_normal((2, 400))
WAVE = np.exp(2j * np.pi * 0.11 * T)
Y = WAVE.real + NOISE[0]


def write(path, **columns):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return str(path)


def run_json(capsys, *words):
    assert main(["lines", *map(str, words), "--fdr", "0.005", "--seed", "1", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_table_with_dates_gaps_and_instruments(tmp_path, capsys):
    level = ["" if 50 < t < 60 else y + 9 * (t > 200) for t, y in zip(T, Y, strict=True)]
    dates = np.datetime64("2024-03-01T00:00") + T
    path = write(tmp_path / "a.csv", when=dates, level=level, gauge=np.where(T > 200, "new", "old"))
    found = run_json(capsys, path, "--times", "when", "--covariates", "gauge")
    assert found["frequencies"] == pytest.approx([0.11 / 60], rel=1e-3)
    assert (found["num_missing"], found["notes"]) == (9, [])
    assert main(shlex.split(found["command"])[1:]) == 0
    assert json.loads(capsys.readouterr().out) == found


def test_pairs_of_columns_as_i_and_q(tmp_path, capsys):
    path = write(tmp_path / "a.csv", i=Y, q=NOISE[1] - WAVE.imag)
    found = run_json(capsys, path, "--iq", "--rate", "100", "--band=-20,20")
    assert found["frequencies"] == pytest.approx([-11], abs=0.01)


def test_rows_as_channels(tmp_path, capsys):
    np.save(tmp_path / "a.npy", [[1], [2]] * WAVE.real + NOISE)
    [amplitudes] = run_json(capsys, tmp_path / "a.npy")["amplitudes"]
    assert amplitudes == pytest.approx([1, 2], abs=0.02)


def test_sound_brings_its_rate(tmp_path, capsys):
    pytest.importorskip("soundfile")
    wavfile.write(
        tmp_path / "a.wav", 8000, (2e4 * Y * np.exp(-T / 400) + 500 * NOISE[1]).astype("i2")
    )
    outputs = ["--output", tmp_path / "out.csv", "--plot", tmp_path / "out.png"]
    found = run_json(capsys, tmp_path / "a.wav", "--damped", *outputs)
    assert found["decay_rates"] == pytest.approx([20], rel=0.1)
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert float(row["frequency"]) == pytest.approx(880, abs=0.5)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_sigmf_gives_offsets_from_its_carrier(tmp_path, capsys):
    pytest.importorskip("sigmf")
    (WAVE.conj() + [1, 1j] @ NOISE).astype("<c8").tofile(tmp_path / "a.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.2.0"}
    captures = [{"core:sample_start": 0, "core:frequency": 433e6}]
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(json.dumps({"global": facts, "captures": captures, "annotations": []}))
    found = run_json(capsys, meta)
    assert found["frequencies"] == pytest.approx([-110e3], abs=50)
    assert found["carrier"] == 433e6


def test_advice_names_the_flags(tmp_path, capsys):
    path = write(tmp_path / "a.csv", y=WAVE.real * np.exp(-T / 200) + NOISE[0])
    assert main(["lines", path, "--seed", "1"]) == 0
    out, err = capsys.readouterr()
    assert "--damped" in out
    assert "--damped" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "'clock' of"),
        (["--times", "clock", "--iq"], "--iq needs pairs"),
        (["--drop", "clock", "--band", "40,60"], "Check --rate or --times"),
        (["--times", "clock", "--rate", "3"], "not allowed with"),
        (["--columns", "z"], "'z'"),
    ],
)
def test_mistakes_are_named(tmp_path, capsys, options, message):
    assert main(["lines", write(tmp_path / "a.csv", clock=T / 7, y=Y), *options]) == 2
    assert message in capsys.readouterr().err

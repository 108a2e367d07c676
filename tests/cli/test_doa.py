import csv
import json
import re
import shlex

import numpy as np
import pytest

from benchmarks.doa_arrays import draw_field, draw_sound
from benchmarks.doa_scenes import circular
from pyctrex import __version__, doa
from pyctrex.cli import main


def save(tmp_path, array, snapshots=1, transpose=False):
    rng = np.random.default_rng(1)
    y = array.steering([-20, 13]) @ np.exp(6j * rng.random((2, snapshots)))
    y += rng.normal(size=(*y.shape, 2)) @ [1e-3, 1e-3j]
    np.save(tmp_path / "y.npy", y.T if transpose else y)
    return str(tmp_path / "y.npy")


def run_json(capsys, *words):
    assert main(["doa", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("array", "snapshots", "transpose", "options"),
    [
        (doa.ULA(16), 1, False, []),
        (doa.ULA(16), 1, True, []),
        (doa.ULA(16, 0.3), 5, False, ["--spacing", "0.3"]),
        (doa.ULA(16), 40, True, ["--transpose", "--sensors", "16"]),
        (doa.LinearArray([0, 0.5, 1, 2, 3.5, 4]), 9, False, ["--positions", "0,.5,1,2,3.5,4"]),
    ],
)
def test_layouts(tmp_path, capsys, array, snapshots, transpose, options):
    path = save(tmp_path, array, snapshots, transpose)
    found = run_json(capsys, path, "--seed", "1", *options)
    assert found["angles"] == pytest.approx([-20, 13], abs=0.05)
    assert (found["num_sensors"], found["num_snapshots"]) == (array.num_sensors, snapshots)
    assert "degrees from broadside" in found["angle_convention"]


def test_an_unseeded_run_can_be_repeated(tmp_path, capsys):
    first = run_json(capsys, save(tmp_path, doa.ULA(16)), "--fdr", "0.2")
    assert first["version"] == __version__
    assert (first["options"]["fdr"], first["options"]["spacing"]) == (0.2, 0.5)
    assert main(shlex.split(first["command"])[1:]) == 0
    assert json.loads(capsys.readouterr().out) == first


def test_table_csv_and_plot(tmp_path, capsys):
    table, picture = tmp_path / "out.csv", tmp_path / "out.png"
    words = ["--seed", "1", "--output", str(table), "--plot", str(picture)]
    assert main(["doa", save(tmp_path, doa.ULA(16)), *words]) == 0
    assert "degrees from broadside" in capsys.readouterr().out
    rows = csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines())
    assert [float(row["angle"]) for row in rows] == pytest.approx([-20, 13], abs=0.05)
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sensors", "5"], "axis 0 (rows) holds the 5 sensors; add --transpose"),
        (["--sensors", "5", "--positions", "0,1"], "--positions has 2"),
        (["--spacing", "-1"], "spacing"),
        (["--positions", "a,b"], "give numbers"),
        (["--dynamic-range-db", "-3"], "dynamic_range_db"),
        (["--method", "paper"], "one snapshot"),
    ],
)
def test_mistakes_give_one_line(tmp_path, capsys, options, words):
    assert main(["doa", save(tmp_path, doa.ULA(16), 5), *options]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_wide_spacing_warns(tmp_path, capsys):
    assert main(["doa", save(tmp_path, doa.ULA(16)), "--spacing", "1"]) == 0
    assert "ambiguous" in capsys.readouterr().err


def test_the_radar_file_runs_as_it_is(data_dir, capsys):
    path = data_dir / "radar_ula86" / "realData_demo.mat"
    found = run_json(capsys, str(path), "--dynamic-range-db", "15", "--seed", "1")
    assert found["angles"] == pytest.approx([0, 7], abs=0.2)


RING = doa.Geometry.ring(6, 0.05, 343)


@pytest.fixture
def room(tmp_path):
    """The words for a WAV file of two sources, with a seventh channel that is no microphone."""
    soundfile = pytest.importorskip("soundfile")
    signals, _ = draw_sound(np.random.default_rng(1), np.array([[70, 30], [200, 40]]), "flat", 4000)
    signals = np.vstack([signals, 0 * signals[0]]) / np.abs(signals).max()
    soundfile.write(tmp_path / "room.wav", signals.T, 16000, "PCM_24")
    rows = [f"mic {j},{x},{y}" for j, (x, y, _) in enumerate(RING.positions)]
    (tmp_path / "mics.csv").write_text("\n".join(["name,x,y", *rows]))
    return [str(tmp_path / "room.wav"), "--geometry", str(tmp_path / "mics.csv"), "--seed", "1"]


def test_a_wav_file_with_a_geometry_and_a_band(tmp_path, capsys, room):
    words = ["--drop", "6", "--band", "300,3500", "--plot", str(tmp_path / "sky.png")]
    found = run_json(capsys, *room, *words)
    assert found["azimuth"] == pytest.approx([70, 200], abs=1)
    assert found["elevation"] == pytest.approx([30, 40], abs=2)
    assert (found["options"]["rate"], found["options"]["speed"]) == (16000, 343)
    assert "343 m/s" in " ".join(found["inputs"][0]["notes"])
    assert (tmp_path / "sky.png").stat().st_size


def test_windows_of_a_wav_file(capsys, room):
    found = run_json(capsys, *room, "--drop", "6", "--band", "300,3500", "--window", "0.1")
    assert found["sources"]["time"] == pytest.approx([0.05, 0.05, 0.15, 0.15])
    assert found["sources"]["azimuth"] == pytest.approx([70, 200] * 2, abs=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--band LOW,HIGH"),
        (["--band", "300,3500"], "7 channels, but there are 6 sensors; --drop"),
        (["--drop", "6", "--band", "300,9000"], "hold only 0 to 8000 Hz"),
        (["--drop", "6,q", "--band", "300,3500"], "'q'"),
        (["--drop", "6", "--band", "300,3500", "--noise", "pink"], "white, unequal, diffuse"),
        (["--max-bytes", "1000"], "--max-bytes"),
    ],
)
def test_mistakes_with_a_recording(capsys, room, options, words):
    assert main(["doa", *room, *options]) == 2
    assert words in capsys.readouterr().err


def write_sigmf(path, samples, frequencies=(868e6,)):
    """Save unsigned 8-bit I/Q samples, as the cheapest receivers give them."""
    parts = np.stack([samples.T.real, samples.T.imag], axis=-1)
    np.round(parts + 128).astype(np.uint8).tofile(path.with_suffix(".sigmf-data"))
    fields = {
        "datatype": "cu8",
        "version": "1.0.0",
        "sample_rate": 1e6,
        "num_channels": len(samples),
    }
    meta = {
        "global": {f"core:{name}": value for name, value in fields.items()},
        "captures": [
            {"core:sample_start": j, "core:frequency": f} for j, f in enumerate(frequencies)
        ],
        "annotations": [],
    }
    path.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return str(path.with_suffix(".sigmf-meta"))


def test_sigmf_gives_its_frequency_and_the_advice_on_an_offset_works(tmp_path, capsys):
    rng, line = np.random.default_rng(1), doa.Geometry(0.17 * np.arange(8), 299_792_458)
    y = 30 * line.at(868e6).steering([-20, 35]) @ circular(rng, (2, 200))
    y += 3 * circular(rng, (8, 200)) + 4
    np.save(tmp_path / "line.npy", line.positions)
    words = [
        write_sigmf(tmp_path / "iq", y),
        "--geometry",
        str(tmp_path / "line.npy"),
        "--seed",
        "1",
    ]
    assert main(["doa", *words]) == 0
    assert "with --remove-offset" in capsys.readouterr().err
    found = run_json(capsys, *words, "--remove-offset")
    assert (found["angles"], found["notes"]) == (pytest.approx([-20, 35], abs=0.3), [])
    assert main(["doa", write_sigmf(tmp_path / "hops", y, (868e6, 915e6))]) == 2
    assert "several centre frequencies" in capsys.readouterr().err


@pytest.mark.parametrize("advice", ["--noise unequal", "--exclude 3"])
def test_the_advice_on_a_noisy_channel_works(tmp_path, capsys, advice):
    y, _, _, truth, _ = draw_field(np.random.default_rng(1), "noisy channel", 3, False)
    np.save(tmp_path / "y.npy", y)
    words = [str(tmp_path / "y.npy"), "--seed", "1"]
    [note] = run_json(capsys, *words)["notes"]
    assert advice.rstrip(" 3") in note
    found = run_json(capsys, *words, *advice.split())
    assert found["angles"] == pytest.approx(np.sort(truth), abs=0.3)


def test_a_covariance_and_a_noise_file(tmp_path, capsys):
    y, _, quiet, truth, _ = draw_field(np.random.default_rng(1), "correlated", 3, True)
    np.save(tmp_path / "R.npy", y @ y.conj().T / 50)
    np.save(tmp_path / "quiet.npy", quiet)
    words = ["--snapshots", "50", "--noise", str(tmp_path / "quiet.npy"), "--seed", "1"]
    found = run_json(capsys, str(tmp_path / "R.npy"), *words)
    assert found["angles"] == pytest.approx(np.sort(truth), abs=0.3)
    assert (found["noise"], found["num_snapshots"]) == ("measured", 50)


def test_the_advice_to_drop_a_column_works_and_shows(tmp_path, capsys):
    y = np.load(save(tmp_path, doa.ULA(8), 5, transpose=True))
    rows = [",".join([*map(str, row), "ok"]) for row in y]
    (tmp_path / "y.csv").write_text("\n".join([",".join([*"abcdefgh", "status"]), *rows]))
    words = ["doa", str(tmp_path / "y.csv"), "--transpose", "--seed", "1"]
    assert main(words) == 2
    [advice] = re.findall(r"\((--drop=\w+)\)", capsys.readouterr().err)
    assert main([*words, advice]) == 0
    output = capsys.readouterr().out
    assert output.startswith("2 sources")
    assert "column 'status' was left out" in output

"""SigMF by its specification, and sound files that are cut short or have no length."""

import gzip
import hashlib
import io
import json
import os
import shutil
import struct
import tarfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from pyctrex.cli import main
from pyctrex.io.recordings import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CASES = Path(__file__).parent / "cases"
SAMPLES = (np.arange(24) * (1 - 2j)).astype("<c8").reshape(12, 2)
BYTES = SAMPLES.tobytes()
WIDE = [f"{kind}_{order}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in "lb"]
DATATYPES = [form + kind for form in "rc" for kind in ["i8", "u8", *(f"{k}e" for k in WIDE)]]


def save(folder, data=BYTES, captures=({"sample_start": 0},), name="r", **fields):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    fields = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": 2, **fields}
    meta = {"global": core(fields), "captures": [*map(core, captures)], "annotations": []}
    (folder / f"{name}.sigmf-data").write_bytes(data)
    (folder / f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return folder / f"{name}.sigmf-meta"


@pytest.mark.parametrize(
    ("name", "length"),
    [
        ("clean.sigmf-meta", 80),
        ("clean.sigmf-data", 80),
        ("headers5.sigmf-meta", 80),
        ("collection.sigmf", 64),
        ("plain_archive.sigmf", 64),
        ("two_recordings.sigmf:clean", 80),
    ],
)
def test_the_source_is_found_in_each_form(capsys, name, length):
    assert main(["doa", str(CASES / name), "--seed", "1", "--json"]) == 0
    output = capsys.readouterr()
    found = json.loads(output.out)
    assert (found["inputs"][0]["shape"], output.err) == ([length, 4], "")
    assert found["angles"] == pytest.approx([20], abs=0.15)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two_recordings.sigmf", "several recordings; pick one, as in .*:b/b, from: b/b, clean/"),
        ("two_recordings.sigmf:c", "no single recording 'c'"),
        ("cut_short.sigmf-meta", "cut short.* last 24 bytes.*core:trailing_bytes"),
    ],
)
def test_recordings_that_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_recording(CASES / name)


@pytest.mark.parametrize("datatype", DATATYPES)
def test_each_data_type_agrees_with_the_sigmf_package(tmp_path, datatype):
    sigmffile = pytest.importorskip("sigmf.sigmffile")
    dtype = f"{'>' if 'be' in datatype else '<'}{datatype[1]}{int(datatype[2:4]) // 8}"
    numbers = np.random.default_rng(0).integers(-(2**31), 2**31, 48).astype(dtype)
    path = save(tmp_path, numbers.tobytes(), datatype=datatype)
    expected = sigmffile.fromfile(str(path)).read_samples().T
    assert_allclose(read_recording(path).samples, expected, rtol=1e-6, atol=1e-6)


def test_doubles_keep_their_digits(tmp_path):
    path = save(tmp_path, np.array([1, 1 + 1e-12]).tobytes(), datatype="rf64_le")
    assert read_recording(path).samples.tolist() == [[1], [1 + 1e-12]]


@pytest.mark.parametrize(("offset", "first"), [(0, 0), (1000, 1000), (1000, 0)])
@pytest.mark.parametrize("packing", [None, "tar", "gztar", "xztar", "zip"])
def test_headers_and_trailing_bytes_are_no_samples(tmp_path, offset, first, packing):
    data = b"abc" + BYTES[:80] + b"defgh" + BYTES[80:] + b"the end"
    headers = {0: 3, 2: 0, 5: 5}
    captures = [{"sample_start": first + i, "header_bytes": n} for i, n in headers.items()]
    (folder := tmp_path / "r").mkdir()
    digest = hashlib.sha512(data).hexdigest()
    path = save(folder, data, captures, trailing_bytes=7, offset=offset, sha512=digest)
    if packing:
        (folder / "._r.sigmf-meta").write_bytes(b"\0\5\26\7")
        packed = Path(shutil.make_archive(tmp_path / "r.sigmf", packing, folder))
        path = packed.rename(tmp_path / packed.name.replace(".tar", ""))
    assert_array_equal(read_recording(path).samples, SAMPLES.T)


@pytest.mark.parametrize("entry", [lambda *pair: pair, lambda n, h: {"name": n, "hash": h}])
def test_a_collection_gives_the_order_of_its_channels(tmp_path, entry):
    streams = []
    for name, column in zip("ba", SAMPLES.T, strict=True):
        meta = save(tmp_path, column.tobytes(), name=name, num_channels=1)
        streams.append(entry(name, hashlib.sha512(meta.read_bytes()).hexdigest()))
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert_array_equal(read_recording(path).samples, SAMPLES.T)
    assert_array_equal(read_recording(f"{path}:a").samples, SAMPLES.T[1:])
    meta.write_text(meta.read_text() + "\n")
    with pytest.warns(UserWarning, match="a.sigmf-meta has changed"):
        read_recording(path)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sha512": "0" * 128}, "sha512 does not match"),
        ({"datatype": "cf16_le"}, "not a SigMF type"),
        ({"num_channels": 0}, "num_channels cannot be 0"),
        ({"dataset": "other.dat"}, "needs the file other.dat"),
        ({"dataset": "../other.dat"}, "outside its folder"),
        ({"data": b""}, "no samples"),
        ({"captures": [{"sample_start": 20, "header_bytes": 16}]}, "cut short"),
        ({"captures": [{"sample_start": 5}, {"sample_start": 0}]}, "not sorted"),
    ],
)
def test_faulty_metadata_is_named(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        read_recording(save(tmp_path, **fields))


@pytest.mark.parametrize(
    ("second", "message"),
    [({"sample_start": 20}, "cut short"), ({"sample_start": 5, "global_index": 9}, "lost")],
)
def test_missing_samples_are_told(tmp_path, second, message):
    path = save(tmp_path, captures=[{"sample_start": 0, "global_index": 0}, second])
    with pytest.warns(UserWarning, match=message):
        assert_array_equal(read_recording(path).samples, SAMPLES.T)


def test_large_data_is_refused_before_it_is_unpacked_or_hashed(tmp_path):
    member = tarfile.TarInfo("r/r.sigmf-data")
    member.size = 2**29  # only declared, so that reading on would be another error
    (tmp_path / "r.sigmf.gz").write_bytes(gzip.compress(member.tobuf() + bytes(2**16)))
    for path in tmp_path / "r.sigmf.gz", save(tmp_path, bytes(2**21), sha512="0" * 128):
        with pytest.raises(ValueError, match=r"expands to .*--max-bytes"):
            read_recording(path, max_bytes=10**6)


def test_sound_that_was_written_to_a_pipe(tmp_path):
    assert read_recording(CASES / "piped.flac").samples.shape == (4, 64)
    with pytest.raises(ValueError, match="--max-bytes"):
        read_recording(CASES / "piped.flac", max_bytes=1000)
    soundfile.write(buffer := io.BytesIO(), np.zeros((100, 2)), 8000, format="WAV")
    for size in 0xFFFFFFFF, 0x7FFFF000:  # by ffmpeg and by SoX
        data = buffer.getvalue()
        (tmp_path / "r.wav").write_bytes(data[:40] + struct.pack("<I", size) + data[44:])
        assert read_recording(tmp_path / "r.wav").samples.shape == (2, 100)


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "FLAC"])
def test_sound_that_is_cut_short_is_told(tmp_path, form):
    path = tmp_path / "sound"
    soundfile.write(path, np.random.default_rng(0).random((9001, 3)), 8000, format=form)
    assert read_recording(path).samples.shape == (3, 9001)
    os.truncate(path, path.stat().st_size * 2 // 3)
    with pytest.raises((ValueError, UserWarning), match="cut short"):
        read_recording(path)

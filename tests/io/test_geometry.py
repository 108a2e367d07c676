"""Geometry files as people write them, and the options of each file of ``pyctrex doa``."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyctrex.cli import main
from pyctrex.io import read_data
from pyctrex.io.geometry import sensor_positions
from pyctrex.io.reading import ReadOptions
from pyctrex.io.source import read_unchecked

CASES = Path(__file__).parent / "cases"
X, Y, Z = XYZ = np.random.default_rng(0).uniform(-0.2, 0.2, (3, 8)).round(3)
COUNT, SHUFFLED = np.arange(8), np.array([2, 0, 1, 7, 6, 5, 4, 3])


def write(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *rows]).strip() + "\n", "utf-8")
    return path


@pytest.fixture
def positions(tmp_path):
    def read(header, *cells, **options):
        table = read_unchecked(write(tmp_path / "mics.csv", header, *cells), ReadOptions())
        return sensor_positions(table, **options).values.T

    return read


@pytest.fixture
def doa(capsys):
    """Run the command on the ring, and give the bearings or None, and what it told."""

    def run(geometry, *words, file=CASES / "ring.npy"):
        words = [file, "--geometry", geometry, "--speed=343", "--frequency=1500", *words]
        code, output = main(["doa", "--seed=1", "--json", *map(str, words)]), capsys.readouterr()
        found = None if code else json.loads(output.out)
        return found and np.round(found["azimuth"] + found["elevation"], 1).tolist(), output.err

    return run


@pytest.mark.parametrize(
    "name", ["clean.csv", "yxz.csv", "numbered.csv", "numbered_xyz.csv", "cm.csv", "acoular.xml"]
)
def test_each_form_gives_the_bearing(doa, name):
    assert doa(CASES / f"mics_{name}") == ([40.0, 19.9], "")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("", XYZ),
        ("V1,V2,V3", XYZ),
        ("X1,X2,X3", XYZ),
        ("east,north,up", XYZ),
        ("x,y,height", XYZ),
        ("", [COUNT, *XYZ]),
        ("Z (mm),Y [mm],X in mm", 1000 * XYZ[::-1]),
        ("posZ/cm,ypos_cm,X_CM", 100 * XYZ[::-1]),
        ("y (Meters),x (inches),z millimetres", [Y, X / 0.0254, 1000 * Z]),
        ("#y,x,z", [Y, X, Z]),
        ("# y,x,z", [Y, X, Z]),
        ("mic_y,mic_x,mic_z,Channel No.", [Y, X, Z, COUNT + 1]),
        ("serial,x,x_error,y,z,type", [7 * COUNT + 40, X, Y, Y, Z, ["omni"] * 8]),
    ],
)
def test_names_that_leave_no_doubt(positions, header, cells):
    assert_allclose(positions(header, *cells), XYZ)


@pytest.mark.filterwarnings("error")
def test_a_line_at_whole_metres_is_no_numbering(positions):
    for header, cells in ("", [COUNT]), ("", [COUNT, 0 * X]), ("position", [COUNT]):
        assert_allclose(positions(header, *cells), [COUNT, 0 * X, 0 * X])


@pytest.mark.parametrize(
    ("header", "cells", "doubt", "expected", "columns"),
    [
        ("", [COUNT, X, Y], "sensor numbers", [X, Y, 0 * Z], "012"),
        ("V1,V2,V3", [COUNT, X, Y], "sensor numbers", [X, Y, 0 * Z], "012"),
        ("radius,angle", [X, Y], "were read as x, y", [X, Y, 0 * Z], "01"),
        ("x (λ),y (λ)", [X, Y], "their unit", [X, Y, 0 * Z], "01"),
        ("north,east", [Y, X], "east, north were read as x, y", [X, Y, 0 * Z], "01"),
        ("x,y,depth", XYZ, "left out: depth", [X, Y, 0 * Z], "012"),
        ("x,y,z,mic", [*XYZ[:, SHUFFLED], SHUFFLED], "sorted by 'mic'", XYZ, "012"),
        (",x,y,z", [[f"M{j}" for j in SHUFFLED], *XYZ], "out of order", XYZ, "012"),
    ],
)
def test_doubts_and_the_option_that_settles_them(
    positions, recwarn, header, cells, doubt, expected, columns
):
    assert_allclose(positions(header, *cells), expected)
    [warning] = recwarn
    assert doubt in str(warning.message)
    assert "--geometry-columns" in str(warning.message)
    recwarn.clear()
    found = positions(header, *cells, columns=list(columns))
    assert_allclose(found[: len(columns)], cells[header[:1] == "," :][: len(columns)])
    assert not recwarn


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("x,X,y", XYZ, "could each be x"),
        ("", [X, Y, Z, X], "more than three"),
        ("", XYZ.T, "a column for each sensor"),
        (",a,b,c", ["xyz", *XYZ.T[:3]], "a column for each sensor"),
        ("x,y", [X, [*Y[1:], "NA"]], "row 9, column 2"),
    ],
)
def test_faults_name_the_file(positions, header, cells, message):
    with pytest.raises(ValueError, match=rf"mics\.csv.*{message}"):
        positions(header, *cells)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xml_as_editors_save_it(tmp_path, encoding):
    text = (CASES / "mics_acoular.xml").read_text().replace("utf-8", encoding[:6].strip("-"))
    (path := tmp_path / "mics.xml").write_text(text.replace('x="', 'x="\t'), encoding)
    assert_allclose(read_data(path), read_data(CASES / "mics_clean.csv"))
    for fault, message in (' z="', r"row 1, column 3 \('z'\)"), ("<pos ", "not a microphone"):
        path.write_text(text.replace(fault, fault[0] + "other" + fault[1:]), encoding)
        with pytest.raises(ValueError, match=message):
            read_data(path)


def test_a_data_frame_is_read_by_its_names_too():
    frame = pd.DataFrame({"z": Z, "y_mm": 1000 * Y, "x_m": X})
    with pytest.warns(UserWarning, match="name no unit were read in metres"):
        assert_allclose(sensor_positions(frame).values.T, XYZ)


def test_centimetres_without_a_name_are_told(tmp_path, doa):
    path = tmp_path / "mics.csv"
    path.write_text((CASES / "mics_cm.csv").read_text().replace("_cm", ""))
    assert "33 wavelengths apart; give its unit with --geometry-unit" in doa(path)[1]
    assert doa(path, "--geometry-unit", "cm") == ([40.0, 19.9], "")


def test_each_file_has_its_own_header(tmp_path, doa):
    y, ring = np.load(CASES / "ring.npy"), np.loadtxt(CASES / "mics_clean.csv", str, delimiter=",")
    file = write(tmp_path / "y.csv", "Run 7\n" + ",".join(map(str, range(y.shape[1]))), *y.T)
    bare = write(tmp_path / "bare.csv", "", *ring[1:].T)
    titled = write(tmp_path / "titled.csv", "8\n1,2,3", *ring[1:].T)
    noise = np.random.default_rng(0).normal(size=(30, 8, 2)) @ [1, 1j]
    others = ["--gains", write(tmp_path / "gains.csv", "", [1.5] * 8)]
    for geometry in bare, CASES / "mics_yxz.csv":
        assert doa(geometry, "--header", "--skip-rows=1", *others, file=file) == ([40.0, 19.9], "")
    found, told = doa(titled, "--header", "--skip-rows=1", file=file)
    assert (found, "--geometry-header and --geometry-skip-rows" in told) == ([40.0, 19.9], True)
    others = ["--noise", write(tmp_path / "noise.csv", "", *noise)]
    assert doa(bare, "--header", "--skip-rows=1", *others, file=file)[0]
    assert doa(titled, "--geometry-header", "--geometry-skip-rows=1") == ([40.0, 19.9], "")
    assert "--no-geometry-header" in doa(write(bare, "0,1,2", *ring[1:].T))[1]

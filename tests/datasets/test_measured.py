"""Each measured data set is read so that a plain method finds its stated truth."""

import re
from pathlib import Path

import numpy as np
import pytest

from pyctrex import datasets


@pytest.fixture
def fetch(data_dir):
    def fetch(name):
        data = getattr(datasets, f"fetch_{name}")(data_home=data_dir, download_if_missing=False)
        assert set(data.units) <= set(data)
        return data

    return fetch


def _peak(y, rate, low, high):
    """The frequency between `low` and `high` at which the spectrum is largest."""
    grid = np.fft.fftfreq(16 * len(y), 1 / rate)
    return grid[np.argmax(abs(np.fft.fft(y, len(grid))) * (low < grid) * (grid < high))]


def test_genes(fetch):
    genes, hiv = fetch("riboflavin"), fetch("hiv")
    assert (genes.X.shape, genes.X.columns[0], len(set(genes.batch))) == ((71, 4088), "AADK", 28)
    strongest = np.corrcoef(hiv.Y["3TC"], hiv.X.values.T)[0, 1:].argmax()
    assert (hiv.X.columns[strongest], hiv.listed[strongest]) == ("184V", True)
    assert hiv.listed.mean() == pytest.approx(0.22, abs=0.005)


def test_amplifier(fetch):
    data = fetch("amplifier")
    assert (len(data.x), len(data.x_test)) == (58980, 19662)
    for x, y in (data.x, data.y), (data.x_test, data.y_test):
        assert abs(np.corrcoef(x, y)[0, 1]) > 0.98


def test_the_codes_start_as_the_standard_says():
    chips = datasets.gps_replica([1, 2, 10, 17, 23, 32], 0, 0, 10, 1.023e6).real < 0
    assert (2 ** np.arange(9, -1, -1) @ chips).tolist() == [
        0o1440,
        0o1620,
        0o1504,
        0o1156,
        0o1063,
        0o1712,
    ]
    for wrong in (0, 0, 0), (1.5, 0, 0), (1, np.nan, 0):
        with pytest.raises(ValueError, match="must be"):
            datasets.gps_replica(*wrong)


def test_gps(fetch):
    data = fetch("gps")

    def power(chips=0, hertz=0):
        X = datasets.gps_replica(data.satellites, data.delays + chips, data.dopplers + hertz)
        return (abs(data.y.reshape(10, -1) @ X.conj()) ** 2).sum(axis=0)

    for step in {"chips": 0.3}, {"chips": -0.3}, {"hertz": 250}, {"hertz": -250}:
        assert (power() > power(**step)).all()
    assert (power() > 3 * power(chips=100).mean()).all()


def test_lines(fetch):
    tides, brain, beam, star = map(fetch, ["tides", "brain_spectrum", "beam", "planets"])
    main = tides.amplitudes.argmax()
    assert (len(tides.y), len(tides.names), tides.names[main]) == (8760, 94, "M2")
    assert _peak(tides.y, tides.rate, 0.5, 12) == pytest.approx(tides.frequencies[main], abs=1e-3)
    assert _peak(brain.y, brain.rate, 250, 500) == pytest.approx(brain.frequencies[3], abs=3)
    for mode in beam.frequencies:
        assert _peak(beam.y[:, 0], beam.rate, mode - 30, mode + 30) == pytest.approx(mode, abs=0.5)
    periods = np.geomspace(100, 5000, 400)
    power = abs(np.exp(2j * np.pi * star.times / periods[:, None]) @ (star.y - star.y.mean()))
    assert periods[power.argmax()] == pytest.approx(star.periods[0], rel=0.05)
    assert len(fetch("speech").signals) == 6


def test_radars(fetch):
    snapshot, frame = fetch("radar_snapshot"), fetch("radar_frame")
    sines = [_peak(snapshot.y, 2, *span) for span in [(-1, 0.06), (0.06, 1)]]
    assert np.degrees(np.arcsin(sines)) == pytest.approx(snapshot.angles, abs=0.2)
    power = (abs(frame.cells) ** 2).mean(axis=2)
    assert power[frame.empty].max() < 5 * power[frame.empty].mean() < power.max() / 1000


def test_office(fetch):
    data = fetch("office")
    places = data.ranges * np.exp(1j * np.radians(90 - data.angles))
    expected = abs(places[:, None] - data.positions) / data.speed
    onsets = abs(data.responses) > 0.5 * abs(data.responses).max(axis=2, keepdims=True)
    assert (onsets.argmax(axis=2) / data.rate - expected).std(axis=1).max() < 1e-4


def test_infrasound(fetch):
    data = fetch("infrasound")
    window = data.pressure[:, slice(*(int(data.rate * t) for t in data.interval))]
    hertz, turns = np.fft.rfftfreq(window.shape[1], 1 / data.rate), np.radians(np.arange(360))
    band = (hertz > 1) & (hertz < 5)
    lead = data.positions[:, :2] @ [np.cos(turns), np.sin(turns)] / data.speed
    steered = np.fft.rfft(window)[:, band, None] * np.exp(
        -2j * np.pi * hertz[band, None] * lead[:, None]
    )
    assert (abs(steered.sum(axis=0)) ** 2).sum(axis=0).argmax() == pytest.approx(
        data.azimuth, abs=2
    )


def test_lofar(fetch):
    pytest.importorskip("lofarantpos")
    data = fetch("lofar")
    turn, rise = np.radians(data.angles[0] + [[0, 0], [8, 0], [-8, 0], [0, 3], [0, -3]]).T
    towards = [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
    A = np.exp(2j * np.pi * data.frequency / data.speed * data.positions @ towards)
    assert np.einsum("ik,ij,jk->k", A.conj(), data.covariance, A).real.argmax() == 0


@pytest.mark.filterwarnings("ignore::pyctrex.AssumptionWarning")
def test_the_readme_finds_what_it_says(data_dir, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    code = readme.split("```python\n")[1].partition("```")[0]
    exec(code, {})
    promised = re.findall(r"\d\.\d", code.splitlines()[-1])
    found = capsys.readouterr().out.strip("[] \n").split()
    assert len(promised) == 4
    assert {*map(float, promised)} <= {*map(float, found)}

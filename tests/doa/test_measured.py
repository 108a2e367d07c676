"""Measured recordings."""

import numpy as np
import pytest
from scipy import signal

from pyctrex import AssumptionWarning, datasets, doa

pytestmark = [pytest.mark.usefixtures("data_dir"), pytest.mark.filterwarnings("error::UserWarning")]


@pytest.mark.parametrize("noise", ["white", "unequal", "local"])
def test_lofar_shows_cas_a_cyg_a_and_the_sun(noise):
    pytest.importorskip("lofarantpos")
    sky = datasets.fetch_lofar()
    array = doa.Geometry(sky.positions, sky.speed).at(sky.frequency)
    with pytest.warns(AssumptionWarning) as caught:
        result = doa.estimate(
            doa.Covariance(sky.covariance, sky.snapshots), array, noise=noise, seed=1
        )
    assert "channel 46" in str(caught[0].message)
    assert len(result.angles) <= 6
    pairs = dict(doa.score(result.angles, sky.angles, array, tolerance=1).pairs.tolist())
    names = [sky.names[pairs[j]] for j in np.argsort(-result.power_db)[:3]]
    assert names == ["Cas A", "Cyg A", "Sun"]


def test_the_radars_empty_cells_raise_few_alarms():
    frame = datasets.fetch_radar_frame()
    assert (
        np.mean(doa.estimate_many(frame.cells[frame.empty], doa.ULA(8), seed=1).counts > 0) <= 0.1
    )


def test_the_infrasound_bearing():
    wave = datasets.fetch_infrasound()
    start, stop = (round(each * wave.rate) for each in wave.interval)
    geometry, signals = doa.Geometry(wave.positions, wave.speed), wave.pressure[:, start:stop]
    result = doa.estimate_wideband(signals, geometry, rate=wave.rate, band=(1, 5), seed=1)
    assert result.azimuth[result.power_db.argmax()] == pytest.approx(wave.azimuth, abs=4)


def test_two_loudspeakers_in_an_office():
    office, hiss = datasets.fetch_office(), np.random.default_rng(1).normal(size=(2, 1, 48_000))
    signals = signal.fftconvolve(office.responses[:, 11:21, :2400], hiss, axes=2).sum(axis=0)
    line = doa.Geometry(office.positions[11:21], office.speed)
    with pytest.warns(AssumptionWarning, match="reverberant"):
        result = doa.estimate_wideband(signals, line, rate=office.rate, band=(500, 5000), seed=1)
    strongest = np.sort(result.angles[np.argsort(result.power_db)[-2:]])
    assert strongest == pytest.approx(office.angles, abs=2)


def test_two_talkers_in_a_measured_office():
    office, speech = datasets.fetch_office(), datasets.fetch_speech().signals
    dry = [signal.resample_poly(voice[:32_000] / voice.std(), 3, 1) for voice in speech[:2]]
    signals = signal.fftconvolve(office.responses, np.array(dry)[:, None], axes=2).sum(axis=0)

    def locate(part, near_field=False):
        line = doa.Geometry(office.positions[part], office.speed, near_field=near_field)
        options = {"rate": office.rate, "band": (300, 5000), "noise": "room", "seed": 1}
        return doa.estimate_wideband(signals[part], line, **options).angles

    assert locate(slice(13, 19)) == pytest.approx(office.angles, abs=4)
    with pytest.warns(AssumptionWarning, match="curved.*near_field"):
        locate(slice(4, 28))
    assert locate(slice(4, 28), near_field=True) == pytest.approx(office.angles, abs=2)

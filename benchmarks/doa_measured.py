"""What direction finding reports on measured recordings: ``python -m benchmarks.doa_measured``.

The recordings are not part of pyctrex; PYCTREX_DATA names their folder. All runs use target 0.1.
Writes to book/results:

- doa_measured.csv: every source of LOFAR, the infrasound window, the microphones and the radar
  snapshot, with the nearest known source and the angle to it, if that is under 5°;
- doa_measured_infrasound.csv: the sources in each window of 20 s;
- doa_measured_radar.csv: the sources in each range-Doppler cell of the radar frame;
- doa_measured_alarms.csv: how many of that frame's empty cells raise an alarm.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.signal import fftconvolve

from benchmarks import RESULTS
from pyctrex import doa, studies

SEED = 1


def lofar(folder):
    """Return the result for one LOFAR station, and the bright sources' azimuth and elevation."""
    data = np.load(folder / "lofar" / "lofar_rs509.npz")
    V = data["covariance_raw"] / np.outer(data["gains"].conj(), data["gains"])
    intensity = doa.Covariance(V[::2, ::2] + V[1::2, 1::2], 195_312)
    array = doa.Geometry(data["positions_m"], 299_792_458).at(float(data["frequency_hz"]))
    result = doa.estimate(intensity, array, noise="unequal", seed=SEED)
    places = [((90 - bearing) % 360, height) for bearing, height in data["truth_az_el_deg"]]
    return result, dict(zip(data["truth_names"].tolist(), places, strict=True))


def _infrasound(folder):
    data = np.load(folder / "infrasound" / "infrasound_brp.npz")
    return data["pressure"], doa.Geometry(data["positions_m"], 340)


def infrasound(folder):
    """Return the result from 660 to 680 s, and ObsPy's bearing of 250° east of north."""
    pressure, geometry = _infrasound(folder)
    signals = pressure[:, 66_000:68_000]
    result = doa.estimate_wideband(signals, geometry, rate=100, band=(1, 5), seed=SEED)
    return result, {"ObsPy": (200.0, 0.0)}


def microphones(folder):
    """Return the result for noise from two loudspeakers on the central ten microphones."""
    data, rng = np.load(folder / "microphones" / "estick_rirs.npz"), np.random.default_rng(SEED)
    responses = data["rir"][[0, 2], 11:21].astype(float)
    signals = fftconvolve(responses, rng.normal(size=(2, 1, 48_000)), axes=2).sum(axis=0)
    line = doa.Geometry(data["positions_m"][11:21], 343)
    result = doa.estimate_wideband(signals, line, rate=48_000, band=(500, 5000), seed=SEED)
    return result, {f"loudspeaker {j}": data["truth_deg"][j] for j in (0, 2)}


def radar_snapshot(folder):
    """Return the result for one snapshot of 86 elements, and its two reflectors."""
    y = loadmat(folder / "radar_ula86" / "realData_demo.mat")["bv_final"]
    return doa.estimate(y, doa.ULA(86), seed=SEED), {"reflector 0°": 0.0, "reflector 7°": 7.0}


def radar_cells(folder):
    """Return a frame's (Doppler, range, element) cells, and the mask of the empty ones."""
    data = np.load(folder / "radar_ti" / "radar_ti_cube.npz")
    samples = (data["iq"] @ [1, 1j]).transpose(0, 2, 1)
    taper = np.outer(*map(np.hanning, samples.shape[:2]))[..., None]
    empty = np.zeros(samples.shape[:2], bool)
    empty[slice(*data["empty_doppler_bins"]), slice(*data["empty_range_bins"])] = True
    return np.fft.fft2(samples * taper, axes=(0, 1)), empty


def matches(result, truth):
    """Map the index of each source within 5° of a known one to its name and the angle to it."""
    known = np.array(list(truth.values()))
    pairs = doa.score(result.angles, known, result.array, tolerance=5).pairs
    if known.ndim == 1:
        apart = np.abs(result.angles[:, None] - known)
    else:
        turn, rise = np.radians(known).T
        units = [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
        apart = np.degrees(np.arccos((result.directions @ units).clip(-1, 1)))
    return {int(i): (list(truth)[j], float(apart[i, j])) for i, j in pairs}


def _rows(table, digits=3):
    columns = {name: np.round(values, digits).tolist() for name, values in table.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _sources(folder):
    for case in (lofar, infrasound, microphones, radar_snapshot):
        result, truth = case(folder)
        print(f"{case.__name__}: {result}\n")
        named = matches(result, truth)
        for index, row in enumerate(_rows(result.table())):
            name, error = named.get(index, (None, None))
            keys = ["known_angle"] if "angle" in row else ["known_azimuth", "known_elevation"]
            known = dict(zip(keys, np.ravel(truth[name]).tolist(), strict=True)) if name else {}
            yield {"recording": case.__name__, **row, "known": name, **known, "error": error}


def _infrasound_windows(folder):
    pressure, geometry = _infrasound(folder)
    series = doa.estimate_many(pressure, geometry, window=20, rate=100, band=(1, 5), seed=SEED)
    table = series.table()
    return _rows({**table, "bearing": (90 - table["azimuth"]) % 360})


def _radar_frame(folder):
    cells, empty = radar_cells(folder)
    series = doa.estimate_many(cells.reshape(-1, 8), doa.ULA(8), seed=SEED)
    table, alarms = series.table(), series.counts.reshape(empty.shape) > 0
    doppler, distance = np.unravel_index(table.pop("cell"), empty.shape)
    counts = {
        "cells": empty.size,
        "cells_with_sources": int(alarms.sum()),
        "empty_cells": int(empty.sum()),
        "alarms": int(alarms[empty].sum()),
        "alarm_rate": float(alarms[empty].mean()),
    }
    print(counts)
    return _rows({"doppler_bin": doppler, "range_bin": distance, **table}, 1), [counts]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("PYCTREX_DATA"))
    parser.add_argument("--output", type=Path, default=RESULTS)
    args = parser.parse_args()
    if args.data is None:
        print("Skipped: neither --data nor PYCTREX_DATA names the folder of measured data.")
        return
    warnings.simplefilter("ignore", UserWarning)  # the printed results repeat them
    tables = {"": list(_sources(args.data)), "_infrasound": _infrasound_windows(args.data)}
    tables["_radar"], tables["_alarms"] = _radar_frame(args.data)
    for suffix, rows in tables.items():
        studies.write_table(rows, args.output / f"doa_measured{suffix}.csv")


if __name__ == "__main__":
    main()

"""How well and how fast `find_lines` works: ``python -m benchmarks.lines [PART ...]``.

The parts write book/results/lines_PART.csv:

- scenes: FDR, power, errors over the Cramér–Rao bound, and the coverage of two standard errors.
- measured: the tides, the brain spectrum, the beam and the planets of `pyctrex.datasets`.
- speed: CPU time on one core beside plain prewhitening, ESPRIT and an FFT.
"""

import argparse
import time

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from benchmarks.lines_scenes import SCENES, Scene, trials
from benchmarks.timing import peak_bytes, save
from pyctrex import datasets, find_lines
from pyctrex._utils.inputs import quiet

WEATHER = 0.72  # cycles a day, below which the water level follows the weather


def scenes(count):
    """Record each simulated scene as it ends."""
    for name, scene in SCENES.items():
        save("lines_scenes", [{"scene": name, **trials(scene, count)}], "scene")


def prewhitening(y, ratio=4):
    """Return the frequencies of real tones, taken one at a time while the highest peak stands out.

    A peak must have `ratio` times the mean amplitude of the spectrum within 50 bins, which is the
    rule of Breger and others (Astronomy and Astrophysics 271, 1993).
    """
    t, left, found = np.arange(len(y)), y - y.mean(), []
    while len(found) < len(y) // 8:
        heights = np.abs(np.fft.rfft(left, 8 * len(y)))
        local = np.diff(np.pad(heights, 400, "reflect").cumsum()[::800]).repeat(800) / 800
        peak = np.argmax(
            heights * (heights > ratio * np.pad(local, (0, 800), "edge")[: len(heights)])
        )
        if not peak:
            break
        best = optimize.minimize_scalar(
            lambda f, left: -abs(np.exp(-2j * np.pi * f * t) @ left),
            bounds=np.array([peak - 1, peak + 1]) / 8 / len(y),
            args=(left,),
            options={"xatol": 0.01 / len(y)},
        )
        waves = np.column_stack([np.cos(angles := 2 * np.pi * best.x * t), np.sin(angles)])
        left = left - waves @ np.linalg.lstsq(waves, left)[0]
        found.append(best.x)
    return np.sort(found)


def esprit(y, order):
    """Return so many poles, per sample, that the columns of y share."""
    rows = min(len(y) // 3, 700)
    hankel = np.hstack([linalg.hankel(x[:rows], x[rows - 1 :]) for x in y.reshape(len(y), -1).T])
    basis = linalg.eigh(hankel @ hankel.conj().T, subset_by_index=(rows - order, rows - 1))[1]
    poles = np.log(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex))
    return poles[np.argsort(poles.imag)]


def tide_score(found, published, days):
    """Count the published lines that are the nearest, within half a bin, of a line found."""
    apart = np.abs(found[:, None] - published) * days
    listed = apart.min(axis=1) < 0.5
    return {
        "lines": len(found),
        "known": len(set(apart.argmin(axis=1)[listed])),
        "other": int((~listed).sum()),
        "detail": f"{(found < WEATHER).sum()} in the weather band",
    }


def _near(found, known, reach):
    hits = np.abs(found[:, None] - known) < reach
    return {
        "lines": len(found),
        "known": int(hits.any(axis=0).sum()),
        "other": int((~hits.any(axis=1)).sum()),
    }


def measured():
    """Record what is found in each measured recording, with default settings but for `damped`."""
    tides, rows = datasets.fetch_tides(), {}
    for day in range(0, 336, 10):
        found = find_lines(tides.y[24 * day : 24 * (day + 30)], rate=24, seed=1).frequencies
        rows[f"Tides, 30 days from day {day}"] = tide_score(found, tides.frequencies, 30)
    found = find_lines(tides.y, rate=24, seed=1).frequencies
    rows["Tides, a year"] = tide_score(found, tides.frequencies, 365)
    found = 24 * prewhitening(tides.y)
    rows["Tides, a year, by prewhitening"] = tide_score(found, tides.frequencies, 365)

    brain = datasets.fetch_brain_spectrum()
    found = find_lines(brain.y, rate=brain.rate, damped=True, seed=1).frequencies
    ppm = 4.7 - found / brain.hz_per_ppm
    outside = f"{((ppm < 0) | (ppm > 5.5)).sum()} outside 0–5.5 ppm"
    rows["Brain spectrum"] = _near(ppm, np.array([2.01, 3.03, 3.21]), 0.05) | {"detail": outside}

    beam = datasets.fetch_beam()
    found = find_lines(beam.y, rate=beam.rate, damped=True, seed=1)
    modes = np.abs(found.frequencies[:, None] - beam.frequencies).argmin(axis=0)
    poles = esprit(beam.y, 12)[6:]
    ratios = found.damping_ratios[modes] / (-poles.real / np.abs(poles))
    detail = f"damping over ESPRIT's: {' '.join(f'{x:.2f}' for x in ratios)}"
    rows["Beam"] = _near(found.frequencies, beam.frequencies, 1) | {"detail": detail}

    star = datasets.fetch_planets()
    offsets = star.instrument[:, None] == np.unique(star.instrument)
    found = find_lines(star.y, times=star.times, covariates=offsets, seed=1).frequencies
    detail = f"periods in days: {' '.join(f'{1 / x:.4g}' for x in found)}"
    rows["HD 164922"] = _near(found, 1 / star.periods, 0.5 / np.ptp(star.times)) | {
        "detail": detail
    }
    save("lines_measured", [{"recording": name, **row} for name, row in rows.items()], "recording")


def _seconds(function, *args, **options):
    """Return the least CPU time of three calls."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function(*args, **options)
        times.append(time.process_time() - start)
    return min(times)


def speed():
    """Record times side by side, and the peak of traced memory."""
    rng, tides, beam = np.random.default_rng(1), datasets.fetch_tides().y, datasets.fetch_beam().y
    short = Scene(db=20, real=True).draw(rng).y
    long = Scene(20, (20, 60), n=10**6).draw(rng).y
    long_real = Scene(20, (20, 60), n=10**6, real=True).draw(rng).y
    cases = [
        ("8 real tones in 1,024 samples", short, {}, "prewhitening", prewhitening, ()),
        ("The same", short, {}, "ESPRIT, told the count", esprit, (16,)),
        ("A year of tides", tides, {}, "prewhitening", prewhitening, ()),
        ("The beam", beam, {"damped": True}, "ESPRIT, told the count", esprit, (12,)),
        ("20 complex tones in a million samples", long, {}, "one FFT", np.fft.fft, ()),
        ("20 real tones in a million samples", long_real, {}, "one real FFT", np.fft.rfft, ()),
    ]
    for case, y, options, beside, rival, told in cases:
        ours, theirs = _seconds(find_lines, y, seed=1, **options), _seconds(rival, y, *told)
        row = {"case": case, "seconds": ours, "beside": beside, "its_seconds": theirs}
        row |= {
            "ratio": ours / theirs,
            "peak_mb": peak_bytes(find_lines, y, seed=1, **options) / 1e6,
        }
        save("lines_speed", [row], "case")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--trials", type=int, default=200)
    args = parser.parse_args()
    parts = {"scenes": lambda: scenes(args.trials), "measured": measured, "speed": speed}
    with threadpool_limits(1), quiet():
        for part in args.parts or parts:
            parts[part]()

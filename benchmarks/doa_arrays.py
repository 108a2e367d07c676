"""Direction finding off the line, in wideband data, and in other noise than white.

``python -m benchmarks.doa_arrays`` writes book/results/doa_PART.csv for each part, at target 0.1.
Each source is 10 dB above the noise on one sensor. `efficiency` is the mean squared error over its
Cramér–Rao bound, and `coverage` the share of errors within two standard errors.
"""

import functools
import time
import warnings

import numpy as np
from scipy import fft

from benchmarks.doa import run_parts
from benchmarks.doa_scenes import circular
from benchmarks.doa_yardsticks import information, norm_music
from pyctrex import doa

SPEED, FREQUENCY = 343.0, 343.0  # a wavelength of one metre
RATE, BAND, SAMPLES = 16_000, (300, 3500), 16_000
MICROPHONES = doa.Geometry.ring(6, 0.05, SPEED)


@functools.cache
def make_array(name):
    """Return one of the narrowband arrays; neighbours are about half a wavelength apart."""
    geometries = {
        "rectangle": doa.Geometry.rectangle(8, 8, 0.5, SPEED),
        "ring": doa.Geometry.ring(16, 1.25, SPEED),
        "random 3-D": doa.Geometry(np.random.default_rng(0).uniform(-1, 1, (24, 3)), SPEED),
        "near-field line": doa.Geometry(np.arange(32) / 2, SPEED, near_field=True),
    }
    return geometries[name].at(FREQUENCY)


def draw_directions(rng, count, lowest=15, highest=70):
    """Return rows of azimuth and elevation, with the azimuths at least 80° apart."""
    azimuths = rng.uniform(0, 360) + 120 * np.arange(count) + rng.uniform(-20, 20, count)
    return np.column_stack([azimuths % 360, rng.uniform(lowest, highest, count)])


def scores(result, truth, bound, ranges=None):
    """Score a result against the true angles, and the (Q, parameters) least variances."""
    score = doa.score(result.angles, truth, result.array)
    found, true = score.pairs.T
    errors, stated = (np.column_stack([x]) for x in (score.errors, result.standard_errors[found]))
    if ranges is not None:
        errors = np.column_stack([errors, result.ranges[found] - ranges[true]])
        stated = np.column_stack([stated, result.range_errors[found]])
    return {
        "fdr": score.FDP,
        "tpr": score.TPP,
        "efficiency": np.mean(errors**2 / bound[true]) if found.size else np.nan,
        "coverage": np.mean(np.abs(errors) <= 2 * stated) if found.size else np.nan,
        "warned": float(bool(result.notes)),
    }


def _variances(matrix, count):
    return np.diag(np.linalg.inv(matrix)).reshape(count, -1) if count else np.empty((0, 1))


def _quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the result keeps them as notes
        return function(*arguments, **options)


def _phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def geometry_trial(rng, array, sources, snapshots):
    """Sources anywhere, in white noise."""
    name, array, ranges = array, make_array(array), None
    if name == "near-field line":
        truth = np.array([-35.0, 0, 35])[rng.permutation(3)[:sources]] + rng.uniform(-8, 8, sources)
        ranges = rng.uniform(15, 40, sources)
        parameters, steering = np.column_stack([truth, ranges]), lambda x: array.steering(*x.T)
    else:
        truth = draw_directions(rng, sources, -60 if name == "random 3-D" else 15)
        parameters, steering = truth, array.steering
    amplitudes = np.sqrt(10 * array.num_sensors) * _phases(rng, sources, snapshots)
    y = steering(parameters) @ amplitudes + circular(rng, (array.num_sensors, snapshots))
    bound = _variances(information(steering, parameters, amplitudes), sources)
    return scores(_quietly(doa.estimate, y, array, seed=rng), truth, bound, ranges)


# name: sensors, spacing, snapshots, and the argument that names the noise, if no recording does
FIELDS = {
    "diffuse": (8, 0.25, 100, "diffuse"),
    "noisy channel": (8, 0.5, 200, "unequal"),
    "offset": (8, 0.5, 200, None),
    "correlated": (16, 0.5, 50, None),
    "coupling": (16, 0.5, 50, "white"),
}


def draw_field(rng, field, sources, named):
    """Return the data, the array and the noise argument, the truth, and its least variances."""
    sensors, spacing, snapshots, argument = FIELDS[field]
    apart = np.abs(np.subtract.outer(*[np.arange(sensors)] * 2))
    covariance = {
        "diffuse": np.sinc(2 * spacing * apart) + 0.01 * np.eye(sensors),
        "noisy channel": np.diag(np.where(np.arange(sensors) == 3, 1000, 1)),
        "correlated": 0.7**apart,
    }.get(field, np.eye(sensors))
    coupling = np.eye(sensors) + 0.2 * (apart == 1) if field == "coupling" else None
    array = doa.Geometry(spacing * np.arange(sensors), SPEED, gains=coupling).at(FREQUENCY)
    truth = np.array([-40.0, 5, 45])[rng.permutation(3)[:sources]] + rng.uniform(-3, 3, sources)
    power = 1000 if field == "coupling" else 10
    amplitudes = np.sqrt(power * sensors) * _phases(rng, sources, snapshots)
    root = np.linalg.cholesky(covariance)
    y = array.steering(truth) @ amplitudes + root @ circular(rng, (sensors, snapshots))
    quiet = root @ circular(rng, (sensors, 10 * snapshots))
    if field == "offset":  # an unsigned 8-bit converter
        y, quiet = (np.round(4 * x + 127.5 + 127.5j) for x in (y, quiet))

    def whitened(angles):
        return np.linalg.solve(root, array.steering(angles[:, 0]))

    bound = _variances(information(whitened, truth[:, None], amplitudes), sources)
    if not named:
        return y, doa.ULA(sensors, spacing), "white", truth, bound
    return y, array, argument or quiet, truth, bound


def field_trial(rng, field, sources, named):
    """A line in noise that is not white, with and without saying so."""
    y, array, noise, truth, bound = draw_field(rng, field, sources, named)
    return scores(_quietly(doa.estimate, y, array, noise=noise, seed=rng), truth, bound)


def draw_sound(rng, truth, spectra, samples=SAMPLES):
    """Return real signals on the microphones, and the information on the (Q, 2) directions.

    With "flat" spectra all is white. With "coloured" ones each source fills another third of the
    band, and the noise falls by 6 dB an octave.
    """
    frequencies = fft.rfftfreq(samples, 1 / RATE)
    inside = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    shapes, noise = np.ones((len(truth), frequencies.size)), np.ones(frequencies.size)
    if spectra == "coloured":
        third = (3 * (frequencies - BAND[0]) // (BAND[1] - BAND[0])).astype(int)
        shapes = 3.0 * (third == rng.permutation(3)[: len(truth), None])
        noise = np.maximum(frequencies, 100) ** -2.0
        noise /= noise[inside].mean()
    amplitudes = np.sqrt(10 * shapes) * circular(rng, shapes.shape)

    def steering(angles):
        turn, rise = np.radians(angles).T
        units = [np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]
        return np.exp(
            2j * np.pi * frequencies[:, None, None] * (MICROPHONES.positions @ units) / SPEED
        )

    columns = amplitudes.T[..., None]
    spectrum = (steering(truth) @ columns)[..., 0].T
    spectrum += np.sqrt(noise) * circular(rng, spectrum.shape)
    whitened = columns * (inside / np.sqrt(noise))[:, None, None]
    # The recording is cut out of a longer one, as a real one is, and does not wrap round.
    signals = fft.irfft(spectrum, samples)
    return signals[:, 32:-32], lambda: information(steering, truth, whitened)


def wideband_trial(rng, sources, spectra, highest=50):
    """Sound from above a ring of six microphones; over 50° up, sources can share a beam."""
    truth = draw_directions(rng, sources, highest=highest)
    signals, inform = draw_sound(rng, truth, spectra)
    result = _quietly(doa.estimate_wideband, signals, MICROPHONES, rate=RATE, band=BAND, seed=rng)
    return scores(result, truth, _variances(inform(), sources) if sources else np.empty((0, 2)))


def peer_trial(rng, sources, spectra):
    """Sound in the ring's plane, against NormMUSIC, which is told that and the count."""
    truth = draw_directions(rng, sources, 0, 0)
    signals, _ = draw_sound(rng, truth, spectra)
    methods = {
        "": lambda: (
            _quietly(
                doa.estimate_wideband, signals, MICROPHONES, rate=RATE, band=BAND, seed=rng
            ).azimuth
        ),
        "peer_": lambda: norm_music(signals, MICROPHONES, RATE, BAND, sources),
    }
    row = {}
    for prefix, method in methods.items():
        start = time.process_time()
        azimuths = method()
        row[prefix + "ms"] = 1e3 * (time.process_time() - start)
        found = np.column_stack([azimuths, 0 * azimuths])
        score = doa.score(found, truth, MICROPHONES.at(BAND[1]), tolerance=10)
        row |= {prefix + "fdr": score.FDP, prefix + "tpr": score.TPP}
        row[prefix + "mse"] = np.mean(score.errors[:, 0] ** 2) if score.TPP else np.nan
    return row


COUNTS, SPECTRA = [0, 1, 3], ["flat", "coloured"]
SCENES = [("rectangle", 1), ("ring", 1), ("ring", 20), ("random 3-D", 1), ("near-field line", 1)]
PARTS = {
    "geometries": (
        geometry_trial,
        [{"array": a, "sources": q, "snapshots": n} for a, n in SCENES for q in COUNTS],
    ),
    "fields": (field_trial, {"field": list(FIELDS), "sources": COUNTS, "named": [False, True]}),
    "wideband": (
        wideband_trial,
        [{"spectra": s, "sources": q, "highest": 50} for s in SPECTRA for q in COUNTS]
        + [{"spectra": "flat", "sources": 3, "highest": 70}],
    ),
    "peer": (peer_trial, {"spectra": SPECTRA, "sources": COUNTS[1:]}),
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS, trials=200)

"""Direction finding in rooms: ``python -m benchmarks.doa_rooms``.

Writes book/results/doa_rooms.csv and, if pyroomacoustics is installed, doa_rooms_peer.csv, at
target 0.1. A source counts as found within 10° of azimuth, or on a line of its angle. `coverage` is
the share of those errors within two standard errors, and `unwarned` the share of rooms with a false
source and no warning. The speech comes from `pyctrex.datasets.fetch_speech`.
"""

import functools
import time

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.doa import run_parts
from benchmarks.doa_room_scenes import ARRAYS, BAND, RATE, SPEED, draw_room, responses
from benchmarks.doa_yardsticks import norm_music
from pyctrex import datasets, doa
from pyctrex._utils.inputs import quiet


@functools.cache
def _voices(sound):
    return datasets.fetch_speech().signals if sound == "speech" else sound


def _first(angles):
    return angles if angles.ndim == 1 else angles[:, 0]


def match(found, room):
    """Return the scores of found azimuths, and the index and error of each that is true."""
    apart = np.abs((found[:, None] - _first(room.angles) + 180) % 360 - 180)
    rows, columns = linear_sum_assignment(np.minimum(apart, 11))
    rows, errors = (x[apart[rows, columns] <= 10] for x in (rows, apart[rows, columns]))
    scores = {
        "fdr": (len(found) - len(rows)) / max(len(found), 1),
        "tpr": len(rows) / max(len(room.angles), 1),
        "mse": np.mean(errors**2) if rows.size else np.nan,
    }
    return scores, rows, errors


def score_room(room, noise):
    """Estimate, and score."""
    start = time.process_time()
    with quiet():  # the result keeps the warnings as notes
        result = doa.estimate_wideband(
            room.signals, room.geometry, rate=RATE, band=BAND, noise=noise, seed=1
        )
    milliseconds = 1e3 * (time.process_time() - start)
    scores, rows, errors = match(_first(result.angles), room)
    covered = errors <= 2 * _first(result.standard_errors)[rows]
    return scores | {
        "coverage": covered.mean() if rows.size else np.nan,
        "any_false": float(scores["fdr"] > 0),
        "unwarned": float(scores["fdr"] > 0 and not result.notes),
        "warned": float(bool(result.notes)),
        "ms": milliseconds,
    }


def room_trial(rng, array, sound):
    """One to three sources, or for "none" sensor noise alone; with `noise="room"` and without."""
    kind = rng.choice(ARRAYS) if array == "any" else array
    room = draw_room(rng, kind, 0 if sound == "none" else rng.integers(1, 4), _voices(sound))
    plain = {f"plain_{name}": value for name, value in score_room(room, "white").items()}
    return score_room(room, "room") | plain


def _peer_responses(size, seconds, source, microphones):
    """Return what `responses` does from pyroomacoustics, which here stops after 30 reflections."""
    import pyroomacoustics as peer

    absorbed, order = peer.inverse_sabine(seconds, size, SPEED)
    room = peer.ShoeBox(size, RATE, materials=peer.Material(absorbed), max_order=min(order, 30))
    room.add_source(source).add_microphone_array(microphones.T).compute_rir()
    length = max(len(row[0]) for row in room.rir)
    return np.array([np.pad(row[0], (0, length - len(row[0]))) for row in room.rir])


def peer_trial(rng, simulator):
    """Speech on a ring, against NormMUSIC, which is told the number of talkers."""
    simulate = {"own": responses, "pyroomacoustics": _peer_responses}[simulator]
    room = draw_room(rng, "ring", rng.integers(1, 4), _voices("speech"), simulate=simulate)
    start = time.process_time()
    azimuths = norm_music(room.signals, room.geometry, RATE, BAND, len(room.angles))
    peer = {"ms": 1e3 * (time.process_time() - start)} | match(azimuths, room)[0]
    return score_room(room, "room") | {f"peer_{name}": value for name, value in peer.items()}


PARTS = {
    "rooms": (
        room_trial,
        [{"array": array, "sound": "speech"} for array in ARRAYS]
        + [{"array": "any", "sound": sound} for sound in ("steady", "none")],
    ),
    "rooms_peer": (peer_trial, {"simulator": ["own", "pyroomacoustics"]}),
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS, trials=100)

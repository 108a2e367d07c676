"""FDR, power, accuracy and speed of direction finding: ``python -m benchmarks.doa``.

Writes book/results/doa_PART.csv for each part. Sources are scored one-to-one at target 0.1.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

from benchmarks import RESULTS
from benchmarks.doa_scenes import draw_scene
from benchmarks.doa_yardsticks import cramer_rao, music_with_mdl
from pyctrex import doa, studies


def setting(array, layout, snr_db, snapshots=1, variant="plain", method="gridless"):
    """Name the arguments of `trial`."""
    names = ("array", "layout", "snr_db", "snapshots", "variant", "method")
    return dict(zip(names, (array, layout, snr_db, snapshots, variant, method), strict=True))


OFF_GRID = [(80, "paper", 15), (80, "paper", 25), (80, "paper", 40)]
OFF_GRID += [(32, "three", 20), (16, "three", 25), (80, "pair", 30)]
SWEPT = [(80, "paper"), (32, "three"), (16, "three"), (80, "pair")]
SWEPT += itertools.product((80, 16), ("one", "eight"))

PARTS = {
    "methods": [setting(*scene, method=m) for scene in OFF_GRID for m in ("paper", "gridless")],
    "snr": [setting(*scene, snr) for scene in SWEPT for snr in (0, 5, 10, 15, 20, 30, 40, 50)],
    "noise": [setting(m, "none", 0, n) for m in (4, 8, 16, 32, 80) for n in (1, 10)]
    + [setting(name, "none", 0) for name in ("uneven", "sparse", "ring", "near field")],
    "snapshots": [
        setting(*scene, snr, 10, variant, method)
        for scene in SWEPT[:3]
        for variant in ("plain", "coherent")
        for snr in (0, 5, 10, 20)
        for method in ("gridless", "music")
    ],
    "hard": [
        setting(32, "endfire", 40),
        setting(32, "three", 50, variant="unequal"),
        setting(32, "three", 300),
        setting(32, "eight", 20),
        setting(80, "twenty", 25),
        setting(8, "three", 25),
        setting(4, "two", 10, 100),
        setting(4, "three", 20, 100),
        setting(8, "three", 10, 200, "coherent"),
        setting(16, "three", 20, 50, "correlated noise"),
        setting("uneven", "three", 20),
        setting("sparse", "three", 30),
        setting("split", "one", 15),
        setting("ring", "around", 25),
        setting("near field", "ranges", 25),
        setting(32, "two", 50, 20, "miscalibrated"),
        setting(32, "two", 50, 20, "miscalibrated", "gridless, 15 dB range"),
    ],
}

METHODS = {
    "gridless": lambda scene, rng: scene.estimate(seed=rng),
    "gridless, 15 dB range": lambda scene, rng: scene.estimate(seed=rng, dynamic_range_db=15),
    "paper": lambda scene, rng: scene.estimate(seed=rng, method="paper"),
    "music": lambda scene, _: music_with_mdl(scene.y, scene.array),
}


def trial(rng, method, **scene_options):
    """Draw a scene, estimate, and score. Errors and their bound cover the matched sources."""
    scene = draw_scene(rng, **scene_options)
    start = time.process_time()
    angles = METHODS[method](scene, rng)
    milliseconds = 1e3 * (time.process_time() - start)
    score = doa.score(angles, scene.angles, scene.array)
    matched = score.errors.size > 0
    return {
        "fdr": score.FDP,
        "tpr": score.TPP,
        "mse": np.mean(score.errors**2) if matched else np.nan,
        "crb": np.mean(cramer_rao(scene)[score.pairs[:, 1]]) if matched else np.nan,
        "ms": milliseconds,
    }


def run_parts(description, parts, trials):
    """Run the parts that the command line asks for; each is a trial function and its settings."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--trials", type=int, default=trials)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, default=RESULTS)
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    for part in args.only:
        try:
            study = studies.monte_carlo(
                *parts[part], trials=args.trials, seed=args.seed, n_jobs=args.jobs
            )
        except ModuleNotFoundError as error:
            print(f"{part}: skipped, as the peer {error.name} is not installed\n")
            continue
        rows = [{**row, "seed": args.seed} for row in study.rows()]
        studies.write_table(rows, args.output / f"doa_{part}.csv")
        print(f"{part}\n{study}\n", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, {part: (trial, rows) for part, rows in PARTS.items()}, trials=300)

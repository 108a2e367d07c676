"""FDR and power of the plain selector where its assumptions hold, and where they do not.

Run ``python -m benchmarks.robustness``. It writes book/results/robustness.csv.
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pyctrex
from benchmarks import RESULTS
from pyctrex import studies
from pyctrex._utils.numerics import Array
from pyctrex.datasets.simulated import gaussian

OUTPUT = RESULTS / "robustness.csv"
TARGET = 0.1


@dataclass(frozen=True)
class Scene:
    """A departure from the reference case, which the defaults describe.

    The tails are degrees of freedom of Student's t: of each entry of X, or of the noise. The
    flatness of a complex variable z is its circularity coefficient |E z²| / E |z|²: 0 on a disc, 1
    on a line. The selector sees only the ``keep`` columns that correlate most with y.
    """

    n: int = 150
    p: int = 300
    num_true: int = 8
    snr: float = 2.0
    design: str = "independent"
    rho: float = 0.0
    x_tails: float = np.inf
    noise_tails: float = np.inf
    x_flatness: float = 0.0
    noise_flatness: float = 0.0
    real_coefficients: bool = False
    keep: int = 300
    dummy_type: str | None = None


def _flat(flatness: float, dummy_type: str | None = None) -> Scene:
    return Scene(
        x_flatness=flatness, noise_flatness=flatness, real_coefficients=True, dummy_type=dummy_type
    )


SCENES = {
    "reference": {
        "independent Gaussian": Scene(),
        "weak signal, SNR 0.5": Scene(snr=0.5),
        "pure noise": Scene(num_true=0),
    },
    "mild correlation": {"AR(1), ρ = 0.5": Scene(design="ar1", rho=0.5)},
    "filtered on y": {
        "best 30 columns": Scene(keep=30),
        "best 30 columns, pure noise": Scene(keep=30, num_true=0),
    },
    "heavy tails": {
        "t(3) noise": Scene(noise_tails=3),
        "Cauchy noise": Scene(noise_tails=1),
        "t(3) predictors": Scene(x_tails=3),
    },
    "non-circular": {
        "noise on a line": Scene(noise_flatness=1.0),
        "X flattened to 0.9": Scene(x_flatness=0.9),
        "X and y flattened to 0.5": _flat(0.5),
        "X and y flattened to 0.9": _flat(0.9),
        "the same, with permuted dummies": _flat(0.9, "permuted"),
        "X and y real, stored as complex": _flat(1.0),
    },
    "small n": {f"n = {n}, 3 true, SNR 5": Scene(n=n, num_true=3, snr=5) for n in (15, 30, 60)},
    "many true": {f"{k} true, SNR 10": Scene(num_true=k, snr=10) for k in (20, 40)},
}


def draw(scene: Scene, complex_valued: bool, rng: np.random.Generator) -> studies.Dataset:
    """Draw the Gaussian case and distort it. The SNR is that before the distortion."""
    data = studies.sparse_regression(
        scene.n,
        scene.p,
        scene.num_true,
        scene.snr,
        complex_valued=complex_valued,
        design=scene.design,
        rho=scene.rho,
        seed=rng,
    )
    X = _flatten(data.X, scene.x_flatness) * _t_scale(rng, scene.x_tails, data.X.shape)
    noise = _flatten(gaussian(rng, (scene.n,), complex_valued), scene.noise_flatness)
    noise = noise * _t_scale(rng, scene.noise_tails, noise.shape) * np.sqrt(data.noise_variance)
    beta = np.sign(data.beta.real) if scene.real_coefficients else data.beta
    return studies.Dataset(X, X @ beta + noise, beta, data.support, data.noise_variance)


def _flatten(z: Array, flatness: float) -> Array:
    return np.sqrt(1 + flatness) * z.real + 1j * np.sqrt(1 - flatness) * z.imag if flatness else z


def _t_scale(rng: np.random.Generator, df: float, shape: tuple[int, ...]) -> Array:
    """Return the factors that make Gaussians Student's t, of variance 1 where t has one."""
    if np.isinf(df):
        return np.ones(shape)
    return np.asarray(np.sqrt((df - 2 if df > 2 else df) / rng.chisquare(df, shape)))


def trial(rng: np.random.Generator, group: str, scene: str, data: str) -> dict[str, float]:
    """Select once, and note whether the selector warned."""
    setup = SCENES[group][scene]
    case = draw(setup, data == "complex", rng)
    kept = np.sort(np.argsort(np.abs(case.y.conj() @ case.X))[-setup.keep :])
    options = {"dummy_type": setup.dummy_type} if setup.dummy_type else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = pyctrex.trex(case.X[:, kept], case.y, TARGET, seed=rng, verbose=False, **options)
    scores = studies.score_selection(kept[result.selected], case.support)
    return {"fdr": scores["fdr"], "tpr": scores["tpr"], "warned": bool(caught)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--checkpoint", type=Path, help="a file from which the run can resume")
    parser.add_argument("--output", type=Path, default=OUTPUT)
    args = parser.parse_args()
    settings = [
        {"group": group, "scene": scene, "data": data}
        for group, scenes in SCENES.items()
        for scene in scenes
        for data in ("complex", "real")
        if data == "complex" or group != "non-circular"
    ]
    study = studies.monte_carlo(
        trial, settings, trials=args.trials, seed=1, n_jobs=args.jobs, checkpoint=args.checkpoint
    )
    rows = [{**row, "target": TARGET, "seed": study.seed} for row in study.rows()]
    studies.write_table(rows, args.output)
    print(study)


if __name__ == "__main__":
    main()

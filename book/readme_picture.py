"""Draw the picture of the README: ``python book/readme_picture.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pyctrex as px


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")

    data = px.datasets.sparse_regression(n=300, p=1000, num_true=5, seed=0)
    px.ctrex(data.X, data.y, tFDR=0.1, seed=1).plot(left)
    left.set_title("Which of 1,000 variables drive the response?")

    array = px.doa.ULA(16, spacing=0.5)
    noise = np.random.default_rng(0).normal(scale=0.007, size=(16, 2)) @ [1, 1j]
    y = array.steering([-35, 20, 25]) @ [0.1, 1, -1j] + noise
    px.doa.estimate(y, array, tFDR=0.1, seed=1).plot(right)
    right.set(xlabel="Angle (degrees)", ylabel="Power (dB)")
    right.set_title("Where are the sources, from one snapshot?")

    figure.savefig(Path(__file__).parent / "_static" / "readme.png", dpi=90)


if __name__ == "__main__":
    main()

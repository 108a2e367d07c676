"""Time the shapes and options that are hardest to make fast, each beside a yardstick.

    python -m benchmarks.shapes [CASE ...] [--against FOLDER]

FOLDER holds the package ``pyctrex`` of an earlier release, which then runs the same jobs on the
same data; its figures are printed, not recorded. Times are processor times on one thread. Each job
has a process of its own; see jobs.py.
"""

import argparse
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.timing import save

HERE = Path(__file__).parent


class Shape(NamedTuple):
    """A job, and the job that it is measured in. ``new`` ones do not run on earlier releases."""

    title: str
    job: str
    yardstick: str = ""
    unit: str = ""
    new: bool = False


_PLAIN = "plain", "plain trex"
SHAPES = {
    "tall": Shape("Tall X, 100,000 × 60 (48 MB)", "tall", "lstsq", "one lstsq"),
    "neighbours": Shape("trex+DA+NN, 300 × 1,200", "neighbours", *_PLAIN),
    "complex-y": Shape("Real X with a complex y, 300 × 1,200", "complex y", *_PLAIN),
    "omp": Shape("type='omp', 300 × 1,200", "omp", *_PLAIN, new=True),
    "equi": Shape(
        "Equicorrelated 0.8, 1,000 × 5,000",
        "equicorrelated",
        "independent",
        "on independent columns",
    ),
    "many-small": Shape(
        "trex_many, 12 responses, 300 × 1,000", "many small", "loop small", "12 calls of trex"
    ),
    "many-large": Shape(
        "trex_many, 12 responses, 1,000 × 100,000", "many large", "loop large", "12 calls of trex"
    ),
    "line": Shape("doa.estimate, 4,096 sensors", "long line", "short line", "on 512 sensors"),
    "cells": Shape("doa.estimate_many, 10,000 cells of 8 sensors", "cells"),
}


@cache
def run(job: str, folder: Path) -> dict[str, Any]:
    """Measure a job with the pyctrex in ``folder``."""
    done = subprocess.run(
        [sys.executable, HERE / "jobs.py", job],
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return dict(json.loads(done.stdout))


def compare(shape: Shape, earlier: Path | None) -> dict[str, Any]:
    """Return the row of one case."""
    now = run(shape.job, HERE.parent)
    ratio = now["seconds"] / run(shape.yardstick, HERE.parent)["seconds"] if shape.yardstick else ""
    if earlier and not shape.new:
        print(f"{shape.title}, earlier release: {run(shape.job, earlier)}")
    row = {"case": shape.title, "seconds": now["seconds"], "MB": now["MB"] or ""}
    return row | {"yardstick": shape.unit, "ratio": ratio}


def main() -> None:
    """Run the chosen cases, and update book/results/shapes.csv."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(SHAPES)}")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="holds an earlier pyctrex")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(SHAPES):
        parser.error(f"no case is named {min(unknown)}")
    if args.against and not (args.against / "pyctrex" / "__init__.py").is_file():
        parser.error(f"{args.against} holds no package named pyctrex")
    for name in args.cases or SHAPES:
        save("shapes", [compare(SHAPES[name], args.against)], key="case")


if __name__ == "__main__":
    main()

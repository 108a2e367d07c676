"""susieR as a yardstick: one R process serves every fit, and a folder can keep its answers."""

import hashlib
import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from pyctrex._utils.numerics import Array

_SERVER = """
suppressMessages(library(susieR))
input <- file("stdin", "rb")
listed <- function(values) paste0("[", paste(values, collapse = ","), "]")
invisible(susie(diag(20), 1:20 + 0))  # R loads and compiles on the first call
while (length(shape <- readBin(input, "integer", 3))) {
  X <- matrix(readBin(input, "double", shape[1] * shape[2]), shape[1])
  y <- readBin(input, "double", shape[1])
  seconds <- system.time(fit <- suppressWarnings(susie(X, y, L = shape[3])))
  likely <- which(fit$pip > 0.5)
  sets <- lapply(fit$sets$cs, function(set) listed(set - 1))
  cat(listed(c(sum(seconds[1:2]), listed(likely - 1), listed(fit$pip[likely]), listed(sets))), "\n")
  flush(stdout())
}
"""


@cache
def is_installed() -> bool:
    """Tell whether R and susieR are there."""
    command = ["Rscript", "-e", "library(susieR)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


@cache
def _server() -> subprocess.Popen:
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    return subprocess.Popen(["Rscript", "-e", _SERVER], stdin=pipe, stdout=pipe, stderr=quiet)


def susie(X: Array, y: Array, effects: int, folder: Path | None) -> list:
    """Return the CPU seconds, the columns above ½, their probabilities and the credible sets."""
    message = np.array([*X.shape, effects], np.int32).tobytes() + X.tobytes("F") + y.tobytes()
    stored = folder and folder / f"{hashlib.sha1(message).hexdigest()}.json"
    if stored and stored.exists():
        return json.loads(stored.read_bytes())
    _server().stdin.write(message)
    _server().stdin.flush()
    line = _server().stdout.readline()
    answer = json.loads(line)
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_bytes(line)
    return answer

"""Other T-Rex implementations, each behind the same call, for the speed benchmarks.

``peer(X, y, tFDR, seed)`` returns the 0-based selected variables and the seconds that the selector
took. Start-up, data transfer and any preparation that a peer leaves to its caller are not timed.
Every peer runs K = 20 experiments and calibrates L (up to 10 p), T and v, as pyctrex does.

``python -m benchmarks.peers`` lists what is installed.
"""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pyctrex._utils.numerics import Array, IntArray

Timed = tuple[IntArray, float]

_R_SCRIPT = """
args <- commandArgs(trailingOnly = TRUE)
n <- as.integer(args[2]); p <- as.integer(args[3])
selector <- getExportedValue(args[5], args[6])
data <- file(args[1], "rb")
X <- readBin(data, args[4], n * p); dim(X) <- c(n, p)
y <- readBin(data, args[4], n)
close(data)
set.seed(as.integer(args[8]))
time <- system.time(result <- selector(X, y, tFDR = as.numeric(args[7]), K = 20, verbose = FALSE))
cat("\\n", time[["elapsed"]], which(result$selected_var != 0) - 1, "\\n")
"""


@dataclass(frozen=True)
class Peer:
    """One implementation: ``version`` is None, and ``missing`` says why, if it is not installed.

    A peer with ``one_core`` runs serially. It and pyctrex are then timed in processor seconds.
    """

    name: str
    is_complex: bool
    source: str
    find_version: Callable[[], str | None]
    run: Callable[[Array, Array, float, int], Timed]
    one_core: bool = False

    @property
    def version(self) -> str | None:
        """The installed version."""
        return self.find_version()

    @property
    def missing(self) -> str | None:
        """Why the peer cannot run here, or None if it can."""
        return None if self.version else f"{self.name} is not installed; it needs {self.source}"

    def __call__(self, X: Array, y: Array, tFDR: float, seed: int) -> Timed:
        """Select at target ``tFDR``; return the 0-based selection and the seconds taken."""
        if self.missing:
            raise ImportError(self.missing)
        if not self.is_complex and (np.iscomplexobj(X) or np.iscomplexobj(y)):
            raise TypeError(f"{self.name} takes real data only.")
        return self.run(X, y, tFDR, seed)


@cache
def _r_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    code = f'cat(format(packageVersion("{package}")))'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)
    return done.stdout.strip() if done.returncode == 0 else None


def _python_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _run_r(
    package: str, function: str, kind: str, X: Array, y: Array, tFDR: float, seed: int
) -> Timed:
    dtype = complex if kind == "complex" else float
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "run.R"), Path(folder, "data.bin")
        script.write_text(_R_SCRIPT, encoding="utf-8")
        with data.open("wb") as stream:
            np.asarray(X, dtype=dtype).T.tofile(stream)
            np.asarray(y, dtype=dtype).tofile(stream)
        arguments = [script, data, *X.shape, kind, package, function, tFDR, seed]
        command = ["Rscript", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{package}::{function} failed: {done.stderr.strip()}")
    seconds, *selected = done.stdout.splitlines()[-1].split()
    return np.array(selected, dtype=float).astype(np.intp), float(seconds)


def _run_virtual_dummies(X: Array, y: Array, tFDR: float, seed: int) -> Timed:
    vd = import_module("vd_selectors")
    scaled = np.array(X, dtype=float, order="F")
    scaled -= scaled.mean(axis=0)
    scaled /= np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
    centred = y - np.mean(y, dtype=float)
    options = vd.TRexOptions()
    options.tFDR, options.K, options.max_L_factor, options.T_stop = tFDR, 20, 10, -1
    options.solver, options.calib = vd.SolverType.LARS, vd.CalibMode.CalibrateBoth
    options.dummy_law, options.seed, options.verbose = vd.VDDummyLaw.Spherical, seed, False
    # It runs its experiments on all cores, and is quicker if BLAS does not compete for them.
    with threadpool_limits(1, user_api="blas"):
        start = time.perf_counter()
        result = vd.TRexSelector(options).run(scaled, centred)
        seconds = time.perf_counter() - start
    return np.sort(np.asarray(result.selected_var, dtype=np.intp)), seconds


def _run_trexselector(X: Array, y: Array, tFDR: float, seed: int) -> Timed:
    trex = import_module("trexselector").trex
    X, y = np.array(X, dtype=float), np.array(y, dtype=float)
    start = time.perf_counter()
    result = trex(X, y, tFDR=tFDR, K=20, seed=seed, verbose=False)
    seconds = time.perf_counter() - start
    return np.sort(np.asarray(result["selected_var"], dtype=np.intp)), seconds


def _run_neo(X: Array, y: Array, tFDR: float, seed: int) -> Timed:
    neo = import_module("trex_selector_neo")
    X, y = np.array(X, dtype=float, order="F"), np.array(y, dtype=float)
    control = neo.TRexControlParameter()
    # Its quickest way to calibrate L with independent dummies: append them, rather than draw anew.
    control.lloop_strategy = neo.LLoopStrategy.HCONCAT
    start = time.process_time()
    selector = neo.TRexSelector(X, y, tFDR, control, seed=seed, verbose=False)
    selector.select()
    seconds = time.process_time() - start
    return np.sort(np.asarray(selector.selected_indices, dtype=np.intp)), seconds


R_TREXSELECTOR = Peer(
    "R TRexSelector",
    False,
    "R and the CRAN package TRexSelector",
    partial(_r_version, "TRexSelector"),
    partial(_run_r, "TRexSelector", "trex", "double"),
)
R_CTREX = Peer(
    "R CTrex",
    True,
    "R and the GitHub packages G4Lactus/CTLARS_Package and G4Lactus/CTRex_Package",
    partial(_r_version, "CTrex"),
    partial(_run_r, "CTrex", "ctrex", "complex"),
)
VD_SELECTORS = Peer(
    "vd_selectors",
    False,
    "the GitHub package taulantkoka/virtual-dummies",
    partial(_python_version, "vd-selectors"),
    _run_virtual_dummies,
)
TREXSELECTOR = Peer(
    "trexselector",
    False,
    "the PyPI package trexselector",
    partial(_python_version, "trexselector"),
    _run_trexselector,
)
NEO = Peer(
    "TRexSelectorNeo",
    False,
    "the Python package in G4Lactus/TRexSelector on GitHub",
    partial(_python_version, "TRexSelectorNeo"),
    _run_neo,
    one_core=True,
)
PEERS = {peer.name: peer for peer in (R_TREXSELECTOR, R_CTREX, VD_SELECTORS, TREXSELECTOR, NEO)}

if __name__ == "__main__":
    for peer in PEERS.values():
        print(peer.missing or f"{peer.name} {peer.version}")

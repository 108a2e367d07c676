"""Make the pages' output the same on every machine. Their kernels inherit this environment."""

import os
from pathlib import Path


def setup(app: object) -> dict[str, bool]:
    os.environ["TQDM_MININTERVAL"] = "86400"  # no progress bars, however slow the machine
    os.environ.pop("MPLBACKEND", None)  # any backend but the kernel's own loses the figures
    os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("kernel_startup.py"))
    return {"parallel_read_safe": True}

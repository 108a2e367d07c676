"""The one progress bar of the package."""

import sys
import threading
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):  # type: ignore[type-arg]
    """tqdm without its lock between processes, which an interrupted worker leaks, or its thread."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def progress_bar(
    show: bool, *, total: int | None = None, label: str, unit: str = "it"
) -> "tqdm[Any]":
    """Return a bar on stderr that shows in a terminal or a notebook, after one second."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return _Bar(
        total=total, desc=label, unit=unit, delay=1.0, leave=False, disable=not (show and watched)
    )

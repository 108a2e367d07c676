"""Refuse a request that cannot fit in memory before any of it is allocated."""

import contextlib
import sys
from pathlib import Path

import psutil

_ALWAYS_FITS = 64 * 2**20
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(num_bytes: float, purpose: str, way_out: str) -> None:
    """Raise a ``MemoryError`` that gives the size and the way out, unless ``num_bytes`` fit."""
    if num_bytes > _ALWAYS_FITS and num_bytes > (free := available_memory()):
        raise MemoryError(
            f"{purpose} would take {num_bytes / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB are available. {way_out}"
        )


def available_memory() -> int:
    """Return the bytes that this process can still use, within its container and its limits."""
    limits = [int(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_DATA, used.data), (psutil.RLIMIT_AS, used.vms)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(limit - taken)
        for path in _CONTAINER_LIMITS:
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(path).read_text()) - (used.rss - used.shared))
    return max(min(limits), 0)

"""Refuse a request that cannot fit in memory before any of it is allocated."""

import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_ALWAYS_FITS = 64 * 2**20
# The limit, the usage and the entries for cached files, in cgroups of version 2 and 1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def require_memory(num_bytes: float, purpose: str, way_out: str) -> None:
    """Raise a ``MemoryError`` that gives the size and the way out, unless ``num_bytes`` fit."""
    if num_bytes > _ALWAYS_FITS and num_bytes > (free := available_memory()):
        raise MemoryError(
            f"{purpose} would take {num_bytes / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB are available. {way_out}"
        )


def available_memory() -> int:
    """Return the bytes that this process can still use, within its cgroup and its limits."""
    limits = [int(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_DATA, used.data), (psutil.RLIMIT_AS, used.vms)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(limit - taken)
        limits += _cgroup_room()
    return max(min(limits), 0)


def _cgroup_room(proc: Path = Path("/proc/self")) -> list[int]:
    """Return the room under each limit on this process's cgroup, or on one above it.

    Slurm and systemd set it on a group of their own, and a container on the root that it sees.
    """
    rooms = []
    for folder in _cgroup_folders(proc):
        for limit_file, usage_file, cache in _CGROUP_FILES:
            with contextlib.suppress(OSError, ValueError):  # no such version, or "max"
                room = int((folder / limit_file).read_text())
                with contextlib.suppress(OSError, ValueError):
                    room -= int((folder / usage_file).read_text())
                    # The usage includes cached files, which the kernel gives up when it must.
                    lines = (folder / "memory.stat").read_text().splitlines()
                    room += sum(int(size) for name, size in map(str.split, lines) if name in cache)
                rooms.append(room)
    return rooms


def _cgroup_folders(proc: Path) -> Iterator[Path]:
    try:
        groups, mounts = ((proc / name).read_text() for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    for controllers, group in re.findall(r"(?m)^\d+:(|[^:\n]*\bmemory\b[^:\n]*):(/.*)$", groups):
        kind = r"cgroup \S+ .*\bmemory\b" if controllers else "cgroup2 "
        for root, mount in re.findall(rf"(?m)^(?:\S+ ){{3}}(\S+) (\S+) .*- {kind}", mounts):
            own = Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
            yield from (mount / folder for folder in (own, *own.parents))

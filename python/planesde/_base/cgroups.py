"""The limits that Linux control groups put on this process, as in a container or a Slurm job."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator

_PROCESS = "/proc/self"

# For versions 2 and 1: the limit, the use, and the entries of memory.stat that can be given back.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def _read(folder: str, name: str) -> str:
    """Return the text of a file, or nothing if it cannot be read."""
    try:
        with open(f"{folder}/{name}", errors="surrogateescape") as file:
            return file.read()
    except OSError:
        return ""


def _numbers(folder: str, name: str) -> list[int]:
    """Return the numbers in a file, or none if it is missing or sets no limit, by "max" or -1."""
    words = _read(folder, name).split()
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


def _unescaped(path: str) -> str:
    """Undo the octal escapes, as of a space, with which mountinfo writes a path."""
    return re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), path) if "\\" in path else path


def _folders(controller: str) -> Iterator[str]:
    """Yield the folders of this process's group and of all above it, whose limits hold too."""
    groups = {}
    for line in _read(_PROCESS, "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = path
    for line in _read(_PROCESS, "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        options = system.rpartition(" ")[2].split(",")
        if kind in groups and (kind == "cgroup2" or controller in options):
            root, point = map(_unescaped, mount.split()[3:5])
            steps = os.path.relpath(groups[kind], root).split("/")
            # A group outside the mounted part is a container's, seen by the name that its host has.
            steps = [] if steps[0] in (".", "..") else steps
            yield from ("/".join([point, *steps[:depth]]) for depth in range(len(steps) + 1))


def free_memory() -> float:
    """Return the bytes left under the tightest limit, or infinity. Cached files count as free."""
    free = math.inf
    for folder in _folders("memory"):
        for limit_file, use_file, cached in _MEMORY_FILES:
            if limit := _numbers(folder, limit_file):
                words = _read(folder, "memory.stat").split()
                entries = dict(zip(words[::2], words[1::2], strict=False))
                used = sum(_numbers(folder, use_file)) - sum(int(entries.get(k, 0)) for k in cached)
                free = min(free, limit[0] - max(used, 0))
    return max(free, 0)


def processors() -> float:
    """Return the processors' worth of time under the tightest quota, or infinity."""
    most = math.inf
    for folder in _folders("cpu"):
        quota = _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us")
        if len(quota) == 1:
            quota += _numbers(folder, "cpu.cfs_period_us")
        if len(quota) == 2 and quota[1]:
            most = min(most, quota[0] / quota[1])
    return most

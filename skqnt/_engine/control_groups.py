"""The limits that Linux puts on a container or on a cluster's job, in either version of cgroups.

A limit holds for all groups below its own. A scheduler often sets it some levels above the process.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIPS = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_quota() -> float:
    """Return the bytes that this process's groups may use; infinity if there is no limit."""
    limits = [math.inf]
    for group in _groups("memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            limits += _numbers(group / name)
    return min(limits)


@functools.cache
def core_quota() -> float:
    """Return how many cores their share of the processor's time is worth, rounded up."""
    limits = [math.inf]
    for group in _groups("cpu"):
        of_version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or of_version_1:
            case [quota, period] if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group, and of each group above it."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # Version 2 names none.
                group = PurePosixPath(path.lstrip("/"))
                yield from (_ROOT / controllers / above for above in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """Return the numbers in a file; none if it is missing, or says ``max``."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []

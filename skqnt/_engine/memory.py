"""Refuse work that would not fit in memory, before the system ends the process for it."""

import contextlib
import os

from .control_groups import memory_quota


def check_memory(needed: float, work: str, remedy: str) -> None:
    """Raise an error if some `work` needs more bytes than this process can ever have."""
    limit = memory_limit()
    if needed > limit:
        raise MemoryError(
            f"{work} needs about {needed / 1e9:.3g} GB of memory, "
            f"but there are {limit / 1e9:.3g} GB; {remedy}"
        )


def memory_limit() -> float:
    """Return the least of the machine's memory and the limits on this process, as far as known."""
    limits = [memory_quota()]
    with contextlib.suppress(AttributeError, ValueError, OSError, ImportError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)

"""Keep dask arrays on their cluster for the length of one run, so that each is computed once.

Results hold only the lazy arrays. So they outlive the cluster, and can be stored.
"""

import contextlib
import contextvars
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from .._shared.aliases import Image
from .lazy import is_dask
from .memory import memory_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Kept arrays may fill this share of the workers' memory. Any further one is computed in each pass.
_MOST_OF_MEMORY = 0.4


class _Kept(NamedTuple):
    """The bytes that there is room for; and by each array's identity, the array and its twin."""

    room: float
    twins: dict[int, tuple[Image, Image]]


_kept: contextvars.ContextVar[_Kept | None] = contextvars.ContextVar("skqnt kept", default=None)


@contextlib.contextmanager
def keeping(image: Image) -> Iterator[None]:
    """Let `keep` act, if an image is a dask array whose work goes to a cluster."""
    room = _room_on_cluster() if is_dask(image) else 0
    token = _kept.set(_Kept(room, {}) if room else None)
    try:
        yield
    finally:
        _kept.reset(token)


def is_keeping() -> bool:
    """Tell whether `keep` acts."""
    return _kept.get() is not None


def keep(arrays: Sequence[Image], twins: Sequence[Image]) -> None:
    """Start to compute some dask arrays, which from now on stand in for the `arrays`."""
    import dask

    kept = _kept.get()
    assert kept is not None
    if sum(twin.nbytes for twin in [*twins, *(t for _, t in kept.twins.values())]) <= kept.room:
        for array, twin in zip(arrays, dask.persist(*twins), strict=True):
            kept.twins[id(array)] = array, twin


def resident(array: Image) -> Image:
    """Return an array's twin on the cluster, or else the array."""
    kept = _kept.get()
    return kept.twins[id(array)][1] if kept and id(array) in kept.twins else array


def to_read(array: Image) -> Image:
    """Return what a box of an array is best read from. Any but a dask array is at hand here."""
    return resident(array) if is_dask(array) else array


def with_kept(function: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """Return a function that finds the same twins in another thread."""
    kept = _kept.get()

    def call(item: Item) -> Result:
        _kept.set(kept)
        return function(item)

    return call


def _room_on_cluster() -> float:
    if "distributed" not in sys.modules:
        return 0
    from dask.base import get_scheduler
    from distributed import Client

    client = getattr(get_scheduler(), "__self__", None)
    if not isinstance(client, Client):
        return 0
    return _MOST_OF_MEMORY * float(sum(client.run(_memory_of).values()))


def _memory_of(dask_worker: Any) -> float:
    return min(dask_worker.memory_manager.memory_limit or math.inf, memory_limit())

"""Hand the memory of one block's work to the next. Clearing new pages takes a fifth of the time."""

import contextvars
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array

Result = TypeVar("Result")

#: Blocks at the image's edge are a little smaller than the others, which should still fit.
_HEADROOM = 1.2


class Arena:
    """The buffers of one walk. What a `run` returns holds only until the next one."""

    def __init__(self) -> None:
        self._buffers: list[Array] = []
        self._taken = 0

    def run(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Call a function, in which `empty` draws on these buffers."""
        self._taken, token = 0, _arena.set(self)
        try:
            return function(*arguments)
        finally:
            _arena.reset(token)

    def take(self, size: int) -> Array:
        """Return so many bytes."""
        if self._taken == len(self._buffers):
            self._buffers.append(np.empty(0, np.uint8))
        if self._buffers[self._taken].size < size:
            self._buffers[self._taken] = np.empty(int(_HEADROOM * size), np.uint8)
        self._taken += 1
        return self._buffers[self._taken - 1][:size]


_arena: contextvars.ContextVar[Arena | None] = contextvars.ContextVar("skqnt arena", default=None)


def empty(size: int, dtype: DTypeLike) -> Array:
    """Return a flat array, from the arena that is running if there is one."""
    arena = _arena.get()
    if arena is None:
        return np.empty(size, dtype)
    return arena.take(size * np.dtype(dtype).itemsize).view(dtype)

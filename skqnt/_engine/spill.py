"""Arrays that several passes need, and that may be too large for memory."""

import errno
import math
import os
import shutil
import tempfile

import numpy as np
from numpy.typing import DTypeLike

from .._shared.aliases import Array

#: An array of up to this size stays in memory.
_MEMORY_BYTES = 1 << 28
#: A temporary file may take this share of the free space. A mapped file on a full disk kills the
#: process, and others need room too.
_MOST_OF_DISK = 0.5


def make_room(shape: tuple[int, ...], dtype: DTypeLike) -> Array | None:
    """Return zeros in memory, or in a nameless temporary file; None if neither has room.

    Whoever writes to them calls `release_pages` after each block.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size <= _MEMORY_BYTES:
        return np.zeros(shape, dtype)
    # Python would take another folder without a word, and that may be the one that is too small.
    folder = os.environ.get("TMPDIR")
    if folder and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        cause = "TMPDIR names it for temporary files, but it is no writable folder"
        raise FileNotFoundError(errno.ENOENT, cause, folder)
    try:
        if size > _MOST_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free:
            return None
        with tempfile.TemporaryFile() as file:
            return np.asarray(np.memmap(file, np.dtype(dtype), "w+", shape=shape))
    except OSError:
        return None


def room_for(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return zeros as `make_room` does, or say what to do about the lack of room."""
    room = make_room(shape, dtype)
    if room is None:
        cause = "it has no room for the labels; set TMPDIR to a larger folder"
        raise OSError(errno.ENOSPC, cause, tempfile.gettempdir())
    return room


def room_for_labels(shape: tuple[int, ...]) -> Array:
    """Return such zeros of int32."""
    return room_for(shape, np.int32)

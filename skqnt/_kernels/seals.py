"""A checksum beside each cached kernel, since numba trusts whatever files it finds."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any


def stem_of(kernel: Callable[..., Any]) -> str:
    """Return how numba starts the names of a kernel's files."""
    return f"{Path(kernel.__code__.co_filename).stem}.{kernel.__qualname__}"


def is_sealed(folder: Path, kernel: Callable[..., Any]) -> bool:
    """Tell whether a folder has a kernel's files as they were written."""
    path = _seal_of(folder, kernel)
    return path.exists() and path.read_bytes() == _checksum(folder, kernel)


def seal(folder: Path, kernel: Callable[..., Any]) -> None:
    """Record the checksum of a kernel's files."""
    if not is_sealed(folder, kernel):
        _seal_of(folder, kernel).write_bytes(_checksum(folder, kernel))


def digest(parts: Iterable[bytes]) -> str:
    """Return a hash that is short enough for a file's name."""
    return hashlib.sha256(b"".join(parts)).hexdigest()[:10]


def _seal_of(folder: Path, kernel: Callable[..., Any]) -> Path:
    return folder / f"{stem_of(kernel)}-files.sum"


def _checksum(folder: Path, kernel: Callable[..., Any]) -> bytes:
    files = sorted(folder.glob(f"{stem_of(kernel)}-*.nb[ic]"))
    return digest(path.read_bytes() for path in files).encode()

"""The strokes of a labels layer, as they were at one moment."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from .._shared.aliases import Array
from .._shared.drafts import replacing
from ..scans._strokes.opening import Painting, open_strokes


class Painted(NamedTuple):
    """A copy of each slice that has paint, and a `digest` by which to compare them."""

    shape: tuple[int, ...]
    slices: dict[int, Array]
    digest: bytes

    @classmethod
    def of(cls, canvas: Array) -> "Painted":
        """Copy the paint of an array. A 2D one is one slice."""
        volume = canvas.reshape(-1, *canvas.shape[-2:])
        numbers = np.flatnonzero(volume.max(axis=(1, 2)))
        slices = {number: volume[number].copy() for number in numbers.tolist()}
        digest = hashlib.sha1(numbers.tobytes(), usedforsecurity=False)
        for plane in slices.values():
            digest.update(plane.data)
        return cls(canvas.shape, slices, digest.digest())

    @property
    def strokes(self) -> Painting | None:
        """The keyword of that name."""
        if not self.slices:
            return None
        return self.slices if len(self.shape) == 3 else self.slices[0]

    def save(self, path: str) -> None:
        """Write a TIFF of the scan's shape. Compressed, its empty slices take next to no room."""
        if not self.slices:
            raise ValueError("nothing is painted yet")
        if Path(path).suffix.lower() not in (".tif", ".tiff"):
            raise ValueError(f"strokes are saved as .tif, got {Path(path).name}")
        with replacing(path) as draft:
            tifffile.imwrite(
                draft,
                self._planes(),
                shape=self.shape,
                dtype=np.uint8,
                photometric="minisblack",
                compression="zlib",
            )

    def _planes(self) -> Iterator[Array]:
        empty = np.zeros(self.shape[-2:], np.uint8)
        for number in range(self.shape[0] if len(self.shape) == 3 else 1):
            yield self.slices.get(number, empty)


def stored_paint(painting: Painting, shape: tuple[int, ...]) -> tuple[tuple[Array, ...], Array]:
    """Return the painted voxels of saved strokes, as indices and values."""
    strokes = open_strokes(painting, shape)
    return tuple(strokes.places.T), strokes.values

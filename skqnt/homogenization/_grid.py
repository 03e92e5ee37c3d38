"""The staggered grid that both solvers work on, and the transforms that diagonalize its Laplacian.

A temperature lies in the voxels' centers, and each displacement on the faces across its axis
(Schneider, Ospald and Kabel, 2016). A piece of a larger sample is continued by its mirror images,
so that no fiber or strut ends at its faces. Each field is then even or odd about each face.

Every array has ghost layers. Voxel j, and the face below it, have the index j + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._shared.aliases import Array

Index = tuple[slice, ...]
Transform = Callable[..., Array]

#: The ghost layers below and above the voxels.
PADDING = (1, 2)


class Field(NamedTuple):
    """An unknown: the axis across whose faces it lies, if any, and the mirrors that negate it."""

    staggered: int | None
    is_odd: tuple[bool, ...]


class Grid(NamedTuple):
    """The voxels' shape and their edges, of which the shortest is 1."""

    shape: tuple[int, ...]
    edges: tuple[float, ...]
    is_periodic: bool
    workers: int

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """The shape of every array."""
        return tuple(length + sum(PADDING) for length in self.shape)

    def padded(self, values: Array) -> Array:
        """Return the voxels' values with their ghost layers."""
        return np.pad(values, PADDING, "wrap" if self.is_periodic else "symmetric")

    def unknowns(self, field: Field) -> Index:
        """Return where a field's own values lie. An odd one is zero on the image's faces."""
        index = [slice(1, length + 1) for length in self.shape]
        if (axis := field.staggered) is not None and not self.is_periodic:
            end = self.shape[axis] + 1
            index[axis] = slice(2, end) if field.is_odd[axis] else slice(1, end + 1)
        return tuple(index)

    def fill_ghosts(self, field: Field, values: Array) -> None:
        """Continue a field beyond the image."""
        for axis, n in enumerate(self.shape):
            along, sign = np.moveaxis(values, axis, 0), -1 if field.is_odd[axis] else 1
            if self.is_periodic:
                along[0], along[n + 1] = along[n], along[1]
                along[n + 2] = along[2]
            elif axis == field.staggered:
                along[0], along[n + 2] = sign * along[2], sign * along[n]
            else:
                along[0], along[n + 1] = sign * along[1], sign * along[n]
                along[n + 2] = sign * along[n - 1]

    def total(self, field: Field, first: Array, second: Array) -> float:
        """Return the sum of a product over the image. Half of each face lies outside it."""
        index = self.unknowns(field)
        first, second = first[index], second[index]
        total = _product(first, second)
        if (axis := field.staggered) is not None and not (self.is_periodic or field.is_odd[axis]):
            total -= _product(first.take([0, -1], axis), second.take([0, -1], axis)) / 2
        return total

    def wave_numbers(self, field: Field, axis: int) -> Array:
        """Return what a difference along an axis multiplies each mode of a field by."""
        length, is_last = self.shape[axis], axis == len(self.shape) - 1
        if self.is_periodic:
            angles = 2 * np.pi * np.arange(length // 2 + 1 if is_last else length) / length
            factors = (np.exp(1j * angles) - 1).astype(np.complex64)
        else:
            sines = 2 * np.sin(np.pi / 2 * np.arange(length + 1) / length, dtype=np.float32)
            factors = sines if field.is_odd[axis] else -sines
        return factors.reshape(-1, *[1] * (len(self.shape) - 1 - axis)) / np.float32(
            self.edges[axis]
        )

    def to_modes(self, field: Field, values: Array) -> Array:
        """Return a field's spectrum. Those of mirrored fields have the modes from 0 to n."""
        own = values[self.unknowns(field)]
        if self.is_periodic:
            return np.asarray(fft.rfftn(own, workers=self.workers))
        modes = np.zeros(np.add(self.shape, 1), np.float32)
        modes[self._modes(field)] = own
        self._transform(field, modes[self._modes(field)], fft.dct, fft.dst)
        return modes

    def from_modes(self, field: Field, modes: Array, values: Array) -> None:
        """Write the field of a spectrum, which is used up."""
        if self.is_periodic:
            own = fft.irfftn(modes, self.shape, overwrite_x=True, workers=self.workers)
        else:
            own = modes[self._modes(field)]
            self._transform(field, own, fft.idct, fft.idst)
        values[self.unknowns(field)] = own

    def _modes(self, field: Field) -> Index:
        """Return the modes that a mirrored field has. No sine has the mode 0."""
        counts = (part.stop - part.start for part in self.unknowns(field))
        return tuple(
            slice(odd, odd + n) for odd, n in zip(map(int, field.is_odd), counts, strict=True)
        )

    def _transform(self, field: Field, values: Array, cosine: Transform, sine: Transform) -> None:
        """Transform in place, axis by axis."""
        for axis, is_odd in enumerate(field.is_odd if values.size else ()):
            kind = 1 if axis == field.staggered else 2
            transform = sine if is_odd else cosine
            result = transform(values, kind, axis=axis, overwrite_x=True, workers=self.workers)
            if not np.may_share_memory(result, values):
                values[...] = result


def _product(first: Array, second: Array) -> float:
    """Add up each row in single precision, and the rows in double."""
    return float(np.einsum("...i,...i", first, second).sum(dtype=float))


def shifted(index: Index, axis: int, step: int) -> Index:
    """Return an index that is moved along an axis."""
    moved = slice(index[axis].start + step, index[axis].stop + step)
    return (*index[:axis], moved, *index[axis + 1 :])


def grown(index: Index, below: tuple[int, ...] = (), above: tuple[int, ...] = ()) -> Index:
    """Return an index with one more layer below on some axes, and above on some."""
    return tuple(
        slice(part.start - (axis in below), part.stop + (axis in above))
        for axis, part in enumerate(index)
    )

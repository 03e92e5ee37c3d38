"""Sums over a grid of windows. Overlapping windows share the cells between their edges."""

import math
from dataclasses import dataclass

import numpy as np

from .._shared.aliases import Array, WindowSize
from .._shared.options import check_count

#: Each window takes about a kilobyte while a map is made.
MAX_WINDOWS = 1 << 23


@dataclass(frozen=True)
class Windows:
    """For each axis, the first voxel of each window and the one past its last."""

    shape: tuple[int, ...]
    bounds: tuple[Array, ...]

    @classmethod
    def regular(
        cls, shape: tuple[int, ...], window: WindowSize, step: WindowSize | None = None
    ) -> "Windows":
        """Place windows until they reach the image's end, where the last may be cut short."""
        sizes = _check_lengths("window", window, shape)
        strides = sizes if step is None else _check_lengths("step", step, sizes)
        bounds = []
        for length, size, stride in zip(shape, sizes, strides, strict=True):
            starts = np.arange(0, min(length, max(length - size, 0) + stride), stride)
            bounds.append(np.column_stack([starts, np.minimum(starts + min(size, length), length)]))
        count = math.prod(map(len, bounds))
        if count > MAX_WINDOWS:
            raise ValueError(
                f"a map has at most {MAX_WINDOWS:,} windows, but this one would have {count:,}; "
                "give a larger window or step"
            )
        return cls(tuple(shape), tuple(bounds))

    def cuts(self, *others: "Windows") -> list[Array]:
        """Return the edges inside the image, of these windows and of `others`."""
        axes = zip(*(windows.bounds for windows in (self, *others)), strict=True)
        edges = (np.unique(np.concatenate(bounds)) for bounds in axes)
        return [e[(e > 0) & (e < length)] for e, length in zip(edges, self.shape, strict=True)]

    def add_up(self, cells: Array, cuts: list[Array]) -> Array:
        """Return the windows' sums from those of the cells between `cuts`."""
        for axis, (bounds, inner) in enumerate(zip(self.bounds, cuts, strict=True)):
            first, last = np.searchsorted([0, *inner, self.shape[axis]], bounds).T
            if (last - first == 1).all():
                cells = cells.take(first, axis)
            else:
                running = np.cumsum(np.insert(cells, 0, 0, axis), axis)
                cells = running.take(last, axis) - running.take(first, axis)
        return cells

    def centers(self, spacing: tuple[float, ...]) -> Array:
        """Return the windows' centers, with the first voxel's at zero."""
        axes = ((b.sum(axis=1) - 1) / 2 * h for b, h in zip(self.bounds, spacing, strict=True))
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def voxels(self) -> Array:
        """Return how many voxels each window has."""
        sizes = np.meshgrid(*(b[:, 1] - b[:, 0] for b in self.bounds), indexing="ij")
        return np.asarray(np.prod(sizes, axis=0))


def _check_lengths(name: str, value: WindowSize, defaults: tuple[int, ...]) -> tuple[int, ...]:
    lengths = np.asarray(value, object)
    if lengths.ndim == 0:
        return (check_count(name, value),) * len(defaults)
    if len(lengths) != len(defaults):
        raise ValueError(f"{name} must be one number of voxels or {len(defaults)}, got {value!r}")
    pairs = zip(lengths, defaults, strict=True)
    return tuple(default if n is None else check_count(name, n) for n, default in pairs)

"""Arrays that are read when they are sliced, and the check on all that they hand back."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .._shared.aliases import Array, DType, Image
from .boxes import slabs

MASKED = "is a masked array; pass its data, and the region as mask"


def checked(values: Image, shape: tuple[int, ...], dtype: DType) -> Array:
    """Return what a lazy array handed back, if it is what the array declared.

    Kernels read by address, so no shape is taken on trust.
    """
    if np.ma.is_masked(values):
        raise TypeError(f"a part of a lazy array {MASKED}")
    values = np.asarray(values)
    if values.shape != shape:
        raise ValueError(
            f"a lazy array handed back shape {values.shape} where it declared {shape}; "
            "correct its shape or chunks"
        )
    if values.dtype == dtype:
        return values
    if values.dtype.kind in "biuf":
        with np.errstate(invalid="ignore", over="ignore"):
            converted = values.astype(dtype)
        if dtype.kind == "f" or np.array_equal(converted, values):
            return converted
    raise TypeError(
        f"a lazy array handed back {values.dtype} values where it declared {dtype}; "
        "correct its dtype"
    )


def derived(
    function: Callable[[tuple[slice, ...]], Image], source: Image, dtype: DTypeLike
) -> "LazyArray":
    """Return a lazy array whose boxes `function` makes from the same boxes of `source`."""
    chunks = getattr(source, "chunksize", getattr(source, "chunks", None))
    return LazyArray(function, source.shape, dtype, chunks, base=source)


def read_inside(image: Image, mask: Image | None, box: tuple[slice, ...]) -> Array:
    """Return a box of an image, with 0 outside the mask."""
    return np.asarray(image[box] if mask is None else np.where(mask[box], image[box], 0))


class LazyArray(NDArrayOperatorsMixin):
    """A read-only array whose boxes come from ``read(slices)``.

    Indexing reads only the box that it needs, and `min` and `max` a slab at a time.
    NumPy's functions and operators read it all. `chunks` is the shape that is cheapest
    to read whole, and `base` an array whose memory map it reads.
    """

    chunks: tuple[int, ...] | None = None
    base: Image = None
    files: Sequence[Path] = ()  # Those that it is read from, if they are several.
    holds_fractions = False  # If so, nobody need read it all to find out.

    def __init__(
        self,
        read: Callable[[tuple[slice, ...]], Image],
        shape: tuple[int, ...],
        dtype: DTypeLike,
        chunks: tuple[int, ...] | None = None,
        base: Image = None,
    ) -> None:
        self._read, self.shape, self.dtype = read, tuple(map(int, shape)), np.dtype(dtype)
        self.chunks, self.base = chunks, base

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of voxels."""
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, dtype={self.dtype})"

    def __getitem__(self, key: Any) -> Image:
        parts = list(key) if isinstance(key, tuple) else [key]
        for place in [k for k, part in enumerate(parts) if part is ...][:1]:
            parts[place : place + 1] = [slice(None)] * (self.ndim + 1 - len(parts))
        plain = all(type(part) in (slice, int) or isinstance(part, np.integer) for part in parts)
        if not plain or len(parts) > self.ndim:
            return self[:][key]
        shape = np.broadcast_to(0, self.shape)[tuple(parts)].shape  # NumPy checks the bounds.
        if 0 in shape:
            return np.empty(shape, self.dtype)
        parts += [slice(None)] * (self.ndim - len(parts))
        picks = [range(length)[part] for length, part in zip(self.shape, parts, strict=True)]
        ends = [sorted((p[0], p[-1])) if isinstance(p, range) else (p, p) for p in picks]
        box = tuple(slice(first, last + 1) for first, last in ends)
        values = checked(self._read(box), tuple(s.stop - s.start for s in box), self.dtype)
        return values[tuple(np.s_[:: p.step] if isinstance(p, range) else 0 for p in picks)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self[:], dtype, copy=copy or None)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Image, **keywords: Any
    ) -> Image:
        if any(isinstance(out, LazyArray) for out in keywords.get("out", ())):
            return NotImplemented
        arrays = (item[:] if isinstance(item, LazyArray) else item for item in inputs)
        return getattr(ufunc, method)(*arrays, **keywords)

    def __getattr__(self, name: str) -> NoReturn:
        known = not name.startswith("_") and hasattr(np.ndarray, name)
        advice = "; load it with numpy.asarray(image) first" if known else ""
        raise AttributeError(f"a {type(self).__name__} has no attribute {name!r}{advice}")

    def astype(self, dtype: DTypeLike, **keywords: Any) -> Array:
        """Load the array as `dtype`."""
        return np.asarray(self[:].astype(dtype, **keywords))

    def min(self, axis: Any = None, **keywords: Any) -> Any:
        """Return the lowest value."""
        return self._extreme(np.min, axis, keywords)

    def max(self, axis: Any = None, **keywords: Any) -> Any:
        """Return the highest value."""
        return self._extreme(np.max, axis, keywords)

    def _extreme(self, pick: Any, axis: Any, keywords: dict[str, Any]) -> Any:
        if axis is None and all(value is None for value in keywords.values()):
            return pick([pick(slab) for slab in self._slabs()])
        return pick(self[:], axis, **keywords)

    def _slabs(self) -> Iterator[Array]:
        return (self[slab] for slab in slabs(self.shape))


class LazyStack(LazyArray):
    """Lazy images along a first axis. One of them, taken by its index, is still lazy."""

    def __getitem__(self, key: object) -> Image:
        if not isinstance(key, int | np.integer):
            return super().__getitem__(key)
        read = functools.partial(_read_layer, self, range(len(self))[key])
        chunks = self.chunks and self.chunks[1:]
        layer = LazyArray(read, self.shape[1:], self.dtype, chunks, base=self.base)
        layer.holds_fractions = self.holds_fractions
        return layer


def _read_layer(stack: LazyStack, index: int, box: tuple[slice, ...]) -> Image:
    return stack[index, *box]


def is_dask(image: Image) -> bool:
    """Tell whether this is a dask array, without importing dask."""
    return isinstance(image, getattr(sys.modules.get("dask.array"), "Array", ()))

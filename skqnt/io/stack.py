"""A volume that is decoded slice by slice, when it is asked for."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._engine.lazy import LazyArray, checked
from .._shared.aliases import Array, DType


class SliceStack(LazyArray):
    """A read-only array whose slices come from ``decode(indices)``.

    Indexing decodes only the slices it needs. NumPy functions and operators decode all.
    """

    def __init__(
        self,
        decode: Callable[[Sequence[int]], Iterable[Array]],
        shape: tuple[int, ...],
        dtype: DTypeLike,
    ) -> None:
        self._decode = decode
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.chunks = (1, *shape[1:])

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if not all(isinstance(part, slice | int | np.integer) for part in (first, *rest)):
            return self[:][key]
        picked = range(len(self))[first]
        indices = picked if isinstance(picked, range) else [picked]
        plane_shape = np.broadcast_to(0, self.shape[1:])[tuple(rest)].shape
        result = np.empty((len(indices), *plane_shape), self.dtype)
        for place, plane in enumerate(self._decode(indices)):
            result[place] = checked(plane, self.shape[1:], self.dtype)[tuple(rest)]
        return result if isinstance(picked, range) else result[0]


def stack_of(
    decode: Callable[[Sequence[int]], Iterable[Array]],
    leading: tuple[int, ...],
    plane: tuple[int, ...],
    dtype: DTypeLike,
) -> LazyArray:
    """Return an array whose planes are numbered along one or several `leading` axes."""
    if len(leading) == 1:
        return SliceStack(decode, (*leading, *plane), dtype)
    read = functools.partial(_read_planes, decode, leading, plane, np.dtype(dtype))
    return LazyArray(read, (*leading, *plane), dtype, (*(1,) * len(leading), *plane))


def _read_planes(
    decode: Callable[[Sequence[int]], Iterable[Array]],
    leading: tuple[int, ...],
    plane: tuple[int, ...],
    dtype: DType,
    box: tuple[slice, ...],
) -> Array:
    numbers = np.arange(math.prod(leading)).reshape(leading)[box[: len(leading)]]
    planes = decode(numbers.ravel().tolist())
    values = np.array([checked(each, plane, dtype)[box[len(leading) :]] for each in planes])
    return values.reshape(*numbers.shape, *values.shape[1:])

"""A volume that is decoded slice by slice, when it is asked for."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._kernels.planes import Array


class SliceStack(NDArrayOperatorsMixin):
    """A read-only 3D array whose slices come from ``decode(indices)``.

    Indexing decodes only the slices it needs. NumPy functions and operators decode all.
    """

    ndim = 3

    def __init__(
        self,
        decode: Callable[[Sequence[int]], Iterable[Array]],
        shape: tuple[int, ...],
        dtype: Any,
    ) -> None:
        self._decode = decode
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.chunks = (1, *shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"SliceStack(shape={self.shape}, dtype={self.dtype})"

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if not all(isinstance(part, slice | int | np.integer) for part in (first, *rest)):
            return self[:][key]
        picked = range(len(self))[first]
        indices = picked if isinstance(picked, range) else [picked]
        plane_shape = np.broadcast_to(0, self.shape[1:])[tuple(rest)].shape
        result = np.empty((len(indices), *plane_shape), self.dtype)
        for place, plane in enumerate(self._decode(indices)):
            result[place] = plane[tuple(rest)]
        return result if isinstance(picked, range) else result[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(isinstance(out, SliceStack) for out in keywords.get("out", ())):
            return NotImplemented
        arrays = (item[:] if isinstance(item, SliceStack) else item for item in inputs)
        return getattr(ufunc, method)(*arrays, **keywords)

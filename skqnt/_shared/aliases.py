"""Type aliases."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
#: An array, or anything with `shape`, `dtype` and slicing.
Image: TypeAlias = Any
#: For each axis, the voxels to read.
Indices: TypeAlias = tuple[Array, ...]
InRange: TypeAlias = tuple[float, float] | Literal["auto", "auto-dark"] | None
#: A number for one image or tensor, and an array for a map or a stack.
Scalars: TypeAlias = Any
Seed: TypeAlias = int | np.random.Generator | None
#: A window's size in voxels, or one per axis, where None is the whole axis.
WindowSize: TypeAlias = int | Sequence[int | None]

"""Type aliases."""

from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: An array, or anything with `shape`, `dtype` and slicing.
Image: TypeAlias = Any
InRange: TypeAlias = tuple[float, float] | Literal["auto", "auto-dark"] | None

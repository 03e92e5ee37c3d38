"""Fill an array with a value per voxel."""

from .._kernels.fields import Field
from .._kernels.planes import Array, Triple
from .stencils import Rings


def place_field(values: Array, rings: Rings, origin: Triple) -> Field:
    """Return the kernel's view of an output array of shape ``(component, *image.shape)``."""
    return Field(values if values.ndim == 4 else values[:, None], origin, rings.take())

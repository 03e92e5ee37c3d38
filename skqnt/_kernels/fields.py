"""Write a stage of the pass to an array instead of summing it."""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import inlined
from .differences import Differences, gradient, neighbors
from .lanes import WIDTH, Lanes, load, store
from .planes import Ring, Tile, Triple, plane
from .sweep import Patch, register_reduction


class Field(NamedTuple):
    """An output array of shape ``(component, z, y, x)``, and the block's origin in it."""

    values: Array
    origin: Triple
    spare: int


class SmoothedField(NamedTuple):
    """Writes the smoothed image, or with `differentiate` its last gradient components."""

    scheme: Differences
    smooth: Ring
    differentiate: bool
    field: Field


@inlined
def write(field: Field, tile: Tile, buffer: Array, patch: Patch, at: Triple, values: Lanes) -> None:
    """Write the lanes inside the patch, starting `at` a component, row and column."""
    component, y, x = at
    store(buffer, field.spare, values)
    z = field.origin[0] + tile.z + patch.z
    y, start = field.origin[1] + tile.y + y, field.origin[2] + tile.x + x
    for lane in range(min(WIDTH, patch.right - x)):
        field.values[component, z, y, start + lane] = buffer[field.spare + lane]


@register_reduction(SmoothedField)
def _write(task: SmoothedField, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    around = neighbors(task.scheme, tile, task.smooth, patch.z)
    center = plane(tile, task.smooth, patch.z)
    count = len(task.field.values)
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = y * tile.pitch + x
            for k in range(count):
                if task.differentiate:
                    values = gradient(task.scheme, buffer, around, i)[3 - count + k]
                else:
                    values = load(buffer, center + i)
                write(task.field, tile, buffer, patch, (k, y, x), values)

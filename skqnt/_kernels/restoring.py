"""The steps that undo a scanner's blur. Each writes whole vectors to padded volumes."""

from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import inlined
from .differences import TINY, Differences, gradient, inner, neighbors
from .lanes import WIDTH, inverse_sqrt, load, maximum, minimum, opaque, store
from .planes import Ring, Tile, Triple, plane
from .sweep import Patch, register_reduction

MIX, DESCEND, SHARPEN, SLOPE = range(4)

FADING = 16.0


class Step(NamedTuple):
    """Writes a function of the raw and the smoothed image to `target`.

    - `MIX` weighs the smoothed image, the raw one and its Laplacian by `weights`, and
      adds the last weight.
    - `DESCEND` adds `pull` to that and clips it to [0, 1]. It replaces `state` with the
      result, and writes the result moved on by `extra` times the change.
    - `SHARPEN` cuts each voxel by the plane on which the raw image, plus ``weights[2]``
      times its Laplacian, is ``weights[0]``. There the fraction is ``weights[3]``, and it
      rises by ``weights[1]`` per voxel.
      Where the smoothed image is within `extra` of 0 or 1, there is only a speck, which fades.
    - `SLOPE` is the length of the raw image's gradient.

    The three volumes are flat, with `strides` between planes and rows. The voxel at
    the corner of the block's halo has the index `start`.
    """

    kind: int
    weights: tuple[float, float, float, float]
    extra: float
    scheme: Differences
    raw: Ring
    smooth: Ring
    target: Array
    pull: Array
    state: Array
    start: int
    strides: tuple[int, int]


@inlined
def _row(task: Step, tile: Tile, at: Triple) -> int:
    z, y, x = at
    return task.start + (tile.z + z) * task.strides[0] + (tile.y + y) * task.strides[1] + tile.x + x


@register_reduction(Step)
def _step(task: Step, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    around = neighbors(task.scheme, tile, task.raw, patch.z)
    raw, smooth = plane(tile, task.raw, patch.z), plane(tile, task.smooth, patch.z)
    a, b, c, d = task.weights
    for y in range(patch.top, patch.bottom):
        row = _row(task, tile, (patch.z, y, patch.left)) - patch.left
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            center = load(buffer, raw + i)
            laplacian = load(buffer, around[0] + i) + load(buffer, around[1] + i)
            laplacian += load(buffer, around[2] + i) + load(buffer, around[3] + i)
            laplacian += load(buffer, around[4] + i) + load(buffer, around[5] + i) - 6 * center
            if task.kind >= SHARPEN:
                slope = gradient(task.scheme, buffer, around, i)
                square = inner(slope, slope)
                inverse = inverse_sqrt(square + TINY)
                cut = minimum(maximum(d + b * (center + c * laplacian - a) * inverse, 0.0), 1.0)
                around_here = load(buffer, smooth + i)
                cut = minimum(cut, maximum(FADING * (around_here - task.extra), 0.0))
                cut = maximum(cut, minimum(1 - FADING * (1 - task.extra - around_here), 1.0))
                store(task.target, row + x, square * inverse if task.kind == SLOPE else cut)
                continue
            value = a * load(buffer, smooth + i) + b * center + c * laplacian + d
            if task.kind == DESCEND:
                value = minimum(maximum(value + load(task.pull, row + x), 0.0), 1.0)
                change = value - load(task.state, row + x)
                store(task.state, row + x, value)
                value += task.extra * change
            store(task.target, row + x, value)

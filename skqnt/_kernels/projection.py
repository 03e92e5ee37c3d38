"""The projection estimator: direction from a smooth image, area from a sharp one.

With the unit normal n of the first and the gradient v of the second, the area
element is a = n · v, and n ⊗ v + v ⊗ n - a n ⊗ n stands in for v ⊗ v / |v|. Both are
linear in v, so its staircase noise cancels, and an error in n counts only squared.
"""

from typing import NamedTuple, Protocol

from .._shared.aliases import Array
from .compiler import helper, inlined
from .differences import (
    TINY,
    Differences,
    Vector,
    beside,
    gradient,
    inner,
    neighbors,
    only,
    per_length,
    steps,
    unit,
)
from .hints import keep_compact, opaque
from .lanes import WIDTH, Lanes, any_lane, broadcast, load, minimum, store, total, where
from .planes import Ring, Tile, Triple, plane, span
from .sweep import Patch, counted, register_preparation, register_reduction


class Blending(Protocol):
    """What says how the two smoothed images' differences make a normal."""

    @property
    def scheme(self) -> Differences:
        """The differences."""

    @property
    def trust(self) -> float:
        """How much the wide filter counts where both gradients are equally long."""

    @property
    def most_trust(self) -> float:
        """How much it counts at most."""


class Projection(NamedTuple):
    """Sums the fractions and the components zz, yy, xx, zy, zx, yx.

    `smooth` is the widely filtered image. `local` gets the mean of 3 x 3 x 3 voxels, and
    `sharp` the image less `sharpening` times its Laplacian; both `lag` planes behind `smooth`.
    In 2D `thickness` is 0: the plane stands in for those before and behind it.
    """

    scheme: Differences
    raw: Ring
    smooth: Ring
    local: Ring
    sharp: Ring
    lag: int
    thickness: int
    sharpening: float
    trust: float
    most_trust: float


@inlined
def across_x(buffer: Array, planes: Triple, pitch: int, i: int) -> Vector:
    """Return the voxels at offset `i`, and the sums of their 4 neighbors and of all 9 in z, y."""
    front, middle, back = planes[0] + i, planes[1] + i, planes[2] + i
    faces = load(buffer, front) + load(buffer, back)
    faces += load(buffer, middle - pitch) + load(buffer, middle + pitch)
    edges = load(buffer, front - pitch) + load(buffer, front + pitch)
    edges += load(buffer, back - pitch) + load(buffer, back + pitch)
    center = load(buffer, middle)
    return center, faces, center + faces + edges


@helper
def filter_locally(task: Projection, tile: Tile, buffer: Array, z: int) -> None:
    """Advance the two small filters, now that the smoothed plane `z` is there.

    They share their loads, which are what a filter's time goes into.
    """
    keep_compact()
    z -= task.lag
    if z < -task.thickness:
        return
    planes = (
        plane(tile, task.raw, z - task.thickness),
        plane(tile, task.raw, z),
        plane(tile, task.raw, z + task.thickness),
    )
    local, sharp = plane(tile, task.local, z), plane(tile, task.sharp, z)
    start, stop = span(tile, 1, 1)
    before = here = across_x(buffer, planes, tile.pitch, start)
    for i in range(start, stop, WIDTH):
        after = across_x(buffer, planes, tile.pitch, opaque(i + WIDTH))
        center, faces, square = here
        laplacian = faces + beside(before[0], center, after[0]) - 6 * center
        store(buffer, sharp + i, center - task.sharpening * laplacian)
        store(buffer, local + i, (square + beside(before[2], square, after[2])) * (1 / 27))
        before, here = here, after


@register_preparation(Projection)
def _prepare(task: Projection, tile: Tile, buffer: Array, taps: Array, z: int) -> None:
    filter_locally(task, tile, buffer, z)


@inlined
def blend(task: Blending, wide: Vector, local: Vector) -> Vector:
    """Return a vector along the normal in space, from the two smoothed images' differences."""
    return per_length(task.scheme, mixed(task, wide, local))  # type: ignore[no-any-return]


@inlined
def mixed(task: Blending, wide: Vector, local: Vector) -> Vector:
    """Return a vector along the normal in the grid.

    The wide filter gives the better normal on a lone, gently curved surface. Where
    a second surface is near, it cancels much of the gradient, and loses its say.
    """
    say = minimum(task.trust * inner(wide, wide) / (inner(local, local) + TINY), task.most_trust)
    say *= say
    say *= say
    return say * wide[0] + local[0], say * wide[1] + local[1], say * wide[2] + local[2]


@register_reduction(Projection)
def _reduce(task: Projection, tile: Tile, buffer: Array, patch: Patch, sums: Array) -> None:
    wide = neighbors(task.scheme, tile, task.smooth, patch.z)
    local = neighbors(task.scheme, tile, task.local, patch.z)
    sharp = neighbors(task.scheme, tile, task.sharp, patch.z)
    raw = plane(tile, task.raw, patch.z)
    volume = zero = broadcast(buffer, 0)
    dyads = (zero, zero, zero, zero, zero, zero)
    last_v = last_blend = (zero, zero, zero)
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right, WIDTH):
            i = opaque(y * tile.pitch + x)
            live = counted(buffer, patch, i, x)
            volume += where(live, load(buffer, raw + i), 0)
            v = only(live, gradient(task.scheme, buffer, sharp, i))
            if not any_lane(inner(v, v) > 0):
                continue
            # Each vector is finished one round late, so that two long chains overlap.
            dyads = add_dyads(dyads, unit(last_blend), last_v)
            last_blend = only(live, blend(task, steps(buffer, wide, i), steps(buffer, local, i)))
            last_v = v
    sums[0] += total(volume)
    for k, lanes in enumerate(add_dyads(dyads, unit(last_blend), last_v)):
        sums[1 + k] += total(lanes) * (2 if k < 3 else 1)


@inlined
def add_dyads(sums: tuple[Lanes, ...], n: Vector, v: Vector) -> tuple[Lanes, ...]:
    """Add the six components, those on the diagonal at half their value."""
    half = 0.5 * inner(n, v)
    uz, uy, ux = v[0] - half * n[0], v[1] - half * n[1], v[2] - half * n[2]
    return (
        sums[0] + n[0] * uz,
        sums[1] + n[1] * uy,
        sums[2] + n[2] * ux,
        sums[3] + n[0] * uy + n[1] * uz,
        sums[4] + n[0] * ux + n[2] * uz,
        sums[5] + n[1] * ux + n[2] * uy,
    )

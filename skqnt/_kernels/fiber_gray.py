"""Read a block's gray values between its voxels, at a vector of points at once."""

import math
from typing import NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from .._shared.aliases import Array
from .compiler import inlined
from .contacts import Vector
from .lane_type import INT32, WIDTH, Typed, Typing, Values, lanewise
from .lanes import Lanes, maximum, minimum, where

Points = tuple[Lanes, Lanes, Lanes]


class Gray(NamedTuple):
    """Values that are 0 in the matrix, 1 in a fiber and NaN where unknown, and a voxel's edges.

    The values are contiguous float32, two or more in a row. Against noise, a section is averaged
    with those `smear` radii before and behind it.
    """

    values: Array
    edges: Vector
    smear: float


@intrinsic
def _whole(typing: Typing, places: types.Type) -> Typed:
    """Round toward zero."""
    integers = ir.VectorType(INT32, WIDTH)
    return lanewise(lambda at, a: at.sitofp(at.fptosi(a, integers), a.type), places)


@intrinsic
def _pairs_at(
    typing: Typing, values: types.Type, z: types.Type, y: types.Type, x: types.Type
) -> Typed:
    """Return the values at whole places, and those next in their rows. One load takes both."""
    result = types.UniTuple(z, 2)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        array = context.make_array(values)(context, builder, args[0])
        integers, pair = ir.VectorType(INT32, WIDTH), ir.IntType(64)
        offsets = integers(None)
        for length, places in zip(
            cgutils.unpack_tuple(builder, array.shape), args[1:], strict=True
        ):
            length = builder.insert_element(integers(None), builder.trunc(length, INT32), INT32(0))
            length = builder.shuffle_vector(length, length, integers(None))
            offsets = builder.add(builder.mul(offsets, length), builder.fptosi(places, integers))
        pairs = ir.VectorType(pair, WIDTH)(None)
        for lane in map(INT32, range(WIDTH)):
            offset = builder.zext(builder.extract_element(offsets, lane), pair)
            address = builder.bitcast(builder.gep(array.data, [offset]), pair.as_pointer())
            pairs = builder.insert_element(pairs, builder.load(address, align=4), lane)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        picks = (integers(list(range(first, 2 * WIDTH, 2))) for first in (0, 1))
        halves = [builder.shuffle_vector(both, both, pick) for pick in picks]
        return context.make_tuple(builder, result, halves)

    return result(values, z, y, x), generate


@inlined
def _between(a: Lanes, b: Lanes, weight: Lanes) -> Lanes:
    return a + weight * (b - a)


@inlined
def _in_row(values: Array, z: Lanes, y: Lanes, x: Lanes, weight: Lanes) -> Lanes:
    left, right = _pairs_at(values, z, y, x)
    return _between(left, right, weight)


@inlined
def sample(gray: Gray, points: Points) -> Lanes:
    """Return the gray at some points, interpolated linearly; NaN outside the image."""
    values, edges, _ = gray
    depth, height, width = values.shape
    z, y, x = points[0] * (1 / edges[0]), points[1] * (1 / edges[1]), points[2] * (1 / edges[2])
    is_inside = minimum(minimum(z, y), x) > -0.5
    is_inside = is_inside & (maximum(maximum(z - depth, y - height), x - width) < -0.5)
    # In this order, a NaN becomes a place in the image too.
    z = minimum(maximum(z, 0), depth - 1)
    y = minimum(maximum(y, 0), height - 1)
    x = minimum(maximum(x, 0), width - 1)
    z0, y0, x0 = _whole(z), _whole(y), minimum(_whole(x), width - 2)
    z1, y1, dx = minimum(z0 + 1, depth - 1), minimum(y0 + 1, height - 1), x - x0
    front = _between(_in_row(values, z0, y0, x0, dx), _in_row(values, z0, y1, x0, dx), y - y0)
    back = _between(_in_row(values, z1, y0, x0, dx), _in_row(values, z1, y1, x0, dx), y - y0)
    return where(is_inside, _between(front, back, z - z0), math.nan)


@inlined
def nearest_voxel(gray: Gray, point: Vector) -> tuple[int, int, int]:
    """Return the image's voxel that is nearest to a point."""
    depth, height, width = gray.values.shape
    return (
        min(max(int(point[0] / gray.edges[0] + 0.5), 0), depth - 1),
        min(max(int(point[1] / gray.edges[1] + 0.5), 0), height - 1),
        min(max(int(point[2] / gray.edges[2] + 0.5), 0), width - 1),
    )


@inlined
def is_known(gray: Gray, point: Vector) -> bool:
    """Tell whether a point lies in the image and in its mask."""
    for axis in range(3):
        if not -0.5 < point[axis] / gray.edges[axis] < gray.values.shape[axis] - 0.5:
            return False
    return not math.isnan(gray.values[nearest_voxel(gray, point)])

"""The steps that undo a scanner's blur, as tasks for `rows`. The phases' levels run from 0 to 1."""

from typing import NamedTuple

from .._shared.aliases import Array
from .addresses import read_one_ramp, read_ramp
from .compiler import helper, inlined
from .differences import TINY, Vector, inner
from .hints import keep_compact, opaque
from .lanes import WIDTH, Lanes, broadcast, inverse_sqrt, load, maximum, minimum, store, store_first
from .loading import Source
from .rows import Layout, Strip, central_differences, close_strip, laplacian, register_strip, row_of

LEVEL, MIX, SLOPE, BEGIN, DESCEND, SHARPEN = range(6)

#: How fast a speck fades as its surroundings near a pure phase. Faster leaves hard edges on it.
FADING = 16.0
#: How fast a sharpened fraction rises per voxel. Less is blurred, and more makes stairs.
EDGE_SLOPE = 0.56


class Scanner(NamedTuple):
    """Raw values, and their shading: for each row, two quadratics in the column's `places`."""

    raw: Source
    shading: Array
    places: Array


class Step(NamedTuple):
    """Writes a function of the volume `image`, and of that smoothed, to `target`.

    - `LEVEL` reads the `scanner` instead, and takes its shading out. `weights` are the least
      contrast, and the lowest and the highest result.
    - `MIX` weighs the smoothed image and the image by the first two `weights`.
    - `SLOPE` is the length of the gradient.
    - `BEGIN` writes the smoothed image to `pull`, and the image clipped to [0, 1] to `target`.
    - `DESCEND` replaces the state before `image`, in `target`, with that after it. `weights` are
      the step size, the momentum, the Laplacian's weight, and the push away from ½.
    - `SHARPEN` cuts each voxel by the plane on which the image is ½. `weights` are the share of
      the Laplacian to take off, the growth, and the smoothed value below which a body fades.
    """

    kind: int
    weights: tuple[float, float, float, float]
    image: Array
    pull: Array
    target: Array
    scanner: Scanner


@inlined
def clipped(values: Lanes) -> Lanes:
    """Clip to [0, 1]."""
    return minimum(maximum(values, 0.0), 1.0)


@inlined
def length(vector: Vector) -> Lanes:
    """Return a vector's length."""
    square = inner(vector, vector)
    return square * inverse_sqrt(square + TINY)


@inlined
def cut(height: Lanes, slope: Vector) -> Lanes:
    """Return the share of a voxel on the side where a field is positive, not yet clipped."""
    return 0.5 + EDGE_SLOPE * height * inverse_sqrt(inner(slope, slope) + TINY)


@inlined
def most_kept(around: Lanes, faintest: float) -> Lanes:
    """Return the most that a voxel may have of a phase that fills this much `around` it."""
    return maximum(FADING * (around - faintest), 0.0)


@inlined
def _level(task: Step, layout: Layout, z: int, y: int, row: int) -> None:
    raw, target = task.scanner.raw, task.target
    ramp = (raw.low, raw.scale, raw.floor, raw.ceiling)
    address = raw.address + raw.offsets[0, z] + raw.offsets[1, y]
    whole = layout.width & -WIDTH if raw.run_stop - raw.run_start == layout.width else 0
    for x in range(0, whole, WIDTH):
        values = read_ramp(raw.kind, address + raw.offsets[2, x], ramp, target)
        store(target, row + x, values)
    store(target, row + (layout.width & -WIDTH), broadcast(target, 0))
    for x in range(whole, layout.width):
        values = read_one_ramp(raw.kind, address + raw.offsets[2, x], ramp, target)
        store_first(target, row + x, values)

    least_contrast, lowest, highest, _ = task.weights
    terms = task.scanner.shading[z, y]
    shift, gain = (terms[0], terms[1], terms[2]), (terms[3], terms[4], terms[5])
    for x in range(0, layout.width, WIDTH):
        place = load(task.scanner.places, x)
        values = load(target, row + x) - (shift[0] + place * (shift[1] + place * shift[2]))
        contrast = 1 + (gain[0] + place * (gain[1] + place * gain[2]))
        values = values / maximum(contrast, least_contrast)
        store(target, row + x, minimum(maximum(values, lowest), highest))


@helper
def _descend(task: Step, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    size, momentum, smoothing, push = task.weights
    image, pull, target = task.image, task.pull, task.target
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for column in range(0, layout.width, WIDTH):
            x = opaque(column)
            here = load(image, row.here + x)
            force = load(pull, row.here + x) - load(smooth, row.smooth + x) + push * (here - 0.5)
            force += smoothing * laplacian(image, row, x)
            if momentum:
                here += momentum * (here - load(target, row.here + x))
            store(target, row.here + x, clipped(here + size * force))


@helper
def _sharpen(task: Step, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    unrounding, growth, faintest, _ = task.weights
    image, target = task.image, task.target
    for y in range(strip.top, strip.bottom):
        row = row_of(layout, strip, y)
        for column in range(0, layout.width, WIDTH):
            x = opaque(column)
            height = load(image, row.here + x) - unrounding * laplacian(image, row, x) - 0.5
            share = clipped(cut(height, central_differences(image, row, x)) + growth)
            share = minimum(share, most_kept(load(smooth, row.smooth + x), faintest))
            share = maximum(share, 1 - most_kept(1 - load(smooth, row.smooth + x), faintest))
            store(target, row.here + x, share)


@register_strip(Step)
def _step(task: Step, layout: Layout, strip: Strip, smooth: Array) -> None:
    keep_compact()
    image, target, (of_smooth, of_image, _, _) = task.image, task.target, task.weights
    if task.kind == DESCEND:
        _descend(task, layout, strip, smooth)
    elif task.kind == SHARPEN:
        _sharpen(task, layout, strip, smooth)
    for y in range(strip.top, strip.bottom if task.kind < DESCEND else strip.top):
        row = row_of(layout, strip, y)
        if task.kind == LEVEL:
            _level(task, layout, strip.z, y, row.here)
        elif task.kind == BEGIN:
            for x in range(0, layout.width, WIDTH):
                store(task.pull, row.here + x, load(smooth, row.smooth + x))
                store(target, row.here + x, clipped(load(image, row.here + x)))
        elif task.kind == SLOPE:
            for x in range(0, layout.width, WIDTH):
                store(target, row.here + x, length(central_differences(image, row, x)))
        else:
            for x in range(0, layout.width, WIDTH):
                values = of_smooth * load(smooth, row.smooth + x)
                store(target, row.here + x, values + of_image * load(image, row.here + x))
    close_strip(layout, target, strip)

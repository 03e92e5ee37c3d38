"""Masks that end at a body's own surface: a part's, a cortex's, or one that a user drew there."""

import functools
from dataclasses import replace

import numpy as np

from .._engine.boxes import Box, sampled_slabs
from .._engine.depth import peeled
from .._engine.inputs import Call
from .._engine.local import LocalFilter
from .._engine.reading import AS_MASK, Reading
from .._engine.spill import room_for
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from ._leveled import Leveled
from ._pieces import Labeling, are_bodies
from ._ranging import with_ranges_in_mask
from ._scanner.sample import TooLittleToFit
from ._source import GrayImage, SegmentationOptions
from ._stored import ramp
from .image import Phase, Segmentation
from .restoration import filter_to_measure

#: Maximum share of a face of the image that a part fills, on the two faces of some axis.
_MAX_FACE_SHARE = 0.05
#: A mask's rim is a surface if it is darker than the next layer by this share of the contrast.
#: A gray that only fades toward the outside changes by less.
_MIN_RIM_STEP = 0.08
#: The rim must also be so many times as dark as the rest. A porous specimen's is not.
_MIN_RIM_RATIO = 3.0


def as_phase(mask: Image, spacing: tuple[float, ...]) -> Segmentation:
    """Return a mask as a binary image of its own."""
    return Segmentation(mask, None, spacing, Phase("bright", "binary", mask, AS_MASK, (0, 1)))


def find_part(whole: Segmentation, options: Options) -> tuple[Image, int]:
    """Return the solid bodies of an image, with all that they enclose, and their number."""
    dark = whole.of(whole.each_phase[0])
    solid = whole.of(dark.phase.complement())
    faces = (
        [(*[slice(None)] * axis, slice(at, at + 1)) for at in (0, length - 1)]
        for axis, length in enumerate(whole.shape)
    )
    if not any(all(solid.solid(face).mean() < _MAX_FACE_SHARE for face in pair) for pair in faces):
        raise ValueError(
            "the outline 'part' needs air on two opposite sides, but the solid reaches a face of "
            "each axis, as in a crop; leave the mask out, or take 'auto'"
        )
    spaces = Labeling(dark, options, 1)
    is_outside = spaces.paint(spaces.pieces.is_cut, room_for(whole.shape, bool))
    outside = replace(as_phase(is_outside, whole.spacing), mask=whole.mask)
    bodies = Labeling(outside.of(outside.phase.complement()), options, 1)
    if not len(bodies.pieces.voxels):
        raise ValueError("the outline 'part' found no solid")
    is_large = are_bodies(bodies.pieces.voxels)
    return bodies.paint(is_large, room_for(whole.shape, bool)), int(is_large.sum())


def has_skin(call: Call) -> bool:
    """Tell whether a mask's outer layer is darker than the rest, as a body's blurred skin is."""
    gray = GrayImage(call, SegmentationOptions())
    if not gray.is_raw:
        return False
    fitter = gray.fitter()
    try:
        model = fitter.guess(fitter.sample.levels.sure_count).model
    except TooLittleToFit:
        return False
    assert call.mask is not None
    segmentation = replace(gray.with_phase(ramp("gray", call.image)), model=model)
    scan, totals = Leveled(segmentation, call.options), np.zeros((3, 2))
    planes, *across = Box.whole(segmentation.shape).slices
    for slab in (
        sampled_slabs(segmentation.shape[0], 5) if len(segmentation.shape) == 3 else [planes]
    ):
        box = Box.of_slices((slab, *across))
        inside, darkness = np.asarray(call.mask[slab]), 1 - scan.leveled(box)
        if len(model.levels) > 2:  # Brighter phases make up for no dark one.
            darkness = darkness.clip(0)
        deeper = _without_skin(inside)
        parts = (inside & ~deeper, deeper & ~_without_skin(deeper), deeper)
        totals += [(darkness[part].sum(), part.sum()) for part in parts]
    if not totals[:, 1].all():
        return False
    of_rim, of_next_layer, of_rest = totals[:, 0] / totals[:, 1]
    return bool(of_rim > max(of_next_layer + _MIN_RIM_STEP, _MIN_RIM_RATIO * of_rest))


def within_surface(
    segmentation: Segmentation, mask: Image, options: Options, is_dark: bool
) -> Segmentation:
    """Return an image in a mask that ends at a surface. Its darkest phase is then its voids."""
    if is_dark and segmentation.phase.name == "bright":
        segmentation = segmentation.of(segmentation.phase.complement())
    dark = segmentation.each_phase[0]
    function = functools.partial(_keep_voids, dark.reading)
    quiet = replace(options, mode="nearest", progress=False)
    filter = LocalFilter(function, (2,) * options.ndim, quiet, np.float32, gives_fractions=True)
    (values,), reading = filter_to_measure(filter, Call(dark.values, mask, quiet))
    dark = dark._replace(values=values, reading=reading)
    solid = dark._replace(name="dark").complement()
    others = (
        [solid._replace(name=segmentation.phases[1].name)]
        if len(segmentation.phases) == 2
        else segmentation.phases[1:]
    )
    phases = (dark, *others) if segmentation.phases else ()
    named = {"bright": solid, "dark": dark._replace(name="dark")} | {p.name: p for p in phases}
    phase = named.get(segmentation.phase.name, segmentation.phase)._replace(
        in_range=segmentation.phase.in_range
    )
    segmentation = replace(segmentation, mask=mask, phase=phase, phases=phases)
    return with_ranges_in_mask(segmentation, Call(segmentation.image, mask, quiet))


def _without_skin(inside: Array, workers: int = 1) -> Array:
    return peeled(inside, by_corners=True, workers=workers)


def _clear_skin(
    reading: Reading, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    """Clear a mask's outer layer. Only stored reports still hold this."""
    assert mask is not None
    return np.where(_without_skin(mask), reading.apply(values), np.float32(0))


def _keep_voids(
    reading: Reading, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    """Keep the fractions in and beside the voxels that are mostly void, under the skin.

    Elsewhere the solid is only dim, as under a core's end faces and along its edges.
    """
    assert mask is not None
    deeper = _without_skin(mask, workers)
    is_far_from_voids = _without_skin(~(reading.is_mostly(values) & deeper), workers)
    places = np.unravel_index(np.flatnonzero(deeper > is_far_from_voids), values.shape)
    fractions = np.zeros(values.shape, np.float32)
    fractions[places] = reading.apply(values[places])
    return fractions

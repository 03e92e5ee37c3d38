"""Masks that end at a body's own surface: a part's, a cortex's, or one that a user drew there."""

import functools
from dataclasses import replace

import numpy as np

from .._engine.boxes import SLAB_VOXELS, Box, sampled_slabs, slabs
from .._engine.inputs import Call
from .._engine.lazy import derived
from .._engine.local import LocalFilter
from .._engine.reading import AS_MASK, Reading
from .._engine.spill import make_room
from .._engine.walk import release_pages
from .._shared.aliases import Array, Image, Indices
from .._shared.options import Options
from ._leveled import Leveled
from ._outline.fill import erode
from ._pieces import are_bodies, label_pieces
from ._ranging import with_ranges_in_mask
from ._scanner.sample import TooLittleToFit
from ._source import GrayImage, SegmentationOptions
from ._stored import ramp
from .image import Phase, Segmentation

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
    labels, spaces = label_pieces(dark, options, 1)
    filled = _picked(labels, np.append(True, ~spaces.is_cut), whole.mask)
    del labels
    labels, bodies = label_pieces(as_phase(filled, whole.spacing), options, 1)
    if not len(bodies.voxels):
        raise ValueError("the outline 'part' found no solid")
    is_large = are_bodies(bodies.voxels)
    return _picked(labels, np.append(False, is_large), None), int(is_large.sum())


def _picked(labels: Array, is_picked: Array, mask: Image | None) -> Image:
    """Flag the voxels of some labels in a mask."""

    def read(box: tuple[slice, ...]) -> Array:
        picked = is_picked.take(labels[box])
        release_pages(labels)
        return np.asarray(picked if mask is None else picked & mask[box])

    flags = make_room(labels.shape, bool)
    if flags is None:
        return derived(read, labels, bool)
    for slab in slabs(labels.shape):
        flags[slab] = read((slab,))
        release_pages(flags)
    return flags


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
    values = filter.later(dark.values, mask)
    if values.size <= SLAB_VOXELS:
        values = values[Box.whole(values.shape).slices]
    dark = dark._replace(values=values, reading=AS_MASK)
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


def _without_skin(inside: Array) -> Array:
    deeper = np.array(inside)
    erode(deeper, 1)
    return deeper


def _clear_skin(
    reading: Reading, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    assert mask is not None
    return np.where(_without_skin(mask), reading.apply(values), np.float32(0))


def _keep_voids(
    reading: Reading, values: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    """Keep the fractions in and beside the voxels that are mostly void, under the skin.

    Elsewhere the solid is only dim, as under a core's end faces and along its edges.
    """
    fractions = _clear_skin(reading, values, mask, indices, workers)
    is_far_from_voids = fractions <= 0.5
    erode(is_far_from_voids, 1)
    fractions[is_far_from_voids] = 0
    return fractions

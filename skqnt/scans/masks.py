"""Find the specimen inside the fill, the air and the sleeve around it."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box, sampled_slabs
from .._engine.inputs import Call, check_call, is_mapped
from .._engine.lazy import LazyArray
from .._engine.local import LocalFilter
from .._engine.runs import label
from .._shared.aliases import Array, Image, Indices
from .._shared.findings import note
from .._shared.options import OUTLINES, check_choice, check_count
from ._gray.content import Kind
from ._outline.binning import Grid, bin_image
from ._outline.detection import Detection, SceneType, detect_specimen, segmentation_test
from ._outline.fill import cells_within, erode, find_fill_spans, find_spans, within_spans
from ._outline.shafts import Shaft
from ._outline.surface import Shape, Surface
from ._raw import Automatic, Restoration
from ._segmenting import segment_with
from ._source import GrayImage, SegmentationOptions, Segmenter
from ._strokes.opening import Painting, open_strokes
from ._strokes.strokes import Strokes
from ._surfaces import find_part
from .image import Segmentation

#: The default of `margin`: the blur of the outer surface has died away at this depth.
MARGIN = 3
#: A dent that is narrower than so many cells is a pore, and does not stop a cylinder.
_WIDEST_DENT = 9
#: With less confidence than this, an outline is warned of.
_MIN_CONFIDENCE = 0.95
#: The same for a crop, in which every large pore at a face takes a little from it.
_MIN_CROP_CONFIDENCE = 0.85
#: A sleeve that is more of the body than this is warned of, however sure the network is.
_MAX_SLEEVE_SHARE = 0.15

_WHOLE_NUMBERS = (Kind.BINARY, Kind.LABELS)
_WAYS_OUT = (
    "look at the outline with --report; if it is wrong, paint strokes on the specimen and outside "
    "it, and pass them as strokes or --strokes; or use --crop, or a mask of your own"
)


class Verdict(NamedTuple):
    """What a search for the specimen found, what its mask leaves out, and how sure it is."""

    found: str
    specimens: int
    left_out: tuple[str, ...]
    confidence: float


class Outline(NamedTuple):
    """Where a specimen is, the gray value of any air around it, and the verdict of any search.

    That of a part has the segmentation with its air that it comes from, `whole`.
    That of a cortex has the `total_voxels` and the `shaft` of its bone. `labels` are the values of
    a mask's file.
    """

    mask: Image
    air: float | None = None
    verdict: Verdict | None = None
    whole: Segmentation | None = None
    total_voxels: float | None = None
    labels: Image | None = None
    may_be_several: bool = False
    shaft: Shaft | None = None

    @property
    def is_crop(self) -> bool:
        """Whether a search found no outside."""
        return self.verdict is not None and self.verdict.found == SceneType.CROP


def sample_mask(
    image: Image,
    *,
    outline: str = "auto",
    margin: int = 3,
    strokes: Painting | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Image:
    """Return where the specimen is, inside any fill, air and sleeve, kept clear of its surface.

    Pores that open to the outside, channels and a dense skin stay part of the specimen. A crop
    from a specimen has no outside, and the mask is then the whole image. So it is for a lone object
    with no inner structure, whose own surface is what to measure. NaN and infinity are always left
    out. `analyze` also says what was found, what was left out, and how sure that is.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A scan of any size. A small network outlines the specimens on a reduced copy, and the
        outline is then moved onto the edge at full resolution.
    outline : {'auto', 'cylinder', 'fill', 'part', 'trabecular', 'cortical'}, optional
        'auto' follows the specimen. 'cylinder' is the largest cylinder in that, about the axis
        of a core, and otherwise along the first axis. 'fill' leaves out a constant fill only,
        which is the value in most of the image's corners; what it surrounds is taken to be
        convex in each slice. 'part' is a solid up to its true surface, with its closed voids.
        The last two are the compartments of a whole bone, whose ends may be cut.
    margin : int, optional
        How many voxels to keep from the outside. The image's own faces need none. 'part' and
        'cortical' have no margin.
    strokes : array_like of int, path or dict, optional
        Painted lines that correct the outline, as in `fit_scan`: 255 is outside the specimen, and 1
        to 4 are inside. Each takes with it what is joined to it and looks alike. For 'part', they
        tell its solid from its voids.
    workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    mask : array of bool
        Of the image's shape. Lazy, unless the image is a NumPy array in memory.

    Raises
    ------
    ValueError
        If the scan shows no part, or no bone with a cortex, where that was asked for.

    Warns
    -----
    SpecimenWarning
        If the outline is unsure, or if the air around a lone object is kept.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> scan = np.pad(np.full((20, 20), 7), 5)
    >>> int(skqnt.sample_mask(scan).sum()) == 14 * 14
    True

    A disk with holes, in noisy air:

    >>> y, x = np.indices((200, 200))
    >>> disk, holes = np.hypot(y - 95, x - 105) < 80, np.hypot(y % 12 - 6, x % 12 - 6) < 3.5
    >>> raw = skqnt.synthetic.scan(disk & ~holes, blur=0.8, noise=0.05, rng=0)
    >>> mask = skqnt.sample_mask(raw)
    >>> print(f"{disk[mask].mean():.2f}, {mask[disk].mean():.1f}")
    1.00, 0.9
    """
    call = check_call(image, workers=workers, progress=progress)
    in_memory = isinstance(call.image, np.ndarray) and not is_mapped(image)
    margin = check_margin(margin)
    outline = check_choice("outline", outline, OUTLINES)
    if strokes is None:
        return find_outline(call, outline, margin, in_memory).mask
    if outline not in ("auto", "cylinder", "part"):
        raise ValueError(
            f"strokes correct the outlines 'auto', 'cylinder' and 'part', not {outline!r}"
        )
    painted = open_strokes(strokes, call.image.shape)
    return find_outline(
        call, outline, margin, in_memory, Restoration(strokes=painted), painted
    ).mask


def check_margin(margin: int) -> int:
    """Check a number of voxels from 0."""
    return 0 if margin == 0 else check_count("margin", margin)


def find_outline(
    call: Call,
    outline: str,
    margin: int,
    in_memory: bool,
    segmenter: Segmenter | None = None,
    strokes: Strokes | None = None,
) -> Outline:
    """Return the outline of a checked call. A part's is that of what a `segmenter` finds."""
    if outline == "part":
        whole = _segment_part(_without_fill(call, in_memory), segmenter or Automatic(), in_memory)
        mask, bodies = find_part(whole, call.options)
        mask = np.asarray(mask) if in_memory else mask
        return Outline(mask, whole=whole, may_be_several=bodies > 1)
    if outline in ("trabecular", "cortical"):
        return _compartment(call, outline, margin, in_memory)
    image, _, options = call
    shape: Shape | None = None
    air = verdict = None
    if outline == "fill":
        spans = find_spans(image, options)
    else:
        is_segmented = segmentation_test(call)
        detection = detect_specimen(call, is_segmented)
        if strokes:
            from ._outline.correction import corrected

            detection = corrected(detection, strokes, image.shape)
        spans = find_fill_spans(image, is_segmented, options)
        is_cut_out = detection.scene is SceneType.SPECIMEN or (
            detection.scene is SceneType.LONE_OBJECT and outline == "cylinder"
        )
        if is_cut_out:
            from ._outline.parting import parted  # SciPy is slow to import.
            from ._outline.sharpening import sharpen

            shape, air = sharpen(call, detection, spans), detection.air
            if detection.scene is SceneType.SPECIMEN and air is not None:
                shape, specimens = parted(call, shape, detection.pieces)
                detection = detection._replace(pieces=specimens)
        if outline == "cylinder":
            shape = _largest_cylinder(call, shape, spans)
        verdict = _verdict(detection, is_cut_out)
        if not (strokes and strokes.has_outside):  # Otherwise the user has looked at it.
            _note_doubts(verdict, is_cut_out, detection.holder_share)
    mask = _drawn(call, spans, margin, shape, in_memory)
    is_several = outline == "auto" and verdict is not None and verdict.specimens > 1
    return Outline(mask, air, verdict, may_be_several=is_several)


def _drawn(
    call: Call, spans: Array | None, margin: int, shape: Shape | None, in_memory: bool
) -> Image:
    image, _, options = call
    function = functools.partial(_mask_box, spans, margin, shape=shape)
    filter = LocalFilter(function, (margin,) * image.ndim, options, bool)
    if image.dtype.kind != "f":  # Its values are not needed again.
        image = LazyArray(_blank, image.shape, bool)
    return filter.now(image, None, "Masking") if in_memory else filter.later(image, None)


def _blank(box: tuple[slice, ...]) -> Array:
    return np.broadcast_to(False, Box.of_slices(box).shape)


def _without_fill(call: Call, in_memory: bool) -> Call:
    """Return a scan of a specimen with the air around it, which tells the level of its voids."""
    spans = find_fill_spans(call.image, segmentation_test(call), call.options)
    if spans is None and call.image.dtype.kind != "f":
        return call
    return call._replace(mask=_drawn(call, spans, 0, None, in_memory))


def _segment_part(call: Call, segmenter: Segmenter, in_memory: bool) -> Segmentation:
    """Segment a part with its air. Unless the user has named its phases, inserts are its solid."""
    restoration = segmenter.restoration if isinstance(segmenter, Automatic) else segmenter
    is_free = isinstance(restoration, Restoration) and restoration.takes_two_phases
    # Beside an insert that saturates the gray scale, a scan can look like fractions.
    if is_free and GrayImage(call, SegmentationOptions()).content.kind not in _WHOLE_NUMBERS:
        from ._inserts import without_inserts  # SciPy is slow to import.

        call = without_inserts(call, in_memory)
    return segment_with(call, segmenter, SegmentationOptions())


def read_around(call: Call, segmenter: Segmenter, mask: Image, has_rows: bool) -> Segmentation:
    """Segment a masked body with its surroundings. Unless each phase `has_rows`, they are two."""
    call = _without_fill(call._replace(mask=None), in_memory=False)
    whole = segment_with(call, segmenter, SegmentationOptions())
    if len(whole.phases) <= 2 or has_rows:
        return whole
    # A cortex has air on one side, and marrow on the other and in its pores.
    planes = sampled_slabs(len(mask))
    body = whole.phases[-1]._replace(name="bright")
    filled = sum(body.fractions((plane,), mask).sum() for plane in planes)
    if filled < sum(np.count_nonzero(mask[plane]) for plane in planes) / 2:
        return whole
    return replace(whole, phase=body, phases=())


def _compartment(call: Call, outline: str, margin: int, in_memory: bool) -> Outline:
    from ._outline.bones import NoCortex, find_bone

    try:
        bone = find_bone(call)
    except NoCortex as error:
        raise ValueError(
            f"the outline {outline!r} needs a whole bone with its cortex, but {error}; "
            "for a plug or a crop, take 'auto'"
        ) from None
    if outline == "trabecular":
        return Outline(_drawn(call, None, margin, bone.trabecular, in_memory), may_be_several=True)
    mask = _drawn(call, None, 0, bone.cortical, in_memory)
    return Outline(mask, total_voxels=bone.total_voxels, shaft=bone.shaft)


def _largest_cylinder(call: Call, surface: Shape | None, spans: Array | None) -> Shape:
    """Return the largest cylinder in the largest specimen, or else in the data."""
    from scipy import ndimage

    from ._outline.cylinders import inscribed_cylinder

    if isinstance(surface, Surface):
        grid, depth = surface
        pieces = label(depth > 0)[0]
        is_other = (pieces > 0) & (
            pieces != np.bincount(pieces.ravel(), minlength=2)[1:].argmax() + 1
        )
        depth = np.where(ndimage.binary_dilation(is_other), -np.inf, depth)
        # A cell counts if the specimen reaches into it, since the cylinder keeps clear of the rest.
        region = ndimage.grey_closing(depth, _WIDEST_DENT, mode="nearest") > -max(grid.sides) / 2
    else:
        grid = Grid.over(tuple(call.image.shape))
        region = np.ones(grid.counts, bool)
    if call.image.dtype.kind == "f":
        region &= np.isfinite(bin_image(call.image, grid, call.options))
    if spans is not None:
        region &= cells_within(spans, grid)
    if not region.any():
        raise ValueError("found no specimen to fit a cylinder to: the image is all fill")
    return inscribed_cylinder(region, grid)


def _verdict(detection: Detection, is_cut_out: bool) -> Verdict:
    candidates = {
        "air": is_cut_out and detection.air is not None,
        "sleeve": is_cut_out and detection.holder_share > 0,
        "fill": detection.has_fill,
    }
    left_out = tuple(name for name, is_left_out in candidates.items() if is_left_out)
    specimens = detection.pieces if detection.scene is SceneType.SPECIMEN else 0
    return Verdict(detection.scene.value, specimens, left_out, detection.confidence)


def _note_doubts(verdict: Verdict, is_cut_out: bool, sleeve_share: float) -> None:
    if verdict.found == SceneType.LONE_OBJECT and not is_cut_out:
        note(
            "air",
            "found a lone object without voids or any other inner structure, "
            "so the air around it is kept, and its outer surface is measured",
            "to measure inside it, take --mask cylinder or --crop, or give a mask of your own; "
            "to measure the object itself, leave the mask out",
        )
    elif verdict.confidence < (_MIN_CONFIDENCE if is_cut_out else _MIN_CROP_CONFIDENCE):
        doubt = "the outline may keep air, or cut into the specimen"
        if verdict.found == SceneType.CROP:
            doubt = "the image was taken for a crop, but a part of it may be air"
        message = f"{doubt}: the confidence is only {verdict.confidence:.0%}"
        note("unsure_outline", message, _WAYS_OUT, confidence=verdict.confidence)
    elif is_cut_out and sleeve_share > _MAX_SLEEVE_SHARE:
        message = f"left out {sleeve_share:.0%} of the body as a sleeve, but that may be its skin"
        note("unsure_outline", message, _WAYS_OUT, confidence=verdict.confidence)


def _mask_box(
    spans: Array | None,
    margin: int,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
    shape: Shape | None = None,
) -> Array:
    parts = [] if shape is None else [shape.holds(indices, margin)]
    if spans is not None:
        parts.append(within_spans(spans, indices, margin))
    if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
        erode(is_finite, margin)
        parts.append(is_finite)
    return functools.reduce(np.logical_and, parts) if parts else np.ones(values.shape, bool)

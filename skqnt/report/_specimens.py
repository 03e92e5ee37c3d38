"""Tell several specimens apart, and warn of a cortex or of empty layers that are measured too."""

import functools
from collections.abc import Iterator

import numpy as np

from .._engine.boxes import slabs
from .._engine.inputs import Call
from .._engine.lazy import derived
from .._shared.aliases import Array, Image
from .._shared.findings import note
from ..scans._gray.statistics import otsu_threshold
from ..scans._outline.overview import sample_indices
from ..scans._outline.sampling import read_grid
from ..scans._pieces import are_bodies, label_pieces
from ..scans._surfaces import as_phase
from ..scans.masks import Outline

#: A mask with more values than this is no image of labels. Each costs a pass of every measure.
_MAX_SPECIMENS = 64
#: A plane is full or empty with more or less than these shares of the usual bright voxels.
_FULL_PLANE, _EMPTY_PLANE = 0.5, 0.1
#: Minimum share of full planes in a material. A lone body, or a few, leave more planes empty.
_MIN_FULL_PLANES = 0.9
#: Minimum share of bright voxels. With fewer, a plane may be empty by chance.
_MIN_BRIGHT_SHARE = 0.05


def each_specimen(call: Call, outline: Outline) -> Iterator[tuple[float, Image]]:
    """Yield the label and the mask of each specimen, if there are several."""
    labels = outline.labels
    if labels is not None:
        values = _values_of(labels)
    elif outline.may_be_several:
        labels, pieces = label_pieces(as_phase(outline.mask, call.options.spacing), call.options, 1)
        is_large = are_bodies(pieces.voxels)
        values = list(np.flatnonzero(is_large) + 1)
    else:
        return
    for number, value in enumerate(values if len(values) > 1 else (), 1):
        mask = derived(functools.partial(_is_label, labels, value), labels, bool)
        yield (number if outline.labels is None else value), mask


def _values_of(labels: Image) -> list[float]:
    values: set[float] = set()
    for slab in slabs(labels.shape):
        flat = np.nan_to_num(np.asarray(labels[slab]).ravel())
        values.update(np.unique(flat[np.append(True, flat[1:] != flat[:-1])]).tolist())
        if len(values - {0}) > _MAX_SPECIMENS:
            message = f"the mask has more than {_MAX_SPECIMENS} values, so they get no rows"
            note("not_labels", message, "for a row for each of many regions, use --labels")
            return []
    return sorted(values - {0})


def _is_label(labels: Image, value: float, box: tuple[slice, ...]) -> Array:
    return np.asarray(np.asarray(labels[box]) == value)


def note_if_cortex(call: Call) -> None:
    """Warn if a scan shows a dense shell around a porous inside."""
    from ..scans._outline.bones import NoCortex, find_bone

    try:
        find_bone(call)
    except NoCortex:
        return
    note(
        "cortex",
        "a dense shell, such as a bone's cortex, is measured together with its inside",
        "measure each by itself, with --mask trabecular and --mask cortical",
    )


def note_if_empty_faces(call: Call) -> None:
    """Warn if both faces of an axis lack the bright phase, as around a tightly cropped plate."""
    indices = tuple(np.unique(axis) for axis in sample_indices(call.image.shape))
    values = read_grid(call.image, indices, call.options).astype(np.float32)
    finite = values[np.isfinite(values)]
    if not finite.size or np.ptp(finite) == 0:
        return
    is_bright = values > otsu_threshold(finite)
    usual = is_bright.mean()
    for axis, length in enumerate(values.shape if usual > _MIN_BRIGHT_SHARE else ()):
        shares = np.moveaxis(is_bright, axis, 0).reshape(length, -1).mean(axis=1) / usual
        is_material = np.mean(shares > _FULL_PLANE) > _MIN_FULL_PLANES
        if is_material and max(shares[0], shares[-1]) < _EMPTY_PLANE:
            note(
                "unsure_outline",
                f"the image was taken for a crop, but both faces along axis {axis} are empty",
                "if that is air, cut it off with --crop",
            )

"""The properties that skqnt adds, computed for all regions at once."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._engine.inputs import as_image, check_image
from .._engine.labeled import Labeled, measure_labels
from .._engine.pairs import measure_pairs
from .._engine.reading import Reading
from .._shared.alerts import warn
from .._shared.aliases import Array, Image
from .._shared.options import Options
from .._shared.tensors import normalized
from ..minkowski.estimators import make_pass
from ..minkowski.kinds import CONTACT_SHARE, KINDS, family_tasks, objection
from ..minkowski.quantities import spectrum, surface_area_of
from ._moments import GEOMETRY, INTENSITY, measure_moments

_SPECTRAL = ("qnt_eigvals", "qnt_eigvecs", "beta")
_NEIGHBORHOOD = ("neighbors", "coordination_number")
#: Those that follow from W₁⁰².
SURFACE = ("surface_area", "sphericity", "minkowski_tensor", "qnt", *_SPECTRAL)
NEW = ("volume", "touches_border", *SURFACE, "surface_area_contact", *KINDS)
NEW += ("is_resolved", *_NEIGHBORHOOD)
_OWN_PASS = (*GEOMETRY, *INTENSITY, *_NEIGHBORHOOD, "is_resolved")
#: scikit-image's own that the search for the labels gives for free.
COUNTED = ("label", "area", "num_pixels", "bbox", "equivalent_diameter_area")


def check_labels(label_image: Any) -> Image:
    """Check a label image."""
    labels = as_image("label_image", label_image)
    if labels.dtype.kind not in "iu":
        raise TypeError(
            f"label_image must hold integers, got dtype {labels.dtype}; label a binary image "
            "with skimage.measure.label, or convert with astype(int)"
        )
    if len(labels.shape) not in (2, 3):  # The type of error is scikit-image's.
        raise TypeError(f"label_image must be 2D or 3D, got shape {labels.shape}")
    return check_image(labels, "label_image", may_be_color=False)


def measure_properties(
    labels: Image, options: Options, names: Collection[str], intensity: Image | None = None
) -> dict[str, Array]:
    """Return a row per region of `names`, of what comes with them for free, and of `COUNTED`."""
    values = _measure_surfaces(labels, options, [name for name in names if name not in _OWN_PASS])
    if any(name in names for name in (*GEOMETRY, *INTENSITY, "is_resolved")):
        found, moments = measure_moments(labels, intensity, options)
        values |= _counted(found, labels.shape, options) | moments
    if not values:
        values = _counted(measure_labels(labels, options), labels.shape, options)
    if any(name in names for name in _NEIGHBORHOOD):
        values |= zip(_NEIGHBORHOOD, _neighbors(labels, values["label"], options), strict=True)
    return values


def _neighbors(labels: Image, present: Array, options: Options) -> tuple[Array, Array]:
    pairs = measure_pairs(labels, None, options)[0]
    pairs = np.unique(np.vstack([pairs, pairs[:, ::-1]])[np.tile(pairs[:, 0] > 0, 2)], axis=0)
    starts, stops = (np.searchsorted(pairs[:, 0], present, side) for side in ("left", "right"))  # type: ignore[call-overload]
    neighbors = np.empty(len(present), object)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        neighbors[row] = pairs[start:stop, 1].copy()
    return neighbors, stops - starts


def _measure_surfaces(labels: Image, options: Options, names: list[str]) -> dict[str, Array]:
    kinds = [name for name in KINDS if name in names]
    for kind in kinds:
        if reason := objection(kind, options):
            raise ValueError(reason)
    wants_contact = "surface_area_contact" in names
    wants_tensor = wants_contact or any(name in names for name in SURFACE)
    kinds += ["w102"] * wants_tensor + [CONTACT_SHARE] * wants_contact
    if not kinds:
        return {}

    values: dict[str, Array] = {}
    for task in family_tasks(options, list(dict.fromkeys(kinds))):
        plan = make_pass(task, labels, Reading(label=0))
        found = measure_labels(labels, options, plan, task.support)
        values |= _counted(found, labels.shape, options) | task.tensors(found.sums)
    if wants_tensor:
        tensor = values["minkowski_tensor"] = values["w102"]
        values["surface_area"], values["qnt"] = surface_area_of(tensor), normalized(tensor)
        values["sphericity"] = _sphericity(values["volume"], values["surface_area"], options.ndim)
    if any(name in names for name in _SPECTRAL):
        values |= zip(_SPECTRAL, spectrum(values["qnt"]), strict=True)
    if wants_contact:
        values["surface_area_contact"] = values["surface_area"] * values.pop(CONTACT_SHARE)
    if undefined := [name for name in names if np.isnan(values[name]).any()]:
        warn(f"a region has no surface, so its {', '.join(undefined)} is NaN")
    return values


def _counted(found: Labeled, shape: tuple[int, ...], options: Options) -> dict[str, Array]:
    low, high = found.boxes[:, 3 - len(shape) : 3], found.boxes[:, 6 - len(shape) :]
    return {
        "label": found.labels,
        "num_pixels": found.counts,
        "area": found.counts * options.voxel_volume,
        "volume": found.counts * options.voxel_volume,
        "equivalent_diameter_area": (2 * len(shape) / np.pi * found.counts * options.voxel_volume)
        ** (1 / len(shape)),
        "bbox": np.hstack([low, high]),
        "touches_border": ((low == 0) | (high == shape)).any(axis=1),
    }


def _sphericity(volume: Array, area: Array, ndim: int) -> Array:
    area = np.where(area > 0, area, np.nan)
    ratio = np.cbrt(36 * np.pi * volume**2) / area if ndim == 3 else 4 * np.pi * volume / area**2
    # The area of a region of a few voxels can come out below its ball's.
    return np.asarray(np.minimum(ratio, 1.0))

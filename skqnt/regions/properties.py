"""The properties that skqnt adds, computed for all regions at once."""

from collections.abc import Collection

import numpy as np

from .._engine.inputs import as_image, check_image
from .._engine.labels.pairs import measure_pairs
from .._engine.labels.regions import Pieces, scan_labels
from .._engine.reading import Reading
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .._shared.options import Options
from .._shared.tensors import normalized
from ..minkowski.estimators import make_pass
from ..minkowski.kinds import CONTACT_SHARE, KINDS, family_tasks, objection
from ..minkowski.quantities import spectrum, surface_area_of
from ._moments import GEOMETRY, INTENSITY, geometry, intensities, moment_columns, position_moments
from ._resolution import are_resolved

_SPECTRAL = ("qnt_eigvals", "qnt_eigvecs", "beta")
_NEIGHBORHOOD = ("neighbors", "coordination_number")
#: Those that follow from W₁⁰².
SURFACE = ("surface_area", "sphericity", "minkowski_tensor", "qnt", *_SPECTRAL)
NEW = ("volume", "touches_border", *SURFACE, "surface_area_contact", *KINDS)
NEW += ("is_resolved", *_NEIGHBORHOOD)
_OWN_PASS = (*GEOMETRY, *INTENSITY, *_NEIGHBORHOOD, "is_resolved")
#: scikit-image's own that the search for the labels gives for free.
COUNTED = ("label", "area", "num_pixels", "bbox", "equivalent_diameter_area")


def check_labels(label_image: Image) -> Image:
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
        values |= _measure_moments(labels, options, intensity, "is_resolved" in names)
    if not values:
        values = _counted(scan_labels(labels, options).merged(), labels.shape, options)
    if any(name in names for name in _NEIGHBORHOOD):
        values |= _measure_neighbors(labels, values["label"], options)
    return values


def _measure_moments(
    labels: Image, options: Options, intensity: Image | None, with_resolution: bool
) -> dict[str, Array]:
    columns = moment_columns(with_intensity=intensity is not None)
    pieces = scan_labels(labels, options, moments=columns, intensity=intensity)
    found = pieces.merged()
    positions = position_moments(pieces, options.ndim)
    values = _counted(found, labels.shape, options) | geometry(positions, options.spacing)
    if intensity is not None:
        values |= intensities(pieces)
    if with_resolution:
        values["is_resolved"] = are_resolved(
            labels, found.labels, found.counts, positions.covariances, options
        )
    return values


def _measure_neighbors(labels: Image, present: Array, options: Options) -> dict[str, Array]:
    pairs = measure_pairs(labels, None, options).pairs
    pairs = pairs[pairs[:, 0] > 0]
    both_ways = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
    starts = np.searchsorted(both_ways[:, 0], present, "left")
    stops = np.searchsorted(both_ways[:, 0], present, "right")
    neighbors = np.empty(len(present), object)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        neighbors[row] = both_ways[start:stop, 1].copy()
    return {"neighbors": neighbors, "coordination_number": stops - starts}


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
        found = scan_labels(labels, options, plan=plan, support=task.support).merged()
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
        note("no_surface", f"a region has no surface, so its {', '.join(undefined)} is NaN")
    return values


def _counted(found: Pieces, shape: tuple[int, ...], options: Options) -> dict[str, Array]:
    ndim = len(shape)
    low, high = found.boxes.start[:, -ndim:], found.boxes.stop[:, -ndim:]
    volumes = found.counts * options.voxel_volume
    return {
        "label": found.labels,
        "num_pixels": found.counts,
        "area": volumes,
        "volume": volumes,
        "equivalent_diameter_area": (2 * ndim / np.pi * volumes) ** (1 / ndim),
        "bbox": np.hstack([low, high]),
        "touches_border": ((low == 0) | (high == shape)).any(axis=1),
    }


def _sphericity(volume: Array, area: Array, ndim: int) -> Array:
    area = np.where(area > 0, area, np.nan)
    ratio = np.cbrt(36 * np.pi * volume**2) / area if ndim == 3 else 4 * np.pi * volume / area**2
    # The area of a region of a few voxels can come out below its ball's.
    return np.asarray(np.minimum(ratio, 1.0))

"""The properties that skqnt adds, computed for all regions at once."""

from collections.abc import Collection

import numpy as np

from .._engine.inputs import as_image, check_image
from .._engine.labels.euler import euler_numbers
from .._engine.labels.pairs import measure_pairs
from .._engine.labels.regions import Pieces, scan_labels
from .._engine.labels.surfaces import LabelPass
from .._engine.reading import Reading
from .._engine.stencils import lifted
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .._shared.options import Options
from .._shared.tensors import normalized
from ..minkowski.curvature import check_gaussian_curvature
from ..minkowski.estimators import make_pass
from ..minkowski.kinds import CONTACT_SHARE, FamilyTask, family_tasks, objection, with_w300
from ..minkowski.quantities import spectrum, surface_area_of
from ._depths import distances_to_edge, distances_to_rim
from ._gaps import bridged, check_for_lines
from ._masking import labels_at_rim
from ._moments import geometry, intensities, moment_columns, position_moments
from ._resolution import are_resolved
from ._shapes import least_widths, roundness
from .columns import COLUMNS, Needs, needing

_SPECTRAL = ("qnt_eigvals", "qnt_eigvecs", "beta")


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
    """Return a row per region of `names`, and of what comes with them for free.

    One pass counts the voxels, and sums their moments and their surface.
    """
    if "roundness" in names and options.ndim == 3:
        names = [*names, "surface_area", "w200"]
    needs = {COLUMNS[name].needs for name in names}
    tasks = _surface_tasks(options, names, needs)
    has_moments = bool(needs & {Needs.MOMENTS, Needs.INTENSITY})
    moments = moment_columns(with_intensity=intensity is not None) if has_moments else 0
    found = _scan(labels, options, tasks[0] if tasks else None, moments, intensity)
    values = _counted(found, labels.shape, options)

    if has_moments:
        positions = position_moments(found, options.ndim)
        values |= geometry(positions, options.spacing)
        if intensity is not None:
            values |= intensities(found)
    if "is_resolved" in names:
        covariances = positions.covariances
        values["is_resolved"] = are_resolved(
            labels, found.labels, found.counts, covariances, options
        )
    if tasks:
        values |= tasks[0].tensors(found.sums)
        for task in tasks[1:]:
            values |= task.tensors(_scan(labels, options, task).sums)
        derive_from_surface(values, names, options.ndim)
    if "roundness" in names:
        values["roundness"] = roundness(values, options)
    if "distance_to_surface" in names:
        values["distance_to_surface"] = distances_to_edge(values["bbox"], labels.shape, options)
    if "feret_diameter_min" in names:
        values["feret_diameter_min"] = least_widths(labels, found.labels, values["bbox"], options)
    if Needs.CORNERS in needs or "w300" in values:
        values["euler_number"] = euler_numbers(labels, found.labels, options)
    if "w300" in values and options.mode == "constant":
        check_gaussian_curvature(values["w300"], values["euler_number"])
    if Needs.PAIRS in needs:
        values |= _measure_neighbors(labels, found.labels, options)
    return values


def measure_in_context(
    labels: Image,
    options: Options,
    names: Collection[str],
    mask: Image | None,
    gap: int = 0,
    intensity: Image | None = None,
) -> dict[str, Array]:
    """Do as `measure_properties`, for labels that a `mask` cuts and that touch across a `gap`."""
    across_gaps = [name for name in names if gap and name in needing(Needs.PAIRS, Needs.CONTACT)]
    others = [name for name in names if name not in across_gaps]
    values = measure_properties(labels, options, others, intensity)
    if across_gaps:
        joined = measure_properties(bridged(labels, gap, options), options, across_gaps)
        values |= {name: joined[name] for name in across_gaps}
    if mask is not None and "touches_border" in names:
        values["touches_border"] |= np.isin(values["label"], labels_at_rim(labels, mask, options))
    if mask is not None and "distance_to_surface" in names:
        depths = distances_to_rim(labels, values["label"], mask, options)
        values["distance_to_surface"] = values["distance_to_surface"] if depths is None else depths
    return values


def _surface_tasks(options: Options, names: Collection[str], needs: set[Needs]) -> list[FamilyTask]:
    kinds = with_w300([name for name in needing(Needs.FAMILY) if name in names])
    for kind in kinds:
        if reason := objection(kind, options):
            raise ValueError(reason)
    if needs & {Needs.SURFACE, Needs.CONTACT}:
        kinds.append("w102")
    if Needs.CONTACT in needs:
        kinds.append(CONTACT_SHARE)
    return family_tasks(options, list(dict.fromkeys(kinds)))


def _scan(
    labels: Image,
    options: Options,
    task: FamilyTask | None,
    moments: int = 0,
    intensity: Image | None = None,
) -> Pieces:
    surfaces = None
    if task:
        plan = make_pass(task, labels, Reading(label=0))
        surfaces = LabelPass(plan, np.array(lifted(task.support, 0)), task.label_estimator)
    return scan_labels(labels, options, surfaces=surfaces, moments=moments, intensity=intensity)


def _measure_neighbors(labels: Image, present: Array, options: Options) -> dict[str, Array]:
    pairs = measure_pairs(labels, None, options).pairs
    check_for_lines(labels, pairs, options)
    pairs = pairs[pairs[:, 0] > 0]
    both_ways = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
    starts = np.searchsorted(both_ways[:, 0], present, "left")
    stops = np.searchsorted(both_ways[:, 0], present, "right")
    neighbors = np.empty(len(present), object)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        neighbors[row] = both_ways[start:stop, 1].copy()
    return {"neighbors": neighbors, "coordination_number": stops - starts}


def derive_from_surface(values: dict[str, Array], names: Collection[str], ndim: int) -> None:
    """Add what follows from the tensors of the surface."""
    if "w102" in values:
        tensor = values["minkowski_tensor"] = values["w102"]
        values["surface_area"], values["qnt"] = surface_area_of(tensor), normalized(tensor)
        values["quadratic_normal_tensor"] = values["qnt"]
        values["sphericity"] = sphericity(values["volume"], values["surface_area"], ndim)
    if any(name in names for name in _SPECTRAL):
        values |= zip(_SPECTRAL, spectrum(values["qnt"]), strict=True)
    if CONTACT_SHARE in values:
        values["surface_area_contact"] = values["surface_area"] * values.pop(CONTACT_SHARE)
    of_surface = [name for name in needing(Needs.SURFACE, Needs.FAMILY) if name in names]
    if undefined := [name for name in of_surface if np.isnan(values[name]).any()]:
        note("no_surface", f"a region has no surface, so its {', '.join(undefined)} is NaN")


def _counted(found: Pieces, shape: tuple[int, ...], options: Options) -> dict[str, Array]:
    ndim = len(shape)
    low, high = found.boxes.start[:, -ndim:], found.boxes.stop[:, -ndim:]
    volumes = found.counts * options.voxel_volume
    return {
        "label": found.labels,
        "num_pixels": found.counts,
        "area": volumes,
        "volume": volumes,
        "equivalent_diameter_area": equivalent_diameter(volumes, ndim),
        "bbox": np.hstack([low, high]),
        "touches_border": ((low == 0) | (high == shape)).any(axis=1),
    }


def equivalent_diameter(volume: Array, ndim: int) -> Array:
    """Return the diameter of the ball, or the disk, of this volume."""
    return np.asarray((2 * ndim / np.pi * volume) ** (1 / ndim))


def sphericity(volume: Array, area: Array, ndim: int) -> Array:
    """Return how near a body is to a ball, or a disk, from 0 to 1."""
    area = np.where(area > 0, area, np.nan)
    ratio = np.cbrt(36 * np.pi * volume**2) / area if ndim == 3 else 4 * np.pi * volume / area**2
    # The area of a region of a few voxels can come out below its ball's.
    return np.asarray(np.minimum(ratio, 1.0))

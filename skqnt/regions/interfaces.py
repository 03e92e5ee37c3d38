"""The interfaces between grains or phases."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import Call, as_image, check_mask
from .._engine.labels.pairs import Interfaces, measure_pairs
from .._engine.lazy import derived
from .._engine.reading import AS_MASK
from .._engine.threads import count_workers
from .._kernels.interfaces import AREA, DYADS, MOMENT
from .._shared.aliases import Array, Image
from .._shared.options import Options, check_choice, check_options
from .._shared.results import as_columns
from .._shared.scans import scale_of
from .._shared.tensors import normalized, positive_part, unpack
from ..minkowski.estimators import NormalTensorTask, sum_phase
from ..scans._stored import check_fractions
from ..scans.image import Phase, Segmentation
from ..scans.stacks import leading_phase, split_stack
from ._balancing import balanced
from ._gaps import bridged, check_for_lines
from ._masking import masked
from .properties import check_labels

#: At most so many labels are phases. The correction fades in between each two limits below.
_MOST_PHASES = 8
#: They hold this share of all labels' surface. With less, the labels are grains.
_SHARE_OF_PHASES = (0.6, 0.95)
#: The third has this share. Two labels have no junctions to correct.
_SHARE_OF_THIRD = (0.0005, 0.005)
#: A label is a phase, and no grain, if it has this many times the surface of a ball of its volume.
_DISPERSED = (3.0, 4.0)
#: Less surface than this, in voxel faces, is too little to tell a phase from a thin grain.
_LEAST_FACES = (4000.0, 5000.0)


def interface_table(
    label_image: Image,
    *,
    phase_axis: int = 0,
    gap: int = 0,
    method: str = "projection",
    spacing: ArrayLike | None = None,
    mode: str = "nearest",
    mask: Image | None = None,
    separator: str = "-",
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, Array]:
    """Measure the area and direction of the interface of each pair of labels that share a face.

    Parameters
    ----------
    label_image : array_like of int, 2D or 3D; or of float, with one more axis
        Grains or phases. 0 is a label like the others, and negative ones count as 0.
        Floats are each phase's fractions, as `restore_phases` returns them, and the labels are
        their indices. The interfaces of a phase add up to its own surface.
    phase_axis : int, optional
        The axis of such fractions along which the phases lie.
    gap : int, optional
        Labels with at most so many voxels of background between them touch. 1 bridges the lines
        of ``watershed(..., watershed_line=True)``, and 64 is the most.
    method : {'projection', 'learned'}, optional
        That by which a phase's own surface is measured. It has no effect on grains.
    mode : str, optional
        By default the image's edge is no interface. With 'constant' it is one with the label 0,
        as in `regionprops`. 'wrap' is for periodic cells.
    mask : array_like of bool, optional
        Count only the faces between two of its voxels.
    separator : str, optional
        What joins a column's name and its indices.
    spacing, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    table : dict of ndarray
        For `pandas.DataFrame`, with a row per pair, ascending:

        label_a, label_b
            With ``label_a < label_b``.
        surface_area, qnt-i-j
            As in `MinkowskiQuantities`.
        normal-i
            The mean normal from `label_a` to `label_b`, at length 1. It is zero where the
            normals cancel, as on a closed surface.
        centroid-i
            With the first voxel's center at zero.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> labels = np.ones((10, 10, 10), int)
    >>> labels[:, 6:] = 4
    >>> table = skqnt.interface_table(labels, spacing=2)
    >>> table["surface_area"], table["normal-1"], table["centroid-1"]
    (array([400.]), array([1.]), array([11.]))
    """
    spacing, _ = scale_of(label_image, spacing)
    image = as_image("label_image", label_image)
    phases = split_stack(image, phase_axis) if image.dtype.kind == "f" else ()
    image = phases[0].values if phases else check_labels(image)
    method = check_choice("method", method, ("projection", "learned"))
    options = check_options(
        image.ndim, method, spacing=spacing, mode=mode, workers=workers, progress=progress
    )
    mask = check_mask(mask, image.shape)
    if phases and gap:
        raise ValueError("gap is for labels; fractions leave none")
    if phases:
        for phase in phases:
            check_fractions(Call(phase.values, mask, options))
        return measure_interfaces(phases, mask, options, separator)

    if gap:
        image = bridged(image if mask is None else masked(image, mask), gap, options)
    found = measure_pairs(image, mask, options)
    check_for_lines(image if mask is None else masked(image, mask), found.pairs, options)
    tensors = interface_tensors(found, options)
    return _table(
        found, _balanced_among_phases(image, mask, found, tensors, options), options, separator
    )


def _balanced_among_phases(
    image: Image, mask: Image | None, found: Interfaces, tensors: Array, options: Options
) -> Array:
    """Correct the pairs as far as a few labels have most of the surface, and are phases."""
    labels, places = np.unique(found.pairs, return_inverse=True)
    places, faces = places.reshape(-1, 2), found.sums[:, AREA]
    if len(labels) <= 2:
        return tensors
    own_faces = np.bincount(places.ravel(), faces.repeat(2))
    largest = np.sort(np.argsort(-own_faces, kind="stable")[:_MOST_PHASES])
    weight = _ramp(own_faces[largest].sum() / (own_faces.sum() or 1), _SHARE_OF_PHASES)
    weight *= _ramp(faces.sum(), _LEAST_FACES)
    weight *= _ramp(np.sort(own_faces)[-3] / (own_faces.sum() or 1), _SHARE_OF_THIRD)
    if not weight:
        return tensors
    volumes, own = _measure_each(
        [_label_as_phase(image, k) for k in labels[largest]], mask, options
    )
    weight *= _ramp(_dispersion(volumes, own).max(), _DISPERSED)
    # All other labels count as one, which keeps the surface that its pairs give it.
    places = np.where(np.isin(places, largest), np.searchsorted(largest, places), len(largest))
    rest = tensors[(places == len(largest)).any(axis=1)].sum(axis=0)
    own = own if len(labels) == len(largest) else np.concatenate([own, rest[None]])
    return np.asarray(tensors + weight * (balanced(places, tensors, own) - tensors))


def _ramp(value: float, limits: tuple[float, float]) -> float:
    return float(np.interp(value, limits, (0, 1)))


def measure_interfaces(
    phases: Sequence[Phase], mask: Image | None, options: Options, separator: str = "-"
) -> dict[str, Array]:
    """Return the table of the interfaces between phases that are given by their fractions."""
    found = measure_pairs(leading_phase(phases, count_workers(options.workers)), mask, options)
    _, own = _measure_each([phases[0].complement(), *phases[1:]], mask, options)
    return _table(
        found, balanced(found.pairs, interface_tensors(found, options), own), options, separator
    )


def _label_as_phase(labels: Image, label: int) -> Phase:
    """Return a label as a phase. 0 also lies beyond a closed edge, so all others stand for it."""

    def read(box: tuple[slice, ...]) -> Array:
        return np.asarray(labels[box] == label if label else labels[box] > 0)

    return Phase(label, "value", derived(read, labels, bool), AS_MASK, None)


def _measure_each(
    phases: Sequence[Phase], mask: Image | None, options: Options
) -> tuple[Array, Array]:
    """Return each phase's volume, and the tensor whose trace is its area."""
    task = NormalTensorTask(options)
    sums = [sum_phase(task, Segmentation(p.values, mask, options.spacing, p)) for p in phases]
    volumes, tensors = task.finish(np.array(sums))
    return volumes, options.ndim * tensors


def _dispersion(volumes: Array, tensors: Array) -> Array:
    ndim = tensors.shape[-1]
    of_ball = np.sqrt(4 * np.pi * volumes) if ndim == 2 else np.cbrt(36 * np.pi * volumes**2)
    return np.asarray(np.trace(tensors, axis1=1, axis2=2) / np.where(of_ball > 0, of_ball, np.inf))


def interface_tensors(found: Interfaces, options: Options) -> Array:
    """Return each pair's tensor, whose trace is its area."""
    ndim, sums = options.ndim, found.sums
    # No surface is smaller than its vector area, though that of a few faces can come out so.
    areas = np.maximum(sums[:, AREA], np.linalg.norm(sums[:, MOMENT - ndim : MOMENT], axis=1))
    areas *= options.voxel_volume / min(options.spacing)
    qnt = normalized(positive_part(unpack(sums[:, DYADS:], ndim)))
    return np.asarray(areas[:, None, None] * np.where(np.isnan(qnt), np.eye(ndim) / ndim, qnt))


def _table(found: Interfaces, tensors: Array, options: Options, separator: str) -> dict[str, Array]:
    vectors = found.sums[:, MOMENT - options.ndim : MOMENT]
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    normals_cancel = lengths <= 1e-9 * np.abs(found.sums[:, [AREA]])
    values = {
        "label_a": found.pairs[:, 0],
        "label_b": found.pairs[:, 1],
        "surface_area": np.trace(tensors, axis1=1, axis2=2),
        "qnt": normalized(tensors),
        "normal": vectors / np.where(normals_cancel, np.inf, lengths) + 0.0,
        "centroid": found.centroids * options.spacing,
    }
    return as_columns(values, separator)

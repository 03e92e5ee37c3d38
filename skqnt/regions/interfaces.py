"""The interfaces between grains or phases."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_mask
from .._engine.labels.pairs import measure_pairs
from .._kernels.interfaces import AREA, DYADS, MOMENT
from .._shared.aliases import Array, Image
from .._shared.options import check_options
from .._shared.results import as_columns
from .._shared.tensors import normalized, positive_part, unpack
from .properties import check_labels


def interface_table(
    label_image: Image,
    *,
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
    label_image : array_like of int, 2D or 3D
        Grains or phases. 0 is a label like the others, and negative ones count as 0.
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
    labels = check_labels(label_image)
    ndim = labels.ndim
    options = check_options(ndim, spacing=spacing, mode=mode, workers=workers, progress=progress)
    pairs, sums, centroids = measure_pairs(labels, check_mask(mask, labels.shape), options)
    vectors = sums[:, MOMENT - ndim : MOMENT]
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    # No surface is smaller than its vector area, though that of a few faces can come out so.
    areas = np.maximum(sums[:, AREA], lengths[:, 0])
    normals_cancel = lengths <= 1e-9 * np.abs(sums[:, [AREA]])
    values = {
        "label_a": pairs[:, 0],
        "label_b": pairs[:, 1],
        "surface_area": areas * options.voxel_volume / min(options.spacing),
        "qnt": normalized(positive_part(unpack(sums[:, DYADS:], ndim))),
        "normal": vectors / np.where(normals_cancel, np.inf, lengths) + 0.0,
        "centroid": centroids * options.spacing,
    }
    return as_columns(values, separator)

"""The shape measures that papers on grains report."""

import itertools

import numpy as np

from .._engine.walk import in_turn
from .._shared.aliases import Array, Image
from .._shared.options import Options

#: Widths are tried across the hull's faces, and along so many further directions.
_DIRECTIONS = 400
#: The best is then improved in so many rounds, each among nearer directions.
_ROUNDS = 3


def roundness(values: dict[str, Array], options: Options) -> Array:
    """Return 4π S / M² as a share of that of the ellipsoid with the body's axes."""
    from scipy.special import elliprg

    if options.ndim == 2:
        return np.full(len(values["label"]), np.nan)
    axes = np.array([values[f"axis_{name}_length"] for name in ("major", "intermediate", "minor")])
    axes = np.hypot(axes, min(options.spacing))  # A single plane of voxels has a thickness too.
    with np.errstate(invalid="ignore", divide="ignore"):
        # Carlson's forms of an ellipsoid's area, and of its integral of mean curvature.
        of_ellipsoid = axes.prod(axis=0) * elliprg(*axes**-2.0) / elliprg(*axes**2) ** 2
        own = 4 * np.pi * values["surface_area"] / (3 * values["w200"]) ** 2
        return np.asarray(np.minimum(own / of_ellipsoid, 1))


def least_widths(labels: Image, numbers: Array, boxes: Array, options: Options) -> Array:
    """Return the least distance between two parallel planes that hold each region."""
    widths, ndim = np.empty(len(numbers)), options.ndim
    for row in in_turn(range(len(numbers)), "Measuring widths", options, "region"):
        is_own = (
            np.asarray(labels[*map(slice, boxes[row, :ndim], boxes[row, ndim:])]) == numbers[row]
        )
        widths[row] = _least_width(_outer_faces(is_own) * options.spacing)
    return widths


def _outer_faces(is_own: Array) -> Array:
    """Return the centers of the first and the last face of each line of voxels."""
    points = []
    for axis, sign in itertools.product(range(is_own.ndim), (1, -1)):
        lines = np.moveaxis(is_own, axis, -1)[..., ::sign]
        is_hit = lines.any(axis=-1)
        along = lines.argmax(axis=-1)[is_hit] - 0.5
        along = along if sign > 0 else lines.shape[-1] - 1 - along
        points.append(np.insert(np.argwhere(is_hit).astype(float), axis, along, axis=1))
    return np.concatenate(points)


def _least_width(points: Array) -> float:
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points)
    corners = points[hull.vertices]
    # In 3D the least width may lie between two edges, and so across no face.
    spread = np.random.default_rng(0).standard_normal((_DIRECTIONS, points.shape[1]))
    directions = np.vstack([hull.equations[:, :-1], spread])
    for number in range(_ROUNDS + 1):
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        widths = np.ptp(np.einsum("ni,ki->nk", directions, corners), axis=1)
        best = directions[widths.argmin()]
        directions = np.vstack([best, best + spread[: _DIRECTIONS // 10] / 10 / 3**number])
    return float(widths.min())

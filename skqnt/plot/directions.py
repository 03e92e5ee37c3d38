"""Where directions point: through a wall, and on the sphere."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._shared.aliases import Array
from .._shared.maps import WindowMap
from .._shared.options import check_choice
from .._shared.tensors import second_order
from .._shared.text import printable
from ..minkowski.profiles import MinkowskiProfile
from ..orientation.structure_tensor import OrientationField
from .axes import AS_TEXT, COLORS, Axes, axes_or_new

_BINS = 64
_SHARPNESS = 100.0  # Of the kernel exp(k cos²), which is about 4° wide.


def profile(
    result: WindowMap | MinkowskiProfile, *, axis: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a trend along one axis, such as through a wall.

    Parameters
    ----------
    result : MinkowskiMap, OrientationMap or MinkowskiProfile
        Of a map it draws the tensors' diagonal. The windows are averaged over the other axes,
        each by how much it holds. Of a profile it draws the volume fraction, and on a second
        scale the specific surface.
    axis : int, optional
        By default the one with the most windows, or the profile's own.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> stripes = np.tile(np.sin(np.arange(40)), (40, 1))
    >>> len(skqnt.plot.profile(skqnt.orientation_map(stripes, (10, None))).lines)
    2
    """
    if isinstance(result, MinkowskiProfile):
        check_choice("axis, for this profile,", axis, (None, result.along))
        return draw_trends({"": result}, COLORS, axes_or_new(ax))
    if not isinstance(result, WindowMap) or not result._values().keys() & {"qnt", "orientation"}:
        raise TypeError("result must come from minkowski_map, orientation_map or minkowski_profile")
    (name, tensors), (_, weights), *_ = result._values().items()
    ndim = weights.ndim
    axis = (
        int(np.argmax(weights.shape)) if axis is None else check_choice("axis", axis, range(ndim))
    )
    diagonals = np.einsum("...ii->...i", second_order(tensors, tensors.ndim - ndim))
    others = tuple(k for k in range(ndim) if k != axis)
    sums = np.nansum(diagonals * weights[..., None], axis=others)
    total = sums.sum(axis=-1, keepdims=True)
    places = (result.bounds[axis].mean(axis=1) - 0.5) * result.spacing[axis]
    ax, (letter, what) = axes_or_new(ax), ("Q", "normals") if name == "qnt" else ("A", "fibers")
    for k, shares in enumerate((sums / np.where(total > 0, total, np.nan)).T):
        style = {"color": COLORS[k], "marker": "os^"[k], "markersize": 4}
        ax.plot(places, shares, label=f"${letter}_{{{k}{k}}}$, along axis {k}", **style)
    ax.set(xlabel=f"position on axis {axis}", ylabel=f"share of the {what}", ylim=(0, 1.15))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(loc="upper center", ncols=ndim, fontsize="small", frameon=False, columnspacing=1)
    return ax


def draw_trends(profiles: Mapping[str, MinkowskiProfile], colors: Sequence[str], ax: Axes) -> Axes:
    """Draw each profile's fraction, and on a second scale its specific surface."""
    right = ax.twinx()
    for (name, found), color in zip(profiles.items(), itertools.cycle(colors), strict=False):
        ax.plot(found.position, found.volume_fraction, "o-", color=color, label=name)
        right.plot(found.position, found.specific_surface_area, "s--", color=color, mfc="none")
    unit = printable(found.unit or "unit of spacing")
    direction = "radius" if found.along == "radius" else f"axis {found.along}"
    ax.set_xlabel(f"{direction} ({unit})", **AS_TEXT)
    ax.set(ylabel="volume fraction (solid line)", ylim=(0, 1))
    right.set_ylabel(f"specific surface in 1/{unit} (dashed line)", **AS_TEXT)
    right.set_ylim(0, 1.1 * right.get_ylim()[1])
    if any(profiles):
        ax.legend()
    return ax


def pole_figure(
    directions: OrientationField | ArrayLike,
    weights: ArrayLike | None = None,
    *,
    axis: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of 3D directions in Lambert's equal-area projection.

    The density is in multiples of the uniform one. Opposite directions are the same.

    Parameters
    ----------
    directions : OrientationField or array_like of shape (..., 3) or (3, z, y, x)
        Fiber directions, which count by their coherence, or vectors, which count by their
        length. For surface normals, pass the result of `skqnt.gradient`.
    weights : array_like, optional
        A further weight for each, such as the image of the fibers.
    axis : int, optional
        The array axis at the center of the disk.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import skqnt
    >>> box = skqnt.synthetic.box(30, edges=(8, 12, 20), rng=0).image
    >>> skqnt.plot.pole_figure(skqnt.gradient(box)).get_xlabel()
    'toward axis 2'
    """
    vectors, shares = _weighted_vectors(directions, weights)
    shown = [k for k in range(3) if k != check_choice("axis", axis, (0, 1, 2))]
    vectors = vectors * np.where(vectors[:, [axis]] < 0, -1, 1)
    places: Any = vectors[:, shown] / np.sqrt(1 + vectors[:, [axis]])
    counts = np.histogramdd(places, _BINS, [(-1.001, 1.001)] * 2, weights=shares)[0].ravel()
    middles = (np.arange(_BINS) + 0.5) * 2 / _BINS - 1
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), axis=-1).reshape(-1, 2)
    squares = np.sum(grid**2, axis=1, keepdims=True)
    sphere = np.hstack([grid * np.sqrt(np.maximum(2 - squares, 0)), 1 - squares]).astype(np.float32)
    kernel = np.exp(_SHARPNESS * ((sphere @ sphere[counts > 0].T) ** 2 - 1))
    density, inside = kernel @ counts[counts > 0], squares[:, 0] <= 1
    density = (density / density[inside].mean()).reshape(_BINS, _BINS)

    ax = axes_or_new(ax)
    top = max(density.max(), 2)
    picture = ax.imshow(density, extent=(-1, 1, 1, -1), vmin=0, vmax=top, interpolation="bicubic")
    turn = np.linspace(0, 2 * np.pi, 200)
    picture.set_clip_path(ax.fill(np.cos(turn), np.sin(turn), fill=False)[0])
    angles = np.array([-90, -45, 0, 45, 90])
    ticks = np.sqrt(2) * np.sin(np.radians(angles) / 2), [f"{angle}°" for angle in angles]
    ax.set_xticks(*ticks)
    ax.set_yticks(*ticks)
    ax.set(xlabel=f"toward axis {shown[1]}", ylabel=f"toward axis {shown[0]}", frame_on=False)
    ax.figure.colorbar(picture, ax=ax, label="density (uniform = 1)", shrink=0.8)
    return ax


def _weighted_vectors(directions: Any, weights: Any) -> tuple[Array, Array]:
    shares: Any = 1.0 if weights is None else np.asarray(weights, float)
    if isinstance(directions, OrientationField):
        directions, shares = directions.directions, shares * directions.coherence
    elif np.ndim(directions) == 4 and len(directions) == 3:
        directions = np.moveaxis(directions, 0, -1)
    vectors = np.asarray(directions, np.float32)
    if vectors.shape[-1:] != (3,):
        raise ValueError(f"directions must be 3D vectors, got shape {vectors.shape}")
    lengths = np.linalg.norm(vectors, axis=-1)
    if not (counted := np.asarray(shares * lengths > 0)).any():
        raise ValueError("directions holds no vector with a length and a weight")
    return vectors[counted] / lengths[counted, None], (shares * lengths)[counted]

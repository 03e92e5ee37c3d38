"""Tensors as ellipses and ellipsoids."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_image
from .._shared.aliases import Image
from .._shared.tensors import check_tensors, eigensystem
from .axes import COLORS, Axes, axes_or_new, choose_slice, matplotlib, show_slice


def tensor_glyph(tensor: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw a tensor as the ellipsoid whose half-axes are its eigenvalues.

    The glyph of a QNT is long where many normals point: a rod gives a disk across
    it, and a plate a needle.

    Parameters
    ----------
    tensor : array_like, shape (2, 2) or (3, 3)
        A symmetric tensor.
    ax : matplotlib.axes.Axes, optional
        Where to draw; with ``projection='3d'`` for a 3 x 3 tensor.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> skqnt.plot.tensor_glyph(np.diag([0.2, 0.3, 0.5])).name
    '3d'
    """
    matrix = check_tensors("tensor", tensor)
    if matrix.ndim != 2 or not np.nan_to_num(matrix).any():
        raise ValueError("tensor must be a single tensor, and neither zero nor NaN")
    ndim, (values, vectors) = len(matrix), eigensystem(matrix)
    ax = axes_or_new(ax, "3d" if ndim == 3 else None)
    # The last array axis is drawn as x, as images are.
    half_axes, angles = (vectors * values)[::-1], np.linspace(0, 2 * np.pi, 49)
    circle = np.array([np.cos(angles), np.sin(angles)])
    limits = 1.1 * np.abs(values).max() * np.array([-1, 1])
    if ndim == 2:
        ax.fill(*half_axes @ circle, color="0.85", edgecolor="0.5")
        ax.set(xlim=limits, ylim=limits[::-1], xlabel="axis 1", ylabel="axis 0", aspect="equal")
    else:
        polar = np.linspace(0, np.pi, 25)[:, None]
        sphere = np.broadcast_arrays(np.cos(polar), *np.sin(polar) * circle[:, None])
        ax.plot_surface(*np.tensordot(half_axes, sphere, 1), color="0.8", alpha=0.35, linewidth=0)
        ax.set(xlim=limits, ylim=limits, zlim=limits)
        # The legend gives the scale; tick labels would collide in a small panel.
        for number, axis in enumerate((ax.zaxis, ax.yaxis, ax.xaxis)):
            axis.set_ticks([0], [""])
            axis.set_label_text(f"axis {number}")
            axis.labelpad = -10
        ax.set_box_aspect((1, 1, 1))
    for rank, (tip, style) in enumerate(zip(half_axes.T, ("-", "--", ":"), strict=False)):
        label = f"$\\lambda_{rank + 1}$ = {values[rank]:.3g}"
        ax.plot(*np.outer(tip, [-1, 1]), style, color=COLORS[rank], linewidth=2.5, label=label)
    ax.legend(loc="upper left", fontsize="small")
    return ax


def glyph_map(
    result: Any,
    image: Image | None = None,
    *,
    axis: int = 0,
    index: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tensors of one layer of a map as ellipses, over a slice of the image.

    Each ellipse shows the tensor's components in the slice, at one scale for all.

    Parameters
    ----------
    result : MinkowskiMap or OrientationMap
        Its QNTs or second-order orientation tensors are drawn.
    image : array_like, optional
        The image that was mapped.
    axis : int, optional
        In 3D, the axis across the slice.
    index : int, optional
        The slice of the image, the middle one by default. The nearest layer of
        windows is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import skqnt
    >>> disk = skqnt.synthetic.ball((64, 64), diameter=50).image
    >>> len(skqnt.plot.glyph_map(skqnt.minkowski_map(disk, 32), disk).patches)
    4
    """
    tensors = getattr(result, "qnt", getattr(result, "orientation", None))
    if tensors is None or not hasattr(result, "bounds") or tensors.ndim != len(result.bounds) + 2:
        raise ValueError("result must come from minkowski_map, or orientation_map with order=2")
    shape = tuple(int(bounds[-1, 1]) for bounds in result.bounds)
    image = None if image is None else check_image(image)
    shape = shape if image is None else image.shape
    where, shown = choose_slice(shape, axis, index)
    layer: tuple[Any, ...] = ()
    if where:
        layer = (*where[:-1], np.abs(result.bounds[axis].mean(axis=1) - 0.5 - where[-1]).argmin())
    ax, spacing = axes_or_new(ax), np.array(result.spacing)
    blank = np.zeros([shape[a] for a in shown])
    picture = blank if image is None else np.asarray(image[where] if where else image)
    show_slice(ax, picture, shown, spacing, len(shape), cmap="gray_r", alpha=0.4)

    values, vectors = eigensystem(tensors[layer][..., shown, :][..., shown].reshape(-1, 2, 2))
    centers = result.centers[layer][..., shown[::-1]].reshape(-1, 2)
    steps = [np.diff(np.append(result.bounds[a][:, 0], shape[a]))[0] * spacing[a] for a in shown]
    scale = 0.95 * min(steps) / np.nanmax(values, initial=1e-9)
    for center, lengths, (down, across) in zip(centers, values, vectors[..., 0], strict=True):
        if np.isfinite(lengths).all():
            style = {"facecolor": (COLORS[0], 0.15), "edgecolor": COLORS[0], "linewidth": 1.3}
            angle = np.degrees(np.arctan2(down, across))
            ax.add_patch(
                matplotlib("patches").Ellipse(center, *scale * lengths, angle=angle, **style)
            )
    return ax

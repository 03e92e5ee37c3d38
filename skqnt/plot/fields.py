"""An orientation field in color."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._engine.inputs import check_image
from .._shared.aliases import Array, Image
from .._shared.scans import scale_of
from ..orientation.structure_tensor import OrientationField
from .axes import Axes, axes_or_new, choose_slice, matplotlib, show_slice


def orientation_colors(
    field: OrientationField,
    image: Image | None = None,
    *,
    axis: int = 0,
    index: int | None = None,
    spacing: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a slice of an orientation field in color, with its key.

    The hue is the direction within the slice, and a direction across it is gray.

    Parameters
    ----------
    field : OrientationField
        The result of `orientation_field`.
    image : array_like, optional
        Its dark voxels are left white. By default, those of low coherence are.
    axis : int, optional
        In 3D, the axis across the slice.
    index : int, optional
        The slice; the middle one by default.
    spacing : float or sequence of float, optional
        The voxel's edge lengths.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> rings = np.sin(np.hypot(*np.indices((64, 64)) - 31.5))
    >>> skqnt.plot.orientation_colors(skqnt.orientation_field(rings)).get_xlabel()
    'axis 1'
    """
    directions, coherence = field
    spacing, _ = scale_of(image, spacing)
    image = None if image is None else check_image(image)
    if image is not None and tuple(image.shape) != coherence.shape:
        raise ValueError(f"image must have the field's shape {coherence.shape}")
    where, shown = choose_slice(coherence.shape, axis, index)
    opacity = coherence[where]
    if image is not None:
        opacity = np.asarray(image[where] if where else image, float)
        opacity = (opacity - opacity.min()) / np.ptp(opacity) if np.ptp(opacity) else opacity != 0
    down, across = np.moveaxis(directions[where][..., shown], -1, 0)
    picture = _colors(down, across, opacity * directions[where].any(axis=-1))
    ax = axes_or_new(ax)
    show_slice(ax, picture, shown, spacing, coherence.ndim)

    down, across = np.meshgrid(*[np.linspace(-1, 1, 129)] * 2, indexing="ij")
    radius = np.hypot(down, across)
    if coherence.ndim == 2:
        down, across = down / np.maximum(radius, 1e-9), across / np.maximum(radius, 1e-9)
    key = ax.inset_axes((1.03, 0.62, 0.28, 0.28))
    key.imshow(_colors(down, across, (radius <= 1) & (radius > 0.5 * (coherence.ndim == 2))))
    key.set_title("direction" if coherence.ndim == 2 else f"direction\n(gray: axis {axis})", size=8)
    key.set_axis_off()
    return ax


def _colors(down: Array, across: Array, opacity: Array) -> Array:
    """Return RGBA. The cyclic map runs from dark through blue, light and red."""
    turn = np.arctan2(down, across) / np.pi % 1
    # Its lightest color is darkened, to stand out from a white page.
    hue = matplotlib("pyplot").get_cmap("twilight_shifted")(turn)[..., :3]
    hue = hue * (1 - np.exp(-(((turn[..., None] - 0.5) / 0.13) ** 2)) * (0.0, 0.15, 0.75))
    within = np.minimum(down**2 + across**2, 1)[..., None]
    return np.dstack([within * hue + (1 - within) * 0.6, opacity])

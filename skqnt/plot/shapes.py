"""Regions in the triangle between rod, plate and sphere."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._shared.aliases import Array
from .._shared.options import check_choice
from .._shared.tensors import check_tensors, eigensystem, normalized
from .axes import COLORS, Axes, axes_or_new

#: The ratio of two axes at which Zingg's classes meet.
_ZINGG_LIMIT = 2 / 3


def shape_diagram(
    regions: Any, *, ax: Axes | None = None, zoom: bool = False, kind: str = "qnt", **style: Any
) -> Axes:
    """Place 3D regions in the triangle between rod, plate and sphere, or in Zingg's classes.

    With the QNT's eigenvalues λ₁ ≥ λ₂ ≥ λ₃, the corners weigh ``λ₁ - λ₂`` (plate),
    ``2 (λ₂ - λ₃)`` (rod) and ``3 λ₃`` (sphere, or any isotropic body such as a cube).

    Parameters
    ----------
    regions : list of Region, table, or array_like of shape (n, 3, 3)
        The result of `regionprops`, a table with ``qnt`` or ``qnt_eigvals``, or QNTs.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    zoom : bool, optional
        Show only the part of the triangle that holds the points drawn so far.
    kind : {'qnt', 'zingg'}, optional
        'zingg' draws ``elongation`` against ``flatness``, with the classes of Zingg (1935). The
        regions or the table must have those.
    **style
        Passed to `matplotlib.axes.Axes.scatter`.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> ax = skqnt.plot.shape_diagram([np.diag([0.5, 0.5, 0.0])])
    >>> ax.collections[0].get_offsets().tolist()
    [[0.0, 0.0]]
    """
    if check_choice("kind", kind, ("qnt", "zingg")) == "zingg":
        return _zingg_diagram(regions, axes_or_new(ax), style)
    first, second, third = _eigenvalues(regions).T
    plate, sphere, height = first - second, 3 * third, np.sqrt(3) / 2
    ax = axes_or_new(ax)
    if not any(text.get_text() == "rod" for text in ax.texts):
        ax.plot([0, 1, 0.5, 0], [0, 0, height, 0], color="0.3", linewidth=1)
        for x, y, name in (0, -0.04, "rod"), (1, -0.04, "plate"), (0.5, height + 0.03, "sphere"):
            ax.text(x, y, name, ha="center", va="center", clip_on=True)
        ticks = np.linspace(0, 1, 11)
        ax.set_yticks(ticks * height, [f"{tick:g}" for tick in ticks.round(1)])
        ax.set_xticks(ticks, [f"{2 * tick - 1:z.1f}" for tick in ticks])
        ax.set(xlim=(-0.08, 1.08), ylim=(-0.1, height + 0.1), aspect="equal", frame_on=False)
        ax.set(xlabel="plate's weight less rod's", ylabel="sphere's weight")
    if not {"c", "color"} & set(style):
        style["color"] = COLORS[len(ax.collections) % len(COLORS)]
    ax.scatter(plate + sphere / 2, sphere * height, **{"s": 18, "zorder": 3} | style)
    points = np.vstack([each.get_offsets() for each in ax.collections])
    if zoom and np.isfinite(points).any():
        low, high = np.nanmin(points, axis=0) - 0.06, np.nanmax(points, axis=0) + 0.06
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return ax


def _zingg_diagram(regions: Any, ax: Axes, style: dict[str, Any]) -> Axes:
    names = ("flatness", "elongation")
    if not hasattr(regions, "keys"):
        regions = {name: [getattr(region, name) for region in regions] for name in names}
    if not all(name in regions for name in names):
        raise ValueError("regions must be a table with 'elongation' and 'flatness'")
    ax.axhline(_ZINGG_LIMIT, color="0.3", linewidth=1)
    ax.axvline(_ZINGG_LIMIT, color="0.3", linewidth=1)
    for x, y, name in (0, 0, "blade"), (1, 0, "rod"), (0, 1, "disk"), (1, 1, "sphere"):
        place = (0.02 + 0.96 * x, 0.02 + 0.96 * y)
        ax.text(*place, name, ha=("left", "right")[x], va=("bottom", "top")[y], zorder=4)
    if not {"c", "color"} & set(style):
        style["color"] = COLORS[len(ax.collections) % len(COLORS)]
    ax.scatter(*(regions[name] for name in names), **{"s": 18, "zorder": 3} | style)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel="flatness: short / middle axis", ylabel="elongation: middle / long axis")
    return ax


def _eigenvalues(regions: Any) -> Array:
    if hasattr(regions, "keys"):
        if "qnt_eigvals-2" in regions:
            return np.column_stack([regions[f"qnt_eigvals-{k}"] for k in range(3)])
        if "qnt-2-2" not in regions:
            raise ValueError("regions must be a table of 3D regions with 'qnt' or 'qnt_eigvals'")
        tensors = np.transpose([[regions[f"qnt-{i}-{j}"] for i in range(3)] for j in range(3)])
    else:
        tensors = np.array([getattr(region, "qnt", region) for region in regions])
    tensors = check_tensors("regions", tensors if tensors.size else np.empty((0, 3, 3)))
    if tensors.shape[-1] != 3:
        raise ValueError("regions must be 3D")
    return eigensystem(normalized(tensors.reshape(-1, 3, 3)))[0]

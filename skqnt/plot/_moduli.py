"""How stiff a structure is in each direction."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from .axes import COLORS, Axes, axes_or_new

if TYPE_CHECKING:  # The command need not wait for the solvers.
    from ..homogenization import Stiffness

_ANGLES = np.linspace(0, 2 * np.pi, 361)


def young_modulus(stiffness: Stiffness, *, ax: Axes | None = None) -> Axes:
    """Draw Young's modulus by direction, in the plane of each pair of axes.

    The distance of a curve from the center is the modulus in that direction, so an isotropic
    structure gives circles.

    Parameters
    ----------
    stiffness : skqnt.homogenization.Stiffness
        That of a whole structure.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ax : matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> layers = np.indices((8, 8, 8))[0] < 4
    >>> stiffness = skqnt.homogenization.solve_stiffness(layers, [(3, 0.35), (72, 0.22)])
    >>> len(skqnt.plot.young_modulus(stiffness).lines)
    3
    """
    from ..homogenization import Stiffness

    if not isinstance(stiffness, Stiffness) or stiffness.tensor.ndim != 4:
        raise TypeError("stiffness must be a whole structure's, from skqnt.homogenization")
    ax, axes = axes_or_new(ax), np.eye(len(stiffness.tensor))
    circle, largest = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), 0.0
    pairs = itertools.combinations(range(len(axes)), 2)
    for (i, j), color, style in zip(pairs, COLORS, ("-", "--", ":"), strict=False):
        moduli = stiffness.young_modulus(circle @ axes[[i, j]])
        label = f"axis {i} →, axis {j} ↑"
        ax.plot(*(circle.T * moduli), color=color, linestyle=style, linewidth=2, label=label)
        largest = max(largest, float(moduli.max()))
    reach = 1.1 * (largest or 1)
    ax.set(xlim=(-reach, reach), ylim=(-reach, 1.45 * reach), aspect="equal")
    ax.set(xlabel="Young's modulus", title="Young's modulus by direction")
    ax.grid(color="0.9")
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False, columnspacing=1)
    return ax

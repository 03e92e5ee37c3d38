"""Tell when a surface is too fine for its Gaussian curvature to be integrated."""

import numpy as np

from .._shared.aliases import Array
from .._shared.findings import note

#: The integral may miss the Euler number by this share of it, and by so much more.
_MOST_SHARE, _SLACK = 0.1, 0.5


def misses(w300: Array, euler_numbers: Array | float, slack: float = 0) -> Array:
    """Flag where ``w300`` is not 4π/3 times the Euler number, give or take `slack`."""
    errors = np.abs(w300 / (4 * np.pi / 3) - euler_numbers)
    return np.asarray(errors > _MOST_SHARE * np.abs(euler_numbers) + _SLACK + slack)


def check_gaussian_curvature(w300: Array, euler_numbers: Array | float, slack: float = 0) -> None:
    """Note where ``w300`` `misses` the Euler number."""
    found = np.asarray(w300) / (4 * np.pi / 3)
    is_off = misses(w300, euler_numbers, slack)
    if not is_off.any():
        return
    if found.ndim:
        detail = f"in {is_off.sum()} of {is_off.size} regions"
    else:
        detail = f"as it gives the Euler number {found:.0f} for {euler_numbers:.0f}"
    note(
        "fine_surface",
        f"necks, holes or specks are too fine for w300 and the other w3 tensors, {detail}",
        "use euler_number, which is exact",
        share=float(is_off.mean()),
    )

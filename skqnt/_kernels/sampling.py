"""Interpolate a volume linearly along short lines."""

import numpy as np

from .._shared.aliases import Array
from .compiler import inlined


@inlined
def _between(place: float, length: int) -> tuple[np.uintp, np.uintp, float]:
    """Return the voxels on both sides of a place, and the second one's share."""
    place = min(max(place, 0.0), length - 1.0) if place == place else 0.0
    first = int(place)
    return np.uintp(first), np.uintp(min(first + 1, length - 1)), place - first


@inlined
def _in_row(row: Array, left: int, right: int, share: float) -> float:
    return row[left] + share * (row[right] - row[left])  # type: ignore[no-any-return]


def sample_lines(volume: Array, feet: Array, steps: Array, stations: Array, lines: Array) -> None:
    """Write the values at ``feet[n, k] + stations[m] * steps[n]``. The edge voxels go on."""
    for n in range(feet.shape[0]):
        for k in range(feet.shape[1]):
            foot, step = feet[n, k], steps[n]
            for m in range(len(stations)):
                front, back, w = _between(foot[0] + stations[m] * step[0], volume.shape[0])
                above, below, v = _between(foot[1] + stations[m] * step[1], volume.shape[1])
                left, right, u = _between(foot[2] + stations[m] * step[2], volume.shape[2])
                a = _in_row(volume[front, above], left, right, u)
                b = _in_row(volume[front, below], left, right, u)
                c = _in_row(volume[back, above], left, right, u)
                d = _in_row(volume[back, below], left, right, u)
                near, far = a + v * (b - a), c + v * (d - c)
                lines[n, k, m] = near + w * (far - near)

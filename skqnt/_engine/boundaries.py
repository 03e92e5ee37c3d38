"""Extend an image beyond its edges, as a map from coordinates to indices."""

import numpy as np

from .._shared.aliases import Array

#: The index of a voxel beyond the edge in ``mode='constant'``.
ZERO = -1


def source_indices(start: int, stop: int, length: int, mode: str) -> Array:
    """Return the voxel that each coordinate from `start` to `stop` reads on one axis."""
    coordinates = np.arange(start, stop)
    if start >= 0 and stop <= length:
        return coordinates
    if mode == "constant":
        return np.where((coordinates >= 0) & (coordinates < length), coordinates, ZERO)
    if mode == "nearest" or length == 1:
        return np.minimum(np.maximum(coordinates, 0), length - 1)
    if mode == "wrap":
        return coordinates % length
    repeats_edge = mode == "reflect"
    period = 2 * length if repeats_edge else 2 * length - 2
    phase = coordinates % period
    return np.where(phase < length, phase, period - phase - repeats_edge)

"""Argument checks that the generators share."""

import numbers
from typing import Any

import numpy as np

from .._shared.options import check_count, check_per_axis


def check_shape(shape: Any, dimensions: tuple[int, ...] = (2, 3)) -> tuple[int, ...]:
    """Check the shape of the image to make. One number stands for a cube."""
    if isinstance(shape, numbers.Integral):
        shape = (shape,) * 3
    if np.ndim(shape) != 1 or len(shape) not in dimensions:
        counts = " or ".join(map(str, dimensions))
        raise ValueError(f"shape must have {counts} entries, got {shape!r}")
    return tuple(check_count("each entry of shape", length) for length in shape)


def check_lengths(name: str, value: object, count: int) -> tuple[float, ...]:
    """Check for positive numbers."""
    lengths = check_per_axis(name, value, count)
    if min(lengths) <= 0:
        raise ValueError(f"{name} must be positive, got {value!r}")
    return lengths


def check_length(name: str, value: object) -> float:
    """Check for one positive number."""
    return check_lengths(name, value, 1)[0]


def check_fraction(name: str, value: object, allow_zero: bool = False) -> float:
    """Check for a share of the volume."""
    (share,) = check_per_axis(name, value, 1)
    if not 0 <= share < 1 or (share == 0 and not allow_zero):
        raise ValueError(f"{name} must lie between 0 and 1, got {value!r}")
    return share

"""How the kernels turn values into volume fractions as they load them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._shared.aliases import Array


@dataclass(frozen=True)
class Reading:
    """A ramp from 0 at `low` to 1 at `high`; or, if `label` is set, equality with it."""

    low: float = 0.0
    high: float = 1.0
    label: int | None = None
    clip: bool = True
    binary: bool = False  # No voxel lies between `low` and `high`.

    @property
    def levels(self) -> tuple[float, float]:
        """The values that are read as empty and as full."""
        return self.low, self.high

    @property
    def limits(self) -> tuple[float, float]:
        """What the fractions are clipped to."""
        return (0.0, 1.0) if self.clip else (-math.inf, math.inf)

    @property
    def suits_bytes(self) -> bool:
        """Whether this is a plain ramp between two bytes, which integers follow exactly."""
        is_plain = self.clip and self.label is None
        return is_plain and all(0 <= level <= 255 and level % 1 == 0 for level in self.levels)

    @property
    def scale(self) -> float:
        """The ramp's slope. Overshooting and clipping makes a binary image exactly 0 or 1."""
        return (2 if self.binary else 1) / ((self.high - self.low) or 1)

    def inverted(self) -> "Reading":
        """Return the reading of the other phase."""
        return replace(self, low=self.high, high=self.low)

    def is_mostly(self, values: Array) -> Array:
        """Flag the voxels that are more than half full."""
        middle, is_rising = (self.low + self.high) / 2, self.low < self.high
        if values.dtype == bool and 0 < middle < 1:
            return values if is_rising else ~values
        if values.dtype.kind in "iu":  # Against a float, NumPy would convert them all.
            return values > math.floor(middle) if is_rising else values < math.ceil(middle)
        return values > middle if is_rising else values < middle

    def apply(self, values: Array, target: Array | None = None) -> Array:
        """Return the fractions of a ramp as float32, as the kernels would load them."""
        exact = np.result_type(values.dtype, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):  # Outside a mask, anything may stand.
            in_place = target if exact == np.float32 else None
            fractions = np.subtract(values, self.low, in_place, dtype=exact, order="C")
            if self.scale != 1:
                fractions *= self.scale
            if self.clip:
                np.clip(fractions, 0, 1, out=fractions)
            if target is not None and in_place is None:
                target[...] = fractions
            return fractions.astype(np.float32, copy=False)


AS_MASK = Reading()
AS_IT_IS = Reading(clip=False)

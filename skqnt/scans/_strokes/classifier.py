"""The weights of the classifier that strokes train, as a scan's model holds them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._shared.aliases import Array


@dataclass(frozen=True, eq=False)
class Classifier:
    """Scores each phase, from dark to bright, by the features of a voxel. The highest wins.

    The scores are ``direct @ x + output @ max(hidden @ x, 0)``, where x are the features and a 1.
    """

    direct: Array
    hidden: Array
    output: Array

    def __post_init__(self) -> None:
        for name, weights in vars(self).items():
            object.__setattr__(self, name, weights := np.array(weights, float))
            if weights.ndim != 2 or not np.isfinite(weights).all():
                raise ValueError(f"the classifier's {name} weights must be a table of numbers")
        (phases, inputs), units = self.direct.shape, len(self.hidden)
        if self.hidden.shape != (units, inputs) or self.output.shape != (phases, units):
            raise ValueError("the classifier's tables of weights do not fit each other")

    def favoring(self, phase: int, lead: float) -> Self:
        """Return the classifier that adds to one phase's score."""
        direct = self.direct.copy()
        direct[phase, -1] += lead
        return replace(self, direct=direct)

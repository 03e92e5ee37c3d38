"""Notice values from 0 to 1 that are a classifier's probabilities, and no volume fractions."""

import numpy as np

from ..._engine.inputs import Call
from ..._shared.findings import Finding
from .sample import TooLittleToFit, even_sample

#: Maximum mean of ``4 f (1 - f)`` per unit of surface, in voxels. Volume fractions have about 0.7,
#: since only the voxels that a surface cuts are gray.
_MAX_GRAY_DEPTH = 1.5
#: Maximum change of the volume fraction by a threshold at one half.
_MAX_FRACTION_CHANGE = 0.01
#: Maximum relative change of the surface by that threshold, whose stairs alone add 5 %.
_MAX_SURFACE_CHANGE = 0.15


def check_softness(call: Call, full: float) -> Finding | None:
    """Return a finding if the gray is too deep for fractions, and if that matters."""
    try:
        sample = even_sample(call)
    except TooLittleToFit:
        return None
    soft = sample.amounts_as_read(lambda values: values / full)
    gray = sample.amounts_as_read(lambda values: 4 * values / full * (1 - values / full)).fraction
    if gray <= _MAX_GRAY_DEPTH * soft.surface:
        return None
    hard = sample.amounts_as_read(lambda values: values > full / 2)
    moves_fraction = abs(hard.fraction - soft.fraction) > _MAX_FRACTION_CHANGE
    if not moves_fraction and np.abs(hard.surface / soft.surface - 1) <= _MAX_SURFACE_CHANGE:
        return None
    return Finding(
        "not_fractions",
        "the values are read as volume fractions, but are gray far from any surface, as a "
        "classifier's probabilities are",
        "for probabilities, pass probabilities=True or --probabilities; "
        f"for fractions, pass in_range=(0, {full:g})",
        {"full": full},
    )

"""Make the interfaces of a few phases add up to each phase's own surface.

The estimator of pairs sees whole voxels, and errs where three phases meet every few voxels. That of
one phase sees its fractions. So the pairs say how a surface is shared, and the phases how large
it is.
"""

import numpy as np

from .._shared.aliases import Array
from .._shared.tensors import positive_part

#: Keeps the correction defined where the pairs form a chain, and too few to meet every sum. A
#: larger one leaves part of the error, and a smaller one lets a pair that hardly touches grow.
_RIDGE = 1e-3


def balanced(pairs: Array, tensors: Array, own: Array) -> Array:
    """Correct the `tensors` of `pairs` of indices, in proportion to their areas.

    Those of each phase then add up to its `own`. For three phases that all touch, the result
    is ``(own[i] + own[j] - own[k]) / 2``.
    """
    areas = np.trace(tensors, axis1=1, axis2=2)
    belongs = (pairs[:, :, None] == np.arange(len(own))).any(axis=1).astype(float)
    lacking = own - np.tensordot(belongs.T, tensors, 1)
    coupling = belongs.T @ (areas[:, None] * belongs)
    coupling += _RIDGE * np.diag(coupling.diagonal())
    per_area = np.tensordot(np.linalg.pinv(coupling), lacking, 1)
    return positive_part(tensors + areas[:, None, None] * np.tensordot(belongs, per_area, 1))

"""Tell when long voxels alone may have made a structure look anisotropic."""

import numpy as np

from .._shared.aliases import Array
from .._shared.findings import note

#: Voxels whose edges differ by less than this ratio count as cubes.
_CUBE = 1.02
#: Long voxels blur and step more along their long edge. On isotropic structures of a few voxels,
#: the QNT's eigenvalues then differ by up to this share, times the logarithm of the edges' ratio.
_MOST_BIAS = 0.6


def check_voxel_shape(eigenvalues: Array, spacing: tuple[float, ...], verdict: str) -> None:
    """Note if a spread of the QNT's eigenvalues is no larger than the voxels can cause."""
    ratio = max(spacing) / min(spacing)
    spread = 1 - eigenvalues.min() / eigenvalues.max()
    if ratio > _CUBE and spread < _MOST_BIAS * np.log(ratio):
        note(
            "unequal_voxels",
            f"the voxels' shape may be the cause of {verdict}: "
            f"they are {ratio:.3g} times as long on one axis as on another",
            "bin the scan to cubic voxels, or scan with those",
            ratio=ratio,
            spread=spread,
        )

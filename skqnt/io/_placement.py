"""Where a file puts its voxels in space, and how to lay one file's image over another's."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._engine.turning import transposed
from .._shared.aliases import Array, Image
from .._shared.findings import note
from .._shared.scans import Scan

#: NIfTI's axes point right, forward and up. Those of ITK and DICOM point left, back and up.
FROM_NIFTI = np.array([-1.0, -1.0, 1.0])
#: Two statements of a size that differ by less than this share were only rounded differently.
SAME_SIZE = 0.005
#: Two grids are the same if their voxels lie this near each other, as a share of one.
_MAX_OFFSET = 0.25
_RESAMPLE = "resample it onto the scan's grid"


class Placement(NamedTuple):
    """The first voxel's center, and as columns the step along each array axis, in ITK's frame.

    `is_unit_ignored` tells that ITK takes the file's lengths for millimeters, whatever it states.
    `unit` is the one that it states.
    """

    origin: Array
    steps: Array
    is_unit_ignored: bool = False
    unit: str | None = None

    def moved_to(self, voxel: tuple[int, ...]) -> "Placement":
        """Return the placement of a crop that starts at a voxel."""
        return self._replace(origin=self.origin + self.steps @ voxel)

    @classmethod
    def of(cls, origin: Array, steps: Array) -> "Placement":
        """Take a file's origin, and its steps along x, y and z. A plane lies at z = 0."""
        missing = 3 - len(origin)
        return cls(np.pad(origin, (0, missing)), np.pad(steps[:, ::-1], [(0, missing), (0, 0)]))

    @property
    def is_default(self) -> bool:
        """Whether it is what libraries write for a bare array, and so says nothing."""
        plain = np.eye(3, self.steps.shape[1])[:, ::-1]
        frames = (plain, FROM_NIFTI[:, None] * plain)
        return not self.origin.any() and any(np.array_equal(self.steps, f) for f in frames)


class Placed(NamedTuple):
    """A scan, and its placement if the file states one."""

    scan: Scan
    placement: Placement | None = None


def laid_over(path: Path, mask: Placed, scan: Placed, scale: float) -> Image:
    """Return a mask's image in the scan's order of axes, or refuse one that lies elsewhere.

    `scale` is the mask's unit of length in the scan's.
    """
    image, own, theirs = mask.scan.image, mask.placement, scan.placement
    if own is None or theirs is None or own.steps.shape != theirs.steps.shape:
        _compare_voxel_sizes(path, mask, scan, scale)
        return image
    if own.is_default:
        if not theirs.is_default:
            message = f"{path} states no place or voxel size, so it is laid over the scan as stored"
            note("voxel_size", message, "check its outline with --report")
        return image

    # Column k is the step along the mask's axis k, in the scan's voxels.
    to_voxels = np.linalg.pinv(theirs.steps)
    steps, shape = to_voxels @ own.steps * scale, np.array(image.shape)
    order, rounded = np.abs(steps).argmax(axis=1), np.rint(steps)
    sizes = [np.linalg.norm(p.steps, axis=0) for p in (own, theirs)]
    if np.any(np.abs(sizes[0][order] * scale / sizes[1] - 1) * shape[order] > _MAX_OFFSET):
        found, expected = _listed(sizes[0] * scale), _listed(sizes[1])
        raise ValueError(
            f"the mask {path} has the voxel size {found}, but the scan {expected}; {_RESAMPLE}"
        )
    if np.any(np.abs(steps - rounded) * shape > _MAX_OFFSET):
        raise ValueError(f"the mask {path} has another direction than the scan; {_RESAMPLE}")
    is_reversed = rounded.sum(axis=1) < 0
    first = to_voxels @ (own.origin * scale - theirs.origin) - is_reversed * (shape[order] - 1)
    if np.abs(first).max() > _MAX_OFFSET:
        raise ValueError(
            f"the mask {path} has another origin: it lies {_listed(first.round(2) + 0, ', ')} "
            f"voxels from the scan; {_RESAMPLE}"
        )
    return transposed(image, tuple(order.tolist()), tuple(np.flatnonzero(is_reversed).tolist()))


def _compare_voxel_sizes(path: Path, mask: Placed, scan: Placed, scale: float) -> None:
    """Note a difference. Without both placements it may be only a wrong header."""
    own, theirs = mask.scan.spacing, scan.scan.spacing
    if own is None or theirs is None or (mask.placement and mask.placement.is_default):
        return
    sizes = np.multiply(own, scale)[-len(theirs) :]
    if not np.allclose(sizes, theirs[-len(sizes) :], rtol=SAME_SIZE, atol=0):
        message = (
            f"the mask {path} has the voxel size {_listed(sizes)}, but the scan {_listed(theirs)}"
        )
        note("voxel_size", message, "check that it was drawn on this scan")


def _listed(values: Array | tuple[float, ...], joint: str = " x ") -> str:
    return joint.join(f"{value:g}" for value in values)

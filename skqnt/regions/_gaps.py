"""Bridge the lines of background that a watershed leaves between labels."""

import functools
import numbers
from dataclasses import replace

import numpy as np

from .._engine.boxes import Box
from .._engine.local import LocalFilter
from .._engine.memory import check_memory
from .._shared.aliases import Array, Image, Indices
from .._shared.findings import note
from .._shared.options import Options

#: The widest gap. Each voxel of it takes two more copies of a block.
MAX_GAP = 64
#: Lines are sought in the middle of the image, in a box of this side.
_SIDE = {2: 1024, 3: 96}
#: So many voxels between two labels are a line, and no chance meeting.
_LEAST_LINE = {2: 4, 3: 12}


def check_gap(gap: int) -> int:
    """Return the width of a gap, if it is one that can be bridged."""
    if isinstance(gap, bool) or not isinstance(gap, numbers.Integral) or not 0 <= gap <= MAX_GAP:
        raise ValueError(f"gap must be a number of voxels from 0 to {MAX_GAP}, got {gap!r}")
    return int(gap)


def bridged(labels: Image, gap: int, options: Options) -> Image:
    """Return lazy labels, in which background at most `gap` wide between two belongs to one."""
    if not check_gap(gap):
        return labels
    function = functools.partial(_bridge_box, int(gap), options.mode == "wrap")
    quiet = replace(options, progress=False)
    return LocalFilter(function, (gap,) * labels.ndim, quiet, labels.dtype).later(labels, None)


def check_for_lines(labels: Image, pairs: Array, options: Options) -> None:
    """Note if no two labels touch, though lines of one voxel lie between them."""
    if len(pairs) < 2 or pairs[:, 0].any():
        return
    middle = np.asarray(labels[Box.whole(labels.shape).part(_SIDE[options.ndim]).slices])
    between = np.count_nonzero(_bridge(middle, 1, False) != middle)
    if between >= _LEAST_LINE[options.ndim] * max(len(np.unique(middle)) // 4, 1):
        note(
            "split_lines",
            "no two labels touch, but lines of one voxel lie between them, as a watershed leaves",
            "to count those as contacts, pass gap=1, or --gap 1",
        )


def _bridge_box(
    gap: int, is_periodic: bool, labels: Array, mask: Array | None, indices: Indices, workers: int
) -> Array:
    return _bridge(labels, gap, is_periodic)


def _bridge(labels: Array, gap: int, is_periodic: bool) -> Array:
    """Give a voxel to the nearer of two labels whose distances add up to at most ``gap + 1``."""
    from scipy import ndimage

    check_memory(2 * gap * labels.nbytes, f"a gap of {gap}", "give a smaller one")
    none, is_label = np.iinfo(labels.dtype).max, labels > 0
    # SciPy's filters round large integers, so the labels are ranked.
    values, ranks = np.unique(labels, return_inverse=True) if none > 2**53 else (None, labels)
    none = len(values) if values is not None else none
    cross = ndimage.generate_binary_structure(labels.ndim, 1)
    mode = "wrap" if is_periodic else "nearest"
    highest, lowest = [np.where(is_label, ranks, 0)], [np.where(is_label, ranks, none)]
    for _ in range(gap):
        highest.append(ndimage.maximum_filter(highest[-1], footprint=cross, mode=mode))
        lowest.append(ndimage.minimum_filter(lowest[-1], footprint=cross, mode=mode))
    filled = labels.copy()
    for near in range(1, (gap + 1) // 2 + 1):
        far = gap + 1 - near
        is_between = (filled <= 0) & (lowest[near] <= highest[near]) & (lowest[far] < highest[far])
        owners = highest[near][is_between]
        filled[is_between] = owners if values is None else values[owners]
    return filled

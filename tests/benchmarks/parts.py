"""The time that a part's and a bone's outlines take, beside the automatic one."""

import functools
import warnings

import numpy as np

import skqnt

from .. import parts
from .timing import race, run_sections


def enlarged(raw, factor):
    """A scan with smaller voxels, as uint16."""
    for axis in range(3):
        raw = raw.repeat(factor, axis)
    return (20_000 + 10_000 * raw).astype(np.uint16)


def outlines():
    scans = {
        "part": enlarged(parts.part("ring", 20).raw, 4),
        "trabecular": enlarged(parts.whole_bone(8).raw, 3),
    }
    for outline, raw in scans.items():
        contenders = {
            f"skqnt, {name}": functools.partial(skqnt.sample_mask, raw, outline=name)
            for name in ("auto", outline)
        }
        race(f"The outline of {raw.shape}", contenders, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([outlines])

"""Files of whole specimens in air: cylinders along the first axis, with a blur and 6 % noise."""

import functools
import os
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from skqnt import synthetic

from .. import multiphase, specimens
from ..scanned import fibers

#: The files are kept there between runs, if it is set.
FOLDER = os.environ.get("SKQNT_BENCHMARK_FILES")
#: The planes that are simulated. They repeat along the axis.
PERIOD = 128
#: The blur of the planes beyond them is simulated too.
OVERLAP = 4


def rock():
    """It has 22 % pores."""
    return specimens.binned(specimens.rock((PERIOD,) * 3, 0))


def sand():
    return synthetic.sand_core((PERIOD,) * 3, grains=216, depth=2, rng=0).image


def casting():
    """A cell has eight voids, so a part of 512³ has some 280."""
    random, solid = np.random.default_rng(0), np.ones((PERIOD,) * 3, np.float32)
    for corner in np.ndindex(2, 2, 2):
        start = 64 * np.array(corner) + random.integers(0, 40, 3)
        void = synthetic.ball(24, diameter=random.uniform(5, 20), depth=3).image
        solid[tuple(slice(at, at + 24) for at in start)] -= void
    return solid


def composite():
    return 0.4 + 0.6 * fibers(6, PERIOD, 0.2).image


def wet_sand():
    piece = multiphase.scanned_material("wet sand", multiphase.SCANNERS[2]).astype(np.float32)
    low, high = np.percentile(piece, [5, 95])
    half = (piece[:64, :64, :64] - low) / (high - low)
    return np.pad(half, [(0, 64)] * 3, "symmetric")


def bone():
    return 1 - rock()


@functools.cache
def folder():
    return FOLDER or tempfile.TemporaryDirectory()


def file_of(material, side=512, planes=None):
    """Return the path of a uint16 TIFF of a material, which is one of the functions above."""
    planes = planes or side
    path = Path(FOLDER or folder().name, f"{material.__name__}_{planes}x{side}.tif")
    if path.exists():
        return path
    widths = [(OVERLAP, OVERLAP), *[(0, side - PERIOD)] * 2]
    body = np.pad(np.float32(material()), widths, "wrap")
    body *= np.hypot(*(np.indices((side, side)) - side / 2)) < 0.42 * side
    is_scanned = material is wet_sand
    raw = synthetic.scan(body.clip(0, 1), blur=0.3 if is_scanned else 0.8, noise=0.06, rng=0)
    slab = (20_000 + 10_000 * raw[OVERLAP:-OVERLAP]).astype(np.uint16)
    each = (slab[number % PERIOD] for number in range(planes))
    tifffile.imwrite(path, each, shape=(planes, side, side), dtype="u2", photometric="minisblack")
    return path

"""The peak memory of whole jobs on 1024³ files. Pass a folder with 10 GB free, and any flag."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import skqnt

from .. import multiphase, sands
from ..reference import grains
from .jobs import raw_core, raw_fibers, raw_rock
from .timing import memory

SIDE = 1024


def write(path, slab_at, dtype):
    """Write a volume in slabs of 128 planes."""
    volume = np.lib.format.open_memmap(path, "w+", dtype, (SIDE,) * 3)
    for start in range(0, SIDE, 128):
        volume[start : start + 128] = slab_at(start)
    volume.flush()


def mirrored(piece):
    slab = np.pad(
        piece,
        [(0, n - m) for n, m in zip((128, SIDE, SIDE), piece.shape, strict=True)],
        "symmetric",
    )
    return lambda start: slab[:: -1 if start // 128 % 2 else 1]


def core():
    slab, (y, x) = mirrored(raw_rock(256)[:128]), np.indices((SIDE, SIDE)) - SIDE / 2
    air = np.tile(raw_core(256)[:8, :16, :16], (16, 64, 64))
    return lambda start: np.where(np.hypot(y, x) < 0.42 * SIDE, slab(start), air)


def casting():
    """A round bar with a void in each box of 128³."""
    y, x = np.indices((SIDE // 2,) * 2)
    body = np.tile(1 - skqnt.synthetic.ball(128, diameter=16).image, (1, 4, 4))
    body *= np.hypot(y, x) < 0.42 * SIDE
    quarter = 20_000 + 10_000 * skqnt.synthetic.scan(body, blur=0.8, noise=0.05, rng=0)
    slab = np.pad(quarter.astype(np.uint16), [(0, 0), *[(SIDE // 2, 0)] * 2], "symmetric")
    return lambda start: slab


def labels():
    cell, numbers = grains((128,) * 3, 2000), np.arange(64, dtype=np.int32).reshape(8, 8)
    slab = np.tile(cell, (1, 8, 8)) + 2000 * numbers.repeat(128, 0).repeat(128, 1)
    return lambda start: slab + 1000 * start


def sand():
    raw = sands.sand(16, 32, 128).scan()
    return mirrored((20_000 + 10_000 * raw).astype(np.uint16))


def three_phases():
    return mirrored(multiphase.scanned_material("wet sand", multiphase.SCANNERS[2]))


#: Each file, and the flags of the jobs on it.
JOBS = [
    (core, np.uint16, ["--restore --mask auto"]),
    (casting, np.uint16, ["--mask part --phase dark --objects"]),
    (
        lambda: mirrored(raw_rock(256)[:128]),
        np.uint16,
        ["--restore --save {}/out.tif --resolution"],
    ),
    (lambda: mirrored(raw_rock(256)[:128] > 25_000), bool, ["--morphometry"]),
    (lambda: mirrored(raw_fibers(128)), np.uint16, ["--fibers"]),
    (sand, np.uint16, ["--restore --objects --split"]),
    (three_phases, np.uint16, ["--phases 3"]),
    (labels, np.int32, ["--labels --properties label,volume,centroid,surface_area,qnt"]),
]

if __name__ == "__main__":
    for make, dtype, jobs in JOBS:
        if not all(word in " ".join(jobs) for word in sys.argv[2:]):
            continue
        with tempfile.TemporaryDirectory(dir=sys.argv[1]) as folder:
            write(path := Path(folder, "scan.npy"), make(), dtype)
            for flags in jobs:
                words = [str(path), *(word.format(folder) for word in flags.split())]
                setup = "import contextlib, io; from skqnt.cli import main"
                call = f"with contextlib.redirect_stdout(io.StringIO()): assert main({words}) == 0"
                memory(flags[:46], setup, call)

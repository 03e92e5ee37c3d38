"""Whole processes, from a file to the printed result, beside a script with the fastest peer."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from .. import multiphase, sands
from .jobs import raw_core, raw_fibers, raw_rock
from .timing import race, run_sections

READ = "import sys, numpy as np, tifffile; raw = tifffile.imread(sys.argv[1])\n"
BY_DIP = READ + "import diplib as dip; smooth = dip.Gauss(raw, [0.8])\n"
THRESHOLD = BY_DIP + "solid = dip.Threshold(smooth, method='otsu')[0]\n"
MEASURE = "print(len(np.asarray(dip.MeasurementTool.Measure({}, features=['SurfaceArea']))))"
DIP_AREA = THRESHOLD + MEASURE.format("dip.Convert(solid, 'UINT32')")
DIP_VOIDS = THRESHOLD + MEASURE.format("dip.Label(~solid, 1, 8)")
DIP_GRAINS = (
    THRESHOLD
    + "depth = dip.EuclideanDistanceTransform(solid)\n"
    + MEASURE.format("dip.Watershed(depth, solid, 1, 1, flags={'labels', 'high first'})")
)
DIP_PHASES = (
    BY_DIP
    + "from skimage.filters import threshold_multiotsu\n"
    + "labels = np.digitize(smooth, threshold_multiotsu(np.asarray(smooth), 3)) + 1\n"
    + MEASURE.format("dip.Image(labels.astype('u4'))")
)
PORESPY = (
    THRESHOLD
    + "import porespy; solid = np.asarray(solid)\n"
    + "print([porespy.filters.local_thickness(p)[p].mean() for p in (solid, ~solid)])"
)
DIRECTIONS = (
    READ
    + "import structure_tensor as st\n"
    + "print(st.eig_special_3d(st.structure_tensor_3d(raw.astype('f4'), 1, 2))[1].mean())"
)
RESTORED = "--mask auto --restore --method learned"


def python(*words, **environment):
    """Run a process as in an installation, which keeps its bytecode."""
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *map(str, words)]
    subprocess.run(command, check=True, capture_output=True, env=environment)


def compare(title, raw, flags, peer, rounds=3):
    """Race the command against a peer's script, and against a process that only reads the file."""
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(path := Path(folder, "scan.tif"), raw, photometric="minisblack")
        del raw
        contenders = {
            f"skqnt {each}"[:47]: functools.partial(python, "-m", "skqnt", path, *each.split())
            for each in flags
        }
        contenders[peer[0]] = functools.partial(python, "-c", peer[1], path)
        contenders["one read of the file"] = functools.partial(python, "-c", READ, path)
        best = race(title, contenders, rounds)
    reads = (seconds / best["one read of the file"] for seconds in best.values())
    print("  in reads:", ", ".join(f"{count:.0f}" for count in reads))


def mirrored(piece, size):
    if piece.dtype.kind == "f":
        piece = (20_000 + 10_000 * piece).astype(np.uint16)
    return np.pad(piece, [(0, size - length) for length in piece.shape], "symmetric")


def core():
    compare("A core in air, 512³", raw_core(512), [RESTORED], ("DIPlib", DIP_AREA))


def large_core():
    compare("A core in air, 1024³", raw_core(1024), [RESTORED], ("DIPlib", DIP_AREA), 1)


def jobs():
    """Those of the manual, at 256³."""
    rock = f"--phase dark --intervals --resolution {RESTORED}"
    compare("Rock", raw_core(256), [rock], ("DIPlib", DIP_AREA), 1)
    bone = 50_000 - raw_rock(256)  # The pores become the struts.
    compare("Bone", bone, [f"--morphometry --min-size 100 {RESTORED}"], ("PoreSpy", PORESPY), 1)
    fibers = [f"{job} --mask auto --method learned" for job in ("--orientation", "--fibers")]
    compare("Fibers", raw_fibers(256), fibers, ("structure-tensor", DIRECTIONS), 1)
    voids = f"--phase dark --objects --min-size 8 {RESTORED}"
    compare("Voids", raw_rock(256), [voids], ("DIPlib", DIP_VOIDS), 1)
    sand = mirrored(sands.sand(16, 32, 128).scan(), 256)
    compare("Grains", sand, [f"--objects --split {RESTORED}"], ("DIPlib", DIP_GRAINS), 1)
    wet = mirrored(multiphase.scanned_material("wet sand", multiphase.SCANNERS[2]), 256)
    phases = "--phases auto --interfaces --mask auto --method learned"
    compare("Phases", wet, [phases], ("DIPlib, multi-Otsu", DIP_PHASES), 1)


def small():
    if "SKQNT_TEST_DATA" not in os.environ:
        return
    path = Path(os.environ["SKQNT_TEST_DATA"], "100_fiberform.tif")
    contenders = {
        "imports alone": lambda: python("-c", "import numba, scipy.ndimage, tifffile"),
        "skqnt --restore": lambda: python("-m", "skqnt", path, "--restore"),
    }
    race("A scan of 100³", contenders, 5)


def first_run():
    print("\nWith an empty compile cache")
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(path := Path(folder, "scan.tif"), raw_core(256)[:128])
        for number, words in enumerate([[path, *RESTORED.split()], ["--compile"]]):
            start = time.perf_counter()
            python("-m", "skqnt", *words, NUMBA_CACHE_DIR=os.path.join(folder, str(number)))
            print(f"  {words[-1]:<48}{time.perf_counter() - start:>10.1f} s", flush=True)


if __name__ == "__main__":
    run_sections([core, large_core, jobs, small, first_run])

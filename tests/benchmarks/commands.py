"""Whole processes, from a file to the printed result, beside a script with the fastest peer."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from . import whole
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
DIRECTIONS = (
    READ
    + "import structure_tensor as st\n"
    + "print(st.eig_special_3d(st.structure_tensor_3d(raw.astype('f4'), 1, 2))[1].mean())"
)
GAUGE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
RESTORED = "--mask auto --restore --method learned"
#: Each job's material, its flags, and the peer's script.
JOBS = {
    "plain": (whole.rock, RESTORED, DIP_AREA),
    "morphometry": (whole.rock, f"{RESTORED} --morphometry", None),
    "rock": (whole.rock, "--job rock", None),
    "bone": (whole.bone, "--job bone", None),
    "voids": (whole.casting, "--job voids", DIP_VOIDS),
    "part": (whole.casting, "--job part", DIP_VOIDS),
    "grains": (whole.sand, "--job grains", DIP_GRAINS),
    "phases": (whole.wet_sand, "--job phases", DIP_PHASES),
    "orientation": (whole.composite, "--job fibers --no-fibers", DIRECTIONS),
    "fibers": (whole.composite, "--job fibers", None),
}
#: A process of more seconds than this is not repeated.
LONG = 15


def python(*words, **environment):
    """Run a process as in an installation, which keeps its bytecode."""
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *map(str, words)]
    subprocess.run(command, check=True, capture_output=True, env=environment)


def process(*words):
    """Return a process's seconds, and its peak memory in MB. Linux only."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    # A child's peak starts at its parent's size, so a small process stands between.
    command = [sys.executable, "-S", "-c", GAUGE, sys.executable, *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, env=environment, text=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def best_of(rounds, contenders):
    """They take turns, so that a busy spell of the machine hits all alike. Slow ones run once."""
    best = dict.fromkeys(contenders, (np.inf, 0))
    for _ in range(rounds):
        for name, words in contenders.items():
            if not LONG < best[name][0] < np.inf:
                best[name] = min(best[name], process(*words))
    return best


def command(path, flags):
    return ["-m", "skqnt", path, *flags.split()]


def chosen_jobs():
    """Those that flags such as ``--grains`` name, or all."""
    return {name: job for name, job in JOBS.items() if f"--{name}" in sys.argv} or JOBS


def jobs():
    print("\nWhole specimens in air, 512³")
    for name, (material, flags, peer) in chosen_jobs().items():
        path = whole.file_of(material)
        contenders = {"skqnt": command(path, flags)} | (
            {"peer": ["-c", peer, path]} if peer else {}
        )
        best = best_of(5 if name == "plain" else 2, contenders)
        (seconds, peak), line = best["skqnt"], ""
        if peer:
            line = f"; peer {best['peer'][0]:5.1f} s {best['peer'][1]:5.0f} MB"
            line += f", {best['peer'][0] / seconds:.2f} x"
        print(f"  {name:<12}{seconds:5.1f} s {peak:5.0f} MB{line}", flush=True)


def scaling():
    print("\nTen times the voxels: 1280 slices of 256², over 128")
    for name, (material, flags, _) in chosen_jobs().items():
        files = {planes: whole.file_of(material, 256, planes) for planes in (128, 1280)}
        best = best_of(1, {planes: command(path, flags) for planes, path in files.items()})
        short, long = best[128][0], best[1280][0]
        print(f"  {name:<12}{short:5.1f} s,{long:5.1f} s:{long / short:5.1f} x", flush=True)


def large():
    print("\nWhole specimens in air, 1024³")
    for name, (material, flags, _) in chosen_jobs().items():
        seconds, peak = process(*command(whole.file_of(material, 1024), flags))
        print(f"  {name:<12}{seconds:5.1f} s {peak:5.0f} MB", flush=True)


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
        path = whole.file_of(whole.rock, 256, 128)
        for number, words in enumerate([[path, *RESTORED.split()], ["--compile"]]):
            start = time.perf_counter()
            python("-m", "skqnt", *words, NUMBA_CACHE_DIR=os.path.join(folder, str(number)))
            print(f"  {words[-1]:<48}{time.perf_counter() - start:>10.1f} s", flush=True)


if __name__ == "__main__":
    run_sections([jobs, scaling, large, small, first_run])

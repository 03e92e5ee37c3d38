"""Accuracy on simulated raw scans, beside other ways to segment them; and when we warn."""

import itertools
import sys
import warnings

import numpy as np
from skimage import filters, restoration

import skqnt

from .. import flawed
from ..reference import filter_kernel
from ..scanned import BODIES, FLAWS, body, errors, scanned
from .timing import print_table
from .truth import span


def otsu(image):
    return image > filters.threshold_otsu(image)


def richardson_lucy(raw, blur):
    padded = np.pad(np.maximum(raw - 17_000.0, 1).astype(np.float32), 8, "edge")
    kernel = filter_kernel("gaussian", blur, 3)
    return restoration.richardson_lucy(padded, kernel, 15, clip=False)[8:-8, 8:-8, 8:-8]


# The peers are told the true noise and blur.
TOOLS = {
    "restore": lambda raw, *_: (skqnt.restore(raw), None),
    "'auto'": lambda raw, *_: (raw, "auto"),
    "Otsu": lambda raw, *_: (otsu(raw), None),
    "TV, Otsu": lambda raw, _, noise: (
        otsu(restoration.denoise_tv_chambolle(raw / np.float32(1e4), noise)),
        None,
    ),
    "RL, Otsu": lambda raw, blur, _: (otsu(richardson_lucy(raw, blur)), None),
}


def measure(tool, name, raw, blur, noise):
    with warnings.catch_warnings(record=True, action="always") as caught:
        image, in_range = TOOLS[tool](raw, blur, noise)
        return np.abs(errors(image, body(name), in_range=in_range)), bool(caught)


def peers():
    rows, scanners = (
        [["Body", *TOOLS]],
        [(0.5, 0.1, 0.15), (0.8, 0.08, 0), (1, 0.05, 0.15), (1, 0.1, 0.08)],
    )
    for name in BODIES:
        scans = [(scanned(body(name), *scanner), *scanner[:2]) for scanner in scanners]
        worst = (
            np.max([measure(tool, name, *scan)[0] for scan in scans], axis=0) for tool in TOOLS
        )
        rows.append([name, *(" / ".join(f"{x:.{int(x < 10)}f}" for x in cell) for cell in worst)])
    print_table(rows)


def alarms():
    random, found = np.random.default_rng(7), {"restore": [], "'auto'": []}
    for seed, (name, flaw, most) in enumerate(
        itertools.product(BODIES, FLAWS, [(1, 0.1), (1.5, 0.25)] * 2)
    ):
        blur, noise, shading = random.uniform((0.5, 0.01, 0), (*most, 0.15))
        raw = scanned(body(name), blur, noise, shading, flaw, seed)
        for tool, results in found.items():
            error, warned = measure(tool, name, raw, blur, noise)
            results.append((error.max(), warned))
            if error.max() > 10 and not warned:
                print("missed:", tool, name, flaw, np.round([blur, noise, shading, *error], 2))
    for tool, results in found.items():
        error, warned = np.transpose(results)
        far, near = warned[error > 10], warned[error < 3]
        print(
            f"{tool}: of {len(error)} scans, warned of {far.sum():.0f} of the {len(far)} over 10 %,"
        )
        print(f"  and of {near.sum():.0f} of the {len(near)} within 3 %")


def flaws():
    """Whole jobs on scans with the flaws of real ones, against the finer bodies."""
    outcomes = flawed.outcomes(seeds=range(50, 65))
    rows = [["Flaw", "Fraction", "Surface (%)", "Half range", "Held", "Far off, warned", "Others"]]
    for flaw in [*flawed.FLAWS, "all"]:
        own = [outcome for outcome in outcomes if flaw in (outcome.flaw, "all")]
        far, near = ([o.warns for o in own if o.is_far_off == is_far] for is_far in (True, False))
        fraction, surface = np.max([(o.fraction_spread, o.surface_spread) for o in own], axis=0)
        rows.append(
            [
                flaw,
                span([o.fraction_error for o in own], 3),
                span([100 * o.surface_error for o in own], 0),
                f"{fraction:.3f} / {100 * surface:.0f}",
                f"{sum(o.is_held for o in own)} of {len(own)}",
                f"{sum(far)} of {len(far)}",
                f"{sum(near)} of {len(near)}",
            ]
        )
    print_table(rows)


if __name__ == "__main__":
    for section in (peers, alarms, flaws):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()

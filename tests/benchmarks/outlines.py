"""How often the outline is right, on new simulated specimens and on real scans."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import skqnt
from skqnt._shared.findings import Collector

from ..random_specimens import whole_specimen
from ..scans.test_outlines import WHOLE, overlap
from .timing import print_table, run_sections

#: No specimen of these seeds was looked at while the method was made.
SEEDS = range(300, 500)
LIMIT = 0.01


class Trial(NamedTuple):
    error: float
    error_of_margin: float  # That of the true outline, less the margin.
    outside: float
    warned: bool


def trial(seed, data):
    case = whole_specimen(seed, data)
    with Collector(keep=True) as findings:
        mask = skqnt.sample_mask(case.raw)
    true = ndimage.distance_transform_edt(case.inside) > 3.5
    found = Trial(case.error(mask), case.error(true), np.mean(~case.inside[mask]), bool(findings))
    if abs(found.error) > LIMIT or found.warned:
        print(seed, case.kind, *np.round(found, 4), flush=True)
    return found


def random_specimens():
    """Every third is a real crop."""
    data = Path(os.environ["SKQNT_TEST_DATA"])
    groups = {"generated": [], "real crops": []}
    for seed in SEEDS:
        is_real = seed % 3 == 0
        groups["real crops" if is_real else "generated"].append(
            trial(seed, data if is_real else None)
        )
    rows = [
        ["Material", "Scans", "Right", "True outline", "Worst", "Wrong, warned", "Right, warned"]
    ]
    for name, trials in groups.items():
        errors, of_margin, _, warned = map(np.array, zip(*trials, strict=True))
        is_right = np.abs(errors) <= LIMIT
        counts = (len(errors), is_right.sum(), np.sum(np.abs(of_margin) <= LIMIT))
        wrong, right = (f"{warned[some].sum()} of {some.sum()}" for some in (~is_right, is_right))
        rows.append([name, *map(str, counts), f"{max(errors, key=abs):+.3f}", wrong, right])
    print_table(rows)


def real_sections():
    folder = Path(os.environ["SKQNT_TEST_DATA"], "real")
    rows = [["Section", "Overlap", "Left out", "Confidence"]]
    for name in sorted(WHOLE):
        report = skqnt.analyze(folder / name, mask="auto")
        drawn = np.asarray(skqnt.io.read(folder / f"{Path(name).stem}_outline.png")) > 0
        outline = report.to_dict()["outline"]
        share = f"{overlap(np.asarray(report.mask), drawn):.2f}"
        rows.append([name, share, ", ".join(outline["left_out"]), f"{outline['confidence']:.2f}"])
    print_table(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([random_specimens, real_sections])

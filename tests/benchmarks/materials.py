"""Accuracy on specimens, several phases, sizes and real scans. Arguments pick sections."""

import itertools
import os
import warnings
from pathlib import Path

import localthickness
import numpy as np
import porespy
from PIL import Image
from scipy import ndimage
from skimage import filters, segmentation

import skqnt

from .. import coarseness, multiphase, shapes, specimens
from ..scanned import BODIES, FLAWS, body, scanned
from .timing import print_table, run_sections


def whole_specimens():
    rows = [["Specimen", "Dark share", "Surface (%)", "Kept (%)", "Outside (%)"]]
    for name in specimens.SPECIMENS | specimens.HELD_OUT:
        found = specimens.specimen(name)
        mask = np.asarray(skqnt.sample_mask(found.raw))
        measured = skqnt.minkowski_quantities(skqnt.restore(found.raw, mask=mask), mask=mask)
        true = found.truth()
        rows.append(
            [
                name,
                f"{true.volume_fraction - measured.volume_fraction:+.4f}",
                f"{100 * (measured.specific_surface_area / true.specific_surface_area - 1):+.1f}",
                f"{100 * mask[found.inside].mean():.0f}",
                f"{100 * np.mean(~found.inside[mask]):.2f}",
            ]
        )
    print_table(rows)


def _classes(raw):
    """Return a smoothed scan, multi-Otsu's classes, and their cores as seeds."""
    smooth = ndimage.gaussian_filter(raw.astype(np.float32), 0.6)
    classes = np.digitize(smooth, filters.threshold_multiotsu(smooth, 3)) + 1
    seeds = sum(k * ndimage.binary_erosion(classes == k) for k in (1, 2, 3))
    return smooth, classes, seeds


def _watershed(raw):
    smooth, _, seeds = _classes(raw)
    return segmentation.watershed(filters.sobel(smooth), seeds)


def _random_walker(raw):
    smooth, _, seeds = _classes(raw)
    return segmentation.random_walker(smooth / np.ptp(smooth), seeds, mode="cg_j", tol=1e-2)


def _one_hot(segment):
    return lambda raw: segment(raw) == np.arange(1, 4)[:, None, None, None]


SEGMENTERS = {
    "skqnt": lambda raw: skqnt.restore_phases(raw, phases=3),
    "multi-Otsu": _one_hot(lambda raw: _classes(raw)[1]),
    "watershed": _one_hot(_watershed),
    "random walker": _one_hot(_random_walker),
}


def phases():
    """The worst error of a fraction, of a major phase's area, and of a major pair's."""
    rows = [["Material", *SEGMENTERS]]
    for name in multiphase.MATERIALS | multiphase.HELD_OUT | multiphase.FILMS:
        scans = [multiphase.scanned_material(name, scanner) for scanner in multiphase.SCANNERS]
        rows.append([name])
        for segment in SEGMENTERS.values():
            found = (multiphase.Values.of(segment(raw)) for raw in scans)
            errors = [multiphase.Errors.of(values, multiphase.truth(name)) for values in found]
            worst = multiphase.Errors(*np.max(errors, axis=0))
            area, pair = 100 * worst.major_area, 100 * worst.major_pair
            rows[-1].append(f"{worst.fraction:.3f} / {area:.0f} / {pair:.0f}")
    print_table(rows)


def counting():
    for title, names in ("tuned", multiphase.MATERIALS), ("held out", multiphase.HELD_OUT):
        scans = itertools.starmap(
            multiphase.scanned_material, itertools.product(names, multiphase.SCANNERS)
        )
        counts = [len(skqnt.fit_scan(raw, phases="auto").levels) for raw in scans]
        print(f"three phases, {title}: {counts.count(3)} of {len(counts)}")
    scans = (
        scanned(body(name), 0.8, 0.06, 0.1, flaw) for name, flaw in itertools.product(BODIES, FLAWS)
    )
    counts = [len(skqnt.fit_scan(raw, phases="auto").levels) for raw in scans]
    print(f"two phases: {counts.count(2)} of {len(counts)}")


def thickness():
    """The mean thickness less the true one, the worst of four poses, away from the edge."""
    tools = {
        "skqnt, gray": skqnt.local_thickness,
        "skqnt, binary": lambda image: skqnt.local_thickness(image > 0.5),
        "PoreSpy": lambda image: 2 * porespy.filters.local_thickness(image > 0.5),
        "localthickness": lambda image: 2 * localthickness.local_thickness(image > 0.5),
    }
    rows = [["Body", "Size", *tools]]
    for kind, size in itertools.product(("plate", "rod", "ball"), (3, 5, 8, 14, 24)):
        images = [shapes.body(kind, size, seed) for seed in range(20, 24)]
        core = (slice(None) if kind == "ball" else slice(size // 2 + 4, -size // 2 - 4),) * 3
        rows.append([kind, str(size)])
        for tool in tools.values():
            errors = [tool(image)[core][image[core] > 0.5].mean() - size for image in images]
            rows[-1].append(f"{max(errors, key=abs):+.2f}")
    print_table(rows)


def resolution():
    for title, cases in ("tuned", coarseness.TUNED), ("held out", coarseness.HELD_OUT):
        errors, settled = np.array(list(coarseness.verdicts(cases))).T
        low, near = settled[errors < -0.1], settled[np.abs(errors) < 0.03]
        print(f"{title}: unsettled in {len(low) - low.sum():.0f} of the {len(low)} over 10 % low,")
        print(f"  settled in {near.sum():.0f} of the {len(near)} within 3 %")


def real_scans():
    data = Path(os.environ["SKQNT_TEST_DATA"])
    for size in 6, 2:
        study = skqnt.resolution_study(
            skqnt.io.read(data / f"bentheimer_{size}um.tif").image, spacing=size
        )
        print(
            size,
            study.volume_fraction[0],
            study.specific_surface_area,
            study.qnt[0].diagonal(),
            study.converged,
        )
    raw = np.asarray(skqnt.io.read(data / "sandstone_core.tif").image)
    mask = np.asarray(skqnt.sample_mask(raw))
    labels = np.asarray(Image.open(data / "sandstone_core_labels.png").convert("L"))[mask]
    print("its author's", np.round([np.mean(labels == label) for label in (33, 201, 231, 65)], 3))
    print("restored", skqnt.restore_phases(raw, phases=4, mask=mask)[:, mask].mean(axis=1).round(3))
    berea = skqnt.io.read(data / "berea_200.tif").image
    for method in "gradient", "projection", "learned":
        print(method, skqnt.surface_area(berea, method=method) / 660_562 - 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([whole_specimens, phases, counting, thickness, resolution, real_scans])

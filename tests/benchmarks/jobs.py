"""Whole jobs, from raw gray values to the result, beside what a user would run instead."""

import functools
import os
import warnings
from pathlib import Path

import diplib as dip
import numpy as np
import porespy
import structure_tensor
from skimage import filters, measure

import skqnt

from .. import multiphase, packings, specimens
from ..reference import grains
from ..scanned import rough_rock
from .timing import race, run_sections


@functools.cache
def raw_rock(size):
    """A rock with 22 % pores, as uint16."""
    body = np.tile(specimens.binned(specimens.rock((128,) * 3, 0)), (2, 2, 2))
    raw = 20_000 + 10_000 * skqnt.synthetic.scan(body, blur=0.8, noise=0.06, shading=0.05, rng=0)
    return np.pad(raw.astype(np.uint16), [(0, size - 256)] * 3, "symmetric")


def restored_area(raw, method="learned"):
    return skqnt.minkowski_quantities(skqnt.restore(raw), method=method)


def dip_pipeline(raw):
    solid, _ = dip.Threshold(dip.Gauss(raw, [0.8]), method="otsu")
    return dip.MeasurementTool.Measure(dip.Convert(solid, "UINT32"), features=["SurfaceArea"])


def rock():
    for size in 256, 512:
        raw = raw_rock(size)
        model, fractions = skqnt.fit_scan(raw), skqnt.restore(raw)
        contenders = {
            "skqnt, restore with its fit, then 'learned'": functools.partial(restored_area, raw),
            "skqnt, the same with 'projection'": functools.partial(
                restored_area, raw, "projection"
            ),
            "skqnt, fit_scan": functools.partial(skqnt.fit_scan, raw),
            "skqnt, restore": functools.partial(skqnt.restore, raw, model),
            "skqnt, 'learned'": functools.partial(skqnt.surface_area, fractions, method="learned"),
            "DIPlib Gaussian, Otsu and area": functools.partial(dip_pipeline, raw),
        }
        race(f"A raw rock to its area, {size}³", contenders)


def ranges():
    """The report on a scan that the scanner's model describes, and on one that it does not."""
    described = raw_rock(512)
    body = np.tile(specimens.binned(specimens.rock((128,) * 3, 0)), (2, 2, 2))
    raw = 20_000 + 10_000 * skqnt.synthetic.scan(body, blur=0.8, noise=0.06, texture=0.2, rng=0)
    textured = np.pad(raw.astype(np.uint16), [(0, 256)] * 3, "symmetric")
    contenders = {
        f"skqnt, {name}": functools.partial(skqnt.analyze, scan, restore=True)
        for name, scan in (("described", described), ("textured", textured))
    }
    contenders["DIPlib Gaussian, Otsu and area"] = functools.partial(dip_pipeline, described)
    with warnings.catch_warnings(action="ignore"):
        race("A raw rock to its report, 512³", contenders)


def phases():
    piece = multiphase.scanned_material("wet sand", multiphase.SCANNERS[2])
    raw = np.pad(piece, [(0, 256 - length) for length in piece.shape], "symmetric")

    def ours():
        return [
            skqnt.surface_area(x, method="projection") for x in skqnt.restore_phases(raw, phases=3)
        ]

    def multi_otsu():
        smooth = filters.gaussian(raw, 0.8)
        labels = np.digitize(smooth, filters.threshold_multiotsu(smooth, 3))
        meshes = (measure.marching_cubes(labels == k, 0.5)[:2] for k in range(3))
        return [measure.mesh_surface_area(*mesh) for mesh in meshes]

    race(
        "Three phases to their areas, 256³",
        {"skqnt": ours, "multi-Otsu, marching cubes": multi_otsu},
    )
    contenders = {
        "skqnt, two phases": lambda: skqnt.restore(raw_rock(256)),
        "skqnt, three phases": lambda: skqnt.restore_phases(raw, phases=3),
    }
    race("Restoring with the fit, 256³", contenders)


def fibers():
    if "SKQNT_TEST_DATA" not in os.environ:
        return
    raw = np.asarray(skqnt.io.read(Path(os.environ["SKQNT_TEST_DATA"], "molded_plate.tif")).image)

    def theirs():
        tensors = structure_tensor.structure_tensor_3d(raw.astype(np.float32), 1, 3)
        directions = structure_tensor.eig_special_3d(tensors)[1][
            :, raw > filters.threshold_otsu(raw)
        ]
        return directions @ directions.T / directions.shape[1]

    contenders = {"skqnt": lambda: skqnt.fiber_orientation(raw), "structure-tensor": theirs}
    race("The molded plate to its orientation tensor", contenders)


def raw_fibers(size):
    """Fibers 5 voxels across at 20 %, as uint16."""
    composite = packings.packing(5, 12, 0.2, packings.FLOW, 128, length_spread=0.3)
    piece = skqnt.synthetic.scan(composite.image, blur=0.8, noise=0.08, mode="wrap", rng=0)
    return np.tile((20_000 + 10_000 * piece).astype(np.uint16), (size // 128,) * 3)


def tracing():
    raw = raw_fibers(512)

    def directions():
        tensors = structure_tensor.structure_tensor_3d(raw.astype(np.float32), 1, 2)
        return structure_tensor.eig_special_3d(tensors)

    skqnt.trace_fibers(raw_fibers(128))
    contenders = {
        "skqnt, trace_fibers": lambda: skqnt.trace_fibers(raw),
        "skqnt, on a rock": lambda: skqnt.trace_fibers(raw_rock(512)),
        "structure-tensor, directions only": directions,
    }
    with warnings.catch_warnings(action="ignore"):
        race("A raw composite to its fibers, 512³", contenders, 1)


def raw_core(size):
    """That rock as a round core in air."""
    y, x = np.indices((size, size)) - size / 2
    air = np.random.default_rng(0).normal(20_000, 600, (8, size, size)).astype(np.uint16)
    return np.where(np.hypot(y, x) < 0.42 * size, raw_rock(size), np.tile(air, (size // 8, 1, 1)))


def sizes():
    solid = rough_rock(128, fine=2, porosity=0.2, seed=1) > 0.5
    if "SKQNT_TEST_DATA" in os.environ:
        solid = (
            np.asarray(skqnt.io.read(Path(os.environ["SKQNT_TEST_DATA"], "berea_200.tif")).image)
            > 0
        )
    solid = np.pad(solid, (0, 256 - len(solid)), "symmetric")
    contenders = {
        "skqnt": lambda: skqnt.euler_number(solid),
        "scikit-image": lambda: measure.euler_number(solid),
    }
    race("The Euler number of a sandstone, 256³", contenders)
    cavity = sum((axis - 128) ** 2 for axis in np.indices((256,) * 3, sparse=True)) < 100**2
    for name, phase in {"its pores": ~solid, "its solid": solid, "one cavity": cavity}.items():
        contenders = {"skqnt": functools.partial(skqnt.local_thickness, phase)}
        if phase is not cavity:
            contenders["PoreSpy"] = functools.partial(porespy.filters.local_thickness, phase)
        race(f"The local thickness of {name}, 256³", contenders, 2)


def objects():
    for count in 2000, 60_000:
        labels = grains((256,) * 3, count)
        table = functools.partial(skqnt.regionprops_table, labels, None)
        image = dip.Image(labels.astype(np.uint32))
        contenders = {
            "skqnt, area and QNT": functools.partial(table, ("surface_area", "qnt")),
            "DIPlib, area": functools.partial(
                dip.MeasurementTool.Measure, image, features=["SurfaceArea"]
            ),
        }
        race(f"{count:,} grains, 256³", contenders)


def resolution():
    for size in 256, 512:
        contenders = {
            "skqnt, restore and 'learned'": functools.partial(restored_area, raw_rock(size)),
            "skqnt, resolution_study": functools.partial(skqnt.resolution_study, raw_rock(size)),
        }
        race(f"The resolution study of a raw rock, {size}³", contenders, 2)


if __name__ == "__main__":
    run_sections([rock, ranges, phases, fibers, tracing, sizes, objects, resolution])

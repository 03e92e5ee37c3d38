"""Whole jobs, from raw gray values to the result, beside what a user would run instead."""

import functools
import os
from pathlib import Path

import diplib as dip
import numpy as np
import structure_tensor
from skimage import filters, measure

import skqnt

from .. import multiphase, specimens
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


def specimen():
    core = specimens.specimen("rock core").raw
    raw = np.pad(
        core.repeat(4, 1).repeat(4, 2), [(0, 512 - len(core)), (0, 0), (0, 0)], "symmetric"
    )
    raw = raw[:, :512, :512].copy()
    model = skqnt.fit_scan(raw_rock(512))
    contenders = {
        "skqnt, restore": lambda: skqnt.restore(raw_rock(512), model),
        "skqnt, sample_mask, loaded": lambda: np.asarray(skqnt.sample_mask(raw)),
    }
    race("A core's outline, 512³", contenders)


if __name__ == "__main__":
    run_sections([rock, phases, fibers, specimen])

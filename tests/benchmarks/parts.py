"""The errors of a part's and a bone's outlines, and their time beside the automatic one."""

import functools
import os
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import skqnt

from .. import parts
from .timing import print_table, race, run_sections


def voids():
    rows = [["Part", "Porosity (%)", "Measured", "Volume (%)", "Voids", "Found", "Depth (voxels)"]]
    recipes = [
        ("bracket", 12),
        ("bracket", 3, (4, 6)),
        ("ring", 50, (4, 10)),
        ("cut bar", 2, (4, 6)),
    ]
    for recipe in recipes:
        part = parts.part(*recipe, seed=1)
        report = skqnt.analyze(part.raw, mask="part", phase="dark", objects=True)
        fields, table = report.to_dict(), report.tables["objects"]
        centers = np.column_stack([table[f"centroid-{axis}"] for axis in range(3)])
        depths = table["distance_to_surface"][KDTree(centers).query(part.centers)[1]]
        figures = [
            f"{100 * part.porosity:.3f}",
            f"{100 * fields['volume_fraction']:.3f}",
            f"{100 * (8 * fields['specimen_volume'] / part.body.sum() - 1):+.1f}",
            str(len(part.centers)),
            str(len(centers)),
            f"{np.abs(depths - part.depths).max():.1f}",
        ]
        rows.append([recipe[0], *figures])
    print_table(rows)


def bones():
    if "SKQNT_TEST_DATA" not in os.environ:
        return
    trabeculae = parts.real_trabeculae(Path(os.environ["SKQNT_TEST_DATA"]))
    rows = [["Cortex (voxels)", "Measured", "Its porosity (%)", "Measured", "BV/TV", "Measured"]]
    for thickness, pores in (4, 0), (8, 8), (15, 40):
        bone = parts.whole_bone(thickness, trabeculae, pores, seed=1)
        inner = skqnt.analyze(bone.raw, mask="trabecular", restore=True).to_dict()
        outer = skqnt.analyze(bone.raw, mask="cortical", restore=True, morphometry=True).to_dict()
        figures = [
            f"{outer['cortical_thickness']:.2f}",
            f"{100 * bone.porosity:.1f}",
            f"{100 * outer['cortical_porosity']:.1f}",
            f"{bone.fraction:.3f}",
            f"{inner['volume_fraction']:.3f}",
        ]
        rows.append([str(thickness), *figures])
    print_table(rows)


def enlarged(raw, factor):
    """A scan with smaller voxels, as uint16."""
    raw = ndimage.zoom(raw, factor, order=1)
    raw += 0.04 * np.random.default_rng(0).standard_normal(raw.shape, np.float32)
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
        contenders = {
            f"skqnt, {name}": functools.partial(skqnt.analyze, raw, mask=name, restore=True)
            for name in ("auto", outline)
        }
        race("The same, restored and measured", contenders, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([voids, bones, outlines])

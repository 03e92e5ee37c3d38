"""Splitting grains: its accuracy beside scikit-image's recipe and PoreSpy's, and its speed."""

import os
import warnings
from pathlib import Path

import diplib as dip
import numpy as np
import porespy
from scipy import ndimage
from skimage import feature, filters, segmentation

import skqnt

from .. import sands
from .timing import print_table, race, run_sections

PACKINGS = {
    "round, 16": (16, 16, 100, False),
    "round, 8 to 32": (8, 32, 140, False),
    "round, 10 to 40": (10, 40, 160, False),
    "angular, 16": (16, 16, 100, True),
    "angular, 8 to 32": (8, 32, 140, True),
    "angular, 10 to 40": (10, 40, 160, True),
}


def thresholded(raw):
    smooth = filters.gaussian(raw, 0.5)
    return smooth > filters.threshold_otsu(smooth)


def by_skimage(solid):
    depth = ndimage.distance_transform_edt(solid)
    peaks = feature.peak_local_max(depth, min_distance=3, labels=solid, exclude_border=False)
    markers = np.zeros(solid.shape, int)
    markers[*peaks.T] = np.arange(len(peaks)) + 1
    return segmentation.watershed(-depth, markers, mask=solid)


def by_porespy(solid):
    return porespy.filters.snow_partitioning(solid).regions


def accuracy():
    header = ["Packing", "skqnt", "scikit-image", "PoreSpy", "D10 to D90", "Contacts", "Normals"]
    rows = [header]
    for name, recipe in PACKINGS.items():
        sand = sands.sand(*recipe, seed=7)
        raw = sand.scan(seed=7)
        ours = sands.errors(raw, sand)
        theirs = [sands.match(peer(thresholded(raw)), sand) for peer in (by_skimage, by_porespy)]
        cells = [f"{100 * e.count:+.1f} / {100 * e.overlapping:.0f}" for e in (ours, *theirs)]
        more = [f"{100 * ours.sizes:+.1f}", f"{ours.coordination:+.2f}", f"{ours.degrees:.1f}°"]
        rows.append([name, *cells, *more])
    print_table(rows)


def speed():
    path = Path(os.environ["SKQNT_TEST_DATA"], "sand_200x200x100_uint8.raw")
    fractions = skqnt.restore(np.fromfile(path, np.uint8).reshape(100, 200, 200))
    solid = fractions > 0.5

    def by_diplib():
        depth = dip.EuclideanDistanceTransform(solid, "object")
        return dip.Watershed(depth, solid, 1, 1, flags={"high first", "labels"})

    contenders = {
        "skqnt, binary": lambda: skqnt.split_grains(solid),
        "skqnt, fractions": lambda: skqnt.split_grains(fractions),
        "DIPlib, distance and watershed": by_diplib,
    }
    race("Splitting the sand, 100 x 200 x 200", contenders)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([accuracy, speed])

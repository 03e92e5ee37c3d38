"""Specimens whose outlines are easy to get wrong, each with its truth."""

import functools

import numpy as np

from . import specimens
from .random_specimens import Whole, open_foam, real_crop, with_voids
from .specimens import binned, physical_scan

SHAPE = (64, 128, 128)
Z, Y, X = (
    (axis + 0.5) / 2 - n / 2
    for axis, n in zip(np.indices((128, 256, 256), "f4", True), SHAPE, strict=True)
)
RADIUS = np.hypot(Y - 2, X + 1) + 0 * Z
CORE = RADIUS < 50
BRACKET = (np.maximum(abs(Y), abs(X)) < 48) & ((Y < -8) | (X < -8)) & (abs(Z) < 27)


def scanned(solid, inside, floor=0.0, **settings):
    attenuation = np.where(inside, np.float32(floor + (1 - floor) * solid), 0)
    raw = physical_scan(attenuation, 0.04 * (1 - floor), 0, **settings)
    return Whole.of(raw, inside, solid == 0)


def rock(porosity=0.2):
    return specimens.rock(SHAPE, 1, porosity)


def voids(centers, inside):
    return scanned(with_voids(SHAPE, centers, [7] * len(centers)), inside)


def channels():
    holes = [np.hypot(Y - y, X - x) < 6 for y, x in [(0, 0), (25, 10), (-20, 20), (-5, -28)]]
    return scanned(np.broadcast_to(~np.any(holes, axis=0), CORE.shape), CORE)


def resin_layer():
    field = np.hypot(Y, X) + 0 * Z < 64
    fibers = specimens.fibers(SHAPE, 0) * (abs(X - 15) > 9)
    whole = scanned(fibers, np.hypot(Y, X) + 0 * Z < 90, 0.4, fill=-0.5)
    return Whole.of(whole.raw, field, fibers == 0)


def three_cores(gap):
    reach = (50 + gap) / np.sqrt(3)
    angles = np.radians([90, 210, 330])
    cores = [
        np.hypot(Y + 7 - reach * np.sin(a), X - reach * np.cos(a)) + 0 * Z < 25 for a in angles
    ]
    return scanned(specimens.rock(SHAPE, 2, 0.22, 1.8), np.any(cores, axis=0))


def segmented(pore, solid, outside):
    inside, is_solid = binned(CORE) >= 0.5, binned(rock()) >= 0.5
    values = np.where(inside, np.where(is_solid, solid, pore), outside).astype(np.uint8)
    return Whole.of(values, inside, ~is_solid)


def bone_plug(data):
    """3.3 mm across, at 19.5 µm."""
    attenuation, is_dark = (
        np.pad(a, [(0, 0), (8, 8), (8, 8)]) for a in real_crop(data, "bone_slices")
    )
    inside = np.broadcast_to(np.hypot(*np.indices((216, 216)) - 107.5) < 85, is_dark.shape)
    raw = physical_scan(attenuation * inside, 0.04, 0, binning=1)
    return Whole.of(raw, inside, is_dark)


_NINE = [
    (z, 64 + y, 64 + x)
    for z, (y, x) in zip(
        range(12, 57, 5), 22 * (np.indices((3, 3)).reshape(2, -1).T - 1), strict=True
    )
]
CASES = {
    "core with one void": lambda: voids([(30, 70, 50)], CORE),
    "core with nine voids": lambda: voids(_NINE, CORE),
    "bracket with three voids": lambda: voids([(32, 36, 36), (25, 90, 35), (40, 35, 85)], BRACKET),
    "core with channels only": channels,
    "open foam": lambda: scanned(open_foam(SHAPE, 0), CORE),
    "core with a skin": lambda: scanned(rock(0.03) | (RADIUS > 43), CORE),
    "core with a channel": lambda: scanned(rock(0.1) & (np.hypot(Y - 10, X - 5) > 11), CORE),
    "core with a pore at the rim": lambda: scanned(
        rock(0.1) & (np.hypot(np.hypot(Y - 42, X), Z) > 13), CORE
    ),
    "composite with a resin layer": resin_layer,
    "three cores, 7 apart": lambda: three_cores(7),
    "three cores, 12 apart": lambda: three_cores(12),
    "segmented, outside highest": lambda: segmented(0, 1, 2),
    "segmented, pores alone": lambda: segmented(255, 0, 0),
}


@functools.cache
def hard_case(name):
    return CASES[name]()

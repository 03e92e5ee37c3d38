"""Whole specimens with known outlines and phases, and their scans from the physical simulator.

A material is an array of phase numbers at twice the scan's resolution. It fills the whole image,
so that the truth of what lies in an outline has no cut face.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import synthetic

SHAPE = (96, 128, 128)


def doubled(shape):
    return tuple(2 * length for length in shape)


def binned(fine):
    for axis in range(fine.ndim):
        halves = np.moveaxis(fine, axis, 0)
        fine = np.moveaxis(np.add(halves[::2], halves[1::2], dtype=np.float32) / 2, 0, axis)
    return np.ascontiguousarray(fine)


def smooth_field(shape, sigma, seed):
    """A Gaussian field of unit variance at twice the resolution, with `sigma` in scan voxels."""
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    field = ndimage.gaussian_filter(noise, np.sqrt(sigma**2 - 0.25), mode="wrap")
    for axis in range(field.ndim):
        field = np.repeat(field, 2, axis)
    field = ndimage.uniform_filter(field, 3, mode="wrap")
    return field / field.std()


def rock(shape, seed, porosity=0.22, sigma=2.5):
    field = smooth_field(shape, sigma, seed)
    return (field > np.quantile(field.ravel()[::7], porosity)).astype(np.uint8)


def foam(shape, seed, cell=22, wall=3.5):
    count = int(np.prod(shape) / cell ** len(shape))
    seeds = np.random.default_rng(seed).random((count, len(shape))) * shape
    points = np.indices(shape, np.float32).reshape(len(shape), -1).T
    near = cKDTree(seeds).query(points, 2)[1].T.reshape(2, *shape)
    for axis in range(len(shape)):
        near = np.repeat(near, 2, axis + 1)
    # The distance to the plane between the two nearest seeds.
    height = square = 0
    for at, along in zip(np.indices(near.shape[1:], np.float32, True), seeds.T, strict=True):
        first, second = along.astype(np.float32)[near]
        height += (at / 2 - 0.25 - (first + second) / 2) * (first - second)
        square += (first - second) ** 2
    return (height**2 < square * (wall / 2) ** 2).astype(np.uint8)


@functools.cache
def _fiber_cell(seed, fraction, diameter):
    return synthetic.fiber_composite(
        128,
        diameter=2 * diameter,
        aspect_ratio=6,
        volume_fraction=fraction,
        orientation=np.diag([0.5, 0.3, 0.2]),
        depth=1,
        rng=seed,
    )


def fibers(shape, seed, fraction=0.185, diameter=7):
    cell = _fiber_cell(seed, fraction, diameter)
    more = [(0, max(length - 128, 0)) for length in doubled(shape)]
    return np.pad(cell.image > 0.5, more, "wrap")[*map(slice, doubled(shape))].astype(np.uint8)


def grain_depth(shape, seed, diameter=15):
    """How far each fine voxel lies inside the nearest of some balls that touch, in scan voxels."""
    random, centers = np.random.default_rng(seed), np.zeros((0, len(shape)))
    for _ in range(60):
        tries = random.random((300, len(shape))) * np.add(shape, 8) - 4
        tries = tries[cKDTree(centers).query(tries)[0] > 0.82 * diameter]
        clashing = [b for _, b in cKDTree(tries).query_pairs(0.82 * diameter)]
        centers = np.vstack([centers, np.delete(tries, clashing, axis=0)])
    depth, reach = np.full(doubled(shape), -4, np.float32), diameter + 8
    for center in 2 * centers:
        box = [slice(max(int(c) - reach, 0), max(int(c) + reach, 0)) for c in center]
        part = depth[tuple(box)]
        offsets = np.ix_(*(np.arange(n) + s.start - c for n, s, c in zip(part.shape, box, center)))  # noqa: B905
        np.maximum(part, (diameter - np.sqrt(sum(o**2 for o in offsets))) / 2, out=part)
    return depth


def sand(shape, seed):
    return (grain_depth(shape, seed) > 0).astype(np.uint8)


def posed(seed, tilt):
    """Fine coordinates in scan voxels, in a frame that is tilted by `tilt` degrees and shifted."""
    random = np.random.default_rng(seed)
    heading = random.uniform(0, 2 * np.pi)
    turn = Rotation.from_rotvec(np.radians(tilt) * np.array([0, np.cos(heading), np.sin(heading)]))
    center = np.array(SHAPE) / 2 + random.uniform(-4, 4, 3)
    axes = np.indices(doubled(SHAPE), np.float32, True)
    axes = [axis / 2 - float(at) for axis, at in zip(axes, center, strict=True)]
    return [sum(float(w) * a for w, a in zip(row, axes, strict=True)) for row in turn.as_matrix()]


OUTLINES = {
    "core": lambda z, y, x: np.hypot(y, x) < 50,
    "short core": lambda z, y, x: (np.hypot(y, x) < 50) & (np.abs(z) < 38),
    "thin core": lambda z, y, x: np.hypot(y, x) < 47,
    "plate": lambda z, y, x: np.abs(y) < 26,
    "notched bar": lambda z, y, x: (np.maximum(abs(y), abs(x)) < 50) & ((y < 5) | (x < 5)),
    "dumbbell": lambda z, y, x: np.hypot(y, x) < 54 - 16 * np.exp(-((z / 20) ** 2)),
    "kidney": lambda z, y, x: (np.hypot(y / 1.1, x) < 50) & (np.hypot(y, x - 52) > 28),
}
#: Each specimen's material, its phases' attenuations, its outline, and its tube's attenuation.
SPECIMENS = {
    "rock core": (rock, (0, 1), "short core", None),
    "foam": (foam, (0, 1), "core", None),
    "composite core": (fibers, (0.4, 1), "core", None),
    "plate": (fibers, (0.4, 1), "plate", None),
    "sand in a tube": (sand, (0, 1), "thin core", 0.6),
    "notched rock": (rock, (0, 1), "notched bar", None),
}
#: These were first scanned once the method was fixed.
HELD_OUT = {
    "composite dumbbell": (fibers, (0.3, 1), "dumbbell", None),
    "sand kidney": (sand, (0, 1), "kidney", None),
    "rock in a dense tube": (rock, (0, 1), "thin core", 1.6),
}


class Specimen(NamedTuple):
    raw: np.ndarray
    inside: np.ndarray
    bright: np.ndarray  # The fractions of the bright phase, beyond the outline too.

    def truth(self, **options):
        return skqnt.minkowski_quantities(self.bright, mask=self.inside, **options)


def physical_scan(attenuation, noise, seed, **settings):
    """A uint16 scan with about this `noise`, as a share of the attenuation 1."""
    settings = {"absorption": 1.5, "hardening": 0.5, "rings": 0.002, "rng": seed} | settings
    binning = settings.get("binning", 2)
    thickest = max(attenuation.sum(axis=axis).max() for axis in (-1, -2)) / binning
    views = 1.5 * max(attenuation.shape[-2:]) / binning
    photons = (thickest / settings["absorption"] / noise) ** 2 / views
    raw = synthetic.ct_scan(attenuation, photons=photons, **settings)
    return (10_000 + 20_000 * raw).clip(0, 65_535).astype(np.uint16)


@functools.cache
def specimen(name, seed=0, tilt=6, noise=0.04):
    material, levels, outline, tube = (SPECIMENS | HELD_OUT)[name]
    phases, (z, y, x) = material(SHAPE, seed), posed(seed, tilt)
    inside = OUTLINES[outline](z, y, x)
    attenuation = np.where(inside, np.array(levels, np.float32)[phases], 0)
    if tube:
        attenuation[~inside & (np.hypot(y, x) < 52)] = tube
    raw = physical_scan(attenuation, noise * np.ptp(levels), seed)
    return Specimen(raw, binned(inside) >= 0.5, binned(phases))

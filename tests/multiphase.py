"""Materials of three and four phases, their scans from both simulators, and their true values."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from .specimens import binned, fibers, foam, grain_depth, physical_scan, rock, smooth_field

SHAPE = (64, 80, 80)


def below(field, share, among=...):
    return field < np.quantile(field[among].ravel()[::7], share)


def balls(shape, seed, share, diameters):
    """Balls that may overlap, until they fill about `share`."""
    random, found = np.random.default_rng(seed), np.zeros([2 * n for n in shape], bool)
    while share > 0:
        center, radius = random.random(len(shape)) * found.shape, random.uniform(*diameters)
        box = tuple(slice(max(int(c - radius), 0), int(c + radius) + 2) for c in center)
        axes = np.ix_(
            *(np.arange(n)[part] - c for n, part, c in zip(found.shape, box, center, strict=True))
        )
        new = (sum(axis**2 for axis in axes) < radius**2) & ~found[box]
        found[box] |= new
        share -= new.sum() / found.size
    return found


def wet_sand(shape, seed, wetting=2.0):
    """Air, water and grains. The more `wetting`, the more the water creeps over the grains."""
    depth = grain_depth(shape, seed, 18)
    narrow = ndimage.gaussian_filter((depth > 0).astype(np.float32), 5)
    water = below(smooth_field(shape, 5, seed) - wetting * narrow, 0.5, depth <= 0)
    return np.where(depth > 0, 2, water)


def composite(shape, seed, voids=0.048):
    """Voids, matrix and fibers."""
    is_fiber = fibers(shape, seed, 0.15, 6) > 0
    return np.where(is_fiber, 2, ~balls(shape, seed, voids / 0.85, (5, 12)))


def two_solids(shape, seed):
    return rock(shape, seed, 0.25, 3) * (1 + below(smooth_field(shape, 4, seed + 1), 0.5))


def electrode(shape, seed, wetting=2.0):
    """Pores, binder and particles."""
    particles = balls(shape, seed, 0.42, (10, 22))
    near = ndimage.gaussian_filter(particles.astype(np.float32), 4)
    binder = below(smooth_field(shape, 2.5, seed) - wetting * near, 0.27, ~particles)
    return np.where(particles, 2, binder)


def dense_inclusions(shape, seed):
    solid = rock(shape, seed, 0.2, 3)
    return solid * (1 + balls(shape, seed, 0.0125, (5, 11)))


def coated_grains(shape, seed):
    """Grains in shells four voxels thick, so that pores and grains never touch."""
    return np.digitize(grain_depth(shape, seed, 24), [0, 4])


def filled_foam(shape, seed):
    """Bright walls, with a fluid in part of the cells."""
    return np.where(foam(shape, seed, 24, 4), 2, below(smooth_field(shape, 8, seed), 0.5))


def concrete(shape, seed):
    """Four phases: voids, paste, aggregate and a few dense grains."""
    phases = 1 + (grain_depth(shape, seed, 22) > 1.5)
    phases[balls(shape, seed, 0.04, (6, 12))] = 0
    phases[balls(shape, seed + 1, 0.02, (6, 10))] = 3
    return phases


MATERIALS = {
    "wet sand": wet_sand,
    "composite, 5 % voids": composite,
    "composite, 0.5 % voids": functools.partial(composite, voids=0.005),
    "two solids": two_solids,
    "electrode": electrode,
    "dense inclusions": dense_inclusions,
}
#: These were first scanned once the method was fixed.
HELD_OUT = {"coated grains": coated_grains, "filled foam": filled_foam}
#: In these the middle phase runs out into films thinner than a voxel.
FILMS = {"sand with water films": functools.partial(wet_sand, wetting=8)}
FOUR_PHASES = {"concrete": concrete}
#: The simulator, the blur, the noise as a share of the range, and the middle level.
SCANNERS = [
    ("model", 0.6, 0.06, 0.5),
    ("model", 1.0, 0.03, 0.3),
    ("model", 0.8, 0.06, 0.7),
    ("physics", 1.0, 0.06, 0.4),
    ("physics", 0.6, 0.04, 0.7),
    ("physics", 0.8, 0.05, 0.3),
]


@functools.cache
def material(name, seed=0):
    return (MATERIALS | HELD_OUT | FILMS | FOUR_PHASES)[name](SHAPE, seed).astype(np.uint8)


def fractions_of(phases):
    return np.stack([binned(phases == k) for k in range(phases.max() + 1)])


def scan_of(phases, simulator, blur, noise, levels, seed=0):
    """A uint16 scan in which the `levels` 0 and 1 are near 10,000 and 30,000."""
    attenuation = np.array(levels, np.float32)[phases]
    if simulator == "model":
        raw = synthetic.scan(binned(attenuation), blur=blur, noise=noise, shading=0.05, rng=seed)
        return (10_000 + 20_000 * raw).clip(0, 65_535).astype(np.uint16)
    # A crop from a larger specimen. Reconstruction adds a blur of 0.4.
    margins = [(0, 0)] * (phases.ndim - 2) + [(8, 8)] * 2
    settings = {"blur": np.sqrt(blur**2 - 0.4**2), "absorption": 1, "hardening": 0.4}
    # Its noise is a quarter stronger in the middle, where the crop is, than overall.
    raw = physical_scan(np.pad(attenuation, margins, "symmetric"), noise / 1.25, seed, **settings)
    return np.ascontiguousarray(raw[..., 4:-4, 4:-4])


def scanned_material(name, scanner, seed=0):
    simulator, blur, noise, middle = scanner
    levels = (0, 0.35, 0.65, 1) if name in FOUR_PHASES else (0, middle, 1)
    return scan_of(material(name, seed), simulator, blur, noise, levels, seed)


class Values(NamedTuple):
    """Each phase's volume fraction and area, and each pair's area."""

    fractions: np.ndarray
    areas: np.ndarray
    pairs: np.ndarray

    @classmethod
    def of(cls, fractions):
        def area(image):
            with Collector(keep=True):
                return skqnt.surface_area(image.clip(0, 1), in_range=(0, 1), method="projection")

        fractions = np.asarray(fractions, np.float32)
        areas = np.array([area(phase) for phase in fractions])
        pairs = [
            (areas[a] + areas[b] - area(fractions[a] + fractions[b])) / 2
            for a, b in itertools.combinations(range(len(fractions)), 2)
        ]
        return cls(fractions.reshape(len(areas), -1).mean(axis=1), areas, np.array(pairs))


@functools.cache
def truth(name, seed=0):
    return Values.of(fractions_of(material(name, seed)))


class Errors(NamedTuple):
    """The worst of each kind of error."""

    fraction: float  # As a difference. The others are relative.
    major_volume: float  # Of phases over 10 %.
    major_area: float
    minor_volume: float
    major_pair: float  # Of pairs with a fifth or more of all interface.

    @classmethod
    def of(cls, found, true):
        major, large = true.fractions > 0.1, true.pairs > true.pairs.sum() / 5
        volumes = np.abs(found.fractions / true.fractions - 1)
        return cls(
            np.abs(found.fractions - true.fractions).max(),
            volumes[major].max(),
            np.abs(found.areas / true.areas - 1)[major].max(),
            volumes[~major].max(initial=0),
            np.abs(found.pairs[large] / true.pairs[large] - 1).max(),
        )


LIMITS = Errors(0.015, 0.05, 0.1, 0.25, 0.15)

"""Bodies whose QNT is known, scanners that are sharper along some axes, and the QNT's errors."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import skqnt
from skqnt import synthetic
from skqnt._shared.findings import Collector

from . import packings, sands
from .reference import error
from .specimens import binned

SIZE = 108


def rock(seed, sigma=3.0, stretch=1.0, roughness=0.0, size=SIZE):
    """A random field at twice the resolution, with a quarter of pores."""
    random, values = np.random.default_rng(seed), 0
    for scale, weight in (sigma, 1), (sigma / 3, roughness):
        if weight:
            noise = random.standard_normal((2 * size,) * 3, np.float32)
            field = ndimage.gaussian_filter(
                noise, 2 * scale * np.array([1, stretch, 1]), mode="wrap"
            )
            values = values + weight * field / field.std()
    return values > np.quantile(values[::3, ::3, ::3], 0.25)


def fibers(seed, diameter, state):
    composite = packings.packing(diameter, 10, 0.15, state, SIZE, seed)
    return composite.voxelize((2 * SIZE,) * 3, depth=2).image


def layers(seed):
    """Wavy sheets eight voxels thick, in a random pose."""
    pose = Rotation.random(random_state=seed).as_matrix()
    grid = np.ogrid[(slice(2 * SIZE),) * 3]
    z, y, x = (
        sum(np.float32(p / 2) * axis for p, axis in zip(row, grid, strict=True)) for row in pose
    )
    height = z + 3 * np.sin(y / 9) + 2 * np.sin(x / 7)
    return np.clip(0.5 + 2 * (np.abs(height % 16 - 8) - 4), 0, 1)


#: Each makes fractions at twice the scan's resolution, from a seed.
BODIES = {
    "rock": rock,
    "rock, stretched": lambda seed: rock(seed, stretch=1.4),
    "rock, rough": lambda seed: rock(seed, sigma=5, roughness=0.4),
    "rock, rough and stretched": lambda seed: rock(seed, sigma=5, stretch=1.4, roughness=0.4),
    "round sand": lambda seed: sands.sand(14, 24, SIZE, seed=seed).fine > 0,
    "angular sand": lambda seed: sands.sand(14, 24, SIZE, True, seed).fine > 0,
    "fibers 5, isotropic": lambda seed: fibers(seed, 5, packings.ISOTROPIC),
    "fibers 5, planar": lambda seed: fibers(seed, 5, packings.PLANAR),
    "fibers 6, aligned": lambda seed: fibers(seed, 6, packings.FLOW),
    "fibers 8, planar": lambda seed: fibers(seed, 8, packings.PLANAR),
    "layers": layers,
}


@functools.lru_cache(maxsize=2)
def body(name, seed=0):
    return BODIES[name](seed).astype(np.float32)


class Scanner(NamedTuple):
    """The blur on each axis in voxels, and how long a voxel is on the first axis."""

    blur: tuple[float, float, float]
    length: float = 1
    is_physical: bool = False

    @property
    def spacing(self):
        return (self.length, 1, 1)

    def scan(self, fine, seed=0):
        binning = (round(2 * self.length), 2, 2)
        if not self.is_physical:
            return synthetic.scan(fine, blur=self.blur, noise=0.06, binning=binning, rng=seed)
        around = np.pad(0.3 + 0.7 * fine, [(0, 0), (16, 16), (16, 16)], "edge")
        options = {"hardening": 0.1, "photons": 1e5, "rng": seed}
        return synthetic.ct_scan(around, blur=self.blur, binning=binning, **options)[:, 8:-8, 8:-8]

    def __str__(self):
        words = [", ".join(map(str, self.blur)), f"length {self.length}" * (self.length != 1)]
        return "; ".join(filter(None, [*words, "ct_scan" * self.is_physical]))


UNEQUAL = [
    Scanner((0.5, 1.0, 0.7)),
    Scanner((1.0, 1.45, 1.4)),
    Scanner((1.6, 0.8, 0.8)),
    Scanner((0.8, 0.8, 1.2)),
    Scanner((0.5, 0.8, 0.8), 2),
    Scanner((0.7, 0.7, 0.7), 1.5),
    Scanner((0.5, 0.9, 0.9), is_physical=True),
    Scanner((0.6, 0.6, 0.6), 2, is_physical=True),
]
EQUAL = [Scanner((blur,) * 3) for blur in (0.6, 0.9, 1.3)]


def analyzed(raw, scanner, **options):
    with Collector(keep=True):
        return skqnt.analyze(raw, spacing=scanner.spacing, **options)


def kinds(result):
    return {finding.kind for finding in result.findings}


class Outcome(NamedTuple):
    """The QNT's error with and without the correction, how far that moved it, and the doubts."""

    error: float
    uncorrected: float
    moved: float
    is_warned: bool
    is_beta_in_range: bool


def outcome(name, scanner, seed=0):
    fine = body(name, seed)
    true = skqnt.minkowski_quantities(binned(fine), method="projection")
    report = analyzed(scanner.scan(fine, seed), scanner)
    qnt, directions = report.results.quantities.qnt, report.results.directions
    before = qnt if directions.uncorrected_qnt is None else directions.uncorrected_qnt
    low, high = directions.beta_range
    return Outcome(
        error(qnt, true.qnt),
        error(before, true.qnt),
        error(qnt, before),
        "unequal_resolution" in kinds(report),
        low <= true.beta <= high,
    )

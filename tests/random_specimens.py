"""Seeded whole specimens from the physical simulator. They share no code with the training's."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from skimage.filters import threshold_otsu

import skqnt

from . import specimens

REAL_CROPS = (
    *("berea_200.tif", "sand_200x200x100_uint8.raw", "bone_slices", "cement.tif"),
    *("dense_fibers.tif", "molded_plate.tif", "electrode.tiff", "real/soil_3d.tif"),
)
MATERIALS = ("rock", "foam", "open foam", "sand", "fibers", "voids")
SHAPES = ("core", "core", "core", "box", "plate", "lump", "bracket", "oval")


class Whole(NamedTuple):
    """A scan and its truth. In `dark`, all outside the specimen counts as the dark phase."""

    raw: np.ndarray
    inside: np.ndarray
    dark: np.ndarray
    dark_share: float
    kind: str = ""

    @classmethod
    def of(cls, raw, inside, is_dark, kind=""):
        """Take the truth from flags at the scan's resolution, or at twice that."""
        inside, is_dark = np.broadcast_arrays(inside, is_dark)
        coarse = np.float32 if inside.shape == raw.shape else specimens.binned
        share = float(is_dark[inside].mean())
        return cls(raw, coarse(inside) >= 0.5, coarse(is_dark | ~inside), share, kind)

    def error(self, mask):
        """The dark phase's share in a mask, less that in the true outline."""
        return float(self.dark[mask].mean()) - self.dark_share


def open_foam(shape, seed, cell=20, strut=2.2):
    """Struts along the edges of Voronoi cells, at twice the resolution."""
    count = int(np.prod(np.add(shape, 2 * cell)) / cell ** len(shape))
    seeds = np.random.default_rng(seed).random((count, 3)) * np.add(shape, 2 * cell) - cell
    near = cKDTree(seeds).query(np.indices(shape).reshape(3, -1).T, 3)[0]
    gap = (near[:, 2] - near[:, 0]).reshape(shape).astype(np.float32)
    for axis in range(3):
        gap = np.repeat(gap, 2, axis)
    return (ndimage.uniform_filter(gap, 3) < strut).astype(np.uint8)


def with_voids(shape, centers, radii):
    """A dense solid at twice the resolution. Centers and radii are in the scan's voxels."""
    solid, axes = (
        np.ones(specimens.doubled(shape), np.uint8),
        np.indices(specimens.doubled(shape), "f4", True),
    )
    for center, radius in zip(centers, radii, strict=True):
        solid[
            sum((a / 2 - float(c)) ** 2 for a, c in zip(axes, center, strict=True)) < radius**2
        ] = 0
    return solid


def real_crop(data, name):
    """A real scan as an attenuation from 0 to about 1, and the fractions of its dark phase."""
    raw = np.asarray(
        skqnt.io.read(data / name, shape=(100, 200, 200), dtype="u1").image, np.float32
    )
    smooth = ndimage.gaussian_filter(raw, 0.8)
    is_dark = smooth <= threshold_otsu(smooth[::2, ::2, ::2].ravel())
    low, high = np.median(raw[is_dark]), np.median(raw[~is_dark])
    floor = 0.4 * (name in ("dense_fibers.tif", "molded_plate.tif"))  # Their dark phase is resin.
    return (floor + (1 - floor) * (smooth - low) / (high - low)).clip(0), is_dark


def _outline(random, shape, fineness):
    """Return a random outline on a grid so many times finer, the tube around it, and its name."""
    kind, width = random.choice(SHAPES), min(shape[1:])
    turn = Rotation.from_euler("XYX", random.uniform(0, [360, 10, 360]), degrees=True).as_matrix()
    center = np.array(shape) / 2 + random.uniform(-0.03, 0.03, 3) * width
    axes = np.indices(np.multiply(shape, fineness), np.float32, True)
    axes = [(axis + 0.5) / fineness - float(at) for axis, at in zip(axes, center, strict=True)]
    z, y, x = (sum(float(w) * a for w, a in zip(row, axes, strict=True)) for row in turn)
    radius = width * random.uniform(0.33, 0.44)
    distance, angle = np.hypot(y, x), np.arctan2(y, x)
    bumps = sum(random.uniform(0, 0.07) * np.cos(k * angle + z / 25 + k**2) for k in (2, 3, 5))
    inside = {
        "core": lambda: distance < radius,
        "oval": lambda: np.hypot(y, x / random.uniform(0.6, 0.9)) < radius,
        "box": lambda: np.maximum(abs(y), abs(x) / random.uniform(0.7, 1)) < 0.8 * radius,
        "plate": lambda: abs(y) < 0.7 * radius,
        "lump": lambda: np.hypot(distance, 0.6 * z) < radius * (1 + bumps),
        "bracket": lambda: (np.maximum(abs(y), abs(x)) < 0.8 * radius) & ((y < 5) | (x < 5)),
    }[kind]()
    if kind != "plate" and random.random() < 0.4:
        inside &= abs(z) < shape[0] * random.uniform(0.33, 0.45)
    gap = random.choice([0, 0, 4])
    tube = (distance >= radius + gap) & (distance < radius + gap + random.uniform(3, 7))
    return inside, tube & (kind == "core" and random.random() < 0.5), kind


def _material(random, shape, seed):
    """Return the phases at twice the resolution, the dark one's attenuation, and a name."""
    kind = random.choice(MATERIALS)
    voids = random.integers(1, 30)
    places = (0.5 + random.uniform(-0.25, 0.25, (voids, 3))) * shape
    phases = {
        "rock": lambda: specimens.rock(
            shape, seed, random.uniform(0.05, 0.4), random.uniform(1.5, 3)
        ),
        "foam": lambda: specimens.foam(shape, seed, random.uniform(12, 20), random.uniform(2, 3.5)),
        "open foam": lambda: open_foam(
            shape, seed, random.uniform(12, 20), random.uniform(1.8, 2.6)
        ),
        "sand": lambda: (specimens.grain_depth(shape, seed, random.integers(9, 15)) > 0).view("u1"),
        "fibers": lambda: specimens.fibers(shape, seed % 3, 0.18, 5),
        "voids": lambda: with_voids(shape, places, random.uniform(2, 6, voids)),
    }[kind]()
    return phases, random.uniform(0.3, 0.6) if kind == "fibers" else 0.0, kind


def whole_specimen(seed, data=None):
    """Return a specimen of a generated material; with the folder of real scans, of a real one."""
    random = np.random.default_rng([33, seed])
    width = int(random.integers(110, 150))
    shape = (int(random.integers(70, 110)), width, width + int(random.integers(0, 16)))
    if data is None:
        phases, floor, material = _material(random, shape, seed)
        attenuation, is_dark, fineness = np.float32(floor + (1 - floor) * phases), phases == 0, 2
    else:
        material, fineness = REAL_CROPS[seed % len(REAL_CROPS)], 1
        attenuation, is_dark = real_crop(data, material)
        shape = (min(shape[0], len(is_dark)), *(length + 40 for length in shape[1:]))
        more = [(0, max(n - have, 0)) for n, have in zip(shape, is_dark.shape, strict=True)]
        starts = [
            random.integers(max(have - n, 0) + 1)
            for n, have in zip(shape, is_dark.shape, strict=True)
        ]
        box = tuple(slice(start, start + n) for start, n in zip(starts, shape, strict=True))
        attenuation, is_dark = (np.pad(a, more, "reflect")[box] for a in (attenuation, is_dark))
    inside, tube, outline = _outline(random, shape, fineness)
    scene = np.where(inside, attenuation, np.float32(random.choice([0.2, 0.6, 1.6])) * tube)
    raw = specimens.physical_scan(
        scene,
        random.uniform(0.02, 0.09),
        seed,
        binning=fineness,
        absorption=random.uniform(0.8, 2.2),
        hardening=random.uniform(0, 0.6),
        blur=random.uniform(0.4, 0.9),
        fill=-0.5 if outline == "core" and random.random() < 0.3 else None,
    )
    kind = f"{material}, {outline}" + (", in a tube" if tube.any() else "")
    return Whole.of(raw, inside, is_dark, kind)

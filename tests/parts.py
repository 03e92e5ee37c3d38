"""Scans of parts with voids, and of whole bones, with what is true of them."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import skqnt
from skqnt import synthetic

from .specimens import binned, rock

SHAPE = (64, 112, 112)
Z, Y, X = ((axis - n + 0.5) / 2 for axis, n in zip(np.ogrid[:128, :224, :224], SHAPE, strict=True))
RADIUS = np.hypot(Y - 1.3, X + 0.8) + 0 * Z
PARTS = {
    "bracket": lambda: (
        (np.maximum(abs(Y + X / 9), abs(X - Y / 9)) < 42) & ((Y < -6) | (X < -6)) & (abs(Z) < 26)
    ),
    "ring": lambda: (abs(RADIUS - 33) < 14) & (abs(Z + Y / 12) < 24),
    "block": lambda: (abs(Z) < 26) & (abs(Y) < 40) & (abs(X) < 44),
    "cut bar": lambda: np.hypot(Y / 1.4, X + Z / 6) < 32,
}


class Part(NamedTuple):
    """A scan, the filled body at twice the resolution, and the voids' centers and depths."""

    raw: np.ndarray
    body: np.ndarray
    porosity: float
    centers: np.ndarray
    depths: np.ndarray


@functools.lru_cache(maxsize=2)
def part(name, count, diameters=(4, 9), seed=0, insert=None, hardening=0.3):
    """The voids lie two voxels or more under the surface. Every second one lies just so deep.

    An `insert` is a ball or a pin of so many times the part's density, as (shape, density).
    """
    body, random = PARTS[name](), np.random.default_rng(seed)
    depth = ndimage.distance_transform_edt(np.pad(body, 1))[1:-1, 1:-1, 1:-1] / 2 - 0.25
    room, voids, centers, depths = depth.copy(), np.zeros(body.shape, bool), [], []
    density = np.ones(body.shape, np.float32)
    if insert:
        center = np.unravel_index(depth.argmax(), depth.shape)
        z, y, x = (a - a.ravel()[k] for a, k in zip((Z, Y, X), center, strict=True))
        across = {"ball": np.sqrt(z**2 + y**2 + x**2) - 9, "pin": np.hypot(y, x) - 4 + 0 * z}
        density[across[insert[0]] < 0] = insert[1]
        np.minimum(room, across[insert[0]] - 2, out=room)
    for number in range(count):
        radius = random.uniform(*diameters) / 2
        is_free = (room > radius + 2) & ((depth < radius + 3) | bool(number % 2)) & (abs(Z) < 22)
        place = np.unravel_index(random.choice(np.flatnonzero(is_free)), body.shape)
        distance = np.sqrt(
            sum((a - a.ravel()[k]) ** 2 for a, k in zip((Z, Y, X), place, strict=True))
        )
        voids |= distance < radius
        np.minimum(room, distance - radius - 1, out=room)
        centers.append(np.array(place) / 2 - 0.25)
        depths.append(depth[place] - radius)
    # The beam is chosen to get through the insert, and the dose to show the part.
    photons = 3e4 * (insert[1] / 2 if insert else 1)
    raw = synthetic.ct_scan(
        density * (body & ~voids), hardening=hardening, photons=photons, rng=seed
    )
    return Part(raw, body, voids.sum() / body.sum(), np.reshape(centers, (-1, 3)), np.array(depths))


class Bone(NamedTuple):
    """A scan, its true regions, the inner one's share of bone and the other's of pores."""

    raw: np.ndarray
    trabecular: np.ndarray
    cortical: np.ndarray
    fraction: float
    porosity: float


@functools.cache
def real_trabeculae(data):
    raw = np.asarray(skqnt.io.read(data / "bone_slices").image)[60:124, 16:184, 16:184]
    return ndimage.zoom(ndimage.gaussian_filter(1.0 * raw, 1), 2, order=1) > 84


def shaft(axis, size=128, length=np.inf, hole=0, seed=0):
    """A scan of a tube of radius 34 and wall 8, with marrow and trabeculae, and a round hole."""
    axis = np.divide(axis, np.linalg.norm(axis))
    points = np.moveaxis(np.indices((size,) * 3, np.float32) - size / 2, 0, -1)
    along = points @ axis
    radius = np.linalg.norm(points - along[..., None] * axis, axis=-1)
    outer = np.clip(0.5 + np.minimum(34 - radius, length / 2 - np.abs(along)), 0, 1)
    wall = np.clip(0.5 + radius - 26, 0, 1)
    if hole:
        way = np.cross(axis, [0.3, 1, 0.2]) / np.linalg.norm(np.cross(axis, [0.3, 1, 0.2]))
        beside = np.linalg.norm(points - (points @ way).clip(0)[..., None] * way, axis=-1)
        wall *= np.clip(0.5 + beside - hole / 2, 0, 1)
    trabeculae = binned(rock((size // 2,) * 3, seed, 0.78, 2.5) > 0)
    trabeculae = np.pad(trabeculae, (size // 4,) * 2, "symmetric") * (radius < 25)
    gray = outer * (0.2 + 0.8 * np.maximum(wall, trabeculae))
    return synthetic.scan(gray, blur=0.7, noise=0.04, rng=seed)


def whole_bone(thickness, trabeculae=None, pores=0, marrow=0.2, seed=0):
    """A tilted shaft, cut at both ends. Its pores are canals along it."""
    z, y, x = (
        (axis - n + 0.5) / 2
        for axis, n in zip(np.ogrid[:128, :336, :336], (64, 168, 168), strict=True)
    )
    y, x = y - z / 15 + 0 * x, x + 1.4 + 0 * y
    radius, random = np.hypot(y, x), np.random.default_rng(seed)
    inner, outer = radius < 74 - thickness, radius < 74
    if trabeculae is None:
        trabeculae = rock((64, 168, 168), seed, 0.78, 3.5) > 0
    canals = np.zeros(radius.shape, bool)
    for angle in random.uniform(0, 2 * np.pi, pores):
        at = 74 - thickness / 2 + random.uniform(-1, 1) * max(thickness / 2 - 3.5, 0)
        canals |= np.hypot(y - at * np.sin(angle), x - at * np.cos(angle)) < 1.6
    bone = outer & np.where(inner, trabeculae, ~canals)
    raw = synthetic.ct_scan(
        np.where(bone, 1, marrow * outer), hardening=0.15, photons=3e4, rng=seed
    )
    cortex = outer & ~inner
    return Bone(
        raw, binned(inner) > 0.5, binned(cortex) > 0.5, bone[inner].mean(), canals[cortex].mean()
    )

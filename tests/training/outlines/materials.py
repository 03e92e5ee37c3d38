"""Random materials: pores, foams, struts, grains, fibers, lattices and layers, of any gray."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..space import length, mixed

#: The side of the periodic tiles that structures are cut from, and of one feature in them.
TILE, FEATURE = 128, 16
#: Each pattern's share of the materials.
PATTERNS = {
    "blobs": 3,
    "rough blobs": 2,
    "sheets": 1,
    "rods": 1.5,
    "walls": 2,
    "struts": 1.5,
    "packed balls": 2,
    "mixed balls": 2,
    "fibers": 2,
    "gyroid": 0.4,
    "lattice": 0.4,
}


class Material(NamedTuple):
    """Gray values, with air at 0; that of the solid; and those of all phases."""

    gray: np.ndarray
    solid: float
    levels: list


@functools.cache
def tiles():
    """Return a periodic field for each pattern. Its low values are the pattern's bodies."""
    random = np.random.default_rng(0)
    count = (TILE // FEATURE) ** 3

    def gaussian(sigma):
        field = ndimage.gaussian_filter(random.standard_normal((TILE,) * 3), sigma, mode="wrap")
        return field / field.std()

    def nearest(points, neighbors):
        found = cKDTree(points % TILE, boxsize=TILE).query(voxels, neighbors)
        return [array.T.reshape(-1, *(TILE,) * 3) for array in found]

    voxels = np.indices((TILE,) * 3).reshape(3, -1).T
    spread = random.uniform(0, TILE, (count, 3))
    for _ in range(40):  # Neighbors push each other apart, as in a packing.
        others = cKDTree(spread, boxsize=TILE).query(spread, 2)[1][:, 1]
        away = (spread - spread[others] + TILE / 2) % TILE - TILE / 2
        spread = (spread + 0.8 * away / np.linalg.norm(away, axis=1, keepdims=True)) % TILE
    packed, _ = nearest(spread + random.normal(0, 0.5, spread.shape), 3)
    loose, owners = nearest(random.uniform(0, TILE, (count, 3)), 4)
    directions = random.standard_normal((count // 5, 1, 3))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    lines = random.uniform(0, TILE, (count // 5, 1, 3)) + np.arange(80)[:, None] * directions
    on_lines = np.zeros((TILE,) * 3, bool)
    on_lines[*(lines.reshape(-1, 3).round().astype(int) % TILE).T] = True
    to_lines = ndimage.distance_transform_edt(~np.pad(on_lines, 16, "wrap"))[*[np.s_[16:-16]] * 3]
    z, y, x = np.indices((TILE,) * 3) * 2 * np.pi / FEATURE
    fields = {
        "blobs": gaussian(3),
        "rough blobs": gaussian(4) + 0.5 * gaussian(1.5) + 0.4 * gaussian(9),
        "sheets": np.abs(gaussian(5.5)),
        "rods": length(gaussian(4.5), gaussian(4.5)),
        "walls": loose[1] - loose[0],
        "struts": packed[2] - packed[0],
        "packed balls": packed[0],
        "mixed balls": (loose / random.lognormal(0, 0.45, count)[owners]).min(axis=0),
        "fibers": ndimage.gaussian_filter(to_lines, 0.7, mode="wrap"),
        "gyroid": np.sin(z) * np.cos(y) + np.sin(y) * np.cos(x) + np.sin(x) * np.cos(z),
        "lattice": np.sort(np.cos([z, y, x]), axis=0)[1],
    }
    return {name: field.astype(np.float32) for name, field in fields.items()}


def field(space, pattern, size, may_stretch=True):
    """Return a pattern whose features have about this `size`, in any pose."""
    stretches = np.ones(3)
    if may_stretch:
        stretches = np.exp(space.random.uniform(-0.3, 0.3, 3))
        way = space.pick({"even": 6, "long": 1, "endless": 1.2, "layered": 0.3})
        stretches[0] *= {"even": 1, "long": 3, "endless": 300, "layered": 12}[way]
        stretches[1] *= 12 if way == "layered" else 1
    turn = np.linalg.qr(space.random.standard_normal((3, 3)))[0]
    if space.chance(0.4):  # Along the image's axes, or nearly.
        turn = np.eye(3)[space.random.permutation(3)] + space.random.normal(0, 0.03, (3, 3))
    matrix = (turn / stretches[:, None] * FEATURE / size)[:, -space.ndim :]
    return space.sampled(tiles()[pattern], matrix)


def smooth_noise(space, size):
    return field(space, "blobs", size, may_stretch=False)


def bodies(space, size, share, pattern=None):
    """Return where a pattern's bodies are, which fill this `share`."""
    values = field(space, pattern or space.pick(PATTERNS), size)
    level = np.quantile(values.ravel()[::37], share)
    if space.chance(0.25):  # A gradient or clusters.
        level = level + space.between(0, 0.4) * values.std() * smooth_noise(space, 1.5)
    return (values < level).astype(np.float32)


def random_material(space, largest, depth=None):
    """Return a material whose features are at most so large. Layers may follow a `depth`."""
    size = space.log_between(min(1.5 * space.voxel, largest / 2), largest)
    if space.chance(0.5):  # Fine structures are the easy ones.
        size = max(size, space.log_between(largest / 5, largest))
    kind = space.pick({"porous": 4, "open": 3, "composite": 3, "dense": 2, "wound": 0.4})
    other = 0.0 if space.chance(0.8) else space.between(0, 0.6)
    gray, solid, levels = space.full(1), 1.0, [1.0, other]
    if kind == "porous":
        gray = mixed(1, other, bodies(space, size, space.log_between(0.02, 0.7)))
    elif kind == "open":
        gray = mixed(other, 1, bodies(space, size, space.log_between(0.04, 0.75)))
    elif kind == "composite":
        solid = space.between(0.15, 0.9)
        solid, other = (solid, 1.0) if space.chance(0.8) else (1.0, solid)
        gray = mixed(solid, other, bodies(space, size, space.log_between(0.03, 0.75)))
        levels = [solid, other]
    elif kind == "wound" and depth is not None:
        waves = np.sin(depth * (2 * np.pi / min(size, largest / 2)) + smooth_noise(space, 2))
        gray = mixed(1, other, (waves > space.between(-0.5, 0.8)).astype(np.float32))

    for _ in range(space.pick({0: 7, 1: 2.5, 2: 1})):  # Voids, minerals and second phases.
        level = space.pick({0.0: 1, space.between(0.2, 1.5): 1, space.log_between(1.3, 5): 0.6})
        share = space.log_between(0.002, 0.3 if 0 < level < 1.5 else 0.08)
        patches = bodies(space, space.log_between(largest / 6, 1.5 * largest), share)
        gray = mixed(gray, level, patches)
        levels = [*levels, level]
    return Material(gray, solid, levels)


def with_texture(space, gray):
    """Let the gray vary within each phase."""
    if space.chance(0.6):
        return gray
    texture = field(space, "rough blobs", space.log_between(2 * space.voxel, 1.5))
    return gray * np.exp(space.log_between(0.02, 0.3) * texture)


def with_flaws(space, material, center, radius):
    """Add a few large voids, inclusions, channels, cracks and plain layers near a `center`."""
    gray = material.gray
    for _ in range(space.pick({0: 6, 1: 2, 2: 1, 5: 1})):
        place = center + radius * space.random.uniform(-0.62, 0.62, space.ndim)
        place = np.clip(place, -space.half_sides, space.half_sides)
        flaw = space.pick({"void": 4, "inclusion": 1, "channel": 2, "crack": 1, "layer": 1.5})
        upright = flaw == "channel" and space.chance(0.7)
        at = space.frame(place, space.rotation(8 if upright else 180))
        size, level = radius * space.log_between(0.04, 0.3), 0.0
        if flaw in ("void", "inclusion"):
            depth = size - length(*(axis * space.between(0.7, 1.3) for axis in at))
            level = 0.0 if flaw == "void" else space.log_between(0.5, 4)
        elif flaw == "channel":
            depth = 0.8 * size - length(*at[-2:])
        elif flaw == "crack":
            wavy = at[-1] + 0.06 * radius * smooth_noise(space, radius)
            depth = radius * space.between(0.003, 0.015) - np.abs(wavy)
        else:
            depth, level = 0.7 * size - np.abs(at[-1]), material.solid
        gray = mixed(gray, level, space.cover(depth))
    return material._replace(gray=gray)

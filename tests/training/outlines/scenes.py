"""What stands in the scanner: a crop of a material, or specimens with what holds them."""

from typing import NamedTuple

import numpy as np

from ..space import length, mixed
from .materials import bodies, random_material, smooth_noise, with_flaws, with_texture

#: A specimen is at least so many of its material's features across. With fewer it has no outline.
LEAST_FEATURES = 3.2


class Scene(NamedTuple):
    """Gray values, with air at 0; the specimens' signed distance; and where any holder is."""

    gray: np.ndarray
    depth: np.ndarray
    holder: np.ndarray


class Body(NamedTuple):
    """A signed distance, also without the ends; the frame; and a center and half a width."""

    depth: np.ndarray
    mantle: np.ndarray
    frame: list
    center: np.ndarray
    radius: float
    half_width: float
    is_lump: bool


def random_crop(space):
    largest = 2 * space.half_sides.max() * space.pick({0.25: 3, 1: 2})
    material = random_material(space, largest)
    material = with_flaws(space, material, np.zeros(space.ndim), space.between(0.8, 1.6))
    gray = material.gray
    if space.chance(0.15):  # Plies, or zones of another structure.
        other = random_material(space, 0.3).gray
        across = space.frame(space.point(), space.rotation())[-1]
        zones = np.sin(across * space.between(2, 8)) + space.between(0, 1) * smooth_noise(space, 1)
        gray = mixed(gray, other, space.cover(zones))
    if space.chance(0.12):  # A few thick bodies, as in a small crop of a felt.
        pattern = space.pick({"fibers": 3, "rods": 2, "sheets": 1, "mixed balls": 1})
        gray = bodies(space, space.log_between(0.3, 2), space.log_between(0.01, 0.3), pattern)
    return Scene(with_texture(space, gray), space.full(10), space.full(0))


def random_specimens(space, is_segmented):
    count = space.pick({1: 16, 2: 1.2, 3: 1.8, 4: 0.6, 6: 0.4})
    parts = [_random_body(space, *place, count == 1) for place in _places(space, count)]
    body, depth = parts[0], np.max([space.full(0) + part.depth for part in parts], axis=0)
    half_width = min(part.half_width for part in parts)
    material = random_material(space, 2 * half_width / LEAST_FEATURES, body.mantle)
    material = with_flaws(space, material, body.center, body.half_width)
    gray = material.gray

    if count == 1 and space.chance(0.08):  # A shell, a pipe or a long bone.
        wall = half_width * space.between(0.08, 0.5) * np.exp(0.3 * smooth_noise(space, 1))
        inner = bodies(space, 2 * half_width, space.between(0.02, 0.15), "sheets")
        gray = mixed(material.solid, inner * material.solid, space.cover(depth - wall))
    elif space.chance(0.2 if np.mean(gray == material.solid) > 0.6 else 0.03):
        # Where the solid is rare, a skin cannot be told from a sleeve, and is the rarer of the two.
        skin = half_width * space.log_between(0.02, 0.17)
        gray = mixed(material.solid, gray, space.cover(depth - skin))
    is_grown = space.ndim == 2 and count == 1 and space.chance(0.75 if body.is_lump else 0.1)
    if is_grown:
        gray = _with_cavities(space, gray, depth, half_width, material.solid)
    if not is_segmented:
        gray = with_texture(space, gray)

    outside, holder = space.full(0), space.full(0)
    is_bare = is_segmented or (is_grown and space.chance(0.8))
    for share, level in [] if is_bare else _holders(space, body, depth, material, count):
        outside, holder = mixed(outside, level, share), np.maximum(holder, share)
    if is_segmented and space.chance(0.4):  # The outside has a value of its own.
        outside += space.pick({2.0: 3, -1.0: 2, 0.5: 1, 1.0: 1.5 * (len(np.unique(gray)) > 1)})
    inside = space.cover(depth)
    if is_segmented:
        inside = inside.round()
    return Scene(mixed(outside, gray, inside), depth, holder * (1 - inside))


def _with_cavities(space, gray, depth, half_width, solid):
    """Hollow a body out as nature does. In one section, only its uneven wall is unlike a sleeve."""
    unevenness = space.between(0.2, 0.5) * smooth_noise(space, space.between(0.5, 1.5))
    wall = half_width * space.log_between(0.05, 0.3) * np.exp(unevenness)
    size = half_width * space.between(0.8, 2.5)
    way = space.pick({"hollow": 2, "caves": 2, "crescent": 1})
    if way == "hollow":
        pattern = space.pick({"sheets": 2, "walls": 1, "blobs": 1})
        is_cavity = 1 - bodies(space, 1.5 * size, space.between(0.02, 0.2), pattern)
    else:
        is_cavity = bodies(space, size, space.between(0.1, 0.5), "blobs")
    if way == "crescent":
        is_cavity = is_cavity * space.cover(wall + half_width * space.between(0.1, 0.4) - depth)
    if space.chance(0.6):
        gray = (
            space.full(solid) if way == "hollow" else mixed(solid, gray, space.cover(depth - wall))
        )
    haze = solid * space.between(0, 0.25) * space.chance(0.5)
    return mixed(gray, haze, is_cavity * space.cover(depth - wall))


def _places(space, count):
    """Return the center and the radius of each specimen. Several stand side by side."""
    room = space.half_sides[-2:].min()
    if count == 1:
        radius = room * space.pick({space.between(0.65, 1.0): 8, space.between(0.3, 0.7): 2,
                                    space.between(1, 1.3): 1})  # fmt: skip
        center = space.point(0.12 if space.chance(0.88) else 0.8)
        return [(center, radius)]
    sine = np.sin(np.pi / count)
    reach = room * space.between(0.8, 1.1) / (1 + sine)
    gap = space.log_between(0.04, 0.25)
    angles = space.between(0, 7) + np.arange(count) * 2 * np.pi / count
    centers = reach * np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])
    if space.chance(0.3):  # A box around one of them, which cuts the others.
        reach, centers = 1.8 * reach, 1.8 * (centers - centers[0])
    radii = (reach * sine - gap / 2) * space.random.uniform(space.pick({1: 1, 0.7: 1}), 1, count)
    return list(zip(centers[:, -space.ndim :], radii.clip(0.1).tolist(), strict=True))


def _random_body(space, center, radius, is_alone):
    most_tilt = space.pick({0: 3, 12: 5, 180: 1.5}) if is_alone else space.pick({0: 1, 2: 1})
    frame = space.frame(center, space.rotation(most_tilt))
    y, x = frame[-2:]
    shapes = {"round": 8, "oval": 1, "box": 3, "polygon": 1.5, "lump": 2, "plate": 2 * is_alone}
    shapes["lump"] *= 2 if space.ndim == 2 else 1
    shape, half_width = space.pick(shapes), radius
    if shape == "round":
        mantle = radius - length(y, x)
    elif shape == "box":
        long = radius * space.between(0.7, 0.95 if is_alone else 0.72)
        half_width = long * space.between(0.4, 1)
        mantle = np.minimum(long - np.abs(y), half_width - np.abs(x))
    elif shape == "polygon":
        sides, half_width = space.pick({3: 1, 5: 1, 6: 1}), 0.7 * radius
        angles = (np.arange(sides) + space.random.uniform(-0.2, 0.2, sides)) * 2 * np.pi / sides
        mantle = radius - length(y, x)
        for angle in angles.tolist():
            mantle = np.minimum(mantle, half_width - y * np.float32(np.sin(angle))
                                - x * np.float32(np.cos(angle)))  # fmt: skip
    elif shape == "plate":
        half_width = space.half_sides[-2:].max() * space.between(0.15, 0.9)
        bend = space.between(-0.3, 0.3) * space.chance(0.3) / space.half_sides.max()
        mantle = float(half_width) - np.abs(x + float(bend) * y**2)
    else:
        squeeze = space.between(0.45, 1)
        half_width = radius * squeeze
        along = [frame[0] * space.between(0.3, 1.2)] if space.ndim == 3 and shape == "lump" else []
        mantle = squeeze * (radius - length(y, x / squeeze, *along))
    half_width = float(half_width)

    if shape != "plate" and space.chance(
        0.3 if shape == "box" else 0.08
    ):  # A notch or a step, as in a bracket.
        if shape == "box" or space.chance(0.3):
            corner = half_width * space.random.uniform(-0.25, 0.5, 2)
            mantle = np.minimum(mantle, np.maximum(float(corner[0]) - y, float(corner[1]) - x))
        else:
            bite = half_width * space.between(0.3, 0.8)
            mantle = np.minimum(mantle, length(y, x - half_width * space.between(1, 1.3)) - bite)
        half_width *= 0.7
    if space.ndim == 3 and space.chance(0.1):  # A waist or a taper.
        waist = np.exp(-np.square(frame[0] / (radius * space.between(0.3, 1.5))))
        mantle = mantle - half_width * space.between(0.1, 0.4) * waist
        half_width *= 0.8
    if shape == "lump" or space.chance(0.1):
        size = radius * space.log_between(0.2, 1.5)
        bumps = size * space.between(0.02, 0.09 if shape == "lump" and is_alone else 0.035)
        mantle = mantle + bumps * smooth_noise(space, size)

    depth = mantle
    for sign in (1, -1) if space.ndim == 3 and space.chance(0.45) else ():
        end = space.half_sides[0] * space.between(0.45, 1.1)
        if end > 0.4 * half_width:
            depth = np.minimum(depth, float(end) + sign * frame[0])
    return Body(depth, mantle, frame, center, radius, half_width, shape == "lump")


def _holders(space, body, depth, material, count):
    """Yield the place and the gray of each sleeve, wrap and mount, from the outside in."""
    if count == 1 and space.chance(0.75):
        clearance = -body.mantle
    else:  # A round tube, whatever stands in it.
        center = body.center if count == 1 else np.zeros(space.ndim)
        radii = length(
            *(body.frame if count == 1 else space.frame(center, np.eye(space.ndim)))[-2:]
        )
        clearance = radii - float(np.where(depth > 0, radii, 0).max())

    if space.chance(0.14):  # A film or a tape, loose and often in pieces.
        wave = body.radius * space.between(0, 0.07) * smooth_noise(space, space.between(0.4, 1.5))
        film = np.abs(clearance - body.radius * space.between(0.08, 0.45) + wave)
        share = space.cover(space.log_between(0.003, 0.02) - film)
        if space.chance(0.5):
            share = share * (smooth_noise(space, 1.5) > space.between(-1, 0.5))
        yield share, space.log_between(0.15, 1.5)

    if space.ndim == 3 and space.chance(0.3):  # A stub or a bed of wax, beyond an end.
        wider = body.radius * space.between(-0.4, 0.3)
        beyond = np.minimum(body.mantle - depth - 1e-3, body.frame[0] * space.pick({1: 1, -1: 1}))
        stub = np.minimum(body.mantle + wider, beyond)
        yield space.cover(stub) * (beyond > 0), _other_gray(space, material)
    elif space.chance(0.06):  # Glue, clay or foam at a side.
        lumps = np.minimum(smooth_noise(space, 1.2) - 0.3, depth + space.between(0.1, 0.4))
        yield space.cover(lumps), material.solid * space.between(0.08, 0.4)

    walls, start = [], 0.0
    for _ in range(space.pick({0: 4.5, 1: 5, 2: 0.5})):
        gap = body.radius * space.log_between(0.04, 0.3) * space.chance(0.35)
        thickness = body.radius * space.log_between(0.04, 0.38)
        # A thin sleeve that touches the solid, and has its gray, would be a skin.
        is_plain_to_see = start + gap > 0.05 or (thickness > 0.24 * body.radius
                                                 and material.gray.std() > 0.2)  # fmt: skip
        level = _other_gray(space, material)
        if is_plain_to_see and space.chance(0.3):
            level = material.solid * space.between(0.7, 1.2)
        wall = np.minimum(clearance - start - gap, start + gap + thickness - clearance)
        share = space.cover(wall) if start + gap else space.cover(thickness - clearance)
        share = share * (clearance > -space.voxel)
        if space.chance(0.12):  # Wound tape has gaps.
            share = share * (1 - bodies(space, 0.2, space.between(0.03, 0.2)))
        walls.append((share, level))
        start += gap + thickness
    yield from walls


def _other_gray(space, material):
    """Return a gray that differs from the solid's."""
    if space.chance(0.6):
        return material.solid * space.between(0.08, 0.72)
    return max(material.levels[:2]) * space.between(1.35, 2.5)

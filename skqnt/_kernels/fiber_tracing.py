"""Follow fibers through a block, from the clearest seeds on.

A row of `points` holds a center line's position, its radius, and the share of its edge that lies
in the image. Lengths are in units of the voxel's shortest edge.
"""

import math
from typing import NamedTuple

from .._shared.aliases import Array
from .compiler import helper, inlined
from .contacts import Vector, along, dot, row
from .fiber_gray import Gray, is_known, nearest_voxel
from .fiber_sections import Section, first_direction, fit_section, unit

#: The columns of a point, after its three coordinates.
RADIUS, SEEN = 3, 4
#: The least and the greatest radius of a fiber, as shares of the typical one.
RADII = (0.5, 2.0)

#: Minimum gray of a seed.
_MIN_SEED_GRAY = 0.45
#: A seed is compared with the gray so many radii away, where a thin matrix lies.
_SHELL = 1.25
#: Minimum contrast of a seed to that shell.
_MIN_SEED_CONTRAST = 0.03
#: The rounds in which a seed's circle and direction settle.
_SETTLING_ROUNDS = 4
#: A circle of the wrong size sees only part of the edge, so its radius moves by so many times that.
_SEED_GROWTH = 2.0
#: Minimum mean fall of the gray across a fiber's edge. Touching fibers hide most of it.
_MIN_FALL = 0.08
#: Minimum enclosure of a fiber's section. A row of touching fibers has about 0.6.
_MIN_ENCLOSURE = 0.25
#: Maximum scatter of a fiber's edge about its circle, in radii.
_MAX_ROUGHNESS = 0.2
#: Maximum distance of that circle from where it was expected, in radii.
_MAX_SHIFT = 0.3
#: Maximum tilt of the gray in it, as a share of that fall. A flank has about 1.
_MAX_TILT = 0.4
#: With less of its edge in the image than this share, a fiber that ends counts as cut.
MIN_SEEN = 0.75
#: A step of the march, in radii.
_STEP = 0.5
#: A section is faint, or clear, if the fall of its gray times its enclosure is this.
_FAINT, _CLEAR = 0.25, 0.45
#: The share of a faint and of a clear section's shift by which the march moves aside.
_POSITION_GAINS = (0.5, 0.7)
#: The share of that shift by which each later step does. The larger one follows a bend with a
#: radius of three diameters. Between dense fibers it would follow the noise to a neighbor.
_DIRECTION_GAINS = (0.08, 0.4)
#: The share by which the radius and the core's gray follow each section.
_SLOW_GAIN = 0.1
#: A fiber ends where its core falls under this share of its gray. Above one half, so that a
#: blurred gap to the next fiber counts.
_END_GRAY = 0.6
#: The end lies where the core has half its gray, but at most so many steps on.
_MAX_END_STEPS = 1.5
#: A march gives up after so many steps through sections that are no fiber's, or another's.
_MAX_BLIND_STEPS = 6
#: A traced fiber claims the voxels within so many radii, where no other fiber's middle can lie.
_CLAIM = 1.4
#: For each turn: the maximum mean roughness of a piece; its minimum number of steps through round
#: sections that no other claims, of which a ball has three; and the sections' smear.
_TURNS = (
    (0.055, 20.0, 0.0),
    (0.065, 20.0, 1.0),
    (0.05, 5.0, 0.0),
    (0.07, 5.0, 0.0),
    (0.12, 5.0, 0.0),
)
#: The first turn that takes short pieces.
_FIRST_SHORT_TURN = 2
#: A piece that is put off to a later turn takes along the seeds within so many radii.
_PUT_OFF = 1.0
#: A piece of fewer steps is traced again from its middle. Its seed may have pointed astray.
_SHORT_STEPS = 20
#: Minimum share of such steps among all.
_MIN_CLEAR_SHARE = 0.5
#: A seed's radius leans to the typical one as much as to an edge that falls by this much.
_RADIUS_PRIOR = 0.15
#: The marks of a seed that leads nowhere, and of a traced fiber. Lower ones are turns.
_BARREN, _TAKEN = 254, 255


class Pose(NamedTuple):
    """A circle across a fiber."""

    center: Vector
    direction: Vector
    radius: float


def rate_seeds(gray: Gray, radius: float, strides: tuple[int, int, int], contrasts: Array) -> None:
    """Write how much brighter than their surroundings the bright voxels of a lattice are."""
    values, edges, _ = gray
    depth, height, width = values.shape
    for i in range(contrasts.shape[0]):
        for j in range(contrasts.shape[1]):
            for k in range(contrasts.shape[2]):
                z, y, x = i * strides[0], j * strides[1], k * strides[2]
                if not values[z, y, x] > _MIN_SEED_GRAY:
                    continue
                total = count = 0.0
                # Toward the faces and the corners of a cube.
                for a, b, c in _SHELL_DIRECTIONS:
                    u = z + round(a * _SHELL * radius / edges[0])
                    v = y + round(b * _SHELL * radius / edges[1])
                    w = x + round(c * _SHELL * radius / edges[2])
                    u = 0 if depth == 1 else u
                    if 0 <= u < depth and 0 <= v < height and 0 <= w < width:
                        other = values[u, v, w]
                        total += 0.0 if math.isnan(other) else other
                        count += not math.isnan(other)
                contrasts[i, j, k] = values[z, y, x] - total / count


_SHELL_DIRECTIONS = (
    *((s, 0.0, 0.0) for s in (-1.0, 1.0)),
    *((0.0, s, 0.0) for s in (-1.0, 1.0)),
    *((0.0, 0.0, s) for s in (-1.0, 1.0)),
    *((a / 3**0.5, b / 3**0.5, c / 3**0.5) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)),
)


def mark_ridges(contrasts: Array, is_ridge: Array) -> None:
    """Flag the points whose contrast is a maximum along two axes or more."""
    depth, height, width = contrasts.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                own = contrasts[z, y, x]
                if own > _MIN_SEED_CONTRAST:
                    of_z = max(
                        contrasts[max(z - 1, 0), y, x], contrasts[min(z + 1, depth - 1), y, x]
                    )
                    of_y = max(
                        contrasts[z, max(y - 1, 0), x], contrasts[z, min(y + 1, height - 1), x]
                    )
                    of_x = max(
                        contrasts[z, y, max(x - 1, 0)], contrasts[z, y, min(x + 1, width - 1)]
                    )
                    is_ridge[z, y, x] = (own >= of_z) + (own >= of_y) + (own >= of_x) >= 2


@inlined
def _is_round(section: Section, radius: float) -> bool:
    """Tell whether a section is a fiber's. What lies outside the image may enclose it."""
    is_enclosed = section.enclosure + (1 - section.seen) > _MIN_ENCLOSURE
    is_centered = dot(section.shift, section.shift) < (_MAX_SHIFT * radius) ** 2
    is_circle = section.roughness < _MAX_ROUGHNESS and is_enclosed and is_centered
    return is_circle and section.fall > max(_MIN_FALL, section.tilt / _MAX_TILT)


@inlined
def _clarity(section: Section) -> float:
    """Return how far a section's center can be trusted, from 0 to 1."""
    return min(max((section.fall * section.enclosure - _FAINT) / (_CLEAR - _FAINT), 0.0), 1.0)


@inlined
def _between(limits: tuple[float, float], share: float) -> float:
    return limits[0] + share * (limits[1] - limits[0])


@inlined
def _limited(radius: float, typical: float) -> float:
    return min(max(radius, RADII[0] * typical), RADII[1] * typical)


@helper
def _settle(
    gray: Gray, claims: Array, turn: int, center: Vector, typical: float
) -> tuple[Pose, Section]:
    """Move a circle from a seed onto its fiber."""
    is_flat = len(gray.values) == 1
    direction = (1.0, 0.0, 0.0) if is_flat else first_direction(gray, center, typical)
    radius = typical
    section = fit_section(gray, center, direction, radius, 1.0)
    for _ in range(_SETTLING_ROUNDS * (2 if is_flat else 1)):
        center = along(center, 1.0, section.shift)
        radius = _limited(radius + _SEED_GROWTH * section.growth, typical)
        radius += (typical - radius) / (1 + (section.fall / _RADIUS_PRIOR) ** 2)
        if not is_flat:
            ahead = fit_section(
                gray, along(center, radius, direction), direction, radius, _SLOW_GAIN
            )
            behind = fit_section(
                gray, along(center, -radius, direction), direction, radius, _SLOW_GAIN
            )
            direction = unit(along(direction, 0.5 / radius, along(ahead.shift, -1.0, behind.shift)))
        section = fit_section(gray, center, direction, radius, 1.0)
        if not section.fall > _MIN_FALL or claims[nearest_voxel(gray, center)] > turn:
            break
    return Pose(center, direction, radius), section


@inlined
def _record(points: Array, number: int, center: Vector, radius: float, seen: float) -> None:
    points[number, 0], points[number, 1], points[number, 2] = center
    points[number, RADIUS], points[number, SEEN] = radius, seen


class March(NamedTuple):
    """How many points a march wrote, and whether its end is cut: at an edge, or lost from sight.

    `clear` of them lie in round sections that no other trace claims. `roughness` is their sum.
    """

    points: int
    clear: int
    roughness: float
    is_cut: bool


@helper
def _march(
    gray: Gray, claims: Array, start: Pose, core: float, typical: float, points: Array
) -> March:
    """Write the points from a seed to one end of its fiber."""
    center, direction, radius = start
    last_core, roughness = core, 0.0
    count = clear = blind = last_round = 0
    while count < len(points):
        step = _STEP * radius
        ahead = along(center, step, direction)
        if not is_known(gray, ahead):
            reach = 0.0
            while is_known(gray, along(center, reach + step / 8, direction)):
                reach += step / 8
            _record(points, count, along(center, reach + step / 16, direction), radius, 0.0)
            return March(count + 1, clear, roughness, True)
        section = fit_section(gray, ahead, direction, radius, _SLOW_GAIN)
        if not section.core > _END_GRAY * core:
            to_half = (last_core - core / 2) / (last_core - section.core)
            reach = step * min(to_half, _MAX_END_STEPS) if to_half > 0 else 0.0
            _record(points, count, along(center, reach, direction), radius, section.seen)
            is_at_edge = not is_known(gray, along(center, reach + radius, direction))
            return March(count + 1, clear, roughness, is_at_edge or section.seen < MIN_SEEN)

        clarity = _clarity(section)
        position_gain = _between(_POSITION_GAINS, clarity)
        direction_gain = _between(_DIRECTION_GAINS, clarity)
        center = along(ahead, position_gain, section.shift)
        direction = unit(along(direction, direction_gain / step, section.shift))
        last_core = section.core
        _record(points, count, center, radius, section.seen)
        count += 1
        blind += 1
        if _is_round(section, radius):
            last_round = count  # What runs along another trace stays, so that the two are joined.
            if claims[nearest_voxel(gray, center)] != _TAKEN:
                blind, clear = 0, clear + 1
                roughness += section.roughness
                core += _SLOW_GAIN * (section.core - core)
                radius = _limited(radius + section.growth, typical)
        if blind > _MAX_BLIND_STEPS:
            return March(last_round, clear, roughness, True)
    return March(count, clear, roughness, True)


@helper
def _claim(gray: Gray, claims: Array, points: Array, radii: float, mark: int) -> None:
    """Mark the voxels within so many `radii` of each point."""
    for number in range(len(points)):
        center, reach = row(points, number), radii * points[number, RADIUS]
        first = nearest_voxel(gray, along(center, -reach, (1.0, 1.0, 1.0)))
        last = nearest_voxel(gray, along(center, reach, (1.0, 1.0, 1.0)))
        claims[nearest_voxel(gray, center)] = max(claims[nearest_voxel(gray, center)], mark)
        for z in range(first[0], last[0] + 1):
            for y in range(first[1], last[1] + 1):
                rest = reach**2 - (z * gray.edges[0] - center[0]) ** 2
                rest -= (y * gray.edges[1] - center[1]) ** 2
                for x in range(first[2], last[2] + 1):
                    if (x * gray.edges[2] - center[2]) ** 2 <= rest:
                        claims[z, y, x] = max(claims[z, y, x], mark)


@inlined
def _reverse(points: Array) -> None:
    for front in range(len(points) // 2):
        back = len(points) - 1 - front
        for column in range(points.shape[1]):
            points[front, column], points[back, column] = (
                points[back, column],
                points[front, column],
            )


@helper
def _trace_from(
    gray: Gray, claims: Array, pose: Pose, section: Section, typical: float, points: Array
) -> tuple[March, bool]:
    """March both ways. Return the two as one march, and whether its start is cut."""
    if len(gray.values) == 1:
        _record(points, 0, pose.center, pose.radius, section.seen)
        return March(1, 1, section.roughness, section.seen < 1), section.seen < 1
    backward = Pose(pose.center, along((0.0, 0.0, 0.0), -1.0, pose.direction), pose.radius)
    behind = _march(gray, claims, backward, section.core, typical, points[:-2])
    _reverse(points[: behind.points])
    _record(points, behind.points, pose.center, pose.radius, section.seen)
    ahead = _march(gray, claims, pose, section.core, typical, points[behind.points + 1 :])
    count, clear = behind.points + 1 + ahead.points, behind.clear + ahead.clear
    return March(count, clear, behind.roughness + ahead.roughness, ahead.is_cut), behind.is_cut


@inlined
def _middle_pose(points: Array) -> Pose:
    """Return the circle in the middle of a piece, across the line between its ends."""
    middle = len(points) // 2
    chord = along(along((0.0, 0.0, 0.0), 1.0, row(points, len(points) - 1)), -1.0, row(points, 0))
    return Pose(
        along((0.0, 0.0, 0.0), 1.0, row(points, middle)),
        unit(chord),
        float(points[middle, RADIUS]) + 0.0,
    )


@inlined
def _next_turn(piece: March, turn: int, is_flat: bool) -> int:
    """Return the turn that takes a piece, or in which it is tried again."""
    max_roughness, min_steps, _ = _TURNS[turn]
    is_smooth = piece.roughness <= max_roughness * piece.clear
    if not (is_smooth and piece.clear >= _MIN_CLEAR_SHARE * piece.points):
        return turn + 1
    if piece.clear >= min_steps or is_flat:
        return turn
    return max(turn + 1, _FIRST_SHORT_TURN if piece.clear >= _TURNS[-1][1] else 0)


def trace(
    gray: Gray, seeds: Array, typical: float, claims: Array, points: Array, pieces: Array
) -> int:
    """Trace a piece of fiber from each seed that no other claims, and return their number.

    A row of `pieces` gets the number of its points, and whether each of its two ends is cut.
    In a single plane each piece is one point: the center of a disk. The longest and roundest pieces
    are taken first, so that none that runs between two fibers can claim them.
    """
    used = count = 0
    is_flat, least_smear = len(gray.values) == 1, gray.smear
    for turn in range(len(_TURNS)):
        smear = max(_TURNS[turn][2], least_smear if turn < len(_TURNS) - 1 else 0.0)
        gray = Gray(gray.values, gray.edges, 0.0 if is_flat else smear)
        for number in range(len(seeds)):
            seed = row(seeds, number)
            if claims[nearest_voxel(gray, seed)] > turn or used + 2 >= len(points):
                continue
            pose, section = _settle(gray, claims, turn, seed, typical)
            is_fiber = _is_round(section, pose.radius) and section.core > _MIN_SEED_GRAY
            mark = claims[nearest_voxel(gray, pose.center)]
            if mark > turn or not (is_fiber and is_known(gray, pose.center)):
                claims[nearest_voxel(gray, seed)] = mark if turn < mark < _BARREN else _BARREN
                continue
            piece, is_start_cut = _trace_from(gray, claims, pose, section, typical, points[used:])
            if 2 < piece.points < _SHORT_STEPS and turn >= _FIRST_SHORT_TURN:
                pose = _middle_pose(points[used : used + piece.points])
                section = fit_section(gray, pose.center, pose.direction, pose.radius, 1.0)
                piece, is_start_cut = _trace_from(
                    gray, claims, pose, section, typical, points[used:]
                )
            own = points[used : used + piece.points]
            next_turn = _next_turn(piece, turn, is_flat)
            if next_turn > turn:
                claims[nearest_voxel(gray, seed)] = next_turn
                _claim(gray, claims, own, _PUT_OFF, next_turn)
                continue
            _claim(gray, claims, own, _CLAIM, _TAKEN)
            pieces[count, 0] = piece.points
            pieces[count, 1], pieces[count, 2] = is_start_cut, piece.is_cut
            used += piece.points
            count += 1
    return count

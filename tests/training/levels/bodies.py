"""Random materials of one to five phases, and their gray values before any scanner sees them."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..outlines.materials import FEATURE, PATTERNS, TILE, field, smooth_noise
from ..space import length, mixed

#: How often a material has each number of phases.
COUNTS = {1: 0.03, 2: 0.45, 3: 0.29, 4: 0.17, 5: 0.06}


class Gray(NamedTuple):
    """A material's gray values, without and with their texture, and the level of each phase."""

    plain: np.ndarray
    textured: np.ndarray
    levels: np.ndarray


@functools.cache
def _parallel_fibers():
    """A tile of the distances to axes that are packed as in a ply."""
    random = np.random.default_rng(0)
    axes = random.uniform(0, TILE, ((TILE // FEATURE) ** 2, 2))
    for _ in range(300):
        others = cKDTree(axes, boxsize=TILE).query(axes, 2)[1][:, 1]
        away = (axes - axes[others] + TILE / 2) % TILE - TILE / 2
        axes = (axes + 0.3 * away / np.linalg.norm(away, axis=1, keepdims=True)) % TILE
    distances = cKDTree(axes, boxsize=TILE).query(np.indices((TILE, TILE)).reshape(2, -1).T)[0]
    return distances.reshape(1, TILE, TILE).astype(np.float32)


def pattern(space, size):
    """Return a field of unit variance whose low values are bodies about `size` apart."""
    if space.chance(0.13):
        turn = np.linalg.qr(np.eye(3)[::-1] + space.random.normal(0, 0.3, (3, 3)))[0]
        turn = turn[:, ::-1] if space.chance(0.75) else turn  # Sections are mostly across.
        values = space.sampled(_parallel_fibers(), turn * FEATURE / size)
    else:
        values = field(space, space.pick(PATTERNS), size)
    values = (values - values.mean()) / (values.std() + 1e-6)
    if space.chance(0.3):  # Roughness, down to what no scan resolves.
        fine = space.log_between(min(2.5, size / 2), size / 2)
        values += space.log_between(0.05, 0.6) * smooth_noise(space, fine)
    if space.chance(0.35):  # Clusters, and regions without bodies.
        values += space.between(0, 0.8) * smooth_noise(space, size * space.between(2, 8))
    return values


def cover(values, share, within=None):
    """Return how much of each voxel lies where a field is lowest, for a share of a region."""
    sample = values.ravel()[::13]
    if within is not None and (inside := within.ravel()[::13] > 0.5).any():
        sample = sample[inside]
    slope = length(*np.gradient(values))
    return np.clip((np.float32(np.quantile(sample, share)) - values) / (slope + 1e-6) + 0.5, 0, 1)


def random_phases(space, size):
    """Return each phase's fractions. The first two, which meet most, come first."""
    count = space.pick(COUNTS)
    if count == 1:
        return [space.full(1)]
    first = pattern(space, size)
    share = space.between(0.08, 0.78) if space.chance(0.78) else space.log_between(0.003, 0.1)
    bodies = cover(first, share)
    phases = [1 - bodies, bodies] if space.chance(0.5) else [bodies, 1 - bodies]
    if space.chance(0.25):  # Small pores or cracks beside the large ones.
        small = cover(pattern(space, space.log_between(3, 12)), space.log_between(0.003, 0.08))
        phases = [phases[0] + small * phases[1], (1 - small) * phases[1]]
    for _ in range(count - 2):
        values = pattern(space, max(size * space.log_between(0.5, 3), 6))
        share = space.between(0.1, 0.6) if space.chance(0.62) else space.log_between(0.005, 0.1)
        hosts = [space.random.integers(len(phases))] if space.chance(0.75) else range(len(phases))
        region = sum(phases[host] for host in hosts)
        if len(hosts) == 1 and space.chance(0.35):  # It wets or coats the others.
            nearness = space.blurred(1 - region, min(size / 5, 8))
            values -= space.log_between(2, 25) * nearness
        new = cover(values, share / np.sqrt(len(hosts)), region)
        phases = [p * (1 - new) if k in hosts else p for k, p in enumerate(phases)]
        phases.append(new * region)
    return phases


def random_levels(space, count):
    """Return the level of each phase, from 0 to about 1."""
    gaps = [space.log_between(0.25, 1) for _ in range(count - 1)]
    if count > 2 and space.chance(0.2):  # Dense inclusions.
        gaps[-1] *= space.log_between(1, 5)
    ascending = np.cumsum([0, *gaps]) / max(gaps, default=1)
    ranks = space.random.permutation(count)
    if count > 1 and space.chance(0.7):  # Pores are usually one of the two main phases.
        ranks = np.roll(ranks, -np.argmin(ranks))
    return ascending[ranks]


def random_gray(space, phases, size):
    """Give the phases levels, textures, and gray that belongs to none of them."""
    levels = random_levels(space, len(phases))
    distances = np.abs(np.subtract.outer(levels, levels)) + 99 * np.eye(len(levels))
    nearest = np.minimum(distances.min(axis=1), 1)
    plain = sum(np.float32(level) * phase for level, phase in zip(levels, phases, strict=True))
    if len(levels) > 1 and space.chance(0.22):  # Microporous patches, of any gray in between.
        host, other = space.random.choice(len(levels), 2, replace=False)
        patches = smooth_noise(space, max(size * space.log_between(0.4, 2.5), 6))
        depth = np.clip((patches - space.between(0.5, 2.2)) * space.log_between(0.5, 3), 0, 1)
        depth *= np.clip(0.5 + 0.25 * smooth_noise(space, space.log_between(4, 40)), 0, 1)
        plain = plain + np.float32(levels[other] - levels[host]) * depth * phases[host]

    textured = plain
    has_texture = space.chance(0.6)
    for index, (level, phase, gap) in enumerate(zip(levels, phases, nearest, strict=True)):
        is_filler = index > 1 and 0 < level < levels.max()
        if is_filler and space.chance(0.3):  # Clay or binder, of any gray between its neighbors.
            strength = space.between(0.25, 0.55)
        elif has_texture and space.chance(0.25 if level == 0 and len(levels) > 1 else 0.85):
            strength = space.log_between(0.03, 0.3)
        else:
            continue
        textured = textured + np.float32(gap * strength) * _texture(space, size) * phase
    contrast = abs(levels[0] - levels[1]) if len(levels) > 1 else 1
    if space.chance(0.33):  # Dense specks, too unlike each other to be a phase.
        specks = smooth_noise(space, space.log_between(5, 40)) - space.between(2.2, 3.5)
        strength = np.float32(contrast * space.log_between(0.5, 4))
        textured = textured + np.maximum(specks, 0) * strength * (plain > levels.min())
    if space.chance(0.15):  # Dark ones: cracks in a filled pore, or the shadows of dense grains.
        specks = smooth_noise(space, space.log_between(4, 20)) - space.between(1.5, 3)
        strength = np.float32(contrast * space.log_between(0.2, 0.8))
        textured = textured - np.maximum(specks, 0) * strength
    return Gray(plain, textured.astype(np.float32), levels)


def _texture(space, size):
    """Return a variation of unit variance: smooth, skewed, or from grain to grain."""
    values = field(space, "rough blobs", space.log_between(4, max(3 * size, 30)), True)
    if space.chance(0.4):
        values = mixed(values, smooth_noise(space, space.log_between(3, 100)), space.between(0, 1))
    values /= values.std() + 1e-6
    if space.chance(0.35):
        values = np.exp(space.between(-0.6, 0.6) * values) * space.pick({-1: 1, 1: 1})
    elif space.chance(0.15):
        values += space.between(0, 1) * np.tanh(5 * values)
    return (values - np.median(values.ravel()[::13])) / (values.std() + 1e-6)

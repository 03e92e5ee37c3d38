"""Packings of fibers with known center lines, their scans, and how well traces match them."""

import functools
import itertools
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from skqnt import synthetic

from .reference import error

ISOTROPIC, PLANAR, FLOW = (1 / 3,) * 3, (0.49, 0.49, 0.02), (0.8, 0.15, 0.05)
#: Fibers that lie a root mean square of 2.6° from their axis.
ALIGNED = (0.998, 0.001, 0.001)


@functools.lru_cache(maxsize=4)
def packing(diameter, aspect_ratio, fraction, state=ISOTROPIC, size=96, seed=0, **more):
    """A packing whose orientation tensor has the eigenvalues `state`, in a random pose."""
    pose = Rotation.random(random_state=seed).as_matrix()
    return synthetic.fiber_composite(
        size,
        diameter=diameter,
        aspect_ratio=aspect_ratio,
        volume_fraction=fraction,
        orientation=pose @ np.diag(state) @ pose.T,
        depth=3,
        rng=seed,
        **more,
    )


@functools.lru_cache(maxsize=4)
def ply(diameter, fraction, size=72, seed=0):
    """Endless fibers at random places that do not overlap. They wave together, in a random pose."""
    random, side = np.random.default_rng(seed), 2 * size
    centers = random.random((round(fraction * side**2 / (np.pi * diameter**2 / 4)), 2)) * side
    while len(pairs := KDTree(centers, boxsize=side).query_pairs(diameter, output_type="ndarray")):
        apart = (centers[pairs[:, 0]] - centers[pairs[:, 1]] + size) % side - size
        push = apart * (0.505 * diameter / np.linalg.norm(apart, axis=1, keepdims=True) - 0.5)
        np.add.at(centers, pairs[:, 0], push)
        np.subtract.at(centers, pairs[:, 1], push)
        centers %= side
    pose, middle = Rotation.random(random_state=seed).as_matrix(), (size - 1) / 2

    def wave(along):
        return np.stack([0.4 * diameter * np.sin(along / (6 * diameter)), 0 * along], axis=-1)

    points = (np.indices((2 * size,) * 3).reshape(3, -1).T / 2 - 0.25 - middle) @ pose
    distances = KDTree(centers - size).query(points[:, 1:] - wave(points[:, 0]), workers=2)[0]
    fine = np.clip(0.5 + diameter - 2 * distances, 0, 1).reshape((2 * size,) * 3)
    along = np.linspace(-size, size, 4 * size)
    lines = np.insert(centers[:, None] - size + wave(along), 0, along, axis=-1) @ pose.T + middle
    tangents = np.gradient(lines, axis=1)[(np.abs(lines - middle) < size / 2).all(axis=-1)]
    sizes = np.full(len(lines), diameter)
    return SimpleNamespace(
        image=fine.reshape(size, 2, size, 2, size, 2).mean(axis=(1, 3, 5), dtype=np.float32),
        fine=fine,
        spacing=(1, 1, 1),
        orientation=tangents.T @ tangents / np.sum(tangents**2),
        fibers=SimpleNamespace(
            centerlines=lines, diameter=diameter, diameters=sizes, lengths=sizes
        ),
    )


def blurred_scan(composite, blur=0.8, noise=0.08, seed=0):
    return synthetic.scan(composite.image, blur=blur, noise=noise, rng=seed)


def physical_scan(composite, seed=0):
    """Glass in a polymer, cut from the middle of a larger piece."""
    shape = tuple(2 * length for length in composite.image.shape)
    fine = composite.fine if hasattr(composite, "fine") else composite.voxelize(shape).image
    around = np.pad(fine, [(0, 0), (16, 16), (16, 16)], "edge")
    raw = synthetic.ct_scan(0.4 + 0.6 * around, hardening=0.2, photons=1e5, rings=0.001, rng=seed)
    return raw[:, 8:-8, 8:-8]


SCANNERS = {"scan": blurred_scan, "ct_scan": physical_scan}


class Stretch(NamedTuple):
    """The part of a true center line that lies in the image."""

    points: np.ndarray
    diameter: float

    @property
    def length(self):
        return np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum()


def stretches(composite):
    """Those of each fiber and of its periodic images."""
    shape, found = np.array(composite.image.shape) * composite.spacing, []
    low = -np.array(composite.spacing) / 2
    coarse = composite.fibers.centerlines
    places = np.linspace(0, coarse.shape[1] - 1, 8 * coarse.shape[1])
    for line, diameter in zip(coarse, composite.fibers.diameters, strict=True):
        line = np.column_stack([np.interp(places, range(len(line)), axis) for axis in line.T])
        cells = (line - low) // shape
        for part in np.split(line, np.flatnonzero(np.diff(cells, axis=0).any(axis=1)) + 1):
            cell = (part[0] - low) // shape
            if isinstance(composite, synthetic.FiberComposite) or not cell.any():
                found.append(Stretch(part - cell * shape, diameter))
    return found


class Score(NamedTuple):
    """Shares of the fibers, and the relative errors of the mean diameter and of the tensor."""

    found: float
    false: float
    diameter: float
    tensor: float


def score(traced, composite):
    """Compare traces with the truth.

    A fiber counts if two diameters of it lie a radius or more from the faces. It is found if a
    trace has both ends within a diameter of its own. A fiber that leaves the image may end anywhere
    from where it first touches the face. A trace is false if it matches no fiber, and its middle is
    a diameter or more from the faces.
    """
    spacing = np.array(composite.spacing)
    extent = np.array(composite.image.shape) * spacing

    def depth(points):
        return np.minimum(points + spacing / 2, extent - spacing / 2 - points).min(axis=-1)

    ends = np.array([line[[0, -1]] for line in traced.centerlines]).reshape(-1, 3)
    tree, matched, found = KDTree(ends), set(), []
    for stretch in stretches(composite):
        clear = np.flatnonzero(depth(stretch.points) > stretch.diameter / 2)
        first, last = clear[[0, -1]] if len(clear) else (len(stretch.points) - 1, 0)
        near = (
            set(itertools.chain(*tree.query_ball_point(tail, stretch.diameter)))
            for tail in (stretch.points[: first + 1], stretch.points[last:])
        )
        at_start, at_end = near
        traces = [end // 2 for end in at_start if end ^ 1 in at_end]
        along = KDTree(stretch.points)
        offsets = {k: np.median(along.query(traced.centerlines[k])[0]) for k in traces}
        traces = sorted((k for k in traces if offsets[k] < stretch.diameter / 2), key=offsets.get)
        matched.update(traces[:1])
        if stretch.length * len(clear) / len(stretch.points) >= 2 * stretch.diameter:
            found.append(bool(traces))
    middles = np.array([line[len(line) // 2] for line in traced.centerlines]).reshape(-1, 3)
    inner = np.flatnonzero(depth(middles) > composite.fibers.diameter)
    diameter = np.average(composite.fibers.diameters, weights=composite.fibers.lengths)
    return Score(
        np.mean(found),
        np.mean([trace not in matched for trace in inner]) if len(inner) else np.nan,
        traced.mean_diameter / diameter - 1,
        error(traced.tensor, composite.orientation),
    )


@functools.lru_cache(maxsize=2)
def crimped(diameter, wavelength, amplitude, length, size=128, seed=0):
    """Wavy fibers that do not overlap, each in a random pose and wholly in the image."""
    random, lines, tree = np.random.default_rng(seed), [], KDTree(np.zeros((0, 3)))
    along = np.linspace(-length / 2, length / 2, 4 * round(length))
    for _ in range(1500):
        wave = amplitude * np.sin(2 * np.pi * (along / wavelength + random.random()))
        pose = Rotation.random(random_state=random).as_matrix()
        line = np.column_stack([along, wave, 0 * wave]) @ pose + random.uniform(0, size, 3)
        is_inside = (np.abs(line - size / 2) < size / 2 - diameter).all()
        if is_inside and tree.query(line[::4])[0].min() > diameter:
            lines.append(line)
            tree = KDTree(np.concatenate(lines))
    lines = np.array(lines)
    points = np.indices((size,) * 3).reshape(3, -1).T
    distances, nearest = tree.query(points, distance_upper_bound=diameter, workers=2)
    image = np.clip(0.5 + diameter / 2 - distances, 0, 1)
    tangents = np.gradient(lines, axis=1)
    for end, way in (0, -1), (len(along) - 1, 1):  # The ends are flat.
        at_end = np.flatnonzero((nearest % len(along) == end) & (image > 0))
        fibers = nearest[at_end] // len(along)
        outward = way * tangents[fibers, end]
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        beyond = np.sum((points[at_end] - lines[fibers, end]) * outward, axis=1)
        image[at_end] *= np.clip(0.5 - beyond, 0, 1)
    tangents = tangents.reshape(-1, 3)
    return SimpleNamespace(
        image=image.reshape((size,) * 3).astype(np.float32),
        spacing=(1, 1, 1),
        orientation=tangents.T @ tangents / np.sum(tangents**2),
        fibers=SimpleNamespace(
            centerlines=lines,
            diameter=diameter,
            diameters=np.full(len(lines), diameter),
            lengths=np.linalg.norm(np.diff(lines, axis=1), axis=2).sum(axis=1),
        ),
    )


def strips(width, cover, size=512, seed=0, length=np.inf, spread=np.pi):
    """A picture of straight fibers, laid at random until they cover so much of it.

    Their angles lie within a range of `spread`.
    """
    random, image = np.random.default_rng(seed), np.zeros((size, size))
    margin = min(length, size) / 2
    while image.mean() < cover:
        center = random.uniform(-margin, size + margin, 2)
        y, x = np.indices(image.shape) - center[:, None, None]
        angle = 0.3 + random.uniform(0, spread)
        across = width / 2 - np.abs(y * np.cos(angle) - x * np.sin(angle))
        along = length / 2 - np.abs(y * np.sin(angle) + x * np.cos(angle))
        image = np.maximum(image, np.clip(0.5 + np.minimum(across, along), 0, 1))
    return image

"""Packings of round and of angular grains, with their true labels and contacts."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import skqnt
from skqnt import synthetic

from .specimens import binned

#: Grains count as touching up to this gap, in voxels.
TOUCHING = 0.05


def _pairs(centers, radii, side, reach):
    pairs = KDTree(centers % side, boxsize=side).query_pairs(
        2 * radii.max() + reach, output_type="ndarray"
    )
    apart = (centers[pairs[:, 1]] - centers[pairs[:, 0]] + side / 2) % side - side / 2
    return pairs[np.linalg.norm(apart, axis=1) - radii[pairs].sum(axis=1) < reach]


def jammed(radii, side, random):
    """Soft balls in a periodic cell, moved until they are at rest."""
    centers, velocity = random.random((len(radii), 3)) * side, 0
    for step in range(1500):
        if step % (5 if step < 200 else 50) == 0:
            pairs = _pairs(centers, radii, side, radii.min())
        apart = (centers[pairs[:, 1]] - centers[pairs[:, 0]] + side / 2) % side - side / 2
        distances = np.linalg.norm(apart, axis=1)
        push = apart * ((radii[pairs].sum(axis=1) - distances).clip(0) / distances)[:, None]
        forces = np.transpose(
            [np.bincount(pairs.T.ravel(), np.append(-p, p), len(radii)) for p in push.T]
        )
        velocity = (0.5 if step < 100 else 0.95) * velocity + 0.1 * forces
        centers = centers + velocity
    return centers % side


class Sand(NamedTuple):
    """The labels at twice the resolution; each grain's diameter; and the contacts' normals."""

    fine: np.ndarray
    diameters: np.ndarray
    contacts: dict

    @property
    def inner(self):
        """The indices of the grains that touch no face."""
        faces = [self.fine.take([0, -1], axis).ravel() for axis in range(3)]
        return np.setdiff1d(np.arange(1, len(self.diameters) + 1), np.concatenate(faces)) - 1

    def scan(self, blur=0.8, noise=0.05, seed=0):
        return synthetic.scan(binned(self.fine > 0), blur=blur, noise=noise, rng=seed)

    def ct_scan(self, seed=0):
        return synthetic.ct_scan(self.fine > 0, hardening=0.2, photons=3e4, rng=seed)


@functools.lru_cache(maxsize=2)
def sand(smallest, largest, side, is_angular=False, seed=0):
    """A periodic cell of grains. Angular ones are cut by planes that touch a smaller ball."""
    random, radii = np.random.default_rng(seed), np.zeros(0)
    fraction = 0.65 + 0.035 * np.log2(largest / smallest)  # Just beyond jamming.
    while 4 / 3 * np.pi * np.sum(radii**3) < fraction * side**3:
        radii = np.append(radii, random.uniform(largest**-1.5, smallest**-1.5) ** (-1 / 1.5) / 2)
    radii *= np.cbrt(fraction * side**3 / (4 / 3 * np.pi * np.sum(radii**3)))
    centers = jammed(radii, side, random)
    pairs = _pairs(centers, radii, side, 0.5 * radii.max())
    apart = (centers[pairs[:, 1]] - centers[pairs[:, 0]] + side / 2) % side - side / 2
    gaps = np.linalg.norm(apart, axis=1) - radii[pairs].sum(axis=1)
    normals = apart / np.linalg.norm(apart, axis=1, keepdims=True)

    fine = np.zeros((2 * side,) * 3, np.int32)
    for k, (center, radius) in enumerate(zip(centers, radii, strict=True)):
        outer = radius * (1.15 if is_angular else 1)
        places = [np.arange(int(2 * (c - outer)) - 1, int(2 * (c + outer)) + 3) for c in center]
        offsets = np.ix_(*(p / 2 - 0.25 - c for p, c in zip(places, center, strict=True)))
        is_in = sum(axis**2 for axis in offsets) < outer**2
        planes = [
            (n, radius + min(g, 0) / 2)
            for end, sign in ((0, 1), (1, -1))
            for n, g in zip(
                sign * normals[pairs[:, end] == k], gaps[pairs[:, end] == k], strict=True
            )
        ]
        if is_angular:  # Facets that cut no contact away.
            faces = random.standard_normal((10, 3))
            faces /= np.linalg.norm(faces, axis=1, keepdims=True)
            touching = np.reshape([n for n, reach in planes if reach < radius], (-1, 3))
            planes += [(n, radius * max(0.8, 1.02 * (touching @ n).max(initial=0))) for n in faces]
        for normal, reach in planes:
            is_in &= sum(n * axis for n, axis in zip(normal, offsets, strict=True)) < reach
        where = np.ix_(*(p % (2 * side) for p in places))
        fine[where] = np.where(is_in, k + 1, fine[where])
    diameters = np.cbrt(6 / np.pi * np.bincount(fine.ravel())[1:] / 8)
    touch = gaps < TOUCHING
    return Sand(
        fine, diameters, dict(zip(map(tuple, pairs[touch] + 1), normals[touch], strict=True))
    )


class Match(NamedTuple):
    """The count's error, the share of inner grains that overlap by 0.9, and each label's grain."""

    count: float
    overlapping: float
    owners: np.ndarray


def match(labels, sand):
    """Compare the grains that touch no face. The overlap is the intersection over the union."""
    corners = [sand.fine[z::2, y::2, x::2] for z, y, x in np.ndindex(2, 2, 2)]
    shared = sum(
        np.bincount(
            (labels.astype(np.int64) * (len(sand.diameters) + 1) + true).ravel(),
            minlength=(labels.max() + 1) * (len(sand.diameters) + 1),
        )
        for true in corners
    ).reshape(labels.max() + 1, -1)[:, 1:]
    # Voxels that are partly pore are the threshold's matter, and not the splitting's.
    shared = shared[1:]
    union = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    inner = sand.inner
    owners = np.append(0, shared.argmax(axis=1) + 1)
    count = np.isin(owners[1:], inner + 1).sum() / len(inner) - 1
    return Match(count, np.mean((shared / union.clip(1)).max(axis=0)[inner] >= 0.9), owners)


class Errors(NamedTuple):
    """Those of `Match`; the worst of D10, D50 and D90; the coordination number's; the normals'."""

    count: float
    overlapping: float
    sizes: float
    coordination: float
    degrees: float


def errors(raw, sand):
    objects = skqnt.analyze(raw, restore=True, objects=True, split=True).objects
    matched, contacts = match(objects.labels, sand), objects.contacts
    # The cell holds few large grains, so its whole ones are compared.
    # One of size d fits in (s - d)³ places.
    whole = sand.diameters[sand.inner]
    true = skqnt.SizeDistribution.of(whole, (whole / (len(raw) - 1 - whole)) ** 3)
    sizes = max(
        (getattr(objects.sizes, d) / getattr(true, d) - 1 for d in ("d10", "d50", "d90")), key=abs
    )
    degrees = np.bincount(np.ravel(list(sand.contacts)), minlength=len(sand.diameters) + 1)
    inner = matched.owners[objects.table["label"][~objects.table["touches_border"]]]
    pairs = np.sort(matched.owners[np.column_stack([contacts["label_a"], contacts["label_b"]])])
    normals = np.column_stack([contacts[f"normal-{axis}"] for axis in range(3)])
    cosines = [
        abs(n @ sand.contacts[tuple(p)])
        for p, n in zip(pairs, normals, strict=True)
        if tuple(p) in sand.contacts
    ]
    coordination = objects.coordination_number - degrees[inner].mean()
    return Errors(
        *matched[:2], sizes, coordination, np.degrees(np.arccos(min(np.median(cosines), 1)))
    )

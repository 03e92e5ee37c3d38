"""Plates, rods, balls and lattices of known size, as fractions."""

import numpy as np
from scipy.spatial.transform import Rotation


def sampled(depth_of, shape, spacing=(1, 1, 1), fine=3):
    """The fractions of the body in which ``depth_of(z, y, x)`` is positive, about the center."""
    total = np.zeros(shape, np.float32)
    for offset in np.ndindex((fine,) * 3):
        axes = [
            ((np.arange(n) - n / 2 + (k + 0.5) / fine) * h).astype(np.float32)
            for n, k, h in zip(shape, offset, spacing, strict=True)
        ]
        total += np.clip(0.5 + fine * depth_of(*np.ix_(*axes)) / min(spacing), 0, 1)
    return total / fine**3


def body(kind, size, seed, spacing=(1, 1, 1)):
    """An endless plate or rod, or a ball, in a random pose."""
    random = np.random.default_rng(seed)
    across = Rotation.random(rng=random).as_matrix()[: ["plate", "rod", "ball"].index(kind) + 1]
    center = random.uniform(-0.5, 0.5, 3)

    def depth_of(*axes):
        offsets = (
            sum(n * (a - c) for n, a, c in zip(row, axes, center, strict=True)) for row in across
        )
        return size / 2 - np.sqrt(sum(offset**2 for offset in offsets))

    side = size + 10 if kind == "ball" else 2 * size + 24
    return sampled(depth_of, [int(side / h) for h in spacing], spacing, fine=2 if size > 14 else 3)


def lattice(shape, cell, diameter, shift=(0, 0, 0)):
    """A cubic lattice of rods, which has two loops per cell."""

    def depth_of(*axes):
        z, y, x = (((a + s) % cell - cell / 2) ** 2 for a, s in zip(axes, shift, strict=True))
        return diameter / 2 - np.sqrt(np.minimum(np.minimum(z + y, z + x), y + x))

    return sampled(depth_of, shape, fine=2)


def gyroid(shape, cell, level=0.5, shift=(0, 0, 0)):
    """One side of a gyroid, which has four loops per cell."""

    def depth_of(*axes):
        z, y, x = (2 * np.pi * (a + s) / cell for a, s in zip(axes, shift, strict=True))
        height = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
        return (height - level) * cell / 9

    return sampled(depth_of, shape, fine=2)

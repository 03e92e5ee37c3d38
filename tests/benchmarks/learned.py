"""The learned estimator on kinds of body that it was not fitted on."""

import numpy as np

import skqnt
from skqnt import synthetic

from ..reference import error
from ..training import bodies
from .timing import print_table


def with_truth(image, elements):
    dyads = elements.T / (np.linalg.norm(elements, axis=1) + 1e-30) @ elements
    return image, np.trace(dyads), dyads / np.trace(dyads)


def generated(body):
    return body.image, body.exact.surface_area, body.exact.qnt


def cone(random, depth):
    points = np.vstack([np.insert(9 * bodies.CIRCLE, 0, -10, 1), [(10, 0, 0)]])
    return with_truth(
        *bodies.convex(
            random, depth, points, lambda z, y, x: (z > -10) & (np.hypot(y, x) < 0.45 * (10 - z))
        )
    )


def gyroid(random, depth):
    """Sheets two to three voxels thick."""
    shifts = random.random(3)

    def values(depth):
        z, y, x = np.ix_(
            *(((np.arange(40 * depth) + 0.5) / depth + s) * np.pi / 10 for s in shifts)
        )
        return 0.55 - np.abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x))

    return with_truth(*bodies.level_set(values, depth))


def tube(random, depth):
    """A hollow fiber with a wall of two voxels, and open ends."""
    turn, rim = (
        bodies.pose(random),
        np.insert(bodies.CIRCLE, 0, 0, 1) * 2 * np.pi * (4 + 6) * 20 / 180,
    )
    elements = np.vstack([rim, [(2 * np.pi * (36 - 16), 0, 0)]]) @ turn.T

    def inside(z, y, x):
        return (abs(z) < 10) & (abs(np.hypot(y, x) - 5) < 1)

    return with_truth(bodies.sampled(inside, np.full(3, 12), depth, random, turn), elements)


def dome(random, depth):
    """Half a ball, twelve voxels across."""
    points = 6 * np.vstack(
        [bodies.SPHERE[bodies.SPHERE[:, 0] > 0], np.insert(bodies.CIRCLE, 0, 0, 1)]
    )
    return with_truth(
        *bodies.convex(
            random, depth, points, lambda z, y, x: (z > 0) & (z * z + y * y + x * x < 36)
        )
    )


def cross(random, depth):
    """Three square bars, five voxels thick, that meet in hollow edges."""
    turn = bodies.pose(random)

    def inside(*point):
        middle, largest = np.sort(np.abs(point), axis=0)[1:]
        return (middle < 2.5) & (largest < 10)

    image = bodies.sampled(inside, np.full(3, 11), depth, random, turn)
    return with_truth(image, 2 * (2 * 5 * 20 - 5 * 5) * turn.T)


HELD_OUT = {
    "Torus": lambda rng, depth: generated(
        synthetic.torus(40, ring_radius=9, tube_radius=2, depth=depth, rng=rng)
    ),
    "Cone": cone,
    "Gyroid": gyroid,
    "Tube": tube,
    "Dome": dome,
    "Cross": cross,
    "Sand core": lambda rng, depth: generated(
        synthetic.sand_core(96, grains=27, binder_fraction=0, depth=depth, rng=rng)
    ),
}


def mean_errors(found, method):
    """The signed error of the area and the error of the QNT, in percent."""
    options = {"method": method, "mode": "wrap", "in_range": (0, 1)}
    results = [(skqnt.minkowski_quantities(image, **options), *truth) for image, *truth in found]
    return 100 * np.mean(
        [(r.surface_area / area - 1, error(r.qnt, qnt)) for r, area, qnt in results], axis=0
    )


if __name__ == "__main__":
    rows = [["Kind", "Depth", "learned", "projection", "gradient"]]
    for name, make in HELD_OUT.items():
        for depth in 1, 3:
            found = [
                make(np.random.default_rng(seed), depth)
                for seed in range(2 if name == "Sand core" else 12)
            ]
            cells = (
                "{:+.2f} / {:.2f}".format(*mean_errors(found, method)) for method in rows[0][2:]
            )
            rows.append([name, str(depth), *cells])
    print_table(rows)

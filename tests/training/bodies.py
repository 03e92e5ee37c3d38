"""Periodic images of bodies whose surface is known, as a list of vector areas."""

import itertools
import warnings

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation
from skimage import measure

import skqnt


def between(random, low, high, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def pose(random):
    """A rotation: mostly random, but aligned or nearly so in a quarter of the cases."""
    way, turn = random.random(), random.normal(size=3)
    if way < 0.25:
        turn *= [0, 0.05, np.eye(3)[random.integers(3)]][int(way * 12)]
        return Rotation.from_rotvec(turn).as_matrix() @ np.eye(3)[random.permutation(3)]
    return Rotation.random(rng=random).as_matrix()


def binned(fine, depth):
    shape = itertools.chain(*((n // depth, depth) if n > 1 else (1, 1) for n in fine.shape))
    return fine.reshape(*shape).mean(axis=(1, 3, 5), dtype=np.float32)


def sampled(inside, half, depth, random, turn=None):
    """The fractions of a body within `half` of the origin on each axis, with a margin."""
    sides = 2 * np.ceil(half).astype(int) + 8
    axes = [(np.arange(n * depth) + 0.5) / depth - n / 2 + random.random() - 0.5 for n in sides]
    grid = [axis.astype(np.float32) for axis in np.ix_(*axes)]
    own = grid if turn is None else [sum(map(np.multiply, grid, c.astype("f4"))) for c in turn.T]
    return binned(inside(*own), depth)


def facets(points):
    """The vector areas and the centers of a convex hull's triangles."""
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return hull.equations[:, :3] * areas[:, None], (a + b + c) / 3


def within(planes):
    def inside(z, y, x):
        found = True
        for a, b, c, d in planes.astype(np.float32):
            found = found & (a * z + b * y + d < -c * x)
        return found

    return inside


def convex(random, depth, points, inside=None):
    turn = pose(random)
    points = points @ turn.T
    half = np.abs(points).max(axis=0)
    if inside is None:
        inside, turn = within(np.unique(ConvexHull(points).equations.round(7), axis=0)), None
    return sampled(inside, half, depth, random, turn), facets(points)[0]


def spiral(count):
    height, angle = (
        (np.arange(count) + 0.5) * 2 / count - 1,
        np.arange(count) * np.pi * (3 - 5**0.5),
    )
    return np.column_stack([height, *np.sqrt(1 - height**2) * [np.cos(angle), np.sin(angle)]])


SPHERE = spiral(2000)
# Grown to the sphere's area.
SPHERE *= np.sqrt(4 * np.pi / ConvexHull(SPHERE).area)
CIRCLE = np.column_stack([f(np.arange(180) * np.pi / 90) for f in (np.cos, np.sin)])
CUBE = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


def box(random, depth):
    return convex(random, depth, CUBE * between(random, 5, 32, 3))


def polyhedron(random, depth):
    points = random.normal(size=(random.integers(6, 16), 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return convex(random, depth, points * between(random, 6, 18, 3))


def ellipsoid(random, depth, half_axes=None):
    a = between(random, 9, 28, 3) if half_axes is None else half_axes
    return convex(
        random,
        depth,
        SPHERE * a,
        lambda *p: sum((x / np.float32(h)) ** 2 for x, h in zip(p, a, strict=True)) < 1,
    )


def grain(random, depth):
    return ellipsoid(
        random, depth, between(random, 1.7, 7) * between(random, 1, random.choice([1.01, 2]), 3)
    )


def rod(random, depth, diameter=None, length=None):
    diameter = diameter or between(random, 2.7, 10)
    length = length or min(diameter * between(random, 2, 10), 44)
    points = np.vstack(
        [np.insert(CIRCLE * diameter / 2, 0, z, 1) for z in (-length / 2, length / 2)]
    )
    return convex(
        random,
        depth,
        points,
        lambda z, y, x: (abs(z) < length / 2) & (y * y + x * x < diameter**2 / 4),
    )


def thread(random, depth):
    """A rod without ends, so that their errors cannot hide those of the mantle."""
    diameter, sides = between(random, 2.7, 7), random.integers(15, 28, 3)
    along = sides * random.permutation([1, *random.choice([-1, 0, 1], 2, p=[0.4, 0.2, 0.4])])
    across = np.linalg.svd(along[None])[2][1:]
    grid = np.ix_(*((np.arange(n * depth) + 0.5) / depth - n / 2 + random.random() for n in sides))
    u, v = (sum(map(np.multiply, grid, axis)).astype("f4") for axis in across)
    copies = np.array(list(itertools.product((-1, 0, 1), repeat=3))) * sides @ across.T
    inside = np.any([np.hypot(u - a, v - b) < diameter / 2 for a, b in copies.astype("f4")], axis=0)
    return binned(inside, depth), CIRCLE @ across * np.pi * diameter * np.linalg.norm(along) / 180


def plate(random, depth):
    thickness, width = between(random, 1.3, 5), between(random, 14, 32, 2)
    if random.random() < 0.5:
        return rod(random, depth, width[0], thickness)
    return convex(random, depth, CUBE * [thickness, *width])


def plane(random, depth, thickness=None):
    """Layers that repeat with the cell; by default half of it."""
    numbers = np.zeros(3)
    while not 0 < numbers @ numbers <= 14:
        numbers = random.integers(-3, 4, 3)
    # Unequal sides make the slopes irrational enough.
    sides = (40 if thickness is None else 28) + random.integers(-9, 8, 3)
    waves = numbers / sides
    share = 0.5 if thickness is None else min(thickness * np.linalg.norm(waves), 0.5)
    grid = np.ix_(*((np.arange(n * depth) + 0.5) / depth for n in sides))
    phase = sum((x * k).astype(np.float32) for x, k in zip(grid, waves, strict=True))
    return binned(
        (phase + np.float32(random.random())) % 1 < share, depth
    ), 2 * sides.prod() * waves[None]


def sheet(random, depth):
    return plane(random, depth, between(random, 1.3, 4.5))


def shell(random, depth):
    """A hollow ellipsoid with a thin wall."""
    inner, turn = between(random, 4, 10, 3), pose(random)
    outer = inner + between(random, 1.5, 4)

    def inside(*point):
        small, large = (
            sum((x / h) ** 2 for x, h in zip(point, a.astype("f4"), strict=True))
            for a in (inner, outer)
        )
        return (small > 1) & (large < 1)

    elements = np.vstack([facets(SPHERE * half @ turn.T)[0] for half in (inner, outer)])
    return sampled(inside, np.full(3, outer.max()), depth, random, turn), elements


def necks(random, depth):
    """Balls that overlap, or nearly touch."""
    radius, balls = between(random, 2.5, 8), []
    while len(balls) < 5:
        own, center = radius * between(random, 0.7, 1.3), np.zeros(3)
        if balls:
            other, size = balls[random.integers(len(balls))]
            center = (
                other + (own + size) * random.uniform(0.65, 1.1) * SPHERE[random.integers(2000)]
            )
        balls.append((center, own))
    middle, elements = np.mean([center for center, _ in balls], axis=0), []
    balls = [(center - middle, own) for center, own in balls]
    areas, places = facets(SPHERE)
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    for center, own in balls:
        free = [np.linalg.norm(center + own * places - c, axis=1) > r - 1e-6 for c, r in balls]
        elements.append(areas[np.all(free, axis=0)] * own**2)

    def inside(*point):
        squares = (
            (sum((x - k) ** 2 for x, k in zip(point, c.astype("f4"), strict=True)), r)
            for c, r in balls
        )
        return np.any([square < r * r for square, r in squares], axis=0)

    half = np.max([np.abs(center) + own for center, own in balls], axis=0)
    return sampled(inside, half, depth, random), np.vstack(elements)


def fibers(random, depth):
    """Cylinders that touch."""
    diameter, turn = between(random, 3.3, 6), pose(random)
    shares = random.dirichlet([1, 1, 0.5]) * 0.94 + 0.02
    options = {"aspect_ratio": random.uniform(5, 36 / diameter + 1), "rng": random, "depth": depth}
    options |= {
        "volume_fraction": random.uniform(0.12, 0.33),
        "orientation": turn * shares @ turn.T,
    }
    with warnings.catch_warnings(action="ignore"):  # A few fibers miss the orientation.
        packing = skqnt.synthetic.fiber_composite(44, diameter=diameter, **options)
    axes, length = packing.fibers.directions, packing.fibers.length
    across = np.linalg.svd(axes[:, None])[2][:, 1:]
    mantles = (CIRCLE[:90:6] @ across).reshape(-1, 3) * np.pi * diameter * length / 15
    return packing.image, np.vstack([mantles, axes * np.pi * diameter**2 / 2])


def shards(random, depth):
    """A box, cut by planes into pieces with narrow gaps between them."""
    turn, half, gap = pose(random), between(random, 6, 12, 3), between(random, 0.8, 3)
    walls = np.column_stack([np.vstack([turn.T, -turn.T]), -np.tile(half, 2)])
    cuts = np.column_stack([pose(random)[:2], random.uniform(-1, 1, 2)])
    pieces, elements = [], []
    for signs in itertools.product((-1, 1), repeat=2):
        own = cuts * np.array(signs)[:, None] + [0, 0, 0, gap / 2]
        pieces.append(planes := np.vstack([walls, own]))
        inner = -(own[:, 3] + 0.3) @ own[:, :3]
        elements.append(facets(HalfspaceIntersection(planes, inner).intersections)[0])
    image = sampled(
        lambda *p: np.any([within(k)(*p) for k in pieces], axis=0),
        np.abs(turn) @ half,
        depth,
        random,
    )
    return image, np.vstack(elements)


def level_set(values, depth):
    """The periodic body ``values(depth) > 0``, with its surface from a fine mesh."""
    fine = np.pad(values(4), [(0, 1)] * 3, "wrap")
    points, faces = measure.marching_cubes(fine, 0)[:2]
    a, b, c = points[faces.T] / 4
    return binned(values(depth) > 0, depth), np.cross(b - a, c - a) / 2


def field(random, depth, widths=(1.3, 3.5), rough=0.0, size=24):
    """A Gaussian random field, which has saddles. It may have a second, finer scale."""
    width = between(random, *widths) * between(random, 0.8, 1.25, 3)
    waves = np.stack(np.meshgrid(*[fft.fftfreq(2 * size, 0.5)] * 3, indexing="ij"), -1) @ pose(
        random
    )
    squares = np.sum((2 * np.pi * waves * width) ** 2, axis=-1)
    spectrum = np.exp(-squares / 2) + rough * np.exp(-squares / 2 / 3.5**2) / 3.5**1.5
    spectrum = spectrum * fft.fftn(random.normal(size=spectrum.shape))
    spectrum[0, 0, 0] = 0
    spectrum /= fft.ifftn(spectrum).real.std()
    level = random.uniform(0, 1.1)

    def values(depth):
        # Samples lie at the centers of the sub-voxels.
        count, numbers = size * depth, np.rint(fft.fftfreq(2 * size) * 2 * size).astype(int)
        shift = np.exp(1j * np.pi * numbers / count)
        folded = np.zeros((count,) * 3, np.complex64)
        np.add.at(
            folded,
            np.ix_(*[numbers % count] * 3),
            spectrum * shift * shift[:, None] * shift[:, None, None],
        )
        return fft.ifftn(folded).real * (depth / 2) ** 3 - level

    return level_set(values, depth)


def rough(random, depth):
    return field(random, depth, (1.6, 4), random.uniform(0.1, 0.5))


def flat(random, depth):
    """A 2D image of polygons, strips and ellipses: a volume one voxel thick."""
    images, elements = [], []
    is_round, is_thin = random.random(2) < 0.5
    for _ in range(6):
        angle = random.uniform(0, np.pi) * (random.random() < 0.8)
        corners = [CUBE[:4, 1:] * 1.4, CIRCLE[random.choice(180, 7, replace=False)]][
            random.integers(2)
        ]
        half = [between(random, *((1.3, 5) if is_thin else (6, 20))), between(random, 4, 20)]
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        hull = ConvexHull((CIRCLE if is_round else corners) * half @ turn + random.random(2))
        axis = (np.arange(52 * depth) + 0.5) / depth - 26
        images.append(within(np.insert(hull.equations, 0, 0, 1))(0, axis[None, :, None], axis))
        sides = np.linalg.norm(np.subtract(*hull.points[hull.simplices.T]), axis=1)
        elements.append(np.insert(hull.equations[:, :2] * sides[:, None], 0, 0, 1))
    return binned(np.concatenate(images, axis=1), depth), np.vstack(elements)


#: Each kind, how often it is drawn, and the error that counts as one, if gray and if binary.
KINDS = {
    box: (5, 0.003, 0.008),
    polyhedron: (3, 0.005, 0.012),
    ellipsoid: (3, 0.0008, 0.0012),
    grain: (3, 0.012, 0.04),
    rod: (4, 0.006, 0.02),
    thread: (2, 0.004, 0.01),
    plate: (2, 0.012, 0.03),
    plane: (1, 0.001, 0.002),
    sheet: (1, 0.006, 0.01),
    shell: (2, 0.005, 0.01),
    necks: (2, 0.008, 0.015),
    fibers: (2, 0.005, 0.015),
    shards: (1, 0.012, 0.03),
    field: (2, 0.005, 0.012),
    rough: (2, 0.01, 0.04),
    flat: (3, 0.006, 0.015),
}


def example(seed):
    """Return a kind's name, an image, its vector areas, and the error that counts as one."""
    random = np.random.default_rng([1, seed])
    kinds = [kind for kind, (count, *_) in KINDS.items() for _ in range(count)]
    kind, depth = kinds[seed % len(kinds)], int(random.choice([1, 1, 1, 2, 2, 3, 3, 3, 4]))
    depth = min(depth, 3) if kind in (ellipsoid, plane) else depth
    image, elements = kind(random, depth)
    image, tolerance = (
        image.astype(np.float32),
        KINDS[kind][1 + (depth == 1)] * (1 + (depth == 2) / 2),
    )
    flaw = random.random() if depth > 1 else 1
    if flaw < 0.15:
        image, tolerance = (
            ndimage.gaussian_filter(image, random.uniform(0.3, 0.6), mode="wrap"),
            2 * tolerance,
        )
    elif flaw < 0.3:
        model = skqnt.ScanModel(0, 1, random.uniform(0.5, 1), random.uniform(0.02, 0.08))
        raw = skqnt.synthetic.scan(
            image.squeeze(), blur=model.blur, noise=model.noise, mode="wrap", rng=random
        )
        image, tolerance = (
            skqnt.restore(raw, model, mode="wrap").reshape(image.shape),
            3 * tolerance + 0.005,
        )
    name = f"{kind.__name__}, {'binary' if depth == 1 else 'gray' if flaw >= 0.3 else 'scanned'}"
    return name, image, elements, tolerance

"""Bodies with known values, and scanners that the scan model describes only roughly."""

import functools

import numpy as np
from scipy import ndimage

import skqnt
from skqnt import synthetic

from .reference import error

PLANAR = np.diag([0.49, 0.49, 0.02])


def fibers(diameter, size=128, fraction=0.15, orientation=PLANAR, seed=0):
    return synthetic.fiber_composite(
        size,
        diameter=diameter,
        aspect_ratio=min(20, 0.6 * size / diameter),
        volume_fraction=fraction,
        orientation=orientation,
        depth=3,
        rng=seed,
    )


def foam(size=128, cells=40, wall=4.0, seed=0):
    """The walls of Voronoi cells, stretched along one axis."""
    from scipy.spatial import cKDTree

    stretch, fine = np.array([0.75, 1, 1]), 2 * size
    seeds = np.random.default_rng(seed).random((cells, 3)) * size * stretch
    points = (np.indices((fine,) * 3, np.float32).reshape(3, -1).T + 0.5) / 2 * stretch
    distances, near = cKDTree(seeds).query(points, 2, workers=2)
    apart = np.linalg.norm((seeds[near[:, 0]] - seeds[near[:, 1]]) * stretch, axis=1)
    depth = np.diff(distances**2)[:, 0] / (2 * apart)
    fractions = np.clip(0.5 + wall - 2 * depth, 0, 1).reshape(size, 2, size, 2, size, 2)
    return fractions.mean(axis=(1, 3, 5), dtype=np.float32)


def rough_rock(size=96, fine=1.5, roughness=0.5, porosity=0.22, seed=0):
    """A random field with a coarse and a fine scale, cut at twice the resolution."""
    random, values = np.random.default_rng(seed), 0
    for sigma, weight in (5, 1), (fine, roughness):
        noise = random.standard_normal((2 * size,) * 3, np.float32)
        field = ndimage.gaussian_filter(noise, 2 * sigma, mode="wrap")
        values = values + weight * field / field.std()
    solid = values > np.quantile(values[::3, ::3, ::3], porosity)
    return solid.reshape(size, 2, size, 2, size, 2).mean(axis=(1, 3, 5), dtype=np.float32)


BODIES = {
    "fibers 4": lambda: fibers(4).image,
    "fibers 6": lambda: fibers(6, orientation=np.diag([0.7, 0.2, 0.1])).image,
    "fibers 12": lambda: fibers(12, fraction=0.2).image,
    "sand": lambda: synthetic.sand_core(128, grains=27, depth=2, rng=0).image,
    "foam": foam,
    "ellipsoid": lambda: synthetic.ellipsoid(72, half_axes=(12, 18, 28), depth=3, rng=0).image,
}


@functools.cache
def body(name):
    return BODIES[name]()


def scanned(image, blur, noise, shading=0.0, flaw=None, seed=0):
    """A raw uint16 scan. Each flaw is something that `synthetic.scan` does not do."""
    blurs = blur * np.array([1.3, 0.9, 0.9][-image.ndim :]) if flaw == "axes" else blur
    settings = {"noise_blur": {"white": 0, "coarse": 0.8}.get(flaw, 0.5), "rng": seed}
    raw = synthetic.scan(image, blur=blurs, noise=noise, shading=shading, **settings)
    clean = ndimage.gaussian_filter(image.astype(np.float32), blur, mode="nearest")
    radius = np.hypot(
        *np.meshgrid(*(np.linspace(-1, 1, n) for n in image.shape[-2:]), indexing="ij")
    )
    if flaw == "tails":
        raw += 0.15 * (ndimage.gaussian_filter(clean, 2.5 * blur) - clean)
    elif flaw == "rims":
        raw += 0.6 * (clean - ndimage.gaussian_filter(clean, 1.5 * blur))
    elif flaw == "cupping":
        raw += (0.5 + clean) * 0.08 * (radius**3 - 0.6)
    elif flaw == "rings":
        rings = np.random.default_rng(seed).normal(0, 0.04, 100)
        raw += np.interp(radius, np.linspace(0, 1.5, 100), rings)
    return (20_000 + 10_000 * raw).clip(0, 65_535).astype(np.uint16)


FLAWS = (None, "tails", "axes", "rims", "cupping", "rings", "white", "coarse")


def errors(measured, ideal, **options):
    """Volume, area and QNT against those of the ideal image, in percent."""
    a = skqnt.minkowski_quantities(measured, method="projection", **options)
    b = skqnt.minkowski_quantities(ideal, method="projection", mask=options.get("mask"))
    ratios = [a.volume / b.volume - 1, a.surface_area / b.surface_area - 1, error(a.qnt, b.qnt)]
    return 100 * np.array(ratios)


def restore_with_scipy(raw, model):
    """The steps of `skqnt.restore`, for a model with one blur and without rim or shading."""

    def blurred(image):
        return ndimage.gaussian_filter(image, model.blur, mode="nearest")

    scan = np.clip((raw.astype(np.float32) - model.low) / (model.high - model.low), -1, 2)
    smoothing = (0.015 + 0.5 * model.noise + 2 * model.noise**2) / model.blur**0.7
    pull, size = blurred(scan), 1 / (1 + 4 * raw.ndim * smoothing)
    state = ahead = scan.clip(0, 1)
    margin = int(4 * model.blur + 0.5)
    for step in range(15):
        twice = blurred(blurred(np.pad(ahead, margin, "edge")))[(np.s_[margin:-margin],) * raw.ndim]
        force = (
            pull - twice + smoothing * ndimage.laplace(ahead, mode="nearest") + 0.03 * (ahead - 0.5)
        )
        last, state = state, np.clip(ahead + size * force, 0, 1)
        ahead = state + step / (step + 3) * (state - last)
    slopes = (
        ndimage.correlate1d(state, [-0.5, 0, 0.5], axis, mode="nearest") for axis in range(raw.ndim)
    )
    slope = np.sqrt(sum(part**2 for part in slopes))
    height = state - 0.25 * ndimage.laplace(state, mode="nearest") - 0.5
    cut = np.clip(0.5 + 0.56 * height / (slope + 1e-6), 0, 1)
    wide, faintest = ndimage.gaussian_filter(state, 1.5, mode="nearest"), 1.3 * model.noise - 0.04
    cut = np.minimum(cut, np.maximum(16 * (wide - faintest), 0))
    return np.maximum(cut, np.minimum(1 - 16 * (1 - faintest - wide), 1))

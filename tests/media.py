"""Random media, and how often the intervals of their samples hold the ensemble's values."""

import warnings

import numpy as np
from scipy import ndimage

import skqnt


def field(random, shape=(64,) * 3, sigma=2.0, level=0.5):
    # A crop, since a whole periodic cell is no sample.
    noise = random.standard_normal(np.add(shape, 16), np.float32)
    values = ndimage.gaussian_filter(noise, sigma, mode="wrap")[(np.s_[8:-8],) * len(shape)]
    return values > level / np.sqrt(np.prod(np.broadcast_to(sigma, len(shape)) * 2 * np.pi**0.5))


def painted(random, size, count, radius, length=0.0, spread=(1, 1, 1)):
    """Overlapping balls or capsules, with centers up to their reach beyond the image."""
    image, reach = np.zeros((size,) * 3, bool), radius + length / 2
    count = random.poisson(count * (1 + 2 * reach / size) ** 3)
    for center in random.uniform(-reach, size + reach, (count, 3)):
        axis = random.normal(size=3) * spread
        axis /= np.linalg.norm(axis)
        half = radius + np.abs(axis) * length / 2
        low, high = (np.clip(np.ceil(center + way * half), 0, size).astype(int) for way in (-1, 1))
        if (low < high).all():
            offsets = np.ix_(
                *(np.arange(a, b) - c for a, b, c in zip(low, high, center, strict=True))
            )
            along = sum(o * a for o, a in zip(offsets, axis, strict=True))
            squares = (
                sum(o**2 for o in offsets)
                - along**2
                + np.maximum(np.abs(along) - length / 2, 0) ** 2
            )
            image[tuple(map(slice, low, high))] |= squares < radius**2
    return image


def packing(random):
    """A crop of fibers that do not overlap, mostly in a plane."""
    options = {"diameter": 4, "aspect_ratio": 6, "volume_fraction": 0.1, "rng": random}
    cell = skqnt.synthetic.fiber_composite(192, orientation=np.diag([0.45, 0.45, 0.1]), **options)
    return cell.image[:80, :80, :80]


#: Each medium, and the eigenvalues of its QNT that symmetry makes equal.
MEDIA = {
    "Gaussian field": (field, [0, 1, 2]),
    "Stretched by 5 %": (lambda random: field(random, sigma=np.array([2, 2, 2.1])), [0, 1]),
    "Overlapping balls": (lambda random: painted(random, 72, 300, 5), [0, 1, 2]),
    "Overlapping fibers": (lambda random: painted(random, 80, 200, 2, 28, (1, 0.6, 0.3)), [0]),
    "Fiber packing": (packing, [0, 1]),
    "2D field": (lambda random: field(random, (256, 256), 3.0), [0, 1]),
}


def coverage(name, count):
    """The shares of samples whose intervals cover, that reject isotropy, and that warn."""
    make, alike = MEDIA[name]
    values, limits, chances, warned = [], [], [], []
    for seed in range(count):
        image = make(np.random.default_rng(seed))
        values.append(skqnt.minkowski_quantities(image))
        with warnings.catch_warnings(record=True, action="always") as caught:
            limits.append(skqnt.minkowski_intervals(image))
        chances.append(limits[-1].isotropy_p)
        warned.append(bool(caught))
    names = ("volume_fraction", "specific_surface_area")
    truth = {name: np.mean([getattr(value, name) for value in values]) for name in names}
    diagonal = np.mean([value.tensor.diagonal() for value in values], axis=0)
    diagonal[alike] = diagonal[alike].mean()
    truth |= {"qnt": np.diag(diagonal / diagonal.sum()), "beta": diagonal.min() / diagonal.max()}
    shares = {}
    for key, value in truth.items():
        low, high = np.moveaxis([getattr(limit, key) for limit in limits], 1, 0)
        shares[key] = np.mean((low <= value) & (value <= high))
    return shares | {"rejected": np.mean(np.less(chances, 0.05)), "warned": np.mean(warned)}

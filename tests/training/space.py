"""The grid that a made-up scan is drawn on, and the random numbers that it is drawn with."""

import functools

import numba
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation


class Space:
    """An image of `shape` that reaches `half_sides` from its center. Voxels need not be cubes."""

    def __init__(self, random, shape, half_sides):
        self.random, self.shape, self.ndim = random, tuple(shape), len(shape)
        self.half_sides = np.asarray(half_sides, float)
        self.steps = 2 * self.half_sides / shape
        lines = zip(shape, self.steps, strict=True)
        self.axes = np.ix_(*(((np.arange(n) - (n - 1) / 2) * h).astype("f4") for n, h in lines))
        #: The voxel's longer edge within a slice.
        self.voxel = float(self.steps[-2:].max())

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return float(self.random.uniform(low, high))

    def log_between(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def pick(self, weights):
        """Return one key of a dict, with a chance that goes as its value."""
        chances = np.array(list(weights.values()), float)
        return list(weights)[self.random.choice(len(weights), p=chances / chances.sum())]

    def full(self, value):
        return np.full(self.shape, value, np.float32)

    def point(self, reach=1.0):
        return self.random.uniform(-reach, reach, self.ndim) * self.half_sides

    def rotation(self, most_tilt=180):
        """Return a turn about the first of three axes, tilted by up to so many degrees."""
        spin = self.between(0, 2 * np.pi) * self.chance(0.75)
        if self.ndim == 2:
            return np.array([[np.cos(spin), np.sin(spin)], [-np.sin(spin), np.cos(spin)]])
        angles = [spin, np.radians(self.between(0, most_tilt)), self.between(0, 2 * np.pi)]
        angles[0] -= angles[2]
        return Rotation.from_euler("XYX", angles).as_matrix()

    def frame(self, center, rotation):
        """Return each voxel's coordinates in a frame, as arrays that broadcast together."""
        offsets = [axis - float(at) for axis, at in zip(self.axes, center, strict=True)]
        return [
            sum(float(w) * offset for w, offset in zip(row, offsets, strict=True) if abs(w) > 1e-9)
            for row in rotation
        ]

    def cover(self, depth):
        """Return the share of each voxel that lies where a signed distance is positive."""
        return np.clip(depth / self.voxel + 0.5, 0, 1)

    def blurred(self, image, sigma):
        """Return a Gaussian of `sigma` voxels. Matrices make a wide one as quick as a narrow."""
        for length, width in zip(self.shape, np.broadcast_to(sigma, self.ndim), strict=True):
            matrix = _gaussian_matrix(length, float(f"{width:.2g}"))
            image = (image.reshape(length, -1).T @ matrix).reshape(*image.shape[1:], length)
        return image

    def sampled(self, tile, matrix):
        """Return a periodic 3D `tile` at ``matrix @ position``, shifted at random."""
        lead = 3 - self.ndim
        by_index = np.pad(matrix * self.steps, [(0, 0), (lead, 0)])
        result = np.empty((1,) * lead + self.shape, np.float32)
        _interpolate(tile, by_index, self.random.uniform(0, 1000, 3), result)
        return result.reshape(self.shape)

    def noise(self):
        """Return white noise of unit variance."""
        size = int(np.prod(self.shape))
        start = self.random.integers(len(_white_noise()) - size)
        return _white_noise()[start : start + size].reshape(self.shape)


def length(*components):
    return np.sqrt(sum(np.square(component) for component in components))


def mixed(below, above, share):
    return below + (above - below) * share


@functools.cache
def _white_noise():
    return np.random.default_rng(0).standard_normal(1 << 23, np.float32)


@functools.lru_cache(4096)
def _gaussian_matrix(size, sigma):
    identity = np.eye(size, dtype=np.float32)
    weights = ndimage.gaussian_filter1d(identity, max(sigma, 0.01), axis=0, mode="reflect")
    return np.ascontiguousarray(weights.T)


@numba.njit(fastmath=True)
def _interpolate(tile, matrix, shift, result):
    """Do as `scipy.ndimage.affine_transform`, ten times as fast. Sides are powers of two."""
    wraps = (tile.shape[0] - 1, tile.shape[1] - 1, tile.shape[2] - 1)
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            row = shift + 2.0**20 + matrix[:, 0] * i + matrix[:, 1] * j
            for k in range(result.shape[2]):
                z = row[0] + matrix[0, 2] * k
                y = row[1] + matrix[1, 2] * k
                x = row[2] + matrix[2, 2] * k
                z0, y0, x0 = int(z), int(y), int(x)
                value = 0.0
                for a in range(2):
                    for b in range(2):
                        plane, line = (z0 + a) & wraps[0], (y0 + b) & wraps[1]
                        left = tile[plane, line, x0 & wraps[2]]
                        right = tile[plane, line, (x0 + 1) & wraps[2]]
                        weight = (z - z0 if a else 1 + z0 - z) * (y - y0 if b else 1 + y0 - y)
                        value += weight * (left + (right - left) * (x - x0))
                result[i, j, k] = value

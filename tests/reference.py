"""Slow, obvious float64 versions of the kernels, and small tools for the tests."""

import itertools
import math
import subprocess
import sys

import numpy as np
from scipy import fft, ndimage, signal

MODES = ["nearest", "wrap", "reflect", "mirror", "constant"]
PAD = {"nearest": "edge", "reflect": "symmetric", "mirror": "reflect"}


def blobs(shape, seed=0, sigma=2.0):
    noise = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
    return ndimage.gaussian_filter(noise, sigma, mode="wrap") > 0


def gray_blobs(shape, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 2.0)
    return np.clip(0.5 + noise / noise.std(), 0, 1)


def error(measured, expected):
    return np.linalg.norm(np.ravel(measured - expected)) / np.linalg.norm(np.ravel(expected))


def run_python(code, timeout=240, **keywords):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=timeout, **keywords
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def filter_kernel(filter, sigma, ndim):
    sigma = np.broadcast_to(0.0 if filter is None else sigma, ndim)
    if filter == "gaussian":
        radius = (4 * sigma + 0.5).astype(int)
        return ndimage.gaussian_filter(
            np.pad(np.ones((1,) * ndim), np.c_[radius, radius]), sigma, mode="constant"
        )
    grid = np.ix_(*(np.arange(-int(s), int(s) + 1) / (s or 1) for s in sigma))
    inside = sum(axis**2 for axis in grid) <= 1 + 1e-12
    return inside / inside.sum()


def smoothed(image, filter, sigma, mode, margin):
    """The extended and filtered image, with `margin` more voxels on each side."""
    kernel = filter_kernel(filter, sigma, image.ndim)
    widths = [(n // 2 + margin,) * 2 for n in kernel.shape]
    padded = np.pad(image.astype(float), widths, PAD.get(mode, mode))
    if kernel.size < 100:
        inner = tuple(
            slice(n // 2, m - n // 2) for n, m in zip(kernel.shape, padded.shape, strict=True)
        )
        return ndimage.convolve(padded, kernel)[inner]
    return signal.fftconvolve(padded, kernel, "valid")


def continued(image, mask):
    """The image with each further layer around the mask as the mean of its known neighbors."""
    values, known = np.where(mask, image, 0.0), mask
    cross = ndimage.generate_binary_structure(image.ndim, 1).astype(float)
    while not known.all():
        totals, counts = (
            ndimage.convolve(a * 1.0, cross, mode="constant") for a in (values, known)
        )
        values, known = np.where(known, values, totals / np.maximum(counts, 1)), counts > 0
    return values


def differences(values, scheme="central", spacing=1.0):
    """The periodic gradient."""
    ahead, behind = int(scheme != "backward"), int(scheme != "forward")
    steps = np.broadcast_to(spacing, values.ndim) * (ahead + behind)
    return np.stack(
        [(np.roll(values, -ahead, a) - np.roll(values, behind, a)) / h for a, h in enumerate(steps)]
    )


def crop(values, margin, ndim):
    return values[(..., *[slice(margin, -margin)] * ndim)]


def dyad_sum(gradient, spacing=1.0):
    ndim = len(gradient)
    gradient = gradient.reshape(ndim, -1)
    normal = gradient / (np.sqrt((gradient * gradient).sum(axis=0)) + 1e-100)
    return normal @ gradient.T * np.prod(np.broadcast_to(spacing, ndim)) / ndim


def minkowski_tensor(
    image, filter="ball", sigma=1.2, gradient="central", spacing=1.0, mode="nearest", mask=True
):
    if mode == "constant":
        image = np.pad(image, int(4 * np.max(sigma)) + 3)
    values = smoothed(image, filter, sigma, mode, 1)
    return dyad_sum(crop(differences(values, gradient, spacing), 1, image.ndim) * mask, spacing)


def fft_pipeline(image, filter="ball", sigma=1.2, gradient="central"):
    """The paper's Algorithms 1 and 2."""
    kernel = filter_kernel(filter, sigma, image.ndim)
    wrapped = np.zeros(image.shape)
    places = [(np.arange(n) - n // 2) % m for n, m in zip(kernel.shape, image.shape, strict=True)]
    np.add.at(wrapped, np.ix_(*places), kernel)
    spectrum = fft.rfftn(image.astype(float), workers=-1) * fft.rfftn(wrapped, workers=-1)
    return dyad_sum(differences(fft.irfftn(spectrum, image.shape, workers=-1), gradient))


def structure_eigensystem(
    image,
    window_sigma=3.0,
    filter="ball",
    sigma=1.2,
    spacing=1.0,
    gradient="central",
    mode="nearest",
):
    """The ascending eigenvalues and the eigenvectors of each voxel's structure tensor."""
    margin = int(4 * np.max(window_sigma) + 0.5) + 1
    g = differences(smoothed(image, filter, sigma, mode, margin), gradient, spacing)
    if np.ptp(spacing) and gradient == "central":
        for k, axis in itertools.permutations(range(image.ndim), 2):
            g[k] = ndimage.correlate1d(g[k], np.array([1, 4, 1]) / 6, axis)
    dyads = np.array([[ndimage.gaussian_filter(a * b, window_sigma) for a in g] for b in g])
    return np.linalg.eigh(np.moveaxis(crop(dyads, margin, image.ndim), (0, 1), (-2, -1)))


def orientation(image, order=2, weights=1.0, **options):
    values, vectors = structure_eigensystem(image, **options)
    p, w = vectors[..., 0].reshape(-1, image.ndim), (weights * (values[..., -1] > 0)).ravel()
    subscripts = "n,ni,nj" if order == 2 else "n,ni,nj,nk,nl"
    return np.einsum(subscripts, w, *[p] * order) / w.sum()


def grains(shape, count, seed=0):
    """Touching grains: the Voronoi cells of random points, labeled from 1."""
    seeds = np.zeros(math.prod(shape), np.int32)
    seeds[np.random.default_rng(seed).choice(seeds.size, count, replace=False)] = range(
        1, count + 1
    )
    seeds = seeds.reshape(shape)
    nearest = ndimage.distance_transform_edt(
        seeds == 0, return_distances=False, return_indices=True
    )
    return seeds[tuple(nearest)]


def projection_fields(
    image, filter="gaussian", sigma=1.5, gradient="central", spacing=1.0, mode="nearest"
):
    """The outward normal, the sharp outward gradient, the wide normal and its Jacobian."""

    def unit(vectors):
        return vectors / (np.linalg.norm(vectors, axis=0) + 1e-15)

    raw, wide = smoothed(image, None, 0, mode, 2), smoothed(image, filter, sigma, mode, 2)
    steps = np.broadcast_to(spacing, image.ndim)[(..., *[None] * image.ndim)]
    a, b = differences(wide, gradient), differences(ndimage.uniform_filter(raw, 3), gradient)
    say = np.minimum((a * a).sum(0) ** 4 / (((b * b).sum(0) + 1e-30) ** 4 * 0.51**9), 30)
    sharp = differences(raw - 0.15 * ndimage.laplace(raw), gradient, spacing)
    ahead, behind = int(gradient != "backward"), int(gradient != "forward")
    w, size = unit(-a / steps), np.linalg.norm(a / steps, axis=0) + 1e-15
    sizes = [(np.roll(size, -ahead, k) + np.roll(size, behind, k)) / 2 for k in range(image.ndim)]
    jacobian = np.array([differences(c, gradient, spacing) for c in -a / steps]) / sizes
    jacobian -= w[:, None] * np.einsum("i...,ij...->j...", w, jacobian)
    return (crop(f, 2, image.ndim) for f in (unit(-(say * a + b) / steps), -sharp, w, jacobian))

"""A CT scan from its physics: X-rays through a specimen, then filtered back-projection."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, sparse

from .._shared.aliases import Array, Seed
from .._shared.options import check_count, check_number, check_sigma
from ._binning import binned, check_binning
from ._flaws import fringe_field, with_uneven_gray

#: The beam's energies are equally common. Each attenuates by 1 + this times `hardening`.
_SPECTRUM = np.array([-1.0, 0.0, 1.0], np.float32)
#: The entries of the projection matrix that are held at once.
_BATCH_ENTRIES = 1 << 23


def ct_scan(
    attenuation: ArrayLike,
    *,
    binning: int | Sequence[int] = 2,
    absorption: float = 1.0,
    hardening: float = 0.0,
    blur: ArrayLike = 0.6,
    photons: float | None = 1e4,
    rings: float = 0.0,
    views: int | None = None,
    fill: float | None = None,
    texture: float = 0.0,
    microporosity: float = 0.0,
    fringes: float = 0.0,
    fringe_width: float = 2.0,
    detector_blur: float = 0.0,
    rng: Seed = None,
) -> Array:
    """Return what a CT scanner with a parallel beam reconstructs of a specimen.

    Unlike `scan`, this shares nothing with the model of `skqnt.fit_scan`. Its noise is streaky
    and strongest in the middle, and beam hardening brightens the rim and streaks the air.

    Parameters
    ----------
    attenuation : array_like, 2D or 3D
        How strongly each voxel absorbs, in any unit; 0 is air. It turns about the first of
        three axes, or in its plane.
    binning : int or sequence of int, optional
        How many times finer `attenuation` is than the result, on each axis. A slice's pixels are
        square, so the last two must be equal. ``(4, 2, 2)`` gives slices that are twice as thick.
    absorption : float, optional
        The attenuation along the darkest ray, of which ``exp(-absorption)`` gets through.
    hardening : float, optional
        From 0 to 1: how far the attenuations of the beam's three energies lie from their mean.
    blur : float or sequence of float, optional
        The source's Gaussian blur in voxels of the result, or one for each axis. Reconstruction
        adds about 0.4 in the plane of the slices. A blur that differs within that plane is that
        of a specimen which shakes.
    photons : float or None, optional
        What a detector pixel counts in one view of air. None gives no noise.
    rings : float, optional
        The relative scatter of the gains of the detector's columns. 0.002 shows clearly.
    views : int, optional
        The number of angles in half a turn. By default 1.5 times the result's width. Far fewer
        leave streaks.
    fill : float, optional
        A value for the voxels outside the circle that touches the image's sides.
    texture, microporosity, fringes, fringe_width : float, optional
        As in `scan`. The fringes arise in the projections.
    detector_blur : float, optional
        A Gaussian blur after the photons are counted, in voxels of the result. It correlates the
        noise, and gives a scan that has more voxels than resolution.
    rng : int or numpy.random.Generator, optional
        The seed of all that is random.

    Returns
    -------
    scan : ndarray of float32
        In the unit of `attenuation`, but lower by the hardening.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> disk = np.hypot(*np.indices((128, 128)) - 63.5) < 50
    >>> raw = skqnt.synthetic.ct_scan(disk, absorption=2, hardening=0.6, photons=None)
    >>> print(f"middle {raw[32, 32]:.2f}, rim {raw[32, 10]:.2f}")
    middle 0.75, rim 0.87
    """
    fine = _check_attenuation(attenuation)
    factors = check_binning(binning, fine.shape)
    if factors[-2] != factors[-1]:
        raise ValueError(f"binning must be equal on the last two axes, got {binning!r}")
    binning, blurs = factors[-1], np.array(check_sigma("blur", blur, fine.ndim))
    absorption = check_number("absorption", absorption, 1e-3, 20)
    hardening = check_number("hardening", hardening, 0, 1)
    rings = check_number("rings", rings, 0, 0.1)
    fringes = check_number("fringes", fringes)
    fringe_width = check_number("fringe_width", fringe_width)
    detector_blur = check_number("detector_blur", detector_blur)
    random = np.random.default_rng(rng)
    fine = with_uneven_gray(fine, texture, microporosity, binning, random)
    is_flat = fine.ndim == 2
    slices = fine[None] if is_flat else binned(fine, (factors[0], 1, 1))
    in_plane = blurs[-2:].min()
    shaking = np.sqrt(blurs[-2:] ** 2 - in_plane**2)
    slices = ndimage.gaussian_filter(slices, (0, *(shaking * binning)))
    shape = (slices.shape[1] // binning, slices.shape[2] // binning)
    views = math.ceil(1.5 * max(shape)) if views is None else check_count("views", views)
    angles = np.arange(views) * np.pi / views
    columns = math.ceil(math.hypot(*shape)) + 4

    # Rays have the axes view, column and slice.
    paths = _project(slices, angles, columns * binning) / binning
    scale = absorption / (paths.max() or 1)
    if fringes:
        paths += fringes * fringe_field(paths, (0, fringe_width * binning, fringe_width), "nearest")
    light = sum(np.exp(-scale * (1 + hardening * energy) * paths) for energy in _SPECTRUM)
    light = ndimage.gaussian_filter(
        light / len(_SPECTRUM), (0, in_plane * binning, blurs[0]), mode="nearest"
    )
    light = light.reshape(views, columns, binning, -1).mean(axis=2)
    if photons is not None:
        photons = check_number("photons", photons, 1)
        light = np.maximum(random.poisson(photons * light), 1) / photons
    if detector_blur:
        light = ndimage.gaussian_filter(light, (0, detector_blur, detector_blur), mode="nearest")
    light = light * (1 + rings * random.standard_normal((columns, 1)))

    scan = _back_project(_ramp_filtered(-np.log(light) / scale), angles, shape)
    if fill is not None:
        scan[:, np.hypot(*_centered(shape)).reshape(shape) > min(shape) / 2] = fill
    return scan[0] if is_flat else scan


def _check_attenuation(attenuation: ArrayLike) -> Array:
    fine = np.asarray(attenuation)
    if fine.dtype.kind not in "biuf" or fine.ndim not in (2, 3) or not fine.size:
        raise ValueError(f"attenuation must be a 2D or 3D array of numbers, got shape {fine.shape}")
    if not (np.isfinite(fine).all() and fine.min() >= 0):
        raise ValueError("attenuation must be finite, and not negative")
    return fine.astype(np.float32)


def _centered(shape: tuple[int, ...]) -> Array:
    """Return the flat coordinates of a slice's pixels, from its center."""
    return np.indices(shape).reshape(2, -1) - (np.array(shape)[:, None] - 1) / 2


def _shadows(
    points: Array, angles: Array, columns: int
) -> Iterator[tuple[slice, sparse.csr_array]]:
    """Yield some views, and the share of each point that falls on each of their columns.

    One sparse matrix serves all slices, which is far faster than `skimage.transform.radon`.
    """
    count = points.shape[1]
    step = max(_BATCH_ENTRIES // (2 * max(count, 1)), 1)
    for start in range(0, len(angles), step):
        batch = angles[start : start + step]
        places = points.T.astype(np.float32) @ np.array([np.sin(batch), np.cos(batch)], np.float32)
        places += (columns - 1) / 2
        left = places.astype(np.int32)
        right_shares = places - left.astype(np.float32)
        left += np.arange(len(batch), dtype=np.int32) * columns
        shares, indices = np.hstack([1 - right_shares, right_shares]), np.hstack([left, left + 1])
        firsts = np.arange(count + 1, dtype=np.int32) * shares.shape[1]
        matrix = sparse.csr_array(
            (shares.ravel(), indices.ravel(), firsts), (count, len(batch) * columns)
        )
        yield slice(start, start + step), matrix


def _project(slices: Array, angles: Array, columns: int) -> Array:
    """Return the sum of the attenuations along each ray."""
    absorbs = slices.any(axis=0)
    pixels = np.ascontiguousarray(slices[:, absorbs].T)
    paths = np.empty((len(angles), columns, len(slices)), np.float32)
    for views, shadows in _shadows(_centered(absorbs.shape)[:, absorbs.ravel()], angles, columns):
        paths[views] = (shadows.T @ pixels).reshape(-1, columns, len(slices))
    return paths


def _ramp_filtered(paths: Array) -> Array:
    """Apply the filter of Ramachandran and Lakshminarayanan along the columns."""
    columns = paths.shape[1]
    length = fft.next_fast_len(2 * columns)
    distances = np.minimum(np.arange(length), length - np.arange(length))
    weights = np.where(distances % 2, -1 / (np.pi * np.maximum(distances, 1)) ** 2, 0)
    weights[0] = 1 / 4
    spectrum = fft.rfft(paths.astype(np.float32), length, axis=1) * fft.rfft(weights).real[:, None]
    return np.asarray(fft.irfft(spectrum, length, axis=1)[:, :columns], np.float32, order="C")


def _back_project(filtered: Array, angles: Array, shape: tuple[int, int]) -> Array:
    _, columns, depth = filtered.shape
    pixels = np.zeros((math.prod(shape), depth), np.float32)
    for views, shadows in _shadows(_centered(shape), angles, columns):
        pixels += shadows @ filtered[views].reshape(-1, depth)
    return np.ascontiguousarray(pixels.T.reshape(depth, *shape) * (np.pi / len(angles)))

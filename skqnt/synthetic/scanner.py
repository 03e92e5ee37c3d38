"""What a scanner makes of an ideal image."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._shared.aliases import Array
from .._shared.options import MODES, check_choice, check_number, check_sigma
from ._binning import binned, check_binning
from ._flaws import fringe_field, streak_field, with_uneven_gray


def scan(
    image: ArrayLike,
    *,
    blur: ArrayLike,
    noise: float,
    shading: float = 0,
    noise_blur: ArrayLike = 0.5,
    texture: float = 0,
    microporosity: float = 0,
    fringes: float = 0,
    fringe_width: float = 2,
    streaks: float = 0,
    binning: int | Sequence[int] = 1,
    mode: str = "nearest",
    rng: int | np.random.Generator | None = None,
) -> Array:
    """Return an image as a scanner would record it: blurred, shaded and noisy.

    Parameters
    ----------
    image : array_like, 2D or 3D
        A binary image or volume fractions.
    blur : float or sequence of float
        The standard deviation of a Gaussian in voxels of the result, or one for each axis.
    noise : float
        The noise's standard deviation, as a share of the contrast.
    shading : float, optional
        The most that a random, smooth field shifts the gray values, as a share of the contrast.
    noise_blur : float or sequence of float, optional
        The Gaussian that correlates the noise, as a reconstruction does. 0 is white noise.
        With a wide `blur`, a wide one gives a scan that has more voxels than resolution.
    texture : float, optional
        The standard deviation of the gray within the bodies, as a share of that gray.
    microporosity : float, optional
        The share of the image in patches where the bodies have only about half their gray.
    fringes : float, optional
        The strength of phase contrast. At 1, an edge overshoots by up to half its step.
    fringe_width : float, optional
        The standard deviation of the fringes' Gaussian, in voxels.
    streaks : float, optional
        The standard deviation of straight streaks in the planes of the last two axes, as a
        share of the contrast.
    binning : int or sequence of int, optional
        How many times finer `image` is than the result, on each axis. ``(2, 1, 1)`` gives voxels
        that are twice as long as wide.
    mode : {'nearest', 'wrap', 'reflect', 'mirror', 'constant'}, optional
        How the image continues beyond its edges.
    rng : int or numpy.random.Generator, optional
        The seed of all that is random.

    Returns
    -------
    scan : ndarray of float32
        With the levels 0 and 1, and not clipped.

    Examples
    --------
    >>> import numpy as np, skqnt
    >>> raw = skqnt.synthetic.scan(np.ones((200, 200)), blur=1, noise=0.1, rng=0)
    >>> print(f"{raw.mean():.2f} ± {raw.std():.2f}")
    1.00 ± 0.10
    """
    ideal = np.asarray(image)
    if ideal.dtype.kind not in "biuf" or ideal.ndim not in (2, 3) or not ideal.size:
        raise ValueError(f"image must be a 2D or 3D array of numbers, got shape {ideal.shape}")
    if not -1e-3 <= ideal.min() <= ideal.max() <= 1.001:
        raise ValueError("image must hold volume fractions, from 0 to 1")
    blur, noise_blur = (
        check_sigma(*named, ideal.ndim) for named in (("blur", blur), ("noise_blur", noise_blur))
    )
    noise, shading = check_number("noise", noise), check_number("shading", shading)
    mode, random = check_choice("mode", mode, MODES), np.random.default_rng(rng)
    fringes, streaks = check_number("fringes", fringes), check_number("streaks", streaks)
    fringe_width = check_number("fringe_width", fringe_width)
    factors = check_binning(binning, ideal.shape)

    gray = with_uneven_gray(ideal, texture, microporosity, min(factors), random)
    raw = binned(ndimage.gaussian_filter(gray, np.multiply(blur, factors), mode=mode), factors)
    if fringes:
        raw += fringes * fringe_field(raw, fringe_width, mode)
    if streaks:
        raw += streaks * streak_field(raw.shape, random)
    grain = random.standard_normal(raw.shape, np.float32)
    grain = ndimage.gaussian_filter(grain, noise_blur, mode="wrap")
    raw += grain * (noise / (grain.std() or 1))
    if shading:
        raw += shading * _smooth_field(raw.shape, random)
    return np.asarray(raw)


def _smooth_field(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Return a tilted bowl with mean 0 that reaches 1 or -1."""
    field: Array = np.zeros((), np.float32)
    for axis in np.ix_(*(np.linspace(-1, 1, length, dtype=np.float32) for length in shape)):
        tilt, bowl = random.uniform(-1, 1, 2).tolist()
        field = field + tilt * axis + bowl * axis**2
    field -= field.mean()
    return np.asarray(field / (np.abs(field).max() or 1))

"""Random scanners, whose flaws reach further than those of real ones."""

from typing import NamedTuple

import numpy as np

from ..outlines.materials import smooth_noise
from ..space import length


class Recording(NamedTuple):
    """A scan, the same less its shading, the scanner's blur, and the lowest value it stores."""

    scan: np.ndarray
    unshaded: np.ndarray
    blur: float
    floor: float


def record(space, gray, size):
    """Scan a material whose bodies are about `size` apart."""
    contrast = float(np.diff(np.sort(gray.levels)).min(initial=1))
    is_sharp = space.chance(0.6)
    blur = space.between(0.4, 1.2) if is_sharp else space.log_between(0.8, 4)
    blur = max(min(blur, size / 7), 0.4)
    blurs = blur * np.exp(space.random.normal(0, 0.15 * space.chance(0.3), space.ndim))
    # At a synchrotron, large bodies of little contrast are seen mostly by their fringes.
    is_faint = size > 25 and space.chance(0.14)
    clean = _with_fringes(space, space.blurred(gray.textured, blurs), blurs, is_faint)
    unshaded = clean + contrast * _disturbance(space, size, blur, is_faint)
    if space.chance(0.12):  # Beam hardening brightens a specimen's skin.
        depth = space.frame(np.zeros(space.ndim), space.rotation())[-1]
        depth = depth - depth.min() if space.chance(0.5) else depth.max() - np.abs(depth)
        skin = np.exp(-depth / (space.half_sides[0] * space.log_between(0.03, 0.25)))
        unshaded = unshaded + contrast * space.between(0.1, 0.7) * skin

    shift, gain = _shading(space, contrast)
    scan = unshaded * (1 + gain) + shift
    low, high = gray.levels.min(), gray.levels.max()
    floor = -np.inf
    if space.chance(0.4):  # The stored range cuts the noise off, or even a phase.
        floor = low - contrast * space.pick(
            {space.between(0, 1): 7, 0: 2, space.between(-0.2, 0): 1}
        )
        scan = np.maximum(scan, floor)
    if space.chance(0.3):
        scan = np.minimum(scan, high + contrast * space.between(0, 1) * space.chance(0.75))
    if space.chance(0.3):
        step = contrast / space.log_between(8, 100)
        scan = np.round(scan / step) * step
    unshaded = (scan - shift) / (1 + gain)
    return Recording(scan.astype(np.float32), unshaded.astype(np.float32), blur, floor)


def _with_fringes(space, clean, blurs, is_faint):
    """Add phase contrast, a blur's long tails, or the bright rims of beam hardening."""
    if space.chance(0.8 if is_faint else 0.48):
        widths = blurs * space.log_between(1.2, 7)
        strength = space.log_between(*((1.5, 10) if is_faint else (0.25, 4.5)))
        fringes = clean - space.blurred(clean, widths)
        if space.chance(0.4):  # They are strongest where a surface lies along the beam.
            unevenness = smooth_noise(space, space.log_between(15, 80))
            fringes = fringes * np.exp(space.between(0.1, 0.6) * unevenness - 0.2)
        if space.chance(0.25):  # A second fringe beside the first.
            fringes -= space.between(0, 0.9) * space.blurred(fringes, 1.3 * widths)
        if space.chance(0.5):  # Refraction is not linear: one side is stronger, and wider.
            sign = space.pick({-1: 2, 1: 1})
            lobe = np.maximum(sign * fringes, 0)
            wider = space.blurred(lobe, widths * space.between(0, 0.8))
            fringes = space.between(0.3, 1) * fringes + sign * space.between(0, 1) * wider
        clean = clean + strength * fringes
    if space.chance(0.35):
        wide = space.blurred(clean, space.log_between(2 * blurs.mean(), 20))
        clean = clean + space.between(-0.3, 0.4) * (clean - wide)
    return clean


def _disturbance(space, size, blur, is_faint):
    """Return noise, streaks and rings, as shares of the least contrast."""
    correlation = space.between(0, 0.7)
    if space.chance(0.5):
        correlation = max(correlation, blur * space.between(0.4, 1.2))
    noise = space.blurred(space.noise(), correlation)
    if space.chance(0.5):  # Back-projection leaves little noise of long waves.
        wide = (0, *[(0.5 + correlation) * space.between(1.5, 4)] * 2)[-space.ndim :]
        noise = noise - space.between(0.5, 1) * space.blurred(noise, wide)
    # Large bodies are still seen through noise that is stronger than their contrast.
    most = np.clip(size / (0.6 + correlation) / (40 if space.ndim == 2 else 25), 0.25, 2.5)
    strength = space.log_between(0.012, 0.25) if space.chance(0.75) else space.between(0.1, most)
    strength = most * space.between(0.3, 1.1) if is_faint else strength
    disturbance = noise * np.float32(strength / noise.std())

    y, x = space.axes[-2:]
    for _ in range(space.pick({0: 6, 1: 2, 3: 2})):
        center = space.point(1.2 if space.chance(0.5) else 30)  # Far rings are straight streaks.
        radius = length(y - center[-2], x - center[-1]) / space.log_between(1, 6)
        radius -= radius.min()
        profile = space.random.standard_normal(int(radius.max()) + 2)
        rings = np.interp(radius, np.arange(len(profile)), profile).astype(np.float32)
        disturbance = disturbance + space.log_between(0.01, 0.12) * (1 + 2 * is_faint) * rings
    return disturbance


def _shading(space, contrast):
    """Return a smooth shift of the gray, and a relative change of the contrast."""
    fields = []
    for most in 0.35 * contrast, 0.25 * contrast:
        values = space.full(0)
        for axis, half_side in zip(space.axes, space.half_sides, strict=True):
            place = axis / np.float32(half_side)
            values = values + space.between(-1, 1) * place + space.between(-1, 1) * place**2
        values -= values.mean()
        strength = space.log_between(most / 12, most) * space.chance(0.45)
        fields.append(values * np.float32(strength / np.abs(values).max()))
    return fields

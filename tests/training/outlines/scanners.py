"""What scanners and programs do to a scene, over wider ranges than real ones have."""

import numpy as np

from ..space import length, mixed
from .materials import smooth_noise


def scanned(space, scene):
    """Return a raw scan."""
    gray = _with_hardening(space, space.full(0) + scene.gray, scene.depth)
    blur = space.pick({0: 1, space.between(0.4, 1): 2, space.log_between(0.8, 2.5): 0.4})
    if blur:
        gray = space.blurred(gray, blur)
    if space.chance(0.15):  # Phase contrast puts a fringe on each edge.
        fringe = gray - space.blurred(gray, space.log_between(0.8, 4) + blur)
        gray = gray + space.log_between(0.3, 3) * fringe
    if space.chance(0.07):  # It may leave little else, so that air is as gray as the specimen.
        width = space.log_between(0.02, 0.2) * max(space.shape)
        gray = gray - space.between(0.5, 1) * space.blurred(gray, width)
    contrast = max(float(np.ptp(np.quantile(gray.ravel()[::37], [0.02, 0.9]))), 0.25)
    gray = gray + contrast * (_shading(space) + _rings_and_streaks(space) + _noise(space, gray))

    if space.chance(0.2):  # The gray range was cut when the scan was saved.
        darkest = float(np.quantile(gray.ravel()[::37], space.between(0, 0.2)))
        gray = np.maximum(gray, space.pick({darkest: 1, min(0.05, darkest + 0.2 * contrast): 1}))
    if space.chance(0.2):
        gray = np.minimum(gray, float(np.quantile(gray.ravel()[::37], space.between(0.85, 1))))
    if space.chance(0.02):
        gray = -gray
    return _with_fill(space, gray) if space.chance(0.25) else gray


def segmented(space, scene):
    """Return a few gray values, in any order."""
    labels = np.round(2 * (space.full(0) + scene.gray)).clip(-2, 4)
    if space.chance(0.5):
        is_plain = (labels >= 0) & (labels <= 2)
        labels = np.where(is_plain, 2 * (scene.gray > space.between(0.45, 0.95)), labels)
    if space.chance(0.2):  # Fractions, as a restored scan has them.
        return space.blurred(labels.astype(np.float32), 0.5)
    return -labels if space.chance(0.35) else labels


def _with_hardening(space, gray, depth):
    if space.chance(0.4):  # The rim is brighter.
        decay = np.exp(-depth.clip(0) / space.log_between(0.08, 0.6))
        gray = gray * (1 + space.log_between(0.05, 0.5) * decay)
    if space.chance(0.4):  # Scatter lifts the air beside the specimen, or darkens it.
        haze = space.blurred(gray, space.log_between(0.02, 0.25) * np.array(space.shape))
        gray = gray + space.between(-0.25, 0.4) * haze
    return gray


def _shading(space):
    shading = 0
    if space.chance(0.4):
        shading = space.log_between(0.01, 0.15) * smooth_noise(space, space.between(1.5, 5))
    if space.chance(0.2):  # Cupping, or the glow at the edge of a field that was too small.
        radii = length(*space.axes[-2:]) / float(space.half_sides[-2:].min())
        start = space.pick({0: 1, space.between(0.85, 1.1): 1.5})
        glow = np.square((radii - start).clip(0, 0.4 if start else 1.5) / (0.4 if start else 1.5))
        shading = shading + space.between(-0.3, 0.6) * glow ** space.between(0.4, 1)
    return shading


def _rings_and_streaks(space):
    marks, center = 0, space.point(0.1 if space.chance(0.7) else 1.5)
    y, x = space.frame(center, np.eye(space.ndim))[-2:]

    def along(places, width):
        knots = np.arange(-12, 12, width)
        heights = space.random.standard_normal(len(knots)) ** space.pick({1: 1, 3: 1})
        return np.interp(places, knots, heights / heights.std()).astype(np.float32)

    if space.chance(0.3):
        radii = length(y, x)
        rings = along(radii, space.voxel * space.between(1, 3)) / (1 + 4 * radii)
        marks = space.log_between(0.01, 0.2) * rings
    for _ in range(space.pick({0: 7, 1: 1, 4: 2})):
        angle = space.between(0, np.pi)
        across = y * float(np.sin(angle)) + x * float(np.cos(angle))
        streaks = along(across, space.voxel * space.log_between(1, 10))
        marks = marks + space.log_between(0.005, 0.05) * streaks
    return marks


def _noise(space, gray):
    if space.chance(0.04):
        return 0
    noise = space.noise()
    if space.chance(0.5):
        noise = space.blurred(noise, space.between(0.4, 1.2))
        noise = noise / noise.std()
    if space.chance(0.4):  # Rays through the specimen carry fewer photons.
        noise = noise * mixed(space.between(0.3, 1), 1, space.blurred(gray, 4).clip(0, 1))
    return noise * space.log_between(0.01, 0.5 if space.ndim == 2 else 0.25)


def _with_fill(space, gray):
    """Put one value outside the reconstructed circle, or a frame that was turned or padded."""
    y, x = space.frame(np.zeros(space.ndim), space.rotation(0))[-2:]
    room = float(space.half_sides[-2:].min())
    if space.chance(0.8):
        radius = room * space.pick({1: 2, space.between(0.9, 1.2): 1})
        if space.ndim == 3 and space.chance(0.3):  # A cone beam sees less at both ends.
            height = np.abs(space.axes[0]) / float(space.half_sides[0])
            radius = radius * (1 - 3 * (height - 0.85).clip(0))
        is_data = length(y, x) < radius
    else:
        is_data = np.maximum(np.abs(y), np.abs(x)) < room * space.between(0.85, 1.1)
    return np.where(is_data, gray, float(gray.min()) - space.between(0, 1))

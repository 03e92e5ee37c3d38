"""Trace a small box of an image, to learn which phase the fibers are, and how thick.

Dense fibers hide much of their surface, and neither they nor the gaps between them reach their gray
level. Once their center lines are known, blurred cylinders can be fitted to the gray values.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.extents import bounding_box
from ..._shared.aliases import Array
from ...scans.model import MOST_BLUR
from .contrast import GRAY_LIMITS, Contrast
from .joining import near_others
from .lines import Lines
from .marching import trace_lines
from .painting import Segments

#: The box is so many of the first guess's diameters wide.
_BOX_DIAMETERS = 8
#: The least and the most voxels across it, in a volume.
_BOX_SIDES = (48, 128)
#: A section's box is so many times as wide.
_WIDER_IN_2D = 4
#: Each further guess of the radius is this share of the last. Touching fibers seem too thick.
_GUESS_RATIO = 0.7
#: The number of guesses.
_GUESSES = 4
#: Minimum radius of a guess, in voxels.
_MIN_RADIUS = 1.4
#: Cylinders that explain this share of the gray's variance need no further guess.
CLEARLY_FIBERS = 0.8
#: In an image of fibers, they explain this share at least.
_MIN_EXPLAINED = 0.5
#: Maximum number of traces that are lost per diameter of length. The struts of a foam or a bone are
#: round too, but each is lost in a node: 0.08 and more. Dense fibers have up to 0.02.
_MAX_LOST_RATE = 0.06
#: Maximum standard deviation of the radii in a section, as a share of their mean. Pores have more.
_MAX_RADIUS_SPREAD = 0.27
#: A box's middle stands for it if it holds this share of each phase's due.
_MIN_INNER_SHARE = 0.5
#: Cylinders are fitted to the voxels within so many radii of their surface.
_FITTED_MARGIN = 0.5
#: Touching fibers are so many times as far apart as their traces, which blur draws together.
_SPACING_BIAS = 1.03
#: Neighbors are searched for within so many radii.
_NEIGHBOR_RADII = 4
#: The blur that they are first compared with, in radii.
_FIRST_BLUR = 0.4
#: And the shares by which they are grown. Blur and neighbors make a traced circle too small.
_GROWTHS = (0.0, 0.15, 0.3)


class Fitted(NamedTuple):
    """The fibers' mean radius, and the two gray levels on the scale of `Contrast.leveled`."""

    radius: float
    matrix_level: float
    fiber_level: float


class Probe:
    """Cylinders around the lines that were traced in a box, beside the gray values there."""

    def __init__(self, contrast: Contrast, box: Box, guess: float) -> None:
        lines = trace_lines(contrast, guess, box)
        segments = Segments.of(lines)
        self.box, self._lines = box, lines
        self.radius = float(np.mean(lines.radii)) if len(lines.counts) else guess
        self._volumes, self._gray = contrast.volumes(box), contrast.leveled(box)
        self._voxel = float(np.exp(np.log(contrast.edges[-len(box.shape) :]).mean()))
        self._is_counted = _away_from_rim(contrast, box, guess)

        everywhere = np.ones(box.shape, bool)
        self._distances, nearest = segments.nearest(box, contrast.edges, everywhere, _FITTED_MARGIN)
        self._radii = np.append(segments.radii, np.float32(0))[nearest]
        clipped = self._volumes.load(self._gray.clip(*GRAY_LIMITS))
        blur = _FIRST_BLUR * self.radius / self._voxel
        gray = self._volumes.view(self._volumes.blur(clipped, min(blur / 2, MOST_BLUR)))[
            self._is_counted
        ]
        # Equal cylinders fit fibers, but not the gaps between them, which come in all sizes.
        equal = (self._cylinders(growth, 1.0, blur)[self._is_counted] for growth in _GROWTHS)
        #: The share of the variance of the gray that the cylinders explain.
        self.explained = max(_regress(cylinders, gray).explained for cylinders in equal)

    @property
    def is_fibrous(self) -> bool:
        """Whether the box holds round fibers, and no network, grains or pores."""
        lines = self._lines
        if not self.explained > _MIN_EXPLAINED:
            return False
        if self._gray.ndim == 2:
            return bool(lines.radii.std() < _MAX_RADIUS_SPREAD * self.radius)
        is_lost = lines.is_cut & lines.is_seen_whole[np.column_stack([lines.first, lines.last])]
        return bool(is_lost.sum() < _MAX_LOST_RATE * lines.lengths().sum() / (2 * self.radius))

    def fit(self) -> Fitted:
        """Fit the cylinders' size and their blur to the gray around them."""
        from scipy import optimize

        is_fitted = self._is_counted & np.isfinite(self._distances)
        gray = self._gray[is_fitted]

        def regression(growth: float, evening: float, blur: float) -> _Line:
            return _regress(self._cylinders(growth, evening, blur)[is_fitted], gray)

        blur = min(_FIRST_BLUR * self.radius / self._voxel, MOST_BLUR / 2)
        # Fibers do not overlap, though cylinders would, to make up for those that were missed.
        room = min(_SPACING_BIAS * _spacing(self._lines) / 2 / self.radius - 1, _FITTED_MARGIN)
        room = max(room, 0.0)
        first = np.array([room / 2, 0.5, blur])
        growth, evening, blur = optimize.minimize(
            lambda values: -regression(*values).explained,
            first,
            method="Nelder-Mead",
            bounds=[(-_FITTED_MARGIN, room), (0, 1), (0, MOST_BLUR)],
            options={
                "initial_simplex": [first, *(first + np.diag([-0.1, 0.4, blur / 2]))],
                "xatol": 0.01,
                "fatol": 1e-5,
            },
        ).x.tolist()
        line = regression(growth, evening, blur)
        # Blur dims thin fibers, so their true level is never below the one that they show.
        fiber_level = max(line.intercept + line.slope, 1.0)
        return Fitted(self.radius * (1 + growth), line.intercept, fiber_level)

    def _cylinders(self, growth: float, evening: float, blur: float) -> Array:
        """Return the blurred image of the cylinders.

        Their radii move by the share `evening` to their mean, and then grow by the share `growth`.
        """
        radii = (self._radii + evening * (self.radius - self._radii)) * (1 + growth)
        fractions = np.clip(0.5 - (self._distances + self._radii - radii) / self._voxel, 0, 1)
        blur = min(round(blur, 3), MOST_BLUR)
        return self._volumes.view(self._volumes.blur(self._volumes.load(fractions), blur))


def probe_fibers(contrast: Contrast, radius: float, is_known: bool = False) -> Probe:
    """Return the best probe at a `radius` and, unless that `is_known`, at smaller ones."""
    radius = radius if is_known else max(radius, _MIN_RADIUS)
    box = _choose_box(contrast, radius)
    best = Probe(contrast, box, radius)
    for _ in range(1, 1 if is_known else _GUESSES):
        radius *= _GUESS_RATIO
        if best.explained > CLEARLY_FIBERS or radius < _MIN_RADIUS:
            break
        probe = Probe(contrast, box, radius)
        if probe.explained < best.explained and best.is_fibrous:
            break
        best = max(best, probe, key=lambda probe: probe.explained)
    return best


def _spacing(lines: Lines) -> float:
    """Return the median distance from a point of a line to the nearest other line."""
    points, others = near_others(
        lines, np.arange(len(lines.points)), _NEIGHBOR_RADII, 3 * _NEIGHBOR_RADII
    )
    offsets = lines.positions[others] - lines.positions[points]
    across = np.linalg.norm(np.cross(offsets, lines.tangents()[others]), axis=1)
    nearest = np.full(len(lines.points), np.inf)
    np.minimum.at(nearest, points, across)
    return float(np.median(nearest))


def _choose_box(contrast: Contrast, radius: float) -> Box:
    """Return the box in the middle, or that of eight around it, whose phases are most mixed."""
    segmentation, ndim = contrast.segmentation, contrast.options.ndim
    side = np.clip(_BOX_DIAMETERS * 2 * radius, *_BOX_SIDES)
    side = round(side * (_WIDER_IN_2D if ndim == 2 else 1))
    whole = bounding_box(segmentation.shape, segmentation.mask, contrast.options)
    quarters = [((3 * a + b) // 4, (a + 3 * b) // 4) for a, b in whole.stretches]
    boxes = dict.fromkeys(whole.part(side, at) for at in (None, *itertools.product(*quarters)))

    def mixedness(box: Box) -> float:
        fractions, inside = contrast.fractions(box), contrast.inside(box)
        count = fractions.size if inside is None else np.count_nonzero(inside)
        volume = float(fractions.sum(dtype=float))
        return volume * (1 - volume / max(count, 1))

    return max(boxes, key=mixedness)


def _away_from_rim(contrast: Contrast, box: Box, radius: float) -> Array:
    """Flag the voxels that no fiber outside the box or the mask reaches.

    A box of very few fibers counts whole, since its middle may lie within one phase.
    """
    from scipy import ndimage

    inside = contrast.inside(box)
    inside = np.ones(box.shape, bool) if inside is None else inside
    reach = np.ceil(1.5 * radius / contrast.edges[-inside.ndim :]).astype(int)
    reach = np.minimum(reach, np.array(box.shape) // 4)
    inner = np.asarray(ndimage.minimum_filter(inside, 2 * reach + 1, mode="constant"))
    is_fiber = contrast.fractions(box) > 0.5
    for is_phase in is_fiber, ~is_fiber:
        expected = np.count_nonzero(is_phase & inside) * inner.sum() / max(inside.sum(), 1)
        if np.count_nonzero(is_phase & inner) < _MIN_INNER_SHARE * expected:
            return inside
    return inner


class _Line(NamedTuple):
    intercept: float
    slope: float
    explained: float


def _regress(x: Array, y: Array) -> _Line:
    """Fit a rising straight line. It explains nothing if either side is constant."""
    if not x.size:
        return _Line(0.0, 1.0, 0.0)
    mean_x, mean_y = float(x.mean(dtype=float)), float(y.mean(dtype=float))
    x, y = x - mean_x, y - mean_y
    xx, xy, yy = (float(np.sum(product, dtype=float)) for product in (x * x, x * y, y * y))
    if not xy > 0:
        return _Line(0.0, 1.0, 0.0)
    return _Line(mean_y - xy / xx * mean_x, xy / xx, xy**2 / (xx * yy))

"""Find the fibers in an image: which phase they are, how much of it, and how thick."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._shared.findings import Collector, note
from .._shared.options import Options, check_number, with_method
from ..minkowski.measure import measure_quantities
from ..scans._raw import with_model
from ..scans.image import Segmentation
from ._strips import do_strips_cross, width_of_crossing
from ._tracing.contrast import Contrast
from ._tracing.probing import CLEARLY_FIBERS, Fitted, Probe, probe_fibers

#: Of two phases, one that fills less than this is the fibers: no packing leaves so little matrix.
_SURELY_FIBERS = 0.15
#: Fibers that fill more than this hide so much of their surface that it makes them seem thicker.
_DENSE = 0.3
#: Dense fibers are at most so many times as thick as the gaps between them seem.
_THICKNESS_PER_GAP = 1.3
#: The choice between two phases is close if the other one's cylinders explain this share as much.
_CLOSE_CHOICE = 0.97
#: In a raw scan, the brighter phase is taken from this share on.
_BRIGHTER_WINS = 0.9
#: A phase that fills less than this counts for less as the fibers, since voids can be needles.
_RARE = 0.1
#: A row of disks fits a strip too. But true disks have the area per outline of strips that are one
#: radius wide: at most this many radii.
_MAX_DISK_WIDTH = 1.15
#: Disks that touch seem wider by this many radii, times the square of the share that they fill.
_WIDTH_BY_TOUCHING = 3.0
#: Minimum diameter in voxels. Along the longest edge, half of that will do.
_THINNEST = 3.0


class Fibers(NamedTuple):
    """An image whose measured phase is the fibers, and their size.

    For a raw scan, `levels` are the indices of the matrix and of the fibers. `probe` is the box
    that was traced to find them, if one was. In a 2D picture they may be strips, and cross.
    """

    segmentation: Segmentation
    volume: float
    volume_fraction: float
    diameter: float
    void_fraction: float | None = None
    levels: tuple[int, int] = (0, 1)
    probe: Probe | None = None
    is_diameter_given: bool = False
    are_strips: bool = False
    do_cross: bool = False

    @property
    def phase_name(self) -> str:
        """Whether the fibers are 'bright' or 'dark'."""
        is_dark = self.levels[1] < self.levels[0] or self.segmentation.phase.name == "dark"
        return "dark" if is_dark else "bright"

    @property
    def are_dense(self) -> bool:
        """Whether they fill so much that they touch all along."""
        return self.volume_fraction > _DENSE

    @property
    def are_round(self) -> bool:
        """Whether a probe has found round sections."""
        return self.probe is not None and self.probe.is_fibrous and not self.are_strips

    def contrast(self, options: Options) -> Contrast:
        """Return the gray values to trace them in."""
        return Contrast(self.segmentation, options, *self.levels, self.are_dense)

    def probed(self, options: Options) -> "Fibers":
        """Return the fibers with a probe, unless there are none."""
        if self.probe or not np.isfinite(self.diameter):
            return self
        contrast = self.contrast(replace(options, progress=False))
        radius, share = self.diameter / 2 / contrast.unit, self.volume_fraction
        if not self.is_diameter_given:
            radius *= min(_THICKNESS_PER_GAP * (1 - share) / share, 1)
            # A disk is twice as wide as a strip of the same volume per surface.
            radius *= 2 if options.ndim == 2 else 1
        probe = probe_fibers(contrast, radius, self.is_diameter_given)
        widest = (_MAX_DISK_WIDTH + _WIDTH_BY_TOUCHING * share**2) * probe.radius * contrast.unit
        is_too_wide = self.diameter > widest
        are_strips = options.ndim == 2 and not self.is_diameter_given and is_too_wide
        probed = self._replace(probe=probe, are_strips=are_strips)
        if options.ndim == 3 or probed.are_round:
            return probed
        is_phase = contrast.fractions(probe.box) > 0.5
        return probed._replace(do_cross=do_strips_cross(is_phase, contrast.edges[1:]))


def are_fibers(segmentation: Segmentation, options: Options) -> bool:
    """Tell whether a phase consists of round fibers."""
    with Collector(keep=True):
        return (
            find_fibers(segmentation, options, is_named=True, fit=False).probed(options).are_round
        )


def check_diameter(diameter: float | None) -> None:
    """Refuse a diameter that is not positive."""
    if diameter is not None and check_number("diameter", diameter) == 0:
        raise ValueError("diameter must be positive, got 0")


def note_if_thin(diameter: float, spacing: tuple[float, ...]) -> bool:
    """Warn of fibers that are too thin for the voxels, and tell whether they are."""
    across = diameter / np.array(spacing)
    is_thin = across.max() < _THINNEST or across.min() < _THINNEST / 2
    if is_thin:
        message = f"the fibers are {across.min():.1f} voxels across, too thin to resolve"
        note("thin_bodies", message, "scan with smaller voxels", voxels_across=across.min())
    return bool(is_thin)


def find_fibers(
    segmentation: Segmentation,
    options: Options,
    is_named: bool,
    diameter: float | None = None,
    fit: bool = True,
) -> Fibers:
    """Measure the fibers. Unless their phase `is_named`, it is the one that cylinders fit best.

    Without a `fit`, dense fibers keep the diameter that their volume and area give.
    """
    options = with_method(options, "projection")
    if segmentation.model and len(segmentation.phases) > 2:
        candidates = _among_phases(segmentation, options, is_named)
    else:
        candidates = _of_two(segmentation, options, is_named)
    if diameter is not None:
        candidates = [c._replace(diameter=diameter, is_diameter_given=True) for c in candidates]
    fibers = candidates[0]
    if len(candidates) > 1 or fibers.are_dense or options.ndim == 2:
        fibers = _choose(candidates, options)
    # In a section, volume and area would give the width of strips.
    if fit and fibers.are_round and (fibers.are_dense or options.ndim == 2):
        fibers = _fitted(fibers, options)
    if fit and fibers.do_cross and not fibers.is_diameter_given:
        fibers = _with_crossings(fibers)
    return fibers


def _with_crossings(fibers: Fibers) -> Fibers:
    if fibers.are_dense:
        note(
            "crossing_fibers",
            f"the fibers cover {fibers.volume_fraction:.0%} of the picture, and their crossings "
            "hide much of their outline, so the diameter may be a tenth off",
            "measure a few fibers by hand, and give their diameter",
            share=fibers.volume_fraction,
        )
    return fibers._replace(diameter=width_of_crossing(fibers.diameter, fibers.volume_fraction))


def _measured(segmentation: Segmentation, options: Options, levels: tuple[int, int]) -> Fibers:
    with Collector(keep=True):  # The caller says what it means to find no surface.
        found = measure_quantities(segmentation, options)
    # That of long cylinders, or in 2D of long strips.
    diameter = 2 * (options.ndim - 1) * found.volume / (found.surface_area or np.nan)
    return Fibers(segmentation, found.volume, found.volume_fraction, diameter, levels=levels)


def _of_two(segmentation: Segmentation, options: Options, is_named: bool) -> list[Fibers]:
    """Return the phases that may be the fibers, the rarer one first."""
    is_dark = segmentation.model is not None and segmentation.phase.name in ("dark", 0)
    own = _measured(segmentation, options, (1, 0) if is_dark else (0, 1))
    share = own.volume_fraction
    if is_named or segmentation.phase.rule == "labels" or not _SURELY_FIBERS < share < 1:
        return [own]
    rest, levels = (
        segmentation.of(segmentation.phase.complement()),
        own.levels[::-1] if segmentation.model else (0, 1),
    )
    if options.mode == "constant":  # The image's edge now closes the other phase.
        other = _measured(rest, options, levels)
    else:
        ratio = (1 - share) / share
        other = Fibers(rest, own.volume * ratio, 1 - share, own.diameter * ratio, levels=levels)
    if other.volume_fraction <= _SURELY_FIBERS:
        return [other]
    return [own, other] if share <= 0.5 else [other, own]


def _among_phases(segmentation: Segmentation, options: Options, is_named: bool) -> list[Fibers]:
    """Return those of three or four phases that may be the fibers, the brightest first.

    Their matrix is the commonest other phase. Unless they are the darkest, that is the voids.
    """
    each = [_measured(segmentation.of(phase), options, (0, 1)) for phase in segmentation.phases]
    name, indices = segmentation.phase.name, list(range(len(each)))[::-1]
    if not isinstance(name, str):
        indices = [int(name)]
    elif is_named:
        indices = indices[:1] if name == "bright" else indices[1:]
    candidates = []
    for index in indices:
        others = (other for other in range(len(each)) if other != index)
        matrix = max(others, key=lambda other: each[other].volume_fraction)
        voids = each[0].volume_fraction if index else None
        candidates.append(each[index]._replace(levels=(matrix, index), void_fraction=voids))
    return candidates


def _choose(candidates: list[Fibers], options: Options) -> Fibers:
    """Probe the candidates, and return the best; the first if none has round sections."""
    probed: list[Fibers] = []
    for fibers in candidates:
        probed.append(fibers := fibers.probed(options))
        # The gaps in a regular packing are equal too, so dense phases are always compared.
        if _merit(fibers) > CLEARLY_FIBERS and not fibers.are_dense:
            break
    best, *others = sorted(probed, key=_merit, reverse=True)
    is_close = any(_merit(other) >= _CLOSE_CHOICE * _merit(best) for other in others)
    if best.segmentation.model:  # In X-ray scans the fibers are nearly always the brighter phase.
        rivals = [other for other in others if _merit(other) >= _BRIGHTER_WINS * _merit(best)]
        brightest = max([best, *rivals], key=lambda fibers: fibers.levels[1])
        best, is_close = brightest, is_close or brightest is not best
    crossing = [fibers for fibers in probed if fibers.do_cross]
    if not best.are_round and len(crossing) == 1:
        best, is_close = crossing[0], False
    elif not best.are_round:
        # A section along the fibers shows strips, and the rarer ones are likely theirs.
        is_rare = options.ndim == 2 and probed[0].volume_fraction < _DENSE
        best, is_close = probed[0], bool(others) and not is_rare
    if is_close:
        note(
            "fiber_phase",
            f"took the {best.phase_name} phase, which fills {best.volume_fraction:.0%}, for the "
            "fibers, but the shapes do not tell",
            "name their phase with phase, in_range or --phase",
            share=best.volume_fraction,
        )
    return best


def _merit(fibers: Fibers) -> float:
    explained = fibers.probe.explained if fibers.probe else 0.0
    return explained * min(fibers.volume_fraction / _RARE, 1)


def _fitted(fibers: Fibers, options: Options) -> Fibers:
    """Take the diameter from the probe's cylinders; for dense fibers, the scan's levels too."""
    assert fibers.probe is not None
    fitted = fibers.probe.fit()
    diameter = (
        fibers.diameter if fibers.is_diameter_given else 2 * fitted.radius * min(options.spacing)
    )
    model = fibers.segmentation.model
    if model is not None and not model.painted and fibers.are_dense:
        fibers = _with_levels(fibers, fitted, options)
    return fibers._replace(diameter=diameter)


def _with_levels(fibers: Fibers, fitted: Fitted, options: Options) -> Fibers:
    """Restore the scan again, with the levels that the cylinders have."""
    model, pair = fibers.segmentation.model, list(fibers.levels)
    assert model is not None
    levels = np.array(model.levels)
    old_matrix, old_fibers = levels[pair]
    new = old_matrix + (old_fibers - old_matrix) * np.array(
        [fitted.matrix_level, fitted.fiber_level]
    )
    # The gaps between dense fibers may have passed for a phase beside the matrix, which they are.
    involved = [*pair, *np.abs(np.subtract.outer(new, levels)).argmin(axis=1)]
    replaced = np.arange(min(involved), max(involved) + 1)
    levels = np.sort([*np.delete(levels, replaced), *new])
    matrix, index = np.searchsorted(levels, new).tolist()
    model = replace(
        model,
        low=float(levels[0]),
        high=float(levels[-1]),
        levels=tuple(levels.tolist()),
        noise=min(model.noise * (model.high - model.low) / float(np.ptp(levels)), 1.0),
        rim=0.0,
        growth=0.0,
        smoothing=0.0,
        threshold=0.5,
    )
    segmentation = with_model(fibers.segmentation, options, model, index)
    voids = None
    if len(levels) > 2 and index:
        voids = _measured(segmentation.of(segmentation.phases[0]), options, (0, 1)).volume_fraction
    anew = _measured(segmentation, options, (matrix, index))
    return anew._replace(
        void_fraction=voids, probe=fibers.probe, is_diameter_given=fibers.is_diameter_given
    )

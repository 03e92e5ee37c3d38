"""Find the fibers in an image: which phase they are, how much of it, and how thick."""

from typing import NamedTuple

import numpy as np

from .._engine.extents import bounding_box
from .._shared.findings import Collector, note
from .._shared.options import Options, with_method
from ..minkowski.measure import measure_quantities
from ..scans.image import PhaseImage

#: A phase that fills less than this is the fibers: no packing leaves so little matrix.
_SURELY_FIBERS = 0.15
#: The gaps between dense fibers fill this much or more. Where the scan does not resolve their
#: cusps they look like rods, though less than this share of their surface is convex.
_MAYBE_GAPS, _CLEARLY_CONVEX = 0.26, 0.9
#: A cube of this side holds enough surface to tell its curvature's sign.
_CROP = 64
#: This Gaussian takes out the voxels' stairs. A wider one closes the gaps between dense fibers.
_SMOOTHING = 0.9
#: So near to the mask's rim, that filter bends the surface.
_RIM = 3
#: Voids are convex too, so the darkest of several phases needs three times as much such surface.
_DARKEST_WEIGHT = 1 / 3


class _Surface(NamedTuple):
    area: float
    convex: float

    @property
    def convex_share(self) -> float:
        return self.convex / (self.area or np.nan)


class Fibers(NamedTuple):
    """An image whose measured phase is the fibers, and their size."""

    shown: PhaseImage
    volume: float
    volume_fraction: float
    diameter: float
    void_fraction: float | None = None


def find_fibers(
    shown: PhaseImage, options: Options, is_named: bool, diameter: float | None = None
) -> Fibers:
    """Measure the fibers. Unless their phase `is_named`, they are the convex one."""
    options = with_method(options, "projection")
    if shown.model and len(shown.phases) > 2:
        return _among_phases(shown, options, is_named, diameter)
    return _of_two(shown, options, is_named, diameter)


def _among_phases(
    shown: PhaseImage, options: Options, is_named: bool, diameter: float | None
) -> Fibers:
    """Find the fibers among three or four phases. The darkest of the others is the voids."""
    phases, fibers = shown.phases, shown.phase
    if isinstance(fibers.name, str):
        if options.ndim == 2 or (is_named and fibers.name == "bright"):
            index = 0 if fibers.name == "dark" else len(phases) - 1
        else:
            candidates = phases[:-1] if is_named else phases
            areas = [_surface_of(shown.of(phase), options).convex for phase in candidates]
            areas[0] *= _DARKEST_WEIGHT
            index = int(np.argmax(areas))
        fibers = phases[index]
    found = _of_two(shown.of(fibers), options, True, diameter)
    if fibers.name == 0:
        return found
    with Collector(keep=True):
        voids = measure_quantities(shown.of(phases[0]), with_method(options, "gradient"))
    return found._replace(void_fraction=voids.volume_fraction)


def _of_two(shown: PhaseImage, options: Options, is_named: bool, diameter: float | None) -> Fibers:
    with Collector(keep=True):  # The caller says what it means to find no surface.
        found = measure_quantities(shown, options)
    volume, fraction = found.volume, found.volume_fraction
    specific_area = found.specific_surface_area

    if not is_named and shown.phase.rule != "labels" and _are_the_rest(shown, options, fraction):
        shown = shown.of(shown.phase.complement())
        if options.mode == "constant":  # The image's edge now closes the other phase.
            return _of_two(shown, options, True, diameter)
        volume, fraction = volume / fraction - volume, 1 - fraction
    if diameter is None:  # That of long cylinders, or in 2D of long strips.
        diameter = 2 * (options.ndim - 1) * fraction / (specific_area or np.nan)
    return Fibers(shown, volume, fraction, diameter)


def _are_the_rest(shown: PhaseImage, options: Options, share: float) -> bool:
    """Fibers are the convex phase. That is the rarer one, unless they are packed densely."""
    rarer = min(share, 1 - share)
    is_common = 0.5 < share < 1
    if not rarer > _SURELY_FIBERS:
        return is_common
    convex = _surface_of(shown, options).convex_share if options.ndim == 3 else np.nan
    are_the_rest = is_common if np.isnan(convex) else convex < 0.5
    is_clear = max(convex, 1 - convex) > _CLEARLY_CONVEX
    if are_the_rest != is_common or rarer <= _MAYBE_GAPS or is_clear:
        return are_the_rest
    # The shapes do not tell. In X-ray scans the fibers are nearly always the brighter phase.
    if is_common and shown.model is not None:
        message = (
            f"took the bright phase, which fills {share:.0%}, for dense fibers whose contacts "
            "the scan does not resolve, so their diameter is too large"
        )
        remedy = "pass the diameter, or name the dark phase with in_range='auto-dark' or --phase"
        note("fiber_phase", message, remedy, share=share)
        return False
    note(
        "fiber_phase",
        f"took the rarer phase, which fills {rarer:.0%}, for the fibers, "
        "but it may be the gaps between dense ones",
        "name their phase with in_range='auto' or 'auto-dark', or with --phase",
        share=rarer,
    )
    return are_the_rest


def _surface_of(shown: PhaseImage, options: Options) -> _Surface:
    """Return the phase's surface, and how much of it is convex, in the middle of the image.

    The total curvature would not do: the cusps between touching fibers outweigh the fibers.
    """
    from scipy import ndimage

    crop = bounding_box(shown.shape, shown.mask, options).part(_CROP).slices
    fractions = shown.phase.fractions(crop)
    if min(fractions.shape) < 2:
        return _Surface(0.0, 0.0)
    counted = np.ones(fractions.shape, bool)
    if shown.mask is not None:
        inside = np.asarray(shown.mask[crop])
        fractions = np.where(inside, fractions, np.float32(0.5))
        counted = ndimage.minimum_filter(inside, 2 * _RIM + 1)
    slopes = np.gradient(ndimage.gaussian_filter(fractions, _SMOOTHING, mode="nearest"))
    lengths = np.sqrt(sum(slope**2 for slope in slopes)) + np.finfo(np.float32).eps
    bending = sum(np.gradient(slope / lengths, axis=k) for k, slope in enumerate(slopes))
    areas = np.sqrt(sum(slope**2 for slope in np.gradient(fractions))) * counted
    return _Surface(float(areas.sum()), float(areas[bending < 0].sum()))

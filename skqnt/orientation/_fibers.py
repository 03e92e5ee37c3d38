"""Find the fibers in an image: which phase they are, how much of it, and how thick."""

from typing import NamedTuple

import numpy as np

from .._engine.inputs import Call, holds_fractions
from .._engine.lazy import LazyArray
from .._engine.reading import Reading
from .._shared.aliases import Image
from .._shared.options import check_options
from ..minkowski.family import minkowski_tensors
from ..minkowski.measure import measure_quantities
from ..scans._gray import classify, inverted, read_fractions, read_segmented
from ..scans._survey import bounding_box
from ..scans.fitting import fit_levels
from ..scans.model import ScanModel
from ..scans.restoration import restore

_HELD_VOXELS = 1 << 27  # A larger scan is restored as it is read, not kept.
_CROP = 96


class Fibers(NamedTuple):
    """An image whose `reading` gives the fibers' fractions. `kind` is that of the input."""

    image: Image
    reading: Reading
    kind: str
    model: ScanModel | None
    volume: float
    volume_fraction: float
    diameter: float

    @property
    def phase(self) -> str:
        """Whether the fibers are bright or dark."""
        return "bright" if self.reading.low < self.reading.high else "dark"


def find_fibers(call: Call, diameter: float | None = None) -> Fibers:
    """Restore a raw scan, and measure its fibers. `in_range` may say which phase they are."""
    image, mask, options = call
    model = None
    if isinstance(options.in_range, tuple):
        kind, reading = "given", read_fractions(call)
    elif image.dtype == bool or holds_fractions(image):
        kind, reading = "binary" if image.dtype == bool else "fractions", read_fractions(call)
    else:
        kind, survey = classify(call)
        if kind == "raw":
            kind, reading, model = "restored", Reading(), fit_levels(call)
            if isinstance(image, np.ndarray) and image.size > _HELD_VOXELS:
                image = LazyArray(image.__getitem__, image.shape, image.dtype, base=image)
            settings = {"workers": options.workers, "progress": options.progress}
            image = restore(image, model, mask=mask, mode=options.mode, **settings)  # type: ignore[arg-type]
            image = (
                np.asarray(image)
                if isinstance(image, LazyArray) and image.size <= _HELD_VOXELS
                else image
            )
        else:
            reading = read_segmented(call, kind, survey)
        reading = inverted(reading) if options.in_range == "auto-dark" else reading
    plain = check_options(
        image.ndim,
        "projection",
        spacing=options.spacing,
        mode=options.mode,
        workers=options.workers,
        progress=options.progress,
    )
    call = Call(image, mask, plain)
    found = measure_quantities(call, reading)
    volume, fraction = found.volume, found.volume_fraction
    if options.in_range is None and kind != "labels" and _are_dark(call, reading, fraction):
        reading, volume, fraction = inverted(reading), volume / fraction - volume, 1 - fraction
    if diameter is None:  # That of long cylinders, or in 2D of long strips.
        diameter = 2 * (image.ndim - 1) * fraction / (found.specific_surface_area or np.nan)
    return Fibers(image, reading, kind, model, volume, fraction, diameter)


def _are_dark(call: Call, reading: Reading, bright_share: float) -> bool:
    """Fibers are the convex phase. That is the rarer one, unless they are packed densely."""
    if call.image.ndim == 2 or not 0.35 < bright_share < 0.85:
        return 0.5 < bright_share < 1
    box = bounding_box(call.image.shape, call.mask, call.options)
    crop = tuple(
        slice(start := max((a + b - _CROP) // 2, a), min(start + _CROP, b)) for a, b in box
    )
    image, mask = (None if part is None else np.asarray(part[crop]) for part in call[:2])
    if mask is not None and not mask.any():
        return bright_share > 0.5
    options = {"mask": mask, "in_range": reading.levels, "spacing": call.options.spacing}
    return bool(minkowski_tensors(image, "w200", **options)["w200"] < 0)  # type: ignore[arg-type]

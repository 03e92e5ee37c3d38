"""Decide from the flags and the gray values what to measure in a scan."""

import dataclasses
import math
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._engine.inputs import Call
from .._engine.lazy import LazyArray
from .._shared.alerts import warn
from .._shared.aliases import Array, Image
from ..orientation._fibers import find_fibers
from ..scans._gray import classify, read_segmented
from ..scans._plausibility import looks_like_gray
from ..scans._survey import few_levels, refuse_gaps
from ..scans.fitting import fit_scan
from ..scans.model import ScanModel
from ..scans.restoration import restore


class Phase(NamedTuple):
    """An image and the `in_range` that measures a phase in it, and how that was decided."""

    name: Any
    reading: str
    image: Image
    in_range: Any = None
    model: ScanModel | None = None


def choose_phases(call: Call, args: Namespace) -> list[Phase]:
    """Return the phase to measure. For an image of several phases, each of them follows."""
    image, mask, options = call
    name = "bright" if args.phase is None else args.phase
    way = -1 if name == "dark" else 1
    if not isinstance(name, str):
        return [_of_value(call, name)]
    if args.orientation and args.threshold is None and not isinstance(args.in_range, tuple):
        said: Any = {"bright": "auto", "dark": "auto-dark"}.get(args.phase, args.in_range)
        fibers = find_fibers(call._replace(options=dataclasses.replace(options, in_range=said)))
        return [Phase(fibers.phase, fibers.kind, fibers.image, fibers.reading.levels, fibers.model)]
    if args.restore:
        model = fit_scan(image, mask=mask, workers=options.workers)
        fractions = restore(image, model, mask=mask, mode=options.mode, workers=options.workers)
        return [Phase(name, "restored", fractions, (0.0, 1.0)[::way], model)]
    if args.threshold is not None:
        if not math.isfinite(args.threshold):
            raise ValueError(f"--threshold must be finite, got {args.threshold}")
        compare = np.greater if way == 1 else np.less_equal
        return [Phase(name, "threshold", _where(call, compare, args.threshold))]
    if args.in_range is not None and not isinstance(args.in_range, str):
        turned = way == -1 and np.ndim(args.in_range) and args.in_range[0] < args.in_range[1]
        return [Phase(name, "given", image, args.in_range[::-1] if turned else args.in_range)]

    kind, survey = ("raw", None) if args.in_range else classify(call)
    if kind == "raw" or survey is None:
        return [Phase(name, "auto", image, "auto-dark" if way == -1 else "auto")]
    levels = few_levels(survey) if kind == "labels" and args.phase is None else []
    together = Phase(name, kind, image, read_segmented(call, kind, survey).levels[::way])
    return [together, *(_of_value(call, value) for value in levels)]


def choose_labels(call: Call, flag: str) -> Image:
    """Return the labels inside the mask as integers, and warn if they do not seem to be labels."""
    image, mask, _ = call
    kind, survey = classify(call)
    if kind == "binary" and survey.low < survey.high and flag == "--labels":
        warn(
            "--labels got a binary image, which is one region; split it with skimage.measure.label"
        )
    elif kind != "binary" and looks_like_gray(survey):
        warn(f"{flag} got what looks like a gray scan, and makes each gray value a region")
    if mask is None and image.dtype.kind in "iu":
        return image

    def read(box: tuple[slice, ...]) -> Array:
        values = np.asarray(image[box] if mask is None else np.where(mask[box], image[box], 0))
        if values.dtype.kind == "f" and (values % 1 != 0).any():
            raise ValueError(f"{flag} needs whole numbers, but the image has fractions")
        return values

    dtype = {"f": np.int64, "b": np.uint8}.get(image.dtype.kind, image.dtype)
    return LazyArray(read, image.shape, dtype, getattr(image, "chunks", None), image)


def _of_value(call: Call, value: float) -> Phase:
    return Phase(value, "value", _where(call, np.equal, value))


def _where(call: Call, compare: Callable[[Array, float], Array], value: float) -> Image:
    """Return a comparison of the image with a value, computed block by block."""
    image, mask, _ = call

    def read(box: tuple[slice, ...]) -> Any:
        values = np.asarray(image[box])
        matches = compare(values, value)
        if values.dtype.kind != "f":
            return matches
        finite = refuse_gaps(values, None if mask is None else np.asarray(mask[box]))
        return matches if mask is None else np.where(finite, matches, np.nan)

    dtype = np.float32 if image.dtype.kind == "f" and mask is not None else bool
    return LazyArray(read, image.shape, dtype, getattr(image, "chunks", None), image)

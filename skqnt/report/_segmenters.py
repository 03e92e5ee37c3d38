"""The ways to get fractions from gray values, each with the options that ask for it.

A segmenter is imported when it is made, so that ``--help`` does not wait for the kernels.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from .._shared.aliases import Image
from . import _parsing
from ._declaring import Option
from ._parsing import NUMBER
from .request import Gray, Request

if TYPE_CHECKING:
    from ..scans._raw import Restoration
    from ..scans._source import Segmenter
    from ..scans._strokes.strokes import Strokes
    from ..scans.model import ScanModel


class Inputs(NamedTuple):
    """What was opened beside the scan, and cropped as it was."""

    strokes: Strokes | None = None
    channels: tuple[Image, ...] = ()


class Way(NamedTuple):
    """A way to segment. Any of its `options` asks for it, and `make` then returns it."""

    options: tuple[Option, ...]
    make: Callable[[Request, Inputs], Segmenter]

    def flags_in(self, request: Request) -> list[str]:
        """Return those of its flags that a request has."""
        return [option.flag for option in self.options if request.asks_for(option.name)]


def _thresholds(request: Request, _: Inputs) -> Segmenter:
    from ..scans._cuts import Thresholds

    gray = request.gray
    if isinstance(gray.threshold, tuple):
        raise ValueError(f"threshold is one gray value, got {gray.threshold}; pass thresholds")
    if gray.threshold is not None and not math.isfinite(gray.threshold):
        raise ValueError(f"the threshold must be finite, got {gray.threshold}")
    has_rows = gray.thresholds is not None
    return Thresholds(gray.cuts, gray.smoothing or 0.0, _index(request), has_rows)


def _fraction(request: Request, _: Inputs) -> Segmenter:
    from ..scans._known import KnownFraction

    assert request.gray.fraction is not None
    return KnownFraction(request.gray.fraction, request.gray.smoothing)


def _probabilities(request: Request, inputs: Inputs) -> Segmenter:
    from ..scans._cuts import Probabilities

    return Probabilities(inputs.channels, _index(request), request.asks_for("interfaces"))


def _index(request: Request) -> float | None:
    return None if isinstance(request.gray.phase, str) else request.gray.phase


def _ramp(request: Request, _: Inputs) -> Segmenter:
    from ..scans._raw import Automatic, AutoRamp, Ramp

    in_range = request.gray.ordered_range
    if isinstance(in_range, tuple):
        return Ramp(*in_range)
    return Automatic() if request.needs_fibers else AutoRamp()  # It then only names their phase.


def _restoration(request: Request, inputs: Inputs) -> Restoration:
    from ..scans._raw import Restoration

    gray, model = request.gray, _open_model(request.gray.model)
    strokes = inputs.strokes if inputs.strokes and inputs.strokes.has_phases else None
    fewest = len(model.levels) if model else strokes.count_phases() if strokes else 2
    return Restoration(
        phases=gray.phases or (fewest if request.interfaces else None),
        levels=gray.levels,
        model=model,
        strokes=strokes,
        smoothing=gray.smoothing,
        phase=gray.phase,
        default_phases="auto" if request.needs_fibers or request.has_surface else 2,
        is_detailed=gray.restores or not (request.needs_fibers or request.has_surface),
    )


def _open_model(model: str | ScanModel | None) -> ScanModel | None:
    from ..scans.model import ScanModel

    if not isinstance(model, str | ScanModel | None):
        raise TypeError(f"model must be a ScanModel, or the path of a saved one; got {model!r}")
    return ScanModel.load(model) if isinstance(model, str) else model


_THRESHOLD = Option(
    "threshold", "measure the voxels above T", float, "T", words=NUMBER, takes_one_word=True
)
_IN_RANGE = Option(
    "in_range",
    "a linear ramp between the values of empty and full, or auto",
    _parsing.gray_range,
    "LOW HIGH",
    words=NUMBER,
)
_RESTORE = Option(
    "restore", "fit the scanner's blur, noise and shading, and undo them, whatever the image holds"
)
_PHASES = Option(
    "phases",
    "restore 2 to 4 phases, and give a row to each, from dark to bright",
    _parsing.phases,
    "N|auto",
)
_LEVELS = Option(
    "levels", "those phases' gray values, if known", _parsing.levels, "GRAY", words=NUMBER
)
_MODEL = Option(
    "model",
    "restore with a saved model and not with a fit, so that a series is read alike",
    str,
    "FILE.json",
)

_STROKES = Option(
    "strokes",
    "painted lines that say what the scan shows: 1 to 4 or red, green, blue and yellow on the "
    "phases, and 255 or magenta outside the specimen; SLICE=FILE is the picture of one slice",
    _parsing.strokes,
    "FILE|SLICE=FILE",
    words=r"-?\d+=.+",
)
_THRESHOLDS = Option(
    "thresholds",
    "give a row to each phase between these gray values",
    _parsing.numbers,
    "T",
    words=NUMBER,
)
_FRACTION = Option(
    "fraction", "cut where the measured phase gets this known volume fraction", float, "F"
)
_PROBABILITIES = Option(
    "probabilities", "the image, or each of its channels, is a classifier's probability of a phase"
)
SMOOTHING = Option("smoothing", "a Gaussian before any threshold, in voxels", float, "SIGMA")

WAYS = [
    Way((_THRESHOLD, _THRESHOLDS), _thresholds),
    Way((_IN_RANGE,), _ramp),
    Way((_RESTORE, _PHASES, _LEVELS, _MODEL, _STROKES), _restoration),
    Way((_FRACTION,), _fraction),
    Way((_PROBABILITIES,), _probabilities),
]


def choose_segmenter(request: Request, inputs: Inputs) -> Segmenter:
    """Return the way that a request asks for. By default, a raw scan is restored."""
    from ..scans._raw import AnyPhases, Automatic
    from ..scans._stored import OneValue

    if request.gray == Gray(phases="auto", phase=request.gray.phase):
        return AnyPhases(_restoration(request, inputs))
    for way in WAYS:
        if way.flags_in(request):
            return way.make(request, inputs)
    if not isinstance(request.gray.phase, str | None):
        return OneValue(request.gray.phase)
    return Automatic(_restoration(request, inputs))

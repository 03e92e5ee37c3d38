"""The ways to get fractions from gray values, each with the options that ask for it.

A segmenter is imported when it is made, so that ``--help`` does not wait for the kernels.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from . import _parsing
from ._declaring import Option
from ._parsing import NUMBER
from .request import Request

if TYPE_CHECKING:
    from ..scans._raw import Restoration
    from ..scans._source import Segmenter
    from ..scans.model import ScanModel


class Way(NamedTuple):
    """A way to segment. Any of its `options` asks for it, and `make` then returns it."""

    options: tuple[Option, ...]
    make: Callable[[Request], Segmenter]

    def flags_in(self, request: Request) -> list[str]:
        """Return those of its flags that a request has."""
        return [option.flag for option in self.options if request.asks_for(option.name)]


def _threshold(request: Request) -> Segmenter:
    from ..scans._raw import Threshold

    assert request.gray.threshold is not None
    return Threshold(request.gray.threshold)


def _ramp(request: Request) -> Segmenter:
    from ..scans._raw import Automatic, AutoRamp, Ramp

    in_range = request.gray.ordered_range
    if isinstance(in_range, tuple):
        return Ramp(*in_range)
    return Automatic() if request.needs_fibers else AutoRamp()  # It then only names their phase.


def _restoration(request: Request) -> Restoration:
    from ..scans._raw import Restoration

    gray, model = request.gray, _open_model(request.gray.model)
    fewest = len(model.levels) if model else 2
    return Restoration(
        phases=gray.phases or (fewest if request.interfaces else None),
        levels=gray.levels,
        model=model,
        index=None if isinstance(gray.phase, str) else gray.phase,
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

WAYS = [
    Way((_THRESHOLD,), _threshold),
    Way((_IN_RANGE,), _ramp),
    Way((_RESTORE, _PHASES, _LEVELS, _MODEL), _restoration),
]


def choose_segmenter(request: Request) -> Segmenter:
    """Return the way that a request asks for. By default, a raw scan is restored."""
    from ..scans._raw import Automatic
    from ..scans._stored import OneValue

    for way in WAYS:
        if way.flags_in(request):
            return way.make(request)
    if not isinstance(request.gray.phase, str | None):
        return OneValue(request.gray.phase)
    return Automatic(_restoration(request))

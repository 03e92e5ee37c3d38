"""Open what says how to segment a scan: the user's strokes, or a classifier's channels."""

import dataclasses
from pathlib import Path

from .._engine.boxes import Box
from .._engine.inputs import as_image
from .._shared.findings import note
from .._shared.scans import Scan
from ..io._axes import ChoiceError
from ..io._channels import read_channels
from ..io._placement import Placed
from ..scans._strokes.opening import files_of, open_strokes
from ..scans._strokes.strokes import Strokes
from ..scans.stacks import channels_of
from .opening import read_source
from .request import Request, is_outline

_PASS_PROBABILITIES = "pass probabilities=True or --probabilities"


def open_channels(file: str, scan: Scan | None, request: Request) -> list[Placed]:
    """Return the scan; or, if it is probabilities, the image of each phase."""
    source = request.source
    if not request.gray.probabilities:
        return [Placed(scan) if scan else _read_plain(file, request)]
    if scan or source.channel is not None:
        channels = [Placed(scan) if scan else read_source(file, source)]
    else:
        channels = read_channels(
            lambda k: read_source(file, dataclasses.replace(source, channel=k))
        )
    if len(channels) > 1:
        return channels
    image, spacing, unit = channels[0].scan
    layers = channels_of(as_image("scan", image))
    if len(layers) == 1:
        return channels
    # A voxel size that includes the axis of the channels is of no use.
    is_known = spacing is not None and len(spacing) == layers[0].ndim
    return [Placed(Scan(layer, spacing, unit) if is_known else Scan(layer)) for layer in layers]


def _read_plain(file: str, request: Request) -> Placed:
    """Read a scan, and hint at probabilities if its name speaks of them."""
    is_named = "probab" in f"{Path(file).name} {request.source.array}".lower()
    try:
        placed = read_source(file, request.source)
    except ChoiceError as error:
        if is_named and "channel" in error.counts:
            raise ValueError(f"{error}; if they are probabilities, {_PASS_PROBABILITIES}") from None
        raise
    if is_named and request.is_automatic and not (request.gray.is_cut or request.reads_labels):
        message = "the file's name speaks of probabilities, but its values are not read as such"
        note("not_fractions", message, _PASS_PROBABILITIES)
    return placed


def drawn_files(request: Request) -> list[str]:
    """Return the files of the mask and of the strokes."""
    mask = request.mask
    of_mask = [mask] if isinstance(mask, str) and not is_outline(mask) else []
    return [*of_mask, *files_of(request.gray.strokes)]


def open_painting(request: Request, shape: tuple[int, ...], box: Box) -> Strokes | None:
    """Return the strokes in the `box` that was cropped from a scan of `shape`."""
    if request.gray.strokes is None:
        return None
    strokes = open_strokes(request.gray.strokes, shape).within(box)
    if not len(strokes.values):
        raise ValueError("all the strokes lie outside the crop")
    return strokes


def with_painting(request: Request, strokes: Strokes | None) -> Request:
    """Return a request that only names its strokes, and has an outline if they mark an outside."""
    if strokes is None:
        return request
    painting = request.gray.strokes
    is_files = len(files_of(painting)) == (len(painting) if isinstance(painting, dict) else 1)
    gray = dataclasses.replace(request.gray, strokes=painting if is_files else "array")
    mask = "auto" if request.mask is None and strokes.has_outside else request.mask
    return dataclasses.replace(request, gray=gray, mask=mask)

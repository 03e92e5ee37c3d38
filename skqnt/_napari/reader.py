"""Open what `skqnt.io.read` opens as image layers: lazily, and at the right scale."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._engine.boxes import Box
from .._engine.lazy import derived
from .._engine.walk import gather_lightly
from .._shared.aliases import Array, Image
from ..io import Scan, read
from ..io._axes import ChoiceError
from ..io.scan import UNITS, standard_unit
from ..report.opening import with_scale
from ..report.request import Source

#: An array, the keywords of its layer, and the kind of that layer.
LayerData: TypeAlias = tuple[Image, dict[str, Any], str]

#: The key of a layer's metadata that holds its `Origin`.
ORIGIN = "skqnt origin"
#: So much of the middle slice, in percent, may lie beyond each end of the gray scale.
_CLIPPED_PERCENT = 0.1


class Origin(NamedTuple):
    """The `file` of a scan, the `keywords` that open it, and the array that is `shown` of it."""

    file: str
    keywords: Mapping[str, Any]
    scan: Scan
    shown: Image


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Return the reader for one path. Slices are opened by their folder, and not as a list."""
    return None if isinstance(path, list) else read_layers


def read_layers(
    path: str | os.PathLike[str], scale: Source | None = None, **keywords: Any
) -> list[LayerData]:
    """Return a layer for each channel and time step of a file, perhaps at a given `scale`."""
    layers: list[LayerData] = []
    for chosen, scan in _scans(Path(path), keywords):
        added = [f"{name} {number}" for name, number in chosen.items() if name not in keywords]
        name = ", ".join([Path(path).stem, *added])
        shown, style, kind = image_layer(with_scale(scan, scale or Source()), name)
        origin = Origin(os.path.abspath(path), chosen, scan, shown)
        layers.append((shown, style | {"metadata": {ORIGIN: origin}, "visible": not layers}, kind))
    return layers


def image_layer(scan: Scan, name: str) -> LayerData:
    """Return the layer of a scan, for which napari need not search the gray values."""
    image, spacing, unit = scan
    style = {"name": name, "rgb": False, "contrast_limits": gray_limits(image), "scale": spacing}
    if (unit := standard_unit(unit)) in UNITS:
        style["units"] = (UNITS[str(unit)][1],) * image.ndim
    return shown(image), style, "image"


def shown(image: Image) -> Image:
    """Return a lazy array in native byte order, whose slices do not pile up in memory."""
    dtype = np.dtype(image.dtype).newbyteorder("=")
    return derived(functools.partial(_read, image), image, dtype)


def gray_limits(image: Image) -> tuple[float, float]:
    """Return the range of nearly all gray values of the middle slice."""
    values = np.asarray(image[image.shape[0] // 2] if image.ndim == 3 else image[:], float)
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.percentile(values, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT]).tolist()
    if low == high:
        low, high = float(values.min()), float(values.max())
    return low, high if high > low else low + max(abs(low), 1.0)


def _read(image: Image, box: tuple[slice, ...]) -> Array:
    return gather_lightly(image, Box.of_slices(box).indices)


def _scans(path: Path, keywords: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Scan]]:
    try:
        yield keywords, read(path, **keywords)
    except ChoiceError as error:
        ((name, count),) = error.counts.items()
        for number in range(count):
            yield from _scans(path, keywords | {name: number})

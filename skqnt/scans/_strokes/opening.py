"""Read what the user painted: an image, its file, or some slices of it."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..._engine.boxes import slabs
from ..._engine.inputs import as_image
from ..._engine.lazy import derived
from ..._engine.walk import release_pages
from ..._shared.aliases import Array, Image
from ..._shared.findings import Collector, pass_on
from ..model import MOST_LEVELS
from .strokes import OUTSIDE, Strokes

Painting: TypeAlias = Image | str | os.PathLike[str] | Mapping[int, Image | str | os.PathLike[str]]

#: The value of a paint program's color, by which of red (1), green (2) and blue (4) it holds.
#: Red, green, blue and yellow are the phases, and magenta is outside. Cyan is none, and refused.
_COLORS = np.array([0, 1, 2, 4, 3, OUTSIDE, -1, 0])
#: So many voxels are searched for paint at a time.
_SLAB_VOXELS = 1 << 20


def open_strokes(painting: Painting, shape: tuple[int, ...]) -> Strokes:
    """Return the strokes on a scan of some shape."""
    found = [(np.zeros((0, len(shape)), np.intp), np.zeros(0, np.uint8))]
    for corner, part in _parts(painting, shape):
        if part.any():
            places = np.argwhere(part)
            found.append((places + corner, _checked(part[tuple(places.T)])))
    if len(found) == 1:
        raise ValueError("nothing is painted in the strokes: all their values are 0")
    places, values = map(np.concatenate, zip(*found, strict=True))
    return Strokes.of(places, values, shape)


def files_of(painting: object) -> list[str]:
    """Return the files that a painting names."""
    sources = painting.values() if isinstance(painting, Mapping) else [painting]
    return [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]


def _parts(painting: Painting, shape: tuple[int, ...]) -> Iterator[tuple[Array, Array]]:
    """Yield boxes of the painting, each with its first voxel."""
    first_axis = np.eye(len(shape), dtype=np.intp)[0]
    if not isinstance(painting, Mapping):
        image = _opened(painting, shape, "the scan")
        for slab in slabs(shape, _SLAB_VOXELS):
            yield slab.start * first_axis, np.asarray(image[slab])
            release_pages(image)
        return
    if len(shape) == 2:
        raise ValueError("a 2D scan has no slices, so its strokes must be one image of its shape")
    for number, source in painting.items():
        if not isinstance(number, int | np.integer) or not -shape[0] <= number < shape[0]:
            raise ValueError(
                f"the strokes name the slice {number!r}, but the scan has 0 to {shape[0] - 1}"
            )
        plane = np.asarray(_opened(source, shape[1:], "a slice"))
        yield number % shape[0] * first_axis, plane[None]


def _opened(source: Image | str | os.PathLike[str], shape: tuple[int, ...], what: str) -> Image:
    is_file = isinstance(source, str | os.PathLike)
    image = _read(Path(source)) if is_file else as_image("strokes", source)
    if image.dtype.kind not in "biuf":
        raise TypeError(f"strokes must be whole numbers, got dtype {image.dtype}")
    if tuple(image.shape) != shape:
        advice = "; name the slice, as in strokes={50: image} or --strokes 50=FILE"
        raise ValueError(
            f"strokes must have the shape of {what}, {shape}, got {tuple(image.shape)}"
            + advice * (tuple(image.shape) == shape[1:])
        )
    return image


def _read(path: Path) -> Image:
    from ...io._channels import read_channels
    from ...io.reading import read_placed

    with Collector(keep=True) as findings:
        channels = read_channels(lambda channel: read_placed(path, channel=channel))
    pass_on(finding for finding in findings if finding.kind != "voxel_size")
    first, *others = (channel.scan.image for channel in channels)
    if not others:
        return first
    if len(channels) not in (3, 4):
        raise ValueError(f"{path} has {len(channels)} channels; strokes have one, or are in color")
    return derived(lambda box: _of_colors([c[box] for c in (first, *others)]), first, np.int16)


def _of_colors(channels: list[Array]) -> Array:
    """Return the values of strong colors. Gray, as of the scan under the paint, is unpainted."""
    half = np.iinfo(channels[0].dtype).max / 2 if channels[0].dtype.kind == "u" else 0.5
    colors = np.array(channels[:3], np.float32)
    lowest, highest = colors.min(axis=0), colors.max(axis=0)
    is_painted = highest - lowest > half
    if len(channels) == 4:
        is_painted &= channels[3] > half
    bits = np.tensordot([1, 2, 4], colors > (lowest + highest) / 2, 1)
    values = np.where(is_painted, _COLORS[bits], 0)
    if (values < 0).any():
        raise ValueError(
            "the strokes have cyan paint; use red, green, blue and yellow for the phases 1 to 4, "
            "and magenta for outside the specimen"
        )
    return values


def _checked(values: Array) -> Array:
    unknown = np.setdiff1d(values, [*range(1, MOST_LEVELS + 1), OUTSIDE])
    if unknown.size:
        raise ValueError(
            f"strokes must be 0 where nothing is painted, 1 to {MOST_LEVELS} on the phases, and "
            f"{OUTSIDE} outside the specimen; got the value {unknown[0]:g}"
        )
    return values.astype(np.uint8)

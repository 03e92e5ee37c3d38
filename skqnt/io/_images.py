"""Write images slab by slab, as TIFF or OME-Zarr."""

import functools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from .._engine.walk import release_pages
from .._shared.alerts import require
from .._shared.aliases import Array, DType, Image
from .._shared.drafts import replacing, replacing_folder
from ._marks import RESULT_MARK
from ._placement import Placement
from ._zarr import ANY_STORE, is_zarr, stray_file
from .scan import UNITS, standard_unit

#: The voxels that are in memory at a time, and the side of a zarr chunk.
_SLAB_VOXELS, _CHUNK = 1 << 25, 256
#: What ImageJ's own format holds. Other types are written as OME-TIFF.
_IMAGEJ_DTYPES = (np.uint8, np.uint16, np.float32)
#: A plain TIFF ends at 4 GB, and its tags need some room.
_PLAIN_BYTES = 2**32 - 2**26
#: ImageJ's resolution is a ratio of 32-bit numbers, which holds the voxel sizes in this range.
_IMAGEJ_SIZES = (1e-6, 1e6)


class Layers(NamedTuple):
    """Images of one shape, which are saved as channels if they are several, and their scale."""

    images: list[Image]
    spacing: tuple[float, ...] | None
    unit: str | None
    is_result: bool = False
    placement: Placement | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each."""
        return tuple(self.images[0].shape)

    @property
    def dtype(self) -> DType:
        """The type that is stored. No viewer reads bits or half precision."""
        dtype = np.dtype(self.images[0].dtype).newbyteorder("=")
        return np.dtype({"bool": np.uint8, "float16": np.float32}.get(dtype.name, dtype))

    @property
    def slab_planes(self) -> int:
        """How much of the first axis is read at a time."""
        return max(_SLAB_VOXELS // math.prod(self.shape[1:]) // len(self.images), 1)

    def slabs(self) -> Iterator[tuple[slice, Array]]:
        """Yield each slab's place on the first axis, and its values by channel."""
        for start in range(0, self.shape[0], self.slab_planes):
            place = slice(start, min(start + self.slab_planes, self.shape[0]))
            slab = np.empty((len(self.images), place.stop - start, *self.shape[1:]), self.dtype)
            for channel, image in zip(slab, self.images, strict=True):
                channel[:] = np.asarray(image[place])
                if image.dtype == bool:
                    channel *= 255
                release_pages(image)
            yield place, slab


def write_tiff(path: Path, layers: Layers) -> None:
    """Write a TIFF that Fiji opens at the right scale."""
    shape, dtype, count = layers.shape, layers.dtype, len(layers.images)
    axes = "Z" * (len(shape) - 2) + "C" * (count > 1) + "YX"
    lengths = dict(zip("ZYX"[-len(shape) :], shape, strict=True)) | {"C": count}
    sizes = dict(zip("ZYX"[-len(shape) :], layers.spacing or (), strict=False))
    metadata: dict[str, object] = {"axes": axes}
    is_big = count * math.prod(shape) * dtype.itemsize > _PLAIN_BYTES
    options: dict[str, object]
    if _suits_imagej(layers) and not path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        options = {"imagej": True, "truncate": is_big}
        if sizes:
            options["resolution"] = (1 / sizes["X"], 1 / sizes["Y"])
            metadata["unit"] = _ascii_unit(layers.unit)
        if "Z" in sizes:
            metadata["spacing"] = sizes["Z"]
    else:
        options = {"ome": True, "bigtiff": is_big}
        for axis, size in sizes.items():
            metadata[f"PhysicalSize{axis}"] = size
            metadata[f"PhysicalSize{axis}Unit"] = _ome_unit(layers.unit)
    if layers.is_result:
        options["software"] = RESULT_MARK
    planes = _planes(layers)
    if dtype.kind in "iu" and dtype.itemsize == 8:  # OME has no such type.
        dtype, planes = np.dtype(np.int32), map(_narrowed, planes)
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")  # As ImageJ itself does.
        write = functools.partial(tifffile.imwrite, photometric="minisblack", metadata=metadata)
        write(draft, planes, shape=[lengths[a] for a in axes], dtype=dtype, **options)  # type: ignore[arg-type]


def write_zarr(path: Path, layers: Layers) -> None:
    """Write OME-Zarr 0.4 with one level, which is the version that most viewers open."""
    zarr = require("zarr", "io", "Writing OME-Zarr")
    if path.exists() and not (path.is_dir() and (is_zarr(path) or not any(path.iterdir()))):
        raise FileExistsError(f"will not replace {path}, which is no zarr store")
    if stray := stray_file(path, ANY_STORE):
        raise FileExistsError(f"will not replace {path}, which also holds {stray}; move that first")
    shape, unit = layers.shape, standard_unit(layers.unit)
    axes = [{"name": name, "type": "space"} for name in "zyx"[-len(shape) :]]
    if unit:
        axes = [axis | {"unit": UNITS[unit][1] if unit in UNITS else unit} for axis in axes]
    scale = list(layers.spacing or (1.0,) * len(shape))
    chunks = [min(length, _CHUNK) for length in shape]
    chunks[0] = min(chunks[0], layers.slab_planes)
    has_channels = len(layers.images) > 1
    if has_channels:
        axes, scale = [{"name": "c", "type": "channel"}, *axes], [1.0, *scale]
        shape, chunks = (len(layers.images), *shape), [1, *chunks]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    with replacing_folder(path) as draft:
        group = zarr.open_group(str(draft), mode="w", zarr_format=2)
        keys = {"name": "v2", "separator": "/"}
        array = group.create_array(
            "0", shape=shape, chunks=chunks, dtype=layers.dtype, chunk_key_encoding=keys
        )
        for place, slab in layers.slabs():
            array[(slice(None), place) if has_channels else place] = (
                slab if has_channels else slab[0]
            )
        group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
        if layers.is_result:
            group.attrs["software"] = RESULT_MARK


def _suits_imagej(layers: Layers) -> bool:
    """Tell whether ImageJ's format holds the type and the scale. Inches are a print size there."""
    low, high = _IMAGEJ_SIZES
    holds_scale = all(low <= size <= high for size in layers.spacing or ())
    return layers.dtype in _IMAGEJ_DTYPES and holds_scale and standard_unit(layers.unit) != "inch"


def _ome_unit(unit: str | None) -> str:
    unit = standard_unit(unit) or "pixel"
    return "in" if unit == "inch" else unit


def _planes(layers: Layers) -> Iterator[Array]:
    if len(layers.shape) == 2:
        yield from np.concatenate([slab for _, slab in layers.slabs()], axis=1)
        return
    for _, slab in layers.slabs():
        for depth in range(slab.shape[1]):
            yield from (plane.copy() for plane in slab[:, depth])
        del slab  # The next one needs its memory.


def _narrowed(plane: Array) -> Array:
    narrow = plane.astype(np.int32)
    if not np.array_equal(narrow, plane):
        raise ValueError("a TIFF holds integers of at most 32 bits; write a .zarr instead")
    return narrow


def _ascii_unit(unit: str | None) -> str:
    unit = standard_unit(unit) or "pixel"
    named = {"µm": "micron", "Å": "angstrom"}.get(unit, unit)
    # ImageJ escapes each 16-bit code unit, as Java does.
    codes = np.frombuffer(named.encode("utf-16-le", "surrogatepass"), "<u2").tolist()
    return "".join(chr(c) if c < 128 and chr(c).isprintable() else f"\\u{c:04X}" for c in codes)

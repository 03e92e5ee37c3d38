"""Write NRRD and NIfTI slab by slab, so that ITK and 3D Slicer put the image where the scan is."""

import gzip
import math
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._shared.alerts import require
from .._shared.aliases import Array, DType
from .._shared.drafts import replacing
from ._images import Layers
from ._marks import RESULT_MARK
from ._placement import FROM_NIFTI, Placement
from .scan import METERS, standard_unit

#: The units that NIfTI has, under its names for them.
_NIFTI_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
#: NIfTI-1 counts the voxels of an axis in 16 bits.
_MAX_NIFTI1_LENGTH = 2**15 - 1
_NARROW_INTEGERS = ("uint8", "int16", "uint16", "int32", "uint32")
#: Masks and labels shrink well at the fastest level.
_GZIP_LEVEL = 1


def write_nrrd(path: Path, layers: Layers) -> None:
    """Write raw NRRD. Lengths become millimeters, which ITK takes them for whatever the unit."""
    dtype, ndim = layers.dtype.newbyteorder("<"), len(layers.shape)
    channels = [len(layers.images)] * (len(layers.images) > 1)
    fields = {
        "type": {"float32": "float", "float64": "double"}.get(dtype.name, dtype.name),
        "dimension": ndim + len(channels),
        "sizes": " ".join(map(str, [*channels, *layers.shape[::-1]])),
        "kinds": " ".join(["list"] * len(channels) + ["domain"] * ndim),
        "endian": "little",
        "encoding": "raw",
    }
    if layers.spacing is not None:
        origin, steps, saved_unit = frame_in_itk(layers)
        directions = [_vector(step[:ndim]) for step in steps.T]
        fields |= {"space": "left-posterior-superior"} if ndim == 3 else {"space dimension": ndim}
        fields["space directions"] = " ".join(["none"] * len(channels) + directions)
        fields["space origin"] = _vector(origin[:ndim])
        if saved_unit in METERS:
            name = {"µm": "um", "Å": "angstrom"}.get(saved_unit, saved_unit)
            fields["space units"] = " ".join([f'"{name}"'] * ndim)
    lines = ["NRRD0005", *(f"{key}: {value}" for key, value in fields.items())]
    lines += [f"software:={RESULT_MARK}"] * layers.is_result
    with replacing(path) as draft, draft.open("wb") as file:
        file.write("\n".join([*lines, "", ""]).encode())
        for _, slab in layers.slabs():
            file.write(np.ascontiguousarray(np.moveaxis(slab, 0, -1), dtype).data)


def write_nifti(path: Path, layers: Layers) -> None:
    """Write NIfTI, with several images as the components of a vector."""
    nibabel = require("nibabel", "io", "Writing NIfTI")
    layers = _in_unit_of_scan(layers)
    shape, dtype = layers.shape[::-1], _narrowest_dtype(layers)
    header = nibabel.Nifti1Header() if max(shape) <= _MAX_NIFTI1_LENGTH else nibabel.Nifti2Header()
    if len(layers.images) > 1:
        shape = (*shape, *(1,) * (4 - len(shape)), len(layers.images))
        header.set_intent("vector")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    if layers.spacing is not None:
        unit = standard_unit(layers.unit)
        # ITK would convert a NIfTI's unit, and so move it off a scan whose unit it ignores.
        if unit == "mm" or not _is_unit_ignored(layers):
            unit = _nifti_unit(unit)
            header.set_xyzt_units(_NIFTI_UNITS.get(unit or ""))
        affine = _affine(*_frame(layers, unit))
        header.set_qform(affine, "scanner")
        header.set_sform(affine, "scanner")
    header["descrip"] = RESULT_MARK * layers.is_result
    with replacing(path) as draft, _opened(draft, path.suffix.lower() == ".gz") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for image in layers.images:
            for _, slab in layers._replace(images=[image]).slabs():
                file.write(slab.astype(dtype, copy=False).data)


def frame_in_itk(layers: Layers) -> tuple[Array, Array, str | None]:
    """Return the origin, the steps and their unit, for a format whose unit ITK ignores."""
    layers = _in_unit_of_scan(layers)
    unit = standard_unit(layers.unit)
    unit = "mm" if unit in METERS and not _is_unit_ignored(layers) else unit
    return *_frame(layers, unit), unit


def _is_unit_ignored(layers: Layers) -> bool:
    return layers.placement is not None and layers.placement.is_unit_ignored


def _in_unit_of_scan(layers: Layers) -> Layers:
    """Return a voxel size that the user gave in the unit of the scan's file, as its origin is."""
    given, placement = METERS.get(standard_unit(layers.unit) or ""), layers.placement
    if placement is None or layers.spacing is None or given is None:
        return layers
    unit = placement.unit
    if unit not in METERS:  # Then it is the one in which the file's steps are about that size.
        ratio = max(layers.spacing) / np.linalg.norm(placement.steps, axis=0).max()
        meters = given * 1000.0 ** round(math.log(ratio, 1000))
        unit = next((name for name in METERS if math.isclose(METERS[name], meters)), None)
    if unit is None:
        return layers
    spacing = tuple(size * (given / METERS[unit]) for size in layers.spacing)
    return layers._replace(spacing=spacing, unit=unit)


def _narrowest_dtype(layers: Layers) -> DType:
    """Return a smaller type for integers of 64 bits, which many of NIfTI's readers reject."""
    if layers.dtype.kind not in "iu" or layers.dtype.itemsize < 8:
        return layers.dtype
    ends = [int(end) for _, slab in layers.slabs() for end in (slab.min(), slab.max())]
    limits = (np.iinfo(name) for name in _NARROW_INTEGERS)
    fitting = (each.dtype for each in limits if each.min <= min(ends) and max(ends) <= each.max)
    return next(fitting, layers.dtype)


def _opened(path: Path, is_packed: bool) -> BinaryIO | gzip.GzipFile:
    return gzip.GzipFile(path, "wb", _GZIP_LEVEL) if is_packed else path.open("wb")


def _nifti_unit(unit: str | None) -> str | None:
    if unit is None or unit in _NIFTI_UNITS or unit not in METERS:
        return unit
    return "µm" if METERS[unit] < METERS["µm"] else "mm"


def _frame(layers: Layers, unit: str | None) -> tuple[Array, Array]:
    """Return the origin, and as columns the steps along x, y and z, in a `unit`."""
    assert layers.spacing is not None
    ndim = len(layers.shape)
    placement = layers.placement or Placement.of(np.zeros(ndim), np.eye(ndim))
    steps = placement.steps / np.linalg.norm(placement.steps, axis=0) * layers.spacing
    scale = METERS.get(standard_unit(layers.unit) or "", 1.0) / METERS.get(unit or "", 1.0)
    return scale * placement.origin, scale * steps[:, ::-1]


def _affine(origin: Array, steps: Array) -> Array:
    if steps.shape[1] == 2:
        normal = np.cross(*steps.T)
        steps = np.column_stack([steps, normal / np.linalg.norm(normal)])
    affine = np.eye(4)
    affine[:3] = FROM_NIFTI[:, None] * np.column_stack([steps, origin])
    return affine


def _vector(values: Array) -> str:
    return f"({','.join(f'{value:.15g}' for value in values)})"

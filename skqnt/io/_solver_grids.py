"""Write voxels for other programs' solvers, slab by slab: VTK's image data, and MetaImage."""

import base64
import math
from pathlib import Path

import numpy as np

from .._shared.drafts import replacing
from ._images import Layers
from ._marks import RESULT_MARK, ends_of
from ._medical import frame_in_itk

_META_TYPES = {"1": "CHAR", "2": "SHORT", "4": "INT", "8": "LONG_LONG"}


def write_vti(path: Path, layers: Layers) -> None:
    """Write a cell for each voxel. Whole numbers are named 'material', as DAMASK expects."""
    image, *others = layers.images
    if others:
        raise ValueError("a .vti holds one number for each voxel; write the index of each phase")
    is_float = image.dtype.kind == "f"
    name, kind, dtype = ("values", "Float32", "<f4") if is_float else ("material", "Int32", "<i4")
    sides = [*(layers.spacing or (1.0,) * image.ndim)[::-1]]
    counts, sides = [*layers.shape[::-1], 1][:3], [*sides, min(sides)][:3]
    extent = " ".join(f"0 {count}" for count in counts)
    head = f"""<?xml version="1.0"?>
<!-- {RESULT_MARK if layers.is_result else "skqnt"}: x is the image's last array axis. -->
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{" ".join(map(repr, sides))}" Direction="1 0 0 0 1 0 0 0 1">
<Piece Extent="{extent}">
<CellData>
<DataArray type="{kind}" Name="{name}" format="binary">
"""  # noqa: E501
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(head.encode())
        # DAMASK's solver reads only data that stand inline. Base 64 takes three bytes at a time.
        pending = (4 * math.prod(counts)).to_bytes(8, "little")
        for _, slab in layers.slabs():
            values = (slab > 0 if image.dtype == bool else slab).astype(dtype)
            if not is_float and image.dtype != bool and not np.array_equal(values, slab):
                raise ValueError("a .vti holds integers of at most 32 bits; write a .zarr instead")
            pending += values.tobytes()
            whole = len(pending) // 3 * 3
            file.write(base64.b64encode(memoryview(pending)[:whole]))
            pending = pending[whole:]
        file.write(base64.b64encode(pending))
        file.write(b"\n</DataArray>\n</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n")


def data_of_mhd(path: Path) -> Path:
    """Return the file of a header's voxels."""
    return path.with_suffix(".raw")


def is_data_of_mhd(data: Path) -> bool:
    """Tell whether a file holds the voxels of a header of its name."""
    header = data.with_suffix(".mhd")
    return header.is_file() and f"ElementDataFile = {data.name}".encode() in ends_of(header)


def write_mhd(path: Path, layers: Layers) -> None:
    """Write a MetaImage's header, and its voxels beside it. Lengths are those that ITK takes."""
    data, dtype, ndim = data_of_mhd(path), layers.dtype.newbyteorder("<"), len(layers.shape)
    if data.exists() and not is_data_of_mhd(data):
        raise FileExistsError(f"will not overwrite {data}, which is not the data of {path.name}")
    kind = "U" * (dtype.kind == "u") + _META_TYPES[str(dtype.itemsize)]
    fields: dict[str, object] = {"Comment": RESULT_MARK} if layers.is_result else {}
    fields |= {"ObjectType": "Image", "NDims": ndim, "BinaryData": True}
    fields |= {"BinaryDataByteOrderMSB": False, "DimSize": " ".join(map(str, layers.shape[::-1]))}
    if layers.spacing is not None:
        origin, steps, _ = frame_in_itk(layers)
        sizes = np.linalg.norm(steps, axis=0)
        frame = {
            "TransformMatrix": (steps / sizes)[:ndim].T.ravel(),
            "Offset": origin[:ndim],
            "ElementSpacing": sizes,
        }
        fields |= {key: " ".join(f"{x:.15g}" for x in values) for key, values in frame.items()}
    fields["ElementNumberOfChannels"] = len(layers.images)
    fields["ElementType"] = "MET_" + {"f4": "FLOAT", "f8": "DOUBLE"}.get(dtype.str[1:], kind)
    fields["ElementDataFile"] = data.name
    with replacing(path) as header, replacing(data) as draft, draft.open("wb") as file:
        header.write_text("".join(f"{key} = {value}\n" for key, value in fields.items()), "utf-8")
        for _, slab in layers.slabs():
            file.write(np.ascontiguousarray(np.moveaxis(slab, 0, -1), dtype).data)

"""What ilastik, CIL, NeXus, netCDF, Fiji and DREAM.3D say of the axes of an HDF5 data set."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._shared.aliases import Array
from .._shared.findings import note
from ._axis_names import Axis, StatedAxes, stated_axes, text_of
from .scan import FileError, Statement, compare_sizes

#: The steps between coordinates may differ by this share, as rounding makes them.
_MAX_STEP_SPREAD = 0.01


def axes_of(path: Path, data: Any, group: Any) -> StatedAxes:
    """Return the axes of a data set that is found in a `group`."""
    if (spacing := dream3d_spacing(data)) is not None:
        sizes = dict(zip("XYZ", map(float, spacing.astype(str)), strict=True))
        return StatedAxes("ZYXC"[: data.ndim], {**sizes}, {})
    axes = _ilastik(data) or _cil(data) or _nexus(path, data, group) or _labeled(path, data)
    stated = stated_axes(path, axes, data.shape)
    lengths = np.ravel(data.attrs.get("element_size_um", []))[::-1].tolist()
    if not lengths:
        return stated
    # The convention of Fiji, which ilastik keeps.
    fiji = Statement("its element_size_um", dict(zip("XYZ", lengths, strict=False)), "µm")
    if any(stated.units.values()):
        compare_sizes(path, fiji, Statement("its axes", stated.sizes, stated.units))
    letters = "ZYX" if stated.axes == "QQQ" and len(lengths) == 3 else stated.axes
    return StatedAxes(letters, dict(fiji.sizes), dict.fromkeys("ZYX", "µm"))


def dream3d_spacing(data: Any) -> Array | None:
    """Return the x, y, z spacing of an array of cells. Versions 7 and 8 differ."""
    grid = data.parent.parent
    source, prefix = (
        (grid["_SIMPL_GEOMETRY"], "") if "_SIMPL_GEOMETRY" in grid else (grid.attrs, "_")
    )
    if (
        f"{prefix}SPACING" in source
        and data.shape[:3] == tuple(source[f"{prefix}DIMENSIONS"])[::-1]
    ):
        return np.array(source[f"{prefix}SPACING"])
    return None


def _ilastik(data: Any) -> list[Axis]:
    """Read VIGRA's tags, in which a resolution of 0 is unknown."""
    if "axistags" not in data.attrs:
        return []
    text = text_of(data.attrs["axistags"])
    if text.isalpha():
        return [Axis(letter) for letter in text]
    units = json.loads(text_of(data.attrs.get("axis_units", "{}")))
    return [
        Axis(tag["key"], size=tag.get("resolution") or None, unit=units.get(tag["key"]) or None)
        for tag in json.loads(text)["axes"]
    ]


def _cil(data: Any) -> list[Axis]:
    if "dim0" not in data.attrs:
        return []
    axes = [Axis(text_of(data.attrs.get(f"dim{k}", ""))) for k in range(data.ndim)]
    return [a._replace(size=data.attrs.get(f"voxel_size_{a.letter.lower()}")) for a in axes]


def _nexus(path: Path, data: Any, group: Any) -> list[Axis]:
    """Read the names of the group's coordinates. Older files list them on the data set."""
    listed = data.attrs.get("axes", group.attrs.get("axes"))
    if listed is None:
        return []
    names = [name for entry in np.ravel(listed) for name in re.split("[:,]", text_of(entry))]
    lengths = [*data.shape, *[0] * len(names)]
    return [
        _with_coordinates(path, name, group.get(name) if name else None, length)
        for name, length in zip(map(str.strip, names), lengths, strict=False)
    ]


def _labeled(path: Path, data: Any) -> list[Axis]:
    """Read HDF5's own labels, and the scales that netCDF attaches."""
    axes = []
    for dimension, length in zip(data.dims, data.shape, strict=True):
        scale = dimension[0] if len(dimension) else None
        name = dimension.label or ("" if scale is None else scale.name.rpartition("/")[2])
        axes.append(_with_coordinates(path, name, scale, length))
    return axes


def _with_coordinates(path: Path, name: str, coordinates: Any, length: int) -> Axis:
    """Return an axis with the step of its coordinates, which are the voxels' centers or edges."""
    if getattr(coordinates, "ndim", 0) != 1 or coordinates.dtype.kind not in "iuf":
        return Axis(name)
    axis = Axis(name, unit=text_of(coordinates.attrs.get("units", "")) or None)
    if length < 2 or not (axis.letter in "ZYX" or axis.is_in_space):
        return axis
    if len(coordinates) not in (length, length + 1):
        message = f"{path} has {len(coordinates)} coordinates for the {length} voxels along {name}"
        note("voxel_size", message, "give the spacing")
        return axis
    steps = np.diff(coordinates[:].astype(float))
    if np.ptp(steps) > _MAX_STEP_SPREAD * abs(steps.mean()):
        raise FileError(path, f"has uneven steps along {name}; resample it to even ones first")
    return axis._replace(size=float(f"{abs(steps.mean()):.7g}") or None)

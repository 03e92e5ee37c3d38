"""zarr and OME-Zarr."""

from pathlib import Path
from typing import Any

import numpy as np

from .._shared.alerts import require
from .scan import ANY_RATIO, Stored, check_holds, choose_array, decoding

_LETTERS = {"x": "X", "y": "Y", "z": "Z", "c": "C", "t": "T", "channel": "C", "time": "T"}


def is_zarr(folder: Path) -> bool:
    """Tell whether a folder is a zarr store."""
    return any((folder / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def open_zarr(path: Path, array: str | int | None = None) -> Stored:
    """Open an array, or the finest level of an OME-Zarr image."""
    zarr = require("zarr", "io", "Reading zarr")
    with decoding(path, "a zarr store"):
        node = zarr.open(str(path), mode="r")
        if not isinstance(node, zarr.Array) and not _pyramids(node):
            node = node[choose_array(path, sorted(_images(node)), array)]
        elif array is not None:
            node = node[choose_array(path, [] if hasattr(node, "shape") else _images(node), array)]
        stored = Stored(node) if isinstance(node, zarr.Array) else _finest_level(node)
        image = stored.image
        if image.nbytes > 1 << 36:  # Chunks may be left out, so only the absurd is refused.
            check_holds(path, image.nbytes, image.nbytes_stored(), ANY_RATIO)
        if image.size:
            image[(-1,) * image.ndim]  # A copy that was cut short ends in a broken chunk.
        return stored


def _pyramids(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs).get("multiscales")


def _images(group: Any) -> list[str]:
    names = [name for name, member in group.arrays() if member.ndim > 1]
    for name, member in group.groups():
        names += [name] if _pyramids(member) else [f"{name}/{inner}" for inner in _images(member)]
    return names


def _finest_level(group: Any) -> Stored:
    pyramid = _pyramids(group)[0]
    level = pyramid["datasets"][0]
    image = group[level["path"]]
    # Before version 0.3 the axes were fixed, and in 0.3 they were only names.
    axes = pyramid.get("axes", "tczyx"[-image.ndim :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    letters = [_LETTERS.get(a.get("type")) or _LETTERS.get(a["name"].lower(), "Q") for a in axes]
    space = [
        k
        for k, axis in enumerate(axes)
        if letters[k] == "Q" and axis.get("type", "space") == "space"
    ]
    for place, letter in zip(space[::-1], [a for a in "XYZ" if a not in letters], strict=False):
        letters[place] = letter
    steps = [
        step for part in (level, pyramid) for step in part.get("coordinateTransformations", [])
    ]
    scales = [step["scale"] for step in steps if step["type"] == "scale"]
    sizes = dict(zip(letters, np.prod(scales, axis=0), strict=True)) if scales else {}
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    return Stored(image, "".join(letters), sizes, units)

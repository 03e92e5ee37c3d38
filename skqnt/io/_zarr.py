"""zarr and OME-Zarr, as a folder or a zip file."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

import numpy as np

from .._shared.alerts import require
from .._shared.findings import note
from ._axis_names import Axis, stated_axes
from .scan import ANY_RATIO, FileError, Stored, check_holds, choose_array, decoding

_MARKS = ("zarr.json", ".zarray", ".zgroup")
#: The paths of metadata and chunks in any store, and in one that skqnt has written.
ANY_STORE = re.compile(r"(.*/)?(zarr\.json|\.z(array|attrs|group|metadata)|c|(c\.)?[\d.]+)")
OWN_STORE = re.compile(r"\.z(attrs|group)|0/(\.z(array|attrs)|[\d/]+)")
#: What file managers leave in every folder that they show.
_LITTER = (".DS_Store", "Thumbs.db")
#: The versions of OME-Zarr that are read, with their drafts.
_KNOWN_VERSIONS = re.compile(r"0\.[1-6](\D.*)?")
#: The transformations that keep all lengths.
_RIGID = ("identity", "translation", "rotation")


def is_zarr(folder: Path) -> bool:
    """Tell whether a folder is a zarr store."""
    return any((folder / name).exists() for name in _MARKS)


def open_zarr(path: Path, array: str | int | None = None) -> Stored:
    """Open an array, or a level of an OME-Zarr image: by default the finest."""
    with decoding(path, "a zarr store"):
        root, name = _locate(path, array)
        node = root[name] if name else root
        if _pyramid(node):
            name = posixpath.join(name, _pyramid(node)["datasets"][0]["path"])
        image = root[name] if name else root
        if image.nbytes > 1 << 36:  # Chunks may be left out, so only the absurd is refused.
            check_holds(path, image.nbytes, image.nbytes_stored(), ANY_RATIO)
        if image.size:
            image[(-1,) * image.ndim]  # A copy that was cut short ends in a broken chunk.
        axes = _axes_in_pyramid(path, root, name, image.ndim) or _own_axes(image)
        return Stored(image, *stated_axes(path, axes, image.shape))


def _zarr() -> ModuleType:
    return require("zarr", "io", "Reading zarr")


def _locate(path: Path, array: str | int | None) -> tuple[Any, str]:
    """Return a store's root, and the name there of the array or the image to read."""
    root, array = (
        _open_zip(path, array) if path.is_file() else (_zarr().open(str(path), mode="r"), array)
    )
    if isinstance(root, _zarr().Array):
        if array is not None:
            choose_array(path, [], array)
        outer = path.resolve().parent
        if path.is_dir() and is_zarr(outer):  # The scale of a level stands in its group.
            return _zarr().open(str(outer), mode="r"), path.resolve().name
        return root, ""
    if _pyramid(root) and array is None:
        return root, ""
    if array is not None and isinstance(root.get(str(array).strip("/")), _zarr().Array):
        return root, str(array).strip("/")
    return root, choose_array(path, sorted(_images(root)), array)


def _open_zip(path: Path, array: str | int | None) -> tuple[Any, str | int | None]:
    """Open an archive's store. Of several, `array` starts with its name; the rest is returned."""
    with zipfile.ZipFile(path) as archive:
        marks = [name for name in archive.namelist() if posixpath.basename(name) in _MARKS]
    folders = {PurePosixPath(name).parent for name in marks}
    stores = sorted(str(folder) for folder in folders if not folders & set(folder.parents))
    if not stores:
        raise FileError(path, "holds no zarr store; unpack it first")
    store = stores[0]
    if len(stores) > 1:
        named = (name for name in stores if PurePosixPath(str(array)).is_relative_to(name))
        store = next(named, None) or choose_array(path, stores, array)
        array = str(array).partition(posixpath.basename(store))[2].strip("/") or None
    zipped = _zarr().storage.ZipStore(path, mode="r")
    return _zarr().open(zipped, mode="r", path="" if store == "." else store), array


def stray_file(store: Path, own: re.Pattern[str]) -> Path | None:
    """Return a file in a store whose path there is not one of the store's `own`."""
    files = (file for file in store.rglob("*") if not file.is_dir() or file.is_symlink())
    names = (file.relative_to(store) for file in files if file.name not in _LITTER)
    return next((name for name in names if not own.fullmatch(name.as_posix())), None)


def _pyramid(node: Any) -> Any:
    """Return the description of an OME-Zarr image, or None."""
    if isinstance(node, _zarr().Array):
        return None
    header = node.attrs.get("ome", node.attrs)
    pyramids = header.get("multiscales")
    return {"version": header.get("version"), **pyramids[0]} if pyramids else None


def _images(group: Any) -> list[str]:
    names = [name for name, member in group.arrays() if member.ndim > 1]
    for name, member in group.groups():
        names += [name] if _pyramid(member) else [f"{name}/{inner}" for inner in _images(member)]
    return names


def _own_axes(image: Any) -> list[Axis]:
    """Return the names that zarr 3 or xarray gives the axes."""
    names = getattr(image.metadata, "dimension_names", None) or image.attrs.get("_ARRAY_DIMENSIONS")
    return [Axis(name or "") for name in names or [""] * image.ndim]


def _axes_in_pyramid(path: Path, root: Any, name: str, ndim: int) -> list[Axis]:
    """Return the axes of an array that a group above it lists as a level; else none."""
    parts = name.split("/")
    for depth in range(len(parts)):
        pyramid = _pyramid(root["/".join(parts[:depth])] if depth else root)
        for level in pyramid["datasets"] if pyramid else ():
            if posixpath.normpath(level["path"]) == posixpath.normpath("/".join(parts[depth:])):
                return _axes_of_level(path, pyramid, level, ndim)
    return []


def _axes_of_level(path: Path, pyramid: Any, level: Any, ndim: int) -> list[Axis]:
    version = pyramid["version"]
    if version is not None and not _KNOWN_VERSIONS.fullmatch(str(version)):
        raise FileError(path, f"is OME-Zarr {version}, which is not supported; known is up to 0.6")
    steps = level.get("coordinateTransformations", [])
    shared = pyramid.get("coordinateTransformations", [])
    if systems := pyramid.get("coordinateSystems"):  # From 0.6 on, each step names its two.
        shared = [step for step in shared if _system(step, "input") == _system(steps[0], "output")]
        shared = shared[:1]
        final = _system([*steps, *shared][-1], "output")
        axes = next((each for each in systems if each["name"] == final), systems[0])["axes"]
    else:  # Before 0.3 the axes were fixed, and in 0.3 they were only names.
        axes = pyramid.get("axes", "tczyx"[-ndim:])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    scales = list(_scales(path, [*steps, *shared]))
    sizes = np.prod(scales, axis=0).tolist() if scales else [None] * len(axes)
    return [
        Axis(axis["name"], axis.get("type") or _usual_kind(axis), size, axis.get("unit"))
        for axis, size in zip(axes, sizes, strict=True)
    ]


def _usual_kind(axis: Any) -> str | None:
    return "space" if Axis(axis["name"]).letter == "Q" else None


def _system(step: Any, end: str) -> str | None:
    """Return the name of a step's 'input' or 'output', which the drafts of 0.6 give bare."""
    system = step.get(end)
    return system.get("name") if isinstance(system, dict) else system


def _scales(path: Path, steps: Any) -> Iterator[list[float]]:
    for step in steps:
        if step["type"] == "sequence":
            yield from _scales(path, step["transformations"])
        elif step["type"] == "scale" and "scale" in step:
            yield step["scale"]
        elif step["type"] not in _RIGID:
            message = f"{path} states a transformation ({step['type']}) that is not applied"
            note("voxel_size", message, "give the spacing if it changes lengths")

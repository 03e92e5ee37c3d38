"""HDF5, NeXus and DREAM.3D, through h5py."""

import contextlib
import functools
import posixpath
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._engine.lazy import LazyArray
from .._shared.alerts import require
from .._shared.aliases import Array
from ._axis_names import text_of
from ._hdf5_axes import axes_of, dream3d_spacing
from .scan import ANY_RATIO, FileError, Stored, check_holds, choose_array, decoding

_KIND = "an HDF5 file"


def open_hdf5(path: Path, array: str | int | None = None) -> Stored:
    """Open a data set: by default the only volume, NeXus' signal, or DREAM.3D's FeatureIds."""
    with opened(path) as file:
        name = _choose(path, file, array)
        data = file[name]
        image = lazy_data(path, name, data)
        return Stored(image, *axes_of(path, data, file[posixpath.dirname(name) or "/"]))


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a file, and name it in any error."""
    with decoding(path, _KIND), _h5py().File(path, "r") as file:
        yield file


def lazy_data(path: Path, name: str, data: Any) -> LazyArray:
    """Return a data set as an array that holds no open file, if all of it can be read."""
    parts = list(_parts(path, data))
    filters = {code for _, codes in parts for code in codes}
    needs_plugin = _load_filters(path, filters)
    if not (data.is_virtual or data.external) and data.nbytes > 1 << 30:
        check_holds(path, data.nbytes, data.id.get_storage_size(), ANY_RATIO)
    read = functools.partial(_read, path, name, needs_plugin=needs_plugin)
    image = LazyArray(read, data.shape, data.dtype, data.chunks)
    image.files = [file for file, _ in parts]
    return image


def _h5py() -> ModuleType:
    return require("h5py", "io", "Reading HDF5")


def _choose(path: Path, file: Any, array: str | int | None) -> str:
    """Return the name of the image in this file, which may be that of a link to another."""
    if array is not None and _rank(file.get(str(array))) > 1:
        return str(array).strip("/")
    nodes = _nodes(file)
    images = [name for name, node in nodes.items() if _rank(node) > 1]
    if array is None:
        on_grids = [name for name in images if dream3d_spacing(nodes[name]) is not None]
        images = on_grids or [name for name in images if _rank(nodes[name]) > 2] or images
        if len(signals := _signals(file, nodes, images)) == 1:
            return signals[0]
    for name, node in nodes.items():
        # It may have been the image, and what is left only a flat field.
        if node is None and (array is None or f"/{name}".endswith(f"/{str(array).strip('/')}")):
            link = file.get(name, getlink=True)
            raise FileError(
                path,
                f"its {name} is a link to {link.path} in {link.filename}, which is missing; "
                "put that beside it, or pick another array with array= or --array",
            )
    return choose_array(path, images, array, "FeatureIds")


def _nodes(root: Any) -> dict[str, Any]:
    """Return each object once, by its first name. A link to a missing file gives None."""
    nodes: dict[str, Any] = {}
    seen = {root}

    def visit(group: Any, prefix: str) -> None:
        for key in sorted(group):
            if isinstance(group.get(key, getlink=True), _h5py().SoftLink):
                continue
            node = group.get(key)
            if node is None or node not in seen:
                seen.add(node)
                nodes[prefix + key] = node
                if isinstance(node, _h5py().Group):
                    visit(node, f"{prefix}{key}/")

    visit(root, "")
    return nodes


def _signals(file: Any, nodes: dict[str, Any], images: list[str]) -> list[str]:
    """Return the names, within their groups, of the images that NeXus marks as the data."""
    groups = {"": file} | {name: n for name, n in nodes.items() if isinstance(n, _h5py().Group)}
    names = [
        posixpath.join(name, text_of(group.attrs["signal"]))
        for name, group in groups.items()
        if "signal" in group.attrs
    ]
    candidates = [nodes[name] for name in images]
    return [name for name in names if name in file and file.get(name) in candidates]


def _rank(node: Any) -> int:
    is_numeric = getattr(node, "shape", None) and node.dtype.kind in "biuf"
    return sum(length > 1 for length in node.shape) if is_numeric else 0


def _parts(path: Path, data: Any) -> Iterator[tuple[Path, list[int]]]:
    """Yield the file and the filters of all that a data set is read from.

    HDF5 itself fills the missing parts of a virtual one with zeros.
    """
    own, settings = Path(data.file.filename), data.id.get_create_plist()
    yield own, [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    if not data.is_virtual:
        return
    sources = data.virtual_sources()
    for file_name, name in dict.fromkeys((s.file_name, s.dset_name) for s in sources):
        places = [own.parent / file_name, own.parent / Path(file_name).name, Path(file_name)]
        source = own if file_name == "." else next(filter(Path.is_file, places), None)
        if source is None:
            raise FileError(path, f"its part {file_name} is missing")
        with opened(source) as file:
            if (part := file.get(name)) is None:
                raise FileError(path, f"its part {name} in {source.name} is missing")
            yield from _parts(path, part)
    filled = sum(source.vspace.get_select_npoints() for source in sources)
    if filled < data.size:
        raise FileError(path, f"a part is missing: it maps {filled:,} of its {data.size:,} voxels")


def _load_filters(path: Path, filters: set[int]) -> bool:
    """Make sure that HDF5 has some filters, and tell whether they are a plugin's."""
    h5z = _h5py().h5z
    foreign = [code for code in filters if code > h5z.FILTER_RESERVED and code != h5z.FILTER_LZF]
    if not all(map(h5z.filter_avail, foreign)):
        require("hdf5plugin", "io", f"{path}, which is compressed with a filter of HDF5's,")
    if missing := [code for code in foreign if not h5z.filter_avail(code)]:
        raise FileError(path, f"needs HDF5's filter {missing[0]}, which is not supported")
    return bool(foreign)


@functools.cache
def _register_plugins() -> None:
    """Put the filters of hdf5plugin in place of any that netCDF4 brought, which do not suit h5py.

    HDF5 refuses that while a data set that uses one is open.
    """
    with contextlib.suppress(ImportError, RuntimeError):
        import hdf5plugin

        hdf5plugin.register(force=True)


def _read(path: Path, name: str, box: tuple[slice, ...], needs_plugin: bool = False) -> Array:
    if needs_plugin:  # This may be another process than the one that opened the file.
        _register_plugins()
    with opened(path) as file:
        return np.asarray(file[name][box])

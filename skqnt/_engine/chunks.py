"""Apply a function to the blocks of a dask array, on whichever scheduler is active.

The inside of a chunk needs no neighbor, and is measured as soon as the chunk exists.
Only the thin seams between chunks need several, and those get small copies. So no
chunk waits in memory for its neighbors, in whatever order the scheduler works.
"""

import collections
import contextlib
import functools
import itertools
import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from dask.utils import SerializableLock
from numpy.typing import DTypeLike

from .._shared.alerts import progress_bar
from .._shared.aliases import Array, DType, Image, Indices
from .._shared.options import Options
from .blocks import Block, Cover, Excerpt, Result, assemble, excerpt, gather, runs
from .boundaries import ZERO
from .boxes import Box
from .keeping import is_keeping, keep, resident
from .lazy import LazyArray, checked
from .threads import count_workers, is_limited

_LEAST_VOXELS = 1 << 24  # Smaller chunks are merged: tasks and seams cost more than the copy.
_LEAST_HALOS = 6  # A chunk that is thinner than so many halos would be mostly seam.
_MOST_VOXELS = 1 << 25  # Larger chunks are shared among several tasks.

_CHECKED, _FRACTIONS = "skqnt-checked", "skqnt-checked-fractions"  # How their names begin.

Pieces: TypeAlias = dict[Box, Array]
Chunks: TypeAlias = tuple[tuple[int, ...], ...]
Graph: TypeAlias = dict[object, object]


class _Filter(Protocol):
    """What dask needs of a `LocalFilter`."""

    @property
    def halo(self) -> tuple[int, ...]: ...
    @property
    def options(self) -> Options: ...
    @property
    def dtype(self) -> DTypeLike: ...
    @property
    def gives_fractions(self) -> bool: ...
    @property
    def layers(self) -> int: ...
    def cover(self, shape: tuple[int, ...]) -> Cover: ...
    def apply(self, image: Image, mask: Image | None, box: Box, options: Options) -> Array: ...


def is_checked(array: Image) -> bool:
    """Tell whether a dask array came from `with_checked_chunks`."""
    return bool(array.name.startswith(_CHECKED))


def holds_fractions(array: Image) -> bool:
    """Tell whether a dask array is a filter's result that is known to be fractions."""
    return bool(array.name.startswith(_FRACTIONS))


def with_checked_chunks(array: Image, dtype: DType) -> Image:
    """Return a dask array whose chunks are checked against what it declares."""
    if np.isnan(array.shape).any():  # The caller refuses it.
        return array
    name, places = f"{_CHECKED}-{uuid.uuid4().hex}", np.ndindex(*array.numblocks)
    layer: Image = {
        (name, *place): (functools.partial(checked, shape=shape, dtype=dtype), (array.name, *place))
        for place, shape in zip(places, itertools.product(*array.chunks), strict=True)
    }
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[array])
    return da.Array(graph, name, array.chunks, meta=np.empty((0,) * array.ndim, dtype))


def in_working_chunks(image: Image) -> Image:
    """Return a dask array in chunks that are worth a task."""
    return _rechunked(image, _merged(image.chunks, (0,) * image.ndim))


def map_chunks(
    function: Callable[[Block], Result],
    image: Image,
    mask: Image | None,
    cover: Cover,
    options: Options,
    title: str,
) -> list[Result]:
    """Return the result of `function` for each block, in a fixed order."""
    chunks = _merged(image.chunks, cover.halo)
    if is_keeping() and mask is not None and resident(mask) is mask:
        keep([mask], [_rechunked(mask, chunks)])
    image, mask = resident(image), resident(mask)
    edges = [np.cumsum([0, *sizes]) for sizes in chunks]
    graph: Graph = {}
    names = [_add_array(graph, array, chunks) for array in (image, mask) if array is not None]
    token = uuid.uuid4().hex

    results: list[tuple[str, int]] = []
    wanted = collections.defaultdict(set)
    seams = collections.defaultdict(list)
    cuts = _block_edges(edges, cover)
    needs = [_needs(cover, axis, cuts[axis], edges[axis]) for axis in range(len(edges))]
    for box, parts in zip(Box.between(cuts), itertools.product(*needs), strict=True):
        pieces = [tuple(zip(*piece, strict=True)) for piece in itertools.product(*parts)]
        sources = sorted({chunk for chunk, _ in pieces})
        corner = tuple(int(edge[i]) for edge, i in zip(edges, sources[0], strict=True))
        if len(sources) == 1:
            results.append((f"skqnt-inside-{token}", len(results)))
            task = functools.partial(_measure_inside, function, cover, box, corner)
            _add_task(graph, results[-1], task, [(name, *sources[0]) for name in names])
            continue
        seams[sources[0]].append((box, sources))
        for chunk, piece in pieces:
            wanted[chunk].add(Box.of_stretches(piece))

    for chunk, rims in wanted.items():
        corner = tuple(int(edge[i]) for edge, i in zip(edges, chunk, strict=True))
        cut = functools.partial(_cut, sorted(rims), corner)
        _add_task(graph, (f"skqnt-rim-{token}", *chunk), cut, [(name, *chunk) for name in names])
    for group in seams.values():
        results.append((f"skqnt-seams-{token}", len(results)))
        task = functools.partial(_measure_seams, function, cover, [box for box, _ in group], edges)
        sources = sorted({chunk for _, chunks_of_box in group for chunk in chunks_of_box})
        _add_task(graph, results[-1], task, [(f"skqnt-rim-{token}", *chunk) for chunk in sources])

    _add_task(graph, f"skqnt-{token}", _concatenate, results)
    workers = options.workers or (count_workers(None) if is_limited() else None)
    keywords = {} if workers is None else {"num_workers": workers}
    with _progress_bar(title) if options.progress else contextlib.nullcontext():
        return list(Delayed(f"skqnt-{token}", graph).compute(**keywords))


def filter_chunks(filter: _Filter, image: Image, mask: Image | None) -> Image:
    """Return a `LocalFilter`'s result as a dask array."""
    merged = _merged(image.chunks, filter.halo)
    depth = {axis: halo * (len(merged[axis]) > 1) for axis, halo in enumerate(filter.halo)}
    chunks = tuple(map(da.overlap.ensure_minimum_chunksize, depth.values(), merged))
    depth = {axis: halo * (len(chunks[axis]) > 1) for axis, halo in depth.items()}
    boundary = "periodic" if filter.options.mode == "wrap" else "none"
    arrays = [_rechunked(array, chunks) for array in (image, mask) if array is not None]
    layers = [(filter.layers,)] if filter.layers else []
    return da.map_blocks(
        functools.partial(_filter_chunk, filter, [np.cumsum([0, *sizes]) for sizes in chunks]),
        *(da.overlap.overlap(array, depth, boundary, allow_rechunk=False) for array in arrays),
        name=f"{_FRACTIONS if filter.gives_fractions else _CHECKED}-{uuid.uuid4().hex}",
        chunks=(*layers, *chunks),
        new_axis=[0] if layers else None,
        meta=np.empty((0,) * (len(layers) + image.ndim), filter.dtype),
    )


def _filter_chunk(
    filter: _Filter, edges: list[Array], *chunks: Image, block_id: tuple[int, ...]
) -> Array:
    """Filter one chunk, which comes with its halo, as a part of the whole image."""
    shape = tuple(int(axis[-1]) for axis in edges)
    numbers = block_id[-len(edges) :]
    box = Box.of_stretches(axis[i : i + 2] for axis, i in zip(edges, numbers, strict=True))
    places = [np.zeros(length, int) for length in shape]
    for place, held in zip(places, filter.cover(shape).indices(box), strict=True):
        place[held] = np.arange(len(held))

    def as_whole(chunk: Array) -> LazyArray:
        def read(where: tuple[slice, ...]) -> Array:
            return gather(chunk, tuple(p[part] for p, part in zip(places, where, strict=True)))

        return LazyArray(read, shape, chunk.dtype)

    image = as_whole(np.asarray(chunks[0]))
    mask = as_whole(np.asarray(chunks[1])) if len(chunks) > 1 else None
    return filter.apply(image, mask, box, replace(filter.options, workers=1, progress=False))


def _rechunked(array: Image, chunks: Chunks) -> Image:
    # A lazy source may not be thread-safe, and may stand twice in one graph.
    lock = isinstance(array, LazyArray) and SerializableLock(f"skqnt-{id(array)}")
    if isinstance(array, np.ndarray):  # dask would copy it whole.
        array = LazyArray(array.__getitem__, array.shape, array.dtype)
    if not isinstance(array, da.Array):
        array = da.from_array(array, chunks, name=False, lock=lock, meta=np.empty(0, array.dtype))
    return array.rechunk(chunks, method="tasks")


def _merged(chunks: Sequence[Sequence[int]], halo: Sequence[int]) -> Chunks:
    """Join neighboring chunks until they are thicker than their seams, and worth a task."""

    def join(sizes: Sequence[int], least: int) -> tuple[int, ...]:
        joined = [0]
        for size in sizes:
            joined[-1:] = [joined[-1] + size] if joined[-1] < least else [joined[-1], size]
        return tuple(size for size in joined if size)

    merged = [
        join(sizes, max(_LEAST_HALOS * reach, 1)) for sizes, reach in zip(chunks, halo, strict=True)
    ]
    while math.prod(map(max, merged)) < _LEAST_VOXELS and max(map(len, merged)) > 1:
        axis = min(
            (a for a, sizes in enumerate(merged) if len(sizes) > 1), key=lambda a: max(merged[a])
        )
        merged[axis] = join(merged[axis], max(merged[axis]) + 1)
    return tuple(merged)


def _add_task(
    graph: Graph, key: Key, function: Callable[..., object], inputs: Sequence[Key]
) -> None:
    """Add a call with the results of other keys, of which a cluster may hold some already."""
    held = (
        graph[name] if isinstance(graph.get(name), TaskRef) else TaskRef(name) for name in inputs
    )
    graph[key] = Task(key, function, *held)


def _add_array(graph: Graph, array: Image, chunks: Chunks) -> str:
    """Add an array's chunks to the graph, and return their name."""
    if isinstance(array, np.ndarray):  # Views, where dask would copy the whole.
        name = f"skqnt-mask-{uuid.uuid4().hex}"
        places = np.ndindex(*map(len, chunks))
        for place, where in zip(places, da.core.slices_from_chunks(chunks), strict=True):
            graph[name, *place] = array[where]
        return name
    array = _rechunked(array, chunks)
    # Unlike dask.optimize, this keeps the futures of a persisted array.
    graph.update(array.__dask_optimize__(array.__dask_graph__(), array.__dask_keys__()))
    return str(array.name)


def _block_edges(edges: list[Array], cover: Cover) -> list[list[int]]:
    """Cut each axis where a block's halo begins to reach into the next chunk."""
    largest = math.prod(int(np.diff(axis).max()) for axis in edges)
    found = []
    for axis, (bounds, halo) in enumerate(zip(edges, cover.halo, strict=True)):
        joints = bounds if cover.mode == "wrap" and len(bounds) > 2 else bounds[1:-1]
        cuts = {*(joints - halo).tolist(), *(joints + halo).tolist()}
        if axis == 0:
            shares = math.ceil(largest / _MOST_VOXELS)
            cuts.update(
                np.linspace(bounds[:-1], bounds[1:], shares + 1)[1:-1].astype(int).ravel().tolist()
            )
        start, stop = cover.box.stretches[axis]
        found.append([start, *sorted(cut for cut in cuts if 0 < cut < bounds[-1]), stop])
    return found


def _needs(
    cover: Cover, axis: int, cuts: list[int], edges: Array
) -> list[list[tuple[int, tuple[int, int]]]]:
    """Return, for each stretch of one axis, the chunks that it reads and their parts."""
    needs = []
    for stretch in itertools.pairwise(cuts):
        slices = runs(cover.axis_indices(axis, stretch, for_mask=True), edges)
        chunks = np.searchsorted(edges, [part.start for part in slices], side="right") - 1
        needs.append([(int(c), (s.start, s.stop)) for c, s in zip(chunks, slices, strict=True)])
    return needs


def _measure_inside(
    function: Callable[[Block], Result],
    cover: Cover,
    box: Box,
    corner: Sequence[int],
    *chunks: Image,
) -> list[Result]:
    def read(number: int, indices: Indices) -> Excerpt:
        pairs = zip(indices, corner, strict=True)
        local = tuple(np.where(axis == ZERO, ZERO, axis - start) for axis, start in pairs)
        return excerpt(np.asarray(chunks[number]), local)

    return [function(cover.block(box, read, len(chunks) > 1, workers=1))]


def _cut(boxes: list[Box], corner: Sequence[int], *chunks: Image) -> list[Pieces]:
    return [
        {box: np.array(chunk[box.seen_from(corner).slices]) for box in boxes} for chunk in chunks
    ]


def _measure_seams(
    function: Callable[[Block], Result],
    cover: Cover,
    boxes: list[Box],
    edges: list[Array],
    *rims: list[Pieces],
) -> list[Result]:
    pools = [collections.ChainMap(*pieces) for pieces in zip(*rims, strict=True)]

    def read(number: int, indices: Indices) -> Excerpt:
        pool = pools[number]
        dtype = next(iter(pool.maps[0].values())).dtype
        return assemble(lambda where: pool[Box.of_slices(where)], indices, dtype, edges)

    return [function(cover.block(box, read, len(pools) > 1, workers=1)) for box in boxes]


def _concatenate(*lists: list[Result]) -> list[Result]:
    return [result for results in lists for result in results]


def _progress_bar(title: str) -> contextlib.AbstractContextManager[object]:
    from tqdm.dask import TqdmCallback

    return TqdmCallback(desc=title, tqdm_class=progress_bar())

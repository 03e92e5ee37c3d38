"""Undo a scanner's blur, noise and shading."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box, slabs
from .._engine.extents import refuse_gaps
from .._engine.inputs import Call, check_call, is_mapped
from .._engine.keeping import is_keeping, keep, resident
from .._engine.lazy import is_dask
from .._engine.local import LocalFilter
from .._engine.reading import AS_MASK, Reading
from .._engine.spill import make_room
from .._engine.threads import count_workers
from .._engine.turning import TURNED, TURNED_BACK, has_short_rows, turned_axes, turned_copy
from .._engine.walk import for_slabs, release_pages
from .._shared.aliases import Array, Image, Indices
from .._shared.findings import note, pass_on
from .._shared.options import Options, check_per_axis
from .._shared.scans import Scan
from ._outline.surroundings import Surroundings
from ._phases import reach, read_phases
from ._strokes.opening import Painting
from ._unequal import note_uncorrected, unequal_resolution
from ._volumes import GAUSSIAN_REACH, OVERHANG, Volumes
from .fitting import fit_scan
from .image import Phase, Rule
from .model import ScanModel, check_phases

#: So many voxels further out, the result is all dark.
_FADED = 3
#: Painted phases go on for so many voxels beyond the mask.
_KEPT_BEYOND = 6
#: The longest side of a classifier's block, by the number of axes. It holds some thirty copies.
_CLASSIFIED_SIDE = {2: 2048, 3: 128}
#: With more than two phases it holds half as many again, and its side shrinks by this.
_SEVERAL_PHASES_SHRINK = 0.68
#: Up to so many fractions are kept as floats for the measures. More are rounded to bytes, which
#: moves an area by a hundredth of a percent.
_EXACT_VOXELS, _FULL_BYTE = 1 << 26, 255


def restore(
    image: Image,
    model: ScanModel | None = None,
    *,
    strokes: Painting | None = None,
    mask: Image | None = None,
    mode: str = "nearest",
    workers: int | None = None,
    progress: bool = False,
) -> Image:
    """Return the volume fractions of the bright phase of a raw scan.

    Every other function measures the result as it is. For the dark phase, pass them
    ``phase='dark'``. Where the scanner's model does not describe the scan, it is smoothed and cut
    between its levels instead; the model's `smoothing` tells.

    The fractions keep all the detail that the scan has. So if it is sharper along one axis, they
    show more surface across that axis, and this warns. `analyze` corrects directions for that.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Raw gray values of two phases. For more, see `restore_phases`.
    model : ScanModel, optional
        By default the result of `fit_scan`, with its warnings.
    strokes : array_like of int, path or dict, optional
        A few painted lines on each of two phases, as in `fit_scan`. The result is then phase 2.
    mask : array_like of bool, optional
        Read these voxels only; see `sample_mask`. The result goes on for a few voxels beyond
        them, so that their rim is no surface, and is 0 further out. Measure it with the same mask.
    mode, workers, progress
        As in `minkowski_quantities`.

    Returns
    -------
    fractions : array of float32
        A NumPy array for an array in memory, and a dask array for a dask array. For a memory
        map, a zarr array or a file it is lazy: each part is restored when it is read, and
        `numpy.asarray` loads it all. For a `skqnt.io.Scan` they are the image of a new one, so
        that its spacing and unit reach the measures.

    Examples
    --------
    A blurred rod, four voxels across:

    >>> import skqnt
    >>> rod = skqnt.synthetic.cylinder(48, diameter=4, length=40, depth=3, rng=0)
    >>> raw = skqnt.synthetic.scan(rod.image, blur=0.8, noise=0.03, rng=0)
    >>> volume = skqnt.minkowski_quantities(skqnt.restore(raw)).volume
    >>> round(volume / rod.exact.volume, 1)
    1.0
    """
    call = check_call(image, mode=mode, mask=mask, workers=workers, progress=progress)
    model = _find_model(call, model, 2, strokes)
    if len(model.levels) > 2:
        raise ValueError(
            f"{'model has' if strokes is None else 'the strokes mark'} {len(model.levels)} phases; "
            "use restore_phases"
        )
    _note_if_unequal(call, model)
    fractions = _run(_restoring(call, model, each=False), call, is_mapped(image))
    return image._replace(image=fractions) if isinstance(image, Scan) else fractions


def restore_phases(
    image: Image,
    model: ScanModel | None = None,
    *,
    phases: int | str = "auto",
    strokes: Painting | None = None,
    mask: Image | None = None,
    mode: str = "nearest",
    workers: int | None = None,
    progress: bool = False,
) -> Image:
    """Return the volume fractions of each phase of a raw scan that has two to four.

    A blurred edge between two phases passes through the gray levels of those between them.
    Unlike thresholds, this tells such an edge from a film, if the film is over a voxel thick.

    Parameters
    ----------
    image : array_like, 2D or 3D
        Raw gray values.
    model : ScanModel, optional
        By default the result of `fit_scan`, with its warnings.
    phases : {'auto', 2, 3, 4}, optional
        How many phases there are. If you know their gray levels, pass those to `fit_scan`.
    strokes : array_like of int, path or dict, optional
        A few painted lines on each phase, as in `fit_scan`. They also give the number of phases.
    mask, mode, workers, progress
        As in `restore`.

    Returns
    -------
    fractions : array of float32, shape ``(phases, *image.shape)``
        From dark to bright, or in the order of the strokes. They sum to 1 in each voxel. They are
        lazy where those of `restore` are, and so is ``fractions[k]``. They are a plain stack for a
        `skqnt.io.Scan` too.

    Examples
    --------
    Layers of three phases, in which the darkest touches the brightest:

    >>> import numpy as np, skqnt
    >>> layers = np.tile(np.repeat([0, 1, 0.5], [12, 12, 16]), (40, 40, 2))
    >>> raw = skqnt.synthetic.scan(layers, blur=0.8, noise=0.03, rng=0)
    >>> skqnt.restore_phases(raw).mean(axis=(1, 2, 3)).round(1)
    array([0.3, 0.4, 0.3], dtype=float32)
    """
    call = check_call(image, mode=mode, mask=mask, workers=workers, progress=progress)
    model = _find_model(call, model, check_phases(phases), strokes)
    if phases not in ("auto", len(model.levels)):
        raise ValueError(f"asked for {phases} phases, but the model has {len(model.levels)}")
    _note_if_unequal(call, model)
    return _run(_restoring(call, model, each=True), call, is_mapped(image))


def _note_if_unequal(call: Call, model: ScanModel) -> None:
    blur = check_per_axis("the model's blur", model.blur, call.image.ndim)
    if resolution := unequal_resolution(call, blur):
        note_uncorrected(resolution, "the restored volumes and areas hold all the same")


class Restored(NamedTuple):
    """The fractions of the bright phase of two, or of each of more, and how to read them."""

    images: list[Image]
    reading: Reading

    def phases(self, rule: Rule) -> list[Phase]:
        """Return each phase, from dark to bright."""
        ends = (0.0, 1.0) if rule in ("restored", "fraction") else None
        each = [Phase("bright", rule, image, self.reading, ends) for image in self.images]
        return each if len(each) > 1 else [each[0].complement(), each[0]]


def restore_to_measure(call: Call, model: ScanModel, unblurred: bool = False) -> Restored:
    """Return the fractions for several passes, from dark to bright whatever strokes say.

    An image of two phases that is `unblurred` first gets the model's blur.
    """
    model = dataclasses.replace(model, painted=())
    filter = _restoring(with_open_edges(call), model, each=len(model.levels) > 2)
    if unblurred:
        blurring = functools.partial(filter.function, unblurred=True)  # type: ignore[call-arg]
        filter = dataclasses.replace(filter, function=blurring)
    return filter_to_measure(filter, call)


def with_open_edges(call: Call) -> Call:
    """Return a call whose image goes on. A measure may close bodies at its edge; no scan does."""
    if call.options.mode != "constant":
        return call
    return call._replace(options=dataclasses.replace(call.options, mode="nearest"))


def filter_to_measure(filter: LocalFilter, call: Call) -> Restored:
    """Return a filter's fractions for several passes. It runs only once if there is room."""
    image, mask, _ = call = with_open_edges(call)
    shape = (filter.layers or 1, *image.shape)
    if is_dask(image):
        return _by_chunks(filter, call, as_bytes=math.prod(shape) > _EXACT_VOXELS)
    if call.options.is_lazy:
        fractions = filter.later(image, mask, keeps_last=True)
    elif math.prod(shape) <= _EXACT_VOXELS:
        fractions = filter.now(image, mask, "Restoring")
    elif (room := make_room(shape, np.uint8)) is not None:
        _fill_with_bytes(room, filter, call)
        return Restored(list(room), Reading(0.0, float(_FULL_BYTE)))
    else:
        fractions = filter.later(image, mask)
    return Restored([fractions[k] for k in range(filter.layers)] or [fractions], AS_MASK)


def _by_chunks(filter: LocalFilter, call: Call, as_bytes: bool) -> Restored:
    """Return dask arrays with the values that an image in memory gets. A cluster keeps them."""

    def layers_of(image: Image, mask: Image | None) -> list[Image]:
        fractions = filter.later(image, mask)
        if as_bytes:
            fractions = fractions.map_blocks(_as_bytes, meta=np.empty((0,) * fractions.ndim, "u1"))
        return [fractions[k] for k in range(filter.layers)] or [fractions]

    layers = layers_of(call.image, call.mask)
    if is_keeping() and not call.options.is_lazy:
        keep(layers, layers_of(resident(call.image), resident(call.mask)))
    return Restored(layers, Reading(0.0, float(_FULL_BYTE)) if as_bytes else AS_MASK)


def _as_bytes(fractions: Array) -> Array:
    rounded = np.empty(fractions.shape, np.uint8)
    for_slabs(functools.partial(_store_bytes, rounded, fractions), fractions.shape, workers=1)
    return rounded


def restore_box(call: Call, model: ScanModel, box: Box) -> Array:
    """Return the fractions of each phase in one box of a scan, from dark to bright."""
    model = dataclasses.replace(model, painted=())
    return _restoring(call, model, each=True).apply(call.image, call.mask, box, call.options)


def _fill_with_bytes(room: Array, filter: LocalFilter, call: Call) -> None:
    image, mask, options = call
    for slab in slabs(image.shape, _EXACT_VOXELS) if filter.fills_first_layer else ():
        room[0, slab] = _FULL_BYTE
        release_pages(room)
    last_start = 0
    for box, parts in filter.blocks(image, mask, Box.whole(image.shape), options, "Restoring"):
        # The blocks along a row share their pages, and mapping those anew is slow.
        if box.start[-1] <= last_start:
            release_pages(room)
        last_start = box.start[-1]
        for layer, part in zip(room, parts, strict=True):
            store = functools.partial(_store_bytes, layer[box.slices], part)
            for_slabs(store, part.shape, count_workers(options.workers))
    release_pages(room)


def _store_bytes(target: Array, fractions: Array, slab: slice) -> None:
    scaled = fractions[slab] * np.float32(_FULL_BYTE)
    scaled += np.float32(0.5)
    target[slab] = scaled


def for_image(model: ScanModel, call: Call) -> ScanModel:
    """Return the model of another scan of a series. Its shading suits only scans of its shape."""
    blur = check_per_axis("the model's blur", model.blur, call.image.ndim)
    if model.shading_terms is None or model.shape == call.image.shape:
        return dataclasses.replace(model, blur=blur)
    note(
        "misfit",
        f"left out the model's shading of {model.shading:.0%}, which is that of an image of shape "
        f"{model.shape}",
        "crop the scans to one shape, or fit the model with shading=0",
        shading=model.shading,
    )
    return dataclasses.replace(model, blur=blur, shading_terms=None)


def _find_model(
    call: Call, model: ScanModel | None, phases: int | str, strokes: Painting | None
) -> ScanModel:
    """Return a fitted model, or the given one if it suits the image."""
    image, mask, options = call
    if model is None:
        return fit_scan(image, phases=phases, strokes=strokes, mask=mask, workers=options.workers)
    if strokes is not None:
        raise ValueError("give either a model, or strokes to fit one to")
    if not isinstance(model, ScanModel):
        raise TypeError(f"model must be a ScanModel, as fit_scan returns; got {model!r}")
    if model.shading_terms is not None and model.shape != image.shape:
        raise ValueError(
            f"model has the shading of an image of shape {model.shape}, not {image.shape}; "
            "fit this image, or use dataclasses.replace(model, shading_terms=None)"
        )
    pass_on(filter(None, [Surroundings(call).air]))
    return model


def _run(filter: LocalFilter, call: Call, is_on_disk: bool) -> Image:
    if isinstance(call.image, np.ndarray) and not is_on_disk:
        return filter.now(call.image, call.mask, "Restoring")
    return filter.later(call.image, call.mask)


def _restoring(call: Call, model: ScanModel, each: bool) -> LocalFilter:
    """Return the filter that gives `each` phase's fractions, or the bright one's."""
    blur = check_per_axis("the model's blur", model.blur, call.image.ndim)
    model = dataclasses.replace(model, blur=blur)
    if model.classifier:  # A closed edge would be the roughest texture of all.
        call = with_open_edges(call)
    function = functools.partial(_restore_each if each else _restore_box, model, call.options)
    layers = len(model.levels) if each else 0
    beyond_mask = None if call.mask is None else OVERHANG + _FADED
    reaches = reach(model)
    if beyond_mask and call.options.mode == "wrap":
        reaches += OVERHANG  # A block's far side is continued into its near one.
    halo = tuple(np.maximum(reaches, beyond_mask or 0).tolist())
    shrinking = _SEVERAL_PHASES_SHRINK if len(model.levels) > 2 else 1
    side = round(shrinking * _CLASSIFIED_SIDE[call.image.ndim]) if model.classifier else None
    return LocalFilter(function, halo, call.options, np.float32, True, layers, beyond_mask, side)


def _restore_each(
    model: ScanModel,
    options: Options,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
) -> list[Array]:
    fractions = _restore_box(model, options, values, mask, indices, workers)
    return fractions if len(fractions) > 1 else [1 - fractions[0], fractions[0]]


def _restore_box(
    model: ScanModel,
    options: Options,
    values: Array,
    mask: Array | None,
    indices: Indices,
    workers: int,
    unblurred: bool = False,
) -> list[Array]:
    """Return the fractions of the bright phase of two, or of each of more."""
    if has_short_rows(values.shape):
        mask = None if mask is None else turned_copy(mask, workers)
        arguments = (turned_copy(values, workers), mask, turned_axes(indices), workers, unblurred)
        phases = _restore_box(_turned_model(model), options, *arguments)
        return [phase.transpose(TURNED_BACK) for phase in phases]
    refuse_gaps(values, mask)
    volumes = Volumes(values.shape, dataclasses.replace(options, workers=workers))
    scan = volumes.level(values, model, indices, mask)
    if unblurred:
        scan = volumes.blur(scan, model.blur)
    phases = read_phases(volumes, scan, model, mask)
    if model.painted or model.classifier:
        phases = _as_painted(volumes, phases, model, mask)
    return [volumes.view(phase) for phase in phases]


def _as_painted(
    volumes: Volumes, phases: list[Array], model: ScanModel, mask: Array | None
) -> list[Array]:
    """Put the phases in the strokes' order. Far from the mask all is of the first."""
    if len(phases) > 1:
        phases = [phases[index] for index in model.order]
    elif model.order == [1, 0]:
        np.subtract(1, phases[0], out=phases[0])
    if mask is not None and not mask.all():
        is_far = volumes.blur(volumes.load(mask), _KEPT_BEYOND / GAUSSIAN_REACH) == 0
        for index, phase in enumerate(phases):
            phase[is_far] = index == 0 and len(phases) > 1
    return phases


def _turned_model(model: ScanModel) -> ScanModel:
    terms = model.shading_terms
    return dataclasses.replace(
        model,
        blur=turned_axes(model.blur),
        shading_terms=None if terms is None else terms.transpose(0, *np.add(TURNED, 1)),
        shape=model.shape and turned_axes(model.shape),
        frame=model.frame and (turned_axes(model.frame[0]), turned_axes(model.frame[1])),
    )

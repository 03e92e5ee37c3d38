"""Stacks of volume fractions, with an image for each phase."""

import functools
from collections.abc import Sequence

import numpy as np

from .._engine.boxes import Box
from .._engine.inputs import check_image
from .._engine.lazy import LazyArray, LazyStack, derived, is_dask
from .._engine.reading import AS_MASK
from .._engine.walk import for_slabs, read_box
from .._shared.aliases import Array, Image
from .._shared.options import check_choice
from .image import Phase

#: The sums of the fractions are checked in the middle of the image, in a box of this side.
_CHECKED_SIDE = 24
#: Half precision and bytes round that much.
_SUM_TOLERANCE = 0.02
#: A longer axis is one of space.
_MOST_PHASES = 32


def split_stack(stack: Image, axis: int) -> tuple[Phase, ...]:
    """Return the phases of fractions that lie along an axis. Their names are their indices."""
    check_choice("phase_axis", axis, range(-stack.ndim, stack.ndim))
    axis %= stack.ndim
    if stack.ndim not in (3, 4) or not 2 <= stack.shape[axis] <= _MOST_PHASES:
        raise _not_fractions(f"its shape is {stack.shape}")
    layers = [
        check_image(_layer(stack, axis, k), "fractions", False) for k in range(stack.shape[axis])
    ]
    middle = Box.whole(layers[0].shape).part(_CHECKED_SIDE).slices
    sums = np.asarray(stack[(*middle[:axis], slice(None), *middle[axis:])]).sum(axis=axis)
    if (wrong := sums[sums > 1 + _SUM_TOLERANCE]).size:
        raise _not_fractions(f"they sum to {wrong.max():g} along axis {axis}")
    return tuple(
        Phase(k, "fractions", layer, AS_MASK, (0.0, 1.0)) for k, layer in enumerate(layers)
    )


def channels_of(image: Image) -> list[Image]:
    """Return the layers of probabilities along an image's first or last axis; or else the image."""
    axis = 0 if image.shape[0] <= image.shape[-1] else image.ndim - 1
    if image.ndim not in (3, 4) or not 2 <= image.shape[axis] <= _MOST_PHASES:
        return [image]
    layers = [_layer(image, axis, k) for k in range(image.shape[axis])]
    if image.ndim == 4:
        return layers
    middle = Box.whole(layers[0].shape).part(_CHECKED_SIDE).slices
    sums = np.sum([layer[middle] for layer in layers], axis=0, dtype=float)
    full = np.iinfo(image.dtype).max if image.dtype.kind == "u" else 1
    return layers if np.allclose(sums, full, rtol=_SUM_TOLERANCE) else [image]


def leading_phase(phases: Sequence[Phase], workers: int = 1) -> Image:
    """Return a lazy image of the index of the phase that fills most of each voxel."""
    first = phases[0].values
    if is_dask(first):
        import dask.array as da

        layers = [phase.values for phase in phases]
        return da.map_blocks(functools.partial(_lead, phases), *layers, dtype=np.uint8)

    def read(where: tuple[slice, ...]) -> Array:
        box = Box.of_slices(where)
        return _lead(phases, *(read_box(phase.values, box) for phase in phases), workers=workers)

    return derived(read, first, np.uint8)


def _lead(phases: Sequence[Phase], *values: Array, workers: int = 1) -> Array:
    leader = np.zeros(values[0].shape, np.uint8)

    def decide(slab: slice) -> None:
        most = phases[0].reading.apply(values[0][slab])
        for index in range(1, len(phases)):
            fractions = phases[index].reading.apply(values[index][slab])
            np.copyto(leader[slab], index, where=fractions > most)
            np.maximum(most, fractions, out=most)

    for_slabs(decide, leader.shape, workers)
    return leader


def _layer(stack: Image, axis: int, index: int) -> Image:
    if not isinstance(stack, LazyArray) or (isinstance(stack, LazyStack) and axis == 0):
        return stack[(*[slice(None)] * axis, index)]
    shape = stack.shape[:axis] + stack.shape[axis + 1 :]
    chunks = stack.chunks and stack.chunks[:axis] + stack.chunks[axis + 1 :]
    return LazyArray(
        lambda box: stack[(*box[:axis], index, *box[axis:])], shape, stack.dtype, chunks, stack.base
    )


def _not_fractions(reason: str) -> TypeError:
    return TypeError(
        "label_image must hold integers, or the fractions of each phase along phase_axis, "
        f"but {reason}; convert labels with astype(int)"
    )

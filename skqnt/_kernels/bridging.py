"""Continue the known voxels of a volume outward, one layer at a time."""

from typing import NamedTuple

import numpy as np

from .._shared.aliases import Array
from .addresses import prefetch, trailing_zeros
from .compiler import inlined
from .lanes import WIDTH, any_lane, bits_of_lanes, broadcast, load, store
from .planes import Triple
from .workers import register_job

#: The states of a voxel. The layers take turns, and the mask is layer 0: an unknown voxel can only
#: touch the last layer and the one that is being written.
UNKNOWN, LAYERS, BEYOND = 0, (1, 2), 4


class Layer(NamedTuple):
    """A job that gives each unknown voxel beside the `last` layer the mean of its neighbors there.

    Those get the state `this`. If it `is_first`, all other unknown voxels get the value `far`.
    A tile is so many rows. `values` and `states` are flat, with their steps from plane to plane
    and from row to row. The states have a plane and a row of `BEYOND` on each side, and a
    whole vector of it after each row. ``grew[0]`` is set if the layer has any voxel.
    """

    values: Array
    value_steps: tuple[int, int]
    states: Array
    state_steps: tuple[int, int]
    shape: Triple
    tile_rows: int
    last: int
    this: int
    is_first: bool
    far: float
    grew: Array


@inlined
def _sides(steps: tuple[int, int]) -> tuple[int, ...]:
    return -steps[0], steps[0], -steps[1], steps[1], -1, 1


@inlined
def _fill_voxel(job: Layer, value_at: int, state_at: int) -> None:
    value_sides, state_sides = _sides(job.value_steps), _sides(job.state_steps)
    total, count = 0.0, 0
    for side in range(6):
        if job.states[np.uintp(state_at + state_sides[side])] == job.last:
            total += job.values[np.uintp(value_at + value_sides[side])]
            count += 1
    job.values[np.uintp(value_at)] = total / count
    job.states[np.uintp(state_at)] = job.this


@inlined
def _fill_vector(job: Layer, value_at: int, state_at: int) -> bool:
    """Do the job for `WIDTH` voxels, and tell whether the layer has any of them."""
    around = own = load(job.states, state_at)
    is_unknown = own == UNKNOWN
    if not any_lane(is_unknown):
        return False
    unset = bits_of_lanes(is_unknown) if job.is_first else 0
    if unset == (1 << WIDTH) - 1:
        store(job.values, value_at, broadcast(job.values, job.far))
        unset = 0
    while unset:
        job.values[np.uintp(value_at + trailing_zeros(unset))] = job.far
        unset &= unset - 1
    prefetch(job.states.ctypes.data + state_at + 2 * job.state_steps[0])
    for side in _sides(job.state_steps):
        around = around | load(job.states, state_at + side)
    reached = bits_of_lanes(is_unknown & ((around & job.last) != 0))
    grew = bool(reached)
    while reached:
        lane = trailing_zeros(reached)
        # The rim is likely to be here in the next plane too.
        prefetch(job.values.ctypes.data + 4 * (value_at + lane + job.value_steps[0]))
        _fill_voxel(job, value_at + lane, state_at + lane)
        reached &= reached - 1
    return grew


@register_job(Layer)
def _fill_layer(job: Layer, worker: int, number: int) -> None:
    depth, height, width = job.shape
    grew = False
    for row in range(number * job.tile_rows, min((number + 1) * job.tile_rows, depth * height)):
        z, y = divmod(row, height)
        value_at = z * job.value_steps[0] + y * job.value_steps[1]
        state_at = (z + 1) * job.state_steps[0] + (y + 1) * job.state_steps[1]
        for x in range(0, width, WIDTH):
            grew |= _fill_vector(job, value_at + x, state_at + x)
    if grew:
        job.grew[0] = True

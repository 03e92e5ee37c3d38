"""How far other segmentations of a raw scan would move the figures of its morphometry."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from .._engine.boxes import Box
from .._engine.extents import bounding_box
from .._engine.inputs import Call
from .._engine.reading import AS_MASK
from .._shared.aliases import Array
from .._shared.findings import Collector
from .._shared.options import Options, with_method
from ..minkowski.measure import measure_quantities
from ..scans._pieces import find_pieces
from ..scans.image import Phase, Segmentation
from ..scans.model import ScanModel
from ..scans.restoration import restore_box
from .morphometry import Morphometry, complement, loops_per_volume, structure_model_index

#: The side of the box that is segmented in other ways, by the number of axes.
_SIDE = {2: 1024, 3: 128}
#: The most that the gray levels are moved, as a share of their least contrast.
_MAX_SHIFT = 0.25

Range = tuple[float, float]


class MorphometryRanges(NamedTuple):
    """The lowest and the highest value of each figure."""

    thickness_range: Range
    connectivity_density_range: Range
    structure_model_index_range: Range


def morphometry_ranges(
    table: Morphometry, segmentation: Segmentation, options: Options
) -> MorphometryRanges | None:
    """Return the ranges that go with that of the volume fraction, if the scan has one."""
    interval = segmentation.phase.interval
    if interval is None or not segmentation.other_readings or not table.specific_surface_area > 0:
        return None
    # The surface moves by so much inward and outward, and a wall has two.
    inward, outward = np.divide(interval.fraction, table.specific_surface_area).tolist()
    changes = _changes_in_box(segmentation, options, max(inward, outward))
    low, high = np.nan_to_num(changes).min(axis=0), np.nan_to_num(changes).max(axis=0)
    loops, index = table.connectivity_density, table.structure_model_index
    return MorphometryRanges(
        (max(table.thickness - 2 * inward, 0.0), table.thickness + 2 * outward),
        (max(loops + float(low[0]), 0.0), loops + float(high[0])),
        (index + float(low[1]), index + float(high[1])),
    )


def _changes_in_box(segmentation: Segmentation, options: Options, distance: float) -> Array:
    """Return a row of Conn.D's and SMI's changes for each other model, in the sample's middle."""
    options = dataclasses.replace(
        with_method(options, "projection"), mode="nearest", progress=False
    )
    around = bounding_box(segmentation.shape, segmentation.mask, options)
    box = around.part(_SIDE[options.ndim])
    mask = None if segmentation.mask is None else np.asarray(segmentation.mask[box.slices])
    call = Call(segmentation.image, segmentation.mask, options)
    models = _extreme_models(segmentation.other_readings, distance / np.mean(options.spacing))
    others = (_phase_by(model, call, box, segmentation.phase.name) for model in models)
    each = itertools.chain([segmentation.phase.fractions(box.slices)], others)
    figures = np.array([_figures(fractions, mask, options) for fractions in each])
    return np.asarray(figures - figures[0])


def _extreme_models(models: tuple[ScanModel, ...], voxels: float) -> list[ScanModel]:
    """Return the least and the most smoothed model, each with its surface moved both ways."""
    if models[0].classifier:
        return list(models)
    smoothings = [model.smoothing for model in models]
    extremes = []
    for smoothing, sign in itertools.product((min(smoothings), max(smoothings)), (-1, 1)):
        width = np.hypot(np.mean(models[0].blur), smoothing)
        shift = min(voxels / (np.sqrt(2 * np.pi) * width), _MAX_SHIFT)
        levels = np.add(models[0].levels, sign * shift * np.diff(models[0].levels).min()).tolist()
        ends = {"low": levels[0], "high": levels[-1], "levels": tuple(levels)}
        extremes.append(dataclasses.replace(models[0], smoothing=smoothing, **ends))
    return extremes


def _phase_by(model: ScanModel, call: Call, box: Box, name: str | float) -> Array:
    phases = restore_box(call, model, box)
    if isinstance(name, str):
        return np.asarray(phases[0] if name == "dark" else 1 - phases[0])
    return np.asarray(phases[int(name)])


def _figures(fractions: Array, mask: Array | None, options: Options) -> tuple[float, float]:
    phase = Phase("bright", "restored", fractions, AS_MASK, None)
    found = Segmentation(fractions, mask, options.spacing, phase)
    with Collector(keep=True):  # The whole scan gives its own warnings.
        pieces = find_pieces(found, options, options.ndim)
        spaces = find_pieces(complement(found), options, 1)
        index = structure_model_index(found, options, measure_quantities(found, options))
        return loops_per_volume(found, pieces, spaces, options), index

"""Notice, where no mask was given, that an image holds more than its specimen."""

import numpy as np

from .._engine.inputs import Call
from .._engine.walk import gather_lightly
from .._shared.aliases import Array
from .._shared.findings import Finding
from ._levels import find_fill
from ._search import search_specimen

#: A first look takes so many planes of a volume, and of each so many rows and columns.
_PLANES, _LINES = 10, 48
#: This percentile stands for the brightest gray that a part of the image really has.
_BRIGHT = 98
#: A part is empty if that lies in this lowest share of the way from its median to the image's.
_EMPTY = 0.6
#: A search on so few cells is quick, and is enough to rule a specimen out.
_FEW_CELLS = 1 << 17


def check_surroundings(call: Call, with_fill: bool) -> Finding | None:
    """Return a finding if there is air around a specimen; `with_fill`, also if there is a fill."""
    image, mask, options = call
    if mask is not None or options.mode == "wrap":
        return None
    rows = _first_look(call)
    if rows.dtype.kind == "f" and not np.isfinite(rows).all():  # The reading refuses those.
        return None
    if (
        _has_empty_border(rows[..., _spread(image.shape[-1], _LINES)].astype(np.float32))
        and search_specimen(call, _FEW_CELLS).specimen
        and (specimen := search_specimen(call).specimen)
    ):
        share = float(specimen.region.mean())
        return Finding(
            "air",
            f"the specimen fills only {share:.0%} of the image, "
            "and the air around it is measured as a phase",
            "pass mask=skqnt.sample_mask(image), or --mask auto",
            {"specimen_share": share},
        )
    if with_fill and rows.dtype != bool:
        rows = rows.reshape(-1, rows.shape[-1])
        fill = find_fill(rows, rows.min().item(), rows.max().item())
        return fill.finding("it is measured as a phase") if fill else None
    return None


def _first_look(call: Call) -> Array:
    """Return some whole rows, among them those on the image's faces."""
    image = call.image
    planes = [_spread(length, _PLANES) for length in image.shape[:-2]]
    rows, columns = _spread(image.shape[-2], _LINES), np.arange(image.shape[-1])
    if isinstance(image, np.ndarray):
        return image[np.ix_(*planes, rows)]
    return gather_lightly(image, (*planes, np.arange(image.shape[-2]), columns))[..., rows, :]


def _spread(length: int, count: int) -> Array:
    return np.unique(np.linspace(0, length - 1, count).round().astype(int))


def _has_empty_border(grid: Array) -> bool:
    """Tell whether a face, or two edges or corners, lack the bright voxels that the image has."""
    brightest = _rank(grid, _BRIGHT)

    def is_empty(part: Array) -> bool:
        usual = _rank(part, 50)
        return (
            _rank(part, _BRIGHT) - usual <= _EMPTY * abs(brightest - usual) and usual != brightest
        )

    faces = [grid.take(end, axis) for axis in range(grid.ndim) for end in (0, -1)]
    ends = (np.s_[:3], np.s_[-3:])
    edges = [grid[..., rows, columns] for rows in ends for columns in ends]
    if grid.ndim == 3:
        edges += [grid[z, part] for z in (0, -1) for part in ends]
        edges += [grid[z, :, part] for z in (0, -1) for part in ends]
    return any(map(is_empty, faces)) or sum(map(is_empty, edges)) >= grid.ndim


def _rank(values: Array, percentile: float) -> float:
    """Do as `numpy.percentile`, which takes ten times as long on so few values."""
    return float(np.sort(values, axis=None)[int(percentile / 100 * (values.size - 1))])

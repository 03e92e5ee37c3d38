"""Notice, where no mask was given, that an image holds more than its specimen."""

import numpy as np

from ..._engine.boxes import sampled_slabs
from ..._engine.inputs import Call
from ..._shared.findings import Finding
from .._gray.ramp import find_fill
from .sampling import read_grid
from .sighting import Sight, segmentation_test, sight_scan

#: Nobody asked for an outline here, so a mere guess at one is not worth a warning.
_MIN_CONFIDENCE_UNASKED = 0.5
#: A fill is sought in so many rows of a few planes.
_ROWS = 48


def check_surroundings(call: Call, with_fill: bool) -> Finding | None:
    """Return a finding if there is air around a specimen; `with_fill`, also if there is a fill."""
    image, mask, options = call
    if mask is not None or options.mode == "wrap":
        return None
    sighting = sight_scan(call, segmentation_test(call))
    if sighting.sight is Sight.SPECIMEN and sighting.confidence >= _MIN_CONFIDENCE_UNASKED:
        share = float(np.mean((sighting.chance > 0.5) * sighting.overview.data_share))
        around = "holder" if sighting.air is None else "air"
        return Finding(
            "air",
            f"the specimen fills only {share:.0%} of the image, "
            f"and the {around} around it is measured as a phase",
            "pass mask=skqnt.sample_mask(image), or --mask auto",
            {"specimen_share": share},
        )
    if not with_fill or image.dtype == bool:
        return None
    *depth, height, width = image.shape
    planes = [np.array([slab.start for slab in sampled_slabs(length)]) for length in depth]
    heights = np.unique(np.linspace(0, height - 1, _ROWS).round().astype(int))
    indices = (*planes, heights, np.arange(width))
    rows = read_grid(image, indices, options).reshape(-1, image.shape[-1])
    if not np.isfinite(rows).all():  # The reading refuses those.
        return None
    fill = find_fill(rows, rows.min().item(), rows.max().item())
    return fill.finding("it is measured as a phase") if fill else None

"""Notice, where no mask was given, that an image holds more than its specimen."""

import functools
from typing import NamedTuple

import numpy as np

from ..._engine.boxes import Box
from ..._engine.inputs import Call
from ..._engine.lazy import LazyArray
from ..._shared.aliases import Array, Image
from ..._shared.findings import Finding
from .._strokes.strokes import Strokes
from .detection import Detection, SceneType, detect_specimen, segmentation_test
from .fill import corner_value, find_spans, within_spans
from .sampling import read_points

#: Nobody asked for an outline here, so a mere guess at one is not worth a warning.
_MIN_CONFIDENCE_UNASKED = 0.5
#: A fill ends in a step of at least this share of the gray range. A clipped phase fades instead.
_MIN_FILL_STEP = 1 / 64

_MASK_IT = "pass mask=skqnt.sample_mask(image), or --mask auto"


class Fill(NamedTuple):
    """A gray value that was painted around the data, and a lazy mask of those `data`."""

    value: float
    data: Image

    def finding(self, treatment: str) -> Finding:
        """Return the finding, which says what became of the fill."""
        message = f"found a fill of the gray value {self.value:g} around the sample, and "
        remedy = f"to leave it out, {_MASK_IT}"
        return Finding("fill", message + treatment, remedy, {"fill": self.value})


class Surroundings:
    """What lies around the specimen of an image that has no mask. Nothing is sought twice."""

    def __init__(self, call: Call) -> None:
        self._call = call

    @functools.cached_property
    def _detection(self) -> Detection | None:
        if self._call.mask is not None or self._call.options.mode == "wrap":
            return None
        return detect_specimen(self._call, segmentation_test(self._call))

    @property
    def air(self) -> Finding | None:
        """The finding that air or a holder surrounds a specimen."""
        found = self._detection
        if found is None or found.scene is not SceneType.SPECIMEN:
            return None
        if found.confidence < _MIN_CONFIDENCE_UNASKED:
            return None
        share = float(np.mean((found.chance > 0.5) * found.overview.data_share))
        around = "holder" if found.air is None else "air"
        return Finding(
            "air",
            f"the specimen fills only {share:.0%} of the image, "
            f"and the {around} around it is measured as a phase",
            f"{_MASK_IT}; if that is no {around} but a phase, paint strokes on every phase",
            {"specimen_share": share},
        )

    def air_beside(self, strokes: Strokes | None) -> Finding | None:
        """Return that finding, unless a phase is painted on what seems to be air."""
        if self.air is None or strokes is None:
            return self.air
        assert self._detection is not None
        chance = self._detection.chance
        cells = tuple((strokes.places * chance.shape // self._call.image.shape).T)
        return None if (strokes.means(chance[cells] < 0.5) > 0.5).any() else self.air

    @functools.cached_property
    def fill(self) -> Fill | None:
        """The constant fill around a reconstruction's field of view."""
        image, _, options = self._call
        value = corner_value(image)
        if value is None or self._detection is None or not self._detection.has_fill:
            return None
        spans = find_spans(image, options)
        assert spans is not None
        rows = np.nonzero(np.isfinite(spans[0]))
        if not len(rows[0]):
            return None
        at_edge = read_points(image, (*rows, np.ceil(spans[0][rows]).astype(int)), options)
        step = np.median(np.abs(at_edge.astype(float) - value))
        if step <= _MIN_FILL_STEP * np.ptp(self._detection.overview.gray_range):
            return None
        return Fill(value, LazyArray(functools.partial(_is_data, spans), image.shape, bool))


def _is_data(spans: Array, box: tuple[slice, ...]) -> Array:
    return within_spans(spans, Box.of_slices(box).indices)

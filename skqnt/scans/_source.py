"""The image that is to be segmented, and the interface of a way to do that."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from .._engine.inputs import Call, holds_fractions
from ._gray.content import Content, Kind, classify
from ._gray.survey import Survey, survey_image
from ._outline.surroundings import Surroundings
from ._scanner.fitter import Fitter
from ._scanner.given import Given
from .image import Phase, Segmentation


class SegmentationOptions(NamedTuple):
    """What the caller wants of a segmentation, whatever makes it."""

    dark: bool = False
    #: Whether to give the phases of a raw scan their ranges.
    ranges: bool = False
    #: Whether to warn of air around a specimen. A caller who passes an array has looked at it.
    warns_of_air: bool = False


class GrayImage:
    """An image in its mask, and all that is learned of its gray values, each at most once."""

    def __init__(self, call: Call, options: SegmentationOptions) -> None:
        self.call, self.options = call, options
        self.surroundings = Surroundings(call)

    @property
    def is_known_fractions(self) -> bool:
        """Whether that is known without a look at the values."""
        return bool(self.call.image.dtype == bool or holds_fractions(self.call.image))

    @functools.cached_property
    def survey(self) -> Survey:
        """The extremes, and some rows. A report reads more, so that it lists even a rare value."""
        return survey_image(self.call, thorough=self.options.ranges)

    @functools.cached_property
    def content(self) -> Content:
        """What kind of image this is."""
        return classify(self.survey, self.call.image.dtype)

    @property
    def is_raw(self) -> bool:
        """Whether it is a scan, and not yet segmented."""
        return not self.is_known_fractions and self.content.kind is Kind.RAW

    def fitter(self, given: Given | None = None) -> Fitter:
        """Return what fits models to the scan."""
        return Fitter(self.call, given, self.surroundings.fill)

    def with_phase(self, phase: Phase, phases: tuple[Phase, ...] = ()) -> Segmentation:
        """Return the segmentation that measures a `phase`, and may have several."""
        image, mask, options = self.call
        return Segmentation(image, mask, options.spacing, phase, phases)

    def with_phases(
        self, each: Sequence[Phase], index: float | None = None, has_rows: bool = False
    ) -> Segmentation:
        """Return the segmentation that measures one phase, or else all but the first together."""
        phases = tuple(phase._replace(name=number) for number, phase in enumerate(each))
        if index is None:
            bright = phases[0]._replace(name="dark").complement()
            return self.with_phase(bright, phases if has_rows or len(phases) > 2 else ())
        if index not in range(len(phases)):
            raise ValueError(
                f"the phase must be an index from 0 to {len(phases) - 1}, got {index:g}"
            )
        return self.with_phase(phases[int(index)], phases)


class Segmenter(Protocol):
    """A way to get volume fractions from gray values."""

    def segment(self, gray: GrayImage) -> Segmentation:
        """Return the bright phase, or one that was named. Warnings are noted as findings."""
